"""Seasons, areas and populations gathered into one annual stock."""

from collections.abc import Sequence
from functools import reduce
from typing import TypeVar

import numpy as np

from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.roots import rising_root
from flrpy.model.catches import NUMBERS, WEIGHTS
from flrpy.model.records.future import fill_gaps
from flrpy.model.records.record import amended, quants_in, title_of
from flrpy.model.records.slots import iterations, like, weigh
from flrpy.model.records.structure import (
    arrivals_of,
    fbar_rows,
    fecundity_slot,
    spawn_index,
)
from flrpy.model.space.movement import places
from flrpy.model.stock_data import StockData
from flrpy.quant import units
from flrpy.quant.axes import AGE, AREA, ITER, SEASON, UNIT, YEAR, axes_of
from flrpy.quant.quant import varies_only_by

S = TypeVar("S", bound=StockData)
Areas = Sequence[str | int] | None  # None is all of them.
_CELLS = (UNIT, SEASON, AREA)
_HIGHEST_F = np.array([20.0])


def pooled(stocks: Sequence[S], areas: Areas, name: str) -> S:
    return pooled_parts([(stock, areas) for stock in stocks], name)


def pooled_parts(chosen: Sequence[tuple[S, Areas]], name: str) -> S:
    """Each stock comes with the areas that are wanted of it."""
    stocks = [stock for stock, _ in chosen]
    first = stocks[0]
    for other in stocks[1:]:
        check_alike(first, other)
    parts = [_Part(stock, areas) for stock, areas in chosen]
    if len(parts) == 1 and varies_only_by(first.m, AGE, YEAR, ITER):
        return amended(first, name=name, target_missed=None)
    n = _sum([part.start for part in parts])
    arrays = {"stock_n": n}
    for numbers, weights in zip(NUMBERS, WEIGHTS, strict=True):
        caught = [part.slot(numbers) for part in parts]
        arrays[numbers] = _sum(caught)
        arrays[weights] = _mean([part.slot(weights) for part in parts], _counting(parts, caught))
    spawners = [part.spawning("stock_n") for part in parts]
    output = fecundity_slot(first)
    for slot in dict.fromkeys(("stock_wt", output)):
        arrays[slot] = _mean([part.spawning(slot) for part in parts], spawners)
    masses = [part.spawning("stock_n") * part.spawning(output) for part in parts]
    arrays["mat"] = _mean([part.spawning("mat") for part in parts], masses)
    for rate in ("m", "harvest"):
        whole, early = (
            _mean([part.lost(rate, before) for part in parts], [part.start for part in parts])
            for before in (False, True)
        )
        share = np.minimum(eq.ratio(early, whole, np.nan), 1)
        if (unknown := np.isnan(share)).any():  # As in a year that was closed or not assessed.
            timing = _mean([part.timing(rate) for part in parts], [part.start for part in parts])
            share = np.where(unknown, timing, share)
        arrays[rate], arrays[f"{rate}_spwn"] = whole, share
    arrays["harvest"] = _pooled_f(parts, n, arrays["harvest"], arrays["m"])
    _match_spawners(arrays, _sum([part.spawners() for part in parts]), output)
    iters = iterations(quants_in(list(stocks)))
    slots = {}
    for slot, values in arrays.items():
        with located(slot):
            shared = reduce(units.common, (getattr(stock, slot).units for stock in stocks))
        slots[slot] = like(first.m, values, iters, shared).sum("unit", "season", "area")
    return amended(
        first, **slots, name=name, spawn_season=None, recruit_season=None, target_missed=None
    )


def _counting(parts: list["_Part"], caught: list[Array]) -> list[Array]:
    """What each place counts for in a mean weight: its catch.

    With none anywhere, that is its catch in the last years with some, or else its fish.
    """
    total = _sum(caught)
    if (total > 0).all():
        return caught
    shares = [fill_gaps(eq.ratio(n, total, np.nan), 3) for n in caught]
    return [
        np.where(total > 0, n, np.where(np.isnan(share), part.slot("stock_n"), share))
        for part, n, share in zip(parts, caught, shares, strict=True)
    ]


