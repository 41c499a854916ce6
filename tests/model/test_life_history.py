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


from_linf = fl.LifeHistory.from_linf


def m_on_1_january(age, growth):
    return fl.Gislason()(growth(age), growth)


@pytest.mark.parametrize(
    ("given", "lhpar"),  # k, t0, a50 and sel1, from FLife 3.4.0.
    [
        ({"linf": 20}, [0.4630750226, -1.2365279230, 0.6564211495, 1.6564211495]),
        ({"linf": 100}, [0.165314350, -1.434743193, 3.025216317, 4.025216317]),
        ({"linf": 300}, [0.08183761247, -1.58799899166, 6.47289327528, 7.47289327528]),
        ({"linf": 100, "k": 0.3}, [0.3, -1.7010043206, 0.7566467038, 1.7566467038]),
        ({"linf": 100, "a50": 3}, [0.165314350, -1.434743193, 3, 4]),
        (
            {"linf": 100, "l50": 30, "ato95": 2, "t0": -0.5},
            [0.165314350, -0.5, 1.657555856, 3.657555856],
        ),
    ],
)
def test_from_linf_has_the_parameters_of_lhpar(given, lhpar):
    own = from_linf(**given)
    close([own.growth.k, own.growth.t0, own.maturity.at50, own.selectivity.full + 0.5], lhpar, 1e-8)
    assert (own.ages, own.fbar_ages, own.steepness) == ((0, 40), (1, 40), 0.9)


def test_from_linf_has_the_biology_of_lheql():
    stock = from_linf(100, m=m_on_1_january).stock(years=[1], ssb0=1000, fbar=1)
    ages = {"age": [0, 3, 40]}
    close(1000 * stock.stock_wt.sel(**ages), [2.824337874, 42.084021874, 299.047269088], 1e-8)
    close(1000 * stock.catch_wt.sel(**ages), [6.153383198, 52.040411502, 299.122778585], 1e-8)
    close(stock.m.sel(**ages), [1.6016550601, 0.3757952975, 0.1311939710], 1e-8)
    close(stock.mat.sel(**ages), [0, 0.481446546229, 1], 1e-8)
    close(stock.harvest.sel(**ages), [0.000190945594, 0.868589940992, 1.051570892056], 1e-8)


@pytest.mark.parametrize(
    ("linf", "lheql"),
    [
        (20, [2.51747522, 510.7631593, 88.79517226, 2962.880167]),
        (100, [0.3314645218, 64.44916614, 178.47669, 28.28681972]),
    ],
)
def test_from_linf_has_the_msy_of_lheql_given_its_m(linf, lheql):
    own = from_linf(linf, m=m_on_1_january)
    stock = own.stock(years=range(1, 4), ssb0=1000, fbar=0.1)
    msy = stock.reference_points(own.recruitment(ssb0=1000)).sel(point="msy")
    close([msy["fbar"], msy["yield"], msy["ssb"], msy["rec"] / 1000], lheql, 1e-4)


def test_from_linf_takes_m_at_mid_year():
    usual = from_linf(100)
    close(usual.at_age()["m"].sel(age=0), m_on_1_january(0.5, usual.growth))


@pytest.mark.parametrize("dim", ["iter", "unit"])
def test_what_follows_from_linf_follows_each_of_its_values(dim):
    together = from_linf(fl.Quant([40, 90], units="cm", **{dim: [1, 2]})).at_age()
    for label, linf in ((1, 40), (2, 90)):
        for name, alone in from_linf(linf).at_age().items():
            close(together[name].sel(**{dim: label}), alone)


def test_from_linf_takes_any_field():
    growth = fl.VonBertalanffy(linf=100, k=0.3, t0=-0.1)
    own = from_linf(100, growth=growth, ages=range(2, 13), m=0.2, steepness=0.7, a=0.01, b=3.1)
    close(growth(own.maturity.at50), 52.159389125)  # lhPar's l50.
    assert (own.fbar_ages, own.m, own.steepness) == ((2, 12), 0.2, 0.7)
    assert own.weight == fl.LengthWeight(a=0.01, b=3.1)
    assert from_linf(100, maturity=0.5).selectivity == from_linf(100).selectivity
    assert from_linf(100, k=2, maturity=1, selectivity=1).growth.k == 2


def test_a_life_history_from_linf_conditions_a_model_and_is_saved(tmp_path):
    own = from_linf(fl.Quant([50, 60, 70], iter=[1, 2, 3]), steepness=stats.uniform(0.6, 0.3))
    fl.save(own, tmp_path / "life.nc")
    catch = fl.Quant(100, year=range(2011, 2021))
    model = fl.PriorModel(
        life_history=fl.load(tmp_path / "life.nc"),
        catch=catch,
        depletion=0.5,
        deviances=fl.Lognormal(sd=0.1),
    )
    om = model.condition(iters=3, seed=1)
    close(om.stock().m.sel(year=2020), own.draw(iters=3, seed=1).at_age()["m"])


def test_lorenzens_m_on_the_default_weights_is_warned_of():
    with pytest.warns(fl.FlrpyWarning, match="Give the stock's own a and b"):
        from_linf(100, m=fl.Lorenzen())
    from_linf(100, m=fl.Lorenzen(), a=0.01)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"linf": -1}, "linf must be a number, above 0"),
        ({"linf": None}, "linf must be a number"),
        ({"linf": [50, 60]}, "linf must be a number"),
        ({"linf": fl.Quant(500, units="mm")}, "linf: The units differ"),
        ({"linf": fl.Quant([50, 60], year=[1, 2])}, "linf may vary by unit and iter only"),
        ({"linf": stats.norm(50, 5)}, r"linf cannot be a distribution.*linf=Quant\("),
        ({"k": stats.uniform(0.1, 0.1)}, "k cannot be a distribution"),
        ({"l50": 100}, "l50 is not below linf, so"),
        ({"linf": fl.Quant([90, 40], iter=[1, 2]), "l50": 45}, "not below linf at iter 2"),
        ({"k": 0.5}, "reach l50 by age 0. Give a t0"),
        ({"a50": 0, "ato95": 0.2}, "Give a larger ato95"),
        ({"l50": 40, "a50": 3}, "Give one of them"),
        ({"k": 0.2, "growth": lambda age: age}, "k would have no effect beside growth"),
        ({"a50": 2, "maturity": 1, "selectivity": 1}, "a50 would have no effect"),
        ({"growth": lambda age: age}, "With this growth, give a50"),
        ({"steepnes": 0.7}, "Did you mean 'steepness'"),
        ({"ages": 20}, "ages must be two numbers"),
    ],
)
def test_from_linf_refuses(given, message):
    with refused(message):
        from_linf(**{"linf": 100} | given)
