"""FLR's FLBRP: one year's biology and selectivity, a curve, and the points that follow."""

from typing import Any

import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.io.common import consistency, limits
from flrpy.io.common.consistency import Note
from flrpy.io.r.recruitment import curve_from
from flrpy.io.r.slots import filled, in_range, parameters, part, slot
from flrpy.io.r.tree import Node
from flrpy.model.records.record import quants_in
from flrpy.model.records.slots import iterations
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.reference import equilibrium_of
from flrpy.model.stock import Stock
from flrpy.quant.axes import AGE, ITER
from flrpy.quant.quant import Quant, varies_only_by

_BIOLOGY = ("m", "mat", "stock_wt", "harvest_spwn", "m_spwn", "landings_wt", "discards_wt")
# Not quite zero, so that the stock keeps its selectivity and its share of discards.
_UNFISHED = 1e-12


def equilibrium_from(node: Node, note: Note) -> dict[str, object]:
    """The unfished "stock" in year 1, its curve "sr", and FLR's table of "refpts"."""
    slots: dict[str, Any] = {
        name: slot(node, name, note) for name in (*_BIOLOGY, "landings_sel", "discards_sel")
    }
    limits.check_spread(slots.values())
    if not all(varies_only_by(values, AGE, ITER) for values in slots.values()):
        raise FlrpyError("It has years, units, seasons or areas. In R, make it an FLStock.")
    if (bycatch := filled(node, "bycatch_harvest")) is not None and bycatch.values.any():
        raise FlrpyError("It has a bycatch.harvest, and a Stock has one fleet. Set that to 0 in R.")
    if (fbar_ages := in_range(node, "minfbar", "maxfbar")) is None:
        note(consistency.NO_FBAR)
    slots = {name: values.relabel(year=[1]) for name, values in slots.items()}
    landed, discarded = (
        slots.pop(name).with_units("") for name in ("landings_sel", "discards_sel")
    )
    pattern = Stock(
        name=node.text("name"),
        fbar_ages=fbar_ages,
        plus_group=in_range(node, "plusgroup") is not None,
        harvest=(landed + discarded).with_units("f"),
        landings_n=landed,
        discards_n=discarded,
        **slots,
    )
    curve = curve_from(node)
    return {
        "stock": _unfished(pattern, curve),
        "sr": curve,
        "refpts": parameters(part(node, "refpts")),
    }


def _unfished(pattern: Stock, curve: StockRecruit) -> Stock:
    model, no_fishing = equilibrium_of(pattern, curve, 1), np.zeros(1)
    numbers = (model.numbers(no_fishing) * model.at(no_fishing)["rec"])[:, 0, 0, 0]
    iters = iterations(quants_in([pattern, curve.params]))
    stock = pattern.replace(
        stock_n=Quant(numbers[:, None], age=pattern.ages, year=[1], iter=iters),
        harvest=pattern.harvest * _UNFISHED,
    )
    selected = pattern.harvest.with_units("")
    caught = stock.expected_catch_n()
    landed = caught * (pattern.landings_n / selected).where(selected > 0, 1)
    return stock.replace(catch_n=caught, landings_n=landed, discards_n=caught - landed)
