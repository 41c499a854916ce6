import numpy as np
import pytest
from helpers import close, refused, warned
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import flrpy as fl

SSB = np.linspace(5, 300, 40)
CURVES = {
    "bevholt": ({"a": 900, "b": 60}, 900 * SSB / (60 + SSB)),
    "ricker": ({"a": 8, "b": 0.006}, 8 * SSB * np.exp(-0.006 * SSB)),
    "segreg": ({"a": 5, "b": 111}, 5 * np.minimum(SSB, 111)),
    "shepherd": ({"a": 9, "b": 120, "c": 1.7}, 9 * SSB / (1 + (SSB / 120) ** 1.7)),
    "geomean": ({"a": 700}, np.full(40, 700)),
}


def stock_of(rec, ssb=SSB):
    """Recruits at age 0 against the SSB given. `rec` is by year, or by (iter, year)."""
    rec = np.atleast_2d(rec)
    n = np.stack([rec, np.broadcast_to(ssb, rec.shape)])
    quant = fl.Quant(n, age=[0, 1], iter=range(1, len(rec) + 1), year=range(rec.shape[1]))
    return fl.Stock(stock_n=quant, stock_wt=1, m=0.2, harvest=0.1, mat=fl.Quant([0, 1], age=[0, 1]))


def noisy(model, seed, sd=0.5, iters=1):
    return CURVES[model][1] * np.random.default_rng(seed).lognormal(0, sd, (iters, 40))


@pytest.mark.parametrize("model", CURVES)
def test_curves_and_their_recovery_from_exact_data(model):
    params, rec = CURVES[model]
    close(fl.StockRecruit(model, **params).predict(fl.Quant(SSB, year=range(40))), rec)
    fitted = fl.StockRecruit.fit(stock_of(rec), model)
    close([fitted.params[name].item() for name in params], list(params.values()), 1e-6)


@pytest.mark.parametrize("model", list(CURVES)[:4])
@pytest.mark.parametrize("name", ["a", "b"])
def test_a_fixed_parameter_is_held_and_the_rest_recovered(model, name):
    params, rec = CURVES[model]
    fitted = fl.StockRecruit.fit(stock_of(rec), model, fixed={name: params[name]})
    assert fitted.params[name].item() == params[name]
    close([fitted.params[k].item() for k in params], list(params.values()), 1e-6)


@given(st.integers(0, 10_000))
def test_segreg_finds_the_best_of_its_local_optima(seed):
    rec = noisy("bevholt", seed, 0.8)
    logs = np.log(rec) - np.log(np.minimum(SSB, np.linspace(5, 300, 3000)[:, None]))
    assert fl.StockRecruit.fit(stock_of(rec), "segreg").sd().item() <= logs.std(1).min() + 1e-12


