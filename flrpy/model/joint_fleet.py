"""A fleet whose one effort catches several assessed stocks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flrpy._checks import check_choice, check_kind, check_number
from flrpy._errors import FlrpyError, listing, located
from flrpy.dynamics import equations as eq
from flrpy.model.fleet import NUMBERS, Catch, Fleet
from flrpy.model.future import fill_gaps
from flrpy.model.record import by_name, check_range, first_cell, like, require
from flrpy.model.stock import Stock
from flrpy.quant.axes import AREA, ITER, SEASON, YEAR
from flrpy.quant.quant import Quant, as_quant, by_iteration, varies_only_by


def joint_fleet(
    stocks: Any, name: str, shares: Any, effort: Any, catchability: Any, average: int
) -> Fleet:
    parts = _parts(by_name(stocks, Stock, "stocks"), shares)
    if catchability is not None:
        check_kind("catchability", catchability, Mapping)
        if catchability.keys() != parts.keys():
            raise FlrpyError(f"catchability needs a number for each of {listing(parts)}.")
        for stock, value in catchability.items():
            check_number(f"The catchability of {stock!r}", value, above=0)
    years = next(iter(parts.values())).years
    effort = _mean_effort(parts, catchability) if effort is None else _given_effort(effort, years)
    effort = effort / _cells(next(iter(parts.values())))  # A fleet's is by season and area.
    catches = {stock: _catch(part, effort, average) for stock, part in parts.items()}
    fleet = Fleet(name=name, effort=effort, catches=catches)
    return (
        fleet if catchability is None else _with_catchability(fleet, parts, catchability, average)
    )


def _cells(stock: Stock) -> int:
    return stock.m.shape[SEASON] * stock.m.shape[AREA]


def _parts(stocks: dict[str, Stock], shares: Any) -> dict[str, Stock]:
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
            if stock._axes.join(share._axes).shape[:ITER] != stock._axes.shape[:ITER]:
                raise FlrpyError("It varies along a dimension that the stock lacks.")
        parts[name] = stock._with(**{k: getattr(stock, k) * share for k in ("harvest", *NUMBERS)})
        require(parts[name].harvest, stock.years, f"the F on {name!r}", "It")
    return parts


def _mean_effort(parts: dict[str, Stock], catchability: Any) -> Quant:
    """Each stock's Fbar over its catchability, weighted by its share of all the years' catch."""
    weights = {k: np.nansum(one.annual("catch").values, YEAR).mean() for k, one in parts.items()}
    weights = weights if all(weights.values()) else dict.fromkeys(parts, 1.0)
    efforts = [
        one.annual("fbar").with_units("") * float(weights[k] / (catchability or {}).get(k, 1))
        for k, one in parts.items()
    ]
    return sum(efforts, Quant(0)) / float(sum(weights.values()))


def _given_effort(effort: Any, years: Any) -> Quant:
    with located("effort"):
        if not isinstance(effort, Quant) or not varies_only_by(effort, YEAR, ITER):
            raise FlrpyError("It must be a Quant by year: Quant(values, year=...).")
        check_range(effort := effort.sel(year=years))
        require(effort, years, "effort", "The fleet")
    return effort


def _catch(part: Stock, effort: Quant, average: int) -> Catch:
    if (idle := (effort.values == 0) & (part.harvest.values > 0)).any():
        where = first_cell(part.harvest * effort.with_units(""), idle)
        raise FlrpyError(f"It has no effort at {where}, and yet {part.name!r} was fished.")
    each = fill_gaps(eq.ratio(part.harvest.values, effort.values, np.nan), average)
    iters = (part.harvest * effort.with_units("")).labels("iter")
    own = next(iter(part.to_fleet(average=average).catches.values()))
    return own._with(selectivity=like(part.harvest, np.nan_to_num(each), iters, ""))


def _with_catchability(fleet: Fleet, parts: dict[str, Stock], wanted: Any, average: int) -> Fleet:
    """Enough years under it that all later ones, being their mean, have it too."""
    last = fleet.years[-1]
    fleet = fleet.extend(last + average, average=average)
    ahead, catches = Quant([year > last for year in fleet.years], year=fleet.years), {}
    for name, catch in fleet.catches.items():
        usual = catch.selectivity.sel(year=last + 1)
        fbar = eq.annual_fbar(usual.values, None, parts[name]._fbar_rows) / _cells(parts[name])
        if not fbar.all():
            raise FlrpyError(f"It has not fished {name!r} lately, so it has no selectivity for it.")
        factor = wanted[name] / by_iteration(fbar.ravel(), usual.labels("iter"))
        catches[name] = catch._with(selectivity=catch.selectivity * factor.where(ahead, 1))
    return fleet._with(catches=catches)
