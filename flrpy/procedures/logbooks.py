"""Logbooks: what the fleets have reported by the time of a decision."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from flrpy.model.projection.calendar import Calendar
from flrpy.procedures.observed import Logbook
from flrpy.procedures.timing import Occasion


class Logbooks:
    """`read` gives a new copy of a calendar year's, from the `first_year` on."""

    def __init__(
        self, read: Callable[[int], Logbook], first_year: int, calendar: Calendar, readers: int = 1
    ) -> None:
        self._read, self._first_year, self._calendar = read, first_year, calendar
        self._finished = lru_cache(2 * readers)(read)

    def by_management_year(self, now: Occasion) -> dict[int, Logbook]:
        """The last that are reported in full."""
        start = self._calendar.start
        last = now.data_year if now.reported >= start else now.data_year - 1
        # The last advice may have been relative to the year before its own.
        years = range(max(min(last, now.advised - 2), self._first_year), last + 1)
        if not start:
            return {year: self._finished(year) for year in years}
        books = {}
        for year in years:
            begun = self._finished(year)
            ended = self._finished(year + 1) if year < now.data_year else self._read(year + 1)
            books[year] = {
                name: np.concatenate([ended[name][:, :, :start], begun[name][:, :, start:]], 2)
                for name in begun
            }
        return books

    def so_far(self, now: Occasion) -> Logbook | None:
        """That of the year under way, which is missing in the seasons that are not reported."""
        if now.season is None or self._calendar.is_plain:
            return None
        book = self._read(now.year if now.reported else now.data_year)
        for table in book.values():
            table[:, :, now.reported :] = np.nan
        return book
