"""When a procedure decides: its management year, and the revisions within that."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import attrs

from flrpy.basics.checks import Field, check_kind, check_number
from flrpy.basics.errors import FlrpyError
from flrpy.model.projection.calendar import Calendar, Period, Season, place_of, shares_by_place
from flrpy.model.projection.closure import Closure
from flrpy.model.records.pieces import as_pieces, check_piece, describe, name_of
from flrpy.model.records.record import Record
from flrpy.model.space.movement import places
from flrpy.procedures.protocols import AdviceStep, Rule, makes_transfers
from flrpy.quant.axes import Labels
from flrpy.quant.quant import Quant

LAST_YEAR = 9999  # A closure or size limit with no years of its own never ends.


def check_season(owner: object, field: Field, season: object) -> None:
    if season is not None and not isinstance(season, str):
        name = f"{type(owner).__name__}.{field.name}, unless it is a season's name,"
        check_number(name, season, whole=True)


def _steps(given: AdviceStep | Sequence[AdviceStep] | None) -> tuple[AdviceStep, ...] | None:
    return None if given is None else as_pieces(given)


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Revision(Record):
    """Decide the management year's advice again, at the start of a `season`.

    The `rule` and the `advice` steps are by default the procedure's. The result is for the whole
    management year, and what has been fished already counts against it. Where a step fails, the
    advice in force stands.

    `view.previous` and `view.recall` give what they gave to the first advice for this year, and
    `view.in_force` gives the advice that is being revised.
    """

    season: Season = attrs.field(validator=check_season)
    rule: Rule | None = None
    advice: tuple[AdviceStep, ...] | None = attrs.field(default=None, converter=_steps)

    def __attrs_post_init__(self) -> None:
        if self.season is None:
            raise FlrpyError("Revision.season is None. Name the season at whose start it is made.")
        if self.rule is not None:
            check_piece("Revision.rule", self.rule, "f(view)", 1)
        for step in self.advice or ():
            check_piece("Each step of advice", step, "f(target, view) or f(target)", 1, 2)
            if makes_transfers(step):
                raise FlrpyError(
                    f"{name_of(step)} acts on a revised quota too. Give it to the procedure alone."
                )

    def __str__(self) -> str:
        words = f"The advice is revised at the start of season {self.season}"
        own = [describe(piece) for piece in (self.rule, *(self.advice or ())) if piece is not None]
        if self.advice == ():
            own.append("No steps follow the rule")
        return f"{words}: {'. '.join(own)}" if own else words

    def _facts(self) -> list[str]:
        return [str(self)]

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


def as_shares(given: Mapping[int, float] | Mapping[str, float] | None) -> dict[str, float] | None:
    if given is None:
        return None
    check_kind("season_shares, by season,", given, dict)
    shares = {str(season): share for season, share in given.items()}
    for season, share in shares.items():
        check_number(f"The share of season {season}", share, least=0, most=1)
    if abs((total := sum(shares.values())) - 1) > 1e-6:
        raise FlrpyError(f"season_shares add up to {total:g}. Make them add up to 1.")
    return shares


class Timed(Protocol):
    """The fields of a Procedure that say when it decides."""

    @property
    def data_lag(self) -> int: ...
    @property
    def management_lag(self) -> int: ...
    @property
    def interval(self) -> int: ...
    @property
    def year_starts(self) -> Season | None: ...
    @property
    def season_shares(self) -> dict[str, float] | None: ...
    @property
    def revisions(self) -> tuple[Revision, ...]: ...
    @property
    def report_lag(self) -> int: ...


def check_timing(procedure: Timed) -> None:
    """What can be checked without knowing the seasons."""
    for revision in procedure.revisions:
        check_kind("Each of revisions", revision, Revision)
    if procedure.revisions and (procedure.interval > 1 or procedure.management_lag > 1):
        raise FlrpyError(
            "revisions need an interval of 1 and a management_lag of 0 or 1, so that no later "
            "year has its advice already."
        )
    starts_in_year = procedure.year_starts is not None and procedure.management_lag == 0
    if procedure.report_lag and not (procedure.revisions or starts_in_year):
        raise FlrpyError(
            "report_lag is for advice that is made within the year. Give revisions, or "
            "year_starts with management_lag=0, or leave it out."
        )


def interim_years(procedure: Timed, first_year: int, seasons: Labels) -> range:
    """Those without advice. A run may start within the management year before its first."""
    start = procedure.year_starts
    has_begun = start is not None and str(start) != str(seasons[0])
    return range(first_year - 1 if has_begun else first_year, first_year + procedure.management_lag)


def timing_facts(procedure: Timed) -> list[str]:
    facts = []
    if procedure.year_starts is not None:
        facts.append(f"The management year starts in season {procedure.year_starts}")
    if procedure.season_shares is not None:
        shares = [f"{share:.0%} in {season}" for season, share in procedure.season_shares.items()]
        facts.append(f"Advice is shared out over the seasons: {', '.join(shares)}")
    facts += [str(revision) for revision in procedure.revisions]
    if lag := procedure.report_lag:
        facts.append(f"The year's catches are reported {lag} season{'s' if lag > 1 else ''} late")
    return facts


def calendar_of(team: Sequence[Timed], seasons: Labels) -> Calendar:
    """The one by which the fleets fish, under procedures that act together."""
    calendars = [_calendar(procedure, seasons) for procedure in team]
    if len({(calendar.start, calendar.shares) for calendar in calendars}) > 1:
        raise FlrpyError(
            "The units share their fleets' year, so they need one year_starts and the same "
            "season_shares."
        )
    breaks = frozenset(place for calendar in calendars for place in calendar.breaks)
    return attrs.evolve(calendars[0], breaks=breaks)


def management_calendar(
    year_starts: Season | None, season_shares: Mapping[str, float] | None, seasons: Labels
) -> Calendar:
    start, shares = 0, None
    if year_starts is not None:
        start = place_of(year_starts, seasons, "year_starts")
    if season_shares is not None:
        shares = shares_by_place(season_shares, seasons, "season_shares")
    return Calendar(seasons=seasons, start=start, shares=shares)


def _calendar(procedure: Timed, seasons: Labels) -> Calendar:
    calendar = management_calendar(procedure.year_starts, procedure.season_shares, seasons)
    start, breaks = calendar.start, revisions_by_place(procedure, seasons)
    if start in breaks or len(breaks) < len(procedure.revisions):
        raise FlrpyError(
            "Each Revision needs a season of its own, after the first of the management year."
        )
    if procedure.management_lag and any(place < start for place in breaks):
        raise FlrpyError(
            "A Revision after the new year would come later than the next advice. Give the "
            "procedure a management_lag of 0."
        )
    check_reported(procedure, calendar, list(breaks))
    return attrs.evolve(calendar, breaks=frozenset(breaks))


class _Lags(Protocol):
    @property
    def data_lag(self) -> int: ...
    @property
    def management_lag(self) -> int: ...
    @property
    def report_lag(self) -> int: ...


def check_reported(procedure: _Lags, calendar: Calendar, revised: Sequence[int] = ()) -> None:
    """Refuse advice that would see a whole year of data before its last catches are reported."""
    places = list(revised)
    if procedure.management_lag == 0:
        places.append(calendar.start)
    waited = (max(procedure.data_lag, 1) - 1) * len(calendar.seasons)
    if places and procedure.report_lag > (most := waited + min(places)):
        raise FlrpyError(
            f"With a report_lag of {procedure.report_lag}, the last year of data is not reported "
            f"in full by the advice in season {calendar.seasons[min(places)]}. Raise data_lag, "
            f"advise in a later season, or give a report_lag of at most {most}."
        )


def revisions_by_place(procedure: Timed, seasons: Labels) -> dict[int, Revision]:
    return {place_of(each.season, seasons, "A Revision"): each for each in procedure.revisions}


def closure_spans(
    closure: Closure, years: range, management_lag: int, calendar: Calendar
) -> list[tuple[Closure, range]]:
    """With those of a procedure's `years` that it may cover."""
    if closure.years is not None:
        return [(closure, years)]
    return from_first_advice(closure, years[management_lag:], calendar)


