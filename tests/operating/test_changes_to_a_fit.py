"""What `from_fit` derives outlasts a later change, and catches are landings plus discards."""

import functools

import numpy as np
import pytest
import tiny
from helpers import close, noted, warned
from sam_stocks import INDICES, STOCK, usual_fit

import flrpy as fl

LAST = STOCK.years[-1]


def sam_fit(stock, indices, **settings):
    return noted(fl.SAM(**settings).fit, stock, indices, previous=usual_fit())[0]


@functools.cache
def scaled_model():
    fit = sam_fit(STOCK, INDICES, catch_scaling=[{"years": f"{LAST - 5}-{LAST - 2}"}])
    return fl.OperatingModel.from_fit(fit, "geomean", iters=2, seed=1, deviances=1)


def last_seen(om, **run):
    seen = []

    def rule(view):
        seen.append(view.stock)
        return fl.Target("fbar", value=0.3)

    procedure, interim = fl.Procedure(rule=rule), fl.Target("fbar", value=0.3)
    noted(fl.evaluate, om, procedure, years=4, interim=interim, seed=1, **run)
    return seen[-1]


def test_a_trial_of_misreporting_leaves_the_real_past_data():
    change = {"misreporting": fl.Misreporting(bias=1.2, years="future")}
    om = scaled_model()
    for changed in (om.replace(**change), fl.trials(om, {"more": change})["more"]):
        seen = last_seen(changed).catch_n.sel(year=STOCK.years)
        close(seen.values / STOCK.catch_n.values, np.ones(seen.shape))


def test_new_notes_leave_the_mark_of_a_drawn_past():
    assert list(scaled_model().replace(notes={"Source": "me"}).notes) == ["Past", "Source"]


def test_a_change_that_from_fit_would_take_otherwise_is_warned_of():
    om = scaled_model()
    extra = {"extra": fl.BiomassSurvey(sd=0.2)}
    with warned("take the place of all the model's"):
        om.replace(surveys=extra)
    assert not noted(om.replace, surveys=om.surveys | extra)[1]
    assert not noted(om.replace, surveys={"ssb": om.surveys["ssb"]})[1]
    with warned("comes on top of the model's catch_total_sd"):
        om.replace(catch_total_sd=0.1).replace(catch_sd=0.05)


@pytest.mark.parametrize(
    "settings",
    [
        {"observation": fl.MeanBiology(years=(2001, 2003)), "catch_sd": 0.2},
        {"variation": fl.PastYears(slots="weight")},
        {"variation": fl.PastYears(slots="retention")},
        {"feedback": lambda state: {"weight": 1.2 * state.weight}},
    ],
)
def test_the_catch_that_is_seen_is_its_landings_plus_its_discards(settings):
    seen = last_seen(tiny.model(**settings), iters=2)
    close(seen.catch().values, (seen.landings() + seen.discards()).values)


def test_a_year_without_discards_has_no_part_in_their_mean_weight():
    stock = tiny.changed(tiny.stock(), [2002], discards_n=0, discards_wt=0)
    seen, _ = fl.MeanBiology(years=(2001, 2003))(stock, {})
    wanted = stock.discards_wt.sel(year=[2001, 2003]).mean("year")
    close(seen.discards_wt.sel(year=2008).values, wanted.values)


@pytest.mark.parametrize("average", [1, 3])
def test_a_plain_tac_starts_from_a_year_with_a_survey_and_no_catch(average):
    early = STOCK.replace(catch_n=STOCK.catch_n.put(np.nan, year=LAST))
    fit = sam_fit(early, INDICES | {"ssb": INDICES["ssb"].sel(year=slice(None, LAST - 1))})
    forecast = fl.Forecast(biology_years=average, selectivity_years=average)
    procedure = fl.Procedure(estimator=fl.Perfect(), rule=fl.FixedF(target=0.2))
    quota = procedure.replace(advice=fl.TAC(average=average)).apply(fit.stock).value
    options = fl.catch_options(fit, {"F": fl.Target("fbar", value=0.2)}, forecast=forecast)
    close(quota.item(), options.loc["F", "catch"])


@pytest.mark.parametrize("count", [1, 4])
def test_eqsim_divides_recruits_between_the_sexes_as_in_its_biology_years(count):
    stock = tiny.stock()
    females = fl.Quant(np.linspace(0.7, 0.3, len(tiny.YEARS)), year=tiny.YEARS)
    shares = females * fl.Quant([1, -1], unit=["F", "M"]) + fl.Quant([0, 1], unit=["F", "M"])
    slots = ("stock_n", "catch_n", "landings_n", "discards_n")
    sexed = stock.replace(
        **{slot: getattr(stock, slot) * shares for slot in slots},
        mat=stock.mat * fl.Quant([1, 0], unit=["F", "M"]),
    )
    curve, years = fl.StockRecruit("geomean", a=1000), (2011 - count, 2010)
    scan, _ = noted(
        fl.eqsim,
        sexed,
        curve,
        blim=50,
        f=[0, 0.1, 0.2, 0.3, 0.4],
        years=60,
        last=2,
        iters=2,
        biology_years=years,
        constant=["biology", "selectivity"],
        deviances=1,
    )
    unfished = sexed.project(
        fl.Target("fbar", years=range(2011, 2071), value=0), sr=curve, average=count
    )
    ssb = scan.curves["ssb"].sel(run="no rule", f=0, quantile=0.5).item()
    close(ssb, unfished.annual("ssb").sel(year=2070).item())


def test_years_that_were_only_added_hold_no_given_effort():
    om = tiny.model(tiny.stock().extend(2012, average=1), average=7)
    assert not noted(fl.evaluate, om, fl.Procedure(rule=fl.FixedF(target=0.3)), years=2)[1]
