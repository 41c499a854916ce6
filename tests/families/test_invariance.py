"""Changes that change nothing: every scenario, told in every way, in every place that takes it.

A new feature joins with a row in `SCENARIOS`, a new way to say the same thing with a row in
`CHANGES`, and a new entry point with a row in `PLACES`. To save time, the changes are made many at
once. A failure is then traced to those that cause it alone.
"""

import functools
from collections.abc import Callable

import attrs
import numpy as np
import pytest
from helpers import noted
from hypothesis import given, settings
from hypothesis import strategies as st
from tellings import AREAS, FUTURE, ITERS, PAST, Scenario, Telling, Told

import flrpy as fl

Y1, Y2, Y3, Y4 = FUTURE
TWO_FLEETS = {"trawl": ("cod",), "net": ("cod",)}
MIXED = {"trawl": ("cod", "sole"), "net": ("sole",)}
BOTH_ON_BOTH = {"trawl": ("cod", "sole"), "net": ("cod", "sole")}


def managed(rule, *advice, **fields):
    usual = {"estimator": fl.Perfect(), "management_lag": 0}
    return fl.Procedure(rule=rule, advice=advice, **usual | fields)


def quota(f, *advice, **fields):
    return managed(fl.FixedF(target=f), fl.TAC(), *advice, **fields)


def stick(told):
    return fl.HockeyStick(target=0.35, trigger=told.tonnes(1500), limit=told.tonnes(200))


def flat(lists):
    return [item for items in lists for item in items]


def saying(*targets):
    return lambda view: flat(targets)


def whole_stock_targets(told):
    return [
        told.target("catch", told.by_iteration(300, 350, 250), years=Y1),
        told.target("landings", 0.9, relative=True, years=Y2),
        told.target("fbar", 0.6, years=Y3),
        told.target("catch", max=380, years=Y3),
        told.target("ssb_end", 600, years=Y4),
    ]


def whole_stock_procedures(told):
    limit = fl.ChangeLimit(down=0.1, up=0.1, above=told.tonnes(500), min_limit=told.tonnes(20))
    landings = fl.TAC(quantity="landings", constant=True)
    advice_rule = fl.ICESRule(target=0.35, trigger=told.tonnes(1500))
    forecast = fl.Forecast(intermediate="tac", recruit_years=6, biology_years=(-3, -1))
    bounded = saying(told.target("fbar", 0.5), told.target("catch", max=350))
    return {
        "stick": managed(stick(told), fl.TAC(), limit, management_lag=1),
        "landings": managed(fl.FixedF(target=0.3), landings, fl.BankAndBorrow(), interval=2),
        "bounded": managed(bounded, fl.TAC()),
        "advice rule": managed(
            advice_rule, fl.TAC(forecast=forecast), management_lag=1, interval=2
        ),
    }


def unit_procedures(told):
    by_area = [quota(f, stock=told.unit(area=k)) for k, f in zip(AREAS, (0.2, 0.4), strict=True)]
    limit = fl.ChangeLimit(down=0.15, up=0.15)
    return {
        "whole": quota(0.3, limit, stock=told.unit(), management_lag=1),
        "by area": by_area,
        "closed": quota(
            0.2, stock=told.unit(), closures=told.closure(area="north", years=(Y2, Y3))
        ),
    }


def area_targets(told):
    return [
        told.target("fbar", 0.3, years=Y1),
        told.target("catch", 120, area="north", years=(Y2, Y3)),
        told.target("fbar", 0.2, area="south", years=Y2),
        told.target("catch", max=250, years=Y3),
        told.target("landings", 1.1, relative=True, years=Y4),
    ]


def fleet_targets(told):
    return [
        told.target("catch", 150, fleet="trawl", stock="cod", years=(Y1, Y2)),
        told.target("landings", 80, fleet="net", stock="sole", years=Y1),
        told.target("fbar", max=0.2, stock="sole", years=Y2),
        told.target("catch", 400, stock="cod sole", years=Y3),
        told.target("effort", 0.8, relative=True, fleet="net", years=Y4),
        told.target("effort", 1.2, fleet="trawl", years=Y4),
    ]


