"""Symmetric matrices as vectors, and products of semidefinite cones.

A symmetric matrix is *packed* as its lower triangle, row by row, with the entries off the diagonal
times sqrt 2. Then ``packed(S) . packed(Z) = trace(S Z)``. The literature calls this svec.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import groupby

import numpy as np

from ..core.checks import Array


@cache
def triangle(size: int) -> tuple[np.ndarray, np.ndarray, Array]:
    """Return the row, the column and the weight of each packed entry."""
    rows, columns = np.tril_indices(size)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def packed(matrices: Array) -> Array:
    """Pack each matrix of a stack. Only the lower triangles are read."""
    rows, columns, weights = triangle(matrices.shape[-1])
    return matrices[..., rows, columns] * weights


def unpacked(vectors: Array) -> Array:
    """Undo `packed`."""
    size = int(np.sqrt(2 * vectors.shape[-1]))
    rows, columns, weights = triangle(size)
    matrices = np.empty((*vectors.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors / weights
    return matrices


class Cones:
    """The layout of several matrices that are packed one after another in one vector.

    They come in `groups` of (count, size), and each group is unpacked as one stack. All their
    diagonals together make a vector of length `degree`. For each packed entry, `rows` and `columns`
    say where its row and its column meet that diagonal.
    """

    def __init__(self, groups: tuple[tuple[int, int], ...]) -> None:
        self.groups = groups
        self.slices: list[slice] = []
        self._places: list[np.ndarray] = []
        rows, columns, lower, self.degree, length, entries = [], [], [], 0, 0, 0
        for count, size in groups:
            (i, j, _), member = triangle(size), np.arange(count)[:, None]
            places = np.empty((count, size, size), int)
            places[:, i, j] = places[:, j, i] = length + member * len(i) + np.arange(len(i))
            self._places.append(places)
            self.slices.append(slice(length, length + count * len(i)))
            rows.append(self.degree + member * size + i)
            columns.append(self.degree + member * size + j)
            lower.append(entries + (member * size + i) * size + j)
            self.degree += count * size
            length += count * len(i)
            entries += count * size * size
        self.rows, self.columns, self._lower = (
            np.concatenate(x, axis=None) for x in (rows, columns, lower)
        )
        self.identity = (self.rows == self.columns).astype(float)
        self._weights = np.where(self.identity, 1, np.sqrt(2))

    @staticmethod
    def of_sizes(sizes: Sequence[int]) -> "Cones":
        """Group the neighbours that have the same size."""
        return cones_of(tuple((len(list(alike)), size) for size, alike in groupby(sizes)))

    def matrices(self, vectors: Array) -> list[Array]:
        """Unpack the last axis into (count, size, size), once for each group."""
        entries = vectors / self._weights
        return [entries.take(places, axis=-1) for places in self._places]

    def matrices_of_columns(self, tables: Array) -> list[Array]:
        """Unpack each column of `tables`, which gives (..., count, size, size, columns)."""
        entries = tables / self._weights[:, None]
        return [entries.take(places, axis=-2) for places in self._places]

    def packed(self, matrices: Sequence[Array]) -> Array:
        """Undo `matrices`. Only the lower triangles are read."""
        entries = np.concatenate([x.reshape(*x.shape[:-3], -1) for x in matrices], axis=-1)
        return entries.take(self._lower, axis=-1) * self._weights


# A search poses hundreds of programs in a few layouts.
cones_of = lru_cache(maxsize=64)(Cones)
