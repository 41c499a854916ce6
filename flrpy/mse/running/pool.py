"""Handing tasks to this machine's cores, to any executor, or to a Dask cluster."""

import itertools
import os
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from flrpy._checks import brief, check_number
from flrpy._errors import FlrpyError
from flrpy.mse.running.fingerprint import Reading
from flrpy.mse.running.messages import Reply, sent, work
from flrpy.mse.running.tasks import Task

_IDLE_SECONDS = 60  # Workers wait this long for more, which spares the next run their start.
_CLUSTER_QUEUE = 64


class Pool:
    def __init__(self, workers: int | None, executor: Any) -> None:
        if workers is not None and workers != -1:
            check_number("workers, unless -1 for every core,", workers, least=1, whole=True)
        self.dask = hasattr(executor, "get_executor") and hasattr(executor, "nthreads")
        if executor is not None and not hasattr(executor, "submit"):
            raise FlrpyError(
                "executor must be a concurrent.futures executor or a Dask Client, "
                f"not {brief(executor)}."
            )
        self.executor, self._name = executor, uuid.uuid4()
        if workers == -1:
            import loky

            workers = loky.cpu_count()
        elif workers is None and self.dask:
            workers = sum(executor.nthreads().values())
        elif workers is None and executor is not None:
            workers = getattr(executor, "_max_workers", None) or os.cpu_count()
        self.size = max(workers or 1, 1)

    @property
    def here(self) -> bool:
        """Whether the work stays in this process."""
        return self.executor is None and self.size == 1

    def _started(self, code: Reading) -> Any:
        if self.dask:
            return self.executor.get_executor(pure=False)
        if self.executor is not None:
            return self.executor
        import loky

        # Workers are reused while these stay the same. The user's code may have left state in them.
        settings = os.getpid(), self._name if code.own else None
        return loky.get_reusable_executor(
            self.size, timeout=_IDLE_SECONDS, initializer=_follow, initargs=settings
        )

    def run(
        self,
        tasks: Iterable[tuple[Any, Task]],
        code: Reading,
        take: Callable[[Any, dict[str, bytes]], None],
    ) -> None:
        """After a failure nothing more is started, and what is running is still taken."""
        executor, waiting = self._started(code), iter(tasks)
        queue = max(2 * self.size, _CLUSTER_QUEUE * self.dask)
        running: dict[Future[Reply], Any] = {}
        failed: list[Reply] = []
        told: set[str] = set()
        try:
            while True:
                for key, task in itertools.islice(waiting, 0 if failed else queue - len(running)):
                    with warnings.catch_warnings():
                        warnings.filterwarnings("ignore", "Sending large graph")
                        running[executor.submit(work, sent(task, code))] = key
                if not running:
                    break
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    take(running.pop(future), (reply := future.result()).runs)
                    _warn(reply, told)
                    if reply.error is not None:
                        failed.append(reply)
                        running = {one: key for one, key in running.items() if not one.cancel()}
        except BaseException as error:
            self._abandon(executor, running, error)
            raise
        for reply in failed[:1]:
            reply.reraise()

    def _abandon(
        self, executor: Any, running: Iterable[Future[Reply]], error: BaseException
    ) -> None:
        if isinstance(error, BrokenExecutor):
            error.add_note(
                "A worker died, perhaps for want of memory. Try a smaller block, in a new store."
            )
        if self.executor is None:
            executor.shutdown(wait=False, kill_workers=True)
        else:
            for future in running:
                future.cancel()


def _follow(parent: int, name: Any) -> None:
    """A worker ends when the process that it works for is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


def _warn(reply: Reply, told: set[str]) -> None:
    for message, kind in reply.warnings:
        if message not in told:
            told.add(message)
            warnings.warn(message, kind, stacklevel=2)
