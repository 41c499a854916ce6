"""One year of one population, under a known effort."""

from itertools import product

from .model import Cell, Effort, History, Outcome, Population, Table
from .movement import jump, survive
from .recruitment import add_recruits


def fished_year(population: Population, year: int, effort: Effort, history: History) -> Outcome:
    """The year from which F and the catch come."""
    return live_year(population, year, effort, history, with_error=not population.after_catch)


def live_year(
    population: Population, year: int, effort: Effort, history: History, *, with_error: bool
) -> Outcome:
    outcome = start_outcome(population, year, effort)
    for season in population.seasons:
        if season == population.seasons[0]:
            arrivals = grow_older(population, history[year - 1].survivors)
            for cell in arrivals if with_error else ():
                arrivals[cell] *= population.errors.get((year, cell.age), 1.0)
        else:
            arrivals = {
                cell: outcome.survivors[cell.age, cell.unit, season - 1, cell.area]
                for cell in population.cells(season)
            }
        move(population, season, arrivals, outcome)
        add_recruits(population, year, season, history, outcome)
        catch_and_die(population, year, season, outcome)
    return outcome


def replay_year(population: Population, year: int, effort: Effort) -> Outcome:
    """A past year, in which each season's numbers are given."""
    outcome = start_outcome(population, year, effort)
    outcome.numbers = population.numbers[year]
    for season in population.seasons:
        catch_and_die(population, year, season, outcome)
    return outcome


def start_outcome(population: Population, year: int, effort: Effort) -> Outcome:
    """A year with its F, and as yet no fish."""
    outcome = Outcome(f={}, total_f=dict.fromkeys(population.cells(), 0.0))
    for fleet, gear in population.gears[year].items():
        outcome.f[fleet], outcome.landed[fleet], outcome.discarded[fleet] = {}, {}, {}
        outcome.released[fleet], outcome.captures[fleet] = {}, {}
        for cell, selectivity in gear.selectivity.items():
            outcome.captures[fleet][cell] = effort[fleet, cell.season, cell.area] * selectivity
            f = gear.f(cell, effort[fleet, cell.season, cell.area])
            outcome.f[fleet][cell] = f
            outcome.total_f[cell] += f
    return outcome


def grow_older(population: Population, survivors: Table) -> Table:
    last_season = population.seasons[-1]
    numbers = {}
    for cell in population.cells(population.seasons[0]):
        numbers[cell] = 0.0
        if cell.age > population.ages[0]:
            numbers[cell] += survivors[cell.age - 1, cell.unit, last_season, cell.area]
        if cell.age == population.ages[-1] and population.plus_group:
            numbers[cell] += survivors[cell.age, cell.unit, last_season, cell.area]
    return numbers


def move(population: Population, season: int, arrivals: Table, outcome: Outcome) -> None:
    for age, unit in product(population.ages, population.units):
        before = {area: arrivals[age, unit, season, area] for area in population.areas}
        for area, number in jump(population, age, season, before).items():
            outcome.numbers[Cell(age, unit, season, area)] = number


def catch_and_die(population: Population, year: int, season: int, outcome: Outcome) -> None:
    m = population.biology[year].m
    for age, unit in product(population.ages, population.units):
        cells = [Cell(age, unit, season, area) for area in population.areas]
        numbers = {cell.area: outcome.numbers[cell] for cell in cells}
        z = {cell.area: m[cell] + outcome.total_f[cell] for cell in cells}
        end, average = survive(population, age, season, numbers, z)
        for cell in cells:
            outcome.survivors[cell] = end[cell.area]
            for fleet, gear in population.gears[year].items():
                captured = outcome.captures[fleet][cell] * average[cell.area]
                fates = (outcome.landed, outcome.discarded, outcome.released)
                for fate, share in zip(fates, gear.shares(cell), strict=True):
                    fate[fleet][cell] = captured * share
