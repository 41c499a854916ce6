"""Statistics where there are zeros, gaps, nested quotas, or models of different stocks."""

import attrs
import numpy as np
import pytest
from helpers import close, quota, run, table, warned

import flrpy as fl
from flrpy.model.records.record import amended
from flrpy.results.quotas import quota_of
from flrpy.results.recorded import evaluation_of

SOLE = fl.datasets.stock("sole")
CURVE = fl.StockRecruit.fit(SOLE, "segreg")
OM = fl.OperatingModel.from_stock(SOLE, CURVE)
FIXED = quota(fl.FixedF(target=0.2))


def test_one_iteration_that_stays_closed_does_not_take_away_the_aav():
    def rule(view):
        return fl.Target("catch", value=fl.Quant([0, 1000 * (view.year - 2009)], iter=[1, 2]))

    results = run(OM, quota(rule), years=3, iters=2)
    close(results.statistic("aav", period=(2011, 2012)), [0, (1 + 0.5) / 2])
    close(results.means(period=(2011, 2012))["aav"], 0.375)


def test_a_missing_last_catch_is_no_year_without_change():
    gaps = {k: getattr(SOLE, k).put(np.nan, year=2009) for k in ("catch_n", "landings_n")}
    results = run(fl.OperatingModel.from_stock(SOLE.replace(**gaps), CURVE), FIXED, years=3)
    catch = table(results.stock().catch(), range(2010, 2013))
    want = np.abs(np.diff(catch)).sum(1) / ((catch[:, 1:] + catch[:, :-1]) / 2).sum(1)
    close(results.statistic("catch_variation"), want)
    for name in ("catch_variation", "aav"):
        assert results.statistic(name, period=(2010, 2010)).isnull().all()


@pytest.mark.parametrize(
    ("parts", "total"),
    [
        ([(3000, {"area": "a"}), (4000, {"area": "b"})], 7000),
        ([(7000, {}), (6000, {"area": "a"})], 7000),
        ([(7000, {}), (6000, {"season": 1})], 7000),
        ([(3000, {"area": "a"}), (2900, {"area": "a", "season": 1}), (4000, {"area": "b"})], 7000),
    ],
)
def test_a_quota_inside_another_adds_nothing_to_it(parts, total):
    split = SOLE.divided(seasons=2, areas={"a": 0.5, "b": 0.5})
    om = fl.OperatingModel.from_stock(split, CURVE, deviances=1)
    results = run(om, quota(fl.ConstantCatch(catch=5000)), years=2, iters=1)
    fished = evaluation_of(results).first_run
    advice = next(decision for decision in fished.decisions if decision.step == "advice")
    decisions = [amended(advice, level=advice.level * 0 + level, **scope) for level, scope in parts]
    for order in (decisions, decisions[::-1]):
        advised = amended(fished, decisions=tuple(order))
        close(quota_of(advised, {}, "sole", fished.totals["sole"], {})["catch quota"], [total] * 2)


def test_a_few_iterations_without_an_msy_are_named(tmp_path):
    results = run(OM.replace(fmsy=fl.Quant([0.2, 4.9, 0.2], iter=[1, 2, 3])), FIXED, iters=3)
    assert results.means()[["kobe_green", "kobe_red", "ssb_bmsy"]].isna().all(axis=None)
    assert "no Bmsy or Fmsy in 1 of 3 iterations" in results.summary()
    with warned("ssb_bmsy is missing under procedure, and counts there as the worst"):
        results.frontier(high="ssb_bmsy")


@pytest.mark.parametrize("order", [1, -1])
def test_models_of_different_stocks_are_each_ranked_and_gridded(order):
    plaice = fl.OperatingModel.from_stock(fl.datasets.stock("plaice"), "segreg")
    models = dict([("s", OM), ("p", plaice)][::order])
    results = run(models, {"g": fl.Grid(FIXED, {"rule.target": [0.1, 0.3]})}, years=2, iters=2)
    ranks = results.ranks("catch").mean("iter")
    close([ranks.sel(om="s", stock="sole"), ranks.sel(om="p", stock="plaice")], [[2, 1]] * 2)
    assert ranks.sel(om="s", stock="plaice").isnull().all()
    close(results.grid()["fbar"], [[0.1, 0.3]] * 2)
    assert list(results.grid(stock="sole")["om"]) == ["s"]
    assert set(results.frontier().index.get_level_values("om")) == {"s", "p"}


def test_a_plot_says_when_its_models_have_different_units():
    slots = ("stock_n", "catch_n", "landings_n", "discards_n")
    in_kg = SOLE.replace(**{k: (getattr(SOLE, k) * 1000).with_units("1") for k in slots})
    models = {"t": OM, "kg": fl.OperatingModel.from_stock(in_kg, "geomean")}
    assert "mixed units" in run(models, FIXED, years=2).plot_tradeoff().axes[0].get_ylabel()


def test_several_quantiles_are_not_averaged_in_silence():
    with warned("gives the quantiles 5%, 95%, and they are averaged"):
        run(OM, FIXED, years=2).means(statistics={"band": lambda o: o.ssb.quantile([0.05, 0.95])})


def test_a_grid_says_when_two_paths_name_one_setting():
    limited = quota(fl.ConstantCatch(catch=1), fl.ChangeLimit(down=0.1))
    with warned("The grid's 'advice.down' changes nothing"):
        fl.Grid(limited, {"advice.down": [0.1, 0.2], "advice.ChangeLimit.down": [0.3, 0.4]})


def test_an_interim_that_no_procedure_waits_through_is_warned_of():
    interim = fl.Target("catch", value=5000)
    with warned("interim has no effect"):
        run(OM, FIXED, years=2, interim=interim)
    results = run(OM, {"now": FIXED, "later": FIXED.replace(management_lag=1)}, interim=interim)
    close(results.stock("later").catch().sel(year=2010), [5000] * 4)


def test_a_grid_takes_a_piece_that_holds_an_array():
    @attrs.frozen
    class Weighted:
        weights: np.ndarray
        target: float

        def __call__(self, view):
            return fl.Target("fbar", value=self.target * self.weights.sum())

    grid = fl.Grid(quota(Weighted(np.array([0.5, 0.5]), 0)), {"rule.target": [0.1, 0.2]})
    close(run(OM, grid, years=2).grid()["fbar"], [0.1, 0.2])


def test_the_quota_is_on_what_the_procedure_advises_and_not_the_interim(awkward):
    procedure = fl.Procedure(rule=lambda view: fl.Target("landings", value=900))
    results = run(awkward.om(), procedure, years=2, interim=fl.Target("catch", value=1000))
    close(results.means()["quota"], 900)
    assert results.means()["catch"].item() > 910
