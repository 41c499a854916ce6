"""What Stock and Biol share: the Fbar range, the plus group and the spawning season."""

from collections.abc import Iterable
from typing import Self

import attrs
import numpy as np

from flrpy.basics.checks import as_span, check_choice, check_number, kind
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.model.records.future import fill_gaps, recent
from flrpy.model.records.record import Slotted, title_of
from flrpy.quant.axes import AGE, AREA, SEASON, UNIT
from flrpy.quant.quant import Quant


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class AgeStructured(Slotted):
    name: str = attrs.field(default="", validator=kind(str))
    fbar_ages: tuple[int, int] | None = None
    plus_group: bool = attrs.field(default=True, validator=kind(bool))
    spawn_season: int | str | None = None

    def _check_structure(self) -> None:
        with located(self._title()):
            check_number("The first age", self.ages[0], least=0)
            if self.spawn_season is not None:
                check_choice("spawn_season", self.spawn_season, self._axes.labels[SEASON])
            if self.fbar_ages is not None:
                self._set(fbar_ages=as_span("fbar_ages", self.fbar_ages))
                if not set(self.fbar_ages) <= set(self.ages):
                    raise FlrpyError(
                        f"fbar_ages {self.fbar_ages} lie outside the ages {listing(self.ages)}. "
                        "Set them with .replace(fbar_ages=(first, last))."
                    )

    def _with_fecundity(self, slots: Iterable[str]) -> list[str]:
        """The names of some slots, and of fecundity if it has any."""
        return [*slots] if vars(self)["fecundity"] is None else [*slots, "fecundity"]

    def _after_selection(self, whole: Self) -> Self:
        return self.replace(plus_group=self.plus_group and self.ages[-1] == whole.ages[-1])

    def _recruit_share(self, n: Array, average: int) -> Array:
        """How recent recruits were split, by (unit, area, iter). Evenly, if none are known."""
        cells = n.shape[UNIT] * n.shape[AREA]
        if cells == 1:
            return np.ones((1, 1, 1))
        recruits = n[:1, :, :, recruit_index(self), None]
        shares = eq.ratio(recruits, recruits.sum((AGE, UNIT, AREA), keepdims=True), np.nan)
        return np.nan_to_num(recent(fill_gaps(shares, average), average), nan=1 / cells)[0, 0, :, 0]

    def _facts(self) -> list[str]:
        rows = self.ages[fbar_rows(self)]
        facts = ["last age is a plus group" if self.plus_group else "no plus group"]
        facts.append(f"Fbar over ages {rows[0]}-{rows[-1]}")
        if len(seasons := self._axes.labels[SEASON]) > 1:
            facts.append(f"spawns in season {seasons[spawn_index(self)]}")
        return [*super()._facts(), "; ".join(facts)]


def settings_of(population: AgeStructured) -> dict[str, object]:
    """The fields that a Stock and its Biol have in common."""
    return {field.name: getattr(population, field.name) for field in attrs.fields(AgeStructured)}


def with_fecundity(population: AgeStructured, slots: Iterable[str]) -> list[str]:
    """The names of some slots, and of fecundity if the population has any."""
    return population._with_fecundity(slots)


def fecundity_slot(population: AgeStructured) -> str:
    """The name of the slot that says what a mature fish adds to SSB."""
    slots = vars(population)
    if slots["fecundity"] is not None:
        return "fecundity"
    return "wt" if "wt" in slots else "stock_wt"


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


def recruit_index(population: AgeStructured) -> int:
    """The place of the season in which recruits arrive."""
    return eq.recruit_season(population.ages[0], spawn_index(population))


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


def recruit_share(biol: AgeStructured, n: eq.Array, average: int) -> eq.Array:
    """How recruits are split, by (unit, area, iter), after years with the numbers `n`."""
    return biol._recruit_share(n, average)
