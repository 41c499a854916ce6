"""Every setting of an operating model, a procedure and their pieces matters, or is spoken of.

See settings_walk.py for how to read a Case. A setting with no case fails.
"""

from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from helpers import close, noted, warned
from settings_walk import (
    AGES,
    COD,
    CURVE,
    CURVES,
    DAB,
    EVERYWHERE,
    FUTURE,
    ITERS,
    LOOP,
    ONE_QUOTA,
    PAST,
    POINTS,
    QUOTA,
    RUN,
    Case,
    Walk,
    ahead,
    attempt,
    check,
    check_covered,
    check_trial,
    each_place,
    each_trial,
    each_walk,
    entry,
    evaluated,
    in_parts,
    model_places,
    pair,
    procedure_places,
    simulated,
)

import flrpy as fl

SURVEYS = {"survey": fl.BiomassSurvey(sd=0, since=PAST[0])}
NOISY_SURVEYS = {"survey": fl.BiomassSurvey(sd=0.3, since=PAST[0])}
MODEL = fl.OperatingModel.from_stock(COD, CURVE, deviances=1, surveys=SURVEYS)
PAIR = {"cod": COD, "dab": DAB}
YOUNG = fl.Quant([0.9, 0.8, 0.6, 0.4], age=AGES)
FLEETS = [
    fl.Fleet.from_stocks(PAIR, name="trawl", shares={"cod": YOUNG, "dab": 0.2}),
    fl.Fleet.from_stocks(PAIR, name="net", shares={"cod": 1 - YOUNG, "dab": 0.8}),
]
OWN_FLEETS = [fl.Fleet.from_stocks(PAIR, name=f"{name} fleet", shares={name: 1}) for name in PAIR]
MIXED = fl.OperatingModel.from_stocks(PAIR, CURVES, fleets=FLEETS, deviances=1, surveys=SURVEYS)
COD_QUOTA = ONE_QUOTA.replace(stock="cod")
SPLIT = in_parts(COD)
SPLIT_PAIR = {"cod": SPLIT, "dab": in_parts(DAB)}
PATTERN = fl.Quant([0.5, 1.5], area=["north", "south"])
SPATIAL = fl.OperatingModel.from_stocks(SPLIT_PAIR, CURVES, deviances=1, surveys=SURVEYS)

NOT_AN_EQUILIBRIUM = {POINTS: "An equilibrium has no noise, no data and no advice."}
NO_ADVICE = {"simulation_test": "A simulation test has no advice."}
ONLY_JUDGES = {("simulation_test", "model's points"): "It is only for judging a run."}
RECORD = {EVERYWHERE: "It is only a record."}
MISSED = "could not be met"

# Operating models


def doubled(stock, indices):
    return stock.replace(catch_n=2 * stock.catch_n), indices


