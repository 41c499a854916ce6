"""A fleet's catch for each unit of its effort, wherever and whenever it spent that effort."""

import attrs
import numpy as np

from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.model.fleets.catch import deadly
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.records.record import in_years, slots_of
from flrpy.model.records.slots import iterations, like
from flrpy.model.stock import Stock
from flrpy.quant.axes import AGE, AREA, SEASON, UNIT, YEAR
from flrpy.quant.quant import Quant


@attrs.frozen(kw_only=True, eq=False)
class CatchRate:
    """The rate of one fleet in part of the year, and in the areas where `counted` is 1.

    `planned` is the fleet in every year, before any closure or target has changed it.
    """

    planned: Fleet
    past: range
    counted: Array
    timing: tuple[float, float]

    def of(self, truth: Stock, fished: Fleet) -> Quant:
        """Catch over effort, times the number of areas that the fleet has fished in the past.

        With that factor, a fleet that fishes evenly sees the biomass of all its areas together.
        """
        fished = in_years(fished, truth.years)
        catch = deadly(fished.catches[truth.name])
        usual = deadly(in_years(self.planned.catches[truth.name], truth.years)).selectivity.values
        # A closure takes away the selectivity. One of everything is just a year without fishing.
        any_open = catch.selectivity.values.any((AGE, UNIT, SEASON, AREA), keepdims=True)
        selectivity = np.where(any_open, catch.selectivity.values, usual)
        closed = usual.any((AGE, UNIT), keepdims=True) > selectivity.any((AGE, UNIT), keepdims=True)
        shares = self._effort_shares(fished, self.counted * ~closed)

        # Where nothing was caught, nothing was weighed.
        unweighed = (fished.effort.values == 0) & ~(catch.catch_wt.values > 0)
        weight = np.where(unweighed, truth.stock_wt.values, catch.catch_wt.values)
        fish = truth.stock_n.values * selectivity * shares
        mass = np.where(fish == 0, 0, fish * weight)
        rate = eq.numbers_during(mass, truth.z().values, *self.timing)
        looked = (selectivity * shares > 0).any((AGE, UNIT, SEASON, AREA), keepdims=True)
        rate = np.where(looked, rate, np.nan)  # A fleet says nothing of where it never fishes.
        quants = [fished.effort, catch.selectivity, catch.catch_wt, *slots_of(truth).values()]
        return like(truth.stock_n, rate, iterations(quants), "").sum("age", "unit", "area")

    def _effort_shares(self, fished: Fleet, allowed: Array) -> Array:
        """Each season's and area's weight. Without effort, that of fishing in the usual way."""
        past = self.planned.effort.sel(year=self.past).values * self.counted
        past = eq.known_mean(past, YEAR)
        areas = np.maximum(past.any(SEASON, keepdims=True).sum(AREA, keepdims=True), 1)
        planned = self.planned.effort.sel(year=fished.years).values
        shares = np.full(1, np.nan)
        for pattern in (fished.effort.values, planned, past, np.ones(planned.shape)):
            effort = pattern * allowed
            total = eq.numbers_during(effort, np.zeros(1), *self.timing).sum(AREA, keepdims=True)
            shares = np.where(np.isnan(shares), eq.ratio(effort * areas, total, np.nan), shares)
            if not np.isnan(shares).any():
                break
        return shares
