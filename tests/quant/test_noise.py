import numpy as np
import pytest
from helpers import close, refused
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import flrpy as fl

MANY = fl.Noise(seed=1, iters=40_000)


@given(
    st.integers(0, 2**70), st.lists(st.integers(1, 30), min_size=1, unique=True), st.integers(1, 9)
)
def test_a_draw_does_not_depend_on_what_else_is_drawn(seed, iters, years):
    def draw(iters, years):
        return fl.Noise(seed=seed, iters=iters).lognormal(
            0.3, rho=0.5, age=[1, 2], year=range(years)
        )

    assert draw(iters, years).equals(draw(30, 9).sel(iter=iters, year=range(years)))


def test_the_stream_is_the_documented_one():
    """A change here would change every user's results for the same seed."""
    import hashlib

    key = int.from_bytes(hashlib.sha256(b"(1, '/a', 2030)").digest())
    want = np.random.Generator(np.random.PCG64(key)).random(3)
    close(fl.Noise(seed=1, iters=3).named("a").uniform(year=2030), want, 1e-12)


def test_seeds_sources_years_and_ages_are_independent():
    both = MANY.normal(year=[1, 2], age=[1, 2]).values.reshape(4, -1)
    others = [
        one.normal(year=1).values.ravel()
        for one in (MANY.named("x"), fl.Noise(seed=2, iters=40_000))
    ]
    close(np.corrcoef([*both, *others]), np.eye(6), atol=0.02)
    assert stats.kstest(both[0], "norm").pvalue > 0.01


@pytest.mark.parametrize("rho", [0.0, 0.7, -0.4])
def test_ar1_has_the_stated_sd_and_correlation_from_the_first_year(rho):
    logs = np.log(MANY.lognormal(0.5, rho=rho, year=range(3)).values.reshape(3, -1))
    close(logs.std(1), [0.5] * 3, atol=0.01)
    close(np.corrcoef(logs)[0], [1, rho, rho**2], atol=0.02)


def test_ar1_carries_on_from_a_start():
    close(MANY.normal(rho=0.6, start=2, year=range(2)).mean("iter"), [1.2, 0.72], atol=0.02)


@pytest.mark.parametrize("trim", [None, 1.0, 2.0])
def test_bias_correction_gives_a_mean_of_one(trim):
    close(
        MANY.lognormal(0.8, rho=0.5, bias_correct=True, trim=trim, year=range(5)).mean(),
        1,
        atol=0.01,
    )


def test_trimming_truncates():
    scores = np.log(MANY.lognormal(0.5, trim=2, year=1).values.ravel()) / 0.5
    assert np.abs(scores).max() < 2
    assert stats.kstest(scores, stats.truncnorm(-2, 2).cdf).pvalue > 0.01


def test_a_quant_takes_noise_in_every_cell():
    base = fl.Quant([[10, 20]] * 3, year=range(3), age=[1, 2], units="t")
    noisy = base.lognormal(fl.Quant([0.1, 0.3], age=[1, 2]), iters=5000, seed=3)
    assert noisy.units == "t"
    close(np.log(noisy / base).std("iter", "year"), [0.1, 0.3], 0.03)


def test_resampling_draws_whole_known_runs():
    values = fl.Quant([1, 2, np.nan, 4, 5, 6], year=range(6))
    drawn = (
        fl.Noise(seed=1, iters=300)
        .resample(values, years=range(10, 15), block=2)
        .values.reshape(5, -1)
    )
    assert set(drawn[0]) == {1, 4, 5}
    close(drawn[[1, 3]], drawn[[0, 2]] + 1)
    with refused("no run of 4 known years"):
        MANY.resample(values, years=1, block=4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sd": -1}, "sd must"),
        ({"sd": np.nan}, "sd must"),
        ({"sd": 1, "rho": 1}, "rho must"),
        ({"sd": 1, "trim": 0}, "trim must"),
        ({"sd": fl.Quant([1, 2], age=[1, 2])}, "dimension that the draws lack"),
    ],
)
def test_impossible_settings(settings, message):
    with refused(message):
        fl.Noise(seed=1, iters=2).lognormal(**settings, year=range(3))
