"""Generated from derive/model.py by `make generated`. Do not edit."""

from typing import NamedTuple

import numpy as np

from ..core.checks import Array


class ObserverMatrices(NamedTuple):
    """The fields of `derive.dynamics.ObserverDynamics`."""

    flow: Array
    flow_input: Array
    jump: Array
    jump_output: Array
    jump_input: Array


def observer_matrices(
    A: Array, B: Array, C: Array, D: Array, L: Array, F: Array, H: Array
) -> ObserverMatrices:
    n_y, n_z = C.shape
    n_u = B.shape[1]
    return ObserverMatrices(
        flow=np.block([[A, L], [np.zeros((n_y, n_z)), H]]),
        flow_input=np.block([[B], [np.zeros((n_y, n_u))]]),
        jump=np.block([[np.eye(n_z) - F @ C, np.zeros((n_z, n_y))], [-C + C @ F @ C, np.zeros((n_y, n_y))]]),
        jump_output=np.block([[F], [np.eye(n_y) - C @ F]]),
        jump_input=np.block([[-F @ D], [-D + C @ F @ D]]),
    )  # fmt: skip
