"""The loop against the reference simulator, under process error and density dependence."""

from functools import partial

from hypothesis import given
from hypothesis import strategies as st

import flrpy as fl
from reference import compare
from reference.models import FIRST_PROJECTED, Dice, models
from reference.plans import one_value, plans, shared_quotas
from reference.simulator.model import Dependence
from reference.simulator.quantities import REMOVALS
from reference.test_evaluate import check_loop

SD = 0.2
YEARS = range(FIRST_PROJECTED, FIRST_PROJECTED + 4)


@st.composite
def erring(draw, models):
    """The simulator is given the errors that the loop will draw."""
    model = draw(models)
    for name, population in model.populations.items():
        stream = "process error" if len(model.populations) == 1 else f"process error {name}"
        noise = fl.Noise(seed=1, iters=1).named(stream)
        errors = noise.lognormal(SD, age=population.ages, year=YEARS)
        population.after_catch = draw(st.booleans())
        population.errors = {
            (year, age): errors.sel(year=year, age=age).item()
            for year in YEARS
            for age in population.ages
        }
    return model


@st.composite
def dependent(draw, models):
    model, dice = draw(models), Dice(draw)
    for population in model.populations.values():
        for slot in ("m", "weight", "maturity"):
            density = dice.pick("ssb", "biomass", "numbers", "cohort")
            of = None if density == "cohort" else dice.pick(None, *model.populations)
            power = dice.between(-0.5, 0.5)
            population.dependences.append(Dependence(slot, density, power, of, min=0.7, max=1.5))
    return model


def check(model, targets):
    populations = model.populations
    check_loop(
        model,
        targets,
        process_error={
            name: fl.ProcessError(sd=SD, after_catch=population.after_catch)
            for name, population in populations.items()
        },
        feedback=[
            fl.DensityDependence(stock=name, **vars(rule))
            for name, population in populations.items()
            for rule in population.dependences
        ],
    )


@compare.examples(6)
@given(plans(erring(models(populations=(1,))), one_value))
def test_process_error(plan):
    check(*plan)


THIS_YEARS = partial(one_value, quantities=(*REMOVALS, "ssb", "ssb_end", "biomass_end"))


@compare.examples(5)
@given(plans(dependent(erring(models(populations=(1,)))), THIS_YEARS))
def test_density_dependence(plan):
    check(*plan)


@compare.examples(3)
@given(plans(dependent(erring(models(populations=(2,)))), shared_quotas))
def test_populations_that_depend_on_each_other(plan):
    check(*plan)
