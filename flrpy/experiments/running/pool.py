"""Handing tasks to this machine's cores, to any executor, or to a Dask cluster."""

import multiprocessing
import os
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import nullcontext
from typing import Any

from flrpy.basics.checks import brief, check_number
from flrpy.basics.errors import FlrpyError
from flrpy.experiments.running.blas import one_thread
from flrpy.experiments.running.cluster import ClusterRun, client_of
from flrpy.experiments.running.fingerprint import Reading
from flrpy.experiments.running.means import AnyExecutor
from flrpy.experiments.running.messages import Message, Reply, sent, work
from flrpy.experiments.running.tasks import Job, Place

_IDLE_SECONDS = 60  # Workers wait this long for more, which spares the next run their start.
# A block with SAM takes more than the 300 MB at which loky warns of a leak and restarts the worker.
_NO_LEAK = {"LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"}
_CLUSTER_QUEUE = 64
_WAKE_SECONDS = 0.5  # On Windows, Ctrl-C does not end a wait.
Take = Callable[[Place, dict[str, bytes]], None]  # It is handed a block's packed runs, by name.


class Pool:
    def __init__(self, workers: int | None, executor: AnyExecutor | None) -> None:
        if workers is not None and workers != -1:
            check_number("workers, unless -1 for every core,", workers, least=1, whole=True)
        self.client = client_of(executor)
        if executor is not None and not hasattr(executor, "submit"):
            raise FlrpyError(
                "executor must be a concurrent.futures executor or a Dask Client, "
                f"not {brief(executor)}."
            )
        self.executor, self._name = executor, uuid.uuid4()
        if workers == -1:
            import loky

            workers = loky.cpu_count()
        elif workers is None and self.client is not None:
            workers = sum(self.client.nthreads().values())
        elif workers is None and executor is not None:
            workers = getattr(executor, "_max_workers", None) or os.cpu_count()
        self.size = max(workers or 1, 1)

    @property
    def here(self) -> bool:
        """Whether the work stays in this process."""
        return self.executor is None and self.size == 1

    def _started(self, code: Reading) -> Any:
        if self.executor is not None:
            return self.executor
        import loky

        # Workers are reused while these stay the same. The user's code may have left state in them.
        settings = os.getpid(), self._name if code.has_users_code else None
        return loky.get_reusable_executor(
            self.size, timeout=_IDLE_SECONDS, initializer=_follow, initargs=settings, env=_NO_LEAK
        )

    def run(
        self,
        tasks: Iterable[tuple[Place, Job]],
        code: Reading,
        take: Take,
    ) -> None:
        """After a failure nothing more is started, and what is running is still taken."""
        executor = self._started(code)
        cluster = None if self.client is None else ClusterRun(self.client, executor)
        room = max(2 * self.size, 0 if cluster is None else _CLUSTER_QUEUE)
        messages = ((place, sent(task, code)) for place, task in tasks)
        queue = _Queue(executor, cluster, messages, room)
        # OpenBLAS may heed this thread alone, and the executor's threads may share it.
        with nullcontext() if self.executor is None else one_thread():
            try:
                queue.work_through(take)
            except BaseException:
                if self.executor is None:
                    executor.shutdown(wait=False, kill_workers=True)
                else:
                    queue.cancel()
                raise
        if isinstance(queue.failure, Reply):
            queue.failure.reraise()
        if isinstance(queue.failure, BrokenExecutor):
            queue.failure.add_note(
                "A worker died, perhaps for want of memory. Try a smaller block, in a new store."
            )
        if isinstance(queue.failure, Exception):
            raise queue.failure


class _Queue:
    """The tasks of one run, of which an executor has no more than there is `room` for."""

    def __init__(
        self,
        executor: AnyExecutor,
        cluster: ClusterRun | None,
        waiting: Iterator[tuple[Place, Message]],
        room: int,
    ) -> None:
        self.executor, self.cluster, self.waiting, self.room = executor, cluster, waiting, room
        self.running: dict[Future[Reply], Place] = {}
        self.failure: Reply | Exception | None = None  # The first.

    def work_through(self, take: Take) -> None:
        told: set[str] = set()
        self._fill()
        while self.running:
            for future in wait(self.running, _WAKE_SECONDS, FIRST_COMPLETED).done:
                if future not in self.running:  # It has just been cancelled.
                    continue
                place = self.running.pop(future)
                try:
                    reply = future.result()
                except Exception as error:  # A worker that died spoils no other's block.
                    self._fail(error)
                    continue
                take(place, reply.runs)
                _warn(reply, told)
                if reply.error is not None:
                    self._fail(reply)
            self._fill()

    def _fill(self) -> None:
        try:
            while self.failure is None and len(self.running) < self.room:
                if (task := next(self.waiting, None)) is None:
                    return
                place, message = task
                self.running[self._submit(message)] = place
        except Exception as error:
            self._fail(error)

    def _submit(self, message: Message) -> Future[Reply]:
        if self.cluster is None:
            return self.executor.submit(work, message)
        return self.cluster.submit(message)

    def _fail(self, failure: Reply | Exception) -> None:
        if self.failure is None:
            self.failure = failure
            if self.cluster is None:
                self.cancel()
            else:
                self.cluster.stop()

    def cancel(self) -> None:
        self.running = {
            future: place for future, place in self.running.items() if not future.cancel()
        }


def _follow(parent: int, name: uuid.UUID | None) -> None:
    """A worker ends when the process that it works for is killed."""

    def watch() -> None:
        if sys.platform == "win32" and (process := multiprocessing.parent_process()):
            process.join()  # There, an orphan keeps the number of its parent.
        else:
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
