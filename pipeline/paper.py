"""The paper's numerical example, computed afresh. docs/paper.md discusses the outcome."""

from collections.abc import Callable, Iterable
from typing import TypedDict, cast

from ..numeric.certify import certify
from ..numeric.claims import shown
from ..numeric.core.checks import Array
from ..numeric.core.errors import InfeasibleError
from ..numeric.core.systems import Observer
from ..numeric.design import design
from ..numeric.lmi.variant import Variant, solve_variant
from ..numeric.simulation.arc import Arc
from ..numeric.simulation.sampling import Sampling
from ..numeric.simulation.single import simulate
from .files.plants import DATA, example
from .files.text.documents import read_document

_FIGURE_END = 20.0
_REPORT = """\
Table I as printed, and the exact verdict on each row's gains. The repaired row is ours.

{printed}

The optimisation problem as stated, and a variant that imposes the flow inequality at the
timer values T1 and T2 in place of 0 and T2. The variant proves nothing.

{programs}

The variant's objective does not pin down F in rows II and III, nor L and H in row I."""


# These are dictionaries because they come from TOML and go out as JSON.
class Printed(TypedDict, total=False):
    alpha1: float
    alpha2: float
    L: list[float]
    F: list[float]
    H: float
    trace: float


class Example(TypedDict):
    plant: str
    T1: float
    T2: float
    delta: float
    eta: float
    QF: float
    QJ: float
    z0: list[float]
    theta0: float
    rows: dict[str, Printed]


class Growth(TypedDict):
    intervals: Array
    spectral_radius: float


class Judged(TypedDict):
    status: str
    cost_bound: float | None
    witness: Growth | None


class Stated(TypedDict):
    status: str
    trace: float | None


class PaperRow(TypedDict):
    printed: Printed
    stated: Stated | None
    variant: Variant | None
    exact: Judged


class Reproduction:
    """Holds the printed data, and computes what follows from it."""

    def __init__(self) -> None:
        self.printed = cast(Example, read_document(DATA / "paper" / "example.toml"))
        self._plant = example(self.printed["plant"])
        self._range = self.printed["T1"], self.printed["T2"]
        self._QF, self._QJ = self.printed["QF"], self.printed["QJ"]

    def table(self) -> dict[str, PaperRow]:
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

    def _observer(self, row: Printed) -> Observer:
        return Observer(self._plant, L=row.get("L"), F=row.get("F"), H=row.get("H"))

    def _row(self, row: Printed) -> PaperRow:
        verdict = certify(self._observer(row), *self._range, QF=self._QF, QJ=self._QJ)
        certificate, witness = verdict.certificate, verdict.witness
        exact = Judged(
            status=verdict.status.name.lower(),
            cost_bound=certificate and certificate.cost_bound,
            witness=witness
            and Growth(intervals=witness.intervals, spectral_radius=witness.spectral_radius),
        )
        if "alpha1" not in row or "alpha2" not in row:
            return PaperRow(printed=row, stated=None, variant=None, exact=exact)
        point = {name: self.printed[name] for name in ("T1", "T2", "delta", "eta")}
        alphas = {"alpha1": row["alpha1"], "alpha2": row["alpha2"]}
        variant = solve_variant(self._plant, point | alphas, QF=self._QF, QJ=self._QJ)
        return PaperRow(printed=row, stated=self._stated(**alphas), variant=variant, exact=exact)

    def _stated(self, alpha1: float, alpha2: float) -> Stated:
        try:
            found = design(
                self._plant,
                *self._range,
                QF=self._QF,
                QJ=self._QJ,
                delta=self.printed["delta"],
                eta=self.printed["eta"],
                alpha1=alpha1,
                alpha2=alpha2,
            )
        except InfeasibleError:
            return Stated(status="infeasible", trace=None)
        return Stated(status="certified", trace=found.certificate.cost_bound)


def report(table: dict[str, PaperRow], layout: Callable[[list[list[str]]], str]) -> str:
    """Write the table in two parts, each laid out by `layout`."""
    printed = [["Row", "L", "F", "H", "tr P1", "Exact verdict"]]
    programs = [
        ["Row", "Printed tr P1", "Stated LMIs", "Variant tr P1", "Variant F", "Variant CL + H"]
    ]
    for name, row in table.items():
        given = row["printed"]
        gains = (_numbers(x) for x in (given.get("L", 0), given.get("F", 0), given.get("H", 0)))
        trace = _numbers(given.get("trace"))
        printed.append([name, *gains, trace, _outcome(row["exact"])])
        if (variant := row["variant"]) and (stated := row["stated"]):
            found = [
                _numbers(stated["trace"]) if stated["trace"] else stated["status"],
                f"{variant['trace']:.2f}",
                _numbers(variant["F"].ravel().round(4)),
                f"{variant['CL+H'].item():.3f}",
            ]
            programs.append([name, trace, *found])
    return _REPORT.format(printed=layout(printed), programs=layout(programs))


def markdown_table(rows: list[list[str]]) -> str:
    head, *body = rows
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *body))


def _outcome(exact: Judged) -> str:
    if witness := exact["witness"]:
        return (
            f"unstable: x{witness['spectral_radius']:.4g} at T = {_numbers(witness['intervals'])}"
        )
    if bound := exact["cost_bound"]:
        return f"{exact['status']}, cost bound {shown('cost_bound', bound, 4)}"
    return exact["status"]


def _numbers(value: float | Iterable[float] | None) -> str:
    if value is None:
        return "-"
    return ", ".join(f"{x:g}" for x in (value if isinstance(value, Iterable) else [value]))
