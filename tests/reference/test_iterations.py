"""Two iterations that differ in every number, each against its own run of the simulator."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from helpers import noted
from hypothesis import given
from hypothesis import strategies as st

import flrpy as fl
from reference import compare, translate
from reference.models import Dice, close_past_years, models
from reference.plans import extreme_value, one_value, plans, several_values, value_and_bounds

BIOL_SLOTS = ("n", "m", "wt", "mat", "harvest_spwn", "m_spwn")
CATCH_SLOTS = ("selectivity", "retention", "landings_wt", "discards_wt", "landings_n", "discards_n")
LEVELS = ("value", "min", "max")


def any_targets(pilot):
    return pilot.dice.pick(one_value, extreme_value, value_and_bounds, several_values)(pilot)


@st.composite
def pairs_of_plans(draw):
    """The second may also have closed years that the first has not."""
    model, targets = draw(plans(models(fleets=(2,), always_fished=True), any_targets))
    dice, other = Dice(draw), deepcopy(model)
    for table in tables(other):
        for key in table:
            table[key] *= dice.between(0.8, 1)
    close_past_years(dice, other)
    other_targets = [with_other_levels(dice, target) for target in targets]
    return (model, targets), (other, other_targets)


def tables(model):
    yield from model.effort.values()
    for population in model.populations.values():
        yield population.curve.parameters
        yield population.deviances
        yield from population.numbers.values()
        for year, biology in population.biology.items():
            for part in (biology, *population.gears[year].values()):
                yield from filter(None, vars(part).values())


def with_other_levels(dice, target):
    factor = dice.between(0.6, 1.2)
    levels = {name: getattr(target, name) for name in LEVELS}
    return replace(target, **{name: level and factor * level for name, level in levels.items()})


def joined(first, second):
    """Two numbers, or two Quants, as iterations 1 and 2."""
    if not isinstance(first, fl.Quant):
        return fl.Quant([first, second], iter=[1, 2])
    labels = {dim: first.xr[dim].values for dim in first.xr.dims if dim != "iter"}
    values = [quant.xr.transpose(*labels, ...).values for quant in (first, second)]
    shape = [2, *map(len, labels.values())]
    return fl.Quant(np.reshape(values, shape), iter=[1, 2], **labels)


def joined_slots(first, second, names):
    return {
        name: joined(getattr(first, name), getattr(second, name))
        for name in names
        if getattr(first, name) is not None
    }


def joined_biol(first, second):
    parameters = {
        name: joined(value, second.curve.parameters[name])
        for name, value in first.curve.parameters.items()
    }
    biol = translate.biol(first)
    return biol.replace(
        recruitment=fl.StockRecruit(first.curve.model, **parameters),
        **joined_slots(biol, translate.biol(second), BIOL_SLOTS),
    )


def joined_fleet(first, second):
    catches = {
        name: fl.Catch(**joined_slots(catch, second.catches[name], CATCH_SLOTS))
        for name, catch in first.catches.items()
    }
    return fl.Fleet(name=first.name, effort=joined(first.effort, second.effort), catches=catches)


def joined_target(first, second):
    return translate.target(replace(first, **joined_slots(first, second, LEVELS)))


@compare.examples(4)
@given(pairs_of_plans())
def test_two_iterations(pair):
    (model, targets), (other, other_targets) = pair
    runs = [compare.expected_run(*plan) for plan in pair]
    deviances, other_deviances = translate.deviances(model), translate.deviances(other)
    projection, _ = noted(
        fl.project,
        list(map(joined_biol, model.populations.values(), other.populations.values())),
        list(map(joined_fleet, translate.fleets(model), translate.fleets(other))),
        list(map(joined_target, targets, other_targets)),
        deviances={name: joined(deviances[name], other_deviances[name]) for name in deviances},
        average=model.average,
        max_f=model.max_f,
        closures=translate.closures(model),
    )
    for iteration, run in enumerate(runs, 1):
        for fleet in projection.fleets.values():
            compare.check_fleet(run, fleet.sel(iter=iteration))
        for name in model.populations:
            compare.check_stock(run, projection.stock(name).sel(iter=iteration))
        compare.check_missed(run, projection.target_missed.sel(iter=iteration))
