"""Simulation: Biols and Fleets laid out in the engine's arrays, and read back from them."""

from collections.abc import Callable, Collection, Iterable, Mapping

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.equations import Array
from flrpy.dynamics.goal import Goal
from flrpy.dynamics.step import step
from flrpy.dynamics.system import Fishing, Population, System
from flrpy.dynamics.year import QUOTAS
from flrpy.model.biol import Biol, moving_of, recruit_shares_of
from flrpy.model.catches import with_weights
from flrpy.model.convert import combined
from flrpy.model.fleets.fleet import Fleet, extended_together, reopening_effort
from flrpy.model.layout import Layout
from flrpy.model.projection import objections
from flrpy.model.projection.buffers import Buffers, fishing_of
from flrpy.model.projection.history import given_numbers
from flrpy.model.projection.process_error import SurvivalError
from flrpy.model.records.record import amended, title_of
from flrpy.model.records.structure import (
    arrivals_of,
    fbar_rows,
    fecundity_slot,
    spawn_index,
    with_fecundity,
)
from flrpy.model.recruitment.through_time import recruits_by_place
from flrpy.model.target import Target, covers, levels_in
from flrpy.quant.axes import ITER, YEAR, Labels, axes_of
from flrpy.quant.quant import Quant, by_year, wrap


