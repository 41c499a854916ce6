import errno
import os
import signal
import subprocess
import sys
import time
import traceback
from pathlib import Path

import pytest
from click.testing import CliRunner
from helpers import DATA, refused, run

import flrpy as fl
from flrpy.cli.commands import main
from flrpy.experiments.running import store as stores

LIMITS = {"f": 0.2}
STUDY = """
years = 4
iters = 12
[operating_model]
stock = { type = "flrpy.datasets:stock", name = "sole" }
recruitment = "segreg"
[procedures]
""" + "".join(f'p{n}.rule = {{ type = "rules:rule", number = {n} }}\n' for n in range(4))
RULES = """
import pathlib, time
import flrpy as fl

def rule(view, number):
    folder = pathlib.Path(__file__).parent
    with (folder / "calls").open("a") as calls:
        calls.write(str(number))
    if number == 2 and (folder / "hang").exists():
        (folder / "hanging").touch()
        time.sleep(50)
    if number == 2 and view.year == 2011 and (folder / "raise").exists():
        return 1 / 0
    return fl.Target("fbar", value=0.1 * (number + 1))
"""


def fixed(*levels):
    return {str(f): fl.Procedure(rule=fl.FixedF(target=f)) for f in levels}


def blocks(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("*-*.npz")}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "rules.py").write_text(RULES)
    (tmp_path / "s.toml").write_text(STUDY)
    whole = fl.read_study(tmp_path / "s.toml").run(progress=False)
    (tmp_path / "calls").unlink()
    return tmp_path, ["run", str(tmp_path / "s.toml"), "--out", str(tmp_path / "out")], whole


def resumes(folder, command, whole):
    (folder / "calls").unlink()
    done = CliRunner().invoke(main, command)
    assert done.exit_code == 0, done.output
    assert fl.load(folder / "out" / "results.nc") == whole
    assert not (folder / "out" / ".flrpy-unfinished").exists()
    return set((folder / "calls").read_text())


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("workers", ["1", "2"])
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
@pytest.mark.usefixtures("unreported")
def test_a_command_that_was_killed_or_interrupted_carries_on(study, stop, workers):
    folder, command, whole = study
    (folder / "hang").touch()
    arguments = [sys.executable, "-m", "flrpy", *command, "--workers", workers]
    # A shell's background job inherits a deaf ear to SIGINT.
    listening = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(
        arguments, start_new_session=True, stderr=subprocess.DEVNULL, **listening
    ) as process:
        deadline = time.monotonic() + 45
        while not (
            (folder / "hanging").exists() and len(blocks(folder / "out" / ".flrpy-unfinished")) >= 2
        ):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        os.killpg(process.pid, getattr(signal, stop))
        assert process.wait(20) != 0
    (folder / "hang").unlink()
    redone = resumes(folder, command, whole)
    assert "2" in redone and len(redone) <= 2


@pytest.mark.parametrize("workers", [None, 2])
@pytest.mark.usefixtures("undrawn")
def test_an_exception_says_where_and_keeps_the_finished_blocks(study, workers):
    folder, command, whole = study
    (folder / "raise").touch()
    plan, store = fl.read_study(folder / "s.toml"), folder / "out" / ".flrpy-unfinished"
    with pytest.raises(ZeroDivisionError) as caught:
        plan.run(progress=False, workers=workers, store=store)
    text = "".join(traceback.format_exception(caught.value))
    assert "Step: rule, in 2011" in text and "Procedure 'p2' on operating model 'base'" in text
    assert 'rules.py", line 13, in rule' in text and "return 1 / 0" in text
    (folder / "raise").unlink()
    assert resumes(folder, command, whole) <= {"2", "3"}


