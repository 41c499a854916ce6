"""What each of a table's columns means. The table is wide or long."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flrpy.basics.errors import listing
from flrpy.io.common.text import MISSING, Source, is_value
from flrpy.io.tables.header import DIMENSIONS, SUMS, is_label, key_of, label_of
from flrpy.io.tables.sheets import Row

NUMBERED = ("age", "length", "year")
_NAMES = ("cname", "qname", "name", "slot")  # Outermost first.
# Columns that describe a whole table, and those that only repeat the year.
_SETTINGS = (
    "title", "units", "minfbar", "maxfbar", "plusgroup", "spawn_season", "recruit_season",
    "kind", "startf", "endf", "minage", "maxage",
)  # fmt: skip
_IGNORED = ("cohort", "date", "isodate", "timestep")
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "source")
_LENGTH = re.compile(r"(?i)\b(len(gths?)?|cm|mm)(\b|\d)(?!.*\bage)")


class Columns(NamedTuple):
    """Places in a row.

    The columns of values are either `wide`, each with its label on the dimension `across`, or
    `long`, each with its name.
    """

    dims: dict[str, int]
    names: list[int]
    settings: dict[str, int]
    wide: dict[int, float]
    long: dict[int, str]
    across: str | None

    @property
    def values(self) -> list[int]:
        return [*self.wide, *self.long]


def columns_of(source: Source, header: Row, body: list[Row]) -> Columns:
    keys = _keys(source, header)
    dims = {key: place for place, key in enumerate(keys) if key in DIMENSIONS.values()}
    settings = {key: place for place, key in enumerate(keys) if key in _SETTINGS}
    known = {*dims, *_SETTINGS, *_NAMES, *_IGNORED, *_REMARKS}
    rest = [p for p, key in enumerate(keys) if key not in known and (key or _cells(body, p))]
    labels = _top_labels(source, header, rest)
    rest = [place for place in rest if place not in labels]
    if labels:
        rest = _beside_labels(source, header, body, rest, dims)
    # An unnamed first column beside named ones holds row numbers, from R or pandas.
    rest = [place for place in rest if keys[place] or place]
    wordy = [p for p in rest if (cells := _cells(body, p)) and not any(map(is_value, cells))]
    names = wordy + [keys.index(name) for name in _NAMES if name in keys]
    numeric = {p: source.label(header.cells[p], header.number) for p in sorted({*rest} - {*wordy})}
    if labels and numeric:
        others = listing(map(repr, numeric.values()))
        raise source.error(header.number, f"The column {others} is no age or year. Remove it.")
    if not labels and not numeric:
        raise source.error(header.number, "No column holds numbers. Add one, called data or value.")
    if not dims and not names and len(body) > 1:
        raise source.error(header.number, "No column labels the rows. Add their years or ages.")
    across = _across(source, header, body, dims, list(labels.values())) if labels else None
    return Columns(dims, names, settings, labels, numeric, across)


def _top_labels(source: Source, header: Row, places: list[int]) -> dict[int, float]:
    """The ages, lengths or years along the top of a wide table, by their places."""
    labels = {}
    for place in places:
        if is_label(header.cells[place]):
            if isinstance(label := label_of(header.cells[place]), str):
                raise source.error(
                    header.number, f"{label!r} has no clear age. Write one, like 10+."
                )
            labels[place] = label
    return labels


def _keys(source: Source, header: Row) -> list[str]:
    """The columns' names, with 'yr' as 'year' and so on unless there is a 'year' as well."""
    keys = [key_of(cell) for cell in header.cells]
    given = set(keys)
    keys = [
        DIMENSIONS[key] if key in DIMENSIONS and DIMENSIONS[key] not in given else key
        for key in keys
    ]
    special = {*DIMENSIONS.values(), *_SETTINGS, *_NAMES}
    whole = [key if key in special else cell for key, cell in zip(keys, header.cells, strict=True)]
    if twice := [name for name, count in Counter(whole).items() if name and count > 1]:
        raise source.error(header.number, f"Two columns are called {twice[0]!r}. Rename one.")
    for remark in given & set(_REMARKS):
        source.note(header.number, f"The column {remark!r} is left out.")
    return keys


def _cells(body: list[Row], place: int) -> list[str]:
    """Those of a column that are not missing."""
    return [row.cells[place] for row in body if row.cells[place].lower() not in MISSING]


def _beside_labels(
    source: Source, header: Row, body: list[Row], rest: list[int], dims: dict[str, int]
) -> list[int]:
    """A wide table's other columns, less its totals. An unnamed side goes into `dims`."""
    for place in (place for place in rest if key_of(header.cells[place]) in SUMS):
        source.note(header.number, f"The column {header.cells[place]!r} is left out.")
    rest = [place for place in rest if key_of(header.cells[place]) not in SUMS]
    if rest and not dims.keys() & set(NUMBERED):
        side = label_of(body[0].cells[rest[0]])
        if isinstance(side, float):
            sides = [label_of(row.cells[rest[0]]) for row in body]
            dims["year" if side >= 1000 else _size(source, header, sides)] = rest.pop(0)
    return rest


def _size(source: Source, header: Row, labels: Sequence[float | str]) -> str:
    """Whether labels that no header names are ages or lengths."""
    if any(_LENGTH.search(cell[:100]) for cell in header.cells):
        return "length"
    if (np.diff(sorted({label for label in labels if isinstance(label, float)})) != 1).any():
        source.note(header.number, "The sizes are read as ages. For lengths, write 'length' here.")
    return "age"


def _across(
    source: Source, header: Row, body: list[Row], dims: dict[str, int], labels: list[float]
) -> str:
    """The dimension along the top. A corner may name that one, and not the one below it."""
    years = min(labels) >= 1000
    if len(sides := [dim for dim in NUMBERED if dim in dims]) == 1:
        side = label_of(body[0].cells[dims[sides[0]]])
        if isinstance(side, float) and (side >= 1000) != years and (sides == ["year"]) == years:
            dims["age" if years else "year"] = dims.pop(sides[0])
            return sides[0]
    by_size = bool(dims.keys() & {"age", "length"})
    named = any(DIMENSIONS.get(key_of(cell)) in NUMBERED for cell in header.cells)
    if "year" not in dims and (years or (by_size and named)):
        return "year"
    if by_size or years:
        raise source.error(
            header.number,
            "Its ages cannot be told from its years. Put 'age' or 'year' above the first column.",
        )
    return _size(source, header, labels)
