"""Describe results, as fields for JSON and as text for people."""

from typing import TYPE_CHECKING, Any

from .output import outwards, table

if TYPE_CHECKING:
    from ...numeric.core.results import Certificate, Design, Witness
    from ...numeric.core.systems import Observer, Plant

_SUMMARY = {
    "method": "method",
    "T1": "T1",
    "T2": "T2",
    "cost_bound": "cost bound",
    "variance_bound": "variance bound",
    "decay_rate": "decay rate",
    "overshoot": "overshoot",
    "delta": "delta",
    "eta": "eta",
}


def certificate_fields(certificate: "Certificate | None") -> dict[str, Any]:
    names = (*_SUMMARY, "P", "P2", "covariance") if certificate else ()
    return {name: value for name in names if (value := getattr(certificate, name)) is not None}


def gain_fields(observer: "Observer | None") -> dict[str, Any]:
    return {name: getattr(observer, name) for name in "LFH"} if observer else {}


def witness_fields(witness: "Witness | None") -> dict[str, Any]:
    return {"witness": vars(witness) if witness else None}


def design_fields(design: "Design") -> dict[str, Any]:
    head = {"status": "certified", "structure": design.structure, "objective": design.objective}
    return (
        head
        | dict(design.options)
        | certificate_fields(design.certificate)
        | gain_fields(design.observer)
    )


def summary(fields: dict[str, Any], *more: str) -> str:
    """Lay out the status, the fields named in `more`, and the figures of a certificate."""
    labels = {name: name for name in ("status", *more)} | _SUMMARY
    return table(
        [[label, outwards(name, fields[name])] for name, label in labels.items() if name in fields]
    )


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
    return "\n\n".join(parts + [" = ".join([*zero, "0"])] * bool(zero))


def design_text(design: "Design") -> str:
    return (
        summary(design_fields(design), "structure", "objective", *design.options)
        + "\n\n"
        + gains_text(design.observer)
    )


def plant_text(plant: "Plant") -> str:
    states, outputs, inputs = plant.state_names, plant.output_names, plant.input_names
    labels = {
        "A": (states, states),
        "B": (states, inputs),
        "C": (outputs, states),
        "D": (outputs, inputs),
    }
    return "\n\n".join(
        _matrix(x, getattr(plant, x), *labels[x]) for x in labels if getattr(plant, x) is not None
    )


def _matrix(name: str, matrix: Any, rows: tuple[str, ...], columns: tuple[str, ...]) -> str:
    return table(
        [
            [name, *columns],
            *([label, *row] for label, row in zip(rows, matrix.tolist(), strict=True)),
        ]
    )
