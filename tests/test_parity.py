"""flrpy against FLR's answers for the same stocks."""

import json

import numpy as np
import pytest
from helpers import Case, close, mixed_fishery, run, table

import flrpy as fl

SERIES = ("ssb", "fbar", "rec", "catch", "landings")


@pytest.fixture(scope="module", params=["simple", "awkward", "age_zero", "ple4"])
def case(request):
    if request.param != "ple4":
        return Case.named(request.param)
    folder = request.getfixturevalue("real") / "flr"
    answers = json.loads((folder / "ple4.answers.json").read_text())
    return Case(answers, fl.read_rdata(folder / "ple4.RData")["ple4"], {})


def same_series(stock, want):
    for name in SERIES:
        close(table(getattr(stock, name)(), want["years"]), want[name], rtol=1e-5, atol=1e-12)


def test_derived_values(case):
    for name in ("ssb", "tsb", "vb", "fbar", "rec", "catch"):
        close(table(getattr(case.stock, name)()), case.answers["derived"][name], 1e-6)


def test_plus_group(case):
    want = dict(case.answers["derived"]["plus_group"])
    age = want.pop("age")
    short = case.stock.with_plus_group(age)
    assert short.ages[-1] == age
    for name, values in want.items():
        close(table(getattr(short, name).sel(age=age)), values, 1e-6)


def test_recruitment_fits_at_least_as_well(case):
    for model, theirs in case.answers["recruitment"].items():
        residuals = fl.StockRecruit.fit(case.stock, model).residuals()
        assert len(residuals.years) == theirs["pairs"]
        assert (residuals**2).sum().item() <= theirs["sum_of_squares"] * (1 + 1e-8)


def test_projections(case):
    want = case.answers["projections"]
    for answer in want["runs"].values():
        targets = [
            fl.Target(
                t["quant"],
                years=t["year"],
                relative="relYear" in t,
                **{kind: t.get(kind) for kind in ("value", "min", "max")},
            )
            for t in answer["targets"]
        ]
        same_series(
            case.stock.project(targets, sr=case.sr, deviances=case.deviances(want["deviances"])),
            answer,
        )


def test_reference_points(case):
    points = case.stock.reference_points(case.sr)
    for point, row in case.answers["reference_points"]["points"].items():
        for name, value in row.items():
            close(points[{"harvest": "fbar"}.get(name, name)].sel(point=point), value, 3e-3)


@pytest.mark.parametrize(("name", "advice"), [("f_advice", None), ("tac_advice", fl.TAC())])
def test_closed_loop(case, name, advice):
    want = case.answers["loop"]
    om = case.om(deviances=case.deviances(want["deviances"]))
    procedure = fl.Procedure(
        estimator=fl.Perfect(), rule=fl.HockeyStick(**want["rule"]), advice=advice
    )
    interim = fl.Target("fbar", value=want["first_year_fbar"])
    same_series(run(om, procedure, years=10, iters=None, interim=interim).stock(), want[name])


def test_two_stocks_two_fleets_and_four_seasons():
    biols, fleets, saved = mixed_fishery()
    targets = [
        fl.Target("catch", years=range(2, 5), season=season, fleet=fleet, stock=stock, value=value)
        for fleet, stock in (("beam", "plaice"), ("gill", "sole"))
        for season, value in enumerate(saved["inputs"][f"{fleet}_{stock}"], 1)
    ]
    found, want = fl.project(biols, fleets, targets), saved["answers"]
    for stock, n in want["n"].items():
        close(found.biols[stock].n, n, 1e-6)
    for name, fleet in found.fleets.items():
        close(fleet.effort, want["effort"][name], 1e-6)
        for stock, catch in fleet.catches.items():
            close(
                catch.catch().sel(year=slice(2, 4)), np.array(want["catch"][name][stock])[1:], 1e-6
            )
