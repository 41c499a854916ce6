"""The states that minimise the objective, by Newton's method."""

import math

from flrpy.assess.methods.sam.engine.kernels.band import factorise, solve_lower, solve_upper
from flrpy.assess.methods.sam.engine.kernels.jit import inner
from flrpy.assess.methods.sam.engine.kernels.sweeps import (
    copy,
    hessian,
    node_gradients,
    objective,
    state_gradient,
)
from flrpy.assess.methods.sam.engine.kernels.tape import Newton, Point, Tape

_MOST_STEPS = 100
# Where an SD is tiny, the states lie in a narrow curved valley. A full step climbs its side and the
# next comes back, which is far quicker than creeping along it. So many steps may go uphill.
_LEAPS = 10
_MOST_HALVINGS = 12
_LONGEST_STEP = 3.0
_SLOW = 0.03  # An old factor is kept while each step cuts the decrement to this share.
_ROUNDING = 1e-9  # A decrement that is below this and no longer falls is as small as it can be.
_RIDGE = 1e-4


@inner
def find_mode(tape: Tape, point: Point, newton: Newton, tolerance: float, factored: bool) -> float:
    """Move `newton.states` to the mode, and give the objective there, or NaN if there is none.

    It ends with the exact Hessian factorised, and the decrement (gradient times step) within
    `tolerance`. If the band is `factored` already, at nearby parameters, the first steps use that.
    """
    value = objective(tape, point, newton.states)
    decrement = last = last_exact = math.inf
    leaps = _LEAPS
    for _ in range(_MOST_STEPS):
        if not math.isfinite(value):
            break
        state_gradient(tape, point, newton.gradient)
        if factored:
            decrement = _begin_step(tape, point, newton)
        fresh = not (factored and tolerance / 4 < decrement < _SLOW * last)
        if fresh:
            node_gradients(tape, point)
            hessian(tape, point, True)
            exact = factorise(point.band, tape.reach)
            if not exact and not _factorise_gauss_newton(tape, point):
                break
            decrement = _begin_step(tape, point, newton)
        solve_upper(point.band, tape.reach, newton.step)
        if fresh:
            if decrement < tolerance or last_exact / 4 < decrement < _ROUNDING:
                return value if exact else math.nan
            last_exact = decrement
        ceiling = math.inf if fresh and leaps > 0 else value
        lower = _descend(tape, point, newton, ceiling, decrement, _MOST_HALVINGS if fresh else 1)
        leaps -= lower > value
        factored, last = not math.isnan(lower), decrement
        if fresh and not factored:
            break
        value = lower if factored else objective(tape, point, newton.states)
    return math.nan


@inner
def _begin_step(tape: Tape, point: Point, newton: Newton) -> float:
    """Give the decrement. `solve_upper` finishes the step, if it is wanted."""
    copy(newton.gradient, newton.step)
    return solve_lower(point.band, tape.reach, newton.step)


@inner
def _factorise_gauss_newton(tape: Tape, point: Point) -> bool:
    hessian(tape, point, False)
    for column in range(len(point.band)):
        point.band[column, 0] += _RIDGE
    return factorise(point.band, tape.reach)


@inner
def _descend(
    tape: Tape, point: Point, newton: Newton, value: float, decrement: float, tries: int
) -> float:
    """Take the step, halved until the objective is below `value`. Give it, or else NaN."""
    longest = _LONGEST_STEP
    for change in newton.step:
        longest = max(longest, abs(change))
    size = _LONGEST_STEP / longest
    for _ in range(tries):
        for place in range(len(newton.states)):
            newton.trial[place] = newton.states[place] - size * newton.step[place]
        lower = objective(tape, point, newton.trial)
        if math.isfinite(lower) and lower <= value - 0.1 * size * decrement + 1e-11 * (
            100 + abs(value)
        ):
            copy(newton.trial, newton.states)
            return lower
        size /= 2
    return math.nan
