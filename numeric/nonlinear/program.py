"""The least cost bound, or the least mean-square bound, as a semidefinite program.

It has the inequalities of `proof.corners`, with a margin. docs/nonlinear.md states them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..core.method import Tick
from ..linalg.scaling import inverse_root
from ..linalg.solvers import Outcome
from ..proof.balls import is_positive_definite
from .affine import Affine, AffineProgram
from .gains import FreeGains, GainStep, GivenGains
from .setting import Frame, Setting
from .terms import largest, require_above, require_flow, stacked, total, unknown_terms, upper_bounds

# By how much each inequality is asked to hold, where the unknown is near the identity.
LEAST_MARGIN = 1e-6
# A solution within this factor of the guess that scaled it is accurate enough.
_WELL_SCALED = 30
_RESCALINGS = 4


@dataclass(frozen=True)
class CornerBound:
    """A solution, not yet proved, in the plant's own units. `parts` are a certificate's."""

    F: Array
    objective: float
    terms: list[Array]
    parts: dict[str, Array]

    @property
    def merit(self) -> float:
        return math.log(max(self.objective, 1e-300))

    @property
    def typical(self) -> Array:
        """The mean of the Lyapunov matrix over the clocks."""
        return total([X.mean(axis=0) for X in self.terms])


@dataclass(frozen=True)
class Task:
    """To bound the cost or, if `of_noise`, the mean square. `tick` is called for each solve."""

    setting: Setting
    of_noise: bool
    tick: Tick
    margin: float = LEAST_MARGIN

    def least_bound(self, F: Array | None, guess: Array) -> CornerBound | Outcome:
        """Solve for the gains `F`, or with one clock for the best gains, given None.

        `guess` is the Lyapunov matrix's size. While it was far off, the solution takes its place.
        """
        best: CornerBound | Outcome = Outcome.FAILED
        for _ in range(_RESCALINGS):
            basis = inverse_root(guess)
            found = self._solved(Frame(self.setting, basis), F)
            if isinstance(found, Outcome):
                return best if isinstance(best, CornerBound) else found
            if isinstance(best, CornerBound) and found.objective > _WELL_SCALED * best.objective:
                # The margin, and not the load, is what sets the size. It would grow without end.
                return Outcome.FAILED
            best, guess = found, found.typical
            if is_well_scaled(basis.T @ guess @ basis):
                break
        return best

    def step_from(self, start: CornerBound, damping: float) -> CornerBound | Outcome:
        """Return better gains than those of `start`, with the bound that they promise."""
        frame = Frame(self.setting, inverse_root(start.typical))
        return self._solved(frame, start.F, start.terms, damping)

    def _solved(
        self, frame: Frame, F: Array | None, around: Sequence[Array] = (), damping: float = 1.0
    ) -> CornerBound | Outcome:
        self.tick()
        program, problem = AffineProgram(self.margin), self.setting.problem
        terms = unknown_terms(program, frame)
        if F is None:
            gains = FreeGains(program, frame, terms[0][0])
        else:
            gains = GainStep(program, frame, F, around, damping) if around else GivenGains(frame, F)
        QJ = frame.form_in(0 * problem.QJ if self.of_noise else problem.QJ)
        parts = {"knots": terms, "lower": require_above(program, terms)}
        parts["flow"] = self._require_flows(program, frame, terms)
        parts["jump"], after, added = _require_jumps(program, frame, terms, gains, QJ)
        if self.of_noise:
            objective = _mean_square(program, frame, terms, added)
        else:
            parts["upper"] = upper_bounds(program, terms if len(terms) > 1 else [after + QJ])
            objective = total(parts["upper"]).inner(frame.spread_in(problem.X0))

        x = program.minimise(objective, problem.solver)
        if isinstance(x, Outcome):
            return x
        values = {role: frame.form_out(stacked(X, x, frame.n)) for role, X in parts.items()}
        values["flow"] = values["flow"] / frame.time
        found = CornerBound(
            F=gains.found(x),
            objective=objective.at(x).item(),
            terms=[frame.form_out(X.at(x)) for X in terms],
            parts=values,
        )
        return found if is_positive_definite(found.typical) else Outcome.FAILED

    def _require_flows(
        self, program: AffineProgram, frame: Frame, terms: list[Affine]
    ) -> list[Affine]:
        """``dX/dt + A' X + X A + QF < 0``, and the same with ``2 decay X`` in place of QF."""
        if decay := self.setting.decay * frame.time:
            require_flow(
                program,
                frame,
                terms,
                lambda X, dX: frame.derived("decay_flow", P=X, dP=dX, r=decay),
            )
        QF = frame.form_in(self.setting.problem.QF) * frame.time
        return require_flow(
            program, frame, terms, lambda X, dX: frame.derived("cost_flow", P=X, dP=dX, QF=0), QF
        )


