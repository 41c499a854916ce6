"""Walks the settings of a class or function through each place that takes it, on tiny stocks.

A place gives a table of (figure, iteration). A case must change that table, unless it says why it
is idle there, or what flrpy says of it.
"""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pytest
from helpers import noted

import flrpy as fl

AGES, PAST, FUTURE = range(1, 5), range(2001, 2007), range(2007, 2010)
ITERS = 2
SERIES = ("rec", "ssb", "fbar", "catch", "landings", "discards")
EVERYWHERE = "everywhere"
# A part's key is its name. Records are refused, and factors do not count in equality.
NOT_FOR_TRIALS = ("name", "parameters", "notes", "factors")

# The walk


@attrs.frozen(eq=False)
class Case:
    """Another `value` for one setting of the walk's usual object, or of this case's own `usual`.

    - `idle`: by place, the reason why it rightly changes nothing there.
    - `says`: by place, words of the refusal or warning that it must meet there.
    - `may_say`: words of a refusal or warning that will do in place of a change.
    - `by_iteration`: the value is the usual one in the first iteration, so only the second changes.
    - `only`: the places to try, if not all.

    A setting's further cases have a `label`. They skip `tune`, which is slow, and runs the same
    experiment as `evaluate`.
    """

    setting: str
    value: Any
    label: str = ""
    usual: Any = None
    idle: Mapping[str | tuple[str, ...], str] = attrs.field(factory=dict)
    says: Mapping[str | tuple[str, ...], str] = attrs.field(factory=dict)
    may_say: str | None = None
    by_iteration: bool = False
    only: tuple[str, ...] | None = None


def entry(table, place):
    for key, text in table.items():
        if key == EVERYWHERE or place in (key if isinstance(key, tuple) else (key,)):
            return text
    return None


@attrs.frozen(eq=False)
class Walk:
    """`subject` is a class with a `usual` instance, or a function with its `usual` arguments.

    `within` is (a function that puts the object in a model or procedure, its path there).
    """

    subject: Any
    usual: Any
    places: Mapping[str, Callable[[Any], np.ndarray]]
    cases: list[Case]
    within: tuple[Callable[[Any], Any], str] | None = None

    @property
    def name(self):
        return self.subject.__qualname__

    def settings(self):
        if attrs.has(self.subject):
            return {name for name in attrs.fields_dict(self.subject) if not name.startswith("_")}
        return set(inspect.signature(self.subject).parameters) - {"self"}

    def places_for(self, case):
        return [place for place in case.only or self.places if not (case.label and place == "tune")]

    def usual_for(self, case):
        return self.usual if case.usual is None else case.usual

    def changed(self, case, value):
        usual = self.usual_for(case)
        if isinstance(usual, dict):
            return usual | {case.setting: value}
        return usual.replace(**{case.setting: value})


_usual_results = {}


def usual_result(walk, case, place):
    usual = walk.usual_for(case)
    key = (walk, id(usual), place)
    if key not in _usual_results:
        _usual_results[key] = walk.places[place](usual)
    return _usual_results[key]


def attempt(action):
    """Its result, if it has one, and all that flrpy said of it."""
    try:
        return noted(action)
    except fl.FlrpyError as error:
        return None, str(error)


def alike(before, after):
    return before.shape == after.shape and np.allclose(before, after, 1e-6, 0, equal_nan=True)


def check(walk, case, place):
    result = walk.places[place]
    before = usual_result(walk, case, place)
    assert np.isfinite(before).any()
    after, said = attempt(lambda: result(walk.changed(case, case.value)))
    if words := entry(case.says, place) or (said and case.may_say):
        assert re.search(words, said), f"It should have said {words!r}, and said {said!r}."
        return
    assert not said, said
    if reason := entry(case.idle, place):
        assert alike(before, after), f"It should be idle: {reason}"
        return
    assert not alike(before, after), "It changed nothing, and nothing was said."
    if case.by_iteration:
        np.testing.assert_allclose(after[:, 0], before[:, 0], 1e-5)


def check_trial(walk, case):
    """A trial of the setting is the model that `replace` would have given."""
    put, path = walk.within
    base, changes = put(walk.usual_for(case)), {path + case.setting: case.value}
    trial, _ = attempt(lambda: fl.trials(base, {"trial": changes})["trial"])
    replaced, _ = attempt(lambda: put(walk.changed(case, case.value)))
    assert trial == replaced
    assert trial != base


