"""World: an operating model with its future noise drawn, on which any procedure can be run."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from flrpy._errors import FlrpyError, listing, located, warn
from flrpy.dynamics.year import CATCHES
from flrpy.model.biol import Biol
from flrpy.model.closure import closed
from flrpy.model.deviances import draw_deviances
from flrpy.model.fleet import Fleet
from flrpy.model.projection import check_finite
from flrpy.model.readiness import check_ready
from flrpy.model.simulation import Simulation
from flrpy.model.target import Target, as_targets
from flrpy.mse.behaviour import Allocation
from flrpy.mse.manager import Manager, advise_all
from flrpy.mse.misreporting import Factors, overrun
from flrpy.mse.monitoring import Ground
from flrpy.mse.observation import Observer, Sources, true_stock
from flrpy.mse.operating_model import OperatingModel
from flrpy.mse.plan import Plan
from flrpy.mse.procedure import Procedure, Team
from flrpy.mse.run import History, Run
from flrpy.mse.units import ManagementUnit, Scope, Truths, check_apart
from flrpy.mse.variation import varied
from flrpy.mse.view import Outset
from flrpy.quant.noise import Noise

Interim = Target | Sequence[Target] | None


class World:
    def __init__(self, given: OperatingModel, count: int, noise: Noise) -> None:
        self.om = om = given._drawn(noise.named("priors"))
        self.noise, self.years = noise, range(om.first_year, om.first_year + count)
        check_ready(om.biols, om.fleets, self.years, om.average, om.max_f)
        self.pasts = {name: om._past(name) for name in om.biols}
        if "Hindsight" in om.notes and self.years[-1] > (last := self._last_year()):
            raise FlrpyError(f"A replay ends with the data, in {last}. Run fewer years.")
        self.misreported = self._misreported()
        self.hidden = {k: one.hidden for k, one in self.misreported.items() if k is not None}
        self._given, self._sources = given, {}  # type: ignore[var-annotated]

    def _last_year(self) -> int:
        return next(iter(self.om.biols.values())).years[-1]

    def prepared(self) -> "World":
        """Draw the future's biology and recruitment, which a run needs and a history does not."""
        self.biols, self.fleets = self._future()
        self.deviances = {}
        for name, piece in self.om._deviances().items():
            sr: Any = self.om.biols[name].recruitment
            self.deviances[name] = draw_deviances(
                piece, sr, self.years, self._stream("recruitment", name)
            )
        return self

    @cached_property
    def history(self) -> History:
        usual = History.of(self._given, self.years)
        return usual.replace(hidden=self.hidden, parameters=self.om.parameters)

    def _stream(self, kind: str, stock: str) -> Noise:
        """One-stock models share their streams, so that they meet the same noise."""
        return self.noise.named(kind if len(self.om.biols) == 1 else f"{kind} {stock}")

    def _future(self) -> tuple[dict[str, Biol], dict[str, Fleet]]:
        om, last = self.om, self.years[-1]
        biols = {name: one.extend(last, average=om.average) for name, one in om.biols.items()}
        fleets = {name: one.extend(last, average=om.average) for name, one in om.fleets.items()}
        for name, biol in biols.items():
            if biol.movement is not None:
                stream = self._stream("movement", name)
                biols[name] = biol._with(
                    movement=biol.movement._drawn(biol._axes, self.years, stream)
                )
        if om.variation:
            with located("variation"):
                for name, biol in biols.items():
                    stream = self._stream("variation", name)
                    biols[name], fleets = varied(om.variation, biol, fleets, self.years, stream)
                check_ready(biols, fleets, self.years, om.average, om.max_f)
        return biols, fleets

    def _misreported(self) -> dict[str | None, Factors]:
        found: dict[str | None, Factors] = {}
        for name, past in self.pasts.items():
            if pieces := [one for one in self.om.misreporting if one.stock in (None, name)]:
                years = range(past.years[0], self.years[-1] + 1)
                for piece in pieces:
                    if not piece._within(years, self.years[0]):
                        warn(f"This misreporting lies outside {listing(years)}: {piece}.")
                stream = self._stream("misreporting", name)
                found[name] = Factors.draw(pieces, years, self.years[0], stream)
        if len(self.pasts) == 1 and found:
            found[None] = found[name]
        return found

    def longer(self, years: int) -> "World":
        """The same world with some more years."""
        return World(self.om, len(self.years) + years, self.noise).prepared() if years else self

    def sources(self, unit: str | ManagementUnit | None) -> Sources:
        scope = Scope.of(unit, self.om.biols)
        if scope not in self._sources:
            ground = Ground(self.pasts, self.fleets, self.years, self.om.average, self.noise, scope)
            self._sources[scope] = Sources.of(self.om, ground, self.hidden)
        return self._sources[scope]

    def check(self, team: Team, interim: Interim) -> Plan:
        """Refuse procedures that cannot run here. Returns what is fished before their advice."""
        first, lag = self.years[0], team[0].management_lag
        if lag >= len(self.years):
            raise FlrpyError(
                f"Its first advice is for {first + lag}. Run at least {lag + 1} years."
            )
        check_apart([self.sources(procedure.stock).scope for procedure in team])
        self._closed(team)
        for procedure in team:
            own, data_year = self.sources(procedure.stock), first - procedure.data_lag
            if data_year < (start := own.past.years[0]):
                raise FlrpyError(
                    f"data_lag asks for data up to {data_year}, but they start in {start}."
                )
            for piece in procedure._pieces():
                if hasattr(piece, "_check"):
                    piece._check(Outset(own.past, own.series, first, data_year))
        with located("interim"):
            return self._interim(interim if lag else None, range(first, first + max(lag, 1)))

    def _closed(self, team: Team) -> dict[str, Fleet]:
        fleets, managed = self.fleets, self.years[team[0].management_lag :]
        for procedure in team:
            for closure in procedure.closures:
                own = attrs.evolve(
                    closure, areas=closure.areas or self.sources(procedure.stock).scope.areas
                )
                fleets = closed(fleets, own, managed if closure.years is None else self.years)
        return fleets

    def _interim(self, given: Interim, years: range) -> Plan:
        if given is None and len(self.om.biols) == 1:
            given = Target("fbar", value=1, relative=True)
        elif given is None:
            given = [
                Target("effort", value=1, relative=True, fleet=name) for name in self.om.fleets
            ]
        targets = []
        for target in as_targets(given, "interim"):
            used = [year for year in target.years or years if year in years]
            targets += [target.replace(years=year) for year in used]
        plan = Plan.of(targets, years, self.noise.iters)
        if plan.failed.any():
            raise FlrpyError(
                "It has a missing or negative value. Give a number for every iteration."
            )
        return plan

    def simulation(self, fleets: dict[str, Fleet]) -> Simulation:
        return Simulation(
            self.biols,
            fleets,
            years=self.years,
            iters=self.noise.iters,
            deviances=self.deviances,
            average=self.om.average,
            max_f=self.om.max_f,
        )

    def _fish(self, fleets: Allocation, year: int, targets: list[Target], shared: bool) -> None:
        fleets.fish(year, [overrun(one, year, self.misreported) for one in targets], shared)
        check_finite(fleets.run, year)

    def unmanaged(self, targets: Interim) -> Truths:
        """Each population's past and future under fixed targets."""
        with located("targets"):
            fixed, truth = (
                self._interim(targets, self.years).targets(),
                self.simulation(self.fleets),
            )
        fleets = Allocation(self.om.behaviour, truth, self.om.average)
        for year in self.years:
            self._fish(fleets, year, fixed, False)
        if missed := int(truth.missed.sum()):
            warn(f"A target could not be met {missed:,} times in making the truth.")
        years = range(truth.all_years[0], self.years[-1] + 1)
        return {name: true_stock(truth, name, years) for name in truth.biols}

    def run(self, team: Team, interim: Plan, tick: Callable[[], Any]) -> Run:
        truth = self.simulation(self._closed(team))
        managers = [self._manager(one, truth, interim, len(team) > 1) for one in team]
        lag = team[0].management_lag
        if lag:
            managers[0].record("interim", interim)
        advice: dict[Manager, list[Target]] = {managers[0]: interim.targets()}
        fleets = Allocation(self.om.behaviour, truth, self.om.average)
        shared = len(team) > 1 or len(managers[0].observer.scope.populations) > 1
        for year in self.years:
            due = [one for one in managers if year in self.years[lag :: one.procedure.interval]]
            advice |= zip(due, advise_all(due, year), strict=True)
            self._fish(fleets, year, [one for own in advice.values() for one in own], shared)
            tick()
        return Run.of(managers)._with(quotas=fleets.record())

    def _manager(
        self, procedure: Procedure, truth: Simulation, interim: Plan, several: bool
    ) -> Manager:
        observer = Observer(truth, self.sources(procedure.stock))
        given = {k.quantity for k in interim.levels if k.kind == "value" and not k.relative}
        quotas = given & set(CATCHES) if procedure.management_lag else set()
        if several:  # Each unit falls back on its own fishing alone.
            steady = "catch" if observer.scope.lumped else "fbar"
            own = observer.scope.aimed(Target(steady, value=1, relative=True, years=interim.years))
            wanted = truth.goal(own, "value", np.zeros(1)).subject()[1:]
            mine = [
                one
                for one in interim.targets()
                if one.quantity != "effort"
                and truth.goal(one, "value", np.zeros(1)).subject()[1:] == wanted
            ]
            interim = Plan.of(mine or [own], interim.years, interim.iters)
        return Manager(self, procedure, observer, interim, quotas)
