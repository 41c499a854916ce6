"""AgeSurvey: a simulated survey of numbers at age, over any areas and populations."""

from collections.abc import Mapping, Sequence
from functools import partial

import attrs
import numpy as np

from flrpy.basics.checks import as_span, check_choice, check_number
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.model.biol import Biol
from flrpy.model.index import Index, abundance_in, as_timing, reaching
from flrpy.model.records.priors import Parameter, as_drawn, check_parameter, parameter, worded
from flrpy.model.records.record import amended
from flrpy.model.records.slots import iterations
from flrpy.model.space.movement import Row, as_rows, as_shares
from flrpy.observation.coverage import area_weights, weighted
from flrpy.observation.errors import (
    Correlation,
    check_correlation,
    correlation_field,
    correlations_worded,
    lognormal_errors,
    rho_field,
    sample_size_field,
    sampled,
)
from flrpy.observation.monitor import Monitor
from flrpy.observation.schedule import first_year, past_years, scheduled
from flrpy.observation.source import Fleets, Ground, Series, lag_worded
from flrpy.observation.units import Scope, Truths
from flrpy.quant.axes import AGE, ITER, UNIT, Labels, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, spread, wrap


def _ages(given: Sequence[int] | None) -> tuple[int, int] | None:
    return None if given is None else as_span("AgeSurvey.ages", given)


def _catchability(
    given: Parameter | list[float] | tuple[float, ...] | np.ndarray,
) -> Parameter | tuple[float, ...]:
    """A list or an array by age becomes a tuple."""
    is_vector = isinstance(given, list) or getattr(given, "ndim", 0) == 1
    return tuple(given) if is_vector else given  # type: ignore[arg-type, return-value]


def _classes(given: Mapping[str, Mapping[str, Quant | float]] | None) -> dict[str, Row] | None:
    if given is None:
        return None
    return as_rows(given, "classification", lambda row, what: as_shares(row, what, "population"))


