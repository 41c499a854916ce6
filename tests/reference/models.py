"""Strategies for small models.

Hypothesis draws the sizes, and so can shrink them. The rest comes from a generator that it seeds,
because its own choices repeat too much to cross many features in a few examples. Numbers differ in
every cell and year, so that a slip of any index shows.
"""

import math
import random
from itertools import product

from hypothesis import strategies as st

from reference.simulator.model import Biology, Closure, Curve, Gear, Model, Movement, Population
from reference.simulator.projection import replay_past

FIRST_YEAR, FIRST_PROJECTED = 2001, 2005
CURVES = ("bevholt", "bevholt_steepness", "ricker", "segreg", "shepherd", "geomean")
MOVEMENTS = ("rates", "transitions", "redistribution")


class Dice:
    """Hypothesis's choices of size, and a generator for the rest."""

    def __init__(self, draw):
        self.draw = draw
        self.random = random.Random(draw(st.integers(0, 2**32)))
        self.between = self.random.uniform

    def size(self, *options):
        size = self.draw(st.sampled_from(options))
        # Models that differ in any size then differ in all that follows.
        self.random.seed(self.random.random() + size)
        return size

    def pick(self, *options):
        return self.random.choice(options)

    def one_in(self, n):
        return self.random.randrange(n) == 0

    def table(self, keys, low, high):
        return {key: self.between(low, high) for key in keys}

    def shares(self, keys):
        sizes = self.table(keys, 0.2, 1)
        return {key: size / sum(sizes.values()) for key, size in sizes.items()}


@st.composite
def models(
    draw,
    *,
    populations=(1, 2),
    fleets=(1, 2, 3),
    seasons=(1, 2, 3),
    areas=(1, 2),
    units=(1, 2),
    movements=(None, *MOVEMENTS),
    spawning=("early", "late"),
    closures=(0, 0, 1, 2),
    assumed=(0, 0, 0, 1, 2),
    averages=(3, 3, 1, 2),
    always_fished=False,
):
    """Each argument lists the options. "early" spawning comes before any fishing."""
    dice = Dice(draw)
    model = Model(
        populations={},
        fleets=["trawl", "net", "line"][: dice.size(*fleets)],
        seasons=[1, 2, 3][: dice.size(*seasons)],
        areas=["north", "east"][: dice.size(*areas)],
        past=list(range(FIRST_PROJECTED - dice.size(3, 4), FIRST_PROJECTED)),
        effort={},
        average=dice.pick(*averages),
        max_f=dice.pick(5.0, 2.0),
    )
    for year in range(model.past[0], FIRST_PROJECTED + dice.pick(*assumed)):
        model.effort[year] = dice.table(model.slots(), 0.4, 1.6)
    if not always_fished:
        close_past_years(dice, model)
    for name in ["sole", "cod"][: dice.size(*populations)]:
        population = draw_population(dice, model, name, movements, dice.pick(*spawning), units)
        model.populations[name] = population
        add_gears(dice, model, population)
    if model.average > 1 and not always_fished and dice.one_in(2):
        blank_weights(dice, model)
    if len(model.seasons) * len(model.areas) > 1:
        model.closures = [draw_closure(dice, model) for _ in range(dice.pick(*closures))]
    return model


def close_past_years(dice, model):
    """The first year stays open, so that there is an effort to reopen with."""
    years = dice.pick([], [], model.past[-1:], model.past[-2:-1], model.past[1:])
    fleets = dice.pick(model.fleets, model.fleets[-1:]) if years else []
    for year, slot in product(years, model.slots()):
        if slot.fleet in fleets:
            model.effort[year][slot] = 0.0


def draw_population(dice, model, name, movements, spawning, units):
    first_age = dice.pick(1, 0, 2)
    ages = list(range(first_age, first_age + dice.size(2, 3, 4)))
    population = Population(
        name=name,
        ages=ages,
        units=["female", "male"][: dice.size(*units)],
        seasons=model.seasons,
        areas=model.areas,
        fbar_ages=dice.pick(ages, ages[1:], ages[:-1]),
        plus_group=dice.pick(True, False),
        spawn_season=1 if spawning == "early" else dice.pick(*model.seasons),
        curve=draw_curve(dice),
    )
    if len(model.areas) > 1:
        population.movement = draw_movement(dice, population, dice.pick(*movements))
        if not population.moves_by("redistribution") and dice.one_in(2):
            population.recruit_shares = dice.shares(model.areas)
    for year in model.past:
        population.numbers[year] = draw_numbers(dice, population)
    for year in model.effort:
        population.biology[year] = draw_biology(dice, population, spawning)
    if dice.pick(False, True, True):
        population.deviances = dice.table(range(FIRST_PROJECTED, FIRST_PROJECTED + 4), 0.5, 1.8)
    return population


