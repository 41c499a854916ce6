"""A digest of all that a model or procedure holds: its data, its settings and its users' code."""

import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from flrpy.model.priors import comparable, is_prior
from flrpy.quant.quant import Quant
from flrpy.quant.storage import compact

_INSTALLED = [Path(sysconfig.get_path(key)).resolve() for key in ("stdlib", "purelib", "platlib")]


@functools.cache
def _is_own_file(file: str) -> bool:
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not installed and not any(path.is_relative_to(one) for one in _INSTALLED)


def is_users(name: str | None) -> bool:
    """Whether a module is a script, a notebook or a file of the user's, and not a library."""
    if name is None or name == "__main__" or name not in sys.modules:
        return True
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    return name.partition(".")[0] != "flrpy" and isinstance(file, str) and _is_own_file(file)


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _Reader().read(value):
        digest.update(len(piece).to_bytes(8))
        digest.update(piece)
    return digest.hexdigest()[:16]


class _Reader:
    def __init__(self) -> None:
        self.within: set[int] = set()
        self.code: set[int] = (
            set()
        )  # Functions and classes count once, however often they are used.

    def read(self, value: Any) -> Iterator[Any]:
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or isinstance(
            value, str | bytes | int | float | complex | range | slice | Path
        ):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield repr((value.shape, value.dtype.str)).encode()
            yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
        elif id(value) not in self.within and id(value) not in self.code:
            self.within.add(id(value))
            if isinstance(value, FunctionType | type):
                self.code.add(id(value))
            parts = _code_parts(value) if _is_code(value) else _data_parts(value)
            yield f"{type(value).__name__} {len(parts)}".encode()
            for part in parts:
                yield from self.read(part)
            self.within.remove(id(value))


def _is_code(value: Any) -> bool:
    kinds = (CodeType, ModuleType, type, functools.partial, property, staticmethod, classmethod)
    return isinstance(value, kinds) or inspect.isroutine(value) or isinstance(value, np.ufunc)


def _code_parts(value: Any) -> list[Any]:
    """Comments, line numbers and file names do not count. A library's code goes by its name."""
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType | staticmethod | classmethod | property):
        return [getattr(value, name, None) for name in ("__func__", "__self__", "fget")]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, type) and is_users(value.__module__):
        made = (
            "__attrs",
            "__dataclass",
            "__hash__",
            "__module__",
            "__doc__",
            "__firstlineno__",
            "__slotnames__",
            "_abc_",
        )
        own = {k: v for k, v in vars(value).items() if not k.startswith(made)}
        return [
            value.__bases__,
            {
                k: v
                for k, v in own.items()
                if not inspect.isdatadescriptor(v) or isinstance(v, property)
            },
        ]
    return [getattr(value, "__name__", ""), getattr(value, "__wrapped__", None)]


def _function_parts(function: FunctionType) -> list[Any]:
    cells = [_held(cell) for cell in function.__closure__ or ()]
    if not is_users(function.__module__) or function.__code__.co_filename.startswith("<attrs"):
        return [function.__qualname__, cells]
    names = sorted(_names(function.__code__))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, one in list(used.items()):
        if isinstance(one, ModuleType) and is_users(one.__name__):
            used[name] = {key: vars(one)[key] for key in names if key in vars(one)}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, used]


def _held(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _names(code: CodeType) -> set[str]:
    inner = [_names(one) for one in code.co_consts if isinstance(one, CodeType)]
    return set(code.co_names).union(*inner)


def _data_parts(value: Any) -> list[Any]:
    if isinstance(value, Quant):
        return [tuple(value._axes), value.units, compact(value.values)]
    if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        return [[key, one] for key, one in value.items()]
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
        return [type(value), *(getattr(value, field.name) for field in attrs.fields(type(value)))]
    return [type(value), _state(value)]


def _state(value: Any) -> Any:
    """What pickling would keep. A file, a lock or a logger has nothing that bears on results."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return None
    return (
        reduced
        if isinstance(reduced, str)
        else [*reduced[1:3], *(list(one or ()) for one in reduced[3:5])]
    )
