"""Every setting of process error and of density dependence matters, or is spoken of."""

from settings_walk import (
    COD,
    CURVE,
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
WALKS = [PROCESS_ERRORS]


@each_walk(WALKS)
def test_every_setting_has_a_case(walk):
    check_covered(walk)


@each_place(WALKS)
def test_a_setting_matters(walk, case, place):
    check(walk, case, place)


@each_trial(WALKS)
def test_a_trial_is_a_replacement(walk, case):
    check_trial(walk, case)