def _assigned_to(scope: Scope) -> tuple[str, ...]:
    """The populations whose assigned fish a unit gets. Part of the sea must be taken to be one."""
    if scope.principal:
        return (scope.principal,)
    return scope.populations if scope.areas is None else ()


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class AgeSurvey(Monitor):
    """Numbers from the first to the last of `ages`, times `catchability`: one, or a list by age.

    It counts the population `stock`, or else the fish of whichever unit uses it. `areas` gives each
    area's weight, and those left out are not surveyed. The ages are those of a multinomial sample
    of `sample_size`, with lognormal errors of `sd` at each age and `total_sd` on all together.
    `lag`, `rho` and `correlation` are as in `Survey`.

    With a `classification`, the sample is of all its populations together. Each row has the shares
    of one population's fish that are assigned to each, and a unit gets those assigned to its own
    (Hintzen et al. 2015, equation 4).
    """

    ages: tuple[int, int] | None = attrs.field(default=None, converter=_ages)
    catchability: Parameter | tuple[float, ...] = attrs.field(default=1.0, converter=_catchability)
    timing: tuple[float, float] = attrs.field(default=(0.0, 1.0), converter=as_timing)
    areas: Row | None = attrs.field(default=None, converter=area_weights)
    sd: Parameter = parameter(0.0, by=(AGE,), least=0)
    total_sd: Parameter = parameter(0.0, least=0)
    sample_size: int | None = sample_size_field()
    classification: dict[str, Row] | None = attrs.field(default=None, converter=_classes)
    rho: Parameter = rho_field()
    correlation: Correlation = correlation_field()

    def __attrs_post_init__(self) -> None:
        if isinstance(self.catchability, tuple):
            for value in self.catchability:
                check_number("AgeSurvey.catchability", value, least=0)
        else:
            check_parameter("AgeSurvey.catchability", self.catchability, by=(AGE,), least=0)
        if self.history is not None:
            raise FlrpyError("An AgeSurvey is simulated. For real values, use a Survey.")
        if self.classification is not None and self.stock is not None:
            raise FlrpyError("A classification names its own populations. Leave stock out.")
        if worded(self.sd) == "0" and self.correlation is not None:
            warn(f"{self._title()}: correlation has no effect while sd is 0. Give an sd.")
        if worded(self.sd) == worded(self.total_sd) == "0" != worded(self.rho):
            warn(f"{self._title()}: rho has no effect while sd and total_sd are 0. Give one.")

    def _concerns(self, scope: Scope) -> bool:
        if self.classification is None:
            return super()._concerns(scope) and scope.reaches(self.areas)
        return any(row.keys() & set(_assigned_to(scope)) for row in self.classification.values())

    def _check(self, populations: Mapping[str, Biol]) -> None:
        if self.stock is not None:
            super()._check(populations)
        for origin, row in (self.classification or {}).items():
            for name in (origin, *row):
                check_choice("A population in the classification", name, populations)

    def _series(self, ground: Ground) -> Series:
        scope = ground.scope
        follows_unit = self.stock is None and self.classification is None
        counted = list(self.classification or ([self.stock] if self.stock else scope.populations))
        if not self._concerns(scope) and self.classification is not None:
            raise FlrpyError(
                f"It assigns no fish to {scope.name!r}. Give the unit an assumed population."
            )
        model = ground.pasts[counted[0]]
        ages = model.ages if self.ages is None else range(self.ages[0], self.ages[1] + 1)
        first = first_year(self.since, model, ground.future)
        past = past_years(first, model)
        template = Index(name=self.name, index=Quant(1, age=ages, year=past), timing=self.timing)
        noise = scope.noise_from(ground.noise) if follows_unit else ground.noise
        catchability = self._by_age(ages)
        errors = self._errors(noise, range(past[0], ground.future.stop), ages)

        def read(truths: Truths, fleets: Fleets) -> Quant:
            seen = {}
            for name in counted:
                mask = scope.mask(truths[name]) if follows_unit else 1
                stock = weighted(truths[name], self.areas, mask)
                seen[name] = abundance_in(template, stock).with_units("") * catchability
            fish = self._sampled(seen, _assigned_to(scope), noise)
            for error in errors:
                fish = fish * error.sel(year=fish.years)
            return scheduled(fish, first, self.every, self.until)

        values = read({name: ground.pasts[name].sel(year=past) for name in counted}, ground.fleets)
        index = reaching(amended(template, index=values), ground.future)
        return Series(index, read, by_area=follows_unit)

    def _by_age(self, ages: Labels) -> Quant | float:
        if not isinstance(self.catchability, tuple):
            return as_drawn(self.catchability)
        if len(self.catchability) != len(ages):
            raise FlrpyError(f"catchability needs a value for each of the ages {listing(ages)}.")
        return Quant(self.catchability, age=ages)

    def _errors(self, noise: Noise, years: range, ages: Labels) -> list[Quant]:
        """Those at each age and on the total, as far as it has them."""
        check_correlation("correlation", self.correlation, len(ages))
        draw, errors = partial(lognormal_errors, rho=self.rho, year=years), []
        if worded(self.sd) != "0":
            errors.append(draw(noise, self.sd, correlation=self.correlation, age=ages))
        if worded(self.total_sd) != "0":
            errors.append(draw(noise.named("total"), self.total_sd))
        return errors

    def _sampled(self, seen: Mapping[str, Quant], wanted: tuple[str, ...], noise: Noise) -> Quant:
        """From each population's numbers to those that are counted: sample, and classify."""
        if self.classification is None:
            first, *others = seen.values()
            fish = sum(others, first)
        else:
            axes = axes_of(next(iter(seen.values()))).put(ITER, iterations(seen.values()))
            side_by_side = np.concatenate([spread(n, axes).values for n in seen.values()], UNIT)
            fish = wrap(side_by_side, axes.put(UNIT, tuple(seen)))
        if self.sample_size is not None:
            fish = sampled(fish, self.sample_size, noise)
        if self.classification is not None:
            shares = {
                name: sum(row.get(assigned, 0) for assigned in wanted)
                for name, row in self.classification.items()
            }
            parts = [fish.sel(unit=name).sum("unit") * share for name, share in shares.items()]
            fish = sum(parts[1:], parts[0])
        return fish

    def __str__(self) -> str:
        errors = {"at each age": worded(self.sd), "on the total": worded(self.total_sd)}
        parts = ["numbers at age" + ("" if self.areas is None else f" in {listing(self.areas)}")]
        parts += [f"a log-scale error of {sd} {where}" for where, sd in errors.items() if sd != "0"]
        if self.sample_size is not None:
            parts.append(f"from a sample of {self.sample_size:,}")
        if self.classification is not None:
            right = [worded(row.get(name, 0)) for name, row in self.classification.items()]
            parts.append(f"with shares of {listing(right)} assigned to the right population")
        return ", ".join(
            [*parts, *correlations_worded(self.rho, self.correlation), *lag_worded(self.lag)]
        )
