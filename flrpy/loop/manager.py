"""Manager: one procedure's place in a run. It gets the data, and keeps memory and journal."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import attrs

from flrpy.basics.errors import warn
from flrpy.dynamics.equations import Array
from flrpy.loop.early import check_knowable, of_this_year, open_year, pending, truth_so_far
from flrpy.loop.interim import standing_plan
from flrpy.loop.journal import Journal
from flrpy.loop.world import World
from flrpy.model.projection.calendar import Calendar, Period
from flrpy.model.projection.closure import Closure
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.pieces import noted
from flrpy.model.stock import Stock
from flrpy.observation.observer import Observer, altered
from flrpy.observation.source import lags_of
from flrpy.procedures.decide import Decided
from flrpy.procedures.logbooks import Logbooks
from flrpy.procedures.memory import Memory
from flrpy.procedures.notes import Notes, Remembered
from flrpy.procedures.observed import (
    Observed,
    OtherParts,
    Part,
    Remit,
    Unit,
    logbook,
    part_of,
)
from flrpy.procedures.plan import Plan
from flrpy.procedures.procedure import Procedure, Team, pieces_of, unit_of
from flrpy.procedures.protocols import parts_wanted
from flrpy.procedures.timing import LAST_YEAR, occasion_at
from flrpy.quant.axes import Axes
from flrpy.quant.noise import Noise


class Aim(NamedTuple):
    """What the fleets aim at, and the notes as the implementation left them."""

    plan: Plan
    notes: Notes


class Manager:
    """It stands between the truth and a procedure, which never gets hold of it."""

    def __init__(
        self,
        procedure: Procedure,
        world: World,
        simulation: Simulation,
        *,
        memory: Memory,
        parts: Sequence[Unit],
        closures: Sequence[tuple[Closure, range]],
        calendar: Calendar,
        logbooks: Logbooks,
    ) -> None:
        self.procedure, self.world, self.simulation = procedure, world, simulation
        self.memory, self.calendar, self._logbooks = memory, calendar, logbooks
        self._fleets_memory: dict[int, dict[str, Remembered]] = {}  # After each year's advice.
        self.observer = Observer(simulation, world.sources(unit_of(procedure)))
        scope = self.observer.scope
        self.noise = scope.noise_from(world.noise)
        self.remit = Remit(
            scope=scope,
            layout=simulation.layout,
            first_year=world.years[0],
            noise=self.noise_for("procedure"),
            moves=not scope.pooled and world.om.biols[scope.name].movement is not None,
            closures=tuple(closures),
            limited=tuple(
                ruling.years
                for ruling in world.size_limits
                if set(ruling.stocks) & set(scope.populations)
            ),
            calendar=None if calendar.is_plain else calendar,
            management_lag=procedure.management_lag,
            average=world.om.average,
        )
        named = [unit for piece in pieces_of(procedure) for unit in parts_wanted(piece, scope)]
        self._others = {
            unit: Observer(simulation, world.sources(unit)) for unit in (*parts, *named)
        }
        for observer in self._others.values():
            check_knowable(observer.sources, procedure, calendar, world)
        self.journal = Journal(simulation, scope, procedure.data_lag)
        self.truth: Stock  # Up to the last year that it has observed.
        self.latest_truth: Stock  # With the numbers of the year under way, once that is surveyed.
        self.standing: Decided  # The advice in force, if it may be revised.
        self.last_seen: Part | None = None  # Kept only if a function of the user's alters the data.

    def is_due(self, period: Period) -> bool:
        """Whether new advice, or a revision, starts with this period."""
        return occasion_at(period, self.procedure, self.calendar, self.world.years) is not None

    def observe(self, period: Period) -> Observed:
        """The data behind the advice that starts with a period."""
        now = occasion_at(period, self.procedure, self.calendar, self.world.years)
        assert now is not None
        observers = (self.observer, *self._others.values())
        undone = {each: pending(each.sources, now.season, self.world) for each in observers}
        surveyed = [each for each in observers if of_this_year(each.sources).keys() - undone[each]]
        with noted(f"Step: observation, in {now.year}"):
            if now.season == 0 and surveyed:
                open_year(self.simulation, now.year)
            self.truth = self.latest_truth = self.observer.truth(now.data_year)
            if now.season and self.observer in surveyed and now.data_year == now.year - 1:
                self.latest_truth = truth_so_far(self.observer, self.truth, now.season)
            unit = self._look(self.observer, self.truth, now.year, undone[self.observer])
            others = {
                name: self._look(each, each.truth(now.data_year), now.year, undone[each])
                for name, each in self._others.items()
            }
        if self.world.om.observation is not None:
            self.last_seen = unit
        a_year_late = {name: 1 for names in undone.values() for name in names}
        return Observed(
            year=now.year,
            data_year=now.data_year,
            remit=self.remit,
            unit=unit,
            logbooks=self._logbooks.by_management_year(now),
            others=OtherParts(others),
            lags=lags_of(self.world.om.surveys) | a_year_late,
            season=None if self.calendar.is_plain else now.season,
            so_far=self._logbooks.so_far(now),
        )

    def _look(self, observer: Observer, truth: Stock, year: int, undone: frozenset[str]) -> Part:
        noise = observer.scope.noise_from(self.world.noise)
        stock, indices = observer.data(truth, year, undone)
        stock, indices = altered(self.world.om.observation, stock, indices, truth, noise)
        series = observer.sources.series
        by_area = frozenset(name for name in series if series[name].by_area)
        return part_of(observer.scope, self.simulation.layout, stock, indices, by_area)

    def fleets_remember(self, advised: int) -> dict[str, Remembered]:
        """The implementation's memory, as it was before any advice for a year."""
        earlier = [year for year in self._fleets_memory if year < advised]
        return self._fleets_memory[max(earlier)] if earlier else {}

    def remember(self, advice: Decided, aim: Aim) -> None:
        advised = advice.plan.years[0]
        if advised in self.memory.plans[-1].years and not self.memory.is_first:
            self.journal.revise(advice, self.standing)
        else:
            self.journal.add(advice, self.truth)
        self.memory = advice.memory
        if self.procedure.revisions:
            self.standing = advice
        self.journal.track(aim.notes)
        if self.world.om.implementation is not None:
            before = self.fleets_remember(advised)
            self._fleets_memory = {advised - 1: before, advised: aim.notes.remembered}
            self.journal.record("implemented", aim.plan)

    def noise_for(self, source: str) -> Noise:
        """Noise for a piece. Whether that draws from it cannot be known beforehand."""
        noise = self.noise.named(source)
        return _OneDraw(**attrs.asdict(noise, recurse=False)) if self.world.lone else noise


