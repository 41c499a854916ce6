"""A forecast with draws, against SAM's R package, sam_forecast and the 2019 North Sea cod MSE."""

import functools

import numpy as np
import pytest
from helpers import close, refused, run, step
from sam_stocks import INDICES, STOCK, a_year_earlier, reference_case, usual_fit

import flrpy as fl
from flrpy.assess.fitting.last_states import by_delta_method
from flrpy.assess.method import hushed
from flrpy.assess.methods.sam.forecast.last_states import last_states
from flrpy.procedures.forecast import draws

pytestmark = pytest.mark.filterwarnings("ignore::flrpy.FlrpyWarning")
OPTION = {"F": fl.Target("fbar", value=0.3)}


@functools.cache
def surveyed_fit():
    """Its fish spawn first, and its last year has surveys only."""
    return fl.SAM().fit(STOCK.replace(harvest_spwn=0).sel(year=slice(None, 2023)), INDICES)


@pytest.mark.parametrize("case", ["nscod", "saithe"])
def test_the_last_covariance_is_that_of_the_r_package(real, case):
    method, stock, indices, answers = reference_case(real / "sam" / case)
    wanted = np.array(answers["last_state_cov"])
    root = last_states(method.fit(stock, indices)).root[: len(wanted), :, 0]
    close(root @ root.T, wanted, 1e-3, 1e-6)
    with hushed():
        earlier = method.fit(*a_year_earlier(stock, indices))
        refit = method.replace(tol=1e-3).fit(stock, indices, previous=earlier)
    assert np.isnan(refit.se["logFpar"].values).all()
    root = last_states(refit).root[: len(wanted), :, 0]
    close(np.linalg.norm(root, axis=1), np.sqrt(wanted.diagonal()), 0.05)


def test_it_gives_the_first_advice_of_the_cod_workshop(real):
    folder = real / "wknsmse_cod"
    stock = fl.read_rdata(folder / "cod4_stk.RData")["cod4_stk"]
    surveys = fl.read_rdata(folder / "cod4_idx.RData")["cod4_idx"].values()
    fit = fl.SAM(
        f_groups=[1, 2, 3, 4, 5, 6],
        f_sd_groups=[1, "2+"],
        q_groups={"Q1": [1, 2, 3, 4, 5], "Q3": [1, 2, 3, 4]},
        sd_groups={"catch_n": [1, 2, "3+"], "Q1": [1, "2+"], "Q3": [1, "2+"]},
        catch_scaling=[{"years": year} for year in range(1993, 2006)],
    ).fit(stock, dict(zip(("Q1", "Q3"), surveys, strict=True)))
    forecast = fl.Forecast(recruit_years=(1998, -1), biology_years=4, draws=4000)
    points = {"fmsy": 0.38, "btrigger": 170_000}
    advice = fl.catch_options(fit, points=points, forecast=forecast, seed=1).loc["MSY approach"]
    close([advice["fbar"] / 0.38 * 170_000, advice["catch"]], [113_000, 29_500], 0.015)


def test_its_medians_are_those_of_sam_forecast():
    """M is constant here, and both take the pattern of F from the last year."""
    fit, years = usual_fit(), {"biology_years": 5, "recruit_years": 10, "selectivity_years": 1}
    forecast = fl.Forecast(draws=20_000, intermediate=fl.Target("catch", value=9000), **years)
    ours = fl.catch_options(fit, OPTION, forecast=forecast, seed=1).loc["F"]
    targets = [
        fl.Target("catch", years=2025, value=9000),
        fl.Target("fbar", years=[2026, 2027], value=0.3),
    ]
    theirs = fl.sam_forecast(fit, targets, iters=4000, seed=1, f_noise=False).summary()
    wanted = [theirs.loc[2026, "catch"], theirs.loc[2026, "ssb"], theirs.loc[2027, "ssb"]]
    close(ours[["catch", "ssb", "ssb_next"]], wanted, 0.02)


@pytest.mark.parametrize("method", [fl.SCA(), fl.ASAP()])
def test_another_method_s_covariance_is_that_of_its_draws(method):
    fit = method.fit(STOCK.sel(year=slice(2012, None)), INDICES["survey"])
    drawn = fit.draw(2000, seed=1).sel(year=2024)
    logs = np.log(np.vstack([drawn.stock_n.values, drawn.harvest.values])).reshape(-1, 2000)
    root = by_delta_method(fit).root[..., 0]
    close(np.linalg.norm(root, axis=1), logs.std(1), 0.1)
    unit = root / np.linalg.norm(root, axis=1, keepdims=True)
    close(unit @ unit.T, np.corrcoef(logs), atol=0.1)


