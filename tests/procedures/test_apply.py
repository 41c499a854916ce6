"""Advice on real data is the loop's own, and says what it rests on."""

import numpy as np
import pytest
import tiny
from click.testing import CliRunner
from helpers import close, refused, run, step, warned

import flrpy as fl
from flrpy.cli import main

COD = tiny.stock()
SINCE = tiny.YEARS[0]
OM = tiny.model(
    deviances=fl.Lognormal(sd=0.3),
    catch_sd=0.05,
    surveys={
        "ages": fl.AgeSurvey(sd=0.1, since=SINCE),
        "early": fl.BiomassSurvey(sd=0.1, since=SINCE, lag=0, timing=(0, 0)),
        "late": fl.BiomassSurvey(sd=0.1, since=SINCE, lag=2),
    },
)
LIMIT = fl.ChangeLimit(down=0.1, up=0.1)
STICK = fl.HockeyStick(target=0.4, trigger=500)


def smoothing(view):
    index = view.index("early").sel(year=view.index_year("early")).with_units("")
    smooth = 0.7 * view.recall("smooth", index) + 0.3 * index
    view.remember("smooth", smooth)
    view.track("smooth", smooth)
    luck = view.noise.lognormal(0.1, year=view.advice_years)
    return fl.Target("catch", value=view.previous() * luck * index / smooth)


def by_ages(stock, indices, previous):
    return fl.SCA().fit(stock, indices["ages"], previous=previous)


PROCEDURES = {
    "assessed": fl.Procedure(
        estimator=by_ages,
        rule=fl.ICESRule(target=0.4, trigger=500, forecast=fl.Forecast(intermediate="tac")),
        advice=[
            LIMIT,
            fl.TAC(),
            LIMIT.replace(unless=fl.Condition("advice_ssb", below="trigger")),
            fl.BankAndBorrow(unless=fl.Condition("advice_ssb_next", below=300)),
        ],
    ),
    "perfect": fl.Procedure(
        estimator=fl.Perfect(), rule=STICK, advice=[fl.TAC(quantity="landings"), LIMIT]
    ),
    "remembering": fl.Procedure(rule=smoothing, advice=fl.BankAndBorrow(first="borrow")),
    "biennial": fl.Procedure(rule=fl.TwoOverThree(index="late"), interval=2),
    "slow": fl.Procedure(rule=fl.IndexSlope(index="early", gain=1), advice=LIMIT, data_lag=2),
}


@pytest.mark.parametrize("name", PROCEDURES)
def test_on_the_data_that_the_loop_saw_it_gives_the_same_bits(name, tmp_path):
    procedure, seen = PROCEDURES[name], []

    def spy(stock, indices, truth):
        seen.append((truth if name == "perfect" else stock, indices))
        return stock, indices

    interim = fl.Target("catch", value=120)
    results = run(OM.replace(observation=spy), procedure, years=5, iters=2, interim=interim)
    assert len(seen) == 4 // procedure.interval
    before = {"previous": interim}
    for stock, indices in seen:
        stock = stock.propagate(2) if stock.iters == 1 else stock
        advice = procedure.apply(stock, indices, lags={"late": 2, "early": 0}, seed=1, **before)
        years = list(advice.advice_years)
        for made, rows in advice.table().query("step != 'previous'").groupby("step"):
            in_loop = step(results, made).loc[years].values.ravel()
            np.testing.assert_array_equal(rows["value"], in_loop)
        for tracked, value in advice.tracked.items():
            in_loop = results.tracked(tracked).sel(year=years[0]).values.ravel()
            np.testing.assert_array_equal(value.values.ravel(), in_loop)
        before = {"memory": advice}
        if advice.year == 2012:
            fl.save(advice.memory, tmp_path / "memory.nc")
            before = {"memory": fl.load(tmp_path / "memory.nc")}


QUOTA = fl.Procedure(estimator=fl.Shortcut(sd=0.5, bias=2), rule=STICK, advice=[fl.TAC(), LIMIT])
BANKING = fl.Procedure(rule=fl.ConstantCatch(catch=200), advice=fl.BankAndBorrow())


