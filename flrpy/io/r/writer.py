"""Stocks, indices and Quants as the .rds files that FLR opens."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flrpy.basics.checks import brief
from flrpy.basics.errors import FlrpyError, warn
from flrpy.basics.files import PathLike
from flrpy.io.r import codes as r
from flrpy.io.r.serialise import Value, write_file
from flrpy.model.catches import NUMBERS, WEIGHTS
from flrpy.model.index import Index
from flrpy.model.records.record import by_name, title_of
from flrpy.model.records.structure import fbar_rows, refuse_fecundity, spawn_index
from flrpy.model.stock import Stock
from flrpy.model.stock_data import POPULATION
from flrpy.quant.axes import AGE, ITER, axes_of
from flrpy.quant.quant import Quant, is_by_age, spread

Writable = Stock | Index | Quant
_COLLECTIONS = {Stock: "FLStocks", Index: "FLIndices", Quant: "FLQuants"}


def write_rds(
    value: Writable | Sequence[Writable] | Mapping[Any, Writable], path: PathLike
) -> None:
    """Write a Stock, an Index or a Quant, or a list or dict of one kind, for R's readRDS().

    They become an FLStock, an FLIndex or FLIndexBiomass, an FLQuant, or FLR's list of those.
    """
    write_file(_converted(value), path)


def _converted(value: object) -> Value:
    if isinstance(value, Quant):
        return _quant(value)
    if isinstance(value, Stock):
        return _stock(value)
    if isinstance(value, Index):
        return _index(value)
    return _collection(value)


def _collection(value: object) -> Value:
    members = list(value.values()) if isinstance(value, Mapping) else value
    items = members if isinstance(members, list | tuple) else []
    kinds = {type(item) for item in items}
    if len(kinds) != 1 or (kind := kinds.pop()) not in _COLLECTIONS:
        raise FlrpyError(
            f"write_rds takes Stocks, Indices or Quants, all of one kind, not {brief(value)}."
        )
    named: Mapping[str, object]
    if kind is Quant:
        named = (
            dict(value)
            if isinstance(value, Mapping)
            else {str(number): item for number, item in enumerate(items, 1)}
        )
    else:
        named = by_name(value, kind, "objects")
    slots = {"lock": Value(r.LOGICAL, [0]), "names": _text(*named), "desc": _text()}
    return _object(_COLLECTIONS[kind], slots, r.LIST, [_converted(item) for item in named.values()])


def _text(*words: object) -> Value:
    return Value(r.STRINGS, [str(word) for word in words])


def _object(
    name: str, slots: Mapping[str, Value], type: int = r.S4, content: object = None
) -> Value:
    kind = Value(r.STRINGS, [name], {"package": _text("FLCore")})
    dotted = {slot.replace("_", "."): value for slot, value in slots.items()}
    return Value(type, content, dotted | {"class": kind}, s4=True)


def _quant(quant: Quant, units: str | None = None) -> Value:
    names = _text("len" if quant.dims[0] == "length" else "age", *quant.dims[1:])
    slots = {
        "dim": Value(r.INTEGER, quant.shape),
        "dimnames": Value(
            r.LIST, [_text(*labels) for labels in axes_of(quant).labels], {"names": names}
        ),
        "units": _text(quant.units or "NA" if units is None else units),
    }
    return _object("FLQuant", slots, r.REAL, quant.values)


def _range(**entries: float | None) -> Value:
    values = np.array([np.nan if entry is None else entry for entry in entries.values()], float)
    return Value(r.REAL, values, {"names": _text(*entries)})


def _stock(stock: Stock) -> Value:
    refuse_fecundity(stock, "An FLStock")
    ages, years, rows = stock.ages, stock.years, stock.ages[fbar_rows(stock)]
    description = ""
    if len(seasons := stock.stock_n.labels("season")) > 1:
        description = f"spawn_season: {seasons[spawn_index(stock)]}"
        warn(
            f"{title_of(stock)}: an FLStock has no spawning season, so spawn_season is only noted "
            "in its desc. flrpy reads that, and FLR ignores it."
        )
    stock = stock.propagate(stock.iters)  # FLR's stf and fwd need them in every slot.
    totals = {name: getattr(stock, name)() for name in ("catch", "landings", "discards")}
    totals["stock"] = stock.to_biol().biomass()
    slots = {name: _quant(quant) for name, quant in totals.items()}
    for name in (*NUMBERS, *WEIGHTS, *POPULATION):
        quant = getattr(stock, name)
        # FLR's own arithmetic expects these units.
        shares = name in ("mat", "harvest_spwn", "m_spwn")
        slots[name] = _quant(quant, "m" if name == "m" else "" if shares else None)
    slots["range"] = _range(
        min=ages[0],
        max=ages[-1],
        plusgroup=ages[-1] if stock.plus_group else None,
        minyear=years[0],
        maxyear=years[-1],
        minfbar=rows[0],
        maxfbar=rows[-1],
    )
    return _object("FLStock", slots | {"name": _text(stock.name), "desc": _text(description)})


def _index(index: Index) -> Value:
    if index.kind == "length":
        raise FlrpyError(f"{title_of(index)}: FLR has no class for lengths. Write its .index.")
    if index.kind == "ssb":
        warn(f"{title_of(index)}: FLR has no class for SSB. It is an FLIndex whose type is 'ssb'.")
    empty = spread(Quant(np.nan), axes_of(index.index).without(ITER))
    slots = {"index": _quant(index.index), "distribution": _text()}
    slots["index_var"] = _quant(empty if index.index_var is None else index.index_var)
    slots["index_q"], slots["effort"] = _quant(empty), _quant(empty.sum("age"))
    pattern = empty if index.sel_pattern is None else index.sel_pattern
    slots["sel_pattern"] = _quant(pattern)
    slots["catch_n"] = slots["catch_wt"] = _quant(
        spread(Quant(np.nan), axes_of(pattern).without(ITER))
    )
    counted = index.age_range or (index.ages if index.kind == "numbers" else pattern.ages)
    by_age = index.age_range or is_by_age(index.index) or pattern.shape[AGE] > 1
    slots["range"] = _range(
        min=counted[0] if by_age else None,
        max=counted[-1] if by_age else None,
        plusgroup=None,
        minyear=index.years[0],
        maxyear=index.years[-1],
        startf=index.timing[0],
        endf=index.timing[1],
    )
    slots |= {"name": _text(index.name), "desc": _text("")}
    if index.kind == "biomass":
        return _object("FLIndexBiomass", slots)
    return _object("FLIndex", slots | {"type": _text(index.kind)})
