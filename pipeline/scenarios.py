"""A simulation with its summary and its figure: one run in full, or the spread of many."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..numeric.core import checks
from ..numeric.core.checks import Array
from ..numeric.core.disturbance import Disturbance
from ..numeric.core.errors import InputError
from ..numeric.core.results import Certificate, Design, Witness, certificate_of, timing_of
from ..numeric.core.rounding import upper_quadratic
from ..numeric.core.systems import Noise, Observer, as_observer
from ..numeric.simulation.arc import Arc
from ..numeric.simulation.batch import Runs, simulate_batch
from ..numeric.simulation.diagnosis import diverges, is_safe_from_repeating
from ..numeric.simulation.events import Events, balanced_counts
from ..numeric.simulation.sampling import Sampling
from ..numeric.simulation.single import simulate
from ..numeric.simulation.worst import worst_intervals
from .figures.arcs import EnvelopeCurve, spread_figure

_DRAWN_ENTRIES = 5_000_000


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a simulation shows, in the order in which it is printed. None does not apply."""

    status: str
    runs: int | None = None
    samples: int
    diverged: int | None = None
    t_end: float | None = None
    initial_error: float | None = None
    final_error: float | None = None
    cost: float | None = None
    mean_cost: float | None = None
    worst_cost: float | None = None
    gaps_outside: int | None = None
    runs_outside_region: int | None = None
    cost_bound: float | None = None
    final_rms_error: float | None = None
    searched_cost: float | None = None
    share_of_bound: float | None = None
    searched_intervals: Array | dict[str, Array] | None = None
    # By state, each under the disturbance that is worst for it.
    largest_error: dict[str, float] | None = None
    error_bound: dict[str, float] | None = None
    share_of_error_bound: dict[str, float] | None = None


Outcome = tuple[Summary, Callable[[], Figure]]