class _OneDraw(Noise):
    def _uniform(self, axes: Axes) -> Array:
        warn(
            "A piece of yours makes random draws, and the run has only one iteration, as nothing "
            "else in it is random. Give iters=..., or its risks are those of a single future."
        )
        return super()._uniform(axes)


def appoint(
    team: Team,
    world: World,
    simulation: Simulation,
    calendar: Calendar,
    interim: Plan,
    parts: Mapping[str, Sequence[Unit]],
) -> list[Manager]:
    """A manager for each of the team's procedures."""
    read = partial(logbook, simulation.layout, simulation.fleets, world.hidden)
    logbooks = Logbooks(read, simulation.all_years[0], calendar, readers=len(team))
    # A forecast has one fleet, so it can allow only for the closures that bind them all.
    # It may look beyond the run, whose end lifts none.
    closures = [
        (attrs.evolve(closure, fleets=None), years)
        for closure, years in world.closures(team, range(world.years[0], LAST_YEAR))
        if set(closure.fleets or simulation.fleets) >= set(simulation.fleets)
    ]
    managers = []
    for procedure in team:
        scope = world.sources(unit_of(procedure)).scope
        standing = interim if len(team) == 1 else standing_plan(interim, scope, simulation.layout)
        manager = Manager(
            procedure,
            world,
            simulation,
            memory=Memory.at_first(interim, standing),
            parts=parts.get(scope.name, ()),
            closures=closures,
            calendar=calendar,
            logbooks=logbooks,
        )
        managers.append(manager)
    if team[0].management_lag:
        managers[0].journal.record("interim", interim.since(world.years[0]))
    return managers
