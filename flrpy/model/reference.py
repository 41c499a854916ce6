"""A stock's equilibrium curves and reference points. They are computed on demand, never kept."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from flrpy.basics.checks import check_kind, check_number
from flrpy.dynamics.equations import Array
from flrpy.dynamics.equilibrium import Equilibrium
from flrpy.model.checks import doubts
from flrpy.model.checks.scale import check_bmsy, check_curve_units, ssb_units
from flrpy.model.convert import biol_of
from flrpy.model.equilibrium import recent_equilibrium
from flrpy.model.records.record import quants_in, title_of
from flrpy.model.records.slots import iterations
from flrpy.model.records.structure import fecundity_of
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.recruitment.through_time import balance_of, settled, settled_note
from flrpy.model.stock_data import StockData
from flrpy.quant import units
from flrpy.quant.axes import Labels


def equilibrium_of(stock: StockData, sr: StockRecruit, average: int) -> Equilibrium:
    """The stock's last years under a recruitment curve, once the two are known to agree."""
    check_kind("sr", sr, StockRecruit)
    check_number("average", average, least=1, whole=True)
    iterations(quants_in([stock, sr.params]))
    check_curve_units(sr, stock)
    return recent_equilibrium(stock, balance_of(settled(sr, stock.years[-1], average)), average)


def _questioned(stock: StockData, sr: StockRecruit, average: int) -> Equilibrium:
    """The same, with a projection's warnings."""
    model = equilibrium_of(stock, sr, average)
    purpose = f"The equilibrium of {title_of(stock)}"
    last = stock.sel(year=stock.years[-average:])
    biol = biol_of(stock, None)
    doubts.check_future(biol, range(stock.years[-1] + 1, stock.years[-1] + 2), average, purpose)
    doubts.check_population(biol_of(last, None), purpose)
    doubts.check_catches(last, last.stock_n, purpose)
    return model


def points(stock: StockData, sr: StockRecruit, spr: Iterable[float], average: int) -> xr.Dataset:
    model = _questioned(stock, sr, average)
    fbar = {
        "virgin": np.zeros(1),
        "msy": model.f_msy(),
        "crash": model.f_crash(),
        "f0.1": model.f_tenth(),
        "fmax": model.f_max(),
    }
    for percent in np.atleast_1d(np.array(spr)).tolist():
        check_number("spr, a percentage,", percent, least=1, below=100)
        fbar[f"spr.{percent:g}"] = model.f_spr(percent / 100)
    rows = [{k: v + 0 * f for k, v in model.at(f).items()} for f in fbar.values()]
    check_bmsy(rows[1]["ssb"], stock)
    return _noted(_dataset(stock, sr, rows, "point", list(fbar)), stock, sr, average)


def curves(
    stock: StockData, sr: StockRecruit, fbar: Iterable[float] | None, average: int
) -> xr.Dataset:
    model = _questioned(stock, sr, average)
    if fbar is None:
        crash = model.f_crash()
        fbar = np.linspace(0, 2 if np.isnan(crash).any() else np.clip(crash.max(), 0.1, 2), 101)
    levels = np.atleast_1d(np.array(fbar)).tolist()
    for level in levels:
        check_number("fbar", level, least=0)
    rows = [{k: v for k, v in model.at(np.array([f])).items() if k != "fbar"} for f in levels]
    return _noted(_dataset(stock, sr, rows, "fbar", levels), stock, sr, average)


def _noted(dataset: xr.Dataset, stock: StockData, sr: StockRecruit, average: int) -> xr.Dataset:
    """It says which regime and covariate it is for, if the curve has any."""
    note = settled_note(sr, stock.years[-1], average)
    return dataset.assign_attrs(recruitment=note) if note else dataset


def _dataset(
    stock: StockData, sr: StockRecruit, rows: list[dict[str, Array]], dim: str, labels: Labels
) -> xr.Dataset:
    iters = iterations(quants_in([stock, sr.params]))
    n, wt = stock.stock_n.units, stock.stock_wt.units
    mass = units.product(n, wt) if n and wt else ""
    unit = {"fbar": "f", "rec": n, "ypr": stock.landings_wt.units, "spr": fecundity_of(stock).units}
    unit["ssb"] = ssb_units(stock)
    unit["yield"] = units.product(n, unit["ypr"]) if n and unit["ypr"] else ""
    tables = {k: [np.broadcast_to(row[k], len(iters)) for row in rows] for k in rows[0]}
    dataset = xr.Dataset(
        {k: ((dim, "iter"), np.array(v), {"units": unit.get(k, mass)}) for k, v in tables.items()},
        coords={dim: labels, "iter": list(iters)},
    )
    return dataset if len(iters) > 1 else dataset.isel(iter=0, drop=True)
