"""Linear matrix inequalities that are given entry by entry, for a stack of problems.

    constant + slopes x  >=  0,        in the packed form of `Cones`

They suit the interior-point method where the unknowns are few and every cone is dense. Its Schur
matrix is ``slopes' slopes``, which has a row for each unknown. A general solver factorises a matrix
that has a row for each entry of each cone as well. A cone seldom involves all the unknowns, so the
slopes are kept in bands, without the zeros on either side.

Each problem has its own calls of BLAS and LAPACK, so its digits do not depend on the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsv  # pyright: ignore[reportAttributeAccessIssue]
from scipy.linalg.lapack import dpotrf, dtrtri  # pyright: ignore[reportAttributeAccessIssue]

from ..core.checks import Array
from .block_cholesky import REGULARISATIONS
from .cones import Cones, cones_of
from .interior_point import Projection

# With a larger condition number, the Schur matrix leaves too few digits for refinement to restore.
_ILL_CONDITIONED = 1e12
# With more unknowns, inverting a factor takes longer than all the solves of one step.
_MOST_INVERTED = 50


class Band(NamedTuple):
    """Some `members` of one `group` of cones: their packed `rows`, and the unknowns in them."""

    group: int
    members: slice
    rows: slice
    columns: slice


def bands_of(cones: Cones, is_used: np.ndarray) -> tuple[Band, ...]:
    """Cover the slopes that are marked as used. Neighbours with the same columns share a band."""
    bands = []
    for group, ((count, _), place) in enumerate(zip(cones.groups, cones.slices, strict=True)):
        each = is_used[place].reshape(count, -1, is_used.shape[1])
        used = (np.asarray(cone.any(axis=0)) for cone in each)
        spans = [(x.argmax(), len(x) - x[::-1].argmax()) for x in used]
        first, length = 0, each.shape[1]
        for span, alike in groupby(spans):
            last = first + len(list(alike))
            rows = slice(place.start + first * length, place.start + last * length)
            bands.append(Band(group, slice(first, last), rows, slice(*span)))
            first = last
    return tuple(bands)


@dataclass(frozen=True)
class DenseLmis:
    """`constant` has the shape (problems, entries), and `parts` has the slopes of each band."""

    cones: Cones
    constant: Array
    unknowns: int
    bands: Sequence[Band]
    parts: Sequence[Array]

    @staticmethod
    def of(
        cones: Cones, constant: Array, slopes: Array, bands: Sequence[Band] | None = None
    ) -> "DenseLmis":
        """Take `slopes` of shape (problems, entries, unknowns), which are zero outside `bands`."""
        bands = bands or bands_of(cones, np.ones(slopes.shape[1:], bool))
        parts = [np.ascontiguousarray(slopes[:, x.rows, x.columns]) for x in bands]
        return DenseLmis(cones, constant, slopes.shape[-1], bands, parts)

    @cached_property
    def slopes(self) -> Array:
        """The slopes with their zeros."""
        slopes = np.zeros((*self.constant.shape, self.unknowns))
        for band, part in zip(self.bands, self.parts, strict=True):
            slopes[:, band.rows, band.columns] = part
        return slopes

    def linear_part(self, x: Array) -> Array:
        each = zip(self.bands, self.parts, strict=True)
        return np.concatenate([np.matvec(part, x[:, band.columns]) for band, part in each], axis=1)

    def adjoint(self, z: Array) -> Array:
        total = np.zeros((len(z), self.unknowns))
        for band, part in zip(self.bands, self.parts, strict=True):
            total[:, band.columns] += np.vecmat(z[:, band.rows], part)
        return total

    def chosen(self, problems: np.ndarray) -> "DenseLmis":
        parts = [part[problems] for part in self.parts]
        return replace(self, constant=self.constant[problems], parts=parts)

    def scaled(self, R: Sequence[Array]) -> "DenseLmis":
        lefts, (constants, slopes) = [np.ascontiguousarray(x.mT) for x in R], self._unpacked
        constant = self.cones.packed([x @ C @ x.mT for x, C in zip(lefts, constants, strict=True)])
        each = zip(self.bands, slopes, strict=True)
        parts = [_congruences(lefts[band.group][:, band.members], F) for band, F in each]
        return replace(self, constant=constant, parts=parts)

    def projection(self) -> Projection:
        """Factorise the Schur matrix. Where it is ill-conditioned, do so twice (CholeskyQR2)."""
        factors = _Cholesky(self._schur())
        if not (poor := np.flatnonzero(factors.condition() > _ILL_CONDITIONED)).size:
            return partial(self._projected, factors)
        # In the unknowns y of ``x = basis' y``, these problems' slopes are nearly orthonormal.
        basis = factors.inverses(poor)
        better = self.chosen(poor)._in_basis(basis)
        second = _Cholesky(better._schur())

        def project(z: Array, offset: Array) -> tuple[Array, Array]:
            y, own = better._projected(second, z[poor], np.matvec(basis, offset[poor]))
            if len(poor) == len(z):
                return np.vecmat(y, basis), own
            x, rest = self._projected(factors, z, offset)
            x[poor], rest[poor] = np.vecmat(y, basis), own
            return x, rest

        return project

    def _schur(self) -> Array:
        schur = np.zeros((len(self.constant), self.unknowns, self.unknowns))
        for band, part in zip(self.bands, self.parts, strict=True):
            schur[:, band.columns, band.columns] += part.mT @ part
        return schur

    def _in_basis(self, basis: Array) -> "DenseLmis":
        """The basis is triangular, so each band widens only to the right."""
        bands = [x._replace(columns=slice(x.columns.start, None)) for x in self.bands]
        each = zip(self.parts, self.bands, bands, strict=True)
        parts = [part @ basis[:, new.columns, old.columns].mT for part, old, new in each]
        return replace(self, bands=bands, parts=parts)

    def _projected(self, factors: "_Cholesky", z: Array, offset: Array) -> tuple[Array, Array]:
        x = factors.solved(self.adjoint(z) + offset)
        return x, z - self.linear_part(x)

    @cached_property
    def _unpacked(self) -> tuple[list[Array], list[Array]]:
        """The constants of each group, and the slopes of each band, as matrices."""
        slopes = []
        for band, part in zip(self.bands, self.parts, strict=True):
            count, size = band.members.stop - band.members.start, self.cones.groups[band.group][1]
            slopes += cones_of(((count, size),)).matrices_of_columns(part)
        return self.cones.matrices(self.constant), slopes


def _congruences(left: Array, F: Array) -> Array:
    """Return the packed ``left F left'`` of each unknown.

    The unknowns lie along the last axis, so that one product serves them all.
    """
    problems, count, size, _, unknowns = F.shape
    half = (left @ F.reshape(problems, count, size, -1)).reshape(F.shape)
    weighted = left[:, :, None] * _weights(size)
    packed = np.empty((problems, count, size * (size + 1) // 2, unknowns))
    for i in range(size):
        start = i * (i + 1) // 2
        np.matmul(
            weighted[:, :, i, : i + 1], half[:, :, i], out=packed[:, :, start : start + i + 1]
        )
    return packed.reshape(problems, -1, unknowns)


@cache
def _weights(size: int) -> Array:
    return np.where(np.eye(size), 1, np.sqrt(2))[:, :, None]


class _Cholesky:
    """The factors ``L L'`` of a stack of Schur matrices. That of a singular one is NaN.

    NumPy cannot solve a stack of triangular systems, but it can multiply by a stack of inverses.
    That is quicker for small matrices. Large ones are solved one by one.
    """

    def __init__(self, schur: Array) -> None:
        self._diagonal = np.einsum("kii->ki", schur)
        # An unknown that no constraint involves stays at zero.
        self._diagonal[self._diagonal == 0] = 1
        self._diagonal *= 1 + REGULARISATIONS[0]
        self._factors = [_regularised_factor(matrix) for matrix in schur.mT]
        self._inverses = None
        if schur.shape[-1] <= _MOST_INVERTED:
            self._inverses = self.inverses(np.arange(len(schur)))

    def inverses(self, problems: np.ndarray) -> Array:
        if self._inverses is not None:
            return self._inverses[problems]
        return np.array([dtrtri(self._factors[k], 1)[0] for k in problems.tolist()])

    def solved(self, right: Array) -> Array:
        if self._inverses is not None:
            return np.vecmat(np.matvec(self._inverses, right), self._inverses)
        each = zip(self._factors, self._half_solved(right), strict=True)
        return np.array([dtrsv(L, half, lower=1, trans=1) for L, half in each])

    def condition(self) -> Array:
        """Estimate the condition numbers at a unit diagonal, by solving for one random vector."""
        probe = np.sqrt(self._diagonal) * _probe(self._diagonal.shape[-1])
        return (self._half_solved(probe) ** 2).sum(axis=-1)

    def _half_solved(self, right: Array) -> Array:
        if self._inverses is not None:
            return np.matvec(self._inverses, right)
        return np.array([dtrsv(L, x, lower=1) for L, x in zip(self._factors, right, strict=True)])


def _regularised_factor(matrix: Array) -> Array:
    factor, has_failed = dpotrf(matrix, 1)
    for regularisation in REGULARISATIONS[1:] if has_failed else ():
        factor, has_failed = dpotrf(matrix + np.diag(regularisation * matrix.diagonal()), 1)
        if not has_failed:
            break
    return np.full(matrix.shape, np.nan) if has_failed else factor


@cache
def _probe(size: int) -> Array:
    return np.random.default_rng(0).standard_normal(size)
