"""The derived map from one sample to the next, as tables in which any interval is looked up.

They are made in NumPy, so that JAX has only the loop over the samples to compile. For that loop the
matrices come from `derive.to_jax`. A small job evaluates the same expressions without loading JAX.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...derive import derivation, to_jax
from ...derive.lambdified import JaxMatrices
from ..core.checks import Array
from ..core.systems import Noise, Observer
from ..estimation.system import jump_gains
from ..linalg import chebyshev
from ..linalg.evaluate import evaluate, observer_values
from ..linalg.flows import exponential_and_gramian
from .noises import covariance_root, noise_costs, noise_roots
from .weights import CostWeights

# One level for each binary digit of an interval, with room for intervals of very different sizes.
_DIGITS, _MOST_LEVELS = 53, 96
# The levels are counted in such steps, so that observers share what was compiled.
_LEVEL_STEP = 8
# The relative error that a whole run may gather, and the limits of one interval's share in it.
_RUN_ERROR, _FINEST, _COARSEST = 1e-11, 2e-14, 1e-12
# The noise's size is fitted this closely. It would take 1e12 runs to tell.
_NOISE_ERROR = 1e-6
# The fit starts at this share of the longest interval rather than at 0, where it would divide by 0.
_NEARLY_ZERO = 1e-12


class Jumps(NamedTuple):
    """For gains that differ between samples: e becomes ``maps[index] (e, sensor draws)``."""

    maps: Array
    QJ: Array


class Polynomials(NamedTuple):
    """Chebyshev series in ``(T - middle) * per_width``, in ``v = (e, sensor draws)``.

    e becomes ``Phi v + sqrt(T) roots draws``, at the cost ``v' W v + noise_costs``.
    """

    middle: float
    per_width: float
    Phi: Array
    W: Array
    roots: Array | None
    noise_costs: Array | None


class Digits(NamedTuple):
    """A flow for each power of two in an interval's binary expansion: exact at any stiffness."""

    reset: Array
    error: Array
    QJ: Array
    steps: Array
    flows: Array
    gramians: Array
    roots: Array | None
    noise_costs: Array | None


class Maps(NamedTuple):
    """One step is the `jumps`, if any, and then the `interval`."""

    jumps: Jumps | None
    interval: Polynomials | Digits

    def draws(self, outputs: int) -> int:
        """Say how many standard normal numbers one step of one run takes."""
        if (roots := self.interval.roots) is None:
            return 0
        return outputs + roots.shape[-1] * (len(roots) if isinstance(self.interval, Digits) else 1)


class _Flow(NamedTuple):
    """`SampledDynamics` in numbers. `reset` takes ``v``, and `intensity` is the process noise's."""

    N: Array
    reset: Array
    error: Array
    running: Array
    QJ: Array
    intensity: Array | None


class _Matrices(NamedTuple):
    """Matrices of `SampledDynamics`. The last two are stacks, for several jump gains."""

    N: Array
    error: Array
    process: Array
    reset: Array
    sensor: Array


def maps_of(
    observer: Observer,
    weights: CostWeights,
    noise: Noise | None,
    span: tuple[float, float],
    samples: int,
    *,
    in_jax: bool = False,
) -> Maps:
    """Tabulate the step for intervals within `span`, well enough for so many `samples`."""
    has_jumps = bool(observer.sensors or observer.schedule)
    gains = (
        np.concatenate([jump_gains(observer), [0 * observer.F]]) if has_jumps else observer.F[None]
    )
    N, error, process, resets, sensor = (_lambdified if in_jax else _evaluated)(observer, gains)
    W, V = noise.matrices(observer.plant) if noise else (None, None)
    noisy = resets if V is None else np.concatenate([resets, sensor @ covariance_root(V)], axis=-1)
    if has_jumps:
        # Without L, theta does not reach the error. So the interval is that of the last, zero gain.
        jumps, reset, QJ = Jumps(error @ noisy, weights.QJ), resets[-1], 0 * weights.QJ
    else:
        jumps, reset, QJ = None, noisy[0], weights.QJ
    intensity = None if W is None else process @ W @ process.T
    flow = _Flow(N, reset, error, error.T @ weights.QF @ error, QJ, intensity)
    with np.errstate(all="ignore"):
        return Maps(jumps, _polynomials(flow, *span, samples) or _digits(flow, *span))


