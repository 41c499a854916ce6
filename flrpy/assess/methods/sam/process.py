"""How F and the numbers change from year to year. Each cost is minus a log density."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from flrpy.assess.methods.sam import correlations
from flrpy.assess.methods.sam.correlations import normal
from flrpy.assess.methods.sam.engine.expressions import Expression, exp, keyed, softplus, tanh
from flrpy.assess.methods.sam.keys import Keys, youngest_ages
from flrpy.assess.methods.sam.population import Population, with_plus_group
from flrpy.assess.methods.sam.settings import Settings
from flrpy.model.stock import Stock

Vectors = Mapping[str, Expression]

PARALLEL = 0.99  # The correlation that goes by that name.
_SHIFTS = {"median": 0.0, "mean": -0.5, "mode": 1.0}  # In variances.


class Deviation(NamedTuple):
    """From what the process expects, in each year but the first."""

    residual: Expression
    log_sd: Expression


def f_costs(
    settings: Settings, keys: Keys, vectors: Vectors, population: Population
) -> Iterator[Expression]:
    log_f = population.log_f_states
    if settings.f_correlation == "separable":
        pattern, level = separable_deviations(vectors, log_f)
        yield from (normal(*pattern), normal(*level))
        yield 0 * log_f[:, 0] + math.log(log_f.shape[1])
        return
    sd_keys = keys.by_age["logSdLogFsta"][youngest_ages(population.f_state)]
    log_sd = keyed(vectors["logSdLogFsta"], sd_keys)
    steps = [log_f[1:] - log_f[:-1]]
    if settings.initial_state:
        steps.append(log_f[:1] - vectors["initF"][: log_f.shape[1]])
    for step in steps:
        yield _correlated(settings.f_correlation, vectors, step * exp(-log_sd)) + log_sd


def _correlated(kind: str, vectors: Vectors, scores: Expression) -> Expression:
    if kind == "independent" or scores.shape[1] == 1:
        return correlations.independent(scores)
    if kind == "ar1":
        return correlations.autoregressive(scores, vectors["itrans_rho"])
    if kind == "equal":
        return correlations.equal(scores, vectors["itrans_rho"])
    return correlations.equal(scores, 0 * vectors["logSdLogFsta"][:1] + math.atanh(PARALLEL))


def separable_deviations(vectors: Vectors, log_f: Expression) -> Iterator[Deviation]:
    """The mean of log F, and each state's departure from it, are autoregressive."""
    states = log_f.shape[1]
    alpha, rho, log_sd = vectors["sepFalpha"], tanh(vectors["sepFlogitRho"]), vectors["sepFlogSd"]
    level = (log_f * (1 / states)).sum()
    pattern = log_f[:, :-1] - level[:, None]
    yield Deviation(pattern[1:] - pattern[:-1] * rho[:1] - alpha[: states - 1], log_sd[:1])
    yield Deviation(level[1:] - level[:-1] * rho[1:] + alpha[-1:], log_sd[1:])


def n_costs(
    settings: Settings,
    keys: Keys,
    vectors: Vectors,
    population: Population,
    stock: Stock,
    log_corner: Expression,
) -> Iterator[Expression]:
    for deviation in n_deviations(settings, keys, vectors, population, stock, log_corner):
        yield normal(*deviation)
    if settings.initial_state:
        log_sd = keyed(vectors["logSdLogN"], keys.by_age["logSdLogN"])
        yield normal(population.log_n[0] - vectors["initN"], log_sd)


def n_deviations(
    settings: Settings,
    keys: Keys,
    vectors: Vectors,
    population: Population,
    stock: Stock,
    log_corner: Expression,
) -> Iterator[Deviation]:
    """The recruits', and the older ages'. A hockey stick is rounded over exp(`log_corner`)."""
    log_n, ages = population.log_n, len(stock.ages)
    log_sd = keyed(vectors["logSdLogN"], keys.by_age["logSdLogN"])
    recruits, older = (_SHIFTS[centre] for centre in settings.n_centres)
    expected = _log_recruits(settings, vectors, population, stock, log_corner)
    yield _about(log_n[1:, 0] - expected, log_sd[:1], recruits)
    alive = population.log_alive(1.0)[:-1]
    survivors = with_plus_group(alive, ages - 1) if stock.plus_group else alive[:, :-1]
    yield _about(log_n[1:, 1:] - survivors, log_sd[1:], older)


def _about(residual: Expression, log_sd: Expression, shift: float) -> Deviation:
    """From a centre that is shifted by so many variances."""
    return Deviation(residual - exp(2 * log_sd) * shift if shift else residual, log_sd)


def parent_years(stock: Stock) -> list[int]:
    """For each year but the first, the place of the year whose SSB gave its recruits."""
    return [max(year - stock.ages[0], 0) for year in range(1, len(stock.years))]


def _log_recruits(
    settings: Settings,
    vectors: Vectors,
    population: Population,
    stock: Stock,
    log_corner: Expression,
) -> Expression:
    """Those expected, from the second year on."""
    kind, last = settings.recruitment, population.log_n[:-1, 0]
    if kind == "random_walk":
        return last
    if kind == "geomean":
        periods = np.searchsorted(settings.recruitment_breaks, np.array(stock.years[1:]))
        return vectors["rec_pars"][periods]
    first, second = vectors["rec_pars"][:1], vectors["rec_pars"][1:]
    if kind == "ar1":
        return first + (last - first) * tanh(0.5 * second)
    log_ssb = population.log_ssb[parent_years(stock)]
    if kind == "ricker":
        return first + log_ssb - exp(second + log_ssb)
    if kind == "bevholt":
        return first + log_ssb - softplus(second + log_ssb)
    return first - softplus((second - log_ssb) * exp(-log_corner)) * exp(log_corner)
