"""The error bound. While ``|w_i| <= wbar_i`` and ``|v_j| <= vbar_j``, for all t >= t1,

    |e_i(t)| <= error_bound_i + overshoot exp(-decay_rate (t - t1)) |e1|.

The second term is the envelope's. For the first, each state has an invariant ellipsoid of its own,
with its own multipliers, since the best of those differ from state to state, and can halve
the bound. `proof.ellipsoids` has the inequalities, and docs/disturbances.md the argument.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ..core.claim import Claim, Obligation, Quantity, with_values
from ..core.method import SQUARE, Effort, Part
from ..core.rounding import DOWN, UP, upper_weighted_squares, written

if TYPE_CHECKING:
    from ..core.checks import Array
    from ..core.options import Point
    from ..core.problem import Problem
    from ..core.results import Certificate
    from ..core.systems import Observer
    from ..proof.cells import CellInequalities
    from ..proof.clocks import ClockInequalities
    from ..proof.ellipsoids import Inflation, Peak
    from ..proof.maps import MapInequalities

_MULTIPLIERS = (
    Part("process_multipliers", "multipliers alpha of each state's ellipsoid", SQUARE),
    Part("sensor_multipliers", "multipliers beta of each state's ellipsoid", ("state", "output")),
)
_OUTAGE_RATES = Part("ellipsoid_outage_rates", "rate c of each state's ellipsoid", ("state",))
# What is kept of an ellipsoid that depends on the clocks. Each stack lists state after state.
CLOCK_ROLES = {
    "knots": "each sensor's term of each ellipsoid at its knots",
    "lower": "lower bound on each term of each ellipsoid",
    "flow": "bound on each term of the flow condition of each ellipsoid",
    "jump": "bound on each other term of each ellipsoid at each sample",
}


class ErrorBound(Claim):
    quantities = (Quantity("error_bound", "certified error bound", ("state",), rounding=UP),)
    sentence = (
        "With disturbances within the design's limits, each state's error is at most its entry of "
        "{error_bound}, plus {overshoot} * exp(-{decay_rate} * (t - t1)) * |e1|, from t1 on."
    )
    constants = (
        Part("process_disturbance", "limit on the disturbance of each rate", ("state",)),
        Part("sensor_disturbance", "limit on the disturbance of each reading", ("output",)),
    )
    since = 3
    comes_after_gains = True
    state_bound_name = "error bound"
    assumes = "disturbances within the given limits"

    def is_asked_by(self, problem: Problem) -> bool:
        return problem.disturbance is not None

    def matrices(self, problem: Problem) -> tuple[Part, ...]:
        n = problem.plant.n_states
        if not (most := _most_on_clocks(problem)):
            ellipsoids = Part("ellipsoids", "each state's ellipsoid", ("ellipsoid", *SQUARE), n)
            rates = [_OUTAGE_RATES] if "mean_interval" in problem.given else []
            return *_MULTIPLIERS, ellipsoids, *rates
        lengths = _stack_lengths(most, max(len(problem.sensors), 1))
        return *_MULTIPLIERS, *(
            Part(f"ellipsoid_{role}", text, (f"ellipsoid_{role}_entry", *SQUARE), n * lengths[role])
            for role, text in CLOCK_ROLES.items()
            if lengths[role]
        )

    def constant_values(self, problem: Problem) -> dict[str, Array]:
        assert problem.disturbance is not None
        process, sensor = problem.disturbance.limits(problem.plant)
        return {"process_disturbance": process, "sensor_disturbance": sensor}

    def arguments(self, values: Mapping[str, Array]) -> dict[str, Any]:
        from ..core.disturbance import disturbance_in

        disturbance = disturbance_in(values)
        return {} if disturbance is None else {"disturbance": disturbance}

    def objective(self, certificate: Certificate) -> float:
        """The sum of the squared bounds, weighted by the diagonal of QF."""
        return upper_weighted_squares(certificate.QF.diagonal(), self.state_bounds(certificate))

    def premise(self, certificate: Certificate) -> str:
        process, sensor = (
            ", ".join(written(limit, DOWN) for limit in certificate.parts[x.name])
            for x in self.constants
        )
        return f"The limits on the rates are [{process}], and on the readings [{sensor}]."

    def state_bounds(self, certificate: Certificate) -> Array:
        return certificate.parts["error_bound"]

    def best_observers(self, problem: Problem, point: Point, effort: Effort) -> list[Observer]:
        from ..bounded.synthesis import best_observers

        return best_observers(problem, point, effort)

    def proposed(
        self, problem: Problem, observer: Observer, certificate: Certificate, effort: Effort
    ) -> Certificate | None:
        from ..bounded.analysis import least_error_bounds

        if (parts := least_error_bounds(problem, observer, certificate, effort)) is None:
            return None
        return with_values(certificate, parts | self.constant_values(problem))

    def loosened(self, problem: Problem, certificate: Certificate, factor: float) -> Certificate:
        """The ellipsoids and the bounds grow. The multipliers and the rates are no margins."""
        kept = [x.name for x in (*_MULTIPLIERS, _OUTAGE_RATES) if x.name in certificate.parts]
        looser = super().loosened(problem, certificate, factor)
        return with_values(looser, {name: certificate.parts[name] for name in kept})

    def why_invalid(self, c: Certificate) -> str | None:
        n, p = len(c.P), len(c.parts.get("sensor_disturbance", ()))
        shapes: dict[str, tuple[int, ...]] = {"error_bound": (n,)}
        shapes |= {"process_disturbance": (n,), "sensor_disturbance": (p,)}
        shapes |= {"process_multipliers": (n, n), "sensor_multipliers": (n, p)}
        if "knots" in c.parts:
            of_cost = {name: len(c.parts.get(name, ())) for name in ("knots", "P_flow")}
            lengths = _stack_lengths(of_cost, max(len(c.sensors), 1))
            shapes |= {f"ellipsoid_{role}": (n * k, n, n) for role, k in lengths.items() if k}
        else:
            shapes["ellipsoids"] = (n, n, n)
        if c.mean_interval is not None:
            shapes[_OUTAGE_RATES.name] = (n,)
        for name, shape in shapes.items():
            if name not in c.parts or c.parts[name].shape != shape:
                return f"the error bound needs {name} with the shape {shape}"
        return None

    def for_one_gain(self, maps: MapInequalities, c: Certificate) -> Iterator[Obligation]:
        """``g Phi E Phi' + K V K' + D < E`` for the shifted flow, and its diagonal on the way."""
        return _on_one_clock(maps.observer, c)

    def for_a_schedule(self, cells: CellInequalities, c: Certificate) -> Iterator[Obligation]:
        """``F V F' < E`` at the first sample, and ``g J (flowed E + D) J' + F V F' < E`` then."""
        return _on_one_clock(cells.observer, c)

    def for_sensors(self, clocks: ClockInequalities, c: Certificate) -> Iterator[Obligation]:
        """``0 < E``, ``A E + E A' + 2 shift E + W < dE/dt``, and ``g J E J' + F V F' < E+``."""
        import numpy as np

        from ..proof.ellipsoids import on_clocks

        n = len(c.P)
        stacks = {
            role: c.parts.get(f"ellipsoid_{role}", np.empty((0, n, n))) for role in CLOCK_ROLES
        }
        for what, inflation, peak in _each_state(clocks.observer, c):
            yield Obligation(what, inflation is not None)
            if inflation is not None:
                parts = {role: np.split(x, n)[peak.state] for role, x in stacks.items()}
                yield from on_clocks(what, clocks, inflation, parts, peak)

    def for_a_nonlinear_plant(
        self, clocks: ClockInequalities, c: Certificate
    ) -> Iterator[Obligation]:
        """The same inequalities. They hold along each solution, whatever the slopes depend on."""
        return self.for_sensors(clocks, c)


