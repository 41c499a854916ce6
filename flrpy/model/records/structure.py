"""What Stock and Biol share: the Fbar range, the plus group and when fish spawn and arrive."""

from collections.abc import Iterable, Mapping
from typing import Self

import attrs
import numpy as np

from flrpy.basics.checks import as_span, check_choice, check_number, kind
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.dynamics import equations as eq
from flrpy.model.records.record import Slotted, amended, title_of
from flrpy.quant import units as measures
from flrpy.quant.axes import SEASON, UNIT, axes_of
from flrpy.quant.quant import Quant, wrap

_OUTPUT = "output"  # The units of a fecundity that has none, so that it never passes for a weight.


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class AgeStructured(Slotted):
    name: str = attrs.field(default="", validator=kind(str))
    fbar_ages: tuple[int, int] | None = None
    plus_group: bool = attrs.field(default=True, validator=kind(bool))
    spawn_season: int | str | None = None
    recruit_season: int | str | Mapping[int | str, int | str] | None = None

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed. A fecundity follows the weights, unless it is given."""
        changed = super().replace(**changes)
        if vars(self)["fecundity"] is not None and "fecundity" not in changes:
            if "mat" in changes:
                question_barren(vars(self)["mat"], vars(changed)["mat"], fecundity_of(changed))
            if _weight_slot(self) in changes:
                changed = changed._following_weights(self)
        if changed.recruit_season != self.recruit_season:
            with located(self._title()):
                changed._check_first_seen(too_late=True)
        elif changed.spawn_season != self.spawn_season and "recruit_season" not in changes:
            return changed._keeping_arrivals(self)
        return changed

    def _following_weights(self, old: Self) -> Self:
        """Weights that were or are unknown, or are only in other units, change nothing."""
        before, after = (vars(population)[_weight_slot(self)] for population in (old, self))
        scale = measures.factor(after.units, before.units)
        growth = scale * after.with_units("") / before.with_units("").where(before > 0)
        growth = growth.where(growth >= 0, 1)
        return amended(self, fecundity=fecundity_of(self) * growth)

    def _keeping_arrivals(self, old: Self) -> Self:
        """Fish of age 0 have arrived when their numbers say, whenever they were spawned."""
        if self.recruit_season is not None or self.ages[0] != 0:
            return self
        seasons, seen = self._axes.labels[SEASON], _first_seen(self)
        # Numbers in every season, and no spawn_season, said nothing of when fish arrive.
        was_known = old.spawn_season is not None or min(seen.values(), default=0) > 0
        if seen and was_known and min(seen.values()) < spawn_index(self) != spawn_index(old):
            warn(
                f"{self._title()} has fish of age 0 in season {seasons[min(seen.values())]}, "
                "before they are spawned. Past recruits are now only those left at spawning. Check "
                "spawn_season, or start the ages at 1."
            )
        elif seen and max(seen.values()) > spawn_index(self):
            units = enumerate(self._axes.labels[UNIT])
            by_unit = {unit: seasons[seen.get(place, spawn_index(self))] for place, unit in units}
            distinct = set(by_unit.values())
            return self.replace(recruit_season=by_unit if len(distinct) > 1 else distinct.pop())
        return self

    def _check_first_seen(self, *, too_late: bool = False) -> None:
        """Refuse an arrival before the numbers show any fish, or also one that is `too_late`."""
        units, seasons = self._axes.labels[UNIT], self._axes.labels[SEASON]
        arrivals = arrivals_of(self)
        for unit, first in _first_seen(self).items():
            if first > arrivals[unit] or (too_late and 0 < first < arrivals[unit]):
                whose = f" of unit {units[unit]}" if len(units) > 1 else ""
                raise FlrpyError(
                    f"The recruits{whose} cannot arrive in season {seasons[arrivals[unit]]}, as "
                    f"the first age first has numbers in season {seasons[first]}. Set "
                    "recruit_season to that, or change the numbers too."
                )

    def _check_structure(self) -> None:
        if (fecundity := vars(self)["fecundity"]) is not None and not fecundity.units:
            self._set(fecundity=fecundity.with_units(_OUTPUT))
        with located(self._title()):
            check_number("The first age", self.ages[0], least=0)
            if self.spawn_season is not None:
                check_choice("spawn_season", self.spawn_season, self._axes.labels[SEASON])
            if self.recruit_season is not None:
                self._check_arrivals()
            if self.fbar_ages is not None:
                self._set(fbar_ages=as_span("fbar_ages", self.fbar_ages))
                if not set(self.fbar_ages) <= set(self.ages):
                    raise FlrpyError(
                        f"fbar_ages {self.fbar_ages} lie outside the ages {listing(self.ages)}. "
                        "Set them with .replace(fbar_ages=(first, last))."
                    )

    def _check_arrivals(self) -> None:
        units, seasons = self._axes.labels[UNIT], self._axes.labels[SEASON]
        given = self.recruit_season
        if isinstance(given, Mapping):
            self._set(recruit_season={str(unit): season for unit, season in given.items()})
            if set(map(str, given)) != set(map(str, units)):
                raise FlrpyError(
                    f"recruit_season is for the units {listing(given)}, and there are "
                    f"{listing(units)}. Give a season for each."
                )
        for season in given.values() if isinstance(given, Mapping) else [given]:
            check_choice("recruit_season", season, seasons)
        if len(self.ages) == 1 and self.plus_group:
            raise FlrpyError("Its one age is a plus group. Leave recruit_season out.")
        if self.ages[0] == 0 and (first := min(arrivals_of(self))) < spawn_index(self):
            raise FlrpyError(
                f"Fish of age 0 cannot arrive in season {seasons[first]}, before they are spawned "
                f"in {seasons[spawn_index(self)]}. Check recruit_season and spawn_season, or if "
                "they arrive in the next year, start the ages at 1."
            )
        self._check_first_seen()

    def _with_fecundity(self, slots: Iterable[str]) -> list[str]:
        """The names of some slots, and of fecundity if it has any."""
        return [*slots] if vars(self)["fecundity"] is None else [*slots, "fecundity"]

    def _after_selection(self, whole: Self) -> Self:
        plus_group = self.plus_group and self.ages[-1] == whole.ages[-1]
        seasons = self.recruit_season
        if isinstance(seasons, Mapping):
            seasons = {str(unit): seasons[str(unit)] for unit in self._axes.labels[UNIT]}
        return self.replace(plus_group=plus_group, recruit_season=seasons)

    def _facts(self) -> list[str]:
        rows = self.ages[fbar_rows(self)]
        facts = ["last age is a plus group" if self.plus_group else "no plus group"]
        facts.append(f"Fbar over ages {rows[0]}-{rows[-1]}")
        if len(seasons := self._axes.labels[SEASON]) > 1:
            facts.append(f"spawns in season {seasons[spawn_index(self)]}")
        if self.recruit_season is not None:
            arrivals = [seasons[place] for place in sorted(set(arrivals_of(self)))]
            facts.append(f"recruits arrive in season {listing(arrivals)}")
        return [*super()._facts(), "; ".join(facts)]


def _weight_slot(population: AgeStructured) -> str:
    return "wt" if "wt" in vars(population) else "stock_wt"


def _first_seen(population: AgeStructured) -> dict[int, int]:
    """By a unit's place, that of the first season with fish of the first age, if that is known."""
    slots = vars(population)
    n = slots["n" if "n" in slots else "stock_n"].values[0]
    present, empty = (n > 0).any((0, 3, 4)), (n == 0).any((0, 3, 4))
    firsts = {unit: int(there.argmax()) for unit, there in enumerate(present) if there.any()}
    return {unit: first for unit, first in firsts.items() if empty[unit, :first].all()}


