"""Stock Synthesis reports: a simulated one whose truth is known, and real ones."""

import gzip
import json
import re
import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ss3_report import END, FIRST, LAST, SIGMA, Simulated

import flrpy as fl
from flrpy.cli import main
from flrpy.io.common import limits

PAST, AHEAD = range(FIRST, LAST + 1), range(LAST + 1, END + 1)
# Each has its settings, and words that the warning and the notes must hold.
CASES = {
    "plain": ({}, "kept as its mean at each age"),
    "areas and seasons": ({"areas": 2, "durations": (0.5, 0.5)}, "Selectivity by length"),
    "surviving discards": ({"discard_deaths": 0.3, "areas": 2}, "Selectivity by length"),
    "3.24": ({"old": True, "discard_deaths": 0.3}, "Selectivity by length"),
    "eggs": ({"eggs": True, "sexes": 1}, "SSB is not a weight"),
    "later spawning": ({"spawn_month": 4}, "SSB is counted 25% of the way"),
    "unequal seasons": (
        {"durations": (0.25, 0.75), "spawn_month": 7, "settle_seasons": (1,)},
        "Unequal seasons",
    ),
    "two settlements": ({"durations": (0.5, 0.5), "settle_seasons": (0, 1)}, "by length"),
    "settling at age 1": ({"settle_age": 1, "spawn_month": 10}, "Later spawning"),
    "platoons": ({"platoons": 3, "sexes": 1}, "each of the 3 is a unit"),
    "Ricker": ({"curve": 2}, "Selectivity by length"),
    "changing M": ({"later_m": 0.4}, "It is up to 0.1 from the table's"),
    "a regime": ({"regime": 0.6}, "level changes in 2006"),
    "a poor forecast": ({"forecast_recruits": 0.5}, "multiplied by 0.5 from 2013 to 2015"),
    "hyperstable index": ({"power": 0.6}, "Selectivity by length"),
}


@cache
def plain():
    return Simulated().text()


