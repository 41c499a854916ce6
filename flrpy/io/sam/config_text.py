"""From a model's keys to the text of model.cfg."""

from collections.abc import Iterable, Mapping

import numpy as np

from flrpy.assess.arrays import those
from flrpy.assess.data import CATCH_N
from flrpy.assess.methods.sam import settings
from flrpy.assess.methods.sam.keys import ages_seen, usual_f_states
from flrpy.assess.methods.sam.model import Model
from flrpy.dynamics.equations import Array
from flrpy.model.records.structure import fbar_rows

Rows = Iterable[Iterable[object]]


def config_text(model: Model) -> str:
    entries = _stock(model) | _fleets(model) | _cells(model) | _stock_weights(model)
    lines = ["# The configuration of a SAM model, written by flrpy. In R, loadConf() reads it."]
    for name, rows in entries.items():
        lines += ["", f"${name}", *("".join(f" {value!s:>3}" for value in row) for row in rows)]
    return "\n".join([*lines, ""])


def _fleet_count(model: Model) -> int:
    return len(model.inputs.series) + (model.inputs.tags is not None)


def _by_fleet(model: Model, keys: Mapping[str, Array], *, gaps: bool = False) -> Array:
    """A row for each fleet and a column for each age, or for each gap between ages."""
    ages = model.inputs.data.ages
    table = np.full((_fleet_count(model), len(ages) - gaps), -1)
    for row, (name, series) in enumerate(model.inputs.series.items()):
        if name in keys:
            first = series.ages[0] - ages[0] if series.ages else 0
            table[row, first : first + len(keys[name])] = keys[name]
    return table


def _stock(model: Model) -> dict[str, Rows]:
    method, keys, stock = model.settings, model.keys, model.inputs.data.stock
    f_state = keys.f_state
    if f_state is None:
        f_state = usual_f_states(ages_seen(model.inputs.series[CATCH_N].values))
    f_sds = np.where(f_state >= 0, keys.by_age.get("logSdLogFsta", 0), -1)
    fbar = stock.ages[fbar_rows(stock)]
    return {
        "minAge": [[stock.ages[0]]],
        "maxAge": [[stock.ages[-1]]],
        "fbarRange": [[fbar[0], fbar[-1]]],
        "keyLogFsta": _by_fleet(model, {CATCH_N: f_state}),
        "corFlag": [[settings.F_CORRELATIONS[method.f_correlation]]],
        "keyVarF": _by_fleet(model, {CATCH_N: f_sds}),
        "keyVarLogN": [keys.by_age["logSdLogN"]],
        "logNMeanAssumption": [[settings.CENTRES[centre] for centre in method.n_centres]],
        "stockRecruitmentModelCode": [[settings.RECRUITMENTS[method.recruitment]]],
        "constRecBreaks": [method.recruitment_breaks],
        "initState": [[int(method.initial_state)]],
    }


def _fleets(model: Model) -> dict[str, Rows]:
    stock, keys = model.inputs.data.stock, model.keys.by_series
    series = list(model.inputs.series.values())
    tagged = model.inputs.tags is not None
    plus_groups = [
        stock.plus_group if stock.ages[-1] in fleet.ages else fleet.plus_group for fleet in series
    ]
    kinds = [model.settings.correlation.get(fleet.name, "independent") for fleet in series]
    codes = [settings.CORRELATIONS[kind] for kind in kinds] + ["ID"] * tagged
    uses = [int(fleet.weights_are_variances) for fleet in series] + [0] * tagged
    used = {int(fleet.weights_are_variances) for fleet in series if (fleet.weights > 0).any()}
    measures = [settings.MEASURES.get(fleet.measure, -1) for fleet in series]
    return {
        "maxAgePlusGroup": [[int(flag) for flag in plus_groups] + [0] * tagged],
        "keyLogFpar": _by_fleet(model, keys["logFpar"]),
        "keyQpow": _by_fleet(model, keys["logQpow"]),
        "keyBiomassTreat": [measures + [-1] * tagged],
        "keyVarObs": _by_fleet(model, keys["logSdLogObs"]),
        "predVarObsLink": _by_fleet(model, keys["predVarObs"]),
        "obsCorStruct": [[f'"{code}"' for code in codes]],
        "keyCorObs": _by_fleet(model, keys["transfIRARdist"], gaps=True),
        "obsLikelihoodFlag": [['"LN"'] * len(codes)],
        # One value for all is what every version of SAM takes.
        "fixVarToWeight": [uses if len(used) > 1 else [max(used, default=0)]],
    }


def _cells(model: Model) -> dict[str, Rows]:
    series, keys = model.inputs.series, model.keys.by_series
    scales = keys["logScale"][CATCH_N]
    scaled = (scales >= 0).any(1)
    extra = []
    for number, (name, fleet) in enumerate(series.items(), 1):
        table = keys["logXtraSd"][name]
        for year, age in np.argwhere(table >= 0):
            extra.append([number, fleet.years[year], fleet.ages[age], table[year, age]])
    return {
        "noScaledYears": [[scaled.sum()]],
        "keyScaledYears": [those(series[CATCH_N].years, scaled)],
        "keyParScaledYA": scales[scaled],
        "keyXtraSd": extra,
    }


def _stock_weights(model: Model) -> dict[str, Rows]:
    if not model.settings.latent_stock_wt:
        return {}
    return {
        "stockWeightModel": [[1]],
        "keyStockWeightMean": [model.keys.by_age["meanLogSW"]],
        "keyStockWeightObsVar": [model.keys.by_age["logSdLogSW"]],
    }
