"""From stocks that were assessed by area to the populations that mix in those areas."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from flrpy.basics.checks import check_choice, check_number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.model.biol import Biol
from flrpy.model.fleets.catch import Catch
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.joint_projection import Projection, project
from flrpy.model.records.cells import first_cell, require
from flrpy.model.records.record import amended, by_name, title_of
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.space.movement import Redistribution, Row, Shares, as_rows, as_shares, by_area
from flrpy.model.space.pooling import check_alike
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.quant import units
from flrpy.quant.axes import AGE, AREA, ITER, YEAR, Axes, axes_of
from flrpy.quant.quant import Quant, varies_only_by, wrap


def unmix(
    stocks: Sequence[Stock] | Mapping[str, Stock],
    availability: Mapping[str, Shares],
    *,
    least: float | None = None,
) -> Projection:
    """The populations behind some assessed stocks, each stock being one area and one fleet.

    `availability` has the share of each population in each area, such as
    `{"south": {"south": 0.8, "north": 0.2}}`. One that it leaves out stays in its own area. The
    first years' numbers and all recruits solve equation 1 of Hintzen et al. (2015), and the fish
    then meet the F that was assessed in each area. Negative numbers are refused, unless `least`
    gives the smallest share of its stock's numbers that a population may have.
    """
    named = by_name(stocks, Stock, "stocks")
    rows = as_rows(availability, "availability", as_shares) if availability else {}
    for name in rows:
        check_choice("A population in availability", name, named)
    if least is not None:
        check_number("least", least, above=0, most=1)
    _check_stocks(list(named.values()))
    rows = {name: rows.get(name, {name: Quant(1)}) for name in named}
    shares = {k: by_area(row, tuple(named), f"the row for {k!r}") for k, row in rows.items()}
    if any("season" in axes_of(share).given() for share in shares.values()):
        raise FlrpyError("availability cannot vary by season, as assessed stocks are annual.")
    numbers = _populations(named, shares, least)
    biols = [_biol(named[name], numbers[name] * shares[name], rows[name]) for name in named]
    fleets = [_fleet(name, named, biols) for name in named]
    first = next(iter(named.values()))
    years = first.years[max(first.ages[0], 1) :]
    recruits = {name: n.sel(age=first.ages[0], year=years) for name, n in numbers.items()}
    efforts = [
        Target(
            "effort", fleet=fleet.name, value=fleet.effort.sum("area").sel(year=years), years=years
        )
        for fleet in fleets
    ]
    result = project(biols, fleets, efforts, deviances=recruits, max_f=1e6)
    return amended(result, biols={k: amended(v, recruitment=None) for k, v in result.biols.items()})


def _check_stocks(stocks: list[Stock]) -> None:
    if len(stocks) < 2:
        raise FlrpyError("Mixing needs two stocks or more.")
    for stock in stocks:
        check_alike(stocks[0], stock)
        for slot in ("stock_n", "stock_wt", "catch_wt"):
            with located(f"{title_of(stocks[0])} and {title_of(stock)}, slot {slot}"):
                units.common(getattr(stocks[0], slot).units, getattr(stock, slot).units)
        if not varies_only_by(stock.m, AGE, YEAR, ITER):
            raise FlrpyError(f"{title_of(stock)} has units, seasons or areas. Use its .pooled().")
        for slot in ("stock_n", "harvest"):
            require(getattr(stock, slot), stock.years, slot, f"Unmixing {title_of(stock)}")


def _populations(
    stocks: dict[str, Stock], shares: dict[str, Quant], least: float | None
) -> dict[str, Quant]:
    """Each area's numbers are the sum of the populations' shares there."""
    quants = [
        *(stock.stock_n for stock in stocks.values()),
        *(q.sum("area") for q in shares.values()),
    ]
    axes = reduce(Axes.join, (axes_of(quant) for quant in quants))
    full = axes.put(AREA, tuple(stocks)).shape
    matrix = np.stack(
        [np.moveaxis(np.broadcast_to(q.values, full), AREA, -1) for q in shares.values()], -1
    )
    seen = np.stack(
        [np.broadcast_to(stock.stock_n.values, axes.shape)[..., 0, :] for stock in stocks.values()],
        -1,
    )
    if (np.abs(np.linalg.det(matrix)) < 1e-9).any():
        raise FlrpyError(
            "availability spreads some populations alike, so they cannot be told apart."
        )
    solved = np.linalg.solve(matrix, seen[..., None])[..., 0]
    ages, years = (np.arange(size) for size in axes.shape[:2])
    used = (ages[:, None] == 0) | (years < max(axes.labels[AGE][0], 1))
    numbers = {}
    for place, (name, stock) in enumerate(stocks.items()):
        n = wrap(solved[..., None, :, place], axes, stock.stock_n.units)
        floor = (least or 0) * stock.stock_n
        short = (n < floor).values.astype(bool) & used.reshape(*used.shape, 1, 1, 1, 1)
        if short.any() and least is None:
            raise FlrpyError(
                f"This mixing implies negative numbers of {name!r} at {first_cell(n, short)}: "
                f"the visitors from {listing(k for k in stocks if k != name)} would outnumber its "
                "assessed stock. Assume less mixing, or give least=..."
            )
        if short.any():
            count = short.any((0, 2, 3, 4, 5)).sum()
            warn(
                f"{name!r} is raised to {least:g} of its stock in {count} "
                f"of the years, first at {first_cell(n, short)}."
            )
        numbers[name] = n.clip(floor)
    return numbers


def _biol(stock: Stock, n: Quant, row: Row) -> Biol:
    """A population whose curve gives one recruit, so that its deviances are its recruits."""
    unit_curve = StockRecruit("geomean", a=1)
    return stock.to_biol(unit_curve).replace(n=n, movement=Redistribution(row))


def _fleet(name: str, stocks: dict[str, Stock], biols: list[Biol]) -> Fleet:
    """The fleet of one area, which takes the F assessed there from every population in it."""
    alone = stocks[name].to_fleet()
    here = Quant([area == name for area in stocks], area=tuple(stocks))
    catch = alone.catches[name]
    catches = {}
    for biol in biols:
        f = stocks[name].harvest * here
        caught = Stock(stock_n=biol.n, harvest=f, m=biol.m).expected_catch_n()
        catches[biol.name] = Catch(
            selectivity=catch.selectivity * here,
            retention=catch.retention,
            catch_n=caught,
            landings_n=caught * catch.retention,
            **{slot: getattr(catch, slot) for slot in ("catch_wt", "landings_wt", "discards_wt")},
        )
    return Fleet(name=name, effort=alone.effort * here, catches=catches)
