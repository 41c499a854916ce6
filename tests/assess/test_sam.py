"""SAM against simulated truth, finite differences and dense algebra, and when things go wrong."""

import numpy as np
import pytest
from helpers import close, noted, refused, warned
from sam_stocks import (
    AGES,
    CORRELATED,
    INDICES,
    STOCK,
    TAGS,
    TREND,
    TRUE,
    TRUE_WEIGHTS,
    WEIGHED,
    a_year_earlier,
    latent_weights,
    likelihood_at,
    nll,
    simulated,
    simulated_tags,
    usual_fit,
)
from scipy import special, stats
from simulated import noisy, survey, truth

import flrpy as fl
from flrpy.assess.method import hushed
from flrpy.assess.methods.sam.engine.integral import TIGHT
from flrpy.assess.methods.sam.engine.kernels import functions
from flrpy.assess.methods.sam.optimum import Optimum, observed_stock

SURVEY, SSB = INDICES.values()
LAST = STOCK.years[-1]
GAPPY = INDICES | {
    "survey": SURVEY.replace(index=SURVEY.index.put(0, age=[2, 5], year=2010).put(0, year=2015))
}
OPTIONS = {
    "default": {},
    "unfished ages": {"f_groups": ["none: 1", [2, 4], 3, "5+"], "f_sd_groups": [[2, 4], "3, 5+"]},
    **{kind: {"f_correlation": kind} for kind in ("independent", "equal", "separable", "parallel")},
    **{kind: {"recruitment": kind} for kind in ("ricker", "bevholt", "segreg", "ar1")},
    "periods": {"recruitment": "geomean", "recruitment_breaks": [2012]},
    "centres": {"n_centres": ["mean", "mode"]},
    "initial state": {"initial_state": True},
    "power": {"q_power_groups": {"survey": [1, "2-3"], "ssb": ["all"]}},
    "plus group": {"plus_groups": ["survey"]},
    **{
        kind: {"measures": {"ssb": kind}}
        for kind in ("catch", "exploitable", "biomass", "numbers", "fbar")
    },
    "scaling": {"catch_scaling": [{"years": "2018+", "ages": "1-3"}, {"years": 2005}]},
    "extra sd": {"extra_sd": [{"series": "survey", "years": "2020+"}]},
    "weights": {"weights": {"catch_n": TREND}, "variances": {"ssb": TREND.put(np.nan, year=2010)}},
    "link": {"sd_link_groups": {"survey": ["1-4"], "catch_n": ["all"]}},
    "link and AR": {"sd_link_groups": {"survey": ["all"]}, "correlation": {"survey": "ar1"}},
    "AR": {"correlation": {"survey": "ar1"}, "correlation_groups": {"survey": [1, "2+"]}},
    "US": {"correlation": {"survey": "unstructured", "catch_n": "unstructured"}},
    "tags": {"tags": TAGS},
    "latent weights": {"latent_stock_wt": True, "recruitment": "ricker"},
}


def within_sampling_error(fit, true):
    """Over the iterations, each mean is within 4 of its own SEs, plus the bias of ML variances."""
    for name, values in true.items():
        estimates = fit.params[name].values[0, 0, :, 0, 0]
        spread = estimates.std(1, ddof=1)
        allowed = (4 / np.sqrt(estimates.shape[1]) + 0.25) * spread
        assert (np.abs(estimates.mean(1) - values) < allowed).all(), name


def test_simulated_parameters_and_states_are_recovered_with_honest_errors():
    stock, indices = simulated(50, 40)
    fit = fl.SAM().fit(stock, indices)
    assert (fit.converged.values == 1).all()
    within_sampling_error(fit, TRUE)
    scores = [
        (fit.params[name].values[0, 0, :, 0, 0].T - true) / fit.se[name].values[0, 0, :, 0, 0].T
        for name, true in TRUE.items()
    ]
    assert 0.8 < np.hstack(scores).std() < 1.2
    errors = np.log(fit.stock.ssb().values / stock.ssb().values)
    assert abs(errors.mean()) < 0.02
    assert errors.std() < 0.1


