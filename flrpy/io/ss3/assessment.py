"""Assessment: a report with the tables that several parts of the reader need, each read once."""

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.equations import Array
from flrpy.io.common import limits
from flrpy.io.ss3.findings import Findings
from flrpy.io.ss3.frame import Frame, carried_forward, frame_of, places_in
from flrpy.io.ss3.gears import BYCATCH, FISHERY, Gear, gears_of
from flrpy.io.ss3.report import Report, Table


class Assessment:
    def __init__(self, report: Report) -> None:
        self.report, self.findings = report, Findings()
        self.parameters = _by_label(report.table("PARAMETERS", "label", "value", ragged=True))
        self.derived = _by_label(report.table("DERIVED_QUANTITIES", "label", "value", ragged=True))
        self.series = report.table("TIME_SERIES", "area", "yr", "era", ragged=True).only(
            "era", "TIME"
        )
        _check_even(self.series)
        selex = report.table("AGE_SELEX", "factor", "fleet", "yr")
        self._no_rows = selex.where([])
        self._factors = {name: rows.by("fleet") for name, rows in selex.by("factor").items()}
        self.numbers = report.table("NUMBERS_AT_AGE", "morph", "yr", "era").only("beg/mid", "B")
        past = self.numbers.only("era", "TIME")
        frame = frame_of(report, past, self.series)
        n = frame.complete(frame.at_age(past), past)
        if not (ages := np.flatnonzero(n.any((1, 2, 3, 4, 5)))).size:
            raise past.error(None, "there are no fish.")
        # Where recruits settle after their first New Year, the ages before that are empty.
        self.frame: Frame = attrs.evolve(frame, ages=frame.ages[ages[0] :])
        self.n = n[ages[0] :]
        self.gears = gears_of(report, frame)
        self.fisheries = [gear for gear in self.gears if gear.kind in (FISHERY, BYCATCH)]
        with located(report.source.place):
            limits.within(n.size * len(self.fisheries), limits.SS3_CELLS, "cells of catch at age")
            if not self.fisheries:
                raise FlrpyError("It has no fishing fleet, and an operating model needs one.")
        self._series_places = (
            places_in(self.series, "yr", list(frame.years)),
            places_in(self.series, "seas", list(frame.seasons)),
            places_in(self.series, "area", list(frame.areas)),
        )
        counts = np.zeros((len(frame.years), len(frame.seasons), len(frame.areas)))
        np.add.at(counts, self._series_places, 1)
        for year, season, area in np.argwhere(counts != 1):
            raise self.series.error(
                None,
                f"{frame.years[year]}, season {season + 1}, area {area + 1} has "
                f"{counts[year, season, area]:.0f} rows, and needs one.",
            )

    @property
    def pope(self) -> bool:
        """Whether catches are taken at once in mid-season, and not by a continuous F."""
        return any(column.startswith("hrate:") for column in self.series.header)

    def total(self, column: str, *, gaps: bool = False) -> Array:
        """A column of TIME_SERIES, with one age and one unit."""
        values = np.zeros((1, len(self.frame.years), 1, *self.frame.shape[3:]))
        year, season, area = self._series_places
        values[0, year, 0, season, area, 0] = self.series.numbers(column, gaps=gaps)
        return values

    def fleet_total(self, column: str, gear: Gear) -> Array:
        """The same for one fleet, in its own area."""
        return self.total(f"{column}:_{gear.number}")[:, :, :, :, gear.area - 1, None]

    def factor_rows(self, name: str, gear: Gear | None = None) -> Table:
        """Some rows of AGE_SELEX."""
        fleet = "NA" if gear is None else str(gear.number)
        return self._factors.get(name, {}).get(fleet, self._no_rows)

    def factor(self, name: str, gear: Gear) -> Array | None:
        """A fleet's rows of AGE_SELEX that are by morph and season, if it has any."""
        if not len(rows := self.factor_rows(name, gear)):
            return None
        values = self.frame.at_age(rows, gaps=name == "bodywt", areas=False)
        if name == "bodywt":  # A fish that is never caught has no mean weight.
            return np.nan_to_num(values)
        return self.frame.complete(carried_forward(values), rows, f" of {name} for {gear.name}")

    def parameters_like(self, *starts: str) -> dict[str, float]:
        return {name: value for name, value in self.parameters.items() if name.startswith(starts)}

    def changing(self, *starts: str) -> list[str]:
        """Of those, the ones that make another change: by block, deviation or covariate."""
        marks = ("_BLK", "_DEV", "_ENV", "_TREND")
        return [
            name
            for name, value in self.parameters_like(*starts).items()
            if value and any(mark in name.upper() for mark in marks)
        ]

    def needed(self, values: dict[str, float], title: str, *names: str) -> float:
        """The value of whichever of these names the version uses."""
        for name in names:
            if np.isfinite(values.get(name, np.nan)):
                return values[name]
        raise self.report.source.error(
            self.report.starts[title] + 1,
            f"{title} has no value of {listing(names[:1])}. Copy the report again.",
        )


def _by_label(table: Table) -> dict[str, float]:
    # Remarks may follow the rows of PARAMETERS, which are numbered.
    if table.has("num"):
        table = table.where(cells[0].isdigit() for cells in table.rows)
    return dict(zip(table.words("label"), table.numbers("value", gaps=True).tolist(), strict=True))


def _check_even(series: Table) -> None:
    """Some versions omit a last column that they name, so rows are compared with each other."""
    widths = [len(cells) for cells in series.rows]
    usual = int(np.median(widths)) if widths else 0
    for row, width in enumerate(widths):
        if width != usual:
            raise series.error(row, f"the row has {width} cells, and the others {usual}.")
