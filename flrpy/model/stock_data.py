"""StockData: a Stock's slots, and the series that follow from them alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Self, TypeVar

import attrs
import numpy as np

from flrpy.basics.checks import check_choice, check_kind
from flrpy.basics.errors import FlrpyError
from flrpy.dynamics import equations as eq
from flrpy.model.catches import NUMBERS, Catches, future_catches
from flrpy.model.records import future
from flrpy.model.records.record import ZERO, amended, as_optional_slot, as_slot, assemble
from flrpy.model.records.slots import iterations, like, weigh
from flrpy.model.records.structure import (
    AgeStructured,
    fbar_rows,
    fecundity_of,
    recruits_in,
    settings_of,
    spawn_index,
)
from flrpy.quant.axes import AGE, AREA, ITER, SEASON, UNIT, axes_of
from flrpy.quant.quant import Quant, wrap

if TYPE_CHECKING:
    import pandas as pd

S = TypeVar("S", bound="StockData")
SERIES = {
    "rec": "Recruitment",
    "ssb": "SSB",
    "biomass": "Biomass",
    "fbar": "Fbar",
    "catch": "Catch",
    "landings": "Landings",
    "discards": "Discards",
}
_BIOLOGY = ("stock_wt", "m", "mat", "harvest_spwn", "m_spwn")
POPULATION = ("stock_n", "stock_wt", "m", "mat", "harvest", "harvest_spwn", "m_spwn")


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class StockData(Catches, AgeStructured):
    """All that a Stock holds. Stock adds the methods that need a Biol, a Fleet or a curve."""

    stock_n: Quant = attrs.field(default=None, converter=as_slot)
    stock_wt: Quant = attrs.field(default=None, converter=as_slot)
    m: Quant = attrs.field(default=None, converter=as_slot)
    mat: Quant = attrs.field(default=None, converter=as_slot)
    harvest: Quant = attrs.field(default=None, converter=as_slot)
    harvest_spwn: Quant = attrs.field(default=ZERO, converter=as_slot)
    m_spwn: Quant = attrs.field(default=ZERO, converter=as_slot)
    fecundity: Quant | None = attrs.field(default=None, converter=as_optional_slot)
    # By year and iteration, 1 where the projection that made this stock missed a target.
    target_missed: Quant | None = None
    # No slot holds the landed share of assumed years, so it is kept here. In a tuple it is no slot.
    _retained: tuple[Quant] | None = attrs.field(default=None, eq=False)
    _averaged: int | None = attrs.field(default=None, eq=False)  # The `average` of `extend`.

    def __attrs_post_init__(self) -> None:
        self._align_catches(self._with_fecundity(POPULATION))
        self._check_structure()
        if self.harvest.units not in ("", "f"):
            raise FlrpyError(
                f"{self._title()}, slot harvest: its units are {self.harvest.units!r}, but it must "
                "be an instantaneous F. Convert a harvest rate with F = -log(1 - rate), and label "
                "the result with .with_units('f')."
            )
        self._set(harvest=self.harvest.with_units("f"))
        if self.target_missed is not None:
            check_kind("Stock.target_missed", self.target_missed, Quant)
            if self.target_missed.years != self.years:
                self._set(target_missed=None)

    def ssb(self) -> Quant:
        """Spawning stock biomass, at spawning time. With a `fecundity`, it is their output."""
        each = fecundity_of(self)
        return self._at_spawning(each.values * self.mat.values, each.units)

    def tsb(self) -> Quant:
        """Total stock biomass, at spawning time."""
        return self._at_spawning(self.stock_wt.values, self.stock_wt.units)

    def _at_spawning(self, weight: eq.Array, units: str) -> Quant:
        slots = (self.harvest, self.m, self.harvest_spwn, self.m_spwn)
        alive = eq.spawning_survival(*(slot.values for slot in slots))
        return weigh(self.stock_n, weight * alive, units, self._axes.labels[ITER])

    def vb(self) -> Quant:
        """Vulnerable biomass at the start of the year, with F over its largest as selectivity."""
        f = self.harvest.values
        selectivity = future.fill_gaps(eq.ratio(f, f.max(AGE, keepdims=True), np.nan), 3)
        weight = self.stock_wt.values * np.where(np.isnan(f), np.nan, selectivity)
        return weigh(self.stock_n, weight, self.stock_wt.units, self._axes.labels[ITER])

    def fbar(self) -> Quant:
        """The plain mean of F over `fbar_ages`."""
        return self.harvest.sel(age=self.ages[fbar_rows(self)]).mean("age")

    def rec(self) -> Quant:
        """Numbers at the first age, in the season when they arrive."""
        return recruits_in(self, self.stock_n)

    def z(self) -> Quant:
        """Total mortality, F + M."""
        return (self.harvest + self.m.with_units("")).with_units("z")

    def expected_catch_n(self) -> Quant:
        """The catch at age that the numbers, F and M imply, by Baranov's equation."""
        caught = self.harvest.values * eq.mean_numbers(self.stock_n.values, self.z().values)
        return like(self.stock_n, caught, self._axes.labels[ITER])

    def annual(self, quantity: str) -> Quant:
        """One number for each year and iteration, over all units, seasons and areas.

        The quantity is "rec", "ssb", "biomass", "fbar", "catch", "landings" or "discards", or
        in numbers, "catch_n", "landings_n" or "discards_n".
        """
        check_choice("quantity", quantity, (*SERIES, *NUMBERS))
        if quantity in NUMBERS:
            return getattr(self, quantity).sum("age", "unit", "season", "area")
        if quantity == "fbar":
            mean = eq.annual_fbar(self.harvest.values, self.stock_n.values, fbar_rows(self))
            axes = axes_of(self.harvest).without(AGE, UNIT, SEASON, AREA)
            if mean.shape[-1] > self.harvest.iters:
                axes = axes.put(ITER, iterations([self.stock_n]))
            return wrap(mean.reshape(axes.shape), axes, "f")
        series = getattr(self, "tsb" if quantity == "biomass" else quantity)()
        if quantity in ("ssb", "biomass"):
            series = series.sel(season=series.labels("season")[spawn_index(self)])
        return series.sum("age", "unit", "season", "area")

    def summary(self) -> pd.DataFrame:
        """The `annual` series as a table by year: their medians, if there are iterations."""
        import pandas as pd

        columns = {name: self.annual(name).median("iter").values.ravel() for name in SERIES}
        return pd.DataFrame(columns, index=pd.Index(list(self.years), name="year"))

    def extend(self, to: int, *, average: int = 3) -> Self:
        """Add years up to `to`, with no numbers and otherwise the means of the last years.

        Change those years with `replace`, and `project` will use them as they stand. That goes
        for any numbers that you put there too, such as a year class that a survey has measured.
        """
        if future.reaches(self.years, to, average):
            return self
        assumed = future.assumed_years(self.stock_n.values)
        count = future.window(average, assumed)
        shares = self._retention(average)
        retention = future.recent(shares, count)
        slots = future_catches(self, to, average, assumed, retention)
        biology = {name: getattr(self, name) for name in self._with_fecundity(_BIOLOGY)}
        slots |= future.future_biology(biology, self.stock_n, self.stock_wt, to, average)
        slots["harvest"] = future.extended(
            self.harvest, to, future.recent(self.harvest.values, count)
        )
        slots["stock_n"] = future.extended(self.stock_n, to, np.nan)
        if self.target_missed is not None:
            slots["target_missed"] = future.extended(self.target_missed, to, 0.0)
        longer = amended(self, **slots, _averaged=average_for(self, assumed, average))
        shares = future.carried_on(shares, to - self.years[-1], retention)
        return retaining(longer, shares)

    def _retention(self, average: int) -> eq.Array:
        """The landed share in every year, added ones included."""
        assumed = future.assumed_years(self.stock_n.values)
        shares = self._landed_share(average_for(self, assumed, average), assumed)
        if not assumed or self._retained is None:
            return shares
        [retained] = self._retained
        present = self._axes.given()
        cells = {dim: labels for dim, labels in axes_of(retained).given().items() if dim != "year"}
        if retained.iters == 1:
            cells.pop("iter", None)
        years = [year for year in self.years[-assumed:] if year in retained.years]
        if not years or not all(set(present.get(dim, [None])) <= set(cells[dim]) for dim in cells):
            return shares  # The stock has been reshaped since.
        planned = retained.sel(year=years, **{dim: present[dim] for dim in cells})
        every = like(self.m, shares, self._axes.labels[ITER], "").put(planned, year=years)
        return np.where(np.isnan(self._recorded_share()), every.values, shares)