STANDING = {EVERYWHERE: "It counts only among several models: see test_pooling_by_weight.py."}
ADDS_ONLY = {EVERYWHERE: "Alone, it changes nothing that is fished or judged."}
LENGTHS = fl.Lengths(growth=fl.VonBertalanffy(linf=60, k=0.3), cv=0.1)
NO_LENGTHS = {EVERYWHERE: "needs the lengths"}  # test_settings_lengths.py gives them.
MODEL_CASES = [
    Case("weight", 2, idle=STANDING, only=("evaluate",)),
    Case("role", "reference", idle=STANDING, only=("evaluate",)),
    Case("factors", {"m": "low"}, idle=STANDING, only=("evaluate",)),
    Case("surveys", NOISY_SURVEYS, idle=NOT_AN_EQUILIBRIUM),
    Case("deviances", pair(1, 0.7), by_iteration=True),
    Case("catch_sd", pair(0, 0.3), by_iteration=True, idle=NOT_AN_EQUILIBRIUM),
    Case("catch_total_sd", 0.3, idle=NOT_AN_EQUILIBRIUM),
    Case("catch_sample_size", 50, idle=NOT_AN_EQUILIBRIUM),
    Case("catch_correlation", 0.5, says={EVERYWHERE: "no effect while catch_sd is 0"}),
    Case("observation", doubled, idle=NOT_AN_EQUILIBRIUM),
    Case("implementation", fl.Implementation(bias=1.2), idle=NOT_AN_EQUILIBRIUM | NO_ADVICE),
    Case("blim", 100, idle=ONLY_JUDGES),
    Case("bmsy", 100, idle=ONLY_JUDGES),
    Case("fmsy", 0.2, idle=ONLY_JUDGES),
    Case("points_by_year", 5, idle=ONLY_JUDGES, only=("evaluate", "simulation_test")),
    # test_dynamic_points.py has pasts that are long enough.
    Case("dynamic_b0", True, says={EVERYWHERE: "too short for that to fade"}, only=("evaluate",)),
    # It acts only on a dynamic B0, as test_derived_values.py shows.
    Case("initial_depletion", 0.5, idle=ADDS_ONLY, only=("evaluate",)),
    Case("lengths", LENGTHS, idle=ADDS_ONLY, only=("evaluate",)),
    Case("average", 1),
    Case(
        "max_f",
        0.03,
        says={(*LOOP, "simulation_test", "run's points"): MISSED},
        idle={"model's points": "The points are of the fish, whatever the fleets can reach."},
    ),
    Case("variation", fl.Fluctuation(slot="m", sd=0.3), idle=NOT_AN_EQUILIBRIUM),
    Case("process_error", fl.ProcessError(sd=0.3), idle=NOT_AN_EQUILIBRIUM),
    Case(
        "feedback",
        fl.DensityDependence(slot="m", power=1),
        says={(*LOOP, *POINTS): "out the model's feedback"},
    ),
    Case("misreporting", fl.Misreporting(bias=1.3, years="future"), idle=NOT_AN_EQUILIBRIUM),
    Case(
        "behaviour",
        fl.FleetBehaviour(max_effort=0.05),
        idle={POINTS: "The points are of the fish, whatever the fleets can reach."},
    ),
]
IN_KILOS = fl.Quant(1e5, units="kg")
MODELS = Walk(
    fl.OperatingModel,
    MODEL,
    model_places(lambda om: om, QUOTA),
    [
        Case("biols", COD.replace(m=0.2).to_biol(CURVE)),
        Case("fleets", COD.replace(harvest=0.3).to_fleet()),
        *MODEL_CASES,
        Case(
            "deviances",
            fl.Quant([1, 0.5, 1], year=FUTURE),
            "future",
            idle=NOT_AN_EQUILIBRIUM,
        ),
        Case("blim", IN_KILOS, "units", says={EVERYWHERE: "in 'kg'"}),
        Case("bmsy", IN_KILOS, "units", says={EVERYWHERE: "in 'kg'"}),
        Case(
            "fmsy",
            pair(0.2, 0.3),
            "by iteration",
            usual=MODEL.replace(fmsy=0.2),
            by_iteration=True,
            idle=ONLY_JUDGES,
        ),
        Case(
            "catch_correlation",
            0.5,
            "with errors",
            usual=MODEL.replace(catch_sd=0.3),
            idle=NOT_AN_EQUILIBRIUM,
        ),
        # test_from_fit.py starts in a year that has numbers and no catch.
        Case("catch_scaling", fl.Misreporting(bias=1.3, years="future"), idle=NOT_AN_EQUILIBRIUM),
        Case("start_year", PAST[-1], says={EVERYWHERE: "if it has no catch yet"}),
        Case("parameters", {"m": fl.Quant(0.2)}, idle=RECORD),
        Case("notes", {"Source": "a guess"}, idle=RECORD),
    ],
    within=(lambda om: om, ""),
)


ONE = {"stock": COD, "recruitment": CURVE, "deviances": 1}
WOBBLE = fl.Quant([1.1, 0.9, 1.2, 0.8, 1.0, 1.1], year=PAST)
INDEX = fl.Index(name="index", index=(COD.stock_n * WOBBLE).with_units(""), timing=(0, 0))
# A replay needs numbers that follow from F and M.
REBUILT = COD.project(fl.Target("fbar", years=PAST[1:], value=0.3), sr=CURVE)
ONE_SPLIT = ONE | {"stock": SPLIT}
UNEVEN = ONE_SPLIT | {"effort": PATTERN}
MOVING = fl.MovementRates({"north": {"south": 0.3}})
NORTHERN = {"north": 0.9, "south": 0.1}
FROM_STOCK = Walk(
    fl.OperatingModel.from_stock,
    ONE,
    {
        "evaluate": lambda arguments: evaluated(
            fl.OperatingModel.from_stock(**arguments), QUOTA.replace(stock=fl.ManagementUnit())
        )
    },
    [
        Case("stock", COD.replace(m=0.2)),
        Case("recruitment", "geomean"),
        Case("indices", INDEX),
        Case("index_sd", 0.5, usual=ONE | {"indices": INDEX}),
        Case("index_sd", 0.5, "without indices", says={EVERYWHERE: "index_sd"}),
        Case("replay", PAST[-3], usual={"stock": REBUILT, "recruitment": "geomean"}),
        Case("movement", MOVING, usual=UNEVEN),
        Case("recruit_shares", NORTHERN, usual=UNEVEN),
        Case("effort", PATTERN, usual=ONE_SPLIT),
        Case("average", 1, "with effort", usual=UNEVEN),
        *(
            case
            if case.idle in (STANDING, ADDS_ONLY)
            else Case(case.setting, case.value, says={EVERYWHERE: entry(case.says, "evaluate")})
            for case in MODEL_CASES
        ),
    ],
)

