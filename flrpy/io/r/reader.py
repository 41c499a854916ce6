"""FLR's objects, from the files that R saves."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.basics.files import PathLike
from flrpy.io.common import limits
from flrpy.io.common.consistency import Note
from flrpy.io.common.request import Request
from flrpy.io.r.equilibrium import equilibrium_from
from flrpy.io.r.fleets import biol_from, fleet_from
from flrpy.io.r.models import companions, operating_model
from flrpy.io.r.plain import is_plain, plain_value
from flrpy.io.r.recruitment import stock_recruit_from
from flrpy.io.r.slots import members, parameters, quant
from flrpy.io.r.stocks import index_from, stock_from
from flrpy.io.r.stream import looks_like_r
from flrpy.io.r.tree import TOO_DEEP, Node, parse
from flrpy.model.stock import Stock


def read_rdata(path: PathLike, *, plain: bool = False) -> dict[str, Any]:
    """FLR's objects in an .RData, .rda or .rds file, by name.

    It reads FLQuant, FLStock, FLIndex, FLIndexBiomass, FLBiol, FLFishery, FLSR and FLPar. Lists of
    them, such as FLIndices, become dicts. An FLom or FLombf becomes an OperatingModel, with the
    surveys and errors of the FLoem beside it. An FLBRP becomes a dict of an unfished "stock", its
    "sr" and its "refpts". With `plain`, R's own numbers, text, vectors, matrices and data frames
    come too. A warning names whatever is left out, and anything that had to be interpreted.
    """
    return flr_objects(parse(Path(path)), path, plain=plain)


def flr_objects(nodes: dict[str, Node], path: PathLike, *, plain: bool) -> dict[str, object]:
    notes: list[str] = []
    skipped: list[str] = []
    with np.errstate(all="ignore"):
        objects = _convert_all(nodes, "", notes, skipped, plain)
    if skipped:
        notes.append(f"Left out, as flrpy does not read them: {listing(skipped)}.")
        if not plain:
            notes[-1] += " read_rdata(path, plain=True) gives any numbers, text and data frames."
    if not objects:
        raise FlrpyError(
            " ".join([f"{path} holds none of FLR's objects that can be read.", *notes])
        )
    for note in notes:
        warn(f"{path}: {note}")
    return objects


def is_r(request: Request) -> bool:
    return looks_like_r(request.head) or request.path.suffix.lower() in (".rdata", ".rda", ".rds")


def _convert_all(
    nodes: dict[str, Node], prefix: str, notes: list[str], skipped: list[str], plain: bool
) -> dict[str, object]:
    """What can be read of these nodes and of the lists among them. The rest goes in `skipped`."""
    objects = {}
    companions_of = companions(nodes)
    used = {name for names in companions_of.values() for name in names}
    for name, node in nodes.items():
        if node.type == TOO_DEEP:
            notes.append(f"{prefix[:60]}... is left out beyond {limits.NESTING} levels of nesting.")
        if name in used:
            continue
        where, convert = prefix + name, _CONVERTERS.get(node.r_class)
        if name in companions_of:
            beside = {other: nodes[other] for other in companions_of[name]}
            convert = functools.partial(operating_model, beside=beside)
        elif plain and is_plain(node):
            convert = plain_value
        if convert:
            remarks: list[str] = []
            try:
                objects[name] = convert(node, remarks.append)
                notes += [f"{where}: {text}" for text in dict.fromkeys(remarks)]
            except FlrpyError as error:
                notes.append(f"{where} was left out. {error}")
            continue
        inner: list[str] = []
        if listed := _convert_all(members(node), f"{where[-200:]}$", notes, inner, plain):
            objects[name] = listed
            skipped += inner
        else:
            skipped.append(f"{where} ({node.r_class})" if node.r_class else where)
    return objects


def _stock_with_extras(node: Node, note: Note) -> Stock:
    note("It is read as a Stock, which has no place for its slots refpts and sr.")
    return stock_from(node, note)


_CONVERTERS: dict[str, Callable[[Node, Note], object]] = {
    "FLQuant": quant,
    "FLPar": parameters,
    "FLBiol": biol_from,
    "FLBRP": equilibrium_from,
    "FLFishery": fleet_from,
    "FLSR": stock_recruit_from,
    "FLStock": stock_from,
    "FLStockR": _stock_with_extras,
    "FLIndex": index_from,
    "FLIndexBiomass": index_from,
}