def teams(told):
    cod, sole = told.name("cod"), told.name("sole")
    limit = fl.ChangeLimit(down=0.1, up=0.1)
    capped = saying(told.target("fbar", 0.4), told.target("catch", max=200))
    lagged, bank = {"management_lag": 1}, fl.BankAndBorrow(first="borrow")
    return {
        "quotas": [quota(0.15, limit, stock=cod, **lagged), quota(0.4, bank, stock=sole, **lagged)],
        "rates": [managed(fl.FixedF(target=0.3), stock=cod), managed(capped, stock=sole)],
    }


def behaving(**stops):
    def model(told):
        rules = [told.behaviour(fleet, **fields) for fleet, fields in stops.items()]
        return {"behaviour": told.ordered({k: v for some in rules for k, v in some.items()})}

    return model


def surveys(told, sd=0.0):
    ages = fl.AgeSurvey(name=told.name("ages"), since=PAST[0], sd=sd, timing=(0.0, 0.0))
    biomass = fl.BiomassSurvey(name=told.name("biomass"), since=PAST[0], sd=sd)
    whose = {"stock": told.name("cod"), "fleet": told.name("trawl")}
    rates = fl.CPUE(name=told.name("rates"), since=PAST[0], sd=sd, hyperstability=0.8, **whose)
    return told.ordered([ages, biomass, rates])


def index_procedures(told):
    ages, biomass, rates = map(told.name, ("ages", "biomass", "rates"))
    rules = {
        "slope": fl.IndexSlope(
            index=told.ordered([biomass, rates]), gain=1, start=told.tonnes(300)
        ),
        "trend": fl.TwoOverThree(index=ages),
        "constant": fl.ConstantCatch(catch=0.8, catch_years=(2004, 2008)),
    }
    limit = fl.ChangeLimit(down=0.3, up=0.3, max_limit=told.tonnes(40))
    return {name: managed(rule, limit, estimator=None) for name, rule in rules.items()}


def pooled_procedures(told):
    split = fl.SplitBySurvey(index=told.name("biomass"))
    rule = fl.ConstantCatch(catch=told.tonnes(400))
    return {"split": managed(rule, split, estimator=None, stock=told.unit("cod", "sole"))}


def noisy_model(told):
    return {
        "deviances": fl.Lognormal(sd=0.3, rho=0.4),
        "catch_sd": 0.1,
        "surveys": surveys(told, sd=0.2),
        "implementation": fl.Implementation(sd=0.1),
        "misreporting": fl.Misreporting(bias=1.1, sd=0.1, years="future"),
        "variation": [fl.Fluctuation(slot="m", sd=0.1), fl.Fluctuation(sd=0.1)],
        "process_error": fl.ProcessError(sd=0.1),
    }


def noisy_procedures(told):
    shortcut = fl.Shortcut(sd=0.2, rho=0.3)
    slope = fl.IndexSlope(index="biomass", gain=1, start=told.tonnes(200))
    team = [quota(0.2, stock="cod", estimator=shortcut), managed(slope, stock="sole")]
    return {"team": team, "alike": quota(0.3, stock=told.stocks("cod", "sole"), estimator=shortcut)}


def crowded_model(told):
    powers = {"weight": -0.2, "m": 0.3, "maturity": -0.5}
    return {
        "feedback": told.ordered(
            [fl.DensityDependence(slot=k, power=p) for k, p in powers.items()]
        ),
        # Not M: Shortcut has each season's true numbers, so a wrong M would act on the last alone.
        "observation": fl.MeanBiology(years=(PAST[-3], PAST[-1]), slots=("weight", "maturity")),
        "surveys": surveys(told)[1],
        "fmsy": 0.3,
        "bmsy": told.tonnes(1500),
    }


def mean_of_two_years(target, view):
    """A step that remembers."""
    value = target.value.with_units("")
    last = view.recall("last", value)
    view.remember("last", value)
    return target.replace(value=(value + last) / 2)


def conditional_procedures(told):
    escapement = fl.Escapement(escapement=told.tonnes(900), cap=0.6)
    limit = fl.ChangeLimit(
        down=0.1, up=0.1, unless=fl.Condition("advice_ssb", below=told.tonnes(1100))
    )
    quota = fl.TAC(forecast=fl.Forecast(biology_years=2))
    rb = fl.RB(index=told.name("biomass"))
    return {
        "escapement": managed(escapement, quota, limit, estimator=fl.Shortcut(sd=0)),
        "rb": managed(rb, mean_of_two_years, estimator=None),
    }