SEVERAL = {"stocks": PAIR, "recruitment": CURVES, "deviances": 1}
SEVERAL_SPLIT = SEVERAL | {"stocks": SPLIT_PAIR}
MIXING = {"cod": {"cod": 0.9, "dab": 0.1}}
FROM_STOCKS = Walk(
    fl.OperatingModel.from_stocks,
    SEVERAL,
    {
        "evaluate": lambda arguments: evaluated(
            fl.OperatingModel.from_stocks(**arguments),
            QUOTA.replace(stock=fl.ManagementUnit(populations="cod")),
        )
    },
    [
        Case("stocks", PAIR | {"dab": DAB.replace(m=0.2)}),
        Case("recruitment", CURVES | {"dab": CURVE}),
        Case("fleets", OWN_FLEETS),
        Case("availability", MIXING),
        Case("least", 0.9, usual=SEVERAL | {"availability": MIXING}, says={EVERYWHERE: "raised"}),
        Case("least", 1, "without mixing", says={EVERYWHERE: "Give availability too"}),
        Case("movement", {"dab": MOVING}, usual=SEVERAL_SPLIT),
        Case("recruit_shares", {"dab": NORTHERN}, usual=SEVERAL_SPLIT),
        Case("fields", 1, says={EVERYWHERE: "A field cannot be"}),
    ],
)

# The pieces of an operating model


def piece_walk(usual, om, field, cases, procedure=COD_QUOTA):
    def put(piece):
        return om.replace(**{field: piece})

    return Walk(type(usual), usual, model_places(put, procedure), cases, within=(put, f"{field}."))


def noise(setting, value, *label, **expected):
    return Case(setting, value, *label, idle=NOT_AN_EQUILIBRIUM, **expected)


FLUCTUATIONS = piece_walk(
    fl.Fluctuation(sd=0.3, rho_year=0.5),
    MIXED,
    "variation",
    [
        noise("stock", "dab"),
        noise("fleet", "net"),
        noise("slot", "m"),
        noise("sd", pair(0.3, 0.1), by_iteration=True),
        noise("trim", 0.5),
        noise("rho_age", pair(0, 0.6), by_iteration=True),
        noise("rho_year", pair(0.5, 0.9), by_iteration=True),
        noise("start", fl.Quant([2, 1, 0, -2], age=AGES)),
    ],
)
PAST_YEARS = piece_walk(
    fl.PastYears(),
    MIXED,
    "variation",
    [
        noise("stock", "dab"),
        noise("fleet", "net"),
        noise("slots", ["selectivity", "weight"]),
        noise("years", (PAST[0], PAST[1])),
        noise("block", 3),
        noise("since", FUTURE[1]),
    ],
)
MISREPORTING = piece_walk(
    fl.Misreporting(bias=1.3),
    MIXED,
    "misreporting",
    [
        noise("bias", pair(1.3, 1.6), by_iteration=True),
        noise("sd", pair(0, 0.3), by_iteration=True),
        noise("years", "past"),
        noise("years", (FUTURE[1], FUTURE[1]), "one future year"),
        noise("detected", True),
        noise("stock", "dab"),
    ],
    # Under a fixed F, a quota from catches that are too low would be overshot by just as much.
    COD_QUOTA.replace(rule=fl.HockeyStick(target=0.3, trigger=2000), interval=1),
)
UNADVISED = NOT_AN_EQUILIBRIUM | NO_ADVICE
IMPLEMENTATION = piece_walk(
    fl.Implementation(sd=0.2),
    MODEL,
    "implementation",
    [
        Case("sd", pair(0.2, 0.4), by_iteration=True, idle=UNADVISED),
        Case("rho", pair(0, 0.7), by_iteration=True, idle=UNADVISED),
        Case("bias", pair(1, 1.2), by_iteration=True, idle=UNADVISED),
    ],
)


