"""Outlook: a short forecast by the engine, from the stock as it is perceived."""

from collections.abc import Sequence

import attrs
import numpy as np

from flrpy.assess.fit import Fit
from flrpy.assess.methods.production.hierarchical import production_model
from flrpy.assess.methods.production.method import SurplusProduction, next_biomass
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.equations import ratio
from flrpy.dynamics.year import BIOMASSES, COUNTS
from flrpy.model.biol import Biol
from flrpy.model.catches import WEIGHTS
from flrpy.model.checks.scale import check_same, question_units
from flrpy.model.fleets.fleet import Fleet, extended_together
from flrpy.model.projection.closure import Closure, closed, closed_under
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.future import is_complete, last_measured
from flrpy.model.records.record import amended, in_years, quants_in, slots_of, title_of
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.stock import Stock, stock_from_slots
from flrpy.model.stock_data import POPULATION, is_one_biomass
from flrpy.model.target import Target, covers
from flrpy.procedures.forecast.seasons import Sharing
from flrpy.quant.axes import AREA, ITER, SEASON, YEAR, Labels, axes_of
from flrpy.quant.quant import Quant, as_quant, by_iteration, spread, varies_only_by, wrap

_ONE_RECRUIT = StockRecruit("geomean", a=1.0)
_MAX_F = 5.0


