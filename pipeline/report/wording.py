"""The page's sentences about a design, and about what was left out."""

import json
import string
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import xarray as xr

from ...numeric.claims import CLAIMS
from ...numeric.core.claim import Quantity
from ...numeric.core.results import Status
from ...numeric.core.timing import MEAN_SENTENCE, RANGE_PHRASE, start_in_words
from ...numeric.methods import METHODS
from ..figures.conventions import role
from ..store.selections import for_state
from .reduction import FULL_DIGITS, Reduced


@dataclass(frozen=True)
class Slot:
    """The place in a sentence for the value that an axis or a figure has at a point."""

    name: str


Template = list[str | Slot]


def claims(names: Collection[str], states: Sequence[str], method: str = "") -> list[Template]:
    """State what a certificate assumes and proves, given the names of the sweep's variables."""
    clocks = [x[2:] for x in names if role(x) == "T2" and f"T1{x[2:]}" in names]
    found: list[Template] = []
    for clock in clocks:
        whose = f" of {clock[1:]}" if clock else ""
        apart = _template(RANGE_PHRASE, T1=[Slot(f"T1{clock}")], T2=[Slot(f"T2{clock}")])
        found.append([f"Assumes that samples{whose} are ", *apart, "."])
    if "mean_interval" in names:
        burst = Slot("burst") if "burst" in names else "the burst, which is T2 less that mean"
        found.append(["Assumes: ", *_template(MEAN_SENTENCE, burst=[burst])])
    if method in METHODS and METHODS[method].proviso:
        found.append([METHODS[method].proviso])
    found.append([start_in_words(has_sensors=len(clocks) > 1)])
    for claim in CLAIMS:
        # Without what it assumes, a variable of this name may as well be the user's own.
        needed = [claim.marker, *(x.name for x in claim.constants)]
        needed += [x.stored_as or x.name for x in claim.quantities]
        if all(name in names for name in needed):
            slots = {x.name: _slots(x, states) for x in claim.quantities}
            found.append(_template(claim.sentence, **slots))
    return found


def _slots(quantity: Quantity, states: Sequence[str]) -> Template:
    """Return the place for a number, or for a list with a number for each state."""
    name = quantity.stored_as or quantity.name
    if not quantity.dims:
        return [Slot(name)]
    pieces = [x for state in states for x in (", ", Slot(for_state(name, state)))]
    return ["[", *pieces[1:], "]"]


def _template(sentence: str, **fields: Template) -> Template:
    """Split a format string. A field that is not among `fields` is a slot of its own name."""
    pieces: Template = []
    for text, name, _, _ in string.Formatter().parse(sentence):
        pieces += [text, *fields.get(name, [Slot(name)])] if name else [text]
    return pieces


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
