"""An assessment from its table: the stock, the indices and the method."""

from collections.abc import Mapping
from typing import Any

from flrpy.assess.diagnostics.assessment import Assessment
from flrpy.assess.methods.asap.method import ASAP
from flrpy.basics.errors import warn
from flrpy.basics.frozen import Frozen
from flrpy.io.saved.registry import METHODS
from flrpy.model.index import Index
from flrpy.model.stock import Stock
from flrpy.studyfile.data import search
from flrpy.studyfile.parts import Parts
from flrpy.studyfile.sam import case_data, case_of_stock
from flrpy.studyfile.tables import Table, as_arguments, as_table


def assessment(parts: Parts, table: Table) -> Assessment:
    fields: dict[str, Any] = dict(as_arguments(Assessment, table, "The assessment"))
    fields["method"] = parts.piece(table["method"], "method", METHODS)
    if case := case_of_stock(parts.data, table):
        fields |= case_data(parts.data, table, case)
        return Assessment(**fields)
    fields["stock"] = parts.data.single(table["stock"], "stock", Stock)
    sources = table.get("indices", [])
    is_asap = isinstance(fields["method"], ASAP) and fields["method"].model is None
    if is_asap and sources in ([], table["stock"], [table["stock"]]):
        table = {**table, "stock": _as_source(table["stock"])}
        sources = None if "file" in as_table(table["stock"], "stock") else sources
    if sources is None:  # No files were named, so try the stock's own.
        has_indices = any(search(parts.data.file(as_table(table["stock"], "stock")), Index))
        sources = [table["stock"]] if has_indices else []
        fields["method"] = _as_in_file(parts, table, fields["method"])
    elif is_asap:
        _warn_of_unused_model(parts, table["stock"])
    fields["indices"] = parts.data.indices(sources, "indices")
    return Assessment(**fields)


def _as_source(stock: object) -> Table:
    return {"file": stock} if isinstance(stock, str) else as_table(stock, "stock")


def _warn_of_unused_model(parts: Parts, stock: object) -> None:
    source = _as_source(stock)
    brought = parts.data.file(source).get("method") if "file" in source else None
    if isinstance(brought, ASAP) and brought.model is not None:
        warn(
            f"The model in {source['file']} is not used, as the indices are named apart. To fit "
            "that model, give flrpy assess the file alone, with --method ASAP."
        )


def _as_in_file(parts: Parts, table: Table, chosen: object) -> object:
    """Where the stock's file brings a method of the chosen kind, the settings given change that."""
    brought = parts.data.file(as_table(table["stock"], "stock")).get("method")
    if not isinstance(brought, Frozen) or type(brought) is not type(chosen):
        return chosen
    given = table["method"] if isinstance(table["method"], Mapping) else {}
    return brought.replace(**{name: getattr(chosen, name) for name in given if name != "type"})