@given(st.integers(0, 10_000))
def test_ricker_is_the_linear_regression(seed):
    rec = noisy("ricker", seed, 0.3)
    line, fitted = (
        stats.linregress(SSB, np.log(rec[0] / SSB)),
        fl.StockRecruit.fit(stock_of(rec), "ricker"),
    )
    close([fitted.params["a"], fitted.params["b"]], [np.exp(line.intercept), -line.slope], 1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_shepherd_is_as_good_as_a_global_search(seed):
    rec = noisy("shepherd", seed)

    def loss(p):
        return np.log(rec / SSB * (1 + (SSB / np.exp(p[0])) ** p[1])).std()

    best = optimize.differential_evolution(loss, [(0, 8), (0.1, 10)], seed=1, tol=1e-10).fun
    assert fl.StockRecruit.fit(stock_of(rec), "shepherd").sd().item() <= best + 1e-9


def test_bevholt_reaches_its_bound_and_says_what_that_means():
    fitted = fl.StockRecruit.fit(stock_of(1000 - SSB), "bevholt")
    assert fitted.params["b"].item() == 0
    assert "however small" in repr(fitted)
    assert fitted.predict(0).item() == 0


def test_a_ricker_without_a_ceiling_warns():
    with warned("negative"):
        fl.StockRecruit.fit(stock_of(SSB**1.5), "ricker")


@pytest.mark.parametrize("model", CURVES)
def test_each_iteration_gets_its_own_fit(model):
    rec = noisy(model, 1, 0.3, iters=4)
    together, alone = (fl.StockRecruit.fit(stock_of(r), model) for r in (rec, rec[2]))
    for name, value in alone.params.items():
        close(together.params[name].sel(iter=3), value, 1e-5)


def test_steepness(simple):
    sr = fl.StockRecruit("bevholt_steepness", steepness=0.7, ssb0=1000, spr0=4)
    close([sr.predict(1000), sr.predict(200)], [250, 0.7 * 250])
    free, plain = (fl.StockRecruit.fit(simple.stock, m) for m in ("bevholt_steepness", "bevholt"))
    close(free.sd(), plain.sd(), 1e-9)
    close(free.aic(), plain.aic(), 1e-8)
    held = fl.StockRecruit.fit(simple.stock, "bevholt_steepness", fixed={"steepness": 0.6})
    close(simple.stock.reference_points(held)["ssb"].sel(point="virgin"), held.params["ssb0"])
    assert held.sd() > free.sd()


def test_your_own_curve_fits_projects_and_has_reference_points(simple):
    def mine(ssb, top, half):
        return top * ssb / (half + ssb)

    fitted = fl.StockRecruit.fit(simple.stock, mine, start={"top": 1e5, "half": 5e4})
    ours = fl.StockRecruit.fit(simple.stock, "bevholt")
    close([fitted.params["top"], fitted.params["half"]], [ours.params["a"], ours.params["b"]], 1e-4)
    given = fl.StockRecruit(mine, top=128_000, half=27_700)
    target = fl.Target("fbar", years=simple.future(5), value=0.3)
    assert simple.stock.project(target, sr=given) == simple.stock.project(target, sr=simple.sr)
    points = [simple.stock.reference_points(sr)["fbar"] for sr in (given, simple.sr)]
    close(*points, rtol=1e-6)
    with refused("start for half"):
        fl.StockRecruit.fit(simple.stock, mine, start={"top": 1e5})


def test_aic_and_autocorrelation():
    fitted = fl.StockRecruit.fit(stock_of(noisy("bevholt", 2)), "bevholt")
    r = fitted.residuals().values.ravel()
    close(fitted.aic(), -2 * stats.norm.logpdf(r, scale=r.std()).sum() + 6, 1e-7)
    close(fitted.autocorrelation(), np.correlate(r, r, "full")[40] / (r @ r), 1e-5)


def test_missing_years_are_skipped_and_zeros_named():
    rec = CURVES["bevholt"][1].copy()
    rec[7] = np.nan
    close(fl.StockRecruit.fit(stock_of(rec)).params["b"], 60, 1e-6)
    rec[9] = 0
    with refused("recruitment is zero .* year 9"):
        fl.StockRecruit.fit(stock_of(rec))
    close(fl.StockRecruit.fit(stock_of(rec), years=range(10, 40)).params["b"], 60, 1e-6)
    with refused("too few for 2 parameters"):
        fl.StockRecruit.fit(stock_of(rec), years=[1, 2])


@pytest.mark.parametrize("method", ["pairs", "residuals"])
def test_the_bootstrap_gives_the_standard_error_of_a_mean(method):
    fitted = fl.StockRecruit.fit(stock_of(noisy("geomean", 3)), "geomean")
    again = fitted.bootstrap(3000, seed=1, method=method)
    close(np.log(again.params["a"]).std("iter"), fitted.sd() / np.sqrt(40), 0.05)
    assert again == fitted.bootstrap(3000, seed=1, method=method)


def test_deviances_follow_the_fit():
    shocks = np.random.default_rng(1).normal(0, 0.4, 41)
    fitted = fl.StockRecruit.fit(stock_of(700 * np.exp(shocks[1:] + shocks[:-1])), "geomean")
    ahead = {"years": range(40, 70), "iters": 4000, "seed": 1}
    close(np.log(fitted.deviances(**ahead)).std(), fitted.sd(), 0.01)
    logs = np.log(fitted.deviances(fl.Lognormal(rho="fit"), **ahead))
    rho = fitted.autocorrelation().item()
    close(logs.sel(year=40).mean(), rho * fitted.residuals().sel(year=39), atol=0.03)
    close(np.corrcoef(logs.sel(year=[60, 61]).values.reshape(2, -1))[0, 1], rho, atol=0.04)
    resampled = fitted.deviances(fl.Resampled(), **ahead)
    assert set(resampled.values.ravel()) == set(np.exp(fitted.residuals()).values.ravel())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fl.StockRecruit("bevhold", a=1, b=1), "Did you mean 'bevholt'"),
        (lambda: fl.StockRecruit("bevholt", a=1), "Give b"),
        (lambda: fl.StockRecruit("bevholt", a=1, b=1, c=1), "no parameter 'c'"),
        (lambda: fl.StockRecruit("bevholt", a=-1, b=1), "a cannot be -1"),
        (
            lambda: fl.StockRecruit("bevholt_steepness", steepness=1.2, ssb0=1, spr0=1),
            "between 0.2 and 1",
        ),
        (lambda: fl.StockRecruit("geomean", a=1).sd(), "was not fitted"),
        (lambda: fl.Lognormal(sd=-1), "Lognormal.sd must be"),
    ],
)
def test_bad_curves(make, message):
    with refused(message):
        make()
