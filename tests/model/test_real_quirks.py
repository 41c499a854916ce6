"""What real stocks have and made ones lack: rounding, stale labels and years still under way."""

import attrs
import numpy as np
import pytest
from helpers import close, refused, run, warned

import flrpy as fl

SOLE = fl.datasets.stock("sole")
STALE = "thousands * 10000"


def through_r(stock, folder):
    fl.write_rds(stock, folder / "fish.rds")
    return fl.read_rdata(folder / "fish.rds")["fish"]


@pytest.mark.parametrize("slot", ["mat", "harvest_spwn", "m_spwn"])
@pytest.mark.parametrize(("given", "kept"), [(np.nextafter(1, 2), 1), (1 + 1.2e-7, 1), (-1e-16, 0)])
def test_a_share_may_be_out_by_rounding(slot, given, kept):
    stock = SOLE.replace(**{slot: getattr(SOLE, slot).put(given, age=6, year=2000)})
    assert getattr(stock, slot).sel(age=6, year=2000).item() == kept


def test_a_share_just_over_one_is_shown_in_full():
    with refused(r"1\.000001 at age 6, year 2000 is impossible"):
        SOLE.replace(mat=SOLE.mat.put(1.000001, age=6, year=2000))


@pytest.mark.parametrize(
    ("slot", "label"),
    [("stock_n", STALE), ("catch_n", "1"), ("discards_n", "1"), ("landings_wt", "t")],
)
def test_a_stale_label_is_mended_on_reading_and_explained_otherwise(slot, label, tmp_path):
    stale = attrs.evolve(SOLE, **{slot: getattr(SOLE, slot).with_units(label)})
    with refused(f"{slot} is labelled .* Do not rescale it"):
        fl.OperatingModel.from_stock(stale, "segreg")
    with refused("Do not rescale it"):
        stale.project(fl.Target("fbar", years=2010, value=0.2), sr=fl.StockRecruit("geomean", a=1))
    with warned(f"{slot} is labelled .* It is read as"):
        mended = through_r(stale, tmp_path)
    assert getattr(mended, slot).equals(getattr(SOLE, slot))


def test_a_label_that_the_values_bear_out_is_kept(tmp_path):
    single = SOLE.replace(stock_n=(SOLE.stock_n * 1000).with_units("1"))
    assert through_r(single, tmp_path).stock_n.units == "1"
    with refused("The units differ"):
        fl.OperatingModel.from_stock(single, "segreg")


def test_a_survey_up_to_the_last_catch_goes_on():
    slots = ("catch_n", "landings_n", "discards_n")
    stock = SOLE.replace(**{slot: getattr(SOLE, slot).put(np.nan, year=2009) for slot in slots})
    whole = fl.datasets.indices("sole", at_age=True)["bts_isis_at_age"]
    indices = {str(last): whole.sel(year=slice(None, last)) for last in (2007, 2008)}
    om = fl.OperatingModel.from_stock(stock, "segreg", indices=indices)
    seen = run(om, fl.Procedure(rule=fl.FixedF(target=0.2)), years=3, iters=2).indices()
    assert seen["2007"].years[-1] == 2007
    assert (seen["2008"].index.sel(year=[2010, 2011]).values > 0).all()


def test_a_last_year_with_survivors_only_is_left_out():
    slots = ("harvest", "catch_n", "landings_n", "discards_n", "stock_wt", "m")
    stock = SOLE.replace(**{slot: getattr(SOLE, slot).put(np.nan, year=2009) for slot in slots})
    shorter = SOLE.sel(year=slice(None, 2008))
    sr = fl.StockRecruit.fit(shorter, "segreg")
    with warned("no harvest and no catch in 2009, so its equilibrium uses the years up to 2008"):
        assert stock.reference_points(sr).equals(shorter.reference_points(sr))
    with warned("so the operating model uses the years up to 2008"):
        assert fl.OperatingModel.from_stock(stock, sr) == fl.OperatingModel.from_stock(shorter, sr)


def test_an_index_that_cannot_be_simulated_does_not_block_the_others():
    whole = fl.datasets.indices("sole", at_age=True)["bts_isis_at_age"]
    indices = {"long": whole, "new": whole.sel(year=2009)}
    with warned("has no survey 'new'.* too few positive values in 2009"):
        om = fl.OperatingModel.from_stock(SOLE, "segreg", indices=indices)
    assert list(om.surveys) == ["long"]


def test_an_index_is_simulated_at_the_ages_that_the_stock_has():
    stock = SOLE.with_plus_group(6)
    numbers = fl.Index(name="numbers", index=SOLE.stock_n * 0.01, timing=(0, 0))
    biomass = fl.Index(name="biomass", index=SOLE.tsb(), timing=(0, 0), age_range=(0, 20))
    with warned("simulated at age 1-5 only"), warned("simulated over ages 1-6 only"):
        om = fl.OperatingModel.from_stock(stock, "segreg", indices=[numbers, biomass])
    assert list(om.surveys["numbers"].index.ages) == [1, 2, 3, 4, 5]
    close(om.surveys["numbers"].catchability, 0.01)
    assert om.surveys["biomass"].index.age_range == (1, 6)


def test_spawning_before_the_recruits_appear_keeps_its_ssb(tmp_path):
    full = fl.Quant(1.0, age=[0, 1, 2], year=range(2000, 2006), season=[1, 2, 3, 4])
    stock = fl.Stock(
        stock_n=(full * 1000).put(0, age=0, season=[1, 2]),
        stock_wt=0.01,
        mat=(full * 0).put(1, age=[1, 2], season=2),
        m=0.3,
        harvest=0.1,
    )
    with warned("only noted in its desc"):
        back = through_r(stock, tmp_path)
    close(back.annual("ssb").sel(year=2005), 20)
    assert (back.spawn_season, back.recruit_season) == (2, 3)


@pytest.mark.parametrize(
    ("m", "fault"), [(0.2, "is over 3"), (0.5, "is missing, as its yield has no peak")]
)
def test_an_msy_that_no_one_could_fish_for_is_questioned(m, fault):
    with warned(f"The Fmsy of Stock 'sole' {fault}"):
        SOLE.replace(m=m).reference_points(fl.StockRecruit.fit(SOLE, "geomean"))


def test_points_per_recruit_need_no_msy():
    points = SOLE.replace(m=0.5).reference_points(fl.StockRecruit("geomean", a=1))
    assert np.isnan(points["fbar"].sel(point="msy"))
