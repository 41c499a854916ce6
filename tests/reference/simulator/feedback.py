"""Density dependence: a year's biology from the numbers on its first day."""

from dataclasses import replace

from .model import Dependence, Population, Run, Table, Unstated, mean
from .recruitment import spawning_biomass, weigh
from .year import live_year


def feed_back(run: Run, year: int) -> None:
    populations = run.model.populations
    no_effort = dict.fromkeys(run.model.slots(), 0.0)
    numbers = {
        name: live_year(population, year, no_effort, run.histories[name], with_error=True).numbers
        for name, population in populations.items()
    }
    for name, population in populations.items():
        for rule in population.dependences:
            source = populations[rule.of or name]
            factors = {
                age: factor(run, rule, source, year, numbers[source.name], age)
                for age in population.ages
            }
            scale(population, year, rule.slot, factors)


def factor(
    run: Run, rule: Dependence, source: Population, year: int, numbers: Table, age: int
) -> float:
    if rule.density == "cohort" and age == 0:
        return 1.0
    now = density(run, rule, source, year - 1, numbers, age)
    usual = mean(
        [
            density(run, rule, source, past, source.numbers[past], age)
            for past in source.recent_years
        ]
    )
    if usual == 0:
        raise Unstated("a density that was zero in the last years")
    return min(max((now / usual) ** rule.power, rule.min), rule.max)


def density(
    run: Run, rule: Dependence, source: Population, year: int, numbers: Table, age: int
) -> float:
    """`year` is that of the SSB, or of the weights."""
    if rule.density == "ssb":
        return spawning_biomass(source, year, run.histories[source.name][year])
    cells = [cell for cell in source.cells(source.seasons[0]) if cell.age > 0]
    if rule.density == "cohort":
        return sum(numbers[cell] for cell in cells if cell.age == age)
    if rule.density == "numbers":
        return sum(numbers[cell] for cell in cells)
    weights, later = source.biology[year].weight, source.biology[year + 1].weight
    return sum(weigh(numbers[cell], weights[cell] or later[cell]) for cell in cells)


def scale(population: Population, year: int, slot: str, factors: dict[int, float]) -> None:
    def scaled(table: Table) -> Table:
        return {cell: value * factors[cell.age] for cell, value in table.items()}

    biology = population.biology[year]
    new = scaled(getattr(biology, slot))
    if slot == "maturity":
        new = {cell: new[cell] / (new[cell] + 1 - old) for cell, old in biology.maturity.items()}
    population.biology[year] = replace(biology, **{slot: new})
    if slot == "weight":
        if biology.fecundity:
            grown = scaled(biology.fecundity)
            population.biology[year].fecundity = {
                cell: grown[cell] if weight else biology.fecundity[cell]
                for cell, weight in biology.weight.items()
            }
        population.gears[year] = {
            fleet: replace(
                gear,
                landings_weight=scaled(gear.landings_weight),
                discards_weight=scaled(gear.discards_weight),
            )
            for fleet, gear in population.gears[year].items()
        }