@dataclass(frozen=True)
class Scenario:
    """`times` is a pattern for each sensor, a witness, instants, or "worst".

    Without `t_end`, a pattern runs for about `samples` samples of the slowest sensor.
    """

    subject: Observer | Design
    times: list[Sampling] | Witness | Array | Literal["worst"]
    t_end: float | None
    samples: int
    noise: Noise | None
    seed: int
    QF: ArrayLike | None = None
    QJ: ArrayLike | None = None
    z0: ArrayLike | None = None
    u: ArrayLike | None = None
    disturbance: Disturbance | None = None
    worst_state: str | None = None

    def one(self) -> Outcome:
        """Simulate the plant and the observer once. Disturbances attack each state in turn."""
        if not self._is_attacked:
            arc = self._arc(self.worst_state)
            return self._summary(arc), arc.plot
        plant = as_observer(self.subject).plant
        aimed_at = [self.worst_state] if self.worst_state else plant.state_names
        arcs, largest, bounds, shares = {x: self._arc(x) for x in aimed_at}, {}, {}, {}
        certificate = certificate_of(self.subject)
        for name, arc in arcs.items():
            i = plant.state_names.index(name)
            largest[name] = float(np.abs(arc.error[:, i]).max())
            if arc.error_bound is not None and certificate and certificate.error_bound is not None:
                bounds[name] = float(certificate.error_bound[i])
                shares[name] = float(np.nanmax(np.abs(arc.error[:, i]) / arc.error_bound[:, i]))
        closest = arcs[max(arcs, key=lambda name: shares.get(name, 0))]
        summary = replace(
            self._summary(closest),
            largest_error=largest,
            error_bound=bounds or None,
            share_of_error_bound=shares or None,
        )
        return summary, closest.plot

    def _arc(self, worst_state: str | None) -> Arc:
        times, t_end = self.times, self.t_end
        if t_end is None and isinstance(times, list):
            t_end = max(float(x.intervals(1, self.samples).sum()) for x in times)
        elif t_end is None and isinstance(times, Witness):
            t_end = float(times.intervals.sum()) * self.samples
        return simulate(
            self.subject,
            times[0] if isinstance(times, list) and len(times) == 1 else times,
            self._start,
            t_end=t_end,
            u=self.u,
            QF=self.QF,
            QJ=self.QJ,
            noise=self.noise,
            disturbance=self.disturbance,
            worst_state=worst_state,
            seed=self.seed,
        )

    def _summary(self, arc: Arc) -> Summary:
        summary = Summary(
            status="diverged" if arc.diverged else "ok",
            samples=int(arc.j[-1]),
            t_end=arc.t[-1],
            initial_error=_norm(arc.error[0]),
            final_error=_norm(arc.error[-1]),
            cost=arc.cost[-1],
        )
        if arc.observer.plant.nonlinear:
            summary = replace(summary, runs_outside_region=int(arc.outside_region.any()))
        return self._with_bound(summary, arc.outside_by_sensor, arc)

    def many(self, runs: int) -> Outcome:
        """Simulate the error of many runs, and search for the sampling that costs most."""
        if self._is_attacked or self.worst_state:
            raise InputError("The worst disturbance is one run. Leave out --runs.")
        observer, certificate = as_observer(self.subject), certificate_of(self.subject)
        tables = self._tables(runs)
        result, clocks = self._batch(tables), timing_of(certificate).clocks(len(tables))
        outside = np.hstack([clock.flags(x) for clock, x in zip(clocks, tables, strict=True)])
        diverged, left = 0, result.outside_region
        if observer.plant.nonlinear:
            diverged = int(result.diverged.sum())
        elif not is_safe_from_repeating(certificate, outside):
            costliest = [x[[result.cost.argmax()]] for x in tables]
            diverged = max(int(result.diverged.sum()), _diverges(observer, costliest))
        summary = Summary(
            status="diverged" if diverged else "ok",
            runs=runs,
            samples=sum(x.shape[1] for x in tables),
            diverged=diverged,
            runs_outside_region=None if left is None else int(left.sum()),
            mean_cost=result.cost.mean(),
            worst_cost=result.cost.max(),
            final_rms_error=_norm(result.error) / np.sqrt(runs) if self.noise else None,
        )
        # Every run opens alike: all the sensors report at 0.
        opening, worst = simulate(self.subject, [0], self._start), None
        summary = self._with_bound(summary, outside, opening)
        # The search for the worst sampling rests on the maps of a linear plant.
        if certificate and summary.cost_bound and not observer.plant.nonlinear:
            worst, searched = self._worst(certificate, min(x.shape[1] for x in tables))
            summary = replace(
                summary,
                searched_cost=worst.cost[-1],
                share_of_bound=worst.cost[-1] / summary.cost_bound,
                searched_intervals=searched,
            )

        def draw() -> Figure:
            most = max(1, _DRAWN_ENTRIES // (summary.samples * len(self._start)))
            drawn = [x[:most] for x in tables]
            history = self._batch(drawn, history=True).history
            assert history is not None
            envelope, first = None, _claims_start(opening)
            is_covered = not (summary.gaps_outside or summary.runs_outside_region)
            if certificate and is_covered and first is not None:
                size = certificate.overshoot * _norm(opening.error[first])
                envelope = EnvelopeCurve(size, certificate.decay_rate)
            t = Events.of(observer, certificate, drawn).times
            return spread_figure(t, history, envelope, worst, noisy=bool(self.noise))

        return summary, draw

    @property
    def _is_attacked(self) -> bool:
        return self.disturbance is not None or isinstance(self.times, str)

    @property
    def _start(self) -> Array:
        n = as_observer(self.subject).plant.n_states
        if self.z0 is None:
            return np.zeros(n) if self._is_attacked else np.ones(n)
        return checks.vector("z0", self.z0, n)

    def _tables(self, runs: int) -> list[Array]:
        """Draw each sensor's intervals."""
        if isinstance(self.times, Witness):
            raise InputError("With several sensors, a witness is one run. Leave out --runs.")
        if not isinstance(self.times, list):
            raise InputError(
                "--runs draws its own intervals. Give a --pattern in place of --times."
            )
        if self.t_end is None:
            means = [float(x.intervals(1, self.samples).mean()) for x in self.times]
            counts = balanced_counts(means, self.samples)
        else:
            counts = [len(x.times(self.t_end)) - 1 for x in self.times]
        return [x.intervals(runs, count) for x, count in zip(self.times, counts, strict=True)]

    def _batch(self, tables: list[Array], *, history: bool = False) -> Runs:
        is_nonlinear = as_observer(self.subject).plant.nonlinear is not None
        return simulate_batch(
            self.subject,
            tables if len(tables) > 1 else tables[0],
            self._start,
            QF=self.QF,
            QJ=self.QJ,
            noise=self.noise,
            seed=self.seed,
            history=history,
            z0=self._start if is_nonlinear else None,
            u=self.u if is_nonlinear else None,
        )

    def _with_bound(self, summary: Summary, outside: np.ndarray, arc: Arc) -> Summary:
        """Add the certified bound on this cost, but only where the certificate covers the run."""
        if (certificate := certificate_of(self.subject)) is None:
            return summary
        summary, first = replace(summary, gaps_outside=int(outside.sum())), _claims_start(arc)
        is_reweighted = self.QF is not None or self.QJ is not None
        is_uncovered = outside.any() or summary.runs_outside_region or self._is_attacked
        if is_uncovered or self.noise or is_reweighted or first is None:
            return summary
        bound = upper_quadratic(certificate.P, arc.error[first])
        if spent := arc.cost[first]:
            bound = float(np.nextafter(spent + bound, np.inf))
        return replace(summary, cost_bound=bound)

    def _worst(
        self, certificate: Certificate, samples: int
    ) -> tuple[Arc, Array | dict[str, Array]]:
        observer = as_observer(self.subject)
        found = worst_intervals(observer, certificate, self._start, samples)
        if isinstance(found, list):
            found = {x.name: own for x, own in zip(observer.sensors, found, strict=True)}
        ends = [x.cumsum() for x in (found.values() if isinstance(found, dict) else [found])]
        times, t_end = [np.r_[0, x[:-1]] for x in ends], min(x[-1] for x in ends)
        times = times if observer.sensors else times[0]
        return simulate(self.subject, times, self._start, t_end=t_end), found


def _claims_start(arc: Arc) -> int | None:
    """Find the point whose error is e1: just after every sensor has reported, or else at 0."""
    if not arc.observer.sensors:
        return 0 if arc.sample_times[:1].tolist() == [0] else None
    heard = np.flatnonzero(np.isfinite(arc.timers.sum(axis=1)))
    return int(heard[0]) if heard.size else None


def _diverges(observer: Observer, tables: list[Array]) -> int:
    events = Events.of(observer, None, tables)
    if not observer.sensors or events.indices is None:
        return int(diverges(observer, events.intervals[0]))
    taken = events.indices >= 0
    return int(diverges(observer, events.intervals[taken], events.indices[taken]))


def _norm(array: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.linalg.norm(array), nan=np.inf, posinf=np.inf))
