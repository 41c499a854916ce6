"""The procedures of a study file, with their grids and what they are tuned to."""

from typing import Any

import attrs

from flrpy.basics.checks import check_choice
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.experiments.grid import Grid
from flrpy.experiments.tuning_aim import Aim, check_aim
from flrpy.loop.omniscient import Omniscient
from flrpy.procedures.procedure import Procedure, as_team
from flrpy.studyfile.changes import flattened
from flrpy.studyfile.parts import Parts, unit
from flrpy.studyfile.tables import Table, as_arguments, as_table, call, listed, or_none, quoted


def procedure(parts: Parts, given: object, at: str) -> object:
    """A list is of units that act together. A grid or tune in any of them is of the whole."""
    if isinstance(given, dict) and str(given.get("type")).lower().startswith("omn"):
        return parts.piece(given, at, {"Omniscient": Omniscient})
    team, extras = [], []
    for value, place in listed(given, at):
        table = as_table(value, place, known=[*attrs.fields_dict(Procedure), "grid", "tune"])
        plain = {key: table[key] for key in table if key not in ("grid", "tune")}
        fields = parts.with_pieces(Procedure, plain, place)
        fields["stock"] = unit(plain.get("stock"), f"{place}.stock")
        team.append(call(Procedure, fields, place))
        extras += [(key, table[key], f"{place}.{key}") for key in table if key not in plain]
    if len(extras) > 1:
        both = "both a grid and a tune" if len({key for key, *_ in extras}) > 1 else "two"
        raise FlrpyError(f"{at} has {both}, and may have one. Make two procedures of it.")
    whole = as_team(team, at) if isinstance(given, list) else team[0]
    if not extras or extras[0][0] == "tune":
        return whole
    _, grid, place = extras[0]
    choices: dict[str, Any] = {
        path: [or_none(value) for value in values] if isinstance(values, list) else values
        for path, values in flattened(as_table(grid, place))
    }
    with located(place):
        return Grid(whole, choices)


def aims(parts: Parts, tables: Table, study: dict[str, Any]) -> dict[str, Aim]:
    """What each procedure that has a `tune` is tuned to. `study` has the fields made so far."""
    by_name = {}
    for name, given in tables.items():
        for value, place in listed(given, f"procedures.{quoted(name)}"):
            if "tune" in (table := as_table(value, place)):
                at = f"{place}.tune"
                tune = _with_period(as_arguments(Aim, table["tune"], at), at, study.get("periods"))
                tune = _with_statistic(parts, tune, at, study.get("statistics", {}))
                by_name[name] = call(Aim, tune, at)
                with located(at):
                    check_aim(by_name[name], study["procedures"][name])
    return by_name


def _with_period(tune: Table, at: str, periods: object) -> Table:
    """Its period may be one of the study's, by name."""
    if not isinstance(periods, dict) or not periods:
        return tune
    if "period" not in tune and "all" not in periods and len(periods) > 1:
        raise FlrpyError(f"{at} needs a period: one of {listing(periods)}.")
    period = tune.get("period", "all" if "all" in periods else next(iter(periods)))
    if isinstance(period, str):
        check_choice(f"{at}.period", period, periods)
        period = periods[period]
    return tune | {"period": period}


def _with_statistic(parts: Parts, tune: Table, at: str, statistics: Table) -> Table:
    """Its statistic is one of the study's or of flrpy's by name, or else the user's code."""
    statistic = tune["statistic"]
    if isinstance(statistic, str) and statistic in statistics:
        statistic = statistics[statistic]
    elif not isinstance(statistic, str) or ":" in statistic:
        statistic = parts.statistic(statistic, f"{at}.statistic")
    return tune | {"statistic": statistic}
