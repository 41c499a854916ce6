"""Real data, in the form in which the loop hands simulated data to a procedure."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flrpy.assess.data import blinded
from flrpy.basics.checks import check_choice, check_kind, check_number
from flrpy.basics.errors import FlrpyError, warn
from flrpy.model.assessed import last_catch_row
from flrpy.model.index import Index
from flrpy.model.layout import Layout
from flrpy.model.records.record import title_of
from flrpy.model.stock import Stock
from flrpy.observation.units import Scope
from flrpy.procedures.observed import Logbook, Observed, Remit, logged, part_of
from flrpy.procedures.protocols import Recipe
from flrpy.procedures.real.unit import closures_of, stock_of
from flrpy.procedures.timing import LAST_YEAR
from flrpy.quant.noise import Noise


class RealData(NamedTuple):
    """What was known in `year`. The stock still has any numbers and F that it came with."""

    year: int
    data_year: int
    stock: Stock
    indices: dict[str, Index]
    lags: dict[str, int]  # Of the indices that do not end with the catches.


def last_catch_year(stock: Stock) -> int:
    if (row := last_catch_row([stock], len(stock.years))) < 0:
        raise FlrpyError(f"{title_of(stock)} has no catches, so it has no year of data. Give them.")
    return stock.years[row]


def last_index_year(index: Index) -> int | None:
    seen = (index.index.values >= 0).any((0, 2, 3, 4, 5))
    return max(np.array(index.years)[seen].tolist(), default=None)


def known_in(
    year: int | None,
    stock: Stock,
    indices: Mapping[str, Index],
    data_lag: int,
    lags: Mapping[str, int],
) -> RealData:
    """By default the year is the one that the last catches are for. An earlier one peels years off.

    An index that is ahead of the catches stays as far ahead, unless it is given a lag.
    """
    last = last_catch_year(stock)
    year = last + data_lag if year is None else year
    check_number("year", year, least=stock.years[0] + data_lag, whole=True)
    data_year = year - data_lag
    if data_year > last:
        raise FlrpyError(
            f"Advice made in {year} needs catches up to {data_year}, and they end in {last}. The "
            "year is the one in which the advice is made, not the one that it is for. Leave it "
            "out, or raise the procedure's data_lag."
        )
    check_kind("lags", lags, Mapping)
    for name, lag in lags.items():
        check_choice("An index in lags", name, indices)
        check_number(f"The lag of {name!r}", lag, least=0, whole=True)
    peeled, known, own_lags = last - data_year, {}, dict(lags)
    for name, index in indices.items():
        latest = last_index_year(index) or data_year
        end = year - lags[name] if name in lags else max(latest - peeled, data_year)
        if end > year:
            raise FlrpyError(
                f"The index {name!r} has a value for {latest}, and the catches end in {last}. Add "
                f"the later catches, raise the procedure's data_lag, or cut the index."
            )
        if latest > end and not peeled:
            warn(f"The index {name!r} has a lag of {lags[name]}, so it is used only up to {end}.")
        if end != data_year:
            own_lags[name] = year - end
        if years := [each for each in index.years if each <= end]:
            known[name] = index.sel(year=years)
    stock = stock.sel(year=slice(None, data_year)) if peeled else stock
    return RealData(year, data_year, stock, known, own_lags)


def observed_from(
    data: RealData, procedure: Recipe, scope: Scope, first_year: int, noise: Noise
) -> Observed:
    """The stock has one fleet, and may have areas beyond the procedure's unit."""
    stock, [name] = data.stock, scope.populations
    seasons, areas = stock.m.labels("season"), stock.m.labels("area")
    layout = Layout(stocks=(name,), fleets={"fleet": (name,)}, seasons=seasons, areas=areas)
    closures = closures_of(procedure, scope, layout, first_year)
    in_logbooks = range(max(data.data_year - 1, stock.years[0]), data.data_year + 1)
    return Observed(
        year=data.year,
        data_year=data.data_year,
        remit=Remit(
            scope=scope,
            layout=layout,
            first_year=first_year,
            noise=scope.noise_from(noise).named("procedure"),
            closures=closures,
            limited=tuple(
                range(limit.years[0], limit.years[1] + 1)
                if limit.years
                else range(first_year + procedure.management_lag, LAST_YEAR)
                for limit in procedure.size_limits
            ),
            management_lag=procedure.management_lag,
        ),
        unit=part_of(scope, layout, blinded(stock_of(scope, stock)), data.indices),
        logbooks={year: logbook_of(stock.sel(year=year)) for year in in_logbooks},
        lags=data.lags,
    )


def logbook_of(stock: Stock) -> Logbook:
    """Of a stock in one year."""
    return {quantity: amount[None, None] for quantity, amount in logged(stock, 0).items()}
