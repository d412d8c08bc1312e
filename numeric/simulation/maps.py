"""The derived map from one sample to the next, as tables in which any interval is looked up.

They are made in NumPy, so that JAX has only the loop over the samples to compile.
"""

from typing import NamedTuple

import numpy as np

from ...derive import derivation
from ..core.checks import Array
from ..core.systems import Noise, Observer
from ..estimation.system import jump_gains
from ..linalg import chebyshev
from ..linalg.evaluate import evaluate, observer_values
from ..linalg.flows import exponential_and_gramian
from .noises import covariance_root, noise_costs, noise_roots
from .weights import Weights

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


def maps_of(
    observer: Observer,
    weights: Weights,
    noise: Noise | None,
    span: tuple[float, float],
    samples: int,
) -> Maps:
    """Tabulate the step for intervals within `span`, well enough for so many `samples`."""
    derived, values = derivation().sampled, observer_values(observer)
    N, error = evaluate(derived.N, values), evaluate(derived.error, values)
    W, V = noise.matrices(observer.plant) if noise else (None, None)

    def reset_by(F: Array, V: Array | None) -> Array:
        reset = evaluate(derived.reset, values | {"F": F})
        if V is None:
            return reset
        sensor = evaluate(derived.sensor, values | {"F": F}) @ covariance_root(V)
        return np.concatenate([reset, sensor], axis=-1)

    if observer.sensors or observer.schedule:
        # Without L, theta does not reach the error. So the interval is that of a zero gain.
        nothing = np.zeros_like(observer.F)
        gains = np.concatenate([jump_gains(observer), [nothing]])
        jumps = Jumps(error @ reset_by(gains, V), weights.QJ)
        reset, QJ = reset_by(nothing, None), np.zeros_like(weights.QJ)
    else:
        jumps, reset, QJ = None, reset_by(observer.F, V), weights.QJ
    process = evaluate(derived.process, values) if noise else N
    intensity = None if W is None else process @ W @ process.T
    flow = _Flow(N, reset, error, error.T @ weights.QF @ error, QJ, intensity)
    with np.errstate(all="ignore"):
        return Maps(jumps, _polynomials(flow, *span, samples) or _digits(flow, *span))


def _polynomials(flow: _Flow, low: float, high: float, samples: int) -> Polynomials | None:
    N, reset, error, running, QJ, intensity = flow
    shortest = low or _NEARLY_ZERO * high
    middle, half = (shortest + high) / 2, (high - shortest) / 2
    T = middle + half * chebyshev.POINTS
    exponential, gramian = exponential_and_gramian(N, running, T)
    tolerance = min(max(_RUN_ERROR / samples, _FINEST), _COARSEST)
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
