"""Dynamic B0, against stocks that really were never fished, and reference points by year."""

import numpy as np
import pytest
import tiny
from helpers import close, life, noted, priors, refused, run, table, warned

import flrpy as fl
from flrpy.dynamics.equilibrium import Equilibrium

PAST, FUTURE = range(2011, 2019), range(2019, 2023)
RESIDUALS = fl.Quant([1.3, 0.6, 1.1, 0.8, 1.6, 0.7, 1, 1.2], year=PAST)
FISHING = fl.Procedure(rule=fl.FixedF(target=0.3), management_lag=0)
IDLE = FISHING.replace(rule=fl.FixedF(target=0))
CURVE = fl.StockRecruit("ricker", a=3.0, b=0.0006)


def with_history(fbar, start, movement=None):
    """Its biol and fleets in years that all follow from the same 1 January, at this F."""
    biol, fleet = start.to_biol(CURVE).replace(movement=movement), start.to_fleet()
    last = start.years[-1]
    fleet = fleet.replace(effort=fleet.effort.put(0, year=last))
    targets = fl.Target("fbar", years=PAST, value=fbar)
    ahead = fl.project(biol, fleet, targets, deviances=RESIDUALS)
    return ahead.biols["cod"].sel(year=PAST), ahead.fleets["fleet"].sel(year=PAST)


@pytest.mark.parametrize(("first_age", "before"), [(0, 0), (0, 0.4), (1, 0), (1, 0.4)])
def test_a_stock_s_dynamic_b0_is_its_twin_that_was_never_fished(first_age, before):
    start = tiny.stock(first_age=first_age, before_spawning=before)
    levels = fl.Quant([0, 0.5, 0.2, 0.9, 0, 0.4, 0.6, 0.3], year=PAST)
    fished, twin = (fl.Stock.from_biol(*with_history(f, start)) for f in (levels, 0))
    close(fished.dynamic_b0(CURVE).values, twin.annual("ssb").values)
    close(twin.dynamic_b0(CURVE).values, twin.annual("ssb").values)
    assert fished.dynamic_b0(CURVE).units == fished.ssb().units


def twins(start, movement=None, **settings):
    levels = fl.Quant([0, 0.5, 0.2, 0.9, 0, 0.4, 0.6, 0.3], year=PAST)
    models = []
    for fbar in (levels, 0):
        biol, fleet = with_history(fbar, start, movement)
        models.append(fl.OperatingModel(biols=biol, fleets=fleet, fmsy=0.3, bmsy=500, **settings))
    return models


NOISE = {
    "deviances": fl.Lognormal(sd=0.4, rho=0.5),
    "process_error": fl.ProcessError(sd=0.2),
    "variation": fl.Fluctuation(slot="weight", sd=0.1),
}
MOVING = fl.MovementRates({"north": {"south": 0.3}, "south": {"north": 0.1}})


@pytest.mark.parametrize("is_spatial", [False, True])
def test_a_run_s_dynamic_b0_meets_the_same_noise_and_feedback(is_spatial):
    start = tiny.stock()
    if is_spatial:
        start = start.divided(seasons=2, areas={"north": 0.4, "south": 0.6})
    feedback = fl.DensityDependence(slot="m", power=0.3, reference=1500)
    fished, twin = twins(start, MOVING if is_spatial else None, **NOISE, feedback=feedback)
    results = noted(run, fished.replace(dynamic_b0=True), FISHING, years=4, block=2)[0]
    truth = noted(run, twin, IDLE, years=4)[0].stock().annual("ssb")
    close(table(results.reference_points()["dynamic_b0"]), table(truth))
    close(results.series()["dynamic_b0"].squeeze().T, table(truth))
    depletion = (results.stock().annual("ssb") / truth).sel(year=FUTURE)
    close(results.statistic("dynamic_depletion"), depletion.mean("year").values)
    close(results.statistic("final_dynamic_depletion"), table(depletion)[:, -1])
    added = {
        "median": fl.Quantile(of="dynamic_depletion"),
        "own": lambda o: o.ssb < 0.5 * o.dynamic_b0,
        "back": fl.Recovered(threshold="dynamic_b0", times=0.01),
    }
    means = results.means(statistics=added)[list(added)]
    close(means, [np.median(depletion.values), (depletion.values < 0.5).mean(), 1])


def test_feedback_keeps_the_density_that_the_real_stock_had_as_its_reference():
    fished, _ = twins(tiny.stock(), deviances=1, dynamic_b0=True)
    seen = []

    def watching(state):
        seen.append(state.recent.stock_n.values.sum())
        return {}

    run(fished.replace(feedback=watching), FISHING, years=2, iters=1)
    close(seen, [fished.biols["cod"].n.values[:, -3:].sum()] * 4)


