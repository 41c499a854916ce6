"""The Laplace approximation g + log det(H) / 2 at the mode, and its exact gradient.

With C the inverse of H held fixed, log det(H) / 2 changes as T = trace(C H) / 2 does. The mode
moves with the parameters, which adds -v' dg/du, where v = C d(g + T)/du. So the gradient is that
of g + T - v' dg/du at fixed states (Kristensen et al. 2016), and is found in reverse.
"""

import math

import numpy as np

from flrpy.assess.methods.sam.engine.kernels.band import invert_within_band, log_determinant, solve
from flrpy.assess.methods.sam.engine.kernels.jit import inner, kernel
from flrpy.assess.methods.sam.engine.kernels.mode import find_mode
from flrpy.assess.methods.sam.engine.kernels.sweeps import (
    copy,
    dot,
    fill,
    objective,
    prepare,
    state_gradient,
)
from flrpy.assess.methods.sam.engine.kernels.tape import Edges, Newton, Point, Pullback, Tape


@kernel
def joint(tape: Tape, point: Point, newton: Newton) -> float:
    """The objective at `newton.states`. Its gradient is left in `newton.gradient`."""
    prepare(tape, point)
    value = objective(tape, point, newton.states)
    state_gradient(tape, point, newton.gradient)
    return value


@kernel
def laplace(
    tape: Tape, point: Point, newton: Newton, back: Pullback, tolerance: float, factored: bool
) -> float:
    """The approximation, or NaN. Its derivative in each input is left in `back.by_value`."""
    prepare(tape, point)
    value = find_mode(tape, point, newton, tolerance, factored)
    if math.isnan(value):
        return value
    invert_within_band(point.band, tape.reach, back.covariance)
    _through_hessian(tape, point, back)
    _through_gradients(tape, point, back)
    _through_gains(tape, point, back)

    v = newton.trial
    fill(back.shift, 0.0)
    _through_moving_nodes(tape, point, back)
    for place, node in enumerate(tape.states):
        v[place] = back.by_value[node]
    solve(point.band, tape.reach, v)

    fill(back.shift, 0.0)
    for place, node in enumerate(tape.states):
        back.shift[node] = -v[place]
    _through_moving_nodes(tape, point, back)
    _through_weights(tape, point, back)
    _through_edges(tape.offsets, point, back, False)
    _through_edges(tape.still, point, back, True)

    # What the last, untaken step to the mode would have changed.
    rest = dot(newton.gradient, newton.step) / 2 - dot(newton.gradient, v)
    return value + rest + (log_determinant(point.band) - len(v) * math.log(2 * math.pi)) / 2


@inner
def _through_hessian(tape: Tape, point: Point, back: Pullback) -> None:
    """T is the sum over nodes of adjoint * curve * variance / 2."""
    slots, middle = tape.slots, point.band.shape[1] - 1
    fill(back.by_gradient, 0.0)
    fill(back.by_bend, 0.0)
    for node in tape.curved:
        first, stop = slots.first[node], slots.first[node + 1]
        for a in range(first, stop):  # The covariance times the gradient, from one triangle.
            i, slope = slots.state[a], point.gradient[a]
            total = back.covariance[i, np.uint64(middle)] * slope
            for b in range(first, a):
                covariance = back.covariance[i, np.uint64(middle + slots.state[b] - i)]
                total += covariance * point.gradient[b]
                back.by_gradient[b] += covariance * slope
            back.by_gradient[a] = total
        curvature, variance = point.adjoint[node] * point.curve[node], 0.0
        for a in range(first, stop):
            variance += back.by_gradient[a] * point.gradient[a]
            back.by_gradient[a] *= curvature
        back.spread[node] = point.curve[node] * variance / 2
        back.by_bend[node] = point.adjoint[node] * point.twist[node] * variance / 2


@inner
def _through_gradients(tape: Tape, point: Point, back: Pullback) -> None:
    """The reverse of `node_gradients`."""
    slots = tape.slots
    fill(back.by_gain, 0.0)
    for count in range(len(slots.edge)):
        link = np.uint64(len(slots.edge) - 1 - count)
        edge, origin = slots.edge[link], slots.origin[link]
        pull = back.by_gradient[slots.destination[link]]
        back.by_gain[edge] += pull * point.gradient[origin]
        back.by_gradient[origin] += pull * point.gain[edge]


@inner
def _through_gains(tape: Tape, point: Point, back: Pullback) -> None:
    """A gain holds its source's slope, which changes with that node's sum."""
    for edge in range(len(tape.moving.source)):
        source = tape.moving.source[edge]
        back.by_bend[source] += point.weight[edge] * back.by_gain[edge] * point.curve[source]


@inner
def _value_shift(point: Point, back: Pullback, node: int) -> float:
    """The expected change in a node's value, to second order."""
    return point.slope[node] * back.shift[node] + back.spread[node]


@inner
def _through_moving_nodes(tape: Tape, point: Point, back: Pullback) -> None:
    """The reverse of `state_gradient`, from the states' shifts, and then that of `objective`."""
    moving = tape.moving
    for edge in range(len(moving.target)):
        target = moving.target[edge]
        back.shift[target] += point.weight[edge] * _value_shift(point, back, moving.source[edge])
    copy(tape.cost, back.by_value)
    for node in range(len(back.by_sum)):
        bend = point.adjoint[node] * point.curve[node] * back.shift[node]
        back.by_sum[node] = back.by_bend[node] + bend
    for count in range(len(moving.target)):
        last = np.uint64(len(moving.target) - 1 - count)
        target = moving.target[last]
        by_sum = back.by_sum[target] + point.slope[target] * back.by_value[target]
        back.by_value[moving.source[last]] += point.weight[last] * by_sum
    for node in moving.nodes:
        back.by_sum[node] += point.slope[node] * back.by_value[node]


@inner
def _through_weights(tape: Tape, point: Point, back: Pullback) -> None:
    """A weight acts in the sums, in their gradients, and in the adjoints."""
    moving = tape.moving
    for edge in range(len(moving.target)):
        target = moving.target[edge]
        source = moving.source[edge]
        by_weight = (
            back.by_sum[target] * point.value[source]
            + back.by_gain[edge] * point.slope[source]
            + point.adjoint[target] * point.slope[target] * _value_shift(point, back, source)
        )
        back.by_value[moving.factor[edge]] += moving.coefficient[edge] * by_weight


@inner
def _through_edges(edges: Edges, point: Point, back: Pullback, still: bool) -> None:
    """The reverse of `prepare`. Only moving targets have their `by_sum` worked out already."""
    for count in range(len(edges.target)):
        edge = np.uint64(len(edges.target) - 1 - count)
        target, source, factor = edges.target[edge], edges.source[edge], edges.factor[edge]
        by_sum = back.by_value[target] * point.slope[target] if still else back.by_sum[target]
        back.by_value[source] += by_sum * edges.coefficient[edge] * point.value[factor]
        back.by_value[factor] += by_sum * edges.coefficient[edge] * point.value[source]
