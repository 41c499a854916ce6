"""Survey: how an Index goes on into the future."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from flrpy.basics.checks import check_kind, choice, kind, number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.dynamics.equations import ratio
from flrpy.model.index import Index, reaching
from flrpy.model.records.cells import check_range
from flrpy.model.records.future import in_any_years
from flrpy.model.records.names import the_one
from flrpy.model.records.priors import Parameter, as_drawn, is_prior, parameter, worded
from flrpy.model.records.record import amended, as_slot, facts_of, renamed, title_of
from flrpy.model.records.slots import like
from flrpy.model.space.movement import Row
from flrpy.model.stock import Stock
from flrpy.observation.coverage import AreaWeights, area_weights, weighted
from flrpy.observation.distortion import distorted, distortions, typical
from flrpy.observation.errors import (
    Correlation,
    apart,
    check_correlation,
    correlation_field,
    correlations_worded,
    lognormal_errors,
    rho_field,
    sample_size_field,
    sampled,
)
from flrpy.observation.measures import MEASURES, measured
from flrpy.observation.schedule import has_ended, last_done, scheduled
from flrpy.observation.source import (
    DataSource,
    Fleets,
    Ground,
    Series,
    is_settled,
    lag_field,
    lag_worded,
)
from flrpy.observation.units import Scope, Truths
from flrpy.quant.axes import AGE, ITER, UNIT, YEAR, Labels, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, is_by_age, varies_only_by, wrap


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Survey(DataSource):
    """An index's history, and the `catchability` and lognormal `sd` of its future values.

    Both are numbers, or Quants by age and iteration. An `ended` survey gets no future values.
    `stock` names the population surveyed, where there are several. `hyperstability` and `drift`
    are as in `CPUE`. `errors` are multipliers by year that take the place of the random ones.
    `areas` gives each area's weight, and those left out are not surveyed. It is done `every`
    so many years, counted from its last value. A simulation test simulates its past years too.

    - `lag`: advice made in year y has its values up to y - `lag`. By default it is the procedure's
      `data_lag`. The index's own values stand in simulated years up to `observed_until`.
    - `rho`: the correlation of errors between years. They carry on from the last real residual.
    - `correlation`: that between ages, as one number for neighbours or as a matrix.
    - `total_sd` and `sample_size` are as in `AgeSurvey`.
    - `plus_group`: whether its last age holds all older fish.
    - `measures`: what an index without ages follows, if not its `kind`. The choices are `SAM`'s.
    - `selectivity`: by age, what a biomass index truly counts, if not what its Index says. It may
      differ by unit, and by year. Later years then have the mean of its last three.
    """

    index: Index = attrs.field(validator=kind(Index))
    catchability: Quant = attrs.field(converter=as_slot)
    sd: Quant = attrs.field(converter=as_slot)
    ended: bool = attrs.field(default=False, validator=kind(bool))
    stock: str | None = attrs.field(default=None, validator=kind(str, optional=True))
    hyperstability: Parameter = parameter(1.0, by=(AGE,), above=0)
    drift: Parameter = parameter(0.0, above=-1)
    errors: Quant | None = attrs.field(default=None, validator=kind(Quant, optional=True))
    areas: Row | None = attrs.field(default=None, converter=area_weights)
    every: int = attrs.field(default=1, validator=number(least=1, whole=True))
    lag: int | None = lag_field()
    observed_until: int | None = attrs.field(
        default=None, validator=number(whole=True, optional=True)
    )
    rho: Parameter = rho_field()
    correlation: Correlation = correlation_field()
    total_sd: Parameter = parameter(0.0, least=0)
    sample_size: int | None = sample_size_field()
    plus_group: bool = attrs.field(default=False, validator=kind(bool))
    measures: str | None = attrs.field(
        default=None, validator=attrs.validators.optional(choice(*MEASURES))
    )
    selectivity: Quant | None = parameter(None, by=(AGE, YEAR, UNIT), least=0)

    def __attrs_post_init__(self) -> None:
        check_one_series(self.index)
        if self.errors is not None:
            with located(f"{self._title()}, errors"):
                check_range(self.errors)
                if not varies_only_by(self.errors, AGE, YEAR, ITER):
                    raise FlrpyError("They may vary by age, year and iteration only.")
        for name in ("catchability", "sd"):
            if is_prior(getattr(self, name)):
                continue
            with located(f"{self._title()}, {name}"):
                quant = as_quant(getattr(self, name))
                self._set(**{name: quant})
                check_range(quant)
                ages = axes_of(self.index.index).join(axes_of(quant)).shape[AGE]
                if not varies_only_by(quant, AGE, ITER) or ages != len(self.index.ages):
                    raise FlrpyError("It may vary by the index's ages and by iteration only.")
        with located(self._title()):
            self._check_suits_index()

    def _check_suits_index(self) -> None:
        index = self.index
        check_correlation("correlation", self.correlation, len(index.ages))
        if index.kind != "numbers" and (self.plus_group or self.sample_size is not None):
            raise FlrpyError("plus_group and sample_size need an index with ages. Leave them out.")
        if index.kind == "numbers" and self.measures is not None:
            raise FlrpyError("measures is for an index without ages. Leave it out.")
        if self.selectivity is not None:
            check_kind("selectivity", self.selectivity, Quant)
            if index.kind != "biomass":
                raise FlrpyError("selectivity is for an index of biomass. Leave it out.")
        selects = any(x is not None for x in (index.sel_pattern, index.age_range, self.selectivity))
        if selects and self.measures not in (None, "biomass", "numbers"):
            raise FlrpyError(f"measures={self.measures!r} takes no selectivity and no age_range.")
        if self.observed_until is not None and self.observed_until not in index.years:
            raise FlrpyError(f"observed_until must be among its years, {listing(index.years)}.")
        power = self.hyperstability
        if isinstance(power, Quant) and is_by_age(power) and power.ages != index.ages:
            raise FlrpyError(f"hyperstability by age needs the ages {listing(index.ages)}.")
        if self.sample_size is not None and self._lacks_an_age():
            raise FlrpyError("A sample_size needs a catchability at every age. Fill that in.")

    def _lacks_an_age(self) -> bool:
        return isinstance(self.catchability, Quant) and np.isnan(self.catchability.values).any()

    @property
    def name(self) -> str:
        return self.index.name

    def _settled(self) -> bool:
        return self.ended or self.errors is not None

    def _renamed(self, name: str) -> Self:
        return amended(self, index=renamed(self.index, name))

    @classmethod
    def from_history(
        cls,
        index: Index,
        stock: Stock,
        *,
        sd: Quant | float | None = None,
        areas: AreaWeights | None = None,
    ) -> Self:
        """Catchability and error at each age, from the mean and SD of log(index / abundance).

        The survey has ended if its years stop before the stock's, or the last three are empty.
        A last year that has no catch yet is still under way, and does not count.
        """
        check_one_series(index)
        abundance = index.abundance(weighted(stock, area_weights(areas)))
        seen = index.index.sel(year=abundance.years).with_units("")
        share = seen.where(seen > 0) / abundance.where(abundance > 0)
        logs = np.log(share.values)
        counts = np.isfinite(logs).sum(YEAR, keepdims=True)
        mean = ratio(np.nansum(logs, YEAR, keepdims=True), counts, np.nan)
        squares = np.nansum((logs - mean) ** 2, YEAR, keepdims=True)
        spare = np.maximum(counts - 1, 0)  # The degrees of freedom.
        if not counts.any(AGE).all() or (sd is None and not spare.any(AGE).all()):
            raise FlrpyError(
                f"{title_of(index)} has too few positive values in {listing(abundance.years)} to "
                "estimate its catchability and error. Leave it out, or make its Survey yourself."
            )
        # An age that was seen only once takes the error of all ages together.
        pooled = ratio(squares.sum(AGE, keepdims=True), spare.sum(AGE, keepdims=True), np.nan)
        error = np.sqrt(ratio(squares, spare, pooled))
        axes, iters = share.mean("year"), share.labels("iter")
        # An age that was looked for and never found goes on being zero, and not missing.
        never_found = (counts == 0) & (seen.values == 0).any(YEAR, keepdims=True)
        return cls(
            index=index,
            catchability=like(axes, np.where(never_found, 0, np.exp(mean)), iters, ""),
            sd=like(axes, error, iters, "") if sd is None else sd,
            ended=has_ended(index, stock),
            stock=stock.name or None,
            areas=areas,
        )

    def _concerns(self, scope: Scope) -> bool:
        return super()._concerns(scope) and scope.reaches(self.areas)

    def _series(self, ground: Ground) -> Series:
        name, future = the_one("stock", self.stock, ground.pasts), ground.future
        index = reaching(self.index, future, ground.average)
        if ground.anew:
            index = self._anew(index, ground.pasts[name], ground.noise)
        real_years = [] if ground.anew else self._real_years(future)
        if real_years:
            real = self.index.index.sel(year=real_years)
            index = amended(index, index=index.index.put(real, year=real_years))
        if self.ended:
            self._warn_of_idle_settings(ground.anew)
            years = index.years if ground.anew else self.index.years
            end = min(max(self.index.years), max(real_years, default=future[0] - 1))
            held = [year for year in years if year <= end]
            return Series(index.sel(year=held or index.years[:1]), None, by_area=False)
        error = self._future_errors(ground, name)
        every_year = self._reader(index, ground.pasts[name], error, ground.noise)
        before = max(real_years, default=future[0] - 1) + 1
        last = last_done(self.index.index, before, otherwise=future[0])

        def read(truths: Truths, fleets: Fleets) -> Quant:
            values = scheduled(every_year(truths[name]), last, self.every, None)
            if kept := [year for year in real_years if year in values.years]:
                return values.put(index.index.sel(year=kept).with_units(""), year=kept)
            return values

        return Series(index, read, by_area=False, measure=self.measures, plus_group=self.plus_group)

    def _real_years(self, future: range) -> list[int]:
        """The simulated years in which it keeps its own values."""
        last = future[0] - 1 if self.observed_until is None else self.observed_until
        return [year for year in future if year <= last and year in self.index.years]

    def _future_errors(self, ground: Ground, name: str) -> Quant:
        if self.errors is not None:
            with located(f"errors are needed in {listing(ground.future)}"):
                return self.errors.sel(year=ground.future)
        past = ground.pasts[name]
        if ground.anew:  # One series runs through the past and the future.
            years = range(past.years[0], ground.future.stop)
            return self._random_errors(ground.noise, years).sel(year=ground.future)
        real = None if worded(self.rho) == "0" else self._real_errors(past)
        return self._random_errors(ground.noise, ground.future, real)

    def _real_errors(self, past: Stock) -> Quant | None:
        """Its past values over those that it would have had without error."""
        if not (years := [year for year in self.index.years if year in past.years]):
            return None
        index = reaching(self.index, range(past.years[-1] + 1, past.years[-1] + 2))
        span = range(years[0], years[-1] + 1)
        exact = self._reader(index, past, Quant(1, year=span), None)
        expected = exact(past.sel(year=span)).with_units("")
        return index.index.sel(year=span).with_units("") / expected.where(expected > 0)

    def _random_errors(self, noise: Noise, years: Labels, real: Quant | None = None) -> Quant:
        real_total = None
        if worded(self.total_sd) != "0" and real is not None:
            real, real_total = apart(real, as_drawn(self.sd), as_drawn(self.total_sd))
        error = lognormal_errors(
            noise,
            self.sd,
            rho=self.rho,
            correlation=self.correlation,
            real=real,
            year=years,
            age=self.index.ages,
        )
        if worded(self.total_sd) == "0":
            return error
        return error * lognormal_errors(
            noise.named("total"), self.total_sd, rho=self.rho, real=real_total, year=years
        )

    def _warn_of_idle_settings(self, anew: bool) -> None:
        given = {
            "every": self.every > 1,
            "hyperstability": not anew and worded(self.hyperstability) != "1",
            "drift": not anew and worded(self.drift) != "0",
            "rho": not anew and worded(self.rho) != "0",
        }
        if idle := [setting for setting, is_set in given.items() if is_set]:
            warn(
                f"{self._title()} has ended, so setting {listing(idle)} has no effect. "
                "Give it ended=False if it goes on."
            )

    def _reader(
        self, index: Index, past: Stock, error: Quant, noise: Noise | None
    ) -> Callable[[Stock], Quant]:
        """Without `noise`, it takes no sample."""
        catchability, last = self.catchability.with_units(""), past.years[-1]
        factor = catchability * error
        usual = Quant(1) if worded(self.hyperstability) == "1" else usual_level(self, past)

        def read(truth: Stock) -> Quant:
            abundance = _followed(self, index, truth)
            seen = distorted(
                abundance, usual, as_drawn(self.hyperstability), as_drawn(self.drift), last
            )
            if self.sample_size is None or noise is None or self.errors is not None:
                return seen * factor.sel(year=truth.years)
            fish = sampled(seen * catchability, self.sample_size, noise)
            return fish * error.sel(year=truth.years)

        return read

    def _anew(self, index: Index, past: Stock, noise: Noise) -> Index:
        """The index with its past simulated. It keeps the gaps that it really had."""
        index = index.sel(year=range(max(index.years[0], past.years[0]), index.years[-1] + 1))
        if not (years := [year for year in index.years if year in past.years]):
            return index
        error = self._random_errors(noise, past.years).sel(year=years)
        if self.errors is not None and (given := [y for y in years if y in self.errors.years]):
            error = error.put(self.errors.sel(year=given).with_units(""), year=given)
        simulated = self._reader(index, past, error, noise)(past.sel(year=years)).with_units("")
        real = index.index.sel(year=years).values
        done = (real >= 0) & (real > 0).any(AGE, keepdims=True)
        values = like(simulated, np.where(done, simulated.values, np.nan), noise.iters)
        return amended(index, index=index.index.put(values, year=years))

    def __str__(self) -> str:
        if self.ended:
            return "ended, so not simulated"
        if self.errors is not None:
            error = "its real errors"
        elif is_prior(self.sd):
            error = f"a log-scale error of {worded(self.sd)}"
        else:
            low, high = (f"{pick(self.sd.values):.2f}" for pick in (np.nanmin, np.nanmax))
            span = low if low == high else f"{low} to {high}"
            error = f"a log-scale error of {span}"
        parts = [f"simulated, with {error}"]
        if self.errors is None:
            if (total := worded(self.total_sd)) != "0":
                at_age = (
                    f"{error} at age and " if worded(self.sd) != "0" else "a log-scale error of "
                )
                parts = [f"simulated, with {at_age}{total} on the total"]
            if self.sample_size is not None:
                parts.append(f"ages from a sample of {self.sample_size:,}")
            parts += correlations_worded(self.rho, self.correlation)
        parts += distortions(self.hyperstability, self.drift)
        if self.measures is not None:
            parts.append(f"following {self.measures}")
        if self.plus_group:
            parts.append("with all older fish in its last age")
        return ", ".join([*parts, *lag_worded(self.lag)])

    def _facts(self) -> list[str]:
        return [*facts_of(self.index), str(self)]


def idle_fields(survey: Survey) -> dict[str, str]:
    """The fields that it ignores, each with the reason."""
    why = "has no effect on a survey that has ended or has its errors given, as in a replay"
    fields = ("sd", "total_sd", "sample_size", "rho", "correlation")
    return dict.fromkeys(fields, why) if is_settled(survey) else {}


def abundance_for(survey: Survey, stock: Stock) -> Quant:
    """What it follows, in the years that its index and the stock both have."""
    shared = survey.index.abundance(weighted(stock, survey.areas))
    if survey.measures is None and survey.selectivity is None and not survey.plus_group:
        return shared
    index = reaching(survey.index, range(stock.years[-1] + 1, stock.years[-1] + 2))
    span = stock.sel(year=range(min(shared.years), max(shared.years) + 1))
    return _followed(survey, index, span).sel(year=shared.years)


def _followed(survey: Survey, index: Index, stock: Stock) -> Quant:
    """`index` is its own, with all of the stock's years."""
    if survey.selectivity is not None:
        pattern = survey.selectivity
        if pattern.shape[YEAR] > 1:
            axes = axes_of(pattern).put(YEAR, stock.years)
            pattern = wrap(in_any_years(pattern, stock.years, 3), axes)
        index = amended(index, sel_pattern=pattern, age_range=None)
    return measured(index, weighted(stock, survey.areas), survey.measures, survey.plus_group)


def usual_level(survey: Survey, past: Stock) -> Quant:
    """The abundance about which a hyperstable survey is bent."""
    return typical(abundance_for(survey, past))


def check_one_series(index: Index) -> None:
    if not varies_only_by(index.index, AGE, YEAR, ITER):
        raise FlrpyError(
            f"{title_of(index)} has several units, seasons or areas. A survey is one series: "
            "sum over them, and give its time of year as timing."
        )
