"""The bundled study files, and the published studies that flrpy repeats."""

import functools
import importlib
import inspect
from collections.abc import Callable
from pathlib import Path

import flrpy as fl
from flrpy.studies._reproduction import Reproduction

_FOLDER = Path(__file__).parent
STARTER = _FOLDER / "starter.toml"
PAPERS = (
    "geromont2014_data_poor",
    "geromont2014_retrospective",
    "kraak2009",
    "guan2013",
    "hintzen2015",
)


def paper(
    name: str, *, iters: int | None, seed: int, data: Path | None
) -> Callable[[], Reproduction]:
    """A published study, ready to run."""
    run = importlib.import_module(f"flrpy.studies.{name}").run
    takes = inspect.signature(run).parameters
    if data is not None and "data" not in takes:
        raise fl.FlrpyError(f"{name} has all its inputs, and reads no --data. Leave that out.")
    given = {"iters": iters, "seed": seed, "data": data}
    return functools.partial(
        run, **{k: v for k, v in given.items() if k in takes and v is not None}
    )


def bundled() -> dict[str, Path]:
    """The studies that `flrpy run` knows by name."""
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml")) if path != STARTER}


def assessments() -> dict[str, Path]:
    """The examples that `flrpy assess` knows by name."""
    return {path.stem: path for path in sorted(_FOLDER.glob("assessments/*.toml"))}
