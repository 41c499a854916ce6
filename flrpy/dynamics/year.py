"""One population through one year, under the total mortality of all its fleets."""

from collections.abc import Iterator

import numpy as np

from flrpy.dynamics import equations as eq
from flrpy.dynamics.cached import cached_property
from flrpy.dynamics.equations import AREA, SEASON, UNIT, Array
from flrpy.dynamics.movement import Flow, Moving, ended, present
from flrpy.dynamics.system import Fishing, Population

Areas = slice | list[int]
ALL = slice(None)
_RECRUITS, _OLDER = slice(1), slice(1, None)
_UNFISHED = np.zeros((1, 1, 1, 1, 1))
CATCHES = ("catch", "landings", "discards")
COUNTS = ("catch_n", "landings_n", "discards_n")  # The same, in numbers.
QUOTAS = CATCHES + COUNTS
QUOTAS_OF_A_STOCK = ("catch", "landings", "catch_n", "landings_n")  # What a TAC may be set on.
SSBS = ("ssb", "ssb_end", "ssb_next")
BIOMASSES = ("ssb", "biomass", "ssb_end", "biomass_end", "ssb_next")


class Year:
    """A year as it was recorded. Arrays are (age, unit, season, area, iter)."""

    def __init__(self, population: Population, index: int, effort: Array) -> None:
        self.population, self.index, self.effort = population, index, effort
        self.number = index  # It runs one past the last index, in `following`.

    @cached_property
    def f(self) -> Array:
        return self.population.f[:, self.index]

    @cached_property
    def n(self) -> Array:
        return self.population.n[:, self.index]

    @cached_property
    def z(self) -> Array:
        return self.f + self.population.m[:, self.index]

    @cached_property
    def moving(self) -> Moving | None:
        if (movement := self.population.movement) is None:
            return None
        index = self.index if movement.table.shape[1] > 1 else 0
        return movement._replace(table=movement.table[:, index])

    @cached_property
    def flow(self) -> Flow | None:
        return None if self.moving is None else self.moving.flow(self.z)

    def partial_f(self, fishing: Fishing) -> Array:
        return fishing.selectivity[:, self.index] * self.effort[fishing.fleet]

    def caught(self, fishing: Fishing, part: str) -> Array:
        """Numbers in one fleet's catch, landings or discards."""
        return getattr(fishing, f"{part}_n")[:, self.index]

    def survivors(self) -> Array:
        """Numbers at the end of the year, by (age, unit, area, iter)."""
        return ended(self.n[:, :, -1], self.z, self.flow, -1)

    def biomass(self, quantity: str, n: Array | None = None) -> Array:
        """SSB or total biomass, at spawning or at the end of the year, or next year's SSB."""
        population = self.population
        if quantity == "ssb_next":
            expected = starting_numbers(self, with_error=False)
            return self.following().biomass("ssb", expected[:, :, None])
        now = np.s_[:, self.index, :, -1 if quantity.endswith("_end") else population.spawn_season]
        weight = (
            population.fecundity[now] * population.mat[now]
            if quantity in SSBS
            else population.wt[now]
        )
        if quantity.endswith("_end"):
            return eq.total_weight(self.survivors(), weight).sum((0, 1))
        f = self.f[:, :, population.spawn_season]
        alive = eq.spawning_survival(
            f, population.m[now], population.f_spwn[now], population.m_spwn[now]
        )
        present = (self.n if n is None else n)[:, :, population.spawn_season]
        return eq.total_weight(present, alive * weight).sum((0, 1))

    def following(self) -> "Year":
        """The next year, before any fishing. After the last comes one with the same biology."""
        index = min(self.index + 1, self.population.m.shape[1] - 1)
        year = Year(self.population, index, self.effort)
        year.f, year.number = _UNFISHED, self.index + 1
        return year

    def with_recruits(self, first_age: Array, ssb: Array, season: int) -> Array:
        """The first age at the start of a season, once that season's recruits have arrived."""
        population = self.population
        shares = population.recruit_share
        expected = population.curve(ssb, self.number)
        share = shares[self.number if len(shares) > 1 else 0]
        settled = expected * population.deviances[self.number] * share
        if self.moving is not None:
            settled = self.moving.arriving(settled, season)
        joined = self.as_given(first_age + settled, _RECRUITS)
        if len(set(population.arrivals)) == 1:
            return joined
        return np.where(eq.arriving_in(season, population.arrivals), joined, first_age)

    def as_given(self, n: Array, ages: slice) -> Array:
        """Numbers at some ages, with any that are known already in the place of those computed."""
        if (given := self.population.given.get(self.number)) is None:
            return n
        return np.where(np.isnan(given[ages]), n, given[ages])

    def entering(self, n: Array, season: int) -> Array:
        return n if self.moving is None else self.moving.entering(n, season)

    def fleet_f(self, fleets: list[int]) -> Array:
        parts = [
            self.partial_f(fishing)
            for fishing in self.population.fishing
            if fishing.fleet in fleets
        ]
        return sum(parts, np.zeros(self.n.shape))

    def measure(self, quantity: str, fleets: list[int], season: slice, areas: Areas = ALL) -> Array:
        """A target's quantity by iteration. F and catches count the fleets, seasons and areas."""
        if quantity in BIOMASSES:
            return self.biomass(quantity)
        cells = (ALL, ALL, season, areas)
        first, *others = [*self._parts(quantity, fleets, cells)] or [np.zeros(1)]
        return sum(others, first)

    def _parts(
        self, quantity: str, fleets: list[int], cells: tuple[slice, slice, slice, Areas]
    ) -> Iterator[Array]:
        for fishing in self.population.fishing:
            if fishing.fleet not in fleets:
                continue
            if quantity == "fbar":
                f = self.partial_f(fishing)[cells]
                n = self.n[cells] if f.shape[AREA] > 1 else None
                yield eq.annual_fbar(f, n, self.population.fbar_ages)
            elif quantity in COUNTS:
                caught = self.caught(fishing, quantity.removesuffix("_n"))[cells]
                yield caught.sum(0).sum((UNIT, SEASON, AREA))
            else:
                weight = getattr(fishing, f"{quantity}_wt")[:, self.index][cells]
                caught = self.caught(fishing, quantity)[cells]
                yield eq.total_weight(caught, weight).sum((UNIT, SEASON, AREA))


