"""Who the parents of a year's recruits are."""

from collections.abc import Sequence

import numpy as np

from flrpy.model.records.record import amended
from flrpy.model.records.structure import with_fecundity
from flrpy.model.stock_data import StockData
from flrpy.quant.axes import YEAR, axes_of
from flrpy.quant.quant import Quant, wrap

_IN_SSB = ("stock_n", "stock_wt", "mat", "m", "harvest", "m_spwn", "harvest_spwn")


def parents_ssb(stock: StockData, years: Sequence[int]) -> Quant:
    """The SSB that gave rise to the recruits of these years, under the recruits' years.

    Recruits of age k were spawned k years earlier, and those of age 0 are not among their own
    parents. It is missing where the parents spawned before the stock's first year.
    """
    lag = stock.ages[0]
    if lag == 0:
        slots = with_fecundity(stock, _IN_SSB)
        stock = amended(stock, **{slot: getattr(stock, slot).put(0, age=0) for slot in slots})
    ssb = stock.annual("ssb")
    columns = np.array(years) - lag - stock.years[0]
    values = ssb.values.take(np.maximum(columns, 0), YEAR)
    values[:, columns < 0] = np.nan
    return wrap(values, axes_of(ssb).put(YEAR, years), ssb.units)