def behaving(behaviour):
    return MIXED.replace(behaviour={"trawl": behaviour})


TWO_QUOTAS = [fl.Target("catch", value=60, stock=name) for name in PAIR]
WITHIN_REACH = {POINTS: "The points are of the fish, whatever stops the fleets."}
BEHAVIOUR = Walk(
    fl.FleetBehaviour,
    fl.FleetBehaviour(),
    model_places(behaving, ONE_QUOTA.replace(stock=["cod", "dab"]))
    | {"simulation_test": lambda behaviour: simulated(behaving(behaviour), TWO_QUOTAS)},
    [
        Case("stop", "last", idle=WITHIN_REACH),
        Case("shares", {"cod": 0.2}, idle={"model's points": "A curve is against effort itself."}),
        Case("min_effort", 0.4, idle=WITHIN_REACH),
        Case("max_effort", 0.02, idle=WITHIN_REACH),
    ],
    within=(behaving, "behaviour.trawl."),
)

# Procedures


def part_walk(usual, field, cases, om=MODEL, procedure=QUOTA):
    def put(piece):
        return procedure.replace(**{field: piece})

    return Walk(type(usual), usual, procedure_places(om, put), cases, within=(put, f"{field}."))


WHOLE = fl.ManagementUnit()
IN_YEAR = COD_QUOTA.replace(management_lag=0, interval=1)
REVISION = fl.Revision(season=2, rule=fl.FixedF(target=0.35))
REVISIONS = Walk(
    fl.Revision,
    fl.Revision(season=2, rule=fl.FixedF(target=0.35)),
    {
        "evaluate": lambda revision: evaluated(
            fl.OperatingModel.from_stock(COD.divided(seasons=3), CURVE, deviances=1),
            QUOTA.replace(estimator=fl.Shortcut(sd=0.2), revisions=revision),
        )
    },
    [Case("season", 3), Case("rule", fl.FixedF(target=0.2)), Case("advice", ())],
    within=(lambda revision: QUOTA.replace(revisions=revision), "revisions.1."),
)
PROCEDURES = Walk(
    fl.Procedure,
    COD_QUOTA,
    procedure_places(SPATIAL, lambda procedure: procedure),
    [
        Case("rule", fl.FixedF(target=0.3)),
        Case("estimator", fl.Shortcut(sd=0.2)),
        Case("advice", ()),
        Case("data_lag", 2),
        Case("management_lag", 0),
        Case("interval", 1),
        Case("fallback", fl.FixedF(target=0.1), idle={EVERYWHERE: "No step fails. See below."}),
        Case("stock", "dab"),
        Case("closures", fl.Closure(seasons=1)),
        Case("size_limits", fl.SizeLimit(min=30), says=NO_LENGTHS),
        Case("year_starts", 2, usual=IN_YEAR),
        Case("season_shares", {1: 0.8, 2: 0.2}, usual=IN_YEAR),
        Case("revisions", REVISION, usual=IN_YEAR),
        Case("report_lag", 1, usual=COD_QUOTA.replace(interval=1, revisions=REVISION)),
    ],
    within=(lambda procedure: procedure, ""),
)
UNITS = part_walk(
    WHOLE,
    "stock",
    [
        Case("name", "all fish", idle={EVERYWHERE: "A name is only a label."}),
        Case("populations", "cod"),
        Case("areas", "north"),
        Case("assumed", "dab"),
        Case("surveys", "survey"),
    ],
    SPATIAL.replace(
        biols=SPATIAL.biols | {"dab": SPATIAL.biols["dab"].replace(m=0.1)},
        surveys=SURVEYS | {"other": fl.BiomassSurvey(sd=0.2, since=PAST[0])},
    ),
)
TACS = part_walk(
    fl.TAC(),
    "advice",
    [
        Case("quantity", "landings"),
        Case("skip_recruits", 0),
        Case("average", 1),
        Case("constant", True),
        Case("forecast", fl.Forecast(recruits=400)),
    ],
    procedure=QUOTA.replace(interval=2),
)


