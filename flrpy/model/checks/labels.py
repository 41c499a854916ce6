"""Slots whose units disagree with their fellows', although their values are on the same scale."""

from statistics import mode

import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.equations import Array
from flrpy.model.catches import NUMBERS, WEIGHTS
from flrpy.model.checks.scale import unlike
from flrpy.model.records.record import title_of
from flrpy.model.stock_data import StockData
from flrpy.quant import units

_WITHIN_A_POWER_OF_TEN = 3.0
_ALIKE = 1.5  # For units that are no power of ten apart, such as pounds and kilograms.


def stale_labels(stock: StockData) -> dict[str, str]:
    """For each slot whose label its values belie, the slot that has the right one."""
    stale = {}
    for group in ((*NUMBERS, "stock_n"), WEIGHTS):
        labels = {slot: label for slot in group if (label := getattr(stock, slot).units)}
        if len(set(labels.values())) < 2:
            continue
        usual = mode(labels.values())
        model = next(slot for slot, label in labels.items() if label == usual)
        for slot, label in labels.items():
            if unlike(label, usual) and _on_one_scale(stock, slot, model):
                stale[slot] = model
    return stale


def described(stock: StockData, slot: str, model: str) -> str:
    given, usual = (getattr(stock, name).units for name in (slot, model))
    return (
        f"{slot} is labelled {given!r} and {model} {usual!r}, but their values are on the same "
        "scale."
    )


def refuse_stale_labels(stock: StockData) -> None:
    """A projection would refuse these too, but could not tell that rescaling is the wrong cure."""
    for slot, model in stale_labels(stock).items():
        raise FlrpyError(
            f"{title_of(stock)}: {described(stock, slot, model)} Do not rescale it, but "
            "relabel it: "
            f".replace({slot}=stock.{slot}.with_units({getattr(stock, model).units!r}))."
        )


def _on_one_scale(stock: StockData, slot: str, model: str) -> bool:
    """Whether a slot's values agree with its fellows' as they stand, without rescaling."""
    suspect, other = getattr(stock, slot), getattr(stock, model)
    if not (suspect.values > 0).any():
        return True
    factor = _ALIKE if units.factor(suspect.units, other.units) == 1 else _WITHIN_A_POWER_OF_TEN
    if slot in WEIGHTS:
        return _within(suspect.values, other.values, factor)
    catch = stock.catch_n.values
    if slot == "stock_n":
        return _within(stock.expected_catch_n().values, catch, factor)
    landed, discarded = (
        np.nan_to_num(part.values) for part in (stock.landings_n, stock.discards_n)
    )
    implied = {
        "catch_n": landed + discarded,
        "landings_n": catch - discarded,
        "discards_n": catch - landed,
    }
    return _within(suspect.values, implied[slot], factor)


def _within(left: Array, right: Array, factor: float) -> bool:
    """Whether the one is usually within a factor of the other, where both are above zero."""
    with np.errstate(all="ignore"):
        ratios = (left / right)[(left > 0) & (right > 0)]
    return bool(ratios.size and 1 / factor < np.median(ratios) < factor)
