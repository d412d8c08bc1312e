"""How far apart the samples may be, for a plant or for given gains."""

import math
from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import TypeVar

from .core.errors import DesignError, InputError
from .core.method import Effort, Tick
from .core.options import Point
from .core.problem import Problem
from .core.progress import progress_bar, warn_if_slow
from .core.results import Certificate, Design, Limit, Witness
from .core.rounding import shown_range
from .core.systems import Observer, as_observer, as_plant, structure_of
from .exact.method import ExactPoint
from .exact.witness import WitnessSearch
from .linalg.modes import NEARLY, ROUNDING, HiddenMode, first_hidden_mode, require_detectable
from .methods import all_options, given_options, lists_options, make_problem
from .solving import design_at, verdict_at

_Found = TypeVar("_Found")

# Some observers work for any T2, so the search has to stop somewhere.
_FARTHEST = 2.0**20
_DESIGN_TOLERANCE = 1e-3
_GAINS_TOLERANCE = 1e-5
_APPLIES = attrgetter("in_limit")


@lists_options(_APPLIES)
def max_interval(
    plant_or_observer: object,
    T1: float,
    *,
    method: str | None = None,
    structure: str | None = None,
    solver: str = "auto",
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
    **options

    Returns
    -------
    Limit
        T2 with its observer and certificate, and a ceiling: for gains a proved one, and for a
        plant a numerical finding. The search stops at about a million times T1.

    Examples
    --------
    >>> import intersample as isa
    >>> limit = isa.max_interval(isa.example("oscillator"), 0.5)
    >>> round(limit.T2, 2), round(limit.ceiling, 2)
    (2.59, 3.14)
    """
    has_gains = isinstance(plant_or_observer, Observer | Design)
    observer = as_observer(plant_or_observer) if has_gains else None
    plant = observer.plant if observer else as_plant(plant_or_observer)
    given = given_options(options, _APPLIES)
    of_design = ["structure"] * bool(structure) + [
        x for x in given if not all_options()[x].in_certify
    ]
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
    problem = make_problem(plant, given, method=method, structure=structure, solver=solver)
    point = problem.checked_point({"T1": T1, "T2": T1} | given)
    warn_if_slow(problem)
    with progress_bar("limit", unit="solve", show=progress) as bar:
        effort = Effort(bar.update, first_found=True)
        if observer:
            return _limit_of_gains(problem, observer, point, effort)
        return _limit_of_plant(problem, point, effort)


def _limit_of_plant(problem: Problem, point: Point, effort: Effort) -> Limit:
    require_detectable(problem.plant)
    T1, refusals = point.T1, []

    def attempt(T2: float) -> Design | None:
        try:
            return design_at(problem, replace(point, T2=T2), effort)
        except DesignError as error:
            refusals.append(str(error))
            return None

    hidden = _ceiling(problem, point, attempt)
    ceiling = max(hidden.period, T1) if hidden else math.inf
    T2, found = _largest(attempt, T1, ceiling, _DESIGN_TOLERANCE)
    if found is None:
        require_detectable(problem.plant, NEARLY)
        message = refusals[-1]
    elif hidden:
        message = f"At the ceiling, {hidden}."
    else:
        message = "No lasting period was found to hide a mode that does not decay." + _stop_note(
            T1, T2
        )
    return Limit(
        T1=T1,
        T2=T2,
        ceiling=ceiling,
        observer=found and found.observer,
        certificate=found and found.certificate,
        message=message,
    )


def _ceiling(
    problem: Problem, point: Point, attempt: Callable[[float], Design | None]
) -> HiddenMode | None:
    """Return the first hidden mode. One that is only nearly hidden must also defeat a design."""
    options = point.applied()
    clear, near = (
        first_hidden_mode(problem.plant, point.T1 * (1 - x), options.get("decay", 0.0), x)
        for x in (ROUNDING, NEARLY)
    )
    # A period above the mean cannot be repeated for ever, so it hides nothing.
    mean = replace(point.timing, T2=math.inf).longest_period
    clear, near = (x if x and x.period <= mean * (1 + x.tolerance) else None for x in (clear, near))
    doubtful = near and not (clear and clear.period <= near.period * (1 + NEARLY))
    return near if near and doubtful and not attempt(max(near.period, point.T1)) else clear


def _limit_of_gains(problem: Problem, observer: Observer, point: Point, effort: Effort) -> Limit:
    T1 = point.T1

    def attempt(T2: float) -> Certificate | None:
        return verdict_at(problem, observer, replace(point, T2=T2), effort).certificate

    # A table is usually certified to its very end, which bisection would only come near.
    end = max(T1, float(observer.schedule.edges[-1])) if observer.schedule else T1
    T2, certificate = _largest(attempt, end, math.inf, _GAINS_TOLERANCE)
    if certificate is None and end > T1:
        T2, certificate = _largest(attempt, T1, end, _GAINS_TOLERANCE)
    ceiling, witness = _earliest_witness(observer, point, T2 or T1, effort.tick)
    message = (
        "A sampling pattern diverges at the ceiling."
        if witness
        else "No pattern was found to diverge."
    )
    return Limit(
        T1=T1,
        T2=T2,
        ceiling=ceiling,
        observer=observer if certificate else None,
        certificate=certificate,
        witness=witness,
        message=("" if certificate else "Not even the period T1 is certified. ")
        + message
        + _table_note(observer, T1, T2)
        + _stop_note(T1, T2),
    )


def _earliest_witness(
    observer: Observer, point: Point, safe: float, tick: Tick
) -> tuple[float, Witness | None]:
    """Return the least T2 with a witness, looking from `safe` upwards, and that witness."""
    found: dict[float, Witness] = {}
    mean, burst = (vars(point).get(name) for name in ("mean_interval", "burst"))

    def no_witness(T2: float) -> bool | None:
        tick()
        search = WitnessSearch(
            observer, ExactPoint(T1=point.T1, T2=T2, mean_interval=mean, burst=burst)
        )
        if not (witness := search.periodic() or search.switching()):
            return True
        # The default burst shrinks with T2, so the pattern may need more than its longest interval.
        longest = float(witness.intervals.max())
        found[T2 if mean and burst is None and longest > mean else longest] = witness
        return None

    _largest(no_witness, safe, math.inf, _GAINS_TOLERANCE, farthest=point.T1 * _FARTHEST)
    return min(found.items(), default=(math.inf, None))


def _largest(
    attempt: Callable[[float], _Found | None],
    start: float,
    ceiling: float,
    tolerance: float,
    farthest: float | None = None,
) -> tuple[float | None, _Found | None]:
    """Return the largest T2 from `start` on at which `attempt` gave a result, and that result."""
    if (best := attempt(start)) is None:
        return None, None
    low, high, farthest = start, ceiling, farthest or start * _FARTHEST
    while high > low * (1 + tolerance) and low < farthest:
        middle = min(2 * low, (low + high) / 2)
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
    return f" The schedule has gains for [{low}, {high}] only, and no proof is tried beyond that."


def _stop_note(T1: float, T2: float | None) -> str:
    return " The search stopped here, and met no limit." if T2 and T2 >= T1 * _FARTHEST else ""
