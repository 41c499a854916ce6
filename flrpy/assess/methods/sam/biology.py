"""The biology that SAM needs, in the years that it needs it.

A fault that every iteration has is refused. One that only some have makes those fail.
"""

import numpy as np

from flrpy.assess.arrays import cells, those
from flrpy.assess.data import CATCH_N
from flrpy.assess.methods.sam.inputs import Inputs
from flrpy.assess.methods.sam.keys import ages_seen
from flrpy.assess.methods.sam.settings import Settings
from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics.equations import Array

# For each measure, the slots that weight its sum over ages, and any others that it reads.
_WEIGHTS = {
    "biomass": ("stock_wt",),
    "catch": ("catch_wt",),
    "exploitable": ("catch_wt",),
}
_OTHERS = {"ssb": ("harvest_spwn", "m_spwn")}


def require_biology(settings: Settings, inputs: Inputs) -> None:
    data = inputs.data
    _require_values(inputs, "m", inputs.slots["m"], np.ones(len(data.years), bool), "")
    if settings.recruitment in ("ricker", "bevholt", "segreg"):
        parents = np.array(data.years) <= max(data.years[-1] - data.ages[0], data.years[0])
        _require_measure(settings, inputs, "ssb", parents, "its recruitment", {})
    for name, series in inputs.series.items():
        if series.ages:
            continue
        seen, tables = np.zeros(len(data.years), bool), {}
        seen[-len(series.years) :] = (series.values > 0).any((0, 2))
        if isinstance(series.selection, np.ndarray):
            earlier = len(data.years) - len(series.years)
            tables["sel_pattern"] = np.pad(series.selection, ((0, 0), (earlier, 0), (0, 0)))
        _require_measure(settings, inputs, series.measure, seen, name, tables)


def _require_measure(
    settings: Settings,
    inputs: Inputs,
    measure: str,
    years: Array,
    user: str,
    patterns: dict[str, Array],
) -> None:
    names = (inputs.data.fecundity, "mat") if measure == "ssb" else _WEIGHTS.get(measure, ())
    weights = {slot: inputs.slots[slot] for slot in names} | patterns
    if settings.latent_stock_wt:
        weights.pop("stock_wt", None)
    if "catch_wt" in weights:  # An age that is never caught needs no weight.
        caught = ages_seen(inputs.series[CATCH_N].values)
        weights["catch_wt"] = np.where(caught, weights["catch_wt"], 0)
    others = {slot: inputs.slots[slot] for slot in _OTHERS.get(measure, ())}
    for slot, table in (weights | others).items():
        _require_values(inputs, slot, table, years, f" for {user}")
    product = np.ones((1, len(years), 1))
    for table in weights.values():
        product = product * table
    if empty := those(inputs.data.years, years & (product == 0).all((0, 2))):
        raise FlrpyError(
            f"SAM has nothing to measure for {user} in {listing(empty)}, where "
            f"{' times '.join(weights)} is zero at every age. Fill that in."
        )


def _require_values(inputs: Inputs, slot: str, table: Array, years: Array, purpose: str) -> None:
    if (gaps := np.isnan(table).all(0, keepdims=True) & years[:, None]).any():
        where = cells(inputs.data.quant(table[:1]), gaps)
        raise FlrpyError(f"SAM needs {slot}{purpose}, and {where} missing. Fill it in.")