def test_a_year_class_that_is_known_in_advance_is_scaled_to_its_unfished_parents():
    models = []
    for om in twins(tiny.stock(), deviances=1):
        expected = om.stock().annual("ssb").sel(year=PAST[-1]).item()
        biol = om.biols["cod"].extend(FUTURE[0])
        n = biol.n.put(2 * CURVE.predict(fl.Quant(expected)).item(), age=1, year=FUTURE[0])
        models.append(om.replace(biols=biol.replace(n=n), fleets=om.fleets["fleet"].extend(2019)))
    points = run(models[0].replace(dynamic_b0=True), FISHING, years=3, iters=1).reference_points()
    truth = run(models[1], IDLE, years=3, iters=1).stock().annual("ssb")
    close(points["dynamic_b0"].values, truth.values)


def test_a_plus_group_that_does_not_follow_from_its_survivors_does_not_compound():
    stock = tiny.stock().replace(m=0.1, harvest=0.6, stock_n=tiny.by_age([99, 49, 24, 12, 60]))
    curve = fl.StockRecruit("geomean", a=99)
    with warned("starts in 2001 from a stock that was fished already"):
        unfished = stock.replace(stock_wt=1, mat=tiny.by_age([0, 0, 0, 0, 1])).dynamic_b0(curve)
    # It gains 24 fish a year from nowhere, and at most 99 from the age before.
    assert unfished.values.max() < 60 + 9 * (24 + 99)


def test_what_was_not_asked_for_is_absent_and_a_gap_is_refused():
    results = run(tiny.model(), FISHING, years=2)
    assert "dynamic_depletion" not in results.means()
    for statistic in ("dynamic_depletion", fl.Quantile(of="dynamic_depletion")):
        with refused("dynamic_b0=True"):
            results.statistic(statistic)
    stock = tiny.stock()
    holed = stock.replace(m=stock.m.put(np.nan, age=2, year=2003))
    with refused("dynamic B0 of 'cod' needs m .* age 2, year 2003"):
        holed.dynamic_b0(tiny.CURVE)
    with refused("dynamic B0 of 'cod' needs m"):
        run(tiny.model(holed, dynamic_b0=True), FISHING)


def test_without_noise_a_life_history_s_dynamic_b0_is_its_unfished_ssb():
    results = run(priors(life_history=life(), dynamic_b0=True), FISHING, years=2, iters=2)
    points = results.reference_points()
    close((points["dynamic_b0"] / points["ssb0"]).values - 1, 0, atol=1e-9)


# Reference points by year

SHIFTING = tiny.CURVE.with_regime(2006, a=700)


def held(stock, years):
    """With the biology and fishing of some years only."""
    return stock.sel(year=years)


@pytest.mark.parametrize("average", [1, 3])
def test_a_stock_s_points_are_those_that_it_had_in_each_year(average):
    stock = tiny.stock().sel(year=slice(2003, 2007))
    points = stock.reference_points_by_year(SHIFTING, average=average)
    for year in (2005, 2007):
        then = held(stock, range(year - average + 1, year + 1))
        wanted = then.reference_points(SHIFTING.in_year(year), average=average)
        best = wanted.sel(point="msy")
        close(
            [points[name].sel(year=year).item() for name in ("fmsy", "bmsy", "msy", "ssb0")],
            [best["fbar"], best["ssb"], best["yield"], wanted["ssb"].sel(point="virgin")],
        )


def test_years_before_any_fishing_take_the_first_selectivity():
    stock = tiny.stock().sel(year=slice(None, 2003))
    points = tiny.changed(stock, [2001], harvest=0).reference_points_by_year(tiny.CURVE)
    first = stock.harvest.sel(year=2002).relabel(year=2001)
    wanted = stock.replace(harvest=stock.harvest.put(first, year=2001))
    close(points["fmsy"].values, wanted.reference_points_by_year(tiny.CURVE)["fmsy"].values)


def test_a_model_held_at_a_year_s_fmsy_ends_at_that_year_s_bmsy():
    past = tiny.stock().sel(year=slice(2003, 2007))
    points = tiny.model(past, SHIFTING).reference_points_by_year(to=2008)
    then = held(past, range(2003, 2005))
    fmsy, bmsy, msy = (points[name].sel(year=2004).item() for name in ("fmsy", "bmsy", "msy"))
    target = fl.Target("fbar", years=range(2005, 2065), value=fmsy)
    end = then.project(target, sr=SHIFTING.in_year(2004), average=1).sel(year=2064)
    close([end.annual("ssb").item(), end.annual("landings").item()], [bmsy, msy], 1e-7)
    lasting = tiny.model(past, SHIFTING).reference_points().sel(point="stock msy")
    close(points["bmsy"].sel(year=2008).item(), lasting["ssb"])


