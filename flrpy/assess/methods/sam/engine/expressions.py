"""Arrays of expressions. Arithmetic on them records a graph, in place of working out numbers."""

from __future__ import annotations

import math
from itertools import zip_longest
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from flrpy.assess.methods.sam.engine.kernels import functions
from flrpy.dynamics.equations import Array

Nodes = NDArray[np.intp]
Operand: TypeAlias = "Expression | Array | float"
Key: TypeAlias = int | slice | Array | list[int] | None
ZERO, ONE = 0, 1  # The first two nodes of every graph.
_NO_NODE = np.array([ZERO])


# A source, a factor (or None) and a coefficient, which multiply, and broadcast together.
Term: TypeAlias = tuple[Nodes | int, Nodes | None, Array | float]


class Recorder:
    """The nodes so far. Each comes after all that it depends on."""

    def __init__(self) -> None:
        self.size = 2
        # For the nodes that were made together, as `unpack_edges` reads them.
        self.batches: list[tuple[int, int, int, int, int]] = []
        self.tables: list[Array] = []

    def new_nodes(self, shape: tuple[int, ...]) -> Nodes:
        first, self.size = self.size, self.size + math.prod(shape)
        return np.arange(first, self.size).reshape(shape)

    def record(self, function: int, argument: Expression, *, summed: bool = False) -> Nodes:
        """Nodes for a function of each element, or of their sums along the last axis."""
        shape, terms = argument.shape, argument.terms
        table, row = np.empty((3 * len(terms), *shape)), 0
        for source, factor, coefficient in terms:
            table[row] = source
            table[row + 1] = ONE if factor is None else factor
            table[row + 2] = coefficient
            row += 3
        first, nodes = self.size, self.new_nodes(shape[:-1] if summed else shape)
        self.batches.append((function, first, nodes.size, shape[-1] if summed else 1, len(terms)))
        self.tables.append(table)
        return nodes


class Expression:
    """An array of sums of terms. It `moves` if it depends on the states.

    A term whose coefficient is zero is never evaluated, so multiplying by a mask drops even NaN.
    """

    __array_ufunc__ = None  # So that an array on the left leaves the arithmetic to this class.
    __slots__ = ("moves", "recorder", "shape", "terms")

    def __init__(
        self, recorder: Recorder, shape: tuple[int, ...], terms: list[Term], moves: bool
    ) -> None:
        self.recorder, self.shape, self.terms, self.moves = recorder, shape, terms, moves

    @classmethod
    def of(cls, recorder: Recorder, nodes: Nodes, *, moves: bool) -> Expression:
        return cls(recorder, nodes.shape, [(nodes, None, 1.0)], moves)

    def nodes(self) -> Nodes:
        """A node for each element."""
        nodes = self._bare()
        return self.recorder.record(functions.IDENTITY, self) if nodes is None else nodes

    def _bare(self) -> Nodes | None:
        """Its nodes, if it is nothing but a node for each element."""
        source, factor, coefficient = self.terms[0]
        if len(self.terms) > 1 or factor is not None or isinstance(source, int):
            return None
        is_one = isinstance(coefficient, float) and coefficient == 1
        return source if is_one and source.shape == self.shape else None

    def through(self, function: int) -> Expression:
        return self._of(self.recorder.record(function, self))

    def gathered(self) -> Expression:
        """The same values as one term, so that many uses share one sum."""
        return self._of(self.nodes())

    def without_factors(self) -> Expression:
        for _, factor, _ in self.terms:
            if factor is not None:
                return self.gathered()
        return self

    def sum(self) -> Expression:
        """Along the last axis."""
        return self._of(self.recorder.record(functions.IDENTITY, self, summed=True))

    def _of(self, nodes: Nodes) -> Expression:
        return Expression(self.recorder, nodes.shape, [(nodes, None, 1.0)], self.moves)

    def __getitem__(self, key: Key | tuple[Key, ...]) -> Expression:
        if isinstance(key, slice) and key.indices(self.shape[0]) == (0, self.shape[0], 1):
            return self

        if (nodes := self._bare()) is not None:
            return self._of(np.asarray(nodes[key]))

        def part(array: Array) -> Array:
            if array.shape == self.shape:
                return np.asarray(array[key])
            whole = np.empty(self.shape, array.dtype)  # This is quicker than broadcast_to.
            whole[...] = array
            return np.asarray(whole[key])

        terms: list[Term] = [
            (
                source if isinstance(source, int) else part(source),
                None if factor is None else part(factor),
                coefficient if isinstance(coefficient, float) else part(coefficient),
            )
            for source, factor, coefficient in self.terms
        ]
        return Expression(self.recorder, np.empty(self.shape, bool)[key].shape, terms, self.moves)

    def __add__(self, other: Operand) -> Expression:
        if not isinstance(other, Expression):
            constant = other if isinstance(other, np.ndarray) else float(other)
            shape = (
                self.shape if isinstance(constant, float) else _common(self.shape, constant.shape)
            )
            return Expression(
                self.recorder, shape, [*self.terms, (ONE, None, constant)], self.moves
            )
        shape = _common(self.shape, other.shape)
        return Expression(self.recorder, shape, self.terms + other.terms, self.moves or other.moves)

    def __mul__(self, other: Operand) -> Expression:
        if not isinstance(other, Expression):
            times = other if isinstance(other, np.ndarray) else float(other)
            terms = [(source, factor, by * times) for source, factor, by in self.terms]
            shape = self.shape if isinstance(times, float) else _common(self.shape, times.shape)
            return Expression(self.recorder, shape, terms, self.moves)
        if self.moves and other.moves:
            left, right = self.gathered(), other.gathered()
            square = functions.SQUARE
            return ((left + right).through(square) - (left - right).through(square)) * 0.25
        if other.moves:
            return other * self
        plain, nodes = self.without_factors(), other.nodes()
        terms = [(source, nodes, by) for source, _, by in plain.terms]
        return Expression(self.recorder, _common(self.shape, other.shape), terms, self.moves)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Expression:
        terms = [(source, factor, -by) for source, factor, by in self.terms]
        return Expression(self.recorder, self.shape, terms, self.moves)

    def __sub__(self, other: Operand) -> Expression:
        return self + -other

    def __rsub__(self, other: Operand) -> Expression:
        return -self + other


