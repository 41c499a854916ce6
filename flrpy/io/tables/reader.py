"""Quants, stocks and indices from CSV and Excel tables."""

from pathlib import Path
from typing import Any

import numpy as np

from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.basics.files import PathLike
from flrpy.io.common import consistency, limits
from flrpy.io.common.request import Request
from flrpy.io.common.text import Source
from flrpy.io.lowestoft import data_file
from flrpy.io.tables import header, layout, sheets
from flrpy.io.tables.layout import Part
from flrpy.model.catches import NUMBERS, WEIGHTS
from flrpy.model.index import Index
from flrpy.model.stock import Stock
from flrpy.model.stock_data import POPULATION
from flrpy.quant.axes import axes_of
from flrpy.quant.quant import Quant, is_by_age

_STOCK = (*NUMBERS, *WEIGHTS, *POPULATION, "fecundity")
_INDEX = ("index", "index_var", "sel_pattern", "index_q", "catch_n", "catch_wt", "effort")
_TOTALS = ("catch", "landings", "discards", "stock")


def read_table(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Any:
    """A CSV or Excel table, wide or long, or one Lowestoft data file.

    One table of numbers gives a Quant. Sheets, columns or a `slot` column that are named after a
    stock's slots give a Stock, and those of an index an Index. Any others give a dict by name.
    `encoding` and `decimal` settle a file that is ambiguous.
    """
    source = Source(path)
    if sheets.is_workbook(Path(path)):
        pages = sheets.workbook(Path(path), sheet, source.notes)
    elif sheet is not None:
        raise FlrpyError(f"{path} is not a workbook, so it has no sheets. Leave sheet out.")
    elif data_file.is_data(source.read(encoding)):
        table = data_file.read(source, decimal)
        source.announce()
        return table.quant.with_units(table.units or "")
    else:
        pages = {"": sheets.delimited(source)}
    parts: dict[tuple[str, ...], Part] = {}
    several = len(pages) > 1
    for name, page in pages.items():
        for key, part in _parts(page, decimal, several).items():
            parts[(name, *key) if several else key] = part
    if not parts:
        raise source.error(None, " ".join(["It holds no table.", *source.notes]))
    with located(source.place), np.errstate(all="ignore"):
        value = _assembled(source, parts, "")
    source.announce()
    return value


def is_excel(request: Request) -> bool:
    return sheets.is_workbook(request.path)


def contents(request: Request) -> dict[str, object]:
    table = read_table(
        request.path, sheet=request.sheet, encoding=request.encoding, decimal=request.decimal
    )
    return request.named(table)


def _parts(
    sheet: sheets.Sheet, decimal: str | None, among_others: bool
) -> dict[tuple[str, ...], Part]:
    if among_others and header.header_place(header.split_units(sheet)[0].rows) is None:
        sheet.source.note(None, "It holds no table, and is left out.")
        return {}
    return layout.parts(sheet, decimal)


def _assembled(source: Source, parts: dict[tuple[str, ...], Part], name: str) -> object:
    """A Quant, a Stock or an Index where the names allow it, and otherwise a dict of such."""
    if () in parts:
        return _with_units(parts[()])
    slots = {key[0].lower().replace(".", "_"): part for key, part in parts.items() if len(key) == 1}
    name = name or next(iter(parts.values())).settings.get("title", "")
    if len(slots) == len(parts):
        if "index" in slots and slots.keys() <= set(_INDEX):
            return _index(source, slots, name)
        quants = [part.quant for key, part in slots.items() if key in _STOCK]
        dims = {dim for quant in quants for dim in axes_of(quant).given()}
        if len(quants) > 1 and {"age", "year"} <= dims:
            return _stock(source, slots, name)
    groups: dict[str, dict[tuple[str, ...], Part]] = {}
    for key, part in parts.items():
        groups.setdefault(key[0], {})[key[1:]] = part
    return {key: _assembled(source, inner, key) for key, inner in groups.items()}


def _with_units(part: Part) -> Quant:
    return part.quant.with_units(part.settings.get("units", ""))


def _numbers(settings: dict[str, str], *names: str) -> tuple[Any, ...] | None:
    """Some settings, if all of them are given."""
    if not all(settings.get(name) for name in names):
        return None
    try:
        values = [float(settings[name].replace(",", ".")) for name in names]
    except ValueError:
        raise FlrpyError(f"{listing(names)} must be numbers.") from None
    return tuple(int(value) if value.is_integer() else value for value in values)


def _label(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _recruit_season(text: str) -> int | str | dict[str, int | str] | None:
    """One season, or one for each unit: "early=2&late=3"."""
    if "=" not in text:
        return _label(text) if text else None
    pairs = (pair.rpartition("=") for pair in text.split("&"))
    return {unit: _label(season) for unit, _, season in pairs}


def _stock(source: Source, parts: dict[str, Part], name: str) -> Stock:
    def note(text: str) -> None:
        source.note(None, f"{name}: {text}" if name else text)

    if others := [key for key in parts if key not in (*_STOCK, *_TOTALS)]:
        note(f"A stock has no slot {listing(others)}, so that is left out.")
    given = {key: _with_units(part) for key, part in parts.items() if key in _STOCK}
    given = {
        key: consistency.without_negatives(key, quant, note)
        for key, quant in _on_one_grid(given, source.budget, note).items()
    }
    slots: dict[str, Any] = {
        slot: quant
        for slot, quant in given.items()
        if slot in POPULATION or not np.isnan(quant.values).all()
    }
    limits.check_spread(given.values())
    if "harvest" in slots:
        slots["harvest"] = consistency.as_f(slots["harvest"], note)
    settings = next(iter(parts.values())).settings
    if (fbar_ages := _numbers(settings, "minfbar", "maxfbar")) is None:
        note(consistency.NO_FBAR)
    plus_group = "plusgroup" not in settings or bool(settings["plusgroup"])
    stock = Stock(name=name, fbar_ages=fbar_ages, plus_group=plus_group, **slots)
    if season := settings.get("spawn_season"):
        arrivals = _recruit_season(settings.get("recruit_season", ""))
        stock = stock.replace(spawn_season=_label(season), recruit_season=arrivals)
    else:
        stock = stock.replace(
            **consistency.seasons_of(stock.stock_n, stock.mat, stock.m_spwn, note)
        )
    consistency.compare_weights(stock, note)
    if total := next((name for name in ("catch", "landings") if name in parts), None):
        _compare_totals(getattr(stock, total)(), parts[total].quant, note)
    return stock


def _compare_totals(derived: Quant, stated: Quant, note: consistency.Note) -> None:
    if years := [year for year in derived.years if year in stated.years]:
        consistency.compare_totals(derived.sel(year=years), stated.sel(year=years), note)


def _on_one_grid(
    slots: dict[str, Quant], budget: limits.Budget, note: consistency.Note
) -> dict[str, Quant]:
    """Every slot over all the ages and years. One that has no ages or years holds for all."""
    for dim in ("age", "year"):
        labels_of = {
            name: quant.labels(dim)
            for name, quant in slots.items()
            if dim in axes_of(quant).given()
        }
        labels = {label for present in labels_of.values() for label in present}
        if not labels or not all(isinstance(label, int) for label in labels):
            continue
        whole = limits.span(min(labels), max(labels), f"{dim}s")
        for name in (name for name, present in labels_of.items() if present != whole):
            note(
                f"{name} is missing at {dim} {listing(sorted(set(whole) - set(labels_of[name])))}."
            )
            grid = axes_of(slots[name]).given() | {dim: whole}
            budget.spend(slots[name].values.size // len(labels_of[name]) * len(whole), 0)
            empty = Quant(np.nan, units=slots[name].units, **grid)
            slots[name] = empty.put(slots[name], **{dim: labels_of[name]})
    return slots


def _index(source: Source, parts: dict[str, Part], name: str) -> Index:
    index, settings = _with_units(parts["index"]), parts["index"].settings
    kind = settings.get("kind") or ("numbers" if is_by_age(index) else "biomass")
    if (timing := _numbers(settings, "startf", "endf")) is None and kind != "ssb":
        source.note(
            None, f"{name or 'The index'} has no startf and endf, so it spans the whole year."
        )
    age_range = _numbers(settings, "minage", "maxage")
    filled = {
        slot: part.quant for slot, part in parts.items() if not np.isnan(part.quant.values).all()
    }
    usable = ("index", "index_var", "sel_pattern") if kind == "biomass" else ("index", "index_var")
    if unused := [slot for slot in filled if slot not in usable]:
        source.note(None, f"{name or 'The index'}: an Index has no use for {listing(unused)}.")
    return Index(
        name=name,
        index=index.where(index >= 0),
        kind=kind,
        timing=timing or (0, 1),
        age_range=age_range,
        index_var=filled.get("index_var"),
        sel_pattern=filled.get("sel_pattern") if kind == "biomass" else None,
    )
