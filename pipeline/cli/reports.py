"""Describe results, as fields for JSON and as text for people."""

from typing import TYPE_CHECKING, Any

from ...numeric.claims import all_quantities, certified_values, claims_of, statements
from ...numeric.core.rounding import shown_range
from ...numeric.core.timing import start_in_words
from ...numeric.methods import METHODS
from .output import outwards, table

if TYPE_CHECKING:
    from ...numeric.core.results import Certificate, Design, Witness
    from ...numeric.core.systems import Observer, Plant

Fields = dict[str, Any]

_ASSUMED = ("method", "T1", "T2", "mean_interval", "burst")
_UNPROVED = {"kalman_floor": "Kalman floor", "typical_variance": "typical variance"}
_OF_THE_PAPER = ("delta", "eta")


def certificate_fields(certificate: "Certificate | None") -> Fields:
    if certificate is None:
        return {}
    own, timing = vars(certificate), certificate.timing
    fields = {name: own[name] for name in _ASSUMED} | certified_values(certificate)
    fields |= {name: own[name] for name in (*_OF_THE_PAPER, "P", "P2", "covariance")}
    if timing.longest_gap < timing.T2:
        fields["longest_gap"] = timing.longest_gap
    fields["assumes"] = assumption(certificate)
    fields |= _by_state(certificate)
    if certificate.sensors:
        fields["sensors"] = [vars(sensor) for sensor in certificate.sensors]
    return {name: value for name, value in fields.items() if value is not None}


def _by_state(certificate: "Certificate") -> Fields:
    """Return a bound on each state in words, since its numbers alone are not the whole claim."""
    fields: Fields = {}
    for claim, sentence in zip(claims_of(certificate), statements(certificate), strict=True):
        if any(quantity.dims for quantity in claim.quantities):
            start = start_in_words(has_sensors=bool(certificate.sensors))
            fields |= {x.name: certificate.parts[x.name] for x in claim.constants}
            fields["statement"] = f"{start} {sentence}"
    return fields


def assumption(certificate: "Certificate") -> str:
    """Say in one line what a certificate takes for granted."""
    when = (
        f"{certificate.timing} within their ranges" if certificate.sensors else certificate.timing
    )
    claims = [claim for claim in claims_of(certificate) if claim.assumes]
    given = ", ".join(f"{x.assumes} for the {x.quantities[0].label}" for x in claims)
    noise = f"{given}, and no noise for the rest" if given else "and no noise"
    line = f"The certificate holds {when}. It assumes an exact model, known inputs, {noise}."
    return f"{line} {METHODS[certificate.method].proviso}".rstrip()


def gain_fields(observer: "Observer | None") -> Fields:
    table = {"schedule": vars(observer.schedule)} if observer and observer.schedule else {}
    return vars(observer.gains) | table if observer else {}


def witness_fields(witness: "Witness | None") -> Fields:
    return {"witness": vars(witness) if witness else None}


def design_fields(design: "Design") -> Fields:
    head = {"status": "certified", "structure": design.structure, "objective": design.objective}
    return (
        head
        | ({} if design.gap is None else {"gap": design.gap})
        | dict(design.options)
        | certificate_fields(design.certificate)
        | gain_fields(design.observer)
        | nonlinear_fields(design.plant)
    )


def summary(fields: Fields, *more: str) -> str:
    """Lay out the status, the fields named in `more`, and the figures of a certificate."""
    certified = (*_ASSUMED, "longest_gap", *all_quantities(), *_OF_THE_PAPER)
    labels = {name: _UNPROVED.get(name, name) for name in ("status", *more)}
    labels |= {name: name.replace("_", " ") for name in certified}
    values = {x: outwards(x, fields[x]) for x in labels if x in fields}
    if fields.get("T1") and fields.get("T2"):
        values["T1"], values["T2"] = _ends(fields)
    shown = [[labels[x], value] for x, value in values.items()]
    sensors = [[x["name"], ", ".join(x["outputs"]), *_ends(x)] for x in fields.get("sensors", ())]
    parts = [table(shown)]
    if sensors:
        # T1 and T2 only span the sensors' ranges. No sensor is certified on all of that.
        shown = [row for row in shown if row[0] not in ("T1", "T2")]
        parts = [table(shown), table([["sensor", "outputs", "T1", "T2"], *sensors])]
    parts += [fields[name] for name in ("statement", "assumes") if name in fields]
    return "\n\n".join(parts)


