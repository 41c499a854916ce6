"""The table of catch options, against FLasher's for North Sea sole and against Stock.project."""

import numpy as np
import pandas as pd
import pytest
import tiny
from helpers import close, refused, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from tiny import FIRST

import flrpy as fl

STOCK, YEAR = tiny.stock(), FIRST + 1
FISHING = {"F": fl.Target("fbar", value=0.3)}


@pytest.mark.filterwarnings("ignore::flrpy.FlrpyWarning")
def test_it_gives_the_published_options_for_sole(real):
    data = fl.read_rdata(real / "sole_forecast" / "aap.rda", plain=True)
    published = pd.read_csv(real / "sole_forecast" / "published_catch_options.csv", index_col=0)

    # The last numbers are corrected for Mohn's rho and F is solved again from the catch.
    stock = data["run"].extend(2024)
    last = stock.sel(year=2022)
    last = last.replace(stock_n=last.stock_n / (1 + data["mrho"]["SSB"]))
    for _ in range(50):
        last = last.replace(harvest=last.harvest * (last.catch_n / last.expected_catch_n()))
    pattern = stock.harvest.sel(year=range(2018, 2023)).mean("year")
    harvest = stock.harvest.put(last.harvest, year=2022).put(pattern, year=[2023, 2024])
    stock = stock.replace(stock_n=stock.stock_n.put(last.stock_n, year=2022), harvest=harvest)
    uptake = fl.Target("catch", value=data["uptake"].mean() * 9152)
    forecast = fl.Forecast(intermediate=uptake, recruit_years=(1957, -5))
    options = {name: fl.Target(row.quantity, value=row.value) for name, row in published.iterrows()}
    points = {name: data["refpts"][name] for name in ("Fmsy", "Btrigger", "Blim", "Bpa")}
    table = fl.catch_options(stock, options, points=points, forecast=forecast, tac=9152)

    columns = ["catch", "landings", "discards", "fbar", "ssb", "ssb_next"]
    wanted = published.iloc[:, 2:].where(published.iloc[:, 2:] > 1e-3, 0)  # FLasher's zeros.
    close(table.loc[published.index, columns], wanted, 1e-4)
    standard = {
        "MSY approach": "advice",
        "F = Fmsy": "Fmsy",
        "F = F (2023)": "lastF",
        "SSB (2025) = Blim": "Blim",
        "SSB (2025) = Bpa": "Bpa",
        "Catch = TAC (2023)": "rotac",
    }
    close(table.loc[list(standard), columns], wanted.loc[list(standard.values())], 1e-4)
    assert set(table.index[~table["reached"]]) == {
        "Bpa",
        "MSYBtrigger",
        "SSB (2025) = Bpa",
        "SSB (2025) = MSY Btrigger",
    }


@pytest.mark.parametrize(
    "stock", [STOCK, tiny.stock(before_spawning=0.5), STOCK.divided(seasons=2)]
)
def test_a_row_is_a_projection(stock):
    forecast = fl.Forecast(intermediate="tac", recruits=tiny.CURVE)
    [row] = fl.catch_options(stock, FISHING, forecast=forecast, tac=300, advice=200).itertuples()
    targets = [
        fl.Target("catch", years=FIRST, value=300),
        fl.Target("fbar", years=[YEAR, YEAR + 1], value=0.3),
    ]
    ahead = stock.project(targets, sr=tiny.CURVE)
    wanted, after = ahead.summary().loc[YEAR], ahead.summary().at[YEAR + 1, "ssb"]
    names = ["catch", "landings", "discards", "fbar", "ssb"]
    close([getattr(row, name) for name in names], wanted[names])
    landed = ahead.replace(
        harvest=ahead.harvest * (ahead.landings_n / ahead.catch_n).with_units("")
    )
    f_landed = landed.annual("fbar").sel(year=YEAR).item()
    close([row.fbar_landings, row.fbar_discards, row.ssb_next], [f_landed, 0.3 - f_landed, after])
    ratios = [after / row.ssb, row.catch / 300, row.catch / 200]
    close([row.ssb_change, row.tac_change, row.advice_change], 100 * (np.array(ratios) - 1))


def test_an_option_beyond_reach_is_flagged():
    options = FISHING | {"all": fl.Target("catch", value=1e6)}
    table = fl.catch_options(STOCK, options, points={"blim": 500, "bpa": 1e6})
    assert table.index[~table["reached"]].tolist() == ["SSB (2013) = Bpa", "all"]
    close(table.loc[["SSB (2013) = Bpa", "all"], "fbar"], [0, 5])
    close(table.at["SSB (2013) = Blim", "ssb_next"], 500, 1e-8)


def test_an_intermediate_catch_beyond_reach_is_warned_of():
    with warned("cannot be met in 2011"):
        fl.catch_options(STOCK, FISHING, forecast=fl.Forecast(intermediate="tac"), tac=1e6)


def test_later_years_stand_and_settings_that_they_overrule_are_warned_of():
    longer = tiny.changed(STOCK.extend(YEAR), [YEAR], landings_wt=2, discards_wt=2)
    usual, heavy = (fl.catch_options(stock, FISHING).at["F", "catch"] for stock in (STOCK, longer))
    close(heavy, 2 * usual)
    with warned("biology_years can have no effect"):
        fl.catch_options(longer, FISHING, forecast=fl.Forecast(biology_years=5))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"options": None}, "needs options"),
        ({"points": {"fmsyy": 0.2}}, "no reference point 'fmsyy'"),
        ({"points": {"blim": fl.Quant(5, units="kg")}}, "never rescaled"),
        ({"options": {"it": fl.Target("catch", value=fl.Quant(5, units="kg"))}}, "never rescaled"),
        ({"options": {"it": fl.Target("effort", value=1)}}, "whole stock"),
        ({"options": {"it": fl.Target("fbar", years=FIRST, value=1)}}, "no target for 2012"),
        ({"forecast": fl.Forecast(intermediate="tac")}, "needs tac="),
        ({"forecast": fl.Forecast(draws=10)}, "needs a seed"),
        ({"year": FIRST - 1}, "year must be"),
        ({"estimate": STOCK.propagate(2)}, "one iteration"),
        ({"estimate": STOCK.replace(stock_n=np.nan)}, "stock_n"),
    ],
)
def test_bad_input_is_refused(settings, message):
    with refused(message):
        fl.catch_options(**{"estimate": STOCK, "options": FISHING} | settings)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.floats(0.01, 2), st.integers(1, 8), st.integers(1, 8))
def test_each_column_of_a_row_leads_back_to_its_f(fbar, biology, selectivity):
    forecast = fl.Forecast(biology_years=biology, selectivity_years=selectivity)
    row = fl.catch_options(STOCK, {"F": fl.Target("fbar", value=fbar)}, forecast=forecast).loc["F"]
    options = {name: fl.Target(name, value=row[name]) for name in ("catch", "landings", "ssb_next")}
    close(fl.catch_options(STOCK, options, forecast=forecast)["fbar"], [fbar] * 3, 1e-6)
