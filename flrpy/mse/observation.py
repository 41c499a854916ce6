"""Turning the truth into data: catches and surveys, with their errors."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from flrpy._checks import brief, check_choice
from flrpy._errors import FlrpyError, located
from flrpy.assess.data import blinded
from flrpy.dynamics.equations import ratio
from flrpy.model import future
from flrpy.model.fleet import NUMBERS
from flrpy.model.index import Index
from flrpy.model.pieces import asked_for
from flrpy.model.projection import for_each
from flrpy.model.record import by_name, in_years
from flrpy.model.simulation import Simulation
from flrpy.model.stock import Stock
from flrpy.mse.monitoring import Ground, Series
from flrpy.mse.operating_model import OperatingModel
from flrpy.mse.units import Scope, Truths
from flrpy.quant.axes import ITER, YEAR
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, spread, wrap


class Sources(NamedTuple):
    """How one stock is seen. Every procedure meets the same errors."""

    scope: Scope
    past: Stock  # Its true past, with the biology that it is thought to have.
    series: Mapping[str, Series]
    hidden: Quant | None  # True catch over the catch that is seen, by year.
    catch_error: Callable[[Stock], Quant] | None  # Multipliers of a true stock's catches at age.

    @classmethod
    def of(cls, om: OperatingModel, ground: Ground, hidden: Mapping[str, Quant]) -> "Sources":
        scope, series = ground.scope, {}
        for name in scope.surveys or ():
            check_choice(f"A survey of the unit {scope.name!r}", name, om.surveys)
        for name, survey in om.surveys.items():
            if survey._concerns(scope) if scope.surveys is None else name in scope.surveys:
                with located(f"Survey {name!r}"):
                    stream = ground.noise.named(f"survey {name}")
                    series[name] = survey._series(ground._replace(noise=stream))
        misreported = [hidden[name] for name in scope.populations if name in hidden]
        if misreported and len(scope.populations) > 1:
            raise FlrpyError(f"Misreporting is by population, and {scope.name!r} has several.")
        unseen = misreported[0] if misreported and (misreported[0].values != 1).any() else None
        past = scope.as_assumed(scope.truth(ground.pasts), ground.pasts)
        return cls(scope, past, series, unseen, _catch_error(om, scope, ground.noise))

    def catches(self, truth: Stock, *, erring: bool) -> dict[str, Quant]:
        factor = self.catch_error(truth) if erring and self.catch_error is not None else Quant(1)
        if self.hidden is not None:
            factor = factor / self.hidden.sel(year=truth.years)
        return {slot: getattr(truth, slot) * factor for slot in NUMBERS}


def _catch_error(om: OperatingModel, scope: Scope, noise: Noise) -> Callable[[Stock], Quant] | None:
    sds = for_each("catch_sd", om.catch_sd, om.biols, 0.0)
    if scope.principal is None and isinstance(om.catch_sd, Mapping):
        raise FlrpyError(f"catch_sd is by population, so {scope.name!r} needs an assumed one.")
    sd, size = sds[scope.principal or scope.populations[0]], om.catch_sample_size
    by_age, overall = (as_quant(one).values.any() for one in (sd, om.catch_total_sd))
    if not (by_age or overall or size):
        return None
    stream = noise.named(f"catch {scope.stream}".strip())

    def error(truth: Stock) -> Quant:
        cells: dict[str, Any] = truth.catch_n._axes.without(ITER).given()
        factor = stream.lognormal(sd, **cells) if by_age else Quant(1)
        if overall:
            factor = factor * stream.named("total").lognormal(om.catch_total_sd, year=truth.years)
        return factor * _sampling(truth, size, stream.named("sample")) if size else factor

    return error


def _sampling(truth: Stock, size: int, noise: Noise) -> Quant:
    """A sample of the catch's ages, raised to its true weight, over the true numbers."""
    counts = noise.multinomial(truth.catch_n, size=size)
    weight = truth._with(catch_n=counts).catch().values
    raised = counts.values * ratio(truth.catch().values, weight, 0.0)
    return wrap(np.nan_to_num(ratio(raised, truth.catch_n.values, 1.0), nan=1.0), counts._axes)


