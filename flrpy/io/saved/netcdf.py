"""Saving and loading, in NetCDF-4. docs/reference/files.md describes the layout."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flrpy._version import __version__
from flrpy.basics.errors import FlrpyError, located
from flrpy.basics.files import PathLike, existing, replacing
from flrpy.experiments.running.store import Store, is_store
from flrpy.io.common import limits
from flrpy.io.common.request import Request
from flrpy.io.saved.registry import SAVED
from flrpy.model.records import manifest
from flrpy.quant.axes import Axes, Labels, axes_of
from flrpy.quant.quant import Quant, wrap
from flrpy.quant.storage import compact
from flrpy.results.results import Results

if TYPE_CHECKING:
    import h5netcdf
    import h5py

FORMAT = 1
_PACKING = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}


def save(value: object, path: PathLike) -> None:
    """Save any of flrpy's objects, a table, or a list or dict of them.

    The file appears whole or not at all. Functions of your own are saved by name only.
    """
    import h5netcdf
    import h5py

    with replacing(path) as draft:
        with h5netcdf.File(draft, "w") as file:
            writer = _Writer(file.create_group("flrpy"))
            tree = manifest.Encoder(writer.keep, SAVED).encode(value, "object")
            file.attrs["flrpy_format"] = FORMAT
            file.attrs["flrpy_version"] = __version__
            file["flrpy"].attrs["manifest"] = json.dumps(tree)
            if isinstance(value, Results):
                _write_series(file, value)
        with h5py.File(draft, "r+") as file:
            _write_variables(file["flrpy"], writer.variables)


def load(path: PathLike, *, code: Mapping[str, object] | None = None) -> Any:
    """Load what `save` wrote, or the results in a store.

    `code` supplies your own functions by name; none is ever imported.
    """
    import h5py

    if is_store(path):
        return Store.read(path).results()
    checked_path = existing(path)
    try:
        with h5py.File(checked_path, "r") as file:
            if "flrpy_format" not in file.attrs:
                raise FlrpyError(f"{path} was not written by flrpy.save(). Open it with xarray.")
            if (version := int(np.ravel(file.attrs["flrpy_format"])[0])) > FORMAT:
                raise FlrpyError(
                    f"{path} is in format {version}, and this flrpy reads up to format {FORMAT}. "
                    "Upgrade flrpy."
                )
            group = file["flrpy"]
            tree = json.loads(group.attrs["manifest"])
            with located(str(path)):
                return manifest.decode(tree, _Reader(group).fetch, code or {}, SAVED)
    except FlrpyError:
        raise
    except (PermissionError, BlockingIOError):
        raise FlrpyError(
            f"{path} cannot be read. Close any program that has it open, and check its permissions."
        ) from None
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise FlrpyError(
            f"{path} is damaged, or is not a file from flrpy.save() "
            f"({type(error).__name__}: {error}). Save it again, or restore a copy."
        ) from None


def is_a_store(request: Request) -> bool:
    return is_store(request.path)


def is_netcdf(request: Request) -> bool:
    return request.head.startswith(b"\x89HDF") or request.path.suffix.lower() == ".nc"


def contents(request: Request) -> dict[str, object]:
    return request.named(load(request.path))


def _add_dimension(group: "h5netcdf.Group", name: str, labels: Labels) -> None:
    import h5py

    group.dimensions[name] = len(labels)
    if isinstance(labels[0], str):
        variable = group.create_variable(name, (name,), h5py.string_dtype())
        variable[:] = np.array(list(labels), object)
    else:
        group.create_variable(name, (name,), data=np.array(labels))


def _write_series(file: "h5netcdf.File", results: Results) -> None:
    """The root of a results file is `Results.series()`, for any NetCDF reader to open."""
    series = results.series()
    file.attrs["seed"] = str(results.seed)
    if results.study is not None:
        file.attrs["study"] = results.study
    for dim, labels in series.coords.items():
        _add_dimension(file, str(dim), labels.values.tolist())
    for name, array in series.items():
        variable = file.create_variable(name, array.dims, data=array.values, **_PACKING)
        variable.attrs.update({key: text for key, text in array.attrs.items() if text})


class _Variable(NamedTuple):
    values: np.ndarray
    dims: tuple[str, ...]
    units: str


def _write_variables(group: "h5py.Group", variables: Mapping[str, _Variable]) -> None:
    """As h5netcdf would, but that looks each dimension up many times for every variable."""
    scales = dict(group)
    numbers = {dim: scale.attrs["_Netcdf4Dimid"] for dim, scale in scales.items()}
    for name, (values, dims, units) in variables.items():
        packing = _PACKING if values.size > 256 else {}
        variable = group.create_dataset(name, data=values, track_order=True, **packing)
        for axis, dim in zip(variable.dims, dims, strict=True):
            axis.attach_scale(scales[dim])
        if dims:
            variable.attrs["_Netcdf4Coordinates"] = np.array([numbers[dim] for dim in dims], "i4")
        if units:
            variable.attrs["units"] = units


class _Writer:
    """Keeps each distinct array once, without the dimensions along which it only repeats."""

    def __init__(self, group: "h5netcdf.Group") -> None:
        self.group = group
        self.dims: dict[tuple[str, Labels], str] = {}
        self.stored: dict[tuple[tuple[str, ...], str, bytes], str] = {}
        self.variables: dict[str, _Variable] = {}

    def keep(self, quant: Quant, path: str) -> dict[str, object]:
        given = {
            dim: self._dimension(dim, labels) for dim, labels in axes_of(quant).given().items()
        }
        small = compact(quant.values, copy=False)
        varies = [size > 1 for size in small.shape]
        values = np.array(small.squeeze(), order="C")
        dims = tuple(given[dim] for dim, is_kept in zip(quant.dims, varies, strict=True) if is_kept)
        key = (dims, quant.units, hashlib.sha1(values.data, usedforsecurity=False).digest())
        if key not in self.stored:
            name = f"v{len(self.stored)}_" + re.sub(r"[^A-Za-z0-9_]+", "_", path)[-120:]
            self.variables[name] = _Variable(small.squeeze(), dims, quant.units)
            self.stored[key] = name
        return {
            "variable": self.stored[key],
            "labels": given,
            "varies": varies,
            "first": quant.dims[0],
            "units": quant.units,
        }

    def _dimension(self, dim: str, labels: Labels) -> str:
        if (dim, labels) not in self.dims:
            count = sum(earlier == dim for earlier, _ in self.dims)
            self.dims[dim, labels] = f"{dim}_{count + 1}"
            _add_dimension(self.group, self.dims[dim, labels], labels)
        return self.dims[dim, labels]


class _Reader:
    def __init__(self, group: "h5py.Group") -> None:
        self.group = group
        self.arrays: dict[str, np.ndarray] = {}

    def _array(self, name: str) -> np.ndarray:
        if name not in self.arrays:
            stored = self.group[name]
            limits.within(stored.size, limits.CELLS, f"cells in {name}")
            self.arrays[name] = np.asarray(
                (stored.asstr() if stored.dtype == object else stored)[()]
            )
        return self.arrays[name]

    def fetch(self, entry: dict[str, Any]) -> Quant:
        axes = Axes.of({dim: self._array(name) for dim, name in entry["labels"].items()})
        shape = [
            size if varies else 1 for size, varies in zip(axes.shape, entry["varies"], strict=True)
        ]
        values = np.broadcast_to(self._array(entry["variable"]).reshape(shape), axes.shape)
        return wrap(values, axes._replace(first=entry["first"]), entry["units"])
