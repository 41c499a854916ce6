"""A management year that starts in any season, and advice that is made or revised within it."""

import functools

import numpy as np
import pytest
from helpers import close, noted, refused, warned
from tiny import CURVE, FIRST, model, stock, two_fleets

import flrpy as fl

SEASONS = [1, 2, 3, 4]
LAST = FIRST - 1
LIGHT = fl.Target("fbar", value=0.2)
SPRING = {"spring": fl.BiomassSurvey(sd=0.2, timing=(0.3, 0.4), lag=0)}


@functools.cache
def quarterly(**settings):
    return stock(**settings).divided(seasons=4)


def ran(procedure, om=None, years=3, iters=2, **more):
    om = model(quarterly(), deviances=fl.Lognormal(sd=0.3)) if om is None else om
    return fl.evaluate(om, procedure, years=years, iters=iters, seed=1, progress=False, **more)


def by_season(fish, quantity="catch"):
    """By (year, season, iter), from the year before last of history."""
    fish = fish.sel(year=slice(LAST - 1, None))
    if quantity == "fbar":
        return fish.harvest.sel(age=slice(*fish.fbar_ages)).mean("age").values[0, :, 0, :, 0]
    return getattr(fish, quantity)().values[0, :, 0, :, 0]


def from_july(table):
    """By management year from the one before last of history, of those that are complete."""
    return table[:-1, 2:].sum(1) + table[1:, :2].sum(1)


def advised(results, step="advice"):
    table = results.decisions().query("step == @step")
    return table.pivot(index="year", columns="iter", values="value").values


def quota(*amounts):
    return lambda view: fl.Target("catch", value=amounts[view.advice_years[0] - FIRST])


def july(rule, **settings):
    return fl.Procedure(**{"rule": rule, "year_starts": 3, "management_lag": 0} | settings)


def halved(view):
    return fl.Target("catch", value=view.in_force() / 2)


# The management year


def test_a_quota_spans_the_new_year_and_is_shared_out_as_the_last_catches_were():
    caught = by_season(ran(july(quota(200, 120, 160))).stock())
    close(from_july(caught)[2:], [[200, 200], [120, 120]])
    past = quarterly().sel(year=slice(LAST - 2, None)).catch().values[0, :, 0, :, 0, 0]
    close(caught[2:, 2:, 0].sum(1), np.array([200, 120, 160]) * past[:, 2:].sum() / past.sum())


def test_a_quota_in_numbers_is_carried_over_too():
    results = ran(july(lambda view: fl.Target("catch_n", value=0.9 * view.previous("catch_n"))))
    numbers = results.stock().catch_n.sel(year=slice(LAST - 1, None)).values.sum(0)[:, 0, :, 0]
    close(from_july(numbers)[2:], 0.9 * from_july(numbers)[1:-1])
    close(results.means()["aav"], 0.1)


def test_until_the_first_management_year_each_season_is_fished_as_it_was():
    f = by_season(ran(july(quota(200, 120, 160))).stock(), "fbar")
    close(f[2, :2], f[1, :2])


def test_an_interim_quota_counts_what_history_has_taken_of_it():
    procedure = july(quota(None, 120, 160), management_lag=1)
    interim = fl.Target("catch", years=[LAST, FIRST], value=[250, 180])
    results = ran(procedure, interim=interim)
    close(from_july(by_season(results.stock()))[1:, 0], [250, 180, 120])
    close(advised(results, "interim"), [180, 180])


@pytest.mark.parametrize("quantity", ["fbar", "effort"])
def test_f_is_shared_out_by_its_own_pattern(quantity):
    om = model(quarterly(), effort=fl.Quant([1, 1, 4, 2], season=SEASONS))
    results = ran(july(lambda view: fl.Target(quantity, value=0.4)), om, iters=1, interim=LIGHT)
    f = by_season(results.stock(), "fbar")
    close(f[2:4].ravel(), [0.025, 0.025, 0.2, 0.1, 0.05, 0.05, 0.2, 0.1])


