"""Reading a file of any format that flrpy knows. The format is told from its content."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from flrpy.assess.fit import Fit
from flrpy.basics.errors import hiding, warn
from flrpy.basics.files import PathLike
from flrpy.io.asap import reader as asap
from flrpy.io.common.consistency import NO_FBAR
from flrpy.io.common.request import Request
from flrpy.io.lowestoft import reader as lowestoft
from flrpy.io.r import reader as r
from flrpy.io.sam import reader as sam
from flrpy.io.saved import netcdf
from flrpy.io.ss3 import reader as ss3
from flrpy.io.tables import reader as tables
from flrpy.io.taf import reader as taf
from flrpy.model.biol import Biol
from flrpy.model.joint_projection import Projection
from flrpy.model.records.structure import fbar_rows
from flrpy.model.stock import Stock
from flrpy.operating.operating_model import OperatingModel
from flrpy.results.results import Results


class Format(NamedTuple):
    recognises: Callable[[Request], bool]
    read: Callable[[Request], Mapping[str, object]]


# The first that recognises a path reads it. Order matters: a folder has no first bytes, and a
# binary file has no lines.
FORMATS = (
    # Folders.
    Format(netcdf.is_a_store, netcdf.contents),
    Format(ss3.is_ss3, ss3.contents),  # Or its report, which may be gzipped as R's files are.
    Format(sam.is_sam_folder, sam.folder_contents),
    Format(taf.is_taf, taf.contents),
    Format(lambda request: request.path.is_dir(), lowestoft.contents),
    # Binary files.
    Format(netcdf.is_netcdf, netcdf.contents),
    Format(r.is_r, sam.r_contents),
    Format(tables.is_excel, tables.contents),
    # Text.
    Format(asap.is_asap, asap.contents),
    Format(lowestoft.is_tuning_file, lowestoft.tuning_contents),
    Format(lowestoft.is_index_file, lowestoft.contents),
    Format(lambda request: True, tables.contents),
)


def read(
    path: PathLike,
    *,
    fbar_ages: tuple[int, int] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[str, Any]:
    """Whatever a file or folder holds, by name, in any format that flrpy reads.

    A single object takes the file's stem as its name. `fbar_ages` is set in every stock,
    population and operating model. The other settings are as for `read_table`.
    """
    request = Request(path=Path(path), sheet=sheet, encoding=encoding, decimal=decimal)
    if fbar_ages is None:
        return _contents(request)
    with hiding(NO_FBAR):
        objects = _contents(request)
    return {name: _with_fbar(value, fbar_ages) for name, value in objects.items()}


def _contents(request: Request) -> dict[str, object]:
    reader = next(format.read for format in FORMATS if format.recognises(request))
    return dict(reader(request))


def _with_fbar(value: object, ages: tuple[int, int]) -> object:
    if isinstance(value, dict):
        return {name: _with_fbar(member, ages) for name, member in value.items()}
    if isinstance(value, Stock | Biol):
        return value.replace(fbar_ages=ages)
    if isinstance(value, OperatingModel):
        return _model_with_fbar(value, ages)
    if isinstance(value, Fit | Projection | Results):
        warn(f"fbar_ages has no effect on a saved {type(value).__name__}, which keeps its own.")
    return value


def _model_with_fbar(om: OperatingModel, ages: tuple[int, int]) -> OperatingModel:
    biols = {name: biol.replace(fbar_ages=ages) for name, biol in om.biols.items()}
    if om.fmsy is None or all(
        fbar_rows(biols[name]) == fbar_rows(om.biols[name]) for name in biols
    ):
        return om.replace(biols=biols)
    warn(
        "The file's Fmsy is over other ages than fbar_ages, so the model's own takes its place. "
        "To give one, use .replace(fmsy=...)."
    )
    return om.replace(biols=biols, fmsy=None)
