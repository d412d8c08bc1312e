"""Export a design: prove it, tabulate it, and write the header."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from ...numeric.claims import certified_values, rounding_of, shown
from ...numeric.core import checks
from ...numeric.core.results import Certificate, Design
from ...numeric.core.rounding import UP
from ...numeric.core.systems import Observer
from ..files.access import writable, write_text
from ..files.designs import checksum
from .equations import Equations
from .header import header
from .names import checked_name
from .precision import DOUBLE, PRECISIONS
from .proving import proved
from .tables import LARGEST_GROUP, Tables
from .trial import measured_error

# Float has seven digits. An observer that keeps fewer than three of them deserves a word.
_LARGE_ERROR = 1e-3
# The steps for a nonlinear plant may miss their tolerance by this factor without a word.
_ROUGH_STEPS = 30
# Someone who relies on the design's figures would not notice a smaller loss.
_LARGE_LOSS = 1.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Export:
    """What `Design.export` wrote.

    Attributes
    ----------
    path : Path
        The header.
    name, precision : str
        As given.
    observer : Observer
        The gains as the header holds them.
    certificate : Certificate
        What is proved of those gains. For "float" it may be weaker than the design's.
    work : int
        The most multiply-adds by the tables of one `advance` within the certified range. The
        nonlinear terms of a plant come on top.
    error : float or None
        For "float", the largest error against double on a seeded record of random readings, as a
        share of that state's peak.

    See Also
    --------
    intersample.Design.export : Returns it.

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> export = d.export("car.h", name="car", precision="float")
    >>> export.path.name, export.error < 1e-5
    ('car.h', True)
    """

    path: Path
    name: str
    precision: str
    observer: Observer
    certificate: Certificate
    work: int
    error: float | None

    def __repr__(self) -> str:
        error = "" if self.error is None else f", error={self.error:.2g}"
        return f"Export({str(self.path)!r}, {self.precision}{error}, {self.certificate!r})"


def export_design(design: Design, path: str | PathLike[str], name: str, precision: str) -> Export:
    name, target = checked_name(name), writable(path)
    real = PRECISIONS[checks.choice("precision", precision, tuple(PRECISIONS))]
    observer, certificate = proved(design, real)
    tables = Tables.of(observer, certificate, real)
    text = header(name, observer, certificate, tables, checksum(design))
    error = None if real is DOUBLE else measured_error(design, observer, tables)
    write_text(target, text)
    for warning in _warnings(design, certificate, tables, error):
        warnings.warn(warning, stacklevel=3)
    return Export(
        path=target,
        name=name,
        precision=real.name,
        observer=observer,
        certificate=certificate,
        work=tables.flow.work,
        error=error,
    )


def _warnings(
    design: Design, certificate: Certificate, tables: Tables, error: float | None
) -> Iterator[str]:
    if weaker := ", ".join(_weakened(design, certificate)):
        yield (
            f"For the rounded gains, the header claims less than the design: {weaker}. "
            "Export in double to keep every claim."
        )
    if error and error > _LARGE_ERROR:
        yield (
            f"In float, the estimate is off by {error:.2g} of its size on a trial record. "
            "Export in double."
        )
    if isinstance(flow := tables.flow, Equations) and flow.error > _ROUGH_STEPS * flow.tolerance:
        yield (
            f"With {flow.steps} Runge-Kutta steps, the longest gap is off by {flow.error:.2g} of a "
            "state's size on trial runs. The plant is stiff, or its equations have a kink. For "
            "more steps, define the header's macro that ends in _STEPS before you include it."
        )
    if not tables.jumps.first_gains.size:
        yield (
            f"The header has no measured start, since more than {LARGEST_GROUP} sensors see states "
            "in common. Give it an initial estimate, or put outputs together in one sensor."
        )


def _weakened(design: Design, new: Certificate) -> Iterator[str]:
    """Name each certified quantity that `new` has lost, or has much worse than `design`."""
    kept = certified_values(new)
    for name, before in certified_values(design.certificate).items():
        if name not in kept:
            yield f"there is no {name}"
            continue
        loss = kept[name] / before if rounding_of(name) == UP else before / kept[name]
        is_too_slow = name == "decay_rate" and new.decay_rate < design.options.get("decay", 0)
        if np.max(loss) > _LARGE_LOSS or is_too_slow:
            yield f"{name} is {', '.join(shown(name, x) for x in np.ravel(kept[name]))}"
