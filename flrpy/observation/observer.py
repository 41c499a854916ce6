"""Turning the truth into data: catches and surveys, with their errors."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from flrpy.assess.data import blinded
from flrpy.basics.checks import brief, check_choice
from flrpy.basics.errors import FlrpyError, located
from flrpy.model.biol import Biol
from flrpy.model.catches import NUMBERS
from flrpy.model.index import Index
from flrpy.model.life.lengths import Lengths, lengths_by_stock
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.names import for_each
from flrpy.model.records.pieces import asked_for
from flrpy.model.records.priors import Parameter, as_drawn
from flrpy.model.records.record import amended, by_name, in_years, slots_of
from flrpy.model.stock import Stock, stock_from_slots
from flrpy.observation.catch_errors import CatchError, catch_error
from flrpy.observation.errors import Correlation
from flrpy.observation.ledger import Ledger
from flrpy.observation.source import DataSource, Ground, Series, concerns, series_of
from flrpy.observation.units import Scope, Truths
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant


class Observation(Protocol):
    """A user's last word on the data. It may also name `truth` and `noise` among its arguments."""

    def __call__(
        self, stock: Stock, indices: dict[str, Index], /, *args: Any, **kwargs: Any
    ) -> tuple[Stock, Index | Sequence[Index] | Mapping[str, Index] | None]:
        """To a type checker, the stars allow any further arguments, or none."""


class Observable(Protocol):
    """What an operating model says of how it is seen."""

    @property
    def biols(self) -> Mapping[str, Biol]: ...
    @property
    def surveys(self) -> Mapping[str, DataSource]: ...
    @property
    def catch_sd(self) -> Quant | float | Mapping[str, Quant | float]: ...
    @property
    def catch_total_sd(self) -> Parameter: ...
    @property
    def catch_sample_size(self) -> int | None: ...
    @property
    def catch_correlation(self) -> Correlation: ...
    @property
    def lengths(self) -> Lengths | Mapping[str, Lengths] | None: ...


class Sources(NamedTuple):
    """How one stock is seen. Every procedure meets the same errors."""

    scope: Scope
    past: Stock  # Its true past, with the biology that it is thought to have.
    series: Mapping[str, Series]
    hidden: Quant | None  # True catch over the catch that is seen, by year.
    catch_error: CatchError | None

    @classmethod
    def of(cls, om: Observable, ground: Ground, hidden: Mapping[str, Quant]) -> "Sources":
        scope, series = ground.scope, {}
        ground = ground._replace(lengths=lengths_by_stock(om.lengths, om.biols))
        for name in scope.surveys or ():
            check_choice(f"A survey of the unit {scope.name!r}", name, om.surveys)
        for name, survey in om.surveys.items():
            used = concerns(survey, scope) if scope.surveys is None else name in scope.surveys
            if used:
                with located(f"Survey {name!r}"):
                    stream = ground.noise.named(f"survey {name}")
                    series[name] = series_of(survey, ground._replace(noise=stream))
        misreported = [hidden[name] for name in scope.populations if name in hidden]
        if misreported and len(scope.populations) > 1:
            raise FlrpyError(f"Misreporting is by population, and {scope.name!r} has several.")
        unseen = misreported[0] if misreported and (misreported[0].values != 1).any() else None
        past = scope.as_assumed(scope.truth(ground.pasts), ground.pasts)
        return cls(scope, past, series, unseen, _catch_error_of(om, scope, ground.noise))

    def catches(self, truth: Stock, *, erring: bool) -> dict[str, Quant]:
        """The numbers caught, as they are reported, and with their errors if `erring`."""
        factor = self.catch_error(truth) if erring and self.catch_error is not None else Quant(1)
        if self.hidden is not None:
            factor = factor / self.hidden.sel(year=truth.years)
        return {slot: getattr(truth, slot) * factor for slot in NUMBERS}


def _catch_error_of(om: Observable, scope: Scope, noise: Noise) -> CatchError | None:
    sds = for_each("catch_sd", om.catch_sd, om.biols, 0.0)
    if scope.principal is None and isinstance(om.catch_sd, Mapping):
        raise FlrpyError(f"catch_sd is by population, so {scope.name!r} needs an assumed one.")
    sd = sds[scope.principal or scope.populations[0]]
    stream = noise.named(f"catch {scope.stream}".strip())
    return catch_error(
        sd, as_drawn(om.catch_total_sd), om.catch_sample_size, om.catch_correlation, stream
    )


def altered(
    alter: Observation | None, stock: Stock, indices: dict[str, Index], truth: Stock, noise: Noise
) -> tuple[Stock, dict[str, Index]]:
    """The data after the operating model's own `observation` function, if it has one."""
    if alter is None:
        return stock, indices
    data = alter(stock, indices, **asked_for(alter, truth=truth, noise=noise.named("observation")))
    if not isinstance(data, tuple) or len(data) != 2 or not isinstance(data[0], Stock):
        raise FlrpyError(f"observation must return (stock, indices), not {brief(data)}.")
    return data[0], by_name(data[1], Index, "indices")