def swinging(view):
    """Far up and then far down, so that every limit binds."""
    return fl.Target("catch", years=FUTURE, value=[200, 10, 200])


SWINGING = fl.Procedure(estimator=fl.Perfect(), rule=swinging, management_lag=0, interval=3)
LIMITS = part_walk(
    fl.ChangeLimit(down=0.2, up=0.1),
    "advice",
    [
        Case("down", 0.1),
        Case("up", 0.2),
        Case("above", 5000),
        Case("min_limit", 30),
        Case("max_limit", 2),
        Case("start", 50),
        Case("per", "advice"),
        Case("unless", lambda view: view.first_advice),
    ],
    procedure=SWINGING,
)


def noting(view):
    view.track("one", 1)
    view.track("three", 3)
    return fl.Target("catch", value=100)


NOTING = fl.Procedure(rule=noting, management_lag=0)
TRUE, FALSE = fl.Condition("one", below=2), fl.Condition("three", below=2)
TRANSFERS = part_walk(
    fl.BankAndBorrow(),
    "advice",
    [Case("share", 0.2), Case("first", "borrow"), Case("pattern", 0.3), Case("unless", TRUE)],
    procedure=NOTING,
)


def suspending(condition):
    return NOTING.replace(advice=fl.BankAndBorrow(unless=condition))


CONDITIONS = Walk(
    fl.Condition,
    TRUE,
    procedure_places(MODEL, suspending),
    [
        Case("tracked", "three"),
        Case("below", 0.5),
        Case("above", 1.5),
        Case("all", [TRUE, FALSE], usual=TRUE & TRUE),
        Case("any", [FALSE, FALSE], usual=TRUE | FALSE),
    ],
    within=(suspending, "advice.unless."),
)
BY_AREA = [fl.ManagementUnit(areas=area) for area in ("north", "south")]
SPLITS = part_walk(
    fl.SplitBySurvey(index="survey"),
    "advice",
    [Case("index", "young"), Case("parts", BY_AREA)],
    SPATIAL.replace(
        fleets=[fl.Fleet.from_stocks(SPLIT_PAIR, name=k, shares={k: 1}) for k in PAIR],
        surveys=SURVEYS | {"young": fl.BiomassSurvey(sd=0.2, since=PAST[0])},
    ),
    fl.Procedure(stock=WHOLE, rule=fl.ConstantCatch(catch=100)),
)
RULES = [
    part_walk(
        fl.HockeyStick(target=0.3, trigger=2000),
        "rule",
        [Case("target", 0.2), Case("trigger", 1500), Case("limit", 200), Case("floor", 0.1)],
    ),
    part_walk(fl.FixedF(target=0.3), "rule", [Case("target", 0.2)]),
    part_walk(
        fl.HarvestRate(rate=0.2, trigger=2000),
        "rule",
        [
            Case("rate", 0.1),
            Case("times", 0.5),
            Case("of", "biomass"),
            Case("trigger", 1500),
            Case("limit", 200),
            Case("forecast", fl.Forecast(recruits=400)),
        ],
    ),
    part_walk(
        fl.ConstantCatch(catch=0.8),
        "rule",
        [Case("catch", 50), Case("catch_years", (PAST[0], PAST[2]))],
    ),
]

# The omniscient manager


def steady_ssb(stocks, fleets):
    return -(((stocks["cod"].annual("ssb") / 500).with_units("") - 1) ** 2).sum("year")


BEST = fl.Omniscient(knots=2, extra_years=1, floor=None, tol=1e-3)
OMNISCIENT = Walk(
    fl.Omniscient,
    BEST,
    {"evaluate": lambda manager: evaluated(MODEL, manager)},
    [
        Case("objective", steady_ssb),
        Case("knots", 1),
        Case("size_limits", fl.SizeLimit(min=30), says=NO_LENGTHS),
        Case("extra_years", 3),
        Case("change", 0.02),
        Case("first_change", 0.5),
        Case("floor", 3),
        Case("penalty", 10),
        Case("tol", 0.5),
        Case("max_iter", 1, says={EVERYWHERE: "Raise max_iter"}),
    ],
)

# evaluate


def experiment(arguments):
    with TemporaryDirectory() as folder, ThreadPoolExecutor(1) as executor:
        means = {"store": folder, "executor": executor}
        wanted = {name: means[name] for name in means.keys() & arguments.keys()}
        stock = fl.evaluate(**arguments | wanted).stock()
    if stock.catch_n.iters > ITERS:
        return stock.catch().values.reshape(-1, stock.catch_n.iters)
    return ahead([stock])


