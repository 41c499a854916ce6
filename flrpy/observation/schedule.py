"""The years in which a survey is done."""

import math

import numpy as np

from flrpy.assess.arrays import those
from flrpy.basics.checks import check_number
from flrpy.basics.errors import FlrpyError
from flrpy.model.index import Index
from flrpy.model.stock import Stock
from flrpy.quant.axes import AGE, AREA, ITER, SEASON, UNIT
from flrpy.quant.quant import Quant

_SILENT_YEARS = 3  # A series with no value in this many last years has ended.


def scheduled(values: Quant, first: int, every: int, until: int | None) -> Quant:
    """The values in the years when a survey is done, and NaN in the others."""
    if until is not None and until < first:
        raise FlrpyError(f"until is {until}, before its first year, {first}. Make it later.")
    last = math.inf if until is None else until
    done = [first <= year <= last and (year - first) % every == 0 for year in values.years]
    return values if all(done) else values.where(Quant(done, year=values.years))


def first_year(since: int | None, past: Stock, future: range) -> int:
    """When a simulated series starts, which may be in the future."""
    first = past.years[0] if since is None else since
    check_number("since", first, least=past.years[0], most=future[-1])
    return first


def past_years(first: int, past: Stock) -> range:
    """A series' past. One that starts later has the last past year, with no value in it."""
    return range(min(first, past.years[-1]), past.years[-1] + 1)


def last_done(index: Quant, before: int, *, otherwise: int) -> int:
    """The last year with a value, before some year."""
    years = those(index.years, (index.values > 0).any((AGE, UNIT, SEASON, AREA, ITER)))
    return max((year for year in years if year < before), default=otherwise)


def has_ended(index: Index, stock: Stock) -> bool:
    last = last_whole_year(stock)
    lately = [year for year in index.years if year > last - _SILENT_YEARS]
    return max(index.years) < last or not (index.index.sel(year=lately).values > 0).any()


def last_whole_year(stock: Stock) -> int:
    """An assessment may end with a year that has only its first surveys, and no catch."""
    has_catch = ~np.isnan(stock.catch_n.values).all((AGE, UNIT, SEASON, AREA, ITER))
    under_way = has_catch.any() and not has_catch[-1]
    return stock.years[-2 if under_way else -1]
