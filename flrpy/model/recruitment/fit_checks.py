"""Whether a fitted stock-recruit curve can be trusted beyond its data."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from flrpy.basics.errors import listing, warn
from flrpy.dynamics.equations import Array
from flrpy.dynamics.recruitment_fit import Params, Problem

# A curve has no ceiling to speak of if, at up to _REACH times beyond the SSBs that were seen, it
# gives _RISE times the most recruits that it gives among them.
_REACH, _RISE = 100, 10
# The parameter that says at what SSB a curve levels off. If it is fixed, so is the ceiling.
_BENDS = {"bevholt": "b", "ricker": "b", "segreg": "b", "bevholt_steepness": "ssb0"}
_NO_CEILING = (
    "The fitted recruitment has no ceiling near the data, so Bmsy and any rebuilt stock would lie "
    "far beyond the SSBs that were seen"
)
_REMEDY = "Use another curve, such as 'segreg', or hold a parameter with fixed={...}."


def warn_of_runaways(
    problem: Problem, model: str | None, params: Params, converged: Array, iters: Sequence[int]
) -> None:
    """One warning for the whole fit, in which each iteration counts under its first fault."""
    faults = _faults(problem, model, params) | {"The recruitment fit did not converge": ~converged}
    told, sentences = np.zeros(len(iters), bool), []
    for fault, where in faults.items():
        if (new := where & ~told).any():
            sentences.append(f"{fault}{_which(new, iters)}.")
            told |= new
    if sentences:
        warn(" ".join([*sentences, _REMEDY]))


def runs_away(problem: Problem, model: str, params: Params, converged: Array) -> Array:
    """By iteration, whether the fit has any fault."""
    return np.any([~converged, *_faults(problem, model, params).values()], axis=0)


def warn_of_ensemble(faulty: Mapping[str, Array], iters: Sequence[int]) -> None:
    """`faulty` has, for each form, the iterations that took it in spite of a fault."""
    if (anywhere := np.any(list(faulty.values()), axis=0)).any():
        counts = ", ".join(f"{where.sum()} {form}" for form, where in faulty.items() if where.any())
        warn(
            f"The ensemble's curve runs away beyond the data{_which(anywhere, iters)}: {counts}. "
            "At low F those can grow far beyond any SSB that was seen, which spoils means and "
            "upper quantiles. Judge by medians, or leave those forms out."
        )


def _faults(problem: Problem, model: str | None, params: Params) -> dict[str, Array]:
    free = [name for name in params if name not in problem.fixed]
    faults: dict[str, Array] = {}
    if model == "ricker" and "b" in free:
        faults["The fitted Ricker b is negative, so recruitment has no ceiling"] = params["b"] <= 0
    if _can_run_away(model, free):
        lowest, highest = problem.ssb.min(0), problem.ssb.max(0)
        seen = _most(problem, params, lowest, highest)
        faults[_NO_CEILING] = _most(problem, params, highest, highest * _REACH) > _RISE * seen
        faults["The fitted recruitment soars as SSB falls below what was seen"] = (
            _most(problem, params, lowest / _REACH, lowest) > _RISE * seen
        )
    if model == "bevholt_steepness" and "steepness" in free:
        faults["The fitted steepness is at its limit of 0.2, where no fishing can last"] = (
            params["steepness"] < 0.201
        )
    if model == "shepherd":
        for fault, where in _shepherd_faults(problem, params, free).items():
            faults[fault] = faults.get(fault, False) | where
    return faults


def _can_run_away(model: str | None, free: Collection[str]) -> bool:
    return _BENDS[model] in free if model in _BENDS else bool(free)


def _shepherd_faults(problem: Problem, params: Params, free: Collection[str]) -> dict[str, Array]:
    faults = {}
    if "b" in free:
        # The curve is a S / (1 + crowding), and so a straight line wherever that is slight.
        crowding = np.minimum(problem.ssb.max(0) / params["b"], 1) ** params["c"]
        faults[_NO_CEILING] = crowding < 1 / _RISE
        faults["The fitted Shepherd b has run towards 0, and a towards infinity"] = (
            params["b"] < problem.ssb.min(0) / _REACH
        )
    if "c" in free:
        low, high = problem.curve.limits["c"]
        faults[f"The fitted Shepherd c is at one of its limits, {low:g} and {high:g}"] = (
            params["c"] < 1.01 * low
        ) | (params["c"] > 0.99 * high)
    return faults


def _most(problem: Problem, params: Params, low: Array, high: Array) -> Array:
    """The most recruits between two SSBs, by iteration."""
    with np.errstate(all="ignore"):
        return np.fmax.reduce(problem.curve.recruits(np.geomspace(low, high, 25), **params))


def _which(where: Array, iters: Sequence[int]) -> str:
    if len(iters) == 1:
        return ""
    labels = listing(np.array(iters)[where].tolist(), most=5)
    return f" in {where.sum()} of {len(iters)} iterations ({labels})"
