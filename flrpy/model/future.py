"""What is assumed of years that have no data: they are like the last few that do."""

import numpy as np

from flrpy._checks import check_number
from flrpy._errors import FlrpyError
from flrpy.dynamics.equations import Array, known_mean
from flrpy.quant.axes import YEAR, Labels
from flrpy.quant.quant import Quant, wrap


def recent(values: Array, average: int) -> Array:
    """The mean of the last years, as one year."""
    last = values[:, -average:]
    return np.add.reduce(last, YEAR, keepdims=True) / last.shape[YEAR]


def recent_known(values: Array, average: int) -> Array:
    """The mean of the last years, leaving out those that are missing."""
    return known_mean(values[:, -average:], YEAR, np.nan)


def in_any_years(quant: Quant, years: Labels, average: int) -> Array:
    """Values in any years: before its first as in that, and after its last as in its last few."""
    if quant.shape[YEAR] == 1:
        return quant.values
    longer = np.concatenate([quant.values, recent(quant.values, average)], YEAR)
    return longer[:, np.clip(np.array(years) - quant.years[0], 0, quant.shape[YEAR])]


def carried_on(values: Array, years: int, future: Array | float) -> Array:
    """The array with more years at its end, each holding `future`."""
    known = values.shape[YEAR]
    longer = np.empty((values.shape[0], known + years, *values.shape[2:]))
    longer[:, :known], longer[:, known:] = values, future
    return longer


def extended(quant: Quant, to: int, future: Array | float) -> Quant:
    """The Quant carried on to the year `to`."""
    values = carried_on(quant.values, to - quant.years[-1], future)
    return wrap(values, quant._axes.put(YEAR, range(quant.years[0], to + 1)), quant.units)


def reaches(years: Labels, to: int, average: int) -> bool:
    """Whether something in these years needs no extending. Checks the two settings."""
    check_number("The year to extend to", to, whole=True, most=years[-1] + 10_000)
    if to < years[0]:
        raise FlrpyError(
            f"extend takes the last year wanted, and {to} is before {years[0]}. "
            f"For {to} more years, give {years[-1] + to}."
        )
    check_number("average", average, least=1, whole=True)
    return to <= years[-1]


def fill_gaps(values: Array, average: int) -> Array:
    """Give each missing year the mean of the last `average` known years before it.

    Years before the first known one take its value. Cells that are never known stay missing.
    """
    gaps = np.isnan(values)
    if not (mendable := gaps.any(YEAR) & ~gaps.all(YEAR)).any():
        return values
    filled = np.moveaxis(values, YEAR, -1).copy()
    rows = filled[mendable]
    known = ~np.isnan(rows)
    packed = np.take_along_axis(rows, np.argsort(~known, axis=1, kind="stable"), axis=1)
    row, year = np.nonzero(~known)
    last = np.maximum(known.cumsum(1)[row, year], 1) - 1
    back = last[:, None] - np.arange(average)
    window = np.where(back >= 0, packed[row[:, None], np.maximum(back, 0)], np.nan)
    rows[row, year] = known_mean(window, 1, np.nan)[:, 0]
    filled[mendable] = rows
    return np.ascontiguousarray(np.moveaxis(filled, -1, YEAR))