def test_a_relative_target_follows_the_last_management_year():
    results = ran(july(lambda view: fl.Target("catch", value=0.8, relative=True)))
    totals = from_july(by_season(results.stock()))
    close(totals[2:], 0.8 * totals[1:-1])
    close(results.performance().query("statistic == 'aav'")["value"].iloc[-1], 0.2)


def test_given_shares_are_kept_and_a_season_without_one_is_closed():
    shares = {3: 0.5, 4: 0.1, 1: 0.4}
    caught = by_season(ran(july(quota(200, 100, 100), season_shares=shares)).stock())
    close(caught[2:4, :, 0].ravel()[2:], [100, 20, 80, 0, 50, 10], atol=1e-9)


def test_what_one_season_cannot_take_is_left_for_the_others():
    shut = fl.Closure(seasons=4)
    shares = dict.fromkeys(SEASONS, 0.25)
    results, _ = noted(ran, july(quota(120, 120), season_shares=shares, closures=shut), years=2)
    close(by_season(results.stock())[2:, :, 0].ravel()[2:6], [30, 0, 45, 45], atol=1e-9)
    assert set(results.failures()["year"]) == {FIRST + 1}  # Which has no season left to catch up.


def test_a_closed_season_has_no_share_of_the_usual_pattern():
    procedure = july(quota(120, 120), closures=fl.Closure(seasons=[1, 2]))
    caught = by_season(ran(procedure, years=2).stock())
    close(caught[2:, 2:].sum(1), np.full((2, 2), 120))
    assert caught[2, :2].all() and not caught[3, :2].any()  # It starts with the first advice.


def test_a_bound_holds_over_the_management_year():
    def rule(view):
        return [fl.Target("fbar", value=2), fl.Target("catch", max=90)]

    close(from_july(by_season(ran(july(rule)).stock()))[2:], np.full((2, 2), 90))


def test_a_quota_for_one_season_falls_in_the_right_calendar_year():
    def rule(view):
        return fl.Target("catch", season=1, value=10 + view.advice_years[0] - FIRST)

    close(by_season(ran(july(rule)).stock())[3:, 0, 0], [10, 11])


def test_the_cap_on_f_leaves_the_seasons_that_were_fished_alone():
    om = two_fleets(quarterly(), max_f=0.8)

    def rule(view):
        return [fl.Target("fbar", value=0.7, fleet=name) for name in om.fleets]

    def gently(view):
        return [fl.Target("fbar", value=0.1, fleet=name) for name in om.fleets]

    procedure = fl.Procedure(
        rule=gently, management_lag=0, revisions=fl.Revision(season=3, rule=rule)
    )
    results, said = noted(ran, procedure, om, years=1, iters=1)
    f = by_season(results.stock(), "fbar")[2, :, 0]
    close([f[:2].sum(), f.sum()], [0.1, 0.8])
    assert "could not be met" in str(said)


def test_limits_and_transfers_go_by_the_management_year():
    steps = [fl.ChangeLimit(down=0.1), fl.BankAndBorrow(share=0.2)]
    results = ran(july(quota(1, 1, 1), advice=steps))
    totals = from_july(by_season(results.stock()))
    advice = totals[1] * [[0.9], [0.81], [0.729]]
    close(advised(results), advice)
    close(totals[2:], [0.8 * advice[0], 1.2 * advice[1] + 0.2 * advice[0]])


def test_a_late_report_leaves_the_management_year_before_as_the_last_known():
    results = ran(july(lambda view: fl.Target("catch", value=view.previous()), report_lag=1))
    close(advised(results)[0], from_july(by_season(results.stock()))[0])