def check_covered(walk):
    assert {case.setting for case in walk.cases} == walk.settings()
    for case in walk.cases:
        keys = [*case.idle, *case.says, case.only or ()]
        named = {name for key in keys for name in (key if isinstance(key, tuple) else (key,))}
        assert named <= {*walk.places, EVERYWHERE}


def title(walk, case, *more):
    return "-".join(filter(None, [f"{walk.name}.{case.setting}", case.label, *more]))


def each_walk(walks):
    return pytest.mark.parametrize("walk", walks, ids=[walk.name for walk in walks])


def each_place(walks):
    rows = [
        pytest.param(walk, case, place, id=title(walk, case, place))
        for walk in walks
        for case in walk.cases
        for place in walk.places_for(case)
    ]
    return pytest.mark.parametrize(("walk", "case", "place"), rows)


def each_trial(walks):
    rows = [
        pytest.param(walk, case, id=title(walk, case))
        for walk in walks
        if walk.within is not None
        for case in walk.cases
        if case.setting not in NOT_FOR_TRIALS
    ]
    return pytest.mark.parametrize(("walk", "case"), rows)


def pair(usual, other):
    """One value in the first iteration, and another in the second."""
    second = fl.Quant([0, 1], iter=[1, 2])
    return usual * (1 - second) + other * second


def later_only(usual, other):
    """A value for future years only, which is the usual one in the first of them."""
    return fl.Quant([usual, other, other], year=FUTURE)


# Tiny stocks, in which every slot differs by age and by year


def by_age(values, trend=1.0, units=""):
    """It changes by the factor `trend` over the past, by more at some ages than at others."""
    growth = np.linspace(1, trend, len(PAST))[:, None] ** np.linspace(1.5, 0.5, len(AGES))
    return fl.Quant(growth * values, year=PAST, age=AGES, units=units)


def tiny_stock(name, size=1.0, fishing=1.0):
    weight = by_age([0.2, 0.5, 0.9, 1.4], 1.2, "kg")
    slots = {
        "stock_n": size * by_age([1000, 600, 300, 250], 0.8, "1000"),
        "stock_wt": weight,
        "m": by_age([0.4, 0.3, 0.25, 0.25], 1.2),
        "mat": by_age([0.1, 0.5, 0.8, 0.9], 1.1),
        "harvest": fishing * by_age([0.1, 0.2, 0.3, 0.3], 1.3),
    }
    caught = fl.Stock(**slots).expected_catch_n()
    landed = caught * by_age([0.3, 0.6, 0.8, 0.9], 0.9)
    return fl.Stock(
        name=name,
        fbar_ages=(2, 3),
        harvest_spwn=0.2,
        m_spwn=0.3,
        landings_n=landed,
        discards_n=caught - landed,
        landings_wt=1.1 * weight,
        discards_wt=0.7 * weight,
        **slots,
    )


def in_parts(stock):
    """In two seasons and two areas, with fish that could spawn in either season."""
    parts = stock.divided(seasons=2, areas={"north": 0.4, "south": 0.6})
    return parts.replace(mat=parts.mat.max("season"))


COD, DAB = tiny_stock("cod"), tiny_stock("dab", size=0.5, fishing=0.6)
CURVE = fl.StockRecruit("bevholt", a=1100, b=200)
CURVES = {"cod": CURVE, "dab": fl.StockRecruit("bevholt", a=500, b=80)}
FISHING = fl.Target("fbar", years=FUTURE, value=0.25)

# What the places give


def table(quants):
    columns = [quant.values.reshape(-1, quant.iters) for quant in quants]
    return np.vstack([np.broadcast_to(column, (len(column), ITERS)) for column in columns])


def ahead(stocks):
    """The stocks' series, and where their fish are caught, in the simulated years."""
    quants = []
    for stock in stocks:
        future = stock.sel(year=slice(min(FUTURE[0], stock.years[-len(FUTURE) :][0]), None))
        quants += [future.annual(name) for name in SERIES] + [future.catch()]
    return table(quants)


def profits(fleets):
    earning = [fleet for fleet in fleets.values() if fleet.prices is not None]
    return [table([fleet.profit().sel(year=FUTURE[-1])]) for fleet in earning]


