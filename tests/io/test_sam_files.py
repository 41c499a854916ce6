"""SAM's folders and saved fits: reading, writing, commands, study files and damage."""

import gzip
import json
import shutil
import warnings

import numpy as np
import pytest
import sam_saved
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from sam_stocks import INDICES, STOCK, TAGS, TREND, WEIGHED, likelihood_at, nll, reference_case

import flrpy as fl
from flrpy.assess.methods.sam.model import Model
from flrpy.cli.commands import main
from flrpy.io.r.serialise import write_file

pytestmark = pytest.mark.filterwarnings("ignore::flrpy.FlrpyWarning")

CASES = [
    "nscod",
    "nsher",
    "saithe",
    "bluewhiting",
    "greenlandcod",
    "wbssherring",
    "neahaddock",
    "mackerel",
    "nssherring",
    "nscod_weightmodel",
    "nsher_bevholt",
    "saithe_ricker",
    "nscod_bevholt",
]
RICH = fl.SAM(
    f_groups=[1, 2, "3+"],
    f_correlation="equal",
    n_centres=["mean", "mode"],
    recruitment="geomean",
    recruitment_breaks=[2010],
    q_power_groups={"survey": [1]},
    plus_groups=["survey"],
    measures={"ssb": "exploitable"},
    catch_scaling=[{"years": "2005-2007", "ages": "1-2"}],
    extra_sd=[
        {"series": "survey", "years": 2010, "ages": 2},
        {"series": "catch_n", "years": 2011, "ages": "all"},
    ],
    sd_link_groups={"catch_n": ["all"]},
    correlation={"survey": "ar1"},
)


def read_back(folder):
    weights = {int(file.stem[-1]): file for file in folder.glob("weights_fleet*.csv")}
    tags = folder / "tags.dat"
    return fl.read_sam(folder, weights=weights, tags=tags if tags.exists() else None)


def keys_of(model):
    keys = model.keys
    by_series = {name: list(each.values()) for name, each in keys.by_series.items()}
    return by_series, keys.by_age, [len(labels) for labels in keys.labels.values()]


def check_round_trip(method, stock, indices, folder, vectors=None):
    """Gives the nll, which is the same for both."""
    fl.write_sam(stock, folder, indices=indices, method=method)
    back = read_back(folder)
    model, likelihood, theta = likelihood_at(method, stock, indices, vectors)
    vectors = {name: theta[place] for name, place in model.parameters.places.items()}
    other, its_likelihood, _ = likelihood_at(
        back["method"], back["stock"], back["indices"], vectors
    )
    np.testing.assert_equal(keys_of(other), keys_of(model))
    np.testing.assert_equal(its_likelihood.blueprint.f_state, likelihood.blueprint.f_state)
    assert (back["stock"].fbar_ages, back["stock"].plus_group) == (
        stock.fbar_ages,
        stock.plus_group,
    )
    with np.errstate(all="ignore"):
        value = its_likelihood.nll(theta)[0]
        assert value == pytest.approx(likelihood.nll(theta)[0], abs=1e-7)
    return value


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sam") / "cod"
    fl.write_sam(STOCK, folder, indices=INDICES, method=RICH)
    return folder


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written, tmp_path / "cod")


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("method", "stock"),
    [
        (fl.SAM(), STOCK),
        (fl.SAM(), STOCK.sel(year=slice(None, 2023))),
        (RICH, STOCK.replace(plus_group=False)),
        (fl.SAM(weights={"catch_n": TREND}, variances={"ssb": 0.04}, tags=TAGS), STOCK),
        (fl.SAM(f_correlation="separable", correlation={"survey": "unstructured"}), STOCK),
        (fl.SAM(f_groups=["none: 1", "2+"], f_sd_groups=["2+"], initial_state=True), STOCK),
        (fl.SAM(latent_stock_wt=True), WEIGHED),
    ],
)
def test_a_written_model_reads_back(method, stock, tmp_path):
    check_round_trip(method, stock, INDICES, tmp_path)


