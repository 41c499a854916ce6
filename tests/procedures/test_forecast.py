"""Forecast and the rules on it, against a plain forecast that is written out here."""

import numpy as np
import pytest
import tiny
from helpers import close, noted, refused, run, step, warned
from tiny import FIRST, YEARS

import flrpy as fl
from flrpy.assess.arrays import plain
from flrpy.studyfile.parts import Parts

STOCK, LATE = tiny.stock(), tiny.stock(before_spawning=0.6)
FIXED = fl.FixedF(target=0.3)


def by_hand(
    stock, fbar, *, life=slice(-3, None), fished=slice(-3, None), recruits=None, first=None
):
    """The catch and SSB of the advice year, and the SSB after it. `first` is the Fbar before."""
    n, f, m, mat, wt, landed, discarded, caught, kept = (
        plain(getattr(stock, slot))[0]
        for slot in [
            "stock_n",
            "harvest",
            "m",
            "mat",
            "stock_wt",
            "landings_wt",
            "discards_wt",
            "catch_n",
            "landings_n",
        ]
    )
    recruits = recruits or np.exp(np.log(n[:-2, 0]).mean())
    pattern = f[fished].mean(0) / f[fished, 1:4].mean()
    share, timing = (kept / caught)[life].mean(0), stock.m_spwn.values.max()
    catch_wt = share * landed[life].mean(0) + (1 - share) * discarded[life].mean(0)
    numbers, z, rows = n[-1], f[-1] + m[-1], []
    for level in (first or f[-1, 1:4].mean(), fbar, fbar):
        alive = numbers * np.exp(-z)
        numbers = np.r_[recruits, alive[:3], alive[3:].sum()]
        z = level * pattern + m[life].mean(0)
        catch = numbers * level * pattern / z * (1 - np.exp(-z)) @ catch_wt
        ssb = numbers * np.exp(-timing * z) @ (wt[life].mean(0) * mat[life].mean(0))
        rows.append((catch, ssb))
    return {"catch": rows[1][0], "ssb": rows[1][1], "next": rows[2][1], "before": rows[0][0]}


def procedure(rule=FIXED, forecast=None, **settings):
    usual = {"estimator": fl.Perfect(), "advice": fl.TAC(forecast=forecast)}
    return fl.Procedure(rule=rule, **usual | settings)


def first_advice(rule=FIXED, forecast=None, stock=STOCK, **settings):
    results = run(tiny.model(stock), procedure(rule, forecast), years=2, iters=1, **settings)
    tracked = {name: array.sel(year=FIRST + 1).item() for name, array in results.tracked().items()}
    return tracked | {name: step(results, name).iloc[-1, 0] for name in ("rule", "advice")}


@pytest.mark.parametrize(
    ("settings", "assumed"),
    [
        ({}, {}),
        ({"biology_years": 5}, {"life": slice(-5, None)}),
        ({"biology_years": (2003, -2)}, {"life": slice(2, -2)}),
        ({"selectivity_years": (-4, -1)}, {"fished": slice(-5, -1)}),
        ({"intermediate": "mean_f"}, {"first": STOCK.fbar().values.ravel()[-3:].mean()}),
        ({"intermediate": fl.Target("fbar", value=0.7)}, {"first": 0.7}),
        ({"recruit_years": 2}, {"recruits": np.sqrt(850 * 1100)}),
        ({"recruit_years": (2007, -2)}, {"recruits": np.sqrt(1050 * 950)}),
        ({"recruits": 400}, {"recruits": 400}),
    ],
)
def test_each_assumption_gives_the_quota_by_hand(settings, assumed):
    got, wanted = first_advice(forecast=fl.Forecast(**settings)), by_hand(STOCK, 0.3, **assumed)
    close([got["advice"], got["advice_fbar"]], [wanted["catch"], 0.3])
    close([got["advice_ssb"], got["advice_ssb_next"]], [wanted["ssb"], wanted["next"]])


def test_the_known_quota_is_fished_and_without_one_the_last_f():
    forecast, wanted = fl.Forecast(intermediate="tac"), by_hand(STOCK, 0.3, first=0.6)
    interim = fl.Target("catch", value=wanted["before"])
    close(first_advice(forecast=forecast, interim=interim)["advice"], wanted["catch"])
    close(first_advice(forecast=forecast)["advice"], by_hand(STOCK, 0.3)["catch"])


@pytest.mark.parametrize("quantity", ["catch", "landings"])
@pytest.mark.parametrize("lags", [(1, 1), (2, 1), (1, 2)])
def test_with_true_assumptions_the_rule_s_f_is_what_happens(quantity, lags):
    forecast = fl.Forecast(intermediate="tac", recruits=tiny.CURVE)
    settled = STOCK.project(
        fl.Target("fbar", years=range(FIRST, FIRST + 4), value=0.5), sr=tiny.CURVE
    )
    managed = procedure(
        advice=fl.TAC(quantity=quantity, forecast=forecast),
        data_lag=lags[0],
        management_lag=lags[1],
    )
    results = run(tiny.model(settled), managed, iters=1, interim=fl.Target("catch", value=300))
    close(results.stock().fbar().values.ravel()[-4:], [0.3] * 4, 1e-8)


