"""DensityDependence: mortality, weight or maturity as a power of how many fish there are."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from flrpy.basics.checks import as_span, check_choice, choice, kind, number
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.basics.frozen import Frozen
from flrpy.model.biol import Biol
from flrpy.model.checks.scale import check_same
from flrpy.model.records.priors import Parameter, as_drawn, parameter, worded
from flrpy.model.records.structure import AgeStructured, arrivals_of
from flrpy.operating.feedback import SLOTS, PopulationState
from flrpy.quant.axes import AGE, SEASON, axes_of
from flrpy.quant.quant import Quant, as_quant

_DENSITIES = {
    "ssb": "last year's SSB",
    "biomass": "biomass",
    "numbers": "numbers",
    "cohort": "each age's own numbers",
}
_FAR = 100  # A reference that is so many times off the recent density is likely in other units.


def _span(given: Sequence[int] | None) -> tuple[int, int] | None:
    return None if given is None else as_span("DensityDependence.ages", given)


def _by_age(value: object) -> bool:
    return isinstance(value, Quant) and "age" in axes_of(value).given()


@attrs.frozen(kw_only=True)
class DensityDependence(Frozen):
    """Multiplies "m", "weight" or the odds of "maturity" by (density / reference) ** power.

    The `density` is last year's "ssb", or on 1 January the "biomass" or "numbers" of some `ages`,
    or for "cohort" each age's own numbers. It is that `of` another population, if one is named.
    The `reference` is by default its mean in the model's last `average` years. `power` may vary by
    age, with 0 for no effect. `min` and `max` limit the factor, and `stock` confines it to one
    population.
    """

    slot: str = attrs.field(validator=choice(*SLOTS))
    power: Parameter = parameter(by=(AGE,))
    density: str = attrs.field(default="biomass", validator=choice(*_DENSITIES))
    reference: Parameter | None = parameter(None, by=(AGE,), above=0)
    ages: tuple[int, int] | None = attrs.field(default=None, converter=_span)
    of: str | None = attrs.field(default=None, validator=kind(str, optional=True))
    stock: str | None = attrs.field(default=None, validator=kind(str, optional=True))
    min: float | None = attrs.field(default=None, validator=number(least=0, optional=True))
    max: float | None = attrs.field(default=None, validator=number(above=0, optional=True))

    def __attrs_post_init__(self) -> None:
        if self.ages is not None and self.density in ("ssb", "cohort"):
            raise FlrpyError(
                f"DensityDependence.ages are those counted in 'biomass' or 'numbers', and not in "
                f"{self.density!r}. To affect some ages only, give a power by age."
            )
        if self.density == "cohort" and self.of is not None:
            raise FlrpyError("A cohort's density is its own. Leave DensityDependence.of out.")
        if self.density != "cohort" and _by_age(self.reference):
            raise FlrpyError("DensityDependence.reference may vary by age only for 'cohort'.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise FlrpyError("DensityDependence.min is above its max. Swap them.")

    def __call__(self, state: PopulationState) -> dict[str, Quant]:
        source = state if self.of is None else state.other(self.of)
        density = self._density(source)
        reference = self._recent(source) if self.reference is None else as_drawn(self.reference)
        is_late = self.density == "cohort" and (
            state.n.ages[0] == 0 or (state.m.shape[SEASON] > 1 and _arrive_late(state.last_year))
        )
        if state.year == state.first_year:
            self._check_reference(as_quant(reference), self._recent(source), is_late)
            self._question_maturity(state)
        power = as_quant(as_drawn(self.power))
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = (density.with_units("") / as_quant(reference).with_units("")) ** power
        factor = factor.where(power != 0, 1).clip(self.min, self.max)
        # No fish at all would give a negative power no limit.
        factor = factor.where(as_quant(np.isfinite(factor)), 1)
        if is_late:
            factor = factor.put(1, age=state.n.ages[0])
        usual: Quant = getattr(state, self.slot)
        if self.slot != "maturity":
            return {self.slot: usual * factor}
        mature = usual * factor
        return {self.slot: mature.where(usual < 1, 1) / (mature + (1 - usual)).where(usual < 1, 1)}

    def _density(self, source: PopulationState) -> Quant:
        if self.density == "ssb":
            return source.last_year.annual("ssb").sum("year")
        # This year's weights may depend on the density, so last year's stand in for them.
        last = source.last_year.stock_wt.sum("year")
        return self._counted(source.n, last.where(last > 0, source.weight))

    def _recent(self, source: PopulationState) -> Quant:
        recent = source.recent
        if self.density == "ssb":
            return recent.annual("ssb").mean("year", skipna=True)
        counted = self._counted(_first_season(recent.stock_n), recent.stock_wt)
        return counted.mean("year", skipna=True)

    def _counted(self, n: Quant, weight: Quant) -> Quant:
        """The density of some numbers on 1 January."""
        if self.density == "cohort":
            return n.sum("unit", "area")
        if self.density == "biomass":
            n = (n * _first_season(weight)).where(n != 0, 0)
        first, last = self.ages or (max(n.ages[0], 1), n.ages[-1])
        return n.sel(age=slice(first, last)).sum("age", "unit", "area")

    def _question_maturity(self, state: PopulationState) -> None:
        if self.slot != "maturity":
            return
        acts = as_quant(as_drawn(self.power)) != 0
        if acts.values.any() and not (acts * state.maturity * (1 - state.maturity)).values.any():
            warn(
                f"DensityDependence has no effect on the maturity of {state.name!r}: it acts on "
                "the odds, and maturity is 0 or 1 at every age that it concerns. Give a gradual "
                "maturity, or use slot='weight', which fecundity follows."
            )

    def _check_reference(self, reference: Quant, recent: Quant, is_late: bool) -> None:
        check_same("DensityDependence.reference", reference.units, recent.units, "the density")
        counts = as_quant(as_drawn(self.power)) != 0
        if is_late:
            counts = counts * Quant(1, age=recent.ages).put(0, age=recent.ages[0])
        if not (reference.with_units("").where(counts, 1).values > 0).all():
            raise FlrpyError(
                f"There were no such fish in the last years, so DensityDependence on "
                f"{self.density!r} has no usual density. Give it a reference."
            )
        level = reference.with_units("").where(counts)
        times = (recent.with_units("").where(recent > 0) / level).values
        if ((times > _FAR) | (times < 1 / _FAR)).any():
            warn(
                f"DensityDependence.reference is {worded(reference)}, and the density was "
                f"{worded(recent)} in the last years. Check its units."
            )

    def __str__(self) -> str:
        what = "the odds of maturity go" if self.slot == "maturity" else f"{self.slot} goes"
        density = _DENSITIES[self.density]
        if self.ages is not None:
            density += " at ages {}-{}".format(*self.ages)
        if self.of is not None:
            density += f" of {self.of}"
        reference = "its recent mean" if self.reference is None else worded(self.reference)
        parts = [f"{what} as ({density} / {reference}) to the power {worded(self.power)}"]
        if self.min is not None:
            parts.append(f"by a factor of at least {self.min:g}")
        if self.max is not None:
            parts.append(f"by a factor of at most {self.max:g}")
        whose = "" if self.stock is None else f"in {self.stock}, "
        return whose + ", ".join(parts)


def _arrive_late(population: AgeStructured) -> bool:
    """Whether there are no fish of the first age on 1 January."""
    return population.ages[0] == 0 or min(arrivals_of(population)) > 0


def _first_season(quant: Quant) -> Quant:
    return quant.sel(season=quant.labels("season")[0]).sum("season")


def check_against(piece: DensityDependence, biols: Mapping[str, Biol]) -> None:
    """Refuse a population or ages that the model lacks."""
    if piece.of is not None:
        check_choice("DensityDependence.of", piece.of, biols)
    for name, biol in biols.items():
        if piece.stock in (None, name):
            _check_ages_affected(piece, biol)
            _check_ages_counted(piece, biols[piece.of or name])


def _check_ages_affected(piece: DensityDependence, biol: Biol) -> None:
    ages = biol.ages
    for field, value in {"power": piece.power, "reference": piece.reference}.items():
        if isinstance(value, Quant) and _by_age(value) and value.ages != ages:
            raise FlrpyError(
                f"DensityDependence.{field} is for ages {listing(value.ages)}, and the population "
                f"has {listing(ages)}. Give all of those, with a power of 0 for no effect."
            )
    names_first = _by_age(piece.power) and as_quant(piece.power).values[0].any()
    if piece.density == "cohort" and names_first and _arrive_late(biol):
        raise FlrpyError(
            f"Fish of age {ages[0]} are not there on 1 January, so DensityDependence.power must be "
            "0 at that age. The stock-recruit curve holds their density dependence."
        )


def _check_ages_counted(piece: DensityDependence, biol: Biol) -> None:
    present = list(biol.ages[1:] if _arrive_late(biol) else biol.ages)
    if piece.density != "ssb" and not present:
        raise FlrpyError(
            f"Fish of age {biol.ages[0]} are not there on 1 January. Give density='ssb'."
        )
    if piece.ages is not None and not set(piece.ages) <= set(present):
        raise FlrpyError(
            f"DensityDependence.ages must be among those present on 1 January: {listing(present)}."
        )
