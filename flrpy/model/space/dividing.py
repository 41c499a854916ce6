"""An annual stock in one area, divided into seasons and areas."""

from typing import TypeVar

import numpy as np

from flrpy.basics.checks import check_number
from flrpy.basics.errors import FlrpyError, warn
from flrpy.model.catches import NUMBERS, WEIGHTS
from flrpy.model.records.record import slots_of, title_of
from flrpy.model.space.movement import Shares, as_shares, by_area
from flrpy.model.stock_data import StockData
from flrpy.quant.axes import AREA, ITER, axes_of
from flrpy.quant.quant import Quant, as_quant

S = TypeVar("S", bound=StockData)


def divided(stock: S, seasons: int, areas: Shares | None) -> S:
    """The same stock in equal seasons, and in areas that hold shares of it."""
    check_number("seasons", seasons, least=1, most=366, whole=True)
    for dim, asked in (("season", seasons > 1), ("area", areas is not None)):
        if asked and len(stock.m.labels(dim)) > 1:
            raise FlrpyError(f"It has several {dim}s already.")
    slots = slots_of(stock)
    settings: dict[str, object] = {"target_missed": slots.pop("target_missed", None)}
    if seasons > 1:
        slots, settings["spawn_season"] = _in_seasons(stock, slots, seasons)
        settings["recruit_season"] = None
    if areas is not None:
        row = as_shares(areas, "areas")
        shares = by_area(row, tuple(row), "areas")
        for dim in axes_of(shares).without(AREA, ITER).given():
            if dim not in axes_of(slots["m"]).given():
                raise FlrpyError(f"The shares of areas vary by {dim}, and the stock has no {dim}s.")
        slots |= {name: slots[name] * shares for name in ("stock_n", *NUMBERS)}
    # The weights are spread over the new cells, and not changed.
    return stock.replace(**{k: v for k, v in slots.items() if k not in WEIGHTS}, **settings)


def _in_seasons(
    stock: StockData, slots: dict[str, Quant], count: int
) -> tuple[dict[str, Quant], int]:
    """The slots in `count` equal seasons, and the number of the one in which fish spawn."""
    before = Quant(range(count), season=range(1, count + 1))
    timing = stock.m_spwn.values * count
    if np.isnan(timing).all():
        raise FlrpyError("m_spwn is missing, so there is no spawning season. Give it a value.")
    timing = timing[~np.isnan(timing)]
    spawning = min(int(timing.min() + 1e-9), count - 1)
    if timing.max() > spawning + 1 + 1e-9:
        raise FlrpyError("m_spwn puts spawning in more than one season. Give it one value.")
    # Fish of age 0 arrive at spawning, and meet their whole year's mortality after that.
    first = Quant([spawning if age == 0 else 0 for age in stock.ages], age=stock.ages)
    alive = before >= first
    each = alive / (count - first)
    elapsed = (before - first).clip(0) / (count - first)
    left = as_quant(np.exp(-stock.z().with_units("") * elapsed)).where(alive, 0)
    caught = left / left.sum("season")
    caught = caught.where(as_quant(np.isfinite(caught)), each)  # Evenly, where Z is not known.
    changed = {name: slots[name] * each for name in ("m", "harvest")}
    changed |= {name: slots[name] * caught for name in NUMBERS}
    changed["stock_n"] = stock.stock_n * left
    if np.isnan(left.values).any():  # Then only the first season's numbers are known.
        changed["stock_n"] = changed["stock_n"].where(before != first, stock.stock_n)
    for name in ("m_spwn", "harvest_spwn"):
        within = slots[name] * count - spawning
        if ((within.values < -1e-9) | (within.values > 1 + 1e-9)).any():
            warn(
                f"{title_of(stock)}: with F spread evenly over the seasons, the share before "
                "spawning is no longer harvest_spwn, so SSB changes."
            )
        changed[name] = within.clip(0, 1)
    return slots | changed, spawning + 1