def _ends(fields: Fields) -> tuple[float | str, ...]:
    """Return T1 and T2 for a table: as numbers, unless they need more digits than those get."""
    ends = shown_range(fields["T1"], fields["T2"])
    return tuple(float(x) if f"{float(x):.6g}" == x else x for x in ends)


def gains_text(observer: "Observer") -> str:
    """Lay out each gain that is not zero, with the plant's names on its rows and columns."""
    states, outputs = observer.plant.state_names, observer.plant.output_names
    rows = {"F": states, "L": states, "H": outputs}
    parts = [
        _matrix(x, getattr(observer, x), rows[x], outputs)
        for x in rows
        if getattr(observer, x).any()
    ]
    zero = [name for name in "LFH" if not getattr(observer, name).any()]
    if schedule := observer.schedule:
        entries = [f"{z} from {y}" if len(outputs) > 1 else z for z in states for y in outputs]
        cells = zip(schedule.edges[:-1], schedule.edges[1:], schedule.F, strict=True)
        lines = [[low, high, *F.ravel().tolist()] for low, high, F in cells]
        parts.append("F is for the first sample. After an interval in each cell, the gain is:")
        parts.append(table([["from", "to", *entries], *lines]))
    if zero:
        parts.append(" = ".join([*zero, "0"]))
    return "\n\n".join(parts)


def design_text(design: "Design", unproved: Fields | None = None) -> str:
    """`unproved` may have the figures that are computed beside a bound on the variance."""
    fields = design_fields(design) | (unproved or {})
    head = summary(fields, "structure", "objective", *_UNPROVED, "gap", *design.options)
    return "\n\n".join([head, gains_text(design.observer), *nonlinear_text(design.plant)])


def plant_text(plant: "Plant") -> str:
    states, outputs, inputs = plant.state_names, plant.output_names, plant.input_names
    labels = {
        "A": (states, states),
        "B": (states, inputs),
        "C": (outputs, states),
        "D": (outputs, inputs),
    }
    parts = [
        _matrix(x, getattr(plant, x), *labels[x]) for x in labels if getattr(plant, x) is not None
    ]
    return "\n\n".join([*parts, *nonlinear_text(plant)])


def nonlinear_fields(plant: "Plant") -> Fields:
    """Return f, its Jacobian, the region and the box of slopes, or nothing for a linear plant."""
    if not (plant.nonlinear and plant.slopes):
        return {}
    return {"nonlinear": plant.nonlinear.as_table() | {"slopes": plant.slopes._asdict()}}


def nonlinear_text(plant: "Plant") -> list[str]:
    """Lay out the same as tables."""
    terms, slopes, states = plant.nonlinear, plant.slopes, plant.state_names
    if not (terms and slopes):
        return []
    added = [[name, text] for name, text in zip(states, terms.f, strict=True) if text != "0"]
    entries = [
        [states[i], states[j], terms.jacobian[i][j], *map(float, slopes.shown(i, j))]
        for i, j in terms.slope_trees()
    ]
    region = [[name, *ends] for name, ends in terms.region.items()]
    tables = (
        (["rate of", "nonlinear term f"], added),
        (["slope of", "in", "Jacobian", "from", "to"], entries),
        (["region", "from", "to"], region),
    )
    return [table([heading, *rows]) for heading, rows in tables if rows]


def _matrix(name: str, matrix: Any, rows: tuple[str, ...], columns: tuple[str, ...]) -> str:
    return table(
        [
            [name, *columns],
            *([label, *row] for label, row in zip(rows, matrix.tolist(), strict=True)),
        ]
    )
