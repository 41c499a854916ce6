"""read_sam, on folders that are written here, and on real ones."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, noted, refused, warned
from sam_stocks import INDICES, STOCK, TAGS, nll, usual_fit

import flrpy as fl

FILES = {
    "cn": "catch_n", "cw": "catch_wt", "sw": "stock_wt", "nm": "m", "mo": "mat",
    "pf": "harvest_spwn", "pm": "m_spwn",
}  # fmt: skip
NONE = "-1 -1 -1 -1 -1 -1"


def rows(quant, first=""):
    return [first + " ".join(map(repr, row)) for row in quant.values[:, :, 0, 0, 0, 0].T.tolist()]


def write_table(path, quant):
    ends = [f"{labels[0]} {labels[-1]}" for labels in (quant.years, quant.ages)]
    path.write_text("\n".join(["A title", "1 2", *ends, "1", *rows(quant)]))


@pytest.fixture
def folder(tmp_path):
    for stem, slot in FILES.items():
        write_table(tmp_path / f"{stem}.dat", getattr(STOCK, slot))
    survey = ["survey", "2003 2024", "1 1 0.5 0.7", "1 5", *rows(INDICES["survey"].index, "1 ")]
    ssb = ["ssb", "2000 2024", "1 1 0 0", "-1 -1", *rows(INDICES["ssb"].index, "1 ")]
    (tmp_path / "survey.dat").write_text("\n".join(["Surveys", "102", *survey, *ssb]))
    return tmp_path


def read(folder, extras=None, **entries):
    lines = [f"${name} | a remark\n# What it means.\n{value}\n" for name, value in entries.items()]
    (folder / "model.cfg").write_text("\n".join([*lines, "$fbarRange\n2 4"]))
    return fl.read_sam(folder, **extras or {})


def fit(case):
    return case["method"].fit(case["stock"], case["indices"])


def test_absent_entries_take_sams_defaults(folder):
    case = read(folder)
    assert case["method"] == fl.SAM(measures={"ssb": "ssb"})
    assert case["stock"].fbar_ages == (2, 4)
    close(fit(case).stock.ssb(), usual_fit().stock.ssb())


def test_data_and_conf_may_be_folders_of_their_own(folder):
    read(folder, corFlag=0)
    for name, pattern in (("data", "*.dat"), ("conf", "*.cfg")):
        (folder / name).mkdir()
        for file in list(folder.glob(pattern)):
            file.rename(folder / name / file.name)
    assert fl.read_sam(folder)["method"].f_correlation == "independent"


def test_without_a_model_it_says_so(folder):
    _, said = noted(fl.read_sam, folder)
    assert "has no model.cfg" in said
    assert "Fbar is over all ages" in said


def test_keys_become_groups_in_their_order(folder):
    method = read(
        folder,
        keyLogFsta=f"-1 0 1 2 2 2\n{NONE}\n{NONE}",
        keyVarF="0 0 1 1 0 0",
        keyVarLogN="1 0 0 1 0 0",
        keyLogFpar=f"{NONE}\n0 1 1 1 -1 1 9\n2 2 2 2 2 2",
        keyVarObs="1 1 1 1 1 1\n0 0 1 1 1 NA\n2 -1 -1 -1 -1 -1",
        obsCorStruct='"ID" "AR" "AR"',
        keyCorObs="NA NA NA NA NA\n0 0 1 1 -1\nNA NA NA NA NA",
        maxAgePlusGroup="1 1 0",
        keyBiomassTreat="-1 -1 5",
        noScaledYears=2,
        keyScaledYears="2010 2011",
        keyParScaledYA="0 0 0 0 0 0\n0 0 -1 1 1 1",
        keyXtraSd="2 2020 3 0\n2 2021 3 0",
    )["method"]
    assert method == fl.SAM(
        f_groups=["none: 1", 2, 3, "4-6"],
        f_sd_groups=[2, "3-6"],
        n_sd_groups=["2-3, 5-6", "1, 4"],
        q_groups={"survey": [1, "2-4", "none: 5"], "ssb": ["all"]},
        sd_groups=[{"survey": "1-2"}, {"catch_n": "1-6", "survey": "3-5"}, {"ssb": "all"}],
        correlation={"survey": "ar1"},
        correlation_groups={"survey": ["1-2", "3-4"]},
        plus_groups=["survey"],
        measures={"ssb": "biomass"},
        catch_scaling=[
            [{"years": 2010, "ages": "all"}, {"years": 2011, "ages": "1-2"}],
            {"years": 2011, "ages": "4-6"},
        ],
        extra_sd=[{"series": "survey", "years": "2020-2021", "ages": 3}],
    )


def test_a_key_at_an_unobserved_age_keeps_its_place_in_rs_vector(folder):
    with warned("keyLogFpar has the key 4, which has no effect"):
        case = read(folder, keyLogFpar=f"{NONE}\n0 1 2 3 3 4\n5 -1 -1 -1 -1 -1")
    fitted = fit(case)
    assert fitted.params["logFpar"].values.size == 6
    assert nll(fitted) == pytest.approx(nll(usual_fit()), abs=1e-7)


def test_the_stock_has_the_years_and_ages_of_every_fleet(folder):
    for stem in ("cn", "cw"):
        part = getattr(STOCK, FILES[stem]).sel(age=slice(2, None), year=slice(2001, 2023))
        write_table(folder / f"{stem}.dat", part)
    case = read(folder, minAge=1, keyLogFsta=f"-1 0 1 2 3 3\n{NONE}\n{NONE}")
    assert (case["stock"].years, case["stock"].ages) == (STOCK.years, STOCK.ages)
    assert np.isnan(case["stock"].catch_n.sel(year=[2000, 2024]).values).all()
    assert nll(noted(fit, case)[0]) == pytest.approx(nll(noted(fit, read(folder))[0]), abs=1e-7)


@pytest.mark.parametrize(("name", "line"), [("cn.dat", 8), ("survey.dat", 9)])
def test_surplus_values_in_one_row_are_left_out_and_named(folder, name, line):
    lines = (folder / name).read_text().split("\n")
    lines[line - 1] += " 7"
    (folder / name).write_text("\n".join(lines))
    with warned(f"{name}, line {line}"):
        close(fit(read(folder)).stock.ssb(), usual_fit().stock.ssb())


def test_weights_and_tags(folder):
    weights = pd.DataFrame(2.0, index=range(2003, 2025), columns=range(1, 6))
    weights.loc[2010, 3] = np.nan
    weights.to_csv(folder / "w.csv", na_rep="NA", quoting=2)
    pd.DataFrame(TAGS).to_csv(folder / "tag.dat", sep="\t", index=False)
    extras = {"weights": {2: folder / "w.csv", "ssb": fl.Quant(3)}, "tags": folder / "tag.dat"}
    method = read(folder, extras, fixVarToWeight="0 1 0 0")["method"]
    assert np.array_equal(method.variances["survey"].values.squeeze().T, weights, equal_nan=True)
    assert (list(method.weights), method.tags) == (["ssb"], TAGS)
    weights.rename(columns={5: 6}).to_csv(folder / "w.csv")
    with refused("w.csv, line 1: The header must list its fleet's ages"):
        read(folder, extras)
    with refused(r"weights names the fleet 4. Name each once, of: 1 \(catch_n\)"):
        read(folder, {"weights": {4: folder / "w.csv"}})
    pd.DataFrame(TAGS | {"r": [1, -1, *TAGS["r"][2:]]}).to_csv(folder / "tag.dat", index=False)
    with refused("tag.dat, line 3: This row has a negative r"):
        read(folder, {"tags": folder / "tag.dat"})


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"fracMixF": 0.1}, "line 3: .fracMixF asks for heavy-tailed steps"),
        ({"fracMixObs": "0 0.5 0"}, "fracMixObs asks for"),
        ({"matureModel": 1}, "matureModel asks for maturity as a process"),
        ({"mortalityModel": 1}, "mortalityModel asks for"),
        ({"catchWeightModel": 1}, "catchWeightModel asks for"),
        ({"stockWeightModel": 2}, "stockWeightModel is 2, which flrpy does not cover"),
        ({"obsLikelihoodFlag": '"LN" "ALN" "LN"'}, "is ALN, which flrpy does not cover"),
        ({"stockRecruitmentModelCode": 63}, r"is 63, .* 61 \(segreg\)"),
        ({"keyBiomassTreat": "-1 -1 3"}, "keyBiomassTreat is 3"),
        ({"keyVarLogP": "0 1"}, "larval components"),
        ({"corflag": 2}, "line 3: .corflag is no option .* Did you mean 'corFlag'"),
        ({"corFlag": "2 2"}, "several catch fleets"),
        ({"keyLogFsta": f"0 1 2 3 4 4\n5 5 5 5 5 5\n{NONE}"}, "line 4: .*several catch fleets"),
        ({"keyLogFsta": f"0 1 3 3 3 3\n{NONE}\n{NONE}"}, "must number F's states"),
        ({"keyLogFpar": "\n".join([NONE] * 4)}, "4 rows for 3 fleets.*give them as tags="),
        ({"keyVarObs": "0 0 0 0 0 0\n1 1 1\n2"}, "line 4: .keyVarObs has 3 values here"),
        ({"keyVarObs": f"0 0 0 0 0 0\n1 1 1 1 1 1\n{NONE}"}, "line 5: .*key where ssb has data"),
        ({"keyVarLogN": "0 1 1 1 1 0.5"}, "whole numbers or NA, not '0.5'"),
        ({"keyVarLogN": "0 1 1 1 1 x"}, "line 3: 'x' is not a number"),
        ({"maxAge": 7}, "maxAge is 7, and the fleets have ages 1-6"),
        ({"noScaledYears": 2, "keyScaledYears": 2010}, "needs noScaledYears = 2 years"),
        ({"keyXtraSd": "2 2010 6 0"}, "names no fleet and age"),
        ({"fbarRange": "2 4"}, "is on line 1 too"),
    ],
)
def test_what_is_wrong_or_not_covered_is_refused_by_name(folder, entries, message):
    with refused(f"model.cfg.*{message}"):
        read(folder, **entries)


@pytest.mark.parametrize("name", ["cn.dat", "nm.dat", "survey.dat"])
def test_a_file_that_is_needed_is_named(folder, name):
    (folder / name).unlink()
    with refused(f"has no {name}"):
        read(folder)


@pytest.mark.parametrize("name", ["bluewhiting", "greenlandcod", "neahaddock", "saithe"])
def test_an_old_file_gives_the_model_that_r_saves_again(real, name):
    folder = real / "sam" / name
    old = fl.read_sam(folder, config=folder / "model_original.cfg")
    assert old == fl.read_sam(folder)
