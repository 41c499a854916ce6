"""A folder of finished blocks. docs/reference/stores.md describes its layout."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

from flrpy._version import __version__
from flrpy.basics.errors import FlrpyError
from flrpy.basics.files import PathLike, replacing
from flrpy.basics.folders import STORE_LOCK, locked, make
from flrpy.experiments.running import bundle
from flrpy.experiments.running.bundle import Node
from flrpy.experiments.running.joiner import Joiner
from flrpy.loop.run import History, Run
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.records.record import amended
from flrpy.quant.axes import Labels, as_labels
from flrpy.results.evaluation import Runs
from flrpy.results.lazy import Lazy
from flrpy.results.results import Results, with_histories, with_runs

FORMAT = 1
_HEADER, _RESULTS = "flrpy-store.json", "results.npz"
_CLUTTER = ("desktop.ini", "thumbs.db")  # Windows hides these in folders that look empty.
_SMALL = 300_000_000  # Results of fewer bytes are read into memory.
_RENAME = "Give it a new name, which keeps the other procedures' work; or name"
SETTINGS = {
    "flrpy": "version of flrpy",
    "seed": "seed",
    "years": "number of years",
    "iters": "number of iterations",
    "interim": "interim",
    "keep": "choice of what to keep",
}
Stems = dict[str, dict[str, str]]  # How each run's files are named, by om and procedure.


class _Finished(TypedDict):
    results: Results  # Without their runs.
    stems: Stems
    pasts: NotRequired[dict[str, str]]  # For a set, each model's digest. Its history has a file.


class Entry(NamedTuple):
    """One procedure on one operating model, each by its name and its fingerprint."""

    om: str
    om_print: str
    procedure: str
    procedure_print: str

    @property
    def stem(self) -> str:
        return "-".join([tag(self.om), self.om_print, tag(self.procedure), self.procedure_print])


class StoredEntry(NamedTuple):
    """An Entry as a file's name gives it, with tags in place of the names."""

    om_tag: str
    om_print: str
    procedure_tag: str
    procedure_print: str


def tag(name: str) -> str:
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:12]


def _history_file(om: str, digest: str) -> str:
    return f"past-{tag(om)}-{digest}.npz"


def is_store(path: PathLike) -> bool:
    return (Path(path) / _HEADER).is_file()


def _check_is_free(path: Path) -> None:
    visible = (file for file in path.glob("[!.]*") if file.name.lower() not in _CLUTTER)
    if (path.is_file() or any(visible)) and not is_store(path):
        raise FlrpyError(f"{path} is neither a store nor an empty folder. Name a new folder.")


def _is_held_otherwise(held: set[tuple[str, str]], name: str, digest: str) -> bool:
    """Whether some tags and fingerprints have this name with another fingerprint."""
    wanted = tag(name)
    return any(held_tag == wanted and held_digest != digest for held_tag, held_digest in held)


