"""Model: SAM's settings and data as one likelihood for each iteration."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import attrs
import numpy as np

from flrpy.assess.data import CATCH_N, GivenIndices
from flrpy.assess.methods.sam import latent_weights, process, tags
from flrpy.assess.methods.sam.biology import require_biology
from flrpy.assess.methods.sam.correlations import normal
from flrpy.assess.methods.sam.engine.expressions import Expression, Nodes, keyed
from flrpy.assess.methods.sam.engine.graph import Graph, Layout
from flrpy.assess.methods.sam.engine.integral import USUAL, Integral
from flrpy.assess.methods.sam.inputs import (
    F_PROCESS,
    N_PROCESS,
    STOCK_WT,
    STOCK_WT_PROCESS,
    TAGS,
    Inputs,
    Observations,
)
from flrpy.assess.methods.sam.keys import Keys, usual_f_states
from flrpy.assess.methods.sam.observation import Fitted, observe
from flrpy.assess.methods.sam.parameters import Parameters
from flrpy.assess.methods.sam.population import Population
from flrpy.assess.methods.sam.settings import Settings
from flrpy.dynamics.equations import Array
from flrpy.model.stock import Stock

_BATCH = 200  # Iterations whose data are laid out at once.
# Widths of a hockey stick's corner, in log SSB. The first is exactly SAM's.
_SHARP, _ROUNDED = 1e-30, 0.05


class Workings(NamedTuple):
    """A graph that is still open, for a diagnostic to add to."""

    graph: Graph
    vectors: process.Vectors
    population: Population
    log_corner: Expression


class Blueprint(NamedTuple):
    """The graph of some iterations that have the same cells missing, and its nodes by name."""

    layout: Layout
    normaliser: Layout | None  # The latent weights' process alone.
    f_state: Array
    closed: Array  # By year.
    log_n: Nodes
    log_f: Nodes  # By (year, state).
    log_stock_wt: Nodes | None
    series: dict[str, Fitted]
    log_corner: Nodes
    added: dict[str, Nodes]  # By the model's `addition`.
    tag_switches: Nodes | None


class Likelihood:
    """That of one iteration. `theta` is always every parameter, laid out as `Parameters` says."""

    def __init__(self, blueprint: Blueprint, place: int, iteration: int) -> None:
        self.blueprint, self.iteration = blueprint, iteration
        self.integral = Integral(blueprint.layout, place)
        self.n_places = self.integral.places(blueprint.log_n)
        self.f_places = self.integral.places(blueprint.log_f)
        self._normaliser = None
        if blueprint.normaliser is not None:
            self._normaliser = Integral(blueprint.normaliser, 0)

    def nll(self, theta: Array, tolerance: float = USUAL) -> tuple[float, Array]:
        """SAM's objective and its gradient. The states are then in `integral.mode`."""
        value, gradient = self.integral.laplace(theta, tolerance)
        if self._normaliser is None:
            return value, gradient
        constant, slope = self._normaliser.laplace(theta, tolerance)
        return value - constant, gradient - slope

    def round_corner(self, rounded: bool) -> None:
        """At a sharp corner the likelihood jumps, and it may have no optimum."""
        self.integral.put(self.blueprint.log_corner, np.log([_ROUNDED if rounded else _SHARP]))

    def restart(self, states: Array) -> None:
        """Look for the next mode from here."""
        self.integral.restart(states)
        if self._normaliser is not None:
            self._normaliser.restart(np.zeros_like(self._normaliser.mode))


