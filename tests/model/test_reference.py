import numpy as np
import pytest
from helpers import close, refused

import flrpy as fl

ONE_AGE = fl.Stock(
    stock_n=fl.Quant(1, age=1, year=2000), stock_wt=1, catch_wt=1, m=0.2, mat=1, harvest=0.1
)


def test_closed_forms_of_a_stock_that_is_all_plus_group():
    points = ONE_AGE.reference_points(fl.StockRecruit("bevholt", a=3, b=2), spr=[20, 45.5])["fbar"]
    close(points.sel(point="f0.1"), 0.2 * (np.sqrt(10) - 1), 1e-6)
    close(points.sel(point="spr.45.5"), -np.log(1 - (1 - np.exp(-0.2)) / 0.455) - 0.2, 1e-7)
    assert np.isnan(points.sel(point=["fmax", "crash"])).all()
    weak = ONE_AGE.reference_points(fl.StockRecruit("bevholt", a=1, b=2))
    close(weak["fbar"].sel(point="crash"), np.log(2) - 0.2)


@pytest.mark.parametrize("model", ["bevholt", "ricker", "segreg", "shepherd", "geomean"])
def test_a_long_projection_settles_at_the_equilibrium(awkward, model):
    sr = fl.StockRecruit.fit(awkward.stock, model)
    ahead = awkward.stock.project(fl.Target("fbar", years=awkward.future(300), value=0.3), sr=sr)
    curve, last = ahead.equilibrium(sr, fbar=[0.3]), ahead.summary().iloc[-1]
    close(
        last[["ssb", "rec", "landings", "biomass"]],
        curve[["ssb", "rec", "yield", "biomass"]].to_dataarray(),
        1e-6,
    )
    finer = ahead.equilibrium(sr, fbar=np.linspace(0, 1.5, 300))
    assert ahead.reference_points(sr)["yield"].sel(point="msy") >= finer["yield"].max()


def test_with_flat_recruitment_fmsy_is_fmax(simple):
    points = simple.stock.reference_points(fl.StockRecruit("geomean", a=5))["fbar"]
    close(points.sel(point="msy"), points.sel(point="fmax"), 1e-6)


def test_each_iteration_has_its_own_points(simple):
    stock = simple.stock.replace(m=simple.stock.m * fl.Quant([1, 2], iter=[1, 2]))
    both, second = stock.reference_points(simple.sr), stock.sel(iter=2).reference_points(simple.sr)
    close(both["fbar"].sel(iter=1), simple.stock.reference_points(simple.sr)["fbar"], 1e-6)
    close(both["fbar"].sel(iter=2), second["fbar"], 1e-6)


def test_points_follow_changes_in_growth_and_m(simple):
    before = simple.stock.reference_points(simple.sr).sel(point="virgin")
    heavier = simple.stock.replace(stock_wt=simple.stock.stock_wt * 2).reference_points(simple.sr)
    close(heavier["spr"].sel(point="virgin"), 2 * before["spr"])
    assert (
        simple.stock.replace(m=0.6).reference_points(simple.sr)["spr"].sel(point="virgin")
        < before["spr"] / 2
    )


def test_bad_input(simple):
    with refused("a percentage"):
        simple.stock.reference_points(simple.sr, spr=[0.3])
    with refused("needs m in 2018-2020"):
        simple.stock.replace(m=np.nan).reference_points(simple.sr)
    with refused("never above 0"):
        simple.stock.replace(harvest=0).reference_points(simple.sr)
    assert len(simple.stock.equilibrium(simple.sr)["fbar"]) == 101