def test_each_fleet_has_its_account_and_uptake_goes_by_the_management_year():
    behaviour = {"small": fl.FleetBehaviour(max_effort=0.05), "large": fl.FleetBehaviour()}
    om = two_fleets(quarterly(), behaviour=behaviour)
    results = ran(july(quota(200, 120, 160)), om, iters=1)
    fishery = results.fishery().squeeze()
    close(fishery["quota"].sum("fleet"), [200, 120, 160])
    close(fishery["uptake"].sel(fleet="large")[:2], [1, 1])
    assert np.isnan(fishery["uptake"][:, -1]).all()
    assert list(fishery["choke"].sel(fleet="large").values) == ["cod"] * 3
    effort = results.fleets()["small"].effort.sel(year=slice(FIRST, None)).values[0, :, 0, :, 0]
    close(from_july(effort), [0.05, 0.05])
    taken = from_july(by_season(results.stock()))[2:].sum()
    means = results.means().iloc[0]
    close([means["quota"], means["uptake"]], [160, taken / 320])
    assert "starts in season 3 of the year named" in results.summary()


def test_hidden_catch_does_not_count_against_the_quota():
    bias = fl.Quant([1.5, 1, 2], year=range(FIRST, FIRST + 3))
    om = model(quarterly(), misreporting=fl.Misreporting(bias=bias, years="future"))
    results = ran(july(lambda view: fl.Target("catch", value=view.previous())), om, iters=1)
    seen = by_season(results.stock()) / np.array([1, 1, 1.5, 1, 2])[:, None, None]
    close(from_july(seen)[2:], [from_july(seen)[1]] * 2)
    close(results.means()["aav"], 0, atol=1e-9)


def test_stopping_for_a_revision_that_changes_nothing_leaves_f_as_it_was():
    om = model(
        quarterly(first_age=0, before_spawning=0.3),
        deviances=fl.Lognormal(sd=0.3),
        process_error=fl.ProcessError(sd=0.2),
        feedback=fl.DensityDependence(slot="weight", power=-0.3),
        fmsy=0.3,
        bmsy=400,
    )
    plain = fl.Procedure(rule=fl.FixedF(target=0.3))
    results = ran({"plain": plain, "stops": plain.replace(revisions=fl.Revision(season=2))}, om)
    for slot in ("stock_n", "catch_n", "stock_wt"):
        close(*(getattr(results.stock(name), slot).values for name in ("plain", "stops")))


# Forecasts


def steady(**settings):
    """Its future is as a forecast takes it to be."""
    past = quarterly().extend(FIRST + 3)
    return model(past, fl.StockRecruit("geomean", a=900), **settings)


def test_tac_is_the_catch_of_the_management_year_under_the_target():
    forecast = fl.Forecast(recruits=900)
    rule, om = fl.FixedF(target=0.3), steady()
    on_f = ran(july(rule), om, years=2, iters=1)
    by_quota = july(rule, estimator=fl.Perfect(), advice=fl.TAC(forecast=forecast))
    results = ran(by_quota, om, years=2, iters=1)
    close(advised(results)[0], from_july(by_season(on_f.stock()))[2], 1e-8)
    fished = from_july(by_season(results.stock(), "fbar"))[2]
    close(results.tracked("advice_fbar").sel(year=FIRST).item(), fished)


def test_an_estimate_without_seasons_is_taken_to_be_even_through_the_year():
    om = steady(deviances=fl.Lognormal(sd=0.5), surveys=SPRING)
    seasonal = july(FIXED, **BY_TAC)
    procedures = {"seasonal": seasonal, "annual": seasonal.replace(stock=fl.ManagementUnit())}
    results = ran(procedures, om, years=1)
    close(*(results.decisions(name).query("step == 'advice'")["value"] for name in procedures))