def test_a_shortcut_gives_way_to_the_assessment_and_each_step_is_shown():
    advice = QUOTA.apply(COD, previous=100)
    assert (advice.year, advice.data_year, advice.value.years) == (2011, 2010, range(2012, 2013))
    assert advice.fit.stock == COD
    close(advice.value.item(), 110)
    table = advice.table().set_index("step")["value"]
    assert list(table.index) == ["previous", "rule", "TAC", "ChangeLimit", "advice"]
    close(table["rule"], 0.4 * min(1, COD.annual("ssb").sel(year=2010).item() / 500))
    assert repr(advice).startswith("Advice for 2012: catch 110 t\nMade in 2011")
    assert "in place of Shortcut" in repr(advice)


def test_previous_is_in_the_terms_of_the_quota_and_comes_before_a_start():
    steps = [fl.TAC(quantity="landings"), LIMIT.replace(start=50)]
    close(QUOTA.replace(advice=steps).apply(COD, previous=100).value.item(), 110)
    close(QUOTA.replace(advice=steps).apply(COD).value.item(), 55)
    level = fl.Index(name="s", index=fl.Quant(1, year=tiny.YEARS))
    slope = fl.Procedure(rule=fl.IndexSlope(index="s", gain=1, start=50))
    close(slope.apply(COD, level, previous=100).value.item(), 100)


def test_an_earlier_year_peels_the_data_and_a_survey_stays_ahead():
    ahead = fl.Index(name="s", index=fl.Quant(list(range(1, 12)), year=range(2001, 2012)))

    def latest(view):
        assert np.isnan(view.stock.stock_n.values).all()
        return fl.Target("catch", value=view.index("s").sel(year=view.index_year("s")))

    procedure = fl.Procedure(rule=latest)
    assert procedure.apply(COD, ahead).value.item() == 11
    assert procedure.apply(COD, ahead, year=2008).value.item() == 8
    assert procedure.apply(COD.extend(2011), ahead).data_year == 2010
    with warned("used only up to 2010"):
        assert procedure.apply(COD, ahead, lags={"s": 1}).value.item() == 10
    with refused("has a value for 2011"):
        procedure.apply(COD.sel(year=slice(None, 2009)), ahead)


def test_a_memory_can_be_given_by_hand():
    given = {"previous": 200, "allowed": 180, "first_year": 2010}
    advice = BANKING.apply(COD, memory={"banked_catch": 20}, **given)
    assert (advice.value.item(), advice.allowed.item()) == (200, 240)
    assert advice.allowed == BANKING.apply(COD, memory=BANKING.apply(COD, year=2010)).allowed
    with warned("No piece recalled banked from"):
        BANKING.apply(COD, memory={"banked": 20}, **given)


def test_a_failure_is_an_error_unless_the_fallback_is_asked_for():
    failing = QUOTA.replace(advice=lambda target: target.replace(value=target.value * np.nan))
    with refused("The step 'lambda' failed"):
        failing.apply(COD)
    with warned("THIS IS THE FALLBACK"):
        advice = failing.apply(COD, previous=fl.Target("catch", value=90), fall_back=True)
    assert (advice.value.item(), advice.fell_back.item()) == (90, 1)
    assert "FALLBACK" in repr(advice)


def test_the_estimator_is_not_hushed():
    index = fl.Index(name="s", index=COD.stock_n * 0.01, timing=(0, 0))
    with warned("XSA fit"), refused("The estimator failed"):
        QUOTA.replace(estimator=fl.XSA(max_iter=1)).apply(COD, index)


