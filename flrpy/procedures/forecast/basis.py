"""Basis: a Forecast's assumptions, applied to one estimate of the stock."""

from typing import NamedTuple

import numpy as np

from flrpy.assess.fit import ADDED_YEAR
from flrpy.assess.methods.production.hierarchical import production_model
from flrpy.basics.errors import listing, warn
from flrpy.model.biol import Biol
from flrpy.model.catches import WEIGHTS
from flrpy.model.checks.scale import check_curve_units
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.records.future import is_complete
from flrpy.model.records.record import amended, in_years
from flrpy.model.records.slots import like
from flrpy.model.records.structure import with_fecundity
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.stock import Stock
from flrpy.model.stock_data import landed_shares
from flrpy.procedures.forecast.assumptions import Forecast, recruit_span, recruits_of, years_of
from flrpy.procedures.forecast.outlook import Outlook, is_plain, usual_recruits
from flrpy.quant.axes import ITER, YEAR, axes_of
from flrpy.quant.quant import Quant, as_quant

_LIFE = ("stock_wt", "m", "mat", "harvest_spwn", "m_spwn")


class Basis(NamedTuple):
    """The population and its fishery up to the forecast's end, before any target is met."""

    biol: Biol
    fleet: Fleet
    start: int  # The last year with an estimate of all the numbers and F.
    recruits: Quant  # By year where they are to be resampled. They multiply the Biol's curve.
    fbar: Quant  # That of the intermediate years, unless they have another target.
    average: int


class _Spans(NamedTuple):
    life: range
    catch: range
    selectivity: range


def basis_of(outlook: Outlook, forecast: Forecast) -> Basis:
    known, data_year = outlook.known, outlook.stock.years[-1]
    start = _last_estimated(known, data_year)
    estimated = range(known.years[0], start + 1)
    is_added = outlook.fit is not None and ADDED_YEAR in outlook.fit.details
    measured = data_year if is_added else start
    life = years_of("biology_years", forecast.biology_years, estimated, measured)
    spans = _Spans(
        life=life,
        catch=range(min(life[0], data_year), min(life[-1], data_year) + 1),
        selectivity=years_of("selectivity_years", forecast.selectivity_years, estimated, data_year),
    )
    _warn_of_idle_settings(outlook, forecast, start)

    # Only a gap or a closure makes the earlier years matter.
    first = min(*(span[0] for span in spans), data_year + 1 - max(known.ages[0], 1))
    first = max(first, known.years[0])
    if not outlook.needs_history and is_plain(in_years(known, range(first, data_year + 1))):
        known = in_years(known, range(first, known.years[-1] + 1))
    stock, landed = _assumed(known, spans, outlook.years, start, measured)
    average = len(spans.selectivity)
    biol, fleet = outlook.laid_out(stock, first, average)
    [(name, catch)] = fleet.catches.items()
    retention = catch.retention.put(landed, year=outlook.years)
    fleet = amended(fleet, catches={name: amended(catch, retention=retention)})

    recruits = recruits_of(forecast)
    if isinstance(recruits, StockRecruit):
        check_curve_units(recruits, known)
        biol, level = amended(biol, recruitment=recruits), as_quant(1.0)
    elif isinstance(recruits, str):
        pool = in_years(outlook.known, recruit_span(forecast, estimated))
        level = (
            usual_recruits(pool, pool.years[-1]) if recruits == "geomean" else pool.annual("rec")
        )
    else:
        level = as_quant(recruits)
    years = spans.selectivity if forecast.intermediate == "mean_f" else range(start, start + 1)
    fbar = in_years(known, years).annual("fbar").mean("year")
    return Basis(biol, fleet, start, level, fbar, average)


def _last_estimated(known: Stock, data_year: int) -> int:
    """A survey may carry the estimate of numbers and F a year beyond the last catch."""
    if data_year + 1 not in known.years:
        return data_year
    row = known.years.index(data_year + 1)
    is_estimated = all(is_complete(slot.values[:, row]) for slot in (known.stock_n, known.harvest))
    return data_year + 1 if is_estimated else data_year


def last_surveyed(known: Stock, data_year: int) -> int:
    """The year after the data, if that has an estimate and no catch. Otherwise their last."""
    last = _last_estimated(known, data_year)
    return last if np.isnan(known.catch_n.values[:, known.years.index(last)]).all() else data_year


def _assumed(
    known: Stock, spans: _Spans, years: range, start: int, measured: int
) -> tuple[Stock, Quant]:
    """The stock with the forecast's years, and their landed share. What it has of them stands.

    That is not so for the F at age of the year `start`, or for biology that a fit made up for it.
    """
    means = {span: _carried_on(known, span, years[-1]) for span in set(spans)}
    sources = dict.fromkeys(with_fecundity(known, _LIFE), spans.life)
    sources |= dict.fromkeys(WEIGHTS, spans.catch)
    stock, slots = _carried_on(known, range(years[0] - 1, years[0]), years[-1]), {}
    for name, span in (sources | {"harvest": spans.selectivity}).items():
        usual = getattr(means[span], name).sel(year=years)
        is_own = name != "harvest" and measured == start
        usual = _as_given(usual, getattr(known, name), years[0] if is_own else start + 1)
        slots[name] = getattr(stock, name).put(usual, year=years)
    numbers = _as_given(stock.stock_n.sel(year=years), known.stock_n, years[0])
    slots["stock_n"] = stock.stock_n.put(numbers, year=years)

    landed = _landed(means[spans.catch], len(spans.catch)).sel(year=years)
    if known.years[-1] > start:
        landed = _as_given(landed, _landed(known, len(spans.catch)), start + 1)
    return amended(stock, **slots), landed


def _carried_on(stock: Stock, span: range, last: int) -> Stock:
    """With the means of a span in every later year."""
    return in_years(stock, range(stock.years[0], span.stop)).extend(last, average=len(span))


def _landed(stock: Stock, average: int) -> Quant:
    return like(stock.m, landed_shares(stock, average), axes_of(stock).labels[ITER], "")


def _as_given(usual: Quant, given: Quant, first: int) -> Quant:
    """With the values that are given from a year on."""
    if not (years := range(first, min(given.years[-1], usual.years[-1]) + 1)):
        return usual
    given = given.sel(year=years)
    return usual.put(given.where(as_quant(np.isfinite(given)), usual.sel(year=years)), year=years)


def _warn_of_idle_settings(outlook: Outlook, forecast: Forecast, start: int) -> None:
    def warn_if_set(names: list[str], reason: str) -> None:
        if idle := [name for name in names if getattr(forecast, name) != getattr(Forecast(), name)]:
            warn(f"The Forecast's {listing(idle)} can have no effect: {reason}")

    known, year = outlook.known, outlook.advice_years[0]
    if not outlook.intermediate_years:
        warn_if_set(["intermediate"], "the advice is for the year after the data. Leave it out.")
    if outlook.fit is not None and production_model(outlook.fit) is not None:
        names = ["recruits", "recruit_years", "biology_years"]
        warn_if_set(names, "a production model grows by its own curve. Leave that out.")
    if start < year <= known.years[-1]:
        for name, slot in (("biology_years", known.stock_wt), ("selectivity_years", known.harvest)):
            if is_complete(slot.values.take(known.years.index(year), YEAR)):
                warn_if_set([name], f"the stock has its own values for {year}. Leave out either.")
