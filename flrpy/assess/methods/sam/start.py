"""Where a search begins: from the data, or from a previous fit."""

from typing import NamedTuple

import numpy as np

from flrpy.assess.data import CATCH_N
from flrpy.assess.earlier import Earlier
from flrpy.assess.fit import Fit
from flrpy.assess.methods.sam.keys import youngest_ages
from flrpy.assess.methods.sam.model import Likelihood, Model, row
from flrpy.assess.methods.sam.process import parent_years
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.quant.axes import Labels

# In a fit's details: the search's inverse Hessian, with parameters as both units and areas.
INVERSE_HESSIAN = "inverse Hessian"
_F = 0.3


class Start(NamedTuple):
    theta: Array
    states: Array
    inverse: Array | None = None  # The inverse Hessian, with zeros where it is not known.
    steps: int = 0  # Those taken to get here.


def _known_mean(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan


def _filled(logs: Array) -> Array:
    """Gaps take their age's mean, and ages with no value the nearest that has one."""
    known = np.isfinite(logs)
    if not (ages := np.flatnonzero(known.any(0))).size:
        return np.zeros_like(logs)
    means = np.where(known, logs, 0).sum(0)[ages] / known.sum(0)[ages]
    return np.where(known, logs, np.interp(np.arange(logs.shape[1]), ages, means))


def states_of(model: Model, likelihood: Likelihood, log_n: Array, log_f: Array) -> Array:
    """The vector of states, from log numbers and log F by (year, age)."""
    integral, blueprint = likelihood.integral, likelihood.blueprint
    states = np.zeros(len(integral.mode))
    states[likelihood.n_places] = log_n
    if (closed := (log_f == -np.inf).all(1, keepdims=True)).any():
        log_f = np.where(closed, _filled(log_f), log_f)
    states[likelihood.f_places] = log_f[:, youngest_ages(blueprint.f_state)]
    if blueprint.log_stock_wt is not None:
        logs = np.full(blueprint.log_stock_wt.shape, np.nan)
        logs[: len(log_n)] = np.log(row(model.inputs.stock_wt, likelihood.iteration))
        states[integral.places(blueprint.log_stock_wt)] = _filled(logs)
    return states


def from_data(model: Model, likelihood: Likelihood, given: Array) -> Start:
    """The numbers that a moderate F would need for the catches, and parameters to match.

    `given` has NaN where there is no value to obey.
    """
    iteration, parameters = likelihood.iteration, model.parameters
    catch = row(model.inputs.series[CATCH_N].values, iteration)
    z = _F + row(model.inputs.slots["m"], iteration)
    log_n = _filled(np.log(catch / (_F * eq.mean_numbers(np.ones(1), z))))
    states = states_of(model, likelihood, log_n, np.full(log_n.shape, np.log(_F)))
    theta = np.where(np.isnan(given), parameters.usual(), given)
    guess = theta.copy()
    for name, values in _guesses(model, likelihood, theta, states).items():
        guess[parameters.places[name]] = values
    return Start(np.where(np.isnan(given) & np.isfinite(guess), guess, theta), states)


def _guesses(model: Model, likelihood: Likelihood, theta: Array, states: Array) -> dict[str, Array]:
    """Of the parameters whose size depends on the data's units."""
    blueprint, places, keys = likelihood.blueprint, model.parameters.places, model.keys
    values, guesses = likelihood.integral.values(theta, states), {}
    log_n = values[blueprint.log_n]
    if "logFpar" in places:
        total, count = np.zeros((2, len(keys.labels["logFpar"]) + 1))
        for name, q_keys in keys.by_series["logFpar"].items():
            fitted = blueprint.series[name]
            residuals = np.where(fitted.seen, values[fitted.observed] - values[fitted.predicted], 0)
            np.add.at(total, q_keys, residuals.sum(0))
            np.add.at(count, q_keys, fitted.seen.sum(0))
        guesses["logFpar"] = theta[places["logFpar"]] + total[:-1] / count[:-1]
    if "rec_pars" in places:
        guesses["rec_pars"] = _recruitment(model, likelihood.iteration, log_n)
    if "initN" in places:
        guesses |= {"initN": log_n[0], "initF": np.log([_F])}
    if "sepFalpha" in places:
        guesses["sepFalpha"] = np.zeros(len(keys.labels["sepFalpha"]))
        guesses["sepFalpha"][-1] = (np.tanh(theta[places["sepFlogitRho"]][1]) - 1) * np.log(_F)
    if blueprint.log_stock_wt is not None:
        logs, mean_keys = values[blueprint.log_stock_wt], keys.by_age["meanLogSW"]
        means = [
            _known_mean(logs[:, mean_keys == key]) for key in range(len(keys.labels["meanLogSW"]))
        ]
        guesses["meanLogSW"] = np.array(means)
    return guesses


def _recruitment(model: Model, iteration: int, log_n: Array) -> Array:
    kind, recruits = model.settings.recruitment, log_n[1:, 0].mean()
    if kind == "geomean":
        return np.array([recruits])
    if kind == "ar1":
        return np.array([recruits, 0.0])
    names = ("mat", model.inputs.data.fecundity)
    mat, weight = (row(model.inputs.slots[name], iteration) for name in names)
    ssb = (np.exp(log_n) * mat * weight).sum(1)[parent_years(model.inputs.data.stock)]
    log_ssb = _known_mean(np.log(ssb))
    if kind == "segreg":
        return np.array([recruits, log_ssb])
    return np.array([recruits - log_ssb + (1 if kind == "ricker" else np.log(2)), -log_ssb])


def _in_order(matrices: Array, labels: Labels, wanted: list[str]) -> Array:
    """With the `wanted` rows and columns, which are zero where the matrices lack them."""
    if list(labels) == wanted:
        return matrices
    known = {name: place for place, name in enumerate(labels)}
    places = [known.get(name, -1) for name in wanted]
    return np.pad(matrices, ((0, 0), (0, 1), (0, 1)))[:, places][:, :, places]


class Previous(NamedTuple):
    """A previous fit, by iteration. Parameters that it lacked are NaN."""

    earlier: Earlier
    theta: Array
    inverse: Array

    @classmethod
    def of(cls, previous: Fit | None, model: Model) -> "Previous | None":
        data, names = model.inputs.data, model.parameters.names()
        if (earlier := Earlier.of(previous, data)) is None or previous is None:
            return None
        if (kept := previous.details.get(INVERSE_HESSIAN)) is None:
            inverse = np.zeros((1, len(names), len(names)))
        else:
            inverse = _in_order(kept.values[0, 0, :, 0].T, kept.labels("unit"), names)
        theta = np.full((data.count, len(names)), np.nan)
        for name, place in model.parameters.places.items():
            if (quant := previous.params.get(name)) is None:
                continue
            known = dict(zip(quant.labels("unit"), quant.values[0, 0, :, 0, 0], strict=True))
            for column, label in enumerate(model.parameters.labels[name], place.start):
                theta[:, column] = known.get(label, np.nan)
        return cls(earlier, theta, inverse)

    def start(self, model: Model, likelihood: Likelihood, given: Array) -> Start | None:
        """None, unless that iteration converged."""
        iteration = likelihood.iteration
        n, f, safe = (row(table, iteration) for table in self.earlier[:3])
        states = states_of(model, likelihood, np.log(n), np.log(f))
        if not safe or not np.isfinite(states).all():
            return None
        theta = self.theta[likelihood.iteration]
        if np.isnan(theta).any():
            theta = np.where(np.isnan(theta), from_data(model, likelihood, given).theta, theta)
        return Start(theta, states, np.ascontiguousarray(row(self.inverse, iteration)))
