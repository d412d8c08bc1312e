"""The methods, and which of them a caller's options select."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from .claims import CLAIMS
from .core.errors import InputError
from .core.method import SomeMethod
from .core.options import Option
from .exact.method import Exact
from .lmi.method import Lmi
from .nonlinear.method import Nonlinear
from .scheduled.method import Scheduled
from .sensors.method import Sensors

if TYPE_CHECKING:
    from .core.problem import Problem
    from .core.systems import Plant

# The first method that takes all of a caller's options is the one that is used.
METHODS: dict[str, SomeMethod] = {
    method.name: method for method in (Exact(), Scheduled(), Sensors(), Lmi(), Nonlinear())
}

_Function = TypeVar("_Function", bound=Callable[..., object])
_Value = TypeVar("_Value")
Wanted = Callable[[Option], bool]


def all_options(wanted: Wanted = lambda _: True) -> dict[str, Option]:
    """Return the options of every method, by name."""
    declared = (method.point.options() for method in METHODS.values())
    return {name: x for options in declared for name, x in options.items() if wanted(x)}


def all_structures() -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for method in METHODS.values() for name in method.structures))


def given_options(
    options: Mapping[str, _Value | None], wanted: Wanted = lambda _: True
) -> dict[str, _Value]:
    """Refuse a keyword that is no option, as Python would, and drop those that are None."""
    from .core.checks import suggestion

    if "typical" in options:
        raise InputError(
            "typical tunes one design for its own range, so only design takes it. Leave it out, "
            "and give it to design for the range that you choose."
        )
    known = all_options(wanted)
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"{unknown[0]!r} is not an option here.{suggestion(unknown[0], known)}")
    return {name: value for name, value in options.items() if value is not None}


def lists_options(wanted: Wanted = lambda _: True) -> Callable[[_Function], _Function]:
    """Spell out a function's ``**options``, in its signature and in its docstring."""

    def spelled_out(function: _Function) -> _Function:
        signature, options = inspect.signature(function), all_options(wanted)
        *named, rest = signature.parameters.values()
        added = [rest.replace(name=x, kind=rest.KEYWORD_ONLY, default=None) for x in options]
        vars(function)["__signature__"] = signature.replace(parameters=named + added)
        entries = [f"{name} : optional\n    {x.help}" for name, x in options.items()]
        function.__doc__ = (inspect.getdoc(function) or "").replace("**options", "\n".join(entries))
        return function

    return spelled_out


def make_problem(
    plant: Plant,
    given: Iterable[str],
    *,
    method: str | None = None,
    structure: str = "hybrid",
    sensors: object = None,
    **fixed: Any,
) -> Problem:
    """Choose the method, and check what is fixed. `given` names the options that have a value."""
    from .core.checks import choice
    from .core.clocks import checked_sensors
    from .core.problem import Problem

    structure = choice("structure", structure, all_structures())
    method = None if method is None else choice("method", method, tuple(METHODS))
    given = [name for name in given if name in all_options()]
    if "burst" in given and "mean_interval" not in given:
        raise InputError("burst is counted from a mean. Give mean_interval too, or leave it out.")
    clocks = () if sensors is None else checked_sensors(sensors, plant.output_names)
    asked = [*given, *(name for name in ("noise", "disturbance") if fixed.get(name) is not None)]
    asked.append(f"structure={structure!r}")
    if len(clocks) > 1:
        asked.append("sensors")
    chosen = _method_for_nonlinear(method, asked) if plant.nonlinear else _method_for(method, asked)
    if chosen.takes_sensors and len(clocks) < 2 and not plant.nonlinear:
        raise InputError(f"method={chosen.name!r} is for two sensors or more. Leave it out.")
    problem = Problem.checked(plant, chosen, given, structure=structure, sensors=clocks, **fixed)
    chosen.require_affordable(problem)
    return replace(problem, claims=tuple(x for x in CLAIMS if x.is_asked_by(problem)))


def require_one_objective(problem: Problem) -> None:
    """Refuse to design for both noise and a disturbance. Given gains can be certified for both."""
    if problem.noise and problem.disturbance:
        raise InputError(
            "A design minimises either the variance under noise or the error bound under a "
            "disturbance, but both are given. The nearest that works leaves out one of them; "
            "certify then bounds both for the gains that it finds."
        )


def takes(method: SomeMethod) -> list[str]:
    """List what a caller may ask of `method`."""
    takes_fixed = {"noise": method.takes_noise, "sensors": method.takes_sensors}
    # An ellipsoid obeys the inequalities of a covariance.
    takes_fixed["disturbance"] = method.takes_noise
    fixed = [name for name, is_taken in takes_fixed.items() if is_taken]
    return [*method.point.options(), *fixed, *(f"structure={name!r}" for name in method.structures)]


def _method_for_nonlinear(name: str | None, asked: list[str]) -> SomeMethod:
    fitting = [x for x in METHODS.values() if x.is_for_nonlinear_plants]
    allowed = [x for x in fitting if name in (None, x.name)]
    if not allowed:
        raise InputError(
            f"method={name!r} is for linear plants, and this one has nonlinear terms. Leave it "
            f"out, to get method={fitting[0].name!r}."
        )
    nearest = min(allowed, key=lambda method: len(set(asked) - set(takes(method))))
    if foreign := [option for option in asked if option not in takes(nearest)]:
        raise InputError(
            f"{foreign[0]} does not go with a nonlinear plant, which gets one jump gain for each "
            f"output. The nearest that works leaves out {' and '.join(foreign)}."
        )
    return nearest


def _method_for(name: str | None, asked: list[str]) -> SomeMethod:
    def not_taken(method: SomeMethod) -> list[str]:
        return [option for option in asked if option not in takes(method)]

    linear = [method for method in METHODS.values() if not method.is_for_nonlinear_plants]
    allowed = [method for method in linear if name in (None, method.name, method.family)]
    if not allowed:
        raise InputError(f"method={name!r} is for plants with nonlinear terms. Leave it out.")
    for method in allowed:
        if not not_taken(method):
            return method
    # On a tie, keep what the more special method is for.
    nearest = min(reversed(allowed), key=lambda method: len(not_taken(method)))
    foreign = not_taken(nearest)
    owner = min((x for x in linear if foreign[0] in takes(x)), key=lambda x: len(not_taken(x)))
    remedy = f"The nearest that works leaves out {' and '.join(foreign)}."
    if owner not in allowed:
        raise InputError(
            f"{foreign[0]} is an option of method={owner.family or owner.name!r}, not of "
            f"method={name!r}. Leave it out, or change the method."
        )
    clash = {
        owner.family or owner.name: foreign[0],
        nearest.family or nearest.name: not_taken(owner)[0],
    }
    if len(clash) == 1:
        raise InputError(f"{foreign[0]} does not go with {not_taken(owner)[0]}. {remedy}")
    first, second = sorted(clash, reverse=True)
    raise InputError(
        f"{clash[first]} belongs to method={first!r} and {clash[second]} to method={second!r}. "
        + remedy
    )
