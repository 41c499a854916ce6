"""Operating models whose iterations are joint draws from a fit."""

import functools

import asap_files
import numpy as np
import pytest
import simulated
from helpers import close, noted, refused, run, table, warned
from sam_stocks import CORRELATED, INDICES, STOCK, TAGS, WEIGHED, usual_fit

import flrpy as fl
from flrpy.assess.fit import joint_draws

LAST = STOCK.years[-1]
STEADY = fl.Procedure(rule=fl.FixedF(target=0.3))
INTERIM = fl.Target("fbar", value=0.3)


def from_fit(fit, iters=4, **settings):
    return fl.OperatingModel.from_fit(fit, "geomean", iters=iters, seed=3, **settings)


def sam_fit(stock=STOCK, indices=INDICES, **settings):
    return noted(fl.SAM(**settings).fit, stock, indices, previous=usual_fit())[0]


@functools.cache
def early_fit():
    """Its last year has the survey, and no catch."""
    ssb = INDICES["ssb"].sel(year=slice(None, LAST - 1))
    stock = STOCK.replace(catch_n=STOCK.catch_n.put(np.nan, year=LAST))
    return sam_fit(stock, INDICES | {"ssb": ssb})


def watched(om, years=3, **fields):
    views = []

    def rule(view):
        views.append(view)
        return fl.Target("fbar", value=0.3)

    procedure = fl.Procedure(rule=rule, **fields)
    return views, fl.evaluate(om, procedure, years=years, interim=INTERIM, progress=False)


def without_error(om):
    """What its surveys would have read in the past."""
    exact = {"sd": 0, "total_sd": 0, "sample_size": None}
    seen = {}

    def estimator(stock, indices, truth):
        seen.update({name: index.index for name, index in indices.items()})
        return truth

    surveys = {name: survey.replace(**exact) for name, survey in om.surveys.items()}
    fl.simulation_test(om.replace(surveys=surveys), estimator)
    return seen


def assert_surveys_go_on_as_fitted(fit, om):
    """In every year and iteration, they read what the method predicts at the drawn parameters."""
    seen = without_error(om)
    assert seen.keys() == fit.indices.keys()
    draws = joint_draws(fit, om.stock().iters, 3)
    for name, values in seen.items():
        ratios = (
            values.with_units("") / draws.indices[name].expected.sel(year=values.years)
        ).values
        assert np.isfinite(ratios).mean() > 0.5
        close(ratios[np.isfinite(ratios)], 1, 1e-7)


def test_each_iteration_is_a_draw_with_its_own_curve_and_parameters():
    fit = usual_fit()
    om, drawn = from_fit(fit, 400, recruit_years=(2010, LAST)), fit.draw(400, seed=3)
    close(om.stock().stock_n.values, drawn.stock_n.values)
    close(om.stock().harvest.values, drawn.harvest.values)
    recruits = table(drawn.rec(), range(2010, LAST + 1))
    close(om.biols["stock"].recruitment.params["a"].values, np.exp(np.log(recruits).mean(1)), 1e-6)
    survey = om.surveys["survey"]
    for values, vector, place in [
        (survey.catchability.sel(age=1), "logFpar", 0),
        (om.surveys["ssb"].catchability, "logFpar", 4),
        (om.catch_sd.sel(age=1), "logSdLogObs", 0),
        (survey.sd.sel(age=3), "logSdLogObs", 1),
        (om.process_error.sd.sel(age=4), "logSdLogN", 1),
    ]:
        logs, se = np.log(values.values), fit.se[vector].values.ravel()[place]
        close(np.median(logs), fit.params[vector].values.ravel()[place], 0, 0.2 * se)
        close(logs.std(), se, 0.15)
    # A larger stock explains the same index by a smaller catchability.
    size = np.log(table(drawn.ssb())).mean(1)
    assert np.corrcoef(size, np.log(om.surveys["ssb"].catchability.values.ravel()))[0, 1] < -0.3


def test_procedures_see_the_real_past_in_every_iteration():
    [view, *_], _ = watched(from_fit(usual_fit()))
    close((view.stock.catch_n / STOCK.catch_n).values, 1, 0)
    for name, index in INDICES.items():
        close((view.indices[name].index / index.index).values, 1, 0)
    close((view.previous() / STOCK.catch().sel(year=LAST)).values, 1)


@pytest.mark.parametrize(
    "settings",
    [
        {"plus_groups": ["survey"], "measures": {"ssb": "exploitable"}},
        {"q_power_groups": {"survey": [1, "none: 2+"]}, "measures": {"ssb": "numbers"}},
        {"measures": {"ssb": "catch"}},
        {"measures": {"ssb": "fbar"}},
        {"measures": {"ssb": "biomass"}},
    ],
)
def test_surveys_follow_what_sam_took_them_to(settings):
    fit = sam_fit(**settings)
    om = from_fit(fit, 300)
    assert_surveys_go_on_as_fitted(fit, om)
    # The draws stay on the level of the data, a power of abundance included.
    level = (without_error(om)["survey"] / fit.predicted["survey"]).values
    close(np.log(level).mean((1, 5)).ravel(), 0, atol=0.02)


