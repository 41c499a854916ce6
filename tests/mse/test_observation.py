import numpy as np
import pytest
from helpers import close, refused, run, warned

import flrpy as fl

FIXED = fl.Procedure(rule=fl.FixedF(target=0.2))


def made_up(stock, years=range(1991, 2021), sd=0.0, q=0.01):
    blank = fl.Index(
        name="made up", index=fl.Quant(1, year=years, age=[1, 2, 3]), timing=(0.5, 0.75)
    )
    return blank.replace(index=(q * blank.abundance(stock)).lognormal(sd, seed=5))


def test_conditioning_recovers_catchability_and_error(simple):
    q, sd = fl.Quant([0.01, 0.02, 0.05], age=[1, 2, 3]), fl.Quant([0.1, 0.2, 0.4], age=[1, 2, 3])
    exact = fl.Survey.from_history(made_up(simple.stock, q=q), simple.stock)
    close(exact.catchability, q)
    close(exact.sd, 0, atol=1e-12)
    many = fl.Survey.from_history(made_up(simple.stock.propagate(2000), sd=sd), simple.stock)
    close((many.sd**2).mean("iter"), sd**2, 0.02)


@pytest.mark.parametrize("kind", ["numbers", "biomass", "ssb"])
def test_future_surveys_have_that_catchability_and_error(awkward, kind):
    index = awkward.indices["autumn"]
    if kind != "numbers":
        index = index.replace(index=index.index.sum("age", skipna=True), kind=kind)
    om = awkward.om(indices=[index])
    results, survey = run(om, FIXED, iters=1000), om.surveys["autumn"]
    seen = results.indices()["autumn"]
    logs = np.log(seen.index / seen.abundance(results.stock())).sel(year=awkward.future(6))
    close(np.exp(logs.mean("year", "iter")), survey.catchability, 0.02)
    close(logs.std("year", "iter"), survey.sd, 0.03)
    np.testing.assert_array_equal(
        seen.index.sel(year=index.years, iter=9).values, index.index.values
    )


def test_a_survey_that_has_ended_stays_ended(simple):
    whole = made_up(simple.stock)
    indices = {
        "short": whole.sel(year=slice(None, 2019)),
        "padded": whole.replace(index=whole.index.put(np.nan, year=slice(2015, None))),
        "storm": whole.replace(index=whole.index.put(np.nan, year=2020)),
    }
    om = simple.om(indices=indices)
    assert {k: i.years[-1] for k, i in run(om, FIXED).indices().items()} == {
        "short": 2019,
        "padded": 2020,
        "storm": 2026,
    }
    with refused("'short' has ended"):
        run(om, fl.Procedure(rule=fl.IndexSlope(index="short")))


def test_zeros_gaps_and_years_past_the_stock(simple):
    index = made_up(simple.stock)
    stock = simple.stock.sel(year=slice(None, 2019))
    holes = index.replace(
        index=index.index.put(0, age=2, year=2000).put(-1, year=2001).put(np.nan, year=2002)
    )
    om = fl.OperatingModel.from_stock(stock, simple.sr, indices=holes, deviances=1)
    close(om.surveys["made up"].catchability, 0.01)
    results = run(om, FIXED)
    seen = results.indices()["made up"].sel(year=slice(2020, None))
    close(seen.index, 0.01 * seen.abundance(results.stock()))
    with refused("'made up' has too few positive values in 1991-2020"):
        simple.om(indices=index.replace(index=index.index * 0))


def test_index_sd_overrides_the_history(simple):
    om = simple.om(indices=[made_up(simple.stock, sd=0.5)], index_sd={"made up": 0.1})
    assert om.surveys["made up"].sd.item() == 0.1
    with refused("Did you mean 'made up'"):
        simple.om(indices=[made_up(simple.stock)], index_sd={"made_up": 0.1})


def test_catch_error_is_drawn_once_and_leaves_the_past_alone(awkward):
    seen = []

    def rule(view):
        seen.append(view.stock)
        return fl.Target("fbar", value=0.2)

    truth = (
        run(awkward.om(catch_sd=0.2), fl.Procedure(rule=rule), iters=500)
        .stock()
        .sel(year=seen[-1].years)
    )
    logs = np.log(seen[-1].catch_n / truth.catch_n)
    close(logs.sel(year=slice(None, 2020)), 0)
    close(logs.sel(year=slice(2021, None)).std(), 0.2, 0.02)
    assert seen[-1].sel(year=seen[2].years) == seen[2]
    close(
        (seen[-1].landings_n + seen[-1].discards_n).sel(year=2022), seen[-1].catch_n.sel(year=2022)
    )


def test_recruitment_noise_comes_from_the_fit(simple):
    om = fl.OperatingModel.from_stock(simple.stock, "geomean")
    sr = om.biols["simple"].recruitment
    logs = np.log(run(om, FIXED, iters=2000, years=10).stock().rec().sel(year=slice(2025, None)))
    close([logs.std(), logs.mean()], [sr.sd(), np.log(sr.params["a"])], 0.02)
    with warned("will have no noise"):
        fl.OperatingModel.from_stock(simple.stock, simple.sr)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"catch_sd": -0.1}, "catch_sd must be a number, at least 0"),
        ({"blim": "low"}, "blim must be a number"),
        ({"deviances": "lognormal"}, "deviances: A Quant or one number"),
        ({"implementation": 0.1}, "implementation must be callable"),
        ({"indices": "survey.RData"}, "list or dict of Index"),
    ],
)
def test_bad_models(simple, settings, message):
    with refused(message):
        simple.om(**settings)


def test_a_stock_without_an_assessment_is_refused(simple):
    with refused("has no numbers"):
        fl.OperatingModel.from_stock(simple.stock.replace(stock_n=np.nan), simple.sr)
