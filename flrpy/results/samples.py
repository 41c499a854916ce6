"""Summaries of a sample from one operating model, or from several by weight, with their errors.

Models meet the same noise in the same iteration, so they are not independent. Iterations are. An
error therefore comes from each iteration's whole contribution, over all the models and years.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

Z = 1.96  # Standard errors to each side of a 95% interval.
_ROUNDING = 1e-12


class Sample(NamedTuple):
    tables: Sequence[np.ndarray]  # One for each model, by year and iteration.
    shares: np.ndarray  # Of the models. They are above zero, and add up to 1.

    def mixed(self, read: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The weighted mean over models of something that is read from each table."""
        parts = zip(self.shares, self.tables, strict=True)
        with np.errstate(invalid="ignore"):
            return np.asarray(sum(share * read(table) for share, table in parts))

    def quantiles(self, levels: Sequence[float], *, stepped: bool = False) -> np.ndarray:
        """Of all the cells. They are missing if any cell is.

        Cells that weigh the same are interpolated, as by NumPy. Otherwise, or if `stepped`, a
        quantile is the lowest value that has that share of the weight at or below it.
        """
        values = np.concatenate([table.ravel() for table in self.tables])
        if np.isnan(values).any():
            return np.full(len(levels), np.nan)
        sizes = [table.size for table in self.tables]
        each = self.shares / sizes
        if not stepped and np.ptp(each) <= _ROUNDING * each[0]:
            return _interpolated(values, np.array(levels))
        order = np.argsort(values)
        reached = np.cumsum(np.repeat(each, sizes)[order])
        places = np.searchsorted(reached, np.array(levels) - 1e-10)
        return values[order[np.minimum(places, len(values) - 1)]]


def _interpolated(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """NumPy's own gives NaN beside an infinite value."""
    if np.isfinite(values).all():
        return np.quantile(values, levels)
    ordered = np.sort(values)
    places = levels * (len(ordered) - 1)
    low, high = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    with np.errstate(invalid="ignore"):
        between = np.where(np.isinf(low), low, low + places % 1 * (high - low))
    return np.where(low == high, low, between)


class Summarised(NamedTuple):
    """A statistic's value. The mean of `sway`, by iteration, varies between seeds as it does."""

    value: float
    sway: np.ndarray
    spread: Callable[[Sequence[float]], np.ndarray] | None = None  # Quantiles over iterations.

    @property
    def error(self) -> float:
        return standard_error(self.sway)

    def figures(self, *, over_models: bool = False) -> dict[str, float]:
        """The columns of the table of performance. One iteration can spread only `over_models`."""
        spread = np.full(3, np.nan)
        if self.spread is not None and (over_models or len(self.sway) > 1):
            spread = self.spread([0.05, 0.5, 0.95])
        quantiles = dict(zip(("p05", "median", "p95"), spread, strict=True))
        return {"value": self.value, "mc_error": self.error, **quantiles}


Summary = Callable[[Sample], Summarised]
MISSING = Summarised(np.nan, np.full(1, np.nan))


def standard_error(by_iteration: np.ndarray) -> float:
    if len(by_iteration) < 2:
        return np.nan
    with np.errstate(invalid="ignore"):
        return float(by_iteration.std(ddof=1) / np.sqrt(len(by_iteration)))


def mean(sample: Sample) -> Summarised:
    by_iteration = sample.mixed(lambda table: table.mean(0))
    return Summarised(float(by_iteration.mean()), by_iteration, sample.quantiles)


def worst_year(sample: Sample) -> Summarised:
    """The mean in the year when that of the whole sample is highest."""
    worst = int(sample.mixed(lambda table: table.mean(1)).argmax())
    return mean(Sample([table[[worst]] for table in sample.tables], sample.shares))


def quantile(sample: Sample, level: float, *, stepped: bool = False) -> Summarised:
    """Its error is that of the share below it, carried back through the quantiles (Woodruff)."""
    value = float(sample.quantiles([level], stepped=stepped)[0])
    # Where many cells tie, either edge of the tie may be the one that is in doubt.
    edges = (
        sample.mixed(lambda table: (table <= value).mean(0)),
        sample.mixed(lambda table: (table < value).mean(0)),
    )
    below = max(edges, key=np.var)
    reach = Z * standard_error(below)
    if not np.isfinite(value) or np.isnan(reach):
        return Summarised(value, np.full(len(below), np.nan))
    levels = [max(level - reach, 0), min(level + reach, 1)]
    low, high = sample.quantiles(levels, stepped=stepped)
    with np.errstate(invalid="ignore"):
        slope = (high - low) / (levels[1] - levels[0]) if reach > _ROUNDING else 0.0
        return Summarised(value, -slope * below)
