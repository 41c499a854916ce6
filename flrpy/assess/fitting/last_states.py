"""LastStates: how sure a fit is of its last year, in every iteration, for a forecast's draws."""

from typing import NamedTuple

import numpy as np

from flrpy.assess.arrays import plain
from flrpy.assess.fit import Fit
from flrpy.assess.fitting.iterations import only
from flrpy.assess.fitting.likelihood import model_of
from flrpy.assess.fitting.model import Model
from flrpy.assess.fitting.optimise import covariance
from flrpy.assess.fitting.search import batches
from flrpy.assess.fitting.uncertainty import fitted, variance_scale
from flrpy.assess.method import hushed
from flrpy.dynamics.dual import Dual
from flrpy.dynamics.equations import Array, ratio

_BATCH = 20


class LastStates(NamedTuple):
    """Iterations are the last axis. Those without a covariance are NaN."""

    estimates: Array  # The numbers at each age, and then F.
    root: Array  # Times its transpose, it is the covariance of their logs.
    n_sds: Array  # Of the process noise, by age.


def last_estimates(fit: Fit) -> Array:
    return np.hstack([plain(slot)[:, -1] for slot in (fit.stock.stock_n, fit.stock.harvest)]).T


def by_delta_method(fit: Fit) -> LastStates:
    """Those of a fit by a `Likelihood`, which has no process noise."""
    with hushed(), np.errstate(all="ignore"):
        model = model_of(fit.method, fit).for_drawing()
        best = model.joined(fitted(model, fit))
        roots = [_root(only(model, batch), best[batch]) for batch in batches(len(best), _BATCH)]
    no_noise = np.zeros((len(fit.stock.ages), 1))
    return LastStates(last_estimates(fit), np.concatenate(roots).transpose(1, 2, 0), no_noise)


def _root(model: Model, x: Array) -> Array:
    spread = covariance(model.objective(x, np.arange(len(x))).curvature)[0]
    state = model.state(model.split(x))
    slopes = np.hstack([_log_slopes(model, slot[:, -1], x) for slot in (state.n, state.f)])
    of_logs = slopes @ (spread * variance_scale(model, x)) @ slopes.mT
    is_known = np.isfinite(of_logs).all((1, 2), keepdims=True)
    # Ages that share an F make it singular, so it has no Cholesky factor.
    variances, directions = np.linalg.eigh(np.where(is_known, of_logs, 0))
    return np.where(is_known, directions * np.sqrt(variances.clip(0))[:, None], np.nan)


def _log_slopes(model: Model, result: Dual, x: Array) -> Array:
    """By (iter, age, parameter). A result of zero has none."""
    slopes = np.zeros((len(x), result.shape[1], x.shape[1]))
    for block, jacobian in result.jacobians(ratio(np.ones(1), result.value, 0.0)).items():
        slopes[..., model.places[block]] = jacobian
    return slopes
