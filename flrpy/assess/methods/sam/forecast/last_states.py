"""How sure a fit is of its last year, in every iteration, without a Hessian of the parameters.

The covariance is that of the states given the parameters, plus G V G'. G is how the mode moves
with the parameters, and V the inverse Hessian that the fit holds. In a loop, that is the search's.
"""

import numpy as np

from flrpy.assess.arrays import plain
from flrpy.assess.fit import Fit
from flrpy.assess.fitting.last_states import LastStates, last_estimates
from flrpy.assess.method import hushed
from flrpy.assess.methods.sam.model import Likelihood, Model, rows
from flrpy.assess.methods.sam.report import ROUNDED
from flrpy.assess.methods.sam.search import surface_of
from flrpy.assess.methods.sam.settings import Settings
from flrpy.assess.methods.sam.start import Previous, states_of
from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.equations import Array

_STEP = 1e-6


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
        probe = None
        for likelihood in model.likelihoods():
            if fitted.earlier.safe[row := likelihood.iteration]:
                likelihood.round_corner(rounded[row] == 1)
                likelihood.restart(states_of(model, likelihood, np.log(n[row]), np.log(f[row])))
                if np.isnan(likelihood.nll(theta := fitted.theta[row])[0]):
                    continue
                if probe is None or probe.blueprint is not likelihood.blueprint:
                    probe = _Probe(model, likelihood, theta)
                covariance = probe.covariance(likelihood, theta, rows(fitted.inverse, [row])[0])
                root[row] = _root(covariance, likelihood.blueprint.f_state)
    log_sds = fitted.theta[:, model.parameters.places["logSdLogN"]]
    return LastStates(
        estimates=last_estimates(fit),
        root=root.transpose(1, 2, 0),
        n_sds=np.exp(log_sds[:, model.keys.by_age["logSdLogN"]]).T,
    )


def _root(covariance: Array, f_state: Array) -> Array:
    """With a row for each age's N and F, and columns of zeros to make it square."""
    ages = len(f_state)
    root = np.zeros((2 * ages, 2 * ages))
    try:
        lower = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return root * np.nan
    root[:ages, : len(lower)] = lower[:ages]
    root[ages:, : len(lower)] = lower[ages + f_state] * (f_state >= 0)[:, None]
    return root


class _Probe:
    """Parameters that bear on different states are moved together, which halves the work."""

    def __init__(self, model: Model, likelihood: Likelihood, theta: Array) -> None:
        integral, self.blueprint = likelihood.integral, likelihood.blueprint
        self._coordinates = surface_of(model, likelihood, theta).coordinates
        self._places = np.r_[likelihood.n_places[-1], likelihood.f_places[-1]]
        self._picked = (self._places[:, None] == np.arange(len(integral.mode))).astype(float)
        alone = np.eye(len(theta), dtype=bool)[self._coordinates.free]
        # A missing parameter spoils the gradient in just those states that it bears on.
        spoilt = [integral.joint(np.where(row, np.nan, theta), integral.mode)[1] for row in alone]
        self._bears = np.isnan(spoilt).reshape(len(alone), len(integral.mode))
        self._group = np.zeros(len(alone), int)
        for place, states in enumerate(self._bears):
            taken = self._group[:place][(self._bears[:place] & states).any(1)]
            self._group[place] = np.setdiff1d(np.arange(place + 1), taken)[0]
        groups = range(self._group.max(initial=0) + 1)
        self._steps = [_STEP * alone[self._group == group].any(0) for group in groups]

    def covariance(self, likelihood: Likelihood, theta: Array, inverse: Array) -> Array:
        """Of the last year's states. The likelihood must be at its mode."""
        integral, coordinates = likelihood.integral, self._coordinates
        given = integral.solved(self._picked)
        # The mode moves so as to undo what a parameter does to the gradient in the states.
        _, at_mode = integral.joint(theta, integral.mode)
        moved = np.array([integral.joint(theta + step, integral.mode)[1] for step in self._steps])
        pulls = (moved - at_mode)[self._group] * self._bears
        moves = given @ pulls.T * (coordinates.theta(coordinates.x(theta))[1] / _STEP)
        spread = inverse[np.ix_(coordinates.free, coordinates.free)]
        return given[:, self._places] + moves @ spread @ moves.T
