"""A fleet whose one effort catches several assessed stocks."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add, mul
from typing import TypeVar

import numpy as np

from flrpy.basics.checks import check_choice, check_kind, check_number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics import equations as eq
from flrpy.model.assessed import last_assessed_year
from flrpy.model.catches import NUMBERS
from flrpy.model.fleets.catch import Catch
from flrpy.model.fleets.fleet_data import FleetData, extended_fleet
from flrpy.model.fleets.single_fleet import effort_and_catch
from flrpy.model.records.cells import check_range, first_cell, require
from flrpy.model.records.future import fill_gaps
from flrpy.model.records.record import amended, by_name
from flrpy.model.records.slots import iterations, like
from flrpy.model.records.structure import fbar_rows
from flrpy.model.stock_data import StockData
from flrpy.quant import units
from flrpy.quant.axes import AREA, ITER, SEASON, YEAR, Labels, axes_of
from flrpy.quant.quant import Quant, as_quant, by_iteration, varies_only_by

F = TypeVar("F", bound=FleetData)


def joint_fleet(
    kind: type[F],
    stocks: Sequence[StockData] | Mapping[str, StockData],
    name: str,
    shares: Mapping[str, Quant | float] | None,
    effort: Quant | None,
    catchability: Mapping[str, float] | None,
    average: int,
) -> F:
    """The work of `Fleet.from_stocks`, which passes its class as `kind`."""
    parts = _parts(by_name(stocks, StockData, "stocks", called="Stock"), shares)
    if catchability is not None:
        check_kind("catchability", catchability, Mapping)
        if catchability.keys() != parts.keys():
            raise FlrpyError(f"catchability needs a number for each of {listing(parts)}.")
        for stock, value in catchability.items():
            check_number(f"The catchability of {stock!r}", value, above=0)
    years, given = next(iter(parts.values())).years, effort
    weights = _weights(parts, catchability)
    total = _mean_effort(parts, weights) if given is None else _given_effort(given, years)
    effort = total * _spread(parts, weights, average)
    catches = {stock: _catch(part, effort, average) for stock, part in parts.items()}
    fleet = kind(name=name, effort=effort, catches=catches)
    last = min(_last_assessed(part) for part in parts.values())
    if catchability is not None:
        fleet = _with_catchability(fleet, parts, catchability, last, average)
    if given is not None and given.years[-1] > years[-1]:
        fleet = _with_later_effort(fleet, given, years[-1], last, average)
    return fleet


def _last_assessed(stock: StockData) -> int:
    """If it has no numbers at all, every year counts as history."""
    if np.isnan(stock.stock_n.values).all():
        return stock.years[-1]
    return last_assessed_year(stock.name, stock.stock_n, [stock])


def _parts(
    stocks: dict[str, StockData], shares: Mapping[str, Quant | float] | None
) -> dict[str, StockData]:
    """Each stock with only this fleet's F and catches."""
    shares = dict.fromkeys(stocks, 1) if shares is None else shares
    if not isinstance(shares, Mapping) or not shares:
        raise FlrpyError("It needs stocks, and its shares must be a dict by their names.")
    parts, first = {}, next(iter(stocks.values()), None)
    for name, given in shares.items():
        check_choice("A stock in shares", name, stocks)
        stock = stocks[name]
        if first is not None and stock.years != first.years:
            raise FlrpyError(
                f"{name!r} has the years {listing(stock.years)}, and {first.name!r} "
                f"{listing(first.years)}. Match them with .sel(year=...)."
            )
        with located(f"Its share of {name!r}"):
            check_range(share := as_quant(given).with_units(""), most=1)
            if axes_of(stock).join(axes_of(share)).shape[:ITER] != axes_of(stock).shape[:ITER]:
                raise FlrpyError("It varies along a dimension that the stock lacks.")
        parts[name] = amended(
            stock, **{k: getattr(stock, k) * share for k in ("harvest", *NUMBERS)}
        )
        require(parts[name].harvest, stock.years, f"the F on {name!r}", "It")
    return parts


def _weights(
    parts: dict[str, StockData], catchability: Mapping[str, float] | None
) -> dict[str, Quant]:
    """The effort behind a unit of each stock's Fbar, weighted by its share of the catch."""
    totals = {name: part.annual("catch").sum("year", skipna=True) for name, part in parts.items()}
    unit = max(total.units for total in totals.values())
    catches = {k: q.with_units("") * units.factor(q.units, unit) for k, q in totals.items()}
    known = reduce(mul, (catch > 0 for catch in catches.values()))
    catches = {name: catch.where(known, 1) for name, catch in catches.items()}
    total = reduce(add, catches.values())
    return {k: catch / total / (catchability or {}).get(k, 1) for k, catch in catches.items()}