def from_first_advice(
    closure: Closure, managed: range, calendar: Calendar
) -> list[tuple[Closure, range]]:
    """A closure by calendar years. The first one's early seasons still belong to the interim."""
    if not calendar.start:
        return [(closure, managed)]
    shut = places(closure.seasons or calendar.seasons, calendar.seasons, "A closed season")
    late = [calendar.seasons[place] for place in shut if place >= calendar.start]
    first = [(attrs.evolve(closure, seasons=late), managed[:1])] if late else []
    return [*first, (closure, managed[1:])] if len(managed) > 1 else first


class Occasion(NamedTuple):
    """One decision: it is made in `year`, for the management years from `advised`."""

    advised: int
    year: int
    data_year: int
    season: int | None  # The place of the next season, unless it is made a year or more ahead.
    reported: int  # How many seasons of `year` have their catches reported.


def seasons_reported(season: int, data_lag: int, report_lag: int) -> int:
    """At the start of a season. A year's catches do not come before the last one's."""
    return max(season - report_lag, 0) if data_lag <= 1 else 0


def occasion_at(
    period: Period, procedure: Timed, calendar: Calendar, years: range
) -> Occasion | None:
    """The decision that is due before a period of a run in some `years`, if any is."""
    if period.managed not in years[procedure.management_lag :: procedure.interval]:
        return None
    season = period.seasons[0]
    if calendar.opens(period):
        if lag := procedure.management_lag:
            year = period.year - lag
            return Occasion(period.managed, year, year - procedure.data_lag, None, 0)
    elif season not in revisions_by_place(procedure, calendar.seasons):
        return None
    data_lag = max(procedure.data_lag, 1)
    reported = seasons_reported(season, data_lag, procedure.report_lag)
    return Occasion(period.managed, period.year, period.year - data_lag, season, reported)
