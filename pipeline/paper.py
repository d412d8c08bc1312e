"""The paper's numerical example, computed afresh. docs/paper.md discusses the outcome."""

from collections.abc import Callable
from typing import Any

from ..numeric.certify import certify
from ..numeric.core.errors import InfeasibleError
from ..numeric.core.rounding import shown
from ..numeric.core.systems import Observer
from ..numeric.design import design
from ..numeric.lmi.variant import solve_variant
from ..numeric.simulation.arc import Arc
from ..numeric.simulation.sampling import Sampling
from ..numeric.simulation.single import simulate
from .files.examples import DATA
from .files.plants import example
from .files.text.documents import read_document

_FIGURE_END = 20.0
_REPORT = """\
Table I as printed, and the exact verdict on each row's gains. The repaired row is ours.

{printed}

The optimisation problem as stated, and a variant that imposes the flow inequality at the
timer values T1 and T2 in place of 0 and T2. The variant proves nothing.

{programs}

The variant's objective does not pin down F in rows II and III, nor L and H in row I."""


class Reproduction:
    """Holds the printed data, and computes what follows from it."""

    def __init__(self) -> None:
        self.printed = read_document(DATA / "paper" / "example.toml")
        self._plant = example(self.printed["plant"])
        self._range = self.printed["T1"], self.printed["T2"]
        self._weights = {name: self.printed[name] for name in ("QF", "QJ")}

    def table(self) -> dict[str, dict[str, Any]]:
        """Return, for each row of Table I, what is printed and what is computed."""
        return {name: self._row(row) for name, row in self.printed["rows"].items()}

    def arcs(self) -> dict[str, dict[str, Arc]]:
        """Return the arcs of Fig. 1, with row III as printed and as repaired."""
        arcs = {
            name: simulate(
                self._observer(self.printed["rows"][name]),
                Sampling.sinusoid(*self._range),
                self.printed["z0"],
                theta0=self.printed["theta0"],
                t_end=_FIGURE_END,
            )
            for name in ("III", "III repaired", "IV", "V")
        }
        others = {name: arcs[name] for name in ("IV", "V")}
        return {
            "Row III as printed": {"III": arcs["III"]} | others,
            "Row III with L repaired": {"III": arcs["III repaired"]} | others,
        }

    def _observer(self, row: dict[str, Any]) -> Observer:
        return Observer(self._plant, **{name: row[name] for name in "LFH" if name in row})

    def _row(self, row: dict[str, Any]) -> dict[str, Any]:
        verdict = certify(self._observer(row), *self._range, **self._weights)
        certificate, witness = verdict.certificate, verdict.witness
        exact = {
            "status": verdict.status.name.lower(),
            "cost_bound": certificate and certificate.cost_bound,
        }
        exact |= {
            "witness": (
                witness
                and {"intervals": witness.intervals, "spectral_radius": witness.spectral_radius}
            )
        }
        result = {"printed": row, "stated": None, "variant": None, "exact": exact}
        if "alpha1" in row:
            scalars = {
                name: (self.printed | row)[name] for name in ("delta", "eta", "alpha1", "alpha2")
            }
            result["stated"] = self._stated(scalars)
            point = {"T1": self._range[0], "T2": self._range[1]} | scalars
            result["variant"] = solve_variant(self._plant, point, **self._weights)
        return result

    def _stated(self, scalars: dict[str, Any]) -> dict[str, Any]:
        try:
            found = design(self._plant, *self._range, **self._weights, **scalars)
        except InfeasibleError:
            return {"status": "infeasible", "trace": None}
        return {"status": "certified", "trace": found.certificate.cost_bound}


def report(table: dict[str, dict[str, Any]], layout: Callable[[list[list[Any]]], str]) -> str:
    """Write the table in two parts, each laid out by `layout`."""
    printed = [["Row", "L", "F", "H", "tr P1", "Exact verdict"]]
    programs = [
        ["Row", "Printed tr P1", "Stated LMIs", "Variant tr P1", "Variant F", "Variant CL + H"]
    ]
    for name, row in table.items():
        given, exact, variant = row["printed"], row["exact"], row["variant"]
        if witness := exact["witness"]:
            outcome = (
                f"unstable: x{witness['spectral_radius']:.4g} at T ="
                f" {_numbers(witness['intervals'])}"
            )
        else:
            outcome = exact["status"] + (
                f", cost bound {shown('cost_bound', exact['cost_bound'], 4)}"
                if exact["cost_bound"]
                else ""
            )
        printed.append(
            [
                name,
                *(_numbers(given.get(x, 0)) for x in "LFH"),
                _numbers(given.get("trace")),
                outcome,
            ]
        )
        if variant:
            stated = (
                _numbers(row["stated"]["trace"])
                if row["stated"]["trace"]
                else row["stated"]["status"]
            )
            found = [
                f"{variant['trace']:.2f}",
                _numbers(variant["F"].ravel().round(4)),
                f"{variant['CL+H'].item():.3f}",
            ]
            programs.append([name, _numbers(given["trace"]), stated, *found])
    return _REPORT.format(printed=layout(printed), programs=layout(programs))


def markdown_table(rows: list[list[Any]]) -> str:
    head, *body = rows
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *body))


def _numbers(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:g}" if isinstance(value, int | float) else ", ".join(f"{x:g}" for x in value)
