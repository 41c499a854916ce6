"""What people who come from FLR try first either works, or says what to do."""

import numpy as np
import pytest
from helpers import close, priors, refused, run, warned

import flrpy as fl

SOLE = fl.datasets.stock("sole").sel(year=slice(1995, None))
SR = fl.StockRecruit.fit(SOLE, "segreg")
OM = fl.OperatingModel.from_stock(SOLE, SR)
FIXED = fl.Procedure(rule=fl.FixedF(target=0.2))
SPLIT = SOLE.divided(areas={"north": 0.4, "south": 0.6})
MOVES = fl.MovementRates({"north": {"south": 0.2}})


@pytest.mark.parametrize("pair", [(2000, 2009), [2000, 2009]])
def test_a_first_and_last_year_are_not_taken_for_two_years(pair):
    with refused("leave out those between"):
        fl.StockRecruit.fit(SOLE, "geomean", years=pair)
    with refused("leave out those between"):
        fl.Target("catch", years=pair, max=1)
    assert fl.Closure(areas="a", years=range(2000, 2010)) == fl.Closure(areas="a", years=pair)


def test_flrs_arguments_are_noticed():
    with refused("For 3 more years, give 2012"):
        SOLE.extend(3)
    with warned("down=0.15, up=0.15"):
        fl.ChangeLimit(down=0.85, up=1.15)
    with refused("Draw them first"):
        SOLE.project(fl.Target("fbar", years=2010, value=0), sr=SR, deviances=fl.Lognormal(sd=1))
    with refused("Name the procedures in a dict"):
        run(OM, [FIXED, FIXED])
    assert len(fl.plot_quants({"SSB": SOLE.ssb(), "Catch": SOLE.catch()}).axes) == 2


def test_a_stock_goes_to_r_with_its_iterations_in_every_slot(tmp_path):
    fl.write_rds(SOLE.replace(m=SOLE.m.lognormal(0.1, iters=3, seed=1)), tmp_path / "a.rds")
    assert fl.read(tmp_path / "a.rds")["a"].mat.iters == 3


def test_a_forecast_that_would_miss_the_movement_is_refused():
    om = fl.OperatingModel.from_stock(
        SPLIT, SR, movement=MOVES.replace(between={"south": {"north": 1}})
    )
    closed = FIXED.replace(
        estimator=fl.Perfect(), advice=fl.TAC(), closures=fl.Closure(areas="south")
    )
    with refused("does not know how fish move"):
        run(om, closed)
    caught = run(om, closed.replace(stock=fl.ManagementUnit())).stock().catch()
    assert not caught.sel(area="south", year=slice(2011, None)).values.any()


def test_two_fleets_by_area_fish_a_moving_stock_as_one_would():
    north = fl.Quant([1, 0], area=["north", "south"])
    fleets = {
        k: fl.Fleet.from_stocks([SPLIT], shares={"sole": own})
        for k, own in (("n", north), ("s", 1 - north))
    }
    spatial = {"movement": MOVES, "recruit_shares": {"north": 0.9, "south": 0.1}}
    one = run(fl.OperatingModel.from_stock(SPLIT, SR, **spatial), FIXED).stock()
    for given in (spatial, {key: {"sole": own} for key, own in spatial.items()}):
        two = run(fl.OperatingModel.from_stocks([SPLIT], SR, fleets=fleets, **given), FIXED)
        close(two.stock().stock_n, one.stock_n, 1e-8)


def test_a_rule_that_needs_an_estimator_is_told_so():
    def rule(view, share=0.2):
        return fl.Target("catch", value=share * view.stock.ssb().sel(year=view.data_year))

    with warned("Without an estimator"):
        results = run(OM, fl.Procedure(rule=rule))
    assert results.procedures["procedure"] == ("rule(share=0.2)",)


def test_estimates_far_from_the_truth_are_reported(tmp_path):
    seeing = {str(bias): FIXED.replace(estimator=fl.Shortcut(sd=0, bias=bias)) for bias in (1.2, 2)}
    results = run(OM, seeing)
    fl.write_report(results, tmp_path / "report.html")
    for text in (results.summary(), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert text.count("the estimated SSB was") == text.count("typically 2 times the true") == 1


def test_means_are_the_performance_in_the_order_given():
    results = run({"z": OM, "a": OM}, {"y": FIXED, "b": FIXED.replace(rule=fl.FixedF(target=0))})
    means, long = (
        results.means(period=(2011, 2012)),
        results.performance(periods={"": (2011, 2012)}),
    )
    assert list(means.index) == [("z", "y"), ("z", "b"), ("a", "y"), ("a", "b")]
    np.testing.assert_array_equal(means.to_numpy().ravel(), long["value"])
    assert list(results.sel(om="a").means().index) == ["y", "b"]
    with refused("Add one of your own with statistics="):
        results.plot_tradeoff("mine")


def test_any_model_can_limit_its_fleets_effort():
    limit, greedy = fl.FleetBehaviour(max_effort=0.4), fl.Procedure(rule=fl.FixedF(target=2))
    for om in (fl.OperatingModel.from_stock(SOLE, SR, behaviour=limit), priors(behaviour=limit)):
        close(run(om, greedy).series()["fbar"].isel(year=-1), [0.4] * 4, 1e-6)


def test_a_bar_is_not_written_to_a_log(capsys):
    run(OM, FIXED, progress=None)
    assert capsys.readouterr().err == ""


def test_areas_share_a_scale_and_points_in_one_place_all_show():
    north, south = SPLIT.ssb().plot().axes
    assert north.get_ylim() == south.get_ylim() and north.get_ylim()[1] > SPLIT.ssb().max().item()
    [ax] = run(OM, {"a": FIXED, "b": FIXED}).plot_tradeoff().axes
    assert [one.lines[0].get_markersize() for one in ax.containers] == [12, 8]
