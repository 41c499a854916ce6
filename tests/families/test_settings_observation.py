"""Every setting of a survey, of Shortcut and of an index rule matters wherever it can be used."""

import functools
from typing import NamedTuple

import attrs
import numpy as np
import pytest
import tiny
from helpers import life, noted, quota, refused, run, step, warned

import flrpy as fl

PAST, FUTURE = range(2001, 2011), range(2011, 2015)
AGES = range(9)
GROWTH = life().growth
HISTORY = fl.Quant(np.linspace(30, 21, 10), year=PAST)
LONGER = fl.Quant(25, year=range(2001, 2012))
BY_AGE = {"index": fl.Index(name="s", index=fl.Quant(1, year=PAST, age=[2, 3]))}
BINS = (10, 20, 30, 40)
ERRORS = fl.Quant(1.5, year=FUTURE)
# These may act on the past alone. Any other setting must change the simulated years.
OF_THE_PAST = ("since", "history")


@functools.cache
def world():
    """Two unlike populations in two areas, and two fleets that select different ages."""
    stocks, curves = [], {}
    for name, ssb0, share in (("cod", 1e4, 0.3), ("hake", 3e4, 0.6)):
        stock = life().stock(years=PAST, ssb0=ssb0, fbar=0.3).replace(name=name)
        stocks.append(stock.divided(areas={"in": share, "out": 1 - share}))
        curves[name] = life().recruitment(ssb0=ssb0)
    young = fl.Quant(np.linspace(0.9, 0.1, 9), age=AGES)
    fleets = [
        fl.Fleet.from_stocks(stocks, name=name, shares=dict.fromkeys(curves, share))
        for name, share in (("trawl", young), ("line", 1 - young))
    ]
    return fl.OperatingModel.from_stocks(
        stocks, curves, fleets=fleets, deviances=fl.Lognormal(sd=0.3)
    )


def in_evaluate(survey):
    unit = fl.ManagementUnit(assumed="cod", surveys=survey.name)
    procedure = quota(fl.ConstantCatch(catch=3000), stock=unit)
    return run(world().replace(surveys=[survey]), procedure, years=4, iters=2).indices()


def in_advice(survey):
    views = []

    def rule(view):
        views.append(view)
        return fl.Target("catch", value=3000)

    unit = fl.ManagementUnit(assumed="cod", surveys=survey.name)
    run(world().replace(surveys=[survey]), quota(rule, stock=unit), years=4, iters=2)
    return views[-1].indices


def in_simulation_test(survey):
    seen = {}

    def estimator(stock, indices, truth):
        seen.update(indices)
        return truth

    scales = {"all": fl.ManagementUnit(assumed="cod", surveys=survey.name)}
    fl.simulation_test(
        world().replace(surveys=[survey]), estimator, scales=scales, years=4, iters=2, seed=1
    )
    return seen


def handed_over(indices, years):
    [(name, index)] = indices.items()
    held = [year for year in years if year in index.years]
    quants = [index.index, index.index_var] if held else []
    values = [quant.sel(year=held).values.round(9) for quant in quants if quant is not None]
    return name, [np.nan_to_num(array, nan=-1).tolist() for array in values]


class Beside(NamedTuple):
    """A changed value, and other settings without which it would have nothing to act on."""

    value: object
    others: dict


class Refused(NamedTuple):
    value: object
    message: str


def index_survey(**settings):
    return fl.Survey(index=fl.Index(**settings), catchability=1, sd=0.1, stock="cod")