def _pooled_f(parts: list["_Part"], n: Array, mean_f: Array, m: Array) -> Array:
    """The F that takes the whole catch.

    Where all fish meet one F and M evenly through the year, F is known without the catch, which
    an assessment may not have fitted exactly. Where numbers are missing, the mean F stands.
    """
    f = baranov_f(_sum([part.caught() for part in parts]), n, m)
    even = reduce(np.logical_and, (part.meets_evenly(mean_f, m) for part in parts))
    return np.where(even | np.isnan(f), mean_f, f)


def _match_spawners(arrays: dict[str, Array], spawners: Array, output: str) -> None:
    """Averages of averages miss the SSB. Maturity makes that up, or past 1, the `output` does."""
    rates = (arrays[slot] for slot in ("harvest", "m", "harvest_spwn", "m_spwn"))
    mass = arrays["stock_n"] * arrays[output] * eq.spawning_survival(*rates)
    wanted = eq.ratio(spawners, mass, np.nan)
    off = np.abs(wanted - arrays["mat"]) > 1e-10
    if off.any():
        arrays[output] = arrays[output] * np.where(off, np.maximum(wanted, 1), 1)
        arrays["mat"] = np.where(off, np.minimum(wanted, 1), arrays["mat"])


def as_biomass(stock: S) -> S:
    """The stock as one age whose numbers are its biomass, so that it pools with any other."""
    slots, mass = {}, stock.stock_n * stock.stock_wt
    for part in ("catch", "landings", "discards"):
        slots[f"{part}_n"] = getattr(stock, part)()
    slots["stock_n"] = weigh(
        stock.stock_n, stock.stock_wt.values, stock.stock_wt.units, mass.labels("iter")
    )
    for slot in ("m", "harvest", "mat", "m_spwn", "harvest_spwn"):
        by_age = getattr(stock, slot)
        mean = eq.ratio(
            eq.total_weight(mass.values, by_age.values)[None], slots["stock_n"].values, 0.0
        )
        slots[slot] = like(by_age, mean, iterations([mass, by_age]))
    unit_weight = like(stock.m, np.ones((1, *stock.m.shape[1:ITER], 1)), (1,), "1")
    slots |= dict.fromkeys(("stock_wt", *WEIGHTS), unit_weight)
    if stock.fecundity is not None:
        per_weight = units.product(stock.fecundity.units, stock.stock_wt.units, -1) or "1"
        slots["fecundity"] = unit_weight.with_units(per_weight if stock.fecundity.units else "")
    relabelled = {name: quant.relabel(age=1) for name, quant in slots.items()}
    unset = dict.fromkeys(("fbar_ages", "recruit_season", "target_missed"))
    whole = amended(stock, **relabelled, **unset, plus_group=False)
    spawners = _Part(whole, None).spawners()
    wanted = stock.ssb().values[:, :, :, spawn_index(stock), None]
    name = "mat" if stock.fecundity is None else "fecundity"
    matched = relabelled[name].values * eq.ratio(wanted, spawners, 1.0)
    return amended(whole, **{name: like(relabelled[name], matched, axes_of(whole).labels[ITER])})


def check_alike(first: StockData, other: StockData) -> None:
    for what in ("ages", "years"):
        if (labels := getattr(other, what)) != (theirs := getattr(first, what)):
            raise FlrpyError(
                f"{title_of(other)} has the {what} {listing(labels)}, and {title_of(first)} "
                f"{listing(theirs)}. Match them with .sel() or .with_plus_group()."
            )
    if fbar_rows(first) != fbar_rows(other):
        raise FlrpyError(f"{title_of(other)} and {title_of(first)} need the same fbar_ages.")
    if fecundity_slot(first) != fecundity_slot(other):
        raise FlrpyError(
            f"Only one of {title_of(first)} and {title_of(other)} has a fecundity, so their SSBs "
            "cannot be added. Give both one, or neither."
        )
    if first.plus_group != other.plus_group:
        warn(
            f"Only one of {title_of(first)} and {title_of(other)} ends in a plus group, so their "
            "last ages differ in meaning. Match them with .with_plus_group() or .sel()."
        )


