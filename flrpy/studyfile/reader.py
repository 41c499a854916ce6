"""Study files: TOML whose tables are flrpy's classes, and whose keys are their fields."""

import functools
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from flrpy.assess.diagnostics.assessment import Assessment
from flrpy.basics.errors import FlrpyError, located
from flrpy.basics.files import BACKSLASHES, PathLike, read_text
from flrpy.experiments.design import Model
from flrpy.experiments.trials import as_trial
from flrpy.model.target import Target
from flrpy.observation.units import ManagementUnit
from flrpy.studyfile.advice import DataReader, real_data
from flrpy.studyfile.assessment import assessment
from flrpy.studyfile.changes import flattened, merged
from flrpy.studyfile.models import model
from flrpy.studyfile.parts import Parts
from flrpy.studyfile.procedures import aims, procedure
from flrpy.studyfile.reference_set import reference_set
from flrpy.studyfile.sam import has_usable_model
from flrpy.studyfile.settings import setting
from flrpy.studyfile.study import Study
from flrpy.studyfile.tables import Table, as_table, call, listed, quoted

T = TypeVar("T")

_TESTING = ("estimators", "scales", "targets", "years", "iters", "seed")
_EVALUATING = ("procedures", "interim", "periods", "statistics", "keep", "years", "iters", "seed")


def read_study(path: PathLike) -> Study:
    """Read and check a study file. Like a script, it runs any code of your own that it names."""
    text = read_text(path)
    with located(str(path)):
        return _study(Parts(Path(path).parent), _parsed(text), text)


def read_assessment(
    path: PathLike,
    *indices: PathLike,
    method: str | Mapping[str, object] | None = None,
    fbar_ages: tuple[int, int] | None = None,
) -> Assessment:
    """Read an assessment from its TOML file, or from a stock's file and those of its indices.

    `method` is a name or a table, as in the TOML file, where it replaces the file's own. A SAM
    folder with a model.cfg, or a saved SAM fit, is assessed by its model if it is given alone.
    """
    chosen: Table = {} if method is None else {"method": method}
    if Path(path).suffix.lower() != ".toml":
        stock: Table = {"file": str(path)}
        if fbar_ages is not None:
            stock["fbar_ages"] = fbar_ages
        parts = Parts(Path())
        if method is None:
            is_sam = not indices and has_usable_model(parts.data, stock)
            chosen = {"method": "SAM" if is_sam else "SCA"}
        table = {"stock": stock, "indices": list(map(str, indices)) or None}
        return assessment(parts, table | chosen)
    text = read_text(path)
    with located(str(path)):
        if indices or fbar_ages:
            raise FlrpyError("It names its own indices and Fbar ages. Give it alone.")
        return assessment(Parts(Path(path).parent), _parsed(text) | chosen)


def _parsed(text: str) -> Table:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        escaped = any(word in str(error) for word in ("Unescaped", "hex value", "Escaped"))
        remedy = BACKSLASHES if escaped else "Correct that line."
        raise FlrpyError(f"This is not valid TOML: {error}. {remedy}") from None


def _study(parts: Parts, table: Table, text: str) -> Study:
    extras = ["operating_model", "trials", "reference_set"]
    known = ["operating_models", "title", "description", *extras]
    if "estimators" in table and "procedures" not in table:
        as_table(table, "A simulation test", known=[*known, *_TESTING])
    else:
        as_table(table, "The study", known=[*known, *_EVALUATING], needed=["years", "procedures"])
    if "reference_set" in table:
        if table.keys() & {"operating_model", "trials"}:
            raise FlrpyError(
                "Models that are added to a [reference_set] are [operating_models.NAME]."
            )
    elif ("operating_model" in table) == ("operating_models" in table):
        raise FlrpyError("It needs one [operating_model], or else several [operating_models.NAME].")
    # The quick checks come first, so that a slip is reported before any data are read.
    fields: dict[str, Any] = {key: value for key, value in table.items() if key not in extras}
    builders: dict[str, Callable[[object, str], object]] = {
        "procedures": functools.partial(procedure, parts),
        "statistics": parts.statistic,
        "estimators": functools.partial(parts.field, "estimator"),
        "scales": _units,
    }
    for key, build in builders.items():
        if key in table:
            fields[key] = _named(table, key, build)
    for key in table.keys() & {"interim", "targets"}:
        fields[key] = [
            call(Target, setting(value, at), at) for value, at in listed(table[key], key)
        ]
    fields["aims"] = aims(parts, as_table(table.get("procedures", {}), "procedures"), fields)
    fields["operating_models"] = _models(parts, table)
    return Study(**fields, text=text, data=_data_readers(parts, table))


def _data_readers(parts: Parts, table: Table) -> dict[str, DataReader]:
    """By operating model. Trials are what might be true, so only their base has real data."""
    if "operating_model" in table:
        tables = {"base": table["operating_model"]}
    else:
        tables = as_table(table.get("operating_models", {}), "operating_models")
    return {
        name: functools.partial(real_data, parts, as_table(given, name), name)
        for name, given in tables.items()
    }


def _named(table: Table, key: str, build: Callable[[object, str], T]) -> dict[str, T]:
    """Each of the tables [key.NAME], made into its object."""
    if not isinstance(entries := table[key], dict) or not entries:
        raise FlrpyError(f"{key} needs at least one entry with a name, like [{key}.NAME].")
    return {name: build(value, f"{key}.{quoted(name)}") for name, value in entries.items()}


def _units(given: object, at: str) -> list[ManagementUnit]:
    return [call(ManagementUnit, value, place) for value, place in listed(given, at)]


def _models(parts: Parts, table: Table) -> Mapping[str, Model]:
    if "reference_set" in table:
        models = reference_set(parts, table["reference_set"])
        if "operating_models" not in table:
            return models
        return models | _named(table, "operating_models", functools.partial(model, parts))
    if "operating_models" in table:
        if "trials" in table:
            raise FlrpyError("trials are changes to one [operating_model]. It has several.")
        return _named(table, "operating_models", functools.partial(model, parts))
    base = table["operating_model"]
    unchanged = model(parts, base, "operating_model")

    def trial(value: object, at: str) -> Model:
        changes = as_table(value, at)
        with located(at):
            whole = merged(base, changes)
        return model(parts, whole, at)

    trials = _named(table, "trials", trial) if "trials" in table else {}
    if "base" in trials:
        raise FlrpyError("'base' names the unchanged model. Give trials.base another name.")
    given = as_table(table.get("trials", {}), "trials")
    paths = {name: dict(flattened(as_table(given[name], name))) for name in trials}
    return {"base": unchanged} | {name: as_trial(om, name, paths) for name, om in trials.items()}