def drawn_stock(told, stocks, *, deviances, **fields):
    """Each iteration is a draw from one fit, with its own form of curve."""
    survey = surveyed_stock(told, stocks, deviances=deviances, **fields).surveys["ages"]
    fit = fl.SCA().fit(stocks[0].sel(iter=1, year=PAST), survey.index.sel(iter=1))
    # Not segreg: one draw puts its break at the largest SSB, where rounding moves it by 1e-5.
    om = fl.OperatingModel.from_fit(
        fit, ["ricker", "geomean"], iters=3, seed=1, deviances=fl.Resampled(smooth=True), **fields
    )
    return om.replace(surveys=om.surveys["ages"].replace(rho=0.4, correlation=0.5, lag=0))


def early_procedures(told):
    return {"slope": managed(fl.IndexSlope(index="ages", gain=1), estimator=None, management_lag=1)}


def assessors(told):
    return {"xsa": fl.XSA(shrink_ages=2, tol=1e-10), "sca": fl.SCA()}


def surveyed_stock(told, stocks, *, deviances, **fields):
    (stock,), (deviances,) = stocks, deviances.values()
    counted = stock.stock_n.sel(year=PAST, season=stock.stock_n.labels("season")[0])
    error = fl.Quant(1 + 0.2 * np.sin(np.arange(len(PAST)) * 2), year=PAST)
    index = fl.Index(name="ages", index=counted.sum("season", "area") * error, timing=(0, 0))
    return fl.OperatingModel.from_stock(
        stock, "ricker", indices=index, index_sd=0, deviances=deviances, **fields
    )


def assessing_procedures(told):
    estimators = assessors(told)
    return {
        name: quota(0.3, estimator=method, stock=told.unit()) for name, method in estimators.items()
    }


def shared_stocks(told, stocks, **fields):
    shares = {"trawl": told.by_stock(cod=1, sole=0.6), "net": told.by_stock(sole=0.4)}
    fleets = [
        fl.Fleet.from_stocks(
            stocks,
            name=part,
            shares={k: share / len(told.fleets(name)) for k, share in shares[name].items()},
            prices=dict.fromkeys(shares[name], 1 / told.mass),
        )
        for name in told.ordered(shares)
        for part in told.fleets(name)
    ]
    return fl.OperatingModel.from_stocks(stocks, "ricker", fleets=fleets, **fields)


def production_procedures(told):
    known = {f"catchability {told.name('biomass')}": (1, 0.2), "umsy": (0.25, 0.3)}
    model = fl.SurplusProduction(index_sd=0.2, initial=0.5, priors=known)
    return {
        "production": managed(fl.HarvestRate(times=0.8), estimator=model),
        "best": fl.Omniscient(knots=2, extra_years=1),
    }


def closing_procedures(told):
    rule = fl.HockeyStick(target=0.6, trigger=told.tonnes(1500), limit=told.tonnes(1100))
    limit = fl.ChangeLimit(down=1, up=0.2)
    return {"stick": managed(rule, fl.TAC(), limit), "rate": managed(rule)}


def seasonal_targets(told):
    return [
        told.target("catch", 100, season=1, years=(Y1, Y2)),
        told.target("fbar", 0.1, season=2, fleet="net", years=Y1),
        told.target("landings", 40, season=2, fleet="trawl", years=Y1),
        told.target("fbar", 0, years=Y3),
        told.target("ssb_next", 900, years=Y4),
    ]


def reopening_targets(told):
    return [
        told.target("catch", 100, fleet="trawl", years=Y1),
        told.target("fbar", 0.3, years=Y2),
        told.target("catch", min=150, years=Y3),
        told.target("effort", 0.5, fleet="net", years=Y4),
    ]


def greedy_targets(told):
    return [
        told.target("catch", 5000, fleet="trawl", stock="cod", years=(Y1, Y2)),
        told.target("catch", 4000, fleet="net", stock="sole", years=Y1),
        told.target("fbar", 0.1, stock="cod", years=Y3),
        told.target("catch", min=3000, stock="sole", years=Y3),
        told.target("ssb", 50, stock="sole", years=Y4),
    ]


def greedy_procedures(told):
    cod = managed(fl.ConstantCatch(catch=told.tonnes(3000)), stock=told.name("cod"))
    return {"greedy": [cod, quota(0.7, stock=told.name("sole"))]}


