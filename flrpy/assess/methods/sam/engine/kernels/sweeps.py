"""Passes over a graph: its values, the objective's gradient in the states, and its Hessian."""

import numpy as np
from numpy.typing import NDArray

from flrpy.assess.methods.sam.engine.kernels.functions import HALF_SQUARE, derivatives
from flrpy.assess.methods.sam.engine.kernels.jit import inner, kernel
from flrpy.assess.methods.sam.engine.kernels.tape import Edges, Floats, Point, Tape


@inner
def fill(array: Floats, value: float) -> None:
    for place in range(len(array)):
        array[place] = value


@inner
def copy(source: Floats, target: Floats) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@inner
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for place in range(len(left)):
        total += left[place] * right[place]
    return total


@kernel
def evaluate(function: NDArray[np.uint8], edges: Edges, value: Floats) -> None:
    """The value of every node, from those of the inputs."""
    for place in range(len(edges.nodes)):
        node = edges.nodes[place]
        total = 0.0
        for edge in range(edges.first[place], edges.first[place + 1]):
            total += edges.coefficient[edge] * value[edges.factor[edge]] * value[edges.source[edge]]
        value[node] = derivatives(function[node], total)[0]


@inner
def prepare(tape: Tape, point: Point) -> None:
    """Work out all that does not depend on the states."""
    value, still, offsets, moving = point.value, tape.still, tape.offsets, tape.moving
    for place in range(len(still.nodes)):
        node = still.nodes[place]
        total = 0.0
        for edge in range(still.first[place], still.first[place + 1]):
            total += still.coefficient[edge] * value[still.factor[edge]] * value[still.source[edge]]
        value[node], point.slope[node], _, _ = derivatives(tape.function[node], total)
    fill(point.offset, 0.0)
    for edge in range(len(offsets.target)):
        target = offsets.target[edge]
        weight = offsets.coefficient[edge] * value[offsets.factor[edge]]
        point.offset[target] += weight * value[offsets.source[edge]]
    for edge in range(len(moving.factor)):
        factor = moving.factor[edge]
        point.weight[edge] = moving.coefficient[edge] * value[factor]


@inner
def objective(tape: Tape, point: Point, states: Floats) -> float:
    value, moving = point.value, tape.moving
    for place, node in enumerate(tape.states):
        value[node] = states[place]
    for place in range(len(moving.nodes)):
        node = moving.nodes[place]
        total = point.offset[node]
        for edge in range(moving.first[place], moving.first[place + 1]):
            total += point.weight[edge] * value[moving.source[edge]]
        results = derivatives(tape.function[node], total)
        value[node], point.slope[node], point.curve[node], point.twist[node] = results
    total = 0.0
    for node in tape.costly:
        total += tape.cost[node] * value[node]
    return total


@inner
def state_gradient(tape: Tape, point: Point, gradient: Floats) -> None:
    """At the states that `objective` was last given."""
    adjoint, moving = point.adjoint, tape.moving
    copy(tape.cost, adjoint)
    for back in range(len(moving.target)):
        edge = np.uint64(len(moving.target) - 1 - back)
        target = moving.target[edge]
        adjoint[moving.source[edge]] += point.weight[edge] * point.slope[target] * adjoint[target]
    for place, node in enumerate(tape.states):
        gradient[place] = adjoint[node]


@inner
def node_gradients(tape: Tape, point: Point) -> None:
    """The gradient of each node's sum, by the chain rule."""
    slots, gradient = tape.slots, point.gradient
    fill(gradient, 0.0)
    for node in tape.states:
        gradient[slots.first[node]] = 1
    for edge in range(len(tape.moving.source)):
        source = tape.moving.source[edge]
        point.gain[edge] = point.weight[edge] * point.slope[source]
    for link in range(len(slots.edge)):
        edge = slots.edge[link]
        gradient[slots.destination[link]] += point.gain[edge] * gradient[slots.origin[link]]


@inner
def hessian(tape: Tape, point: Point, exact: bool) -> None:
    """Unless it is `exact`, it is Gauss-Newton's, which is never indefinite."""
    slots, gradient, band = tape.slots, point.gradient, point.band
    for column in range(len(band)):
        fill(band[column], 0.0)
    for node in tape.curved:
        if not exact and tape.function[node] != HALF_SQUARE:
            continue
        curvature = point.adjoint[node] * point.curve[node]
        for a in range(slots.first[node], slots.first[node + 1]):
            i, scaled = slots.state[a], curvature * gradient[a]
            for b in range(a, slots.first[node + 1]):
                j = slots.state[b]
                band[min(i, j), np.uint32(max(i, j) - min(i, j))] += scaled * gradient[b]
