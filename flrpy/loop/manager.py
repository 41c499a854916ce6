"""Manager: one procedure's place in a run. It gets the data, and keeps memory and journal."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import attrs

from flrpy.basics.errors import warn
from flrpy.dynamics.equations import Array
from flrpy.loop.early import check_knowable, early_series, open_year
from flrpy.loop.interim import standing_plan
from flrpy.loop.journal import Journal
from flrpy.loop.world import World
from flrpy.model.projection.closure import Closure
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.pieces import noted
from flrpy.model.stock import Stock
from flrpy.observation.observer import Observer, altered
from flrpy.observation.source import lags_of
from flrpy.procedures.decide import Decided
from flrpy.procedures.memory import Memory
from flrpy.procedures.notes import Notes, Remembered
from flrpy.procedures.observed import (
    Logbook,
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
        logbook: Callable[[int], Logbook],
    ) -> None:
        self.procedure, self.world, self.simulation = procedure, world, simulation
        self.memory, self._logbook = memory, logbook
        self.fleets_remember: dict[str, Remembered] = {}  # The implementation's memory.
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
        )
        named = [unit for piece in pieces_of(procedure) for unit in parts_wanted(piece, scope)]
        self._others = {
            unit: Observer(simulation, world.sources(unit)) for unit in (*parts, *named)
        }
        for observer in self._others.values():
            check_knowable(observer.sources, procedure.management_lag, world)
        self.journal = Journal(simulation, scope, procedure.data_lag)
        self.truth: Stock  # Up to the last year that it has observed.
        self.last_seen: Part | None = None  # Kept only if a function of the user's alters the data.

    def is_due(self, year: int) -> bool:
        """Whether new advice starts in this year."""
        return year in self.world.years[self.procedure.management_lag :: self.procedure.interval]

    def observe(self, first_advised: int) -> Observed:
        """The data behind the advice that starts in a year."""
        year = first_advised - self.procedure.management_lag
        data_year = year - self.procedure.data_lag
        with noted(f"Step: observation, in {year}"):
            lag, observers = self.procedure.management_lag, (self.observer, *self._others.values())
            if any(early_series(observer.sources, lag) for observer in observers):
                open_year(self.simulation, year)
            self.truth = self.observer.truth(data_year)
            unit = self._look(self.observer, self.truth, year)
            others = {
                name: self._look(observer, observer.truth(data_year), year)
                for name, observer in self._others.items()
            }
        if self.world.om.observation is not None:
            self.last_seen = unit
        # The last advice may have been relative to the year before its own.
        earliest = max(min(data_year, first_advised - 2), self.simulation.all_years[0])
        return Observed(
            year=year,
            data_year=data_year,
            remit=self.remit,
            unit=unit,
            logbooks={logged: self._logbook(logged) for logged in range(earliest, data_year + 1)},
            others=OtherParts(others),
            lags=lags_of(self.world.om.surveys),
        )

    def _look(self, observer: Observer, truth: Stock, year: int) -> Part:
        noise = observer.scope.noise_from(self.world.noise)
        stock, indices = observer.data(truth, year)
        stock, indices = altered(self.world.om.observation, stock, indices, truth, noise)
        series = observer.sources.series
        by_area = frozenset(name for name in series if series[name].by_area)
        return part_of(observer.scope, self.simulation.layout, stock, indices, by_area)

    def remember(self, advice: Decided, aim: Aim) -> None:
        self.memory = advice.memory
        self.journal.add(advice, self.truth)
        self.journal.track(aim.notes)
        if self.world.om.implementation is not None:
            self.fleets_remember = aim.notes.remembered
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
    interim: Plan,
    parts: Mapping[str, Sequence[Unit]],
) -> list[Manager]:
    """A manager for each of the team's procedures."""
    logbooks = partial(logbook, simulation.layout, simulation.fleets, world.hidden)
    remembered_logbooks = lru_cache(2 * len(team))(logbooks)
    # A forecast has one fleet, so it can allow only for the closures that bind them all.
    closures = [
        (attrs.evolve(closure, fleets=None), years)
        for closure, years in world.closures(team)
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
            logbook=remembered_logbooks,
        )
        managers.append(manager)
    if team[0].management_lag:
        managers[0].journal.record("interim", interim)
    return managers
