"""The kinds of certificate, and which of them a caller's options select."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from .core.errors import InputError
from .core.kind import SomeKind
from .core.options import Option
from .exact.kind import Exact
from .lmi.kind import Lmi
from .scheduled.kind import Scheduled
from .sensors.kind import Sensors

if TYPE_CHECKING:
    from .core.problem import Problem
    from .core.systems import Plant

# The first kind that takes all of a caller's options is the one that is used.
KINDS: dict[str, SomeKind] = {kind.name: kind for kind in (Exact(), Scheduled(), Sensors(), Lmi())}

_Function = TypeVar("_Function", bound=Callable[..., object])
_Value = TypeVar("_Value")
Wanted = Callable[[Option], bool]


def all_options(wanted: Wanted = lambda _: True) -> dict[str, Option]:
    """Return the options of every kind, by name."""
    declared = (kind.point.options() for kind in KINDS.values())
    return {name: x for options in declared for name, x in options.items() if wanted(x)}


def all_structures() -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for kind in KINDS.values() for name in kind.structures))


def given_options(
    options: Mapping[str, _Value | None], wanted: Wanted = lambda _: True
) -> dict[str, _Value]:
    """Refuse a keyword that is no option, as Python would, and drop those that are None."""
    from .core.checks import suggestion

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
    """Choose the kind, and check what is fixed. `given` names the options that have a value."""
    from .core.checks import choice
    from .core.clocks import checked_sensors
    from .core.problem import Problem

    structure = choice("structure", structure, all_structures())
    method = None if method is None else choice("method", method, tuple(KINDS))
    given = [name for name in given if name in all_options()]
    if "burst" in given and "mean_interval" not in given:
        raise InputError("burst is counted from a mean. Give mean_interval too, or leave it out.")
    clocks = () if sensors is None else checked_sensors(sensors, plant.output_names)
    asked = [*given, *["noise"] * (fixed.get("noise") is not None), f"structure={structure!r}"]
    kind = _kind_for(method, asked + ["sensors"] * (len(clocks) > 1))
    if kind.takes_sensors and len(clocks) < 2:
        raise InputError(f"method={kind.name!r} is for two sensors or more. Leave it out.")
    return Problem.checked(plant, kind, given, structure=structure, sensors=clocks, **fixed)


def takes(kind: SomeKind) -> list[str]:
    """List what a caller may ask of `kind`."""
    fixed = ["noise"] * kind.takes_noise + ["sensors"] * kind.takes_sensors
    return [*kind.point.options(), *fixed, *(f"structure={name!r}" for name in kind.structures)]


def _kind_for(method: str | None, asked: list[str]) -> SomeKind:
    def misfits(kind: SomeKind) -> list[str]:
        return [name for name in asked if name not in takes(kind)]

    allowed = [kind for kind in KINDS.values() if method in (None, kind.name, kind.family)]
    for kind in allowed:
        if not misfits(kind):
            return kind
    # On a tie, keep what the more special kind is for.
    nearest = min(reversed(allowed), key=lambda kind: len(misfits(kind)))
    foreign = misfits(nearest)
    owner = min(
        (x for x in KINDS.values() if foreign[0] in takes(x)), key=lambda x: len(misfits(x))
    )
    remedy = f"The nearest that works leaves out {' and '.join(foreign)}."
    if owner not in allowed:
        raise InputError(
            f"{foreign[0]} is an option of method={owner.family or owner.name!r}, not of "
            f"method={method!r}. Leave it out, or change the method."
        )
    clash = {
        owner.family or owner.name: foreign[0],
        nearest.family or nearest.name: misfits(owner)[0],
    }
    if len(clash) == 1:
        raise InputError(f"{foreign[0]} does not go with {misfits(owner)[0]}. {remedy}")
    first, second = sorted(clash, reverse=True)
    raise InputError(
        f"{clash[first]} belongs to method={first!r} and {clash[second]} to method={second!r}. "
        + remedy
    )
