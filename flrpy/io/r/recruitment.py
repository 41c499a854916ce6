"""FLR's stock-recruit models. A formula is recognised by its shape, and never evaluated."""

import numpy as np

from flrpy.basics.errors import FlrpyError, listing
from flrpy.io.common.consistency import Note
from flrpy.io.r.codes import CALL, INTEGER, REAL, SYMBOL
from flrpy.io.r.slots import filled, parameters, part
from flrpy.io.r.tree import Node
from flrpy.model.records.record import amended
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.quant.axes import ITER, YEAR
from flrpy.quant.quant import Quant, by_iteration, varies_only_by

_MODELS = {
    "/(*(a,ssb),+(b,ssb))": "bevholt",
    "*(*(a,ssb),exp(*(-(b),ssb)))": "ricker",
    "ifelse(<=(ssb,b),*(a,ssb),*(a,b))": "segreg",
    "/(*(a,ssb),+(1,^(/(ssb,b),c)))": "shepherd",
    "-(+(a,/(ssb,ssb)),1)": "geomean",
    "a": "geomean",
    "/(*(*(*(4,s),R0),ssb),+(*(v,-(1,s)),*(ssb,-(*(5,s),1))))": "bevholt_steepness",
    "/(*([({0},a),ssb),+([({0},b),ssb))".format("abPars(bevholt,s,v,spr0)"): "bevholt_steepness",
}
_WRAPPERS = ("(", "c", "FLQuant", "FLPar")


def shape_of(node: Node) -> str:
    """An expression with its operators first, and without the calls that only change a type."""
    if node.type == SYMBOL:
        return node.value
    if node.type in (REAL, INTEGER) and node.length == 1:
        return f"{node.numbers()[0]:g}"
    if node.type != CALL:
        return node.strings()[0] if node.length == 1 and node.strings() else "?"
    head, *args = (shape_of(child) for _, child in node.value)
    if head == "~" and args:
        return args[-1]
    return args[0] if head in _WRAPPERS and args else f"{head.strip('%')}({','.join(args)})"


def curve_from(node: Node) -> StockRecruit:
    """From anything with the slots model and params."""
    if (model := _MODELS.get(shape_of(part(node, "model")))) is None:
        raise FlrpyError("Its formula is not one of flrpy's curves. Write it as a function.")
    params = curve_parameters(node)
    # Older fits keep the variance of their residuals among the parameters.
    params = {name: _single(name, value) for name, value in params.items() if name != "sigma2"}
    if model == "bevholt_steepness":
        if not ({"s", "v"} < params.keys() and params.keys() & {"spr0", "R0"}):
            raise FlrpyError("It lacks one of s, v, and spr0 or R0.")
        spr0 = params["v"] / params["R0"] if "R0" in params else params["spr0"]
        params = {"steepness": params["s"], "ssb0": params["v"], "spr0": spr0}
    if "model" in params:
        raise FlrpyError("It has a parameter called model.")
    return StockRecruit(model, **params)


def curve_parameters(node: Node) -> dict[str, Quant]:
    params = parameters(part(node, "params"))
    if not isinstance(params, dict) or any(
        np.isnan(value.values).all() for value in params.values()
    ):
        raise FlrpyError("Its parameters are not set. Fit it first.")
    return params


def recruit_season(node: Node) -> int | str | None:
    """FLR gives a seasonal curve its parameters in the recruits' season, and NA in the rest."""
    first = next(iter(curve_parameters(node).values()))
    seasons = _seasons_given(first)
    return seasons[0] if len(seasons) == 1 < len(first.labels("season")) else None


def _seasons_given(value: Quant) -> list[int | str]:
    given = ~np.isnan(value.values).all((0, 1, 2, 4, 5))
    return [season for season, known in zip(value.labels("season"), given, strict=True) if known]


def _single(name: str, value: Quant) -> Quant:
    """A parameter by iteration alone, where it only repeats along its other dimensions."""
    if varies_only_by(value, ITER):
        return value
    if len(seasons := _seasons_given(value)) > 1:
        raise FlrpyError(
            f"It has recruits in seasons {listing(seasons)}, and flrpy has one curve for the year. "
            "In R, give the parameters in one season, and NA in the rest."
        )
    cells = value.sel(season=seasons).values.reshape(-1, value.iters)
    if not np.array_equal(cells, np.broadcast_to(cells[0], cells.shape), equal_nan=True):
        raise FlrpyError(
            f"{name} differs between years, units or areas, and may vary by iteration only. "
            "In R, put such changes in the deviances."
        )
    return by_iteration(cells[0], value.labels("iter"))


def stock_recruit_from(node: Node, note: Note) -> StockRecruit:
    """FLR pairs recruits with SSB by position, and flrpy puts both under the recruits' years."""
    curve = curve_from(node)
    rec, ssb = filled(node, "rec", note), filled(node, "ssb", note)
    if rec is None or ssb is None:
        return curve
    season = recruit_season(node)
    if season is not None and season in rec.labels("season"):
        spawning = _seasons_given(ssb.where(ssb > 0))
        if len(spawning) == 1:
            rec = rec.sel(season=season).sum("season")
            ssb = ssb.sel(season=spawning).sum("season")
    are_series = varies_only_by(rec, YEAR, ITER) and varies_only_by(ssb, YEAR, ITER)
    if len(rec.years) != len(ssb.years) or not are_series:
        note("Its rec and ssb are not one series each, so only the curve is read.")
        return curve
    return amended(curve, rec=rec.sum("age"), ssb=ssb.sum("age").relabel(year=rec.years))