def test_without_uncertainty_it_is_the_engine_s_forecast(monkeypatch):
    def certain(fit):
        states = last_states(fit)
        return states._replace(root=0 * states.root, n_sds=0 * states.n_sds)

    monkeypatch.setattr(draws, "last_states", certain)
    for fit in (surveyed_fit(), usual_fit()):
        ssb = fit.stock.ssb().values.ravel()[-1]
        options = OPTION | {
            "landings": fl.Target("landings", value=0.1 * ssb),
            "half": fl.Target("fbar", value=0.5, relative=True),
            "capped": [fl.Target("fbar", value=2), fl.Target("catch", max=0.1 * ssb)],
            "a bound": fl.Target("fbar", min=0.01),
            "too much": fl.Target("catch", value=100 * ssb),
        }
        if fit is surveyed_fit():
            options["left"] = [fl.Target("fbar", value=4), fl.Target("ssb_next", min=0.8 * ssb)]
        for intermediate in ("last_f", "mean_f", "tac"):
            forecast = fl.Forecast(intermediate=intermediate, recruits="geomean", biology_years=2)
            drawn, wanted = (
                fl.catch_options(fit, options, tac=0.2 * ssb, **settings).drop(
                    columns="advice_change"
                )
                for settings in (
                    {"forecast": forecast.replace(draws=3), "seed": 1},
                    {"forecast": forecast},
                )
            )
            close(drawn, wanted, 1e-7)


def test_a_year_that_the_fit_added_takes_the_biology_that_is_asked_for():
    fit, weight = surveyed_fit(), STOCK.stock_wt.sel(year=2010).values
    target = fl.Target("fbar", years=2025, value=0.3)
    future = fl.sam_forecast(fit, target, deterministic=True, average_years=2010)
    close(future.stock_wt.sel(year=2024).values, weight)
    forecast = fl.Forecast(biology_years=(2010, 2010))
    ssb = fl.catch_options(fit, OPTION, year=2024, forecast=forecast).loc["F", "ssb"]
    close(ssb, future.ssb().sel(year=2024).item())


@functools.cache
def model():
    return fl.OperatingModel.from_fit(surveyed_fit(), "geomean", iters=4, seed=1)


def managed(rule, draws=50, **settings):
    tac = fl.TAC(forecast=fl.Forecast(draws=draws, **settings))
    return fl.Procedure(estimator=fl.SAM(tol=1e-3), rule=rule, advice=tac)


@pytest.mark.parametrize("estimator", [fl.SAM(tol=1e-3), fl.SCA()])
def test_the_loop_has_the_same_bits_on_any_split(monkeypatch, estimator):
    ssb = surveyed_fit().stock.ssb().values.ravel()[-1]
    procedure = managed(fl.ICESRule(target=0.4, trigger=2 * ssb, limit=ssb), 51, intermediate="tac")
    procedure = procedure.replace(estimator=estimator)
    whole = run(model(), procedure, years=3, iters=4)
    monkeypatch.setattr(draws, "_AT_ONCE", 1)
    parts = run(model(), procedure, years=3, iters=4, block=2)
    assert step(parts, "advice").equals(step(whole, "advice"))
    assert parts.tracked().equals(whole.tracked())
    assert whole.failures().empty


def test_escapement_is_left_with_its_probability():
    def drawn_by_sam(target, view):
        fit = view.fit.method.fit(
            view.stock.sel(iter=1, year=slice(None, 2023)),
            {k: v.sel(iter=1) for k, v in view.indices.items()},
        )
        fbar = fl.Target("fbar", years=[2025, 2026], value=target.value.sel(iter=1).item())
        years = {"average_years": 2023, "recruit_years": range(2015, 2025)}
        ahead = fl.sam_forecast(fit, fbar, iters=2000, seed=1, f_noise=False, **years)
        shares.append((ahead.ssb().sel(year=2026).values > left).mean())
        return target

    shares, left = [], 0.6 * surveyed_fit().stock.ssb().values.ravel()[-1]
    rule = fl.Escapement(escapement=left, probability=0.9)
    procedure = managed(rule, 4000, recruit_years=10, biology_years=1, selectivity_years=1)
    run(model(), procedure.replace(advice=[drawn_by_sam, *procedure.advice]), years=2, iters=4)
    close(shares, [0.9], atol=0.025)


def test_a_target_that_the_draws_cannot_meet_is_refused():
    forecast = fl.Forecast(draws=10)
    for target, message in [
        (fl.Target("ssb_end", value=1), "does not cover it"),
        (fl.Target("catch", value=1, relative=True), "relative only for 'fbar'"),
        (fl.Target("ssb_next", value=1), "comes before its spawning"),
    ]:
        with refused(message):
            fl.catch_options(usual_fit(), {"it": target}, forecast=forecast, seed=1)