@pytest.mark.parametrize("lag", [0, 1])
def test_apply_gives_the_loops_advice(lag):
    past = quarterly(
        discards=False
    )  # With constant biology, so that knowing this year's is no help.
    slots = ("m", "stock_wt", "catch_wt", "landings_wt", "discards_wt")
    past = past.replace(**{slot: getattr(past, slot).mean("year") for slot in slots})
    om = model(past, deviances=fl.Lognormal(sd=0.3), surveys=SPRING)
    steps = [
        fl.TAC(),
        lambda target, view: target.replace(value=target.value + view.previous() / 9),
    ]
    procedure = july(FIXED, estimator=fl.Perfect(), advice=steps, management_lag=lag)
    results = ran(procedure, om, years=2 + lag)
    advice = None
    for year, expected in zip((FIRST, FIRST + 1), advised(results), strict=True):
        known = results.stock().sel(year=slice(None, year - lag))
        if not lag:
            slots = ("stock_n", "harvest", "catch_n", "landings_n", "discards_n")
            late = {"year": year, "season": [3, 4]}
            known = known.replace(**{k: getattr(known, k).put(np.nan, **late) for k in slots})
        advice = procedure.apply(known, memory=advice)
        close(advice.value.values, expected)
    assert "starts in season 3" in str(advice)


@pytest.mark.parametrize("unit", [None, fl.ManagementUnit()])
def test_a_stand_in_knows_this_years_numbers_once_they_are_surveyed(unit):
    views = []

    def rule(view):
        views.append(view)
        return fl.Target("fbar", value=0.3)

    om = model(quarterly(), deviances=fl.Lognormal(sd=0.3), surveys=SPRING)
    procedure = july(rule, estimator=fl.Shortcut(sd=0, bias=2), stock=unit)
    true = ran(procedure, om, years=1).stock().stock_n.sel(year=FIRST).values
    known = views[0].stock.sel(year=FIRST)
    close(known.stock_n.values[:, :, :, 0], 2 * true[:, :, :, 0])
    assert np.isnan(known.stock_n.values[:, :, :, 2:]).all()
    assert np.isnan(known.harvest.values).all()
    ran(procedure, om.replace(surveys={}), years=1)
    assert views[1].stock.years[-1] == LAST


def test_a_revised_tac_allows_for_the_catch_so_far_and_the_surveyed_recruits():
    om = steady(deviances=fl.Lognormal(sd=0.5), surveys=SPRING)
    revision = fl.Revision(season=3, rule=fl.FixedF(target=0.5), advice=fl.TAC())
    procedure = fl.Procedure(
        estimator=fl.Perfect(), rule=quota(90), management_lag=0, revisions=revision
    )
    close(ran(procedure, om, years=1).stock().annual("fbar").sel(year=FIRST).values, [0.5, 0.5])


# Advice within the year


def test_a_spring_survey_sets_the_quota_from_july():
    def rule(view):
        assert (view.season, view.year_starts, view.index_year("spring")) == (3, 3, view.year)
        view.track("so far", view.so_far().sum("season", skipna=True))
        return fl.Target("catch", value=0.1 * view.index("spring").sel(year=view.year))

    results = ran(july(rule), model(quarterly(), deviances=fl.Lognormal(sd=0.3), surveys=SPRING))
    held = results.indices()["spring"].index.sel(year=slice(FIRST, None)).values[0, :, 0, 0, 0]
    caught = by_season(results.stock())
    close(advised(results), 0.1 * held)
    close(from_july(caught)[2:], 0.1 * held[:2])
    close(results.tracked("so far"), caught[2:, :2].sum(1))


def test_the_survey_is_of_the_stock_as_it_was_then_fished():
    surveys = {"spring": SPRING["spring"].replace(sd=0)}
    revision = fl.Revision(season=3, rule=quota(200, 200))
    procedure = fl.Procedure(rule=quota(50, 50), management_lag=0, revisions=revision)
    results = ran(procedure, model(quarterly(), surveys=surveys), years=2, iters=1)
    index = results.indices()["spring"]
    close(index.index.values, index.abundance(results.stock()).values)


