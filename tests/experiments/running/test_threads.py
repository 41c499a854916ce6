"""Blocks that share a process: its BLAS, its warnings, and a Dask worker's threads."""

import threading
import warnings
from concurrent.futures import Future, ThreadPoolExecutor

import pytest
import threadpoolctl
from helpers import run, use_blas_threads

import flrpy as fl
from flrpy.experiments.running import blas
from flrpy.experiments.running.cluster import ClusterRun
from flrpy.experiments.running.worker_warnings import collected

PATIENCE = 30
LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}


@pytest.fixture(autouse=True)
def several_threads():
    """The other tests run with one, which would hide whether flrpy sets its own limit."""
    use_blas_threads(2)
    yield
    use_blas_threads(1)


def threads():
    import scipy.linalg  # noqa: F401

    libraries = threadpoolctl.threadpool_info()
    return {library["num_threads"] for library in libraries if library["user_api"] == "blas"}


def overlapping(context, after_the_first_has_left):
    """Two threads enter a context, and the first to enter is the first to leave."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        contexts = {first: context(), second: context()}
        given = [thread.submit(own.__enter__).result() for thread, own in contexts.items()]
        first.submit(contexts[first].__exit__, None, None, None).result()
        seen = second.submit(after_the_first_has_left).result()
        second.submit(contexts[second].__exit__, None, None, None).result()
        return given, seen


def test_the_last_thread_to_leave_lifts_the_limit():
    before = threads()
    assert before == {2}
    assert overlapping(blas.one_thread, threads)[1] == {1}
    assert threads() == before


def test_an_executors_threads_are_limited_under_a_limit_of_the_users(simple):
    def rule(view):
        assert threads() == {1}
        return fl.Target("fbar", value=0.2)

    with threadpoolctl.threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = threads()
        run(simple.om(), fl.Procedure(rule=rule), years=2, block=2, executor=pool)
        assert threads() == before


def test_a_library_that_is_loaded_during_a_run_is_limited(simple, monkeypatch):
    real, seen = blas._loaded, []

    def rule(view):
        seen.append(threads())
        monkeypatch.setattr(blas, "_loaded", real)
        return fl.Target("fbar", value=0.2)

    monkeypatch.setattr(blas, "_loaded", lambda modules: {})
    before = threads()
    run(simple.om(), fl.Procedure(rule=rule), years=4)
    assert (seen[0], seen[-1], threads()) == (before, {1}, before)


def test_scipys_blas_is_limited_in_a_fresh_worker(simple):
    def rule(view):
        assert threads() == {1}
        return fl.Target("fbar", value=0.2)

    om, procedure = simple.om(deviances=1), fl.Procedure(rule=rule)
    assert run(om, procedure, iters=1, workers=2) == run(om, procedure, iters=1)


def test_each_task_in_a_worker_keeps_its_own_warnings():
    before = warnings.showwarning, list(warnings.filters)
    caught, _ = overlapping(collected, lambda: warnings.warn("late", stacklevel=1))
    assert [list(own) for own in caught] == [[], [("late", UserWarning)]]
    assert (warnings.showwarning, warnings.filters) == before


class LosesItsFirstTask:
    def __init__(self):
        self.futures = []

    def submit(self, function, *arguments):
        self.futures.append(future := Future())
        future.set_running_or_notify_cancel()
        if len(self.futures) == 1:
            future.set_exception(ConnectionError("The worker is gone."))
        else:
            threading.Thread(target=lambda: future.set_result(function(*arguments))).start()
        return future


def test_a_lost_worker_costs_no_other_block(simple, tmp_path):
    procedures = {str(f): fl.Procedure(rule=fl.FixedF(target=f)) for f in (0.1, 0.2)}
    with pytest.raises(ConnectionError):
        run(simple.om(), procedures, executor=LosesItsFirstTask(), workers=1, store=tmp_path)
    assert len(list(tmp_path.glob("*-*.npz"))) == 1


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOCAL) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("as_executor", [False, True])
def test_after_a_failure_dask_ends_what_is_under_way_and_starts_no_more(
    simple, client, tmp_path, monkeypatch, as_executor
):
    from distributed import Event

    name, first_year, stop = Event().name, simple.first, ClusterRun.stop

    def rule(view):
        """The first block to start lasts until the second has failed."""
        if view.year == first_year:
            (tmp_path / f"started {view.noise.iters[0]}").touch()
            (tmp_path / "first").touch(exist_ok=False)
            assert Event(name).wait(PATIENCE)
        return fl.Target("fbar", value=0.2)

    monkeypatch.setattr(ClusterRun, "stop", lambda self: (stop(self), Event(name).set()))
    how = {"executor": client.get_executor() if as_executor else client, "store": tmp_path / "s"}
    with pytest.raises(FileExistsError):
        run(simple.om(), fl.Procedure(rule=rule), years=2, iters=12, block=2, **how)
    assert len(list(tmp_path.glob("s/*-*.npz"))) == 1
    assert len(list(tmp_path.glob("started *"))) == 2