def late_procedures(told):
    limit = fl.ChangeLimit(down=0.2, up=0.2)
    escapement = saying(told.target("ssb", 700), told.target("fbar", max=0.5))
    return {
        "slow": managed(stick(told), fl.TAC(), limit, data_lag=2, management_lag=1, interval=2),
        "prompt": managed(escapement, fl.TAC(), data_lag=0, management_lag=1),
    }


def misreported_model(told):
    reports = [fl.Misreporting(bias=1.3, stock=told.name("sole")), fl.Misreporting(bias=0.9)]
    blim = told.by_stock(cod=told.tonnes(told.by_iteration(900, 1200, 1500)))
    return {"misreporting": told.ordered(reports), "blim": blim}


def coastal_surveys(told):
    weights = told.survey_weights(north=1, south=0.3)
    ages = fl.AgeSurvey(name="ages", since=PAST[0], areas=weights, timing=(0.0, 0.0))
    biomass = fl.BiomassSurvey(name="biomass", since=PAST[0], sd=0, areas=weights)
    return {"surveys": told.ordered([ages, biomass])}


def coastal_procedures(told):
    slope = fl.IndexSlope(index="biomass", gain=1)
    units = [told.unit(area=area) for area in AREAS]
    split = fl.SplitBySurvey(index="biomass", parts=told.ordered(units))
    return {
        "by area": managed(slope, estimator=None, stock=told.ordered(units)),
        "split": managed(slope, split, estimator=None, stock=told.unit()),
    }


def procedures_in_areas(told):
    closure = told.closure(area="south", fleet="trawl")
    north, south = (told.unit("sole", area=area) for area in AREAS)
    soles = [quota(0.3, stock=north), quota(0.4, stock=south, closures=closure)]
    return {"units": [quota(0.2, stock=told.unit("cod")), *soles]}


def only(procedures, *names):
    return lambda told: {name: procedures(told)[name] for name in names}


def whole_stock(*procedures, **fields):
    procedures = only(whole_stock_procedures, *procedures) if procedures else None
    return Scenario(targets=whole_stock_targets, procedures=procedures, **fields)


def two_areas(*procedures, **fields):
    procedures = only(unit_procedures, *procedures) if procedures else None
    return Scenario(areas=2, targets=area_targets, procedures=procedures, **fields)