class Store:
    def __init__(self, folder: PathLike, header: dict[str, Any]) -> None:
        self.folder, self.header = Path(folder).absolute(), header
        self.writable = False  # Only the run that holds it may write.
        self._latest: tuple[str, Run] | None = None
        self._latest_past: dict[str, History] = {}
        self._latest_fleets: dict[str, dict[str, Fleet]] = {}

    @classmethod
    def read(cls, folder: PathLike) -> "Store":
        try:
            header = json.loads((Path(folder) / _HEADER).read_bytes())
            version, _, _ = header["format"], header["edges"][0], header["labels"]
        except (OSError, ValueError, LookupError, TypeError):
            raise FlrpyError(f"{Path(folder) / _HEADER} is damaged. Use another store.") from None
        if version > FORMAT:
            raise FlrpyError(f"{folder} is a store in the newer format {version}. Upgrade flrpy.")
        return cls(folder, header)

    @classmethod
    @contextmanager
    def held(
        cls, folder: PathLike, settings: dict[str, object], edges: list[int], labels: Labels
    ) -> Iterator["Store"]:
        """The store as it was left, with its own blocks, or a new one. Others' are refused.

        No other run can use it meanwhile.
        """
        path, settings = Path(folder).absolute(), {"flrpy": __version__} | settings
        _check_is_free(path)
        make(path)
        with locked(path / STORE_LOCK) as writable:
            if is_store(path) and (store := cls.read(path)).entries():
                store.writable = writable
                for key, words in SETTINGS.items():
                    if store.header.get(key) != settings[key]:
                        store._refuse(f"another {words}")
            else:
                store = cls(path, {"format": FORMAT, **settings, "edges": edges})
                store.writable = writable
                store._begin(labels)
            yield store

    def _begin(self, labels: Labels) -> None:
        self.check_writable()
        listed = [labels.start, labels.stop] if isinstance(labels, range) else {"each": labels}
        self.header["labels"] = listed
        (self.folder / _RESULTS).unlink(missing_ok=True)  # It would claim the new blocks.
        self._write(_HEADER, json.dumps(self.header).encode())

    def check_writable(self) -> None:
        if not self.writable:
            raise FlrpyError(
                f"The store {self.folder} cannot be written, and lacks some of these runs. "
                "Copy it to a folder of your own, or name another store."
            )

    @property
    def edges(self) -> list[int]:
        return self.header["edges"]

    @property
    def is_finished(self) -> bool:
        return (self.folder / _RESULTS).is_file()

    def entries(self) -> set[StoredEntry]:
        """Those that have at least one block."""
        names = (path.name.split("-") for path in self.folder.glob("*-*-*-*-*.npz"))
        return {StoredEntry(*parts[:4]) for parts in names}

    def _refuse(self, what: str, first: str = "Name") -> None:
        raise FlrpyError(
            f"The store {self.folder} holds results of {what}, which cannot be mixed with these. "
            f"{first} another store, or delete that one to start again."
        )

    def check(self, entries: list[Entry]) -> None:
        """New procedures and models may join a store. Those that it has must be as they were."""
        held = self.entries()
        models = {(entry.om_tag, entry.om_print) for entry in held}
        procedures = {(entry.procedure_tag, entry.procedure_print) for entry in held}
        for entry in entries:
            if _is_held_otherwise(models, entry.om, entry.om_print):
                self._refuse(f"an operating model {entry.om!r} with other data or settings")
            if _is_held_otherwise(procedures, entry.procedure, entry.procedure_print):
                what = f"a procedure {entry.procedure!r} with other settings or code"
                self._refuse(what, _RENAME)
        if models and not models & {(tag(entry.om), entry.om_print) for entry in entries}:
            self._refuse("other operating models")

    def _path(self, stem: str, block: int) -> Path:
        return self.folder / f"{stem}-{block + 1}.npz"

    def _paths(self, stem: str) -> list[Path]:
        return [self._path(stem, block) for block in range(len(self.edges) - 1)]

    def has(self, entry: Entry, block: int) -> bool:
        try:
            with bundle.opened(self._path(entry.stem, block)):
                return True
        except FlrpyError:
            return False

    def has_all(self, stem: str) -> bool:
        return all(path.is_file() for path in self._paths(stem))

    def put(self, entry: Entry, block: int, data: bytes) -> None:
        self._write(self._path(entry.stem, block).name, data)

    def put_history(self, om: str, digest: str, history: History) -> None:
        self._write(_history_file(om, digest), bundle.packed(history))

    def histories(self, digests: Mapping[str, str]) -> Mapping[str, History]:
        """By operating model. Each is read when it is asked for."""
        files = {om: _history_file(om, digest) for om, digest in digests.items()}
        return Lazy({om: partial(self._history, file) for om, file in files.items()})

    def _history(self, name: str) -> History:
        """Its fleets are most of it, and few statistics need them, so they wait on disk."""
        if name not in self._latest_past:
            self._latest_past.clear()
            self._latest_fleets.clear()
            with bundle.opened(self.folder / name) as file:
                fields = file.tree["fields"]
                history = file.read(file.tree | {"fields": fields | {"fleets": {"dict": []}}})
            self._check_is_unchanged()
            keys = [key for key, _ in fields["fleets"]["dict"]]
            fleets = Lazy[Fleet]({key: partial(self._fleet, name, key) for key in keys})
            self._latest_past[name] = amended(history, fleets=fleets)
        return self._latest_past[name]

    def _fleet(self, name: str, fleet: str) -> Fleet:
        if name not in self._latest_fleets:
            self._latest_fleets.clear()
            with bundle.opened(self.folder / name) as file:
                fleets = file.read(file.tree["fields"]["fleets"])
            self._check_is_unchanged()
            self._latest_fleets[name] = fleets
        return self._latest_fleets[name][fleet]

    def _write(self, name: str, data: bytes) -> None:
        try:
            with replacing(self.folder / name) as draft:
                draft.write_bytes(data)
        except FlrpyError as error:
            error.add_note("Once that is mended, run it again: finished blocks are not redone.")
            raise

    def finish(self, results: Results, stems: Stems, pasts: dict[str, str] | None) -> None:
        """Note which runs make up the results, for `load`."""
        if not self.writable:
            return
        finished = _Finished(results=with_runs(results, {}), stems=stems)
        if pasts is not None:
            finished |= {"results": with_histories(finished["results"], {}), "pasts": pasts}
        self._write(_RESULTS, bundle.packed(finished))
        for draft in self.folder.glob(".*.part"):  # Left by a run that was killed.
            with suppress(OSError):
                draft.unlink()

    def _finished(self) -> _Finished:
        if not self.is_finished:
            raise FlrpyError(
                f"The run in {self.folder} is unfinished. Run it again with that store."
            )
        with bundle.opened(self.folder / _RESULTS) as file:
            return file.read()

    def outline(self) -> Results:
        """The latest finished results, without their runs."""
        return self._finished()["results"]

    def results(self) -> Results:
        finished = self._finished()
        results = finished["results"]
        if "pasts" in finished:
            results = with_histories(results, self.histories(finished["pasts"]))
        return with_runs(results, self.runs(finished["stems"], lazily="pasts" in finished))

    def runs(self, stems: Stems, *, lazily: bool = False) -> Runs:
        """By om and procedure. If they are large, each part is read only when it is asked for."""
        every = [stem for by_name in stems.values() for stem in by_name.values()]
        paths = [path for stem in every for path in self._paths(stem)]
        if not lazily and sum(path.stat().st_size for path in paths if path.exists()) < _SMALL:
            return {
                om: {name: self._joined(stem, lambda tree: tree) for name, stem in by_name.items()}
                for om, by_name in stems.items()
            }
        return {
            om: Lazy({name: partial(self._lazy_run, stem) for name, stem in by_name.items()})
            for om, by_name in stems.items()
        }

    def _joined(self, stem: str, choose: Callable[[Node], Node]) -> Any:
        """The part of a run that is chosen from its manifest, over all its blocks."""
        parts = []
        for path in self._paths(stem):
            with bundle.opened(path) as file:
                parts.append(file.read(choose(file.tree)))
        self._check_is_unchanged()
        given = self.header["labels"]
        labels = range(*given) if isinstance(given, list) else as_labels("iter", given["each"])
        return Joiner(labels, self.edges).join(parts)

    def _check_is_unchanged(self) -> None:
        """Blocks may be read long after their run, and their names are the same for any seed."""
        now = Store.read(self.folder).header
        if changed := [words for k, words in SETTINGS.items() if now.get(k) != self.header.get(k)]:
            raise FlrpyError(
                f"The store {self.folder} has been begun again with another {changed[0]}, so these "
                "results are no longer in it. Run them again in another store."
            )

    def _lazy_run(self, stem: str) -> Run:
        """A run whose dicts, which hold all that is large, are read a member at a time."""
        if self._latest is None or self._latest[0] != stem:
            keys: dict[str, dict[str, None]] = {}

            def without_dicts(tree: Node) -> Node:
                fields = dict(tree["fields"])
                for name, node in tree["fields"].items():
                    if isinstance(node, dict) and "dict" in node:
                        keys.setdefault(name, {}).update(dict.fromkeys(k for k, _ in node["dict"]))
                        fields[name] = {"dict": []}
                return tree | {"fields": fields}

            self._latest = None
            run = self._joined(stem, without_dicts)
            parts = {
                name: Lazy({key: partial(self._member, stem, name, key) for key in members})
                for name, members in keys.items()
            }
            self._latest = stem, amended(run, **parts)
        return self._latest[1]

    def _member(self, stem: str, field: str, key: str) -> object:
        return self._joined(stem, lambda tree: dict(tree["fields"][field]["dict"])[key])