def test_what_is_caught_already_counts_against_a_revision():
    revised = fl.Revision(season=3, rule=quota(300, 100, 10))
    shares = dict.fromkeys(SEASONS, 0.25)
    procedure = fl.Procedure(
        rule=quota(160, 160, 160), management_lag=0, revisions=revised, season_shares=shares
    )
    results = ran(procedure)
    expected = [[40, 40, 110, 110], [40, 40, 10, 10], [40, 40, 0, 0]]
    close(by_season(results.stock())[2:, :, 0], expected, atol=1e-9)
    close(advised(results)[:, 0], [300, 100, 10])
    close(advised(results, "advice before season 3")[:, 0], [160, 160, 160])


def test_a_revision_after_the_new_year_is_of_the_management_year_under_way():
    procedure = july(quota(200, 200, 200), revisions=fl.Revision(season=2, rule=quota(220, 180)))
    results = ran(procedure)
    close(from_july(by_season(results.stock()))[2:, 0], [220, 180])
    close(advised(results)[:, 0], [220, 180, 200])


def test_each_decision_sees_the_surveys_that_are_done_by_then():
    seen = []

    def rule(view):
        years = {name: view.index_year(name) for name in view.indices}
        assert years == {name: index.years[-1] for name, index in view.indices.items()}
        reported = np.isfinite(view.so_far().values).any(-1).sum()
        seen.append((view.season, *(year - FIRST for year in years.values()), reported))
        return fl.Target("catch", value=100)

    surveys = SPRING | {
        "autumn": fl.AgeSurvey(sd=0.1, timing=(0.75, 0.75), lag=0),
        "january": fl.BiomassSurvey(sd=0.1, lag=0),
        "late": fl.BiomassSurvey(sd=0.1, lag=2),
    }
    revisions = [fl.Revision(season=season) for season in (4, 2, 3)]
    procedure = fl.Procedure(rule=rule, management_lag=0, revisions=revisions)
    ran(procedure, model(quarterly(), surveys=surveys), years=1)
    assert seen == [(1, -1, -1, 0, -2, 0), (2, -1, -1, 0, -2, 1), (3, 0, -1, 0, -2, 2),
                    (4, 0, 0, 0, -2, 3)]  # fmt: skip
    seen.clear()
    late = procedure.replace(year_starts=2, revisions=revisions[::2], report_lag=1)
    ran(late, model(quarterly(), surveys=surveys), years=1)
    assert seen == [(2, -1, -1, 0, -2, 0), (3, 0, -1, 0, -2, 1), (4, 0, 0, 0, -2, 2)]


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("known", [True, False])
def test_a_revision_is_limited_by_last_years_advice_and_transfers_are_made_once(lag, known):
    transfers = fl.BankAndBorrow(share=0.1)
    om = model(quarterly(), implementation=None if known else transfers)
    steps = [fl.ChangeLimit(up=0.5, start=100), *([transfers] if known else [])]
    revision = fl.Revision(season=3, rule=lambda view: fl.Target("catch", value=1000))
    procedure = fl.Procedure(
        rule=fl.ConstantCatch(catch=60), advice=steps, management_lag=lag, revisions=revision
    )
    results = ran(procedure, om, years=2 + lag, iters=1)
    close(advised(results), [150, 225])
    close(by_season(results.stock())[-2:].sum(1), [135, 225 + 15 + 22.5])


def test_where_a_revision_fails_the_advice_and_the_memory_stand():
    def rule(view):
        view.remember("count", view.recall("count", 0) + 1)
        view.track("count", view.recall("count", 0))
        return fl.Target("catch", value=160)

    def revised(view):
        view.remember("revisions", view.recall("revisions", 0) + 1)
        view.track("revisions", view.recall("revisions", 0) + 0 * view.tracked("count"))
        fails = view.year == FIRST
        return fl.Target("catch", value=fl.Quant([np.nan if fails else 90, 120], iter=[1, 2]))

    procedure = fl.Procedure(
        rule=rule,
        management_lag=0,
        revisions=fl.Revision(season=2, rule=revised),
        fallback=fl.ConstantCatch(catch=1),
    )
    results, _ = noted(ran, procedure, years=2)
    close(by_season(results.stock())[2:].sum(1), [[160, 120], [90, 120]])
    close(results.tracked("count"), [[1, 1], [2, 2]])
    close(results.tracked("revisions").squeeze()[1], [1, 2])
    assert results.failures()[["year", "iter", "cause"]].values.tolist() == [[FIRST, 1, "rule"]]


