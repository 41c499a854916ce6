"""World: an operating model with its future noise drawn, on which any procedure can be run."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import attrs

from flrpy.basics.checks import check_choice
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.loop.history import history_of
from flrpy.loop.interim import Interim, check_default, check_used, interim_plan
from flrpy.loop.run import History
from flrpy.model.biol import Biol
from flrpy.model.checks.doubts import check_last_year
from flrpy.model.checks.scale import check_recruitment
from flrpy.model.fleets.fleet import Fleet, extended_together
from flrpy.model.life.lengths import lengths_by_stock
from flrpy.model.life.size_limit import InForce, SizeLimit, limited_years
from flrpy.model.life.sorting import limited
from flrpy.model.projection.calendar import Calendar
from flrpy.model.projection.closure import Closure, closed_under
from flrpy.model.projection.history import given_numbers
from flrpy.model.projection.process_error import draw_error
from flrpy.model.projection.readiness import check_ready
from flrpy.model.projection.simulate import deviance_years
from flrpy.model.projection.simulation import Simulation
from flrpy.model.projection.unfished import check_retraceable, never_fished, start_of
from flrpy.model.records.names import for_each
from flrpy.model.records.record import amended
from flrpy.model.recruitment.deviances import draw_deviances
from flrpy.model.space.movement import drawn_movement
from flrpy.observation.misreporting import Factors, years_misreported
from flrpy.observation.observer import Sources, true_stock
from flrpy.observation.source import Ground
from flrpy.observation.units import ManagementUnit, Scope, Truths
from flrpy.operating.allocation import Allocation
from flrpy.operating.feedback import Feedback, each_year
from flrpy.operating.fished import deviances_by_stock, past_of
from flrpy.operating.operating_data import misreporting_of, process_errors
from flrpy.operating.operating_model import OperatingModel
from flrpy.operating.points import Yearly
from flrpy.operating.randomness import with_priors_drawn
from flrpy.operating.variation import Fluctuation, PastYears, check_not_overwritten, varied
from flrpy.procedures.procedure import Procedure, Team, unit_of
from flrpy.procedures.timing import calendar_of, closure_spans
from flrpy.quant.axes import Labels, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant


class World:
    """`lone` says that there is one iteration only because nothing seemed to be random."""

    def __init__(self, given: OperatingModel, count: int, noise: Noise, lone: bool = False) -> None:
        self.lone = lone
        self.om = om = with_priors_drawn(given, noise.named("priors"))
        self.noise, self.years = noise, range(om.first_year, om.first_year + count)
        check_ready(om.biols, om.fleets, self.years, om.average, om.max_f)
        self.pasts = {name: past_of(om, name) for name in om.biols}
        last = next(iter(om.biols.values())).years[-1]
        if "Hindsight" in om.notes and self.years[-1] > last:
            raise FlrpyError(f"A replay ends with the data, in {last}. Run fewer years.")
        for name, past in self.pasts.items() if om.dynamic_b0 else ():
            known = range(past.years[0], om.first_year)
            check_retraceable(om.biols[name], past.harvest, known, self._start(name))
        self.misreported = self._misreported()
        self.hidden = {name: factors.hidden for name, factors in self.misreported.items()}
        self._given = given
        self.size_limits: tuple[InForce, ...] = ()
        self._sources: dict[Scope, Sources] = {}

    def prepared(self) -> "World":
        """Draw the future's biology and recruitment, which a run needs and a history does not."""
        self.biols, self.fleets = self._future()
        self.deviances = {}
        for name, piece in deviances_by_stock(self.om.deviances, self.om.biols).items():
            sr = self.om.biols[name].recruitment
            assert sr is not None
            years, stream = deviance_years(piece, self.years), self._stream("recruitment", name)
            if self._has_first_recruits(name) and len(years) > 1:
                # Noise starts a year later, and so carries on from the residual of those recruits.
                later = draw_deviances(piece, sr, years[1:], stream)
                self.deviances[name] = Quant(1, year=years).put(later, year=years[1:])
            else:
                self.deviances[name] = draw_deviances(piece, sr, years, stream)
        self.errors = {}
        for name, error in process_errors(self.om).items():
            stream = self._stream("process error", name)
            self.errors[name] = draw_error(error, self.biols[name].ages, self.years, stream)
        return self

    def _has_first_recruits(self, name: str) -> bool:
        n, year = self.om.biols[name].n, self.om.start_year
        if year is None or year not in n.years:
            return False
        return bool((n.sel(age=n.ages[0], year=year).values >= 0).all())

    @cached_property
    def history(self) -> History:
        history = self.bare_history.replace(hidden=self.hidden, parameters=self.om.parameters)
        if not self.om.dynamic_b0:
            return history
        unfished = copy.copy(self).prepared().unfished_ssb()
        points = {k: history.reference[k] | {"dynamic_b0": ssb} for k, ssb in unfished.items()}
        return history.replace(reference=points)

    @cached_property
    def bare_history(self) -> History:
        """With the points of equilibrium only."""
        average = int(self.om.points_by_year)
        yearly = Yearly(self.om, *self._future(), average) if average else None
        return history_of(self._given, self.years, self.noise.iters, yearly)

    def unfished_ssb(self) -> dict[str, Quant]:
        """Each population's, past and future, had no fleet ever fished. All else is the same."""
        real = self._simulation(self.biols, self.fleets, self._own_feedback())
        # Numbers that are known in advance bear the mark of fishing too.
        rows = [row for biol in self.biols.values() for row in self._rows_given(biol)]
        last = real.all_years[max(rows)] if rows else self.years[0] - 1
        for year in range(self.years[0], last + 1):
            real.fish(year, [])
        biols = {
            name: never_fished(real, biol, last, self._start(name))
            for name, biol in self.biols.items()
        }
        idle = {k: amended(fleet, effort=0 * fleet.effort) for k, fleet in self.fleets.items()}
        run = self._simulation(biols, idle, self._own_feedback(), real)
        for year in self.years:
            run.fish(year, [])
        years = range(run.all_years[0], self.years.stop)
        return {name: true_stock(run, name, years).annual("ssb") for name in biols}

    def _start(self, name: str) -> Quant | None:
        given = for_each("initial_depletion", self.om.initial_depletion, self.om.biols, None)
        return start_of(self.om.biols[name], given[name])

    def _rows_given(self, biol: Biol) -> list[int]:
        return list(given_numbers(biol, self.fleets, self.years))

    def _own_feedback(self) -> tuple[Feedback, ...]:
        """Copies, as a user's object may remember. One that holds a file has to be shared."""
        with suppress(TypeError):
            return copy.deepcopy(self.om.feedback)
        return self.om.feedback

    def _stream(self, kind: str, stock: str) -> Noise:
        """One-stock models share their streams, so that they meet the same noise."""
        return self.noise.named(kind if len(self.om.biols) == 1 else f"{kind} {stock}")

    def _future(self) -> tuple[dict[str, Biol], dict[str, Fleet]]:
        om, years = self.om, self.years
        if all(isinstance(piece, Fluctuation | PastYears) for piece in om.variation):
            years = range(years[0], years.stop + 1)  # `ssb_next` needs the year after the last.
        biols, fleets = extended_together(om.biols, om.fleets, years[-1], om.average)
        for name, biol in biols.items():
            if biol.movement is not None:
                stream = self._stream("movement", name)
                biols[name] = amended(
                    biol,
                    movement=drawn_movement(
                        biol.movement, axes_of(biol), self.years, stream, om.average
                    ),
                )
        if om.variation:
            with located("variation"):
                if "Conditioning" not in om.notes:  # A PriorModel has checked its own future.
                    check_not_overwritten(om.variation, biols, fleets, self.years, om.average)
                for name, biol in biols.items():
                    stream = self._stream("variation", name)
                    biols[name], fleets = varied(om.variation, biol, fleets, years, stream)
                check_ready(biols, fleets, self.years, om.average, om.max_f)
        return biols, fleets

    def _misreported(self) -> dict[str, Factors]:
        factors: dict[str, Factors] = {}
        for name, past in self.pasts.items():
            pieces = misreporting_of(self.om, name)
            if pieces:
                years = range(past.years[0], self.years[-1] + 1)
                for piece in pieces:
                    if not years_misreported(piece, years, self.years[0]):
                        warn(f"This misreporting lies outside {listing(years)}: {piece}.")
                stream = self._stream("misreporting", name)
                factors[name] = Factors.draw(pieces, years, self.years[0], stream)
        return factors

    def longer(self, years: int) -> "World":
        """The same world with some more years."""
        return World(self.om, len(self.years) + years, self.noise).prepared() if years else self

    def sources(self, unit: str | ManagementUnit | None) -> Sources:
        scope = Scope.of(unit, self.om.biols)
        if scope not in self._sources:
            ground = Ground(self.pasts, self.fleets, self.years, self.om.average, self.noise, scope)
            ground = ground._replace(size_limits=self.size_limits)
            self._sources[scope] = Sources.of(self.om, ground, self.hidden)
        return self._sources[scope]

    @property
    def seasons(self) -> Labels:
        return next(iter(self.om.biols.values())).m.labels("season")

    def calendar(self, team: Team) -> Calendar:
        calendar = calendar_of(team, self.seasons)
        return calendar.advised_from(self.years[0] + team[0].management_lag)

    def fleets_under(self, team: Team) -> dict[str, Fleet]:
        """The fleets under this world's size limits, shut out of what the team closes."""
        lengths = lengths_by_stock(self.om.lengths, self.om.biols)
        fleets, closures = limited(self.fleets, lengths, self.size_limits), self.closures(team)
        return closed_under(self.calendar(team), fleets, closures) if closures else fleets

    def with_size_limits(self, rulings: Sequence[InForce]) -> "World":
        """The same world with the same noise, in which the fleets and length data meet those."""
        if not rulings:
            return self
        world = copy.copy(self)
        world.size_limits, world._sources = tuple(rulings), {}
        return world

    def size_limits_of(self, team: Team) -> list[InForce]:
        """Each binds what its procedure manages, from the first advice."""
        managed, start = self.years[team[0].management_lag :], self.calendar(team).start
        return [
            self.in_force(limit, Scope.of(unit_of(procedure), self.om.biols), managed, start)
            for procedure in team
            for limit in procedure.size_limits
        ]

    def in_force(self, limit: SizeLimit, scope: Scope, managed: range, start: int = 0) -> InForce:
        if limit.stock is not None:
            check_choice("SizeLimit.stock", limit.stock, self.om.biols)
        stocks = scope.populations if limit.stock is None else (limit.stock,)
        years = limited_years(limit, self.years, managed)
        return InForce(limit, stocks, scope.areas, years, start if limit.years is None else 0)

    def closures(self, team: Team, years: range | None = None) -> list[tuple[Closure, range]]:
        """Each with those of some years, by default the run's, that it may cover."""
        closures, years = [], years or self.years
        for procedure in team:
            lag = procedure.management_lag
            for closure in (*procedure.closures, *self._unshared(procedure)):
                areas = closure.areas or self.sources(unit_of(procedure)).scope.areas
                closure = attrs.evolve(closure, areas=areas)
                closures += closure_spans(closure, years, lag, self.calendar(team))
        return closures

    def _unshared(self, procedure: Procedure) -> list[Closure]:
        """A season with no share is closed to the fleets that catch what the procedure manages."""
        shares = self.calendar((procedure,)).shares or ()
        if not (shut := [self.seasons[place] for place, share in enumerate(shares) if not share]):
            return []
        stocks = set(Scope.of(unit_of(procedure), self.om.biols).populations)
        fleets = [name for name, fleet in self.om.fleets.items() if stocks & fleet.catches.keys()]
        return [Closure(seasons=shut, fleets=fleets, displace=False)]

    def simulation(self, fleets: dict[str, Fleet]) -> Simulation:
        for name, past in self.pasts.items():
            check_last_year(name, past, self.om.average)
            check_recruitment(self.om.biols[name], self.deviances[name], self.years[0])
        return self._simulation(self.biols, fleets, self.om.feedback)

    def _simulation(
        self,
        biols: dict[str, Biol],
        fleets: dict[str, Fleet],
        feedback: tuple[Feedback, ...],
        real: Simulation | None = None,
    ) -> Simulation:
        return Simulation(
            biols,
            fleets,
            years=self.years,
            iters=self.noise.iters,
            deviances=self.deviances,
            average=self.om.average,
            max_f=self.om.max_f,
            overrun={name: factors.whole for name, factors in self.misreported.items()},
            errors=self.errors,
            feedback=each_year(feedback, self.om.average, real),
        )

    def unmanaged(self, targets: Interim) -> tuple[Truths, dict[str, Fleet]]:
        """Each population's past and future under fixed targets, and the fleets as they fished."""
        if targets is None:
            check_default(self.om, "targets", self.years)
        else:
            check_used(targets, "targets", self.years)
        with located("targets"):
            fixed = interim_plan(self.om, targets, self.years, self.noise.iters).targets()
            truth = self.simulation(self.fleets)
        fleets = Allocation(self.om.behaviour, truth, self.om.average)
        for year in self.years:
            fleets.fish(year, fixed, shared=False)
        if missed := int(truth.missed.sum()):
            warn(f"A target could not be met {missed:,} times in making the truth.")
        years = range(truth.all_years[0], self.years[-1] + 1)
        return {name: true_stock(truth, name, years) for name in truth.biols}, truth.fleets
