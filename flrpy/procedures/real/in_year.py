"""Real data on a stock whose management year is not the calendar year."""

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.model.catches import NUMBERS
from flrpy.model.projection.calendar import Calendar
from flrpy.model.records.record import amended, title_of
from flrpy.model.stock import Stock
from flrpy.procedures.logbooks import Logbooks
from flrpy.procedures.observed import Observed
from flrpy.procedures.protocols import Recipe
from flrpy.procedures.real.data import last_catch_year, logbook_of
from flrpy.procedures.timing import Occasion, check_reported, management_calendar, seasons_reported
from flrpy.quant.axes import SEASON


def calendar_for(procedure: Recipe, stock: Stock) -> Calendar | None:
    """None if the procedure goes by plain calendar years."""
    if procedure.revisions:
        raise FlrpyError(
            "apply cannot follow revisions. For the year's first advice, apply "
            "procedure.replace(revisions=None, report_lag=0), with the revised quota as previous."
        )
    if procedure.year_starts is None and procedure.season_shares is None:
        return None
    if len(seasons := stock.m.labels("season")) == 1:
        raise FlrpyError(
            f"year_starts and season_shares need data by season, and {title_of(stock)} has none. "
            "Give those, or the assessed stock as stock.divided(seasons=...)."
        )
    calendar = management_calendar(procedure.year_starts, procedure.season_shares, seasons)
    check_reported(procedure, calendar)
    return None if calendar.is_plain else calendar


def without_year_under_way(stock: Stock) -> Stock:
    """A last year with catches in its first seasons only is no year of data. Its numbers stay."""
    year = last_catch_year(stock)
    if _seasons_caught(stock, year) == stock.m.shape[SEASON]:
        return stock
    blanked = {slot: getattr(stock, slot).put(np.nan, year=year) for slot in (*NUMBERS, "harvest")}
    return amended(stock, **blanked)


def by_management_year(
    observed: Observed, whole: Stock, procedure: Recipe, calendar: Calendar
) -> Observed:
    """With the logbooks of management years, and any catch so far that the `whole` stock has."""
    year, season, reported = observed.year, None, 0
    if procedure.management_lag == 0:
        season = calendar.start
        due = seasons_reported(season, procedure.data_lag, procedure.report_lag)
        reported = min(due, _seasons_caught(whole, year))
    now = Occasion(year + procedure.management_lag, year, observed.data_year, season, reported)
    books = Logbooks(lambda each: logbook_of(whole.sel(year=each)), whole.years[0], calendar)
    first_advised = observed.remit.first_year + procedure.management_lag
    return attrs.evolve(
        observed,
        remit=attrs.evolve(observed.remit, calendar=calendar.advised_from(first_advised)),
        logbooks=books.by_management_year(now),
        season=season,
        so_far=books.so_far(now),
    )


def timing_notes(observed: Observed) -> list[str]:
    remit = observed.remit
    if not remit.start:
        return []
    notes = [f"Each year of the advice starts in season {remit.layout.seasons[remit.start]}"]
    if observed.so_far is not None:
        known = np.isfinite(observed.so_far["catch"]).any((0, 1, 3, 4)).sum()
        notes.append(f"It knows the catch in {known} of the seasons of {observed.year}")
    return notes


def _seasons_caught(stock: Stock, year: int) -> int:
    """How many of a year's seasons there are up to the last with catches."""
    if year not in stock.years:
        return 0
    known = np.isfinite(stock.catch_n.sel(year=year).values).any((0, 1, 2, 4, 5))
    return int(np.flatnonzero(known).max(initial=-1)) + 1
