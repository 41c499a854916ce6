"""A stock's whole fishery as one fleet."""

import numpy as np

from flrpy.basics.checks import check_number
from flrpy.dynamics import equations as eq
from flrpy.model.catches import NUMBERS, WEIGHTS
from flrpy.model.fleets.catch import Catch
from flrpy.model.records.future import assumed_years, fill_gaps
from flrpy.model.records.record import assemble
from flrpy.model.records.slots import like
from flrpy.model.records.structure import fbar_rows
from flrpy.model.stock_data import StockData, average_for, landed_shares
from flrpy.quant.axes import AGE, ITER, UNIT, axes_of
from flrpy.quant.quant import Quant, wrap


def effort_and_catch(stock: StockData, average: int) -> tuple[Quant, Catch]:
    """Its F split into an effort, which is Fbar, and a Catch with the selectivity."""
    check_number("average", average, least=1, whole=True)
    f, iters = stock.harvest.values, axes_of(stock).labels[ITER]
    average = average_for(stock, assumed_years(stock.stock_n.values), average)
    effort = f[fbar_rows(stock)].mean((AGE, UNIT), keepdims=True)
    if np.isnan(effort).any():  # An age that is missing does not take the others with it.
        by_unit = eq.known_mean(f[fbar_rows(stock)], AGE, np.nan)
        effort = np.where(np.isnan(effort), eq.known_mean(by_unit, UNIT, np.nan), effort)
    if not effort.all():  # There may be fishing on ages outside the range of Fbar.
        effort = np.where(effort == 0, f.max((AGE, UNIT), keepdims=True), effort)
    selectivity = eq.ratio(f, effort, np.nan)
    if not effort.all():
        borrowed = np.nan_to_num(fill_gaps(selectivity, average))
        selectivity = np.where(effort == 0, borrowed, selectivity)
    catch = assemble(
        Catch,
        **{slot: getattr(stock, slot) for slot in NUMBERS + WEIGHTS},
        selectivity=wrap(selectivity, axes_of(stock.harvest)),
        retention=like(stock.harvest, landed_shares(stock, average), iters, ""),
        discard_survival=None,
        released_n=None,
    )
    return wrap(effort, axes_of(stock.harvest).without(AGE, UNIT), "f"), catch
