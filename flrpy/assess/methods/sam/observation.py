"""What each series should show, and the density of what it did show."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flrpy.assess.arrays import those
from flrpy.assess.methods.sam import correlations
from flrpy.assess.methods.sam.engine.expressions import (
    Expression,
    Nodes,
    exp,
    keyed,
    log,
    softplus,
    where,
)
from flrpy.assess.methods.sam.engine.graph import Graph
from flrpy.assess.methods.sam.inputs import CAUGHT, SURVEYED, Observations
from flrpy.assess.methods.sam.keys import Keys, unstructured_labels
from flrpy.assess.methods.sam.population import Population, with_plus_group
from flrpy.assess.methods.sam.process import Vectors
from flrpy.dynamics.equations import Array
from flrpy.model.records.structure import fbar_rows
from flrpy.model.stock import Stock


class Fitted(NamedTuple):
    """The nodes of a series, by (year, age)."""

    observed: Nodes  # Logs, like the next.
    predicted: Nodes
    log_sd: Nodes
    modelled: Array  # By age. Catches are left out at ages without an F.
    seen: Array
    counted: Array  # The cells in the objective: those seen, and the missing ones that are states.
    switches: Nodes | None = None


def vague(logs: Expression) -> Expression:
    """The N(0, 10^2) that SAM's one-step-ahead residuals give to whatever has no density."""
    return correlations.independent(logs * 0.1)


def _keyed(name: str, series: Observations, keys: Keys, vectors: Vectors) -> Expression | None:
    """The series' parameters of one kind, if it has any."""
    row = keys.by_series[name].get(series.name) if name in vectors else None
    return None if row is None or (row < 0).all() else keyed(vectors[name], row)


def log_predictions(
    series: Observations, keys: Keys, vectors: Vectors, population: Population, stock: Stock
) -> Expression:
    logs = _log_measure(series, population, stock)[-len(series.years) :]
    if (log_power := _keyed("logQpow", series, keys, vectors)) is not None:
        logs = logs * exp(log_power)
    if (log_q := _keyed("logFpar", series, keys, vectors)) is not None:
        logs = logs + log_q
    if (log_scale := _keyed("logScale", series, keys, vectors)) is not None:
        logs = logs - log_scale
    return logs


def _log_measure(series: Observations, population: Population, stock: Stock) -> Expression:
    if series.measure == CAUGHT:
        return population.log_catch
    if series.measure != SURVEYED:
        return _log_total(series, population, stock)[:, None]
    alive = population.log_alive(series.time)[:, series.ages[0] - stock.ages[0] :]
    if series.plus_group and series.ages[-1] < stock.ages[-1]:
        return with_plus_group(alive, len(series.ages))
    return alive[:, : len(series.ages)]


def _log_total(series: Observations, population: Population, stock: Stock) -> Expression:
    """What an index without ages measures."""
    if series.measure == "ssb":
        return population.log_ssb
    if series.measure == "catch":
        return population.log_caught_weight(population.log_catch)
    if series.measure == "exploitable":
        weighted = population.log_caught_weight(population.log_alive(0.5) + population.log_f)
        return weighted - log(population.f_if_open.sum())
    if series.measure == "fbar":
        f = population.f_if_open[:, fbar_rows(stock)]
        return log((f * (1 / f.shape[1])).sum())
    share = np.ones((len(np.atleast_1d(series.selection)), *population.log_n.shape))
    share[:, -len(series.years) :] = series.selection
    total = population.log_biomass if series.measure == "biomass" else population.log_total
    return total(population.log_alive(series.time), share)


