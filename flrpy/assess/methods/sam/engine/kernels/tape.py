"""A graph as the flat arrays that the kernels read, and the arrays that they work in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
# Unsigned, so that compiled code need not check for indices that count from the end.
Places = NDArray[np.uint32]


class Edges(NamedTuple):
    """In the order of their targets. Those of `nodes[i]` run from `first[i]` to `first[i + 1]`."""

    nodes: Places
    first: Places
    target: Places
    source: Places
    factor: Places
    coefficient: Floats


class Slots(NamedTuple):
    """The gradient of each node's sum has a slot for each state that it depends on.

    The chain rule is a list of links: along `edge`, slot `origin` adds to slot `destination`.
    """

    first: Places  # By node.
    state: Places  # By slot.
    edge: Places  # By link, like the next two.
    origin: Places
    destination: Places


class Tape(NamedTuple):
    """The nodes that the objective needs. Those that depend on the states are said to move."""

    function: NDArray[np.uint8]
    cost: Floats  # The objective is the sum of cost * value.
    costly: Places  # The nodes with a cost.
    states: Places  # Their nodes, in the Hessian's order.
    curved: Places  # The moving nodes whose function is not a straight line.
    still: Edges  # Into nodes that do not move.
    offsets: Edges  # From those into nodes that do.
    moving: Edges  # Between moving nodes.
    slots: Slots
    reach: Places  # By column of the Hessian, how far its factor goes below the diagonal.


class Point(NamedTuple):
    """The graph at some states and parameters. All but the last four are by node."""

    value: Floats
    slope: Floats  # The function's first derivative, and then its second and third.
    curve: Floats
    twist: Floats
    offset: Floats  # The part of its sum that does not move.
    adjoint: Floats  # The objective's derivative in its value.
    weight: Floats  # By moving edge: coefficient * value[factor].
    gain: Floats  # By moving edge: weight * slope[source].
    gradient: Floats  # By slot.
    band: Floats  # The Hessian or its factor, as `band` lays it out.


class Newton(NamedTuple):
    """By state."""

    states: Floats
    trial: Floats
    gradient: Floats
    step: Floats


class Pullback(NamedTuple):
    """What the gradient of the log determinant is worked out in."""

    covariance: Floats  # The inverse Hessian within the band.
    by_gradient: Floats  # Derivatives of half the log determinant: by slot,
    by_gain: Floats  # by moving edge,
    by_bend: Floats  # and by node, in its sum, through its own slope and curve alone.
    spread: Floats  # By node: what the variance of its sum adds to its expected value.
    shift: Floats  # By node: the expected change in its sum.
    by_sum: Floats  # By node: derivatives of the whole approximation in its sum,
    by_value: Floats  # and in its value.