MEANS = {EVERYWHERE: "The means of a run change no number."}
EVALUATE = Walk(
    fl.evaluate,
    {"om": MODEL.replace(deviances=fl.Lognormal(sd=0.3)), "procedures": QUOTA} | RUN,
    {"evaluate": experiment},
    [
        Case("om", MODEL),
        Case("procedures", QUOTA.replace(advice=())),
        Case("years", 2),
        Case("iters", 3),
        Case("seed", 2),
        Case("interim", fl.Target("catch", value=50)),
        Case("interim", fl.Target("catch", value=IN_KILOS), "units", says={EVERYWHERE: "in 'kg'"}),
        Case("progress", True, idle=MEANS),
        Case("workers", 1, idle=MEANS),
        Case("executor", "a thread", idle=MEANS),
        Case("store", "a folder", idle=MEANS),
        Case("block", 1, idle=MEANS),
        Case("keep", (), says={EVERYWHERE: "were not kept"}),
    ],
)

WALKS = [
    MODELS,
    FROM_STOCK,
    FROM_STOCKS,
    FLUCTUATIONS,
    PAST_YEARS,
    MISREPORTING,
    IMPLEMENTATION,
    BEHAVIOUR,
    REVISIONS,
    PROCEDURES,
    UNITS,
    TACS,
    LIMITS,
    TRANSFERS,
    CONDITIONS,
    SPLITS,
    *RULES,
    OMNISCIENT,
    EVALUATE,
]


@each_walk(WALKS)
def test_every_setting_has_a_case(walk):
    check_covered(walk)


@each_place(WALKS)
def test_a_setting_acts_in_each_place(walk, case, place):
    check(walk, case, place)


@each_trial(WALKS)
def test_a_trial_of_a_setting_is_the_changed_model(walk, case):
    check_trial(walk, case)


# Settings that meet other settings

FIXED = fl.Procedure(rule=fl.FixedF(target=0.25))


def test_a_fallback_acts_in_the_iterations_that_fail():
    failing = fl.Target("fbar", value=fl.Quant([0.25, np.nan], iter=[1, 2]))
    procedure = fl.Procedure(rule=lambda view: failing, fallback=fl.FixedF(target=0.1))
    with warned("fail"):
        stock = fl.evaluate(MODEL, procedure, **RUN).stock()
    close(stock.fbar().sel(year=FUTURE[-1]).values, [0.25, 0.1], 1e-6)


@pytest.mark.parametrize("place", ["interim", "simulation_test"])
def test_f_given_for_future_years_is_fished_or_spoken_of(place):
    longer = COD.extend(FUTURE[-1])
    given = longer.replace(harvest=longer.harvest.put(0.05, year=FUTURE))
    om = fl.OperatingModel.from_stock(given, CURVE, deviances=1)
    if place == "interim":
        results, said = noted(fl.evaluate, om, FIXED, **RUN)
        fished = results.stock().fbar().sel(year=FUTURE[0]).values
    else:
        test, said = noted(fl.simulation_test, om, fl.Perfect(), **RUN)
        fished = test.errors().query(f"quantity == 'fbar' and year == {FUTURE[0]}")["true"]
    assert said or np.allclose(fished, 0.05)


def test_a_catch_on_record_for_the_interim_is_taken_or_spoken_of():
    longer = COD.extend(FUTURE[-1])
    halves = {
        slot: getattr(COD, slot).sel(year=PAST[-1]).mean("year") / 2
        for slot in ("catch_n", "landings_n", "discards_n")
    }
    given = longer.replace(
        **{slot: getattr(longer, slot).put(half, year=FUTURE[0]) for slot, half in halves.items()}
    )
    om = fl.OperatingModel.from_stock(given, CURVE, deviances=1)
    results, said = noted(fl.evaluate, om, FIXED, **RUN)
    taken, recorded = (stock.catch().sel(year=FUTURE[0]) for stock in (results.stock(), given))
    assert said or np.allclose(taken.values, recorded.values)


def by_trial(average):
    return fl.trials(fl.OperatingModel.from_stock(**UNEVEN), {"it": {"average": average}})["it"]


