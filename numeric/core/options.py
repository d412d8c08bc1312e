"""The options of a design, checked once for design, certify, max_interval and sweep."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from . import checks
from .checks import Array
from .errors import InputError
from .systems import Noise, Plant, as_noise

SOLVERS = ("auto", "clarabel", "scs")
FREE_GAINS = {"hybrid": "LFH", "jump": "F", "predictor": "LH", "hold": "L"}
LMI_STRUCTURES = ("hybrid", "predictor")
# The options that are one number, and so may be an axis of a sweep.
SCALAR_OPTIONS = {
    "lmi": ("delta", "eta", "alpha1", "alpha2"),
    "exact": ("decay", "max_F", "max_L"),
}
DEFAULT_ALPHAS = {"alpha1": 1.0, "alpha2": 1.0}
AXES = ("T1", "T2", *SCALAR_OPTIONS["lmi"], *SCALAR_OPTIONS["exact"])
MAY_BE_ZERO = ("alpha1", "alpha2", "decay", "max_F", "max_L")


@dataclass(frozen=True, eq=False)
class Problem:
    """What stays the same from one point of a sweep to the next."""

    plant: Plant
    method: str
    structure: str
    QF: Array
    QJ: Array
    X0: Array
    solver: str
    noise: Noise | None


def make_problem(
    plant: Plant,
    given: Iterable[str],
    *,
    method: Any = None,
    structure: Any = "hybrid",
    QF: Any = 1.0,
    QJ: Any = 0.01,
    X0: Any = 1.0,
    solver: Any = "auto",
    noise: Any = None,
) -> Problem:
    """Check the fixed options. `given` names the scalar options that the caller has set."""
    noise = as_noise(noise)
    method = _method(method, [*given, *(["noise"] if noise else [])])
    structure = checks.choice("structure", structure, tuple(FREE_GAINS))
    if method == "lmi" and structure not in LMI_STRUCTURES:
        raise InputError(
            f"The paper's program cannot impose structure={structure!r}. "
            "Use method='exact', or the structure 'hybrid' or 'predictor'."
        )
    if noise and not any(part.any() for part in noise.matrices(plant)):
        raise InputError("The process and sensor noise are both zero. Leave noise out.")
    return Problem(
        plant=plant,
        method=method,
        structure=structure,
        QF=checks.weight("QF", QF, plant.n_states),
        QJ=checks.weight("QJ", QJ, plant.n_states),
        X0=checks.weight("X0", X0, plant.n_states),
        solver=checks.choice("solver", solver, SOLVERS),
        noise=noise,
    )


def scalar_options(**options: Any) -> dict[str, float]:
    """Check the scalar options, and drop those that are None."""
    return {
        name: checks.positive(name, value, or_zero=name in MAY_BE_ZERO)
        for name, value in options.items()
        if value is not None
    }


def _method(method: Any, given: list[str]) -> str:
    of_lmi = [name for name in given if name in SCALAR_OPTIONS["lmi"]]
    of_exact = [name for name in given if name in (*SCALAR_OPTIONS["exact"], "noise")]
    if method is None and of_lmi and of_exact:
        raise InputError(
            f"{of_lmi[0]} belongs to method='lmi' and {of_exact[0]} to method='exact'. "
            "Leave one of them out."
        )
    if method is None:
        return "lmi" if of_lmi else "exact"
    method = checks.choice("method", method, tuple(SCALAR_OPTIONS))
    foreign, other = (of_exact, "exact") if method == "lmi" else (of_lmi, "lmi")
    if foreign:
        raise InputError(
            f"{foreign[0]} is an option of method={other!r}, not of method={method!r}. "
            "Leave it out, or change the method."
        )
    return method
