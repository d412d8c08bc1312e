"""Linear matrix inequalities that are given entry by entry, for a stack of problems.

    constant + slopes x  >=  0,        in the packed form of `Cones`

They suit the interior-point method where the unknowns are few and every cone is dense. Its Schur
matrix is ``slopes' slopes``, which has a row for each unknown. A general solver factorises a matrix
that has a row for each entry of each cone as well.

Each problem has its own calls of BLAS and LAPACK, so its digits do not depend on the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri  # pyright: ignore[reportAttributeAccessIssue]

from ..core.checks import Array
from .block_cholesky import REGULARISATIONS
from .cones import Cones
from .interior_point import Projection

# With a larger condition number, the Schur matrix leaves too few digits for refinement to restore.
_ILL_CONDITIONED = 1e12


@dataclass(frozen=True)
class DenseLmis:
    """`constant` has the shape (problems, entries), and `slopes` (problems, entries, unknowns)."""

    cones: Cones
    constant: Array
    slopes: Array

    def linear_part(self, x: Array) -> Array:
        return np.matvec(self.slopes, x)

    def adjoint(self, z: Array) -> Array:
        return np.vecmat(z, self.slopes)

    def chosen(self, problems: np.ndarray) -> "DenseLmis":
        return DenseLmis(self.cones, self.constant[problems], self.slopes[problems])

    def scaled(self, R: Sequence[Array]) -> "DenseLmis":
        slopes, constants = np.empty(self.slopes.shape), []
        for (C, F), right, place in zip(self._matrices, R, self.cones.slices, strict=True):
            *stack, size, _, unknowns = F.shape
            left = np.ascontiguousarray(right.mT)
            constants.append(left @ C @ right)
            # With the unknowns along the last axis, one product serves the slopes of them all.
            half = (left @ F.reshape(*stack, size, -1)).reshape(F.shape)
            rows = slopes[:, place].reshape(*stack, -1, unknowns)
            for i in range(size):
                packed_row = rows[:, :, i * (i + 1) // 2 :][:, :, : i + 1]
                np.matmul(left[:, :, : i + 1] * _row_weights(i), half[:, :, i], out=packed_row)
        return DenseLmis(self.cones, self.cones.packed(constants), slopes)

    def projection(self) -> Projection:
        """Factorise the Schur matrix. Where it is ill-conditioned, do so twice (CholeskyQR2)."""
        inverse, condition = _inverse_factors(self.slopes)
        poor = np.flatnonzero(condition > _ILL_CONDITIONED)
        # In the unknowns y of ``x = basis' y``, these problems' slopes are nearly orthonormal.
        basis = inverse[poor]
        better = self.slopes[poor] @ basis.mT if poor.size else basis
        second = _inverse_factors(better)[0] if poor.size else basis

        def project(z: Array, offset: Array) -> tuple[Array, Array]:
            x, rest = _projected(self.slopes, inverse, z, offset)
            if poor.size:
                y, rest[poor] = _projected(better, second, z[poor], np.matvec(basis, offset[poor]))
                x[poor] = np.vecmat(y, basis)
            return x, rest

        return project

    @cached_property
    def _matrices(self) -> list[tuple[Array, Array]]:
        slopes = self.cones.matrices_of_columns(self.slopes)
        return list(zip(self.cones.matrices(self.constant), slopes, strict=True))


@cache
def _row_weights(i: int) -> Array:
    return np.r_[np.full(i, np.sqrt(2)), 1][:, None]


def _projected(slopes: Array, inverse: Array, z: Array, offset: Array) -> tuple[Array, Array]:
    x = np.vecmat(np.matvec(inverse, np.vecmat(z, slopes) + offset), inverse)
    return x, z - np.matvec(slopes, x)


def _inverse_factors(slopes: Array) -> tuple[Array, Array]:
    """Return the inverse of each Schur matrix's Cholesky factor, and about its condition number.

    NumPy cannot solve a stack of triangular systems, but it can multiply by a stack of inverses.
    """
    schur = slopes.mT @ slopes
    diagonal = np.einsum("kii->ki", schur)
    # An unknown that no constraint involves stays at zero.
    diagonal[diagonal == 0] = 1
    diagonal *= 1 + REGULARISATIONS[0]
    inverse = np.empty(schur.shape)
    for k, matrix in enumerate(schur.mT):
        factor, has_failed = dpotrf(matrix)
        for regularisation in REGULARISATIONS[1:] if has_failed else ():
            factor, has_failed = dpotrf(matrix + np.diag(regularisation * diagonal[k]))
            if not has_failed:
                break
        inverse[k] = np.nan if has_failed else dtrtri(factor, 0, 0, 1)[0].T
    return inverse, np.matvec(inverse * inverse, diagonal).max(axis=-1)
