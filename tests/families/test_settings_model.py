"""Every setting of a stock, a population, a fleet and a projection matters, or is spoken of.

See settings_walk.py for how to read a Case. A setting with no case fails.
"""

import attrs
import numpy as np
from settings_walk import (
    AGES,
    COD,
    CURVE,
    CURVES,
    DAB,
    EVERYWHERE,
    FISHING,
    FUTURE,
    LOOP,
    ONE_QUOTA,
    PAST,
    POINTS,
    RUN,
    Case,
    Walk,
    ahead,
    check,
    check_covered,
    check_trial,
    each_place,
    each_trial,
    each_walk,
    evaluated,
    in_parts,
    later_only,
    model_places,
    of_dataset,
    of_projection,
    pair,
    procedure_places,
    simulated,
    table,
)

import flrpy as fl

LAST, LATER = FUTURE[-1], slice(PAST[1], None)
NAME = {EVERYWHERE: "A name is only a label."}
RISING = fl.Quant(np.linspace(0.1, 0.6, len(PAST)), year=PAST)
SPLIT = in_parts(COD)
WHOLE_QUOTA = ONE_QUOTA.replace(stock=fl.ManagementUnit())


def from_the_future(years):
    return fl.Quant([year > PAST[-1] for year in years], year=years)


def scaled(usual, slot, factor, **expected):
    """The slot changed in all years of the second iteration."""
    value = getattr(usual, slot) * pair(1, factor)
    return Case(slot, value, usual=usual, by_iteration=True, **expected)


def scaled_ahead(extended, slot, factor, **expected):
    """The slot changed in future years only."""
    times = 1 + (factor - 1) * from_the_future(extended.years)
    return Case(slot, getattr(extended, slot) * times, "future", usual=extended, **expected)


def slot_cases(usual, extended, factors, **expected):
    return [
        make(part, slot, factor, **expected)
        for slot, factor in factors.items()
        for make, part in ((scaled, usual), (scaled_ahead, extended))
    ]


def catch_cases(usual, extended, outside=()):
    """A Stock and a Catch share these. The places `outside` a projection use only the parts."""
    parts_only = {outside: "The landings and the discards are what is used."}
    projections = ("project", "extend", "sel", *LOOP, "simulation_test", *POINTS)
    questioning = (*projections, *outside[1:])
    landings_only = {(*POINTS, *outside[1:]): "Yield is landings."}
    in_grams = in_units(usual.discards_wt, "g")
    return [
        scaled(usual, "catch_n", 1.5, says={questioning: "differs from catch_n"}, idle=parts_only),
        scaled(usual, "catch_wt", 1.5, says={questioning: "from catch_wt"}, idle=parts_only),
        scaled_ahead(extended, "catch_wt", 1.5),
        scaled(usual, "landings_n", 0.97),
        scaled(usual, "discards_n", 0.97),
        *slot_cases(usual, extended, {"landings_wt": 1.03}),
        *slot_cases(usual, extended, {"discards_wt": 1.03}, idle=landings_only),
        Case("discards_wt", in_grams, "units", says={EVERYWHERE: "units"}, only=projections),
    ]


def in_units(quant, units):
    return (1000 * quant).with_units(units)


# Stock


def model_of(stock):
    return fl.OperatingModel.from_stock(stock, CURVE, deviances=1)


def projected(stock):
    return ahead([stock.project(FISHING, sr=CURVE)])


def first_view(stock):
    views = []

    def rule(view):
        views.append(view)
        return FISHING

    procedure = fl.Procedure(
        estimator=fl.Perfect(), rule=rule, management_lag=0, interval=len(FUTURE)
    )
    fl.evaluate(model_of(stock), procedure, **RUN)
    return views[0]


def forecast_from(stock):
    """The quota and the forecast behind it, where this is the stock that a procedure perceives."""
    view = attrs.evolve(VIEW, stock=stock)
    quota = fl.TAC()(FISHING, view).value
    return np.vstack([table([quota]), ahead([view.forecast(FISHING, recruits=900)])])


