"""Curves with regimes or a covariate, and curves from two series."""

import numpy as np
import pytest
import tiny
from helpers import close, noted

import flrpy as fl
from flrpy.loop.history import history_of

YEARS, AHEAD = range(1971, 2011), range(2011, 2015)
DICE = np.random.default_rng(1)
SSB = fl.Quant(DICE.uniform(100, 1500, 40), year=YEARS, units="t")
HEAT = fl.Quant(10 + DICE.normal(size=44), year=range(1971, 2015))
ERRORS = fl.Quant(np.exp(0.3 * DICE.normal(size=40)), year=YEARS)
CURVES = {
    "bevholt": {"a": 1500, "b": 300},
    "bevholt_steepness": {"ssb0": 1200, "steepness": 0.7, "spr0": 1.1},
    "ricker": {"a": 4, "b": 0.001},
    "segreg": {"a": 2.5, "b": 500},
    "geomean": {"a": 900},
}
STEP = tiny.CURVE.with_regime(2013, a=2400)


def fitted(rec, model, **settings):
    return fl.StockRecruit.from_series(SSB, rec, model, lag=0, **settings)


def test_two_series_give_the_stocks_own_fit():
    stock = fl.datasets.stock("sole")
    sr = fl.StockRecruit.from_series(stock.ssb(), stock.rec(), "ricker", lag=stock.ages[0])
    wanted = fl.StockRecruit.fit(stock, "ricker")
    close(sr.residuals().values, wanted.residuals().values)
    assert (sr.rec.units, sr.rec.years) == (wanted.rec.units, wanted.rec.years)


@pytest.mark.parametrize("model", CURVES)
def test_a_fit_recovers_regimes_and_an_effect(model):
    level, first = next(iter(CURVES[model].items()))
    truth = fl.StockRecruit(model, **CURVES[model], effect=-0.1, covariate=HEAT)
    truth = truth.with_regime(1985, **{level: 2 * first}).with_regime(2000, **{level: first / 2})
    fixed = {"spr0": 1.1, "steepness": 0.7} if level == "ssb0" else {}
    sr = fitted(truth.predict(SSB), model, regimes=[1985, 2000], covariate=HEAT, fixed=fixed)
    for name in (*CURVES[model], "effect"):
        close(sr.params[name].values, truth.params[name].values, 1e-6)


def linear_fit(response, *columns):
    """The coefficients and the sum of squares, with a level for each side of 1990."""
    late = np.array(YEARS) >= 1990
    design = np.column_stack([~late, late, HEAT.values.ravel()[:40], *columns])
    return np.linalg.lstsq(design, response, rcond=None)[:2]


def test_noisy_fits_are_those_of_linear_regression():
    rec, ssb = (
        fl.StockRecruit("segreg", **CURVES["segreg"]).predict(SSB) * ERRORS,
        SSB.values.ravel(),
    )
    logs, shifts = np.log(rec.values.ravel()), {"regimes": [1990], "covariate": HEAT}
    ricker = fitted(rec, "ricker", **shifts)
    slopes, squares = linear_fit(logs - np.log(ssb), -ssb)
    got = [
        *np.log(ricker.params["a"].values.ravel()),
        *(ricker.params[k].item() for k in ("effect", "b")),
    ]
    close(got, slopes, 1e-5)
    close(ricker.aic().item(), 40 * (np.log(2 * np.pi * squares / 40) + 1) + 2 * 5)
    breaks = np.linspace(100, 1500, 300)
    least = min(linear_fit(logs - np.log(np.minimum(ssb, b)))[1].item() for b in breaks)
    assert 40 * fitted(rec, "segreg", **shifts).sd().item() ** 2 <= least

    def own(ssb, a, b):
        return a * ssb * np.exp(-b * ssb)

    mine = fitted(rec, own, start={"a": 3, "b": 0.001}, **shifts)
    close(mine.params["a"].values, ricker.params["a"].values, 1e-4)


def test_a_year_without_a_covariate_is_left_out_of_the_fit():
    rec = tiny.CURVE.predict(SSB) * ERRORS
    gappy = fitted(rec, "ricker", covariate=HEAT.put(np.nan, year=1971))
    assert np.isnan(gappy.residuals().sel(year=1971).item())
    close(gappy.sd().item(), fitted(rec, "ricker", covariate=HEAT, years=YEARS[1:]).sd().item())


@pytest.mark.parametrize("method", ["pairs", "residuals"])
def test_a_bootstrap_keeps_each_year_with_its_regime_and_covariate(method):
    truth = fl.StockRecruit("ricker", a=4, b=0.001, effect=0.2, covariate=HEAT).with_regime(
        2003, a=9
    )
    sr = fitted(truth.predict(SSB) * ERRORS**0.01, "ricker", regimes=[2003], covariate=HEAT)
    refits = sr.bootstrap(5, seed=1, method=method)
    assert refits.params["covariate"].equals(HEAT)
    assert refits.params["effect"].values.std() > 0
    close((refits.predict(SSB) / truth.predict(SSB)).values, np.ones((40, 5)), 0.02)


def test_a_stated_future_leaves_the_fits_residuals_alone():
    sr = fitted(tiny.CURVE.predict(SSB) * ERRORS, "ricker", regimes=[1990], covariate=HEAT)
    stated = sr.with_regime(2020, like=1980).replace(covariate=12)
    assert stated.residuals().equals(sr.residuals())
    close(stated.params["a"].values, sr.params["a"].values.ravel()[[0, 1, 0]])
    close(
        stated.in_year(2019).predict(500).item(),
        sr.replace(covariate=12).in_year(1990).predict(500).item(),
    )
    assert "from 2020 (changed since the fit)" in repr(stated)
    assert "up to 2019" in [text.get_text() for text in stated.plot().legends[0].texts]