def altered(
    alter: Any, stock: Stock, indices: Any, truth: Stock, noise: Noise
) -> tuple[Stock, Any]:
    """The data after the operating model's own `observation` function, if it has one."""
    if alter is None:
        return stock, indices
    found = alter(stock, indices, **asked_for(alter, truth=truth, noise=noise.named("observation")))
    if not isinstance(found, tuple) or len(found) != 2 or not isinstance(found[0], Stock):
        raise FlrpyError(f"observation must return (stock, indices), not {brief(found)}.")
    return found[0], by_name(found[1], Index, "indices")


def true_stock(run: Simulation, name: str, years: range) -> Stock:
    return Stock._from_slots(run.biols[name], run.stock_slots(name, years))


class Observer:
    """The data on one stock during one run, in arrays allocated once."""

    def __init__(self, run: Simulation, sources: Sources) -> None:
        self.run, self.sources, self.scope = run, sources, sources.scope
        self.next_year = run.years[0]
        self.index_values: dict[str, np.ndarray] = {}
        self.indices = {name: self._laid_out(one) for name, one in sources.series.items()}
        self.catches: dict[str, tuple[np.ndarray, Quant]] = {}
        if sources.catch_error is not None or sources.hidden is not None:
            self.catches = self._buffers(sources.catches(sources.past, erring=False))
        self.gathered = self._buffers(sources.past._quants()) if self.scope.pooled else {}

    def _buffers(self, past: Mapping[str, Quant]) -> dict[str, tuple[np.ndarray, Quant]]:
        found = {}
        for slot, quant in past.items():
            axes = quant._axes.put(ITER, self.run.iters)
            values = future.carried_on(spread(quant, axes).values, len(self.run.years), np.nan)
            years = range(quant.years[0], self.run.years[-1] + 1)
            found[slot] = values, wrap(values, axes.put(YEAR, years), quant.units)
        return found

    def _laid_out(self, series: Series) -> Index:
        """The index, over an array that this run fills in."""
        index = series.index
        if series.read is None:
            return index
        axes = index.index._axes.put(ITER, self.run.iters)
        self.index_values[index.name] = values = spread(index.index, axes).values.copy()
        return index._with(index=wrap(values, axes, index.index.units))

    def truth(self, last: int) -> Stock:
        """The true stock up to a year, once that has been fished."""
        if last >= self.next_year:
            fresh = range(self.next_year, last + 1)
            self._observe(
                {name: true_stock(self.run, name, fresh) for name in self.run.biols}, fresh
            )
            self.next_year = last + 1
        years = range(self.run.all_years[0], last + 1)
        if not self.scope.pooled:
            return true_stock(self.run, self.scope.name, years)
        whole = self.sources.past._with(**{k: view for k, (_, view) in self.gathered.items()})
        return in_years(whole, years)

    def data(self, truth: Stock) -> tuple[Stock, dict[str, Index]]:
        """What has been observed by the last year of `truth`. It holds no true numbers or F."""
        slots = {slot: view.sel(year=truth.years) for slot, (_, view) in self.catches.items()}
        indices = {}
        for name, index in self.indices.items():
            if known := [year for year in index.years if year <= truth.years[-1]]:
                indices[name] = index.sel(year=known)
        return blinded(truth)._with(**slots), indices

    def _observe(self, truths: Truths, years: range) -> None:
        own = self.scope.as_assumed(self.scope.truth(truths), truths)
        rows = slice(years[0] - self.run.all_years[0], years[-1] + 1 - self.run.all_years[0])
        for slot, (values, _) in self.gathered.items():
            values[:, rows] = getattr(own, slot).values
        if self.catches:
            for slot, seen in self.sources.catches(own, erring=True).items():
                self.catches[slot][0][:, rows] = seen.values
        for name, values in self.index_values.items():
            read = self.sources.series[name].read
            assert read is not None
            first = years[0] - self.indices[name].years[0]
            values[:, first : first + len(years)] = read(truths).values
