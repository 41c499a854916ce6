"""An ensemble of curves, wherever one curve can go."""

import numpy as np
import pytest
import tiny
from helpers import close, noted

import flrpy as fl
from flrpy.quant.noise import Noise

SOLE = fl.datasets.stock("sole").sel(year=slice(1985, None))
FORMS = ["ricker", "segreg", "bevholt"]
ITERS = 12
CURVES, _ = noted(fl.StockRecruit.ensemble, SOLE, FORMS, iters=ITERS, seed=1)
AHEAD = range(SOLE.years[-1] + 1, SOLE.years[-1] + 4)


def member(curves, label):
    """One iteration, as a plain curve."""
    values = {name: q.sel(iter=label).item() for name, q in curves.params.items()}
    form = curves.model[int(values["form"])]
    return fl.StockRecruit(form, a=values[f"{form}_a"], b=values[f"{form}_b"])


def test_each_iteration_is_the_best_fit_to_its_resample_with_its_own_noise():
    noise = Noise(seed=1, iters=ITERS, source="bootstrap")
    ssb, rec = (noise.resample(q, years=q.years) for q in (CURVES.ssb, CURVES.rec))
    fits = [noted(fl.StockRecruit.from_series, ssb, rec, form, lag=0)[0] for form in FORMS]
    assert (fits[0].params["b"].values > 0).all()
    close(CURVES.sd().values, np.min([fit.sd().values for fit in fits], axis=0), 1e-7)
    for label in (1, ITERS):
        errors = np.log(CURVES.rec / member(CURVES, label).predict(CURVES.ssb)).values.ravel()
        errors = errors - errors.mean()
        close(
            CURVES.autocorrelation().sel(iter=label).item(),
            errors[1:] @ errors[:-1] / (errors @ errors),
        )


def test_its_weights_are_its_shares_and_are_shown():
    weights = CURVES.weights()
    assert sum(share > 0 for share in weights.values()) > 1
    close(
        list(weights.values()),
        np.bincount(CURVES.params["form"].values.ravel().astype(int), minlength=3) / ITERS,
    )
    assert f"segreg {weights['segreg']:.1%}" in repr(CURVES)
    labels = [text.get_text() for text in CURVES.plot().legends[0].texts]
    assert f"segreg, {weights['segreg']:.0%}" in labels


@pytest.mark.parametrize(
    ("form", "params"), [("ricker", (6, 0.003)), ("segreg", (3, 450)), ("bevholt", (1500, 300))]
)
def test_it_finds_the_form_that_made_the_data(form, params):
    sr, years = fl.StockRecruit(form, a=params[0], b=params[1]), range(2011, 2051)
    f = fl.Target(
        "fbar", years=years, value=fl.Quant(0.6 + 0.6 * np.sin(np.arange(40) / 3), year=years)
    )
    noise = sr.deviances(fl.Lognormal(sd=0.01), years=years, iters=1, seed=1)
    stock = tiny.stock().project(f, sr=sr, deviances=noise)
    assert fl.StockRecruit.ensemble(stock, iters=10, seed=1, years=years).weights()[form] == 1


def test_projections_and_reference_points_follow_each_iterations_own_curve():
    target = fl.Target("fbar", years=AHEAD, value=0.6)
    together, points = SOLE.project(target, sr=CURVES), noted(SOLE.reference_points, CURVES)[0]
    _, places = np.unique(CURVES.params["form"].values, return_index=True)
    for label in (places + 1).tolist():
        sr = member(CURVES, label)
        close(together.rec().sel(iter=label).values, SOLE.project(target, sr=sr).rec().values)
        alone = noted(SOLE.reference_points, sr)[0]["ssb"]
        np.testing.assert_allclose(points["ssb"].sel(iter=label), alone, 1e-6)


