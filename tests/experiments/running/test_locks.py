"""One run at a time uses a store, or a command's folder."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import suppress

import filelock
import pytest
from click.testing import CliRunner
from helpers import refused, run

import flrpy as fl
from flrpy.cli.commands import main
from flrpy.experiments.running import store as stores
from flrpy.experiments.running.experiment import Experiment

FIXED = fl.Procedure(rule=fl.FixedF(target=0.1))
IN_USE = "is in use by another run"
TUNED_STUDY = """
years = 2
iters = 2
[operating_model]
stock = { type = "flrpy.datasets:stock", name = "sole" }
recruitment = "segreg"
[procedures.tuned]
rule = { type = "FixedF", target = 0.1 }
tune = { parameter = "rule.target", between = [0.1, 0.3], statistic = "fbar", goal = 0.2 }
"""
HANGING_RUN = """
import multiprocessing, sys, threading
from concurrent.futures import ProcessPoolExecutor
import flrpy as fl

def hang(view):
    print("running", flush=True)
    threading.Event().wait(60)

om = fl.OperatingModel.from_stock(fl.datasets.stock("sole"), "segreg")
forked = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
fl.evaluate(om, fl.Procedure(rule=hang), years=2, iters=2, store=sys.argv[1], executor=forked)
"""


def contents(folder):
    return {path.name: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.iterdir()}


def before_each_run(monkeypatch, action):
    real = Experiment.run

    def interrupted(*arguments, **settings):
        with monkeypatch.context() as patch:
            patch.setattr(Experiment, "run", real)
            action()
        return real(*arguments, **settings)

    monkeypatch.setattr(Experiment, "run", interrupted)


def locks_fail_with(monkeypatch, code):
    def acquire(lock):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(filelock.FileLock, "acquire", acquire)


@pytest.mark.parametrize("call", ["evaluate", "tune", "study"])
def test_a_store_is_held_from_the_first_run_to_the_last(simple, tmp_path, monkeypatch, call):
    store, refusals = tmp_path / "store", []
    (tmp_path / "s.toml").write_text(TUNED_STUDY)
    aim = {"parameter": "rule.target", "between": (0.1, 0.3), "statistic": "fbar", "goal": 0.2}
    start = {
        "evaluate": lambda: run(simple.om(), FIXED, store=store),
        "tune": lambda: fl.tune(simple.om(), FIXED, **aim, years=2, iters=2, store=store).results,
        "study": lambda: fl.read_study(tmp_path / "s.toml").run(store=store),
    }[call]

    def second_run():
        with refused(IN_USE):
            run(simple.om(), FIXED, seed=7, store=store)
        refusals.append(True)

    with monkeypatch.context() as patch:
        before_each_run(patch, second_run)
        first = start()
    assert len(refusals) >= (1 if call == "evaluate" else 3)
    assert start().series().identical(first.series())
    assert fl.load(store).series().identical(first.series())


def test_a_run_that_fails_or_is_refused_lets_go(simple, tmp_path):
    with pytest.raises(ZeroDivisionError) as failure:
        run(simple.om(), {"bad": fl.Procedure(rule=lambda view: 1 / 0)}, store=tmp_path)
    whole = run(simple.om(), FIXED, store=tmp_path)
    with refused("another seed") as refusal:
        run(simple.om(), FIXED, seed=7, store=tmp_path)
    assert failure.tb and refusal.tb  # These keep the runs' frames alive, as a notebook does.
    assert run(simple.om(), FIXED, store=tmp_path) == whole


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_killed_run_leaves_no_lock_even_if_its_workers_live_on(simple, tmp_path):
    arguments = [sys.executable, "-c", HANGING_RUN, str(tmp_path)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, start_new_session=True) as process:
        try:
            assert process.stdout.readline() == b"running\n"
            with refused(IN_USE):
                run(simple.om(), FIXED, store=tmp_path)
            process.kill()
            process.wait()
            assert run(simple.om(), FIXED, store=tmp_path) == run(simple.om(), FIXED)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("more", [[], ["--restart"], ["--store", "other"]])
@pytest.mark.usefixtures("unreported")
def test_a_second_command_leaves_the_first_alone(tmp_path, monkeypatch, more):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(TUNED_STUDY.partition("tune =")[0])
    command, seconds = ["run", "s.toml", "--out", "out"], []

    def second_command():
        seconds.append(CliRunner().invoke(main, [*command, "--seed", "7", *more]))

    before_each_run(monkeypatch, second_command)
    assert CliRunner().invoke(main, command).exit_code == 0
    assert [IN_USE in second.output for second in seconds] == [True]
    assert fl.load("out/results.nc").seed == 0


def test_a_failure_in_another_store_keeps_the_unfinished_blocks(simple, tmp_path):
    unfinished = tmp_path / "out" / ".flrpy-unfinished"
    whole = run(simple.om(), FIXED, store=unfinished)
    more = ["--out", str(tmp_path / "out"), "--store", str(tmp_path / "other"), "--block", "0"]
    assert "block must be" in CliRunner().invoke(main, ["run", "sole", *more]).output
    assert fl.load(unfinished) == whole


def test_a_read_only_store_gives_what_it_has(simple, tmp_path, monkeypatch):
    whole = run(simple.om(), {"old": FIXED}, store=tmp_path)
    before = contents(tmp_path)
    locks_fail_with(monkeypatch, errno.EROFS)
    assert run(simple.om(), {"old": FIXED}, store=tmp_path) == whole
    with refused("cannot be written, and lacks some of these runs"):
        run(simple.om(), {"new": FIXED}, store=tmp_path)
    assert contents(tmp_path) == before


def test_a_disk_without_locks_is_used_with_a_warning(simple, tmp_path, monkeypatch):
    locks_fail_with(monkeypatch, errno.ENOLCK)
    with pytest.warns(fl.FlrpyWarning, match="cannot be locked"):
        assert run(simple.om(), FIXED, store=tmp_path) == fl.load(tmp_path)


def test_results_that_are_read_late_never_take_another_seeds_blocks(simple, tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "_SMALL", 0)
    run(simple.om(), FIXED, store=tmp_path)
    first = fl.load(tmp_path)
    for block in tmp_path.glob("*-*.npz"):
        block.unlink()
    run(simple.om(), FIXED, seed=7, store=tmp_path)
    with refused("begun again with another seed"):
        first.series()
