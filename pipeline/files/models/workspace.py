"""The variables of a file, whichever its format, and the plant's matrices among them."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ....numeric.core import checks
from ....numeric.core.errors import InputError
from ....numeric.core.systems import MAX_STATES, Plant

STRUCT_DEPTH = 4
TOO_LARGE = f"too large: the limit is {MAX_STATES} rows or columns"
TOO_DEEP = "a struct array or a deep struct; save its matrices alone"
OBJECT = (
    "a MATLAB object, which only MATLAB can read; for an ss object, save its matrices there "
    "with [A,B,C,D] = ssdata(sys); save('plant.mat','A','B','C','D')"
)

# Says whether a variable of some shape is small enough to load.
Fits = Callable[[tuple[int, ...]], bool]

_LISTED = 40
_SAMPLING_NAMES = ("ts", "dt", "fs", "tsam", "sample_time", "sampletime")


@dataclass(frozen=True)
class TimeDomain:
    """What a script says of a state matrix, and `where`. What is not stated is implied by a use."""

    is_discrete: bool
    where: str
    is_stated: bool = True


@dataclass(frozen=True)
class Variable:
    """A variable's shape and its value, or else why it has none."""

    shape: tuple[int, ...]
    value: np.ndarray | None = None
    obstacle: str = ""
    domain: TimeDomain | None = None

    def __str__(self) -> str:
        return ", ".join(filter(None, ["x".join(map(str, self.shape)), self.obstacle])) or "scalar"


def fits(shape: tuple[int, ...]) -> bool:
    """Say whether a matrix is small enough to load. One may hold all of A, B, C and D."""
    return max(shape, default=0) <= 2 * MAX_STATES and math.prod(shape) <= (2 * MAX_STATES) ** 2


def plant_in_workspace(
    variables: dict[str, Variable],
    names: dict[str, str],
    given: Mapping[str, np.ndarray],
    continuous: bool,
) -> Plant:
    """Build a plant from the `given` matrices, the variables in `names`, and those named A-D."""
    prefix = _struct_of_plant(variables, names)
    matrices = _packed(variables) if not (names or _find(variables, f"{prefix}A")) else {}
    for letter in "ABCD":
        found = _find(variables, names.get(letter, prefix + letter))
        if found and letter not in given:
            matrices[letter] = _value(variables, found)
        elif letter in names or (letter in "AC" and letter not in {*matrices, *given}):
            raise InputError(
                f"There is no variable {names.get(letter, letter)}. The file holds"
                f" {listing(variables)}. Pick one with --{letter} NAME, or load_plant(path,"
                f" {letter}='NAME')."
            )
    matrices |= given
    if "D" not in matrices:
        _mention_feedthrough(variables, prefix)
    plant = Plant(matrices["A"], matrices["C"], B=matrices.get("B"), D=matrices.get("D"))
    _mention_descriptor(variables, prefix, plant)
    if not continuous:
        name = None if "A" in given else _find(variables, names.get("A", f"{prefix}A"))
        _refuse_discrete(variables, variables[name].domain if name else None, prefix, plant)
    return plant


def _find(variables: dict[str, Variable], name: str) -> str | None:
    if name in variables:
        return name
    # Unless A is spelt a, a scalar b or d is more likely a damping coefficient than a matrix.
    prefix, letter = name[:-1], name.rpartition(".")[2]
    if letter in ("B", "D") and (f"{prefix}A" in variables or f"{prefix}a" not in variables):
        lower = variables.get(prefix + letter.lower())
        if lower and np.prod(lower.shape) <= 1:
            return None
    matches = [x for x in variables if x.strip().lower() == name.strip().lower()]
    return matches[0] if len(matches) == 1 else None


def _struct_of_plant(variables: dict[str, Variable], names: dict[str, str]) -> str:
    """Return the start of the names that go with A: nothing, or a struct's name and a dot."""
    if "A" in names:
        return "".join(names["A"].rpartition(".")[:2])
    structs = {x[:-1] for x in variables if x.lower().endswith(".a")}
    return structs.pop() if len(structs) == 1 and not _find(variables, "A") else ""