def question_barren(usual: Quant, mat: Quant, fecundity: Quant) -> None:
    """Warn where more fish are made mature at an age whose fecundity is zero."""
    if usual.shape[:-1] != mat.shape[:-1] or 1 != usual.iters != mat.iters != 1:
        return
    if (barren := (mat.values > usual.values + 1e-9) & (fecundity.values == 0)).any():
        warn(
            f"More fish are made mature at age {mat.ages[int(np.argwhere(barren)[0, 0])]}, where "
            "their fecundity is 0, so they add nothing to SSB. Give them a fecundity too."
        )


def settings_of(population: AgeStructured) -> dict[str, object]:
    """The fields that a Stock and its Biol have in common."""
    return {field.name: getattr(population, field.name) for field in attrs.fields(AgeStructured)}


def with_fecundity(population: AgeStructured, slots: Iterable[str]) -> list[str]:
    """The names of some slots, and of fecundity if the population has any."""
    return population._with_fecundity(slots)


def fecundity_slot(population: AgeStructured) -> str:
    """The name of the slot that says what a mature fish adds to SSB."""
    return _weight_slot(population) if vars(population)["fecundity"] is None else "fecundity"


def fecundity_of(population: AgeStructured) -> Quant:
    """What a mature fish adds to SSB: its fecundity, or without one its weight."""
    return getattr(population, fecundity_slot(population))


def refuse_fecundity(stock: AgeStructured, user: str) -> None:
    if fecundity_slot(stock) == "fecundity":
        raise FlrpyError(
            f"{user} has no place for the fecundity of {title_of(stock)}. For an SSB in weight, "
            "use .replace(fecundity=None). To keep the SSB and lose the biomass, use "
            ".replace(stock_wt=stock.fecundity, fecundity=None)."
        )


def arrivals_of(population: AgeStructured) -> eq.Arrivals:
    """Unless it is given, fish of age 0 arrive when they are spawned, and older ones at once."""
    mat: Quant = vars(population)["mat"]
    given = population.recruit_season
    if given is None:
        return (spawn_index(population) if population.ages[0] == 0 else 0,) * mat.shape[UNIT]
    units, seasons = mat.labels("unit"), mat.labels("season")
    each = [given[str(unit)] for unit in units] if isinstance(given, dict) else [given] * len(units)
    return tuple(seasons.index(season) for season in each)


def recruits_in(population: AgeStructured, n: Quant) -> Quant:
    """The first age of `n` on arrival. It has no season if the units differ in theirs."""
    arrivals = arrivals_of(population)
    first_age = n.sel(age=n.ages[0])
    if len(set(arrivals)) == 1:
        return first_age.sel(season=n.labels("season")[arrivals[0]])
    recruits = eq.on_arrival(first_age.values, arrivals)[:, :, :, None]
    return wrap(recruits, axes_of(first_age).without(SEASON), n.units)


def spawn_index(population: AgeStructured) -> int:
    """Unless it is given, the first season in which any fish are mature."""
    mat: Quant = vars(population)["mat"]
    if population.spawn_season is not None:
        return mat.labels("season").index(population.spawn_season)
    seasons = range(mat.shape[SEASON])
    if len(seasons) == 1:
        return 0
    return next((season for season in seasons if (mat.values[:, :, :, season] > 0).any()), 0)


def fbar_rows(population: AgeStructured) -> slice:
    """The places of the ages that Fbar is over."""
    if population.fbar_ages is None:
        return slice(None)
    first = population.ages[0]
    return slice(population.fbar_ages[0] - first, population.fbar_ages[1] - first + 1)