def test_a_run_is_judged_against_the_biology_that_each_iteration_met(tmp_path, undrawn):
    past = tiny.stock().sel(year=slice(2007, None))
    om = tiny.model(past, variation=fl.Fluctuation(slot="m", sd=0.2), points_by_year=2)
    results = run(om.replace(dynamic_b0=True), FISHING, years=2, iters=2)
    points, stock = results.reference_points(), results.stock()
    close(
        table(points["ssb0"]), table(stock.reference_points_by_year(tiny.CURVE, average=2)["ssb0"])
    )
    judged = (stock.annual("ssb") / points["bmsy"]).sel(year=[2011, 2012])
    close(results.statistic("ssb_bmsy"), judged.mean("year").values)
    close(results.statistic("final_ssb_bmsy"), table(judged)[:, -1])
    fl.save(results, tmp_path / "results.nc")
    assert fl.load(tmp_path / "results.nc").reference_points()["bmsy"].equals(points["bmsy"])
    fl.write_report(results, tmp_path / "report.html")
    assert "Bmsy changes by year" in (tmp_path / "report.html").read_text()


def test_points_that_are_given_by_year_keep_their_last_value():
    blim, fmsy = fl.Quant([1, 1e6], year=[2011, 2012]), fl.Quant([0.2, 0.4], year=[2011, 2012])
    results = run(tiny.model(blim=blim, fmsy=fmsy), FISHING, years=3, iters=1)
    close(results.statistic("risk1"), 2 / 3)
    close(results.statistic("f_fmsy"), (1.5 + 0.75 + 0.75) / 3)
    fixed = run(tiny.model(fmsy=0.4), FISHING, years=3, iters=1).reference_points()["bmsy"]
    close(results.reference_points()["bmsy"].sel(year=2013).item(), fixed.item())
    with refused("blim is for 2012, 2013, and the run starts in 2011"):
        run(tiny.model(blim=blim.relabel(year=[2012, 2013])), FISHING)


def test_a_pool_may_mix_points_by_year_with_those_that_last(tmp_path, undrawn):
    models = {
        "moving": tiny.model(
            bmsy=fl.Quant([300, 600], year=[2011, 2012]), weight=1, dynamic_b0=True
        ),
        "still": tiny.model(bmsy=400, weight=1),
    }
    results = run(models, FISHING, years=2, iters=2)
    ssb = table(results.stock(om="still").annual("ssb"), [2011, 2012])[0]
    close(results.means()["ssb_bmsy"], np.mean([ssb / [300, 600], ssb / 400]))
    [line] = [line for line in results.plot().axes[0].lines if line.get_linestyle() == "--"]
    close(line.get_ydata()[-2:], [350, 500])
    assert "-." not in [line.get_linestyle() for line in results.plot().axes[0].lines]
    assert not (results.means().get("dynamic_depletion", np.nan) * np.ones(1) > 0).any()
    fl.write_report(results, tmp_path / "report.html")
    assert "50.0%" in (tmp_path / "report.html").read_text()


def test_fmsy_is_searched_for_once_for_each_model(monkeypatch):
    searches, search = [], Equilibrium.f_msy
    monkeypatch.setattr(Equilibrium, "f_msy", lambda model: searches.append(1) or search(model))
    om, points = tiny.model(curve=tiny.CURVE.replace(b=83.21)), []
    for model in (om, om, om.replace(deviances=0.5), tiny.model(curve=CURVE.replace(a=3.21))):
        points.append(run(model, FISHING, years=1).reference_points()["fmsy"].item())
    assert len(searches) == 3
    assert points[0] == points[1]
    assert len(set(points)) == 3


@pytest.mark.parametrize(
    "movement", [fl.MovementRates({"a": {"b": 0.2}}), fl.Transitions({"a": {"a": 0.8, "b": 0.2}})]
)
def test_movement_between_like_areas_leaves_the_dynamic_b0_alone(movement):
    sole = fl.datasets.stock("sole")
    split = sole.divided(seasons=2, areas={"a": 0.4, "b": 0.6})
    settings = {"recruitment": fl.StockRecruit.fit(sole, "segreg"), "deviances": 1.0}
    still, moving = (
        fl.evaluate(
            fl.OperatingModel.from_stock(split, **settings, dynamic_b0=True, movement=given),
            fl.Procedure(rule=fl.FixedF(target=0.2)),
            years=2,
        ).reference_points()["dynamic_b0"]
        for given in (None, movement)
    )
    np.testing.assert_allclose(moving, still, 1e-9)