SCENARIOS = {
    "discards": whole_stock(
        "stick",
        "landings",
        "bounded",
        tuned=("landings", "rule.target", (0.05, 0.6), 300),
        features=["files"],
    ),
    "sexes and age 0": whole_stock(
        "bounded", "advice rule", sexes=2, first_age=0, before_spawning=0.3, average=2
    ),
    "closed years": whole_stock(
        "landings", "advice rule", fleets=TWO_FLEETS, closed=(2006, 2007, 2008)
    ),
    "a closed year": whole_stock(closed=(2007,), average=4, first_age=2),
    "assumed years": whole_stock("stick", fleets=TWO_FLEETS, assumed=1, features=["points"]),
    "seasons": whole_stock(
        "landings",
        fleets=TWO_FLEETS,
        seasons=2,
        closures=lambda told: [told.closure(season=2, fleet="net", years=(Y2, Y4))],
    ),
    "still areas": Scenario(
        areas=2, targets=area_targets, procedures=only(whole_stock_procedures, "stick")
    ),
    "movement rates": two_areas(
        "by area",
        seasons=2,
        fleets=TWO_FLEETS,
        movement=lambda told: told.rates(fl.Quant([0.1, 0.3, 0.2], iter=ITERS), 0.15),
        recruit_shares=(0.7, 0.3),
        features=["files"],
        closures=lambda told: [
            told.closure(area="north", season=1),
            told.closure(area="south", season=2, fleet="trawl", displace=False),
        ],
    ),
    "transitions": two_areas(
        "whole",
        "closed",
        sexes=2,
        movement=lambda told: told.transitions(0.3, 0.1),
        model=lambda told: {"surveys": surveys(told)},
        estimators=assessors,
        features=["points"],
    ),
    "redistribution": two_areas(
        movement=lambda told: fl.Redistribution(told.by_area(north=0.6, south=0.4))
    ),
    "mixed": Scenario(
        fleets=MIXED,
        targets=fleet_targets,
        procedures=teams,
    ),
    "first and last": Scenario(
        fleets=BOTH_ON_BOTH,
        procedures=only(teams, "quotas"),
        model=behaving(trawl={"stop": "first"}, net={"stop": "last", "max_effort": 2}),
    ),
    "named stock": Scenario(
        fleets=MIXED,
        seasons=2,
        procedures=only(teams, "rates"),
        model=behaving(trawl={"stop": "cod", "shares": {"sole": 0.4}}, net={"min_effort": 0.5}),
    ),
    "misreporting": Scenario(
        fleets=MIXED,
        procedures=only(teams, "quotas"),
        model=misreported_model,
    ),
    "index rules": Scenario(
        fleets=TWO_FLEETS,
        procedures=index_procedures,
        model=lambda told: {"surveys": surveys(told)},
    ),
    "pooled quota": Scenario(
        fleets=MIXED, procedures=pooled_procedures, model=lambda told: {"surveys": surveys(told)[1]}
    ),
    "assessed": Scenario(assembled=surveyed_stock, procedures=assessing_procedures),
    "shared stocks": Scenario(
        fleets=MIXED,
        closed=(2007,),
        assembled=shared_stocks,
        procedures=only(teams, "quotas"),
        model=behaving(trawl={"stop": "last"}),
        features=["own effort"],
    ),
    "production": Scenario(
        features=["search"],
        procedures=production_procedures,
        model=lambda told: {"surveys": surveys(told)[1]},
    ),
    "closing": Scenario(
        fleets=TWO_FLEETS,
        closed=(2006, 2007, 2008),
        targets=reopening_targets,
        procedures=closing_procedures,
        model=behaving(),
    ),
    "quarters": Scenario(
        fleets=TWO_FLEETS, seasons=2, targets=seasonal_targets, features=["season"]
    ),
    "fleets in areas": Scenario(
        fleets=MIXED,
        areas=2,
        closed=(2008,),
        movement=lambda told: told.transitions(0.2, 0.1),
        targets=fleet_targets,
        procedures=procedures_in_areas,
        model=behaving(trawl={"stop": "first"}, net={"stop": "last"}),
    ),
    "capped": Scenario(
        fleets=MIXED,
        before_spawning=0.4,
        max_f=0.8,
        features=["cap"],
        targets=greedy_targets,
        procedures=greedy_procedures,
    ),
    "late spawning": Scenario(
        fleets=TWO_FLEETS,
        seasons=2,
        spawn_season=2,
        first_age=0,
        plus_group=False,
        targets=whole_stock_targets,
        procedures=late_procedures,
        interim=lambda told: [told.target("catch", told.by_iteration(250, 300, 200))],
    ),
    "surveyed areas": Scenario(
        areas=2,
        sexes=2,
        movement=lambda told: told.transitions(0.1, 0.2),
        recruit_shares=(0.4, 0.6),
        model=coastal_surveys,
        procedures=coastal_procedures,
        features=["every area named"],
    ),
    "density": Scenario(fleets=TWO_FLEETS, model=crowded_model, procedures=conditional_procedures),
    "drawn": Scenario(assembled=drawn_stock, procedures=early_procedures, features=["noise"]),
    "noise": Scenario(
        fleets=MIXED, procedures=noisy_procedures, model=noisy_model, features=["noise", "files"]
    ),
}


@attrs.frozen
class Change:
    """Some fields of a `Telling`, which may change the result in scenarios with `unless`."""

    fields: dict
    unless: tuple = ()


# Each kind of thing takes the same two names, which sort the other way round.
NEW_NAMES = dict.fromkeys(("cod", "trawl", "north", "rates", "stick"), "b")
NEW_NAMES |= dict.fromkeys(("sole", "net", "south", "biomass", "whole"), "a")