def _on_one_clock(observer: Observer, c: Certificate) -> Iterator[Obligation]:
    from ..proof.ellipsoids import OneClock

    for what, inflation, peak in _each_state(observer, c):
        yield Obligation(what, inflation is not None)
        if inflation is not None:
            rate = 0.0 if c.mean_interval is None else c.parts[_OUTAGE_RATES.name][peak.state]
            inequalities = OneClock(observer, c.timing, inflation, float(rate))
            yield from inequalities.invariance(what, c.parts["ellipsoids"][peak.state])
            yield from inequalities.peak(what, c.parts["ellipsoids"][peak.state], peak)


def _each_state(observer: Observer, c: Certificate) -> Iterator[tuple[str, Inflation | None, Peak]]:
    from ..core.clocks import sensor_masks
    from ..proof.ellipsoids import Inflation, Peak

    plant, parts = observer.plant, c.parts
    limits = parts["process_disturbance"], parts["sensor_disturbance"]
    masks = sensor_masks(c.sensors, plant.output_names)
    for i, name in enumerate(plant.state_names):
        multipliers = parts["process_multipliers"][i], parts["sensor_multipliers"][i]
        inflation = Inflation.of(limits, multipliers, masks)
        yield f"the error bound of {name}", inflation, Peak(i, float(parts["error_bound"][i]))


def _most_on_clocks(problem: Problem) -> dict[str, int]:
    """Return the room for the cost's function, if the method's functions depend on the clocks."""
    parts = *problem.method.parts(problem), *problem.method.function_parts(problem, "P")
    most = {x.name: x.most for x in parts}
    return most if "knots" in most else {}


def _stack_lengths(of_cost: Mapping[str, int], clocks: int) -> dict[str, int]:
    """An ellipsoid has as many knots as the cost's function, and as many bounds on its flow."""
    lengths = {"knots": of_cost["knots"], "lower": clocks, "flow": of_cost["P_flow"]}
    return lengths | {"jump": clocks * (clocks - 1)}
