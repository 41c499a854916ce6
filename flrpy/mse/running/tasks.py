"""One block of one operating model under some procedures, and how it travels to a worker."""

import io
import linecache
import marshal
import os
import pickle
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from types import CodeType
from typing import Any, NamedTuple

from flrpy._errors import FlrpyError, listing, located
from flrpy._version import __version__
from flrpy.model.pieces import noted
from flrpy.mse.omniscient import Omniscient
from flrpy.mse.operating_model import OperatingModel
from flrpy.mse.run import Run
from flrpy.mse.running.bundle import packed
from flrpy.mse.running.fingerprint import is_users
from flrpy.mse.totals import kept
from flrpy.mse.world import World
from flrpy.quant.noise import Noise

_BARE_FRAME = re.compile(r'  File "(.+)", line (\d+), in .*\n(?!    )')


class Task(NamedTuple):
    name: str
    om: OperatingModel
    noise: Noise
    years: int
    interim: Any
    procedures: dict[str, Any]
    keep: tuple[str, ...]
    partial: bool  # Whether there are other blocks.

    def world(self) -> World:
        with located(f"Operating model {self.name!r}"):
            return World(self.om, self.years, self.noise).prepared()

    def where(self, label: str) -> str:
        return f"Procedure {label!r} on operating model {self.name!r}"

    def runs(self, world: World, tick: Callable[[], Any]) -> Iterator[tuple[str, Run]]:
        some = f", iterations {listing(self.noise.iters)}" * self.partial
        for label, team in self.procedures.items():
            with noted(self.where(label) + some), _one_thread():
                if isinstance(team, Omniscient):
                    run = team._run(world)
                    for _ in world.years:
                        tick()
                else:
                    run = world.run(team, world.check(team, self.interim), tick)
                run = kept(run, world.hidden, self.keep)
            yield label, run


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_thread() -> Any:
    """Threads only slow these small matrices, and their number could change the last bit."""
    return _libraries().limit(limits=1, user_api="blas")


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
    return frame[0] + f"    {line}\n" * bool(line)


class WorkerTraceback(Exception):
    """Shows where an exception was raised, in the other process."""


def sent(task: Task) -> tuple[str, int, bytes]:
    """The user's own code goes with it, so that workers need none of their files."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):  # Whole, so that tracebacks still name its file.
                return marshal.loads, (marshal.dumps(value),)
            return super().reducer_override(value)

    def message() -> tuple[str, int, bytes]:
        Pickler(buffer := io.BytesIO()).dump(task)
        return _versions(), os.getpid(), buffer.getvalue()

    with suppress(Exception), _by_value(cloudpickle):
        return message()
    try:  # The workers may be able to import what could not be sent.
        return message()
    except Exception as error:
        raise FlrpyError(
            f"{listing(task.procedures)} on {task.name!r} cannot be sent to a worker: {error}. "
            "Open files and connections inside your functions, or run without workers."
        ) from error


def _versions() -> str:
    return "flrpy {} on Python {}.{}".format(__version__, *sys.version_info[:2])


@contextmanager
def _by_value(cloudpickle: Any) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name not in (*already, "__main__") and is_users(name) and module.__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def work(message: tuple[str, int, bytes]) -> Reply:
    """What a worker does. It raises nothing of the user's, so that finished runs come back."""
    version, sender, payload = message
    if version != _versions():
        raise FlrpyError(f"A worker has {_versions()}, and not {version}. Give it the same.")
    runs: dict[str, bytes] = {}
    with ExitStack() as stack:
        caught: Any = []
        if sender != os.getpid():  # A thread's warnings reach the user as they are.
            caught = stack.enter_context(warnings.catch_warnings(record=True))
            warnings.simplefilter("default")
        try:
            task = pickle.loads(payload)
            for label, run in task.runs(task.world(), lambda: None):
                runs[label] = packed(run)
        except Exception as error:
            return Reply(runs, _plain(caught), _portable(error), traceback.format_exc())
    return Reply(runs, _plain(caught))


def _plain(caught: list[warnings.WarningMessage]) -> list[tuple[str, type[Warning]]]:
    kinds = [UserWarning if is_users(one.category.__module__) else one.category for one in caught]
    return [(str(one.message), kind) for one, kind in zip(caught, kinds, strict=True)]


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