VIEW = first_view(SPLIT)
BIOLOGY = {"m": 1.2, "mat": 0.8, "harvest_spwn": 2, "m_spwn": 1.5}
FROM_THE_CURVE = "At equilibrium, the numbers come from the curve."
LONGER = COD.extend(LAST)
STEEPER = fl.Quant([0.5, 0.8, 1.2, 1.5], age=AGES)
STOCK_PLACES = {
    "project": projected,
    "extend": lambda stock: projected(stock.extend(LAST + 1)),
    "sel": lambda stock: projected(stock.sel(year=LATER)),
    "forecast": forecast_from,
    "stock's points": lambda stock: of_dataset(stock.reference_points(CURVE)),
} | model_places(model_of)
STOCK = Walk(
    fl.Stock,
    COD,
    STOCK_PLACES,
    [
        Case("name", "hake", idle=NAME),
        Case("fbar_ages", (1, 4)),
        Case("plus_group", False),
        Case("spawn_season", 2, usual=SPLIT),
        Case("recruit_season", 2, usual=SPLIT, may_say="Set recruit_season"),
        *catch_cases(COD, LONGER, ("forecast", "stock's points")),
        scaled(COD, "stock_n", 1.5, idle={("stock's points", "model's points"): FROM_THE_CURVE}),
        Case(
            "stock_n",
            LONGER.stock_n.put(3000, year=FUTURE[0], age=1),
            "future",
            usual=LONGER,
            idle={("stock's points", *POINTS): FROM_THE_CURVE},
        ),
        *slot_cases(COD, LONGER, BIOLOGY | {"stock_wt": 1.2, "harvest": STEEPER}),
        scaled(COD.replace(fecundity=STEEPER), "fecundity", 1.2),
        scaled_ahead(LONGER.replace(fecundity=STEEPER), "fecundity", 1.2),
        Case("target_missed", fl.Quant(1, year=PAST), idle={EVERYWHERE: "It is only a record."}),
    ],
)

# Populations and fleets

BIOL, SPLIT_BIOL = COD.to_biol(CURVE), SPLIT.to_biol(CURVE)
FLEET = COD.to_fleet().replace(prices={"cod": 2}, cost=100, fixed_cost=10)
PATTERN = fl.Quant([0.5, 1.5], area=["north", "south"])
SPLIT_FLEET = SPLIT.to_fleet().replace(effort=SPLIT.to_fleet().effort * PATTERN)
CATCH = FLEET.catches["cod"]
LONGER_BIOL, LONGER_FLEET = BIOL.extend(LAST), FLEET.extend(LAST)
LONGER_CATCH = LONGER_FLEET.catches["cod"]


def system_places(build):
    """The places that take a Biol and a Fleet, for an object that `build` gives them from."""

    def through(prepare):
        return lambda part: of_projection(fl.project(*map(prepare, build(part)), FISHING))

    return {
        "project": through(lambda part: part),
        "extend": through(lambda part: part.extend(LAST + 1)),
        "sel": through(lambda part: part.sel(year=LATER)),
    } | model_places(model_from(build), WHOLE_QUOTA)


def model_from(build):
    def model(part):
        biol, fleet = build(part)
        return fl.OperatingModel(biols=biol, fleets=fleet, deviances=1)

    return model


def with_fleet(biol):
    fleet = FLEET if len(biol.n.labels("area")) == 1 else SPLIT_FLEET
    return biol, fleet.extend(biol.years[-1])


def with_biol(fleet):
    biol = BIOL if len(fleet.effort.labels("area")) == 1 else SPLIT_BIOL
    return biol.extend(fleet.years[-1]), fleet


def with_catch(catch):
    return with_biol(FLEET.extend(catch.years[-1]).replace(catches={"cod": catch}))


def with_movement(movement):
    return SPLIT_BIOL.replace(movement=movement), SPLIT_FLEET


def system_walk(kind, usual, build, path, cases):
    return Walk(kind, usual, system_places(build), cases, within=(model_from(build), path))


def shares(north):
    return {"north": north, "south": 1 - north}