@pytest.mark.parametrize("fails_at", [1, 3, 8])
def test_a_run_whose_writes_fail_loses_nothing(simple, tmp_path, monkeypatch, fails_at):
    settings, real, count = {"iters": 6, "block": 2}, Path.write_bytes, iter(range(1, 99))

    def full_disk(path, data):
        if next(count) < fails_at:
            return real(path, data)
        real(path, data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, refused("cannot be written: No space left"):
        patch.setattr(Path, "write_bytes", full_disk)
        run(simple.om(), fixed(0.1, 0.2), store=tmp_path, **settings)
    before = blocks(tmp_path)
    assert len(before) == max(fails_at - 2, 0) and not list(tmp_path.glob(".*"))
    resumed = run(simple.om(), fixed(0.1, 0.2), store=tmp_path, iters=6)
    assert resumed == run(simple.om(), fixed(0.1, 0.2), iters=6) == fl.load(tmp_path)
    assert before.items() <= blocks(tmp_path).items()


def test_a_cut_block_is_redone_and_a_corrupt_one_is_named(simple, tmp_path):
    whole = run(simple.om(), fixed(0.1), store=tmp_path, block=2)
    path = tmp_path / min(blocks(tmp_path))
    data = path.read_bytes()
    path.write_bytes(data[:-100])
    assert run(simple.om(), fixed(0.1), store=tmp_path) == whole
    spot = data.index(whole.stock().stock_n.sel(year=simple.first, age=1, iter=1).values.tobytes())
    path.write_bytes(data[:spot] + b"\0" * 8 + data[spot + 8 :])
    with refused(f"{path.name} is missing or damaged"):
        fl.load(tmp_path)


def own_rule(view):
    return fl.Target("fbar", value=LIMITS["f"])


def test_a_store_from_another_study_is_refused(simple, tmp_path, monkeypatch):
    om, procedures = simple.om(), {"own": fl.Procedure(rule=own_rule)}
    run(om, procedures, store=tmp_path)
    before = blocks(tmp_path)
    heavier = fl.OperatingModel.from_stock(
        simple.stock.replace(m=simple.stock.m.put(0.21, year=2000)),
        simple.sr,
        deviances=om.deviances,
    )
    other_code = {"own": fl.Procedure(rule=lambda view: fl.Target("fbar", value=0.3))}
    for message, changes in {
        "another seed": {"seed": 2},
        "another number of years": {"years": 7},
        "another number of iterations": {"iters": 5},
        "another interim": {"interim": fl.Target("fbar", value=0.1)},
        "another choice of what to keep": {"keep": ()},
        "model 'base' with other data": {"om": heavier},
        "other operating models": {"om": {"new": heavier}},
        "procedure 'own' with other settings or code": {"procedures": other_code},
    }.items():
        with refused(message):
            run(**{"om": om, "procedures": procedures, "store": tmp_path} | changes)
    monkeypatch.setitem(LIMITS, "f", 0.3)
    with refused("procedure 'own' with other"):
        run(om, procedures, store=tmp_path)
    assert blocks(tmp_path) == before
    (tmp_path / "mine").mkdir(), (tmp_path / "mine" / "notes.txt").touch()
    with refused("neither a store nor an empty folder"):
        run(om, procedures, store=tmp_path / "mine")


def test_new_procedures_join_a_store(simple, tmp_path):
    run(simple.om(), fixed(0.1), store=tmp_path)
    before = blocks(tmp_path)
    assert run(simple.om(), fixed(0.2, 0.1), store=tmp_path) == run(simple.om(), fixed(0.2, 0.1))
    assert before.items() < blocks(tmp_path).items()


@pytest.mark.usefixtures("unreported")
def test_the_command_refuses_anothers_blocks_until_told_to_restart(study):
    folder, command, _ = study
    (folder / "raise").touch()
    assert CliRunner().invoke(main, command).exit_code == 1
    (folder / "raise").unlink()
    refusal = CliRunner().invoke(main, [*command, "--seed", "5"]).output
    assert "another seed" in refusal and "--restart" in refusal
    assert CliRunner().invoke(main, [*command, "--seed", "5", "--restart"]).exit_code == 0


def test_large_results_are_read_only_as_they_are_needed(simple, tmp_path, monkeypatch):
    om = simple.om(indices=simple.indices)
    whole = run(om, fixed(0.1, 0.2), iters=6)
    monkeypatch.setattr(stores, "_SMALL", 0)
    lazy = run(om, fixed(0.1, 0.2), iters=6, block=2, store=tmp_path / "store")
    assert lazy == whole and lazy.performance().equals(whole.performance())
    assert lazy.stock("0.1") == whole.stock("0.1") and lazy.indices("0.2") == whole.indices("0.2")
    fl.save(lazy, tmp_path / "all.nc")
    fl.write_report(lazy.sel(procedure="0.1"), tmp_path / "report.html")
    assert fl.load(tmp_path / "all.nc") == whole
    for name in blocks(tmp_path / "store"):
        (tmp_path / "store" / name).unlink()
    opened = fl.load(tmp_path / "store").sel(procedure="0.2")
    with refused("is missing or damaged"):
        opened.performance()


def test_a_store_in_format_1_opens():
    results = fl.load(DATA / "store1")
    assert results.iters == 4
    assert results.stock().fbar().sel(
        year=results.series()["year"][-1].item()
    ).values == pytest.approx(0.2)
    assert results.statistic("fbar").values == pytest.approx(0.2)
