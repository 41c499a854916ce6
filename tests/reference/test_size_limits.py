"""Size limits in the loop, against the reference simulator."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import flrpy as fl
from reference import compare
from reference.models import Dice, models
from reference.plans import one_value, plans
from reference.simulator.model import Lengths, SizeLimit
from reference.test_evaluate import check_loop
from reference.test_extras import spare_discards

EDGES = [10, 20, 26, 34, 45]


@st.composite
def limited(draw, models):
    model, dice = draw(models), Dice(draw)
    [population] = model.populations.values()
    spare_discards(dice, model, population)
    fleets = list(population.gears[model.past[0]])

    def curve(low, high):
        return list(dice.table(EDGES, low, high).values())

    cells = list(product(population.ages, population.units, population.seasons))
    population.lengths = Lengths(
        mean=dice.table(cells, 22, 40),
        cv=0.25,
        edges=EDGES,
        weight=sorted(curve(0.1, 3)),
        selectivity={fleet: curve(0.1, 1) for fleet in fleets},
        retention={fleet: curve(0.1, 1) for fleet in fleets},
        survival={fleet: curve(0, 0.9) for fleet in fleets if not dice.one_in(3)},
    )
    model.size_limits = [SizeLimit(min=23.5, max=None, fleets=None, years=None)]
    if not dice.one_in(3):
        first = model.past[-1] + 1
        model.size_limits.append(SizeLimit(min=21, max=41, fleets=fleets[:1], years=[first]))
    return model


def translated(population):
    plain = population.lengths
    labels = {"age": population.ages, "unit": population.units, "season": population.seasons}
    labels = {dim: names for dim, names in labels.items() if len(names) > 1}
    means = np.reshape(list(plain.mean.values()), [len(names) for names in labels.values()])

    def by_fleet(curves):
        return {fleet: fl.Quant(curve, length=EDGES) for fleet, curve in curves.items()}

    return fl.Lengths(
        growth=fl.Quant(means, **labels),
        cv=plain.cv,
        weight=fl.Quant(plain.weight, length=EDGES),
        selectivity=by_fleet(plain.selectivity),
        retention=by_fleet(plain.retention),
        discard_survival=by_fleet(plain.survival),
    )


@compare.examples(6)
@given(plans(limited(models(populations=(1,))), one_value))
def test_size_limits(plan):
    model, targets = plan
    [population] = model.populations.values()
    check_loop(model, targets, lengths=translated(population))
