"""Statistics of recovery and pooled quantiles, against plain loops over the series."""

import functools

import numpy as np
import pytest
import tiny
from helpers import close, quota, refused, run
from hypothesis import given, settings
from hypothesis import strategies as st

import flrpy as fl
from flrpy.results import samples

FIRST, LAST, ITERS = tiny.FIRST, tiny.FIRST + 7, 40
MODEL = tiny.model(deviances=fl.Lognormal(sd=0.6), blim=800)
FISHED = quota(fl.FixedF(target=0.2))


@functools.cache
def results():
    return run(MODEL, FISHED, years=8, iters=ITERS)


def series(name):
    """By year, from the last of the past, and iteration."""
    return results().series()[name].squeeze().sel(year=slice(FIRST - 1, None)).values


def row(statistic, span=(FIRST, LAST)):
    table = results().performance(periods={"p": span}, statistics={"it": statistic})
    return table.set_index("statistic").loc["it"]


def years_by_hand(level, hold):
    years = []
    for ssb in series("ssb")[1:].T:
        starts = [i for i in range(len(ssb) - hold + 1) if min(ssb[i : i + hold]) >= level]
        years.append(FIRST + starts[0] if starts else np.inf)
    return np.array(years)


@pytest.mark.parametrize("hold", [1, 3])
def test_recovery_counts_every_iteration(hold):
    years = years_by_hand(800, hold)
    assert 0 < np.isinf(years).sum() < ITERS
    each = results().statistic(fl.RecoveryYear(hold=hold)).values.ravel()
    assert np.array_equal(each, years)
    figures, by_hand = row(fl.Recovered(by=FIRST + 4, hold=hold)), years <= FIRST + 4
    close(figures["value"], by_hand.mean())
    close(figures["mc_error"], by_hand.std(ddof=1) / np.sqrt(ITERS))
    close(row(fl.Recovered(hold=hold))["value"], np.isfinite(years).mean())
    assert row(fl.RecoveryYear(hold=hold, chance=0.25))["value"] == np.sort(years)[9]
    assert row(fl.RecoveryYear(hold=hold, chance=1))["value"] == np.inf


def test_a_threshold_is_a_point_or_an_ssb():
    bmsy = results().reference_points()["bmsy"].item()
    each = results().statistic(fl.RecoveryYear(threshold="bmsy", times=1.5)).values.ravel()
    assert np.array_equal(each, years_by_hand(1.5 * bmsy, 1))
    each = results().statistic(fl.RecoveryYear(threshold=700)).values.ravel()
    assert np.array_equal(each, years_by_hand(700, 1))
    with refused("threshold"):
        fl.Recovered(threshold="bpa")


def test_a_date_that_a_period_cannot_judge_has_no_value():
    table = results().performance(statistics={"it": fl.Recovered(by=FIRST + 4, hold=2)})
    assert list(table.query("statistic == 'it'")["period"]) == ["all"]
    with refused("run more years"):
        results().means(statistics={"it": fl.Recovered(by=LAST, hold=2)})


def test_a_year_is_worded_and_drawn():
    added = {"soon": fl.RecoveryYear(chance=0.1), "sure": fl.RecoveryYear(chance=1)}
    table = results().performance(statistics=added)
    text = results().summary(table)
    assert f" {np.sort(years_by_hand(800, 1))[3]:.0f} not reached" in " ".join(text.split())
    assert fl.plot_performance(table, "sure").axes[0].get_xlim()[0] > FIRST - 2


def test_tuning_to_a_date_and_to_a_chance_agree():
    common = {"parameter": "rule.target", "between": (0, 0.6), "years": 5, "iters": 10}
    by = FIRST + 3
    chance = fl.tune(MODEL, FISHED, statistic=fl.Recovered(by=by), goal=0.6, **common)
    year = fl.tune(MODEL, FISHED, statistic=fl.RecoveryYear(chance=0.6), goal=by, **common)
    assert chance.met and year.met and (chance.achieved, year.achieved) == (0.6, by)
    close(year.value, chance.value, rtol=0, atol=2 * 0.6e-3)  # Each ends within 0.1% of the range.


def test_a_quantile_is_of_all_years_and_iterations():
    catch, span = series("catch"), (FIRST + 2, LAST)
    close(row(fl.Quantile(of="catch"), span)["value"], np.median(catch[3:]))
    assert row(fl.Quantile(of="catch"))["units"] == "t"
    change = abs(catch[1:] / catch[:-1] - 1)
    close(row(fl.Quantile(of="catch_change"), span)["value"], np.median(change[2:]))
    low = fl.Quantile(of=lambda o: 2 * o.ssb, level=0.05)
    close(row(low)["value"], np.quantile(2 * series("ssb")[1:], 0.05))


def test_a_closed_fishery_does_not_change():
    closed = run(MODEL, quota(fl.FixedF(target=0)))
    assert closed.means(statistics={"it": fl.Quantile(of="catch_change")})["it"].item() == 0


def test_the_error_of_a_quantile_is_its_spread_between_seeds():
    """Years and models share most of their noise, so the cells are far from independent."""
    rng, summaries = np.random.default_rng(1), []
    for _ in range(400):
        shared = rng.normal(size=100)
        tables = [shift + shared + 0.3 * rng.normal(size=(5, 100)) for shift in (0, 1)]
        summaries.append(samples.quantile(samples.Sample(tables, np.array([0.7, 0.3])), 0.25))
    spread = np.std([summary.value for summary in summaries])
    close(np.mean([summary.error for summary in summaries]), spread, rtol=0.11)  # 3 / sqrt(2 * 400)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=4), st.integers(0, 20))
def test_a_weight_is_so_many_copies(copies, twentieths):
    tables = list(np.random.default_rng(0).normal(size=(len(copies), 2, 5)))
    sample = samples.Sample(tables, np.array(copies) / sum(copies))
    ordered = np.sort(np.repeat(tables, copies, 0), None)
    place = max(-(-twentieths * len(ordered) // 20) - 1, 0)
    assert sample.quantiles([twentieths / 20], stepped=True) == ordered[place]
