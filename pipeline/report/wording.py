"""The page's sentences about a design, and about what was left out."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from ...numeric.core.results import Status
from ..figures.conventions import role
from .reduction import FULL_DIGITS, Reduced


@dataclass(frozen=True)
class Slot:
    """The place in a sentence for the value that an axis or a figure has at a point."""

    name: str


Template = list[str | Slot]


def claims(names: Sequence[str], *, has_noise: bool) -> list[Template]:
    """State what a certificate proves, given the names of the sweep's axes and figures."""
    clocks = [x[2:] for x in names if role(x) == "T2" and f"T1{x[2:]}" in names]
    start = (
        "the time by which every sensor has reported, and e₁ the error just after it"
        if len(clocks) > 1
        else "the first sample, and e₁ the error just before it"
    )
    found: list[Template] = [
        [
            f"Assumes that samples{' of ' + x[1:] if x else ''} are ",
            *(Slot(f"T1{x}"), " to ", Slot(f"T2{x}"), " apart."),
        ]
        for x in clocks
    ]
    if "mean_interval" in names:
        run, mean = "Assumes that any k intervals in a row last at most ", Slot("mean_interval")
        found.append(
            [run, mean, " k + ", Slot("burst"), "."]
            if "burst" in names
            else [run, mean, " k plus the burst, which by default is T2 less that mean."]
        )
    found += [
        [
            *(
                "Without noise, the error from t₁ on obeys |e(t)| ≤ ",
                Slot("overshoot"),
                " exp(-",
                Slot("decay_rate"),
            ),
            f" (t - t₁)) |e₁|, where t₁ is {start}.",
        ],
        ["The cost from then on is at most e₁ᵀ P e₁, with tr(X0 P) ≤ ", Slot("cost_bound"), "."],
    ]
    if has_noise:
        mean_square = "With noise, the long-run mean of eᵀ QF e just before a sample is at most "
        found.append([mean_square, Slot("objective"), "."])
    return found


def python_line(axes: Sequence[str], store: str | None) -> Template:
    """Write the line that gets the design at a point."""
    line: Template = [
        f"import intersample as isa; d = isa.open_store({_quoted(store)})" if store else "d = ds",
        ".intersample.design(",
    ]
    for name in axes:
        # Python rewrites some letters beyond ASCII in a keyword.
        is_plain = name.isascii() and name.isidentifier()
        opening, closing = (f"{name}=", "") if is_plain else (f"**{{{_quoted(name)}: ", "}")
        line += [opening, Slot(name), closing, ", "]
    return [*line[:-1], ")"]


def reductions(whole: xr.DataArray, kept: Reduced) -> list[str]:
    """Say what the page lacks of the sweep whose status is `whole`."""
    found, part = [], kept.status
    if part.size < whole.size:
        axes = ", ".join(
            f"{part.sizes[dim]:,} of the {size:,} values of {dim}"
            for dim, size in whole.sizes.items()
            if part.sizes[dim] < size
        )
        found.append(
            f"It holds {part.size:,} of the {whole.size:,} points: {axes}. The maps, the best and"
            " the front are of those alone. The counts are of all."
        )
    if kept.digits < FULL_DIGITS:
        found.append(
            f"Figures have {kept.digits} digits, and bounds are rounded outwards. Designs that"
            " agree to those digits count as equally good."
        )
    if len(kept.with_gains) < (certified := int((part == Status.CERTIFIED).sum())):
        found.append(
            f"It holds the gains of {len(kept.with_gains):,} of its {certified:,} designs: those of"
            " least objective for each range of intervals. The line of Python gets any design."
        )
    return found


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False) if text.isprintable() else ascii(text)
