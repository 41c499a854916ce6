"""Every setting of a Forecast, and of the rules on it, matters or is spoken of."""

from settings_walk import (
    COD,
    CURVE,
    EVERYWHERE,
    PAST,
    QUOTA,
    Case,
    Walk,
    check,
    check_covered,
    check_trial,
    each_place,
    each_trial,
    each_walk,
    evaluated,
)

import flrpy as fl

MODEL = fl.OperatingModel.from_stock(COD, CURVE, deviances=1)
ONCE = QUOTA.replace(interval=2)
OTHER = fl.Forecast(recruits=400)


def walk(usual, put, path, cases):
    places = {"evaluate": lambda piece: evaluated(MODEL, put(piece))}
    return Walk(type(usual), usual, places, cases, within=(put, path))


def as_rule(rule):
    return ONCE.replace(rule=rule)


WALKS = [
    walk(
        fl.Forecast(),
        lambda forecast: ONCE.replace(advice=fl.TAC(forecast=forecast)),
        "advice.1.forecast.",
        [
            Case("intermediate", "mean_f"),
            Case("recruits", CURVE),
            Case("recruit_years", (PAST[1], -1)),
            Case("biology_years", 1),
            Case("selectivity_years", 1),
            Case("draws", 10, says={EVERYWHERE: "needs a fit by SAM"}),
        ],
    ),
    walk(
        fl.ICESRule(target=0.3, trigger=4000, limit=3000, below_limit="fixed"),
        as_rule,
        "rule.",
        [
            Case("target", 0.2),
            Case("trigger", 3500, usual=fl.ICESRule(target=0.3, trigger=4000)),
            Case("limit", 10),
            Case("below_limit", "zero"),
            Case("share", 0.5),
            Case("forecast", OTHER),
        ],
    ),
    walk(
        fl.Escapement(escapement=100, cap=0.3),
        as_rule,
        "rule.",
        [
            Case("escapement", 5000),
            Case("cap", 0.2),
            Case("probability", 0.95, says={EVERYWHERE: "needs a forecast with draws"}),
            Case("forecast", OTHER),
        ],
    ),
]


@each_walk(WALKS)
def test_every_setting_has_a_case(walk):
    check_covered(walk)


@each_place(WALKS)
def test_a_setting_acts_in_each_place(walk, case, place):
    check(walk, case, place)


@each_trial(WALKS)
def test_a_trial_of_a_setting_is_the_changed_model(walk, case):
    check_trial(walk, case)
