"""An assessment from its table: the stock, the indices and the method."""

from typing import Any

from flrpy.assess.diagnostics.assessment import Assessment
from flrpy.basics.errors import warn
from flrpy.basics.frozen import Frozen
from flrpy.io.saved.registry import METHODS
from flrpy.model.index import Index
from flrpy.model.stock import Stock
from flrpy.studyfile import sam
from flrpy.studyfile.data import search
from flrpy.studyfile.parts import Parts
from flrpy.studyfile.tables import Table, as_arguments, as_source


def assessment(parts: Parts, table: Table) -> Assessment:
    """Where the stock's file has a model of the chosen kind, the settings given change that one."""
    fields: dict[str, Any] = dict(as_arguments(Assessment, table, "The assessment"))
    stock, chosen = as_source(table["stock"], "file"), as_source(table["method"], "type")
    sources = table.get("indices", [])
    names_no_others = sources in (None, [], table["stock"], [table["stock"]])
    brought = _model_in_file(parts, stock, chosen)
    if brought is not None and not names_no_others:
        warn(
            f"The model in {stock['file']} is not used, as the indices are named apart. To fit "
            f"that model, give flrpy assess the file alone, with --method {chosen['type']}."
        )
        brought = None
    if brought is not None and chosen["type"] == "SAM":  # Its weights and tags may name files too.
        table = table | {"method": chosen | {"file": stock["file"]}}
    fields["method"] = method = parts.piece(table["method"], "method", METHODS)
    if case := sam.case_of_stock(parts.data, table):
        indices = case["indices"] if names_no_others else parts.data.indices(sources, "indices")
        fields["stock"], fields["indices"] = sam.stock_of(case, stock), indices
        return Assessment(**fields)
    fields["stock"] = parts.data.single(table["stock"], "stock", Stock)
    if brought is not None:
        changes = {name: getattr(method, name) for name in chosen if name != "type"}
        fields["method"] = brought.replace(**changes)
    if brought is not None or sources is None:  # No files were named, so try the stock's own.
        sources = [stock] if any(search(parts.data.file(stock), Index)) else []
    fields["indices"] = parts.data.indices(sources, "indices")
    return Assessment(**fields)


def _model_in_file(parts: Parts, stock: Table, chosen: Table) -> Frozen | None:
    """The method that the stock's file brings, if it is of the chosen kind and that names none."""
    if not isinstance(stock.get("file"), str) or chosen.keys() & {"file", "model"}:
        return None
    if chosen.get("type") == "SAM" and sam.is_folder_with_model(parts.data, stock):
        return parts.data.sam_case({"file": stock["file"]} | sam.reading(chosen))["method"]
    brought = parts.data.file(stock).get("method")
    is_chosen = type(brought).__name__ == chosen.get("type")
    return brought if is_chosen and isinstance(brought, Frozen) else None
