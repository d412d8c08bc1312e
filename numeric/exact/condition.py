"""The exact condition for constant gains: one quadratic function falls from sample to sample.

Phi(T) maps the error from just before one sample to just before the next. For every T in [T1, T2],

    the cost:        Phi' P Phi + W + QJ <= P,        with W the cost of the flow;
    the covariance:  Phi S Phi' + K V K' + D <= S,    with K V K' + D what the noise adds.

This is the discrete-time, or lifted, approach to an impulsive system.
"""

from collections.abc import Callable

from ..core.checks import Array
from ..core.systems import Gains, Observer
from ..engine.condition import Condition
from ..linalg.transitions import Maps, transition_up_to
from ..proof.cover import Inequality, unproved_at
from ..proof.maps import MapInequalities


class ExactCondition(Condition):
    def plain_maps(self, gains: Gains, longest: float) -> Maps:
        return self.posed.intervals(self.plant, gains, longest)

    def excursion(self, gains: Gains) -> Callable[[Array], Array]:
        return transition_up_to(self.plant, gains, self.T2)

    def builder(self, gains: Gains) -> MapInequalities:
        return MapInequalities(Observer(self.plant, **vars(gains)), self.outages)

    def unproved_at(self, inequalities: Inequality, start: float) -> float | None:
        return unproved_at(inequalities, start, self.T2)
