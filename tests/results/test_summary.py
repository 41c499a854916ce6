"""What the summary and the report say beside the means."""

import re

import numpy as np
import pytest
from helpers import close, noted, quota, run, warned

import flrpy as fl
from flrpy import studies

SOLE = fl.datasets.stock("sole")
OM = fl.OperatingModel.from_stock(
    SOLE, "segreg", indices=fl.datasets.indices("sole", at_age=True), catch_sd=0.1
)
FIXED = fl.Procedure(rule=fl.FixedF(target=0.2))


def page(results, tmp_path):
    fl.write_report(results, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8").replace("&#39;", "'")
    return re.sub(r"<img[^>]*>", "", text)


def seeing(**settings):
    return FIXED.replace(estimator=fl.Shortcut(**settings))


@pytest.mark.usefixtures("undrawn")
def test_a_bias_of_over_15_percent_is_stated_wherever_results_are_shown(tmp_path):
    results = run(OM, {str(bias): seeing(sd=0, bias=bias) for bias in (0.8, 0.9, 1.15, 1.16)})
    for text in (results.summary(), repr(results), page(results, tmp_path)):
        assert text.count("the estimator is biased") == 2
        assert "'1.16', the estimator is biased: it typically overestimated SSB by 16%." in text
        assert "underestimated SSB by 20%, and it typically overestimated Fbar by 25%." in text


def test_a_bias_in_f_alone_is_stated():
    def high_f(stock, indices, truth):
        return truth.replace(harvest=truth.harvest * 1.3)

    summary = run(OM, FIXED.replace(estimator=high_f), iters=1).summary()
    assert "biased: it typically overestimated Fbar by 30%." in summary


def test_each_unit_of_a_joint_estimator_is_judged(simple):
    class Joint:
        joint = True

        def fit(self, stocks, indices, truth):
            return truth | {"out": truth["out"].replace(stock_n=truth["out"].stock_n * 1.25)}

    split = simple.stock.divided(areas={"in": 0.25, "out": 0.75})
    om = fl.OperatingModel.from_stock(split, simple.sr, deviances=fl.Lognormal(sd=0.4))
    units = [fl.ManagementUnit(areas=area) for area in ("in", "out")]
    summary = run(om, FIXED.replace(stock=units, estimator=Joint()), keep=()).summary()
    assert summary.count("biased") == 1
    assert (
        "in unit 'out', the estimator is biased: it typically overestimated SSB by 25%" in summary
    )


def test_noise_in_a_small_run_is_not_called_a_bias():
    far = 0
    for seed in range(12):
        results = run(OM, seeing(sd=0.5, rho=0.7), iters=3, years=4, seed=seed)
        series = results.series()
        far += abs((series["perceived_ssb"] / series["ssb"]).median().item() - 1) > 0.15
        assert "biased" not in results.summary()
    assert far >= 4


def test_the_examples_xsa_is_unbiased_and_its_default_taper_is_called_biased():
    study = fl.read_study(studies.bundled()["sole"])
    example = study.procedures["MSY rule with XSA"]
    tapered = example.replace(estimator=fl.XSA(shrink_se=2))
    results = study.replace(procedures={"example": example, "tapered": tapered}, iters=6).run()
    series = results.series().sel(procedure="example")
    close((series["perceived_ssb"] / series["ssb"]).median(), 1, 0.05)
    assert re.findall(r"Under '(\w+)', the estimator is biased", results.summary()) == ["tapered"]


@pytest.mark.usefixtures("undrawn")
def test_a_median_is_shown_where_collapses_rule_the_mean(tmp_path):
    procedures = {"greedy": quota(fl.ConstantCatch(catch=15_000)), "fixed": FIXED}
    with warned("could not be met"):
        results = run(OM, procedures, years=15, iters=30)
    rows = results.performance().query("period == 'all' and statistic == 'f_fmsy'")
    greedy = rows.set_index("procedure").loc["greedy"]
    close(greedy["value"], results.statistic("f_fmsy").sel(procedure="greedy").mean())
    mean, median = f"{greedy['value']:.2f}", f"median {greedy['median']:.2f}"
    summary, report = results.summary(), page(results, tmp_path)
    assert f"{mean} ({median})" in summary and re.search(f"{mean}<br><span[^>]*>{median}<", report)
    assert all("A median is given beside a mean" in text for text in (summary, report))
    assert "median" not in results.sel(procedure="fixed").summary()


def test_a_chance_of_your_own_gets_no_median():
    results = run(OM, FIXED, iters=20)
    rare = {"rare": lambda o: o.ssb.min("year") < o.ssb.min("year").quantile(0.2).item()}
    assert "median" not in results.summary(results.performance(statistics=rare))


def test_a_blim_of_zero_is_no_proof_of_safety(tmp_path):
    with warned("Blim of 'sole' is zero or missing, so its risks mean nothing"):
        results = run(OM.replace(blim=fl.Quant(0)), FIXED)
    report = page(results, tmp_path)
    assert "No risk can be judged" in report and "risks mean nothing" in results.summary()


@pytest.mark.usefixtures("undrawn")
def test_procedures_that_tie_are_named_together(tmp_path):
    results = run(OM.replace(blim=1), {"b": FIXED, "a": FIXED}, years=3)
    assert "“b”, “a” have the highest mean catch" in page(results, tmp_path)


@pytest.mark.usefixtures("undrawn")
def test_an_omniscient_is_not_offered_as_a_choice(tmp_path):
    seer = fl.Omniscient(knots=1, extra_years=0, change=None, first_change=None, floor=None)
    procedures = {"seer": seer, "light": quota(fl.FixedF(target=0.1)), "fixed": FIXED}
    results, _ = noted(run, OM.replace(blim=1), procedures, years=3, iters=2)
    assert np.argmax(results.means()["catch"]) == 0
    assert list(results.frontier().loc["base"].index) == ["fixed"]
    assert "“fixed” has the highest mean catch" in page(results, tmp_path)


@pytest.mark.parametrize("settings", [{"scales": {"all": []}}, {"targets": [1]}])
def test_a_study_says_what_it_has_no_use_for(settings):
    with warned(f"A study of procedures has no use for {next(iter(settings))}"):
        fl.Study(operating_models={"base": OM}, procedures={"f": FIXED}, years=2, **settings)


@pytest.mark.usefixtures("undrawn")
def test_a_target_on_the_true_stock_is_among_the_assumptions(tmp_path):
    estimated = seeing(sd=0.1)
    procedures = {
        "f": estimated,
        "quota": estimated.replace(advice=fl.TAC()),
        "escapement": quota(lambda view: fl.Target("ssb_end", value=20_000)),
    }
    results, _ = noted(run, OM, procedures, years=3, keep=())
    named = "target on F under 'f'; SSB under 'escapement'"
    tables, _, assumptions = page(results, tmp_path).partition("<h3>Assumptions</h3>")
    assert f"{named} assumes exact knowledge of the stock" in tables
    assert f"{named} was applied to the true stock, with no quota between" in assumptions
    assert f"with no quota between: the {named}." in results.summary()
    by_quota = results.sel(procedure="quota")
    assert "no quota between" not in by_quota.summary() + page(by_quota, tmp_path)


def test_reference_points_follow_catch_weights_in_other_units():
    weights = ("catch_wt", "landings_wt", "discards_wt")
    grams = SOLE.replace(**{k: (getattr(SOLE, k) * 1000).with_units("g") for k in weights})
    usual, om = (fl.OperatingModel.from_stock(stock, "segreg") for stock in (SOLE, grams))
    points = om.reference_points()
    close(points["harvest_rate"].values, usual.reference_points()["harvest_rate"].values, 1e-6)
    assert (points["yield"].units, points["ssb"].units) == ("kg", "t")
    points = run(om, FIXED, years=3, iters=2).reference_points()
    assert (points["msy"].units, points["bmsy"].units) == ("kg", "t")
