"""The data that a procedure is given in one year. Nothing here leads back to a simulation."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.equations import Array, total_weight
from flrpy.dynamics.year import CATCHES, QUOTAS
from flrpy.model.catches import Catches
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.layout import Layout
from flrpy.model.projection.calendar import Calendar
from flrpy.model.projection.closure import Closure
from flrpy.model.stock import Stock
from flrpy.observation.units import ManagementUnit, Scope
from flrpy.quant.axes import Labels
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant

Unit = str | ManagementUnit
# One year's effort, and catches in weight and numbers, by (stock, fleet, season, area, iter).
Logbook = dict[str, Array]


class Part(NamedTuple):
    """A population or management unit, and the data on it.

    `areas` is None where it has all of `all_areas`. `surveyed` names the populations whose surveys
    it gets, and `by_area` those of its indices that count its own areas only.
    """

    name: str
    populations: tuple[str, ...]
    areas: tuple[int | str, ...] | None
    all_areas: Labels
    surveyed: tuple[str, ...]
    stock: Stock
    indices: Mapping[str, Index]
    by_area: frozenset[str]


class PartsWanted(Exception):
    """A procedure asked for the data on other units, which its View did not hold."""

    def __init__(self, asker: str, units: list[Unit]) -> None:
        self.asker, self.units = asker, units


class OtherParts:
    """The loop cannot foresee which parts a rule wants, so it starts anew with each one."""

    def __init__(self, held: Mapping[Unit, Part]) -> None:
        self._held = held
        self._wanted: list[Unit] = []

    def get(self, unit: Unit) -> Part:
        if not isinstance(unit, str | ManagementUnit):
            raise FlrpyError("stock must be the name of a population, or a ManagementUnit.")
        if unit not in self._held:
            self._wanted.append(unit)
            raise FlrpyError(f"This View has no data on {unit}. Ask for them while the rule runs.")
        return self._held[unit]

    @contextmanager
    def asked_by(self, asker: str) -> Iterator[None]:
        try:
            yield
        finally:  # A piece may have caught the error that `get` raised.
            if self._wanted:
                raise PartsWanted(asker, self._wanted)


@attrs.frozen(kw_only=True, eq=False)
class Remit:
    """What a procedure manages. It is the same in every year."""

    scope: Scope
    layout: Layout
    first_year: int
    noise: Noise
    moves: bool = False  # Whether the fish move between the areas that it sees.
    closures: tuple[tuple[Closure, range], ...] = ()  # With the years that each may cover.
    limited: tuple[range, ...] = ()  # The years of each size limit on its fish.
    calendar: Calendar | None = None  # None if each calendar year has one advice.
    management_lag: int = 1
    average: int = 3  # The fleets share a year out as in so many years before the first.

    @property
    def start(self) -> int:
        """The place of the management year's first season."""
        return 0 if self.calendar is None else self.calendar.start


@attrs.frozen(kw_only=True, eq=False)
class Observed:
    """All that is known in `year`, from data up to `data_year`."""

    year: int
    data_year: int
    remit: Remit
    unit: Part
    logbooks: Mapping[int, Logbook]  # Of the last management years that are reported in full.
    others: OtherParts = attrs.field(factory=lambda: OtherParts({}))
    lags: Mapping[str, int] = attrs.field(factory=dict)  # Of the indices that have their own.
    # For advice within the year: the place of the next season, and the reported ones' logbook.
    season: int | None = None
    so_far: Logbook | None = None


def part_of(
    scope: Scope,
    layout: Layout,
    stock: Stock,
    indices: Mapping[str, Index],
    by_area: frozenset[str] = frozenset(),
) -> Part:
    return Part(
        name=scope.name,
        populations=scope.populations,
        areas=scope.areas,
        all_areas=layout.areas,
        surveyed=(scope.principal,) if scope.principal else scope.populations,
        stock=stock,
        indices=indices,
        by_area=by_area,
    )


def logbook(
    layout: Layout, fleets: Mapping[str, Fleet], hidden: Mapping[str, Quant], year: int
) -> Logbook:
    """A copy of what the fleets reported in a year. Effort stands under the first stock."""
    first = next(iter(fleets.values()))
    row = year - first.years[0]
    shape = (len(layout.stocks), len(fleets), *first.effort.shape[3:])
    book = {quantity: np.zeros(shape) for quantity in ("effort", *QUOTAS)}
    for column, fleet in enumerate(fleets.values()):
        book["effort"][0, column] = fleet.effort.values[0, row, 0]
        for stock, catch in fleet.catches.items():
            unseen = hidden[stock].sel(year=year).values.ravel() if stock in hidden else 1
            for quantity, amount in logged(catch, row).items():
                book[quantity][layout.stocks.index(stock), column] = amount / unseen
    return book


def logged(catches: Catches, row: int) -> dict[str, Array]:
    """The weights and numbers caught in the year at some place, by (season, area, iter)."""
    amounts = {}
    for part in CATCHES:
        n, wt = (getattr(catches, f"{part}_{slot}").values[:, row] for slot in ("n", "wt"))
        amounts[part], amounts[f"{part}_n"] = total_weight(n, wt).sum(0), n.sum(0).sum(0)
    return amounts
