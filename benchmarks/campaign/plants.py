"""Random plants of the kinds that trouble numerical methods."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg


@dataclass(frozen=True)
class Drawn:
    """A plant and a range. `units` are those of its states, and `time` is its unit of time."""

    nature: str
    A: np.ndarray
    C: np.ndarray
    T1: float
    T2: float
    units: np.ndarray
    time: float

    def __str__(self):
        return f"{self.nature}, {len(self.A)} states, {len(self.C)} outputs:"


def _plain(random, n, T2):
    return random.standard_normal((n, n)) / np.sqrt(n) - random.uniform(0, 1) * np.eye(n)


def _stiff(random, n, T2):
    fast = random.permutation(n) < random.integers(1, max(2, n))
    return _plain(random, n, T2) - np.diag(fast * 10.0 ** random.uniform(2, 7, n))


def _non_normal(random, n, T2):
    coupling = np.triu(random.standard_normal((n, n)), 1) * 10 ** random.uniform(0, 3 / np.sqrt(n))
    return coupling + np.diag(random.uniform(-3, 0.3, n))


def _oscillators(frequencies, dampings, n):
    blocks = [w * np.array([[-z, 1], [-1, -z]]) for w, z in zip(frequencies, dampings, strict=True)]
    return scipy.linalg.block_diag(*blocks)[:n, :n]


def _lightly_damped(random, n, T2):
    return _oscillators(10 ** random.uniform(-0.5, 1.3, n), 10 ** random.uniform(-5, -2, n), n)


def _nearly_aliasing(random, n, T2):
    shares = np.r_[1 - 10 ** random.uniform(-6, -1), random.uniform(0.1, 0.8, n - 1)]
    return _oscillators(shares * np.pi / T2, random.uniform(-0.02, 0.05, n), n)


def _defective(random, n, T2):
    chain = np.diag(random.uniform(0.3, 3, n - 1) * (random.random(n - 1) < 0.9), 1)
    return chain + random.choice([0, random.uniform(-1, 0.5)]) * np.eye(n)


def _explosive(random, n, T2):
    return _plain(random, n, T2) + np.diag(np.eye(n)[0] * random.uniform(2, 5) / T2)


NATURES = {
    "plain": _plain,
    "stiff": _stiff,
    "non-normal": _non_normal,
    "badly scaled": _plain,
    "lightly damped": _lightly_damped,
    "nearly aliasing": _nearly_aliasing,
    "defective": _defective,
    "explosive": _explosive,
}


def draw(random, most_states=8):
    """Return a plant in rotated coordinates. One in five has an invertible C."""
    nature = str(random.choice([*NATURES, "stiff"]))
    n = int(random.integers(1, most_states + 1))
    p = n if random.random() < 0.2 else int(random.integers(1, min(n, 3) + 1))
    T1 = 10 ** random.uniform(-1.3, 0)
    T2 = T1 * random.choice([1, random.uniform(1, 1.3), *random.uniform(1, 3, 3)])
    rotation = np.linalg.qr(random.standard_normal((n, n)))[0]
    A, C = rotation @ NATURES[nature](random, n, T2) @ rotation.T, random.standard_normal((p, n))
    if nature == "explosive" and p == n:
        # So fast a growth needs a deadbeat gain: with fewer outputs, P is beyond double precision.
        A += np.eye(n) * random.uniform(0, 13) / T2
    spread = 3 * (nature == "badly scaled")
    units, outputs, (time,) = (10 ** random.uniform(-spread, spread, size) for size in (n, p, 1))
    A, C = A * units[:, None] / units / time, C * outputs[:, None] / units
    return Drawn(nature, A, C, T1 * time, T2 * time, units, time)
