"""Results as one NumPy .npz file: a JSON manifest and its arrays. It holds no code."""

import contextlib
import io
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.loop.run import Decision, History, Managed, Run
from flrpy.model.biol import Biol
from flrpy.model.fleets.catch import Catch
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.records import manifest
from flrpy.quant.axes import Axes, axes_of
from flrpy.quant.quant import Quant, wrap
from flrpy.quant.storage import compact
from flrpy.results.results import Results

Node = dict[str, Any]  # A part of the manifest, as JSON gives it.
_CLASSES = {
    k.__name__: k for k in (Biol, Catch, Fleet, Index, Results, Decision, History, Managed, Run)
}


def packed(value: object) -> bytes:
    arrays: dict[str, Any] = {}
    seen: dict[int, tuple[Quant, Node]] = {}

    def keep(quant: Quant, path: str) -> Node:
        if id(quant) not in seen:
            arrays[name := str(len(arrays))] = compact(quant.values)
            labels = encoder.encode(axes_of(quant).labels, path)
            entry = {"array": name, "labels": labels, "first": quant.dims[0], "units": quant.units}
            seen[id(quant)] = quant, entry
        return seen[id(quant)][1]

    encoder, buffer = manifest.Encoder(keep, _CLASSES), io.BytesIO()
    text = json.dumps(encoder.encode(value, "results"))
    np.savez(buffer, manifest=np.frombuffer(text.encode(), np.uint8), **arrays)
    return buffer.getvalue()


class Bundle:
    def __init__(self, file: np.lib.npyio.NpzFile) -> None:
        self.file, self.tree = file, json.loads(file["manifest"].tobytes())
        self._loaded: dict[str, Quant] = {}

    def read(self, node: Node | None = None) -> Any:
        """All of it, or what one node of its manifest holds."""
        return manifest.decode(self.tree if node is None else node, self._fetch, {}, _CLASSES)

    def _fetch(self, entry: Node) -> Quant:
        if (name := entry["array"]) not in self._loaded:
            axes = Axes(self.read(entry["labels"]), entry["first"])
            values = np.broadcast_to(self.file[name], axes.shape)
            self._loaded[name] = wrap(values, axes, entry["units"])
        return self._loaded[name]


@contextlib.contextmanager
def opened(source: Path | bytes) -> Iterator[Bundle]:
    """Every array is checked against its checksum as it is read."""
    try:
        with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as raw:
            yield Bundle(np.lib.npyio.NpzFile(raw, allow_pickle=False))
    except (OSError, EOFError, LookupError, ValueError, zipfile.BadZipFile) as error:
        name = source if isinstance(source, Path) else "A worker's result"
        raise FlrpyError(
            f"{name} is missing or damaged ({error}). Delete it if it is there, and run the "
            "study again with the same store: only that part is redone."
        ) from None


def unpacked(data: bytes) -> Run:
    with opened(data) as file:
        return file.read()
