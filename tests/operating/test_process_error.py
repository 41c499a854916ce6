"""Process error: where it acts, what it leaves alone, and that its draws are as asked."""

import numpy as np
import pytest
import tiny
from scipy import stats

import flrpy as fl

FIXED = fl.Procedure(rule=fl.FixedF(target=0.3), management_lag=0)
QUOTA = fl.Procedure(rule=lambda view: fl.Target("catch", value=150), management_lag=0)


def run(om, procedure=FIXED, years=4, iters=4, **settings):
    return fl.evaluate(om, procedure, years=years, iters=iters, seed=1, progress=False, **settings)


def erring(past=None, **settings):
    return tiny.model(past, process_error=fl.ProcessError(**{"sd": 0.2} | settings))


def log_errors(stock):
    """By (age, year, iter), from the second age: numbers over the survivors of the year before."""
    stock = stock.sel(year=slice(tiny.FIRST - 1, None))
    n = stock.stock_n.values[:, :, 0, 0, 0]
    left = (n * np.exp(-(stock.harvest + stock.m).values[:, :, 0, 0, 0]))[:, :-1]
    left[-2] += left[-1]
    return np.log(n[1:, 1:] / left[:-1])


def test_the_errors_have_the_spread_and_correlation_that_were_asked_for():
    sd = tiny.by_age([0.1, 0.2, 0.3, 0.4], first_age=2)
    errors = log_errors(run(erring(sd=sd, rho=0.6), iters=2000).stock())
    np.testing.assert_allclose(errors.std((1, 2)), [0.1, 0.2, 0.3, 0.4], rtol=0.04)
    assert abs(np.median(errors)) < 0.01
    assert np.corrcoef(errors[1, 0], errors[1, 1])[0, 1] == pytest.approx(0.6, abs=0.04)
    assert abs(np.corrcoef(errors[0, 0], errors[1, 1])[0, 1]) < 0.06


def test_bias_correction_takes_half_the_variance_from_the_logs():
    plain, corrected = (log_errors(run(erring(bias_correct=b)).stock()) for b in (False, True))
    np.testing.assert_allclose(plain - corrected, 0.02)


def test_recruits_have_no_error_and_catches_agree_with_numbers():
    stock = run(erring(), QUOTA).stock()
    parents = stock.ssb().values[0, -5:-1]
    np.testing.assert_allclose(stock.stock_n.values[0, -4:], 1200 * parents / (80 + parents))
    np.testing.assert_allclose(stock.catch_n.values, stock.expected_catch_n().values)
    np.testing.assert_allclose(stock.catch().values[:, -4:], 150)


def test_after_the_catch_it_changes_only_the_numbers_of_its_year():
    models = (tiny.model(), erring(), erring(after_catch=True))
    exact, before, after = (run(om, QUOTA).stock() for om in models)
    np.testing.assert_allclose(log_errors(after), log_errors(before))
    for slot in ("harvest", "catch_n"):
        first = [getattr(stock, slot).sel(year=tiny.FIRST).values for stock in (exact, after)]
        np.testing.assert_allclose(*np.broadcast_arrays(*first))
    np.testing.assert_allclose(after.catch().values[:, -4:], 150)


@pytest.mark.parametrize("after_catch", [False, True])
def test_given_numbers_stay_as_they_are(after_catch):
    longer = tiny.stock().extend(tiny.FIRST)
    known = longer.replace(stock_n=longer.stock_n.put(333, age=3, year=tiny.FIRST))
    n = run(erring(known, after_catch=after_catch)).stock().stock_n.sel(year=tiny.FIRST)
    assert (n.sel(age=3).values == 333).all()
    assert n.sel(age=4).values.std() > 0


def test_a_target_on_next_years_ssb_does_not_foresee_it():
    aim = fl.Procedure(rule=lambda view: fl.Target("ssb_next", value=600), management_lag=0)
    before, after = (run(erring(after_catch=late), aim).stock() for late in (False, True))
    np.testing.assert_allclose(run(tiny.model(), aim).stock().ssb().values[:, -3:], 600)
    assert before.ssb().values[:, -3:].std() > 20
    assert after.ssb().values[:, -3:].std() > 20


def test_it_alone_makes_a_model_random_and_is_reported():
    results = fl.evaluate(erring(sd=stats.uniform(0.1, 0.1)), FIXED, years=2, seed=1)
    assert results.stock().stock_n.iters > 1
    assert fl.evaluate(erring(), FIXED, years=2, seed=1).stock().stock_n.iters > 1
    assert "Process error: lognormal on survivors, with sd 0.2" in repr(erring())


def test_a_dict_confines_it_to_some_populations():
    stocks = [tiny.stock(), tiny.stock(name="dab")]
    om = fl.OperatingModel.from_stocks(
        stocks, tiny.CURVE, deviances=1, process_error={"dab": fl.ProcessError(sd=0.2)}
    )
    results = run(om, FIXED.replace(stock="cod"))
    np.testing.assert_allclose(log_errors(results.stock(stock="cod")), 0, atol=1e-12)
    assert log_errors(results.stock(stock="dab")).std() > 0.1


def test_bad_settings_are_refused():
    with pytest.raises(fl.FlrpyError, match="all but the first"):
        erring(sd=tiny.by_age([0.1, 0.2]))
    with pytest.raises(fl.FlrpyError, match="ProcessError"):
        tiny.model(process_error=0.2)
    with pytest.raises(fl.FlrpyError, match="A name in process_error"):
        tiny.model(process_error={"dab": fl.ProcessError(sd=0.2)})
