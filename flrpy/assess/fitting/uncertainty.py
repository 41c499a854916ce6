"""How sure a fit is: standard errors, and stocks drawn from its covariance."""

from typing import NamedTuple

import attrs
import numpy as np

from flrpy.assess.fit import Fit
from flrpy.assess.fitting.model import Model, State
from flrpy.assess.fitting.optimise import covariance
from flrpy.assess.fitting.terms import Normal
from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.dual import Dual
from flrpy.dynamics.equations import Array
from flrpy.model.stock import Stock
from flrpy.quant.noise import Noise

_REDRAWS = 30


def residual_variance(model: Model, fit: Fit) -> float:
    """That of a fit by least squares, and otherwise 1."""
    with np.errstate(all="ignore"):
        return float(np.squeeze(variance_scale(model, model.joined(fitted(model, fit)))))


def standard_errors(model: Model, x: Array, spread: Array, state: State | None = None) -> Array:
    """Of the parameters, and then of what is derived from them."""
    variances = [spread.diagonal(0, 1, 2)]
    if model.derives:
        state = state or model.state(model.split(x))
        for name, result in state.derived.items():
            variances.append(_variance(model, result, spread) + state.variances.get(name, 0))
    return np.sqrt(np.hstack(variances))


def _variance(model: Model, result: Dual, spread: Array) -> Array:
    """Of a result by (iter, 1), by the delta method."""
    slopes = np.zeros((len(spread), 1, spread.shape[1]))
    for block, jacobian in result.jacobians().items():
        slopes[..., model.places[block]] = jacobian
    return (slopes @ spread @ slopes.mT)[:, 0]


def size_error(model: Model, x: Array, spread: Array) -> Array:
    """The standard error of the last year's log numbers, without the recruits."""
    older = model.state(model.split(x)).n[:, -1, 1:]
    return np.sqrt(_variance(model, np.log(older.sum(1, keepdims=True)), spread))


def variance_scale(model: Model, x: Array) -> Array | float:
    """The residual variance, for a fit by least squares."""
    if not model.least_squares:
        return 1.0
    state = model.state(model.split(x, tracked=False))
    terms = [term for term in state.terms.values() if isinstance(term, Normal)]
    spare = sum(term.count() for term in terms) - x.shape[1]
    squares = 2 * sum(term.value() for term in terms)
    return np.where(spare > 0, squares / spare, np.nan)[:, None, None]


def fitted(model: Model, fit: Fit) -> dict[str, Array]:
    """A fit's parameters as the model takes them."""
    params = {}
    for name, block in model.blocks.items():
        values = np.zeros((1, 0))
        if block.labels:
            values = fit.params[name].values.reshape(len(block.labels), -1).T
        params[name] = np.log(values) if block.log else values
    return params


class Drawn(NamedTuple):
    """A model with an iteration for each draw, its parameters, and the stocks that they give."""

    model: Model
    params: dict[str, Dual]
    stock: Stock


def drawn(model: Model, fit: Fit, iters: int, seed: int) -> Drawn:
    """Stocks at parameters that are multivariate normal about those of a one-iteration fit.

    A draw in which the stock could not have supplied its catches is drawn again.
    """
    best = model.joined(fitted(model, fit))
    many = attrs.evolve(model, data=attrs.evolve(model.data, iters=range(1, iters + 1)))
    n, f = np.full((2, iters, len(model.data.years), len(model.data.ages)), np.nan)
    kept, lost = np.empty((iters, best.size)), np.ones(iters, bool)
    with np.errstate(all="ignore"):
        spread = covariance(model.objective(best, np.arange(1)).curvature)[0] * variance_scale(
            model, best
        )
        for attempt in range(_REDRAWS):
            noise = Noise(seed=seed, iters=iters, source=f"draw {attempt}")
            scores = noise.normal(age=range(best.size)).values.reshape(best.size, iters).T.copy()
            x = best + (np.linalg.cholesky(spread) @ scores[..., None])[..., 0]
            state = many.drawn(many.split(x, tracked=False), noise)
            n[lost], f[lost], kept[lost] = state.n.value[lost], state.f.value[lost], x[lost]
            if not (lost := lost & ~state.possible).any():
                return Drawn(many, many.split(kept, tracked=False), many.data.estimated(n, f))
    raise FlrpyError("The fit is too uncertain to draw from. Add priors, or simplify the model.")
