"""Recruits that arrive after spawning, or in several seasons."""

import attrs
import numpy as np
import pytest
from helpers import close, noted, quota, refused, run, warned

import flrpy as fl

YEARS, AHEAD = range(2001, 2006), range(2006, 2009)
UNITS = {"spring": 2, "autumn": 4}
CURVE = fl.StockRecruit("bevholt", a=1000, b=50)
M, F = 0.15, 0.05


def settled():
    """At equilibrium with 700 recruits in the second season, and 300 in the fourth."""
    age = fl.Quant([0, 1, 2], age=[0, 1, 2])
    season = fl.Quant([1, 2, 3, 4], season=[1, 2, 3, 4])
    lived = 4 * age + season - fl.Quant(list(UNITS.values()), unit=list(UNITS))
    n = fl.Quant([700, 300], unit=list(UNITS)) * np.exp(-(M + F) * lived) * fl.Quant(1, year=YEARS)
    stock = fl.Stock(
        name="hake",
        plus_group=False,
        stock_n=n.where(lived >= 0, 0),
        stock_wt=0.5,
        catch_wt=0.5,
        m=M,
        harvest=F,
        mat=1,
        spawn_season=1,
        recruit_season=UNITS,
    )
    caught = stock.expected_catch_n()
    return stock.replace(catch_n=caught, landings_n=caught, discards_n=0 * caught)


HAKE = settled()
STEADY = fl.Target("fbar", years=AHEAD, value=4 * F)
SSB = 0.5 * sum(
    recruits * np.exp(-(M + F) * lived)
    for recruits, lives in ((700, (3, 7)), (300, (1, 5)))
    for lived in lives
)


def test_recruits_are_counted_on_arrival():
    close(HAKE.rec().sel(year=2003).values, [700, 300])
    close(HAKE.sel(unit="autumn").annual("rec").values, 300)
    close(HAKE.annual("ssb").values, SSB)


def test_an_equilibrium_goes_on():
    level = fl.StockRecruit("ricker", a=1000 / SSB * np.e, b=1 / SSB)
    ahead = HAKE.project(STEADY, sr=level)
    close(ahead.stock_n.sel(year=2008).values, HAKE.stock_n.sel(year=2005).values)
    steady = HAKE.equilibrium(level, fbar=[4 * F])
    close([steady["ssb"].item(), steady["rec"].item()], [SSB, 1000])


def test_without_fishing_they_would_have_met_m_alone():
    lives = ((700, 3), (700, 7), (300, 1), (300, 5))
    unfished = 0.5 * sum(recruits * np.exp(-M * lived) for recruits, lived in lives)
    close(HAKE.dynamic_b0(fl.StockRecruit("geomean", a=800)).sel(year=2005).item(), unfished)


def test_pooling_keeps_the_totals():
    parts = HAKE.divided(areas={"east": 0.4, "west": 0.6})
    for quantity in ("rec", "ssb", "catch"):
        close(parts.pooled().annual(quantity).values, HAKE.annual(quantity).values)
        close(
            parts.pooled(areas="east").annual(quantity).values, 0.4 * HAKE.annual(quantity).values
        )


def test_a_known_year_class_stands():
    longer = HAKE.extend(2006)
    n = longer.stock_n.put(55, age=0, year=2006, unit="autumn", season=4)
    recruits = longer.replace(stock_n=n).project(STEADY, sr=CURVE).rec().sel(year=2006)
    close(recruits.values, [700 * SSB / (50 + SSB), 55])


def test_a_forecast_knows_when_they_arrive():
    om = fl.OperatingModel.from_stock(HAKE, fl.StockRecruit("geomean", a=1000), deviances=1)
    advice = quota(fl.FixedF(target=0.5), fl.TAC(), estimator=fl.Perfect())
    results, _ = noted(run, om, advice, years=3, iters=1)
    close(results.stock().annual("fbar").sel(year=AHEAD).values, 0.5)


def test_files_keep_the_seasons(tmp_path):
    fl.save(HAKE, tmp_path / "hake.nc")
    assert fl.load(tmp_path / "hake.nc") == HAKE
    fl.write_csv(HAKE, tmp_path / "hake.csv")
    noted(
        fl.write_rds,
        HAKE.replace(mat=fl.Quant([1, 0, 0, 0], season=[1, 2, 3, 4])),
        tmp_path / "hake.rds",
    )
    for name in ("hake.csv", "hake.rds"):
        [back] = fl.read(tmp_path / name).values()
        assert (back.spawn_season, back.recruit_season) == (1, UNITS)


def test_a_yearly_rate_in_each_season_is_recognised(tmp_path):
    noted(fl.write_rds, HAKE.replace(harvest=4 * F), tmp_path / "hake.rds")
    read, said = noted(fl.read, tmp_path / "hake.rds")
    close(read["hake"].harvest.values, F)
    assert "divided by 4" in said


def test_mistakes_are_named():
    with refused("before they are spawned"):
        HAKE.replace(spawn_season=3)
    with refused("Give a season for each"):
        HAKE.replace(recruit_season={"spring": 2})
    with refused("recruit_season"):
        HAKE.replace(recruit_season=5)
    with pytest.raises(fl.FlrpyError, match=r"first has numbers in season 2\. Set recruit_season"):
        HAKE.replace(recruit_season=None)
    with warned("first has numbers in season 2. Set recruit_season"):
        attrs.evolve(HAKE, recruit_season=None).project(STEADY, sr=CURVE)
    biol = HAKE.to_biol(CURVE)
    with refused("A unit in unit_shares"):
        biol.replace(unit_shares={"spring": 0.5, "fall": 0.5})
    late = fl.Quant([0.5, 0.6], year=[2007, 2008])
    with refused("needs its unit_shares from then on"):
        fl.project(
            biol.replace(unit_shares={"spring": late, "autumn": 1 - late}), HAKE.to_fleet(), STEADY
        )


def test_the_anchovy_of_the_gulf_of_cadiz_repeats_its_past(real):
    """Stock Synthesis made its numbers, and printed six digits of them."""
    stock = noted(fl.read_rdata, real / "rdata/anchovy_9a.RData")[0]["ane.stock"].sel(iter=1)
    assert (stock.spawn_season, stock.recruit_season) == (2, 3)
    years = stock.years[-5:]
    curve = fl.StockRecruit("bevholt", a=6e6, b=2000)
    deviances = stock.annual("rec").with_units("") / curve.predict(
        stock.annual("ssb").with_units("")
    )
    targets = fl.Target("fbar", years=years, value=stock.annual("fbar").sel(year=years))
    again, _ = noted(
        stock.project, targets, sr=curve, deviances=deviances.sel(year=years), max_f=50
    )
    close(again.stock_n.values, stock.stock_n.values, rtol=1e-4)
