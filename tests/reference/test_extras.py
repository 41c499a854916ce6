"""Fecundity against the reference simulator, in projections and in the loop."""

from hypothesis import given
from hypothesis import strategies as st

from reference import compare, test_processes
from reference.models import Dice, models
from reference.plans import one_value, plans, value_and_bounds
from reference.test_project import check_projection


@st.composite
def extended(draw, models):
    """Each population has each feature more often than not."""
    model, dice = draw(models), Dice(draw)
    for population in model.populations.values():
        for feature in (add_fecundity,):
            if not dice.one_in(4):
                feature(dice, model, population)
    return model


def add_fecundity(dice, model, population):
    for biology in population.biology.values():
        biology.fecundity = dice.table(population.cells(), 0.5, 3)


@compare.examples(10)
@given(plans(extended(models()), one_value))
def test_a_projection(plan):
    check_projection(*plan)


@compare.examples(4)
@given(plans(extended(models()), value_and_bounds))
def test_bounds(plan):
    check_projection(*plan)


ERRING = test_processes.erring(extended(models(populations=(1,))))


@compare.examples(5)
@given(plans(test_processes.dependent(ERRING), test_processes.THIS_YEARS))
def test_the_loop_with_process_error_and_feedback(plan):
    test_processes.check(*plan)
