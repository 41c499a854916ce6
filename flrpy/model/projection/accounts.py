"""Accounts: a management year's targets, met over the periods of a Calendar.

Each period gets its share of what is left of a value. Bounds are not shared out: a cap stops the
fishing once it is reached, and a floor is made up in the last period that is open. A period is
fished by running its calendar year again, with the earlier seasons' effort held and none later.
"""

from collections.abc import Collection, Hashable, Iterable

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, located
from flrpy.dynamics.equations import Array, ratio
from flrpy.dynamics.goal import Goal, Kind
from flrpy.dynamics.year import BIOMASSES, QUOTAS
from flrpy.model.projection.calendar import Calendar, Period
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.record import title_of
from flrpy.model.target import Target, covers, levels_in

Cell = tuple[int, int]  # A calendar year, and the place of a season.


class Accounts:
    """The years of its targets are management years. Under a plain calendar it adds nothing."""

    def __init__(
        self, run: Simulation, calendar: Calendar, average: int, *, before: int | None = None
    ) -> None:
        """What is usual comes from the `average` years `before` one: by default, the first."""
        self.run, self.calendar = run, calendar
        self._first = run.all_years.index(run.years[0])
        stop = self._first if before is None else run.all_years.index(before)
        self._recent = range(max(stop - average, 0), stop)
        self._next: Cell = (run.years[0], 0)  # The first that has not been fished.
        self._rates: dict[tuple[Hashable, ...], Array] = {}
        self._forgone: dict[tuple[Hashable, ...], Array] = {}  # By the interim, in closed seasons.
        # By fleet, season, area and iteration, the usual effort of the year after the run.
        self.effort_after: Array | None = None  # None is that of its last year.
        if not calendar.is_plain:
            self._usual = run.system.effort.copy()

    def fish(
        self,
        period: Period,
        targets: Iterable[Target],
        *,
        shared: bool = False,
        last: Collection[str] = (),
    ) -> None:
        """As `Simulation.fish`. A target is missed only if no later season can make up for it."""
        run = self.run
        if len(period.seasons) == len(self.calendar.seasons):
            run.fish(period.year, targets, shared=shared, last=last)
            self._next = (period.year, period.seasons.stop)
            return
        if period.seasons[0] == 0:
            run.begin(period.year)
        due = [t for t in targets if covers(t, period.managed) and self._cells_in(t, period)]
        goals, is_last_chance = [], np.zeros(1, bool)
        has_values = any(target.value is not None for target in due)
        for target in due:
            with located(f"{title_of(target)} in {period.managed}"):
                goals += self._goals(target, due, period)
            if target.value is not None or not has_values:
                is_last_chance = is_last_chance | self._is_last_chance(target, period)
            if target.min is not None and target.season is None:
                is_last_chance = is_last_chance | ~self._is_open_later(target, period)

        index, later = run.all_years.index(period.year), np.s_[:, period.seasons.stop :]
        run.system.effort[index][later] = 0
        missed = run.meet(period.year, goals, shared=shared, last=last, held=period.seasons[0])
        run.system.effort[index][later] = self._usual[index][later]
        self._next = (period.year, period.seasons.stop)
        flags = run.missed[max(run.all_years.index(period.managed), self._first)]
        np.maximum(flags, missed & is_last_chance, out=flags)

    def recorded(self, target: Target, managed: int) -> Array:
        """The target's quantity in as much of a management year as has been fished."""
        if self.calendar.is_plain:
            return self.run.recorded(target, managed)
        return self._sum(target, [c for c in self._cells(target, managed) if c < self._next])

    def overran(self, stock: str, managed: int) -> Array:
        """By iteration, a stock's true catch over the catch that targets count."""
        usual = self.run.overran(stock, managed)
        if not self.calendar.start or stock not in self.run.overrun:
            return usual
        catch = Target("catch", value=0, stock=stock)
        cells = [cell for cell in self._cells(catch, managed) if cell < self._next]
        true = [self._sum(catch, [cell]) * self.run.overran(stock, cell[0]) for cell in cells]
        return ratio(sum(true, np.zeros(1)), self._sum(catch, cells), usual)

    def due(self, target: Target, level: Array, period: Period) -> Array:
        """How much of a level should have been taken by the end of a period."""
        if self.calendar.is_plain:
            return level
        before, within, after = self._apart(target, period)
        taken = self._sum(target, before)
        now, later = (self._weight(target, cells, period) for cells in (within, after))
        return taken + np.maximum(level - taken, 0) * ratio(now, now + later, 1.0)

    def _goals(self, target: Target, due: list[Target], period: Period) -> list[Goal]:
        if target.quantity in BIOMASSES:
            raise FlrpyError(
                "A biomass cannot be shared out over seasons, as year_starts, season_shares and "
                "revisions need. Aim at F, effort or a catch."
            )
        within = self._cells_in(target, period)
        seasons = slice(within[0][1], within[-1][1] + 1)
        goal = attrs.evolve(self.run.goal(target, period.year), season=seasons)
        goals = []
        for kind, level in levels_in(target, period.managed).items():
            if kind != "value":
                bound = self._bound(target, kind, level, period)
                goals.append(attrs.evolve(goal, kind=kind, level=bound))
                continue
            value = self._within_bounds(target, level, due, period.managed)
            if not self._goes_by_season(target, period):
                goals.append(attrs.evolve(goal, level=self._level(target, value, period)))
                continue
            for year, season in within:
                part = self._in_step(target, value, (year, season))
                goals.append(attrs.evolve(goal, season=slice(season, season + 1), level=part))
        return goals

    def _goes_by_season(self, target: Target, period: Period) -> bool:
        """Whether it is an interim that keeps each season's F or effort in step with the last."""
        is_interim = self.calendar.is_interim(period.managed)
        return is_interim and target.relative and target.quantity not in QUOTAS

    def _in_step(self, target: Target, value: Array, cell: Cell) -> Array:
        """One season's level. A closed one has none, and reopens at the level it would have had."""
        year, season = cell
        goal = self.run.goal(target, year)
        key = (goal.quantity, goal.populations, *goal.fleets, str(goal.areas), season)
        level, forgone = self._absolute(target, value, [cell]), self._forgone.get(key, np.nan)
        level = np.where(np.isnan(forgone), level, value * forgone)
        fishing = attrs.evolve(goal, quantity="fbar", season=slice(season, season + 1))
        if goal.quantity == "effort":  # It counts whatever its fleets catch.
            fishing = attrs.evolve(fishing, populations=tuple(range(len(self.run.biols))))
        fishers = fishing.fishers(self.run.system, self.run.all_years.index(year))
        is_open = fishers[goal.fleets].any((0, 1, 2))
        self._forgone[key] = np.where(is_open, np.nan, level)
        return level * is_open

    def _within_bounds(self, target: Target, value: Array, due: list[Target], year: int) -> Array:
        """Bounds on the very same amount are known to bind, so they act before it is shared out."""
        reach = self.run.layout.reach
        for other in due:
            is_alike = (other.quantity, other.relative) == (target.quantity, target.relative)
            if is_alike and reach(other) == reach(target):
                levels = levels_in(other, year)
                low, high = levels.get("min", np.nan), levels.get("max", np.nan)
                value = np.where(value < low, low, value)
                value = np.where(value > high, high, value)
        return value

    def _absolute(self, target: Target, level: Array, cells: list[Cell]) -> Array:
        """A relative level multiplies what those cells had a year earlier."""
        if not target.relative:
            return level
        base = self._sum(target, [(year - 1, season) for year, season in cells])
        self.run.baseless |= np.isnan(base) & np.isfinite(level)
        return level * base

    def _level(self, target: Target, level: Array, period: Period) -> Array:
        """The period's part of a management year's value."""
        before, within, after = self._apart(target, period)
        began_earlier = period.managed < self.run.years[0]
        if target.relative and began_earlier:  # The seasons of history were not fished under it.
            return self._absolute(target, level, within)
        level = self._absolute(target, level, [*before, *within, *after])
        if target.season is not None:
            return level
        now, later = (self._weight(target, cells, period) for cells in (within, after))
        if began_earlier and target.quantity not in QUOTAS:
            earlier = self._weight(target, [(period.year, cell[1]) for cell in before], period)
            return level * ratio(now, earlier + now + later, 0.0)
        return np.maximum(level - self._sum(target, before), 0) * ratio(now, now + later, 0.0)

    def _bound(self, target: Target, kind: Kind, level: Array, period: Period) -> Array:
        """All that is left of a management year's bound. A floor waits for its last chance."""
        before, within, after = self._apart(target, period)
        past = [cell for cell in before if cell[0] < self.run.years[0]]
        if target.relative:  # The seasons of history were not fished under it.
            before, past = before[len(past) :], []
        level = self._absolute(target, level, [*before, *within, *after])
        left = level - self._sum(target, before)
        if past and target.quantity not in QUOTAS:
            # History counts for no more than its usual share of a cap, and no less of a floor.
            then = self._weight(target, [(period.year, season) for _, season in past], period)
            whole = then + self._weight(target, [*before[len(past) :], *within, *after], period)
            usual = level * (1 - ratio(then, whole, 0.0)) - self._sum(target, before[len(past) :])
            left = np.maximum(left, usual) if kind == "max" else np.minimum(left, usual)
        left = np.maximum(left, 0)
        return (
            np.where(self._is_open_later(target, period), np.nan, left) if kind == "min" else left
        )

    def _is_open_later(self, target: Target, period: Period) -> Array:
        """By iteration, whether its fleets may fish in a later period of the management year."""
        goal, is_open = self.run.goal(target, period.year), np.zeros(1, bool)
        shares = self.calendar.shares_in(period.managed)
        for year, season in self._apart(target, period)[2]:
            if shares is None or shares[season] > 0:
                for fleet in goal.fleets:
                    is_open = is_open | (self._effort(goal, fleet, year)[season] > 0)
        return is_open

    def _is_last_chance(self, target: Target, period: Period) -> Array:
        if self._goes_by_season(target, period):
            return np.ones(1, bool)
        after = [cell for cell in self._apart(target, period)[2] if cell[0] in self.run.years]
        return self._weight(target, after, period) == 0

    def _cells(self, target: Target, managed: int) -> list[Cell]:
        """Those that it counts."""
        counted = range(len(self.calendar.seasons))[self.run.layout.reach(target).season]
        return [cell for cell in self.calendar.cells(managed) if cell[1] in counted]

    def _cells_in(self, target: Target, period: Period) -> list[Cell]:
        return self._apart(target, period)[1]

    def _apart(self, target: Target, period: Period) -> tuple[list[Cell], list[Cell], list[Cell]]:
        """Its cells before a period, within it and after it."""
        first, stop = (period.year, period.seasons[0]), (period.year, period.seasons.stop)
        cells = self._cells(target, period.managed)
        return (
            [cell for cell in cells if cell < first],
            [cell for cell in cells if first <= cell < stop],
            [cell for cell in cells if stop <= cell],
        )

    def _sum(self, target: Target, cells: list[Cell]) -> Array:
        """Where a past catch is not on record, it is the one that F implies."""
        run, total = self.run, np.zeros(len(self.run.iters))
        for year, season in cells:
            if year not in run.all_years:
                return total * np.nan
            goal = attrs.evolve(run.goal(target, year), season=slice(season, season + 1))
            index = run.all_years.index(year)
            amount = goal.recorded(run.system, index, implied=False)
            if np.isnan(amount).any():
                implied = goal.recorded(run.system, index, implied=True)
                amount = np.where(np.isnan(amount), implied, amount)
            total = total + amount
        return total

    def _weight(self, target: Target, cells: list[Cell], period: Period) -> Array:
        """The cells' given shares, or what the fleets would usually take in them."""
        if (
            shares := self.calendar.shares_in(period.managed)
        ) is not None and target.season is None:
            return np.full(1, sum(shares[season] for _, season in cells))
        goal, total = attrs.evolve(self.run.goal(target, period.year), overrun=None), np.zeros(1)
        by_fleet = [self._rates_of(attrs.evolve(goal, fleets=[fleet])) for fleet in goal.fleets]
        is_new = ~np.any([rates.any(0) for rates in by_fleet], axis=0)  # Then effort is the guide.
        for fleet, usual in zip(goal.fleets, by_fleet, strict=True):
            rates = np.where(is_new, 1.0, usual)
            for cell_year, season in cells:
                total = total + rates[season] * self._effort(goal, fleet, cell_year)[season]
        return total

    def _effort(self, goal: Goal, fleet: int, year: int) -> Array:
        """By season and iteration, a fleet's usual effort in a goal's areas."""
        system = self.run.system
        index = self.run.all_years.index(min(year, self.run.years[-1]))
        effort = self._usual[index, fleet]
        if year > self.run.years[-1] and self.effort_after is not None:
            effort = self.effort_after[fleet]
        # As in the step, a fishery with no effort at all can reopen where it is not closed.
        if (is_idle := ~self._usual[index, goal.fleets][:, :, goal.areas].any((0, 1, 2))).any():
            is_open = np.zeros(effort.shape, bool)
            for population in system.populations:
                for fishing in population.fishing:
                    if fishing.fleet == fleet:
                        is_open |= fishing.selectivity[:, index].any((0, 1))
            effort = np.where(is_idle, system.reopening[fleet] * is_open, effort)
        return effort[:, goal.areas].sum(1)

    def _rates_of(self, goal: Goal) -> Array:
        """By season and iteration, what a unit of one fleet's effort took in the last years.

        A season with no effort then has the rate of all seasons together.
        """
        key = (goal.quantity, goal.populations, *goal.fleets, str(goal.areas))
        if key not in self._rates:
            taken = self._lately(goal)
            effort = self._lately(attrs.evolve(goal, quantity="effort"))
            overall = ratio(taken.sum(0), effort.sum(0), 1.0)
            self._rates[key] = ratio(taken, effort, np.where(overall > 0, overall, 1.0))
        return self._rates[key]

    def _lately(self, goal: Goal) -> Array:
        """By season and iteration, its quantity in the last years before the run."""
        total = np.zeros((len(self.calendar.seasons), len(self.run.iters)))
        for season, amounts in enumerate(total):
            in_season = attrs.evolve(goal, season=slice(season, season + 1))
            for index in self._recent:
                amounts += np.nan_to_num(in_season.recorded(self.run.system, index, implied=True))
        return total
