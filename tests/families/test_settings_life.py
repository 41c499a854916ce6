"""Every setting of recruitment, of a life history and of a PriorModel matters.

Each field needs a changed value here, which must alter the result in each place that takes it.
"""

import functools

import attrs
import numpy as np
import pytest
from helpers import CATCH, life, noted, priors, run

import flrpy as fl


def fields(kind):
    return [field.name for field in attrs.fields(kind) if not field.name.startswith("_")]


def differ(before, after):
    return before.shape != after.shape or not np.allclose(before, after, 1e-6, equal_nan=True)


def joined(*arrays):
    return np.concatenate([np.ravel(array) for array in arrays])


def series(stock):
    return joined(*(stock.annual(name).values for name in ("rec", "ssb", "catch", "fbar")))


def evaluated(om):
    return series(run(om, fl.Procedure(rule=fl.FixedF(target=0.2)), years=3, iters=2).stock())


SOLE = fl.datasets.stock("sole").sel(year=slice(1985, None))
FITTED = fl.StockRecruit.fit(SOLE, "segreg")
AHEAD = range(2010, 2013)

# Curves

CURVES = {
    "bevholt": {"a": 1e5, "b": 2e4},
    "bevholt_steepness": {"steepness": 0.7, "ssb0": 2e5, "spr0": 2.4},
    "ricker": {"a": 6, "b": 2e-5},
    "segreg": {"a": 4, "b": 2e4},
    "shepherd": {"a": 5, "b": 4e4, "c": 2},
    "geomean": {"a": 1e5},
}
CURVE_PLACES = {
    "predict": lambda sr: sr.predict(3e4).values,
    "project": lambda sr: series(SOLE.project(fl.Target("fbar", years=AHEAD, value=0.2), sr=sr)),
    "equilibrium": lambda sr: SOLE.equilibrium(sr, fbar=[0.2])["ssb"].values,
    "evaluate": lambda sr: evaluated(fl.OperatingModel.from_stock(SOLE, sr, deviances=1)),
}


def test_a_curves_other_fields_only_record_its_fit():
    assert fields(fl.StockRecruit) == ["model", "params", "ssb", "rec", "fixed"]
    for record in ("ssb", "rec", "fixed"):
        with pytest.raises(fl.FlrpyError, match="no parameter"):
            FITTED.replace(**{record: 1})


@pytest.mark.parametrize("place", CURVE_PLACES)
@pytest.mark.parametrize("model", CURVES)
def test_each_parameter_of_a_curve_matters(model, place):
    sr, result = fl.StockRecruit(model, **CURVES[model]), CURVE_PLACES[place]
    before = result(sr)
    for name, value in CURVES[model].items():
        assert differ(before, result(sr.replace(**{name: 0.8 * value}))), name


@pytest.mark.parametrize(
    "setting", [{"model": "ricker"}, {"fixed": {"b": 3e4}}, {"years": range(1990, 2005)}]
)
def test_each_setting_of_a_fit_matters(setting):
    other = fl.StockRecruit.fit(SOLE, **{"model": "segreg"} | setting)
    assert differ(FITTED.predict(1e4).values, other.predict(1e4).values)


# Deviances

NOISES = {
    fl.Lognormal: (
        {"sd": 0.3, "rho": 0.5},
        {"sd": 0.2, "rho": 0.2, "bias_correct": True, "trim": 1, "start": -1},
    ),
    fl.Resampled: ({}, {"block": 3, "smooth": True}),
}
NOISE_PLACES = {
    "deviances": lambda noise: FITTED.deviances(noise, years=AHEAD, iters=2, seed=1).values,
    "evaluate": lambda noise: evaluated(
        fl.OperatingModel.from_stock(SOLE, FITTED, deviances=noise)
    ),
    "replay": lambda noise: evaluated(
        fl.OperatingModel.from_stock(SOLE, FITTED, deviances=noise, replay=2005)
    ),
    "priors": lambda noise: evaluated(priors(deviances=noise)),
}


@pytest.mark.parametrize("place", NOISE_PLACES)
@pytest.mark.parametrize("kind", NOISES)
def test_each_setting_of_the_deviances_matters(kind, place):
    (usual, changes), result = NOISES[kind], NOISE_PLACES[place]
    assert list(changes) == fields(kind)
    if (kind, place) == (fl.Resampled, "priors"):
        with pytest.raises(fl.FlrpyError, match="was not fitted"):
            result(kind())
        return
    before = result(kind(**usual))
    for name, value in changes.items():
        assert differ(before, result(kind(**usual | {name: value}))), name


# Life histories

SEXED = life(m=fl.Quant([0.25, 0.35], unit=["female", "male"]), selectivity=fl.Logistic(at50=2))
LIFE = {
    "ages": (1, 6),
    "growth": fl.VonBertalanffy(linf=40, k=0.3),
    "weight": fl.LengthWeight(a=0.02),
    "maturity": fl.Logistic(at50=3),
    "selectivity": fl.Logistic(at50=3),
    "m": 0.2,
    "steepness": 0.5,
    "spawning": 0.5,
    "fbar_ages": (1, 4),
    "spawners": "female",
}


def projected(history):
    biol = history.biol(years=range(1998, 2001), ssb0=5000, fbar=0.1)
    target = fl.Target("catch", years=CATCH.years, value=CATCH / 2)
    return series(fl.project(biol, history.fleet(biol, fbar=0.1), target).stock())


