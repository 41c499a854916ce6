"""SAM's parameters and states, drawn together."""

import numpy as np

from flrpy.assess.arrays import labelled
from flrpy.assess.data import CATCH_N
from flrpy.assess.draws import CatchScale, DrawnSeries, Draws
from flrpy.assess.methods.sam import groups
from flrpy.assess.methods.sam.covariances import n_sds, observation_correlations
from flrpy.assess.methods.sam.optimum import Optimum
from flrpy.basics.errors import FlrpyError, warn
from flrpy.dynamics.equations import Array
from flrpy.quant.axes import AGE, BLANK, ITER, UNIT, YEAR, Axes, Labels
from flrpy.quant.quant import Quant, wrap

_LEAST_POWER = 1e-3  # As a share of the estimate.
_NUGGET = 1e-9  # Keeps a drawn correlation from being exactly one.


def joint_draws(optimum: Optimum, iters: int, seed: int) -> Draws:
    model, labels = optimum.model, range(1, iters + 1)
    if model.settings.latent_stock_wt:
        raise FlrpyError(
            "SAM.latent_stock_wt cannot be carried on, as an operating model's weights are seen "
            "without error. Fit again without it, with fit.stock's smoothed weights as data."
        )
    if model.settings.tags is not None:
        warn(
            "SAM.tags are not simulated, so a procedure gets no new ones, and may know less than "
            "the real assessment does. To stand in for them, add a survey."
        )
    thetas, states = optimum.drawn(iters, seed)
    if (powers := model.parameters.places.get("logQpow")) is not None:
        # The data pin down log q + power x log N, so it is the power that is normal with log q.
        shifts = np.maximum(thetas[:, powers] - optimum.theta[powers], _LEAST_POWER - 1)
        thetas[:, powers] = optimum.theta[powers] + np.log1p(shifts)
    each = [optimum._replace(theta=theta) for theta in thetas]
    fitted = optimum.likelihood.blueprint.series
    cells = {name: np.empty((iters, 2, *series.seen.shape)) for name, series in fitted.items()}
    for row, (theta, state) in enumerate(zip(thetas, states, strict=True)):
        values = optimum.likelihood.integral.values(theta, state)
        for name, series in fitted.items():
            cells[name][row] = values[series.predicted], values[series.log_sd]
    drawn = {name: _series(name, each, np.exp(cells[name])) for name in fitted}
    stock = optimum.stocks_at(states)
    return Draws(
        stock=stock,
        catch=drawn.pop(CATCH_N),
        indices=drawn,
        survival_sd=_by_age([n_sds(draw)[1:] for draw in each], stock.ages[1:]),
        survival_centre=model.settings.n_centres[1],
        catch_scale=_catch_scale(optimum, thetas, labels),
    )


def _by_age(rows: list[Array], ages: Labels) -> Quant:
    return labelled(np.array(rows)[:, None], range(1, len(rows) + 1), BLANK[YEAR], ages)


def _series(name: str, each: list[Optimum], cells: Array) -> DrawnSeries:
    """`cells` has each draw's predictions and SDs."""
    model, iters = each[0].model, range(1, len(each) + 1)
    series, fitted = model.inputs.series[name], each[0].likelihood.blueprint.series[name]

    def keys(vector: str) -> Array:
        return model.keys.by_series[vector].get(name, np.array([-1]))

    power = None
    if (keys("logQpow") >= 0).any():
        logs = [np.append(draw.vector("logQpow"), 0)[keys("logQpow")] for draw in each]
        power = _by_age(list(np.exp(logs)), series.ages or BLANK[AGE])
    is_linked = (keys("predVarObs") >= 0).any()
    return DrawnSeries(
        expected=series.quant(cells[:, 0], iters),
        sd=series.quant(np.where(fitted.seen, cells[:, 1], np.nan), iters),
        correlation=_correlation(name, each),
        power=power,
        timing=(series.time, series.time),
        measure=model.settings.measures.get(name),
        plus_group=series.plus_group,
        obstacle="under SAM.sd_link_groups they follow the prediction" if is_linked else "",
    )


def _correlation(name: str, each: list[Optimum]) -> Quant | None:
    model, modelled = each[0].model, each[0].likelihood.blueprint.series[name].modelled
    if model.settings.correlation.get(name, "independent") == "independent" or modelled.sum() < 2:
        return None
    ages, apart = model.inputs.series[name].ages, np.eye(len(modelled))
    matrices = np.tile(apart, (len(each), 1, 1))
    for matrix, draw in zip(matrices, each, strict=True):
        matrix[np.ix_(modelled, modelled)] = observation_correlations(draw, name)
    matrices += _NUGGET * (apart - matrices)
    columns = tuple(f"age {age}" for age in ages)
    axes = Axes().put(AGE, ages).put(UNIT, columns).put(ITER, range(1, len(each) + 1))
    return wrap(np.ascontiguousarray(np.moveaxis(matrices, 0, -1)).reshape(axes.shape), axes)


def _catch_scale(optimum: Optimum, thetas: Array, iters: range) -> CatchScale | None:
    model = optimum.model
    keys, years = model.keys.by_series["logScale"][CATCH_N], model.inputs.data.years
    fitted = optimum.likelihood.blueprint.series[CATCH_N]
    keys = keys[:, fitted.modelled]
    if (keys < 0).all():
        return None
    if (keys != keys[:, :1]).any():
        raise FlrpyError(
            "SAM.catch_scaling differs between ages, and an operating model's misreporting cannot. "
            "Multiply the catches by the estimates, and fit again without it."
        )
    logs = np.pad(thetas[:, model.parameters.places["logScale"]], [(0, 0), (0, 1)])
    until, last = -np.inf, keys[fitted.seen.any(1), 0][-1]
    if last >= 0:
        tables = groups.of_cells(model.settings.catch_scaling, ["years"])[last]
        until = max(end for table in tables for _, end in groups.limits(table["years"]))
    return CatchScale(by_year=labelled(np.exp(logs[:, keys[:, :1]]), iters, years), until=until)
