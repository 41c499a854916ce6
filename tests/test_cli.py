import re
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import DATA, noted

import flrpy as fl
from flrpy.cli.commands import main

OUTPUTS = ["performance.csv", "report.html", "results.nc"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flrpy(*args):
    return CliRunner().invoke(main, args, catch_exceptions=False)


def test_the_bundled_study(tmp_path):
    done = flrpy("run", "sole", "--out", "new/out", "--iters", "20", "--seed", "5")
    out = tmp_path / "new" / "out"
    assert done.exit_code == 0
    assert sorted(path.name for path in out.iterdir()) == OUTPUTS
    results = fl.load(out / "results.nc")
    assert (results.seed, results.iters) == (5, 20)
    assert "[operating_model]" in results.study
    assert results.summary() in done.stdout
    written = pd.read_csv(out / "performance.csv").fillna({"units": ""})
    pd.testing.assert_frame_equal(written, results.performance())
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(name in page for name in results.procedures)
    assert re.findall(r'(?:src|href)="(.{4})', page) == ["#ter", "data", "data", "data"]


@pytest.mark.usefixtures("undrawn")
def test_the_starter_runs_with_every_comment_switched_on(tmp_path):
    assert flrpy("new").exit_code == 0
    study = tmp_path / "study.toml"
    assert len(fl.read_study(study).procedures) == 2
    text = re.sub(r"(?m)^# (?=(?!stock|indices)\w+ = |\[)", "", study.read_text())
    study.write_text(text)
    (tmp_path / "my_rules.py").write_text(
        "import flrpy as fl\ndef my_rule(view, share): return fl.Target('fbar', value=share)"
    )
    assert flrpy("run", "study.toml", "--out", "out", "--iters", "3").exit_code == 0
    assert len(fl.load("out/results.nc").procedures) == 4
    again = flrpy("new")
    assert (again.exit_code, study.read_text()) == (1, text)
    assert "exists already" in again.stderr


def test_names_stay_text(tmp_path):
    flrpy("new")
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace("fixed F", "=<b>$1^^$").replace("My study", "<b>"))
    assert flrpy("run", "study.toml", "--out", "out", "--iters", "1").exit_code == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "=&lt;b&gt;$1^^$" in page
    assert "'=<b>" in (tmp_path / "out" / "performance.csv").read_text()


def test_a_name_that_the_terminal_cannot_print(tmp_path):
    flrpy("new")
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace("fixed F", "F ≤ 0.3"), encoding="utf-8")
    done = CliRunner(charset="cp1252").invoke(
        main, ["run", "study.toml", "--out", "out", "--iters", "1"]
    )
    assert done.exit_code == 0
    assert "F ≤ 0.3" in fl.load("out/results.nc").procedures


def test_a_failure_overwrites_nothing(short_study, tmp_path, monkeypatch):
    (tmp_path / "out").mkdir()
    for name in OUTPUTS:
        (tmp_path / "out" / name).write_text("old")

    def full_disk(*args, **settings):
        raise OSError(28, "No space left on device", "report.html")

    monkeypatch.setattr(fl, "write_report", full_disk)
    done = flrpy("run", short_study, "--out", "out", "--iters", "2")
    assert done.exit_code == 1
    assert "No space left" in done.stderr
    assert {
        path.name: path.read_text() for path in (tmp_path / "out").glob("[!.]*")
    } == dict.fromkeys(OUTPUTS, "old")


@pytest.mark.parametrize(
    ("study", "message"), [("soul", "Those are: sole"), ("x.toml", "x.toml: there is no such file")]
)
def test_an_unknown_study(tmp_path, study, message):
    done = flrpy("run", study, "--out", "out")
    assert done.exit_code == 1
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


def test_importing_loads_nothing_heavy():
    code = "import sys, flrpy; print({'numba', 'matplotlib', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def assess(*args):
    return CliRunner().invoke(main, ["assess", *map(str, args)])


def test_assess_writes_every_check_and_keeps_names_as_text(simple, tmp_path):
    name = "<script>=$x$"
    fl.save({"stock": simple.stock.replace(name=name)}, tmp_path / "stock.nc")
    fl.save(
        {name: simple.indices["autumn"], "b": simple.indices["spring"]}, tmp_path / "surveys.nc"
    )
    files = (tmp_path / "stock.nc", tmp_path / "surveys.nc")
    settings = ("--set", "plateau_age=5", "--set", "taper_years=none", "--peels", 2)
    done = assess(*files, "--method", "XSA", *settings, "--out", tmp_path / "out")
    assert done.exit_code == 0, done.output
    want = fl.XSA(plateau_age=5, taper_years=None).fit(simple.stock, simple.indices)
    assert fl.load(tmp_path / "out" / "fit.nc").stock.ssb().equals(want.stock.ssb())
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 9 and "Not done" not in page
    assert "<script>" not in page and "&lt;script&gt;=$x$" in page


@pytest.mark.usefixtures("undrawn")
def test_assess_fails_when_the_fit_does(tmp_path):
    done = assess("sole", "--method", "XSA", "--set", "max_iter=2", "--out", tmp_path)
    assert done.exit_code == 1 and "has not converged" in done.output
    assert "Do not use these estimates" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--method", "XSA", "--set", "plateau=5"], "Did you mean 'plateau_age'"),
        (["--method", "SCA", "--set", "fmodel=~ s(agee)"], "no variable 'agee'"),
        (["--method", "ICA"], "lacks reference_age"),
        (["--set", "tol=1"], "--set needs --method"),
    ],
)
def test_assess_refuses_bad_settings_and_writes_nothing(tmp_path, args, message):
    done = assess("sole", *args, "--out", tmp_path / "out")
    assert done.exit_code == 1 and message in done.output
    assert not (tmp_path / "out").exists()


def convert(*args):
    return CliRunner().invoke(main, ["convert", *map(str, args)])


def test_convert_goes_through_every_format_and_a_study_reads_each(tmp_path):
    want = fl.read_rdata(DATA / "cod.RData")["cod"]
    source = DATA / "cod.RData"
    assert "Choose with --name" in convert(source, tmp_path / "x.rds").output
    for target, name in (
        ("files", []),
        ("cod.rds", ["--name", "stock"]),
        ("cod.csv", []),
        ("cod.nc", []),
    ):
        done = convert(source, tmp_path / target, *name)
        assert done.exit_code == 0, done.output
        source = tmp_path / target
        (tmp_path / "a.toml").write_text(
            f'stock = {{ file = "{target}", fbar_ages = [1, 2] }}\nmethod = "SCA"'
        )
        stock = noted(fl.read_assessment, tmp_path / "a.toml")[0].stock
        assert stock.ssb().equals(want.ssb()) and (stock.name, stock.fbar_ages) == (
            want.name,
            (1, 2),
        )
    assert "exists already" in convert(tmp_path / "cod.csv", source).output
    assert convert(tmp_path / "cod.csv", source, "--force").exit_code == 0
    assert "must end in" in convert(source, tmp_path / "x.xlsx").output