SEXES = fl.Quant([1, 1], unit=["female", "male"])
SEXED = BIOL.replace(n=BIOL.n * SEXES / 2, m=BIOL.m * fl.Quant([1, 1.4], unit=SEXES.labels("unit")))
BIOLS = system_walk(
    fl.Biol,
    BIOL,
    with_fleet,
    "biols.cod.",
    [
        Case("name", "hake", says={EVERYWHERE: "catches 'cod', which is no Biol"}),
        Case("fbar_ages", (1, 4)),
        Case("plus_group", False),
        Case("spawn_season", 2, usual=SPLIT_BIOL),
        Case("recruit_season", 2, usual=SPLIT_BIOL, may_say="Set recruit_season"),
        Case(
            "unit_shares",
            {"female": pair(0.5, 0.9), "male": pair(0.5, 0.1)},
            usual=SEXED,
            by_iteration=True,
        ),
        Case("recruit_shares", shares(later_only(0.4, 0.9)), "future", usual=SPLIT_BIOL),
        scaled(BIOL, "n", 1.5, idle={"model's points": FROM_THE_CURVE}),
        Case("n", in_units(BIOL.n, "1"), "units", says={EVERYWHERE: "units differ"}),
        *slot_cases(BIOL, LONGER_BIOL, BIOLOGY | {"wt": 1.2}),
        scaled(BIOL.replace(fecundity=STEEPER), "fecundity", 1.2),
        Case("recruitment", CURVE.replace(a=pair(1100, 900)), by_iteration=True),
        Case("movement", fl.MovementRates({"north": {"south": 0.3}}), usual=SPLIT_BIOL),
        Case("recruit_shares", shares(pair(0.4, 0.9)), usual=SPLIT_BIOL, by_iteration=True),
    ],
)
SPARING = LONGER_FLEET.with_discard_survival(0.6).catches["cod"]
CATCHES = system_walk(
    fl.Catch,
    CATCH,
    with_catch,
    "fleets.fleet.catches.cod.",
    [
        *catch_cases(CATCH, LONGER_CATCH),
        *slot_cases(CATCH, LONGER_CATCH, {"selectivity": STEEPER, "retention": 0.7}),
        scaled_ahead(SPARING, "discard_survival", 0.5),
        Case(
            "released_n",
            2 * SPARING.released_n,
            usual=SPARING,
            idle={EVERYWHERE: "It is only a record."},
        ),
    ],
)
UNPRICED = {("simulation_test", "run's points"): "Money has no part in these."}
FLEETS = system_walk(
    fl.Fleet,
    FLEET,
    with_biol,
    "fleets.fleet.",
    [
        Case("name", "trawl", idle=NAME),
        *slot_cases(SPLIT_FLEET, SPLIT_FLEET.extend(LAST), {"effort": 1 / PATTERN}),
        Case("catches", {"cod": CATCH.replace(selectivity=CATCH.selectivity * STEEPER)}),
        Case("prices", {"cod": 3}, idle=UNPRICED),
        Case("prices", {"cod": later_only(2, 3)}, "future", idle=UNPRICED),
        Case("prices", {"cod": pair(2, 3)}, "by iteration", says={EVERYWHERE: "may vary by age"}),
        Case("cost", 200, idle=UNPRICED),
        Case("fixed_cost", 20, idle=UNPRICED),
    ],
)

# Movement


def between(row):
    return [
        Case("between", {"north": row(pair(0.3, 0.6))}, by_iteration=True),
        Case("between", {"north": row(later_only(0.3, 0.6))}, "future"),
    ]


MOVEMENTS = [
    system_walk(type(usual), usual, with_movement, "biols.cod.movement.", cases)
    for usual, cases in [
        (
            fl.MovementRates({"north": {"south": 0.3}}),
            [*between(lambda rate: {"south": rate}), Case("midway", True)],
        ),
        (fl.Transitions({"north": shares(0.3)}), between(shares)),
        (
            fl.Redistribution(shares(0.3)),
            [
                Case("shares", shares(pair(0.3, 0.6)), by_iteration=True),
                Case("shares", shares(later_only(0.3, 0.6)), "future"),
                Case(
                    "sample_size",
                    20,
                    says={("project", "extend", "sel"): "is random"},
                    idle={POINTS: "An equilibrium has no noise."},
                ),
            ],
        ),
    ]
]

# Targets and closures, in two stocks that two fleets fish in two seasons and areas

STOCKS = {"cod": SPLIT, "dab": in_parts(DAB)}
BOTH_BIOLS = {name: stock.to_biol(CURVES[name]) for name, stock in STOCKS.items()}
BOTH_FLEETS = {
    "trawl": fl.Fleet.from_stocks(STOCKS, name="trawl", shares={"cod": 0.7, "dab": 0.2}),
    "net": fl.Fleet.from_stocks(STOCKS, name="net", shares={"cod": 0.3, "dab": 0.8}),
}
MIXED = fl.OperatingModel(biols=BOTH_BIOLS, fleets=BOTH_FLEETS, deviances=1)
BOTH_FISHING = FISHING.replace(stock="cod")
TRAWL_ONLY = BOTH_FISHING.replace(fleet="trawl")
USUAL_F = fl.Procedure(rule=fl.FixedF(target=0.25), stock="cod")


