"""SAM's diagnostics, against the R package's answers and on data simulated from the model."""

import csv
import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sam_stocks import (
    CORRELATED,
    INDICES,
    STOCK,
    TAGS,
    TRUE,
    WEIGHED,
    nll,
    reference_case,
    simulated,
)
from scipy import stats

import flrpy as fl
from flrpy.assess.arrays import plain
from flrpy.assess.methods.sam import covariances
from flrpy.assess.methods.sam.checks import intervals, one_step, reduced
from flrpy.assess.methods.sam.checks import simulated as redrawing
from flrpy.assess.methods.sam.optimum import Optimum

pytestmark = pytest.mark.filterwarnings("ignore::flrpy.FlrpyWarning")
CASES = ["nscod", "nsher", "saithe"]
USUAL = fl.Assessment(method=fl.SAM(), stock=STOCK, indices=INDICES)


@functools.cache
def answered(folder):
    method, stock, indices, answers = reference_case(folder)
    return fl.Assessment(method=method, stock=stock, indices=indices), answers


def assert_same_fits(fits, runs):
    for fit, run in zip(fits.values(), runs, strict=True):
        assert list(fit.stock.years) == run["years"]
        assert nll(fit) == pytest.approx(run["nll"], abs=1e-6)
        for name in ("ssb", "fbar", "rec"):
            assert fit.stock.annual(name).values.ravel() == pytest.approx(run[name], rel=1e-3)


def assert_standard_normal(values):
    error = len(values) ** -0.5
    assert abs(values.mean()) < 3.5 * error
    assert abs(values.std() - 1) < 3.5 * error / 2**0.5
    assert stats.kstest(values, "norm").pvalue > 0.001


@pytest.mark.parametrize("case", CASES)
def test_refits_are_those_of_the_r_package(real, case):
    checks, answers = answered(real / "sam" / case)
    retro = checks.retrospective()
    assert_same_fits(retro.fits, answers["retro"]["peels"])
    rho = [answers["retro"]["mohn_rho"][name] for name in ("ssb", "fbar", "rec")]
    assert retro.table.loc["Mohn's rho"].tolist() == pytest.approx(rho, abs=1e-4)
    assert_same_fits(checks.leave_one_out().fits, answers["leave_one_out"]["runs"])


