"""Eggs, late recruits, discards that live and a quota in numbers, all at once and by iteration."""

import functools

import numpy as np
from helpers import close, run
from tiny import CURVE, FIRST, by_age, stock

import flrpy as fl

ITERS = 4
UNITS = {"early": 2, "late": 3}
PROCEDURE = fl.Procedure(
    stock=fl.ManagementUnit(),
    estimator=fl.Shortcut(sd=0.2),
    rule=fl.HockeyStick(target=0.4, trigger=2000),
    advice=[fl.TAC(quantity="landings_n"), fl.ChangeLimit(down=0.2, up=0.2)],
)


def each(low, high):
    return fl.Quant(np.linspace(low, high, ITERS), iter=range(1, ITERS + 1))


def parts():
    past = stock(first_age=0).divided(seasons=3, areas={"north": 0.3, "south": 0.7})
    there = (past.m * 0 + fl.Quant([0.5, 0.5], unit=list(UNITS))).with_units("")
    there = there.put(0, age=0, season=1).put(0, age=0, season=2, unit="late")
    numbers = ("stock_n", "catch_n", "landings_n", "discards_n")
    past = past.replace(
        **{slot: getattr(past, slot) * there for slot in numbers},
        fecundity=by_age([0, 1, 2, 4, 7], 0) * each(0.8, 1.2),
        recruit_season=UNITS,
    )
    early = fl.Quant([0.5, 1], year=[FIRST, FIRST + 1]) * each(0.4, 0.9)
    biol = past.to_biol(CURVE).replace(
        unit_shares={"early": early, "late": 1 - early},
        recruit_shares={"north": 1 - early, "south": early},
    )
    return biol, past.to_fleet().with_discard_survival(each(0.2, 0.8))


def model():
    biol, fleet = parts()
    varying = fl.PastYears(slots=("weight", "retention"))
    return fl.OperatingModel(
        biols=biol, fleets=fleet, deviances=fl.Lognormal(sd=0.4), variation=varying
    )


def figures(results):
    released = results.fishery()["released"].values
    return [results.stock().stock_n.values, released, results.statistic("aav").values]


@functools.cache
def usual():
    return figures(run(model(), PROCEDURE, years=3, iters=ITERS))


def test_a_saved_model_in_blocks_gives_the_same_bits(tmp_path):
    fl.save(model(), tmp_path / "om.nc")
    again = run(fl.load(tmp_path / "om.nc"), PROCEDURE, years=3, iters=ITERS, block=2)
    for got, wanted in zip(figures(again), usual(), strict=True):
        assert np.isfinite(got).all()
        np.testing.assert_array_equal(got, wanted)


def test_one_iteration_alone_is_projected_as_it_is_among_the_others():
    target = fl.Target("catch_n", years=range(FIRST, FIRST + 3), value=200)
    together = fl.project(*parts(), target).stock().sel(iter=3)
    alone = fl.project(*(part.sel(iter=3) for part in parts()), target).stock()
    close(alone.stock_n.values, together.stock_n.values)