def advising(target):
    """One advice, for all the years."""
    return USUAL_F.replace(rule=lambda view: target, management_lag=0, interval=len(FUTURE))


def forecast_under(targets, **settings):
    """What a rule on the stock in seasons and areas forecasts, in its first year."""
    return ahead([VIEW.forecast(targets, **{"recruits": 900} | settings)])


ASSUMED = {"targets": FISHING, "recruits": None, "forecast": fl.Forecast(recruits=900)}


def as_interim(target):
    results = fl.evaluate(
        MIXED, USUAL_F.replace(management_lag=3), interim=target, **RUN | {"years": 4}
    )
    return ahead([results.stock(stock=name) for name in STOCKS])


QUOTA_OF_COD = fl.Target("catch", years=FUTURE, value=60, stock="cod")
TARGETS = Walk(
    fl.Target,
    QUOTA_OF_COD,
    {
        "project": lambda target: of_projection(fl.project(BOTH_BIOLS, BOTH_FLEETS, target)),
        "Stock.project": lambda target: ahead([SPLIT.project(target, sr=CURVE)]),
        "forecast": forecast_under,
        "interim": as_interim,
        "simulation_test": lambda target: simulated(MIXED, target),
    }
    | procedure_places(MIXED, advising),
    [
        Case("quantity", "landings"),
        Case("years", FUTURE[:2], may_say="no target for 2009"),
        Case("value", pair(60, 40), by_iteration=True),
        Case("value", later_only(60, 40), "future"),
        Case("value", fl.Quant(60, units="kg"), "units", says={EVERYWHERE: "in 'kg'"}),
        Case("value", fl.Quant(60, units="1000"), "numbers", says={EVERYWHERE: "'1000'"}),
        Case("min", pair(0, 80), by_iteration=True),
        Case("max", pair(99, 40), by_iteration=True),
        Case("max", later_only(99, 40), "future"),
        Case("relative", True, usual=QUOTA_OF_COD.replace(quantity="fbar", value=0.5)),
        Case("stock", "dab", says={"Stock.project": "cannot be", "forecast": "and not of dab"}),
        Case("fleet", "net", says={"Stock.project": "cannot be", "forecast": "not fleets"}),
        Case("season", 2),
        Case("area", "south", says={"forecast": "not of some areas"}),
    ],
)


TRAWL_ADVICE = advising(TRAWL_ONLY)


def closing(closure):
    return TRAWL_ADVICE.replace(closures=closure)


CLOSURES = Walk(
    fl.Closure,
    fl.Closure(areas="north"),
    {
        "project": lambda closure: of_projection(
            fl.project(BOTH_BIOLS, BOTH_FLEETS, TRAWL_ONLY, closures=closure)
        )
    }
    | procedure_places(MIXED, closing),
    [
        Case("areas", "south"),
        Case("seasons", 2),
        Case("years", (LAST, LAST)),
        Case("years", (LAST + 1, LAST + 5), "after the end", says={EVERYWHERE: "lie outside"}),
        Case("fleets", "net"),
        Case("displace", False),
    ],
    within=(closing, "closures."),
)


# The functions


def called(function, read):
    return {function.__name__: lambda arguments: read(function(**arguments))}


def extension(part, read):
    """`extend` of a Stock, Biol or Fleet, whose added years `read` picks from."""

    def extended(arguments):
        return table([read(part.extend(**arguments)).sel(year=slice(FUTURE[0], None))])

    cases = [Case("to", LAST + 1), Case("average", 1)]
    return Walk(type(part).extend, {"to": LAST}, {"extend": extended}, cases)


