"""Calendar: when the management year starts, and the periods that are fished one at a time."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import attrs

from flrpy.basics.errors import FlrpyError, listing
from flrpy.quant.axes import SEASON, Labels, axes_of
from flrpy.quant.quant import Quant, wrap

Season = int | str


class Period(NamedTuple):
    """Some `seasons` of a calendar `year`, by their places. They belong to the `managed` year."""

    year: int
    seasons: range
    managed: int


@attrs.frozen(kw_only=True)
class Calendar:
    """A management year is named after the calendar year in which it starts."""

    seasons: Labels
    start: int = 0  # The place of its first season.
    shares: tuple[float, ...] | None = None  # By place. None is the fleets' usual pattern.
    breaks: frozenset[int] = frozenset()  # Other places before which fishing stops for a decision.
    first_advised: int | None = None  # Earlier management years are the interim's, with no shares.
    advised_breaks: frozenset[int] = frozenset()  # Breaks that the interim does not have.

    @property
    def is_plain(self) -> bool:
        """Whether each calendar year is fished in one go."""
        return not self.start and self.shares is None and not self.breaks | self.advised_breaks

    def advised_from(self, year: int) -> "Calendar":
        """With its shares and breaks only from that management year on."""
        return attrs.evolve(
            self, first_advised=year, breaks=frozenset(), advised_breaks=self.breaks
        )

    def is_interim(self, managed: int) -> bool:
        return self.first_advised is not None and managed < self.first_advised

    def shares_in(self, managed: int) -> tuple[float, ...] | None:
        return None if self.is_interim(managed) else self.shares

    def periods(self, years: range) -> Iterator[Period]:
        count = len(self.seasons)
        advised = self.advised_breaks if self.shares is None else range(count)
        for year in years:
            stops = {0, self.start, *self.breaks, count}
            stops |= {place for place in advised if not self.is_interim(self._managed(year, place))}
            for first, stop in pairwise(sorted(stops)):
                yield Period(year, range(first, stop), self._managed(year, first))

    def _managed(self, year: int, place: int) -> int:
        return year if place >= self.start else year - 1

    def cells(self, managed: int) -> list[tuple[int, int]]:
        """The calendar year and the place of each season of a management year, in their order."""
        count = len(self.seasons)
        return [(managed + n // count, n % count) for n in range(self.start, self.start + count)]

    def opens(self, period: Period) -> bool:
        """Whether it is the first of its management year."""
        return period.seasons[0] == self.start

    def closes(self, period: Period) -> bool:
        """Whether it is the last of its management year."""
        return period.seasons.stop == (self.start or len(self.seasons))

    def ends_year(self, period: Period) -> bool:
        """Whether it is the last of its calendar year."""
        return period.seasons.stop == len(self.seasons)


def place_of(season: Season, seasons: Labels, what: str) -> int:
    names = [str(label) for label in seasons]
    if len(names) == 1:
        raise FlrpyError(
            f"{what} needs a model with seasons, and this has none. Leave it out, or make the "
            "model from stock.divided(seasons=...)."
        )
    if str(season) not in names:
        raise FlrpyError(f"{what} names season {season!r}. The seasons are {listing(seasons)}.")
    return names.index(str(season))


def shares_by_place(shares: Mapping[str, float], seasons: Labels, what: str) -> tuple[float, ...]:
    """A season that is left out has none."""
    by_place = {place_of(season, seasons, what): share for season, share in shares.items()}
    return tuple(float(by_place.get(place, 0)) for place in range(len(seasons)))


def by_management_year(quant: Quant, start: int) -> Quant:
    """With each year's seasons before the place `start` taken from the year after.

    The last year keeps its own, as no others are known.
    """
    if not start or quant.shape[SEASON] == 1:
        return quant
    values = quant.values.copy()
    values[:, :-1, :, :start] = quant.values[:, 1:, :, :start]
    return wrap(values, axes_of(quant), quant.units)
