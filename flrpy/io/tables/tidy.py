"""Quants, stocks and indices as long tables, in the columns of FLR's as.data.frame()."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from flrpy.basics.checks import brief
from flrpy.basics.errors import FlrpyError
from flrpy.model.index import Index
from flrpy.model.records.record import by_name, slots_of
from flrpy.model.records.structure import fbar_rows, spawn_index
from flrpy.model.stock import Stock
from flrpy.quant.axes import axes_of
from flrpy.quant.quant import Quant

Tabular = Quant | Stock | Index | Mapping[Any, Quant | Stock | Index] | Sequence[Stock | Index]


def tidy(value: Tabular) -> pd.DataFrame:
    if isinstance(value, Quant):
        return _quant(value)
    if isinstance(value, Stock | Index):
        return _record(value).assign(title=value.name)
    items = list(value.values()) if isinstance(value, Mapping) else value
    kinds = {type(item) for item in items} if isinstance(items, list | tuple) else set()
    if kinds == {Quant} and isinstance(value, Mapping):
        quants = {name: item for name, item in value.items() if isinstance(item, Quant)}
        if len({quant.dims for quant in quants.values()}) == 1:
            return pd.concat(
                [_quant(quant).assign(qname=str(name)) for name, quant in quants.items()]
            )
    if kinds not in ({Stock}, {Index}):
        raise FlrpyError(
            "write_csv takes a DataFrame, a Quant, a Stock or an Index, or a dict of one kind, "
            f"not {brief(value)}."
        )
    named: Mapping[str, Stock | Index] = by_name(
        value, Stock if kinds == {Stock} else Index, "objects"
    )
    return pd.concat([_record(record).assign(cname=name) for name, record in named.items()])


def _quant(quant: Quant) -> pd.DataFrame:
    labels = list(map(list, axes_of(quant).labels))
    # Age changes fastest, as in R.
    cells = pd.MultiIndex.from_product(labels[::-1], names=quant.dims[::-1]).to_frame(index=False)
    values = np.ravel(quant.values, order="F")
    return cells[list(quant.dims)].assign(data=values, units=quant.units)


def _record(record: Stock | Index) -> pd.DataFrame:
    slots = {name: quant for name, quant in slots_of(record).items() if name != "target_missed"}
    table = pd.concat(
        [_quant(quant).assign(slot=name.replace("_", ".")) for name, quant in slots.items()]
    )
    return table[["slot", *table.columns[:-1]]].assign(**_settings(record))


def _settings(record: Stock | Index) -> dict[str, object]:
    if isinstance(record, Index):
        first, last = record.age_range or ("", "")
        start, end = record.timing
        return {"kind": record.kind, "startf": start, "endf": end, "minage": first, "maxage": last}
    rows, seasons = record.ages[fbar_rows(record)], record.stock_n.labels("season")
    settings: dict[str, object] = {
        "minfbar": rows[0],
        "maxfbar": rows[-1],
        "plusgroup": record.ages[-1] if record.plus_group else "",
        "spawn_season": seasons[spawn_index(record)] if len(seasons) > 1 else "",
    }
    if isinstance(given := record.recruit_season, Mapping):
        given = "&".join(f"{unit}={season}" for unit, season in given.items())
    return settings if given is None else settings | {"recruit_season": str(given)}
