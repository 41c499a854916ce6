"""Stopping a run on a Dask cluster without losing the blocks that are under way.

Dask cancels a future even while it runs, and drops its result. So none is cancelled: the workers
are told to pass over the run's tasks that they have yet to start.
"""

import uuid
import warnings
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from flrpy.experiments.running.means import AnyExecutor
from flrpy.experiments.running.messages import Message, Reply, work

if TYPE_CHECKING:
    from distributed import Client
    from distributed import Future as Task

_stopped_runs: set[str] = set()  # In a worker.


def client_of(executor: Any) -> "Client | None":
    """The Dask Client that this is, or whose `get_executor` made it."""
    for candidate in (executor, getattr(executor, "_client", None)):
        if hasattr(candidate, "get_executor") and hasattr(candidate, "nthreads"):
            return candidate
    return None


class ClusterRun:
    def __init__(self, client: "Client", given: AnyExecutor) -> None:
        self.client, self.name = client, uuid.uuid4().hex
        self.executor = None if given is client else given

    def submit(self, message: Message) -> Future[Reply]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            if self.executor is not None:
                return self.executor.submit(_work_unless_stopped, self.name, message)
            task = self.client.submit(_work_unless_stopped, self.name, message, pure=False)
        # Dask's own executor fails if a worker dies just as one of its results is fetched.
        reply: Future[Reply] = Future()
        reply.set_running_or_notify_cancel()
        task.add_done_callback(partial(_hand_over, reply))
        return reply

    def stop(self) -> None:
        with suppress(Exception):  # A worker that is not reached only does some work in vain.
            self.client.run(_stop, self.name, on_error="ignore")


def _hand_over(reply: Future[Reply], task: "Task") -> None:
    """If the result has been lost, this waits until it is worked out again."""
    try:
        reply.set_result(task.result())
    except BaseException as error:
        reply.set_exception(error)


def _stop(run: str) -> None:
    _stopped_runs.add(run)


def _work_unless_stopped(run: str, message: Message) -> Reply:
    if run in _stopped_runs:
        return Reply({}, [])
    reply = work(message)
    if reply.error is not None:
        _stop(run)
    return reply
