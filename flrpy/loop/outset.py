"""Checks on a team of procedures, made before any year is run."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import attrs
import numpy as np

from flrpy.assess.data import blinded
from flrpy.basics.errors import FlrpyError, located, warn
from flrpy.loop.early import check_knowable, pending
from flrpy.loop.interim import Interim, check_default, check_used, interim_plan
from flrpy.loop.world import World
from flrpy.model.index import Index
from flrpy.model.records.record import amended, map_slots
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.observation.observer import Sources
from flrpy.observation.units import check_apart
from flrpy.procedures.plan import Plan
from flrpy.procedures.procedure import Procedure, Team, pieces_of, unit_of
from flrpy.procedures.protocols import Outset, check_outset
from flrpy.procedures.timing import interim_years
from flrpy.quant.quant import Quant

Data = TypeVar("Data", Stock, Index)


def check_team(world: World, team: Team, interim: Interim) -> Plan:
    """Refuse procedures that cannot run here. Returns what is fished before their advice."""
    first, lag = world.years[0], team[0].management_lag
    if lag >= len(world.years):
        raise FlrpyError(f"Its first advice is for {first + lag}. Run at least {lag + 1} years.")
    check_apart([world.sources(unit_of(procedure)).scope for procedure in team])
    world.with_size_limits(world.size_limits_of(team)).fleets_under(team)
    calendar = world.calendar(team)
    for procedure in team:
        sources = world.sources(unit_of(procedure))
        check_knowable(sources, procedure, calendar, world)
        undone = pending(sources, None if lag else calendar.start, world)
        late = {name: attrs.evolve(sources.series[name], lag=1) for name in undone}
        sources = sources._replace(series={**sources.series, **late})
        outset = _outset(sources, first, first - procedure.data_lag)
        for piece in (procedure.estimator, *pieces_of(procedure)):
            check_outset(piece, outset)
    years = interim_years(team[0], first, world.seasons)
    if years and interim is None:
        check_default(world.om, "interim", world.years[: len(years)])
    with located("interim"):
        if not years:  # It is then only what a failed first advice falls back on.
            return interim_plan(world.om, None, world.years[:1], world.noise.iters)
        return interim_plan(world.om, interim, years, world.noise.iters)


def check_interim_used(
    interim: Target | Sequence[Target], worlds: Iterable[World], procedures: Sequence[Procedure]
) -> None:
    unadvised = [
        year
        for world in worlds
        for procedure in procedures
        for year in interim_years(procedure, world.years[0], world.seasons)
    ]
    if unadvised:
        check_used(interim, "interim", unadvised)
    else:
        warn(
            "interim has no effect, as every procedure advises from the first year. "
            "Leave it out, or give a procedure a management_lag of 1."
        )


def _outset(sources: Sources, first_year: int, data_year: int) -> Outset:
    past = sources.past
    if data_year < past.years[0]:
        raise FlrpyError(
            f"data_lag asks for data up to {data_year}, but they start in {past.years[0]}."
        )
    stock = blinded(past)
    if sources.hidden is not None:
        stock = amended(stock, **sources.catches(past, erring=False))
    indices = {name: series.index for name, series in sources.series.items()}
    if data_year < past.years[-1]:
        stock = _missing_after(stock, data_year)
    for name, series in sources.series.items():
        last = series.last_year(first_year, data_year)
        if last < past.years[-1]:
            indices[name] = _missing_after(series.index, last)
        elif (series.index.index.values[:, np.array(series.index.years) > last] >= 0).any():
            values = _missing_after(series.index, last).index
            indices[name] = amended(series.index, index=values)
    return Outset(
        stock=stock,
        indices=indices,
        ended=frozenset(name for name, series in sources.series.items() if series.read is None),
        first_year=first_year,
        data_year=data_year,
        lags={name: each.lag for name, each in sources.series.items() if each.lag is not None},
        measures={name: each.measure for name, each in sources.series.items() if each.measure},
        plus_groups=frozenset(name for name, each in sources.series.items() if each.plus_group),
    )


def _missing_after(data: Data, last: int) -> Data:
    known = Quant([year <= last for year in data.years], year=data.years)
    return map_slots(data, lambda slot: slot.where(known))