def _common(left: tuple[int, ...], right: tuple[int, ...]) -> tuple[int, ...]:
    if left[len(left) - len(right) :] == right:
        return left
    if right[len(right) - len(left) :] == left:
        return right
    pairs = zip_longest(reversed(left), reversed(right), fillvalue=1)
    return tuple(first if second == 1 else second for first, second in pairs)[::-1]


def exp(x: Expression) -> Expression:
    return x.through(functions.EXP)


def log(x: Expression) -> Expression:
    return x.through(functions.LOG)


def half_square(x: Expression) -> Expression:
    return x.through(functions.HALF_SQUARE)


def softplus(x: Expression) -> Expression:
    """log(1 + exp(x))."""
    return x.through(functions.SOFTPLUS)


def tanh(x: Expression) -> Expression:
    return (2 * exp(-softplus(-2 * x)) - 1).gathered()


def log_mean_survival(z: Expression) -> Expression:
    """log((1 - exp(-z)) / z)."""
    return z.through(functions.LOG_MEAN_SURVIVAL)


def log_gamma(x: Expression) -> Expression:
    return x.through(functions.LOG_GAMMA)


def where(mask: Array, chosen: Expression, otherwise: Expression) -> Expression:
    if mask.all() and mask.shape == chosen.shape:
        return chosen
    return chosen * mask + otherwise * ~mask


def keyed(parameters: Expression, keys: Array) -> Expression:
    """The parameter at each key, and zero where the key is -1."""
    nodes = np.concatenate([parameters.nodes(), _NO_NODE])[keys]
    return Expression.of(parameters.recorder, nodes, moves=parameters.moves)


def columns(expression: Expression, keys: Array) -> Expression:
    """The column at each key, and zero where the key is -1."""
    nodes = np.where(keys < 0, ZERO, expression.nodes()[:, keys])
    return Expression.of(expression.recorder, nodes, moves=expression.moves)