def knowing(stock, indices, truth):
    return truth


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: QUOTA.apply(COD, year=2012), "needs catches up to 2011"),
        (lambda: QUOTA.apply(COD.replace(stock_n=None)), "has no numbers in 2010"),
        (lambda: QUOTA.replace(estimator=knowing).apply(COD), "asks for the truth"),
        (lambda: QUOTA.replace(stock="dab").apply(COD), "manages 'dab'"),
        (lambda: QUOTA.replace(stock=["cod", "dab"]).apply(COD), "list of units"),
        (lambda: QUOTA.replace(advice=fl.SplitBySurvey(index="s")).apply(COD), "each part"),
        (lambda: QUOTA.replace(advice=LIMIT).apply(COD, previous=0.3), "taken to be catch"),
        (lambda: QUOTA.apply(COD, previous=-1), "previous"),
        (lambda: QUOTA.apply(COD, previous=fl.Target("catch", years=2010, value=1)), "end in 2011"),
        (lambda: QUOTA.apply(COD, memory=QUOTA.apply(COD)), "already has advice up to 2012"),
        (lambda: QUOTA.apply(COD, memory=QUOTA.apply(COD, year=2008)), "only up to 2009"),
        (lambda: QUOTA.apply(COD, memory="last.nc"), "fl.load"),
        (lambda: BANKING.apply(COD, previous=1, memory={"banked_catch": 1}), "as allowed"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(act, message):
    with refused(message):
        act()


STUDY = """
years = 3
interim = { quantity = "catch", value = 100 }
[operating_model]
stock = "old.nc"
recruitment = "geomean"
[procedures.stable]
estimator = "Perfect"
rule = { type = "HockeyStick", target = 0.4, trigger = 500 }
advice = ["TAC", { type = "ChangeLimit", down = 0.1, up = 0.1 }, "BankAndBorrow"]
"""


def test_the_command_advises_from_a_study_and_carries_on_next_year(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fl.save(COD.sel(year=slice(None, 2009)), "old.nc")
    fl.save(COD, "new.nc")
    (tmp_path / "study.toml").write_text(STUDY)

    def said(options):
        return CliRunner().invoke(main, ["advise", "study.toml", *options.split()]).output

    assert "Advice for 2011: catch 110 t" in said("--out first")
    second = said("--stock new.nc --memory first/advice.nc")
    assert "Advice for 2012: catch 121 t" in second
    assert "BankAndBorrow  catch 144.1 t" in second
    by_hand = "--previous 110 --allowed 99 --remember banked_catch=11 --first-year 2010"
    assert said(f"--stock new.nc {by_hand}") == second
    assert "write over" in said("--stock new.nc --memory first/advice.nc --out first")
    (tmp_path / "study.toml").write_text(
        STUDY + 'tune = { parameter = "rule.target", between = [0.1, 0.5], '
        'statistic = "ssb", goal = 500 }'
    )
    assert "still to be tuned" in said("")


def test_it_gives_the_cod_workshops_first_quota_from_a_survey_that_is_ahead(real):
    folder = real / "wknsmse_cod"
    stock = fl.read_rdata(folder / "cod4_stk.RData")["cod4_stk"]
    surveys = fl.read_rdata(folder / "cod4_idx.RData")["cod4_idx"].values()
    sam = fl.SAM(
        f_groups=[1, 2, 3, 4, 5, 6],
        f_sd_groups=[1, "2+"],
        q_groups={"Q1": [1, 2, 3, 4, 5], "Q3": [1, 2, 3, 4]},
        sd_groups={"catch_n": [1, 2, "3+"], "Q1": [1, "2+"], "Q3": [1, "2+"]},
        catch_scaling=[{"years": year} for year in range(1993, 2006)],
    )
    forecast = fl.Forecast(recruit_years=(1998, -1), biology_years=4, draws=4000)
    limit = fl.ChangeLimit(down=0.2, up=0.25, unless=fl.Condition("advice_ssb", below="trigger"))
    bank = fl.BankAndBorrow(unless=fl.Condition("forecast_ssb", below="trigger"))
    rule = fl.ICESRule(target=0.38, trigger=170_000, forecast=forecast)
    procedure = fl.Procedure(estimator=sam, rule=rule, advice=[fl.TAC(), limit, bank])
    advice = procedure.apply(stock, dict(zip(("Q1", "Q3"), surveys, strict=True)), previous=53_058)
    assert (advice.year, advice.advice_years) == (2018, range(2019, 2020))
    close([advice.tracked["forecast_ssb"].item(), advice.value.item()], [113_000, 29_500], 0.015)
    assert advice.allowed.equals(advice.value)
