"""Symmetric tridiagonal matrices, one for each iteration, in time that grows with their size."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flrpy.dynamics.equations import Array


class Tridiagonal(NamedTuple):
    """A matrix as L D L', by (row, iter): the `pivots` in D, and the `links` below L's diagonal."""

    pivots: Array
    links: Array

    @classmethod
    def of(cls, diagonal: Array, beside: Array) -> "Tridiagonal":
        """From the diagonal and the one beside it, by (iter, row)."""
        pivots, off = diagonal.T.copy(), np.ascontiguousarray(beside.T)
        for (pivot, following), entry in zip(pairwise(pivots), off, strict=True):
            following -= entry / pivot * entry
        return cls(pivots, off / pivots[:-1])

    @property
    def positive(self) -> Array:
        return self.pivots.min(0) > 0

    def log_determinant(self) -> Array:
        return np.log(self.pivots).cumsum(0)[-1]

    def solve(self, right: Array) -> Array:
        """`right` is by (iter, row), with any number of sides on a further axis."""
        x = np.broadcast_to(right, (self.pivots.shape[1], *right.shape[1:])).T.copy()
        for (row, following), link in zip(pairwise(x.swapaxes(0, -2)), self.links, strict=True):
            following -= link * row
        return self._back(x / self.pivots)

    def spread(self, scores: Array) -> Array:
        """Standard normal scores by (iter, row), as draws whose precision is this matrix."""
        return self._back(scores.T / np.sqrt(self.pivots))

    def _back(self, x: Array) -> Array:
        _carry_back(x.swapaxes(0, -2), self.links)
        return np.ascontiguousarray(x.T)

    def inverse(self) -> tuple[Array, Array]:
        """The inverse's diagonal and the one beside it, by (iter, row)."""
        diagonal = 1 / self.pivots
        _carry_back(diagonal, -(self.links**2))
        return diagonal.T.copy(), (-self.links * diagonal[1:]).T.copy()


def _carry_back(rows: Array, links: Array) -> None:
    """From the last row to the first, take from each its link times the row after it."""
    for (following, row), link in zip(pairwise(rows[::-1]), links[::-1], strict=True):
        row -= link * following