def _log_sds(
    series: Observations, keys: Keys, vectors: Vectors, predicted: Expression, graph: Graph
) -> tuple[Expression, bool]:
    """By cell, and whether any follows its prediction."""
    log_sigma = keyed(vectors["logSdLogObs"], keys.by_series["logSdLogObs"][series.name])
    weighted, log_sd, linked = series.weights[0] > 0, log_sigma, np.zeros(1, bool)
    if (log_beta := _keyed("predVarObs", series, keys, vectors)) is not None:
        extra = keys.by_series["logXtraSd"][series.name] >= 0
        linked = (keys.by_series["predVarObs"][series.name] >= 0) & ~weighted & ~extra
        variance = softplus(log_sigma + predicted * (exp(log_beta) - 1))
        log_sd = where(linked, 0.5 * log(variance), log_sd)
    if (log_extra := _keyed("logXtraSd", series, keys, vectors)) is not None:
        log_sd = log_sd + log_extra
    if weighted.any():
        weights = graph.data(np.log(series.weights))
        given = 0.5 * weights if series.weights_are_variances else log_sigma - 0.5 * weights
        log_sd = where(weighted, given, log_sd)
    return log_sd, bool(linked.any())


def observe(
    series: Observations,
    correlation: Mapping[str, str],
    keys: Keys,
    vectors: Vectors,
    population: Population,
    stock: Stock,
    switched: bool,
) -> Fitted:
    """Add a series to the objective. Its iterations must all have the same cells missing."""
    graph, kind = population.graph, correlation.get(series.name, "independent")
    is_catch, seen = series.measure == CAUGHT, series.values[0] > 0
    modelled = population.fished if is_catch else np.ones(seen.shape[1], bool)
    seen = seen & modelled
    observed = graph.data(np.log(series.values))
    predicted = log_predictions(series, keys, vectors, population, stock)
    log_sd, is_linked = _log_sds(series, keys, vectors, predicted, graph)

    # A missing cell's residual is a state, as in SAM, wherever it bears on the other cells.
    counted, years = seen, seen.any(1)
    if is_linked or switched:
        spanned = years.cumsum().astype(bool) & years[::-1].cumsum().astype(bool)[::-1]
        counted = (spanned if is_catch else series.listed)[:, None] & modelled
    elif kind != "independent":
        counted = years[:, None] & modelled
    residuals = observed - predicted
    if (unseen := counted & ~seen).any() or switched:
        missing = graph.states(unseen, series.years[0] - stock.years[0])
        residuals = where(seen, residuals, missing)
    scores = residuals * exp(-log_sd)
    scores = scores if modelled.all() else scores[:, modelled]
    cost = _correlated(series, kind, keys, vectors, scores, modelled)
    spread, switches = log_sd, None
    if switched:
        # Each age's cost is given the younger ones, so a year may be switched off from any age up.
        on = graph.data(np.ones((1, *seen.shape)))
        cost, spread, switches = cost * on[:, modelled], log_sd * on, on.nodes()
        stand_in = vague(predicted + missing) * on + correlations.independent(missing) * (1 - on)
        graph.add(series.name, stand_in * unseen)
    graph.add(series.name, cost * counted[:, modelled])
    graph.add(series.name, spread * counted)
    every_sd = log_sd.nodes() + np.zeros(seen.shape, np.intp)
    return Fitted(observed.nodes(), predicted.nodes(), every_sd, modelled, seen, counted, switches)


def _correlated(
    series: Observations,
    kind: str,
    keys: Keys,
    vectors: Vectors,
    scores: Expression,
    modelled: Array,
) -> Expression:
    if kind == "independent" or scores.shape[1] == 1:
        return correlations.independent(scores)
    ages = np.flatnonzero(modelled)
    if kind == "ar1":
        lengths = exp(
            keyed(vectors["transfIRARdist"], keys.by_series["transfIRARdist"][series.name])
        )
        gap = np.arange(len(modelled) - 1)
        between = (ages[:-1, None] <= gap) & (gap < ages[1:, None])
        return correlations.by_distance(scores, (lengths * between).sum())
    labels = unstructured_labels(series.name, those(series.ages, modelled))
    places = [keys.labels["sigmaObsParUS"].index(label) for label in labels]
    return correlations.unstructured(scores, vectors["sigmaObsParUS"][places])
