"""Which targets the steps of advice act on, and what they know."""

import numpy as np
import pytest
from helpers import close, quota, refused, run, step, warned

import flrpy as fl

SOLE = fl.datasets.stock("sole")
STOCKS = {"sole": SOLE, "plaice": fl.datasets.stock("plaice")}
SR = fl.StockRecruit.fit(SOLE, "segreg")
THIRDS = SOLE.divided(areas={"a": 0.2, "b": 0.3, "c": 0.5})
# The recruitment that TAC assumes at first, so that its first forecast is exact.
USUAL = fl.StockRecruit("geomean", a=np.exp(np.log(SOLE.rec().values[0, :-2]).mean()))


def model(stock=SOLE, sr=SR, **settings):
    return fl.OperatingModel.from_stock(stock, sr, deviances=1, **settings)


def perfect(rule, *advice, **settings):
    return quota(rule, *advice, estimator=fl.Perfect(), **settings)


def escapement(view):
    return [fl.Target("fbar", value=1.0), fl.Target("ssb_next", min=35_000)]


def test_a_bound_on_ssb_holds_in_the_forecast_and_not_on_the_truth():
    def next_ssb(bias):
        procedure = quota(escapement, fl.TAC(), estimator=fl.Shortcut(sd=0, bias=bias))
        results = run(model(sr=USUAL), procedure, years=2, iters=1)
        assert set(results.decisions().query("step == 'advice'")["quantity"]) == {"catch"}
        return results.stock().ssb().sel(year=2011).item()

    close(next_ssb(1), 35_000)
    assert next_ssb(1.2) < 30_000


