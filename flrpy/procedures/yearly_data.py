"""Data as plain series by year and iteration: the catch, and each index as a rule reads it."""

import itertools
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.model.index import Index, index_total
from flrpy.model.stock import Stock
from flrpy.quant.axes import AGE, ITER, YEAR, Axes, Labels
from flrpy.quant.quant import Quant, wrap

CATCH = "catch"
_PARTS = ("unit", "season", "area")


def yearly_data(stock: Stock, indices: Mapping[str, Index]) -> dict[str, Quant]:
    """An index that cannot be made one series, as when its ages have no weights, is left out.

    One with several areas, seasons or units gives a series for each, like "cpue, north".
    """
    series = {CATCH: stock.annual("catch")}
    for name, index in indices.items():
        with suppress(FlrpyError):
            total = index_total(index, stock, zeros=True, weighed_to=stock.years[-1])
            series |= _apart(f"{name} index" if name == CATCH else name, total)
    return series


def _apart(name: str, total: Quant) -> dict[str, Quant]:
    divided = {dim: labels for dim in _PARTS if len(labels := total.labels(dim)) > 1}
    axes = Axes().put(YEAR, total.years).put(ITER, total.labels("iter"))
    parts = {}
    for labels in itertools.product(*divided.values()):
        part = total.sel(**dict(zip(divided, labels, strict=True)))
        if part.shape[AGE] == 1:
            parts[", ".join([name, *map(str, labels)])] = wrap(part.values, axes, total.units)
    return parts


def in_years_of(series: Quant, years: Labels) -> np.ndarray:
    """A table by year and iteration, which is missing in the years that the series lacks."""
    rows = dict(zip(series.years, series.values[0, :, 0, 0, 0], strict=True))
    missing = np.full(series.iters, np.nan)
    return np.array([rows.get(year, missing) for year in years])
