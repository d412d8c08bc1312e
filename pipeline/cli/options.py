"""Options that several commands share, and their conversion to the library's arguments."""

import functools
from collections.abc import Callable
from typing import Any

import click

from ...numeric.core.errors import InputError
from ...numeric.core.options import RANGE
from ...numeric.methods import Wanted, all_options, all_structures

Decorator = Callable[[Any], Any]
# The options of a group that were given, by name. The library checks their values.
Given = dict[str, Any]


def option(name: str, help: str, type: Any = str, **settings: Any) -> Decorator:
    """An option whose parameter keeps its letter case, such as --T1 and --max-F."""
    spellings = dict.fromkeys([f"--{name.replace('_', '-')}", *settings.pop("also", ())])
    return click.option(*spellings, name, type=type, help=help, **settings)


def group(key: str, **options: Decorator) -> Decorator:
    """Add `options` to a command, which receives those that were given as one dict, `key`."""

    def decorate(command: Callable[..., Any]) -> Any:
        @functools.wraps(command)
        def grouped(**arguments: Any) -> Any:
            taken = {name: arguments.pop(name) for name in options}
            return command(
                **arguments, **{key: {k: x for k, x in taken.items() if x not in (None, ())}}
            )

        for add in reversed(options.values()):
            grouped = add(grouped)
        return grouped

    return decorate


def _options(type: Any = str, metavar: str | None = None, **helps: str) -> dict[str, Decorator]:
    return {name: option(name, text, type, metavar=metavar) for name, text in helps.items()}


def _pick(options: dict[str, Decorator], *names: str) -> dict[str, Decorator]:
    return {name: options[name] for name in names}


_TEXT = _options(
    decimal="The decimal mark of a text file, . or , where it is ambiguous.",
    encoding="The encoding of a text file that is not Unicode.",
)


def _scalars(wanted: Wanted = lambda _: True) -> dict[str, Decorator]:
    return {name: option(name, x.help, float) for name, x in all_options(wanted).items()}


_CHOICES = _options(
    method="exact, or lmi for the paper's conditions. [default: exact, or lmi with its options]",
    structure=f"One of {', '.join(all_structures())}. [default: hybrid]",
    solver="auto, clarabel or scs. [default: auto]",
)
_WEIGHTS = _options(
    metavar="MATRIX",
    QF="The weight on the error between samples. A list is a diagonal. [default: 1]",
    QJ="The weight on the error at a sample. [default: 0.01]",
    X0="The weight on the initial error. [default: 1]",
)

plant_argument = click.argument("source", metavar="[PLANT]", required=False)
observer_argument = click.argument("source", metavar="[DESIGN|PLANT]", required=False)
plant_options = group(
    "reading",
    **_options(
        metavar="MATRIX",
        **{x: f'{x} as "[1 2; 3 4]", a CSV file, or a variable of PLANT.' for x in "ABCD"},
    ),
    **{
        f"{signal}_bias": option(
            f"{signal}_bias",
            f"Add a state for an unknown constant that adds to {target}. Once for each.",
            multiple=True,
            metavar="NAME",
        )
        for signal, target in (
            ("input", "this input"),
            ("output", "this output"),
            ("state", "this state's rate"),
        )
    },
    continuous=option(
        "continuous",
        "PLANT is continuous-time, though it holds a sampling time.",
        None,
        is_flag=True,
        default=None,
    ),
    **_TEXT,
)
gain_options = group(
    "gains",
    **_options(
        metavar="MATRIX", **{x: f"The gain {x}, typed out or as a CSV file." for x in "LFH"}
    ),
)
range_options = group("span", **{name: option(name, x.help, float) for name, x in RANGE.items()})
design_options = group("settings", **_CHOICES, **_WEIGHTS, **_scalars())
certify_options = group(
    "settings",
    **_pick(_CHOICES, "method", "solver"),
    **_WEIGHTS,
    **_scalars(lambda x: x.in_certify),
)
limit_options = group("settings", **_CHOICES, **_scalars(lambda x: x.in_limit))
weight_options = group("settings", **_pick(_WEIGHTS, "QF", "QJ"))
noise_options = group(
    "noise",
    **_options(
        metavar="MATRIX",
        process_noise="The intensity of the process noise. A list is a diagonal.",
        sensor_noise="The covariance of the sensor noise. A list is a diagonal.",
    ),
)
disturbance_options = group(
    "disturbance",
    **_options(
        metavar="LIMITS",
        process_disturbance="The most that each state's rate is ever off: a list, or one number.",
        sensor_disturbance="The most that each reading is ever off: a list, or one number.",
    ),
)


def output_option(help: str, **settings: Any) -> Decorator:
    return option("output", help, metavar="PATH", also=["-o"], **settings)


def required_range(span: dict[str, float]) -> tuple[float, float]:
    if missing := [name for name in ("T1", "T2") if name not in span]:
        raise InputError(
            f"--{missing[0]} is missing. Give the range of times between samples, as in --T1 0.5"
            " --T2 1.1."
        )
    return span["T1"], span["T2"]
