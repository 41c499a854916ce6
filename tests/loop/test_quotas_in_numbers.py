"""A quota in numbers is a quota in weight on a twin whose caught fish all weigh 1."""

import numpy as np
import pytest
from helpers import close, noted, quota, refused, run, warned
from tiny import CURVE, FIRST, model, stock, two_fleets

import flrpy as fl

COD, ONE = stock(), fl.Quant(1, units="kg")
YEARS = range(FIRST, FIRST + 4)
NOISE = {"deviances": fl.Lognormal(sd=0.5)}
LIMIT = fl.ChangeLimit(down=0.05, up=0.05)


def weighing_one(om):
    weights = dict.fromkeys(("catch_wt", "landings_wt", "discards_wt"), ONE)
    return om.replace(
        fleets=[
            fleet.replace(catches={"cod": fleet.catches["cod"].replace(**weights)})
            for fleet in om.fleets.values()
        ]
    )


def by_forecast(quantity, *steps, **settings):
    return fl.Procedure(
        estimator=fl.Shortcut(sd=0.2),
        rule=fl.FixedF(target=0.25),
        advice=[fl.TAC(quantity=quantity, **settings), *steps],
    )


def following(quantity, **scope):
    def rule(view):
        subject = fl.Target(quantity, value=0, **scope)
        return subject.replace(value=0.9 * view.previous(subject))

    return fl.Procedure(rule=rule)


CASES = {
    "a limited TAC": (lambda: model(**NOISE), lambda end: by_forecast(f"landings{end}", LIMIT)),
    "banking, after a forecast that keeps to the quota": (
        lambda: model(**NOISE, implementation=fl.Implementation(sd=0.1)),
        lambda end: by_forecast(
            f"catch{end}", fl.BankAndBorrow(), forecast=fl.Forecast(intermediate="tac")
        ),
    ),
    "misreporting": (
        lambda: model(misreporting=fl.Misreporting(bias=1.3)),
        lambda end: following(f"catch{end}"),
    ),
    "one fleet's logbook": (two_fleets, lambda end: following(f"landings{end}", fleet="small")),
    "fleets' shares": (
        lambda: two_fleets(behaviour=fl.FleetBehaviour(), **NOISE),
        lambda end: quota(
            lambda view: (
                fl.Target(f"catch{end}", value=0.9, relative=True)
                if view.year % 2
                else fl.Target(f"catch{end}", value=300)
            )
        ),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_it_runs_as_the_twin_does(case):
    build, procedure = CASES[case]
    counted = run(build(), procedure("_n"), years=4, iters=2)
    weighed = run(weighing_one(build()), procedure(""), years=4, iters=2)
    close(counted.stock().harvest.values, weighed.stock().harvest.values, rtol=1e-8)
    for name in ("quota", "aav"):
        close(counted.statistic(name).values, weighed.statistic(name).values, rtol=1e-8)
    if "quota" in weighed.fishery():
        close(counted.statistic("uptake").values, weighed.statistic("uptake").values, rtol=1e-8)
        close(counted.fishery()["quota"].values, weighed.fishery()["quota"].values, rtol=1e-8)


def test_a_projection_meets_it():
    target = fl.Target("landings_n", years=YEARS, value=fl.Quant(250, units="1000"))
    close(COD.project(target, sr=CURVE).annual("landings_n").sel(year=YEARS).values, 250)


def test_the_quota_is_labelled_as_a_number():
    table = run(model(), by_forecast("catch_n"), years=3, iters=2).performance()
    units = table.groupby("statistic")["units"].first()
    assert (units["quota"], units["catch"]) == ("1000", "t")


def test_advice_on_real_data_is_in_numbers():
    advice = fl.Procedure(rule=following("catch_n").rule).apply(COD)
    close(advice.value.values, 0.9 * COD.annual("catch_n").sel(year=FIRST - 1).item())
    assert advice.value.units == "1000"


def test_a_weight_and_a_number_are_not_added():
    om = model(COD.divided(seasons=2), behaviour=fl.FleetBehaviour())
    targets = [fl.Target("catch", season=1, value=100), fl.Target("catch_n", season=2, value=100)]
    results = run(om, quota(lambda view: targets), years=2, iters=1)
    close(results.stock().catch_n.sel(year=FIRST, season=2).sum().item(), 100)
    assert np.isnan(results.fishery()["quota"].values).all()


def test_mistakes_are_named():
    for units, words in (("t", "It counts fish"), ("1", "never rescaled")):
        with refused(words):
            COD.project(
                fl.Target("catch_n", years=YEARS, value=fl.Quant(250, units=units)), sr=CURVE
            )
    with warned("is in 't', and is taken as it stands for '1000'"):
        run(
            model(),
            quota(lambda view: fl.Target("catch_n", value=fl.Quant(9, units="t"))),
            years=2,
            iters=1,
        )
    pair = fl.OperatingModel.from_stocks([COD, stock(name="dab", first_age=0)], CURVE, deviances=1)
    with refused("estimated as one biomass"):
        noted(run, pair, by_forecast("catch_n").replace(stock=fl.ManagementUnit()))
