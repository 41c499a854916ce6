"""A banded Cholesky factorisation H = L D L', its solves, and the inverse within the band.

`band[j, k]` is the element k places below the diagonal in column j, for k up to `reach[j]`. Once
factorised, it holds D for k = 0, and L below.
"""

import math

import numpy as np

from flrpy.assess.methods.sam.engine.kernels.jit import inner, kernel
from flrpy.assess.methods.sam.engine.kernels.tape import Floats, Places

# Sums that the inverse works out at once, so that none waits on another. Rows need room to overrun.
SIDE_BY_SIDE = 4


@inner
def factorise(band: Floats, reach: Places) -> bool:
    """In place. False if the matrix is not positive definite."""
    for j in range(len(band)):
        column, count = band[j], int(reach[j])
        if not 0 < column[0] < math.inf:
            return False
        inverse = 1 / column[0]
        for k in range(1, count, 2):  # It is taken out of two later columns at once.
            below = column[k:]
            if below[0] == 0 and below[1] == 0:
                continue
            near, far = band[np.uint64(j + k)], band[np.uint64(j + k + 1)]
            near_ratio, far_ratio = below[0] * inverse, below[1] * inverse
            near[0] -= near_ratio * below[0]
            for place in range(count - k):
                element = below[place + 1]
                near[place + 1] -= near_ratio * element
                far[place] -= far_ratio * element
            below[0], below[1] = near_ratio, far_ratio
        if count % 2:
            ratio = column[count] * inverse
            band[j + count, 0] -= ratio * column[count]
            column[count] = ratio
    return True


@inner
def log_determinant(band: Floats) -> float:
    total = 0.0
    for j in range(len(band)):
        total += math.log(band[j, 0])
    return total


@inner
def solve(band: Floats, reach: Places, x: Floats) -> None:
    """Replace x by the inverse of H times x."""
    solve_lower(band, reach, x)
    solve_upper(band, reach, x)


@inner
def solve_lower(band: Floats, reach: Places, x: Floats) -> float:
    """The first half of `solve`. That is enough to give x' times the inverse of H times x."""
    total = 0.0
    for j in range(len(band)):
        column, later, settled = band[j, 1:], x[j + 1 :], x[j]
        for k in range(int(reach[j])):
            later[k] -= settled * column[k]
        x[j] = settled / band[j, 0]
        total += settled * x[j]
    return total


@inner
def solve_upper(band: Floats, reach: Places, x: Floats) -> None:
    for j in range(len(band) - 1, -1, -1):
        column, later, total = band[j], x[j:], x[j]
        for k in range(int(reach[j]), 0, -1):  # The newest comes last, so the rest need not wait.
            total -= column[k] * later[k]
        x[j] = total


@kernel
def solve_each(band: Floats, reach: Places, rows: Floats) -> None:
    for row in range(len(rows)):
        solve(band, reach, rows[row])


@kernel
def correlate_each(band: Floats, reach: Places, rows: Floats) -> None:
    """Turn rows of standard normal scores into draws whose covariance is the inverse of H."""
    for row in range(len(rows)):
        for j in range(len(band)):
            rows[row, j] /= math.sqrt(band[j, 0])
        solve_upper(band, reach, rows[row])


@inner
def invert_within_band(band: Floats, reach: Places, inverse: Floats) -> None:
    """By Takahashi's recursion. Element (i, j) goes to `inverse[i, middle + j - i]`."""
    middle = band.shape[1] - 1
    for j in range(len(band) - 1, -1, -1):
        column, count, right = band[j], int(reach[j]), inverse[j, middle + 1 :]
        for first in range(0, count, SIDE_BY_SIDE):
            a = b = c = d = 0.0
            for k in range(count, 0, -1):
                row, times = inverse[np.uint64(j + k)], column[np.uint64(k)]
                place = middle + 1 - k + first
                a -= times * row[np.uint64(place)]
                b -= times * row[np.uint64(place + 1)]
                c -= times * row[np.uint64(place + 2)]
                d -= times * row[np.uint64(place + 3)]
            right[first], right[first + 1], right[first + 2], right[first + 3] = a, b, c, d
        diagonal = 1 / column[0]
        for k in range(count):
            diagonal -= column[k + 1] * right[k]
            inverse[np.uint64(j + k + 1), np.uint64(middle - k - 1)] = right[k]
        inverse[j, middle] = diagonal