LIFE_PLACES = {
    "stock": lambda history: series(history.stock(years=[2000], ssb0=5000, fbar=0.2)),
    "history": lambda history: series(history.history(catch=CATCH, ssb0=8000)),
    "project": projected,
    "condition": lambda history: series(
        priors(life_history=history).condition(iters=1, seed=1).stock()
    ),
}


@pytest.mark.parametrize("place", LIFE_PLACES)
def test_each_field_of_a_life_history_matters(place):
    assert list(LIFE) == fields(fl.LifeHistory)
    before = LIFE_PLACES[place](SEXED)
    for name, value in LIFE.items():
        assert differ(before, LIFE_PLACES[place](SEXED.replace(**{name: value}))), name


SHARES = ("maturity", "selectivity")
TRAITS = [
    (("growth",), fl.VonBertalanffy(linf=50, k=0.25, t0=-0.5), {"linf": 60, "k": 0.3, "t0": -1}),
    (
        ("growth",),
        fl.Schnute(age1=1, age2=8, length1=15, length2=45, k=0.2),
        {"age1": 0.5, "age2": 7, "length1": 18, "length2": 50, "k": 0.3, "b": 0.5},
    ),
    (("weight",), fl.LengthWeight(a=0.01), {"a": 0.02, "b": 3.1}),
    (SHARES, fl.Logistic(at50=7, at95=9), {"at50": 6, "at95": 10, "by": "length"}),
    (
        SHARES,
        fl.Dome(full=7, left=4, right=20),
        {"full": 6, "left": 2, "right": 1, "by": "length"},
    ),
    (("m",), fl.Lorenzen(), {"scale": 2, "exponent": -0.3}),
    (("m",), fl.Gislason(), {"scale": 0.8}),
]


@pytest.mark.parametrize(("slots", "trait", "changes"), TRAITS)
def test_each_field_of_a_trait_matters(slots, trait, changes):
    assert list(changes) == fields(type(trait))
    small = life(growth=fl.VonBertalanffy(linf=30, k=0.25, t0=-0.5))  # 7 suits both age and length.
    for slot in slots:
        usual = small.replace(**{slot: trait})
        paths = {name: {f"{slot}.{name}": value} for name, value in changes.items()}
        before, *after = map(LIFE_PLACES["stock"], fl.trials(usual, paths).values())
        for name, result in zip(changes, after, strict=True):
            assert differ(before, result), (slot, name)


# Models from priors

PRIOR = {
    "life_history": life(m=0.2),
    "catch": 2 * CATCH,
    "depletion": 0.3,
    "deviances": fl.Lognormal(sd=0.2),
    "surveys": {"cpue": fl.CPUE(sd=0.3)},
    "variation": fl.Fluctuation(slot="m", sd=0.1),
    "misreporting": fl.Misreporting(bias=1.2),
    "catch_sd": 0.2,
    "catch_total_sd": 0.2,
    "catch_sample_size": 50,
    "observation": lambda stock, indices: (stock.replace(catch_n=2 * stock.catch_n), indices),
    "implementation": fl.Implementation(bias=1.2),
    "initial_fbar": 0.1,
    "future": {"m": 0.4},
    "blim_share": 0.9,
    "max_f": 0.6,
    "name": "hake",
    "behaviour": fl.FleetBehaviour(max_effort=0.02),
    "weight": 2,
    "role": "robustness",
    "factors": {"m": "low"},
    "dynamic_b0": True,
    "points_by_year": 2,
    "length_cv": 0.2,
    "discard_survival": 0.5,
}
USUAL_PRIOR = priors(surveys={"cpue": fl.CPUE(sd=0.1)})


def by_the_data(view):
    """A rule that any change to the catches or the survey will move."""
    rates = view.indices["cpue"].index
    trend = rates.sel(year=rates.years[-1]) / rates.sel(year=rates.years[-2])
    fish = view.stock.catch_n.sel(year=view.stock.years[-1]).sum("age", "year").with_units("")
    return fl.Target("catch", value=0.2 * fish * trend.mean("year").with_units(""))


@functools.cache
def managed(field, rule):
    model = USUAL_PRIOR.replace(**({field: PRIOR[field]} if field else {}))
    return noted(run, model, fl.Procedure(rule=rule, management_lag=0), years=3, iters=2)[0]


def test_each_field_of_a_prior_model_has_a_case():
    assert list(PRIOR) == fields(fl.PriorModel)


@pytest.mark.parametrize("field", PRIOR)
def test_each_field_of_a_prior_model_matters(field):
    rule = fl.FixedF(target=1) if field == "max_f" else by_the_data
    before, after = managed(None, rule), managed(field, rule)
    if field == "name":
        assert after.stock().name == "hake"
    elif field in ("weight", "role", "factors", "dynamic_b0", "points_by_year"):
        model = USUAL_PRIOR.replace(**{field: PRIOR[field]})
        assert getattr(model.condition(iters=2, seed=1), field) == PRIOR[field]
    elif field in ("length_cv", "discard_survival"):
        lengths = USUAL_PRIOR.replace(**{field: PRIOR[field]}).condition(iters=2, seed=1).lengths
        assert getattr(lengths, field.removeprefix("length_")) == PRIOR[field]
    elif field == "blim_share":
        assert differ(before.statistic("risk1").values, after.statistic("risk1").values)
    else:
        assert differ(series(before.stock()), series(after.stock()))