def test_sam_warns_only_of_surveys_that_it_reads_otherwise_than_they_are_simulated():
    fit = sam_fit(plus_groups=["survey"], measures={"ssb": "exploitable"})
    om = from_fit(fit, 2)
    assert noted(watched, om, 2, estimator=fit.method)[1] == ""
    said = noted(watched, om, 2, estimator=fl.SAM())[1]
    assert "takes age 5 of 'survey' to be that age alone" in said
    assert "to follow 'ssb', but it is simulated as 'exploitable'" in said


@pytest.mark.parametrize("kind", ["ar1", "unstructured"])
def test_correlations_between_ages_go_on(kind):
    fit = sam_fit(indices=CORRELATED, correlation={"survey": kind, "catch_n": "ar1"})
    om = from_fit(fit, 500)
    results = fl.evaluate(om, STEADY, years=2, progress=False)
    survey, index = om.surveys["survey"], results.indices()["survey"]
    expected = survey.catchability * index.abundance(results.stock()).with_units("")
    errors = np.log(table(index.index / expected, LAST + 1))
    real = table(fit.residuals()["survey"])
    close(np.corrcoef(errors.T).diagonal(1).mean(), np.corrcoef(real.T).diagonal(1).mean(), 0.25)
    assert om.catch_correlation.shape[:3] == (6, 1, 6)
    assert from_fit(fit, catch_sd=0).catch_correlation is None


def test_weights_give_the_errors_of_the_last_year():
    weights = fl.Quant([1] * 21 + [4], year=INDICES["survey"].years)
    fit = sam_fit(weights={"survey": weights})
    sd = np.exp(fit.params["logSdLogObs"].values.ravel()[1])
    close(from_fit(fit, 200).surveys["survey"].sd.median().values, sd / 2, 0.03)


@pytest.mark.parametrize(("years", "goes_on"), [("2005-2010", False), ("2015+", True)])
def test_the_truth_has_the_catch_scaling_and_the_data_do_not(years, goes_on):
    first = int(years[:4])
    low = range(first, LAST + 1 if goes_on else 2011)
    data = STOCK.replace(catch_n=STOCK.catch_n.put(STOCK.catch_n.sel(year=low) / 2, year=low))
    om = from_fit(sam_fit(data, catch_scaling=[{"years": years}]), 50, catch_sd=0)
    views, results = watched(om)
    seen, truth = views[-1].stock, results.stock()
    close((seen.catch_n.sel(year=STOCK.years) / data.catch_n).values, 1)
    hidden = table(truth.catch().sel(year=seen.years) / seen.catch())
    close(np.median(hidden[:, first - STOCK.years[0]]), 2, 0.2)
    close(hidden[:, -1], hidden[:, first - STOCK.years[0]] if goes_on else np.ones(50))

    added = fl.Misreporting(bias=1.2, years="future")
    assert om.replace(misreporting=added).catch_scaling == om.catch_scaling
    by_hand = om.replace(misreporting=om.catch_scaling, catch_scaling=())
    with pytest.warns(fl.FlrpyWarning, match="drops the misreporting of past catches"):
        fl.trials(by_hand, {"hidden": {"misreporting": added}})


def test_a_year_with_surveys_alone_is_the_first_simulated():
    fit = early_fit()
    om, drawn = from_fit(fit), fit.draw(4, seed=3)
    assert (om.first_year, om.surveys["survey"].lag, om.surveys["ssb"].lag) == (LAST, 0, None)
    views, results = watched(om, estimator=fit.method)
    truth = results.stock()
    close(truth.stock_n.sel(year=LAST).values, drawn.stock_n.sel(year=LAST).values)
    close(truth.fbar().sel(year=LAST).values, [0.3] * 4)
    close(truth.stock_wt.sel(year=LAST, iter=1).values, STOCK.stock_wt.sel(year=LAST).values)
    usual = STOCK.stock_wt.sel(year=range(LAST - 3, LAST)).mean("year")
    close((truth.stock_wt.sel(year=slice(LAST + 1, None)) / usual).values, 1)
    # The first assessment is of the real data, this year's survey included.
    assert [view.stock.years[-1] for view in views] == [LAST, LAST + 1]
    close((views[0].stock.stock_n / fit.stock.stock_n).values, 1, 1e-3)
    real = views[-1].indices["survey"].index.sel(year=LAST) / INDICES["survey"].index.sel(year=LAST)
    close(real.values, 1, 0)
    perceived = results.series()["perceived_ssb"].sel(year=LAST - 1)
    close(perceived.values, views[0].stock.ssb().sel(year=LAST - 1).values)