def opened(path, **settings):
    """The model, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fl.FlrpyWarning)
        om = fl.read_ss3(path, **settings)
    return om, "\n".join(str(warning.message) for warning in caught)


def read(folder, text, **settings):
    (folder / "Report.sso").write_text(text)
    return opened(folder, **settings)


def command(*arguments):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([str(argument) for argument in arguments])


def series(stock, name, years):
    return stock.annual(name).sel(year=years).values.ravel()


@pytest.mark.parametrize("case", CASES)
def test_a_model_has_the_reports_past_and_repeats_its_forecast(tmp_path, case):
    given, words = CASES[case]
    truth = Simulated(**given)
    om, warned = read(tmp_path, truth.text())
    assert words in warned
    assert "Gap" not in warned
    assert "not quite" not in warned
    assert "trawl goes on at its recent mean" not in warned
    for caveat in warned.split("\n- ")[1:]:
        subject, text = caveat.removesuffix(".").split(": ", 1)
        assert text in om.notes[subject]

    seen = {}

    def as_forecast(view):
        seen[view.data_year] = view.index("survey").sel(year=view.data_year).values.ravel()[0]
        return fl.Target("catch", value=truth.dead[view.advice_years[0]])

    exact = om.replace(deviances=1, surveys=om.surveys["survey"].replace(sd=0))
    run = fl.evaluate(exact, fl.Procedure(rule=as_forecast, management_lag=0), years=3, iters=1)
    for stock, years in ((om.stock(), PAST), (run.stock(), AHEAD)):
        for name, wanted in (("ssb", truth.ssb), ("catch", truth.dead), ("landings", truth.landed)):
            assert series(stock, name, years) == pytest.approx([wanted[y] for y in years], rel=1e-4)
    assert seen[LAST + 2] == pytest.approx(truth.expected_index[LAST + 2], rel=1e-4)


@pytest.mark.parametrize("old", [False, True])
def test_released_fish_are_counted_apart_from_the_dead(tmp_path, old):
    truth = Simulated(discard_deaths=0.3, old=old)
    catch = read(tmp_path, truth.text())[0].fleets["trawl"].catches["stock"]
    released = catch.released_n.sum("age", "unit").values.ravel()
    assert released == pytest.approx([truth.released[year] for year in PAST], rel=1e-4)
    assert catch.discard_survival.sel(age=1).values == pytest.approx(0.7, rel=1e-4)


def test_the_curve_is_the_mean_and_its_residuals_are_the_deviations(tmp_path):
    om, _ = read(tmp_path, Simulated(rho=0.5).text(), name="cod")
    last = pytest.approx(0.4 * np.sin(2.0 * LAST) / SIGMA, rel=1e-5)
    assert (om.deviances.sd, om.deviances.rho, om.deviances.start) == (SIGMA, 0.5, last)
    assert om.deviances.bias_correct
    residuals = om.biols["cod"].recruitment.residuals().values.ravel()
    assert residuals == pytest.approx(0.4 * np.sin(2.0 * np.array(PAST)) - SIGMA**2 / 2, abs=1e-4)
    assert om.biols["cod"].n.labels("unit") == ("female", "male")


def test_a_forecasts_recruits_end_with_it(tmp_path):
    truth = Simulated(forecast_recruits=0.5)
    curve = read(tmp_path, truth.text())[0].biols["stock"].recruitment
    assert curve.in_year(END + 1).predict(truth.ssb0).item() == pytest.approx(1000, rel=1e-4)


def test_an_index_keeps_its_values_and_errors(tmp_path):
    survey = read(tmp_path, plain())[0].surveys["survey"]
    assert survey.index.timing == (0.75, 0.75)
    assert survey.index.index_var.values == pytest.approx(0.04)
    assert survey.sd.item() == pytest.approx(0.2)  # Its residuals are smaller, at 0.1.
    assert not survey.ended


def test_a_surveys_selectivity_by_year_goes_on_at_its_recent_mean(tmp_path):
    om, _ = read(tmp_path, plain())
    usual = om.surveys["survey"].replace(sd=0)
    by_year = fl.Quant([9, 1, 2, 6], year=range(LAST - 3, LAST + 1))
    changing = usual.replace(selectivity=usual.selectivity * by_year)
    seen = {}

    def looking(view):
        seen.update({name: view.index(name).values.ravel()[-1] for name in ("usual", "changing")})
        return fl.Target("catch", value=100)

    both = om.replace(surveys={"usual": usual, "changing": changing})
    fl.evaluate(both, fl.Procedure(rule=looking), years=3, iters=1)
    assert seen["changing"] == pytest.approx(3 * seen["usual"])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"curve": 9}, r"Ricker-power curve is replaced by the nearest, \w+. They are up to \d"),
        ({"curve": 6}, "flat above the virgin SSB"),
        ({"parameters": {"Herm_Infl_age": 4}}, "no fish change sex"),
        (
            {"areas": 2, "parameters": {"MoveParm_A_BLK1add": 1}},
            "movement is that of the last year",
        ),
    ],
)
def test_what_is_not_followed_is_named(tmp_path, given, words):
    assert re.search(words, read(tmp_path, Simulated(**given).text())[1])


def test_a_gap_from_the_reports_own_totals_is_given_with_its_size(tmp_path):
    line = re.search(r"(?m)^1 2005 TIME 1 \S+ (\S+)", plain())
    text = plain().replace(line[0], line[0].replace(line[1], str(float(line[1]) / 1.1)))
    assert (
        "Gap in SSB: the model is up to 10.00% from the report, in 2005" in read(tmp_path, text)[1]
    )


def test_the_report_s_reference_points_are_noted_and_not_imposed(tmp_path):
    curves = read(tmp_path, plain())[0].equilibrium(times=np.arange(0.5, 3, 0.01)).squeeze()
    peak = curves.isel(times=curves["yield"].values.argmax())
    bmsy, fmsy = round(peak.ssb.item()), round(peak.fbar.item(), 3)
    om, _ = read(tmp_path, Simulated(derived={"SSB_MSY": bmsy, "annF_MSY": fmsy}).text())
    assert (om.bmsy, om.fmsy) == (None, None)
    assert om.biols["stock"].fbar_ages == (2, 4)
    assert f"Bmsy {bmsy} and Fmsy {fmsy}" in om.notes["The report's reference points"]
    assert "on another basis" in om.notes["The report's reference points"]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n3 survey 2005", "\n\n3 survey 2005").encode(),
        lambda text: text.replace(" ", "\t").replace("e-0", "e-00").encode("utf-8-sig"),
    ],
)
def test_a_report_is_the_same_however_it_was_saved(tmp_path, saved):
    (file := tmp_path / "other.sso").write_bytes(saved(plain()))
    assert opened(file)[0] == read(tmp_path, plain())[0]


@pytest.mark.parametrize(
    ("pattern", "damage", "message"),
    [
        (
            r"(1 1 1 1 1 1 2004 1 B TIME) \S+",
            r"\1 1.2.3",
            "NUMBERS_AT_AGE, '1.2.3' is not a number",
        ),
        (r"(1 1 1 1 1 1 2004 1 B TIME) \S+", r"\1 nan", "NUMBERS_AT_AGE, 'nan' stands where"),
        (r"(1 1 1 1 1 1 2004 1 B TIME) ", r"\1 -", "NUMBERS_AT_AGE, an amount is negative"),
        (r"(1 1 1 XX XX dead 1 2004 1 XX TIME \S+) ", r"\1", "CATCH_AT_AGE, the row has 17 cells"),
        (r"(1 2004 TIME 1 \S+) ", r"\1", "TIME_SERIES, the row has 21 cells"),
        (r"Asel2 1 2004 1 1 1", "Asel2 1 2004 1 1 7", "AGE_SELEX, morph is 7"),
    ],
)
def test_a_damaged_row_is_refused_with_its_table_and_line(tmp_path, pattern, damage, message):
    line = plain()[: re.search(pattern, plain()).start()].count("\n") + 1
    with pytest.raises(fl.FlrpyError, match=f"Report.sso, line {line}: In {message}"):
        read(tmp_path, re.sub(pattern, damage, plain(), count=1))


def test_a_retrospective_run_is_named_and_an_older_version_refused(tmp_path):
    peeled = plain().replace("End_year", "Retro_year: 2010\nEnd_year")
    assert "used no data after 2010" in read(tmp_path, peeled)[1]
    with pytest.raises(fl.FlrpyError, match=r"line 1: It is from Stock Synthesis 3\.04b"):
        read(tmp_path, plain().replace("V3.30.19.00", "V3.04b"))


def test_a_lost_row_is_refused(tmp_path):
    with pytest.raises(fl.FlrpyError, match=r"CATCH_AT_AGE, there is no row of trawl for 2004"):
        read(tmp_path, re.sub(r"1 1 1 XX XX dead 1 2004.*\n", "", plain()))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(share=st.floats(0.001, 0.999))
def test_a_cut_report_is_refused(tmp_path_factory, share):
    with pytest.raises(fl.FlrpyError, match=r"line \d+: .*(cut short|no header)|lacks the version"):
        read(tmp_path_factory.mktemp("cut"), plain()[: int(share * len(plain()))])


def test_numbers_that_run_together_among_the_lengths_cost_only_the_lengths(tmp_path):
    om, warned = read(tmp_path, re.sub(r"(SD_Mid\n1 1 0 \S+) ", r"\1", plain()))
    assert "Lengths: they are left out" in warned
    wanted = series(read(tmp_path, plain())[0].stock(), "landings", PAST)
    assert series(om.stock(), "landings", PAST) == pytest.approx(wanted, rel=1e-4)


def test_a_packed_report_is_unpacked_only_up_to_the_limit(tmp_path, monkeypatch):
    (file := tmp_path / "Report.sso.gz").write_bytes(packed := gzip.compress(plain().encode()))
    (cut := tmp_path / "cut.sso.gz").write_bytes(packed[:-100])
    with pytest.raises(fl.FlrpyError, match="cut short or damaged"):
        fl.read(cut)
    monkeypatch.setattr(limits, "SS3_BYTES", 20_000)
    with pytest.raises(fl.FlrpyError, match="more than 20,000 bytes"):
        fl.read(file)


def test_a_folder_needs_one_report(tmp_path):
    with pytest.raises(fl.FlrpyError, match=r"has no Report\.sso"):
        fl.read_ss3(tmp_path)
    (tmp_path / "Report.sso.gz").touch()
    with pytest.raises(fl.FlrpyError, match="may be of different runs"):
        read(tmp_path, plain())


@pytest.mark.filterwarnings("ignore:(?s).*differs from the assessment")
def test_read_convert_and_study_files_take_a_folder(tmp_path, unreported):
    (folder := tmp_path / "base").mkdir()
    om, _ = read(folder, Simulated(areas=2, regime=0.6, discard_deaths=0.5).text())
    assert fl.read(folder) == {"base": om}
    command("convert", folder, tmp_path / "om.nc")
    assert fl.load(tmp_path / "om.nc") == {"base": om}
    command("convert", folder, tmp_path / "stock.rds")
    assert fl.read(tmp_path / "stock.rds")["stock"].stock_n.values == pytest.approx(
        om.stock().stock_n.values
    )
    (study := tmp_path / "study.toml").write_text(
        'years = 2\niters = 3\nseed = 1\n[operating_model]\nfile = "base"\n'
        '[procedures.slope]\nrule = { type = "IndexSlope", index = "survey" }\n'
    )
    command("run", study, "--out", tmp_path / "out")
    procedure = fl.Procedure(rule=fl.IndexSlope(index="survey"))
    direct = fl.evaluate(om, procedure, years=2, iters=3, seed=1)
    assert fl.load(tmp_path / "out" / "results.nc").stock().ssb().equals(direct.stock().ssb())


@pytest.mark.parametrize("name", ["hake", "herring", "red_snapper", "sablefish", "simple_small"])
def test_real_assessments_match_what_r4ss_reads(real, name):
    answers = json.loads((real / "ss3" / name / "answers.json").read_text())
    past, future = answers["history"], answers["forecast"]
    om, warned = opened(real / "ss3" / name)
    assert "Gap" not in warned
    assert series(om.stock(), "ssb", past["years"]) == pytest.approx(past["ssb"], rel=1e-4)
    catch = pytest.approx(past["total_dead_biomass"], rel=1e-3)
    assert series(om.stock(), "catch", past["years"]) == catch

    def as_forecast(view):
        place = future["years"].index(view.advice_years[0])
        return [
            fl.Target("catch", fleet=fleet, value=taken["dead_biomass"][place])
            for fleet, taken in future["catch"].items()
        ]

    procedure = fl.Procedure(rule=as_forecast, management_lag=0)
    ahead = fl.evaluate(om.replace(deviances=1), procedure, years=3, iters=1).stock()
    assert series(ahead, "ssb", future["years"][:3]) == pytest.approx(future["ssb"][:3], rel=0.02)
