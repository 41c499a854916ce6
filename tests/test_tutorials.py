"""Each lesson runs, shows its figures, and gives the results that its prose describes."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
LESSONS = sorted(ROOT.glob("tutorials/[0-9][0-9]_*.py"))
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


def quantities_and_stocks(lesson):
    assert lesson.by_hand.values == pytest.approx(lesson.plaice.ssb().values)
    assert lesson.survival < 0.01
    assert lesson.by_number > lesson.by_weight


def stock_and_recruitment(lesson):
    assert lesson.aic["geomean"] - lesson.aic.min() < 2
    assert lesson.fits["bevholt"].params["b"].item() == pytest.approx(0, abs=1e-6)
    assert lesson.poor_run["correlated"] > 2 * lesson.poor_run["independent"]
    assert lesson.power.params["b"].item() < 0


def reference_points(lesson):
    assert lesson.fmsy["ricker"] / lesson.fmsy["segreg"] == pytest.approx(2, abs=0.1)
    assert lesson.status["ricker"]["F / Fmsy"] < 1 < lesson.status["segreg"]["F / Fmsy"]
    assert lesson.msy_mesh > lesson.msy_now


def forecasts(lesson):
    assert lesson.table.loc["Target F", "Change (%)"] == pytest.approx(-33, abs=3)
    assert (lesson.table["SSB 2012"] > lesson.BLIM).all()
    risk = lesson.outlook["risk"]
    assert risk["Target F"] < 0.01 < 0.25 < min(risk["High F"], lesson.fixed["risk"])


def assessment(lesson):
    assert lesson.errors["SCA, variance by age"] < 0.65 * lesson.errors["SCA"]
    sound, misled = (
        check.table.loc["Mohn's rho", "SSB"] for check in (lesson.retrospective, lesson.pattern)
    )
    assert -0.15 < sound < 0.2 < misled
    assert (lesson.hindcast.table["mase"] < 1).all()


def a_first_mse(lesson):
    assert any("could not be met" in str(warning.message) for warning in lesson.caught)
    catch, risk = lesson.table["catch"], lesson.table["risk1"]
    assert catch["fixed quota"] < catch["low F"] < catch["high F"]
    assert risk["low F"] < risk["fixed quota"] < risk["high F"]
    assert 0.5 < lesson.informed["risk1"].item() / risk["high F"] < 1


def a_rule_of_your_own(lesson):
    first = lesson.decisions.query("step == 'rule' and year == 2011")["value"]
    assert list(first) == pytest.approx([lesson.by_hand] * 2)
    assert (lesson.table.loc["survey, capped"] < lesson.table.loc["survey"]).all()
    assert (
        lesson.smoothing.loc["smooth 1", "risk1"] < 0.05 < lesson.table["risk1"]["survey, capped"]
    )


def tuning_and_robustness(lesson):
    assert all(tuning.met for tuning in [*lesson.tunings.values(), lesson.cautious])
    assert list(lesson.robustness.loc["base"]) == pytest.approx([0.05, 0.05], abs=0.02)
    trials = lesson.robustness.drop("base")
    assert (trials["hockey stick"] > 0.05).all()
    assert (trials["hockey stick"] < trials["fixed F"]).all()


def spatial_structure(lesson):
    assert 0 < lesson.gain["quick"] < lesson.gain["slow"] / 2
    risk = lesson.by_population["risk1"]
    assert risk["a quota each", "north"] < 0.05 < 0.25 < risk["one quota", "north"]
    assert lesson.seen["perceived_fbar"].mean().item() == pytest.approx(0.3, abs=0.04)


def mixed_fisheries(lesson):
    uptake = lesson.table["uptake"]
    assert lesson.table.loc[("stop at first", "plaice"), "choke"] > 0.8
    assert uptake["stop at first", "sole"] < 0.8 < 1.3 < uptake["stop at last", "plaice"]
    assert lesson.geared.loc[("new gear", "sole"), "uptake"] > 0.9


def sam(lesson):
    assert lesson.aic(lesson.fit) < lesson.aic(lesson.plain) - 10
    assert lesson.spread[-1] > 1.5 * lesson.spread[-10]
    assert lesson.rigid_spread[-1] == pytest.approx(lesson.spread[-1], abs=0.02)
    assert abs(lesson.errors.mean()) < 0.06 < lesson.errors.std() < 0.2


def the_advice_cycle(lesson):
    assert lesson.fmsy < lesson.scan.points["fp05_rule"]
    ratio = lesson.table.loc["stable"] / lesson.table.loc["plain"]
    assert 0.4 < ratio["aav"] < 0.6 < 0.85 < ratio["catch"] < 1
    assert list(lesson.table["risk1"]) == pytest.approx([0.05, 0.05], abs=0.02)
    sheet = lesson.options
    assert 0.9 * lesson.fmsy < sheet.loc["Management plan", "fbar"] < lesson.fmsy
    assert lesson.advice.allowed.item() == pytest.approx(sheet.loc["MSY approach", "catch"])
    assert list(lesson.flags.query("flagged")["year"]) == [2012]
    assert lesson.after_less.value.item() == pytest.approx(12_500)
    assert lesson.after_less.allowed.item() == pytest.approx(11_250)
    assert lesson.biased_risk > 0.1
    assert ["could not be met" in str(warning.message) for warning in lesson.caught] == [True]


CLAIMS = [
    quantities_and_stocks,
    stock_and_recruitment,
    reference_points,
    forecasts,
    assessment,
    a_first_mse,
    a_rule_of_your_own,
    tuning_and_robustness,
    spatial_structure,
    mixed_fisheries,
    sam,
    the_advice_cycle,
]


def test_every_lesson_is_checked_and_listed():
    names = [f"{number:02}_{check.__name__}.py" for number, check in enumerate(CLAIMS, 1)]
    assert [path.name for path in LESSONS] == names
    page = (ROOT / "docs/tutorials/lessons.md").read_text(encoding="utf-8")
    assert re.findall(r"\]\(\.\./\.\./tutorials/(.+?)\)", page) == names


@each_lesson
def test_each_exercise_has_a_solution(path):
    _, rest = path.read_text(encoding="utf-8").split("# ## Exercises\n")
    exercises, solutions = rest.split("# ## Solutions\n")
    count = len(re.findall(r"(?m)^# \d\. ", exercises))
    assert count in (2, 3)
    assert re.findall(r"(?m)^# %%(.*)$", solutions) == ["", " [markdown]"] * count


@each_lesson
def test_the_lesson_shows_what_it_says(path, tmp_path, monkeypatch):
    shown = []

    def show():
        shown.extend(plt.figure(number) for number in plt.get_fignums())
        plt.close("all")

    monkeypatch.setattr(plt, "show", show)
    monkeypatch.chdir(tmp_path)
    lesson = SimpleNamespace(**runpy.run_path(str(path), run_name="__main__"))

    assert len(shown) >= 2
    assert all(any(ax.has_data() for ax in figure.axes) for figure in shown)
    assert not plt.get_fignums(), "A figure was drawn but never shown."
    assert not list(tmp_path.iterdir())
    CLAIMS[LESSONS.index(path)](lesson)
