"""Turning the truth into data: catches and surveys, with their errors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flrpy.assess.data import blinded
from flrpy.model import future
from flrpy.model.convert import in_years
from flrpy.model.fleet import NUMBERS
from flrpy.model.index import Index
from flrpy.model.simulation import Simulation
from flrpy.model.stock import Stock
from flrpy.mse.monitoring import Series
from flrpy.quant.axes import ITER
from flrpy.quant.quant import Quant, wrap


class Sources(NamedTuple):
    """How one stock is seen. Its errors are drawn once, for all procedures."""

    series: Mapping[str, Series]
    past_catch: Quant | None  # Multipliers of the true catches, unless they are seen exactly.
    future_catch: Quant | None


class Observer:
    """The data on one stock during one run, in arrays allocated once."""

    def __init__(self, run: Simulation, stock: str, sources: Sources) -> None:
        self.run, self.name, self.sources = run, stock, sources
        self.next_year = run.years[0]
        self.indices: dict[str, Index] = {}
        self.index_values: dict[str, np.ndarray] = {}
        self.catch_values: dict[str, np.ndarray] = {}
        for name, series in sources.series.items():
            self.indices[name] = series.index if series.read is None else self._laid_out(series)
        if sources.future_catch is not None:
            past = run.stock_slots(stock, range(run.all_years[0], run.years[0]))
            for slot in NUMBERS:
                seen = past[slot] if sources.past_catch is None else past[slot] * sources.past_catch
                self.catch_values[slot] = future.carried_on(seen.values, len(run.years), np.nan)

    def _laid_out(self, series: Series) -> Index:
        """The index, over an array that this run fills in."""
        index = series.index
        axes = index.index._axes.put(ITER, self.run.iters)
        values = self.index_values[index.name] = np.array(
            np.broadcast_to(index.index.values, axes.shape)
        )
        return index._with(index=wrap(values, axes, index.index.units))

    def truth(self, years: range) -> Stock:
        return Stock._from_slots(self.run.biols[self.name], self.run.stock_slots(self.name, years))

    def data(self, truth: Stock) -> tuple[Stock, dict[str, Index]]:
        """What has been observed by the last year of `truth`. It holds no true numbers or F."""
        last = truth.years[-1]
        if last >= self.next_year:
            self._observe(in_years(truth, range(self.next_year, last + 1)))
            self.next_year = last + 1
        slots = {}
        for slot, values in self.catch_values.items():
            real = getattr(truth, slot)
            slots[slot] = wrap(values[:, : len(truth.years)], real._axes, real.units)
        indices = {}
        for name, index in self.indices.items():
            if known := [year for year in index.years if year <= last]:
                indices[name] = index.sel(year=known)
        return blinded(truth)._with(**slots), indices

    def _observe(self, truth: Stock) -> None:
        years = truth.years
        for slot, values in self.catch_values.items():
            assert self.sources.future_catch is not None
            seen = getattr(truth, slot) * self.sources.future_catch.sel(year=years)
            values[:, years[0] - self.run.all_years[0] :][:, : len(years)] = seen.values
        for name, values in self.index_values.items():
            read = self.sources.series[name].read
            assert read is not None
            first = years[0] - self.indices[name].years[0]
            values[:, first : first + len(years)] = read(truth).values
