"""Real data are read as the simulated ones were, or refused, and each observation counts once."""

import functools

import numpy as np
import pytest
import tiny
from helpers import close, quota, refused, run, warned

import flrpy as fl

FIRST = tiny.FIRST
SURVEYS = {"ages": fl.AgeSurvey(sd=0.2, timing=(0.5, 0.6))}
MODEL = tiny.model(deviances=fl.Lognormal(sd=0.4), surveys=SURVEYS)
RULE = quota(fl.FixedF(target=0.3))


@functools.cache
def case():
    results = run(MODEL, RULE, years=3, iters=10)
    return results, results.stock().sel(iter=1), results.indices()["ages"].sel(iter=1)


def values(index, stock=None):
    results, usual, _ = case()
    return results.envelope(series="ages").flags(stock or usual, {"ages": index})["value"]


def test_a_year_that_lacks_a_tested_age_is_missing():
    new = case()[2].index.sel(year=[FIRST])
    gap = new.where(fl.Quant([age != new.ages[0] for age in new.ages], age=new.ages))
    close(values(fl.Index(index=new)), values(case()[2])[:1])
    assert values(fl.Index(index=gap)).isna().all()


def test_ages_that_were_not_tested_are_left_out():
    _, stock, index = case()
    ages = list(index.ages[1:-1])
    survey = fl.Survey.from_history(index.sel(age=ages, year=slice(None, FIRST - 1)), tiny.stock())
    narrow = run(MODEL.replace(surveys={"ages": survey}), RULE, years=3, iters=4)
    envelope = narrow.envelope(series="ages")
    weighed = (index.index * stock.stock_wt).sel(age=ages, year=slice(FIRST, None)).sum("age")
    close(weighed, envelope.flags(stock, {"ages": index})["value"])
    with refused("Its ages are"):
        case()[0].flags(envelope)
    with refused("Its ages are"):
        run(
            {"a": MODEL.replace(weight=1), "b": MODEL.replace(weight=1, surveys={"ages": survey})},
            RULE,
            years=2,
            iters=2,
        ).envelope()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda index: index.sel(age=index.ages[1:]), "Its ages are"),
        (lambda index: index.replace(timing=(0, 0.1)), "Its timing"),
        (lambda index: fl.Index(index=index.index.sum("age")), "kind 'biomass'"),
    ],
)
def test_another_measure_is_refused_in_advice_too(change, words):
    results, stock, index = case()
    with refused(words):
        values(change(index))
    limit = fl.ChangeLimit(down=0.1, unless=results.envelope(series="ages"))
    procedure = fl.Procedure(rule=fl.ConstantCatch(catch=10), advice=[limit])
    with refused(words):
        procedure.apply(stock, {"ages": change(index)}, previous=100, year=FIRST + 2)


def test_another_scale_shows_in_the_past():
    _, stock, index = case()
    with warned("times the series that was tested"):
        values(index.replace(index=1000 * index.index))
    with warned("times the series that was tested"):
        values(index, stock.replace(stock_wt=stock.stock_wt / 2))


def noted(envelope):
    def noting(target, view):
        view.track("flag", envelope(view))
        return target

    return noting


def test_a_survey_ahead_of_its_weights_is_summed_alike_in_the_loop_and_the_record():
    stock = tiny.stock()
    growing = fl.Quant(1.2 ** np.arange(len(stock.years)), year=stock.years)
    om = fl.OperatingModel.from_stock(
        stock.replace(stock_wt=stock.stock_wt * growing),
        tiny.CURVE,
        deviances=fl.Lognormal(sd=0.4),
        surveys={"ages": fl.AgeSurvey(sd=0.2, lag=0)},
        variation=[fl.PastYears()],
    )
    procedure = RULE.replace(management_lag=1)
    results = run(om, procedure, years=5, iters=20)
    envelope = results.envelope(series="ages", level=0.5, consecutive=2)
    seen = run(om, procedure.replace(advice=noted(envelope)), years=5, iters=20)
    reported = results.flags(envelope)["flagged"].to_numpy()
    assert reported.max() > 0
    close(seen.tracked("flag").mean("iter").values.ravel()[1:], reported[:-1])


def test_a_year_of_real_data_is_untested():
    survey = fl.Survey.from_history(case()[2].sel(year=slice(None, FIRST)), tiny.stock())
    known = MODEL.replace(surveys={"ssb": survey.replace(observed_until=FIRST)})
    envelope = run(known, RULE, years=4, iters=5).envelope(series="ssb")
    places = envelope.flags(series={"ssb": dict.fromkeys(range(FIRST, FIRST + 4), 1e9)})["place"]
    assert list(places) == ["untested", "above", "above", "above"]


def test_one_advice_is_one_observation():
    def rule(view):
        view.track("x", view.year)
        return fl.Target("fbar", value=0.3)

    procedure = quota(rule, interval=2)
    results = run(MODEL, procedure, years=6, iters=2)
    envelope = results.envelope(series=[], tracked="x", consecutive=2)
    envelope = envelope.replace(upper={"x": envelope.upper["x"] * 0}, lower={})
    expected = [0, 0, 1, 1, 1, 1]
    assert list(results.flags(envelope)["flagged"]) == expected
    watched = procedure.replace(advice=[*procedure.advice, noted(envelope)])
    assert list(run(MODEL, watched, years=6).tracked("flag").values[0, 0, 0, :, 0]) == expected
    real = dict(zip(range(FIRST, FIRST + 6), [5, 5, 5, 5, 6, 6], strict=True))
    assert list(envelope.flags(series={"x": real})["flagged"]) == expected
