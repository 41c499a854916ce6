"""Gathering a stock's oldest ages into one."""

import numpy as np

from flrpy.basics.checks import check_number
from flrpy.basics.errors import listing, warn
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.model.records.future import fill_gaps
from flrpy.model.records.record import slots_of
from flrpy.model.records.slots import like
from flrpy.model.stock_data import StockData
from flrpy.quant.axes import AGE, ITER, axes_of
from flrpy.quant.quant import is_by_age


def gather(stock: StockData, age: int) -> dict[str, object]:
    """The fields that change when `age` becomes the plus group."""
    check_number("The plus group", age, least=stock.ages[0], most=stock.ages[-1], whole=True)
    row = stock.ages.index(age)
    assessed = ~np.isnan(stock.stock_n.values[row:]).any(AGE)
    fish = stock.stock_n.values[row:]
    if not assessed.all():
        fish = np.where(assessed, fish, stock.catch_n.values[row:])
        _question_known_numbers(stock, row)
    changes: dict[str, object] = {"plus_group": True}
    for name, slot in slots_of(stock).items():
        if not is_by_age(slot):
            continue
        old = slot.values[row:]
        if name.endswith("_n"):
            group = old.sum(AGE)
        elif (old == old[0]).all():
            group = old[0]
        else:
            is_catch_weight = name.endswith("_wt") and name != "stock_wt"
            numbers = (
                getattr(stock, name.replace("_wt", "_n")).values[row:] if is_catch_weight else fish
            )
            if name == "fecundity":  # It is that of the mature fish.
                numbers = _composition(numbers) * stock.mat.values[row:]
            group = eq.mean_weight(list(_composition(numbers)), list(old))
            # Rounding must not lift a share above 1.
            group = np.minimum(group, np.fmax.reduce(old))
        values = np.concatenate([np.broadcast_to(slot.values[:row], (row, *group.shape)), [group]])
        changes[name] = like(slot.sel(age=slice(None, age)), values, axes_of(stock).labels[ITER])
    if stock.fbar_ages and stock.fbar_ages[1] > age:
        changes["fbar_ages"] = (min(stock.fbar_ages[0], age), age)
        warn(f"The plus group cuts fbar_ages from {stock.fbar_ages} to {changes['fbar_ages']}.")
    return changes


def _question_known_numbers(stock: StockData, row: int) -> None:
    known = ~np.isnan(stock.stock_n.values[row:])
    partly = (known.any(AGE) & ~known.all(AGE)).any((1, 2, 3, 4))
    if years := [year for year, some in zip(stock.years, partly, strict=True) if some]:
        warn(
            f"The plus group has numbers for only some of the ages that it gathers in "
            f"{listing(years)}, so its own are missing there. If you know them, give them."
        )


def _composition(numbers: Array) -> Array:
    """Numbers by age. A year that lacks them, as an added one does, has the last years' shares."""
    if not (missing := np.isnan(numbers).any(AGE)).any():
        return numbers
    shares = eq.ratio(numbers, numbers.sum(AGE, keepdims=True), np.nan)
    return np.where(missing, fill_gaps(shares, 3), numbers)
