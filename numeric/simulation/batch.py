"""Many runs at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Design, certificate_of
from ..core.systems import Noise, Observer, as_noise, as_observer
from .events import Events, for_each_sensor, span_of
from .maps import Maps, maps_of
from .pieces import SomeRuns, follow, piece_width, plain_seconds, tabulated
from .sampling import Sampling, positive_intervals
from .weights import CostWeights, cost_weights

# A batch that NumPy does within this many seconds does not wait for JAX to load and compile.
_AT_ONCE = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """The result of `simulate_batch`. For a list of observers, each array gains a first axis.

    Attributes
    ----------
    error : (runs, n) ndarray
        The error at the end of the last interval. Infinite if it overflowed.
    cost : (runs,) ndarray
        The cost up to then.
    diverged : (runs,) ndarray of bool
        Whether the error overflowed, or ended above ten times its peak in the first half of the
        run. That is a symptom only: `certify` gives proof.
    history : (runs, samples + 1, n) ndarray or None
        If asked for, the error just before each sample, and at the end. Several sensors' samples
        are in order of time, and a run that is over keeps its last error.
    t : (runs, samples + 1) ndarray or None
        With several sensors, the times of `history`.
    sensor : (runs, samples) ndarray of int, or None
        With several sensors and `history`, which one each sample is from, or -1 once a run is over.
    outside_region : (runs,) ndarray of bool, or None
        For a nonlinear plant, whether the true state or the input was outside the region at a
        sample or at the end. No claim covers such a run.

    See Also
    --------
    simulate_batch : Returns it.
    Arc : One run, with the points between the samples.

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> intervals = isa.Sampling.uniform(0.5, 1.1).intervals(runs=5, samples=20)
    >>> runs = isa.simulate_batch(d, intervals, [1, 0], history=True)
    >>> runs.history.shape, bool(runs.diverged.any())
    ((5, 21, 2), False)
    """

    error: Array
    cost: Array
    diverged: np.ndarray
    history: Array | None = None
    t: Array | None = None
    sensor: np.ndarray | None = None
    outside_region: np.ndarray | None = None

    def __repr__(self) -> str:
        return (
            f"Runs({self.cost.size}, worst_cost={self.cost.max():.5g}, "
            f"diverged={self.diverged.sum()})"
        )


def simulate_batch(
    observer: Observer | Design | Sequence[Observer | Design],
    intervals: ArrayLike | Sequence[ArrayLike] | Mapping[str, ArrayLike],
    error0: ArrayLike,
    *,
    QF: ArrayLike | None = None,
    QJ: ArrayLike | None = None,
    noise: Noise | None = None,
    seed: int = 0,
    history: bool = False,
    z0: ArrayLike | None = None,
    u: ArrayLike | None = None,
) -> Runs:
    """Simulate the estimation error of many runs, each with its own sampling.

    Each run takes a sample at t = 0, and one after every interval but the last. The state and the
    inputs of a linear plant do not affect the error, so there are none. A small batch runs in
    NumPy, and a large one in JAX. A nonlinear plant is integrated with its observer, in JAX.

    Parameters
    ----------
    observer : Observer or Design, or a list of them
        Those of a list must have the same numbers of states, outputs and sensors.
    intervals : (runs, samples) array_like
        The times between samples. For a list of observers, also (observers, runs, samples).
        For several sensors, a list of such tables in their order, or a mapping by name. They may
        differ in length: a run ends when the first sensor has used up its intervals. One table
        makes them all report together.
    error0 : (n,) or (runs, n) array_like
        The error just before the first sample.
    QF, QJ : float or (n, n) array_like, optional
        The weights of the cost. By default a design's own, or 1 and 0.01.
    noise : Noise, optional
        Process and sensor noise. The errors then have the right distribution, and the cost the
        right mean.
    seed : int
        Seeds the noise.
    history : bool
        Whether to keep the error before every sample.
    z0 : (n,) or (runs, n) array_like, optional
        The true state of a nonlinear plant at the start. By default the point of its region that
        is nearest to zero.
    u : (m,) or (runs, m) array_like, optional
        The constant input of a nonlinear plant. By default as near to zero, too.

    Returns
    -------
    Runs

    See Also
    --------
    simulate : One run, with the state and the points between the samples.
    Sampling : Draws the intervals.
    certify : A proof for every sequence of intervals.

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> runs = isa.simulate_batch(d, isa.Sampling.uniform(0.5, 1.1).intervals(1000, 30), [1, 0])
    >>> bool(runs.cost.max() <= d.certificate.P[0, 0])
    True
    """
    many = isinstance(observer, list | tuple)
    sources = list(observer) if isinstance(observer, list | tuple) else [observer]
    first = _alike([as_observer(source) for source in sources])
    given = for_each_sensor("intervals", intervals, first, ndim=2)
    tables = _interval_tables(given, len(sources), many)
    plant, runs, samples = first.plant, tables[0].shape[1], sum(x.shape[2] for x in tables)
    start, width = _by_run("error0", error0, runs, plant.n_states), piece_width(runs, samples)
    noise, seed = as_noise(noise), checks.count("seed", seed)
    result = _empty((len(sources), runs), samples, first, bool(history))
    seconds = plain_seconds(plant.n_states, runs, samples) * len(sources)
    if not plant.nonlinear and (z0 is not None or u is not None):
        raise InputError(
            f"{'u' if z0 is None else 'z0'} is given, but the error of a linear plant does not "
            "depend on it. Leave it out, or use simulate to see the state."
        )
    for i, source in enumerate(sources):
        own, observer = [x[i] for x in tables], as_observer(source)
        weights = cost_weights(source, QF, QJ)
        if plant.nonlinear:
            follow_piece = _nonlinear_pieces(observer, weights, start, z0, u, noise)
        else:
            tabulate = partial(maps_of, observer, weights, noise, span_of(own), samples)
            maps, is_large = tabulated(tabulate, seconds, _AT_ONCE)
            follow_piece = _linear_pieces(observer, maps, start, width if is_large else None)
        for rows in (slice(j, j + width) for j in range(0, runs, width)):
            events = Events.of(observer, certificate_of(source), [x[rows] for x in own])
            piece = follow_piece(events, rows, history=bool(history), seed=(seed, rows.start))
            for name, x in vars(piece).items():
                if x is not None:
                    getattr(result, name)[i, rows] = x
            if result.t is not None and result.sensor is not None:
                result.t[i, rows], result.sensor[i, rows] = events.times, events.indices
    if many:
        return result
    return Runs(**{name: x[0] for name, x in vars(result).items() if x is not None})


def _linear_pieces(
    observer: Observer, maps: Maps, error0: Array, compiled_width: int | None
) -> Callable[..., SomeRuns]:
    """Return the function that takes some rows of the runs through their events."""
    draws = maps.draws(observer.plant.n_outputs)

    def follow_piece(events: Events, rows: slice, **options: Any) -> SomeRuns:
        return follow(
            maps, events, error0[rows], compiled_width=compiled_width, draws=draws, **options
        )

    return follow_piece


def _nonlinear_pieces(
    observer: Observer,
    weights: CostWeights,
    error0: Array,
    z0: ArrayLike | None,
    u: ArrayLike | None,
    noise: Noise | None,
) -> Callable[..., SomeRuns]:
    from . import nonlinear

    plant, runs = observer.plant, len(error0)
    rest_state, rest_input = nonlinear.resting_point(plant)
    states = _by_run("z0", rest_state if z0 is None else z0, runs, plant.n_states)
    inputs = _by_run("u", rest_input if u is None else u, runs, plant.n_inputs)

    def follow_piece(events: Events, rows: slice, **options: Any) -> SomeRuns:
        start = states[rows], error0[rows], inputs[rows]
        return nonlinear.follow(observer, weights, events, *start, noise=noise, **options)

    return follow_piece


def _alike(observers: list[Observer]) -> Observer:
    """Return the first of the observers, if they can share the intervals and the results."""
    if len(shapes := {x.plant.C.shape for x in observers}) != 1:
        raise InputError(
            f"The observers have the (outputs, states) {sorted(shapes)}. Give at least one, all of"
            " one size."
        )
    if len(names := {tuple(sensor.name for sensor in x.sensors) for x in observers}) > 1:
        raise InputError(f"The observers have the sensors {sorted(names)}. Simulate them apart.")
    if len({x.plant.nonlinear is None for x in observers}) > 1:
        raise InputError("Some plants are nonlinear and some are linear. Simulate them apart.")
    return observers[0]


def _empty(shape: tuple[int, int], samples: int, observer: Observer, history: bool) -> Runs:
    n, is_timed = observer.plant.n_states, history and bool(observer.sensors)
    return Runs(
        error=np.empty((*shape, n)),
        cost=np.empty(shape),
        diverged=np.empty(shape, bool),
        history=np.empty((*shape, samples + 1, n)) if history else None,
        t=np.empty((*shape, samples + 1)) if is_timed else None,
        sensor=np.empty((*shape, samples), int) if is_timed else None,
        outside_region=np.empty(shape, bool) if observer.plant.nonlinear else None,
    )


def _interval_tables(given: list[object], designs: int, many: bool) -> list[Array]:
    """Return a table of shape (designs, runs, samples) for each sensor."""
    tables = []
    for intervals in given:
        for x in intervals[:1] if isinstance(intervals, list | tuple) else [intervals]:
            if isinstance(x, Sampling):
                raise InputError(f"intervals holds {x}. Give its .intervals(runs, samples).")
        # A float64 array is used in place: it may fill most of the memory.
        is_ready = type(intervals) is np.ndarray and intervals.dtype == np.float64
        table = np.asarray(intervals) if is_ready else checks.real_array("intervals", intervals)
        if not table.size or not (
            table.ndim == 2 or (many and table.ndim == 3 and len(table) == designs)
        ):
            remedy = "For one run, pass [intervals]."
            if len(given) > 1:
                remedy += " For several sensors, give a list of such tables."
            raise InputError(
                f"intervals must have shape (runs, samples), but it has shape {table.shape}. "
                + remedy
            )
        tables.append(np.broadcast_to(positive_intervals(table), (designs, *table.shape[-2:])))
    if len(set(runs := [x.shape[1] for x in tables])) > 1:
        raise InputError(f"The sensors' intervals have {runs} runs. Give each the same number.")
    return tables


def _by_run(name: str, value: ArrayLike, runs: int, n: int) -> Array:
    """Return a row of `n` numbers for each run, from one row or from as many."""
    rows = checks.real_array(name, value)
    if rows.shape not in ((n,), (1, n), (runs, n)) and not rows.size == n == 1:
        raise InputError(
            f"{name} must have shape ({n},) or ({runs}, {n}), but it has shape {rows.shape}."
        )
    return np.broadcast_to(rows, (runs, n))
