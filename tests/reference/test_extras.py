"""Fecundity, late recruits, discards that live and quotas in numbers, against the simulator."""

from functools import partial

from hypothesis import given
from hypothesis import strategies as st

from reference import compare, test_processes
from reference.models import FIRST_PROJECTED, Dice, models
from reference.plans import one_value, plans, value_and_bounds
from reference.simulator.quantities import COUNTS
from reference.test_evaluate import check_loop
from reference.test_project import check_projection


@st.composite
def extended(draw, models):
    """Each population has each feature more often than not."""
    model, dice = draw(models), Dice(draw)
    for population in model.populations.values():
        for feature in (add_fecundity, delay_recruits, share_recruits, spare_discards):
            if not dice.one_in(4):
                feature(dice, model, population)
    return model


def add_fecundity(dice, model, population):
    for biology in population.biology.values():
        biology.fecundity = dice.table(population.cells(), 0.5, 3)


def delay_recruits(dice, model, population):
    if len(model.seasons) == 1:
        return
    earliest = population.spawn_season if population.ages[0] == 0 else 1
    seasons = {unit: dice.pick(*model.seasons[earliest - 1 :]) for unit in population.units}
    population.recruit_seasons = seasons
    for numbers in population.numbers.values():
        for cell in numbers:
            if cell.age == population.ages[0] and cell.season < seasons[cell.unit]:
                numbers[cell] = 0.0


def spare_discards(dice, model, population):
    for fleet in population.gears[model.past[0]]:
        if not dice.one_in(4):
            for gears in population.gears.values():
                gears[fleet].survival = dice.table(population.cells(), 0.1, 0.9)


def share_recruits(dice, model, population):
    if len(population.units) == 1:
        return
    years = range(FIRST_PROJECTED, FIRST_PROJECTED + 4)
    if not dice.one_in(3):
        population.unit_shares = {year: dice.shares(population.units) for year in years}
    if len(model.areas) > 1 and not population.moves_by("redistribution") and dice.one_in(2):
        population.area_shares = {
            year: {unit: dice.shares(model.areas) for unit in population.units} for year in years
        }


@compare.examples(6)
@given(plans(extended(models(populations=(1,), seasons=(3,), units=(2,))), one_value))
def test_units_that_arrive_in_their_own_seasons(plan):
    check_projection(*plan)


@compare.examples(8)
@given(plans(extended(models()), one_value))
def test_a_projection(plan):
    check_projection(*plan)


@compare.examples(4)
@given(plans(extended(models()), value_and_bounds))
def test_bounds(plan):
    check_projection(*plan)


IN_NUMBERS = partial(one_value, quantities=COUNTS)


@compare.examples(5)
@given(plans(extended(models()), IN_NUMBERS))
def test_a_target_in_numbers(plan):
    check_projection(*plan)


@compare.examples(3)
@given(plans(extended(models(populations=(1,))), IN_NUMBERS))
def test_advice_in_numbers(plan):
    check_loop(*plan)


ERRING = test_processes.erring(extended(models(populations=(1,))))


@compare.examples(5)
@given(plans(test_processes.dependent(ERRING), test_processes.THIS_YEARS))
def test_the_loop_with_process_error_and_feedback(plan):
    test_processes.check(*plan)
