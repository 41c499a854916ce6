"""What follows from a slot goes on following it, and what contradicts the numbers is refused."""

import numpy as np
import pytest

import flrpy as fl

YEARS, AGES = range(2001, 2005), range(4)


def stock(ages=AGES, **changes):
    weight = fl.Quant([0.1, 0.5, 1, 2], age=ages, units="kg")
    slots = {
        "stock_n": fl.Quant(
            np.outer([80, 40, 20, 10], [1] * 4), age=ages, year=YEARS, units="1000"
        ),
        "mat": fl.Quant([0, 0, 1, 1], age=ages),
        **dict.fromkeys(("stock_wt", "catch_wt", "landings_wt", "discards_wt"), weight),
    }
    made = fl.Stock(name="cod", m=0.2, harvest=0.3, **slots | changes)
    caught = made.expected_catch_n()
    kept = fl.Quant([0.7, 0.8, 0.4, 0.7], year=YEARS)
    return made.replace(catch_n=caught, landings_n=caught * kept, discards_n=caught * (1 - kept))


def seasonal(ages=AGES, **changes):
    """Its recruits arrive in the last of three seasons."""
    n = stock(ages).stock_n * fl.Quant(1, season=[1, 2, 3])
    return stock(ages, stock_n=n.put(0, age=ages[0], season=[1, 2]), **changes)


def model(stock, **settings):
    curve = fl.StockRecruit("geomean", a=80)
    return fl.OperatingModel.from_stock(stock, curve, deviances=1, fmsy=0.2, bmsy=50, **settings)


def future_ssb(om):
    run = fl.evaluate(om, fl.Procedure(rule=fl.FixedF(target=0.2)), years=2, iters=1)
    return run.stock().annual("ssb").sel(year=2005).item()


def test_fecundity_follows_the_weights_unless_it_is_given():
    fecund = stock(fecundity=fl.Quant([0, 0, 3, 7], age=AGES))
    assert fecund.ssb().units == "1000 output"
    heavy, grams = 2 * fecund.stock_wt, (1000 * fecund.stock_wt).with_units("g")
    assert fecund.replace(stock_wt=heavy).ssb().values == pytest.approx(260)
    assert fecund.replace(stock_wt=grams).ssb().values == pytest.approx(130)
    held = fecund.replace(stock_wt=heavy, fecundity=fecund.fecundity)
    assert held.ssb().values == pytest.approx(130)

    def doubled(biol, fleets, years, noise):
        return biol.replace(wt=biol.wt.put(2 * biol.wt.sel(year=years), year=years)), fleets

    usual = future_ssb(model(fecund))
    assert future_ssb(model(fecund, variation=doubled)) == pytest.approx(2 * usual)


def test_a_change_of_maturity_that_can_do_nothing_says_so():
    fecund = stock(fecundity=fl.Quant([0, 0, 3, 7], age=AGES))
    with pytest.warns(fl.FlrpyWarning, match="age 1, where their fecundity is 0"):
        fecund.replace(mat=fecund.mat.put(1, age=1))
    with pytest.warns(fl.FlrpyWarning, match="maturity is 0 or 1"):
        future_ssb(model(fecund, feedback=fl.DensityDependence(slot="maturity", power=-1)))


def test_a_cohort_s_density_leaves_out_recruits_that_arrive_later():
    late = seasonal(range(1, 5), recruit_season=3)
    piece = fl.DensityDependence(slot="m", power=1, density="cohort")
    run = fl.evaluate(
        model(late, feedback=piece), fl.Procedure(rule=fl.FixedF(target=0.2)), years=2, iters=1
    )
    m, n = run.stock().m.sel(year=2005), run.stock().stock_n.sel(year=2005, season=1)
    assert m.sel(age=1).values == pytest.approx(0.2)
    assert m.sel(age=2).values == pytest.approx(0.2 * n.sel(age=2).item() / 40)


def test_survivors_leave_the_usual_future_f_as_it_was():
    fleet = stock().to_fleet()
    ahead = fleet.with_discard_survival(0.8).extend(2006)
    assert ahead.harvest("cod").values == pytest.approx(0.3)
    better = fleet.with_discard_survival(fl.Quant([0.5] * 5 + [0.75], year=range(2001, 2007)))
    landed = np.mean([0.8, 0.4, 0.7])
    f = better.harvest("cod").sel(age=2, year=[2005, 2006]).values.ravel()
    assert f == pytest.approx([0.3, 0.3 * (landed + (1 - landed) / 2)])
    assert future_ssb(model(stock()).replace(fleets=better)) == pytest.approx(
        future_ssb(model(stock()))
    )


def test_the_seasons_agree_with_the_numbers():
    late = seasonal(spawn_season=3)
    assert late.replace(spawn_season=1).annual("rec").values == pytest.approx(80)
    with pytest.raises(fl.FlrpyError, match="first has numbers in season 3"):
        seasonal(spawn_season=1, recruit_season=2)
    with pytest.raises(fl.FlrpyError, match="first has numbers in season 3"):
        late.replace(spawn_season=1).replace(recruit_season=None)


def test_both_seasons_come_back_from_an_rds_file(tmp_path):
    with pytest.warns(fl.FlrpyWarning, match="no spawning season"):
        fl.write_rds(
            seasonal(spawn_season=1, recruit_season=3, fbar_ages=(1, 2)), tmp_path / "a.rds"
        )
    [back] = fl.read(tmp_path / "a.rds").values()
    assert (back.spawn_season, back.recruit_season) == (1, 3)


def test_a_dynamic_b0_starts_from_before_any_fishing():
    om = model(stock(), dynamic_b0=True).replace(
        initial_depletion=fl.Quant([1, 1, 0.5, 0.25], age=AGES)
    )
    run = fl.evaluate(om, fl.Procedure(rule=fl.FixedF(target=0.2)), years=2, iters=1)
    assert run.series()["dynamic_b0"].sel(year=2001).item() == pytest.approx(20 * 2 + 2 * 10 * 4)


@pytest.mark.filterwarnings("ignore::flrpy.FlrpyWarning")
def test_a_dynamic_b0_starts_as_stock_synthesis_s_does(real):
    om = fl.read_ss3(real / "ss3" / "simple_small").replace(dynamic_b0=True, surveys={})
    run = fl.evaluate(om, fl.Procedure(rule=fl.FixedF(target=0.1)), years=2, iters=1)
    unfished = run.series()["dynamic_b0"].sel(year=[2011, 2014]).values.ravel()
    assert unfished == pytest.approx([54773.8, 54768.8], rel=1e-4)
