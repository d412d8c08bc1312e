"""The flow of a nonlinear plant's observer in C: its equations, and Runge and Kutta's method.

SymPy prints f. The classical method of fourth order takes a fixed number of steps for the longest
certified gap, so its work is bounded. That number is the least with which trial runs agree with
`estimate`, whose integrator controls its error.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.codegen.ast import float32, real
from sympy.printing.c import C99CodePrinter

from ...numeric.core.checks import Array
from ...numeric.core.equations import as_sympy
from ...numeric.core.systems import Plant
from ...numeric.estimation.nonlinear import NonlinearFlow
from .flow import SPAN_MARGIN
from .precision import DOUBLE, Precision, Sums

_STEP_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
# The error of one gap, as a share of each state's size. Float has no more digits to give.
_TOLERANCES = {"double": 3e-8, "float": 1e-6}
_TRIALS = 24
# Where the region leaves a state or an input open, the trials start it within this much of zero.
# That is half a turn of an angle.
_OPEN_RANGE = math.pi


class Argument(NamedTuple):
    """A state or an input as f names it, its place in x, and the ends of its region, if finite."""

    name: str
    place: int
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Equations:
    """What the header has in place of a `Flow`.

    Attributes
    ----------
    linear
        ``[A, B]``, transposed.
    terms
        The C of f, for each state that has any.
    variables
        Each state and input that f uses or that has a region.
    error
        That of the `steps` over the longest gap in the trials, as a share of a state's size.
    """

    flow: NonlinearFlow
    linear: Array
    terms: dict[int, str]
    variables: list[Argument]
    used: set[str]
    spans_per_time: float
    steps: int
    error: float
    tolerance: float

    @staticmethod
    def of(plant: Plant, longest: float, precision: Precision) -> "Equations":
        flow = NonlinearFlow.of(plant)
        assert flow is not None
        z, u, f, _ = as_sympy(flow.terms)
        precision.rounded([float(x) for x in f.atoms(sympy.Float)])  # It refuses what is too large.
        ends = [[x if math.isfinite(x) else None for x in pair] for pair in flow.terms.ranges]
        tolerance = _TOLERANCES[precision.name]
        steps, error = _enough_steps(flow, longest, tolerance)
        return Equations(
            flow=flow,
            linear=precision.rounded(np.hstack([flow.A, flow.B]).T),
            terms={i: _printed(x, precision) for i, x in enumerate(f.flat()) if x != 0},
            variables=[Argument(x.name, i, *ends[i]) for i, x in enumerate(z + u)],
            used={x.name for x in f.free_symbols},
            spans_per_time=float(precision.rounded(1 / (longest * SPAN_MARGIN))),
            steps=steps,
            error=error,
            tolerance=tolerance,
        )

    @property
    def work(self) -> int:
        """The most multiply-adds by A and B within the longest gap. Those of f come on top."""
        return 4 * self.steps * self.linear.size

    def advance(self, state: Sums, dt: np.floating) -> None:
        """Move `state` on as a header does. Only the rates are computed in double, and rounded."""
        x, n = state.x, len(self.flow.A)
        count = max(1, math.ceil(float(dt) * self.spans_per_time * self.steps))
        for _ in range(count):
            state.add(_change(self.flow, x[:n], x[n:], dt / x.dtype.type(count)))


def _printed(term: Any, precision: Precision) -> str:
    settings: dict[str, Any] = {"math_macros": {}}  # M_PI is no part of standard C.
    if precision is not DOUBLE:
        settings["type_aliases"] = {real: float32}
    return str(C99CodePrinter(settings).doprint(term))


def _change(flow: NonlinearFlow, z: np.ndarray, u: np.ndarray, h: Any) -> np.ndarray:
    """Return what one step of the classical Runge-Kutta method adds, in the type of `z`."""
    k1 = flow.rates(z, u).astype(z.dtype)
    k2 = flow.rates(z + h / 2 * k1, u).astype(z.dtype)
    k3 = flow.rates(z + h / 2 * k2, u).astype(z.dtype)
    k4 = flow.rates(z + h * k3, u).astype(z.dtype)
    return h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


@np.errstate(all="ignore")
def _enough_steps(flow: NonlinearFlow, longest: float, tolerance: float) -> tuple[int, float]:
    """Return the fewest steps that meet `tolerance` in the trials, or the most; and their error."""
    starts, inputs, ends = _trial_runs(flow, longest)
    sizes = np.abs(np.vstack([starts, ends])).max(axis=0)
    steps, error = 0, math.inf
    for steps in _STEP_COUNTS:
        z = starts
        for _ in range(steps):
            z = z + _change(flow, z, inputs, longest / steps)
        error = float(np.nan_to_num(np.abs(z - ends) / sizes, nan=np.inf, posinf=np.inf).max())
        if error <= tolerance:
            break
    return steps, error


def _trial_runs(flow: NonlinearFlow, longest: float) -> tuple[Array, Array, Array]:
    """Return starts and inputs in the region, and where the longest gap takes them.

    Each run goes on for some gaps, so that a speed takes on the size that the plant gives it.
    """
    low, high = np.array(flow.terms.ranges).T
    centre = np.clip(0.0, low, high)
    low = np.where(np.isfinite(low), low, centre - _OPEN_RANGE)
    high = np.where(np.isfinite(high), high, centre + _OPEN_RANGE)
    runs = []
    for point in np.random.default_rng(0).uniform(low, high, (_TRIALS, len(low))):
        z, u = np.split(point, [len(flow.A)])
        for _ in range(3):
            way = [z]
            for _ in range(4):
                way.append(flow.advance(way[-1], u, longest / 4)[0])
            if np.isfinite(way).all():
                runs.append((z, u, way[-1], flow.terms.is_outside(way, u).any()))
            z = flow.terms.clipped(np.nan_to_num(way[-1]))
    # Clipping is a kink, which takes many steps, and no claim holds out there.
    inside = [run for run in runs if not run[-1]] or runs
    starts, inputs, ends, _ = map(np.array, zip(*inside, strict=True))
    return starts, inputs, ends
