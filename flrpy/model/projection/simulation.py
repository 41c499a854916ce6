"""Simulation: Biols and Fleets laid out in the engine's arrays, and read back from them."""

from collections.abc import Callable, Collection, Iterable, Mapping

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.goal import Goal
from flrpy.dynamics.step import step
from flrpy.dynamics.system import Fishing, Population, System
from flrpy.dynamics.year import CATCHES, spawns_first
from flrpy.model.biol import Biol, moving_of, recruit_shares_of
from flrpy.model.catches import NUMBERS, Catch, with_weights
from flrpy.model.convert import combined
from flrpy.model.fleets.fleet import Fleet, extended_together, reopening_effort
from flrpy.model.layout import Layout
from flrpy.model.projection.history import given_numbers
from flrpy.model.projection.process_error import SurvivalError
from flrpy.model.records.cells import require
from flrpy.model.records.record import amended, title_of
from flrpy.model.records.slots import like
from flrpy.model.records.structure import (
    arrivals_of,
    fbar_rows,
    fecundity_slot,
    spawn_index,
    with_fecundity,
)
from flrpy.model.recruitment.through_time import recruits_by_place
from flrpy.model.target import Target, covers, levels_in
from flrpy.quant.axes import ITER, UNIT, YEAR, Labels, axes_of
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

    def _buffer(self, quant: Quant, later: Array | float = np.nan) -> tuple[Array, Quant]:
        """An array for every iteration that starts with the Quant's past, and a view of it."""
        axes = axes_of(quant).put(ITER, self.iters)
        values = np.empty(axes.shape)
        values[:, : self._first], values[:, self._end :] = quant.values[:, : self._first], later
        return values, wrap(values, axes, quant.units)

    def _alterable(self, **slots: Quant) -> tuple[dict[str, Array], dict[str, Quant]]:
        """Slots' arrays, and views of them. Under feedback, they are this run's own copies."""
        if self._feedback is None:
            return {name: quant.values for name, quant in slots.items()}, slots
        arrays, views = {}, {}
        for name, quant in slots.items():
            axes = axes_of(quant).put(ITER, self.iters)
            arrays[name] = np.broadcast_to(quant.values, axes.shape).copy()
            views[name] = wrap(arrays[name], axes, quant.units)
        return arrays, views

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
        f, self.harvest[name] = self._buffer(usual, usual.values[:, self._end :])
        n, view = self._buffer(biol.n)
        biology, views = self._alterable(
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
        catch = with_weights(fleet.catches[name], self.years, average)
        landed, discarded = catch.landings_wt.values, catch.discards_wt.values
        mixed = eq.catch_weight(catch.retention.values, landed, discarded)
        past = (np.arange(len(self.all_years)) < self._first).reshape(-1, 1, 1, 1, 1)
        catch_wt = like(catch.catch_wt, np.where(past, catch.catch_wt.values, mixed), self.iters)
        all_landed = self._all_landed(catch)
        if all_landed:  # One array then does for three.
            none = self._zeros(catch.discards_n)
            buffers = dict.fromkeys(NUMBERS, self._buffer(catch.catch_n)) | {"discards_n": none}
        else:
            buffers = {slot: self._buffer(getattr(catch, slot)) for slot in NUMBERS}
        weights, views = self._alterable(
            catch_wt=catch_wt, landings_wt=catch.landings_wt, discards_wt=catch.discards_wt
        )
        views |= {slot: view for slot, (_, view) in buffers.items()}
        catches = self.fleets[fleet.name].catches | {name: amended(catch, **views)}
        self.fleets[fleet.name] = amended(fleet, catches=catches)
        return Fishing(
            fleet=number,
            selectivity=catch.selectivity.values,
            retention=catch.retention.values,
            all_landed=all_landed,
            **weights,
            **{slot: values for slot, (values, _) in buffers.items()},
        )

    def _all_landed(self, catch: Catch) -> bool:
        whole, landed, discarded = (getattr(catch, k).values[:, : self._first] for k in NUMBERS)
        return (
            bool((catch.retention.values[:, self._first :] == 1).all())
            and not discarded.any()
            and catch.catch_n.units == catch.landings_n.units
            and (catch.catch_n is catch.landings_n or np.array_equal(whole, landed))
        )

    def _zeros(self, quant: Quant) -> tuple[Array, Quant]:
        """A buffer that is never written to, so that one iteration can stand for all."""
        axes = axes_of(quant).put(ITER, self.iters)
        values = np.zeros((*axes.shape[:ITER], 1))
        values[:, self._end :] = np.nan
        everywhere = np.broadcast_to(values, axes.shape)
        return everywhere, wrap(everywhere, axes, quant.units)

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
        index = self.all_years.index(year)
        if self._feedback is not None:
            self._feedback(self, year)
        goals = []
        for target in targets:
            if covers(target, year):
                with located(f"{title_of(target)} in {year}"):
                    goals += self._goals(target, year)
        if not shared:
            with located(f"Targets in {year}"):
                self._check_conflicts([goal for goal in goals if goal.kind == "value"])
        places = [list(self.fleets).index(name) for name in last]
        self.missed[index] = step(self.system, index, goals, places)

    def _clash(self, goal: Goal, other: Goal) -> Array:
        """By fleet, whether both goals scale some of its effort."""
        return (goal.cells(self.system) & other.cells(self.system)).any((1, 2, 3))

    def _goals(self, target: Target, year: int) -> list[Goal]:
        levels = levels_in(target, year)
        if target.relative:
            base = self.recorded(target, year - 1)
            for level in levels.values():
                self.baseless |= np.isnan(base) & np.isfinite(level)
            levels = {kind: level * base for kind, level in levels.items()}
        goal = self.goal(target, year)
        goals = [attrs.evolve(goal, kind=kind, level=level) for kind, level in levels.items()]
        if target.quantity in ("ssb", "biomass") and not self._precedes_spawning(goals[0], year):
            otherwise = ", or 'ssb_next' for next year's SSB" if target.quantity == "ssb" else ""
            raise FlrpyError(
                "It is measured at spawning, and none of its fishing comes before that. "
                f"Use '{target.quantity}_end' for what is left at the end of the year{otherwise}."
            )
        if target.quantity == "ssb_next":
            self._check_next_year(goals[0], min(year + 1, self.all_years[-1]))
        return goals

    def _check_next_year(self, goal: Goal, year: int) -> None:
        if self._feedback is not None:
            raise FlrpyError(
                "Under feedback, next year's biology is not known until this year is fished. "
                "Use 'ssb_end', or add TAC() to the advice so that a forecast meets the target."
            )
        for place in goal.populations:
            if not spawns_first(self.system.populations[place], self.all_years.index(year)):
                raise FlrpyError(
                    "Next year's own fishing comes before its spawning. Give that year an 'ssb' "
                    "target, or this year an 'ssb_end'."
                )
            biol = list(self.biols.values())[place]
            for slot in (fecundity_slot(biol), "mat", "m", "m_spwn"):
                require(getattr(biol, slot), [year], slot, "It")

    def _precedes_spawning(self, goal: Goal, year: int) -> bool:
        """Whether any of the fishing that a goal scales comes before spawning."""
        population = self.system.populations[goal.populations[0]]
        first = goal.season.start or 0
        if first != population.spawn_season:
            return first < population.spawn_season
        return bool(population.f_spwn[:, self.all_years.index(year), :, first].any())

    def recorded(self, target: Target, year: int, *, implied: bool = False) -> Array:
        """The target's quantity in a year that is already fished, or as its effort `implied`."""
        return self.goal(target, year).recorded(self.system, self.all_years.index(year), implied)

    def goal(self, target: Target, year: int) -> Goal:
        """A target's names as the engine's positions, with no level yet."""
        reach = self.layout.reach(target)
        if target.quantity == "fbar" and len(reach.stocks) > 1:
            self._check_one_fbar(reach.stocks)
        overrun = None
        if target.quantity in CATCHES and self.overrun.keys() & set(reach.stocks):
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

    def _check_one_fbar(self, stocks: list[str]) -> None:
        biols = [self.biols[name] for name in stocks]
        if len({(biol.ages, biol.fbar_ages, biol.n.shape[UNIT]) for biol in biols}) > 1:
            raise FlrpyError(
                f"One Fbar for {listing(stocks)} needs the same ages, units and fbar_ages."
            )

    def _check_conflicts(self, values: list[Goal]) -> None:
        for number, goal in enumerate(values):
            for other in values[:number]:
                shared = self._clash(goal, other)
                if shared.any() and np.isfinite(goal.level + other.level).any():
                    raise FlrpyError(
                        f"Values for both {other.quantity} and {goal.quantity} set the effort of "
                        f"{list(self.fleets)[shared.argmax()]!r}. Make one of them a min or a max, "
                        "or give them different fleets, seasons or areas."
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