@pytest.mark.parametrize("shape", ["plain", "seasons and areas", "closed"])
def test_the_default_forecast_is_that_of_a_plain_tac(shape):
    stock = STOCK if shape == "plain" else STOCK.divided(seasons=2, areas={"n": 0.4, "s": 0.6})
    closures = fl.Closure(areas="n", years=(FIRST + 1, FIRST + 1)) if shape == "closed" else ()
    both = {
        name: procedure(forecast=forecast, closures=closures, interval=2)
        for name, forecast in {"old": None, "new": fl.Forecast()}.items()
    }
    results = run(tiny.model(stock, deviances=fl.Lognormal(sd=0.3)), both, iters=2)
    close(step(results, "advice", "new"), step(results, "advice", "old"))


def test_it_starts_from_a_year_that_a_survey_has_added():
    def a_year_on(stock, indices, truth):
        ahead = truth.project(fl.Target("fbar", years=FIRST, value=0.8), sr=tiny.CURVE)
        return ahead.replace(catch_n=ahead.catch_n.put(np.nan, year=FIRST))

    recruits = tiny.CURVE.predict(STOCK.ssb().sel(year=YEARS[-1])).item()
    managed = procedure(forecast=fl.Forecast(recruit_years=1), estimator=a_year_on)
    ssb = run(tiny.model(), managed, years=2, iters=1).tracked("advice_ssb").sel(year=FIRST + 1)
    life = fl.Forecast(recruit_years=1, biology_years=(-3, -1))
    results = run(tiny.model(), managed.replace(advice=fl.TAC(forecast=life)), years=2, iters=1)
    close(step(results, "advice"), by_hand(STOCK, 0.3, first=0.8, recruits=recruits)["catch"])
    assert ssb < 0.999 * results.tracked("advice_ssb").sel(year=FIRST + 1)  # Weights are falling.


SSB = by_hand(STOCK, 0)["ssb"]


@pytest.mark.parametrize(
    ("trigger", "limit", "below", "wanted"),
    [
        (0.9, 0.5, "zero", 0.4),
        (2, 0.9, "zero", 0.2),
        (2, 1.1, "zero", 0),
        (2, 1.1, "slope", 0.2),
        (2, 1.1, "fixed", 0.1),
        (2, 1.1, "floor", 0.2),
        (8, 1.1, "floor", 0.1),
        (8, 0.9, "floor", 0.05),
        (8, 1.01, "rebuild", 0.05),
        (8, 4, "rebuild", 0),
    ],
)
def test_the_advice_rule_and_its_variants(trigger, limit, below, wanted):
    rule = fl.ICESRule(target=0.4, trigger=trigger * SSB, limit=limit * SSB, below_limit=below)
    got = first_advice(rule)
    close([got["rule"], got["forecast_ssb"]], [wanted, SSB])
    close(got["advice"], by_hand(STOCK, wanted)["catch"])


@pytest.mark.parametrize("stock", [STOCK, LATE])
def test_rebuilding_and_escapement_leave_their_ssb(stock):
    left = by_hand(stock, 0.06)["next"]
    assert by_hand(stock, 0)["ssb"] < left
    close(
        first_advice(fl.ICESRule(target=0.4, trigger=2 * left, limit=left), stock=stock)["rule"],
        0.06,
        1e-6,
    )
    got = first_advice(fl.Escapement(escapement=left), stock=stock)
    close([got["rule"], got["forecast_ssb"], got["advice_ssb_next"]], [0.06, left, left], 1e-6)
    assert first_advice(fl.Escapement(escapement=left, cap=0.05), stock=stock)["rule"] == 0.05
    assert first_advice(fl.Escapement(escapement=3 * left), stock=stock)["rule"] == 0


def test_where_fishing_precedes_spawning_the_ssb_is_that_under_the_rule_s_own_f():
    ssb = by_hand(LATE, 0.25)["ssb"]
    got = first_advice(fl.ICESRule(target=0.5, trigger=2 * ssb), stock=LATE)
    close([got["rule"], got["forecast_ssb"], got["advice_ssb"]], [0.25, ssb, ssb], 1e-7)


def test_one_forecast_serves_the_rule_and_the_tac():
    forecast, rule = fl.Forecast(recruits=400), fl.ICESRule(target=0.4, trigger=2 * SSB)
    given = first_advice(rule.replace(forecast=forecast))
    assert given == first_advice(rule, forecast) != first_advice(rule)
    close(given["forecast_ssb"], by_hand(STOCK, 0, recruits=400)["ssb"])
    rate = first_advice(fl.HarvestRate(rate=0.2), forecast)
    close(rate["rule"], 0.2 * given["forecast_ssb"])

    def own_rule(view):
        view.track("ssb", view.forecast(fl.Target("fbar", value=0)).annual("ssb"))
        return fl.Target("fbar", value=0.1)

    assert first_advice(own_rule, forecast)["ssb"] == given["forecast_ssb"]
    with warned("ICESRule and TAC differ in recruits"):
        procedure(rule.replace(forecast=forecast), fl.Forecast())


