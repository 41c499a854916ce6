"""Each setting of eqsim, and of a curve's shifts, changes the result."""

import functools
import inspect

import numpy as np
import pytest
import tiny
from helpers import noted

import flrpy as fl

USUAL = {
    "stock": tiny.stock(),
    "sr": tiny.CURVE,
    "blim": 500,
    "btrigger": 700,
    "f": [0, 0.2, 0.4, 0.8, 1.6],
    "years": 4,
    "iters": 3,
    "deviances": fl.Lognormal(sd=0.3),
}
OTHERS = [
    ("stock", tiny.stock(before_spawning=0.2)),
    ("sr", tiny.CURVE.with_regime(2009, a=900)),
    ("sr", tiny.CURVE.replace(covariate=1, effect=0.2)),
    ("blim", 700),
    ("btrigger", 900),
    ("f", [0, 0.2, 0.4, 0.8, 1.2]),
    ("years", 5),
    ("last", 1),
    ("iters", 4),
    ("seed", 1),
    ("biology_years", (2001, 2005)),
    ("selectivity_years", (2001, 2005)),
    ("constant", "biology"),
    ("constant", ["selectivity"]),
    ("deviances", fl.Lognormal(sd=0.3, rho=0.5)),
    ("f_sd", 0.1),
    ("f_rho", 0),
    ("ssb_sd", 0.2),
    ("limit_sr", tiny.CURVE.replace(b=300)),
]
MEANS_OF_RUNNING = {"workers", "executor"}  # They must change nothing, as test_eqsim.py holds.


def result(**changes):
    curves = noted(fl.eqsim, **USUAL | changes)[0].curves
    return np.array([curves["risk"], curves["mean_landings"]])


usual = functools.cache(result)


def test_every_setting_has_a_case():
    assert {name for name, _ in OTHERS} | MEANS_OF_RUNNING == set(
        inspect.signature(fl.eqsim).parameters
    )


@pytest.mark.parametrize(("name", "value"), OTHERS)
def test_each_setting_matters(name, value):
    assert not np.allclose(result(**{name: value}), usual(), 1e-6)


def test_a_correlation_of_no_error_is_warned_of():
    assert "f_rho has no effect" in noted(fl.eqsim, **USUAL | {"f_sd": 0, "f_rho": 0.8})[1]