@pytest.mark.parametrize("known", [["meanLogSW"], ["logPhiSW", "logSdProcLogSW"]])
def test_latent_weights_are_recovered(known):
    """Estimated means take up the slowest changes, which biases the maximum-likelihood links."""
    stock, indices = simulated(50, 1)
    weights = fl.Quant(latent_weights(50, 10), iter=range(1, 11), year=stock.years, age=AGES)
    method = fl.SAM(latent_stock_wt=True, fixed={name: TRUE_WEIGHTS[name] for name in known})
    fit, _ = noted(method.fit, stock.replace(stock_wt=weights), {"survey": indices["survey"]})
    within_sampling_error(fit, {name: TRUE_WEIGHTS[name] for name in TRUE_WEIGHTS.keys() - known})
    assert observed_stock(fit).stock_wt.equals(weights)


def test_the_survival_and_dispersion_of_tags_are_recovered():
    fit = fl.SAM(tags=simulated_tags(STOCK, years=20)).fit(STOCK, INDICES)
    for name, true in (("logitReleaseSurvival", 0.6), ("logitRecapturePhi", 0.5)):
        assert abs(fit.params[name].item() - special.logit(true)) < 3 * fit.se[name].item()


@pytest.mark.parametrize("option", OPTIONS)
def test_the_gradient_is_that_of_the_objective(option):
    _, likelihood, theta = likelihood_at(fl.SAM(**OPTIONS[option]), WEIGHED, GAPPY)
    theta = theta + 0.02 * np.sin(np.arange(len(theta)))
    likelihood.round_corner(True)  # A sharp one has no gradient. R's answers cover it elsewhere.
    _, gradient = likelihood.nll(theta, TIGHT)
    step = 1e-5
    differences = [
        likelihood.nll(theta + step * unit, TIGHT)[0]
        - likelihood.nll(theta - step * unit, TIGHT)[0]
        for unit in np.eye(len(theta))
    ]
    assert np.isfinite(gradient).all()
    np.testing.assert_allclose(gradient, np.array(differences) / (2 * step), rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("option", ["default", "ricker", "tags", "US"])
def test_the_banded_algebra_is_that_of_a_dense_hessian(option):
    _, likelihood, theta = likelihood_at(fl.SAM(**OPTIONS[option]), STOCK, GAPPY)
    value, _ = likelihood.nll(theta, TIGHT)
    integral, step = likelihood.integral, 1e-5
    mode, variances, units = integral.mode, integral.variances(), np.eye(len(integral.mode))
    inverse, root = integral.solved(units), integral.correlated(units)
    joint, slope = integral.joint(theta, mode)
    rises = [
        integral.joint(theta, mode + step * unit)[1] - integral.joint(theta, mode - step * unit)[1]
        for unit in units
    ]
    hessian = np.array(rises) / (2 * step)
    assert np.abs(slope).max() < 1e-7
    assert value == pytest.approx(joint + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2, abs=1e-6)
    for ours in (inverse, root.T @ root):
        np.testing.assert_allclose(ours, np.linalg.inv(hessian), atol=1e-7)
    np.testing.assert_allclose(variances, inverse.diagonal(), rtol=1e-10)


@pytest.mark.parametrize("x", [1e-3, 0.0999, 0.1001, 0.7, 9.99, 35.0])
def test_the_special_functions(x):
    gammas = [special.gammaln(x), *(special.polygamma(order, x) for order in range(3))]
    np.testing.assert_allclose(functions.derivatives(functions.LOG_GAMMA, x), gammas, rtol=1e-10)
    here, above, below = (
        np.array(functions.derivatives(functions.LOG_MEAN_SURVIVAL, x + step))
        for step in (0, 2e-4, -2e-4)
    )
    assert here[0] == pytest.approx(np.log(-np.expm1(-x) / x), abs=1e-14)
    np.testing.assert_allclose(here[1:], (above - below)[:3] / 4e-4, atol=1e-8)


@pytest.mark.parametrize("kind", ["ar1", "unstructured"])
def test_missing_cells_drop_out_of_a_correlated_density(kind):
    """At the mode, the missing residuals leave the marginal density but for its determinant."""
    start = {"transfIRARdist": -0.3} if kind == "ar1" else {"sigmaObsParUS": np.arange(10) / 9}
    fixed = TRUE | start
    fit = fl.SAM(correlation={"survey": kind}, fixed=fixed).fit(STOCK, GAPPY)
    if kind == "ar1":
        correlation = 0.5 ** (np.exp(-0.3) * np.abs(np.arange(5) - np.arange(5)[:, None]))
    else:
        lower = np.eye(5)
        lower[np.tril_indices(5, -1)] = start["sigmaObsParUS"]
        lower /= np.linalg.norm(lower, axis=1, keepdims=True)
        correlation = lower @ lower.T
    covariance, total = 0.25**2 * correlation, 0
    for row in fit.residuals()["survey"].values[:, :, 0, 0, 0, 0].T:
        if (seen := np.isfinite(row)).any():
            part = covariance[np.ix_(seen, seen)]
            total -= stats.multivariate_normal(cov=part).logpdf(row[seen])
            logs = [np.linalg.slogdet(2 * np.pi * matrix)[1] for matrix in (covariance, part)]
            total += (logs[0] - logs[1]) / 2
    assert fit.objective["survey"].item() == pytest.approx(total, abs=1e-8)


def test_the_fit_reports_its_series_like_other_methods():
    fit = usual_fit()
    close(fit.predicted["catch_n"], fit.stock.expected_catch_n())
    close(fit.predicted["ssb"], fit.stock.ssb() * np.exp(fit.params["logFpar"].values.flat[-1]))
    close(fit.observed["survey"], SURVEY.index)
    assert np.allclose(fit.sd["survey"].values, np.exp(fit.params["logSdLogObs"].values.flat[1]))
    assert fit.parameters().parameter.tolist()[3:5] == ["logFpar: survey age 4-5", "logFpar: ssb"]
    assert "state-space model SAM" in repr(fit)


def test_draws_have_the_covariance_of_the_states_with_the_parameters():
    fit = usual_fit()
    optimum = Optimum.of(fit)
    uncertainty, places = optimum.uncertainty(), optimum.likelihood.n_places[-1]
    stated = uncertainty.covariance_of(np.eye(len(uncertainty.position.states))[places])
    assert (stated.diagonal() > optimum.likelihood.integral.variances()[places]).all()
    drawn = fit.draw(4000, seed=1)
    logs = np.log(drawn.stock_n.sel(year=LAST).values.reshape(len(AGES), -1))
    scale = np.sqrt(np.outer(stated.diagonal(), stated.diagonal()))
    assert np.abs((np.cov(logs) - stated) / scale).max() < 4 * np.sqrt(2 / 4000)
    assert fit.draw(3, seed=1).stock_n.equals(drawn.stock_n.sel(iter=[1, 2, 3]))


def test_a_saved_fit_draws_and_restarts_alike(tmp_path):
    method = fl.SAM(
        latent_stock_wt=True, tags=TAGS, weights={"ssb": TREND}, fixed={"logSdLogN": [None, -2]}
    )
    fit = method.fit(WEIGHED, INDICES)
    fl.save(fit, tmp_path / "fit.nc")
    loaded = fl.load(tmp_path / "fit.nc")
    assert loaded.method == method
    assert loaded.draw(2, seed=1) == fit.draw(2, seed=1)
    assert loaded.draw(2, seed=1).stock_wt.iters == 2
    assert method.fit(WEIGHED, INDICES, previous=loaded).steps.item() == 0


def test_fixed_values_are_kept_and_have_no_error():
    fit = fl.SAM(fixed={"logSdLogN": [np.nan, -12]}, start={"logSdLogN": 1}).fit(STOCK, INDICES)
    assert fit.params["logSdLogN"].values.flat[1] == -12
    assert np.isnan(fit.se["logSdLogN"].values.ravel()).tolist() == [False, True]


@pytest.mark.parametrize("option", ["default", "link and AR", "latent weights", "scaling"])
def test_a_warm_start_reaches_the_same_optimum_sooner(option):
    method = fl.SAM(**OPTIONS[option])
    with hushed():
        cold = method.fit(WEIGHED, CORRELATED)
        previous = method.fit(*a_year_earlier(WEIGHED, CORRELATED))
        warm = method.fit(WEIGHED, CORRELATED, previous=previous)
    assert nll(warm) == pytest.approx(nll(cold), abs=1e-6)
    assert warm.steps.item() < cold.steps.item()
    assert np.isnan(warm.se["logFpar"].values).all()


def test_a_warm_start_leaves_a_limit_that_the_data_no_longer_favour():
    previous = fl.SAM(fixed={"logSdLogN": [None, -9.3], "itrans_rho": 7}).fit(STOCK, INDICES)
    with hushed():
        fit = fl.SAM().fit(STOCK, INDICES, previous=previous)
    assert nll(fit) == pytest.approx(nll(usual_fit()), abs=1e-6)


def test_a_previous_fit_by_another_method_will_do():
    previous = fl.VPA(terminal_f=0.4).fit(STOCK, INDICES)
    assert nll(fl.SAM().fit(STOCK, INDICES, previous=previous)) == pytest.approx(nll(usual_fit()))


def test_a_survey_year_after_the_last_catch_is_fitted():
    short = STOCK.sel(year=STOCK.years[:-1])
    fit = fl.SAM().fit(short, SURVEY.replace(name="survey"))
    padded = STOCK.replace(catch_n=STOCK.catch_n.put(np.nan, year=LAST))
    close(fit.stock.stock_n, fl.SAM().fit(padded, {"survey": SURVEY}).stock.stock_n)
    close(fit.stock.stock_wt.sel(year=LAST), short.stock_wt.sel(year=short.years[-3:]).mean("year"))
    assert f"The fit runs to {LAST}" in fit.notes[0]
    assert fit.draw(2, seed=1).years == STOCK.years


def test_after_their_last_year_weights_stay_as_they_were_last_used():
    indices = INDICES | {"ssb": SSB.replace(index=SSB.index.put(np.nan, year=2020))}
    early = TREND.put(np.nan, year=2020).sel(year=slice(None, 2020))
    whole = TREND.put(TREND.sel(year=2019).item(), year=range(2021, 2025))
    first, second = (fl.SAM(weights={"ssb": given}).fit(STOCK, indices) for given in (early, whole))
    assert first.stock == second.stock


@pytest.mark.parametrize(
    "start",
    [
        {"logFpar": 20},
        {"logFpar": -40},
        {"logSdLogObs": -12},
        {"logSdLogObs": 700},
        {"logSdLogN": 8},
        {"logSdLogFsta": -20, "itrans_rho": 30},
    ],
    ids=str,
)
def test_poor_starts_reach_the_optimum(start):
    assert nll(fl.SAM(start=start).fit(STOCK, INDICES)) == pytest.approx(nll(usual_fit()), abs=1e-6)


def test_variances_that_go_to_zero_leave_the_true_stock():
    true = truth()
    with warned("logSdLogObs: survey.* is at its limit"):
        fit = fl.SAM().fit(true, survey(true))
    assert fit.converged.item() == 1
    close(fit.stock.ssb(), true.ssb(), 1e-3)


def test_a_stock_without_process_error_converges_in_every_iteration():
    fit, _ = noted(fl.SAM().fit, *noisy(truth(), survey(truth()), 10))
    assert (fit.converged.values == 1).all()


def test_a_ridge_that_leaves_the_stocks_size_open_has_its_status():
    with warned("is not determined by the data"):
        fit = fl.SAM(catch_scaling=[{"years": "all"}]).fit(STOCK, INDICES)
    assert fit.status().status.item() == "not identified"
    with refused("has not converged"):
        fit.draw(2, seed=1)


def test_a_collapsed_stock_is_fitted_and_questioned():
    fall = fl.Quant(np.r_[np.ones(18), 10.0 ** -(np.arange(1, 8) ** 1.7)], year=STOCK.years)
    indices = {
        name: index.replace(index=index.index * fall.sel(year=index.years))
        for name, index in INDICES.items()
    }
    with warned("The fit is implausible"):
        fl.SAM().fit(STOCK.replace(catch_n=STOCK.catch_n * fall), indices)


@pytest.mark.parametrize(("slot", "cell"), [("catch_n", {}), ("m", {"year": 2010})])
def test_a_failure_belongs_to_one_iteration_and_one_fit(slot, cell):
    sound = STOCK.replace(**{slot: getattr(STOCK, slot).propagate(3)})
    broken = sound.replace(**{slot: getattr(sound, slot).put(np.nan, iter=2, **cell)})
    fit, said = noted(fl.SAM().fit, broken, INDICES)
    assert "in iterations 2 of 3" in said
    assert np.array_equal(fit.stock.stock_n.sel(iter=3).values, usual_fit().stock.stock_n.values)
    assert (fl.SAM().fit(sound, INDICES, previous=fit).converged.values == 1).all()


def test_a_hockey_stick_is_rounded_only_where_it_must_be_and_says_so():
    stock, indices = simulated(25, 30)
    fit, said = noted(fl.SAM(recruitment="segreg").fit, stock, indices)
    rounded = fit.details["rounded corner"].values.ravel()
    assert (fit.converged.values == 1).all()
    assert 0 < rounded.sum() < 30
    assert "The corner is rounded" in said


def test_a_hockey_stick_that_is_given_its_optimum_stays_there():
    method = fl.SAM(recruitment="segreg")
    first, said = noted(method.fit, STOCK, INDICES)
    assert "corner" not in said
    start = {name: values.values.ravel().tolist() for name, values in first.params.items()}
    again = noted(method.replace(start=start).fit, STOCK, INDICES)[0]
    assert again.steps.item() == 0
    close(again.stock.ssb(), first.stock.ssb(), 1e-6)


def in_loop(method, catch, **settings):
    om = fl.OperatingModel.from_stock(usual_fit().stock, "geomean", indices=INDICES, deviances=1)
    rule = fl.ConstantCatch(catch=catch)
    procedure = fl.Procedure(estimator=method, rule=rule, management_lag=0)
    return noted(fl.evaluate, om, procedure, **{"years": 5, "iters": 2, "seed": 1} | settings)


def test_a_closed_fishery_has_no_f():
    results, _ = in_loop(fl.SAM(), 0)
    closed = results.series().sel(year=range(STOCK.years[-1] + 1, STOCK.years[-1] + 5))
    assert not closed["perceived_fbar"].values.any() and results.failures().empty
    close((closed["perceived_ssb"] / closed["ssb"]).mean(), 1, 0.1)


def test_a_survey_that_is_simulated_otherwise_than_it_is_read_is_warned_of():
    name = next(name for name, index in INDICES.items() if 1 < len(index.ages) < len(STOCK.ages))
    assert "takes it to be that age alone" in in_loop(fl.SAM(plus_groups=[name]), 1, years=1)[1]
    assert "takes it to be that age alone" not in in_loop(fl.SAM(), 1, years=1)[1]
