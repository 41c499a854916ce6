"""Fitting one iteration: from each start in turn, until one gives a sound optimum."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.assess.fit import NOT_CONVERGED, NOT_IDENTIFIED
from flrpy.assess.methods.sam.coordinates import LOG_SDS, Coordinates, Vanishing
from flrpy.assess.methods.sam.descent import ROUNDING, Descent, Limits, Surface, descend
from flrpy.assess.methods.sam.model import Likelihood, Model
from flrpy.assess.methods.sam.start import Previous, Start, from_data
from flrpy.assess.methods.sam.uncertainty import Uncertainty
from flrpy.dynamics.equations import Array

# The variance that a search first supposes for a parameter of each vector.
_VARIANCES = {"logQpow": 1e-4, "meanLogSW": 1e-3, "predVarObs": 1e-3, "sigmaObsParUS": 0.05}
_USUAL_VARIANCE = 0.01
_SIZING = ("logFpar", "logScale", "logitReleaseSurvival")  # These are loose if the stock's size is.
_TINY = -6.0  # A log SD.
_SLIGHT_BEND = 0.3  # The root of b, as a share of that at the start.
_ROUNDS = 4
_SADDLE = -0.01  # A curvature below this is no rounding error.
_LOOSE = 25.0  # A variance above this, of a coordinate or a log state, says nothing of its value.


class Estimate(NamedTuple):
    """Where there is no mode at any start, `nll` and `states` are NaN."""

    theta: Array
    states: Array
    nll: float
    status: int
    steps: int
    inverse: Array  # The inverse Hessian in the coordinates, with zeros for parameters not free.
    at_limit: Array
    uncertainty: Uncertainty | None
    rounded: bool = False  # Whether a hockey stick's corner is.


def surface_of(
    model: Model, likelihood: Likelihood, theta: Array, vanishing: Vanishing | None = None
) -> Surface:
    """Parameters that are fixed are held, and so are those that no data bear on, at `theta`."""
    fixed = model.parameters.fixed
    held = np.where(np.isnan(fixed) & ~likelihood.blueprint.layout.used, theta, fixed)
    linked = "predVarObs" in model.parameters.labels
    return Surface(
        likelihood, Coordinates(model.parameters, held, linked=linked, vanishing=vanishing)
    )


def estimate(
    model: Model, likelihood: Likelihood, previous: Previous | None, *, errors: bool
) -> Estimate:
    """Without `errors`, a warm start skips the Hessian unless its status is in doubt."""
    tried: list[Estimate] = []
    search = _round_corner if model.settings.recruitment == "segreg" else _from
    for start in _starts(model, likelihood, previous):
        tried.append(search(model, likelihood, start, errors or start.inverse is None))
        if not tried[-1].status:
            break
    best = tried[-1]
    if best.status:
        best = min(tried, key=lambda attempt: np.nan_to_num(attempt.nll, nan=np.inf))
        best = best._replace(uncertainty=None)
    return best._replace(steps=sum(attempt.steps for attempt in tried))


def _starts(model: Model, likelihood: Likelihood, previous: Previous | None) -> Iterator[Start]:
    fixed = model.parameters.fixed
    given = np.where(np.isnan(fixed), model.parameters.start, fixed)
    if previous is not None and (warm := previous.start(model, likelihood, given)) is not None:
        yield _off_any_ridge(model, likelihood, warm, given)
    yield from _by_way_of_wider_sds(model, likelihood, given)
    yield from_data(model, likelihood, given)
    if not np.array_equal(given, fixed, equal_nan=True):
        yield from_data(model, likelihood, fixed)


def _by_way_of_wider_sds(model: Model, likelihood: Likelihood, given: Array) -> Iterator[Start]:
    """An SD that is fixed at next to nothing makes long steps hard, so they are taken first."""
    parameters = model.parameters
    if (tiny := parameters.belong_to(*LOG_SDS) & (parameters.fixed < _TINY)).any():
        wider = attrs.evolve(parameters, fixed=np.where(tiny, _TINY, parameters.fixed))
        eased = attrs.evolve(model, parameters=wider)
        near = _from(eased, likelihood, from_data(eased, likelihood, given), False)
        if not near.status:
            yield Start(near.theta, near.states)


def _off_any_ridge(model: Model, likelihood: Likelihood, warm: Start, given: Array) -> Start:
    """Far out on a flat ridge there is no slope to lead back, whatever the new data say."""
    if warm.inverse is None or not (loose := warm.inverse.diagonal() > _LOOSE).any():
        return warm
    curve = model.parameters.belong_to("rec_pars")
    is_b_alone = loose[curve].tolist() == [False, True]
    if curve[loose].any():
        loose = loose | curve
    theta = np.where(loose, from_data(model, likelihood, given).theta, warm.theta)
    start = Start(theta, warm.states, warm.inverse * ~loose * ~loose[:, None])
    if is_b_alone and model.settings.recruitment in ("ricker", "bevholt"):
        return _by_way_of_root_b(model, likelihood, start)
    return start


def _by_way_of_root_b(model: Model, likelihood: Likelihood, start: Start) -> Start:
    """If a stock-recruit curve is best straight, each step in log b would only halve b.

    In the root of b, the straight line is an ordinary minimum, or a maximum if any bend is better.
    """
    place = model.parameters.places["rec_pars"].stop - 1
    b = Vanishing(place, _SLIGHT_BEND * np.exp(start.theta[place] / 2))
    near = _from(model, likelihood, start, False, vanishing=b)
    if near.status:
        return start
    slopes = np.ones(len(near.theta))
    slopes[place] = b.slope(near.theta)
    return Start(near.theta, near.states, near.inverse * slopes * slopes[:, None], near.steps)


def _round_corner(model: Model, likelihood: Likelihood, start: Start, errors: bool) -> Estimate:
    """A rounded hockey stick leads to the sharp one's optimum, or stands in if there is none.

    The sharp one has several optima, so a curve that was given as the start keeps the nearest.
    """
    curve = model.parameters.belong_to("rec_pars")
    if np.array_equal(start.theta[curve], model.parameters.start[curve]):
        likelihood.round_corner(False)
        if not (sharp := _from(model, likelihood, start, errors, brief=True)).status:
            return sharp
    likelihood.round_corner(True)
    rounded = _from(model, likelihood, start, False)._replace(rounded=True)
    if rounded.status:
        return rounded
    onward = Start(rounded.theta, rounded.states, rounded.inverse)
    likelihood.round_corner(False)
    final = _from(model, likelihood, onward, errors, brief=True)
    if final.status:
        likelihood.round_corner(True)
        final = _from(model, likelihood, onward, errors)._replace(rounded=True)
    return final._replace(steps=rounded.steps + final.steps)


def _from(
    model: Model,
    likelihood: Likelihood,
    start: Start,
    errors: bool,
    *,
    brief: bool = False,
    vanishing: Vanishing | None = None,
) -> Estimate:
    """A `brief` search starts near its end, and soon gives up."""
    settings, surface = model.settings, surface_of(model, likelihood, start.theta, vanishing)
    coordinates, limits = surface.coordinates, Limits(settings.tol, settings.max_iter)
    if brief:
        limits = limits._replace(steps=min(limits.steps, 60), misses=4)
    free = (coordinates.free[:, None], coordinates.free)
    inverse = plain = np.diag(model.parameters.per_vector(_VARIANCES, _USUAL_VARIANCE))[free]
    if start.inverse is not None:
        inverse = start.inverse[free]
        inverse = inverse + plain * (inverse.diagonal() == 0)
    likelihood.restart(start.states)
    here = surface.at(coordinates.start(start.theta), limits.of_mode())
    descent, status, uncertainty = Descent(here, inverse, 0, False), NOT_CONVERGED, None
    if np.isfinite(here.nll):
        descent = descend(surface, here, inverse, plain, limits)
        status = 0 if descent.converged else NOT_CONVERGED
    sizing = model.parameters.belong_to(*_SIZING)[coordinates.free]
    if descent.converged and (errors or (descent.inverse.diagonal()[sizing] > _LOOSE).any()):
        descent, status, uncertainty = _confirmed(surface, descent, plain, limits)
    descent = descent._replace(steps=start.steps + descent.steps)
    return _as_estimate(coordinates, descent, status, uncertainty)


def _as_estimate(
    coordinates: Coordinates, descent: Descent, status: int, uncertainty: Uncertainty | None
) -> Estimate:
    x, nll, _, states = descent.position
    theta, signs = coordinates.theta(x)[0], coordinates.signs(x)
    whole, at_limit = np.zeros((len(theta), len(theta))), np.zeros(len(theta), bool)
    whole[coordinates.free[:, None], coordinates.free] = descent.inverse * signs * signs[:, None]
    at_limit[coordinates.free] = coordinates.at_limit(x)
    states = states if np.isfinite(nll) else states * np.nan
    return Estimate(theta, states, nll, status, descent.steps, whole, at_limit, uncertainty)


def _confirmed(
    surface: Surface, descent: Descent, plain: Array, limits: Limits
) -> tuple[Descent, int, Uncertainty | None]:
    """Check an optimum by its Hessian, and go on from there if it is none."""
    for _ in range(_ROUNDS):
        if (uncertainty := Uncertainty.at(surface, descent.position.x)) is None:
            break
        here, inverse = uncertainty.position, uncertainty.covariance()
        is_saddle = uncertainty.least_curvature < _SADDLE
        gain = here.gradient @ inverse @ here.gradient / 2
        if not is_saddle and gain < max(limits.tol, ROUNDING):
            last_numbers = uncertainty.variances_from_parameters()[surface.likelihood.n_places[-1]]
            status = NOT_IDENTIFIED if last_numbers.max() > _LOOSE else 0
            return descent._replace(inverse=inverse), status, uncertainty
        if is_saddle:
            downhill = uncertainty.root[:, 0] / np.linalg.norm(uncertainty.root[:, 0])
            here = surface.at(here.x - np.copysign(0.1, downhill @ here.gradient) * downhill)
        if np.isnan(here.nll):
            break
        rest = limits._replace(steps=limits.steps - descent.steps)
        onward = descend(surface, here, inverse, plain, rest)
        descent = onward._replace(steps=descent.steps + onward.steps)
        if not descent.converged:
            break
    return descent, NOT_CONVERGED, None
