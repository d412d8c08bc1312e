"""The covariance bound. Under white noise, in the long run,

    the mean of e e' just before a sample  <=  S,

if the sampling times do not depend on the noise. The proof shows that the recursion of the second
moment, which is monotone, maps S below itself for every interval. docs/certificates.md defines
the matrices in the formulas below.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ..core.claim import Claim, Obligation, Quantity
from ..core.method import SQUARE, Part
from ..core.rounding import UP

if TYPE_CHECKING:
    from ..core.checks import Array
    from ..core.problem import Problem
    from ..core.results import Certificate
    from ..proof.cells import CellInequalities
    from ..proof.clocks import ClockInequalities
    from ..proof.maps import MapInequalities

_WHAT = "the covariance bound"


class NoiseClaim(Claim):
    """A claim that assumes the user's white noise."""

    constants = (
        Part("process_noise", "intensity of the process noise", SQUARE),
        Part("sensor_noise", "covariance of the sensor noise", ("output", "output2")),
    )
    assumes = "white noise as given"

    def constant_values(self, problem: Problem) -> dict[str, Array]:
        assert problem.noise is not None
        process, sensor = problem.noise.matrices(problem.plant)
        return {"process_noise": process, "sensor_noise": sensor}

    def arguments(self, values: Mapping[str, Array]) -> dict[str, Any]:
        from ..core.systems import Noise

        if "process_noise" not in values:
            return {}
        return {"noise": Noise(process=values["process_noise"], sensor=values["sensor_noise"])}


class Covariance(NoiseClaim):
    quantities = (
        Quantity("variance_bound", "variance bound tr(QF S)", rounding=UP, stored_as="objective"),
    )
    sentence = (
        "With the design's noise, the mean of e' QF e just before a sample is at most "
        "{variance_bound} in the long run."
    )
    state_bound_name = "standard deviation"

    def is_asked_by(self, problem: Problem) -> bool:
        # Slopes that vary depend on the noise, and then the recursion does not hold.
        return problem.noise is not None and problem.plant.nonlinear is None

    @property
    def marker(self) -> str:
        return "covariance"

    def matrices(self, problem: Problem) -> tuple[Part, ...]:
        S = Part("covariance", "bound on the error covariance before a sample", SQUARE)
        return S, *problem.method.function_parts(problem, "S")

    def objective(self, certificate: Certificate) -> float | None:
        return certificate.variance_bound

    def state_bounds(self, certificate: Certificate) -> Array:
        import numpy as np

        assert certificate.covariance is not None
        return np.nextafter(np.sqrt(certificate.covariance.diagonal()), np.inf)

    def why_invalid(self, c: Certificate) -> str | None:
        from ..proof.balls import why_not_definite

        if c.noise is None or c.covariance is None:
            return "noise and a covariance bound go together, but only one of them is there"
        return why_not_definite(covariance=c.covariance)

    def for_one_gain(self, maps: MapInequalities, c: Certificate) -> Iterator[Obligation]:
        """``Phi(T) S Phi(T)' + K(T) V K(T)' + D(T) < S``."""
        assert c.covariance is not None
        assert c.noise is not None
        yield Obligation(_WHAT, maps.covariance(c.covariance, c.noise), c.T1, c.timing.longest_gap)

    def for_a_schedule(self, cells: CellInequalities, c: Certificate) -> Iterator[Obligation]:
        """``J (E U E' + D) J' + F V F' < U`` after a sample, and ``E U E' + D < S`` before."""
        assert c.covariance is not None
        assert c.noise is not None
        for cell in cells.covariance(c.parts["S_after"], c.covariance, c.noise):
            yield Obligation(_WHAT, *cell)

    def for_sensors(self, clocks: ClockInequalities, c: Certificate) -> Iterator[Obligation]:
        """``Y < S``, ``A Y + Y A' + W < dY/dt``, and ``J Y J' + F V F' < Y+``."""
        assert c.covariance is not None
        yield from clocks.below(_WHAT, "S", c.covariance)
        yield from clocks.flow(_WHAT, "S", clocks.derived.covariance_flow, "S_flow")
        yield from clocks.jumps(_WHAT, "S", clocks.derived.covariance_jump)
