"""The bundled study files, and the published studies that flrpy repeats."""

import importlib
import inspect
from collections.abc import Callable
from pathlib import Path

import flrpy as fl
from flrpy.studies.reproduction import Means, Reproduction, Running

_FOLDER = Path(__file__).parent
STARTER = _FOLDER / "starter.toml"
PAPERS = (
    "geromont2014_data_poor",
    "geromont2014_retrospective",
    "kraak2009",
    "guan2013",
    "hintzen2015",
    "johnson2021",
    "wknsmse2019_cod",
)


def paper(name: str, **given: object) -> Callable[[Means], Reproduction]:
    """A published study, ready for the fields of `Running`. Quick ones ignore those."""
    run = importlib.import_module(f"flrpy.studies.{name}").run
    takes = inspect.signature(run).parameters
    if given.get("data") is not None and "data" not in takes:
        raise fl.FlrpyError(f"{name} has all its inputs, and reads no --data. Leave that out.")
    if given.get("sensitivity") and "sensitivity" not in takes:
        raise fl.FlrpyError(f"{name} has no further runs for --sensitivity. Leave that out.")
    settings = {key: value for key, value in given.items() if key in takes and value is not None}
    if "running" in takes:
        return lambda means: run(**settings, running=Running(**means))
    return lambda means: run(**settings)


def bundled() -> dict[str, Path]:
    """The studies that `flrpy run` knows by name."""
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml")) if path != STARTER}


def assessments() -> dict[str, Path]:
    """The examples that `flrpy assess` knows by name."""
    return {path.stem: path for path in sorted(_FOLDER.glob("assessments/*.toml"))}
