"""How sure a fit is of its last year, in every iteration, without a Hessian of the parameters.

The covariance is that of the states given the parameters, plus G V G'. G is how the mode moves
with the parameters, and V the inverse Hessian that the fit holds. In a loop, that is the search's.
"""

from typing import NamedTuple

import numpy as np

from flrpy.assess.arrays import plain
from flrpy.assess.fit import Fit
from flrpy.assess.method import hushed
from flrpy.assess.methods.sam.model import Likelihood, Model, rows
from flrpy.assess.methods.sam.report import ROUNDED
from flrpy.assess.methods.sam.search import surface_of
from flrpy.assess.methods.sam.settings import Settings
from flrpy.assess.methods.sam.start import Previous, states_of
from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.equations import Array

_STEP = 1e-6


class LastStates(NamedTuple):
    """Iterations are the last axis. Those whose fit has failed are NaN."""

    estimates: Array  # The numbers at each age, and then F.
    root: Array  # Times its transpose, it is the covariance of their logs.
    n_sds: Array  # Of the process noise, by age.


def check_options(settings: Settings, remedy: str) -> None:
    if settings.latent_stock_wt:
        raise FlrpyError(f"SAM's forecast does not cover latent_stock_wt. {remedy}")
    if settings.n_centres[1] != "median":
        raise FlrpyError(
            "SAM's forecast does not cover n_centres for older fish. Fit it with 'median'."
        )


def last_states(fit: Fit) -> LastStates:
    check_options(fit.method, "Leave draws out.")
    with hushed():
        model = Model.of(fit.method, fit.stock, fit.indices, as_given=True)
    count, ages = model.inputs.data.count, len(fit.stock.ages)
    with np.errstate(all="ignore"):
        fitted = Previous.of(fit, model)
        assert fitted is not None
        n, f = plain(fit.stock.stock_n), plain(fit.stock.harvest)
        root = np.full((count, 2 * ages, 2 * ages), np.nan)
        rounded = fit.details[ROUNDED].values.ravel() if ROUNDED in fit.details else np.zeros(count)
        for likelihood in model.likelihoods():
            if fitted.earlier.safe[row := likelihood.iteration]:
                likelihood.round_corner(rounded[row] == 1)
                likelihood.restart(states_of(model, likelihood, np.log(n[row]), np.log(f[row])))
                inverse = rows(fitted.inverse, [row])[0]
                root[row] = _root(model, likelihood, fitted.theta[row], inverse)
    log_sds = fitted.theta[:, model.parameters.places["logSdLogN"]]
    return LastStates(
        estimates=np.hstack([n[:, -1], f[:, -1]]).T,
        root=root.transpose(1, 2, 0),
        n_sds=np.exp(log_sds[:, model.keys.by_age["logSdLogN"]]).T,
    )


def _root(model: Model, likelihood: Likelihood, theta: Array, inverse: Array) -> Array:
    """With a row for each age's N and F, and columns of zeros to make it square."""
    ages = likelihood.n_places.shape[1]
    root = np.zeros((2 * ages, 2 * ages))
    try:
        lower = np.linalg.cholesky(_covariance(model, likelihood, theta, inverse))
    except np.linalg.LinAlgError:
        return root * np.nan
    f_state = likelihood.blueprint.f_state
    root[:ages, : len(lower)] = lower[:ages]
    root[ages:, : len(lower)] = lower[ages + f_state] * (f_state >= 0)[:, None]
    return root


def _covariance(model: Model, likelihood: Likelihood, theta: Array, inverse: Array) -> Array:
    """Of the last year's states."""
    integral, places = likelihood.integral, np.r_[likelihood.n_places[-1], likelihood.f_places[-1]]
    if np.isnan(likelihood.nll(theta)[0]):
        return np.full((len(places), len(places)), np.nan)
    picked = np.zeros((len(places), len(integral.mode)))
    picked[np.arange(len(places)), places] = 1
    given = integral.solved(picked)

    # The mode moves so as to undo what a parameter does to the gradient in the states.
    coordinates = surface_of(model, likelihood, theta).coordinates
    slopes = coordinates.theta(coordinates.x(theta))[1]
    moved = theta + _STEP * np.eye(len(theta))[coordinates.free]
    _, at_mode = integral.joint(theta, integral.mode)
    pulls = np.array([integral.joint(point, integral.mode)[1] for point in moved]) - at_mode
    moves = given @ pulls.reshape(-1, len(at_mode)).T * (slopes / _STEP)
    return given[:, places] + moves @ inverse[np.ix_(coordinates.free, coordinates.free)] @ moves.T