def test_blocks_saving_and_a_study_file_keep_it(tmp_path):
    om = fl.OperatingModel.from_stock(SOLE, CURVES)
    fl.save(om, tmp_path / "om.nc")
    loaded, rule = fl.load(tmp_path / "om.nc"), {"f": fl.Procedure(rule=fl.FixedF(target=0.3))}
    assert loaded == om
    assert "an ensemble of curves" in repr(om)
    whole, parts = (
        noted(fl.evaluate, model, rule, years=2, block=block)[0].stock()
        for model, block in ((om, None), (loaded, 4))
    )
    assert whole.rec().equals(parts.rec())
    fl.save(SOLE, tmp_path / "sole.nc")
    (tmp_path / "study.toml").write_text(f"""
        years = 2
        [operating_models.a]
        stock = "sole.nc"
        recruitment = {{ models = {FORMS}, iters = {ITERS}, seed = 1 }}
        [procedures.f]
        rule = {{ type = "FixedF", target = 0.3 }}
    """)
    study, _ = noted(fl.read_study, tmp_path / "study.toml")
    assert study.operating_models["a"].biols["sole"].recruitment == CURVES


def test_a_fits_draws_each_take_their_own_form(simple):
    fit = fl.SCA().fit(simple.stock, simple.indices)
    om, _ = noted(fl.OperatingModel.from_fit, fit, FORMS, iters=3, seed=1)
    [biol] = om.biols.values()
    wanted, _ = noted(fl.StockRecruit.ensemble, om.stock(), FORMS, iters=3, seed=1)
    close(biol.recruitment.residuals().values, wanted.residuals().values, 1e-5, 1e-6)


def test_a_part_or_a_change_keeps_the_noise_of_the_fit():
    part = CURVES.replace(**{k: v.sel(iter=[1, 2, 3]) for k, v in CURVES.params.items()})
    fewer, _ = noted(fl.StockRecruit.ensemble, SOLE, FORMS, iters=3, seed=1)
    close(part.sd().values, fewer.sd().values)
    close(part.residuals().values, fewer.residuals().values)
    halved = CURVES.replace(**{f"{form}_a": CURVES.params[f"{form}_a"] / 2 for form in FORMS})
    close(halved.predict(3e4).values, CURVES.predict(3e4).values / 2)
    assert halved.residuals().equals(CURVES.residuals())


def test_a_fixed_parameter_is_kept_and_does_not_count():
    curves = fl.StockRecruit.ensemble(SOLE, ["segreg"], iters=3, seed=1, fixed={"segreg_b": 3e4})
    plain = fl.StockRecruit.fit(SOLE, "segreg", fixed={"b": 3e4}).bootstrap(3, seed=1)
    close(curves.predict(2e4).values, plain.predict(2e4).values)
    close(curves.aic().values, plain.aic().values)


def test_a_ricker_curve_never_bends_upwards_and_a_straight_one_is_warned_of():
    stock = tiny.stock()
    rising = fl.Quant(np.geomspace(1, 30, 10), year=stock.years)
    stock = stock.replace(stock_n=stock.stock_n * rising, stock_wt=stock.stock_wt * rising**-0.5)
    with pytest.warns(fl.FlrpyWarning, match="runs away beyond the data in 4 of 4"):
        curves = fl.StockRecruit.ensemble(stock, ["ricker"], iters=4, seed=1)
    assert (curves.params["ricker_b"].values == 0).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fl.StockRecruit.ensemble(SOLE, "ricker", iters=2, seed=1), "list of names"),
        (lambda: fl.StockRecruit.ensemble(SOLE, ["riker"], iters=2, seed=1), "mean 'ricker'"),
        (lambda: fl.StockRecruit.ensemble(SOLE, iters=2, seed=1, fixed={"b": 1}), "no parameter"),
        (lambda: fl.StockRecruit.ensemble(SOLE.propagate(3), iters=2, seed=1), "iters=3"),
        (lambda: fl.StockRecruit.fit(SOLE, FORMS), "StockRecruit.ensemble"),
        (lambda: CURVES.bootstrap(3, seed=1), "bootstrap already"),
        (lambda: CURVES.replace(form=0.5), "one place in"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(fl.FlrpyError, match=words):
        call()
