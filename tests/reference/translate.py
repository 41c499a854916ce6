"""The simulator's models and targets as flrpy's objects."""

import math
from itertools import product

import numpy as np

import flrpy as fl
from reference.simulator.projection import replay_past


def as_array(population, tables):
    """Tables by year as an array by year, age, unit, season and area."""
    shape = map(len, (population.ages, population.units, population.seasons, population.areas))
    values = [[table[cell] for cell in population.cells()] for table in tables]
    return np.reshape(values, (len(values), *shape))


def curve(plain):
    sr = fl.StockRecruit(plain.model, **plain.parameters)
    for start in sorted(plain.regimes):
        sr = sr.with_regime(start, **plain.regimes[start])
    if not plain.covariate:
        return sr
    series = fl.Quant(list(plain.covariate.values()), year=list(plain.covariate))
    return sr.replace(covariate=series, effect=plain.effect)


def as_quant(population, years, tables):
    """Years after the last table are missing."""
    missing = dict.fromkeys(population.cells(), math.nan)
    tables = [*tables, *[missing] * (len(years) - len(tables))]
    labels = {"unit": population.units, "season": population.seasons, "area": population.areas}
    labels = {dim: names for dim, names in labels.items() if len(names) > 1}
    values = as_array(population, tables).reshape(
        len(years), len(population.ages), *map(len, labels.values())
    )
    return fl.Quant(values, year=years, age=population.ages, **labels)


def effort_array(model, fleet, efforts):
    """Efforts by year as an array by year, season and area."""
    return np.array(
        [
            [[effort[fleet, season, area] for area in model.areas] for season in model.seasons]
            for effort in efforts
        ]
    )


def biols(model):
    return [biol(population) for population in model.populations.values()]


def biol(population):
    years = list(population.biology)

    def slot(name):
        return as_quant(population, years, [getattr(population.biology[y], name) for y in years])

    return fl.Biol(
        name=population.name,
        fbar_ages=(population.fbar_ages[0], population.fbar_ages[-1]),
        plus_group=population.plus_group,
        spawn_season=population.spawn_season if len(population.seasons) > 1 else None,
        n=as_quant(population, years, list(population.numbers.values())),
        m=slot("m"),
        wt=slot("weight"),
        mat=slot("maturity"),
        harvest_spwn=slot("f_before_spawning"),
        m_spwn=slot("m_before_spawning"),
        fecundity=slot("fecundity") if population.biology[years[0]].fecundity else None,
        recruitment=curve(population.curve),
        movement=movement(population),
        recruit_season=recruit_season(population),
        unit_shares=unit_shares(population),
        recruit_shares=area_shares(population),
    )


def recruit_season(population):
    seasons = population.recruit_seasons
    return seasons[population.units[0]] if seasons and len(seasons) == 1 else seasons


def unit_shares(population):
    if (shares := population.unit_shares) is None:
        return None
    return {
        unit: fl.Quant([row[unit] for row in shares.values()], year=list(shares))
        for unit in population.units
    }


def area_shares(population):
    if (shares := population.area_shares) is None:
        return population.recruit_shares
    return {
        area: fl.Quant(
            [[row[unit][area] for unit in population.units] for row in shares.values()],
            year=list(shares),
            unit=population.units,
        )
        for area in population.areas
    }


def movement(population):
    if population.movement is None:
        return None
    figures, ages, seasons = population.movement.figures, population.ages, population.seasons
    rows = {origin: {} for origin in population.areas}
    for origin, to in product(population.areas, repeat=2):
        if (ages[0], seasons[0], origin, to) in figures:
            values = [[figures[age, season, origin, to] for season in seasons] for age in ages]
            by_season = {"season": seasons} if len(seasons) > 1 else {}
            rows[origin][to] = fl.Quant(np.squeeze(values), age=ages, **by_season)
    if population.moves_by("redistribution"):
        return fl.Redistribution(rows[population.areas[0]])
    return fl.MovementRates(rows) if population.moves_by("rates") else fl.Transitions(rows)


def fleets(model):
    histories, years = replay_past(model), list(model.effort)
    labels = {"season": model.seasons, "area": model.areas}
    labels = {dim: names for dim, names in labels.items() if len(names) > 1}
    made = []
    for fleet in model.fleets:
        effort = effort_array(model, fleet, model.effort.values())
        effort = effort.reshape(len(years), *map(len, labels.values()))
        catches = {
            name: catch(population, fleet, histories[name])
            for name, population in model.populations.items()
            if fleet in population.gears[years[0]]
        }
        made.append(
            fl.Fleet(name=fleet, effort=fl.Quant(effort, year=years, **labels), catches=catches)
        )
    return made


def catch(population, fleet, history):
    years = list(population.gears)

    def slot(name):
        gears = [population.gears[year][fleet] for year in years]
        return as_quant(population, years, [getattr(gear, name) for gear in gears])

    return fl.Catch(
        selectivity=slot("selectivity"),
        retention=slot("retention"),
        discard_survival=slot("survival") if population.gears[years[0]][fleet].survival else None,
        landings_wt=slot("landings_weight"),
        discards_wt=slot("discards_weight"),
        landings_n=as_quant(population, years, [past.landed[fleet] for past in history.values()]),
        discards_n=as_quant(
            population, years, [past.discarded[fleet] for past in history.values()]
        ),
    )


def stock(model, *, assumed_retention):
    """A model of one population and one fleet as a Stock, which knows F but no effort."""
    (population,), (fleet,) = biols(model), fleets(model)
    caught = fleet.catches[population.name]
    landed, discarded = caught.landings_n, caught.discards_n
    for year in model.effort:
        if assumed_retention and year not in model.past:
            retention = caught.retention.sel(year=[year])
            landed = landed.put(retention, year=[year])
            discarded = discarded.put(1 - retention, year=[year])
    return fl.Stock(
        name=population.name,
        fbar_ages=population.fbar_ages,
        plus_group=population.plus_group,
        spawn_season=population.spawn_season,
        recruit_season=population.recruit_season,
        stock_n=population.n,
        stock_wt=population.wt,
        m=population.m,
        mat=population.mat,
        fecundity=population.fecundity,
        harvest_spwn=population.harvest_spwn,
        m_spwn=population.m_spwn,
        harvest=fleet.effort * caught.selectivity,
        landings_n=landed,
        landings_wt=caught.landings_wt,
        discards_n=discarded,
        discards_wt=caught.discards_wt,
    )


def deviances(model):
    return {
        name: fl.Quant(list(population.deviances.values()), year=list(population.deviances))
        if population.deviances
        else 1.0
        for name, population in model.populations.items()
    }


def closures(model):
    return [
        fl.Closure(
            fleets=closure.fleets,
            seasons=closure.seasons,
            areas=closure.areas,
            years=closure.years and (closure.years[0], closure.years[-1]),
            displace=closure.displace,
        )
        for closure in model.closures
    ]


def size_limits(model):
    return [
        fl.SizeLimit(
            min=limit.min,
            max=limit.max,
            fleets=limit.fleets,
            years=limit.years and (limit.years[0], limit.years[-1]),
        )
        for limit in model.size_limits
    ]


def target(plain):
    return fl.Target(
        plain.quantity,
        years=[plain.year],
        value=plain.value,
        min=plain.min,
        max=plain.max,
        relative=plain.relative,
        stock=single_or_list(plain.stocks),
        fleet=plain.fleet,
        season=plain.season,
        area=single_or_list(plain.areas),
    )


def single_or_list(names):
    return names[0] if names and len(names) == 1 else names