MONITOR = {"name": "other", "stock": "hake", "since": 2005, "every": 2, "until": 2012, "lag": 2}
LENGTHS = MONITOR | {"growth": fl.VonBertalanffy(linf=45, k=0.3), "timing": 0.9, "part": "landings"}
# By class: how to make the survey, its usual settings, and another value for each field.
SURVEYS = {
    fl.Index: (
        index_survey,
        {"name": "s", "index": HISTORY},
        {
            "name": "other",
            "index": fl.Quant(1, year=PAST, age=[2, 3]),
            "kind": "ssb",
            "timing": (0.8, 0.9),
            "index_var": fl.Quant(0.3),
            "sel_pattern": fl.Quant(np.linspace(0, 1, 9), age=AGES),
            "age_range": (2, 4),
        },
    ),
    fl.Survey: (
        fl.Survey,
        {"index": fl.Index(name="s", index=HISTORY), "catchability": 1, "sd": 0.1, "stock": "cod"},
        {
            "index": fl.Index(name="s", index=HISTORY, kind="ssb"),
            "catchability": 2,
            "sd": 0.3,
            "ended": True,
            "stock": "hake",
            "hyperstability": 0.5,
            "drift": 0.1,
            "errors": ERRORS,
            "areas": "in",
            "every": 2,
            "lag": 2,
            "observed_until": Beside(2011, {"index": fl.Index(name="s", index=LONGER)}),
            "rho": 0.5,
            "correlation": Beside([[1, 0.5], [0.5, 1]], BY_AGE),
            "total_sd": 0.2,
            "sample_size": Beside(50, BY_AGE),
            "plus_group": Beside(True, BY_AGE),
            "measures": "numbers",
            "selectivity": fl.Quant(np.linspace(0, 1, 9), age=AGES),
        },
    ),
    fl.AgeSurvey: (
        fl.AgeSurvey,
        {"name": "s"},
        MONITOR
        | {
            "history": Refused(HISTORY, "For real values, use a Survey"),
            "ages": (1, 4),
            "catchability": 0.5,
            "timing": (0.8, 0.9),
            "areas": "in",
            "sd": 0.2,
            "total_sd": 0.2,
            "sample_size": 50,
            "rho": Beside(0.5, {"sd": 0.2}),
            "correlation": Beside(0.5, {"sd": 0.2}),
            "classification": {"cod": {"cod": 0.8, "hake": 0.2}, "hake": {"hake": 1}},
        },
    ),
    fl.BiomassSurvey: (
        fl.BiomassSurvey,
        {"name": "s", "sd": 0.1},
        MONITOR
        | {
            "history": Refused(HISTORY, "For real values, use a Survey"),
            "sd": 0.3,
            "catchability": 0.5,
            "selectivity": "ssb",
            "rho": 0.5,
            "timing": (0.8, 0.9),
            "areas": "in",
        },
    ),
    fl.CPUE: (
        fl.CPUE,
        {"name": "s", "sd": 0.1, "stock": "cod", "fleet": "trawl"},
        MONITOR
        | {
            "history": HISTORY,
            "sd": 0.3,
            "catchability": 0.5,
            "hyperstability": 0.5,
            "drift": 0.1,
            "timing": (0.8, 0.9),
            "fleet": "line",
            "rho": 0.5,
        },
    ),
    fl.MeanLength: (
        fl.MeanLength,
        {"name": "s", "sd": 0.1, "stock": "cod", "growth": GROWTH},
        LENGTHS | {"history": HISTORY, "sd": 0.3, "rho": 0.5},
    ),
    fl.LengthComposition: (
        fl.LengthComposition,
        {"name": "s", "stock": "cod", "growth": GROWTH, "bins": BINS, "sample_size": 10_000},
        LENGTHS
        | {
            "history": fl.Quant(5, year=PAST, length=BINS),
            "bins": (10, 25, 30, 40),
            "sample_size": 50,
            "cv": 0.3,
        },
    ),
}
PLACES = pytest.mark.parametrize("place", [in_evaluate, in_simulation_test])


def fields_of(classes):
    pairs = [(kind, field.name) for kind in classes for field in attrs.fields(kind)]
    return pytest.mark.parametrize(
        ("kind", "field"), pairs, ids=[f"{kind.__name__}.{field}" for kind, field in pairs]
    )


@functools.cache
def as_usual(kind, place):
    make, usual, _ = SURVEYS[kind]
    return place(make(**usual))


