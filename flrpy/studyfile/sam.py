"""A SAM that comes from a folder or a saved fit, as in `{ type = "SAM", file = "nscod" }`."""

from collections.abc import Mapping

from flrpy.assess.methods.sam.method import SAM
from flrpy.basics.errors import FlrpyError, located
from flrpy.io.sam.case import Case
from flrpy.io.sam.folder import has_model
from flrpy.model.stock import Stock
from flrpy.studyfile.data import Data
from flrpy.studyfile.tables import Table, as_arguments, as_source, as_table

_READING = ("file", "name", "config", "encoding", "decimal")


def reading(settings: Mapping[str, object]) -> Table:
    """Those that are for `read_sam`. Weights and tags are, if they name files."""
    wanted = {key: settings[key] for key in _READING if key in settings}
    if isinstance(settings.get("tags"), str):
        wanted["tags"] = settings["tags"]
    weights = settings.get("weights")
    if isinstance(weights, dict) and weights and all(isinstance(w, str) for w in weights.values()):
        wanted["weights"] = weights
    return wanted


def method_from_file(data: Data, settings: Table, at: str) -> SAM:
    """The file's method, with the other settings in place of its own."""
    source = reading(settings)
    changes = {key: value for key, value in settings.items() if key not in source}
    as_arguments(SAM, changes, at)
    with located(at):
        return data.sam_case(source)["method"].replace(**changes)


def is_folder_with_model(data: Data, stock: Table) -> bool:
    return has_model(data.folder / str(stock["file"]))


def has_usable_model(data: Data, stock: Table) -> bool:
    """Whether a stock's file is a saved fit, or a folder whose model.cfg can be followed."""
    if not is_folder_with_model(data, stock):
        return isinstance(data.file(stock).get("method"), SAM)
    try:
        data.sam_case({"file": stock["file"]})
    except FlrpyError:  # Reading the folder in the usual way warns of this.
        return False
    return True


def case_of_stock(data: Data, table: Table) -> Case | None:
    """The method's case, if the assessment's stock is from the same file."""
    method, stock = as_source(table["method"], "type"), as_source(table["stock"], "file")
    if method.get("type") != "SAM" or "file" not in method or "file" not in stock:
        return None
    if data.folder / str(method["file"]) != data.folder / str(stock["file"]):
        return None
    return data.sam_case(reading(method))


def stock_of(case: Case, source: Table) -> Stock:
    """It has the years of all SAM's fleets."""
    if "fbar_ages" not in as_table(source, "stock", known=["file", "fbar_ages"]):
        return case["stock"]
    with located("stock"):
        return case["stock"].replace(fbar_ages=source["fbar_ages"])