@pytest.mark.parametrize("known", [True, False])
def test_a_failed_revision_does_not_undo_the_years_transfer(known):
    transfers = fl.BankAndBorrow(share=0.1)
    om = model(quarterly(), implementation=None if known else transfers)
    fails = fl.Revision(season=2, rule=lambda view: fl.Target("catch", value=fl.Quant(np.nan)))
    procedure = fl.Procedure(
        rule=quota(100, 100), advice=transfers if known else (), management_lag=0, revisions=fails
    )
    results, _ = noted(ran, procedure, om, years=2, iters=1)
    close(by_season(results.stock())[2:].sum(1), [90, 120])


def test_each_unit_has_its_own_quota_and_revisions():
    om = model(stock().divided(seasons=4, areas={"north": 0.4, "south": 0.6}))
    north, south = (fl.ManagementUnit(areas=area) for area in ("north", "south"))
    team = [
        july(quota(60, 60), stock=north, revisions=fl.Revision(season=4, rule=halved)),
        july(quota(80, 80), stock=south),
    ]
    results = ran({"both": team}, om, years=2, iters=1)
    caught = results.stock().catch().sel(year=slice(FIRST, None)).values[0, :, 0]
    close(from_july(caught), [30, 80])
    close(results.means()["quota"], 110)


def test_blocks_files_and_stores_give_the_same(tmp_path):
    om = model(quarterly(), deviances=fl.Lognormal(sd=0.3), surveys=SPRING)
    procedure = july(
        fl.FixedF(target=0.3),
        estimator=fl.Shortcut(sd=0.2),
        advice=fl.TAC(),
        season_shares={3: 0.4, 4: 0.3, 1: 0.3},
        revisions=fl.Revision(season=4, rule=fl.HarvestRate(rate=0.3), advice=[]),
    )
    fl.save(procedure, tmp_path / "procedure.nc")
    whole = ran(procedure, om, years=2, iters=4)
    ran(fl.load(tmp_path / "procedure.nc"), om, years=2, iters=4, block=2, store=tmp_path / "store")
    parts = fl.load(tmp_path / "store")
    assert whole.decisions().equals(parts.decisions())
    assert whole.performance().equals(parts.performance())
    assert whole.summary() == parts.summary()


def test_advice_for_two_years_has_a_quota_for_each():
    procedure = july(FIXED, interval=2, **BY_TAC)
    results = ran(procedure, years=3)
    close(from_july(by_season(results.stock()))[2:], advised(results)[:2])


def test_a_study_file_takes_them(tmp_path):
    fl.save(model(quarterly(), surveys=SPRING), tmp_path / "om.nc")
    (tmp_path / "study.toml").write_text(STUDY)
    results = fl.read_study(tmp_path / "study.toml").run(progress=False)
    close(by_season(results.stock())[2:, :, 0].ravel()[2:6], [50, 0, 100, 0], atol=1e-9)


STUDY = """
years = 2
iters = 2
seed = 1
[operating_model]
file = "om.nc"
[procedures.july]
rule = { type = "ConstantCatch", catch = 100 }
management_lag = 0
year_starts = 3
season_shares = { 3 = 0.5, 1 = 0.5 }
revisions = { season = 1, rule = { type = "ConstantCatch", catch = 300 }, advice = [
    { type = "ChangeLimit", up = 0.5, start = 100 },
] }
"""


