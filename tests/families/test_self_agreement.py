"""A model agrees with itself: its reference points and its forecasts come true in its own run.

A new feature joins with one line in MODELS.
"""

import functools

import numpy as np
import pytest
from helpers import close, life, priors, quota, run
from tiny import CURVE, FIRST, by_age, changed, model, stock, two_fleets

import flrpy as fl

LONG = 45  # Years in which these short-lived stocks settle to within RTOL.
RTOL = 1e-5
# Each iteration is fished at one multiple of Fmsy.
TIMES = fl.Quant([0, 0.95, 1, 1.05], iter=range(1, 5))
UNFISHED, LESS, AT_FMSY, MORE = range(4)
AHEAD = range(FIRST, FIRST + 2)
AREAS = {"north": 0.3, "south": 0.7}
UNEVEN = fl.Quant([1.6, 0.6], area=list(AREAS))
RATES = fl.MovementRates({"north": {"south": 0.4}, "south": {"north": 0.1}})
MIDWAY = fl.MovementRates({"north": {"south": 0.4}, "south": {"north": 0.1}}, midway=True)
STEPS = fl.Transitions({"north": {"north": 0.6, "south": 0.4}, "south": {"south": 1}})
SPREAD = fl.Redistribution({"north": 0.6, "south": 0.4})


def assuming(past=None, years=AHEAD, **factors):
    """A model with some of the stock's slots changed in its added years."""
    return model(changed((past or stock()).extend(AHEAD[-1]), years, **factors))


def fishing(om, **factors):
    """The same for the Catch of a model's first fleet."""
    fleets = {name: fleet.extend(AHEAD[-1]) for name, fleet in om.fleets.items()}
    name, fleet = next(iter(fleets.items()))
    fleets[name] = fleet.replace(catches={"cod": changed(fleet.catches["cod"], AHEAD, **factors)})
    return om.replace(biols=om.biols["cod"].extend(AHEAD[-1]), fleets=fleets)


def sparing(om):
    return om.replace(fleets=[fleet.with_discard_survival(0.6) for fleet in om.fleets.values()])


def in_areas(past=None, seasons=1, **settings):
    return model((past or stock()).divided(seasons=seasons, areas=AREAS), **settings)


def sexes(past=None):
    past, sex = past or stock(), functools.partial(fl.Quant, unit=["female", "male"])
    slots = {k: getattr(past, k) * sex([0.6, 0.4]) for k in ("stock_n", "catch_n")}
    slots |= {k: getattr(past, k) * sex([0.6, 0.4]) for k in ("landings_n", "discards_n")}
    slots |= {"m": past.m * sex([1, 1.3]), "mat": past.mat * sex([1, 0])}
    return past.replace(**slots, harvest=past.harvest * sex([0.8, 1.2]))


def settling(first_age, **settings):
    """Females arrive in the second of three seasons, and males in the last."""
    past = sexes(stock(first_age=first_age)).divided(seasons=3, areas=AREAS)
    empty = {
        slot: getattr(past, slot)
        .put(0, age=first_age, season=1)
        .put(0, age=first_age, season=2, unit="male")
        for slot in ("stock_n", "catch_n", "landings_n", "discards_n")
    }
    om = model(past.replace(**empty, recruit_season={"female": 2, "male": 3}), **settings)
    female = fl.Quant([0.3, 0.8, 0.8, 0.8], year=range(FIRST, FIRST + 4))
    return om.replace(
        biols=om.biols["cod"].replace(unit_shares={"female": female, "male": 1 - female})
    )


def closed(years, past=None):
    idle = dict.fromkeys(("harvest", "catch_n", "landings_n", "discards_n"), 0)
    return changed(past or stock(), range(FIRST - years, FIRST), **idle)


def new_catchability():
    fleet = fl.Fleet.from_stocks([stock()], catchability={"cod": 2.5})
    return fl.OperatingModel.from_stocks([stock()], CURVE, fleets=fleet, deviances=1)


def fleets_by_area(**settings):
    past, north = stock().divided(areas=AREAS), fl.Quant([1, 0.2], area=list(AREAS))
    shares = {"small": north, "large": 1 - north}
    fleets = [fl.Fleet.from_stocks([past], name=k, shares={"cod": v}) for k, v in shares.items()]
    return fl.OperatingModel.from_stocks([past], CURVE, fleets=fleets, deviances=1, **settings)


def from_priors(**changes):
    fish = life(ages=(0, 5), m=0.7, steepness=0.85, selectivity=[0, 0.3, 0.7, 1, 1, 1])
    return priors(life_history=fish, **changes).condition(iters=1, seed=1)


