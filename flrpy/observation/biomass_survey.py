"""BiomassSurvey: a simulated survey of several populations, each apart or pooled."""

from collections.abc import Collection, Mapping, Sequence
from typing import TypeVar

import attrs
import numpy as np

from flrpy.basics.checks import check_choice, check_number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.dynamics import equations as eq
from flrpy.model.biol import Biol
from flrpy.model.index import Index, as_timing, reaching
from flrpy.model.records.future import in_any_years
from flrpy.model.records.priors import Parameter, check_parameter, worded
from flrpy.model.records.slots import like
from flrpy.model.space.movement import Row
from flrpy.model.stock import Stock
from flrpy.observation.coverage import area_weights, weighted
from flrpy.observation.errors import correlations_worded, normal_scores, rho_field
from flrpy.observation.monitor import Monitor
from flrpy.observation.schedule import first_year, past_years, scheduled
from flrpy.observation.source import Fleets, Ground, Series, lag_worded
from flrpy.observation.units import Scope, Truths
from flrpy.quant.axes import AGE, ITER, UNIT, YEAR, axes_of
from flrpy.quant.quant import Quant, as_quant, wrap

T = TypeVar("T")
Selectivity = str | Sequence[float] | Parameter
_BY_POPULATION = ("catchability", "sd", "since", "selectivity")


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class BiomassSurvey(Monitor):
    """Biomass times `catchability`, with a lognormal error `sd`, for whichever unit uses it.

    `selectivity` is "ssb", a list or Quant by age, or by default 1. Those three and `since` may be
    dicts by population, and one that `catchability` leaves out is not surveyed. `sd` may vary by
    year. The survey is done in `since` and then every `every` years, up to `until`.
    `lag` and `rho` are as in `Survey`.

    A unit of several populations gets the sum over those surveyed that year, with their mean `sd`
    (Johnson and Cox 2021, equations 5 to 7).
    """

    sd: Parameter | Mapping[str, Parameter]
    catchability: Parameter | Mapping[str, Parameter] = 1.0
    selectivity: Selectivity | Mapping[str, Selectivity] = 1.0
    # Other monitors have one `since`, and this one may have one for each population.
    since: int | Mapping[str, int | None] | None = None  # type: ignore[assignment]
    timing: tuple[float, float] = attrs.field(default=(0.0, 0.0), converter=as_timing)
    areas: Row | None = attrs.field(default=None, converter=area_weights)
    rho: Parameter = rho_field()

    def __attrs_post_init__(self) -> None:
        if self.history is not None:
            raise FlrpyError("A BiomassSurvey is simulated. For real values, use a Survey.")
        for sd in _all_of(self.sd):
            check_parameter("BiomassSurvey.sd", sd, by=(YEAR,), least=0)
        for catchability in _all_of(self.catchability):
            check_parameter("BiomassSurvey.catchability", catchability, above=0)
        for since in _all_of(self.since):
            check_number("BiomassSurvey.since", 0 if since is None else since, whole=True)
        selectivities: list[Selectivity] = _all_of(self.selectivity)
        for selectivity in selectivities:
            _check_selectivity(selectivity)
        if any(self.timing) and all(isinstance(given, str) for given in selectivities):
            warn(
                f"{self._title()}: timing has no effect, as SSB is measured at spawning. Leave it "
                "out, or give the maturity at age as selectivity."
            )

    def _surveyed(self, populations: Collection[str]) -> list[str]:
        caught = self.catchability if isinstance(self.catchability, Mapping) else populations
        return [name for name in populations if name in caught and self.stock in (None, name)]

    def _check(self, populations: Mapping[str, Biol]) -> None:
        if self.stock is not None:
            super()._check(populations)
        for field in _BY_POPULATION:
            if isinstance(setting := getattr(self, field), Mapping):
                for name in setting:
                    check_choice(f"A population in {field}", name, populations)
                for name in [self.stock] if self.stock else self._surveyed(populations):
                    _for(name, field, setting)

    def _concerns(self, scope: Scope) -> bool:
        return bool(self._surveyed(scope.populations)) and scope.reaches(self.areas)

    def _series(self, ground: Ground) -> Series:
        scope = ground.scope
        if not (counted := self._surveyed(scope.populations)):
            raise FlrpyError(f"It surveys none of {listing(scope.populations)}.")
        model = ground.pasts[counted[0]]
        starts = {
            name: first_year(_for(name, "since", self.since), model, ground.future)
            for name in counted
        }
        years = range(past_years(min(starts.values()), model)[0], ground.future[-1] + 1)
        scores = normal_scores(scope.noise_from(ground.noise), rho=self.rho, year=years)
        sds = {name: _by_year(as_quant(_for(name, "sd", self.sd)), years) for name in counted}

        def read(truths: Truths, fleets: Fleets) -> Quant:
            total = sd_sum = count = Quant(0)
            for name in counted:
                seen = self._biomass(weighted(truths[name], self.areas, scope.mask(truths[name])))
                ones = Quant(1, year=seen.years)
                done = as_quant(np.isfinite(scheduled(ones, starts[name], self.every, self.until)))
                catchability = _for(name, "catchability", self.catchability)
                total = total + (seen * catchability).where(done, 0)
                sd_sum = sd_sum + sds[name].sel(year=seen.years) * done
                count = count + done
            mean_sd = sd_sum / count.where(count > 0)
            return total * np.exp(mean_sd * scores.sel(year=total.years))

        past = {name: ground.pasts[name].sel(year=slice(years[0], None)) for name in counted}
        is_ssb = [isinstance(_for(name, "selectivity", self.selectivity), str) for name in counted]
        kind = "ssb" if all(is_ssb) else "biomass"
        values = read(past, ground.fleets)
        index = Index(name=self.name, index=values, kind=kind, timing=self.timing)
        return Series(
            reaching(index, ground.future), read, by_area=True, counts_spawners=any(is_ssb)
        )

    def _biomass(self, stock: Stock) -> Quant:
        selectivity = _for(stock.name, "selectivity", self.selectivity)
        if isinstance(selectivity, str):
            return stock.annual("ssb").with_units("")
        with located(f"Its selectivity for {stock.name!r}"):
            if isinstance(selectivity, list | tuple):
                selectivity = Quant(selectivity, age=stock.ages)
            joined = axes_of(stock).join(axes_of(as_quant(selectivity)))
            if joined.shape[:ITER] != axes_of(stock).shape[:ITER]:
                raise FlrpyError("It differs by unit, and the stock has no units.")
            n = stock.stock_n * selectivity
        mass = np.where(n.values == 0, 0, n.values * stock.stock_wt.values)
        mean = eq.numbers_during(mass, stock.z().values, *self.timing)
        iters = axes_of(n if n.iters > 1 else stock).labels[ITER]
        return like(n, mean, iters, "").sum("age", "unit", "area")

    def __str__(self) -> str:
        errors = list(dict.fromkeys(map(worded, _all_of(self.sd))))
        often = f", every {self.every} years" if self.every > 1 else ""
        last = "" if self.until is None else f", until {self.until}"
        head = f"biomass, with a log-scale error of {listing(errors)}{often}{last}"
        return ", ".join([head, *correlations_worded(self.rho), *lag_worded(self.lag)])


def _all_of(setting: T | Mapping[str, T]) -> list[T]:
    """The values of a setting that may be a dict by population."""
    return list(setting.values()) if isinstance(setting, Mapping) else [setting]


def _for(population: str, field: str, setting: T | Mapping[str, T]) -> T:
    """One population's value of such a setting."""
    if not isinstance(setting, Mapping):
        return setting
    if population not in setting:
        raise FlrpyError(f"{field} is a dict without {population!r}. Add it.")
    return setting[population]


def _check_selectivity(selectivity: Selectivity) -> None:
    if isinstance(selectivity, str):
        check_choice("BiomassSurvey.selectivity", selectivity, ["ssb"])
        return
    for value in selectivity if isinstance(selectivity, list | tuple) else [selectivity]:
        check_parameter("BiomassSurvey.selectivity", value, by=(AGE, UNIT), least=0)


def _by_year(value: Quant, years: range) -> Quant:
    axes = axes_of(value).put(YEAR, years)
    return wrap(np.broadcast_to(in_any_years(value, years, 1), axes.shape), axes)
