"""From a finished simulation and its managers' journals to the Run that is kept."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.loop.manager import Manager
from flrpy.loop.run import BARE, Decision, Managed, Run, in_order
from flrpy.model.biol import Biol
from flrpy.model.catches import NUMBERS
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.record import amended, in_years, throughout
from flrpy.model.records.slots import once
from flrpy.observation.observer import true_stock
from flrpy.observation.survey import Survey
from flrpy.operating.allocation import Allocation
from flrpy.procedures.measures import Measure, measure_of
from flrpy.procedures.yearly_data import CATCH, PAST_YEARS, in_years_of, index_series
from flrpy.quant.axes import ITER, axes_of
from flrpy.quant.quant import Quant, by_year, wrap

Kept = TypeVar("Kept", Biol, Fleet)
_FILLED = ("n", "effort", "catch_wt", "released_n", *NUMBERS)


def unmanaged_run(simulation: Simulation, decisions: tuple[Decision, ...]) -> Run:
    """What was caught and what was left, with no data and no estimates."""
    years, iters = simulation.years, simulation.iters
    return Run(
        stock=next(iter(simulation.biols)),
        first_advice=years[0],
        biols={
            name: amended(_kept(biol, years), **BARE) for name, biol in simulation.biols.items()
        },
        fleets={name: _kept(fleet, years) for name, fleet in simulation.fleets.items()},
        indices={},
        perceived={},
        decisions=decisions,
        status=by_year(np.zeros((len(years), len(iters))), years, iters),
        target_missed=simulation.target_missed().sel(year=years),
    )


def run_of(managers: Sequence[Manager], fleets: Allocation) -> Run:
    """With several units, the run's own indices and estimates are those of the first."""
    first, calendar = managers[0], fleets.calendar
    years, iters = first.simulation.years, first.simulation.iters
    units = {manager.remit.scope.name: _managed(manager) for manager in managers}
    first_unit = units[first.remit.scope.name]
    is_plain = len(managers) == 1 and not first.remit.scope.pooled
    seen = {manager.remit.scope.name: _observed(manager) for manager in managers}
    journals = [manager.journal for manager in managers]
    decisions = in_order(
        Decision(
            step=step,
            level=by_year(table, years, iters),
            unit=None if is_plain or step == "interim" else manager.remit.scope.name,
            place=(number, manager.journal.steps.index(step)),
            **key._asdict(),
        )
        for number, manager in enumerate(managers)
        for (step, key), table in manager.journal.decisions.items()
    )
    return amended(
        unmanaged_run(first.simulation, decisions),
        stock=first_unit.population or "",
        first_advice=years[0] + first.procedure.management_lag,
        indices=first_unit.indices,
        perceived=first_unit.perceived,
        status=by_year(np.max([journal.status for journal in journals], 0), years, iters),
        units={} if is_plain else units,
        on_truth=tuple(sorted({name for journal in journals for name in journal.on_truth})),
        quotas=fleets.record(),
        year_starts=calendar.seasons[calendar.start] if calendar.start else None,
        tracked={manager.remit.scope.name: _tracked(manager) for manager in managers},
        observed={unit: series for unit, (series, _) in seen.items()},
        measures={unit: measures for unit, (_, measures) in seen.items()},
        intervals={manager.remit.scope.name: manager.procedure.interval for manager in managers},
    )


def _observed(manager: Manager) -> tuple[dict[str, Quant], dict[str, Measure]]:
    """The yearly data since a little before the run, and what each series of an index measures.

    Those that a function alters end as they were last seen. An index that cannot be made one
    series, as when its ages have no weights, is left out.
    """
    years, iters = manager.simulation.years, manager.simulation.iters
    if manager.last_seen is None:
        stock, indices = manager.observer.data(manager.observer.truth(years[-1]))
    else:
        stock, indices = manager.last_seen.stock, dict(manager.last_seen.indices)
    since, series = years[0] - PAST_YEARS, {CATCH: stock.annual("catch")}
    measures: dict[str, Measure] = {}
    for name, index in indices.items():
        measure = measure_of(index)
        if source := manager.observer.sources.series.get(name):
            lead = 0 if source.lag is None else max(manager.procedure.data_lag - source.lag, 0)
            measure = measure_of(index, lead=lead, plus_group=source.plus_group)
        survey = manager.world.om.surveys.get(name)
        if isinstance(survey, Survey) and survey.observed_until is not None:
            measure["observed_until"] = survey.observed_until
        with suppress(FlrpyError):
            parts = index_series(name, index, stock, measure, since)
            series |= parts
            measures |= dict.fromkeys(parts, measure)
    observed = {}
    for name, quant in series.items():
        if (last := min(max(quant.years), years[-1])) >= years[0]:
            seen = range(since, last + 1)
            table = np.broadcast_to(in_years_of(quant, seen), (len(seen), len(iters)))
            observed[name] = by_year(table, seen, iters, quant.units)
    return observed, measures


def _tracked(manager: Manager) -> dict[str, Quant]:
    journal, simulation = manager.journal, manager.simulation
    return {
        name: by_year(table, simulation.years, simulation.iters, journal.tracked_units[name])
        for name, table in sorted(journal.tracked.items())
    }


def _managed(manager: Manager) -> Managed:
    simulation, journal, scope = manager.simulation, manager.journal, manager.remit.scope
    years, iters = simulation.years, simulation.iters
    whole = manager.observer.truth(years[-1])
    last = whole.sel(year=years[-1])
    series = {}
    if scope.pooled or manager.procedure.stock is not None:
        all_years = range(whole.years[0], years[-1] + 1)
        truths = {name: true_stock(simulation, name, all_years) for name in scope.populations}
        fish = scope.truth(truths)
        series = {name: fish.annual(name) for name in ("catch", *journal.perceived)}
        if scope.lumped:
            series["rec"] = series["rec"] * np.nan
    is_part_of_one = scope.areas is not None and len(scope.populations) == 1
    return Managed(
        population=None if is_part_of_one else scope.principal,
        series=series,
        populations=scope.populations,
        indices=manager.observer.data(whole)[1],
        perceived={
            name: by_year(table, journal.perceived_years, iters, last.annual(name).units)
            for name, table in journal.perceived.items()
        },
        status=by_year(journal.status, years, iters),
    )


def _kept(record: Kept, years: range) -> Kept:
    """Some years. What the run filled in is copied, so that the engine's arrays can be freed.

    The rest is the same for all procedures, and stays shared.
    """

    @once
    def copied(quant: Quant) -> Quant:
        repeated = quant.values.strides[ITER] == 0
        return quant if repeated else wrap(quant.values.copy(), axes_of(quant), quant.units)

    return throughout(in_years(record, years), copied, _FILLED)
