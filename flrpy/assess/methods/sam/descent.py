"""The BFGS method, on one iteration's likelihood."""

import math
from typing import NamedTuple

import numpy as np

from flrpy.assess.methods.sam.coordinates import Coordinates
from flrpy.assess.methods.sam.engine.integral import USUAL
from flrpy.assess.methods.sam.model import Likelihood
from flrpy.dynamics.equations import Array

_LONGEST_STEP = 1.0
_MOST_TRIES = 12
# A long step needs only a rough mode: one whose decrement is this share of the step's gain.
_ROUGH, _ROUGHEST = 1e-4, 1e-3
_FINEST = 1e-2  # Nor need it be any finer than this share of the search's tolerance.
_STEEPEST = 100.0  # Times the root of the tolerance. The inverse Hessian may understate a gain.
ROUNDING = 1e-5  # If no step gains anything, a predicted gain below this is rounding.


class Position(NamedTuple):
    x: Array
    nll: float
    gradient: Array
    states: Array


class Descent(NamedTuple):
    position: Position
    inverse: Array
    steps: int
    converged: bool


class Surface(NamedTuple):
    """The likelihood over the search's coordinates."""

    likelihood: Likelihood
    coordinates: Coordinates

    def at(self, x: Array, tolerance: float = USUAL) -> Position:
        theta, slopes = self.coordinates.theta(x)
        nll, by_theta = self.likelihood.nll(theta, tolerance)
        gradient = by_theta[self.coordinates.free] * slopes
        is_sound = math.isfinite(nll + gradient.sum())
        return Position(x, nll if is_sound else np.nan, gradient, self.likelihood.integral.mode)


class Limits(NamedTuple):
    tol: float  # A search ends once a step would gain less.
    steps: int
    misses: int = 100  # Trial points that are no lower, beyond one for each step.

    def of_mode(self, gain: float = 0.0) -> float:
        """The tolerance of the mode, at the end of a step that should gain about this much."""
        return min(max(_ROUGH * gain, _FINEST * self.tol, USUAL), _ROUGHEST)


def descend(
    surface: Surface, here: Position, inverse: Array, plain: Array, limits: Limits
) -> Descent:
    """If `inverse` misleads, it is reset to `plain`."""
    spare = limits.misses
    for steps in range(limits.steps + 1):
        direction = -inverse.dot(here.gradient)
        gain = -direction.dot(here.gradient) / 2
        if 0 <= gain < limits.tol and (np.abs(here.gradient) < _STEEPEST * limits.tol**0.5).all():
            return Descent(here, inverse, steps, True)
        if steps == limits.steps or spare <= 0:
            break
        tries = min(spare, _MOST_TRIES) if gain > 0 else 0
        there, misses = _along(surface, here, direction, tries, limits)
        spare -= max(misses - 1, 0)
        if there is not None:
            inverse, here = _updated(inverse, here, there), there
        elif 0 <= gain < ROUNDING or inverse is plain:
            return Descent(here, inverse, steps, 0 <= gain < ROUNDING)
        else:
            inverse, spare = plain, spare - 1
    return Descent(here, inverse, steps, False)


def _along(
    surface: Surface, here: Position, direction: Array, tries: int, limits: Limits
) -> tuple[Position | None, int]:
    """A point that is lower by enough (Armijo's rule), if there is one, and how many were not."""
    slope, size = direction.dot(here.gradient), min(1, _LONGEST_STEP / np.abs(direction).max())
    for misses in range(tries):
        there = surface.at(here.x + size * direction, limits.of_mode(-size * slope))
        rise = there.nll - here.nll
        # Where rounding hides so small a gain, the gradient still shows it.
        if rise <= 1e-4 * size * slope or (
            rise < ROUNDING / 10 and abs(direction.dot(there.gradient)) < -0.9 * slope
        ):
            return there, misses
        shrink = -slope * size / (2 * (rise - slope * size)) if math.isfinite(rise) else 0.2
        size *= min(max(shrink, 0.1), 0.5)
        if not rise < 10:
            surface.likelihood.restart(here.states)
    surface.likelihood.restart(here.states)
    return None, tries


def _updated(inverse: Array, here: Position, there: Position) -> Array:
    step, change = there.x - here.x, there.gradient - here.gradient
    if not (bend := step.dot(change)) > 0:
        return inverse * 2  # It curves downwards here, so longer steps are safe.
    moved = inverse.dot(change)
    half = step[:, None] * (((1 + change.dot(moved) / bend) / 2 * step - moved) / bend)
    return inverse + (half + half.T)
