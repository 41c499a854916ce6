"""A study file's [reference_set]: one model's table, filled in for each assessment in a folder."""

import copy
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flrpy.basics.checks import check_kind
from flrpy.basics.errors import FlrpyError, located
from flrpy.experiments.reference_set import Model, ReferenceSet
from flrpy.io.sets import as_level, members, read_reference_set
from flrpy.studyfile.data import Data
from flrpy.studyfile.models import model
from flrpy.studyfile.parts import Parts
from flrpy.studyfile.tables import as_table

_AT = "reference_set"
_KEYS = ("folder", "pattern", "table", "weights", "build", "model")


def reference_set(parts: Parts, value: object) -> ReferenceSet:
    given: dict[str, Any] = as_table(value, _AT, known=_KEYS, needed=["folder"])
    with located(_AT):
        for key in given.keys() & {"folder", "table"}:
            check_kind(key, given[key], str)
        folder, pattern = parts.data.folder / given["folder"], given.get("pattern")
        table = parts.data.folder / given["table"] if "table" in given else None
        weights = _weights(given["weights"]) if "weights" in given else None
        if "model" not in given:
            build: Any = parts.piece(given["build"], "build", {}) if "build" in given else None
            return read_reference_set(folder, build, pattern=pattern, table=table, weights=weights)
        if "build" in given:
            raise FlrpyError("It has both a model and a function to build one. Keep one.")
        if "{path}" not in str(as_table(given["model"], "model")):
            raise FlrpyError('Its model must read each assessment, as with file = "{path}".')
        paths, rows = members(folder, pattern, table, weights)
        models = {
            name: functools.partial(_made, parts, given["model"], paths[name], row)
            for name, row in rows.items()
        }
        return ReferenceSet(models, table=rows)


def _weights(given: object) -> dict[str, dict[Any, Any]]:
    """TOML's keys are text, even where the levels are numbers."""
    return {
        factor: {as_level(level): weight for level, weight in as_table(levels, factor).items()}
        for factor, levels in as_table(given, "weights").items()
    }


def _made(parts: Parts, table: object, path: Path, row: Mapping[str, object]) -> Model:
    """With a reader of its own, as the study's keeps every file that it has read."""
    fresh = copy.copy(parts)
    fresh.data = Data(parts.data.folder, parts.code)
    return model(fresh, _filled(table, {**row, "path": str(path)}), f"{_AT}.model")


def _filled(value: object, fields: Mapping[str, object]) -> object:
    """Text that is only "{factor}" becomes the level itself, which may be a number."""
    if isinstance(value, dict):
        return {key: _filled(part, fields) for key, part in value.items()}
    if isinstance(value, list):
        return [_filled(part, fields) for part in value]
    if isinstance(value, str):
        for name, level in fields.items():
            if value == f"{{{name}}}":
                return level
            value = value.replace(f"{{{name}}}", str(level))
    return value