class Simulation:
    """Arrays allocated once, which `fish` fills in year by year.

    `biols` and `fleets` are read-only views of those arrays. Inputs are trusted: `readiness`
    checks them. A missing value in one iteration stays in that iteration. `deviances` may have a
    year more, for `ssb_next`. `overrun` is each population's true catch over the catch that targets
    count, by year. `errors` are in the survival of some populations. `feedback(run, year)` is
    called before each year is fished, and may `set_biology`.
    """

    def __init__(
        self,
        biols: Mapping[str, Biol],
        fleets: Mapping[str, Fleet],
        *,
        years: range,
        iters: Labels,
        deviances: Mapping[str, Quant],
        average: int,
        max_f: float,
        overrun: Mapping[str, Quant] | None = None,
        errors: Mapping[str, SurvivalError] | None = None,
        feedback: Callable[["Simulation", int], None] | None = None,
    ) -> None:
        self._errors, self._feedback = errors or {}, feedback
        self.years, self.iters, self.overrun = years, iters, overrun or {}
        self._given = {name: given_numbers(biol, fleets, years) for name, biol in biols.items()}
        self.biols, self.fleets = extended_together(biols, fleets, years[-1], average)
        self.layout = Layout.of(self.biols, self.fleets)
        self.all_years = next(iter(self.biols.values())).years
        self._first = self.all_years.index(years[0])
        self._end = self._first + len(years)
        self._buffers = Buffers(self._first, self._end, iters, alterable=feedback is not None)
        self.harvest: dict[str, Quant] = {}
        self.missed = np.zeros((len(self.all_years), len(iters)))
        # The iterations in which a relative target had nothing to be relative to.
        self.baseless = np.zeros(len(iters), bool)
        reopening = [reopening_effort(fleet, years[0], average) for fleet in self.fleets.values()]
        populations = [self._population(name, deviances[name], average) for name in biols]
        self.system = System(
            populations=tuple(populations),
            effort=self._effort(),
            reopening=np.stack(np.broadcast_arrays(*reopening)),
            max_f=max_f,
        )

    def _effort(self) -> Array:
        _, years, _, seasons, areas, _ = next(iter(self.fleets.values())).effort.shape
        effort = np.empty((years, len(self.fleets), seasons, areas, len(self.iters)))
        for number, (name, fleet) in enumerate(self.fleets.items()):
            effort[:, number] = fleet.effort.values[0, :, 0]
            axes = axes_of(fleet.effort).put(ITER, self.iters)
            view = wrap(effort[None, :, number, None], axes, fleet.effort.units)
            self.fleets[name] = amended(fleet, effort=view)
        return effort

    def _population(self, name: str, deviances: Quant, average: int) -> Population:
        biol = self.biols[name]
        assert biol.recruitment is not None
        fleets = {number: f for number, f in enumerate(self.fleets.values()) if name in f.catches}
        first, *others = (fleet.harvest(name) for fleet in fleets.values())
        usual = sum(others, first)
        f, self.harvest[name] = self._buffers.to_fill(usual, usual.values[:, self._end :])
        n, view = self._buffers.to_fill(biol.n)
        biology, views = self._buffers.to_read(
            **{slot: getattr(biol, slot) for slot in with_fecundity(biol, ("m", "wt", "mat"))}
        )
        self.biols[name] = amended(biol, n=view, **views)
        multipliers = np.ones((len(self.all_years) + 1, deviances.iters))
        multipliers[self._first :][: deviances.shape[YEAR]] = deviances.values[0, :, 0, 0, 0]
        error = self._errors.get(name)
        return Population(
            n=n,
            f=f,
            m=biology["m"],
            wt=biology["wt"],
            mat=biology["mat"],
            fecundity=biology[fecundity_slot(biol)],
            f_spwn=biol.harvest_spwn.values,
            m_spwn=biol.m_spwn.values,
            first_age=biol.ages[0],
            plus_group=biol.plus_group,
            spawn_season=spawn_index(biol),
            arrivals=arrivals_of(biol),
            fbar_ages=fbar_rows(biol),
            curve=recruits_by_place(biol.recruitment, self.all_years, self.years),
            deviances=multipliers,
            given=self._given[name],
            survival_error={} if error is None else error.by_place(self._first),
            error_after_catch=error is not None and error.after_catch,
            recruit_share=recruit_shares_of(
                biol, self.years[0], range(self.all_years[0], self.all_years[-1] + 2), average
            ),
            movement=moving_of(biol, self.all_years, average),
            fishing=tuple(
                self._fishing(number, fleet, name, average) for number, fleet in fleets.items()
            ),
        )

    def _fishing(self, number: int, fleet: Fleet, name: str, average: int) -> Fishing:
        weighed = with_weights(fleet.catches[name], self.years, average)
        fishing, catch = fishing_of(weighed, number, self._buffers)
        self.fleets[fleet.name] = amended(
            fleet, catches=self.fleets[fleet.name].catches | {name: catch}
        )
        return fishing

    def keep_harvest(self, harvest: Quant) -> None:
        """Restore the one population's past F exactly: effort times selectivity rounds it."""
        self.system.populations[0].f[:, : self._first] = harvest.values[:, : self._first]

    def set_biology(self, name: str, year: int, *, m: Array, wt: Array, mat: Array) -> None:
        """For `feedback` to call, with arrays by (age, unit, season, area, iter)."""
        population = self.system.populations[self.layout.stocks.index(name)]
        population.set_biology(self.all_years.index(year), m=m, wt=wt, mat=mat)

    def fish(
        self,
        year: int,
        targets: Iterable[Target],
        *,
        shared: bool = False,
        last: Collection[str] = (),
    ) -> None:
        """Fish one year. A target does not apply in iterations where its level is missing.

        Values for the same effort are refused, unless it is `shared`. It then stops at the first,
        or for the fleets named in `last`, at the last.
        """
        self.begin(year)
        goals = []
        for target in targets:
            if covers(target, year):
                with located(f"{title_of(target)} in {year}"):
                    goals += self._goals(target, year)
        self.missed[self.all_years.index(year)] = self.meet(year, goals, shared=shared, last=last)

    def begin(self, year: int) -> None:
        """Set a year's biology. It is called once, before any of that year is fished."""
        if self._feedback is not None:
            self._feedback(self, year)

    def meet(
        self, year: int, goals: list[Goal], *, shared: bool, last: Collection[str], held: int = 0
    ) -> Array:
        """Fish a year, but for its first `held` seasons. Returns where a goal was missed."""
        if not shared:
            with located(f"Targets in {year}"):
                objections.check_conflicts(goals, self.system, list(self.fleets))
        places = [list(self.fleets).index(name) for name in last]
        return step(self.system, self.all_years.index(year), goals, places, held)

    def _goals(self, target: Target, year: int) -> list[Goal]:
        levels = levels_in(target, year)
        if target.relative:
            base = self.recorded(target, year - 1)
            for level in levels.values():
                self.baseless |= np.isnan(base) & np.isfinite(level)
            levels = {kind: level * base for kind, level in levels.items()}
        goal = self.goal(target, year)
        goals = [attrs.evolve(goal, kind=kind, level=level) for kind, level in levels.items()]
        if target.quantity in ("ssb", "biomass"):
            objections.check_precedes_spawning(goal, self.system, self.all_years.index(year))
        if target.quantity == "ssb_next":
            biols = list(self.biols.values())
            objections.check_next_year(
                goal, self.system, biols, year, fed_back=self._feedback is not None
            )
        return goals

    def recorded(self, target: Target, year: int, *, implied: bool = False) -> Array:
        """The target's quantity in a year that is already fished, or as its effort `implied`."""
        return self.goal(target, year).recorded(self.system, self.all_years.index(year), implied)

    def goal(self, target: Target, year: int) -> Goal:
        """A target's names as the engine's positions, with no level yet."""
        reach = self.layout.reach(target)
        if target.quantity == "fbar" and len(reach.stocks) > 1:
            objections.check_one_fbar({name: self.biols[name] for name in reach.stocks})
        overrun = None
        if target.quantity in QUOTAS and self.overrun.keys() & set(reach.stocks):
            overrun = tuple(self.overran(stock, year) for stock in reach.stocks)
        return Goal(
            quantity=target.quantity,
            kind="value",
            level=np.zeros(1),
            populations=tuple(self.layout.stocks.index(stock) for stock in reach.stocks),
            fleets=[list(self.fleets).index(fleet) for fleet in reach.fleets],
            season=reach.season,
            areas=reach.areas,
            overrun=overrun,
        )

    def overran(self, stock: str, year: int) -> Array:
        """By iteration, a stock's true catch over the catch that targets count."""
        if stock not in self.overrun:
            return np.ones(1)
        return self.overrun[stock].sel(year=year).values.ravel()

    def check_year(self, year: int) -> None:
        """Refuse what could not be checked before the year was fished."""
        if self.baseless.any():
            some = np.asarray(self.iters)[self.baseless].tolist()
            where = "" if self.baseless.all() else f" in iteration {listing(some)}"
            raise FlrpyError(
                f"A target in {year} is relative to {year - 1}, when that quantity is "
                f"missing{where}. Fill in that year's data, or give an absolute target."
            )
        for name, biol in self.biols.items():
            recruits = biol.n.values[0, self.all_years.index(year)]
            if not ((recruits >= 0) & (recruits < np.inf)).all():
                raise FlrpyError(
                    f"Recruitment of {name!r} in {year} is negative, infinite or missing. "
                    "The curve must give a finite number, at least 0, for every SSB from 0 up."
                )

    def stock_slots(self, name: str, years: range | None = None) -> dict[str, Quant]:
        """The slots of one population's Stock, in some years or all."""
        fleets = [fleet for fleet in self.fleets.values() if name in fleet.catches]
        return combined(self.biols[name], fleets, self.harvest[name], years)

    def target_missed(self, before: Quant | None = None) -> Quant:
        """1 where a target was missed. `before` holds the flags of an earlier projection."""
        values = self.missed.copy()
        if before is not None:
            values[: self._first] = before.values[0, : self._first, 0, 0, 0]
        return by_year(values, self.all_years, self.iters)
