"""Integral: a graph with one iteration's data, whose states can be integrated out."""

import math

import numpy as np

from flrpy.assess.methods.sam.engine.expressions import Nodes
from flrpy.assess.methods.sam.engine.graph import Layout
from flrpy.assess.methods.sam.engine.kernels import band, laplace, sweeps
from flrpy.assess.methods.sam.engine.kernels.tape import Newton, Point, Pullback
from flrpy.dynamics.equations import Array

# Newton decrements. The Hessian is taken within about their square roots of the mode, in SDs.
USUAL, TIGHT = 1e-13, 1e-19


class Integral:
    """It keeps the last `mode` that it found, and starts the next search there."""

    def __init__(self, layout: Layout, iteration: int) -> None:
        self.layout, tape = layout, layout.tape
        nodes, edges, slots = len(tape.cost), len(tape.moving.target), len(tape.slots.state)
        states, reach = len(tape.states), int(tape.reach.max())
        value, slope, curve, twist, offset, adjoint = np.zeros((6, nodes))
        value[layout.data_nodes], slope[tape.states] = layout.data[iteration], 1
        weight, gain, by_gain = np.zeros((3, edges))
        gradient, by_gradient = np.zeros((2, slots))
        factor = np.zeros((states, reach + 1))
        self._point = Point(
            value, slope, curve, twist, offset, adjoint, weight, gain, gradient, factor
        )
        self._newton = Newton(*np.zeros((4, states)))
        covariance = np.zeros((states, 2 * reach + band.SIDE_BY_SIDE))
        self._back = Pullback(covariance, by_gradient, by_gain, *np.zeros((5, nodes)))
        self._factored = False
        self.mode = np.zeros(states)

    def places(self, nodes: Nodes) -> Nodes:
        """Where these states are in `mode`. A node that is no state gives -1."""
        return self.layout.state_places[nodes]

    def put(self, data: Nodes, values: Array) -> None:
        self._point.value[data] = values

    def restart(self, states: Array) -> None:
        self.mode, self._factored = states, False

    def joint(self, parameters: Array, states: Array) -> tuple[float, Array]:
        """The objective, and its gradient in the states."""
        self._point.value[self.layout.parameters], self._newton.states[:] = parameters, states
        value = laplace.joint(self.layout.tape, self._point, self._newton)
        return value, self._newton.gradient.copy()

    def laplace(self, parameters: Array, tolerance: float = USUAL) -> tuple[float, Array]:
        """The approximation and its gradient. They are NaN if the states have no mode."""
        point, newton, back = self._point, self._newton, self._back
        point.value[self.layout.parameters], newton.states[:] = parameters, self.mode
        value = laplace.laplace(self.layout.tape, point, newton, back, tolerance, self._factored)
        self._factored = not math.isnan(value)
        if not self._factored:
            return value, parameters * value
        self.mode = newton.states - newton.step
        return value, back.by_value[self.layout.parameters]

    def values(self, parameters: Array, states: Array) -> Array:
        """Of every node."""
        values = self._point.value.copy()
        values[self.layout.parameters], values[self.layout.tape.states] = parameters, states
        sweeps.evaluate(self.layout.tape.function, self.layout.edges, values)
        return values

    # The rest are at the parameters of the last `laplace`, which must have found a mode.

    def derivatives(self, data: Nodes) -> Array:
        """Of the approximation, in some of the data."""
        return self._back.by_value[data]

    def variances(self) -> Array:
        """The diagonal of the inverse Hessian."""
        return self._back.covariance[:, self._point.band.shape[1] - 1].copy()

    def solved(self, rows: Array) -> Array:
        """Each row times the inverse Hessian."""
        rows = np.array(rows, float, order="C")
        band.solve_each(self._point.band, self.layout.tape.reach, rows)
        return rows

    def correlated(self, scores: Array) -> Array:
        """Rows of standard normal scores, as draws whose covariance is the inverse Hessian."""
        rows = np.array(scores, float, order="C")
        band.correlate_each(self._point.band, self.layout.tape.reach, rows)
        return rows
