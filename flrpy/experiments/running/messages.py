"""How a task travels to a worker, and its results come back."""

import functools
import importlib
import io
import linecache
import marshal
import os
import pickle
import re
import sys
import threading
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from types import CodeType
from typing import Any, NamedTuple

from flrpy._version import __version__
from flrpy.basics.errors import FlrpyError
from flrpy.experiments.running.bundle import packed
from flrpy.experiments.running.fingerprint import Reading, fingerprint
from flrpy.experiments.running.own_code import is_users
from flrpy.experiments.running.tasks import Job
from flrpy.experiments.running.worker_warnings import Caught, collected

_BARE_FRAME = re.compile(r'  File "(.+)", line (\d+), in .*\n(?!    )')
_CACHED = type(functools.cache(print))
_SESSION = uuid.uuid4().hex
_BY_VALUE = threading.RLock()  # cloudpickle has one register for all threads.


class Message(NamedTuple):
    versions: str
    sender: str
    task: bytes
    modules: dict[str, str]  # The digests of those of the user's that the worker must import.


class Reply(NamedTuple):
    """The runs that were finished, any warnings, and the exception that stopped the rest."""

    runs: dict[str, bytes]
    warnings: list[tuple[str, type[Warning]]]
    error: bytes | None = None
    trace: str = ""

    def reraise(self) -> None:
        if self.error is not None:
            try:
                error = pickle.loads(self.error)
            except Exception:
                error = RuntimeError("A worker failed, as shown above.")
            raise error from WorkerTraceback("\n" + _BARE_FRAME.sub(_with_source, self.trace))


def _with_source(frame: re.Match[str]) -> str:
    """A worker cannot quote a notebook's cell, or a file that it lacks."""
    line = linecache.getline(frame[1], int(frame[2])).strip()
    return f"{frame[0]}    {line}\n" if line else frame[0]


class WorkerTraceback(Exception):
    """Shows where an exception was raised, in the other process."""


def sent(task: Job, code: Reading) -> Message:
    """The user's own code goes with it, so that workers need none of their files."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: object) -> object:
            if isinstance(value, CodeType):  # Whole, so that tracebacks still name its file.
                return marshal.loads, (marshal.dumps(value),)
            if isinstance(value, _CACHED) and is_users(value.__module__):
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    def message(imported: set[str]) -> Message:
        Pickler(buffer := io.BytesIO()).dump(task)
        names = imported & sys.modules.keys() - {"__main__"}
        digests = {name: fingerprint(sys.modules[name]) for name in names}
        return Message(_versions(), _process(), buffer.getvalue(), digests)

    with suppress(Exception), _BY_VALUE, _by_value():
        return message(code.imported)
    try:  # The workers may be able to import what could not be sent.
        return message(code.modules | code.imported)
    except Exception as error:
        raise FlrpyError(
            f"{task.title()} cannot be sent to a worker: {error}. "
            "Open files and connections inside your functions, or run without workers."
        ) from error


def _cached(function: Callable[..., object], settings: dict[str, Any]) -> object:
    return functools.lru_cache(**settings)(function)


@functools.cache
def _check_module(name: str, digest: str) -> None:
    if fingerprint(importlib.import_module(name)) != digest:
        raise FlrpyError(
            f"A worker had to import {name!r}, and found other code or values than you have. Save "
            "and reload it, and restart any cluster; or pass its values to your piece as settings."
        )


def _process() -> str:
    """Its number alone would not do, as a worker on another machine may have the same."""
    return f"{_SESSION} {os.getpid()}"


def _versions() -> str:
    return "flrpy {} on Python {}.{}".format(__version__, *sys.version_info[:2])


@contextmanager
def _by_value() -> Iterator[None]:
    """Meanwhile, what is in the user's modules is pickled whole, and not by name."""
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name not in (*already, "__main__") and is_users(name) and module.__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def work(message: Message) -> Reply:
    """What a worker does. It raises nothing of the user's, so that finished runs come back."""
    version, sender, payload, modules = message
    if version != _versions():
        raise FlrpyError(f"A worker has {_versions()}, and not {version}. Give it the same.")
    runs: dict[str, bytes] = {}
    error, trace, elsewhere = None, "", sender != _process()
    # The warnings of the sender's own threads reach the user as they are.
    with collected() if elsewhere else nullcontext(Caught()) as caught:
        try:
            for name, digest in modules.items() if elsewhere else ():
                _check_module(name, digest)
            task = pickle.loads(payload)
            for label, run in task.results():
                runs[label] = packed(run)
        except Exception as raised:
            error, trace = _portable(raised), traceback.format_exc()
    return Reply(runs, list(caught), error, trace)


def _portable(error: Exception) -> bytes:
    import cloudpickle

    try:
        pickle.loads(data := cloudpickle.dumps(error))
    except Exception:
        stand_in = RuntimeError(f"{type(error).__name__}: {error}")
        for note in getattr(error, "__notes__", []):
            stand_in.add_note(note)
        return pickle.dumps(stand_in)
    return data
