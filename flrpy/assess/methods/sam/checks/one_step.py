"""One-step-ahead residuals (Thygesen et al. 2017), with the parameters at their estimates.

Let v be the rise in the Laplace nll when an observation joins those before it, and h that nll's
derivative in the log observation. For a normal prediction with residual z and SD s,
v = z^2 / 2 + log(s sqrt(2 pi)) and h = z / s, so that z^2 exp(z^2) = h^2 exp(2 v) / (2 pi).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from flrpy.assess.fit import Fit
from flrpy.assess.methods.sam.checks import earlier_years
from flrpy.assess.methods.sam.correlations import LOG_ROOT_TWO_PI
from flrpy.assess.methods.sam.engine.expressions import Nodes
from flrpy.assess.methods.sam.inputs import STOCK_WT, TAGS
from flrpy.assess.methods.sam.model import Workings
from flrpy.assess.methods.sam.observation import vague
from flrpy.assess.methods.sam.optimum import Optimum
from flrpy.assess.methods.sam.settings import Settings
from flrpy.basics.errors import listing
from flrpy.quant.quant import Quant

# One year's data cannot tell N from F. The states then have several modes, so the next year's
# residuals would depend on where the search for them began.
_UNPREDICTED = 2
_SPAN = 4  # Years that share a model. Later years' states would only slow it.


class Residuals(NamedTuple):
    by_series: dict[str, Quant]
    notes: tuple[str, ...]


class _Step(NamedTuple):
    """One cell of a series, or a year's tags. Only a cell that was observed has a residual."""

    switches: Nodes
    series: str = TAGS
    cell: tuple[int, int] | None = None


def residuals(fit: Fit) -> Residuals:
    has_start = isinstance(fit.method, Settings) and fit.method.initial_state
    optimum = Optimum.of(fit, switched=True, addition=None if has_start else _vague_start)
    series, data = optimum.model.inputs.series, optimum.model.inputs.data
    tables = {name: np.full(each.values.shape[1:], np.nan) for name, each in series.items()}
    years, failed = data.years[_UNPREDICTED:], []
    # Latent weights are given in all years, so their model cannot be cut short.
    span = len(years) if optimum.model.settings.latent_stock_wt else _SPAN
    with np.errstate(all="ignore"):
        # Backwards, so that each mode is a close start for the next.
        for end in range(len(years), 0, -span):
            if end < len(years):
                optimum = earlier_years.until(optimum, years[end - 1])
            # At a hockey stick's sharp corner the nll jumps, and there may be no mode.
            optimum.likelihood.round_corner(True)
            for name, cell, residual in _taken_back(optimum, years[max(end - span, 0) : end]):
                tables[name][cell] = residual
                failed += [series[name].years[cell[0]]] if np.isnan(residual) else []
    by_series = {name: series[name].quant(rows[None], data.iters) for name, rows in tables.items()}
    return Residuals(by_series, tuple(_notes(fit, failed)))


def _taken_back(optimum: Optimum, years: range) -> Iterator[tuple[str, tuple[int, int], float]]:
    """Switch off each observation of the model's last years in turn, and give its residual."""
    integral, fitted = optimum.likelihood.integral, optimum.likelihood.blueprint.series
    after = _nll(optimum)
    for switches, name, cell in reversed(list(_steps(optimum, years))):
        slope = np.nan
        if cell is not None:
            slope = integral.derivatives(np.array(fitted[name].observed[cell])).item()
        integral.put(switches, np.zeros(switches.shape))
        before = _nll(optimum)
        if cell is not None:
            yield name, cell, _score(after - before, slope)
        after = before


def _vague_start(workings: Workings) -> dict[str, Nodes]:
    for states in (workings.population.log_n, workings.population.log_f_states):
        workings.graph.add("first year", vague(states[0]))
    return {}


def _steps(optimum: Optimum, years: range) -> Iterator[_Step]:
    """In their order."""
    inputs, blueprint = optimum.model.inputs, optimum.likelihood.blueprint
    for year in years:
        for name, series in inputs.series.items():
            fitted, row = blueprint.series[name], year - series.years[0]
            assert fitted.switches is not None
            for age in np.flatnonzero(fitted.counted[row]).tolist() if row >= 0 else ():
                cell = (row, age) if fitted.seen[row, age] else None
                yield _Step(fitted.switches[row, age : age + 1], name, cell)
        if inputs.tags is not None and blueprint.tag_switches is not None:
            place = year - inputs.data.years[0]
            yield _Step(blueprint.tag_switches[inputs.tags.recapture_year == place])


def _nll(optimum: Optimum) -> float:
    return optimum.likelihood.nll(optimum.theta)[0]


def _score(rise: float, slope: float) -> float:
    log_product = 2 * (np.log(np.abs(slope)) + rise - LOG_ROOT_TWO_PI)
    return float(np.copysign(np.sqrt(wrightomega(log_product).real), slope))


def _notes(fit: Fit, failed: list[int]) -> Iterator[str]:
    if failed:
        yield (
            f"{len(failed)} observations in {listing(sorted(set(failed)))} have no residual, as "
            "the data before them do not determine the states."
        )
    if TAGS in fit.objective:
        yield "Tags have no residuals. They inform the predictions after their year of recapture."
    if STOCK_WT in fit.objective:
        yield "Stock weights have no residuals. Those of all years inform every prediction."
