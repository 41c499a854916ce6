"""Warnings of values that are possible, but that would mislead a projection or an equilibrium."""

import numpy as np

from flrpy.basics.errors import warn
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.model.biol import Biol
from flrpy.model.catches import Catches
from flrpy.model.records.cells import first_cell
from flrpy.model.records.record import in_years
from flrpy.model.records.structure import arrivals_of, fecundity_of, spawn_index
from flrpy.model.stock_data import StockData
from flrpy.quant.axes import AGE, ITER, SEASON, YEAR
from flrpy.quant.quant import Quant

_NOTABLE = 0.05  # The share by which slots that ought to agree may differ.
_SLIGHT = 0.005  # The share of a year's weight that may be lost to weights of zero.
_IN_A_YEAR = (0, 2, 3, 4)  # The axes of age, unit, season and area.


def check_future(biol: Biol, years: range, average: int, purpose: str) -> None:
    """Zeros that are possible, but that would empty the stock or hide some of it."""
    last = min(years[-1], biol.years[-1] + 1)
    ahead = in_years(biol.extend(last, average=average), range(min(years[0], last), last + 1))
    wt, mat = (slot.values[:, :, :, spawn_index(biol)] for slot in (fecundity_of(ahead), ahead.mat))
    if not (wt * mat).any((0, 2, 3)).all():
        several = biol.n.shape[SEASON] > 1
        warn(
            f"{purpose} meets an SSB of zero, as no fish are both mature and of any weight"
            + (" in the spawning season. Check spawn_season," if several else ". Check")
            + (" mat and stock_wt." if biol.fecundity is None else " mat and fecundity.")
        )
        return
    weighed = ahead.wt.values > 0
    if (lost := ~weighed & np.logical_or.accumulate(weighed, AGE)).any():
        warn(
            f"{purpose} has fish that weigh nothing at {first_cell(ahead.wt, lost)}, so they are "
            "in no biomass. Fill in stock_wt, or leave empty ages out with with_plus_group()."
        )


def check_last_year(name: str, past: StockData, average: int) -> None:
    """A year with survivors, no catch and the mean F is history by its numbers alone."""
    catch, f = past.catch_n.values, past.harvest.values
    if len(past.years) <= average or not np.isnan(catch[:, -1]).all():
        return
    before = f[:, -1 - average : -1]
    assumed = np.allclose(f[:, -1], before.mean(YEAR)) and not np.allclose(before, f[:, -1:])
    if assumed and not np.isnan(catch[:, -2]).all():
        warn(
            f"{name!r} has all its numbers in {past.years[-1]}, so that year counts as history, "
            "fished at the mean F that it was given. To fish it otherwise, project it first."
        )


def check_population(biol: Biol, purpose: str) -> None:
    """Zeros among some years that are unlike the others, and so are likely to mean unknown."""
    _check_weighed(biol.n, biol.wt, "stock_wt", purpose)
    if biol.n.shape[SEASON] > 1:
        _check_arrival(biol, purpose)
    for name, slot in {"stock_n": biol.n, "m": biol.m, "mat": biol.mat}.items():
        total = slot.values.sum(_IN_A_YEAR, keepdims=True)
        if (none := (total == 0) & (total > 0).any(YEAR, keepdims=True)).any():
            year = slot.years[int(np.argwhere(none)[0, YEAR])]
            warn(
                f"{purpose} takes {name} to be 0 at every age in year {year}. If it is not known "
                "there, fill it in or leave that year out."
            )


def _check_arrival(biol: Biol, purpose: str) -> None:
    """The first age's numbers show when recruits really arrived."""
    seen = (biol.n.values[0] > 0).any((0, 3, 4))
    units, seasons = biol.n.labels("unit"), biol.n.labels("season")
    for unit, there, place in zip(units, seen, arrivals_of(biol), strict=True):
        first = int(there.argmax())
        if there.any() and (first > place or (first < place and biol.recruit_season is not None)):
            whose = f" of unit {unit}" if len(units) > 1 else ""
            warn(
                f"{purpose} takes the recruits{whose} to arrive in season {seasons[place]}, but "
                f"its first age first has numbers in season {seasons[first]}. Set recruit_season."
            )
            return


