"""Fitting a curve whose level shifts between regimes, or with a covariate.

Both add to log recruitment, or nearly so. So each guess at the curve's shape is completed by a
linear regression of its residuals, and the best is polished with all the parameters free.
"""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from flrpy.dynamics.equations import Array
from flrpy.dynamics.recruitment import Curve
from flrpy.dynamics.recruitment_fit import Params, Problem, fit_from, starts

T = TypeVar("T")
_ROUNDS = 3  # Each takes its guesses from the data less the shifts that the one before found.


def fit_shifts(
    plain: Problem, model: str | None, start: Params, level: str, regime: Array
) -> tuple[Params, Array]:
    """The best parameters, and whether each iteration converged.

    `regime` numbers each year's from 0. If there are several, the parameter `level` comes back by
    (regime, iter). A covariate is among the problem's fixed values, by (year, iter).
    """
    names = [f"{level} {number}" for number in range(regime.max() + 1)] if regime.any() else []
    curve = _by_regime(plain.curve, level, names, regime) if names else plain.curve
    rec = np.where(plain.used, np.exp(plain.log_rec), np.nan)
    problem = Problem(curve, plain.ssb, rec, plain.fixed)
    start = _for_each_regime(start, level, names)
    best: Params = {}
    for _ in range(_ROUNDS if model else 1):
        levels = np.array([best[name] for name in names])[regime] if best and names else np.ones(1)
        effect = best.get("effect", np.zeros(1))
        shifts = levels / levels[:1] * np.exp(effect * plain.fixed.get("covariate", 0))
        guesses = _guesses(problem, plain, rec / shifts, model, level, names, regime)
        best, converged = fit_from(problem, guesses if model else [{}], start)
    if names:
        best[level] = np.array([best.pop(name) for name in names])
    return best, converged


def _by_regime(curve: Curve, level: str, names: list[str], regime: Array) -> Curve:
    def recruits(ssb: Array, **params: Array) -> Array:
        levels = np.array(np.broadcast_arrays(*(params.pop(name) for name in names)))
        return curve.recruits(ssb, **params, **{level: levels[regime]})

    return Curve(recruits, curve.balance, _for_each_regime(curve.limits, level, names))


def _for_each_regime(values: dict[str, T], level: str, names: list[str]) -> dict[str, T]:
    if not names or level not in values:
        return values
    others = {name: value for name, value in values.items() if name != level}
    return others | dict.fromkeys(names, values[level])


def _guesses(
    problem: Problem,
    plain: Problem,
    unshifted: Array,
    model: str | None,
    level: str,
    names: list[str],
    regime: Array,
) -> Iterator[Params]:
    """The usual guesses for the `unshifted` recruits, each with its best levels and effect."""
    columns: dict[str, Array] = {name: (regime == k)[:, None] for k, name in enumerate(names)}
    if not names and level not in plain.fixed:
        columns[level] = np.ones(1)
    no_effect = {"effect": np.zeros(plain.ssb.shape[1])} if "covariate" in plain.fixed else {}
    if no_effect and "effect" not in plain.fixed:
        columns["effect"] = plain.fixed["covariate"]
    design = np.array([column * plain.used for column in columns.values()], float)
    solver = np.linalg.pinv(design.reshape(len(columns), *plain.used.shape).T)
    for shape in starts(Problem(plain.curve, plain.ssb, unshifted, plain.fixed | no_effect), model):
        guess = _for_each_regime(shape, level, names) | no_effect
        residuals = np.ascontiguousarray(problem.residuals(guess).T)
        slopes = (solver * residuals[:, None]).sum(-1).T
        for name, slope in zip(columns, slopes, strict=True):
            guess[name] = slope if name == "effect" else guess[name] * np.exp(slope)
        yield guess
