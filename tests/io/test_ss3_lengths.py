"""A model from Stock Synthesis has its lengths, and so takes a size limit. Its dynamic B0 too."""

import gzip
import re

import numpy as np
import pytest
from helpers import close, noted, refused, run
from ss3_report import LAST, MIDDLES, Simulated

import flrpy as fl

STEADY = fl.Procedure(rule=lambda view: fl.Target("fbar", value=0.1), management_lag=0)


def read(folder, truth):
    (folder / "Report.sso").write_text(truth.text())
    return noted(fl.read_ss3, folder)[0]


def fates(catch):
    """For each fish captured: the number and the weight that are landed, and discarded dead."""
    catch = catch.sel(year=LAST + 1, age=slice(1, None), area=catch.catch_n.labels("area")[0])
    dead = (1 - catch.retention) * (1 - catch.discard_survival)
    parts = (catch.retention, dead, catch.retention * catch.landings_wt, dead * catch.discards_wt)
    return [part.values for part in parts]


@pytest.mark.parametrize("settings", [{"durations": (0.5, 0.5), "areas": 2}, {"old": True}])
def test_a_size_limit_gives_the_fleet_of_an_assessment_that_had_it(tmp_path, settings):
    class WithLimit(Simulated):
        def year(self, year, n):
            self.kept[0] = self.kept[0] * (MIDDLES > 40)
            return super().year(year, n)

    om, twin = (
        read(tmp_path, kind(discard_deaths=0.3, **settings)) for kind in (Simulated, WithLimit)
    )
    limited = STEADY.replace(size_limits=fl.SizeLimit(min=40, fleets="trawl"))
    catch, wanted = (
        run(model, procedure, years=1, iters=1).fleets()["trawl"].catches["stock"]
        for model, procedure in ((om, limited), (twin, STEADY))
    )
    close(fates(catch), fates(wanted), 0, 2e-5)  # The report prints six digits.


def test_lengths_that_do_not_give_the_reports_weights_are_left_out(real):
    om = noted(fl.read_ss3, real / "ss3" / "herring")[0]
    assert "growth misses the weights" in om.notes["Length tables"]
    with refused("needs the lengths"):
        run(om, STEADY.replace(size_limits=fl.SizeLimit(min=15)), years=1, iters=1)


def stated_dynamic_b0(folder):
    text = gzip.decompress((folder / "Report.sso.gz").read_bytes()).decode(errors="ignore")
    table = text[text.rindex("\nDynamic_Bzero") :].split("FORE")[0]
    rows = re.findall(r"^(\d+) TIME (.*)", table, re.MULTILINE)
    return {int(year): sum(map(float, cells.split())) for year, cells in rows}


@pytest.mark.parametrize(("name", "tolerance"), [("swordfish", 1e-6), ("red_snapper", 2e-5)])
def test_real_lengths_and_dynamic_b0_match_the_report(real, name, tolerance):
    om = noted(fl.read_ss3, real / "ss3" / name)[0]
    last = om.biols["stock"].sel(year=om.first_year - 1)
    for fleet in om.fleets.values():
        catch = fleet.catches["stock"].sel(year=last.years)
        captured, ours = catch.selectivity * last.n, om.lengths.at_age(last, fleet=fleet.name)
        landed = captured * ours["retention"] * ours["landings_wt"]
        wanted = captured * catch.retention * catch.landings_wt
        close(np.sum(landed.values), np.sum(wanted.values), 1e-4, 1e-9)

    stated = stated_dynamic_b0(real / "ss3" / name)
    points = run(om.replace(dynamic_b0=True), STEADY, years=1, iters=1).reference_points()
    close(points["dynamic_b0"].sel(year=list(stated)).values, list(stated.values()), tolerance)
