"""Errors that are correlated between years and ages, and what a survey may follow."""

import numpy as np
import pytest
from helpers import close, refused, run, table
from scipy import stats
from tiny import FIRST, YEARS, by_age, changed, model, stock

import flrpy as fl

FUTURE = range(FIRST, FIRST + 3)
STEADY = fl.Procedure(rule=fl.FixedF(target=0.3))
MATRIX = np.array([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]])
NUMBERS = fl.Index(index=stock().stock_n.sel(age=range(1, 4)).with_units(""), timing=(0, 0))
MANY = 2000  # The standard error of a correlation is then at most 0.022.


def log_errors(noisy, exact):
    """By (iter, year[, age])."""
    indices = run(model(surveys={"a": noisy, "b": exact}), STEADY, years=3, iters=MANY).indices()
    return np.log(table(indices["a"].index / indices["b"].index, FUTURE))


@pytest.mark.parametrize(
    "survey",
    [
        fl.AgeSurvey(sd=0.3, ages=(2, 2)),
        fl.BiomassSurvey(sd=0.3),
        fl.CPUE(sd=0.3),
    ],
)
def test_rho_is_the_correlation_between_years_and_leaves_the_sd(survey):
    errors = log_errors(survey.replace(rho=0.6), survey.replace(sd=0))
    close(errors.std(0), [0.3] * 3, 0.05)
    close(np.corrcoef(errors.T)[0], [1, 0.6, 0.36], atol=0.06)


@pytest.mark.parametrize(
    ("given", "wanted"), [(MATRIX, MATRIX), (0.5, 0.5 ** abs(np.arange(3) - np.c_[:3]))]
)
def test_correlation_is_that_between_ages(given, wanted):
    sd = by_age([0.1, 0.2, 0.4])
    survey = fl.AgeSurvey(ages=(1, 3))
    errors = log_errors(survey.replace(sd=sd, correlation=given, rho=0.4), survey)[:, -1]
    close(errors.std(0), sd.values, 0.05)
    close(np.corrcoef(errors.T), wanted, atol=0.06)


def test_catches_err_together_too():
    seen = {}

    def estimator(stock, indices, truth):
        seen["errors"] = np.log(table(stock.catch_n / truth.catch_n)[:, -1])
        return truth

    fl.simulation_test(model(catch_sd=0.2, catch_correlation=0.7), estimator, iters=MANY)
    close(np.corrcoef(seen["errors"].T)[0], 0.7 ** np.arange(5), atol=0.06)


def test_errors_carry_on_from_the_last_real_residual_at_each_age():
    index = changed(NUMBERS, YEARS[-1], index=by_age([np.e, 1, np.nan]))
    index = changed(index, YEARS[-2], index=by_age([1, 1, 1 / np.e]))
    survey = fl.Survey(index=index, catchability=1, sd=0.3)
    errors = log_errors(survey.replace(rho=0.8), survey.replace(sd=0))
    ahead = np.c_[1:4] + np.array([0, 0, 1])
    close(errors.mean(0), [1, 0, -1] * 0.8**ahead, atol=0.02)
    close(errors.std(0), 0.3 * np.sqrt(1 - 0.64**ahead), 0.05)


def test_catch_rates_carry_on_from_their_history():
    exact = run(model(surveys={"c": fl.CPUE(sd=0)}), STEADY, years=2).indices()["c"].index
    residuals = fl.Quant([-0.5, *[0] * 8, 0.5], year=YEARS)
    survey = fl.CPUE(sd=0.3, history=exact.sel(year=YEARS, iter=1) * np.exp(residuals))
    errors = log_errors(survey.replace(rho=0.8), survey.replace(sd=0))
    close(errors.mean(0), 0.5 * 0.8 ** np.arange(1, 4), atol=0.02)


def test_no_split_of_the_work_and_no_horizon_changes_a_bit():
    survey = fl.Survey(
        index=NUMBERS, catchability=1.2, sd=0.3, rho=stats.uniform(0, 0.9), correlation=MATRIX,
        total_sd=0.1, sample_size=99, lag=0,
    )  # fmt: skip
    om = model(surveys={"s": survey})
    whole = run(om, STEADY, years=4, iters=6).indices()["s"].index
    assert run(om, STEADY, years=4, iters=6, block=2).indices()["s"].index.equals(whole)
    shorter = run(om, STEADY, years=2, iters=6).indices()["s"].index
    assert shorter.equals(whole.sel(year=shorter.years))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"correlation": [[1, 2], [2, 1]]}, "no correlation matrix"),
        ({"correlation": [[1, 0], [0]]}, "a number or a matrix"),
        ({"correlation": np.eye(2)}, "has 2 rows, and there are 3 ages"),
        ({"correlation": 1}, "correlation"),
        ({"rho": -1}, "rho"),
        ({"lag": -1}, "lag"),
        ({"measures": "ssb"}, "without ages"),
        ({"observed_until": 2050}, "among its years"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with refused(message):
        fl.Survey(index=NUMBERS, catchability=1, sd=0.1, **settings)


def test_mean_biology_changes_what_is_seen_and_not_what_is_true():
    seen = []

    def rule(view):
        seen.append(view.stock)
        return fl.Target("catch", value=100)

    since = {"maturity": FIRST + 1, "m": FIRST, "weight": FIRST}
    om = model(variation=fl.PastYears(slots=("weight", "m")))
    fixed = om.replace(observation=fl.MeanBiology(years=(2003, 2006), since=since))
    truth = run(fixed, fl.Procedure(rule=rule), years=4).stock()
    assert truth == run(om, fl.Procedure(rule=fl.ConstantCatch(catch=100)), years=4).stock()
    for slot in ("stock_wt", "discards_wt", "landings_wt", "m"):
        real, data = getattr(stock(), slot), getattr(seen[-1], slot)
        close((data.sel(year=YEARS) / real).values, 1)
        mean = real.sel(year=range(2003, 2007)).mean("year")
        close((data.sel(year=[FIRST, FIRST + 1]) / mean).values, 1)