SHARES = {"small": fl.FleetBehaviour(shares={"cod": 0.8})}
MODELS = {
    "all landed": lambda: model(stock(discards=False)),
    "discards": model,
    "no plus group": lambda: model(stock().replace(plus_group=False)),
    "fishing before spawning": lambda: model(stock(before_spawning=0.4)),
    "recruits aged 2": lambda: model(stock(first_age=2)),
    "mature at age 0": lambda: model(stock(first_age=0, before_spawning=0.3)),
    "a mean of five years": lambda: model(average=5),
    "a Ricker curve": lambda: model(curve=fl.StockRecruit("ricker", a=4, b=0.001)),
    "a constant deviance": lambda: model(deviances=0.7),
    "a constant deviance, by year": lambda: model(deviances=fl.Quant(0.7, year=range(FIRST, 2070))),
    "future M": lambda: assuming(m=1.3),
    "future M from the second year": lambda: assuming(years=AHEAD[1:], m=1.3),
    "future selectivity": lambda: assuming(harvest=by_age([2, 1.4, 1, 0.8, 0.6])),
    "future weights": lambda: assuming(stock_wt=0.8, catch_wt=0.8),
    "future retention": lambda: fishing(model(), retention=by_age([0.2, 0.5, 1, 1, 1])),
    "discards that live": lambda: fishing(
        sparing(two_fleets()), retention=by_age([0.2, 0.5, 1, 1, 1])
    ),
    "future catchability": new_catchability,
    "closed in the last year": lambda: model(closed(1)),
    "closed in the last four years": lambda: model(closed(4)),
    "seasons": lambda: model(stock(before_spawning=0.6).divided(seasons=2)),
    "seasons, age 0": lambda: model(stock(first_age=0, before_spawning=0.6).divided(seasons=2)),
    "effort by season": lambda: model(
        stock().divided(seasons=2), effort=fl.Quant([1.7, 0.2], season=[1, 2])
    ),
    "fecundity": lambda: model(
        stock(before_spawning=0.4).replace(fecundity=by_age([0, 1, 2, 4, 7]))
    ),
    "sexes": lambda: model(sexes()),
    "areas": in_areas,
    "areas, uneven effort": lambda: in_areas(effort=UNEVEN),
    "areas, rates": lambda: in_areas(effort=UNEVEN, movement=RATES),
    "areas, rates midway": lambda: in_areas(effort=UNEVEN, movement=MIDWAY),
    "areas, transitions": lambda: in_areas(effort=UNEVEN, movement=STEPS),
    "areas, redistribution": lambda: in_areas(effort=UNEVEN, movement=SPREAD),
    "areas, one closed": lambda: in_areas(
        effort=fl.Quant([0, 1], area=list(AREAS)), movement=STEPS
    ),
    "areas, seasons and age 0": lambda: in_areas(
        stock(first_age=0, before_spawning=0.6), 2, effort=UNEVEN, movement=SPREAD
    ),
    "areas, a nursery": lambda: in_areas(movement=RATES, recruit_shares={"north": 1, "south": 0}),
    "areas, seasons and sexes": lambda: in_areas(sexes(), 2, effort=UNEVEN, movement=STEPS),
    "late recruits": lambda: settling(1),
    "late recruits, age 0": lambda: settling(0, effort=UNEVEN, movement=STEPS),
    "areas, after a closure": lambda: in_areas(closed(4), movement=STEPS),
    "two fleets": two_fleets,
    "two fleets, after a closure": lambda: two_fleets(closed(4)),
    "two fleets, one more able": lambda: fishing(two_fleets(), selectivity=2),
    "behaviour": lambda: two_fleets(behaviour=fl.FleetBehaviour()),
    "behaviour, after a closure": lambda: two_fleets(closed(4), behaviour=fl.FleetBehaviour()),
    "behaviour, shares": lambda: two_fleets(behaviour=SHARES),
    "behaviour, one more able": lambda: fishing(
        two_fleets(behaviour=fl.FleetBehaviour()), selectivity=2
    ),
    "fleets by area": lambda: fleets_by_area(movement=STEPS),
    "fleets by area, shares": lambda: fleets_by_area(movement=STEPS, behaviour=SHARES),
    "priors": from_priors,
    "priors, a new future": lambda: from_priors(
        future={"m": 0.9, "selectivity": [0, 0.1, 0.4, 1, 1, 1]}
    ),
}


@functools.cache
def built(name):
    return MODELS[name]()


