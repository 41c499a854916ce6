"""World: an operating model with its future noise drawn, on which any procedure can be run."""

from collections.abc import Callable, Sequence
from typing import Any

from flrpy._errors import FlrpyError, listing, located, warn
from flrpy.model.biol import Biol
from flrpy.model.deviances import draw_deviances
from flrpy.model.fleet import Fleet
from flrpy.model.projection import check_finite, for_each, the_one
from flrpy.model.readiness import check_ready
from flrpy.model.simulation import Simulation
from flrpy.model.target import Target, as_targets
from flrpy.mse.manager import Manager
from flrpy.mse.misreporting import Factors, overrun
from flrpy.mse.monitoring import Ground
from flrpy.mse.observation import Observer, Sources
from flrpy.mse.operating_model import OperatingModel
from flrpy.mse.plan import Plan
from flrpy.mse.procedure import Procedure
from flrpy.mse.run import History, Run
from flrpy.mse.variation import varied
from flrpy.mse.view import Outset
from flrpy.quant.axes import ITER, YEAR
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant

Interim = Target | Sequence[Target] | None


class World:
    def __init__(self, given: OperatingModel, count: int, noise: Noise) -> None:
        self.om = om = given._drawn(noise.named("priors"))
        self.noise, self.years = noise, range(om.first_year, om.first_year + count)
        check_ready(om.biols, om.fleets, self.years, om.average, om.max_f)
        self.pasts = {name: om._past(name) for name in om.biols}
        self.biols, self.fleets = self._future()
        self.deviances = {}
        for name, piece in om._deviances().items():
            sr: Any = om.biols[name].recruitment
            stream = self._stream("recruitment", name)
            if "Hindsight" in om.notes and self.years[-1] > (last := om.biols[name].years[-1]):
                raise FlrpyError(f"A replay ends with the data, in {last}. Run fewer years.")
            self.deviances[name] = draw_deviances(piece, sr, self.years, stream)
        self.misreported = self._misreported()
        hidden = {k: one.hidden for k, one in self.misreported.items() if k is not None}
        self.history = History.of(given, self.years).replace(
            hidden=hidden, parameters=om.parameters
        )
        self.sources = {name: self._sources(name) for name in om.biols}

    def _stream(self, kind: str, stock: str) -> Noise:
        """One-stock models share their streams, so that they meet the same noise."""
        return self.noise.named(kind if len(self.om.biols) == 1 else f"{kind} {stock}")

    def _future(self) -> tuple[dict[str, Biol], dict[str, Fleet]]:
        om, last = self.om, self.years[-1]
        biols = {name: one.extend(last, average=om.average) for name, one in om.biols.items()}
        fleets = {name: one.extend(last, average=om.average) for name, one in om.fleets.items()}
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

    def _sources(self, name: str) -> Sources:
        om, past, series = self.om, self.pasts[name], {}
        for label, survey in om._surveys_of(name).items():
            stream = self.noise.named(f"survey {label}")
            ground = Ground(past, self.fleets, self.years, om.average, stream)
            with located(f"Survey {label!r}"):
                series[label] = survey._series(ground)
        before: Quant | None = None
        after: Quant | None = None
        if as_quant(sd := for_each("catch_sd", om.catch_sd, om.biols, 0.0)[name]).values.any():
            labels: dict[str, Any] = om.biols[name].n._axes.without(YEAR, ITER).given()
            after = self._stream("catch", name).lognormal(sd, year=self.years, **labels)
        if (
            name in self.misreported
            and ((hidden := self.misreported[name].hidden).values != 1).any()
        ):
            before = 1 / hidden.sel(year=past.years)
            after = (1 if after is None else after) / hidden.sel(year=self.years)
        return Sources(series, before, after)

    def check(self, procedure: Procedure, interim: Interim) -> Plan:
        """Refuse a procedure that cannot run here. Returns what is fished before its advice."""
        stock = the_one("stock", procedure.stock, self.om.biols)
        first, lag = self.years[0], procedure.management_lag
        if lag >= len(self.years):
            raise FlrpyError(
                f"Its first advice is for {first + lag}. Run at least {lag + 1} years."
            )
        data_year, start = first - procedure.data_lag, self.om.biols[stock].years[0]
        if data_year < start:
            raise FlrpyError(
                f"data_lag asks for data up to {data_year}, but they start in {start}."
            )
        outset = Outset(self.pasts[stock], self.sources[stock].series, first, data_year)
        for piece in procedure._pieces():
            if hasattr(piece, "_check"):
                piece._check(outset)
        with located("interim"):
            return self._interim(interim if lag else None, range(first, first + max(lag, 1)))

    def _interim(self, given: Interim, years: range) -> Plan:
        if given is None and len(self.om.biols) == 1:
            given = Target("fbar", value=1, relative=True)
        elif given is None:
            given = [
                Target("effort", value=1, relative=True, fleet=name) for name in self.om.fleets
            ]
        targets = []
        for target in as_targets(given, "interim"):
            if used := [year for year in target.years or years if year in years]:
                targets.append(target.replace(years=used))
        plan = Plan.of(targets, years, self.noise.iters)
        if plan.failed.any():
            raise FlrpyError(
                "It has a missing or negative value. Give a number for every iteration."
            )
        return plan

    def run(self, procedure: Procedure, interim: Plan, tick: Callable[[], Any]) -> Run:
        om, years = self.om, self.years
        truth = Simulation(
            self.biols,
            self.fleets,
            years=years,
            iters=self.noise.iters,
            deviances=self.deviances,
            average=om.average,
            max_f=om.max_f,
        )
        stock = the_one("stock", procedure.stock, om.biols)
        observer = Observer(truth, stock, self.sources[stock])
        manager = Manager(om, procedure, observer, self.noise, interim)
        targets = interim.targets()
        for year in years:
            if year in years[procedure.management_lag :: procedure.interval]:
                targets = manager.advise(year)
            truth.fish(year, [overrun(one, year, self.misreported) for one in targets])
            check_finite(truth, year)
            tick()
        return Run.of(manager)