# Noise is keyed by names and places, so it is another sample when those change.
CHANGES = {
    "order": Change({"reversed": True}),
    "names": Change({"names": NEW_NAMES}, unless=("noise",)),
    "fish for thousands": Change({"numbers": (1e3, "1")}),
    "grams for kg": Change({"weights": (1e3, "g")}),
    "millions of fish": Change({"numbers": (1e-3, "1e6")}),
    "tonnes for kg": Change({"weights": (1e-3, "t")}),
    "hours for years": Change({"effort": 8760.0}, unless=("own effort",)),
    "idle fleet": Change({"idle_fleet": True}),
    "empty area": Change({"empty_area": True}, unless=("noise", "every area named")),
    # The weights of a closed year count in the future's if they are given, and not if they are 0.
    "no weights": Change({"unweighed": True}, unless=("closed",)),
    # A search over more fleets stops elsewhere, and each value beyond reach goes to the cap alone.
    "fleet in parts": Change({"fleet_parts": 2}, unless=("noise", "search", "cap")),
    "area in parts": Change({"area_parts": 2}, unless=("noise",)),
    # Fbar weighs areas by their fish at the start of each season, and a target has one season.
    "seasons in parts": Change({"season_parts": 2}, unless=("noise", "areas", "season")),
    # Blocks come first, so that the largest bundle has all iterations, and so their statistics.
    "blocks": Change({"block": 2, "iters": ITERS}),
    "one iteration": Change({"iters": (2,)}, unless=("noise", "all iterations")),
    "extended twice": Change({"extended_to": (Y1, Y3)}, unless=("FLR's means",)),
    "extended beyond": Change({"extended_to": (Y2, Y4 + 3)}, unless=("FLR's means",)),
    "saved": Change({"saved": True}, unless=("slow to save",)),
}


def bundles(changes):
    """The changes in lists, each in the first where no other change sets the same field."""
    lists = []
    while changes:
        taken, bundle = set(), []
        for name in changes:
            if taken.isdisjoint(CHANGES[name].fields):
                taken.update(CHANGES[name].fields)
                bundle.append(name)
        lists.append(bundle)
        changes = [name for name in changes if name not in bundle]
    return lists


def applicable(changes, scenario, place):
    implied = {"areas": scenario.areas > 1, "closed": scenario.closed}
    features = {name for name, holds in implied.items() if holds}
    features |= set() if "files" in scenario.features else {"slow to save"}
    features |= {*scenario.features, *place.features}
    return [name for name in changes if not features & set(CHANGES[name].unless)]


def plain(told, name, values):
    """Values in the plain telling's units, with their iterations last."""
    if name.startswith(("perceived_", "final_", "lowest_")) and "bmsy" not in name:
        name = name.split("_", 1)[1]
    weights = ("catch_loss", "catch", "landings", "discards", "ssb", "biomass", "quota", "yield")
    weights += ("blim", "bmsy", "msy", "ssb0")
    units = {"rec": told.telling.numbers[0], "effort": told.telling.effort}
    units |= dict.fromkeys(("spr", "ypr"), told.telling.weights[0])
    if isinstance(values, fl.Quant):
        values = values.values
    elif "iter" in values.dims:
        values = values.transpose(..., "iter").values
    else:
        values = values.values[..., None]
    values = values / (told.mass if name in weights else units.get(name, 1))
    return values.reshape(-1, values.shape[-1])


def stock_numbers(told, stock):
    stock = stock.sel(year=slice(None, Y4))
    series = ("rec", "ssb", "biomass", "fbar", "catch", "landings", "discards")
    numbers = {name: plain(told, name, stock.annual(name)) for name in series}
    for area in AREAS if told.scenario.areas > 1 else ():
        catch = stock.catch().sel(area=told.areas(area)).sum("unit", "season", "area")
        numbers[f"catch in {area}"] = plain(told, "catch", catch)
    return numbers | {"missed": plain(told, "missed", stock.target_missed)}


def fleet_numbers(told, fleets):
    numbers = {}
    for fleet, stocks in told.scenario.fleets.items():
        parts = [fleets[name].sel(year=FUTURE) for name in told.fleets(fleet) if name in fleets]
        if not parts:
            continue
        effort = sum(part.effort.sum("season", "area") for part in parts)
        numbers[f"effort of {fleet}"] = plain(told, "effort", effort)
        if parts[0].prices:
            numbers[f"profit of {fleet}"] = plain(told, "profit", sum(p.profit() for p in parts))
        for stock in stocks:
            catch = sum(part.catches[told.name(stock)].catch() for part in parts)
            catch = catch.sum("unit", "season", "area")
            numbers[f"{stock} caught by {fleet}"] = plain(told, "catch", catch)
    return numbers


def dataset_numbers(told, dataset):
    return {name: plain(told, name, values) for name, values in dataset.items()}


def under(title, numbers):
    return {f"{title}, {name}": values for name, values in numbers.items()}