PROJECTION = [
    Case("deviances", pair(1, 0.5), by_iteration=True),
    Case("deviances", later_only(1, 0.5), "future"),
    Case("average", 1),
    Case("max_f", 0.1, says={EVERYWHERE: "could not be met"}),
]
OTHER_TARGET = BOTH_FISHING.replace(value=0.4)
FUNCTIONS = [
    Walk(
        fl.project,
        {"biols": SPLIT_BIOL, "fleets": SPLIT_FLEET, "targets": FISHING},
        called(fl.project, of_projection),
        [
            Case("biols", SPLIT_BIOL.replace(m=0.3)),
            Case("fleets", SPLIT.to_fleet()),
            Case("targets", OTHER_TARGET),
            *PROJECTION,
            Case("deviances", {"cod": 0.5}, "by name"),
            Case("closures", fl.Closure(seasons=1)),
        ],
    ),
    Walk(
        fl.Stock.project,
        {"targets": FISHING, "sr": CURVE},
        called(COD.project, lambda stock: ahead([stock])),
        [Case("targets", OTHER_TARGET), Case("sr", CURVE.replace(b=100)), *PROJECTION],
    ),
    Walk(
        fl.Stock.reference_points,
        {"sr": CURVE},
        called(COD.reference_points, of_dataset),
        [Case("sr", CURVE.replace(b=100)), Case("spr", [40]), Case("average", 1)],
    ),
    extension(COD, lambda stock: stock.harvest),
    extension(BIOL, lambda biol: biol.m),
    extension(FLEET, lambda fleet: fleet.harvest("cod")),
    Walk(
        fl.View.forecast,
        {"targets": FISHING},
        {"forecast": lambda arguments: forecast_under(**arguments)},
        [
            Case("targets", OTHER_TARGET),
            Case("recruits", pair(900, 500), by_iteration=True),
            Case("recruits", later_only(900, 500), "future"),
            Case("recruits", fl.Quant(9e5, units="1"), "units", says={EVERYWHERE: "in '1'"}),
            Case("average", 1),
            Case("forecast", fl.Forecast(recruits=500), usual=ASSUMED),
            Case("years_after", 1),
            Case("ssb_quantile", 0.1, usual=ASSUMED, says={EVERYWHERE: "needs a forecast with dr"}),
        ],
    ),
]

# A fleet from assessed stocks

PAIR = {"cod": COD, "dab": DAB}
PRICED = {"stocks": PAIR, "prices": {"cod": 2, "dab": 1}, "cost": 100}
PAIR_BIOLS = {name: stock.to_biol(CURVES[name]) for name, stock in PAIR.items()}
RESTED = COD.replace(harvest=COD.harvest.put(0, year=PAST[-3:]))
EVERY_YEAR = range(PAST[0], LAST + 1)


def joint(arguments):
    fleet = fl.Fleet.from_stocks(**arguments)
    return {name: biol.extend(fleet.years[-1]) for name, biol in PAIR_BIOLS.items()}, fleet


def joint_model(arguments):
    biols, fleet = joint(arguments)
    return fl.OperatingModel(biols=biols, fleets=fleet, deviances=1)


LIMIT = fl.Target("fbar", years=FUTURE, stock="cod", min=0.01)
JOINT = Walk(
    fl.Fleet.from_stocks,
    PRICED,
    {
        "project": lambda arguments: of_projection(fl.project(*joint(arguments), LIMIT)),
        "evaluate": lambda arguments: evaluated(joint_model(arguments), advising(LIMIT)),
        "model's points": lambda arguments: of_dataset(joint_model(arguments).reference_points()),
    },
    [
        Case("stocks", PAIR | {"dab": DAB.replace(harvest=2 * DAB.harvest)}),
        Case("name", "trawl", idle=NAME),
        Case("shares", {"cod": 1, "dab": pair(1, 0.5)}, by_iteration=True),
        Case("effort", RISING),
        Case(
            "effort",
            1 - 0.5 * from_the_future(EVERY_YEAR),
            "future",
            usual=PRICED | {"effort": fl.Quant(1, year=PAST)},
            idle={"model's points": "The best effort does not depend on the usual one."},
        ),
        Case("catchability", {"cod": 1, "dab": 2}),
        Case("prices", {"cod": 3, "dab": 1}),
        Case("cost", 200),
        Case("fixed_cost", 20),
        Case("average", 1, usual=PRICED | {"catchability": {"cod": 1, "dab": 2}}),
    ],
)

WALKS = [STOCK, BIOLS, CATCHES, FLEETS, *MOVEMENTS, TARGETS, CLOSURES, *FUNCTIONS, JOINT]


@each_walk(WALKS)
def test_every_setting_has_a_case(walk):
    check_covered(walk)


@each_place(WALKS)
def test_a_setting_acts_in_each_place(walk, case, place):
    check(walk, case, place)


@each_trial(WALKS)
def test_a_trial_of_a_setting_is_the_changed_model(walk, case):
    check_trial(walk, case)
