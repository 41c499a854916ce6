"""Procedure: the whole recipe by which data become advice."""

from collections.abc import Mapping, Sequence

import attrs

from flrpy.basics.checks import brief, check_kind, number
from flrpy.basics.errors import FlrpyError
from flrpy.model.life.size_limit import SizeLimit
from flrpy.model.projection.calendar import Season
from flrpy.model.projection.closure import Closure
from flrpy.model.records.pieces import Piece, as_pieces, check_piece, describe, name_of
from flrpy.model.records.record import Record, amended, facts_of
from flrpy.model.stock import Stock
from flrpy.observation.units import ManagementUnit
from flrpy.procedures.estimators import check_estimator, is_joint
from flrpy.procedures.forecast.assumptions import check_agreed
from flrpy.procedures.observed import Unit
from flrpy.procedures.protocols import AdviceStep, Estimator, Rule, makes_transfers, needs_estimator
from flrpy.procedures.real.advice import Advice
from flrpy.procedures.real.apply import Indices, advise
from flrpy.procedures.real.handover import Earlier
from flrpy.procedures.real.start import Before, GivenMemory
from flrpy.procedures.timing import Revision, as_shares, check_season, check_timing, timing_facts
from flrpy.quant.quant import Quant


def _units(given: Unit | Sequence[Unit] | None) -> Unit | Sequence[Unit] | None:
    if isinstance(given, list | tuple) and not given:
        raise FlrpyError("stock is an empty list. Name what the procedure manages.")
    return tuple(given) if isinstance(given, list) else given


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Procedure(Record):
    """An optional estimator, a rule, and the steps that turn the rule's Target into advice.

    - `estimator`: an object with `fit(stock, indices)`, or such a function, giving a Fit or Stock.
    - `rule`: a function of the View, giving a Target or a list of them.
    - `advice`: functions of a Target (and the View), each giving a Target.
    - In year y it sees data to y - `data_lag`, and advises for `interval` years from
      y + `management_lag`.
    - `fallback`: a rule for the iterations in which a step fails. By default, the last advice.
    - `stock`: the population that it manages, where there are several, or a `ManagementUnit`.
      A list of them are each managed in this way.
    - `closures`: areas or seasons that it closes.
    - `size_limits`: the lengths that may be landed; a `SizeLimit`, or several.

    With a model that has seasons:

    - `year_starts`: the first season of the management year, which is named after the calendar
      year in which it starts. With a `management_lag` of 0, the advice is made just then.
    - `season_shares`: by season, its share of the advice. By default, the fleets' usual one.
    - `revisions`: each `Revision` decides the advice again, later in the management year.
    - `report_lag`: the seasons that a catch takes to be known to advice within the year.
    """

    rule: Rule
    estimator: Estimator | None = None
    advice: tuple[AdviceStep, ...] = attrs.field(default=(), converter=as_pieces)
    data_lag: int = attrs.field(default=1, validator=number(least=0, whole=True))
    management_lag: int = attrs.field(default=1, validator=number(least=0, whole=True))
    interval: int = attrs.field(default=1, validator=number(least=1, most=1000, whole=True))
    fallback: Rule | None = None
    stock: Unit | Sequence[Unit] | None = attrs.field(default=None, converter=_units)
    closures: tuple[Closure, ...] = attrs.field(default=(), converter=as_pieces)
    size_limits: tuple[SizeLimit, ...] = attrs.field(default=(), converter=as_pieces)
    year_starts: Season | None = attrs.field(default=None, validator=check_season)
    season_shares: dict[str, float] | None = attrs.field(default=None, converter=as_shares)
    revisions: tuple[Revision, ...] = attrs.field(default=(), converter=as_pieces)
    report_lag: int = attrs.field(default=0, validator=number(least=0, whole=True))

    def __attrs_post_init__(self) -> None:
        check_piece("rule", self.rule, "f(view)", 1)
        if self.fallback is not None:
            check_piece("fallback", self.fallback, "f(view), like a rule", 1)
        for step in self.advice:
            check_piece("Each step of advice", step, "f(target, view) or f(target)", 1, 2)
        for step in filter(makes_transfers, self.advice[:-1]):
            raise FlrpyError(
                f"{name_of(step)} acts on the finished advice, so it must be the last step."
            )
        if self.estimator is not None:
            check_estimator(self.estimator)
        for closure in self.closures:
            check_kind("Each of closures", closure, Closure)
        for limit in self.size_limits:
            check_kind("Each of size_limits", limit, SizeLimit)
        for unit in as_pieces(self.stock):
            if not isinstance(unit, ManagementUnit):
                check_kind("stock, unless it is a ManagementUnit,", unit, str)
        check_timing(self)
        for piece in pieces_of(self):
            if self.estimator is None and needs_estimator(piece):
                raise FlrpyError(
                    f"{name_of(piece)} needs an estimate of the stock. "
                    "Give the procedure an estimator, such as Perfect() or Shortcut(sd=0.2)."
                )
        check_agreed(pieces_of(self))
        if self.data_lag + self.management_lag == 0:
            raise FlrpyError(
                "data_lag and management_lag cannot both be 0: "
                "a year's advice cannot use that year's catches. Set one of them to 1."
            )

    def apply(
        self,
        stock: Stock,
        indices: Indices = None,
        *,
        previous: Earlier | None = None,
        allowed: Earlier | None = None,
        memory: GivenMemory | None = None,
        year: int | None = None,
        first_year: int | None = None,
        lags: Mapping[str, int] | None = None,
        seed: int = 0,
        fall_back: bool = False,
    ) -> Advice:
        """This year's advice from real data, by the same code as in a simulation.

        - `previous`: the quota in force before it, or Targets. `allowed` is that after transfers.
        - `memory`: the last Advice or its `memory`. Or by hand, a dict of what the pieces remember,
          with the `first_year` in which the procedure was applied.
        - `year`: when the advice is made. By default, `data_lag` after the last catches.
        - `lags`: by name, those of indices that come later than the catches. One may be ahead.
        - `fall_back`: if a step fails, warn and give the fallback's advice, and not an error.

        In place of `Perfect` or `Shortcut`, the stock's own numbers and F are used, with no error.
        Under `year_starts`, its last year may have the catches of only the first seasons.
        """
        before = Before(previous, allowed, memory, first_year)
        return advise(
            self, stock, indices, before, year=year, lags=lags or {}, seed=seed, fall_back=fall_back
        )

    def _facts(self) -> list[str]:
        pieces = (self.estimator, self.rule, *self.advice)
        facts = [describe(piece) for piece in pieces if piece is not None]
        if (self.data_lag, self.management_lag) != (1, 1):
            facts.append(
                f"Data lag {self.data_lag} and management lag {self.management_lag}, in years"
            )
        if self.interval > 1:
            facts.append(f"Advice is given every {self.interval} years")
        facts += timing_facts(self)
        if self.fallback is not None:
            facts.append(f"If a step fails: {describe(self.fallback)}")
        return facts + [str(measure) for measure in (*self.closures, *self.size_limits)]

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


