"""Smoothed residuals, and biology and selectivity from past years."""

import numpy as np
import pytest
from helpers import close, run, table
from tiny import FIRST, YEARS, changed, model, stock

import flrpy as fl

STEADY = fl.Procedure(rule=fl.FixedF(target=0.3))


def test_smoothing_adds_normal_noise_with_each_iterations_own_bandwidth():
    # The first iteration's spread is its SD, and the second's, with an outlier, its quartiles'.
    logs = np.array([[-1, 1] * 5, [0, -0.2, -0.1, 0, 0.1, 0.2, 0.3, -0.3, 0.05, 3]])
    recruits = fl.Quant(1000 * np.exp(logs), iter=[1, 2], year=YEARS)
    past = stock().replace(stock_n=stock().stock_n.put(recruits, age=1))
    sr, years = fl.StockRecruit.fit(past, "geomean"), range(FIRST, FIRST + 2000)
    smooth, rough = (
        sr.deviances(fl.Resampled(smooth=setting), years=years, iters=2, seed=1)
        for setting in (True, False)
    )
    # R's bw.nrd0: 0.9 min(sd, IQR / 1.34) n^-0.2, for the nine years that have parents.
    close(
        np.log(table(smooth / rough)).std(1), 0.9 * 9**-0.2 * np.array([1.05409, 0.3 / 1.34]), 0.05
    )


def years_drawn(future, past):
    """For each iteration and future year, the place of the past year that it repeats."""
    gaps = abs(table(future)[:, :, None] / table(past)[:, None] - 1).max(-1)
    close(gaps.min(-1), 0, atol=1e-9)
    return gaps.argmin(-1)


def test_two_past_years_draw_apart_and_each_iteration_from_its_own_past():
    shape = fl.Quant(1, age=range(1, 6)).lognormal(0.2, seed=1, iters=300)
    past = stock().replace(harvest=stock().harvest * shape)
    variation = [fl.PastYears(slots=("weight", "m")), fl.PastYears(slots="selectivity")]
    future = fl.evaluate(model(past, variation=variation), STEADY, years=3, progress=False).stock()
    future, past = future.sel(year=slice(FIRST, None)), past.propagate(300)
    weight = years_drawn(future.stock_wt, past.stock_wt)
    selectivity = years_drawn(future.harvest / future.fbar(), past.harvest / past.fbar())
    assert (weight == years_drawn(future.m, past.m)).all()
    assert abs(np.corrcoef(weight.ravel(), selectivity.ravel())[0, 1]) < 0.1


def test_years_before_since_stay_as_given_and_later_draws_are_the_same():
    given = changed(stock().extend(FIRST), FIRST, mat=0.5)
    piece = fl.PastYears(slots=("maturity", "m"), since={"maturity": FIRST + 1})
    kept = run(model(given, variation=piece), STEADY, years=3).stock()
    drawn = run(model(variation=piece.replace(since=None)), STEADY, years=3).stock()
    close((kept.mat.sel(year=FIRST) / given.mat.sel(year=FIRST)).values, 1)
    assert kept.mat.sel(year=FIRST + 1).equals(drawn.mat.sel(year=FIRST + 1))
    assert kept.m.equals(drawn.m)


def test_a_since_that_the_run_never_reaches_is_warned_of():
    with pytest.warns(fl.FlrpyWarning, match="since is after the run"):
        run(model(variation=fl.PastYears(slots="m", since=FIRST + 40)), STEADY, years=3)