@PLACES
@fields_of(SURVEYS)
def test_each_setting_of_a_survey_changes_the_data(kind, field, place):
    make, usual, changes = SURVEYS[kind]
    assert field in changes, "Give this field a case."
    if isinstance(change := changes[field], Refused):
        with refused(change.message):
            make(**usual | {field: change.value})
        return
    years = PAST if field in OF_THE_PAST else FUTURE
    if (field, place) == ("lag", in_evaluate):  # The results hold every year, whenever it was seen.
        place = in_advice
    if isinstance(change, Beside):
        usual, change = usual | change.others, change.value
        before = place(make(**usual))
    else:
        before = as_usual(kind, place)
    changed = place(make(**usual | {field: change}))
    # A simulation test has no use for real values.
    is_idle = (field, place) == ("observed_until", in_simulation_test)
    is_idle |= field == "part"  # Nothing is discarded here. See test_size_limits.py.
    assert (handed_over(changed, years) == handed_over(before, years)) == is_idle


@PLACES
@pytest.mark.parametrize("kind", [fl.CPUE, fl.MeanLength, fl.LengthComposition])
def test_a_schedule_holds_beside_a_history(kind, place):
    make, usual, changes = SURVEYS[kind]
    survey = make(**usual, history=changes["history"], since=2005, every=3, until=2013)
    index = place(survey)["s"].index
    done = np.isfinite(index.values).all((0, 2, 3, 4, 5))
    assert np.array(index.years)[done].tolist() == [*range(2005, 2012)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fl.CPUE(sd=0, history=HISTORY, catchability=2), "catchability has no effect"),
        (lambda: fl.BiomassSurvey(sd=0, selectivity="ssb", timing=(0, 1)), "timing has no effect"),
        (lambda: fl.CHR(index="i", harvest_rate=1, lc=20), "lc has no effect"),
        (lambda: fl.IndexSlope(index="i", catch_years=(2001, 2005)), "no effect without start"),
        (lambda: fl.AgeSurvey(rho=0.5), "rho has no effect"),
        (lambda: fl.AgeSurvey(total_sd=0.1, correlation=0.5), "correlation has no effect"),
    ],
)
def test_a_setting_that_another_makes_idle_is_warned_of(make, message):
    with warned(message):
        make()


@pytest.mark.parametrize("field", ["every", "hyperstability", "drift", "rho"])
def test_the_future_settings_of_an_ended_survey_are_warned_of(field):
    make, usual, changes = SURVEYS[fl.Survey]
    _, said = noted(in_evaluate, make(**usual | {"ended": True, field: changes[field]}))
    assert f"has ended, so setting {field} has no effect" in said


@functools.cache
def one_stock():
    """Its index has fallen and then risen, and so have the lengths in its catch."""
    stock = life().stock(years=PAST, ssb0=1e4, fbar=0.2)
    stock = stock.replace(catch_n=stock.catch_n * fl.Quant(np.linspace(0.8, 1.2, 10), year=PAST))
    rates = fl.Quant([9, 8, 7, 6, 5, 4, 3, 3, 6, 7], year=PAST)
    counts = fl.Quant([4, 3, 2, 1], length=BINS) + fl.Quant([0, 0, 0, 1], length=BINS) * rates
    surveys = {
        "i": fl.CPUE(sd=0.3, history=rates),
        "j": fl.CPUE(sd=0.3, history=rates**0.2),
        "l": fl.LengthComposition(bins=BINS, sample_size=99, growth=GROWTH, history=counts),
        "m": fl.MeanLength(sd=0.1, growth=GROWTH, history=HISTORY),
    }
    return fl.OperatingModel.from_stock(
        stock, life().recruitment(ssb0=1e4), deviances=fl.Lognormal(sd=0.3), surveys=surveys
    )


