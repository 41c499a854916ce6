import numpy as np
import pytest
from helpers import close, life, refused, table
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import flrpy as fl

AGES = np.arange(9)
AGE = fl.Quant(AGES, age=range(9))
LENGTH = 50 * (1 - np.exp(-0.25 * (AGES + 0.5)))
MID_LENGTH = 50 * (1 - np.exp(-0.25 * (AGES + 1)))


def test_sizes_are_at_spawning_and_at_mid_year():
    own = life().at_age()
    close(own["length"], LENGTH)
    close(own["stock_wt"], 1e-5 * LENGTH**3)
    close(own["catch_wt"], 1e-5 * MID_LENGTH**3)
    close(own["mat"], AGES >= 2)
    close(life(spawning=0.5).at_age()["stock_wt"], own["catch_wt"])


def test_length_is_zero_before_t0():
    close(fl.VonBertalanffy(linf=50, k=0.2, t0=0.5)(AGE).sel(age=0), 0)


@pytest.mark.parametrize(
    ("k", "b", "curve"),
    [
        (0.25, 1, lambda t: 50 * (1 - np.exp(-0.25 * (t + 0.5)))),
        (0.4, 0, lambda t: 60 * np.exp(-2 * np.exp(-0.4 * t))),
        (0.6, -1, lambda t: 60 / (1 + 9 * np.exp(-0.6 * t))),
        (0, 1, lambda t: 5 + 4 * t),
        (0, 0, lambda t: 5 * np.exp(0.2 * t)),
    ],
    ids=["von Bertalanffy", "Gompertz", "logistic", "line", "exponential"],
)
def test_schnute_has_its_special_cases(k, b, curve):
    growth = fl.Schnute(age1=1, age2=6, length1=curve(1), length2=curve(6), k=k, b=b)
    close(growth(AGE), curve(AGES))


def test_ogives_and_domes_pass_through_their_points():
    own = life(
        maturity=fl.Logistic(at50=LENGTH[2], at95=LENGTH[4], by="length"),
        selectivity=fl.Dome(full=3, left=1, right=4),
    ).at_age()
    close(own["mat"].sel(age=[2, 4]), [0.5, 0.95])
    close(own["selectivity"].sel(age=[2, 3, 7]), np.exp([-0.5, 0, -0.5]))


def test_natural_mortality_follows_the_published_equations():
    close(life(m=fl.Lorenzen()).at_age()["m"], 3 * (0.01 * MID_LENGTH**3) ** -0.288)
    logs = 0.55 - 1.61 * np.log(MID_LENGTH) + 1.44 * np.log(50) + np.log(0.25)
    close(life(m=fl.Gislason()).at_age()["m"], np.exp(logs))


def test_a_function_gets_the_inputs_that_it_names():
    close(life(maturity=lambda length: length > 30).at_age()["mat"], LENGTH > 30)


def test_the_unfished_stock_has_its_ssb_and_its_plus_group():
    stock = life().stock(years=[2000, 2001], ssb0=5000, fbar=0)
    close(stock.ssb(), [5000, 5000])
    n = table(stock.stock_n)[0]
    close(n / n[0], np.exp(-0.3 * AGES) / np.where(AGES == 8, 1 - np.exp(-0.3), 1))
    close(life().recruitment(ssb0=5000).predict(1000), 0.7 * n[0])
    assert (stock.ssb().units, stock.fbar_ages) == ("t", (3, 8))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(0, 2),
    st.sampled_from([0, 0.1, 0.3]),
    st.floats(0.15, 0.8),
    st.floats(0, 0.9),
    st.booleans(),
)
def test_an_equilibrium_stays_where_it_is(first, fbar, m, spawning, sexes):
    linf = fl.Quant([50, 40], unit=["f", "m"]) if sexes else 50
    own = life(
        ages=(first, 9),
        growth=fl.VonBertalanffy(linf=linf, k=0.25, t0=-0.5),
        selectivity=fl.Logistic(at50=25, at95=30, by="length"),
        m=m,
        maturity=1,
        spawning=spawning,
    )
    biol = own.biol(years=range(1, 4), ssb0=1000, fbar=fbar)
    target = fl.Target("fbar", years=range(4, 9), value=fbar)
    ahead = fl.project(biol, own.fleet(biol, fbar=fbar), target).stock()
    close(ahead.stock_n.sel(year=8), biol.n.sel(year=1))
    close(ahead.catch().sel(year=8), ahead.catch().sel(year=1), atol=1e-12)


def test_an_unfished_fleet_keeps_its_selectivity():
    biol = life().biol(years=[1], ssb0=1000)
    ahead = fl.project(biol, life().fleet(biol), fl.Target("fbar", years=2, value=0.5)).stock()
    close(ahead.harvest.sel(year=2), 0.5 * np.array(life().selectivity))


def test_priors_are_drawn_apart_and_by_iteration():
    uncertain = life(m=stats.uniform(0.2, 0.2), steepness=stats.uniform(0.5, 0.4))
    drawn = uncertain.draw(iters=2000, seed=1)
    m, steepness = drawn.m.values.ravel(), drawn.steepness.values.ravel()
    assert stats.kstest(m, stats.uniform(0.2, 0.2).cdf).pvalue > 0.01
    assert abs(np.corrcoef(m, steepness)[0, 1]) < 0.07
    close(uncertain.replace(steepness=0.7).draw(iters=5, seed=1).m, m[:5], 0)
    close(drawn.stock(years=[1], ssb0=100, fbar=0).ssb(), np.full(2000, 100))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: life(selectivity=[0, 1]), "selectivity has 2 values for the 9 ages 0-8"),
        (lambda: life(maturity=2), "LifeHistory.maturity: 2 at age 0 is impossible"),
        (lambda: life(maturity=fl.Logistic(at50=30)), "maturity is zero throughout"),
        (lambda: life(m=0), "m at the last age is zero"),
        (lambda: life(m=lambda size: size), "m must be callable as a function of any of age"),
        (lambda: life(m=stats.uniform), "is a family of distributions"),
        (lambda: life(m=[[1, 2]] * 9), "must be a number"),
        (lambda: life(m=stats.norm(0.2, -1)), "needs one valid number"),
        (lambda: life(steepness=stats.uniform(0.7, 0.9)), "The median of the distribution"),
        (lambda: life(m=stats.norm(0.1, 0.2)).draw(iters=50, seed=1), "Narrow or truncate"),
        (lambda: life(m=stats.uniform(0.2, 0.1)).at_age(), "m is still a distribution"),
        (lambda: fl.Logistic(at50=3, at95=2), "at95 must be above at50"),
        (lambda: life().stock(years=[1], ssb0=1, fbar=50), "cannot replace itself"),
        (lambda: life(growth=lambda age: age + 1, m=fl.Gislason()), "must be a VonBertalanffy"),
    ],
)
def test_impossible_life_histories_are_refused(make, message):
    with refused(message):
        make()