def test_the_first_years_older_fish_may_be_the_survivors():
    drawn = early_fit().draw(4, seed=3)
    om = from_fit(early_fit(), first_numbers="survivors", process_error=None)
    n = table(watched(om)[1].stock().stock_n, LAST)
    alive = table(drawn.stock_n * np.exp(-drawn.z().with_units("")), LAST - 1)
    close(n, np.c_[table(drawn.rec(), LAST), alive[:, :4], alive[:, 4:].sum(1)])


def test_recruitment_carries_on_from_the_residual_of_the_first_year():
    om = from_fit(early_fit(), 300, deviances=fl.Lognormal(sd="fit", rho="fit"))
    sr = om.biols["stock"].recruitment
    logs = np.log(table(watched(om, 2)[1].stock().rec() / sr.params["a"], LAST + 1))
    rho, sd = table(sr.autocorrelation()), table(sr.sd())
    scores = (logs - rho * table(sr.residuals(), LAST)) / (sd * np.sqrt(1 - rho**2))
    close([scores.mean(), scores.std()], [0, 1], atol=0.15)


def test_a_survey_every_other_year_stays_so():
    index = INDICES["ssb"].sel(year=STOCK.years[1::2])
    om = from_fit(sam_fit(indices=INDICES | {"ssb": index}))
    values = watched(om, 4)[1].indices()["ssb"].index.sel(year=slice(LAST + 1, None), iter=1)
    assert np.isfinite(values.values).ravel().tolist() == [True, False, True, False]


def test_what_is_given_beats_what_was_estimated():
    own = fl.Survey(index=INDICES["survey"], catchability=1, sd=0.5)
    om = from_fit(
        usual_fit(), index_sd={"ssb": 0.7}, catch_sd=0.4, surveys={"survey": own}, max_f=2,
        process_error=None,
    )  # fmt: skip
    assert list(om.surveys) == ["survey", "ssb"]
    assert [survey.sd.item() for survey in om.surveys.values()] == [0.5, 0.7]
    assert (om.catch_sd, om.process_error, om.max_f) == (0.4, None, 2)


def test_a_simulation_test_adds_no_error_to_catches_that_have_one():
    def estimator(stock, indices, truth):
        close((stock.catch_n / truth.expected_catch_n()).values, 1)
        return truth

    assert fl.simulation_test(from_fit(usual_fit(), catch_sd=0), estimator).iters == 4


def test_it_is_the_same_after_saving_and_in_blocks(tmp_path):
    om = from_fit(sam_fit(early_fit().stock, early_fit().indices, correlation={"survey": "ar1"}))
    fl.save(om, tmp_path / "om.nc")
    loaded = fl.load(tmp_path / "om.nc")
    assert loaded == om
    whole, split = run(om, STEADY, years=3), run(loaded, STEADY, years=3, block=2)
    assert whole.stock() == split.stock()
    assert whole.indices() == split.indices()


def test_what_cannot_be_carried_on_is_refused_by_name():
    with refused("latent_stock_wt"):
        from_fit(sam_fit(WEIGHED, latent_stock_wt=True))
    with refused("catch_scaling differs between ages"):
        from_fit(sam_fit(catch_scaling=[{"years": "2010+", "ages": "1-2"}]))
    linked = sam_fit(sd_link_groups={"survey": ["all"]})
    with refused("'survey'.*sd_link_groups.*index_sd"):
        from_fit(linked)
    assert from_fit(linked, index_sd=0.3).surveys["survey"].sd.item() == 0.3
    with refused("n_centres"):
        from_fit(sam_fit(n_centres=["median", "mode"]))
    with warned("tags are not simulated"):
        from_fit(sam_fit(tags=TAGS))
    with refused("A fit by VPA.*from_stock"):
        from_fit(noted(fl.VPA(terminal_f=0.4).fit, STOCK)[0])
    with refused("This one has a catch in 2024"):
        from_fit(usual_fit(), first_numbers="survivors")
    with refused("recruit_years is for fitting"):
        curve = fl.StockRecruit("geomean", a=1)
        fl.OperatingModel.from_fit(usual_fit(), curve, iters=2, seed=1, recruit_years=(2010, 2020))


@functools.cache
def separable_data():
    truth = simulated.truth()
    stock, index = simulated.noisy(truth, simulated.survey(truth), 1)
    return stock, {"survey": index}


