"""Discards that live: F and the catch count the dead, and the released stay in the accounts."""

import numpy as np
from helpers import close, quota, refused, run, warned
from tiny import CURVE, FIRST, by_age, changed, stock

import flrpy as fl

COD = stock()
YEARS = range(FIRST, FIRST + 3)
BIOL, FLEET = COD.to_biol(CURVE), COD.to_fleet()
SPARING = FLEET.with_discard_survival(0.75)
CATCH = SPARING.catches["cod"]
EFFORT = fl.Target("effort", years=YEARS, value=0.5)


def ahead(**slots):
    """The sparing fleet, with some slots set in the years to come."""
    longer = SPARING.extend(YEARS[-1])
    catch = longer.catches["cod"]
    slots = {name: getattr(catch, name).put(value, year=YEARS) for name, value in slots.items()}
    return longer.replace(catches={"cod": catch.replace(**slots)})


def projected(fleet, target=EFFORT):
    return fl.project(BIOL.extend(fleet.years[-1]), fleet, target)


def test_the_past_keeps_its_f_and_its_dead():
    close(SPARING.harvest("cod").values, COD.harvest.values)
    close(CATCH.released_n.values, 3 * COD.discards_n.values)
    close(CATCH.released().values, 3 * COD.discards().values)
    again = SPARING.with_discard_survival(0).catches["cod"]
    close(again.retention.values, FLEET.catches["cod"].retention.values)


def test_the_numbers_give_the_retention():
    given = {name: getattr(CATCH, name) for name in ("selectivity", "landings_n", "discards_n")}
    for more in (
        {"discard_survival": 0.75},
        {"discard_survival": 1, "released_n": CATCH.released_n},
    ):
        close(fl.Catch(**given, **more).retention.values, CATCH.retention.values)


def test_a_year_by_hand():
    result = projected(ahead(selectivity=1.2, retention=0.4, discard_survival=0.75))
    year, catch = (
        result.stock().sel(year=FIRST),
        result.fleets["fleet"].catches["cod"].sel(year=FIRST),
    )
    f = 0.5 * 1.2 * (0.4 + 0.6 * 0.25)
    z = f + year.m.values
    captured = 0.5 * 1.2 * year.stock_n.values * (1 - np.exp(-z)) / z
    close(year.harvest.values, f)
    for slot, share in {
        "landings_n": 0.4,
        "discards_n": 0.15,
        "catch_n": 0.55,
        "released_n": 0.45,
    }.items():
        close(getattr(catch, slot).values, share * captured)
    close(year.catch().values, (year.landings() + year.discards()).values)


def test_catch_and_release_kills_nothing():
    result = projected(ahead(retention=0, discard_survival=1))
    unfished = COD.project(fl.Target("fbar", years=YEARS, value=0), sr=CURVE)
    close(result.stock().stock_n.values, unfished.stock_n.values)
    assert (result.fleets["fleet"].catches["cod"].released().sel(year=YEARS).values > 0).all()


def test_a_stock_made_from_it_fishes_as_it_does():
    fleet, target = (
        ahead(retention=by_age([0.1, 0.3, 0.9, 1, 1])),
        fl.Target("landings", years=YEARS, value=200),
    )
    whole = fl.Stock.from_biol(BIOL.extend(YEARS[-1]), fleet).project(target, sr=CURVE)
    for slot in ("stock_n", "harvest", "discards_n"):
        close(getattr(whole, slot).values, getattr(projected(fleet, target).stock(), slot).values)


def test_a_run_keeps_the_released_fish(tmp_path):
    om = fl.OperatingModel(biols=BIOL, fleets=SPARING, deviances=fl.Lognormal(sd=0.3))
    results = run(
        om, quota(fl.FixedF(target=0.3), fl.TAC(), estimator=fl.Perfect()), years=3, iters=2
    )
    fl.save(results, tmp_path / "run.nc")
    results = fl.load(tmp_path / "run.nc")
    catch = results.fleets()["fleet"].catches["cod"]
    close(catch.released_n.values, 3 * catch.discards_n.values)
    discards = results.stock().annual("discards").sel(year=YEARS)
    close(results.fishery()["released"].values, 3 * discards.values.squeeze())


def test_mistakes_are_named():
    with warned("changes the F of years that have a catch, first 2001"):
        FLEET.catches["cod"].replace(discard_survival=0.5)
    with warned("changes the F of years that have a catch, first 2005"):
        changed(CATCH, [2005], retention=0.5)
    with refused("where some discards died"):
        FLEET.with_discard_survival(1)
    with refused("between 0 and 1"):
        FLEET.with_discard_survival(60)
    with refused("needs a discard_survival too"):
        FLEET.catches["cod"].replace(released_n=5)
    with refused("needs discard_survival .* missing"):
        projected(ahead(discard_survival=np.nan))
