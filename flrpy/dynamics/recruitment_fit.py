"""Least squares on log recruitment, for every iteration at once.

The surface has ridges and local optima, so each curve offers many starting points. The best of
them is then polished by Levenberg-Marquardt. Data are (year, iter), and parameters are (iter,).
"""

from collections.abc import Iterable, Iterator

import numpy as np

from flrpy.dynamics.equations import Array
from flrpy.dynamics.recruitment import Curve

Params = dict[str, Array]
_MOST_STEPS = 300


class Problem:
    """Pairs with a missing value carry no weight."""

    def __init__(self, curve: Curve, ssb: Array, rec: Array, fixed: Params) -> None:
        self.curve, self.fixed = curve, fixed
        ssb, rec, *_ = np.broadcast_arrays(ssb, rec, *fixed.values())
        self.used = np.isfinite(ssb) & np.isfinite(rec)
        self.ssb = np.where(self.used, ssb, np.where(self.used, ssb, 0).max(0))
        self.log_rec = np.log(np.where(self.used, rec, 1))

    def residuals(self, params: Params) -> Array:
        predicted = self.curve.recruits(self.ssb, **(params | self.fixed))
        return np.where(self.used, self.log_rec - np.log(predicted), 0)

    def loss(self, params: Params) -> Array:
        total = (self.residuals(params) ** 2).sum(0)
        return np.where(np.isfinite(total), total, np.inf)

    def mean(self, values: Array, among: Array | bool = True) -> Array:
        return (values * (self.used & among)).sum(0) / (self.used & among).sum(0)

    def scaled(self, **shape: Array | float) -> Params:
        """These parameters with their best `a`, which multiplies every built-in curve."""
        ones = np.ones(self.ssb.shape[1])
        params = {name: value * ones for name, value in shape.items()}
        return params | {"a": np.exp(self.mean(self.residuals(params | {"a": ones})))}


def fit(problem: Problem, model: str | None, start: Params) -> tuple[Params, Array]:
    """The best parameters, and whether each iteration converged."""
    return fit_from(problem, starts(problem, model), start)


def fit_from(problem: Problem, guesses: Iterable[Params], start: Params) -> tuple[Params, Array]:
    """The same from the best of some guesses, in each of which `start` overrules."""
    with np.errstate(all="ignore"):
        best: Params = {}
        least = np.full(problem.ssb.shape[1], np.inf)
        for guess in guesses:
            params = guess | start
            loss = problem.loss(params)
            best = {k: np.where(loss < least, v, best.get(k, v)) for k, v in params.items()}
            least = np.minimum(loss, least)
        free = {name: value for name, value in best.items() if name not in problem.fixed}
        polished, converged = _polish(problem, free) if free else ({}, np.isfinite(least))
    return polished | problem.fixed, converged


def starts(problem: Problem, model: str | None) -> Iterator[Params]:
    """Guesses for a built-in curve. A user's has only the start that came with it."""
    top = problem.ssb.max(0)
    if model is None:
        yield {}
    elif model == "geomean":
        yield problem.scaled()
    elif model == "bevholt":
        yield from (problem.scaled(b=top * x) for x in [0, *np.geomspace(1e-5, 1e5, 41)])
    elif model == "shepherd":
        for c in (0.3, 1, 2, 5, 20):
            yield from (problem.scaled(b=top * x, c=c) for x in np.geomspace(1e-3, 10, 25))
    elif model == "ricker":
        yield from (problem.scaled(b=x / top) for x in (0.1, 1))
    elif model == "segreg":
        yield from _segreg_starts(problem)
    else:
        unfished = np.exp(problem.mean(problem.log_rec)) * problem.fixed["spr0"]
        for steepness in (0.22, 0.3, 0.45, 0.6, 0.75, 0.9, 0.97, 1):
            for x in np.geomspace(0.25, 64, 17):
                yield {"steepness": np.full_like(top, steepness), "ssb0": unfished * x}


def _segreg_starts(problem: Problem) -> Iterator[Params]:
    """Between two observed SSBs the best break has a closed form, so one of these is best."""
    ordered = np.sort(problem.ssb, axis=0)
    yield problem.scaled(b=ordered[0])
    for low, high in zip(ordered, ordered[1:], strict=False):  # noqa: RUF007
        slope = np.exp(problem.mean(problem.log_rec - np.log(problem.ssb), problem.ssb <= low))
        plateau = np.exp(problem.mean(problem.log_rec, problem.ssb > low))
        yield problem.scaled(b=np.fmin(np.fmax(plateau / problem.fixed.get("a", slope), low), high))
        yield problem.scaled(b=high)
    if "a" in problem.fixed:
        yield {"b": np.exp(problem.mean(problem.log_rec)) / problem.fixed["a"]}


def _polish(problem: Problem, start: Params) -> tuple[Params, Array]:
    names = list(start)
    low, high = np.array([problem.curve.limits[name] for name in names]).T[:, :, None]
    x = np.array([start[name] * np.ones(problem.ssb.shape[1]) for name in names])
    first = np.where(x == 0, 1, np.abs(x))

    def move(step: Array) -> Array:
        """Steps are relative: in logs for positive parameters, else to their size."""
        size = np.maximum(np.abs(x), 1e-3 * first)
        return np.where(low >= 0, x * np.exp(step), x + size * step)

    def named(values: Array) -> Params:
        return dict(zip(names, values, strict=True))

    loss, unit = problem.loss(named(x)), np.eye(len(names))
    damping, moving = np.full_like(loss, 1e-3), np.isfinite(loss)
    for _ in range(_MOST_STEPS):
        nudges = 1e-6 * unit[:, :, None]
        slopes = [
            problem.residuals(named(move(-h))) - problem.residuals(named(move(h))) for h in nudges
        ]
        jacobian = np.nan_to_num(np.array(slopes) / 2e-6, nan=0, posinf=0, neginf=0)
        pull = (jacobian * np.nan_to_num(problem.residuals(named(x)), posinf=0, neginf=0)).sum(1)
        free = ~(((x <= low) & (pull < 0)) | ((x >= high) & (pull > 0)))
        jacobian, pull = jacobian * free[:, None], pull * free
        curvature = np.einsum("pyi,qyi->ipq", jacobian, jacobian)
        floor = 1e-12 * np.trace(curvature, axis1=1, axis2=2)
        curvature += np.maximum(damping, floor)[:, None, None] * unit
        step = np.linalg.solve(curvature, pull.T[:, :, None])[:, :, 0].T
        trial = np.clip(move(np.clip(step, -2, 2)), low, high)
        new = problem.loss(named(trial))
        better = moving & (new < loss)
        moving &= np.where(better, loss - new > 1e-13 * loss + 1e-24, damping < 1e10)
        x, loss = np.where(better, trial, x), np.where(better, new, loss)
        damping = np.clip(np.where(better, damping / 5, damping * 8), 1e-12, 1e12)
        if not moving.any():
            break
    return named(x), ~moving & np.isfinite(loss)