def test_a_run_meets_each_years_curve_and_is_judged_by_its_last(tmp_path):
    sr = STEP.replace(covariate=(HEAT - 10) * fl.Quant([1, 2, 3, 4], iter=range(1, 5)), effect=0.2)
    fl.save(tiny.model(curve=sr), tmp_path / "om.nc")
    rule = {"f": fl.Procedure(rule=fl.FixedF(target=0.3))}
    results = fl.evaluate(fl.load(tmp_path / "om.nc"), rule, years=4, block=2)
    stock, heat = results.stock(), sr.params["covariate"].sel(year=AHEAD)
    ssb = stock.ssb().sel(year=range(2010, 2014)).relabel(year=AHEAD).with_units("")
    level = fl.Quant([1200, 1200, 2400, 2400], year=AHEAD)
    close(
        stock.rec().sel(year=AHEAD).values, (level * ssb / (80 + ssb) * np.exp(0.2 * heat)).values
    )
    factor = np.exp(0.2 * heat.sel(year=AHEAD[1:]).mean("year"))
    steady = history_of(
        tiny.model(curve=tiny.CURVE.replace(a=2400 * factor)), AHEAD, range(1, 5), None
    )
    history = history_of(tiny.model(curve=sr), AHEAD, range(1, 5), None)
    close(history.reference["cod"]["bmsy"].values, steady.reference["cod"]["bmsy"].values, 1e-5)
    assert (
        "regime from 2013, at the mean covariate of 2012-2014"
        in history.assumptions["Reference points"]
    )


def test_reference_points_say_which_regime_they_use():
    stock, later = tiny.stock(), tiny.CURVE.replace(a=2400)
    now = stock.reference_points(STEP)
    assert now.attrs["recruitment"] == "in the regime before 2013"
    assert now.equals(stock.reference_points(tiny.CURVE))
    assert stock.reference_points(STEP.in_year(2013)).equals(stock.reference_points(later))
    lasting = tiny.model(curve=STEP).reference_points()
    assert lasting.attrs["recruitment"] == "cod recruits in the regime from 2013"
    assert lasting.equals(tiny.model(curve=later).reference_points())


def test_a_replay_retraces_the_past_under_its_regimes():
    stock = tiny.stock()
    sr = fl.StockRecruit.fit(stock, "geomean", regimes=[2007], covariate=HEAT)
    om = fl.OperatingModel.from_stock(stock, sr, replay=2005)
    results = fl.evaluate(om, {"f": fl.Procedure(rule=fl.FixedF(target=0.3))}, years=6)
    close(results.stock().rec().values, stock.rec().values)


def test_a_study_file_fits_them_and_states_their_future(tmp_path):
    fl.save(tiny.stock(), tmp_path / "cod.nc")
    heat = HEAT.sel(year=slice(2001, None)) - 10
    (tmp_path / "study.toml").write_text(f"""
        years = 2
        [operating_model]
        stock = "cod.nc"
        recruitment.model = "geomean"
        recruitment.regimes = [2006]
        recruitment.covariate = {{ first_year = 2001, values = {heat.values.ravel().tolist()} }}
        [trials.back]
        recruitment.future = {{ start = 2012, like = 2003 }}
        [trials.warm]
        recruitment.future.covariate = 1.5
        [procedures.f]
        rule = {{ type = "FixedF", target = 0.3 }}
    """)
    sr = fl.StockRecruit.fit(tiny.stock(), "geomean", regimes=[2006], covariate=heat)
    models = fl.read_study(tmp_path / "study.toml").operating_models.values()
    wanted = [sr, sr.with_regime(2012, like=2003), sr.replace(covariate=1.5)]
    assert [om.biols["cod"].recruitment for om in models] == wanted


def too_far():
    sr = tiny.CURVE.replace(covariate=HEAT - 10, effect=0.1)
    return tiny.stock().project(fl.Target("fbar", years=range(2011, 2017), value=0.2), sr=sr)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (too_far, "no covariate for 2015, 2016"),
        (lambda: STEP.predict(300), "in_year"),
        (lambda: tiny.CURVE.replace(covariate=HEAT), "Give effect"),
        (lambda: tiny.CURVE.with_regime(2012, like=2000), "no regimes to repeat"),
        (lambda: tiny.CURVE.with_regime(2012, a=HEAT), "one value of a"),
        (lambda: fitted(ERRORS, "ricker", regimes=[2010]), "regime from 2010 has 1 years"),
        (lambda: fitted(ERRORS, "ricker", regimes=1990), "like"),
        (lambda: fitted(ERRORS, "ricker", regimes=[1990], fixed={"a": 2}), "its own a"),
        (lambda: fitted(ERRORS, "ricker", covariate=0 * HEAT), "does not vary"),
        (lambda: fitted(ERRORS, "ricker", fixed={"effect": 1}), "needs its series"),
        (lambda: fitted(ERRORS, "bevholt_steepness"), "spr0"),
        (lambda: fitted([1, 2, 3], "ricker"), r"Quant\(values, year"),
        (lambda: fitted(-ERRORS, "ricker"), "rec"),
        (lambda: fl.StockRecruit.from_series(SSB, ERRORS, lag=50), "No recruits"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(fl.FlrpyError, match=words):
        noted(call)