def pieces_of(procedure: Procedure) -> list[Piece]:
    pieces = [procedure.rule, *procedure.advice, procedure.fallback]
    for revision in procedure.revisions:
        pieces += [revision.rule, *(revision.advice or ())]
    return [piece for piece in pieces if piece is not None]


Team = tuple[Procedure, ...]


def as_team(given: object, what: str) -> Team:
    """One procedure, or a list of them that act together, each on its own unit."""
    listed = tuple(given) if isinstance(given, list | tuple) else (given,)
    procedures = [member for member in listed if isinstance(member, Procedure)]
    if not listed or len(procedures) < len(listed):
        raise FlrpyError(
            f"{what} must be a Procedure, or a list with one for each unit, not {brief(given)}."
        )
    team = tuple(
        amended(procedure, stock=unit)
        for procedure in procedures
        for unit in as_pieces(procedure.stock) or [None]
    )
    for estimator in (member.estimator for member in team if is_joint(member.estimator)):
        sharing = [member for member in team if member.estimator == estimator]
        if len({(member.data_lag, member.interval) for member in sharing}) > 1:
            raise FlrpyError(f"Units of {what} that share a fit need one data_lag and interval.")
        if len({frozenset(str(each.season) for each in m.revisions) for m in sharing}) > 1:
            raise FlrpyError(
                f"Units of {what} that share a fit need revisions in the same seasons."
            )
    if len({member.management_lag for member in team}) > 1:
        raise FlrpyError(
            f"The units of {what} share their interim, so they need one management_lag."
        )
    return team


def unit_of(member: Procedure) -> Unit | None:
    """What a member of a team manages. `as_team` has left it one unit at most."""
    assert member.stock is None or isinstance(member.stock, Unit)
    return member.stock


def team_facts(team: Team) -> tuple[str, ...]:
    """Units that are managed alike are described once."""
    units: dict[tuple[str, ...], list[str]] = {}
    for member in team:
        units.setdefault(tuple(facts_of(member)), []).append(str(member.stock))
    is_named = len(team) > 1 or isinstance(team[0].stock, ManagementUnit)
    lines = []
    for facts, names in units.items():
        if is_named:
            lines.append(f"For {'; '.join(names)}")
        lines += facts
    return tuple(lines)
