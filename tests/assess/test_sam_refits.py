"""What makes SAM's refits quick leaves their answers as they were."""

import numpy as np
import pytest
from sam_stocks import INDICES, STOCK, nll

import flrpy as fl
from flrpy.assess.method import hushed

pytestmark = pytest.mark.filterwarnings("ignore::flrpy.FlrpyWarning")


def with_cohorts_scaled(factors):
    """The stock and its survey, had each year's recruits been so many times more."""

    def scaled(quant):
        born = np.array(quant.years) - np.array(quant.ages)[:, None] + 1 - STOCK.years[0]
        return quant * fl.Quant(factors[born.clip(0)], age=quant.ages, year=quant.years)

    survey = INDICES["survey"]
    return STOCK.replace(catch_n=scaled(STOCK.catch_n)), survey.replace(index=scaled(survey.index))


@pytest.mark.parametrize("recruitment", ["ricker", "bevholt"])
def test_a_straight_curve_stays_straight_or_bends_as_the_new_data_say(recruitment):
    sam, years = fl.SAM(recruitment=recruitment), np.arange(len(STOCK.years))
    level = 1 / STOCK.rec().values.ravel()
    level /= level.mean()
    booming = with_cohorts_scaled(level * np.exp(0.01 * years**2))
    levelling = with_cohorts_scaled(level * np.exp(0.3 * np.minimum(years, 12)))
    with hushed():
        straight = sam.fit(*booming)
        for data, bends in ((booming, False), (levelling, True)):
            warm, cold = sam.fit(*data, previous=straight), sam.fit(*data)
            assert warm.converged.item() == 1
            assert abs(nll(warm).item() - nll(cold).item()) < 1e-6
            log_b = warm.params["rec_pars"].values.ravel()[1]
            assert (np.exp(log_b) * warm.stock.ssb().values.max() > 0.01) == bends
            assert bends or warm.steps.item() < 30


def test_keys_that_are_remembered_follow_the_settings_and_the_data():
    survey = INDICES["survey"]
    with hushed():
        fits = [
            fl.SAM().fit(STOCK, {"survey": survey}),
            fl.SAM(q_groups={"survey": ["1-2", "3+"]}).fit(STOCK, {"survey": survey}),
            fl.SAM().fit(STOCK, {"survey": survey.sel(age=[1, 2, 3])}),
        ]
    assert [fit.params["logFpar"].labels("unit")[-1] for fit in fits] == [
        "survey age 4-5",
        "survey age 3-5",
        "survey age 2-3",
    ]


def test_fishing_before_spawning_in_one_iteration_changes_no_other():
    shares = fl.Quant([0.0, 0.4], iter=[1, 2])
    stock, sam = STOCK.replace(harvest_spwn=STOCK.harvest_spwn * 0 + shares), fl.SAM()
    with hushed():
        both = sam.fit(stock, INDICES)
        for iteration in (1, 2):
            alone = sam.fit(stock.sel(iter=iteration), INDICES).stock.stock_n
            assert np.array_equal(both.stock.stock_n.sel(iter=iteration).values, alone.values)
    assert nll(both).ravel()[0] != nll(both).ravel()[1]