def check_catches(catches: Catches, n: Quant, purpose: str) -> None:
    """The catches of some years against each other, and against the numbers `n`."""
    if (empty := (n.values == 0) & (catches.catch_n.values > 0)).any():
        empty &= (n.values.sum((2, 3, 4), keepdims=True) == 0) & _notable(catches.catch_n.values)
    if empty.any():
        warn(
            f"{purpose} has no fish at {_cell(n, empty)}, though some were caught. If stock_n is "
            "not known there, make it NaN, or leave that year out."
        )
    for part in ("catch", "landings", "discards"):
        numbers, weights = (getattr(catches, f"{part}_{slot}") for slot in ("n", "wt"))
        _check_weighed(numbers, weights, f"{part}_wt", purpose, catches.catch_n)
    whole = catches.catch_n.values
    landed, discarded = catches.landings_n.values, catches.discards_n.values
    unfished = np.isnan(n.values) & np.isnan(whole)
    if (alone := unfished & np.isnan(landed + discarded) & (np.fmax(landed, discarded) > 0)).any():
        warn(
            f"{purpose} has no use for landings_n or discards_n alone at {_cell(n, alone)}. For a "
            "landed share, give both. For a catch, give a Target."
        )
    if (off := _apart(whole, landed + discarded)).any():
        warn(
            f"{purpose} takes the landed share from landings_n and discards_n, and their sum "
            f"differs from catch_n by over 5%, most at {_cell(catches.catch_n, off)}. If one of "
            "the three was changed, change another too."
        )
    mixed = eq.mean_weight(
        [landed, discarded], [catches.landings_wt.values, catches.discards_wt.values]
    )
    if (off := _apart(whole * catches.catch_wt.values, whole * mixed)).any():
        warn(
            f"{purpose} uses landings_wt and discards_wt, and their mix differs from catch_wt by "
            f"over 5%, most at {_cell(catches.catch_wt, off)}. If catch_wt was changed, change "
            "those two as well."
        )


def _check_weighed(
    n: Quant, wt: Quant, name: str, purpose: str, total: Quant | None = None
) -> None:
    """A weight of zero for fish that have one in other years, unless they are a slight part."""
    if not (zero := wt.values == 0).any():
        return
    usual = np.fmax.reduce(wt.values, YEAR, keepdims=True)
    counts = np.where(np.isnan(n.values), eq.known_mean(n.values, YEAR), n.values)
    lost = np.nan_to_num(counts * usual * zero)
    every = counts if total is None else np.fmax(counts, total.values)
    mass = np.nansum(every * usual, _IN_A_YEAR, keepdims=True)
    if (where := (lost > 0) & (lost.sum(_IN_A_YEAR, keepdims=True) > _SLIGHT * mass)).any():
        warn(
            f"{purpose} takes {name} to be 0 at {_cell(wt, where)}, where there are such fish. "
            "If it was not measured, fill it in."
        )


def _notable(numbers: Array) -> Array:
    return numbers > _SLIGHT * np.nansum(numbers, _IN_A_YEAR, keepdims=True)


def _apart(first: Array, second: Array) -> Array:
    """The cell that differs most, in each year whose totals differ notably."""
    known = 0 * (first + second)
    totals = [np.nansum(values + known, _IN_A_YEAR, keepdims=True) for values in (first, second)]
    notable = np.abs(totals[0] - totals[1]) > _NOTABLE * np.maximum(*totals)
    if not notable.any():
        return notable
    gaps = np.abs(first - second)
    return notable & (gaps == np.fmax.reduce(gaps, _IN_A_YEAR, keepdims=True))


def _cell(slot: Quant, where: Array) -> str:
    """The first cell, in a slot that may have fewer iterations than what it was compared with."""
    if slot.iters < where.shape[ITER]:
        slot = slot.propagate(where.shape[ITER])
    return first_cell(slot, where)
