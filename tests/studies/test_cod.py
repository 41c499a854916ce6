import numpy as np
import pytest
from helpers import close

import flrpy as fl
from flrpy.studies import cod
from flrpy.studies import wknsmse2019_cod as study
from flrpy.studies.reproduction import published

INTERIM = fl.Target("catch", value=study.FIRST_TAC)


@pytest.mark.parametrize("name", study.RUNS)
def test_the_unfished_cod_rebuilds_as_published(real, name):
    om = study.operating_model(cod.read(real / "wknsmse_cod"), name, iters=400, seed=1)
    closed = {"F0": fl.Procedure(rule=fl.FixedF(target=0))}
    results = fl.evaluate(om, closed, years=study.YEARS, interim=INTERIM, seed=1, keep=())
    prefix = "" if name == "base" else f"{name}/"
    ours, bounds = study.figures(results, prefix), published("wknsmse2019_cod")
    bounds = bounds[bounds.index.str.startswith(f"{prefix}F0/")]
    assert len(bounds) == 4
    for key, row in bounds.iterrows():
        assert row["low"] <= ours[key] <= row["high"], key


def test_the_managers_m_changes_every_third_year():
    stock = cod.made_up().stock.extend(2024)
    rising = stock.replace(m=fl.Quant(np.arange(len(stock.years)) / 100, year=stock.years))
    seen, _ = study.key_runs(rising, {})
    middles = [2016, 2015, 2015, 2015, 2018, 2018, 2018, 2021, 2021]
    close(
        seen.m.sel(age=1, year=slice(2016, None)).values.ravel(), (np.array(middles) - 1983) / 100
    )


def test_the_whole_study_runs_on_its_stand_in(monkeypatch):
    monkeypatch.setattr(study, "YEARS", 4)
    periods = {"short": (2019, 2019), "medium": (2020, 2020), "long": (2020, 2021)}
    monkeypatch.setattr(study, "PERIODS", periods)
    repeated = study.run(iters=2, running=study.Running(workers=1))
    ours = repeated.comparison["reproduced"]
    assert ours.notna().all() and "stand-in" in repeated.caveat
    light, heavy = "A/ftrgt_0.10/btrigger_170000", "A/ftrgt_0.50/btrigger_110000"
    assert ours[f"{light}/catch_median_short"] < ours[f"{heavy}/catch_median_short"]
    assert ours["F0/ssb_median_long"] > ours[f"{light}/ssb_median_long"]


def test_a_folder_without_the_inputs_is_named(tmp_path):
    with pytest.raises(fl.FlrpyError, match="lacks cod4_stk.RData"):
        cod.read(tmp_path)