INDEX_RULE = {"index": "j", "years": 3, "catch_years": (2001, 2003)}
SAFEGUARD = {"index": "j", "lc": 20, "trigger": 9, "length": "m", "multiplier": 0.6}
UNLIMITED = {"index": "i", "length": "l", "down": 1, "up": None}
RULES = {
    fl.IndexSlope: (
        {"index": "i", "start": 0.9, "catch_years": (2008, 2010)},
        INDEX_RULE | {"gain": 0.5, "start": 0.7},
    ),
    fl.IndexTarget: (
        {"index": "i", "catch": 0.9, "target": 6, "catch_years": (2008, 2010)},
        INDEX_RULE
        | {"catch": 0.7, "target": 5, "limit": 2, "weight": 0.2, "reference": (2001, 2003)},
    ),
    fl.IndexStep: (
        {"index": "i", "step": 0.05, "reference": (2001, 2003), "catch_years": (2008, 2010)},
        INDEX_RULE
        | {
            "years": Beside(1, {"reference": (2004, 2004)}),
            "index": Beside("j", {"down": 0.7}),
            "step": 0.1,
            "reference": (2007, 2008),
            "up": Beside(9, {"reference": (2007, 2008)}),
            "down": 0.98,
            "start": 0.7,
        },
    ),
    fl.TwoOverThree: (
        {"index": "i", "buffer": 0.2},
        {"index": "j", "cap": 0.1, "buffer": 0.1, "buffer_years": 2},
    ),
    fl.RFB: (
        UNLIMITED | {"reference_length": 40},
        SAFEGUARD
        | {"reference_length": 45, "up": 0.1, "down": Beside(0.1, {"reference_length": 99})},
    ),
    fl.RB: (
        {"index": "i", "down": 1, "up": None},
        {"index": "j", "trigger": 9, "multiplier": 0.6, "down": 0.1}
        | {"up": Beside(0.01, {"multiplier": 0.7})},
    ),
    fl.CHR: (
        UNLIMITED | {"reference_length": 28},
        SAFEGUARD
        | {
            "reference_length": 31,
            "index_years": 3,
            "trigger_times": 4,
            "down": 0.1,
            "up": Beside(0.1, {"multiplier": 2}),
            "lc": Beside(20, {"reference_length": 31}),
            "harvest_rate": Beside(
                50, {"harvest_rate": 90, "length": None, "reference_length": None}
            ),
        },
    ),
}


@functools.cache
def advice(rule):
    return step(run(one_stock(), quota(rule), years=3, iters=2), "advice").to_numpy()


@fields_of(RULES)
def test_each_setting_of_a_rule_changes_the_advice(kind, field):
    usual, changes = RULES[kind]
    assert field in changes, "Give this field a case."
    change = changes[field] if isinstance(changes[field], Beside) else Beside(changes[field], {})
    rule = kind(**usual | change.others)
    assert not np.allclose(advice(rule.replace(**{field: change.value})), advice(rule))


def quotas_from(estimator):
    procedure = quota(fl.FixedF(target=0.2), fl.TAC(), estimator=estimator)
    return step(run(one_stock(), procedure, years=2, iters=2), "advice").to_numpy()


def errors_of(estimator):
    return fl.simulation_test(one_stock(), estimator, iters=2).errors()["error"].to_numpy()


@pytest.mark.parametrize("place", [quotas_from, errors_of])
@fields_of([fl.Shortcut])
def test_each_setting_of_shortcut_changes_its_estimates(kind, field, place):
    changes, usual = {"sd": 0.3, "rho": 0.5, "bias": 1.2, "of": "ssb"}, kind(sd=0.1)
    assert field in changes, "Give this field a case."
    assert not np.allclose(place(usual.replace(**{field: changes[field]})), place(usual))


@fields_of([fl.MeanBiology])
def test_each_setting_of_mean_biology_changes_the_advice_and_the_estimates(kind, field):
    changes, usual = {"years": (2001, 2004), "slots": "m", "since": 2010}, kind(years=(2001, 2002))
    assert field in changes, "Give this field a case."
    procedure = quota(fl.FixedF(target=0.2), fl.TAC(), estimator=fl.Shortcut(sd=0))
    before, after = (
        tiny.model(observation=piece) for piece in (usual, usual.replace(**{field: changes[field]}))
    )
    for place in (
        lambda om: step(run(om, procedure, years=2, iters=2), "advice"),
        lambda om: fl.simulation_test(om, procedure.estimator).errors()["error"],
    ):
        assert not np.allclose(place(before), place(after))
