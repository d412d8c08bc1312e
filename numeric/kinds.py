"""The kinds of certificate, and which of them a caller's options select."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from .core.errors import InputError
from .core.kind import Kind
from .core.options import Option
from .exact.kind import Exact
from .lmi.kind import Lmi

if TYPE_CHECKING:
    from .core.problem import Problem
    from .core.systems import Plant

# The first kind that takes all of a caller's options is the one that is used.
KINDS: dict[str, Kind[Any]] = {kind.name: kind for kind in (Exact(), Lmi())}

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
    **fixed: Any,
) -> Problem:
    """Choose the kind, and check what is fixed. `given` names the options that have a value."""
    from .core.checks import choice
    from .core.problem import Problem

    structure = choice("structure", structure, all_structures())
    method = None if method is None else choice("method", method, tuple(KINDS))
    given = [name for name in given if name in all_options()]
    asked = [*given, *["noise"] * (fixed.get("noise") is not None), f"structure={structure!r}"]
    return Problem.checked(plant, _kind_for(method, asked), given, structure=structure, **fixed)


def takes(kind: Kind[Any]) -> list[str]:
    """List what a caller may ask of `kind`."""
    structures = [f"structure={name!r}" for name in kind.structures]
    return [*kind.point.options(), *["noise"] * kind.takes_noise, *structures]


def _kind_for(method: str | None, asked: list[str]) -> Kind[Any]:
    def misfits(kind: Kind[Any]) -> list[str]:
        return [name for name in asked if name not in takes(kind)]

    nearest = KINDS[method] if method else min(KINDS.values(), key=lambda x: len(misfits(x)))
    if not (foreign := misfits(nearest)):
        return nearest
    owner = next(kind for kind in KINDS.values() if foreign[0] in takes(kind))
    if method:
        raise InputError(
            f"{foreign[0]} is an option of method={owner.name!r}, not of method={method!r}. "
            "Leave it out, or change the method."
        )
    clash = {owner: foreign[0], nearest: misfits(owner)[0]}
    first, second = (kind for kind in reversed(KINDS.values()) if kind in clash)
    raise InputError(
        f"{clash[first]} belongs to method={first.name!r} and {clash[second]} to "
        f"method={second.name!r}. The nearest that works leaves out {' and '.join(foreign)}."
    )