class _Part:
    """One stock's arrays in some areas."""

    def __init__(self, stock: StockData, areas: Areas) -> None:
        self.stock = stock
        self.areas = slice(None) if areas is None else places(areas, stock.m.labels("area"))
        n, arrivals = self.slot("stock_n"), arrivals_of(stock)
        recruits = eq.on_arrival(n[:1], arrivals)[:, :, :, None]
        self.start = np.concatenate([recruits, n[1:, :, :, :1]])
        self.alive = eq.arrived(n.shape[0], n.shape[SEASON], arrivals)[:, None]

    def slot(self, name: str) -> Array:
        return getattr(self.stock, name).values[..., self.areas, :]

    def spawning(self, name: str) -> Array:
        return self.slot(name)[:, :, :, spawn_index(self.stock), None]

    def lost(self, rate: str, before_spawning: bool) -> Array:
        """A mortality over the whole year, or up to spawning."""
        each = self.slot(rate) * self.alive
        if not before_spawning:
            return each.sum(SEASON, keepdims=True)
        season = spawn_index(self.stock)
        within = each[:, :, :, season, None] * self.spawning(f"{rate}_spwn")
        return each[:, :, :, :season].sum(SEASON, keepdims=True) + within

    def timing(self, rate: str) -> Array:
        """The share of a mortality that would come before spawning, were it even over the year."""
        earlier = self.alive[:, :, :, : spawn_index(self.stock)].sum(SEASON, keepdims=True)
        return (earlier + self.spawning(f"{rate}_spwn")) / self.alive.sum(SEASON, keepdims=True)

    def meets_evenly(self, f: Array, m: Array) -> Array:
        """By age and year, whether every unit and area has these rates, in equal seasons."""
        each = self.alive / self.alive.sum(SEASON, keepdims=True)
        gaps = (
            np.abs(self.slot(rate) * self.alive - whole * each).max(_CELLS, keepdims=True)
            for rate, whole in (("harvest", f), ("m", m))
        )
        return reduce(np.add, gaps) < 1e-12

    def spawners(self) -> Array:
        """Mature biomass at spawning. In some areas only, it is of the fish that began there."""
        weight = self.spawning(fecundity_slot(self.stock)) * self.spawning("mat")
        if isinstance(self.areas, slice):
            rates = map(self.spawning, ("harvest", "m", "harvest_spwn", "m_spwn"))
            return self.spawning("stock_n") * eq.spawning_survival(*rates) * weight
        there = self.start * self.alive[:, :, :, spawn_index(self.stock), None]
        return there * eq.survival(self.lost("m", True) + self.lost("harvest", True)) * weight

    def caught(self) -> Array:
        """The catch at age, or where that is missing, what the numbers and F imply."""
        if np.isnan(caught := self.slot("catch_n")).any():
            implied = self.stock.expected_catch_n().values[..., self.areas, :]
            return np.where(np.isnan(caught), implied, caught)
        return caught


def _sum(arrays: list[Array]) -> Array:
    return reduce(np.add, (array.sum(_CELLS, keepdims=True) for array in arrays))


def _mean(values: list[Array], weights: list[Array]) -> Array:
    """Averaged by the weights, or plainly where they are all zero or some are missing."""
    cells = sum(int(np.prod(array.shape[UNIT:-1])) for array in values)
    plain = _sum(values) / cells
    first = values[0][:, :, :1, :1, :1]
    alike = reduce(
        np.logical_and, ((array == first).all(_CELLS, keepdims=True) for array in values)
    )
    if alike.all():
        return first
    mass = _sum([np.where(w == 0, 0, v * w) for v, w in zip(values, weights, strict=True)])
    total = _sum(weights)
    return np.where(alike, first, np.where(np.isnan(total), plain, eq.ratio(mass, total, plain)))


def baranov_f(catch: Array, n: Array, m: Array) -> Array:
    """The F that takes a catch from the numbers at the start of the year."""
    share = eq.ratio(catch, n, np.where(catch > 0, np.inf, 0.0)) + 0 * m
    wanted = np.minimum(share, 1.0)
    f = rising_root(
        lambda f: f * eq.mean_survival(f + m) - wanted, -wanted, _HIGHEST_F, 1e-13 * wanted
    )
    return np.where(np.isnan(share), np.nan, f)