@functools.cache
def settled(name):
    """A model's reference points, and by iteration the last year of a long run around its Fmsy."""
    om = built(name)
    glance = run(om, quota(fl.FixedF(target=0.1)), years=3, iters=1)
    fmsy = glance.reference_points()["fmsy"].item()
    steady = fl.Procedure(
        rule=lambda view: fl.Target("fbar", value=fmsy * TIMES), management_lag=0, interval=LONG
    )
    results = run(om, steady, years=LONG, iters=TIMES.iters)
    last = results.stock().sel(year=om.first_year + LONG - 1)
    points = {key: point.values.ravel()[0] for key, point in results.reference_points().items()}
    return points, {key: last.annual(key).values.ravel() for key in ("ssb", "landings", "fbar")}


@pytest.mark.parametrize("name", MODELS)
def test_fished_at_its_fmsy_it_ends_at_its_bmsy_and_msy(name):
    points, end = settled(name)
    close(end["fbar"][AT_FMSY], points["fmsy"], RTOL)
    close(end["ssb"][AT_FMSY], points["bmsy"], RTOL)
    close(end["landings"][AT_FMSY], points["msy"], RTOL)
    assert end["landings"][AT_FMSY] > max(end["landings"][[LESS, MORE]])


@pytest.mark.parametrize("name", MODELS)
def test_unfished_it_ends_at_its_ssb0(name):
    points, end = settled(name)
    close(end["ssb"][UNFISHED], points["ssb0"], RTOL)


@pytest.mark.parametrize("name", MODELS)
def test_its_own_reference_points_are_those_of_its_runs(name):
    points, _ = settled(name)
    table = built(name).reference_points()
    alone = table.sel(point="stock msy")
    for column, point in {"fbar": "fmsy", "ssb": "bmsy", "yield": "msy"}.items():
        close(alone[column], points[point], RTOL)
    if len(built(name).fleets) == 1:
        close(table["yield"].sel(point="fishery msy"), points["msy"], RTOL)
    else:
        assert table["yield"].sel(point="fishery msy").item() >= points["msy"] * (1 - RTOL)


@pytest.mark.parametrize("name", MODELS)
def test_at_a_steady_effort_it_ends_on_its_equilibrium_curve(name):
    om = built(name)
    curve = om.equilibrium(times=[0, 0.8])
    close(curve["ssb"].sel(times=0), settled(name)[0]["ssb0"], RTOL)
    point, years = curve.sel(times=0.8), range(om.first_year, om.first_year + LONG)
    efforts = [
        fl.Target("effort", years=years, fleet=fleet, value=point["effort"].sel(fleet=fleet).item())
        for fleet in om.fleets
    ]
    last = fl.project(om.biols, om.fleets, efforts, deviances=om.deviances, average=om.average)
    for column, quantity in {"ssb": "ssb", "yield": "landings", "fbar": "fbar"}.items():
        close(last.stock().annual(quantity).sel(year=years[-1]).item(), point[column].item(), RTOL)


# A forecast knows the years that have been seen, one fleet and no movement. So it can be exact only
# where the future is like the last years, and F has one pattern.
FORESEEABLE = [
    "all landed", "discards", "no plus group", "fishing before spawning", "recruits aged 2",
    "mature at age 0", "a mean of five years", "closed in the last year",
    "closed in the last four years", "seasons", "seasons, age 0", "sexes", "areas", "two fleets",
    "two fleets, after a closure", "priors",
]  # fmt: skip
# Each fleet reopens with its own mean selectivity, and their sum is not quite the mean of the sum.
NEARLY = {"two fleets, after a closure": 1e-4}


@pytest.mark.parametrize(("lag", "quantity"), [(0, "landings"), (1, "catch")])
@pytest.mark.parametrize("name", FORESEEABLE)
def test_a_quota_from_the_truth_gives_the_f_that_was_asked_for(name, lag, quantity):
    om = built(name)
    (biol,) = om.biols.values()
    recruits = om.stock().annual("rec").sel(year=slice(None, om.first_year - 3))
    usual = fl.StockRecruit("geomean", a=float(np.exp(np.log(recruits.values).mean())))
    procedure = fl.Procedure(
        estimator=fl.Perfect(),
        rule=fl.FixedF(target=0.33),
        advice=fl.TAC(quantity=quantity, average=om.average),
        management_lag=lag,
        interval=2,
    )
    om = om.replace(biols=biol.replace(recruitment=usual), fmsy=0.3, bmsy=1)
    fbar = run(om, procedure, years=lag + 2, iters=1).stock().annual("fbar")
    close(fbar.sel(year=slice(om.first_year + lag, None)).values, 0.33, NEARLY.get(name, 1e-6))