@attrs.frozen(kw_only=True, eq=False)
class Outlook:
    """From the year after the `stock`'s last to the end of the `advice_years`."""

    stock: Stock
    known: Stock  # The same, with any later years that the estimator has filled in.
    fit: Fit | None
    advice_years: range
    iters: Labels
    closures: Sequence[tuple[Closure, range]]  # The procedure's own, past ones too, with years.
    sharing: Sharing | None = None  # With one, the targets are for its management years.

    @property
    def needs_history(self) -> bool:
        """Whether the usual fishing may lie before the last years."""
        return bool(self.closures) or self.sharing is not None

    @property
    def years(self) -> range:
        return range(self.stock.years[-1] + 1, self.advice_years[-1] + 1)

    @property
    def intermediate_years(self) -> range:
        return range(self.managed_years[0], self.advice_years[0])

    @property
    def managed_years(self) -> range:
        """Those that need a target. The first may have begun in the last year of data."""
        has_begun = self.sharing is not None and self.sharing.calendar.start > 0
        return range(self.years[0] - 1, self.years.stop) if has_begun else self.years

    def under(self, targets: list[Target], recruits: Quant | float, average: int) -> Stock:
        """The stock in the advice years, with the means of the last years, and the last Fbar."""
        self.check(targets)
        last = in_years(self.stock, self.stock.years[-1:])
        targets = self.status_quo(targets, last.annual("fbar")) + targets
        ahead = self.fished(*self._start(average), targets, recruits, average)
        return self.unless_missing(ahead, targets)

    def check(self, targets: list[Target]) -> None:
        for target in targets:
            if outside := [year for year in target.years or () if year not in self.managed_years]:
                raise FlrpyError(
                    f"{title_of(target)} is for {listing(outside)}, and the forecast is of "
                    f"{listing(self.years)}. Leave the other years out."
                )
            question_units(target, self.stock, f"The forecast's {title_of(target)}")

    def fished(
        self, biol: Biol, fleet: Fleet, targets: list[Target], recruits: Quant | float, average: int
    ) -> Stock:
        """The stock in the advice years. A target lapses where its level is missing."""
        run = Simulation(
            {biol.name: biol},
            {fleet.name: fleet},
            years=self.years,
            iters=self.iters,
            deviances={biol.name: self._recruits(recruits)},
            average=average,
            max_f=f_cap(targets),
        )
        self._fish(run, targets)
        ahead = stock_from_slots(biol, run.stock_slots(biol.name, self.advice_years))
        missed = run.target_missed().sel(year=self.advice_years)
        return self._blanked(amended(ahead, target_missed=missed), run.baseless)

    def unless_missing(self, ahead: Stock, targets: list[Target]) -> Stock:
        """With NaN in the iterations that lack the level of one of these targets."""
        unknown = np.zeros(len(self.iters), bool)
        for level in quants_in(targets):
            unknown = unknown | np.isnan(level.values).any(tuple(range(ITER)))
        return self._blanked(ahead, unknown)

    def _blanked(self, ahead: Stock, unknown: np.ndarray) -> Stock:
        if not unknown.any():
            return ahead
        known = by_iteration(1.0 - unknown, self.iters)
        results = ("stock_n", "harvest", "catch_n", "landings_n", "discards_n")
        return amended(ahead, **{slot: getattr(ahead, slot).where(known) for slot in results})

    def status_quo(self, targets: list[Target], fbar: Quant) -> list[Target]:
        """That Fbar, for as much of the years before the advice as has no value of its own."""
        held = []
        for year in self.intermediate_years:
            given = {t.season for t in targets if t.value is not None and covers(t, year)}
            if not given:
                held.append(Target("fbar", years=year, value=fbar))
            elif None not in given:
                held += [
                    Target("fbar", years=year, season=season, value=1, relative=True)
                    for season in self.stock.m.labels("season")
                    if season not in given
                ]
        return held

    def _recruits(self, given: Quant | float) -> Quant:
        with located("recruits"):
            level = as_quant(given)
            if not varies_only_by(level, YEAR, ITER):
                raise FlrpyError("They may vary by year and iteration only. Sum over the rest.")
            check_same("It", level.units, self.stock.stock_n.units, "the stock's numbers")
            if level.shape[YEAR] > 1:
                level = level.sel(year=self.years)
        return spread(level, axes_of(level).put(YEAR, self.years).put(ITER, self.iters))

    def _start(self, average: int) -> tuple[Biol, Fleet]:
        """The years that it starts from. After a closure, that takes the whole history."""
        stock = self.stock
        recent = in_years(stock, stock.years[-max(average, stock.ages[0]) :])
        if self.known.years[-1] > stock.years[-1] and len(stock.ages) > 1:
            return self.laid_out(self._with_later_years(average), recent.years[0], average)
        if not self.needs_history and is_plain(recent):
            return recent.to_biol(_ONE_RECRUIT), recent.to_fleet(average=average)
        return self.laid_out(stock, recent.years[0], average)

    def laid_out(self, stock: Stock, first: int, average: int) -> tuple[Biol, Fleet]:
        """A stock from the year `first` to the forecast's end, under the closures."""
        biol, fleet = stock.to_biol(_ONE_RECRUIT), stock.to_fleet(average=average)
        biols, fleets = extended_together({"": biol}, {"": fleet}, self.years[-1], average)
        ahead = [
            (closure, range(max(years[0], self.years[0]), years.stop))
            for closure, years in self.closures
            if years[-1] >= self.years[0]
        ]
        fleet = self._reopened(fleets[""], average)
        if self.sharing is not None:
            free = [year for year in self.years if not self._has_own_f(year)]
            fleet = self.sharing.as_usual(biols[""], fleet, self.stock.years[-1], free)
            fleet = closed_under(self.sharing.calendar, {"": fleet}, ahead)[""]
        else:
            fleet = closed({"": fleet}, ahead)[""]
        if stock.m.shape[SEASON] * stock.m.shape[AREA] > 1:  # Their last pattern may lie far back.
            return biols[""], fleet
        span = range(first, self.years[-1] + 1)
        return in_years(biols[""], span), in_years(fleet, span)

    def _has_own_f(self, year: int) -> bool:
        return year in self.known.years and is_complete(self.known.harvest.sel(year=year).values)

    def _reopened(self, fleet: Fleet, average: int) -> Fleet:
        """With the usual effort of years that no closure touched, where one has been lifted."""
        lifted = [years for _, years in self.closures if years[-1] < self.years[-1]]
        shut = {year for years in lifted for year in years}
        if shut.isdisjoint(self.stock.years[-average:]):
            return fleet
        effort, count = fleet.effort.values.copy(), len(self.stock.years)
        blank = np.array([year in shut for year in self.stock.years]).reshape(-1, 1, 1, 1, 1)
        blank = blank | ~(effort[:, :count].sum((SEASON, AREA), keepdims=True) > 0)
        effort[:, count:] = last_measured(effort[:, :count], blank, average)
        return amended(fleet, effort=wrap(effort, axes_of(fleet.effort), fleet.effort.units))

    def _with_later_years(self, average: int) -> Stock:
        """With what the estimator says of later years, such as a surveyed year class."""
        years = range(self.stock.years[0], min(self.known.years[-1], self.years[-1]) + 1)
        known, usual = in_years(self.known, years), self.stock.extend(years[-1], average=average)
        slots = {
            name: slot.where(as_quant(np.isfinite(slot)), getattr(usual, name))
            for name, slot in slots_of(known).items()
            if name in (*POPULATION, *WEIGHTS, "fecundity")
        }
        return amended(usual, **slots)

    def _fish(self, run: Simulation, targets: list[Target]) -> None:
        if self.fit is not None and (model := production_model(self.fit)) is not None:
            _fish_biomass(run, targets, model, self.fit)
        elif is_one_biomass(self.stock):
            raise FlrpyError(
                "The stock is one biomass, with no ages or growth curve to forecast by. Assess it "
                "by a production model, or pool only populations with the same ages and fbar_ages."
            )
        elif self.sharing is not None:
            self.sharing.fish(run, targets)
        else:
            for year in run.years:
                run.fish(year, targets)


