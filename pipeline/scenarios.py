"""A simulation with its summary and its figure: one run in full, or the spread of many."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..numeric.core import checks
from ..numeric.core.checks import Array
from ..numeric.core.errors import InputError
from ..numeric.core.results import Certificate, Design
from ..numeric.core.rounding import upper_quadratic
from ..numeric.core.systems import Noise, Observer, as_observer
from ..numeric.estimation.assumptions import clocks_of
from ..numeric.simulation.arc import Arc
from ..numeric.simulation.batch import simulate_batch
from ..numeric.simulation.diagnosis import diverges, worst_intervals
from ..numeric.simulation.sampling import Sampling
from ..numeric.simulation.single import simulate
from ..numeric.simulation.weights import certificate_of
from .figures.arcs import spread_figure

_DRAWN_ENTRIES = 5_000_000

Outcome = tuple[dict[str, Any], Callable[[], Figure]]


@dataclass(frozen=True)
class Scenario:
    """Without `t_end`, a pattern runs for about `samples` samples."""

    subject: Observer | Design
    times: Sampling | Array
    t_end: float | None
    samples: int
    noise: Noise | None
    seed: int
    weights: dict[str, Any]
    z0: Any = None
    u: Any = None

    def one(self) -> Outcome:
        """Simulate the plant and the observer once."""
        t_end = self.t_end
        if t_end is None and isinstance(self.times, Sampling):
            t_end = float(self.times.intervals(1, self.samples).sum())
        arc = simulate(
            self.subject,
            self.times,
            self._start,
            t_end=t_end,
            u=self.u,
            noise=self.noise,
            seed=self.seed,
            **self.weights,
        )
        fields = {
            "status": "diverged" if arc.diverged else "ok",
            "samples": len(arc.sample_times),
            "t_end": arc.t[-1],
        }
        fields |= {
            "initial_error": _norm(arc.error[0]),
            "final_error": _norm(arc.error[-1]),
            "cost": arc.cost[-1],
        }
        starts_sampled = arc.sample_times[:1].tolist() == [0]
        return fields | self._bound(np.diff(arc.sample_times), applies=starts_sampled), arc.plot

    def many(self, runs: int) -> Outcome:
        """Simulate the error of many runs, and search for the sampling that costs most."""
        if not isinstance(self.times, Sampling):
            raise InputError(
                "--runs draws its own intervals. Give a --pattern in place of --times."
            )
        samples = self.samples if self.t_end is None else len(self.times.times(self.t_end)) - 1
        intervals = self.times.intervals(runs, samples)
        settings = {"noise": self.noise, "seed": self.seed} | self.weights
        result = simulate_batch(self.subject, intervals, self._start, **settings)
        costliest_diverges = diverges(as_observer(self.subject), intervals[result.cost.argmax()])
        diverged = max(int(result.diverged.sum()), int(costliest_diverges))
        fields = {
            "status": "diverged" if diverged else "ok",
            "runs": runs,
            "samples": samples,
            "diverged": diverged,
        }
        fields |= {"mean_cost": result.cost.mean(), "worst_cost": result.cost.max()} | self._bound(
            intervals
        )
        if self.noise:
            fields["final_rms_error"] = _norm(result.error) / np.sqrt(runs)
        certificate, worst = certificate_of(self.subject), None
        if certificate and "cost_bound" in fields and fields["cost_bound"]:
            worst = self._worst_arc(certificate, samples)
            fields |= {
                "searched_cost": worst.cost[-1],
                "share_of_bound": worst.cost[-1] / fields["cost_bound"],
            }
            fields["searched_intervals"] = np.diff(np.r_[worst.sample_times, worst.t[-1]])

        def draw() -> Figure:
            drawn = intervals[: max(1, _DRAWN_ENTRIES // (samples * len(self._start)))]
            history = simulate_batch(
                self.subject, drawn, self._start, history=True, **settings
            ).history
            assert history is not None
            covering = None if fields.get("gaps_outside") else certificate
            return spread_figure(drawn, history, covering, worst, noisy=bool(self.noise))

        return fields, draw

    @property
    def _start(self) -> Array:
        n = as_observer(self.subject).plant.n_states
        return np.ones(n) if self.z0 is None else checks.vector("z0", self.z0, n)

    def _bound(self, intervals: Array, *, applies: bool = True) -> dict[str, Any]:
        """Give the certified bound on this cost, but only where the certificate covers the run."""
        if (certificate := certificate_of(self.subject)) is None:
            return {}
        outside = int(clocks_of(certificate, 1)[0].flags(intervals).sum())
        if outside or self.noise or self.weights or not applies:
            return {"gaps_outside": outside}
        return {"gaps_outside": 0, "cost_bound": upper_quadratic(certificate.P, self._start)}

    def _worst_arc(self, certificate: Certificate, samples: int) -> Arc:
        times = np.r_[
            0,
            worst_intervals(as_observer(self.subject), certificate, self._start, samples).cumsum(),
        ]
        return simulate(self.subject, times[:-1], self._start, t_end=times[-1])


def _norm(array: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.linalg.norm(array), nan=np.inf, posinf=np.inf))