def targets_of(told):
    return flat(told.ordered(told.scenario.targets(told)))


def procedures_of(told):
    procedures = told.ordered(told.scenario.procedures(told))
    return {
        told.name(name): told.ordered(team) if isinstance(team, list) else team
        for name, team in procedures.items()
    }


def one_stock(told):
    (stock,), ((biol,), _) = told.assessed(), told.fishery()
    return told.kept([stock, biol.recruitment])


def in_stock_project(told):
    stock, sr = one_stock(told)
    (deviances,) = told.deviances().values()
    options = {"sr": sr, "deviances": deviances, **told.settings}
    return stock_numbers(told, stock.project(targets_of(told), **options))


def in_stock_points(told):
    stock, sr = one_stock(told)
    return dataset_numbers(told, stock.reference_points(sr, average=told.scenario.average))


def in_project(told):
    closures = told.ordered(list(told.scenario.closures(told)))
    *inputs, closures = told.kept([*told.fishery(), targets_of(told), closures])
    projection = fl.project(*inputs, closures=closures, deviances=told.deviances(), **told.settings)
    numbers = fleet_numbers(told, projection.fleets)
    for stock in told.scenario.stocks:
        numbers |= under(stock, stock_numbers(told, projection.stock(told.name(stock))))
    return numbers


def in_evaluate(told):
    om, procedures = told.kept(told.operating_model()), procedures_of(told)
    interim = told.scenario.interim and flat(told.ordered(told.scenario.interim(told)))
    options = {"years": len(FUTURE), "seed": 1, "interim": interim, "block": told.telling.block}
    results = told.kept(fl.evaluate(om, procedures, **options))
    series, numbers = results.series(), {}
    table = results.performance(periods={"all": (Y2, Y4)}) if told.telling.iters == ITERS else None
    for stock in told.scenario.stocks:
        points = results.reference_points(stock=told.name(stock))
        numbers |= under(stock, dataset_numbers(told, points))
    for name in told.scenario.procedures(told):
        numbers |= under(name, fleet_numbers(told, results.fleets(told.name(name))))
        for stock in told.scenario.stocks:
            labels = {"procedure": told.name(name), "stock": told.name(stock)}
            numbers |= under(f"{name}, {stock}", dataset_numbers(told, series.sel(labels)))
            if table is not None:
                rows = table[(table[list(labels)] == list(labels.values())).all(axis=1)]
                for row in rows.itertuples():
                    value = plain(told, row.statistic, fl.Quant(row.value))
                    numbers[f"{name}, {stock}, mean {row.statistic}"] = value
    return numbers


def in_model_points(told):
    points = told.kept(told.operating_model()).reference_points()
    # Fleets that select alike have no single best split, so only the stocks' totals are compared.
    points = points[["yield", "ssb", "fbar", "harvest_rate"]]
    numbers = {}
    for stock in told.scenario.stocks:
        for point in points.point.values:
            some = points.sel(stock=told.name(stock), point=point)
            numbers |= under(f"{stock}, {point}", dataset_numbers(told, some))
    return numbers


def in_simulation_test(told):
    estimators = told.ordered(told.scenario.estimators(told))
    om, scales = told.kept(told.operating_model()), {"whole": told.unit()}
    errors = fl.simulation_test(om, estimators, scales=scales, years=2, seed=1).errors()
    numbers = {}
    for (estimator, quantity), rows in errors.groupby(["estimator", "quantity"]):
        table = rows.pivot(index="year", columns="iter", values="error")
        numbers[f"{estimator}, {quantity}"] = 1 + table.to_numpy()
    return numbers


def in_tune(told):
    name, parameter, between, catch = told.scenario.tuned
    tuning = fl.tune(
        told.kept(told.operating_model()),
        procedures_of(told)[told.name(name)],
        parameter=parameter,
        between=between,
        statistic="catch",
        goal=told.tonnes(catch),
        years=len(FUTURE),
        block=told.telling.block,
    )
    return {"value": np.full((1, 1), tuning.value)}


def is_one_stock(scenario):
    return scenario.targets is whole_stock_targets


@attrs.frozen
class Place:
    """An entry point: its results as plain arrays by name, and the scenarios that it takes."""

    numbers: Callable
    takes: Callable
    tolerance: float = 1e-8  # Wider where a peak is sought, as its place is less sure.
    features: tuple = ()