def is_plain(stock: Stock) -> bool:
    """Whether its years have no gap and no zero, so that their means need no earlier ones."""
    caught = stock.landings_n.values + stock.discards_n.values
    slots = (caught, stock.harvest.values, stock.stock_wt.values, stock.landings_wt.values)
    return all((values > 0).all() for values in slots)


def usual_recruits(stock: Stock, last: int) -> Quant:
    """The geometric mean up to a year. Years with no recruits, or no estimate, are left out."""
    rec = stock.annual("rec").sel(year=slice(None, last))
    some = rec.values > 0
    logs = np.log(np.where(some, rec.values, 1)).sum(YEAR, keepdims=True)
    none = np.where((rec.values == 0).any(YEAR, keepdims=True), -np.inf, np.nan)
    return wrap(
        np.exp(ratio(logs, some.sum(YEAR, keepdims=True), none)), axes_of(rec).without(YEAR)
    )


def f_cap(targets: list[Target]) -> float:
    """The forecast's own limit on F gives way to an F that is asked for in every iteration."""
    asked = [t.value for t in targets if t.quantity == "fbar" and not t.relative]
    fixed = [level.values.max() for level in asked if level is not None and level.iters == 1]
    return float(np.fmax.reduce([_MAX_F, *fixed]))


def check_areas_alike(stock: Stock, remedy: str) -> None:
    z = stock.sel(year=stock.years[-1]).z().values
    if (np.ptp(z, AREA) > 1e-6 * z.max(AREA)).any():
        raise FlrpyError(
            "The areas differ in mortality, and a forecast does not know how fish move between "
            f"them. {remedy}"
        )


def _fish_biomass(run: Simulation, goals: list[Target], model: SurplusProduction, fit: Fit) -> None:
    """A production model's stock has one age, so each year's biomass arrives as its recruits."""
    if any(goal.quantity in BIOMASSES + COUNTS for goal in goals):
        raise FlrpyError("A production model's forecast takes targets on fbar, catch or landings.")
    [population] = run.system.populations
    biomass, catch = None, np.zeros(1)
    for year in run.years:
        index = run.all_years.index(year)
        population.deviances[index] = biomass = next_biomass(model, fit, biomass, catch)
        run.fish(year, goals)
        catch = population.fishing[0].catch_n[0, index].ravel()
