"""Every setting of Lengths and of a SizeLimit matters."""

from settings_walk import (
    COD,
    CURVE,
    CURVES,
    DAB,
    FUTURE,
    Case,
    Walk,
    check,
    check_covered,
    check_trial,
    each_place,
    each_trial,
    each_walk,
    evaluated,
    pair,
)

import flrpy as fl

USUAL = fl.Lengths(growth=fl.VonBertalanffy(linf=60, k=0.3), cv=0.15)
LIMIT = fl.SizeLimit(min=30)
FIXED = fl.Procedure(rule=fl.FixedF(target=0.25), stock="cod", interval=2, size_limits=LIMIT)
MODEL = fl.OperatingModel.from_stock(COD, CURVE, deviances=1)
BY_SD = USUAL.replace(cv=None, sd=4)


def sized(lengths):
    return MODEL.replace(lengths=lengths)


LENGTHS = Walk(
    fl.Lengths,
    USUAL,
    {"evaluate": lambda lengths: evaluated(sized(lengths), FIXED)},
    [
        Case("growth", fl.VonBertalanffy(linf=pair(60, 50), k=0.3), by_iteration=True),
        Case("cv", pair(0.15, 0.05), by_iteration=True),
        Case("sd", 8, usual=BY_SD),
        Case("weight", fl.LengthWeight(a=0.01, b=2)),
        Case("selectivity", fl.Logistic(at50=30, at95=40, by="length")),
        Case("retention", fl.Logistic(at50=28, at95=60, by="length")),
        Case("discard_survival", pair(0, 0.7), by_iteration=True),
    ],
    within=(sized, "lengths."),
)
PAIR = {"cod": COD, "dab": DAB}
MIXED = fl.OperatingModel.from_stocks(
    PAIR,
    CURVES,
    fleets=[
        fl.Fleet.from_stocks(PAIR, name=name, shares=dict.fromkeys(PAIR, 0.5)) for name in "ab"
    ],
    deviances=1,
    lengths=USUAL,
)


def limiting(limit):
    return FIXED.replace(size_limits=limit)


LIMITS = Walk(
    fl.SizeLimit,
    LIMIT,
    {"evaluate": lambda limit: evaluated(MIXED, limiting(limit))},
    [
        Case("min", 35),
        Case("max", 40),
        Case("spread", 8),
        Case("fleets", "a"),
        Case("stock", "dab"),
        Case("years", (FUTURE[0], FUTURE[1])),
        Case("replaces", True),
    ],
    within=(limiting, "size_limits."),
)
WALKS = [LENGTHS, LIMITS]


@each_walk(WALKS)
def test_every_setting_has_a_case(walk):
    check_covered(walk)


@each_place(WALKS)
def test_a_setting_matters(walk, case, place):
    check(walk, case, place)


@each_trial(WALKS)
def test_a_trial_is_a_replacement(walk, case):
    check_trial(walk, case)