def _value(variables: dict[str, Variable], name: str) -> np.ndarray:
    if (value := variables[name].value) is None:
        raise InputError(f"The variable {name} cannot be used ({variables[name]}).")
    return value


def _packed(variables: dict[str, Variable]) -> dict[str, np.ndarray]:
    """Unpack the ``ABCD`` and ``nx`` that Modelica tools write."""
    if not {"ABCD", "nx"} <= variables.keys():
        return {}
    whole, n = (
        np.atleast_2d(_value(variables, "ABCD")),
        checks.vector("nx", _value(variables, "nx"), 1)[0],
    )
    if not (n.is_integer() and 0 < n <= min(whole.shape)):
        raise InputError(
            f"nx = {n:g} does not fit ABCD, which is {variables['ABCD']}. Save the file again."
        )
    n = int(n)
    return {"A": whole[:n, :n], "B": whole[:n, n:], "C": whole[n:, :n], "D": whole[n:, n:]}


def _mention_feedthrough(variables: dict[str, Variable], prefix: str) -> None:
    candidates = [
        name
        for name, variable in variables.items()
        if name.startswith(f"{prefix}D") and isinstance(variable.value, np.ndarray)
        if variable.value.dtype.kind in "iuf" and variable.value.any()
    ]
    if candidates:
        warnings.warn(
            f"D is taken as zero, though the file holds {', '.join(candidates)}. "
            "If one is the feedthrough of known inputs, pick it with --D, and its B with --B.",
            stacklevel=4,
        )


def _mention_descriptor(variables: dict[str, Variable], prefix: str, plant: Plant) -> None:
    name = _find(variables, f"{prefix}E")
    if not name or variables[name].shape != plant.A.shape or variables[name].obstacle:
        return
    if not np.array_equal(_value(variables, name), np.eye(plant.n_states)):
        warnings.warn(
            f"The square matrix {name} is not used. If the model is E dz/dt = A z + B u, save "
            "inv(E) A and inv(E) B in place of A and B.",
            stacklevel=4,
        )


def _refuse_discrete(
    variables: dict[str, Variable], domain: TimeDomain | None, prefix: str, plant: Plant
) -> None:
    """Go by what a script does with A, or else by a sampling variable and by the poles."""
    if domain and not domain.is_discrete:
        return
    if domain and domain.is_stated:
        raise _discrete(f"The {domain.where} gives A a sampling time")
    poles = np.linalg.eigvals(plant.A)
    is_inside, is_near_one = abs(poles) <= 1 + 1e-6, abs(poles - 1) < 0.5
    could_be_discrete = (is_inside | is_near_one).all()
    signs = [f"The {domain.where} is for a discrete-time model"] if domain else []
    for name, variable in variables.items():
        if name.removeprefix(prefix).lower() not in _SAMPLING_NAMES:
            continue
        if (value := variable.value) is None:
            if could_be_discrete:
                signs.append(f"The file holds {name}")
        elif value.size == 1 and value.dtype.kind in "iuf" and value.item():
            signs.append(f"The file holds {name} = {value.item():g}")
            if prefix or could_be_discrete:
                raise _discrete(signs[-1])
    # In continuous time, every mode of such a plant would be unstable.
    if len(poles) > 1 and (is_inside & is_near_one).all():
        signs.append("All the poles lie just inside the unit circle, as in discrete time")
    if signs:
        warnings.warn(
            f"{signs[0]}, but A is read as continuous-time. --continuous confirms that.",
            stacklevel=4,
        )


def _discrete(sign: str) -> InputError:
    return InputError(
        f"{sign}, so the system seems to be discrete-time, which does not say what the state does"
        " between irregular samples. Give the continuous-time model; if this is it, pass"
        " --continuous, or continuous=True."
    )


def listing(variables: dict[str, Variable]) -> str:
    listed = [f"{name[:60]} ({variable})" for name, variable in list(variables.items())[:_LISTED]]
    if len(variables) > _LISTED:
        listed.append(f"and {len(variables) - _LISTED} more")
    return ", ".join(listed) or "nothing"
