"""What differs on Windows, as far as it can be mimicked elsewhere."""

import itertools
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from helpers import refused, run

import flrpy as fl
from flrpy.basics.files import replacing_all
from flrpy.cli.commands import main

OUTPUTS = ("results.nc", "performance.csv", "report.html")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def before_each_move(monkeypatch, action):
    real = os.replace

    def replace(source, target):
        action(Path(source), Path(target))
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)


def keep_open(monkeypatch, file):
    def refuse(*paths):
        if file in paths:
            raise PermissionError(13, "Access is denied")

    before_each_move(monkeypatch, refuse)


def write_new(folder):
    with replacing_all(folder, "abc") as drafts:
        for draft in drafts.values():
            draft.write_bytes(b"new")


@pytest.mark.usefixtures("unreported")
def test_a_command_changes_no_file_while_one_is_open_and_then_carries_on(
    short_study, tmp_path, monkeypatch
):
    for name in OUTPUTS:
        (tmp_path / name).write_bytes(b"old")
    command = ["run", short_study, "--iters", "2", "--out", str(tmp_path)]
    with monkeypatch.context() as patch:
        keep_open(patch, tmp_path / "performance.csv")
        refusal = CliRunner().invoke(main, command).output
    assert "performance.csv cannot be written" in refusal and "close it" in refusal
    assert contents(tmp_path) == dict.fromkeys(OUTPUTS, b"old")
    assert "Carrying on" in CliRunner().invoke(main, command).output
    assert {path.name for path in tmp_path.iterdir()} == set(OUTPUTS)
    assert b"old" not in contents(tmp_path).values()


def test_lowestoft_files_stay_as_they_were_whichever_is_open(simple, tmp_path, monkeypatch):
    fl.write_lowestoft(fl.datasets.stock("sole"), tmp_path)
    before = contents(tmp_path)
    for name in before:
        with monkeypatch.context() as patch, refused(f"{name} cannot be written"):
            keep_open(patch, tmp_path / name)
            fl.write_lowestoft(simple.stock, tmp_path, indices=simple.indices)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("error", [OSError(5, "Input/output error"), KeyboardInterrupt()])
@pytest.mark.parametrize("fails_at", range(7))
def test_a_stop_at_any_move_is_undone(tmp_path, monkeypatch, error, fails_at):
    for name in "ac":
        (tmp_path / name).write_bytes(b"old")
    moves = itertools.count()

    def stop(*paths):
        if (move := next(moves)) <= fails_at:  # A kill would leave the files as they are here.
            assert len({data for k, data in contents(tmp_path).items() if k in "abc"}) <= 1
        if move == fails_at:
            raise error

    before_each_move(monkeypatch, stop)
    with pytest.raises(fl.FlrpyError if isinstance(error, OSError) else KeyboardInterrupt):
        write_new(tmp_path)
    assert contents(tmp_path) == {"a": b"old", "c": b"old"}


def test_an_old_file_that_cannot_be_put_back_is_kept_and_named(tmp_path, monkeypatch):
    (tmp_path / "a").write_bytes(b"old")

    def refuse(source, target):
        if target.name == "a" and source != target:
            raise PermissionError(13, "Access is denied")

    before_each_move(monkeypatch, refuse)
    with refused(r"rename .*\.old to a"):
        write_new(tmp_path)
    assert list(contents(tmp_path).values()) == [b"old"]


def test_a_file_that_a_virus_scanner_holds_is_waited_for(tmp_path, monkeypatch):
    busy = PermissionError(13, "The file is being used by another process")
    busy.winerror = 32
    errors = [busy]

    def scan(*paths):
        if errors:
            raise errors.pop()

    before_each_move(monkeypatch, scan)
    write_new(tmp_path)
    assert contents(tmp_path) == dict.fromkeys("abc", b"new")


def test_a_folder_that_looks_empty_may_become_a_store(simple, tmp_path):
    (tmp_path / "desktop.ini").touch()
    procedure = fl.Procedure(rule=fl.FixedF(target=0.1))
    assert run(simple.om(), procedure, store=tmp_path) == fl.load(tmp_path)


@pytest.mark.parametrize("path", [r"C:\Users\me\a.txt", r"data\index.txt", r"data\new.txt"])
def test_backslashes_in_a_study_are_explained(tmp_path, path):
    (tmp_path / "a.toml").write_text(f'method = "XSA"\nstock = "{path}"')
    with refused("Write paths with /"):
        fl.read_assessment(tmp_path / "a.toml")