def test_a_failed_iteration_spoils_no_other():
    def flawed(stock, indices, truth):
        return truth.replace(stock_n=truth.stock_n * fl.Quant([1, np.nan], iter=[1, 2]))

    rule = fl.ICESRule(target=0.4, trigger=2 * SSB, limit=1.2 * SSB)
    results, _ = noted(run, tiny.model(LATE), procedure(rule, estimator=flawed), years=2, iters=2)
    assert step(results, "rule").iloc[0, 0] == first_advice(rule, stock=LATE)["rule"]
    assert results.failures()["iter"].tolist() == [2]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fl.Forecast(intermediate="TAC"), "intermediate cannot be"),
        (lambda: fl.Forecast(intermediate=fl.Target("fbar", max=1)), "only a bound"),
        (lambda: fl.Forecast(recruits="resampled"), "needs draws"),
        (lambda: fl.Forecast(recruits=tiny.CURVE, draws=10), "has no draws"),
        (lambda: fl.Forecast(recruits=5, recruit_years=3), "Leave recruit_years out"),
        (lambda: fl.Forecast(biology_years=range(2001, 2005)), r"or \(first, last\)"),
        (lambda: fl.Forecast(biology_years=2005), "as a count of years"),
        (lambda: fl.Forecast(selectivity_years=(-1, -3)), "ends before it starts"),
        (lambda: fl.TAC(average=5, forecast=fl.Forecast()), "cannot go with a Forecast"),
        (
            lambda: procedure(fl.Escapement(escapement=1), advice=fl.TAC(skip_recruits=0)),
            "cannot go with a Forecast",
        ),
        (lambda: fl.ICESRule(target=1, trigger=2, below_limit="zero"), "needs a limit"),
        (lambda: first_advice(forecast=fl.Forecast(recruit_years=(1990, 0))), "1990 to 2010"),
        (lambda: first_advice(forecast=fl.Forecast(draws=10)), "needs a fit by SAM"),
        (lambda: first_advice(fl.Escapement(escapement=1, probability=0.9)), "with draws"),
        (
            lambda: first_advice(lambda view: view.forecast(fl.Target("fbar", value=0), average=2)),
            "in place of a Forecast",
        ),
    ],
)
def test_what_cannot_be_obeyed_is_refused(make, message):
    with refused(message):
        make()


def test_a_setting_with_no_effect_says_so():
    with warned("share has no effect"):
        fl.ICESRule(target=1, trigger=2, share=0.5)
    with warned("intermediate can have no effect"):
        managed = procedure(forecast=fl.Forecast(intermediate="tac"), management_lag=0)
        run(tiny.model(), managed, years=1, iters=1)


def test_it_is_saved_and_described(tmp_path):
    forecast = fl.Forecast(
        intermediate=fl.Target("catch", value=9), recruits=tiny.CURVE, biology_years=(2003, -1)
    )
    managed = procedure(fl.ICESRule(target=0.3, trigger=9, limit=5, forecast=forecast))
    fl.save(managed, tmp_path / "procedure.nc")
    assert fl.load(tmp_path / "procedure.nc") == managed
    assert "biology is the mean of the years from 2003 to 1 before the last" in repr(managed)


def test_a_study_file_gives_the_same_pieces(tmp_path):
    table = {
        "type": "ICESRule",
        "target": 0.3,
        "trigger": 9,
        "forecast": {
            "intermediate": {"quantity": "catch", "value": 5},
            "recruits": {"model": "bevholt", "a": 1200, "b": 80},
            "biology_years": [2003, -1],
        },
    }
    forecast = fl.Forecast(
        intermediate=fl.Target("catch", value=5), recruits=tiny.CURVE, biology_years=(2003, -1)
    )
    wanted = fl.ICESRule(target=0.3, trigger=9, forecast=forecast)
    assert Parts(tmp_path).field("rule", table, "rule") == wanted


@pytest.mark.parametrize(
    ("settings", "wanted"),
    [
        ({}, 1219.4),
        ({"down": 1}, 1742 * 0.73871806243358 * 0.5),
        ({"trigger": 2}, 1742 * 0.73871806243358 * 0.5 * 1.0284297 / 2),
    ],
)
def test_the_rb_rule_gives_the_worked_example_of_cat3advice(settings, wanted):
    """Western Channel plaice in 2022, from that package's vignette. The last case is by hand."""
    values = [0.2803372] * 5 + [1.3323659, 1.1327596, 0.8407277, 0.5996326, 1.0284297]
    om = tiny.model(surveys={"i": fl.CPUE(sd=0, history=fl.Quant(values, year=YEARS))})
    managed, interim = (
        fl.Procedure(rule=fl.RB(index="i", **settings)),
        fl.Target("catch", value=1742),
    )
    results, _ = noted(run, om, managed, years=2, iters=1, interim=interim)
    close(step(results, "advice"), wanted, 1e-6)
