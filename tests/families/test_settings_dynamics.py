"""Every setting of process error and of density dependence matters, or is spoken of."""

from settings_walk import (
    COD,
    CURVE,
    CURVES,
    DAB,
    ONE_QUOTA,
    POINTS,
    Case,
    Walk,
    check,
    check_covered,
    check_trial,
    each_place,
    each_trial,
    each_walk,
    model_places,
    pair,
)

import flrpy as fl

MODEL = fl.OperatingModel.from_stock(COD, CURVE, deviances=1)
NOISE = {POINTS: "An equilibrium has no noise."}


def erring(error):
    return MODEL.replace(process_error=error)


PROCESS_ERRORS = Walk(
    fl.ProcessError,
    fl.ProcessError(sd=0.2),
    model_places(erring),
    [
        Case("sd", pair(0.2, 0.4), by_iteration=True, idle=NOISE),
        Case("rho", pair(0, 0.6), by_iteration=True, idle=NOISE),
        Case("bias_correct", True, idle=NOISE),
        Case("after_catch", True, idle=NOISE),
    ],
    within=(erring, "process_error."),
)
PAIR = fl.OperatingModel.from_stocks([COD, DAB], CURVES, deviances=1, fmsy=0.3, bmsy=500)


def depending(piece):
    return PAIR.replace(feedback=piece)


DENSITIES = Walk(
    fl.DensityDependence,
    fl.DensityDependence(slot="m", power=0.5),
    {"evaluate": model_places(depending, ONE_QUOTA.replace(stock="cod"))["evaluate"]},
    [
        Case("slot", "weight"),
        Case("slot", "maturity", "maturity"),
        Case("power", pair(0.5, 1), by_iteration=True),
        Case("density", "cohort"),
        Case("reference", 500),
        Case("ages", (2, 3)),
        Case("of", "dab"),
        Case("stock", "dab"),
        Case("min", 1.2),
        Case("max", 0.8),
    ],
    within=(depending, "feedback."),
)
WALKS = [PROCESS_ERRORS, DENSITIES]


@each_walk(WALKS)
def test_every_setting_has_a_case(walk):
    check_covered(walk)


@each_place(WALKS)
def test_a_setting_matters(walk, case, place):
    check(walk, case, place)


@each_trial(WALKS)
def test_a_trial_is_a_replacement(walk, case):
    check_trial(walk, case)
