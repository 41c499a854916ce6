"""A stock's last years, as the Equilibrium that the dynamics solve."""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.equilibrium import Equilibrium
from flrpy.dynamics.recruitment import CURVES
from flrpy.model.records.cells import require
from flrpy.model.records.future import (
    assumed_years,
    fill_gaps,
    future_weight,
    padding,
    recent,
    recent_measured,
)
from flrpy.model.records.record import amended, quants_in, title_of
from flrpy.model.records.slots import iterations
from flrpy.model.records.structure import arrivals_of, fbar_rows, fecundity_slot, spawn_index
from flrpy.model.space.settling import recent_shares
from flrpy.model.stock_data import StockData, landed_shares
from flrpy.quant.axes import ITER, axes_of
from flrpy.quant.quant import Quant, by_iteration

_BIOLOGY = {"m": "m", "wt": "stock_wt", "mat": "mat", "f_spwn": "harvest_spwn", "m_spwn": "m_spwn"}


def recent_equilibrium(
    stock: StockData, balance: Callable[[Array], Array], average: int
) -> Equilibrium:
    """The mean of the last years, as FLR takes it: each one's F at age over its own Fbar."""
    purpose = f"The equilibrium of {title_of(stock)}"
    last = stock.years[-average:]
    biology = _BIOLOGY | {"fecundity": fecundity_slot(stock)}
    for name in (*biology.values(), "harvest"):
        require(getattr(stock, name), last, name, purpose)
    n = stock.stock_n.values
    f = stock.harvest.values
    fbar = eq.annual_fbar(f, fill_gaps(n, average) if n.shape[-2] > 1 else None, fbar_rows(stock))
    selectivity = fill_gaps(eq.ratio(f, fbar[None, :, None, None, None], np.nan), average)
    if np.isnan(selectivity[:, -average:]).any():
        raise FlrpyError(f"{purpose} needs a selectivity, but Fbar is never above 0. Set harvest.")
    landed = recent(selectivity * landed_shares(stock, average), average)[:, 0]
    landings_wt = future_weight(stock.landings_wt.values, stock.landings_n.values, average, 0)[:, 0]
    if (np.isnan(landings_wt) & (landed > 0)).any():
        require(stock.landings_wt, last, "landings_wt", purpose)
    blank = padding(n, stock.stock_wt.values)
    model = Equilibrium(
        moving=None,
        fbar_ages=fbar_rows(stock),
        selectivity=recent(selectivity, average)[:, 0],
        landed=np.where(landed > 0, landed * landings_wt, 0),
        **{
            key: recent_measured(getattr(stock, slot).values, blank, average)[:, 0]
            for key, slot in biology.items()
        },
        recruit_share=recent_shares(stock, n[:, : len(stock.years) - assumed_years(n)], average),
        first_age=stock.ages[0],
        plus_group=stock.plus_group,
        spawn_season=spawn_index(stock),
        arrivals=arrivals_of(stock),
        balance=balance,
        own_parents=True,
    )
    if model.immortal():
        raise FlrpyError(
            f"{purpose} has no end of fish, as m is 0 in the plus group, age {stock.ages[-1]}. "
            "Fill in m, or leave empty ages out with with_plus_group()."
        )
    return model


def unfished_spr(stock: StockData) -> Quant:
    """The SSB of one unfished recruit, at the ages at which it is a parent."""
    weighed = amended(stock, landings_wt=stock.stock_wt, landings_n=stock.stock_n)
    weighed = amended(weighed, discards_n=0 * stock.stock_n)
    one_recruit = partial(CURVES["geomean"].balance, a=np.ones(1))
    iterations(quants_in(weighed))  # It refuses slots whose iterations differ.
    model = recent_equilibrium(weighed, one_recruit, 3)
    spr = attrs.evolve(model, own_parents=False).per_recruit(np.zeros(1))["parents"]
    return by_iteration(spr, axes_of(stock).labels[ITER])
