"""Data as plain series by year and iteration: the catch, and each index as a rule reads it."""

import itertools

import numpy as np

from flrpy.basics.errors import located
from flrpy.model.index import Index
from flrpy.model.stock import Stock
from flrpy.procedures.measures import Measure, total_like
from flrpy.quant.axes import AGE, ITER, YEAR, Axes, Labels
from flrpy.quant.quant import Quant, wrap

CATCH = "catch"
PAST_YEARS = 10  # Those before a run that are kept, to check the scale of real data by.
_PARTS = ("unit", "season", "area")


def index_series(
    name: str, index: Index, stock: Stock, measure: Measure, since: int
) -> dict[str, Quant]:
    """An index with several areas, seasons or units has a series for each, like "cpue, north"."""
    with located(f"The index {name!r}"):
        return _apart(_label(name), total_like(index, stock, measure, since))


def is_from(series: str, index: str) -> bool:
    """Whether a series has the name of one that an index would give."""
    return series == _label(index) or series.startswith(f"{_label(index)}, ")


def _label(index: str) -> str:
    return f"{index} index" if index == CATCH else index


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