def is_one_biomass(stock: StockData) -> bool:
    """Whether its numbers are weights, as in a production model or a pool of unlike populations."""
    return len(stock.ages) == 1 and not stock.plus_group


def landed_shares(stock: StockData, average: int) -> eq.Array:
    """The landed share in every year, added ones included."""
    return stock._retention(average)


def retaining(stock: S, shares: eq.Array) -> S:
    """The stock with these landed shares, by year, in those of its years that are assumed."""
    plain = amended(stock, _retained=None)
    if not (assumed := future.assumed_years(stock.stock_n.values)):
        return plain
    derived = plain._retention(3)
    if np.allclose(shares[:, -assumed:], derived[:, -assumed:], 0, 1e-12):
        return plain  # They then go on following the years before, should those be changed.
    whole = like(stock.m, shares, axes_of(stock).labels[ITER], "")
    return amended(stock, _retained=(whole.sel(year=stock.years[-assumed:]),))


def average_for(stock: StockData, assumed: int, average: int) -> int:
    """The years to average over: a stock that was extended keeps the number that it was given."""
    return stock._averaged if assumed and stock._averaged else average


def assembled_stock(kind: type[S], population: AgeStructured, slots: Mapping[str, Quant]) -> S:
    """A stock from slots that are checked and aligned already, with a population's settings."""
    unset = dict.fromkeys(("target_missed", "_retained", "_averaged"))
    every = {**slots, "fecundity": slots.get("fecundity")}
    return assemble(kind, **every, **settings_of(population), **unset)
