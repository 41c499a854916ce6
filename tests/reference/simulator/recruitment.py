"""Spawning, and the recruits that come of it."""

import math
from dataclasses import replace
from itertools import product

from .model import Cell, Curve, History, Outcome, Population, mean


def weigh(number: float, weight: float) -> float:
    """No fish weigh nothing, even if their weight is missing."""
    return number * weight if number else 0.0


def spawning_biomass(
    population: Population, year: int, outcome: Outcome, *, immature_too: bool = False
) -> float:
    biology = population.biology[year]
    total = 0.0
    for cell in population.cells(population.spawn_season):
        before_spawning = (
            biology.f_before_spawning[cell] * outcome.total_f[cell]
            + biology.m_before_spawning[cell] * biology.m[cell]
        )
        maturity = 1.0 if immature_too else biology.maturity[cell]
        spawners = outcome.numbers[cell] * maturity * math.exp(-before_spawning)
        total += weigh(spawners, (biology.weight if immature_too else biology.per_spawner)[cell])
    return total


def expected_recruits(curve: Curve, ssb: float, year: int) -> float:
    parameters = dict(curve.parameters)
    for start in sorted(curve.regimes):
        if start <= year:
            parameters.update(curve.regimes[start])
    factor = math.exp(curve.effect * curve.covariate[year]) if curve.covariate else 1.0
    return factor * on_curve(Curve(curve.model, parameters), ssb)


def on_curve(curve: Curve, ssb: float) -> float:
    a, b, c = (curve.parameters.get(name) for name in "abc")
    match curve.model:
        case "bevholt":
            return a * ssb / (b + ssb)
        case "bevholt_steepness":
            h, ssb0, spr0 = (curve.parameters[name] for name in ("steepness", "ssb0", "spr0"))
            a = 4 * h * ssb0 / (spr0 * (5 * h - 1))
            b = ssb0 * (1 - h) / (5 * h - 1)
            return a * ssb / (b + ssb)
        case "ricker":
            return a * ssb * math.exp(-b * ssb)
        case "segreg":
            return a * min(ssb, b)
        case "shepherd":
            return a * ssb / (1 + (ssb / b) ** c)
        case "geomean":
            return a
    raise ValueError(curve.model)


def recruit_share(population: Population, year: int, unit: str, area: str) -> float:
    """The share of all recruits that settles in one unit and area."""
    age, season = population.ages[0], population.recruit_season(unit)
    usual = sum(past_share(population, unit, other) for other in population.areas)
    if population.moves_by("redistribution"):
        area_share = population.movement.figures[age, season, area, area]
    elif population.area_shares is not None:
        area_share = population.area_shares[year][unit][area]
    elif population.recruit_shares is not None:
        area_share = population.recruit_shares[area]
    else:
        area_share = past_share(population, unit, area) / usual
    return area_share * (population.unit_shares[year][unit] if population.unit_shares else usual)


def on_arrival(population: Population, unit: str, area: str) -> Cell:
    return Cell(population.ages[0], unit, population.recruit_season(unit), area)


def past_share(population: Population, unit: str, area: str) -> float:
    cells = [
        on_arrival(population, *place) for place in product(population.units, population.areas)
    ]
    shares = []
    for year in population.recent_years:
        numbers = population.numbers[year]
        total = sum(numbers[cell] for cell in cells)
        shares.append(numbers[on_arrival(population, unit, area)] / total)
    return mean(shares)


def add_recruits(
    population: Population, year: int, season: int, history: History, outcome: Outcome
) -> None:
    """Those of the units that arrive in this season."""
    age = population.ages[0]
    if not (units := [u for u in population.units if population.recruit_season(u) == season]):
        return
    if age == 0:  # They are not among their own parents.
        older = {cell: number if cell.age else 0.0 for cell, number in outcome.numbers.items()}
        parents = replace(outcome, numbers=older)
    else:
        parents = history[year - age]
    ssb = spawning_biomass(population, year - age, parents)
    recruits = expected_recruits(population.curve, ssb, year) * population.deviances.get(year, 1.0)
    for unit, area in product(units, population.areas):
        share = recruit_share(population, year, unit, area)
        outcome.numbers[on_arrival(population, unit, area)] = recruits * share