def true_stock(run: Simulation, name: str, years: range) -> Stock:
    return stock_from_slots(run.biols[name], run.stock_slots(name, years))


class Observer:
    """The data on one stock during one run. They are in ledgers, which no later year is in."""

    def __init__(self, run: Simulation, sources: Sources) -> None:
        self.run, self.sources, self.scope = run, sources, sources.scope
        self.next_year = run.years[0]  # The first simulated year that has not been observed.
        self._last_entered = run.all_years[0] - 1
        years, pooled = range(run.all_years[0], run.years[-1] + 1), self.scope.pooled
        past = range(years[0], run.years[0])
        self._past = sources.past if pooled else true_stock(run, self.scope.name, past)
        slots = slots_of(self._past)
        self._all_landed = not pooled and self._past.landings_n is self._past.catch_n
        if self._all_landed:
            del slots["landings_n"]
        self._true = Ledger(slots, years, run.iters, varying=slots if pooled else ())
        self._catches = None
        if sources.catch_error is not None or sources.hidden is not None:
            catches = {slot: getattr(self._past, slot) for slot in NUMBERS}
            self._catches = Ledger(catches, years, run.iters, varying=NUMBERS)
        self._indices = {
            name: Ledger(
                slots_of(series.index),
                series.index.years,
                run.iters,
                varying=() if series.read is None else ("index",),
            )
            for name, series in sources.series.items()
        }
        self._entered = {
            name: min(series.index.years) - 1 for name, series in sources.series.items()
        }
        self._latest: tuple[range, Truths] = (range(0), {})

    def truth(self, last: int) -> Stock:
        """The true stock up to a year, once that has been fished."""
        self._latest = (range(0), {})  # A year may have been read before it was fished.
        if past := range(self._last_entered + 1, min(last + 1, self.run.years[0])):
            self._enter_stock(in_years(self._past, past), erring=False)
        if fresh := range(self.next_year, last + 1):
            truths = self._truths(fresh)
            self._enter_stock(self.scope.as_assumed(self.scope.truth(truths), truths), erring=True)
            self.next_year = last + 1
        self._last_entered = max(self._last_entered, last)
        slots = self._true.quants
        if self._all_landed:
            slots = slots | {"landings_n": slots["catch_n"]}
        return in_years(amended(self._past, **slots), range(self.run.all_years[0], last + 1))

    def data(
        self, truth: Stock, year: int | None = None, pending: Collection[str] = ()
    ) -> tuple[Stock, dict[str, Index]]:
        """What has been observed by the last year of `truth`. It holds no true numbers or F.

        Given the `year` of an advice, a source with a lag of its own ends where that says. Those
        that are `pending` have yet to be done in that year.
        """
        catches = {} if self._catches is None else self._catches.quants
        slots = {slot: quant.sel(year=truth.years) for slot, quant in catches.items()}
        data_year, indices = truth.years[-1], {}
        for name, series in self.sources.series.items():
            last = data_year if year is None else series.last_year(year, data_year)
            if name in pending:
                last -= 1
            self._enter_index(name, last)
            if known := [each for each in series.index.years if each <= last]:
                indices[name] = amended(series.index, **self._indices[name].quants).sel(year=known)
        return amended(blinded(truth), **slots), indices

    def _enter_index(self, name: str, last: int) -> None:
        """Under a lag, the first advice does not have the whole of the past."""
        series, ledger, entered = (
            self.sources.series[name],
            self._indices[name],
            self._entered[name],
        )
        given_to = last if series.read is None else min(last, self.run.years[0] - 1)
        if given := [year for year in series.index.years if entered < year <= given_to]:
            ledger.enter(slots_of(series.index.sel(year=given)), given)
        if series.read is not None and (years := range(max(entered, given_to) + 1, last + 1)):
            slots = slots_of(in_years(series.index, years))
            slots["index"] = series.read(self._truths(years), self.run.fleets)
            ledger.enter(slots, years)
        self._entered[name] = max(entered, last)

    def _truths(self, years: range) -> Truths:
        """Every population in some years. Most sources ask for the same ones in turn."""
        if self._latest[0] != years:
            truths = {name: true_stock(self.run, name, years) for name in self.run.biols}
            self._latest = (years, truths)
        return self._latest[1]

    def _enter_stock(self, truth: Stock, *, erring: bool) -> None:
        self._true.enter(slots_of(truth), truth.years)
        if self._catches is not None:
            self._catches.enter(self.sources.catches(truth, erring=erring), truth.years)