PLACES = {
    "Stock.project": Place(in_stock_project, is_one_stock),
    "Stock.reference_points": Place(in_stock_points, is_one_stock, 1e-6, ("FLR's means",)),
    "project": Place(in_project, lambda scenario: scenario.targets),
    "evaluate": Place(in_evaluate, lambda scenario: scenario.procedures, 1e-6),
    "model points": Place(in_model_points, lambda scenario: "points" in scenario.features, 1e-5),
    "simulation_test": Place(in_simulation_test, lambda scenario: scenario.estimators, 1e-5),
    "tune": Place(in_tune, lambda scenario: scenario.tuned, 1e-6, ("all iterations",)),
}


@functools.cache
def plainly(scenario, place):
    return noted(place.numbers, Told(scenario, Telling()))


def differences(scenario, place, changes, folder=None):
    """The names of the results that some changes alter."""
    fields = {key: value for name in changes for key, value in CHANGES[name].fields.items()}
    telling = Telling(**fields)
    expected, warnings_before = plainly(scenario, place)
    numbers, warnings = noted(place.numbers, Told(scenario, telling, folder))
    assert any(np.isfinite(values).all() and values.any() for values in numbers.values())
    altered = []
    for name, values in numbers.items():
        wanted = expected[name]
        if wanted.shape[-1] > 1:
            wanted = wanted[:, [ITERS.index(number) for number in telling.iters]]
        if not np.allclose(values, wanted, rtol=place.tolerance, atol=1e-9, equal_nan=True):
            altered.append(name)
    if telling.iters == ITERS:
        altered += sorted(expected.keys() - numbers.keys())
    if warnings and not warnings_before:
        altered.append(warnings)
    return altered


def check(scenario, place, changes, folder=None):
    if altered := differences(scenario, place, changes, folder):
        causes = [name for name in changes if differences(scenario, place, [name], folder)]
        pytest.fail(f"{causes or changes} altered {len(altered)} results: {altered[:8]}")


@pytest.mark.parametrize(
    ("place", "scenario"),
    [
        pytest.param(place, scenario, id=f"{where}: {name}")
        for where, place in PLACES.items()
        for name, scenario in SCENARIOS.items()
        if place.takes(scenario)
    ],
)
def test_no_change_alters_a_result(place, scenario, tmp_path):
    for changes in bundles(applicable(CHANGES, scenario, place)):
        check(scenario, place, changes, tmp_path)


@st.composite
def fisheries(draw):
    """Any cross of the features that the scenarios have one or two at a time."""
    areas, seasons = draw(st.integers(1, 2)), draw(st.integers(1, 2))
    fleets = draw(st.sampled_from([{"trawl": ("cod",)}, TWO_FLEETS, MIXED, BOTH_ON_BOTH]))
    targets = [fleet_targets] if "sole" in fleets["trawl"] else [whole_stock_targets]
    if areas > 1 and "sole" not in fleets["trawl"]:
        targets.append(area_targets)
    moves = [None, lambda told: told.transitions(0.3, 0.1), lambda told: told.rates(0.2, 0.1)]
    closures = {"area": "north"} if areas > 1 else {"season": 2} if seasons > 1 else None
    displace = draw(st.booleans())
    return Scenario(
        fleets=fleets,
        areas=areas,
        seasons=seasons,
        sexes=draw(st.integers(1, 2)),
        first_age=draw(st.integers(0, 2)),
        plus_group=draw(st.booleans()),
        spawn_season=draw(st.integers(1, seasons)),
        before_spawning=draw(st.sampled_from([0, 0.3])),
        closed=draw(st.sampled_from([(), (2007,), (2008,), (2005, 2006, 2007, 2008)])),
        assumed=draw(st.integers(0, 1)),
        average=draw(st.integers(1, 5)),
        movement=draw(st.sampled_from(moves)) if areas > 1 else None,
        targets=draw(st.sampled_from(targets)),
        closures=lambda told: (
            [told.closure(**closures, years=(Y1, Y1), displace=displace)] if closures else []
        ),
    )


@settings(max_examples=20)
@given(fisheries(), st.sets(st.sampled_from(list(CHANGES)), min_size=3))
def test_no_change_alters_any_projection(scenario, changes):
    place = PLACES["project"]
    check(scenario, place, applicable(sorted(changes), scenario, place))
