"""The worst that bounded disturbances can do to one state, at given sample times.

The error is linear in them. So at the instant of the attack, the worst gives each disturbance the
sign of its impulse response, and the error is the sum of the absolute values of those responses.
They are found backwards in time with a costate: a row that says how much each part of
``x = (e, theta)`` adds to the attacked state at that instant.
"""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array, suggestion
from ..core.disturbance import Disturbance, as_disturbance
from ..core.errors import InputError
from ..core.results import Certificate
from ..core.systems import Gains, Observer, Plant
from ..estimation.system import jump_gains
from ..linalg.flows import exponential
from ..linalg.transitions import sampled_matrices
from .stepping import ArcSteps, Pushes

# So many instants are tried: those at the end, and as many where the samples are oldest.
_INSTANTS = 96
# An attack is followed back until its costate has fallen to this share of its largest.
NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Attack:
    """The limits on the disturbances, and the number of the state that they are aimed at."""

    disturbance: Disturbance
    state: int

    @staticmethod
    def of(
        observer: Observer,
        certificate: Certificate | None,
        disturbance: object,
        worst_state: str | None,
        *,
        picks_times: bool,
    ) -> "Attack | None":
        """Check the arguments of `simulate`. Return None if they ask for no disturbance."""
        limits, names = as_disturbance(disturbance), observer.plant.state_names
        if picks_times and certificate is None:
            raise InputError(
                "times='worst' searches the sampling that a certificate covers, but these gains "
                "have none. Give a design, such as certify(...).design."
            )
        if picks_times and certificate:
            limits = limits or certificate.disturbance
        if limits is None and (picks_times or worst_state is not None):
            asked = "times='worst'" if picks_times else "worst_state"
            raise InputError(
                f"{asked} is for bounded disturbances, but there are none. Give "
                "disturbance=Disturbance(process=..., sensor=...)."
            )
        if limits is None:
            return None
        if observer.plant.nonlinear:
            raise InputError(
                "The worst disturbance is found from impulse responses, which a nonlinear plant "
                "lacks. Leave out disturbance, or simulate a linearised plant."
            )
        if worst_state is not None and worst_state not in names:
            raise InputError(
                f"worst_state is {worst_state!r}, but the plant's states are {list(names)}."
                f"{suggestion(str(worst_state), names)}"
            )
        return Attack(limits, 0 if worst_state is None else names.index(worst_state))

    def is_within(self, limits: Disturbance | None, plant: Plant) -> bool:
        """Say whether it keeps to these other `limits` too."""
        if limits is None:
            return False
        pairs = zip(self.disturbance.limits(plant), limits.limits(plant), strict=True)
        return all((own <= most).all() for own, most in pairs)


class Responses:
    """How a flow and each gain's sample map x, and what disturbances at their limits add to it."""

    def __init__(self, observer: Observer, disturbance: Disturbance) -> None:
        self.w, self.v = disturbance.limits(observer.plant)
        gains = Gains(observer.L, jump_gains(observer), observer.H)
        N, process, self.error, reset, sensor = sampled_matrices(
            observer.plant, gains, "N", "process", "error", "reset", "sensor"
        )
        self.jumps, self.misread = reset @ self.error, sensor * self.v
        # A held disturbance is a state that does not move.
        self._held = np.pad(np.c_[N, process], [(0, len(self.w)), (0, 0)])

    def flows(self, T: Array) -> tuple[Array, Array]:
        """Return the map over each of `T`, and as columns what each w adds if held that long."""
        distinct, which = np.unique(T, return_inverse=True)
        size = self.jumps.shape[-1]
        both = exponential(self._held, distinct)[which.reshape(np.shape(T)), :size]
        return both[..., :size], both[..., size:] * self.w


def worst_pushes(
    observer: Observer, attack: Attack, steps: ArcSteps, timers: Array, e0: Array
) -> Pushes:
    """Return the disturbances that make the attacked error largest, at some point of an arc.

    `timers` say how old each sensor's sample is at each point. `e0` is the error at the start.
    """
    responses, state = Responses(observer, attack.disturbance), attack.state
    durations, is_jump, indices, _ = steps
    ages = np.nan_to_num(timers / np.fmax.reduce(timers, axis=0)).sum(axis=1)
    n, count = len(responses.w), len(durations)
    maps, pushed = responses.flows(durations)
    maps[is_jump] = responses.jumps[indices]
    added = np.pad(pushed, [(0, 0), (0, 0), (0, len(responses.v))])
    added[is_jump, :, n:] = responses.misread[indices]

    oldest = np.argsort(np.round(ages, 6), kind="stable")[-_INSTANTS:]
    ends = np.union1d(oldest, np.arange(count + 1)[-_INSTANTS:])
    costates, totals = np.tile(responses.error[state], (len(ends), 1)), np.zeros(len(ends))
    largest = np.abs(costates).max(axis=0)
    for back in range(1, count + 1):
        step = ends - back
        costates[step < 0] = 0
        totals += np.abs(np.vecmat(costates, added[step.clip(0)])).sum(axis=1)
        costates = np.vecmat(costates, maps[step.clip(0)])
        largest = np.maximum(largest, sizes := np.abs(costates).max(axis=0))
        if (sizes <= NEGLIGIBLE * largest).all():
            break

    # Of the instants that are as bad as any, the last leaves least of the first error.
    end = ends[np.flatnonzero(~(totals < (1 - NEGLIGIBLE) * totals.max()))[-1]]
    costate, signs = responses.error[state], np.zeros((count, added.shape[-1]))
    for step in reversed(range(end)):
        signs[step], costate = np.sign(costate @ added[step]), costate @ maps[step]
    # The opposite signs are as bad. Take those that add to the first error.
    signs = np.nan_to_num(signs) * (-1 if costate @ responses.error.T @ e0 < 0 else 1)
    return Pushes(signs[:, :n] * responses.w, signs[:, n:] * responses.v)


def certified_bound(c: Certificate, t: Array, error: Array, first: int) -> Array:
    """Return the bound on each state at each point, with the term of the error at `first`."""
    assert c.error_bound is not None
    left = c.overshoot * np.linalg.norm(error[first]) * np.exp(-c.decay_rate * (t - t[first]))
    left[:first] = np.nan
    return c.error_bound + left[:, None]
