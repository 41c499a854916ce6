"""Advice within the year: what is in force, and forecasts that fish the seasons as fleets do."""

import functools

import numpy as np
import pytest
from helpers import close, noted, refused
from tiny import FIRST, model, stock

import flrpy as fl

JULY = {"year_starts": 3, "management_lag": 0}
BY_TAC = {"estimator": fl.Perfect(), "rule": fl.FixedF(target=0.2), "advice": fl.TAC()}
SHUT = fl.Closure(seasons=[1, 2])
STEADY = fl.StockRecruit("geomean", a=1000)
EXACT = fl.Forecast(recruits=1000, biology_years=1, selectivity_years=1, intermediate="tac")


@functools.cache
def quarterly(average=3):
    return fl.OperatingModel.from_stock(
        stock().divided(seasons=4), STEADY, deviances=1, average=average, fmsy=0.2, bmsy=500
    )


def ran(years, om=None, iters=1, interim=None, **settings):
    given = {"years": years, "iters": iters, "interim": interim, "seed": 1, "progress": False}
    return noted(fl.evaluate, om or quarterly(), fl.Procedure(**settings), **given)[0]


def advised(results):
    return results.decisions().query("step == 'advice'")["value"].to_numpy()


def revised(rule, revision, iters=1):
    return ran(1, iters=iters, rule=rule, revisions=fl.Revision(season=4, rule=revision), **JULY)


@pytest.mark.parametrize(("quantity", "level"), [("landings", 90), ("catch_n", 80), ("fbar", 0.1)])
def test_the_advice_in_force_is_in_its_own_quantity(quantity, level):
    def halved(view):
        return fl.Target(quantity, value=view.in_force() / 2)

    close(advised(revised(lambda view: fl.Target(quantity, value=level), halved)), level / 2)


@pytest.mark.parametrize("fails", [[1, 0], [1, 1]])
def test_a_failed_advice_does_not_change_the_quantity_in_force(fails):
    def rule(view):
        levels = fl.Quant(np.where(fails, np.nan, 90), iter=view.noise.iters)
        return fl.Target("landings", value=levels)

    def same(view):
        close(view.in_force().values, view.in_force("landings").values)
        return fl.Target("landings", value=70)

    close(revised(rule, same, iters=2).decisions().query("step == 'advice'")["value"], 70)


def test_the_fishing_so_far_is_in_the_quantity_of_the_advice():
    def topped_up(view):
        return fl.Target("catch_n", value=view.so_far().sel(season=3).sum("season") + 1)

    results = revised(lambda view: fl.Target("catch_n", value=80), topped_up)
    close(advised(results), results.stock().catch_n.sel(year=FIRST, season=3).values.sum() + 1)


@pytest.mark.parametrize(
    ("advice", "revision", "words"),
    [
        (
            fl.Target("landings", value=90),
            lambda view: view.in_force("catch"),
            "No advice on catch",
        ),
        (fl.Target("fbar", value=0.1), lambda view: view.so_far(), "must be told what to count"),
        (
            [fl.Target("catch", value=9, season=season) for season in (3, 4)],
            lambda view: view.in_force(),
            "must be told which",
        ),
    ],
)
def test_what_is_not_in_force_is_refused(advice, revision, words):
    with refused(words):
        revised(lambda view: advice, revision)


@pytest.mark.parametrize("closure", [SHUT, SHUT.replace(years=(FIRST, FIRST + 9))])
def test_the_end_of_a_run_lifts_no_closure_from_its_forecasts(closure):
    short, longer = (advised(ran(years, closures=closure, **BY_TAC, **JULY)) for years in (1, 2))
    close(short, longer[:1])


@pytest.mark.parametrize(
    ("closure", "share"), [(SHUT, 1), (SHUT.replace(years=(FIRST, FIRST)), 2 / 3)]
)
def test_the_next_years_closures_decide_how_much_of_the_last_advice_is_fished(closure, share):
    seen = []

    def rule(view):
        seen.append(view.forecast(fl.Target("fbar", value=0.2)))
        return fl.Target("fbar", value=0.2)

    results = ran(1, estimator=fl.Perfect(), rule=rule, closures=closure, **JULY)
    for fish in (seen[-1], results.stock()):
        close(fish.fbar().sel(year=FIRST, season=[3, 4]).values.sum(), 0.2 * share)


def test_a_closure_stands_in_the_year_after_the_last_calendar_years_advice():
    seen = []

    def rule(view):
        seen.append(view.forecast(fl.Target("fbar", value=0.2), years_after=1).catch())
        return fl.Target("fbar", value=0.2)

    ran(2, estimator=fl.Perfect(), rule=rule, closures=SHUT)
    assert not seen[-1].sel(season=[1, 2]).values.any()


