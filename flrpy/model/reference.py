"""A stock's equilibrium curves and reference points. They are computed on demand, never kept."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from flrpy._checks import check_kind, check_number
from flrpy._errors import FlrpyError
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.equilibrium import Equilibrium
from flrpy.model.future import fill_gaps, recent
from flrpy.model.record import iterations, quants_in, require
from flrpy.model.stock_recruit import StockRecruit
from flrpy.quant import units
from flrpy.quant.axes import ITER
from flrpy.quant.quant import Quant, by_iteration

if TYPE_CHECKING:
    from flrpy.model.biol import Biol
    from flrpy.model.stock import Stock

_BIOLOGY = {"m": "m", "wt": "stock_wt", "mat": "mat", "f_spwn": "harvest_spwn", "m_spwn": "m_spwn"}


def equilibrium_of(
    stock: Stock,
    sr: StockRecruit,
    average: int,
    biol: Biol | None = None,
    until: int | None = None,
) -> Equilibrium:
    """The mean of the last years. Each year's F at age is divided by its Fbar first.

    `biol` is the stock's population, for where it recruits and for its movement `until` a year.
    """
    check_kind("sr", sr, StockRecruit)
    check_number("average", average, least=1, whole=True)
    iterations(quants_in([stock, sr.params]))
    purpose, last = f"The equilibrium of {stock._title()}", stock.years[-average:]
    for name in (*_BIOLOGY.values(), "harvest"):
        require(getattr(stock, name), last, name, purpose)
    n = stock.stock_n.values
    f = stock.harvest.values
    fbar = eq.annual_fbar(f, fill_gaps(n, average) if n.shape[-2] > 1 else None, stock._fbar_rows)
    selectivity = fill_gaps(eq.ratio(f, fbar[None, :, None, None, None], np.nan), average)
    if np.isnan(selectivity[:, -average:]).any():
        raise FlrpyError(f"{purpose} needs a selectivity, but Fbar is never above 0. Set harvest.")
    share = stock._landed_share(average)
    landed = recent(selectivity * share, average)[:, 0]
    ahead = stock.sel(year=last)._future_catches(last[-1] + 1, average, recent(share, average))
    landings_wt = ahead["landings_wt"].values[:, -1]
    if (np.isnan(landings_wt) & (landed > 0)).any():
        require(stock.landings_wt, last, "landings_wt", purpose)
    moving = (
        None if biol is None else biol._moving(_last_years(until or last[-1], average), average)
    )
    return Equilibrium(
        moving=moving and moving._replace(table=moving.table.mean(1)),
        fbar_ages=stock._fbar_rows,
        selectivity=recent(selectivity, average)[:, 0],
        landed=landed,
        landings_wt=landings_wt,
        **{k: recent(getattr(stock, slot).values, average)[:, 0] for k, slot in _BIOLOGY.items()},
        recruit_share=(stock if biol is None else biol)._recruit_share(n, average),
        first_age=stock.ages[0],
        plus_group=stock.plus_group,
        spawn_season=stock._spawn_index,
        balance=sr._balance(),
    )


def _last_years(last: int, count: int) -> range:
    return range(last - count + 1, last + 1)


def unfished_spr(stock: Stock) -> Quant:
    weighed = stock._with(landings_wt=stock.stock_wt)
    spr = equilibrium_of(weighed, StockRecruit("geomean", a=1), 3).per_recruit(np.zeros(1))["ssb"]
    return by_iteration(spr, stock._axes.labels[ITER])


def points(stock: Stock, sr: StockRecruit, spr: Iterable[float], average: int) -> xr.Dataset:
    model = equilibrium_of(stock, sr, average)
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
    return _dataset(stock, sr, rows, "point", list(fbar))


def curves(
    stock: Stock, sr: StockRecruit, fbar: Iterable[float] | None, average: int
) -> xr.Dataset:
    model = equilibrium_of(stock, sr, average)
    if fbar is None:
        crash = model.f_crash()
        fbar = np.linspace(0, 2 if np.isnan(crash).any() else np.clip(crash.max(), 0.1, 2), 101)
    levels = np.atleast_1d(np.array(fbar)).tolist()
    for level in levels:
        check_number("fbar", level, least=0)
    rows = [{k: v for k, v in model.at(np.array([f])).items() if k != "fbar"} for f in levels]
    return _dataset(stock, sr, rows, "fbar", levels)


def _dataset(
    stock: Stock, sr: StockRecruit, rows: list[dict[str, Array]], dim: str, labels: list
) -> xr.Dataset:
    iters = iterations(quants_in([stock, sr.params]))
    n, wt = stock.stock_n.units, stock.stock_wt.units
    mass = units.product(n, wt) if n and wt else ""
    unit = {"fbar": "f", "rec": n, "ypr": stock.landings_wt.units, "spr": wt}
    unit["yield"] = units.product(n, unit["ypr"]) if n and unit["ypr"] else ""
    tables = {k: [np.broadcast_to(row[k], len(iters)) for row in rows] for k in rows[0]}
    found = xr.Dataset(
        {k: ((dim, "iter"), np.array(v), {"units": unit.get(k, mass)}) for k, v in tables.items()},
        coords={dim: labels, "iter": list(iters)},
    )
    return found if len(iters) > 1 else found.isel(iter=0, drop=True)
