"""Every setting of a tuning, of a Grid and of the ways to read results matters, or is refused.

A case is another value for one argument. An argument with no case fails.
"""

import functools
import inspect
from concurrent.futures import ThreadPoolExecutor

import attrs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import life, noted, quota, run

import flrpy as fl

PAST, FIRST = range(2001, 2007), 2007
STOCKS = {
    name: life().stock(years=PAST, ssb0=ssb0, fbar=0.2, name=name)
    for name, ssb0 in {"cod": 1000, "dab": 400}.items()
}
CURVES = {"cod": life().recruitment(ssb0=1000), "dab": life().recruitment(ssb0=400)}
OWN = {"doubled": lambda outcome: 2 * outcome.catch}


def model(sd=0.4, **fields):
    surveys = {name: fl.BiomassSurvey(stock=name, sd=0.1) for name in STOCKS}
    settings = {"deviances": fl.Lognormal(sd=sd), "surveys": surveys} | fields
    return fl.OperatingModel.from_stocks(STOCKS, CURVES, **settings)


def same(left, right):
    if isinstance(left, pd.DataFrame | xr.Dataset | xr.DataArray | fl.Quant):
        return left.equals(right)
    if isinstance(left, dict):
        return left.keys() == right.keys() and all(same(left[key], right[key]) for key in left)
    if isinstance(left, plt.Figure):
        return drawn(left) == drawn(right)
    return left == right


def drawn(figure):
    """A figure's words and points."""
    words = [text.get_text() for text in figure.findobj(plt.Text)]
    lines = [line.get_xydata() for axes in figure.axes for line in axes.lines]
    dots = [dots.get_offsets() for axes in figure.axes for dots in axes.collections]
    return words, [np.asarray(points, float).tobytes() for points in lines + dots]


