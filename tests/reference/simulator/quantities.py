"""What a target counts."""

from itertools import product

from .future import closed_slots
from .model import Cell, Effort, Model, Outcome, Population, Run, Slot, Table, Target, among, mean
from .recruitment import spawning_biomass, weigh
from .year import fished_year, live_year

REMOVALS = ("effort", "fbar", "catch", "landings", "discards")
COUNTS = ("catch_n", "landings_n", "discards_n")
BIOMASSES = ("ssb", "biomass", "ssb_end", "biomass_end", "ssb_next")


def counted_populations(model: Model, target: Target) -> list[Population]:
    return [model.populations[name] for name in model.populations if among(name, target.stocks)]


def counts(target: Target, fleet: str, season: int, area: str) -> bool:
    return (
        target.fleet in (None, fleet)
        and target.season in (None, season)
        and among(area, target.areas)
    )


def scaled_slots(model: Model, target: Target) -> list[Slot]:
    """The effort that a target multiplies: not that of fleets with no selectivity there."""
    closed = closed_slots(model, target.year)
    slots = [slot for slot in model.slots() if counts(target, *slot) and slot not in closed]
    if target.quantity == "effort":
        return [slot for slot in counted_effort(model, target) if slot not in closed]
    selecting = {
        fleet
        for population in counted_populations(model, target)
        for fleet, gear in population.gears[target.year].items()
        for cell, selectivity in gear.selectivity.items()
        if selectivity > 0 and (fleet, cell.season, cell.area) in slots
    }
    return [slot for slot in slots if slot.fleet in selecting]


def measure(run: Run, target: Target, year: int, effort: Effort) -> float:
    """The target's quantity in a year that is over, or in the next one under this effort."""
    if target.quantity == "effort":
        return sum(effort[slot] for slot in counted_effort(run.model, target))
    total = 0.0
    for population in counted_populations(run.model, target):
        history = run.histories[population.name]
        outcome = history.get(year) or fished_year(population, year, effort, history)
        if target.quantity == "ssb_next":
            no_effort = dict.fromkeys(effort, 0.0)
            following = live_year(
                population, year + 1, no_effort, history | {year: outcome}, with_error=False
            )
            total += spawning_biomass(population, year + 1, following)
        else:
            total += measure_population(population, target, year, outcome)
    return total


def counted_effort(model: Model, target: Target) -> list[Slot]:
    catching = {
        fleet
        for population in counted_populations(model, target)
        for fleet in population.gears[target.year]
    }
    return [slot for slot in model.slots() if counts(target, *slot) and slot.fleet in catching]


def measure_population(
    population: Population, target: Target, year: int, outcome: Outcome
) -> float:
    match target.quantity:
        case "fbar":
            return fbar(population, target, outcome)
        case "catch":
            return sum(landings_and_discards(population, target, year, outcome))
        case "landings":
            return landings_and_discards(population, target, year, outcome)[0]
        case "discards":
            return landings_and_discards(population, target, year, outcome)[1]
        case "catch_n":
            return numbers(target, outcome.landed) + numbers(target, outcome.discarded)
        case "landings_n":
            return numbers(target, outcome.landed)
        case "discards_n":
            return numbers(target, outcome.discarded)
        case "ssb":
            return spawning_biomass(population, year, outcome)
        case "biomass":
            return spawning_biomass(population, year, outcome, immature_too=True)
        case "ssb_end":
            return end_biomass(population, year, outcome)
        case "biomass_end":
            return end_biomass(population, year, outcome, immature_too=True)
    raise ValueError(target.quantity)


def numbers(target: Target, by_fleet: dict[str, Table]) -> float:
    return sum(
        number
        for fleet, table in by_fleet.items()
        for cell, number in table.items()
        if counts(target, fleet, cell.season, cell.area)
    )


def landings_and_discards(
    population: Population, target: Target, year: int, outcome: Outcome
) -> tuple[float, float]:
    landings = discards = 0.0
    for (fleet, gear), cell in product(population.gears[year].items(), population.cells()):
        if counts(target, fleet, cell.season, cell.area):
            landings += weigh(outcome.landed[fleet][cell], gear.landings_weight[cell])
            discards += weigh(outcome.discarded[fleet][cell], gear.discards_weight[cell])
    return landings, discards


def fbar(population: Population, target: Target, outcome: Outcome) -> float:
    areas = [area for area in population.areas if among(area, target.areas)]
    total = 0.0
    for age, unit, season in product(population.fbar_ages, population.units, population.seasons):
        cells = [Cell(age, unit, season, area) for area in areas]
        fish = sum(outcome.numbers[cell] for cell in cells)
        for fleet, cell in product(outcome.f, cells):
            if counts(target, fleet, season, cell.area):
                share = outcome.numbers[cell] / fish if fish else 1 / len(cells)
                total += share * outcome.f[fleet][cell]
    return total / (len(population.fbar_ages) * len(population.units))


def area_fbar(population: Population, year: int, area: str, effort: Effort) -> float:
    """All fleets' Fbar in one area, which the cap limits."""
    gears = population.gears[year]
    return mean(
        [
            sum(
                gears[fleet].f(Cell(age, unit, season, area), effort[fleet, season, area])
                for fleet, season in product(gears, population.seasons)
            )
            for age, unit in product(population.fbar_ages, population.units)
        ]
    )


def end_biomass(
    population: Population, year: int, outcome: Outcome, *, immature_too: bool = False
) -> float:
    biology = population.biology[year]
    total = 0.0
    for cell in population.cells(population.seasons[-1]):
        maturity = 1.0 if immature_too else biology.maturity[cell]
        total += weigh(
            outcome.survivors[cell] * maturity,
            (biology.weight if immature_too else biology.per_spawner)[cell],
        )
    return total
