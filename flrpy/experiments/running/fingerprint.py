"""A digest of all that a model or procedure holds: its data, its settings and its users' code."""

import functools
import hashlib
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flrpy.experiments.running.own_code import globals_of, imports_of, is_users
from flrpy.model.records.priors import comparable, is_prior
from flrpy.quant.axes import axes_of
from flrpy.quant.quant import Quant
from flrpy.quant.storage import compact

_MADE = (
    "__attrs", "__dataclass", "__hash__", "__module__", "__doc__", "__firstlineno__",
    "__slotnames__", "_abc_",
)  # fmt: skip
_HOLDERS = (MethodType, staticmethod, classmethod, property, functools.cached_property)


def fingerprint(value: object) -> str:
    return Reading(value).digest


class Reading:
    """A value's `digest`, and whether it `has_users_code`.

    `modules` are those of the user's in which its parts can be found by name, and `imported` those
    that its functions import as they run. `has_quants` says whether it holds any Quant.
    """

    def __init__(self, value: object) -> None:
        self.has_users_code = self.has_quants = False
        self.modules: set[str] = set()
        self.imported: set[str] = set()
        self._open: dict[int, int] = {}
        self._code: dict[int, tuple[int, object]] = {}  # Read once, and afterwards known by number.
        digest = hashlib.sha256()
        for piece in self._read(value):
            digest.update(len(piece).to_bytes(8))
            digest.update(piece)
        self.digest = digest.hexdigest()[:16]

    def include(self, other: "Reading") -> None:
        """Take on what another has found of the user's code. The digest stays."""
        self.has_users_code |= other.has_users_code
        self.modules |= other.modules
        self.imported |= other.imported

    def _read(self, value: object) -> Iterator[bytes | memoryview]:
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or isinstance(
            value, str | bytes | int | float | complex | range | slice | Path
        ):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield repr((value.shape, value.dtype.str)).encode()
            yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
        elif id(value) in self._code:
            yield f"code {self._code[id(value)][0]}".encode()
        elif id(value) in self._open:
            yield f"holder {self._open[id(value)]}".encode()
        else:
            self._open[id(value)] = len(self._open)
            parts = self._parts(value)
            yield f"{type(value).__name__} {len(parts)}".encode()
            for part in parts:
                yield from self._read(part)
            del self._open[id(value)]

    def _parts(self, value: object) -> list[object]:
        if not isinstance(value, FunctionType | type | ModuleType):
            return _code_parts(value) if _is_code(value) else self._data_parts(value)
        self._code[id(value)] = len(self._code), value
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if not is_users(home) or _is_generated(value):
            return [getattr(value, "__qualname__", home), _cells(value)]
        self.has_users_code = True
        if "<" not in getattr(value, "__qualname__", ""):  # It is no lambda, and no inner function.
            self.modules.add(home)
        if isinstance(value, ModuleType):
            return [{k: v for k, v in sorted(vars(value).items()) if not k.startswith("__")}]
        if isinstance(value, type):
            members = {
                k: v for k, v in vars(value).items() if not k.startswith(_MADE) and _counts(v)
            }
            return [value.__bases__, members]
        self.imported |= {module.__name__ for module in imports_of(value)}
        settings = [value.__defaults__, value.__kwdefaults__, vars(value), _cells(value)]
        return [value.__code__, settings, globals_of(value), imports_of(value)]

    def _data_parts(self, value: object) -> list[object]:
        """A subclass of the user's may add code and attributes to any kind of data."""
        self.has_quants |= isinstance(value, Quant)
        is_theirs = is_users(type(value).__module__)
        extras = [type(value), getattr(value, "__dict__", None)] if is_theirs else []
        return [*extras, *_contents(value, self.fields)]

    def fields(self, value: attrs.AttrsInstance) -> list[object]:
        """What counts of an attrs object."""
        return [getattr(value, field.name) for field in attrs.fields(type(value))]


def _is_generated(value: object) -> bool:
    return isinstance(value, FunctionType) and value.__code__.co_filename.startswith("<attrs")


def _counts(attribute: object) -> bool:
    """A slot or a named tuple's field holds nothing in the class."""
    return isinstance(attribute, property) or not inspect.isdatadescriptor(attribute)


def _is_code(value: object) -> bool:
    kinds = (CodeType, functools.partial, np.ufunc, *_HOLDERS)
    return isinstance(value, kinds) or inspect.isroutine(value)


def _code_parts(value: object) -> list[object]:
    """Comments, line numbers and file names do not count. A library's code goes by its name."""
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    names = ("__name__", "__wrapped__", "__func__", "__self__", "fget", "func")
    return [getattr(value, name, None) for name in names]


def _cells(function: object) -> list[object]:
    contents = []
    for cell in function.__closure__ or () if isinstance(function, FunctionType) else ():
        with suppress(ValueError):  # It is empty.
            contents.append(cell.cell_contents)
    return contents


def _contents(
    value: Any, fields: Callable[[attrs.AttrsInstance], list[object]]
) -> Sequence[object]:
    if isinstance(value, Quant):
        return [tuple(axes_of(value)), value.units, compact(value.values)]
    if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        missing: list[object] = [value.default_factory] if isinstance(value, defaultdict) else []
        return missing + [[key, part] for key, part in value.items()]
    if isinstance(value, list | tuple | np.ndarray):
        return list(value.ravel() if isinstance(value, np.ndarray) else value)
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.to_numpy(), *(axis.to_numpy() for axis in value.axes)]
    if isinstance(value, xr.DataArray | xr.Dataset):
        return [value.to_dict(data="array")]
    if is_prior(value):
        return [comparable(value)]
    if attrs.has(type(value)):
        return [type(value), *fields(value)]
    return [type(value), _state(value)]


def _state(value: object) -> object:
    """What pickling would keep. A file, a lock or a logger has nothing that bears on results."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return None
    if isinstance(reduced, str):
        return reduced
    return [*reduced[1:3], *(list(items or ()) for items in reduced[3:5])]
