"""Sets whose models are made on demand: from functions, folders and study files."""

import gc
import threading

import pandas as pd
import pytest
import tiny
from helpers import close, quota, refused, run, warned

import flrpy as fl
from flrpy.loop.run import History, Run
from flrpy.loop.world import World

RULE = quota(fl.FixedF(target=0.3))
SETTINGS = {"years": 2, "iters": 4}


def make(sd=0.3, bias=1):
    return tiny.model(deviances=fl.Lognormal(sd=sd), implementation=fl.Implementation(bias=bias))


def test_a_set_gives_the_results_of_its_models_and_makes_each_once(tmp_path):
    made = []

    def counted(**levels):
        made.append(levels)
        return make(**levels)

    models = fl.ReferenceSet.crossed(counted, {"sd": {0.2: 1, 0.5: 3}, "bias": [1, 1.2]})
    models |= {"poor": tiny.model(deviances=0.5, role="robustness")}
    assert list(models.table()["weight"][:4]) == [1, 1, 3, 3] and "poor" in models and not made
    stored = run(models, RULE, store=tmp_path, block=2, **SETTINGS)
    assert len(made) == 4
    plain = run(dict(models), RULE, **SETTINGS)
    assert plain.factors["sd=0.5, bias=1.2"] == {"sd": 0.5, "bias": 1.2}
    assert stored.performance().equals(plain.performance())
    assert fl.load(tmp_path).series().equals(plain.series())
    files = set(tmp_path.iterdir())
    run(dict(models), RULE, store=tmp_path, **SETTINGS)
    assert set(tmp_path.iterdir()) == files


def test_few_models_are_alive_at_any_time(tmp_path):
    def alive():
        gc.collect()
        return sum(
            type(each) in (fl.OperatingModel, World, History, Run) for each in gc.get_objects()
        )

    counts = []

    def counting(outcome):
        counts.append(alive() if len(counts) == 12 else 0)
        return outcome.ssb

    before = alive()
    models = fl.ReferenceSet.crossed(make, {"bias": [1 + step / 100 for step in range(8)]})
    results = run(models, RULE, store=tmp_path, **SETTINGS)
    results.means(statistics={"counting": counting})
    assert len(counts) > 12 and max(*counts, alive()) - before < 8


def test_a_model_that_cannot_be_pickled_still_runs():
    lock = threading.Lock()

    def observation(stock, indices):
        with lock:
            return stock, indices

    models = fl.ReferenceSet({"a": lambda: make().replace(observation=observation), "b": make})
    assert run(models, RULE, **SETTINGS).weights == {"a": 1, "b": 1}


def test_a_bad_set_is_refused():
    with refused("no row for b"):
        fl.ReferenceSet({"a": make, "b": make}, table={"a": {"weight": 1}})
    with refused("Call the column 'Weight'"):
        fl.ReferenceSet({"a": make}, table=pd.DataFrame({"Weight": [1]}, ["a"]))
    with refused("Operating model 'a': Its function must give an OperatingModel"):
        run(fl.ReferenceSet({"a": tiny.stock}), RULE)
    with refused("Both have a model called a"):
        fl.ReferenceSet({"a": make}) | {"a": make}
    with refused("The operating models and interim"):
        counts = {str(n): tiny.model(tiny.stock().propagate(n)) for n in (2, 3)}
        run(fl.ReferenceSet(counts), RULE)


@pytest.fixture(scope="module")
def study_folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("set")
    (root / "grid").mkdir()
    for name, m in {"m0.4_sd0.2": 0.4, "m0.6_sd0.5": 0.6}.items():
        fl.save({"stock": tiny.stock().replace(m=m)}, root / "grid" / f"{name}.nc")
    return root


def build(contents, factors):
    deviances = fl.Lognormal(sd=factors["sd"])
    return fl.OperatingModel.from_stock(contents["stock"], "geomean", deviances=deviances)


