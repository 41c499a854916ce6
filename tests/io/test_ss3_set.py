"""The guide to tuning over assessments, with Stock Synthesis reports in place of its stand-ins."""

import re
from pathlib import Path

import numpy as np
import pytest
import ss3_report
from helpers import close

import flrpy as fl

GUIDE = Path(__file__).parents[2] / "docs/how-to/tune-over-assessments.md"


@pytest.mark.filterwarnings("ignore:.*differs from the assessment")
def test_the_guide_runs_on_a_folder_of_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for steepness in (0.7, 0.9):
        for sd in (0.2, 0.4):
            monkeypatch.setattr(ss3_report, "STEEPNESS", steepness)
            monkeypatch.setattr(ss3_report, "SIGMA", sd)
            (folder := Path(f"grid/h{steepness}_sd{sd}")).mkdir(parents=True)
            (folder / "Report.sso").write_text(ss3_report.Simulated(sexes=1).text())
    names = {"fl": fl, "last": ss3_report.LAST}
    for code in re.findall(r"(?s)```python\n(.*?)```", GUIDE.read_text(encoding="utf-8"))[1:3]:
        exec(code, names)
    tuning = names["tuning"]
    green = tuning.results.apart().means(period=names["period"])["kobe_green"].to_numpy()
    assert tuning.met and len(green) == 5
    close(tuning.achieved, np.average(green[:4], weights=[1, 1, 2, 2]))
    assert abs(tuning.achieved - 0.6) <= 0.02