@pytest.mark.parametrize("case", CASES)
def test_intervals_are_those_of_the_r_package(real, case):
    checks, answers = answered(real / "sam" / case)
    for name, (series, errors) in intervals.estimates(Optimum.of(checks.fit)).items():
        count = len(answers[name]["estimate"])
        assert series.values.ravel()[:count] == pytest.approx(answers[name]["estimate"], rel=1e-3)
        assert errors[:count] == pytest.approx(answers[name]["se_log"], rel=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_one_step_residuals_are_those_of_the_r_package(real, case):
    """Where R's search for the states stops short, they are R's with newtonOption(tol10 = 0)."""
    checks, answers = answered(real / "sam" / case)
    names, theirs = ["catch_n", *checks.indices], answers["osa_residuals"]
    columns = (theirs[name] for name in ("fleet", "year", "age", "residual"))
    expected = {
        (names[fleet - 1], year, age if age >= 0 else "all"): residual
        for fleet, year, age, residual, seen in zip(
            *columns, answers["observations"]["logobs"], strict=True
        )
        if seen is not None and year >= checks.stock.years[2]
    }
    with (Path(__file__).parents[1] / "data" / "sam_one_step.csv").open() as file:
        for name, year, age, residual in csv.reader(file):
            if name == case:
                expected["catch_n", int(year), int(age)] = float(residual)
    ours = checks.one_step_residuals().table["residual"].to_dict()
    assert ours == pytest.approx(expected, abs=1e-3)


def test_tags_are_peeled_by_year_of_recapture_and_r_by_year_of_release(real):
    checks, _ = answered(real / "sam" / "mackerel")
    [peel] = checks.retrospective(peels=1).fits.values()
    tags = pd.DataFrame(checks.method.tags)

    def nll_with(rows):
        return nll(checks.method.replace(tags=rows).fit(peel.stock, peel.indices))

    assert nll(peel) == pytest.approx(nll_with(tags[tags.RecaptureY < 2016]), abs=1e-6)
    as_in_r = tags[tags.ReleaseY < 2015].assign(RecaptureY=lambda rows: rows.ReleaseY)
    assert nll_with(as_in_r) == pytest.approx(2586.269075, abs=1e-5)


def test_residuals_of_the_true_model_are_independent_and_standard_normal():
    ahead, steps = [], []
    for seed in (1, 2, 3):
        stock, indices = simulated(years=30, seed=seed)
        checks = fl.Assessment(method=fl.SAM(fixed=TRUE), stock=stock, indices=indices, seed=seed)
        ahead.append(checks.one_step_residuals().table["residual"])
        steps.append(checks.process_residuals().table["residual"])
    for kind, names in ((ahead, ["catch_n", "survey", "ssb"]), (steps, ["log N", "log F"])):
        for name in names:
            values = np.concatenate([table[name] for table in kind])
            assert_standard_normal(values)
            assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 3.5 * len(values) ** -0.5


def test_residuals_show_year_effects_unless_the_model_has_them():
    def between_ages(method):
        checks = fl.Assessment(method=method, stock=STOCK, indices=CORRELATED)
        table = checks.one_step_residuals().table["residual"]["survey"].unstack().to_numpy()
        return np.corrcoef(table[:, 1:].ravel(), table[:, :-1].ravel())[0, 1]

    assert (
        between_ages(fl.SAM())
        > 0.3
        > abs(between_ages(fl.SAM(correlation={"survey": "unstructured"})))
    )


GAPPY = INDICES | {
    "survey": INDICES["survey"].replace(
        index=CORRELATED["survey"].index.put(np.nan, year=2015, age=2)
    )
}
VARIANTS = {
    "correlated, with a gap": (fl.SAM(correlation={"survey": "ar1"}), STOCK, GAPPY),
    "separable": (fl.SAM(f_correlation="separable"), STOCK, INDICES),
    "tags": (fl.SAM(tags=TAGS, catch_scaling=[{"years": "2010-2014"}]), STOCK, INDICES),
    "latent weights": (fl.SAM(latent_stock_wt=True, recruitment="ricker"), WEIGHED, INDICES),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_residuals_of_other_models(name, monkeypatch):
    method, stock, indices = VARIANTS[name]
    checks = fl.Assessment(method=method, stock=stock, indices=indices)
    ahead = checks.one_step_residuals().table["residual"]
    assert_standard_normal(ahead.to_numpy())
    assert_standard_normal(checks.process_residuals().table["residual"].to_numpy())
    if not method.latent_stock_wt:  # Cutting the later years off changes nothing.
        monkeypatch.setattr(one_step, "_SPAN", 100)
        uncut = checks.replace().one_step_residuals().table["residual"]
        assert uncut.to_numpy() == pytest.approx(ahead.to_numpy(), abs=1e-4)


def test_a_hockey_stick_leaves_no_observation_without_a_residual(real):
    checks, _ = answered(real / "sam" / "wbssherring")
    assert not checks.one_step_residuals().notes


def test_process_residuals_survive_an_sd_near_zero():
    checks = USUAL.replace(method=fl.SAM(fixed={"logSdLogN": [None, -8]}))
    assert_standard_normal(checks.process_residuals().table["residual"]["log N"].to_numpy())


@pytest.mark.parametrize(
    ("errors", "steps"), [("ar1", "equal"), ("unstructured", "ar1"), ("ar1", "parallel")]
)
def test_the_matrices_are_those_of_the_likelihood(errors, steps):
    fit = fl.SAM(correlation={"survey": errors}, f_correlation=steps).fit(STOCK, CORRELATED)
    optimum = Optimum.of(fit)

    def cost(residuals, sds, correlations):
        return (
            -stats.multivariate_normal(cov=correlations * sds * sds[:, None])
            .logpdf(residuals)
            .sum()
        )

    survey = plain(fit.residuals()["survey"])[0], plain(fit.sd["survey"])[0, 0]
    assert cost(*survey, covariances.observation_correlations(optimum, "survey")) == pytest.approx(
        fit.objective["survey"].item()
    )
    walk = np.diff(np.log(plain(fit.stock.harvest)[0, :, :5]), axis=0), covariances.f_sds(optimum)
    assert cost(*walk, covariances.f_correlations(optimum)) == pytest.approx(
        fit.objective["F process"].item()
    )


def test_settings_follow_the_survey_that_is_left():
    indices = {
        "A": CORRELATED["survey"],
        "A 2": simulated(seed=1)[1]["survey"],
        "ssb": INDICES["ssb"],
    }
    method = fl.SAM(
        sd_groups=[{"A": "1-2"}, {"A": "3+", "A 2": "all"}, {"catch_n": "all"}, {"ssb": "all"}],
        q_groups={"A": [1, "2+"]},
        correlation={"A": "ar1"},
        weights={"A": 2.0},
        plus_groups=["A"],
        extra_sd=[{"series": "A", "years": 2010}, {"series": "ssb", "years": "2010+"}],
        fixed={
            "logSdLogObs": [-1.0, -1.3, None, -1.5],
            "transfIRARdist": 0,
            "logXtraSd": [0.3, 0.1],
        },
    )
    fits = fl.Assessment(method=method, stock=STOCK, indices=indices).leave_one_out().fits
    assert list(fits) == list(indices)
    by_hand = fl.SAM(
        extra_sd=[{"series": "ssb", "years": "2010+"}],
        fixed={"logSdLogObs": [None, -1.3, -1.5], "logXtraSd": 0.1},
    ).fit(STOCK, {name: indices[name] for name in ("A 2", "ssb")})
    assert nll(fits["A"]) == pytest.approx(nll(by_hand), abs=1e-6)
    assert fits["A 2"].method.fixed["logSdLogObs"] == [-1.0, -1.3, None, -1.5]
    assert fits["ssb"].method.fixed["logXtraSd"] == [0.3]


def test_a_peel_cuts_each_series_where_it_ends():
    early = INDICES | {"ssb": INDICES["ssb"].sel(year=slice(None, 2015))}
    stock, indices = reduced.peeled(STOCK, early, 2024, 2)
    assert (stock.years[-1], indices["survey"].years[-1], indices["ssb"].years[-1]) == (
        2022,
        2022,
        2013,
    )
    # The surveys reach a year past the stock's last, and so does each peel.
    checks = USUAL.replace(stock=STOCK.sel(year=slice(None, 2023)))
    for end, fit in checks.retrospective(peels=2).fits.items():
        assert fit.stock.years[-1] == end
        assert np.isfinite(plain(fit.stock.catch_n)[0, -2:, 0]).tolist() == [True, False]


@pytest.mark.parametrize("what", ["ssb", "fbar", "logSdLogN: age 1"])
def test_a_profile_rises_by_a_half_at_one_standard_error(what):
    if what in ("ssb", "fbar"):
        series, errors = intervals.estimates(Optimum.of(USUAL.fit))[what]
        values = series.values.ravel()[-1] * np.exp(errors[-1] * np.arange(-1, 2))
    else:
        row = USUAL.fit.parameters().set_index("parameter").loc[what]
        values = row["estimate"] + row["se"] * np.arange(-1, 2)
    profile = USUAL.profile(what, values)
    low, middle, high = profile.table["total"]
    assert (low + high) / 2 - middle == pytest.approx(0.5, rel=0.1)
    if what in ("ssb", "fbar"):
        held = [fit.stock.annual(what).values.ravel()[-1] for fit in profile.fits.values()]
        assert held == pytest.approx(values, rel=1e-3)


def test_the_self_test_draws_the_errors_that_were_estimated():
    method = fl.SAM(correlation={"survey": "ar1"}, catch_scaling=[{"years": "2010-2014"}])
    fit = method.fit(STOCK, GAPPY)
    stock, indices = redrawing.observations(fit, fl.Noise(seed=1, iters=200))
    for name, drawn in (("catch_n", stock.catch_n), ("survey", indices["survey"].index)):
        scores = np.log(plain(drawn) / plain(fit.predicted[name])) / plain(fit.sd[name])
        assert (np.isnan(scores) == np.isnan(plain(fit.observed[name]))).all()
        assert_standard_normal(scores[..., 0].ravel())
        expected = covariances.observation_correlations(Optimum.of(fit), name)[2:, 2:]
        assert np.corrcoef(scores[..., 2:].reshape(-1, len(expected)).T) == pytest.approx(
            expected, abs=0.05
        )


def test_a_simulation_test_recovers_the_truth():
    survey = fl.AgeSurvey(since=2000, ages=(1, 5), sd=0.2)
    truth = STOCK.replace(catch_n=STOCK.expected_catch_n())
    om = fl.OperatingModel.from_stock(truth, "geomean", surveys={"trawl": survey}, catch_sd=0.1)
    summary = fl.simulation_test(om, fl.SAM(), iters=8, seed=1).summary(year="all")
    assert (summary["median"].abs() < 0.1).all()
    assert not summary["failed"].any()


def test_other_methods_refuse_these_residuals():
    checks = USUAL.replace(method=fl.XSA())
    for check in (checks.one_step_residuals, checks.process_residuals):
        with pytest.raises(fl.FlrpyError, match="are for SAM"):
            check()


def test_the_report_has_every_section(tmp_path):
    fl.write_report(USUAL.replace(peels=2), tmp_path / "sam.html")
    page = (tmp_path / "sam.html").read_text(encoding="utf-8")
    for title in (
        "Selectivity",
        "Standard deviations",
        "Correlations",
        "One-step-ahead residuals",
        "Process residuals",
        "Prediction skill",
        "Self-test",
    ):
        assert f'alt="{title}"' in page
    assert "Not done" not in page
    assert "fits failed" not in page