class Implied(Year):
    """A year whose catches follow from its numbers and F."""

    @cached_property
    def _mean_n(self) -> Array:
        return present(self.n, self.z, self.flow)

    def caught(self, fishing: Fishing, part: str) -> Array:
        catch = self.partial_f(fishing) * self._mean_n
        if part == "catch":
            return catch
        landed = fishing.retention[:, self.index]
        return catch * (landed if part == "landings" else 1 - landed)


class Trial(Implied):
    """A year as it would go under some effort. Only what is asked for gets computed."""

    def __init__(self, population: Population, index: int, effort: Array, start: Array) -> None:
        super().__init__(population, index, effort)
        self.start = start

    @cached_property
    def _partials(self) -> dict[int, Array]:
        return {fishing.fleet: Year.partial_f(self, fishing) for fishing in self.population.fishing}

    def partial_f(self, fishing: Fishing) -> Array:
        return self._partials[fishing.fleet]

    @cached_property
    def f(self) -> Array:
        if not self._partials:
            return np.zeros_like(self.population.m[:, self.index])
        first, *others = self._partials.values()
        return sum(others, first)

    @cached_property
    def n(self) -> Array:
        population, seasons = self.population, self.population.n.shape[SEASON]
        awaited = set(population.arrivals)
        if arrive_at_once(population, self.index):
            awaited.discard(0)
        if seasons == 1 and not awaited:
            return self.start[:, :, None]
        n = np.empty_like(population.n[:, self.index])
        n[:, :, 0] = self.start
        for season in range(seasons):
            if season > 0:
                left = ended(n[:, :, season - 1], self.z, self.flow, season - 1)
                n[:, :, season] = self.entering(left, season)
            if season in awaited:
                ssb = self._parents(n, season)
                n[_RECRUITS, :, season] = self.with_recruits(n[_RECRUITS, :, season], ssb, season)
        return n

    def _parents(self, n: Array, season: int) -> Array:
        """The SSB behind a season's recruits. `n` is filled in up to that season."""
        population = self.population
        if lag := population.first_age:
            return Year(population, self.index - lag, self.effort).biomass("ssb")
        if min(population.arrivals) < season:  # Those that came earlier are not their parents.
            n = n.copy()
            n[_RECRUITS] = 0
        return self.biomass("ssb", n)

    def record(self) -> None:
        population = self.population
        population.n[:, self.index], population.f[:, self.index] = self.n, self.f
        for fishing in population.fishing:
            for part in ("catch",) if fishing.all_landed else CATCHES:
                getattr(fishing, f"{part}_n")[:, self.index] = self.caught(fishing, part)
            if fishing.release is not None:
                rate = fishing.release.rate[:, self.index] * self.effort[fishing.fleet]
                fishing.release.n[:, self.index] = rate * self._mean_n


def carried_over(before: Year, *, with_error: bool) -> Array:
    """The survivors on the next 1 January, a year older. There are no recruits yet."""
    population, year = before.population, before.following()
    n = year.entering(eq.grow_older(before.survivors(), population.plus_group), 0)
    if with_error and year.number in population.survival_error:
        n = n * population.survival_error[year.number]
    if population.given:
        n[_OLDER] = year.as_given(n[_OLDER], _OLDER)
    return n


def starting_numbers(before: Year, *, with_error: bool = True) -> Array:
    """Numbers on the next 1 January: the survivors, and recruits unless fishing can alter them."""
    population, year = before.population, before.following()
    n = carried_over(before, with_error=with_error)
    if not arrive_at_once(population, year.index):
        return n
    if lag := population.first_age:
        parents = before if lag == 1 else Year(population, before.index + 1 - lag, before.effort)
        ssb = parents.biomass("ssb")
    else:
        ssb = year.biomass("ssb", n[:, :, None])
    n[_RECRUITS] = year.with_recruits(n[_RECRUITS], ssb, 0)
    return n


def new_year_numbers(before: Year) -> Array:
    """The numbers on the next 1 January that do not depend on that year's biology."""
    if before.population.first_age == 0:
        return carried_over(before, with_error=True)
    return starting_numbers(before)


def arrive_at_once(population: Population, index: int) -> bool:
    """Whether some recruits arrive on 1 January, in numbers that its fishing cannot alter."""
    return 0 in population.arrivals and (
        population.first_age > 0 or spawns_first(population, index)
    )


def spawns_first(population: Population, index: int) -> bool:
    """Whether a year's spawning comes before all its fishing."""
    return population.spawn_season == 0 and not population.f_spwn[:, index, :, 0].any()