@pytest.mark.parametrize("name", CASES)
def test_a_real_model_reads_back_with_rs_nll(name, real, tmp_path):
    method, stock, indices, answers = reference_case(real / "sam" / name)
    vectors = {name: each["estimate"] for name, each in answers["parameters"].items()}
    value = check_round_trip(method, stock, indices, tmp_path, vectors)
    assert value == pytest.approx(answers["nll"], abs=1e-5)


def test_the_rarer_options_read_back_with_rs_nll(real, tmp_path):
    saithe = real / "sam" / "saithe"
    for name, answers in json.loads((saithe / "variants/answers.json").read_text()).items():
        case = fl.read_sam(saithe, config=saithe / "variants" / f"{name}.cfg")
        value = check_round_trip(**case, folder=tmp_path, vectors=answers["parameters"])
        assert value == pytest.approx(answers["nll"], abs=1e-5), name


def test_the_script_adds_what_the_configuration_lacks(tmp_path):
    method = sam_saved.METHOD.replace(start={"itrans_rho": 1}, tags=TAGS)
    with pytest.warns(fl.FlrpyWarning, match="fleet2.csv; the tags.*itrans_rho.*held.*logSdLogN"):
        fl.write_sam(STOCK, tmp_path, indices=INDICES, method=method)
    script = (tmp_path / "fit.R").read_text()
    assert 'attr(surveys[[1]], "weight") <- as.matrix(read.csv("weights_fleet2.csv"' in script
    assert "par$logSdLogN[c(2)] <- c(-2)\npar$itrans_rho[c(1)] <- c(1)" in script
    assert "map = list(logSdLogN = factor(c(1, NA)))" in script


def test_weights_that_lie_in_the_folder_are_not_passed_over_in_silence(tmp_path):
    fl.write_sam(STOCK, tmp_path, indices=INDICES, method=sam_saved.METHOD)
    for read in (fl.read_sam, fl.read):
        with pytest.warns(fl.FlrpyWarning, match="weights_fleet2.csv is not used"):
            read(tmp_path)


def test_all_files_are_written_or_none(folder):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    (folder / "weights_fleet2.csv").mkdir()
    with pytest.raises(fl.FlrpyError, match="is a folder"):
        fl.write_sam(STOCK, folder, indices=INDICES, method=sam_saved.METHOD)
    with pytest.raises(fl.FlrpyError, match="one iteration"):
        noisy = STOCK.catch_n * fl.Quant([1, 2], iter=[1, 2])
        fl.write_sam(STOCK.replace(catch_n=noisy), folder, indices=INDICES)
    assert {file: file.read_bytes() for file in folder.iterdir() if file.is_file()} == before


@pytest.mark.filterwarnings("error::flrpy.FlrpyWarning")
def test_a_saved_fit_is_repeated(tmp_path):
    path = sam_saved.save(tmp_path / "fit.rds")
    case = fl.read_sam(path)
    assert case["method"].fixed == {"logSdLogN": [None, -2]}
    assert list(case["indices"]) == ["survey", "ssb"]
    fit = case["method"].fit(case["stock"], case["indices"])
    assert nll(fit) == pytest.approx(nll(sam_saved.fitted()), abs=1e-6)
    assert fit.stock.ssb().values == pytest.approx(sam_saved.fitted().stock.ssb().values, rel=1e-4)
    assert fl.read(path)["method"] == fl.read_assessment(path).method == case["method"]
    with pytest.raises(fl.FlrpyError, match="none of FLR's objects"):
        fl.read_rdata(path)


