"""FLR's stocks, indices and quants, from the files that R saves."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from flrpy._errors import FlrpyError, listing, located, warn
from flrpy.io import r_tree
from flrpy.io.files import PathLike
from flrpy.io.r_tree import Node
from flrpy.model.fleet import NUMBERS, WEIGHTS
from flrpy.model.index import Index
from flrpy.model.record import first_cell
from flrpy.model.stock import Stock
from flrpy.quant.axes import DIMS
from flrpy.quant.quant import Quant, is_by_age

Note = Callable[[str], None]
_POPULATION = ("stock_n", "stock_wt", "m", "mat", "harvest", "harvest_spwn", "m_spwn")


def read_rdata(path: PathLike) -> dict[str, Any]:
    """The FLStock, FLIndex, FLIndexBiomass and FLQuant objects of an .RData or .rds file, by name.

    Lists of them, such as FLIndices, become dicts. A warning names whatever is left out, and
    anything in the file that had to be interpreted.
    """
    notes: list[str] = []
    skipped: list[str] = []
    found = _convert_all(r_tree.parse(Path(path)), "", notes, skipped)
    if skipped:
        notes.append(f"Left out, as flrpy does not read them: {listing(skipped)}.")
    if not found:
        raise FlrpyError(
            " ".join([f"{path} holds no stock, index or quant that can be read.", *notes])
        )
    for note in notes:
        warn(f"{path}: {note}")
    return found


def _convert_all(
    nodes: dict[str, Node], prefix: str, notes: list[str], skipped: list[str]
) -> dict[str, Any]:
    found = {}
    for name, node in nodes.items():
        where = prefix + name
        if convert := _CONVERTERS.get(node.r_class):
            try:
                found[name] = convert(node, lambda text, at=where: notes.append(f"{at}: {text}"))  # type: ignore[misc]
            except FlrpyError as error:
                notes.append(f"{where} was left out. {error}")
            continue
        inner: list[str] = []
        if members := _convert_all(_members(node), f"{where}$", notes, inner):
            found[name] = members
            skipped += inner
        else:
            skipped.append(f"{where} ({node.r_class})" if node.r_class else where)
    return found


def _members(node: Node) -> dict[str, Node]:
    """A list's items by name. R allows names to be absent or repeated, and a dict does not."""
    members: dict[str, Node] = {}
    names = node.strings("names")
    for number, item in enumerate(node.items(), 1):
        name = names[number - 1] if number <= len(names) else ""
        name = name if name not in ("", "NA") else "".join(item.strings("name")) or str(number)
        while name in members:
            name = f"{name} {number}"
        members[name] = item
    return members


def _quant(node: Node, note: Note | None = None) -> Quant:
    dimnames = node.attributes.get("dimnames")
    labels = [one.strings() for one in dimnames.items()] if dimnames else []
    values, shape = node.numbers(), [len(own) for own in labels]
    if dimnames is None or len(labels) not in (5, 6) or values.size != np.prod(shape):
        raise FlrpyError("Its dimnames do not match its values, so it is not a valid FLQuant.")
    first = "".join(dimnames.strings("names")[:1])
    dims = ["length" if first in ("len", "length") else "age", *DIMS[1:]]
    given: dict[str, Any] = {
        dim: own for dim, own in zip(dims, labels, strict=False) if own != ["none"]
    }
    given[dims[0]] = [_size(label) for label in labels[0]]
    units = "".join(node.strings("units")[:1])
    return Quant(values.reshape(shape, order="F"), units=units, **given)


def _size(label: str) -> float | str:
    try:
        return float(label.removesuffix("+"))
    except ValueError:
        return label


def _slot(node: Node, name: str) -> Quant:
    with located(f"Slot {name}"):
        if (slot := node.attributes.get(name.replace("_", "."))) is None:
            raise FlrpyError("It is absent.")
        return _quant(slot)


def _filled(node: Node, name: str) -> Quant | None:
    """A slot, or None if R left it empty."""
    if name.replace("_", ".") not in node.attributes:
        return None
    quant = _slot(node, name)
    return None if np.isnan(quant.values).all() else quant


def _range(node: Node, *names: str) -> tuple[Any, ...] | None:
    """Some entries of the range slot, if all of them are set."""
    if (slot := node.attributes.get("range")) is None:
        return None
    entries = dict(zip(slot.strings("names"), slot.numbers().tolist(), strict=False))
    found = [entries.get(name, np.nan) for name in names]
    return (
        tuple(int(x) if x.is_integer() else x for x in found) if np.isfinite(found).all() else None
    )


