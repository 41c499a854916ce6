"""A finished store of flrpy 0.1 gives back its results with a warning, and is never written to."""

import json
import shutil

import attrs
import pytest
from click.testing import CliRunner
from data import make_stores as calls
from helpers import DATA, close, life, noted, refused, warned

import flrpy as fl
from flrpy.cli.commands import main
from flrpy.experiments.running import old_stores

ANSWERS = json.loads((calls.FOLDER / "answers.json").read_text())
OLD = r"made by flrpy 0\.1\.0, and are read unchanged"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def stores(tmp_path):
    folder = shutil.copytree(calls.FOLDER, tmp_path / "stores")
    before = contents(folder)
    yield folder
    assert contents(folder).items() <= before.items()


def test_the_same_call_gives_the_stored_results(stores):
    with warned(OLD) as seen:
        results = calls.evaluated(stores / "evaluated", workers=2, block=2)
    assert len(seen) == 1 and "the procedure" not in str(seen[0].message)
    assert results.version == "0.1.0"
    assert results.performance().equals(fl.load(stores / "evaluated").performance())
    assert "flrpy 0.1.0" in results.summary()


def test_some_of_its_procedures_may_be_asked_for(stores):
    with warned(OLD):
        results = calls.evaluated(
            stores / "evaluated", procedures={"fixed": calls.procedures()["fixed"]}
        )
    assert results.series().equals(fl.load(stores / "evaluated").sel(procedure="fixed").series())


def _other_forecast():
    limited = calls.procedures()["limited"]
    return {"limited": limited.replace(advice=[fl.TAC(average=2), limited.advice[1]])}


def _other_past():
    om = calls.model()
    return om.replace(biols=om.biols["sole"].replace(m=0.2))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (lambda: {"seed": 2}, "another seed"),
        (lambda: {"years": 4}, "another number of years"),
        (lambda: {"iters": 5}, "another number of iterations"),
        (lambda: {"keep": "ages"}, "another choice of what to keep"),
        (lambda: {"interim": fl.Target("fbar", value=0.1)}, "another interim"),
        (lambda: {"procedures": {"new": calls.procedures()["fixed"]}}, "no procedure 'new'"),
        (lambda: {"procedures": _other_forecast()}, "'limited' with other settings"),
        (lambda: {"om": {"new": calls.model()}}, "no operating model 'new'"),
        (lambda: {"om": calls.model(blim=20_000)}, "with other blim"),
        (lambda: {"om": calls.model(blim=None)}, "with other blim"),
        (lambda: {"om": calls.model(fmsy=0.3)}, "with other fmsy"),
        (lambda: {"om": _other_past()}, "with other past values of m"),
        (lambda: {"om": calls.model("ricker")}, "'Recruitment' was"),
        (lambda: {"om": calls.model(deviances=fl.Lognormal(sd=0.6))}, "'Recruitment noise' was"),
        (lambda: {"om": calls.model(catch_sd=0.1)}, "'Catches as seen' was 'exact'"),
        (lambda: {"om": calls.model(indices=None)}, "'Survey bts_isis' was .* now 'absent'"),
    ],
)
def test_another_call_is_refused_with_the_remedy(stores, changes, reason):
    with refused(rf"{reason}.*from flrpy 0\.1\.0.*Name another store.*fl\.load"):
        calls.evaluated(stores / "evaluated", **changes())


def test_a_difference_that_the_store_does_not_record_is_owned_up_to(stores):
    with warned("too brief to prove .* the operating model 'base'. If you have changed"):
        calls.evaluated(stores / "evaluated", om=calls.model(max_f=3))


def test_an_unfinished_store_is_refused(stores):
    (stores / "evaluated" / "results.npz").unlink()
    with refused(r"an unfinished run of flrpy 0\.1\.0.*Name another store"):
        calls.evaluated(stores / "evaluated")


def test_a_missing_block_is_not_made_anew(stores):
    min((stores / "tuned").glob("*-1.npz")).unlink()
    with refused("lack some runs of 'tuned at rule.target"):
        calls.tuned(stores / "tuned")


def test_a_tuning_retraces_its_runs(stores):
    with warned(OLD) as seen:
        tuning = calls.tuned(stores / "tuned")
    assert len(seen) == 1 and tuning.met and tuning.results.version == "0.1.0"
    close(tuning.tried, ANSWERS["tried"])
    assert not noted(calls.tuned, None)[0].tried.equals(tuning.tried)
    with refused("no procedure 'tuned at rule.target = 0.9'"):
        calls.tuned(stores / "tuned", between=(0, 0.9))


@pytest.mark.usefixtures("undrawn")
def test_a_study_file_and_the_command_read_it_too(stores, tmp_path):
    with warned(OLD) as seen:
        results = fl.read_study(stores / "study.toml").run(store=stores / "study")
    assert len(seen) == 1
    close(results.tunings["fixed"].value, 0.2, 1e-3)
    arguments = ["run", stores / "study.toml", "--store", stores / "study", "--out", tmp_path / "o"]
    done = CliRunner().invoke(main, list(map(str, arguments)))
    assert done.exit_code == 0 and "Warning: These results were made by flrpy 0.1.0" in done.output
    assert fl.load(tmp_path / "o" / "results.nc").version == "0.1.0"


def test_a_store_from_before_the_release_is_known_by_its_descriptions(tmp_path):
    store = shutil.copytree(DATA / "store1", tmp_path / "store")
    stock = life().stock(years=range(2001, 2005), ssb0=1000, fbar=0.1, name="made up")
    om = fl.OperatingModel.from_stock(
        stock, life().recruitment(ssb0=1000), deviances=fl.Lognormal(sd=0.3)
    )

    def again(f):
        procedure = fl.Procedure(rule=fl.FixedF(target=f))
        return fl.evaluate(om, procedure, years=2, iters=4, seed=1, store=store)

    results, message = noted(again, 0.2)
    assert "flrpy 0.1.0.dev0" in message and "the procedure 'procedure'" in message
    assert results.stock() == fl.load(store).stock()
    with refused("with other settings or code"):
        again(0.3)


@pytest.mark.parametrize("name", ANSWERS["digests"])
def test_each_piece_is_still_known_by_its_old_digest(name):
    assert ANSWERS["digests"][name] in old_stores._digests(calls.pieces()[name])


def test_a_newer_field_counts_only_once_it_is_set(monkeypatch):
    fields = " ".join(name for name in attrs.fields_dict(fl.TAC) if name != "average")
    monkeypatch.setattr(old_stores, "_earlier_fields", lambda: {"TAC": fields})
    assert len(old_stores._EarlierReading(None).fields(fl.TAC())) == len(fields.split())
    assert (
        len(old_stores._EarlierReading(None).fields(fl.TAC(average=2))) == len(fields.split()) + 1
    )