def _mean_effort(parts: dict[str, StockData], weights: dict[str, Quant]) -> Quant:
    return reduce(add, (_fbar(part) * weights[name] for name, part in parts.items()))


def _fbar(part: StockData) -> Quant:
    """In years with no numbers, areas count by the last that there were."""
    n = np.nan_to_num(fill_gaps(part.stock_n.values, 1))
    numbered = amended(part, stock_n=like(part.stock_n, n, part.stock_n.labels("iter")))
    return numbered.annual("fbar").with_units("")


def _spread(parts: dict[str, StockData], weights: dict[str, Quant], average: int) -> Quant:
    """The share of each year's effort in each season and area: it goes where the F was."""
    efforts = {name: effort_and_catch(part, 3)[0].with_units("") for name, part in parts.items()}
    local = reduce(add, (effort * weights[name] for name, effort in efforts.items()))
    cells = local.shape[SEASON] * local.shape[AREA]
    if cells == 1:
        return Quant(1)
    shares = eq.ratio(local.values, local.values.sum((SEASON, AREA), keepdims=True), np.nan)
    shares = np.nan_to_num(fill_gaps(shares, average), nan=1 / cells)
    return like(local, shares, local.labels("iter"))


def _given_effort(effort: object, years: Labels) -> Quant:
    with located("effort"):
        if not isinstance(effort, Quant) or not varies_only_by(effort, YEAR, ITER):
            raise FlrpyError("It must be a Quant by year: Quant(values, year=...).")
        check_range(effort := effort.sel(year=years))
        require(effort, years, "effort", "The fleet")
    return effort


def _catch(part: StockData, effort: Quant, average: int) -> Catch:
    if (idle := (effort.values == 0) & (part.harvest.values > 0)).any():
        where = first_cell(part.harvest * effort.with_units(""), idle)
        raise FlrpyError(f"It has no effort at {where}, and yet {part.name!r} was fished.")
    each = fill_gaps(eq.ratio(part.harvest.values, effort.values, np.nan), average)
    iters = (part.harvest * effort.with_units("")).labels("iter")
    _, catch = effort_and_catch(part, average)
    return amended(catch, selectivity=like(part.harvest, np.nan_to_num(each), iters, ""))


def _with_catchability(
    fleet: F, parts: dict[str, StockData], wanted: Mapping[str, float], last: int, average: int
) -> F:
    """It holds in the years after `last`, and so in any that are added to those."""
    fleet = extended_fleet(fleet, last + average, average, fleet.years[-1] - last)
    ahead, catches = Quant([year > last for year in fleet.years], year=fleet.years), {}
    effort = fleet.effort.sel(year=last + 1).with_units("")
    effort = effort.where(effort.sum("season", "area") > 0, 1)
    for name, catch in fleet.catches.items():
        f = catch.selectivity.sel(year=last + 1) * effort / effort.sum("season", "area")
        n = np.nan_to_num(parts[name].stock_n.sel(year=last).values)
        fbar = eq.annual_fbar(f.values, n, fbar_rows(parts[name])).ravel()
        if not fbar.all():
            raise FlrpyError(f"It has not fished {name!r} lately, so it has no selectivity for it.")
        factor = wanted[name] / by_iteration(fbar, iterations([f, parts[name].stock_n]))
        catches[name] = amended(catch, selectivity=catch.selectivity * factor.where(ahead, 1))
    return amended(fleet, catches=catches)


def _with_later_effort(fleet: F, given: Quant, end: int, last: int, average: int) -> F:
    """Effort for the years after the stocks `end` is the fleet's usual effort in those years."""
    fleet = extended_fleet(fleet, given.years[-1], average, fleet.years[-1] - last)
    years = range(end + 1, given.years[-1] + 1)
    fleet = fleet.sel(year=slice(None, years[-1]))
    usual = fleet.effort.sel(year=years).with_units("")
    usual = usual.where(usual.sum("season", "area") > 0, 1)
    later = _given_effort(given, years) * usual / usual.sum("season", "area")
    return amended(fleet, effort=fleet.effort.put(later, year=years))