@attrs.frozen(kw_only=True, eq=False)
class Model:
    settings: Settings
    inputs: Inputs
    keys: Keys
    parameters: Parameters
    # For diagnostics. Each observation's density is multiplied by a datum that starts as 1.
    switched: bool = False
    addition: Callable[[Workings], dict[str, Nodes]] | None = None

    @classmethod
    def of(
        cls, settings: Settings, stock: Stock, indices: GivenIndices, *, as_given: bool = False
    ) -> Self:
        inputs = Inputs.of(settings, stock, indices, as_given)
        require_biology(settings, inputs)
        keys = Keys.of(settings, inputs)
        parameters = Parameters.of(settings, keys.labels)
        return cls(settings=settings, inputs=inputs, keys=keys, parameters=parameters)

    def likelihoods(self) -> Iterator[Likelihood]:
        """One for each iteration, though not in their order."""
        for alike in self._alike():
            for first in range(0, len(alike), _BATCH):
                iterations = alike[first : first + _BATCH]
                with np.errstate(all="ignore"):
                    blueprint = self._blueprint(iterations)
                for place, iteration in enumerate(iterations):
                    yield Likelihood(blueprint, place, iteration)

    def _alike(self) -> list[list[int]]:
        """The iterations, in sets with the same cells observed and weighted, and so one graph."""
        series = self.inputs.series.values()
        tables = [table for each in series for table in (each.values, each.weights)]
        tables += [self.inputs.stock_wt] if self.settings.latent_stock_wt else []
        tables += [self.inputs.closed, (self.inputs.slots["harvest_spwn"] != 0).any((1, 2))]
        masks = [table > 0 for table in tables if len(table) > 1]
        alike: dict[bytes, list[int]] = {}
        for iteration in range(self.inputs.data.count):
            pattern = b"".join(mask[iteration].tobytes() for mask in masks)
            alike.setdefault(pattern, []).append(iteration)
        return list(alike.values())

    def _vectors(self, graph: Graph) -> dict[str, Expression]:
        return {name: graph.parameters[place] for name, place in self.parameters.places.items()}

    def _blueprint(self, iterations: list[int]) -> Blueprint:
        settings, inputs, keys, stock = (
            self.settings,
            self.inputs,
            self.keys,
            self.inputs.data.stock,
        )
        graph = Graph(len(self.parameters), len(iterations))
        vectors, years, ages = self._vectors(graph), len(stock.years), len(stock.ages)
        series = {name: _in(each, iterations) for name, each in inputs.series.items()}
        f_state = keys.f_state
        if f_state is None:
            caught = (series[CATCH_N].values[0] > 0).any(0)
            f_state = usual_f_states(caught) if caught.any() else np.zeros(ages, int)

        log_n = graph.states(np.ones((years, ages), bool))
        log_f = graph.states(np.ones((years, f_state.max() + 1), bool))
        log_wt = (
            latent_weights.weight_states(graph, years, ages) if settings.latent_stock_wt else None
        )
        population = Population(
            graph=graph,
            slot=lambda name: rows(inputs.slots[name], iterations),
            log_n=log_n,
            log_f_states=log_f,
            f_state=f_state,
            log_stock_wt=None if log_wt is None else log_wt[:years],
            has_fecundity="fecundity" in inputs.slots,
            closed=rows(inputs.closed, iterations)[0],
        )
        fitted = {
            name: observe(
                each, settings.correlation, keys, vectors, population, stock, self.switched
            )
            for name, each in series.items()
        }
        log_corner = graph.data(np.log([[_SHARP]]))
        for cost in process.f_costs(settings, keys, vectors, population):
            graph.add(F_PROCESS, cost)
        for cost in process.n_costs(settings, keys, vectors, population, stock, log_corner):
            graph.add(N_PROCESS, cost)
        tag_switches = None
        if inputs.tags is not None:
            expected = tags.log_recaptures(inputs.tags, log_n, vectors["logitReleaseSurvival"])
            cost = tags.recapture_cost(inputs.tags, expected, vectors["logitRecapturePhi"])
            if self.switched:
                switches = graph.data(np.ones((1, *cost.shape)))
                cost, tag_switches = cost * switches, switches.nodes()
            graph.add(TAGS, cost)
        if log_wt is not None:
            fitted[STOCK_WT] = self._add_weights(graph, log_wt, rows(inputs.stock_wt, iterations))
        workings = Workings(graph, vectors, population, log_corner)
        added = {} if self.addition is None else self.addition(workings)
        return Blueprint(
            layout=graph.finished(),
            normaliser=None if log_wt is None else self._normaliser(years, ages),
            f_state=f_state,
            closed=population.closed,
            log_n=log_n.nodes(),
            log_f=log_f.nodes(),
            log_stock_wt=None if log_wt is None else log_wt.nodes(),
            series=fitted,
            log_corner=log_corner.nodes(),
            added=added,
            tag_switches=tag_switches,
        )

    def _add_weights(self, graph: Graph, log_wt: Expression, weights: Array) -> Fitted:
        vectors, seen = self._vectors(graph), weights[0] > 0
        for cost in latent_weights.weight_costs(self.keys, vectors, log_wt):
            graph.add(STOCK_WT_PROCESS, cost)
        observed, predicted = graph.data(np.log(weights)), log_wt[: len(seen)]
        sd_keys = np.broadcast_to(self.keys.by_age["logSdLogSW"], seen.shape)
        log_sd = keyed(vectors["logSdLogSW"], sd_keys)
        graph.add(STOCK_WT, normal(observed - predicted, log_sd) * seen)
        every_age = np.ones(seen.shape[1], bool)
        return Fitted(observed.nodes(), predicted.nodes(), log_sd.nodes(), every_age, seen, seen)

    def _normaliser(self, years: int, ages: int) -> Layout:
        graph = Graph(len(self.parameters), 1)
        log_wt = latent_weights.weight_states(graph, years, ages)
        for cost in latent_weights.weight_costs(self.keys, self._vectors(graph), log_wt):
            graph.add(STOCK_WT_PROCESS, cost)
        return graph.finished()


def rows(table: Array, iterations: list[int]) -> Array:
    """Some iterations of a table, in which one may stand for all."""
    return table if len(table) == 1 else table[iterations]


def row(table: Array, iteration: int) -> Array:
    return table[0 if len(table) == 1 else iteration]


def _in(series: Observations, iterations: list[int]) -> Observations:
    selection = series.selection
    return attrs.evolve(
        series,
        values=rows(series.values, iterations),
        weights=rows(series.weights, iterations),
        selection=selection if isinstance(selection, float) else rows(selection, iterations),
    )
