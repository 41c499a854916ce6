import pytest
from helpers import close

import flrpy as fl
from flrpy.studies import flatfish, johnson2021
from flrpy.studies.reproduction import Running, expecting


@pytest.fixture(scope="module")
def conditioned():
    return johnson2021.conditioned(None)


@pytest.fixture(scope="module")
def truths(conditioned):
    return conditioned[0]


def test_the_stocks_meet_their_calibration_targets(truths):
    table, best = flatfish.TABLE, truths.points.sel(point="stock msy")
    close(best["ssb"], table["bmsy"], 0.005)
    close(best["harvest_rate"], table["umsy"], 0.005)
    close(
        [one.annual("ssb").sel(year=2016).item() for one in truths.past.values()],
        table["b2016"],
        0.005,
    )


@pytest.mark.parametrize("form", johnson2021.FORMS)
def test_each_assessment_converges_and_no_quota_is_exceeded(truths, form):
    team = johnson2021.procedures(truths, form, "low", johnson2021.Priors())
    with expecting("A step failed"):
        results = fl.evaluate(truths.om, {form: team}, years=2, iters=10, seed=1, progress=False)
    assert len(results.failures()) <= 0.05 * 20
    close(results.fishery()["uptake"].max("stock"), [[[1] * 10] * 2] * 3, 1e-6)


def test_the_whole_study_ranks_its_five_forms(conditioned, monkeypatch):
    monkeypatch.setattr(johnson2021, "conditioned", {None: conditioned}.get)
    monkeypatch.setattr(johnson2021, "YEARS", range(2017, 2019))
    monkeypatch.setattr(johnson2021, "JUDGED", (2017, 2018))
    found = johnson2021.run(iters=2, running=Running(workers=1))
    ranks = found.comparison["reproduced"].filter(like="average_rank")
    close(ranks.groupby(lambda key: key.split("/")[0]).sum(), [15] * 3)
    assert "stand-ins" in found.caveat


def test_a_long_run_takes_every_core_unless_told_otherwise():
    assert Running().settings("base", long=True)["workers"] == -1
    assert Running(workers=1).settings("base", long=True)["workers"] == 1
