"""The numbers in a header, taken from the derived matrices and from the rules for a record."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...numeric.core.checks import Array
from ...numeric.core.clocks import GAP_ROUNDING, sensor_masks
from ...numeric.core.results import Certificate
from ...numeric.core.systems import Observer
from ...numeric.estimation import generated
from ...numeric.estimation.system import first_reading_gain
from .equations import Equations
from .flow import FlowTable
from .precision import Precision

# A measured start has a gain for each subset of a group. No device has room for more.
LARGEST_GROUP = 10
# LAPACK's last digits differ from one machine to the next. The header's must not.
_PINV_DIGITS = 13
# Far above rounding, and far below any term of a model.
_SAME = 1e-9


@dataclass(frozen=True)
class Limits:
    """The `Timing` of each sensor, with its allowance for rounding worked in."""

    shortest: Array
    longest: Array
    mean: float | None
    burst: float
    least_reserve: float
    allowance: float

    @staticmethod
    def of(certificate: Certificate, precision: Precision) -> "Limits":
        clocks = certificate.timing.clocks()
        allowance, first = max(GAP_ROUNDING, precision.time_rounding), clocks[0]
        return Limits(
            shortest=np.array([clock.T1 * (1 - allowance) for clock in clocks]),
            longest=np.array([clock.T2 * (1 + allowance) for clock in clocks]),
            mean=first.mean_interval and first.mean_interval * (1 + allowance),
            burst=float(first.burst),
            least_reserve=-precision.time_rounding * first.burst,
            allowance=allowance,
        )


@dataclass(frozen=True)
class JumpTables:
    """The derived jump, regrouped as ``x += reset x + gain (y - output x)``.

    Rounding then cannot move an estimate that agrees with the reading. `reset` and the gains are
    transposed. ``first_gains[k]`` is for when the binary digits of k say which other sensors of
    the same group have been heard. There are none if a group is too large.
    """

    output: Array
    reset: Array
    gains: Array
    first_gains: Array
    sensor_of: np.ndarray
    groups: np.ndarray

    @property
    def rows(self) -> int:
        return self.gains.shape[-1]


@dataclass(frozen=True)
class Tables:
    precision: Precision
    limits: Limits
    flow: FlowTable | Equations
    jumps: JumpTables

    @staticmethod
    def of(observer: Observer, certificate: Certificate, precision: Precision) -> "Tables":
        derived, limits = _Derived(observer), Limits.of(certificate, precision)
        masks = sensor_masks(observer.sensors, observer.plant.output_names)
        groups = _groups(observer.plant.C, masks)
        gains = [observer.F, *(observer.schedule.F if observer.schedule else ())]
        moves = _first_moves(observer.plant.C, masks, groups)
        jumps = JumpTables(
            output=derived.output[:, derived.columns],
            reset=derived.reset[: derived.rows, derived.columns].T,
            gains=np.array([derived.gain(F).T for F in gains]),
            first_gains=np.array([derived.gain(F).T for F in moves]),
            sensor_of=masks.argmax(axis=0),
            groups=groups,
        )
        longest = limits.longest.max()
        if observer.plant.nonlinear:
            flow = Equations.of(observer.plant, longest, precision)
        else:
            flow = FlowTable.of(derived.flow[: derived.rows, derived.columns], longest, precision)
        return Tables(precision, limits, flow, jumps)


class _Derived:
    """The derived matrices on ``x = (zhat, theta, u)``, and the `rows` and `columns` that count."""

    def __init__(self, observer: Observer) -> None:
        plant, self._observer = observer.plant, observer
        n, p = plant.n_states, plant.n_outputs
        self._B = np.zeros((n, 0)) if plant.B is None else plant.B
        self._D = np.zeros((p, 0)) if plant.D is None else plant.D
        self.output = np.hstack([plant.C, np.zeros((p, p)), self._D])
        plain = self._matrices(0 * observer.F)
        self.flow, self.reset = np.hstack([plain.flow, plain.flow_input]), self._reset(plain)
        theta_counts = np.any([self.flow[:n, n : n + p], self.reset[:n, n : n + p]])
        self.rows = n + p if theta_counts else n
        self.columns = np.r_[: self.rows, n + p : self.flow.shape[1]]

    def gain(self, F: Array) -> Array:
        matrices = self._matrices(F)
        size = 1 + np.abs(matrices.jump_output).max() * np.abs(self.output).max()
        if np.abs(self._reset(matrices) - self.reset).max() > _SAME * size:
            raise NotImplementedError("The export needs a jump in which F acts on the residual.")
        return matrices.jump_output[: self.rows]

    def _reset(self, matrices: generated.ObserverMatrices) -> Array:
        jump = np.hstack([matrices.jump, matrices.jump_input])
        return jump + matrices.jump_output @ self.output - np.eye(*jump.shape)

    def _matrices(self, F: Array) -> generated.ObserverMatrices:
        o = self._observer
        # As objects, they are multiplied by Python and not by BLAS, and so alike on every machine.
        given = (x.astype(object) for x in (o.plant.A, self._B, o.plant.C, self._D, o.L, F, o.H))
        found = generated.observer_matrices(*given)
        return generated.ObserverMatrices(*(x.astype(float) for x in found))


def _groups(C: Array, masks: np.ndarray) -> np.ndarray:
    """Number the groups of sensors. Those of two groups see no state in common."""
    sees = masks @ (C != 0)
    return connected_components(sees @ sees.T)[1].astype(int)


def _first_moves(C: Array, masks: np.ndarray, groups: np.ndarray) -> Array:
    if (largest := np.bincount(groups).max()) > LARGEST_GROUP:
        return np.empty(0)
    moves = np.zeros((2 ** (largest - 1), *C.T.shape))
    for sensor, own in enumerate(masks):
        others = masks[(groups == groups[sensor]) & (np.arange(len(masks)) != sensor)]
        for k, heard in enumerate(product([False, True], repeat=len(others))):
            moves[k] += first_reading_gain(C, own, np.array(heard, bool) @ others)
    return np.apply_along_axis(_shortened, 1, moves)


def _shortened(column: Array) -> Array:
    exponent = int(f"{np.abs(column).max():.3e}".split("e")[1])
    return np.array([round(x, _PINV_DIGITS - 1 - exponent) for x in column.tolist()])
