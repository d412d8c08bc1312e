"""The observer as matrices, and the range that its certificate covers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.systems import Observer
from . import generated

# A gap this close to T1 or T2, relatively, differs from it by rounding alone.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class System:
    """In ``x = (zhat, theta, u)``: ``dx/dt = flow x``, and a sample sets ``x = jump x + gain y``.

    The held input is a state that neither flows nor jumps.
    """

    flow: Array
    jump: Array
    gain: Array
    start: Array

    @staticmethod
    def of(observer: Observer, zhat0: Any) -> "System":
        plant = observer.plant
        n, p, m = plant.n_states, plant.n_outputs, plant.n_inputs
        B, D = (np.zeros((k, 0)) if x is None else x for k, x in ((n, plant.B), (p, plant.D)))
        parts = generated.observer_matrices(
            plant.A, B, plant.C, D, observer.L, observer.F, observer.H
        )
        keep_input = np.eye(m, n + p + m, n + p)
        return System(
            flow=np.vstack([np.c_[parts["flow"], parts["flow_input"]], 0 * keep_input]),
            jump=np.vstack([np.c_[parts["jump"], parts["jump_input"]], keep_input]),
            gain=np.vstack([parts["jump_output"], np.zeros((m, p))]),
            start=np.r_[
                np.zeros(n) if zhat0 is None else checks.vector("zhat0", zhat0, n), np.zeros(p + m)
            ],
        )


def outside_certificate(source: Any, gaps: Any, stamps: np.ndarray) -> Any:
    """Flag the `gaps` that the certificate of `source` does not cover. None are, if it has none."""
    if (certificate := getattr(source, "certificate", None)) is None:
        return np.zeros(np.shape(gaps), bool)
    resolution = np.spacing(np.abs(stamps).max()) if stamps.dtype.kind == "f" else 0
    shortest, longest = certificate.T1 * (1 - _ROUNDING), certificate.T2 * (1 + _ROUNDING)
    return (gaps < shortest - resolution) | (gaps > longest + resolution)
