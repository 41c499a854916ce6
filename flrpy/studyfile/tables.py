"""TOML's tables: checking their keys, and calling a function with them.

Throughout this package, `at` is a value's dotted place in the file, which errors start with.
"""

import inspect
import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from flrpy.basics.checks import brief
from flrpy.basics.errors import FlrpyError, listing, located, suggest

T = TypeVar("T")
Table = dict[str, object]


def as_source(value: object, key: str) -> Table:
    """A table, or a bare name that is short for one with this key."""
    return dict(value) if isinstance(value, Mapping) else {key: value}


def as_table(
    value: object, at: str, *, known: Sequence[str] | None = None, needed: Sequence[str] = ()
) -> Table:
    """The value, if it is a table that has all the `needed` keys and only `known` ones."""
    if not isinstance(value, dict):
        raise FlrpyError(f"{at} must be a table of settings, not {brief(value)}.")
    for key in value:
        if known is not None and key not in known:
            remedy = suggest(key, known) if known else "It takes none."
            raise FlrpyError(f"{at} has no field {key!r}. {remedy}")
    if absent := [key for key in needed if key not in value]:
        raise FlrpyError(f"{at} lacks {listing(absent)}. Add it.")
    return value


def as_arguments(
    function: Callable[..., object], value: object, at: str, *, complete: bool = True
) -> Table:
    """The value, if it is a table of the function's arguments: all that it needs, if `complete`."""
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    known = None if takes_any else [p.name for p in named]
    needed = [p.name for p in named if p.default is p.empty] if complete else []
    return as_table(value, at, known=known, needed=needed)


def call(function: Callable[..., T], value: object, at: str) -> T:
    arguments = as_arguments(function, value, at)
    with located(at):
        return function(**arguments)


def listed(value: object, at: str) -> list[tuple[object, str]]:
    """One value or a list of them, each with its place."""
    if not isinstance(value, list):
        return [(value, at)]
    return [(item, f"{at}[{number}]") for number, item in enumerate(value, 1)]


def quoted(name: str) -> str:
    """A key as TOML would write it in a dotted place."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def or_none(value: object) -> object:
    """TOML has no word for None."""
    return None if value == "none" else value