def arguments_of(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


# Tuning

CATCH = fl.Procedure(stock="cod", rule=fl.ConstantCatch(catch=40), advice=fl.ChangeLimit(down=0.9))
TUNING = {
    "om": model(),
    "procedure": CATCH,
    "parameter": "rule.catch",
    "between": (20, 80),
    "statistic": "final_depletion",
    "goal": 0.44,
    "tolerance": 0.01,
    "stock": "cod",
    "years": 3,
    "iters": 4,
}
OTHER_TUNINGS = {
    "om": model(sd=0.8),
    "procedure": CATCH.replace(management_lag=0),
    "parameter": "advice.up",
    "between": (25, 80),
    "statistic": "ssb_bmsy",
    "goal": 0.45,
    "quantile": 0.1,
    "period": (FIRST + 1, FIRST + 1),
    "side": "above",
    "tolerance": 0.1,
    "stock": "dab",
    "years": 4,
    "iters": 5,
    "seed": 1,
    "interim": fl.Target("catch", stock="cod", value=10),
}
MEANS = ("progress", "workers", "executor", "store", "block", "keep")


def tuned(**changes):
    return noted(fl.tune, **TUNING | changes)[0]


@functools.cache
def usual_tuning():
    return fl.tune(**TUNING)


def test_every_argument_of_tune_has_a_case():
    assert {*OTHER_TUNINGS, *MEANS} == set(arguments_of(fl.tune))


@pytest.mark.parametrize("argument", OTHER_TUNINGS)
def test_an_argument_of_tune_changes_its_search(argument):
    assert not tuned(**{argument: OTHER_TUNINGS[argument]}).tried.equals(usual_tuning().tried)


def test_the_means_of_a_tuning_are_used_and_change_no_number(tmp_path, capsys):
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting(1) as executor:
        tuning = tuned(progress=True, executor=executor, store=tmp_path, block=2, keep="indices")
    with pytest.raises(fl.FlrpyError, match="workers"):
        tuned(workers=0)
    assert tuning.tried.equals(usual_tuning().tried)
    assert capsys.readouterr().err and executor.tasks >= 2 * len(tuning.tried)
    assert len(list(tmp_path.glob("*-2.npz"))) == len(tuning.tried)
    with pytest.raises(fl.FlrpyError, match="not kept"):
        tuning.results.stock(stock="cod")


# Grids

GRID = fl.Grid(CATCH, {"rule.catch": [30, 70]})
OTHER_GRIDS = {"procedure": CATCH.replace(management_lag=0), "values": {"rule.catch": [30, 60]}}


@pytest.mark.parametrize("field", attrs.fields_dict(fl.Grid))
def test_a_field_of_a_grid_changes_its_results(field):
    grids = (GRID, GRID.replace(**{field: OTHER_GRIDS[field]}))
    usual, other = (run(model(), grid, years=2).statistic("catch", stock="cod") for grid in grids)
    assert not np.array_equal(usual, other)


# Results


@functools.cache
def results():
    def units(cod, dab):
        catches = {"cod": cod, "dab": dab}
        return [quota(fl.ConstantCatch(catch=c), noting, stock=k) for k, c in catches.items()]

    def noting(target, view):
        view.track("advised", target.value)
        view.track("seen", view.index(view.part().name).sel(year=view.data_year))
        return target

    fleets = {"behaviour": fl.FleetBehaviour()}
    noisier = model(
        sd=0.8, blim=300, factors={"sd": 0.8}, parameters={"draw": fl.Quant(1)}, **fleets
    )
    procedures = {"low": units(30, 10), "high": units(60, 30), "grid": GRID}
    procedures["other grid"] = fl.Grid(CATCH, {"rule.catch": [20]})
    return run({"base": model(**fleets), "noisier": noisier}, procedures, years=2, iters=3)


WHICH = {"procedure": ("low", "high"), "om": ("base", "noisier")}
STOCK = {"stock": ("cod", "dab")}
PERIOD = {"period": ("all", (FIRST + 1, FIRST + 1))}
STATISTICS = {"statistics": (None, OWN)}
DOUBLED = {"statistics": (OWN, {"doubled": lambda outcome: 3 * outcome.catch})}
AXES = {"ax": (None, "axes of your own")}
UNIT = {"unit": ("cod", "dab")}
ENVELOPE = {"envelope": tuple(fl.Envelope(upper={"catch": {FIRST: limit}}) for limit in (40, 5))}
# By method and argument: the usual value, and another.
READINGS = {
    "stock": WHICH | STOCK,
    "fleets": WHICH,
    "indices": WHICH | {"unit": ("cod", "dab")},
    "management_units": WHICH,
    "fishery": WHICH,
    "decisions": {"procedure": ("low", "grid: catch=30"), "om": ("base", "unknown")},
    "reference_points": {"om": WHICH["om"]} | STOCK,
    "parameters": {"om": WHICH["om"]},
    "sel": WHICH,
    "series": {},
    "apart": {},
    "tracked": {"name": ("advised", "seen")},
    "plot_tracked": {"names": ("seen", "advised"), "om": WHICH["om"]} | UNIT | AXES,
    "envelope": WHICH
    | UNIT
    | {"tracked": ((), "seen"), "level": (0.9, 0.1)}
    | {"series": (None, "catch"), "side": ("both", "lower"), "consecutive": (1, 2)},
    "flags": WHICH | {"unit": ("cod", "unknown")} | ENVELOPE,
    "plot_flags": WHICH | UNIT | ENVELOPE | AXES,
    "factor_effects": {"statistics": ("catch", "ssb")} | PERIOD | STOCK,
    "plot_factors": {"statistics": ("ssb", "catch")} | PERIOD | STOCK | AXES,
    "value_of_information": {"statistic": ("ssb", "catch"), "best": ("high", "low")}
    | (PERIOD | STOCK),
    "failures": {},
    "performance": {"periods": (None, {"last": (FIRST + 1, FIRST + 1)})} | STATISTICS,
    "means": PERIOD | STATISTICS,
    "statistic": {"statistic": ("catch", "ssb")} | PERIOD | STOCK,
    "ranks": {
        "statistic": ("catch", "ssb"),
        "best": ("high", "low"),
        "period": ("all", (FIRST, FIRST)),
    },
    "grid": {"name": ("grid", "other grid")} | PERIOD | STOCK | STATISTICS,
    "frontier": {"high": ("doubled", "catch"), "low": ("fbar", "aav")} | PERIOD | STOCK | DOUBLED,
    "summary": {"performance": (None, "a table of your own")},
    "plot": {"om": WHICH["om"], "samples": (0, 1), "since": (None, PAST[0])} | STOCK,
    "plot_tradeoff": {"x": ("ssb", "aav"), "y": ("doubled", "fbar")}
    | (PERIOD | STOCK | DOUBLED | AXES),
    "plot_kobe": {"om": WHICH["om"], "year": (None, FIRST)} | STOCK | AXES,
}
# These rules advise the same in every model, and both units are over their limit.
REFUSED = {("decisions", "om"), ("flags", "unit")}


def read(method, **changes):
    source = results()
    if (
        method.startswith("plot") and method != "plot_flags"
    ):  # Fewer procedures are quicker to draw.
        source = source.sel(procedure="low")
    elif method in ("performance", "means", "summary", "frontier"):
        source = source.sel(om="base", procedure=["low", "high"])
    usual = {name: values[0] for name, values in READINGS[method].items()}
    return getattr(source, method)(**usual | changes)


usual_reading = functools.cache(read)


def test_every_argument_of_every_method_of_results_has_a_case():
    methods = {
        name: set(arguments_of(function))
        for name, function in inspect.getmembers(fl.Results)
        if inspect.isfunction(function) and not name.startswith("_") and name != "replace"
    }
    assert methods == {name: set(cases) for name, cases in READINGS.items()}


@pytest.mark.parametrize(
    ("method", "argument"), [(name, key) for name, cases in READINGS.items() for key in cases]
)
def test_an_argument_changes_what_is_read(method, argument):
    other = READINGS[method][argument][1]
    if (method, argument) in REFUSED:
        with pytest.raises(fl.FlrpyError, match=argument):
            read(method, **{argument: other})
    elif argument == "ax":
        figure, axes = plt.subplots(2 if method == "plot_flags" else 1)
        assert read(method, ax=axes) is figure and figure.axes[-1].has_data()
    else:
        other = read("performance", statistics=OWN) if argument == "performance" else other
        assert not same(read(method, **{argument: other}), usual_reading(method))


@pytest.mark.parametrize("method", ["stock", "fleets", "fishery", "sel", "means", "plot_kobe"])
def test_the_same_arguments_read_the_same(method):
    """Without this, the test above could pass by finding two of some kind always different."""
    assert same(read(method), usual_reading(method))
