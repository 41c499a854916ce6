"""Each source of data has its own lag, and rules and estimators follow it."""

import numpy as np
import pytest
from helpers import close, noted, refused, run, step, warned
from tiny import FIRST, YEARS, model, stock, two_fleets

import flrpy as fl

NOISE = fl.Lognormal(sd=0.4)


def watched(om, **fields):
    views = []

    def rule(view):
        views.append(view)
        return fl.Target("catch", value=150)

    return views, run(om, fl.Procedure(rule=rule, **fields), years=5, iters=2)


@pytest.mark.parametrize(("data_lag", "interval"), [(1, 1), (0, 1), (2, 2)])
def test_each_source_ends_where_its_lag_says_with_the_same_values(data_lag, interval):
    lags = {"early": 0, "usual": None, "late": 3}
    surveys = {name: fl.AgeSurvey(sd=0.2, lag=lag) for name, lag in lags.items()}
    views, results = watched(
        model(surveys=surveys, deviances=NOISE), data_lag=data_lag, interval=interval
    )
    plain = {name: fl.AgeSurvey(sd=0.2) for name in lags}
    whole = watched(model(surveys=plain, deviances=NOISE))[1].indices()
    for view in views:
        assert view.stock.years[-1] == view.year - data_lag
        for name, lag in lags.items():
            last = view.year - (data_lag if lag is None else lag)
            assert view.indices[name].years[-1] == view.index_year(name) == last
            close(
                view.indices[name].index.values,
                whole[name].index.sel(year=slice(None, last)).values,
            )
            assert results.indices()[name].years == whole[name].years


def test_a_year_without_weights_is_summed_by_the_mean_of_the_three_before():
    [view, *_], _ = watched(model(surveys={"q1": fl.AgeSurvey(lag=0)}))
    weight = stock().stock_wt.sel(year=YEARS[-3:]).mean("year").values.ravel()
    counts = view.indices["q1"].index.sel(year=FIRST, iter=1).values.ravel()
    close(view.index("q1").sel(year=FIRST).values, [counts @ weight] * 2)


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_index_rules_follow_the_latest_values(lag):
    om = model(surveys={"b": fl.BiomassSurvey(sd=0.2, lag=lag)}, deviances=NOISE)
    rules = {
        "chr": fl.CHR(index="b", harvest_rate=0.1, trigger=1e-6, multiplier=1, down=1, up=None),
        "target": fl.IndexTarget(index="b", years=2, catch=100, target=1000, weight=0),
        "trend": fl.TwoOverThree(index="b", cap=None),
    }
    results = run(om, {name: fl.Procedure(rule=rule) for name, rule in rules.items()}, years=3)

    def index(name, *back):
        years = [FIRST + 1 - lag - count for count in back]
        return results.indices(name)["b"].index.sel(year=years).mean("year").values

    advice = {name: step(results, "advice", name) for name in rules}
    close(advice["chr"].loc[FIRST + 2], 0.1 * index("chr", 0))
    close(advice["target"].loc[FIRST + 2], 0.1 * index("target", 1, 0))
    change = advice["trend"].loc[FIRST + 2] / advice["trend"].loc[FIRST + 1]
    close(change, index("trend", 1, 0) / index("trend", 4, 3, 2))


@pytest.mark.parametrize("build", [model, two_fleets])
def test_a_survey_on_1_january_informs_that_years_advice(build):
    surveys = {"b": fl.BiomassSurvey(sd=0, lag=0)}
    om = build(surveys=surveys, deviances=NOISE, process_error=fl.ProcessError(sd=0.2))

    def rule(view):
        return fl.Target("catch", value=0.1 * view.index("b").sel(year=view.year))

    results = run(om, fl.Procedure(rule=rule, management_lag=0), years=3)
    truth = results.stock().sel(year=slice(FIRST, None))
    close(truth.catch().values, 0.1 * truth.annual("biomass").values)
    # What was read before the fishing does not stand in for the catch that followed.
    views, results = watched(om, management_lag=0)
    close(views[-1].stock.catch().sel(year=slice(FIRST, None)).values, np.full((4, 2), 150))


@pytest.mark.parametrize(
    ("survey", "past"),
    [
        (fl.AgeSurvey(lag=0, timing=(0, 0.25)), stock()),
        (fl.CPUE(sd=0, lag=0, timing=(0, 0)), stock()),
        (fl.BiomassSurvey(sd=0, lag=0, selectivity="ssb"), stock(before_spawning=0.2)),
        (fl.AgeSurvey(lag=0, timing=(0, 0)), stock(first_age=0, before_spawning=0.2)),
    ],
)
def test_values_that_depend_on_the_years_fishing_cannot_set_it(survey, past):
    with refused("lag of 0, and the procedure a management_lag of 0"):
        watched(model(past, surveys=[survey]), management_lag=0)


def test_nor_can_those_of_a_year_whose_biology_has_yet_to_be_set():
    om = model(surveys=[fl.BiomassSurvey(sd=0, lag=0)], feedback=lambda state: {"m": state.m})
    with refused("Under feedback"):
        watched(om, management_lag=0)


@pytest.mark.parametrize(
    ("method", "data_lag"),
    [(fl.XSA(), 1), (fl.SCA(), 1), (fl.ASAP(), 1), (fl.SurplusProduction(), 1), (fl.SAM(), 2)],
)
def test_a_method_says_that_it_leaves_out_the_extra_year(method, data_lag):
    past = stock()
    index = fl.Index(index=past.stock_n)
    outset = fl.Outset(
        stock=past, indices={"q1": index}, ended=frozenset(), first_year=FIRST,
        data_year=FIRST - data_lag,
    )  # fmt: skip
    assert noted(method.check_outset, outset)[1] == ""
    with warned("leaves out the latest year of 'q1'"):
        method.check_outset(fl.Outset(**{
            "stock": past, "indices": {"q1": index}, "ended": frozenset(), "first_year": FIRST,
            "data_year": FIRST - data_lag, "lags": {"q1": 0},
        }))  # fmt: skip


def test_an_outset_has_no_value_that_the_first_advice_lacks():
    index = fl.Index(index=fl.Quant(5, year=range(2001, FIRST + 1)))
    real = fl.Survey(index=index, catchability=1, sd=0.1, observed_until=FIRST)
    lasts = {}

    class Rule(fl.ConstantCatch):
        def check_outset(self, outset):
            for name, seen in outset.indices.items():
                known = np.isfinite(seen.index.values.ravel())
                lasts[name] = np.array(seen.years)[known][-1], outset.index_year(name)

    om = model(surveys={str(lag): real.replace(lag=lag) for lag in (0, None, 3)})
    run(om, fl.Procedure(rule=Rule(catch=100)), years=2)
    assert lasts == {"0": (FIRST,) * 2, "None": (FIRST - 1,) * 2, "3": (FIRST - 3,) * 2}


@pytest.mark.parametrize("years", [0, 2])
def test_a_simulation_test_has_the_lags_of_the_year_after_its_last(years):
    ends = {}

    def estimator(stock, indices, truth):
        ends.update({name: index.years[-1] for name, index in indices.items()}, c=stock.years[-1])
        assert all(np.isfinite(index.index.values).all() for index in indices.values())
        return truth.extend(truth.years[-1] + 1)

    om = model(surveys={"early": fl.AgeSurvey(lag=0), "late": fl.AgeSurvey(lag=2)})
    errors = fl.simulation_test(om, estimator, years=years).errors()
    last = YEARS[-1] + years
    assert ends == {"early": last + 1, "late": last - 1, "c": last}
    assert errors["year"].max() == last
    close(errors["error"], 0, atol=1e-12)
