"""A folder of assessments as a ReferenceSet."""

import csv
import functools
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from flrpy.basics.checks import check_choice, check_kind
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.basics.files import PathLike, read_text
from flrpy.experiments.reference_set import Model, ReferenceSet, Rows, as_rows, weight_by_levels
from flrpy.io.formats import read
from flrpy.model.records.pieces import asked_for, check_piece
from flrpy.operating.operating_model import OperatingModel
from flrpy.operating.prior_model import PriorModel
from flrpy.operating.standing import Level

Row = dict[str, Level | None]
GivenTable: TypeAlias = PathLike | pd.DataFrame | Rows
LevelWeights = Mapping[str, Mapping[Level, float]]


def read_reference_set(
    folder: PathLike,
    build: Callable[..., Model] | None = None,
    *,
    pattern: str | None = None,
    table: GivenTable | None = None,
    weights: LevelWeights | None = None,
) -> ReferenceSet:
    """A model for each folder inside `folder`, or if it has none, for each file. None is read yet.

    Each will be opened by `read` and given to `build`: as its operating model if it holds one, or
    else as the dict of what it holds. `build` gives the model to use, with its surveys and noise.
    It may also name `factors` among its arguments, for that model's levels.

    - `pattern`: how names give the factors, like "h{steepness}_m{m}". Files lose their ending.
    - `table`: as for `ReferenceSet`, or a CSV file whose first column has the names.
    - `weights`: by factor and level, like `{"m": {0.2: 2, 0.3: 1}}`. A model's is their product.
    """
    if build is not None:
        check_piece("build", build, "f(model)", 1, factors=None)
    paths, rows = members(folder, pattern, table, weights)
    models = {name: functools.partial(_built, paths[name], build, rows[name]) for name in rows}
    return ReferenceSet(models, table=rows)


def _built(path: Path, build: Callable[..., Model] | None, row: Row) -> Model:
    contents = read(path)
    models = [part for part in contents.values() if isinstance(part, OperatingModel | PriorModel)]
    if build is not None:
        return build(models[0] if len(models) == 1 else contents, **_factors_for(build, row))
    if len(models) != 1:
        raise FlrpyError(
            f"{path} holds {listing(contents)}, and not one operating model. Give a function that "
            "builds one from those."
        )
    return models[0]


def _factors_for(build: Callable[..., Model], row: Row) -> dict[str, Any]:
    levels = {column: cell for column, cell in row.items() if column not in ("weight", "role")}
    return asked_for(build, factors=levels)


def members(
    folder: PathLike, pattern: str | None, table: GivenTable | None, weights: LevelWeights | None
) -> tuple[dict[str, Path], dict[str, Row]]:
    """Each model's path, and its row of the set's table."""
    if not (folder := Path(folder).absolute()).is_dir():
        raise FlrpyError(f"{folder} is not a folder. Name the one that holds the assessments.")
    entries = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "__"))]
    if isinstance(table, str | os.PathLike):
        entries = [path for path in entries if path.resolve() != Path(table).resolve()]
    entries = [path for path in entries if path.is_dir()] or entries
    paths = {path.name if path.is_dir() else path.stem: path for path in entries}
    with located(str(folder)):
        if len(paths) < len(entries):
            raise FlrpyError("Some files differ only in their ending. Keep one for each model.")
        rows: dict[str, Row] = {name: {} for name in paths} if table is None else _rows(table)
        for name in rows:
            check_choice("A model in the table", name, paths)
        if pattern is not None:
            rows = _labelled(rows, pattern, is_chosen=table is not None)
        if not rows:
            raise FlrpyError("It has no assessments" + (f" like {pattern!r}." if pattern else "."))
        if weights is not None:
            rows = {name: _weighted(row, weights) for name, row in rows.items()}
    if others := [name for name in paths if name not in rows]:
        why = "have no row in the table" if table is not None else f"are not like {pattern!r}"
        warn(f"In {folder}, these {why}, and are left out: {listing(others)}.")
    return paths, rows


def _weighted(row: Row, weights: LevelWeights) -> Row:
    check_kind("weights", weights, Mapping)
    if "weight" in row:
        raise FlrpyError("There are weights in the table and by level. Keep one of the two.")
    return row if row.get("role") == "robustness" else row | weight_by_levels(row, weights)


def _labelled(rows: Mapping[str, Row], pattern: str, *, is_chosen: bool) -> dict[str, Row]:
    """Those whose names fit the pattern, with its factors. A table's own cells come first."""
    check_kind("pattern", pattern, str)
    parts = re.split(r"\{([^{}]+)\}", pattern)
    texts, factors = parts[::2], parts[1::2]
    if not factors or len(set(factors)) < len(factors) or not all(texts[1:-1]):
        raise FlrpyError(
            f"The pattern {pattern!r} must name each factor once, with text between them, "
            'like "h{h}_m{m}".'
        )
    labelled = {}
    for name, row in rows.items():
        if match := re.fullmatch("(.+?)".join(map(re.escape, texts)), name):
            labelled[name] = dict(zip(factors, map(as_level, match.groups()), strict=True)) | row
        elif is_chosen and row.get("role") != "robustness":
            raise FlrpyError(f"The reference model {name!r} is not like {pattern!r}. Rename it.")
        elif is_chosen:
            labelled[name] = row
    return labelled


def as_level(text: str) -> Level:
    """A number if it is written as one. "07" stays a label."""
    if re.fullmatch(r"-?(0|[1-9]\d*)", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?(\d*\.\d+|\d+(\.\d*)?[eE][-+]?\d+)", text) else text


def _rows(table: GivenTable) -> dict[str, Row]:
    if isinstance(table, pd.DataFrame | Mapping):
        return as_rows(table)
    lines = [[cell.strip() for cell in line] for line in csv.reader(read_text(table).splitlines())]
    rows: dict[str, Row] = {}
    for number, cells in enumerate(lines[1:], 2):
        if not any(cells):
            continue
        if len(cells) != len(lines[0]) or len(set(lines[0])) < len(cells) or cells[0] in rows:
            raise FlrpyError(
                f"{table}, line {number}: it needs a new name, and one cell under each of the "
                f"{len(lines[0])} headings, which must all differ."
            )
        pairs = zip(lines[0][1:], cells[1:], strict=True)
        rows[cells[0]] = {
            column: as_level(cell) for column, cell in pairs if cell not in ("", "NA")
        }
    return rows
