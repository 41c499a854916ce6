"""This year's advice from a study: one of its procedures, on its own data or on newer."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from flrpy.assess.fit import Fit
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.basics.files import PathLike
from flrpy.experiments.grid import Grid, procedures_in
from flrpy.model.index import Index
from flrpy.model.records.names import the_one
from flrpy.model.records.pieces import as_pieces
from flrpy.model.records.record import by_name
from flrpy.model.stock import Stock
from flrpy.procedures.procedure import Procedure
from flrpy.procedures.real.apply import Indices
from flrpy.studyfile.assessment import assessment
from flrpy.studyfile.data import search
from flrpy.studyfile.parts import Parts
from flrpy.studyfile.settings import setting
from flrpy.studyfile.tables import Table, as_table, call


class Real(NamedTuple):
    stock: Stock
    indices: dict[str, Index]


DataReader = Callable[[], Real | None]
NewIndices = Indices | PathLike | Sequence[PathLike]


def real_data(parts: Parts, table: Table, at: str) -> Real | None:
    """The data that an operating model's table names. A survey that it simulates has none."""
    if "assessment" in table:
        case = assessment(parts, as_table(table["assessment"], at))
        return Real(case.stock, by_name(case.indices, Index, "indices"))
    if "fit" in table:
        fit = parts.data.single(table["fit"], f"{at}.fit", Fit)
        return Real(fit.stock, dict(fit.indices))
    if "stock" not in table or table.keys() & {"type", "file"}:
        return None
    stock = parts.data.single(table["stock"], f"{at}.stock", Stock)
    if "divided" in table:
        stock = call(stock.divided, setting(table["divided"], at), at)
    indices = parts.data.indices(table.get("indices", []), f"{at}.indices")
    for name, survey in as_table(table.get("surveys", {}), at).items():
        if isinstance(survey, dict) and survey.get("type") == "Survey":
            held = parts.data.indices(survey["index"], at)
            indices[name] = held[the_one("index", name if len(held) > 1 else None, held)]
    return Real(stock, indices)


def chosen_procedure(
    procedures: Mapping[str, object], name: str | None, tuned: Sequence[str]
) -> Procedure:
    """A Grid's procedures go by their names in the results."""
    every: dict[str, object] = {}
    for label, given in procedures.items():
        every |= procedures_in(given, label) if isinstance(given, Grid) else {label: given}
    name = the_one("procedure", name, every)
    if name in tuned:
        raise FlrpyError(
            f"{name!r} is still to be tuned. Run the study, write the value that it finds into "
            "the procedure, and take out its tune."
        )
    if not isinstance(procedure := every[name], Procedure):
        raise FlrpyError(f"{name!r} is not one Procedure, so it cannot advise on one stock's data.")
    return procedure


def with_newer(own: Real | None, stock: Stock | PathLike | None, indices: NewIndices) -> Real:
    """A stock's file brings its indices too, if it has any and no others are given."""
    data, newer = Parts(Path()).data, None
    if isinstance(stock, str | Path):
        source: Table = {"file": str(stock)}
        if own is not None:
            source["fbar_ages"] = own.stock.fbar_ages
        stock = data.single(source, "stock", Stock)
        if indices is None and any(search(data.file(source), Index)):
            newer = data.indices(source, "indices")
    if indices is not None:
        files = [str(each) for each in as_pieces(indices) if isinstance(each, str | Path)]
        newer = data.indices(files, "indices") if files else by_name(indices, Index, "indices")
    if stock is None:
        if own is None:
            raise FlrpyError("The study's model is not made from one stock's data. Give the stock.")
        return Real(own.stock, own.indices if newer is None else newer)
    with located("stock"):
        if not isinstance(stock, Stock):
            raise FlrpyError("It must be a Stock, or the name of its file.")
    if newer is None and own is not None and own.indices:
        raise FlrpyError(
            f"The study has the indices {listing(own.indices)}, which may be older than this "
            "stock. Give the indices too."
        )
    return Real(stock, newer or {})
