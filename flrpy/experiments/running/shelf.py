"""Shelf: large objects that wait on disk, so that only one at a time is in memory."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from flrpy.basics.errors import FlrpyError

T = TypeVar("T")


class Shelf(Mapping[str, T]):
    """Its file has no name, and goes with it. What cannot be pickled stays in memory."""

    def __init__(self, items: Iterable[tuple[str, T]]) -> None:
        import cloudpickle

        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: dict[str, int] = {}
        self._held: dict[str, T] = {}
        self._latest: dict[str, T] = {}
        for name, value in items:
            self._places[name] = self._file.seek(0, os.SEEK_END)
            try:
                data = cloudpickle.dumps(value)
            except Exception:  # A user's piece may hold an open file or a lock.
                self._held[name] = value
            else:
                self._write(data)

    def _write(self, data: bytes) -> None:
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise FlrpyError(
                f"The set's models cannot be put aside in {tempfile.gettempdir()} ({error}). Make "
                "room there, or name another folder in the environment variable TMPDIR."
            ) from None

    def __getitem__(self, name: str) -> T:
        if name in self._held:
            return self._held[name]
        if name not in self._latest:
            self._latest.clear()
            self._file.seek(self._places[name])
            self._latest[name] = pickle.load(self._file)
        return self._latest[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