def test_sca_gives_back_the_catchability_and_errors_that_made_its_data():
    fit = fl.SCA().fit(*separable_data())
    om = from_fit(fit, 200)
    survey = om.surveys["survey"]
    close(om.stock().stock_n.values, fit.draw(200, seed=3).stock_n.values)
    close(survey.catchability.median("iter").values, simulated.Q, 0.25)
    close(survey.sd.median("iter").values, 0.3, 0.2)
    close(
        om.catch_sd.median("iter").values, 0.15, 0.25
    )  # A maximum-likelihood SD is on the low side.
    assert om.process_error is None
    assert_surveys_go_on_as_fitted(fit, om)


def test_asap_goes_on_with_its_cvs_and_sample_sizes():
    fit = fl.ASAP(catch_cv=0.1, catch_ess=80, index_cv=0.3, index_ess=40).fit(*separable_data())
    om = from_fit(fit, 200)
    survey = om.surveys["survey"]
    assert (om.catch_sd, om.catch_sample_size, survey.sample_size) == (0, 80, 40)
    close([om.catch_total_sd.item(), survey.total_sd.item()], np.log1p([0.01, 0.09]) ** 0.5)
    assert_surveys_go_on_as_fitted(fit, om)


def test_asap_keeps_its_fleets(tmp_path):
    fit = noted(asap_files.fit, tmp_path)[0]
    om = noted(from_fit, fit, 100)[0]
    assert list(om.fleets) == ["trawl", "net"]
    close(om.stock().harvest.values, fit.draw(100, seed=3).harvest.values)
    assert_surveys_go_on_as_fitted(fit, om)
    [view, *_], results = watched(om)
    for part in ("catch_n", "landings_n", "discards_n"):
        close(getattr(view.stock, part).sel(iter=1).values, getattr(fit.stock, part).values, 1e-6)
    close(view.stock.catch().sel(iter=1).values, fit.stock.catch().values, 1e-6)
    close(results.stock().fbar().sel(year=om.first_year + 1).values, 0.3)


def test_a_study_file_assesses_and_then_conditions(tmp_path):
    stock, indices = separable_data()
    fit = fl.SCA().fit(stock, indices)
    for name, value in {"stock": stock, "survey": indices["survey"], "fit": fit}.items():
        fl.save(value, tmp_path / f"{name}.nc")
    wanted = from_fit(
        fit, recruit_years=(2010, 2020), observation=fl.MeanBiology(years=(2020, 2024))
    )
    for source in (
        'assessment = { stock = "stock.nc", indices = "survey.nc", method = "SCA" }',
        'fit = "fit.nc"',
    ):
        (path := tmp_path / "study.toml").write_text(
            f"""years = 3
            [operating_model]
            {source}
            recruitment = "geomean"
            recruit_years = [2010, 2020]
            iters = 4
            seed = 3
            observation = {{ type = "MeanBiology", years = [2020, 2024] }}
            [procedures.steady]
            rule = {{ type = "FixedF", target = 0.3 }}
            """
        )
        [om] = fl.read_study(path).operating_models.values()
        assert om == wanted


def test_north_sea_cod_without_fishing_is_as_the_workshop_found(real):
    """WKNSMSE (ICES 2019) gives a long-term SSB of 701,275 t, and a risk in 2019 of 0.185."""
    stock = fl.read_rdata(real / "wknsmse_cod/cod4_stk.RData")["cod4_stk"]
    q1, q3 = fl.read_rdata(real / "wknsmse_cod/cod4_idx.RData")["cod4_idx"].values()
    fit = fl.SAM(
        f_groups=[1, 2, 3, 4, 5, 6],
        f_sd_groups=[1, "2+"],
        q_groups={"Q1": [1, 2, 3, 4, 5], "Q3": [1, 2, 3, 4]},
        sd_groups={"catch_n": [1, 2, "3+"], "Q1": [1, "2+"], "Q3": [1, "2+"]},
        catch_scaling=[{"years": year} for year in range(1993, 2006)],
    ).fit(stock, {"Q1": q1, "Q3": q3})
    since = {"weight": 2018, "m": 2018, "maturity": 2019}
    om = fl.OperatingModel.from_fit(
        fit, "segreg", iters=1000, seed=1, recruit_years=(1998, 2018), first_numbers="survivors",
        deviances=fl.Resampled(smooth=True),
        variation=[fl.PastYears(slots=tuple(since), years=(2013, 2017), since=since),
                   fl.PastYears(years=(2013, 2017))],
    )  # fmt: skip
    om = om.replace(process_error=om.process_error.replace(after_catch=True))
    closed, quota = fl.Procedure(rule=fl.FixedF(target=0)), fl.Target("catch", value=53_058)
    ssb = fl.evaluate(om, closed, years=21, interim=quota, progress=False).stock().ssb()
    # Each is within three standard deviations of the difference between two such runs.
    close(np.median(ssb.sel(year=slice(2029, None)).values), 701_275, 0.02)
    close((ssb.sel(year=2019).values < 107_000).mean(), 0.185, atol=0.055)
