"""ASAP's fleets, catchabilities and errors, at parameters that were drawn together."""

import attrs
import numpy as np

from flrpy.assess.arrays import labelled, plain, positive
from flrpy.assess.data import CATCH, CATCH_N
from flrpy.assess.draws import DrawnSeries, Draws
from flrpy.assess.fitting.model import Model
from flrpy.assess.fitting.terms import Multinomial, Term
from flrpy.assess.methods.asap.data import shared_out
from flrpy.assess.methods.asap.objective import FleetModel
from flrpy.assess.methods.asap.parameters import Shown
from flrpy.dynamics import equations as eq
from flrpy.dynamics.dual import Dual
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.quant.axes import BLANK, YEAR
from flrpy.quant.quant import Quant


def joint_draws(model: Model, params: dict[str, Dual], stock: Stock) -> Draws:
    terms, data = model.state(params).terms, model.data
    indices = {
        series.name: _series(terms[series.name], terms.get(f"{series.name} ages"), model)
        for series in data.series
        if series.name in terms
    }
    draws = Draws(
        stock=stock, catch=_series(terms[CATCH], terms.get(CATCH_N), model), indices=indices
    )
    if not isinstance(model, FleetModel):
        return draws
    logs = model.logs(params)
    for name, selectivity in _selectivities(model, logs).items():
        indices[name] = attrs.evolve(indices[name], selectivity=selectivity)
    fleets = _fleets(model, logs, stock) if len(model.fleets) > 1 else {}
    return attrs.evolve(draws, indices=indices, fleets=fleets)


def _series(total: Term, shares: Term | None, model: Model) -> DrawnSeries:
    whole, iters = total.series(), model.data.iters
    assert whole is not None
    known = np.isfinite(whole.observed + whole.sd)
    total_sd = labelled(np.where(known, whole.sd, np.nan), iters, whole.years)
    shares = shares.term if isinstance(shares, Shown) else shares
    if not isinstance(shares, Multinomial):
        return DrawnSeries(expected=labelled(whole.predicted, iters, whole.years), sd=total_sd)
    at_age = whole.predicted * np.exp(shares.log_predicted.value)
    sizes = labelled(positive(shares.size), iters, whole.years)
    return DrawnSeries(
        expected=labelled(at_age, iters, whole.years, shares.ages),
        total_sd=total_sd,
        sample_size=sizes,
        obstacle="" if (shares.size > 0).any() else "its ages have a sample size of 0",
    )


def _selectivities(model: FleetModel, logs: dict[str, Dual]) -> dict[str, Quant]:
    """What a unit of the stock's biomass at each age counts for, in the indices without ages."""
    data, by_name = model.data, {}
    weight = positive(data.slot("stock_wt"))[:, -1:]
    for survey in model.surveys:
        observed, index = survey.observed, data.indices.get(survey.name)
        if index is None or index.kind != "biomass":
            continue
        pattern = model.survey_selectivity(survey, logs, model.selectivities(logs)).value[:, -1:]
        counted = np.exp(pattern[..., observed.columns]) * observed.sample.weights[:, -1:]
        values = np.nan_to_num(counted / weight[..., observed.columns])
        by_name[survey.name] = labelled(values, data.iters, BLANK[YEAR], observed.ages)
    return by_name


def _fleets(model: FleetModel, logs: dict[str, Dual], stock: Stock) -> dict[str, Stock]:
    data, fleets = model.data, {}
    parts = [part for fleet in model.file.fleets for part in (fleet.landings, fleet.discards)]
    caught, unknown = shared_out(model.file, parts, data), 0 * plain(stock.catch_n)
    by_fleet = model.deadly_fs(model.log_fs(logs, model.selectivities(logs)))
    for place, (fleet, f) in enumerate(zip(model.file.fleets, by_fleet, strict=True)):
        counts = [part.counts + unknown for part in caught[2 * place : 2 * place + 2]]
        weights = [part.weights for part in caught[2 * place : 2 * place + 2]]
        tables = {
            "harvest": f.value,
            "catch_n": counts[0] + counts[1],
            "landings_n": counts[0],
            "discards_n": counts[1],
            "catch_wt": eq.mean_weight(counts, weights),
            "landings_wt": weights[0],
            "discards_wt": weights[1],
        }
        slots = {
            slot: data.quant(table, getattr(stock, slot).units) for slot, table in tables.items()
        }
        fleets[fleet.name] = amended(stock, **slots, _retained=None)
    return fleets