def _stock(node: Node, note: Note) -> Stock:
    slots: dict[str, Any] = {name: _slot(node, name) for name in _POPULATION}
    slots |= {name: _filled(node, name) for name in NUMBERS + WEIGHTS}
    for name, quant in slots.items():
        if quant is not None and (negative := quant.values < 0).any():
            note(
                f"{name} is negative at {first_cell(quant, negative)}. "
                "Negative values are read as missing."
            )
            slots[name] = quant.where(quant >= 0)
    slots["harvest"] = _harvest(slots["harvest"], note)
    if (fbar_ages := _range(node, "minfbar", "maxfbar")) is None:
        note(
            "It has no minfbar and maxfbar, so Fbar is over all ages. "
            "Set fbar_ages with .replace()."
        )
    stock = Stock(
        name="".join(node.strings("name")[:1]),
        fbar_ages=fbar_ages,
        plus_group=_range(node, "plusgroup") is not None,
        spawn_season=_spawn_season(slots, note),
        **slots,
    )
    _compare_totals(stock, _filled(node, "catch"), note)
    return stock


def _harvest(harvest: Quant, note: Note) -> Quant:
    if harvest.units == "f" or np.isnan(harvest.values).all():
        return harvest.with_units("f")
    if not harvest.units:
        note("harvest has no units, and is read as F. If it is a harvest rate, convert it.")
        return harvest
    note(
        f"harvest is in {harvest.units!r} and not F, so it is left empty. "
        "Convert it to F in R, or give F with .replace(harvest=...)."
    )
    return (harvest * np.nan).with_units("f")


def _spawn_season(slots: dict[str, Any], note: Note) -> Any:
    """FLR has no such setting. A season with no maturity, or no m.spwn, cannot be the one."""
    seasons = slots["stock_n"].labels("season")
    if len(seasons) == 1:
        return None
    spawns = ((slots["mat"] + 0 * slots["m_spwn"]).values > 0).any((0, 1, 2, 4, 5))
    if slots["stock_n"].ages[0] == 0:  # Fish of age 0 first appear in the season of spawning.
        present = (slots["stock_n"].values[0] > 0).any((0, 1, 3, 4))
        spawns = present & (present.cumsum() == 1) if present.any() else spawns
    chosen = seasons[int(spawns.argmax())]
    if spawns.sum() != 1:
        note(f"Season {chosen} is taken as the spawning season. Set spawn_season with .replace().")
    return chosen


def _compare_totals(stock: Stock, stated: Quant | None, note: Note) -> None:
    derived = stock.catch()
    if stated is None or stated.shape[:5] != derived.shape[:5]:
        return
    gap = abs(derived.with_units("") / stated.where(stated > 0).with_units("") - 1)
    if (gap.values > 0.01).any():
        worst = np.nanmax(gap.values)
        note(
            f"catch.n times catch.wt differs from the total catch by up to {worst:.0%} "
            f"({first_cell(gap, gap.values == worst)}). flrpy uses the numbers and weights."
        )


def _index(node: Node, note: Note) -> Index:
    index = _slot(node, "index")
    kind = "".join(node.strings("type")[:1]).lower()
    by_age = is_by_age(index) and index.labels(index.dims[0])[0] != -1
    if kind not in ("biomass", "ssb"):
        kind = "numbers" if by_age and node.r_class == "FLIndex" else "biomass"
    if (timing := _range(node, "startf", "endf")) is None and kind != "ssb":
        note("It has no startf and endf, so it spans the whole year. Set timing with .replace().")
    fields: dict[str, Any] = {}
    if (variance := _filled(node, "index_var")) is not None:
        variance = variance if kind == "numbers" else variance.mean("age")
        fields["index_var"] = variance.where(variance >= 0)
    if kind == "biomass":
        pattern, ages = _filled(node, "sel_pattern"), _range(node, "min", "max")
        fields["sel_pattern"] = pattern if pattern is not None and pattern.shape[0] > 1 else None
        # Without real ages FLR leaves the range at 0-0 or 1-1, which says nothing.
        fields["age_range"] = (
            ages if ages and ages[0] >= 0 and ages not in ((0, 0), (1, 1)) else None
        )
    return Index(
        name="".join(node.strings("name")[:1]),
        index=index.where(index >= 0),
        kind=kind,
        timing=timing or (0.0, 1.0),
        **fields,
    )


_CONVERTERS: dict[str, Callable[[Node, Note], Any]] = {
    "FLQuant": _quant,
    "FLStock": _stock,
    "FLIndex": _index,
    "FLIndexBiomass": _index,
}