@pytest.mark.parametrize(
    ("part", "changes", "message"),
    [
        ("data", {"fleetTypes": [0, 0, 3]}, "several catch fleets"),
        ("data", {"fleetTypes": [0, 2, 6]}, "larval components"),
        ("data", {"corList": {"a": np.eye(5)}}, "corList has a given correlation"),
        ("conf", {"matureModel": 1}, "matureModel asks for maturity as a process"),
        ("conf", {"seasonTimes": [0, 0.5, 1]}, "seasonTimes is for seasons"),
        ("conf", {"stockRecruitmentModelCode": 63}, "stockRecruitmentModelCode is 63"),
        ("conf", {"novelty": 1, "maxAgePlusGroup": 0}, "does not cover novelty"),
        ("pl", {"logSdLogN": None}, "not one that ties them"),
        ("opt", {"par": sam_saved.as_r([1], names="muF")}, "has muF"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(part, changes, message, tmp_path):
    lists = sam_saved.parts()
    if part == "pl":
        changes = {"logSdLogN": lists["pl"]["logSdLogN"][[0, 0]]}
    lists[part] |= changes
    with pytest.raises(fl.FlrpyError, match=f"fit.rds.*{message}"):
        fl.read_sam(sam_saved.save(tmp_path / "fit.rds", lists))


@pytest.mark.parametrize(
    ("part", "changes", "message"),
    [
        ("conf", {"novelty": 0}, "novelty, and has the saved nll without it"),
        ("opt", {"objective": 1}, "not the same model"),
    ],
)
def test_the_saved_nll_is_checked(part, changes, message, tmp_path):
    lists = sam_saved.parts()
    lists[part] |= changes
    with pytest.warns(fl.FlrpyWarning, match=message):
        fl.read_sam(sam_saved.save(tmp_path / "fit.rds", lists))


def test_a_saved_fit_brings_its_tags(tmp_path):
    lists = sam_saved.parts()
    data, none = lists["data"], [[-1] * 6]
    tags = {name: np.array(column, float) for name, column in TAGS.items()}
    rows = np.c_[tags["ReleaseY"], 4 + 0 * tags["r"], tags["ReleaseY"] - tags["Yearclass"]]
    further = np.array([tags[name] for name in ("RecaptureY", "Yearclass", "Nscan", "R", "Type")]).T
    data["auxData"] = np.r_[np.full((len(data["aux"]), 5), np.nan), further]
    data["aux"] = np.r_[data["aux"], rows]
    more = {"logobs": tags["r"], "weight": tags["r"] * np.nan, "fleetTypes": 5, "sampleTimes": 0}
    for name, values in (more | {"minAgePerFleet": -1, "maxAgePerFleet": -1}).items():
        data[name] = np.r_[data[name], values]
    lists["conf"]["keyLogFsta"] += none
    lists["conf"]["keyLogFpar"] += none
    lists["pl"] |= {"logitReleaseSurvival": 0.4, "logitRecapturePhi": 0}
    assert fl.read_sam(sam_saved.save(tmp_path / "fit.rds", lists))["method"].tags == TAGS


def test_one_of_several_fits_is_chosen_by_name(tmp_path):
    fit, path = sam_saved.as_fit(sam_saved.parts()), tmp_path / "runs.rds"
    write_file(sam_saved.as_r({"base": fit, "other": fit}), path)
    with pytest.raises(fl.FlrpyError, match=r"several fits \(runs\$base, runs\$other\)"):
        fl.read_sam(path)
    assert fl.read_sam(path, name="runs$other")["stock"].fbar_ages == (2, 4)
    with pytest.raises(fl.FlrpyError, match="Leave out tags="):
        fl.read_sam(path, tags="tags.dat")


def test_read_adds_the_method_to_what_a_folder_gave(folder):
    objects = fl.read(folder)
    assert objects["method"] == fl.read_sam(folder)["method"]
    assert objects["stock"] == fl.read_lowestoft(folder)
    edit(folder / "model.cfg", "$initState", "$fracMixF\n0.1\n$initState")
    with pytest.warns(fl.FlrpyWarning, match="fracMixF.*method of model.cfg is left out"):
        assert list(fl.read(folder)) == ["stock", "indices"]
    assert isinstance(fl.read_assessment(folder).method, fl.SCA)
    with pytest.raises(fl.FlrpyError, match="fracMixF"):
        fl.read_assessment(folder, method="SAM")


def test_an_assessment_has_the_years_and_fbar_ages_of_the_model(tmp_path):
    fl.write_sam(STOCK.sel(year=slice(None, 2023)), tmp_path, indices=INDICES)
    with pytest.warns(fl.FlrpyWarning, match="model.cfg is for has years 2000-2024"):
        assert fl.read(tmp_path)["stock"].years[-1] == 2023
    case, plan = fl.read_sam(tmp_path), fl.read_assessment(tmp_path)
    assert (plan.method, plan.stock) == (case["method"], case["stock"])
    plan = fl.read_assessment(tmp_path, method={"type": "SAM", "tol": 1e-3}, fbar_ages=(1, 2))
    assert (plan.method, plan.stock.fbar_ages) == (case["method"].replace(tol=1e-3), (1, 2))
    assert isinstance(fl.read_assessment(tmp_path, method="XSA").method, fl.XSA)


def test_the_model_of_a_stocks_folder_goes_with_its_indices(tmp_path):
    fl.write_sam(STOCK, tmp_path / "cod", indices=INDICES, method=fl.SAM(f_correlation="equal"))
    (path := tmp_path / "fit.toml").write_text('stock = "cod"\nmethod = "SAM"')
    plan = fl.read_assessment(path)
    assert (plan.method.f_correlation, list(plan.indices)) == ("equal", list(INDICES))
    with pytest.warns(fl.FlrpyWarning, match="is not used, as the indices are named apart"):
        plan = fl.read_assessment(tmp_path / "cod", tmp_path / "cod/survey.dat", method="SAM")
    assert plan.method == fl.SAM()


def test_an_extra_sd_that_r_would_ignore_is_neither_written_nor_read(tmp_path):
    method = fl.SAM(extra_sd=[{"series": "ssb", "years": 2011}])
    with pytest.raises(fl.FlrpyError, match="R's SAM ignores it"):
        fl.write_sam(STOCK, tmp_path, indices=INDICES, method=method)
    fl.write_sam(STOCK, tmp_path, indices=INDICES)
    edit(tmp_path / "model.cfg", "$keyXtraSd", "$keyXtraSd\n3 2011 -1 0")
    with pytest.raises(fl.FlrpyError, match="keyXtraSd.*R's SAM ignores it"):
        fl.read_sam(tmp_path)


def test_the_command_assesses_a_saved_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(fl, "write_report", lambda plan, path: path.write_text(""))
    path = sam_saved.save(tmp_path / "fit.rds")
    result = CliRunner().invoke(main, ["assess", str(path), "--out", str(tmp_path / "out")])
    assert result.exit_code == 0, result.output
    assert nll(fl.load(tmp_path / "out/fit.nc")) == pytest.approx(nll(sam_saved.fitted()))


def test_files_give_settings_or_name_a_folder(tmp_path):
    fl.write_sam(STOCK, tmp_path / "cod", indices=INDICES, method=sam_saved.METHOD)
    taken = """{ type = "SAM", file = "cod", weights = { 2 = "cod/weights_fleet2.csv" }, \
fixed = { logSdLogN = [nan, -2] } }"""
    (path := tmp_path / "a.toml").write_text(f'stock = "cod"\nmethod = {taken}')
    plan = fl.read_assessment(path)
    assert nll(plan.fit) == pytest.approx(nll(sam_saved.fitted()), abs=1e-6)

    fl.save(STOCK, tmp_path / "stock.nc")
    path.write_text(f"""years = 3
[operating_model]
stock = "stock.nc"
recruitment = "geomean"
indices = "cod"
[procedures.taken]
estimator = {taken}
rule = {{ type = "FixedF", target = 0.2 }}
[procedures.typed]
rule = {{ type = "FixedF", target = 0.2 }}
[procedures.typed.estimator]
type = "SAM"
f_groups = ["none: 1", 2, "3+"]
q_groups = {{ survey = [1, "2+"] }}
catch_scaling = [{{ years = "2005+" }}]
weights = {{ ssb = {{ values = [1, 2], year = [2000, 2001] }} }}
""")
    procedures = fl.read_study(path).procedures
    assert procedures["taken"].estimator == plan.method
    assert procedures["typed"].estimator == fl.SAM(
        f_groups=["none: 1", 2, "3+"],
        q_groups={"survey": [1, "2+"]},
        catch_scaling=[{"years": "2005+"}],
        weights={"ssb": fl.Quant([1, 2], year=[2000, 2001])},
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("$keyVarLogN\n   0", "$keyVarLogN\n 9999", "keys below 1000"),
        ("$constRecBreaks", "$constRecBreaks\n" + "1 " * 100_001, "limit is 100,000"),
    ],
    ids=["key", "size"],
)
def test_a_configuration_has_limits(old, new, message, folder):
    edit(folder / "model.cfg", old, new)
    with pytest.raises(fl.FlrpyError, match=message):
        fl.read_sam(folder)


def opens_or_is_refused(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fl.FlrpyWarning)
        try:
            case = fl.read_sam(path)
            Model.of(case["method"], case["stock"], case["indices"])
        except fl.FlrpyError:
            pass


WORDS = ["", "\n", "NA", "-1", "-7", "0", "1", "2", "3", "61", "999", "2010", "1e99", "0.5", "$x"]
WORDS += ['"US"', '"AR"', "#", "$keyVarF", "\n$keyXtraSd", "é"]
NUMBERS = [np.nan, np.inf, -np.inf, -1, 0, 0.5, 1, 2, 3, 5, 999, 2010, 1e5, 1e300]
FUZZ = settings(max_examples=20, deadline=None, derandomize=True, database=None)


@FUZZ
@given(st.lists(st.tuples(st.integers(0, 9999), st.sampled_from(WORDS)), min_size=1, max_size=3))
def test_a_damaged_configuration_is_refused(written, changes):
    damaged = shutil.copytree(written, written.with_name("damaged"), dirs_exist_ok=True)
    words = (written / "model.cfg").read_text().replace("\n", " \n ").split(" ")
    words = [word for word in words if word]
    for place, word in changes:
        words[place % len(words)] = word
    (damaged / "model.cfg").write_text(" ".join(words), encoding="utf-8")
    opens_or_is_refused(damaged)


@FUZZ
@given(st.data())
def test_a_fit_with_a_damaged_part_is_refused(written, data):
    lists = sam_saved.parts()
    part = lists[data.draw(st.sampled_from(list(lists)))]
    name = data.draw(st.sampled_from(list(part)))
    old = part.pop(name)
    values = np.array(old.content if hasattr(old, "content") else old, float, ndmin=1)
    changed = values.copy()
    changed.flat[data.draw(st.integers(0, values.size - 1))] = data.draw(st.sampled_from(NUMBERS))
    others = [None, [], "text", {"a": 1}, values[:-1], values.T, values.ravel(), values[None]]
    if (new := data.draw(st.just(changed) | st.sampled_from(others))) is not None:
        part[name] = new
    opens_or_is_refused(sam_saved.save(written.with_name("fit.rds"), lists))


@FUZZ
@given(st.integers(0, 10**6), st.binary(max_size=4), st.integers(0, 4))
def test_a_fit_with_damaged_bytes_is_refused(written, place, new, dropped):
    path = sam_saved.save(written.with_name("fit.rds"))
    stored = gzip.decompress(path.read_bytes())
    place %= len(stored)
    path.write_bytes(stored[:place] + new + stored[place + dropped :])
    opens_or_is_refused(path)
