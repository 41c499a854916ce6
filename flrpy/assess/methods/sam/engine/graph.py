"""Graph: an objective's inputs and costs, and how they are laid out for the kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flrpy.assess.methods.sam.engine.expressions import ONE, ZERO, Expression, Nodes, Recorder
from flrpy.assess.methods.sam.engine.kernels import functions, structure
from flrpy.assess.methods.sam.engine.kernels.tape import Edges, Flags, Places, Slots, Tape
from flrpy.dynamics.equations import Array


class Cost(NamedTuple):
    nodes: Nodes
    coefficients: Array


class Layout(NamedTuple):
    """A finished graph. Iterations that differ only in the values of their data share one."""

    tape: Tape
    edges: Edges  # All of them, with those that only a report needs.
    parameters: Nodes
    used: Flags  # By parameter, whether the objective depends on it.
    data_nodes: Nodes
    data: Array  # By (iter, data node).
    costs: dict[str, Cost]
    state_places: Nodes  # By node, its place among the states, or -1.


class Graph:
    """The objective is the sum of the costs. `iters` is the number of sets of data."""

    def __init__(self, parameters: int, iters: int) -> None:
        self._recorder, self._iters = Recorder(), iters
        nodes = self._recorder.new_nodes((parameters,))
        self.parameters = Expression.of(self._recorder, nodes, moves=False)
        self._states: list[tuple[Nodes, Array]] = []
        self._data = [(np.array([ZERO, ONE]), np.array([[0.0, 1.0]]))]
        self._costs: dict[str, list[Cost]] = {}

    def states(self, present: Array, first_year: int = 0) -> Expression:
        """A table by year, with a new state where `present` is true, and zero elsewhere."""
        years = np.nonzero(present)[0] + first_year
        nodes = np.full(present.shape, ZERO)
        nodes[present] = new = self._recorder.new_nodes(years.shape)
        self._states.append((new, years))
        return Expression.of(self._recorder, nodes, moves=True)

    def data(self, values: Array) -> Expression:
        """Numbers that may differ by iteration, which is their first axis."""
        nodes = self._recorder.new_nodes(values.shape[1:])
        self._data.append((nodes.ravel(), values.reshape(len(values), -1)))
        return Expression.of(self._recorder, nodes, moves=False)

    def add(self, part: str, cost: Expression) -> None:
        """Add every element to the objective, under the name of a part."""
        cost = cost.without_factors()
        nodes = np.empty((len(cost.terms), *cost.shape), np.intp)
        coefficients = np.empty(nodes.shape)
        for place, (source, _, coefficient) in enumerate(cost.terms):
            nodes[place], coefficients[place] = source, coefficient
        kept = coefficients != 0
        self._costs.setdefault(part, []).append(Cost(nodes[kept], coefficients[kept]))

    def finished(self) -> Layout:
        costs = {
            part: Cost(*map(np.concatenate, zip(*pieces, strict=True)))
            for part, pieces in self._costs.items()
        }
        size = self._recorder.size
        nodes, coefficients = map(np.concatenate, zip(*costs.values(), strict=True))
        cost = np.bincount(nodes, coefficients, size)
        nodes, years = map(np.concatenate, zip(*self._states, strict=True))
        states = nodes[np.argsort(years, kind="stable")].astype(np.uint32)
        function, edges = self._edges()
        moves, needed = np.zeros(size, bool), cost != 0
        moves[states] = True
        structure.spread_flags(edges, moves, needed)

        data_nodes = np.concatenate([nodes for nodes, _ in self._data])
        data, first = np.empty((self._iters, len(data_nodes))), 0
        for nodes, values in self._data:
            data[:, first : first + len(nodes)] = values
            first += len(nodes)
        parameters = self.parameters.nodes()
        tape, places = _tape(function, edges, cost, states, moves, needed), np.full(size, -1)
        places[states] = np.arange(len(states))
        return Layout(tape, edges, parameters, needed[parameters], data_nodes, data, costs, places)

    def _edges(self) -> tuple[NDArray[np.uint8], Edges]:
        recorder = self._recorder
        tables = np.concatenate(recorder.tables, axis=None)
        function = np.full(recorder.size, functions.INPUT, np.uint8)
        edges = _room(recorder.size, len(tables) // 3)
        count = structure.unpack_edges(np.array(recorder.batches), tables, function, edges)
        return function, _trimmed(edges, count)


def _room(nodes: int, edges: int) -> Edges:
    lists, ends = np.empty((2, nodes + 1), np.uint32), np.empty((3, edges), np.uint32)
    return Edges(lists[0], lists[1], ends[0], ends[1], ends[2], np.empty(edges))


def _trimmed(edges: Edges, count: int) -> Edges:
    """To its first `count` nodes."""
    nodes, first, target, source, factor, coefficient = edges
    end = first.item(count)
    return Edges(
        nodes[:count],
        first[: count + 1],
        target[:end],
        source[:end],
        factor[:end],
        coefficient[:end],
    )


def _some(edges: Edges, targets: Flags, sources: Flags) -> Edges:
    """Those from some nodes into some others."""
    chosen = _room(len(edges.nodes), len(edges.target))
    return _trimmed(chosen, structure.select_edges(edges, targets, sources, chosen))


def _tape(
    function: NDArray[np.uint8],
    edges: Edges,
    cost: Array,
    states: Places,
    moves: Flags,
    needed: Flags,
) -> Tape:
    stays = ~moves
    moving = _some(edges, needed & moves, moves)
    curved = moving.nodes[function.take(moving.nodes) != functions.IDENTITY]
    slots, reach = _slots(moving, states, len(function)), np.zeros(len(states), np.uint32)
    structure.measure_reach(curved, slots, reach)
    return Tape(
        function=function,
        cost=cost,
        costly=(cost != 0).nonzero()[0].astype(np.uint32),
        states=states,
        curved=curved,
        still=_some(edges, needed & stays, stays),
        offsets=_some(edges, needed & moves, stays),
        moving=moving,
        slots=slots,
        reach=reach,
    )


def _slots(moving: Edges, states: Places, size: int) -> Slots:
    state_of = np.zeros(size, np.uint32)
    state_of[states] = np.arange(1, len(states) + 1)
    room, links = len(moving.target), -1
    while links < 0:
        room *= 4
        first, state = np.empty(size + 1, np.uint32), np.empty(room + len(states), np.uint32)
        slots = Slots(first, state, *np.empty((3, room), np.uint32))
        links = structure.lay_out_slots(moving, state_of, slots, np.zeros_like(states))
    return Slots(first, state[: first[-1]], *(column[:links] for column in slots[2:]))
