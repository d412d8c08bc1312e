"""Fill in observer.h.jinja."""

import hashlib
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import jinja2
import numpy as np

from ... import __version__
from ...numeric.claims import shown, statements
from ...numeric.core.checks import Array
from ...numeric.core.results import Certificate
from ...numeric.core.systems import Observer
from ...numeric.core.timing import start_in_words
from .equations import Equations
from .flow import FlowTable
from .names import indices_by_word, quoted
from .precision import DOUBLE
from .tables import Tables

_COMMENT_WIDTH = 96


def header(
    name: str, observer: Observer, certificate: Certificate, tables: Tables, checksum: str
) -> str:
    """Return the header's text. `certificate` must be proved for `observer`."""
    plant, precision = observer.plant, tables.precision
    has_theta = tables.jumps.rows > plant.n_states
    parts = {"zhat": True, "theta": has_theta, "u": plant.n_inputs > 0}
    lines = _description(observer, certificate, tables)
    values = vars(tables) | {
        "name": name,
        "description": "\n".join(f" * {line}".rstrip() for line in lines),
        "plant": plant,
        "schedule": observer.schedule,
        "edges": observer.schedule and observer.schedule.edges[:-1],
        "has_theta": has_theta,
        "layout": ", ".join(part for part, is_there in parts.items() if is_there),
        "state_indices": indices_by_word(plant.state_names),
        "version": __version__,
        "checksum": checksum,
        "real": precision.name,
        "floor": f"floor{precision.suffix}",
        "ceil": f"ceil{precision.suffix}",
        "is_nonlinear": plant.nonlinear is not None,
        "largest": f"{precision.macro}_MAX",
    }
    template = _template(name, tables)
    # A guard by name alone would drop, in silence, the second of two designs with one name.
    digest = hashlib.sha256(template.render(values, digest="").encode()).hexdigest()
    return template.render(values, digest=digest[:8].upper())


def _template(name: str, tables: Tables) -> jinja2.Template:
    prefixes = {"observer_": f"{name}_", "OBSERVER_": f"{name.upper()}_"}

    def source(file: str) -> str:
        text = Path(__file__).with_name(file).read_text()
        return re.sub("|".join(prefixes), lambda x: prefixes[x[0]], text)

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["c"] = tables.precision.initializer
    return environment.get_template("observer.h.jinja")


def _description(observer: Observer, c: Certificate, tables: Tables) -> Iterator[str]:
    """Names have lines of their own, which are never wrapped: one could end in a backslash."""
    plant = observer.plant
    yield "Signals"
    signals = {"zhat": plant.state_names, "y": plant.output_names, "u": plant.input_names}
    for array, names in signals.items():
        yield from (f"  {f'{array}[{i}]':9}{quoted(name)}" for i, name in enumerate(names))
    yield from _paragraph(
        "Nothing is converted. The units are those of the plant's matrices, and every time, dt "
        "included, is in the unit of time of its A."
    )
    yield from ("", "Certified range")
    yield from _range(observer, c)
    yield from _paragraph(
        f"A gap is flagged if it is outside by more than {tables.limits.allowance:.2g} of itself. "
        "The claims start afresh after that."
    )
    rounded = "" if tables.precision is DOUBLE else f", as rounded to {tables.precision.name}"
    yield from ("", f"Claims, proved for the gains{rounded}")
    yield from _region(observer)
    yield from _claims(c)
    yield from _paragraph(
        "The device's own rounding is not covered: that of its arithmetic, of its times, and of "
        "the tables below that are computed from the plant and the gains."
    )
    yield from ("", "Work")
    yield from _paragraph(_work(shown("T2", c.T2), tables.flow))


def _work(T2: str, flow: FlowTable | Equations) -> str:
    if isinstance(flow, Equations):
        return (
            f"For dt up to {T2}, advance() evaluates the equations at most {4 * flow.steps} times, "
            f"and a longer dt takes its multiple. On trial runs, such a gap was off by at most "
            f"{flow.error:.1g} of a state's size. The claims do not cover that error."
        )
    return (
        f"For dt up to {T2}, the tables of advance() take at most {flow.work} multiply-adds. "
        "Each doubling of dt beyond that squares one matrix."
    )


def _region(observer: Observer) -> Iterator[str]:
    if (terms := observer.plant.nonlinear) and terms.region:
        yield "  The claims hold while the true state and the inputs are in this region:"
        yield from (f"    {quoted(k)} in [{x[0]!r}, {x[1]!r}]" for k, x in terms.region.items())


def _range(observer: Observer, c: Certificate) -> Iterator[str]:
    ranges = [clock.range_in_words(in_full=True) for clock in c.timing.clocks()]
    for i, sensor in enumerate(c.sensors):
        own = ", ".join(f"y[{observer.plant.output_names.index(x)}]" for x in sensor.outputs)
        yield f"  Sensor {i}, {quoted(sensor.name)}, with {own}: {ranges[i]}."
    if not c.sensors:
        yield f"  All outputs are sampled together, {ranges[0]}."
    if c.mean_interval is not None:
        yield from _paragraph(c.timing.mean_in_words())


def _claims(c: Certificate) -> Iterator[str]:
    weights = f"Here {_weight('QF', c.QF)}, {_weight('QJ', c.QJ)} and {_weight('X0', c.X0)}."
    for sentence in (start_in_words(has_sensors=bool(c.sensors)), *statements(c), weights):
        yield from _paragraph(sentence)


def _weight(name: str, matrix: Array) -> str:
    is_scalar = np.array_equal(matrix, matrix[0, 0] * np.eye(len(matrix)))
    return f"{name} = {matrix.item(0)!r} I" if is_scalar else f"{name} is the design's"


def _paragraph(text: str) -> list[str]:
    return textwrap.wrap(text, _COMMENT_WIDTH, initial_indent="  ", subsequent_indent="  ")