def of_projection(projection):
    stocks = [projection.stock(name) for name in projection.biols]
    return np.vstack([ahead(stocks), *profits(projection.fleets)])


def of_dataset(dataset):
    arrays = (dataset if "iter" in dataset.dims else dataset.expand_dims("iter")).values()
    columns = [a.transpose(..., "iter").values.reshape(-1, a.sizes["iter"]) for a in arrays]
    return np.vstack([np.broadcast_to(column, (len(column), ITERS)) for column in columns])


def against_points(outcome):
    return outcome.ssb / outcome.blim + outcome.ssb / outcome.bmsy + outcome.fbar / outcome.fmsy


def of_results(results, om):
    stocks = [results.stock(stock=name) for name in om.biols]
    judged = results.statistic(against_points, stock=next(iter(om.biols))).values.reshape(1, -1)
    judged = np.broadcast_to(judged, (1, ITERS))
    return np.vstack([ahead(stocks), judged, *profits(results.fleets())])


def by_the_data(stock, indices, truth):
    """An estimator that any error in the catches or the surveys misleads."""
    error = (stock.catch_n / truth.catch_n).with_units("").where(truth.catch_n > 0, 1)
    for survey in indices.values():
        index = survey.index.sum("age")
        first, last = (index.sel(year=index.years[end]).mean("year") for end in (0, -1))
        error = error * (last / first).with_units("")
    return truth.replace(stock_n=truth.stock_n * error)


QUOTA = fl.Procedure(estimator=by_the_data, rule=fl.FixedF(target=0.25), advice=fl.TAC())
ONE_QUOTA = QUOTA.replace(interval=len(FUTURE) - 1)
RUN = {"years": len(FUTURE), "iters": ITERS, "seed": 1}


def evaluated(om, procedure=QUOTA):
    return of_results(fl.evaluate(om, procedure, **RUN), om)


def eased(target, view, *, times=1.0):
    return target.replace(value=times * target.value)


def tuned(om, procedure=QUOTA):
    """Any value meets its goal, so the search is short and its run is known."""
    steps = sorted((*procedure.advice, eased), key=lambda step: isinstance(step, fl.BankAndBorrow))
    tuning = fl.tune(
        om,
        procedure.replace(advice=steps),
        parameter=f"advice.{steps.index(eased) + 1}.times",
        between=(1, 1 + 1e-9),
        statistic="catch",
        stock=next(iter(om.biols)),
        goal=1,
        tolerance=1e9,
        **RUN,
    )
    return of_results(tuning.results, om)


def simulated(om, targets=None):
    targets = targets or [fl.Target("catch", value=60, stock=next(iter(om.biols)))]
    errors = fl.simulation_test(om, by_the_data, targets=targets, **RUN).errors()
    errors = errors[errors["year"] >= FUTURE[0]]
    return np.vstack([errors[name].to_numpy().reshape(-1, ITERS) for name in ("true", "estimate")])


def run_points(om):
    rule, stock = fl.FixedF(target=0.25), next(iter(om.biols))
    procedure = fl.Procedure(rule=rule, stock=stock, interval=len(FUTURE))
    return table(fl.evaluate(om, procedure, **RUN).reference_points(stock=stock).values())


def model_points(om):
    """With several areas or fleets the search is slow, so one point on the curve stands in."""
    areas = next(iter(om.biols.values())).n.labels("area")
    simple = len(areas) == len(om.fleets) == 1
    return of_dataset(om.reference_points() if simple else om.equilibrium(times=[1]))


def model_places(build, procedure=ONE_QUOTA):
    """The places that take an operating model, for an object that `build` puts into one."""
    places = {
        "evaluate": functools.partial(evaluated, procedure=procedure),
        "tune": functools.partial(tuned, procedure=procedure),
        "simulation_test": simulated,
        "model's points": model_points,
        "run's points": run_points,
    }
    return {name: lambda part, place=place: place(build(part)) for name, place in places.items()}


def procedure_places(om, build):
    """The places that take a procedure, for an object that `build` puts into one."""
    return {
        "evaluate": lambda part: evaluated(om, build(part)),
        "tune": lambda part: tuned(om, build(part)),
    }


LOOP = ("evaluate", "tune")
POINTS = ("model's points", "run's points")
