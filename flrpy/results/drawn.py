"""What a figure draws of one stock: in one operating model, or in a reference set."""

from typing import NamedTuple

import numpy as np

from flrpy.basics.errors import FlrpyError, located
from flrpy.model.records.names import the_one
from flrpy.operating.standing import POOL
from flrpy.quant import units
from flrpy.quant.axes import Labels
from flrpy.quant.quant import Quant, by_iteration, by_year
from flrpy.results.evaluation import Evaluation
from flrpy.results.pooled import pooled_stocks

QUANTITIES = ("ssb", "catch", "fbar", "rec")
_DRAWS = 4000  # Enough to place a ribbon to within the width of its line.


class Drawn(NamedTuple):
    series: dict[str, dict[str, Quant]]  # By procedure, and then by quantity.
    points: dict[str, Quant]
    years: Labels  # Those that were simulated.


def is_pool(evaluation: Evaluation, om: str | None) -> bool:
    return evaluation.is_pooled and om in (None, POOL)


def drawn(evaluation: Evaluation, om: str | None, stock: str | None) -> Drawn:
    """With a reference set, that is the default."""
    if is_pool(evaluation, om):
        return _from_pool(evaluation, stock)
    om = evaluation.shown(om)
    stock = the_one("stock", stock, evaluation.histories[om].biols)
    series = {name: evaluation.annual(om, name, stock) for name in evaluation.procedures}
    years = next(iter(evaluation.runs[om].values())).status.years
    return Drawn(series, evaluation.reference_points(om, stock), years)


def beside_pool(evaluation: Evaluation, stock: str | None) -> dict[str, str]:
    """The robustness models that have the pool's stock, each with its name for that."""
    by_stock = pooled_stocks(evaluation)
    stock = the_one("stock", stock, by_stock)
    others = [om for om in evaluation.runs if om not in evaluation.weights]
    names = {om: list(evaluation.histories[om].biols) for om in others}
    return {
        om: stock if stock in stocks else stocks[0]
        for om, stocks in names.items()
        if stock in stocks or len(stocks) == len(by_stock) == 1
    }


def _from_pool(evaluation: Evaluation, stock: str | None) -> Drawn:
    """Iterations from each model in proportion to its weight, in the years that all have."""
    by_stock = pooled_stocks(evaluation)
    names = by_stock[the_one("stock", stock, by_stock)]
    shares = np.cumsum([evaluation.shares[om] for om in names])
    owners = np.searchsorted(shares / shares[-1], (np.arange(_DRAWS) + 0.5) / _DRAWS)
    iterations = np.arange(_DRAWS) % evaluation.iters
    # Mixed, so that the first few, which are drawn singly, are not all from one model.
    order = np.random.default_rng(0).permutation(_DRAWS)
    owners, iterations = owners[order], iterations[order]

    series = {name: {key: _Mixture() for key in QUANTITIES} for name in evaluation.procedures}
    points: dict[str, _Mixture] = {}
    first = 0
    per_model = [
        {key: len(point.years) > 1 for key, point in evaluation.reference_points(om, name).items()}
        for om, name in names.items()
    ]
    # The points that all the models have, and whether any has them by year.
    changing = {
        key: any(flags[key] for flags in per_model)
        for key in per_model[0]
        if all(key in flags for flags in per_model)
    }
    for place, (om, name) in enumerate(names.items()):
        model = drawn(evaluation, om, name)
        first, chosen = max(first, int(model.years[0])), owners == place
        with located(f"The reference model {om!r} cannot be drawn with the others"):
            for procedure, mixtures in series.items():
                for key, mixture in mixtures.items():
                    mixture.add(model.series[procedure][key], chosen, iterations)
            for key, changes in changing.items():
                point = model.points[key]
                if changes:
                    point = point * Quant(1, year=next(iter(model.series.values()))["ssb"].years)
                points.setdefault(key, _Mixture()).add(point, chosen, iterations)
    mixed = {k: {key: mixture.quant() for key, mixture in v.items()} for k, v in series.items()}
    years = range(first, next(iter(mixed.values()))["ssb"].years[-1] + 1)
    if not years:
        raise FlrpyError("The reference models have no simulated year in common. Name an om.")
    return Drawn(mixed, {key: mixture.quant() for key, mixture in points.items()}, years)


class _Mixture:
    """A table by year and draw, which each model fills a part of."""

    def __init__(self) -> None:
        self.rows: dict[int, np.ndarray] | None = None
        self.units = ""

    def add(self, quant: Quant, chosen: np.ndarray, iterations: np.ndarray) -> None:
        self.units = units.common(self.units, quant.units)
        given = dict(zip(quant.years, quant.values[0, :, 0, 0, 0], strict=True))
        if self.rows is None:
            self.rows = {year: np.full(_DRAWS, np.nan) for year in given}
        self.rows = {year: row for year, row in self.rows.items() if year in given}
        for year, row in self.rows.items():
            row[chosen] = given[year][iterations[chosen] % quant.iters]

    def quant(self) -> Quant:
        if not self.rows:
            raise FlrpyError("The reference models have no year in common. Name an om.")
        years, table = list(self.rows), np.array(list(self.rows.values()))
        draws = range(1, _DRAWS + 1)
        if len(years) == 1:
            return by_iteration(table[0], draws).with_units(self.units)
        return by_year(table, range(years[0], years[-1] + 1), draws, self.units)