def interval_tolerance(samples: int) -> float:
    """Return the relative error allowed in the map of one interval, in a run of so many."""
    return min(max(_RUN_ERROR / samples, _FINEST), _COARSEST)


def _evaluated(observer: Observer, gains: Array) -> _Matrices:
    sampled, values = derivation().sampled, observer_values(observer) | {"F": gains}
    return _Matrices(*(evaluate(getattr(sampled, name), values) for name in _Matrices._fields))


def _lambdified(observer: Observer, gains: Array) -> _Matrices:
    import jax

    values = {"A": observer.plant.A, "C": observer.plant.C, "L": observer.L, "H": observer.H}
    with jax.enable_x64():
        return _Matrices(*map(np.asarray, _jitted(to_jax())(values, gains)))


@cache
def _jitted(matrices: JaxMatrices) -> Callable[..., _Matrices]:
    import jax

    def at_gain(values: dict[str, Any], F: Any) -> _Matrices:
        return _Matrices(*(getattr(matrices, x)(**values, F=F) for x in _Matrices._fields))

    stacked: Any = {name: 0 if name in ("reset", "sensor") else None for name in _Matrices._fields}
    return jax.jit(jax.vmap(at_gain, (None, 0), _Matrices(**stacked)))


def _polynomials(flow: _Flow, low: float, high: float, samples: int) -> Polynomials | None:
    N, reset, error, running, QJ, intensity = flow
    shortest = low or _NEARLY_ZERO * high
    middle, half = (shortest + high) / 2, (high - shortest) / 2
    T = middle + half * chebyshev.POINTS
    exponential, gramian = exponential_and_gramian(N, running, T)
    tolerance = interval_tolerance(samples)
    errors, costs = error @ exponential, reset.T @ gramian @ reset
    costs[:, : len(QJ), : len(QJ)] += QJ
    cost_sizes = abs(reset.T) @ abs(gramian) @ abs(reset) + abs(costs)
    Phi = chebyshev.fit(errors @ reset, abs(errors) @ abs(reset), tolerance)
    # Between sensors that report at once the cost is zero, and only the sum of the costs counts.
    W = chebyshev.fit(costs, cost_sizes, tolerance, even=low > 0)
    if Phi is None or W is None:
        return None
    series = Polynomials(middle, 1 / half if half else 0.0, Phi, W, None, None)
    if intensity is None:
        return series
    added = error @ exponential_and_gramian(N.T, intensity, T)[1] @ error.T
    roots = covariance_root(added / T[:, None, None], smooth=True)
    means = noise_costs(N, running, intensity, T)[:, None, None]
    roots = chebyshev.fit(roots, abs(roots).max(axis=2, keepdims=True), _NOISE_ERROR)
    means = chebyshev.fit(means, abs(means), _NOISE_ERROR**2, even=False)
    if roots is None or means is None:
        return None
    return series._replace(roots=roots, noise_costs=means[:, 0, 0])


def _digits(flow: _Flow, low: float, high: float) -> Digits:
    N, reset, error, running, QJ, intensity = flow
    top, bottom = int(np.frexp(high)[1]), int(np.frexp(low or high)[1])
    levels = min(-(-(top - bottom + _DIGITS) // _LEVEL_STEP) * _LEVEL_STEP, _MOST_LEVELS)
    steps = np.ldexp(1.0, top - 1 - np.arange(levels))
    digits = Digits(
        reset, error, QJ, steps, *exponential_and_gramian(N, running, steps), None, None
    )
    if intensity is None:
        return digits
    roots = noise_roots(N, intensity, steps)
    # Each column costs a random number at every level, and theta's are zero.
    used = roots[..., -max(1, roots.any(axis=(0, 1)).sum()) :]
    return digits._replace(roots=used, noise_costs=noise_costs(N, running, intensity, steps))