def beside_catchability(average):
    fleet = fl.Fleet.from_stocks(PAIR, catchability={"cod": 1, "dab": 0.6})
    return fl.OperatingModel.from_stocks(**SEVERAL, fleets=fleet, average=average)


@pytest.mark.parametrize("build", [by_trial, beside_catchability])
def test_average_acts_or_is_spoken_of_where_another_setting_has_added_years(build):
    procedure = FIXED.replace(stock="cod")
    after, said = noted(lambda: evaluated(build(1), procedure))
    assert said or not np.allclose(after, evaluated(build(3), procedure))


@pytest.mark.parametrize("sample_size", [None, 10**9])
def test_shares_by_year_carry_on_by_the_models_average(sample_size):
    north = fl.Quant(np.linspace(0.1, 0.9, len(PAST)), year=PAST)
    movement = fl.Redistribution({"north": north, "south": 1 - north}, sample_size=sample_size)
    om = fl.OperatingModel.from_stock(**ONE_SPLIT, movement=movement, average=1)
    fish = fl.evaluate(om, FIXED, **RUN).stock().stock_n.sel(year=FUTURE).sum("age")
    close((fish.sel(area="north") / fish.sum("area")).values, 0.9, 1e-3)


def test_prices_by_year_carry_on_by_the_models_average():
    prices = {"cod": fl.Quant(np.linspace(1, 6, len(PAST)), year=PAST)}
    om = MODEL.replace(fleets=fl.Fleet.from_stocks([COD], prices=prices), average=1)
    fleet = fl.evaluate(om, FIXED, **RUN).fleets()["fleet"].sel(year=FUTURE)
    close(fleet.revenue().values / fleet.catches["cod"].landings().values, 6)
    curve = om.equilibrium(times=[1])
    close(curve["revenue"].sum() / curve["yield"].sum(), 6)


def test_an_estimate_in_other_units_gives_the_same_quota_or_is_spoken_of():
    def in_millions(stock, indices, truth):
        slots = ("stock_n", "catch_n", "landings_n", "discards_n")
        return truth.replace(**{k: (getattr(truth, k) / 1000).with_units("1e6") for k in slots})

    after, said = attempt(lambda: evaluated(MODEL, QUOTA.replace(estimator=in_millions)))
    assert "units" in said or np.allclose(
        after, evaluated(MODEL, QUOTA.replace(estimator=fl.Perfect()))
    )


LATE_CAP = [fl.Target("fbar", value=0.2), fl.Target("catch", years=2030, max=10)]
IN_VAIN = {
    "a fleet that does not catch the stock": lambda: fl.OperatingModel.from_stocks(
        **SEVERAL,
        fleets=OWN_FLEETS,
        variation=fl.Fluctuation(stock="cod", fleet="dab fleet", sd=0.3),
    ),
    "a start without autocorrelation": lambda: fl.Fluctuation(sd=0.3, start=2),
    "autocorrelation without error": lambda: fl.Implementation(rho=0.5),
    "a threshold without a limit": lambda: fl.ChangeLimit(above=500),
    "an interim after the first advice": lambda: fl.evaluate(MODEL, FIXED, interim=LATE_CAP, **RUN),
    "a target after the test": lambda: simulated(MODEL, LATE_CAP),
}


@pytest.mark.parametrize("setting", IN_VAIN)
def test_a_setting_that_cannot_act_says_so(setting):
    with pytest.warns(fl.FlrpyWarning):
        IN_VAIN[setting]()


def test_stocks_in_different_units_share_the_same_best_effort_or_are_spoken_of():
    def best_effort(dab, curve):
        om = fl.OperatingModel.from_stocks([COD, dab], CURVES | {"dab": curve}, deviances=1)
        return om.reference_points()["effort"].sel(point="fishery msy").item()

    slots = ("stock_wt", "catch_wt", "landings_wt", "discards_wt")
    in_grams = DAB.replace(**{slot: (1000 * getattr(DAB, slot)).with_units("g") for slot in slots})
    after, said = attempt(lambda: best_effort(in_grams, CURVES["dab"].replace(b=80_000)))
    assert "'kg'" in said or np.isclose(after, best_effort(DAB, CURVES["dab"]))


def test_a_price_for_another_unit_of_weight_is_spoken_of():
    prices = {"cod": fl.Quant(2, units="EUR/kg")}
    assert "kg" in attempt(lambda: fl.Fleet.from_stocks([COD], prices=prices).revenue())[1]