def draw_curve(dice):
    """Each curve bends near the SSB that the models have."""
    model = dice.pick(*CURVES)
    recruits, ssb = dice.between(800, 2000), dice.between(300, 2000)
    parameters = {
        "bevholt": {"a": 2 * recruits, "b": ssb},
        "bevholt_steepness": {
            "steepness": dice.between(0.4, 0.9),
            "ssb0": 3 * ssb,
            "spr0": 3 * ssb / recruits,
        },
        "ricker": {"a": 2 * recruits / ssb, "b": 0.3 / ssb},
        "segreg": {"a": recruits / ssb, "b": ssb},
        "shepherd": {"a": 2 * recruits / ssb, "b": ssb, "c": dice.between(0.7, 1.5)},
        "geomean": {"a": recruits},
    }
    return Curve(model, parameters[model])


def draw_movement(dice, population, kind):
    if kind is None:
        return None
    figures = {}
    for age, season in product(population.ages, population.seasons):
        spread = dice.shares(population.areas)
        for origin in population.areas:
            if kind == "rates":
                row = dice.table([area for area in population.areas if area != origin], 0, 0.6)
            else:
                row = spread if kind == "redistribution" else dice.shares(population.areas)
            figures |= {(age, season, origin, to): figure for to, figure in row.items()}
    return Movement(kind, figures)


def draw_numbers(dice, population):
    numbers = {}
    for cell in population.cells():
        unborn = cell.age == 0 and cell.season < population.spawn_season
        older = cell.age - population.ages[0]
        numbers[cell] = 0.0 if unborn else dice.between(300, 900) * 0.6**older
    return numbers


def draw_weights(dice, population):
    return {cell: dice.between(0.3, 0.6) * (1 + cell.age) for cell in population.cells()}


def draw_biology(dice, population, spawning):
    cells, seasons = population.cells(), len(population.seasons)
    return Biology(
        m=dice.table(cells, 0.1 / seasons, 0.5 / seasons),
        weight=draw_weights(dice, population),
        maturity={cell: min(1.0, dice.between(0.1, 0.3) * (1 + cell.age)) for cell in cells},
        f_before_spawning=dice.table(cells, *((0, 0) if spawning == "early" else (0.2, 0.8))),
        m_before_spawning=dice.table(cells, 0, 0.8),
    )


def add_gears(dice, model, population):
    """The first fleet catches every population, and every fleet has gear for the first."""
    population.gears = {year: {} for year in model.effort}
    cells, size = population.cells(), 1 / (len(model.seasons) * len(model.fleets))
    for fleet in model.fleets:
        if fleet == model.fleets[0]:
            reach = "everywhere"
        elif len(model.populations) == 1:
            reach = dice.pick("everywhere", "first area")
        else:
            reach = dice.pick("everywhere", "first area", "nowhere", "no gear")
        if reach == "no gear":
            continue
        areas = {"everywhere": model.areas, "first area": model.areas[:1], "nowhere": []}[reach]
        discards = dice.pick(False, True, True)
        for year in model.effort:
            population.gears[year][fleet] = Gear(
                selectivity={
                    cell: dice.between(0.1, 0.6) * size if cell.area in areas else 0.0
                    for cell in cells
                },
                retention=dice.table(cells, *((0.3, 0.95) if discards else (1, 1))),
                landings_weight=draw_weights(dice, population),
                discards_weight=draw_weights(dice, population),
            )


def blank_weights(dice, model):
    """Take the oldest fish from recent years, and blank every weight of no fish.

    A stock weight must be given, so its blank is always zero.
    """
    years = dice.pick(model.past[-2:-1], model.past[-2:-1], model.past[1:])
    blank = dice.pick(0.0, math.nan)
    for population, year in product(model.populations.values(), years):
        for cell in population.cells():
            if cell.age == population.ages[-1]:
                population.numbers[year][cell] = 0.0
    for (name, history), year in product(replay_past(model).items(), years):
        population, outcome = model.populations[name], history[year]
        weighed = [(population.biology[year].weight, outcome.numbers, 0.0)]
        for fleet, gear in population.gears[year].items():
            weighed.append((gear.landings_weight, outcome.landed[fleet], blank))
            weighed.append((gear.discards_weight, outcome.discarded[fleet], blank))
        for weights, fish, no_weight in weighed:
            weights.update({cell: no_weight for cell in weights if fish[cell] == 0})


def draw_closure(dice, model):
    seasons = [dice.pick(*model.seasons)] if len(model.seasons) > 1 else None
    areas = [dice.pick(*model.areas)] if len(model.areas) > 1 else None
    if seasons and areas:
        seasons, areas = dice.pick((seasons, areas), (seasons, None), (None, areas))
    return Closure(
        fleets=dice.pick(None, model.fleets[:1], model.fleets[-1:]),
        seasons=seasons,
        areas=areas,
        years=dice.pick(None, [FIRST_PROJECTED], [FIRST_PROJECTED + 1, FIRST_PROJECTED + 2]),
        displace=dice.pick(True, False),
    )