def test_a_folder_is_labelled_by_its_names_or_a_table(study_folder, tmp_path):
    grid, by_m = study_folder / "grid", {"m": {0.4: 1, 0.6: 3}}
    named = fl.read_reference_set(grid, build, pattern="m{m}_sd{sd}", weights=by_m)
    model = named["m0.6_sd0.5"]
    assert (model.weight, model.factors, model.deviances.sd) == (3, {"m": 0.6, "sd": 0.5}, 0.5)
    close(model.stock().m.max(), 0.6)
    (table := tmp_path / "set.csv").write_text("name,weight,m,sd\nm0.6_sd0.5,3,0.6,0.5\n")
    with warned("no row in the table, and are left out: m0.4_sd0.2"):
        assert fl.read_reference_set(grid, build, table=table)["m0.6_sd0.5"] == model
    table.write_text("name,weight,m\nm0.6_sd0.5,3\n")
    with refused("line 2"):
        fl.read_reference_set(grid, build, table=table)
    with refused("level 0.6 of 'm' has no weight"):
        fl.read_reference_set(grid, build, pattern="m{m}_sd{sd}", weights={"m": {0.4: 1}})
    with refused("not one operating model"):
        fl.read_reference_set(grid)["m0.4_sd0.2"]


STUDY = """
years = 3
iters = 4
seed = 1
statistics.median = { type = "Quantile", of = "ssb" }
statistics.rebuilt = { type = "Recovered", threshold = 400, by = 2013 }

[reference_set]
folder = "grid"
pattern = "m{m}_sd{sd}"
weights.m = { "0.4" = 1, "0.6" = 3 }

[reference_set.model]
stock = "{path}"
recruitment = "geomean"
deviances = { type = "Lognormal", sd = "{sd}" }

[operating_models.poor]
stock = "grid/m0.4_sd0.2.nc"
recruitment = "geomean"
deviances = 0.5
role = "robustness"

[procedures.tuned]
rule = { type = "ConstantCatch", catch = 50 }
advice = { type = "ChangeLimit", down = 0.99, unless = { type = "Envelope", file = "limits.nc" } }

[procedures.tuned.tune]
parameter = "rule.catch"
between = [10, 80]
statistic = "median"
goal = 400
tolerance = 300
"""


def test_a_study_file_runs_a_set(study_folder):
    envelope = fl.Envelope(lower={"catch": dict.fromkeys(range(2011, 2014), 1)})
    fl.save(envelope, study_folder / "limits.nc")
    (study_folder / "study.toml").write_text(STUDY)
    study = fl.read_study(study_folder / "study.toml")
    results = study.run(progress=False)
    tuning = results.tunings["tuned"]
    assert tuning.procedure.advice[0].unless == envelope
    models = fl.read_reference_set(
        study_folder / "grid", build, pattern="m{m}_sd{sd}", weights={"m": {0.4: 1, 0.6: 3}}
    )
    scripted = run(models, tuning.procedure, years=3).means(statistics=study.statistics)
    table = study.performance(results).set_index(["om", "statistic"])["value"]
    assert list(table.index.unique("om")) == ["reference set", "poor"]
    close(table["reference set"][list(scripted)], scripted)
    assert tuning.achieved == scripted["median"].item()


def test_a_study_files_trials_are_labelled(study_folder):
    (path := study_folder / "trials.toml").write_text("""
        years = 2
        procedures.f.rule = { type = "FixedF", target = 0.2 }
        operating_model = { stock = "grid/m0.4_sd0.2.nc", recruitment = "geomean", weight = 2 }
        trials.poor = { deviances = 0.5, weight = 1 }
        trials.noisy = { deviances = { type = "Lognormal", sd = 1 }, role = "robustness" }
    """)
    models = fl.read_study(path).operating_models
    assert [om.factors for om in models.values()] == [
        {},
        {"deviances": 0.5},
        {"deviances": "noisy"},
    ]
    assert (models["poor"].weight, models["noisy"].role) == (1, "robustness")