def _require_jumps(
    program: AffineProgram,
    frame: Frame,
    terms: list[Affine],
    gains: GivenGains | FreeGains,
    QJ: Array,
) -> tuple[list[Affine], Affine, list[list[Affine]]]:
    """Ask ``J' X+ J + QJ < X`` at each sensor's sample, from its T1 on.

    Return the bounds on the other clocks' parts; the last sensor's ``J' X(0) J``; and for each
    sensor the stacks of ``F' X+ F``, one for each clock.
    """
    bounds, added, after = [], [], terms[0][0]
    for i, X in enumerate(terms):
        others = [(Y, *gains.of_other(i, j, Y)) for j, Y in enumerate(terms) if j != i]
        changes = upper_bounds(program, [kept - Y for Y, kept, _ in others])
        after, own_added = gains.of_own(i, X[0])
        due = X[frame.setting.first_due(i) :]
        program.require_negative(total([after - due + QJ, *changes]))
        bounds += changes
        added.append([own_added, *(x for _, _, x in others)])
    return bounds, after, added


def _mean_square(
    program: AffineProgram, frame: Frame, terms: list[Affine], added: list[list[Affine]]
) -> Affine:
    """Return the sum of the rates gamma_i that pay for what the noise adds to the function.

    That is ``nu + integral of trace(W X) over [0, T] <= gamma T`` for each T in the clock's range.
    On a piece the difference is a parabola, which lies below its three control points.
    """
    problem = frame.setting.problem
    assert problem.noise is not None
    W, V = problem.noise.matrices(problem.plant)
    W, V = frame.spread_in(W) * frame.time, frame.sensor_spread_in(V)
    # In this unit the rates are near one, as the margin assumes.
    unit = np.trace(W) + np.trace(V) * np.trace(frame.C @ frame.C.T) / len(V)
    rates = []
    for i, (knots, X) in enumerate(zip(frame.knots, terms, strict=True)):
        nu = total(largest(program, [x.inner(V / unit) for x in added[i]]))
        rate, load = program.symmetric(1), X.inner(W / unit)
        halves, due = np.diff(knots)[:, None, None] / 2, frame.setting.first_due(i)
        # What is owed at each knot. One unknown for each keeps the program sparse.
        owed = program.symmetric(1, len(knots))
        program.require_semidefinite(owed[0] - nu)
        change = (load[:-1] + load[1:] - 2 * rate) * halves
        program.require_semidefinite(owed[1:] - owed[:-1] - change)
        program.require_semidefinite(-owed[due:])
        if due < len(halves):
            program.require_semidefinite(-(owed[:-1] + (load[:-1] - rate) * halves)[due:])
        rates.append(rate)
    return total(rates) * (unit / frame.time)


def is_well_scaled(X: Array) -> bool:
    """Say whether a solution, in the coordinates that it was found in, is near the identity."""
    sizes = np.linalg.eigvalsh(X)
    return bool(sizes[0] > 1 / _WELL_SCALED and sizes[-1] < _WELL_SCALED)
