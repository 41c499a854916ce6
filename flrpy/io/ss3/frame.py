"""Frame: an assessment's ages, years, morphs, seasons and areas, and its tables laid out by those.

Arrays are by (age, year, unit, season, area, iter), as a Quant's are.
"""

from typing import NamedTuple

import attrs
import numpy as np

from flrpy.basics.errors import listing, located
from flrpy.dynamics.equations import Array
from flrpy.io.common import limits
from flrpy.io.ss3.report import Report, Table
from flrpy.quant.axes import Axes
from flrpy.quant.quant import Quant, wrap

_SEXES = {1: "female", 2: "male"}


class Morph(NamedTuple):
    """Fish of one sex, growth pattern, time of settlement and platoon. Each is a unit."""

    number: int
    sex: int
    pattern: int
    settlement: int
    platoon: int


@attrs.frozen(kw_only=True, eq=False)
class Frame:
    ages: range
    years: range
    morphs: list[Morph]
    durations: Array  # Of the seasons, in years.
    areas: range

    @property
    def seasons(self) -> range:
        return range(1, len(self.durations) + 1)

    @property
    def shape(self) -> tuple[int, ...]:
        axes = (self.ages, self.years, self.morphs, self.seasons, self.areas)
        return (*map(len, axes), 1)

    @property
    def units(self) -> list[str]:
        """Each morph's name, from what sets it apart."""
        parts = [
            field
            for field in Morph._fields[1:]
            if len({getattr(morph, field) for morph in self.morphs}) > 1
        ]
        return [
            " ".join(
                _SEXES[morph.sex] if part == "sex" else f"{part} {getattr(morph, part)}"
                for part in parts
            )
            for morph in self.morphs
        ]

    def axes(self) -> Axes:
        several = {"unit": self.units, "season": self.seasons, "area": self.areas}
        labels = {dim: given for dim, given in several.items() if len(given) > 1}
        return Axes.of({"age": self.ages, "year": self.years, **labels})

    def quant(self, values: Array, units: str = "", *, without: tuple[int, ...] = ()) -> Quant:
        axes = self.axes().without(*without)
        return wrap(np.broadcast_to(values, axes.shape).copy(), axes, units)

    def in_area(self, area: int) -> Array:
        """1 in that area, and 0 in the others."""
        return 1.0 * (np.array(self.areas) == area)[:, None]

    def by_season(self, values: Array) -> Array:
        return values[:, None, None]

    def at_age(self, table: Table, *, gaps: bool = False, areas: bool = True) -> Array:
        """A table's rows in their places, with NaN where there is none."""
        if table.labels() != list(range(self.ages[-1] + 1)):
            raise table.error(None, f"the ages are not 0-{self.ages[-1]}, as those of the numbers.")
        table = table.where(np.isin(table.whole("yr"), self.years))
        year, unit, season, area = (
            places_in(table, "yr", list(self.years)),
            places_in(table, "morph", [morph.number for morph in self.morphs]),
            places_in(table, "seas", list(self.seasons)),
            places_in(table, "area", list(self.areas)) if areas else np.zeros(len(table), int),
        )
        shape = (*self.shape[:4], len(self.areas) if areas else 1, 1)
        values = np.full(shape, np.nan)
        block = table.block(gaps=gaps)[:, self.ages[0] :].T
        values[:, year, unit, season, area, 0] = block
        # A row that is given twice must say the same.
        placed = values[:, year, unit, season, area, 0]
        for row in np.flatnonzero((np.nan_to_num(placed) != np.nan_to_num(block)).any(0)):
            raise table.error(row, "a later row has the same labels and other values.")
        return values

    def complete(self, values: Array, table: Table, what: str = "") -> Array:
        """The same, once it is known that no row is missing."""
        for _, year, unit, season, area, _ in np.argwhere(np.isnan(values))[:1]:
            place = f", area {area + 1}" if values.shape[4] > 1 else ""
            raise table.error(
                len(table) - 1 if len(table) else None,
                f"there is no row{what} for {self.years[year]}, morph "
                f"{self.morphs[unit].number}, season {season + 1}{place}.",
            )
        return values


def places_in(table: Table, column: str, labels: list[int]) -> np.ndarray:
    """Each row's place among the labels."""
    given = table.whole(column)
    for row in np.flatnonzero(~np.isin(given, labels)):
        raise table.error(row, f"{column} is {given[row]}, and the model has {listing(labels)}.")
    return np.searchsorted(labels, given)


def carried_forward(values: Array) -> Array:
    """Each year that has no row takes the one before, as reports list only what changes."""
    years = np.arange(values.shape[1]).reshape(-1, *[1] * (values.ndim - 2))
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, years), axis=1)
    return np.take_along_axis(values, latest, 1)


def frame_of(report: Report, numbers: Table, series: Table) -> Frame:
    """From the rows of NUMBERS_AT_AGE and TIME_SERIES that are history."""
    for table in (numbers, series):
        if not len(table):
            raise table.error(None, "there are no rows of the era TIME.")
    years, areas = series.whole("yr"), series.whole("area")
    settlement = "settlement" if numbers.has("settlement") else "birthseas"
    columns = [numbers.whole(name) for name in ("morph", "sex", "bio_pattern", settlement)]
    traits = np.column_stack([*columns, numbers.whole("platoon")])
    distinct, rows = np.unique(traits, axis=0, return_index=True)
    morphs = [Morph(*map(int, morph)) for morph in distinct]
    for place, morph in enumerate(morphs):
        if morph.sex not in _SEXES or (place and morphs[place - 1].number == morph.number):
            raise numbers.error(rows[place], f"morph {morph.number} is not as in its other rows.")
    with located(report.source.at(numbers.header_line)):
        frame = Frame(
            ages=limits.span(0, max(len(numbers.labels()) - 1, 1), "ages"),
            years=limits.span(int(years.min()), int(years.max()), "years"),
            morphs=morphs,
            durations=_durations(report),
            areas=range(1, len(set(areas)) + 1),
        )
        cells = int(np.prod(frame.shape, dtype=float))
        limits.Budget().spend(cells, len(numbers) * len(frame.ages))
    for name, year in (("Start_year", frame.years[0]), ("End_year", frame.years[-1])):
        if (stated := report.stated("DEFINITIONS", rf"^\s*{name}:\s+(\d+)")) not in (
            None,
            str(year),
        ):
            raise series.error(None, f"the years are {listing(frame.years)}; {name} is {stated}.")
    return frame


def _durations(report: Report) -> Array:
    stated = report.stated("DEFINITIONS", r"^\s*Season_Durations:?((?:[ \t]+\d\.?\d*)+)\s*$")
    durations = np.array((stated or "0").split(), float)
    if not (durations > 0).all():
        raise report.source.error(
            report.starts["DEFINITIONS"] + 1,
            "DEFINITIONS has no Season_Durations, all above zero. Copy the report again.",
        )
    return durations