def test_an_interim_is_idle_where_the_year_starts_in_the_first_season():
    with warned("interim has no effect"):
        ran(july(FIXED, year_starts=1), years=1, interim=LIGHT)


def test_the_anchovy_of_the_gulf_of_cadiz_is_managed_from_july(real):
    """It spawns in spring, and its recruits arrive just as the management year starts."""
    anchovy = noted(fl.read_rdata, real / "rdata/anchovy_9a.RData")[0]["ane.stock"].sel(iter=1)
    survey = fl.BiomassSurvey(sd=0, selectivity="ssb", lag=0)
    om = fl.OperatingModel.from_stock(anchovy, "segreg", surveys={"spring": survey})

    def rule(view):
        return fl.Target("catch", value=0.3 * view.index("spring").sel(year=view.year))

    fish = ran(july(rule), om).stock().sel(year=slice(om.first_year, None))
    ssb = fish.annual("ssb").values[0, :-1, 0, 0, 0]
    close(from_july(fish.catch().values[0, :, 0, :, 0]), 0.3 * ssb)


def biomass_target(view):
    return fl.Target("ssb_end", value=300)


FIXED = fl.FixedF(target=0.3)
BY_TAC = {"estimator": fl.Perfect(), "advice": fl.TAC()}


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ran(july(FIXED), model()), "year_starts needs a model with seasons"),
        (lambda: ran(july(FIXED, year_starts=5)), "names season 5. The seasons are"),
        (lambda: july(FIXED, season_shares={1: 0.5}), "add up to 0.5"),
        (lambda: july(FIXED, season_shares=[0.5, 0.5]), "by season"),
        (lambda: ran(july(FIXED, revisions=fl.Revision(season=3))), "a season of its own"),
        (lambda: july(FIXED, revisions=fl.Revision(season=4), interval=2), "interval of 1"),
        (
            lambda: ran(july(FIXED, revisions=fl.Revision(season=2), management_lag=1)),
            "later than the next advice",
        ),
        (lambda: ran(july(FIXED, revisions=fl.Revision(season=2), **BY_TAC)), "cannot forecast"),
        (lambda: july(FIXED).apply(stock()), "need data by season"),
        (lambda: july(FIXED, revisions=fl.Revision(season=4)).apply(quarterly()), "cannot follow"),
        (lambda: ran(july(biomass_target)), "biomass cannot be shared out"),
        (lambda: ran(july(halved)), "in_force is for a Revision"),
        (lambda: ran(fl.Procedure(rule=lambda view: view.so_far())), "so_far is for advice"),
        (lambda: fl.Procedure(rule=FIXED, report_lag=1), "report_lag is for advice"),
        (lambda: fl.Revision(season=2, advice=fl.BankAndBorrow()), "to the procedure alone"),
        (
            lambda: ran(july(FIXED, year_starts=2), model(quarterly(), CURVE, surveys=SPRING)),
            "season 2, before it is done",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(build, words):
    with refused(words):
        build()


def test_a_quota_that_a_fleet_went_past_is_no_choke_when_the_last_season_is_closed():
    quotas = {"sole": 7e3, "plaice": 1.2e5}
    stocks = {
        name: fl.datasets.stock(name).sel(year=slice(1995, 2008)).divided(seasons=4)
        for name in quotas
    }
    om = fl.OperatingModel.from_stocks(
        stocks,
        "geomean",
        fleets=fl.Fleet.from_stocks(stocks, name="beam"),
        deviances=1.0,
        behaviour=fl.FleetBehaviour(stop="last"),
    )
    settings = {"management_lag": 0, "season_shares": {1: 0.4, 3: 0.6}}
    team = [
        fl.Procedure(stock=name, rule=fl.ConstantCatch(catch=catch), **settings)
        for name, catch in quotas.items()
    ]
    means = fl.evaluate(om, {"team": team}, years=2).means()
    assert means["uptake"].iloc[0] > 2 and means["choke"].tolist() == [0, 1]
