"""Reference points at MSY, once or for each year's own biology and fishing."""

from collections.abc import Mapping, Sequence

import numpy as np

from flrpy.basics.checks import check_kind, check_number
from flrpy.dynamics.equations import Array
from flrpy.dynamics.equilibrium import Equilibrium
from flrpy.model.records.future import fill_gaps
from flrpy.model.records.record import amended, in_years, quants_in
from flrpy.model.records.slots import iterations, like
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.reference import equilibrium_of
from flrpy.model.stock_data import StockData
from flrpy.quant.axes import YEAR, Labels
from flrpy.quant.quant import Quant, by_iteration, by_year

POINTS = ("fmsy", "bmsy", "msy", "ssb0")
Points = dict[str, Array]  # By iteration.


def points_at(model: Equilibrium, fmsy: Array) -> Points:
    """A stock that dies out, or that cannot be caught, has no Bmsy or MSY."""
    best, ssb0 = model.at(fmsy), model.at(np.zeros(1))["ssb"]
    alive = np.where((best["ssb"] > 0) & model.selectivity.any((0, 1, 2, 3)), 1, np.nan)
    return {
        "fmsy": fmsy,
        "bmsy": best["ssb"] * alive,
        "msy": best["yield"] * alive,
        "ssb0": np.where(ssb0 > 0, ssb0, np.nan),
    }


def no_points() -> Points:
    return dict.fromkeys(POINTS, np.full(1, np.nan))


def as_series(rows: Sequence[Points], years: Labels, iters: Labels) -> dict[str, Quant]:
    """A row for each year."""
    series = {}
    for key in POINTS:
        table = np.array(np.broadcast_arrays(*(row[key] for row in rows)))
        series[key] = by_year(table, years, by_iteration(table[0], iters).labels("iter"))
    return series


def with_their_units(points: Mapping[str, Quant], stock: StockData) -> dict[str, Quant]:
    units, of_ssb = {"fmsy": "f", "msy": stock.landings().units}, stock.ssb().units
    return {k: q.with_units(q.units or units.get(k, of_ssb)) for k, q in points.items()}


def of_stock(stock: StockData, sr: StockRecruit, average: int) -> dict[str, Quant]:
    """Each year's are those of the stock as it stood then."""
    check_kind("sr", sr, StockRecruit)
    check_number("average", average, least=1, whole=True)
    filled = _with_first_selectivity(stock)
    rows = []
    for year in stock.years:
        model = equilibrium_of(in_years(filled, range(stock.years[0], year + 1)), sr, average)
        rows.append(points_at(model, model.f_msy()))
    iters = iterations(quants_in([stock, sr.params]))
    return with_their_units(as_series(rows, stock.years, iters), stock)


def _with_first_selectivity(stock: StockData) -> StockData:
    """Years before any fishing take the F at age of the first year with some."""
    f = stock.harvest.values
    is_early = np.logical_and.accumulate(stock.annual("fbar").values == 0, YEAR)
    if not is_early.any():
        return stock
    first = fill_gaps(np.where(is_early, np.nan, f), 1)
    harvest = np.where(is_early & np.isfinite(first), first, f)
    return amended(stock, harvest=like(stock.harvest, harvest, iterations(quants_in(stock))))
