"""Gear: one of a report's fleets, which may be a fishery or a survey, as DEFINITIONS has it."""

from typing import NamedTuple

from flrpy.basics.errors import FlrpyError, listing
from flrpy.io.ss3.frame import Frame
from flrpy.io.ss3.report import Report

FISHERY, BYCATCH, SURVEY, PREDATOR = 1, 2, 3, 4
_LINES = 1_000  # DEFINITIONS has up to three lines for each fleet.


class Gear(NamedTuple):
    number: int
    name: str
    kind: int
    area: int
    catch_in_numbers: bool
    catch_multiplied: bool
    index_units: int  # 0 for numbers, 1 for biomass, 2 for F, and from 30 for special kinds.
    index_errors: int  # -1 for normal, 0 for lognormal, and otherwise the degrees of a t.


def gears_of(report: Report, frame: Frame) -> list[Gear]:
    lines = [line.split() for line in report.preamble("DEFINITIONS", _LINES)]
    end = next((place for place, cells in enumerate(lines) if cells[:1] == ["LIKELIHOOD"]), None)
    start = report.starts["DEFINITIONS"]
    try:
        gears = _by_row(report, lines[:end]) or _by_column(lines[:end])
    except FlrpyError:
        raise
    except (KeyError, IndexError, ValueError):
        gears = []
    names = [gear.name for gear in gears]
    in_order = [gear.number for gear in gears] == list(range(1, len(gears) + 1))
    if not gears or not in_order or any(gear.area not in frame.areas for gear in gears):
        raise report.source.error(
            start + 1,
            "DEFINITIONS does not give each fleet its number, name, units and one of the areas "
            f"{listing(frame.areas)}. Copy the report again.",
        )
    return [
        gear._replace(name=f"{gear.name}_{gear.number}") if names.count(gear.name) > 1 else gear
        for gear in gears
    ]


def _by_row(report: Report, lines: list[list[str]]) -> list[Gear]:
    """Version 3.30, whose first releases have no header and put the name in a comment."""
    for place, cells in enumerate(lines):
        if cells[:2] == ["Fleet", "fleet_type"]:
            table = report.table_at("DEFINITIONS", report.starts["DEFINITIONS"] + place)
            columns = ("fleet", "fleet_type", "area", "catch_units", "catch_mult")
            rows = zip(
                table.words("fleet_name"),
                *(
                    table.whole(name).tolist()
                    for name in (*columns, "survey_units", "survey_error")
                ),
                strict=True,
            )
            return [
                Gear(number, name, kind, area, units == 2, multiplied != 0, index, errors)
                for name, number, kind, area, units, multiplied, index, errors in rows
            ]
    commented = [cells for cells in lines if len(cells) == 10 and cells[8].startswith("Fleet:")]
    return [
        Gear(
            number, name, int(kind), int(area), units == "2", times != "0", int(index), int(errors)
        )
        for number, (kind, _, area, units, times, index, errors, _, _, name) in enumerate(
            commented, 1
        )
    ]


def _by_column(lines: list[list[str]]) -> list[Gear]:
    """Version 3.24, in which the fisheries come first."""
    given = {cells[0].split("(")[0].rstrip(":").lower(): cells[1:] for cells in lines if cells}
    fisheries = len(given["catch_units"])

    def kind(place: int) -> int:
        if place >= fisheries:
            return SURVEY
        return BYCATCH if float(given["catch_error"][place]) < 0 else FISHERY

    return [
        Gear(
            number=place + 1,
            name=name,
            kind=kind(place),
            area=int(given["fleet_area"][place]),
            catch_in_numbers=place < fisheries and given["catch_units"][place] == "2",
            catch_multiplied=False,
            index_units=int(given["survey_units"][place]),
            index_errors=int(given["survey_error"][place]),
        )
        for place, name in enumerate(given["fleet_names"])
    ]
