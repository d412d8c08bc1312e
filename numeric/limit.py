"""How far apart the samples may be, for a plant or for given gains."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import TypeVar

import numpy as np

from .core.disturbance import Disturbance
from .core.errors import DesignError, InputError
from .core.method import Effort
from .core.options import Point
from .core.problem import Problem
from .core.progress import progress_bar, warn_if_slow
from .core.results import Design, Limit, Witness
from .core.rounding import DOWN, shown_range, written
from .core.systems import Noise, Observer, as_observer, as_plant, structure_of
from .engine.witness import WitnessSearch
from .error_limits import ErrorLimits
from .exact.method import ExactPoint
from .linalg.modes import NEARLY, ROUNDING, HiddenMode, first_hidden_mode, require_detectable
from .methods import all_options, given_options, lists_options, make_problem, require_one_objective
from .solving import design_at, verdict_at

_Found = TypeVar("_Found")

# Some observers work for any T2, so the search has to stop somewhere.
_FARTHEST = 2.0**20
_DESIGN_TOLERANCE = 1e-3
_GAINS_TOLERANCE = 1e-5
_NEEDS_NO_GAIN = (
    "The plant's own modes decay, so zero gains converge at any T2. For the longest gap that keeps "
    "the estimate accurate, give max_error, with noise or a disturbance."
)
_DIVERGES = "A sampling pattern diverges at the ceiling."
_NO_CEILING = (
    "The certificate covers every slope in the plant's box. So the plant itself may allow longer "
    "gaps, and no ceiling is sought."
)
_APPLIES = attrgetter("in_limit")


@lists_options(_APPLIES)
def max_interval(
    plant_or_observer: object,
    T1: float,
    *,
    method: str | None = None,
    structure: str | None = None,
    solver: str = "auto",
    noise: Noise | None = None,
    disturbance: Disturbance | None = None,
    max_error: Mapping[str, float] | float | None = None,
    progress: bool = True,
    **options: float | None,
) -> Limit:
    """Find the largest T2 that can be certified, by bisection.

    Parameters
    ----------
    plant_or_observer : Plant, StateSpace, Observer or Design
        For a plant the gains are designed anew at each T2, which is found to 0.1%. Otherwise they
        are kept, and T2 is found to 0.001%.
    T1 : float
        The shortest time between two samples.
    method, structure, solver, progress
        As in `design`. The structure, and the options that shape a design, are for a plant only.
    noise : Noise, optional
        Design for this noise, or bound its effect on given gains. With `max_error`, it is by
        default that of a Design.
    disturbance : Disturbance, optional
        The same for bounded disturbances. Only given gains can have both.
    max_error : dict of str to float, or float, optional
        The most that each named state's `error_bound` may be, to which the decaying first error
        adds; or without a disturbance, its certified standard deviation just before a sample. One
        number is for all states. The certificate's weights are chosen to suit it.
    **options

    Returns
    -------
    Limit
        T2 with its observer and certificate, and a ceiling: for gains a proved one, and for a
        plant a numerical finding. The search stops at about a million times T1.

    See Also
    --------
    design : Designs for a given range.
    sweep : Shows how the bounds grow with T2.

    Examples
    --------
    >>> import intersample as isa
    >>> limit = isa.max_interval(isa.example("oscillator"), 0.5)
    >>> round(limit.T2, 2), round(limit.ceiling, 2)
    (2.59, 3.14)

    A state that drifts has the variance ``W T`` after a gap T, so 0.2 allows ``T = 0.2^2 / W``:

    >>> noise = isa.Noise(process=0.01)
    >>> round(isa.max_interval(isa.Plant(0, 1), 0.5, noise=noise, max_error=0.2).T2, 1)
    4.0
    """
    has_gains = isinstance(plant_or_observer, Observer | Design)
    observer = as_observer(plant_or_observer) if has_gains else None
    plant = observer.plant if observer else as_plant(plant_or_observer)
    given = given_options(options, _APPLIES)
    of_design = [name for name in given if not all_options()[name].in_certify]
    if structure:
        of_design.insert(0, "structure")
    if observer and of_design:
        raise InputError(
            f"{of_design[0]} shapes a design, but the gains are given. Pass the plant alone."
        )
    if observer and observer.sensors:
        raise InputError(
            "This observer has several sensors, each with a range of its own, so there is no one "
            "T2 to search for. Sweep over the sensors' ranges, or call certify with wider ones."
        )
    structure = structure or (structure_of(observer) if observer else "hybrid")
    if (
        not (noise or disturbance)
        and max_error is not None
        and isinstance(plant_or_observer, Design)
    ):
        own = plant_or_observer.certificate
        noise, disturbance = own.noise, own.disturbance
    fixed = {"solver": solver, "noise": noise, "disturbance": disturbance}
    problem = make_problem(plant, given, method=method, structure=structure, **fixed)
    if not observer:
        require_one_objective(problem)
    point = problem.checked_point({"T1": T1, "T2": T1} | given)
    limits = None if max_error is None else ErrorLimits(problem, max_error)
    warn_if_slow(problem)
    with progress_bar("limit", unit="solve", show=progress) as bar:
        # Any certificate will do, unless its bounds are held to limits.
        effort = Effort(bar.update, first_found=limits is None, is_trial=True)
        search = _Search(problem, point, observer, limits, effort)
        return _limit_of_gains(search, observer) if observer else _limit_of_plant(search)


@dataclass
class _Search:
    """The attempts at one T2 after another. Without an `observer`, each designs one."""

    problem: Problem
    point: Point
    observer: Observer | None
    limits: ErrorLimits | None
    effort: Effort
    refusal: str = ""

    @property
    def farthest(self) -> float:
        """Where the search stops. With a burst, no longer gap can occur."""
        options = self.point.applied()
        longest = options["mean_interval"] + options["burst"] if "burst" in options else math.inf
        return min(self.point.T1 * _FARTHEST, longest)

    def attempt(self, T2: float) -> Design | None:
        """Return a certified design for this T2, within the limits if there are any."""
        if self.limits is None:
            return self.certified(T2, self.problem)
        return self.limits.met_by(partial(self.certified, T2))

    def certified(self, T2: float, problem: Problem) -> Design | None:
        point = replace(self.point, T2=T2)
        if self.observer:
            return verdict_at(problem, self.observer, point, self.effort).design
        try:
            return design_at(problem, point, self.effort)
        except DesignError as error:
            self.refusal = str(error)
            return None

    def what_stopped(self, T2: float | None) -> str:
        """Name a limit on the error or the end of the search, if one of those decided `T2`."""
        if T2 is not None and self.farthest <= T2 < self.point.T1 * _FARTHEST:
            return (
                f"The mean and the burst allow no gap above {written(T2, DOWN)}, so that is the "
                "longest that is covered."
            )
        if T2 is not None and self.farthest <= T2:
            return "The search stopped here, and met no limit."
        if self.limits and self.limits.miss:
            return f"{'Just beyond it' if T2 else 'At T2 = T1'}, {self.limits.miss}."
        return ""


def _limit_of_plant(search: _Search) -> Limit:
    plant, T1 = search.problem.plant, search.point.T1
    require_detectable(plant)
    # The modes of A alone say nothing of a nonlinear plant.
    hidden = None if plant.nonlinear else _ceiling(search)
    ceiling = max(hidden.period, T1) if hidden else math.inf
    slowest_mode = math.inf if plant.nonlinear else np.linalg.eigvals(plant.A).real.max()
    needs_no_gain = not search.limits and slowest_mode < -search.point.applied().get("decay", 0.0)
    T2, found = search.farthest, search.attempt(search.farthest) if needs_no_gain else None
    if found is None:
        T2, found = _largest(search.attempt, T1, ceiling, _DESIGN_TOLERANCE, search.farthest)
    stop = search.what_stopped(T2)
    if found is None:
        require_detectable(plant, NEARLY)
        sentences = [stop or search.refusal]
    elif plant.nonlinear:
        sentences = [_NO_CEILING, stop]
    elif needs_no_gain:
        sentences = [_NEEDS_NO_GAIN, stop]
    elif hidden:
        sentences = [f"At the ceiling, {hidden}.", stop]
    else:
        sentences = ["No lasting period was found to hide a mode that does not decay.", stop]
    return Limit(
        T1=T1,
        T2=T2,
        ceiling=ceiling,
        observer=found and found.observer,
        certificate=found and found.certificate,
        message=" ".join(filter(None, sentences)),
    )


def _ceiling(search: _Search) -> HiddenMode | None:
    """Return the first hidden mode. One that is only nearly hidden must also defeat a design."""
    problem, point = search.problem, search.point
    options = point.applied()
    clear, near = (
        first_hidden_mode(problem.plant, point.T1 * (1 - x), options.get("decay", 0.0), x)
        for x in (ROUNDING, NEARLY)
    )
    # A period above the mean cannot be repeated for ever, so it hides nothing.
    mean = replace(point.timing, T2=math.inf).longest_period
    clear, near = (x if x and x.period <= mean * (1 + x.tolerance) else None for x in (clear, near))
    doubtful = near and not (clear and clear.period <= near.period * (1 + NEARLY))
    if near and doubtful and not search.certified(max(near.period, point.T1), problem):
        return near
    return clear


def _limit_of_gains(search: _Search, observer: Observer) -> Limit:
    T1, farthest = search.point.T1, search.farthest
    # A table is usually certified to its very end, which bisection would only come near.
    end = max(T1, min(float(observer.schedule.edges[-1]), farthest)) if observer.schedule else T1
    # Limits make each attempt an optimisation, and slopes put knots on the clock. Neither is
    # accurate to more digits.
    is_rough = search.limits or observer.plant.nonlinear
    tolerance = _DESIGN_TOLERANCE if is_rough else _GAINS_TOLERANCE
    T2, found = _largest(search.attempt, end, math.inf, tolerance, farthest)
    if found is None and end > T1:
        T2, found = _largest(search.attempt, T1, end, tolerance, farthest)
    if observer.plant.nonlinear:
        ceiling, witness, beyond = math.inf, None, _NO_CEILING
    else:
        ceiling, witness = _earliest_witness(search, observer, T2 or T1)
        beyond = _DIVERGES if witness else "No pattern was found to diverge."
    stop = search.what_stopped(T2)
    sentences = [
        "" if found or stop else "Not even the period T1 is certified.",
        beyond,
        _table_note(observer, T1, T2),
        stop,
    ]
    return Limit(
        T1=T1,
        T2=T2,
        ceiling=ceiling,
        observer=found and found.observer,
        certificate=found and found.certificate,
        witness=witness,
        message=" ".join(filter(None, sentences)),
    )


def _earliest_witness(
    search: _Search, observer: Observer, safe: float
) -> tuple[float, Witness | None]:
    """Return the least T2 with a witness, looking from `safe` upwards, and that witness."""
    point, found = search.point, dict[float, Witness]()
    mean, burst = (vars(point).get(name) for name in ("mean_interval", "burst"))

    def no_witness(T2: float) -> bool | None:
        search.effort.tick()
        patterns = WitnessSearch(
            observer, ExactPoint(T1=point.T1, T2=T2, mean_interval=mean, burst=burst).timing
        )
        if not (witness := patterns.periodic() or patterns.switching()):
            return True
        # The default burst shrinks with T2, so the pattern may need more than its longest interval.
        longest = float(witness.intervals.max())
        found[T2 if mean and burst is None and longest > mean else longest] = witness
        return None

    _largest(no_witness, safe, math.inf, _GAINS_TOLERANCE, search.farthest)
    return min(found.items(), default=(math.inf, None))


def _largest(
    attempt: Callable[[float], _Found | None],
    start: float,
    ceiling: float,
    tolerance: float,
    farthest: float,
) -> tuple[float | None, _Found | None]:
    """Return the largest T2 from `start` on at which `attempt` gave a result, and that result."""
    if (best := attempt(start)) is None:
        return None, None
    low, high = start, ceiling
    while high > low * (1 + tolerance) and low < farthest:
        middle = min(2 * low, (low + high) / 2, farthest)
        if (result := attempt(middle)) is None:
            high = middle
        else:
            low, best = middle, result
    return low, best


def _table_note(observer: Observer, T1: float, T2: float | None) -> str:
    """Say so if it is the end of a schedule that stops the proof."""
    table = observer.schedule
    if table is None or (table.cell_of(T1) >= 0 and table.edges[-1] != T2):
        return ""
    low, high = shown_range(table.edges[0], table.edges[-1])
    return f"The schedule has gains for [{low}, {high}] only, and no proof is tried beyond that."