@pytest.mark.usefixtures("undrawn")
def test_the_report_says_when_advice_acts_on_the_true_stock(tmp_path):
    for procedure, said in ((perfect(escapement), True), (perfect(escapement, fl.TAC()), False)):
        fl.write_report(run(model(), procedure, years=2, iters=2), tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert ("true stock, with no quota" in page) == said


def test_a_unit_of_some_areas_can_forecast_a_biomass():
    def rule(view):
        return [fl.Target("fbar", value=1.0), fl.Target("ssb_next", min=17_500)]

    unit = fl.ManagementUnit(areas="c")
    results = run(model(THIRDS, USUAL), perfect(rule, fl.TAC(), stock=unit), years=2, iters=1)
    assert 15_000 < results.stock().ssb().sel(year=2011, area="c").item() < 20_000
    with refused("cannot aim at a biomass"):
        run(model(THIRDS), perfect(rule, stock=unit), years=1, iters=1)


@pytest.mark.parametrize("advice", [(), (fl.TAC(),)])
def test_a_cap_on_catch_is_part_of_the_advice_and_meets_its_error(advice):
    def rule(view):
        return [fl.Target("catch", value=12_000), fl.Target("catch", max=8000)]

    om = model(implementation=fl.Implementation(bias=1.25))
    results = run(om, perfect(rule, *advice), years=2, iters=1)
    close(results.statistic("quota"), 8000)
    close(results.statistic("catch"), 10_000)


def test_a_step_that_gets_only_bounds_says_so():
    with warned("ChangeLimit has no effect"):
        run(model(), quota(lambda view: fl.Target("catch", max=9000), fl.ChangeLimit(down=0.1)))


def test_a_closed_season_stays_closed_under_a_quota():
    def rule(view):
        return [fl.Target("fbar", value=0, season=1), fl.Target("fbar", value=0.2, season=2)]

    om = model(SOLE.divided(seasons=2), USUAL)
    fbar = run(om, perfect(rule, fl.TAC()), years=1, iters=1).stock().fbar()
    close(fbar.sel(year=2010), [0, 0.2])


def test_a_forecast_allows_for_the_procedures_closures():
    procedure = perfect(fl.FixedF(target=0.3), fl.TAC(), closures=fl.Closure(areas="c"))
    results = run(model(THIRDS, USUAL), procedure, years=1, iters=1)
    close(results.stock().annual("fbar").sel(year=2010), 0.3)


def test_a_forecast_is_not_used_for_another_stock():
    om = fl.OperatingModel.from_stocks(STOCKS, "segreg", deviances=1)
    procedure = perfect(lambda view: fl.Target("fbar", value=0.2, stock="plaice"), fl.TAC())
    with refused("of the stock that is assessed, 'sole', and not of plaice"):
        run(om, procedure.replace(stock="sole"))


def test_a_forecast_takes_a_target_for_the_intermediate_year():
    def rule(view):
        targets = [fl.Target("catch", years=view.year, value=12_000), fl.Target("fbar", value=0.22)]
        return fl.Target("catch", value=view.forecast(targets, recruits=90_000).catch())

    om = model(sr=fl.StockRecruit("geomean", a=90_000))
    procedure = fl.Procedure(estimator=fl.Perfect(), rule=rule)
    results = run(om, procedure, years=2, iters=1, interim=fl.Target("catch", value=12_000))
    close(results.stock().fbar().sel(year=2011), 0.22)


def test_a_forecast_takes_each_years_recruits_by_their_label():
    recruits = fl.Quant([1e4, 2e4, 3e4, 4e4], year=range(2009, 2013))
    seen = []

    def rule(view):
        seen.append(view.forecast(fl.Target("fbar", value=0.2), recruits=recruits).rec())
        return fl.Target("fbar", value=0.2)

    run(model(), fl.Procedure(estimator=fl.Perfect(), rule=rule), years=2, iters=1)
    close(seen[0], 3e4)


def test_a_forecast_reaches_any_f_that_is_asked_for():
    om = model(sr=USUAL, max_f=10)
    results = run(om, perfect(fl.FixedF(target=6), fl.TAC()), years=1, iters=1)
    close(results.stock().fbar().sel(year=2010), 6, 1e-7)


def test_a_year_without_recruits_stays_out_of_the_usual_recruitment():
    quotas = [
        step(run(model(stock), perfect(fl.FixedF(target=0.25), fl.TAC(), interval=3)), "TAC")
        for value in (0, np.nan)
        for stock in [SOLE.replace(stock_n=SOLE.stock_n.put(value, age=1, year=1960))]
    ]
    close(*quotas)


def test_a_limit_leaves_a_constant_quota_constant():
    advice = fl.TAC(constant=True), fl.ChangeLimit(down=0.1, start=20_000)
    results = run(model(), perfect(fl.FixedF(target=0.05), *advice, interval=3), iters=1)
    close(step(results, "advice"), [18_000] * 3 + [16_200] * 3)


@pytest.mark.parametrize(
    ("per", "wanted"), [("year", [900, 810, 729, 656.1]), ("advice", [900, 900, 810, 810])]
)
def test_a_limit_applies_each_year_or_each_advice(per, wanted):
    limit = fl.ChangeLimit(down=0.1, start=1000, per=per)
    results = run(model(), quota(fl.ConstantCatch(catch=1), limit, interval=2), years=4, iters=1)
    close(step(results, "advice"), wanted)


def test_a_limit_that_has_nothing_to_compare_with_says_so():
    slots = ("catch_n", "landings_n", "discards_n")
    gappy = model(SOLE.replace(**{k: getattr(SOLE, k).put(np.nan, age=1) for k in slots}))
    with warned("ChangeLimit cannot limit the first advice, as the last catch is not known"):
        run(gappy, quota(fl.ConstantCatch(catch=1000), fl.ChangeLimit(down=0.1)))
    started = quota(fl.ConstantCatch(catch=1000), fl.ChangeLimit(down=0.1, start=9000))
    close(step(run(gappy, started, years=1), "advice"), 8100)


def split(areas, index="trawl"):
    return fl.SplitBySurvey(index=index, parts=[fl.ManagementUnit(areas=area) for area in areas])


def by_area(stock, *advice, **settings):
    om = model(stock, surveys={"trawl": fl.BiomassSurvey(sd=0)}, **settings)
    procedure = quota(fl.ConstantCatch(catch=10_000), *advice, stock=fl.ManagementUnit())
    return run(om, procedure, years=1, iters=1).stock().catch().sel(year=2010)


def test_a_quota_follows_the_fish_even_into_an_empty_area():
    close(by_area(THIRDS, split("abc")), [2000, 3000, 5000])
    empty = SOLE.divided(areas={"a": 0.4, "b": 0, "c": 0.6})
    close(by_area(empty, split("abc")), [4000, 0, 6000])


def test_a_limits_start_is_shared_among_the_parts():
    close(by_area(THIRDS, split("abc"), fl.ChangeLimit(up=0, start=5000)), [1000, 1500, 2500])


def test_parts_must_make_up_the_unit_and_be_told_apart():
    with refused("parts hold 'sole' in a, b, and must make up the procedure's own areas"):
        by_area(THIRDS, split("ab"))
    with refused("'bts_isis' goes whole to both 'a' and 'b'"):
        by_area(THIRDS, split("abc", "bts_isis"), indices=fl.datasets.indices("sole"))


def first_previous(stock, interim):
    seen = []

    def rule(view):
        seen.append(view.previous("catch"))
        return fl.Target("fbar", value=0.2)

    om = fl.OperatingModel.from_stocks(STOCKS, "segreg")
    run(om, fl.Procedure(stock=stock, rule=rule), years=2, interim=interim)
    return seen[0]


def test_the_last_catch_is_never_one_that_has_yet_to_be_seen():
    sole, plaice = (stock.catch().sel(year=2009).item() for stock in STOCKS.values())
    close(first_previous("plaice", fl.Target("catch", stock="sole", value=6000)), plaice)
    joint = fl.Target("catch", stock=list(STOCKS), value=50_000)
    close(first_previous("plaice", joint), 50_000 * plaice / (sole + plaice))


def test_a_rule_that_remembers_starts_afresh_when_it_asks_for_another_part():
    class Counting:
        calls = 0

        def __call__(self, view):
            self.calls += 1
            try:
                share = view.index("trawl", stock=fl.ManagementUnit(areas="a")) / view.index(
                    "trawl"
                )
            except ValueError:
                return fl.Target("catch", value=0)
            return fl.Target("catch", value=1000 * self.calls * share.sel(year=2009))

    om = model(THIRDS, surveys={"trawl": fl.BiomassSurvey(sd=0)})
    close(step(run(om, quota(Counting()), years=3, iters=1), "advice"), [200, 400, 600])


def test_a_rules_units_are_questioned():
    with warned("is in 'kg', and is taken as it stands for 't'"):
        run(model(), quota(lambda view: fl.Target("catch", value=fl.Quant(9000, units="kg"))))


@pytest.mark.parametrize(
    ("settings", "procedure"),
    [
        ({"observation": lambda stock, indices, noise: (stock, indices)}, {}),
        ({"surveys": {"trawl": fl.BiomassSurvey(sd={"sole": 0.2})}}, {}),
        ({}, {"estimator": lambda stock, indices, truth, noise: truth}),
    ],
)
def test_whatever_may_be_random_is_run_many_times(settings, procedure):
    fixed = fl.Procedure(rule=fl.FixedF(target=0.2), **procedure)
    assert fl.evaluate(model(**settings), fixed, years=2).iters == 100


@pytest.mark.parametrize(
    "draw",
    [
        lambda noise: noise.lognormal(0.3, year=2010),
        lambda noise: abs(noise.normal(year=2010)),
        lambda noise: noise.named("mine").uniform(year=2010),
        lambda noise: noise.resample(fl.Quant([1, 2], year=[1, 2]), years=[2010]),
    ],
)
def test_one_draw_of_a_rules_own_noise_is_warned_of(draw):
    def rule(view):
        return fl.Target("catch", value=9000 * draw(view.noise))

    with warned("random draws.*Give iters"):
        fl.evaluate(model(), quota(rule), years=2)
    assert fl.evaluate(model(), quota(rule), years=2, iters=1).iters == 1


@pytest.mark.parametrize("slot", ["stock_n", "m"])
def test_a_forecast_uses_what_the_estimator_knows_of_later_years(slot):
    def informed(stock):
        longer = stock.extend(2010)
        value = {"stock_n": 400_000, "m": 0.9}[slot]
        return longer.replace(**{slot: getattr(longer, slot).put(value, year=2010, age=1)})

    def estimator(stock, indices, truth):
        return informed(truth)

    procedure = quota(fl.FixedF(target=0.2), fl.TAC(), estimator=estimator)
    wanted = informed(SOLE).project(fl.Target("fbar", years=2010, value=0.2), sr=USUAL).catch()
    close(step(run(model(), procedure, years=1, iters=1), "TAC"), wanted.sel(year=2010))


@pytest.mark.parametrize(("slot", "what"), [("harvest", "effort or F"), ("catch_n", "catch")])
def test_a_default_interim_that_overrules_the_model_says_so(slot, what):
    longer = SOLE.extend(2010)
    om = model(longer.replace(**{slot: getattr(longer, slot).put(0.05, year=2010)}))
    with warned(f"takes the place of the {what} that 'fleet' was given for 2010"):
        run(om, fl.Procedure(rule=fl.FixedF(target=0.2)), years=2)


def test_an_interim_for_other_years_says_so():
    interim = [fl.Target("fbar", value=0.2), fl.Target("catch", years=2011, max=100)]
    with warned("'catch' for 2011 has no effect, as interim can apply only in 2010"):
        run(model(), fl.Procedure(rule=fl.FixedF(target=0.2)), years=2, interim=interim)


def test_a_limit_before_the_quota_compares_with_the_last_f_that_was_advised():
    procedure = perfect(fl.FixedF(target=0.01), fl.ChangeLimit(down=0.1), fl.TAC())
    results = run(model(), procedure.replace(management_lag=1), years=4, iters=1)
    close(step(results, "ChangeLimit"), SOLE.fbar().sel(year=2009).item() * 0.9 ** np.arange(1, 4))


@pytest.mark.parametrize("displace", [True, False])
@pytest.mark.parametrize("shut", [{"areas": "c"}, {"seasons": 2}])
def test_a_forecast_reopens_what_a_closure_had_shut(shut, displace):
    closure = fl.Closure(**shut, years=(2010, 2013), displace=displace)
    stock = THIRDS if "areas" in shut else SOLE.divided(seasons=4)
    # Recruits are not fished, so the forecast errs only in the selectivity that it assumes.
    young = fl.Quant([age > 2 for age in stock.ages], age=stock.ages)
    stock = stock.replace(harvest=stock.harvest * young, fbar_ages=(3, 6))
    procedure = perfect(fl.FixedF(target=0.2), fl.TAC(), closures=closure)
    fbar = run(model(stock), procedure, years=10, iters=1).stock().annual("fbar")
    close(fbar.sel(year=slice(2014, None)), [0.2] * 6, 1e-3)


def test_a_season_gets_a_quota_again_after_its_closure():
    def rule(view):
        return [fl.Target("fbar", value=0.2), fl.Target("fbar", season=1, max=1.0)]

    procedure = perfect(rule, fl.TAC(), closures=fl.Closure(seasons=2, years=(2010, 2013)))
    results = run(model(SOLE.divided(seasons=4), USUAL), procedure, years=9, iters=1)
    close(results.stock().fbar().sel(year=2017), [0.05] * 4, 0.01)


@pytest.mark.parametrize(
    "piece", [fl.PastYears(slots="weight"), fl.Fluctuation(slot="weight", sd=0.2)]
)
def test_next_years_ssb_does_not_depend_on_the_length_of_the_run(piece):
    om = model(variation=piece)
    short, long = (run(om, perfect(escapement), years=n, iters=3).stock() for n in (3, 4))
    close(short.catch(), long.catch().sel(year=short.years))


def test_an_estimate_without_the_last_year_is_refused():
    def late(stock, indices, truth):
        return truth.sel(year=truth.years[:-1])

    with refused("advice needs 2009, the last year of the data"):
        run(model(), quota(fl.FixedF(target=0.2), fl.TAC(), estimator=late), years=2, iters=1)


def catches(procedure, om=None, **settings):
    results = run(om or model(sr=USUAL), procedure, years=6, iters=1, **settings)
    return results.stock().catch().sel(year=slice(2010, None)).values.ravel()


LAST_CATCH = SOLE.catch().sel(year=2009).item()


@pytest.mark.parametrize("lags", [(1, 1), (0, 1), (2, 1), (1, 2)])
@pytest.mark.parametrize(
    "interim",
    [
        fl.Target("catch", value=0.5, relative=True),
        fl.Target("catch", value=9000, max=5000),
        [fl.Target("catch", value=1000), fl.Target("catch", min=0.6, relative=True)],
    ],
)
def test_a_limit_starts_from_the_interim_as_it_was_fished(interim, lags):
    steps = {"advice": fl.ChangeLimit(down=0.1), "data_lag": lags[0], "management_lag": lags[1]}
    caught = catches(fl.Procedure(rule=fl.ConstantCatch(catch=100), **steps), interim=interim)
    # Under a data lag of 2 the catch of 2009 is not known yet, and 2008's stands in for it.
    relative = any(target.relative for target in np.atleast_1d(interim))
    known = SOLE.catch().sel(year=2008).item() / LAST_CATCH if lags[0] == 2 and relative else 1
    close(caught[lags[1]], 0.9 * known * caught[lags[1] - 1], 1e-6)


@pytest.mark.parametrize("settings", [{}, {"management_lag": 0}, {"data_lag": 2}])
@pytest.mark.parametrize("part", [{}, {"area": "b"}])
def test_relative_advice_is_remembered_as_an_amount(settings, part):
    def rule(view):
        if view.advice_years[0] == 2012:
            return fl.Target("catch", value=0.7, relative=True, **part)
        return fl.Target("catch", value=2000 if view.advice_years[0] < 2012 else 9000, **part)

    procedure = fl.Procedure(rule=rule, advice=fl.ChangeLimit(up=0.1), **settings)
    caught = run(model(THIRDS, USUAL), procedure, years=4, iters=1).stock().catch().sel(**part)
    close(caught.sum("area").sel(year=[2011, 2012, 2013]), [2000, 1400, 1540], 1e-6)


def test_a_limit_on_f_starts_from_a_relative_interim():
    procedure = perfect(fl.FixedF(target=2), fl.ChangeLimit(up=0.1), management_lag=1)
    halved = fl.Target("fbar", value=0.5, relative=True)
    fbar = run(model(), procedure, years=2, iters=1, interim=halved).stock().fbar()
    close(fbar.sel(year=2011), 0.55 * fbar.sel(year=2009).item())


def test_a_rule_builds_on_the_catch_behind_a_quota_on_landings():
    surveys = {"s": fl.BiomassSurvey(sd=0, since=1990)}
    rule = fl.IndexSlope(index="s", gain=0, start=50_000)
    procedure = perfect(rule, fl.TAC(quantity="landings"), management_lag=1)
    om = model(STOCKS["plaice"], "geomean", surveys=surveys)
    close(step(run(om, procedure, years=5, iters=1), "rule"), [50_000] * 4)


def mean_quota(procedure, om=None, **settings):
    return run(om or model(sr=USUAL), procedure, years=6, iters=1, **settings).means()["quota"]


def test_the_quota_statistic_counts_relative_levels_as_amounts():
    floor = [fl.Target("catch", value=1000), fl.Target("catch", min=0.9, relative=True)]
    close(mean_quota(quota(lambda view: floor)), LAST_CATCH * np.mean(0.9 ** np.arange(1, 7)), 1e-6)

    falling = quota(lambda view: fl.Target("catch", value=0.8, relative=True))
    over = model(sr=USUAL, implementation=fl.Implementation(bias=1.1))
    close(mean_quota(falling, over), 0.8 * LAST_CATCH * np.mean(0.88 ** np.arange(6)), 1e-6)
    hidden = model(sr=USUAL, misreporting=fl.Misreporting(bias=1.2, years="future"))
    close(mean_quota(falling, hidden), LAST_CATCH * np.mean(0.8 ** np.arange(1, 7)), 1e-6)


def test_each_unit_has_its_own_copy_of_a_rule_that_remembers():
    class Falling:
        last = None

        def __call__(self, view):
            self.last = 0.9 * (view.previous() if self.last is None else self.last)
            return fl.Target("catch", value=self.last)

    fleets = [stock.to_fleet(name) for name, stock in STOCKS.items()]
    om = fl.OperatingModel.from_stocks(STOCKS, "segreg", fleets=fleets, deviances=1)
    results = run(om, quota(Falling(), stock=list(STOCKS)), years=3, iters=1)
    for name, stock in STOCKS.items():
        wanted = stock.catch().sel(year=2009).item() * 0.9 ** np.arange(1, 4)
        close(results.stock(stock=name).catch().sel(year=slice(2010, None)), wanted, 1e-6)


def test_a_cap_on_the_total_holds_the_sum_of_its_quotas():
    seen = []

    def rule(view):
        seen.append(view.previous().item())
        parts = [fl.Target("catch", area=area, value=3000) for area in "abc"]
        return [*parts, fl.Target("catch", max=5000)]

    results = run(model(THIRDS, USUAL), quota(rule), years=2, iters=1)
    close([seen[1], results.means()["quota"].item()], [5000, 5000], 1e-6)


def test_a_limit_starts_from_a_cap_on_an_interim_of_f():
    interim = [fl.Target("fbar", value=1), fl.Target("catch", max=9000)]
    procedure = fl.Procedure(rule=fl.ConstantCatch(catch=100), advice=fl.ChangeLimit(down=0.1))
    close(catches(procedure, interim=interim)[:2], [9000, 8100], 1e-6)


def test_a_part_is_limited_from_its_share_of_the_last_quota():
    def rule(view):
        if view.first_advice:
            return fl.Target("catch", value=8000)
        return [fl.Target("catch", area=area, value=1) for area in "abc"]

    procedure = fl.Procedure(rule=rule, advice=fl.ChangeLimit(down=0.5))
    results = run(model(THIRDS, USUAL), procedure, years=3, iters=1)
    close(results.stock().catch().sel(year=2012), [800, 1200, 2000], 1e-6)
