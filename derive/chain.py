"""The whole derivation of one model, each stage computed when it is first needed."""

from functools import cache, cached_property

from . import disturbances, dynamics, lyapunov, networks
from . import model as typed_in
from .model import Model


class Derivation:
    """Everything that follows from a `Model`, as SymPy block matrices.

    Attributes
    ----------
    model : Model
        What was typed in.
    plant, error, sampled, observer
        The dynamics in ``z``, in ``(e, theta_tilde)``, in ``(e, theta)`` and in ``(zhat, theta)``.
    conditions, synthesis
        The paper's inequalities for given gains, and for design.
    jumps, outages
        The conditions for several sensors and for a schedule, and the weights of a mean interval.
    bounded, bounded_clocks
        The conditions for an ellipsoid that bounded disturbances cannot make the error leave, and
        their form for several sensors.

    See Also
    --------
    derivation : Returns it.
    render : Writes it out.

    Examples
    --------
    >>> from intersample import derive
    >>> derive.derivation().model is derive.MODEL
    True
    >>> len(derive.derivation().conditions.ends)  # the flow condition at each end of mu
    2
    """

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def plant(self) -> dynamics.PlantDynamics:
        return dynamics.plant_dynamics(self.model)

    @cached_property
    def error(self) -> dynamics.ErrorDynamics:
        return dynamics.error_dynamics(self.model)

    @cached_property
    def sampled(self) -> dynamics.SampledDynamics:
        return dynamics.sampled_dynamics(self.model)

    @cached_property
    def observer(self) -> dynamics.ObserverDynamics:
        return dynamics.observer_dynamics(self.model)

    @cached_property
    def conditions(self) -> lyapunov.Conditions:
        return lyapunov.conditions(self.model, self.error)

    @cached_property
    def synthesis(self) -> lyapunov.Synthesis:
        return lyapunov.synthesis(self.error, self.conditions)

    @cached_property
    def jumps(self) -> networks.JumpConditions:
        return networks.jump_conditions(self.model, self.sampled)

    @cached_property
    def outages(self) -> networks.OutageWeights:
        return networks.outage_weights(self.model)

    @cached_property
    def bounded(self) -> disturbances.BoundedConditions:
        return disturbances.bounded_conditions()

    @cached_property
    def bounded_clocks(self) -> disturbances.ClockConditions:
        return disturbances.clock_conditions(self.bounded, self.sampled)


_derivation_of = cache(Derivation)


def derivation(model: Model | None = None) -> Derivation:
    """Derive the dynamics and the conditions of a model.

    Parameters
    ----------
    model : Model, optional
        By default the paper's, which is the one that design and simulation use.

    Returns
    -------
    Derivation

    See Also
    --------
    Model : What is typed in.
    render : Writes the result out.

    Examples
    --------
    >>> from intersample import derive
    >>> derive.derivation().error.F.blocks[0, 0]
    A - L*C
    """
    return _derivation_of(model or typed_in.MODEL)