def test_apply_starts_a_closure_when_the_loop_does():
    results = ran(1, closures=SHUT, **BY_TAC, **JULY)
    fish = results.stock()
    slots = ("catch_n", "landings_n", "discards_n", "harvest")
    blank = {slot: getattr(fish, slot).put(np.nan, year=FIRST, season=[3, 4]) for slot in slots}
    blank["stock_n"] = fish.stock_n.put(np.nan, year=FIRST)
    advice = fl.Procedure(closures=SHUT, **BY_TAC, **JULY).apply(fish.replace(**blank))
    close(advice.value.item(), advised(results))


def test_apply_closes_the_seasons_without_a_share_as_the_loop_does():
    settings = BY_TAC | {"year_starts": 3, "season_shares": {3: 0.5, 4: 0.5}}
    advice = fl.Procedure(**settings).apply(stock().divided(seasons=4))
    close(advice.value.item(), advised(ran(2, **settings)))


@pytest.mark.parametrize("interim", [None, fl.Target("fbar", value=0.3)])
def test_season_shares_close_no_season_of_the_interim_in_truth_or_forecast(interim):
    seen = []

    def rule(view):
        seen.append(view.forecast(fl.Target("fbar", value=0.2)))
        return fl.Target("fbar", value=0.2)

    settings = JULY | {"estimator": fl.Perfect(), "rule": rule, "interim": interim, "report_lag": 2}
    true = [ran(1, season_shares=shares, **settings).stock() for shares in (None, {3: 0.5, 4: 0.5})]
    for pair in (true, seen):
        plain, shared = (fish.fbar().sel(year=FIRST, season=[1, 2]).values for fish in pair)
        assert plain.all()
        close(shared, plain)


def test_a_late_report_of_the_default_interim_hardly_moves_the_advice():
    settings = BY_TAC | JULY | {"season_shares": {3: 0.5, 4: 0.5}}
    prompt, late = (advised(ran(1, report_lag=lag, **settings)) for lag in (0, 2))
    assert late == pytest.approx(prompt, rel=0.01)


@pytest.mark.parametrize("average", [1, 3])
def test_after_a_year_without_fishing_a_forecast_splits_f_as_the_fleets_do(average):
    seen = []

    def rule(view):
        target = fl.Target("fbar", value=0.3 if view.year == FIRST + 1 else 0)
        seen.append(view.forecast(target, forecast=EXACT, years_after=1))
        return target

    fish = ran(3, quarterly(average), estimator=fl.Perfect(), rule=rule, **JULY).stock()
    for year, seasons in ((FIRST + 1, [3, 4]), (FIRST + 2, [1, 2])):
        expected, true = (each.fbar().sel(year=year, season=seasons) for each in (seen[1], fish))
        close(expected.values, true.values)


def test_a_tac_expects_the_ssb_and_f_that_its_quota_gives_once_it_is_shared_out():
    settings = BY_TAC | {"advice": fl.TAC(forecast=EXACT), "year_starts": 3}
    results = ran(4, quarterly(1), interim=fl.Target("catch", value=150), **settings)
    ssb, fbar = results.stock().annual("ssb"), results.stock().fbar()
    close(results.tracked("advice_ssb").sel(year=FIRST + 2).item(), ssb.sel(year=FIRST + 2).item())
    following = results.tracked("advice_ssb_next").sel(year=FIRST + 2).item()
    close(following, ssb.sel(year=FIRST + 3).item())
    fished = fbar.sel(year=slice(FIRST + 2, None)).values.ravel()[2:6].sum()
    close(results.tracked("advice_fbar").sel(year=FIRST + 2).item(), fished)


def test_a_report_lag_that_reaches_into_the_last_year_of_data_is_refused():
    settings = {"rule": fl.ConstantCatch(catch=90)} | JULY
    january = fl.Revision(season=1)
    with refused("at most 0"):
        ran(2, revisions=january, report_lag=1, **settings)
    with refused("at most 2"):
        ran(2, report_lag=3, **settings)
    with refused("at most 2"):
        fl.Procedure(report_lag=3, **settings).apply(stock().divided(seasons=4))
    close(advised(ran(1, report_lag=3, data_lag=2, **settings)), 90)


@pytest.mark.parametrize(
    "source",
    [fl.MeanLength(sd=0, timing=0.1), fl.LengthComposition(bins=[9, 20], sample_size=9, cv=0.3)],
)
def test_a_setting_that_the_models_lengths_would_override_is_refused(source):
    lengths = fl.Lengths(growth=fl.VonBertalanffy(linf=40, k=0.35, t0=-1), cv=0.1)
    with refused("no effect without growth"):
        om = model(stock(), lengths=lengths, surveys={"lengths": source})
        ran(2, om, rule=fl.ConstantCatch(catch=90))
