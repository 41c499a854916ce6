"""Years that have no data, and closures."""

import math
from dataclasses import fields, replace

from .model import (
    Biology,
    Cell,
    Effort,
    Gear,
    History,
    Model,
    Population,
    Slot,
    Table,
    among,
    mean,
)


def with_added_years(model: Model, histories: dict[str, History], last: int) -> Model:
    """The model up to `last`, and a year more for targets on next year's SSB."""
    years = [year for year in model.effort if year not in model.past] or model.past
    added = range(years[-1] + 1, last + 1)
    beyond = max(years[-1], last) + 1
    populations = {}
    for name, population in model.populations.items():
        biology = population.biology | dict.fromkeys(added, mean_biology(model, population, years))
        gears = {
            fleet: mean_gear(model, population, fleet, years, histories[name])
            for fleet in population.gears[years[-1]]
        }
        populations[name] = replace(
            population,
            biology=biology | {beyond: biology[beyond - 1]},
            gears=population.gears | dict.fromkeys([*added, beyond], gears),
            recent_years=model.past[-model.average :],
        )
    effort = mean_table([model.effort[year] for year in years[-model.average :]])
    return replace(
        model, populations=populations, effort=model.effort | dict.fromkeys(added, effort)
    )


def mean_table(tables: list[dict]) -> dict:
    return {key: mean([table[key] for table in tables]) for key in tables[0]}


def years_to_average(
    model: Model, weights: dict[int, Table], fish: dict[int, Table], cell: Cell
) -> list[int]:
    """`fish` has the numbers that were weighed, in the years that have numbers."""
    usable = []
    for year, table in weights.items():
        no_fish = year in fish and fish[year][cell] == 0
        if not (math.isnan(table[cell]) or (table[cell] == 0 and no_fish)):
            usable.append(year)
    recent = list(weights)[-model.average :]
    return [year for year in recent if year in usable] or usable[-model.average :] or recent


def mean_weight(model: Model, weights: dict[int, Table], fish: dict[int, Table]) -> Table:
    return {
        cell: mean([weights[year][cell] for year in years_to_average(model, weights, fish, cell)])
        for cell in weights[min(weights)]
    }


def mean_biology(model: Model, population: Population, years: list[int]) -> Biology:
    weights = {year: population.biology[year].weight for year in years}
    means = {
        part.name: {}
        for part in fields(Biology)
        if getattr(population.biology[years[0]], part.name)
    }
    for cell in population.cells():
        kept = years_to_average(model, weights, population.numbers, cell)
        for name, table in means.items():
            table[cell] = mean([getattr(population.biology[year], name)[cell] for year in kept])
    return Biology(**means)


def of_the_dead(gear: Gear, cell: Cell) -> tuple[float, float]:
    """The selectivity and retention of the fish that die."""
    kept = gear.retention[cell]
    dying = kept + (1 - kept) * (1 - gear.survival[cell]) if gear.survival else 1.0
    return gear.selectivity[cell] * dying, kept / dying


def mean_gear(
    model: Model, population: Population, fleet: str, years: list[int], history: History
) -> Gear:
    gears = {year: population.gears[year][fleet] for year in years}
    recent = years[-model.average :]
    survival = gears[recent[0]].survival and mean_table([gears[y].survival for y in recent])
    selectivity, retention = {}, {}
    for cell in population.cells():
        effort = [model.effort[year][fleet, cell.season, cell.area] for year in recent]
        rates, shares = zip(*(of_the_dead(gears[year], cell) for year in recent), strict=True)
        rate, landed = mean(list(rates)), mean(list(shares))
        if any(effort):
            rate = mean([e * s for e, s in zip(effort, rates, strict=True)]) / mean(effort)
        captured = landed + (1 - landed) / (1 - survival[cell]) if survival else 1.0
        selectivity[cell], retention[cell] = rate * captured, landed / captured
    return Gear(
        selectivity=selectivity,
        retention=retention,
        survival=survival,
        landings_weight=mean_weight(
            model,
            {year: gear.landings_weight for year, gear in gears.items()},
            {year: outcome.landed[fleet] for year, outcome in history.items()},
        ),
        discards_weight=mean_weight(
            model,
            {year: gear.discards_weight for year, gear in gears.items()},
            {year: outcome.discarded[fleet] for year, outcome in history.items()},
        ),
    )


def closed_slots(model: Model, year: int, *, displace: bool | None = None) -> set[Slot]:
    """What all closures close, or only those that do or do not displace."""
    return {
        slot
        for closure in model.closures
        for slot in model.slots()
        if displace in (None, closure.displace)
        and among(year, closure.years)
        and among(slot.fleet, closure.fleets)
        and among(slot.season, closure.seasons)
        and among(slot.area, closure.areas)
    }


def usual_effort(model: Model, year: int) -> Effort:
    effort = dict(model.effort[year])
    for slot in closed_slots(model, year, displace=False):
        effort[slot] = 0.0
    displaced = closed_slots(model, year, displace=True)
    for fleet in model.fleets:
        slots = [slot for slot in effort if slot.fleet == fleet]
        total = sum(effort[slot] for slot in slots)
        still_open = sum(effort[slot] for slot in slots if slot not in displaced)
        for slot in slots:
            if slot in displaced:
                effort[slot] = 0.0
            elif still_open > 0:
                effort[slot] *= total / still_open
    return effort


def reopening_effort(model: Model, year: int) -> Effort:
    """Each fleet's mean effort in its last past years that had any."""
    selecting = {
        Slot(fleet, cell.season, cell.area)
        for population in model.populations.values()
        for fleet, gear in population.gears[year].items()
        for cell, selectivity in gear.selectivity.items()
        if selectivity > 0
    } - closed_slots(model, year)
    effort = dict.fromkeys(model.slots(), 0.0)
    for fleet in model.fleets:
        slots = [slot for slot in effort if slot.fleet == fleet]
        active = [past for past in model.past if any(model.effort[past][slot] for slot in slots)]
        for slot in slots:
            if active and slot in selecting:
                effort[slot] = mean([model.effort[past][slot] for past in active[-model.average :]])
    return effort
