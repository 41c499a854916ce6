"""The operating models of a study file: from a stock or from priors, and their trials."""

import functools
from collections.abc import Iterator
from typing import Any

from flrpy._checks import check_kind
from flrpy._errors import FlrpyError, located
from flrpy.io.study_parts import Parts, call, check_call, check_fields
from flrpy.model.life_history import LifeHistory
from flrpy.model.stock import Stock
from flrpy.model.stock_recruit import StockRecruit
from flrpy.mse.changes import changed
from flrpy.mse.operating_model import OperatingModel
from flrpy.mse.prior_model import PriorModel

_WHOLE = {"type", "distribution", "file", "first_year"}  # A table with one of these is one value.
_SHORT_FOR = {"recruitment": "model", "stock": "file", "indices": "file"}


def model(parts: Parts, table: Any, at: str) -> OperatingModel | PriorModel:
    check_fields(at, table, None, [])
    if "stock" not in table and table.keys() & {"basket", "life_history", "catch", "depletion"}:
        return (
            _from_basket(parts, table, at) if "basket" in table else _from_priors(parts, table, at)
        )
    given = parts.with_pieces(OperatingModel.from_stock, table, at)
    given["stock"] = stock = parts.data(table["stock"], f"{at}.stock", Stock)
    if "indices" in table:
        given["indices"] = parts.indices(table["indices"], f"{at}.indices")
    given["recruitment"] = _recruitment(parts, table["recruitment"], f"{at}.recruitment", stock)
    return call(OperatingModel.from_stock, given, at)


def _recruitment(parts: Parts, value: Any, at: str, stock: Stock) -> StockRecruit:
    """A model's name, or a table of the arguments of `StockRecruit.fit`."""
    table = dict(value) if isinstance(value, dict) else {"model": value}
    fit = functools.partial(StockRecruit.fit, stock)
    check_call(fit, table, at)
    with located(at):
        if isinstance(table.get("model"), str) and ":" in table["model"]:
            table["model"] = parts.code.find(table["model"])
        for key in table.keys() & {"fixed", "start"}:
            check_kind(key, table[key], dict)
        return fit(**table)


def _from_priors(parts: Parts, table: dict[str, Any], at: str) -> PriorModel:
    given, place = parts.with_pieces(PriorModel, table, at), f"{at}.life_history"
    life = parts.with_pieces(LifeHistory, table["life_history"], place)
    given["life_history"] = call(LifeHistory, life, place)
    given["catch"] = parts.series(table["catch"], f"{at}.catch")
    if isinstance(later := table.get("future"), dict):
        given["future"] = {k: parts.field(k, v, f"{at}.future.{k}") for k, v in later.items()}
    return call(PriorModel, given, at)


def _from_basket(parts: Parts, table: dict[str, Any], at: str) -> PriorModel:
    """The other keys are changes to the preset."""
    check_fields(at, table, None, ["catch"])
    rest = dict(table)
    chosen, catch = rest.pop("basket"), parts.series(rest.pop("catch"), f"{at}.catch")
    check_fields(f"{at}.basket", chosen, *[["status", "productivity"]] * 2)
    with located(f"{at}.basket"):
        preset = PriorModel.basket(**chosen, catch=catch)
    changes = {}
    for path, value in flattened(rest):
        *before, key = path.split(".")
        if before == ["surveys"]:
            changes[path] = parts.field("surveys", {key: value}, f"{at}.surveys")[key]
        else:
            changes[path] = parts.field(key, value, f"{at}.{path}")
    with located(at):
        return changed(preset, changes)


def flattened(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The values in nested tables, by their dotted paths."""
    for key, value in table.items():
        if (
            isinstance(value, dict)
            and value
            and not value.keys() & _WHOLE
            and key != "misreporting"
        ):
            yield from ((f"{key}.{path}", one) for path, one in flattened(value))
        else:
            yield key, value


def merged(base: Any, changes: Any, key: str = "") -> Any:
    """A trial's table over its base. Tables are joined, unless the trial's is a whole new value."""
    if not isinstance(changes, dict) or changes.keys() & _WHOLE:
        return changes
    if isinstance(base, list) and base:
        if len(base) > 1:
            raise FlrpyError(f"The base has a list for {key}. Give the trial a whole new list.")
        base = base[0]
    if isinstance(base, str):
        base = {_SHORT_FOR.get(key, "type"): base}
    if not isinstance(base, dict):
        return changes
    return base | {name: merged(base.get(name), one, name) for name, one in changes.items()}
