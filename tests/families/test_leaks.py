"""No leak: two worlds that agree in all that has been observed give the same advice.

A new piece joins with one line in PROCEDURES, and a new kind of secret with one in TWINS.
"""

import functools

import numpy as np
import pytest
from helpers import close, noted, run
from reaching import DATA, numbers_in, reached, strangers
from tiny import CURVE, FIRST, YEARS, by_age, changed, model, stock, two_fleets

import flrpy as fl

GROWTH = fl.VonBertalanffy(linf=60, k=0.35, t0=-0.3)
AREAS = {"north": 0.3, "south": 0.7}
NORTH, SOUTH = (fl.ManagementUnit(areas=area) for area in AREAS)
RATES = fl.MovementRates({"north": {"south": 0.4}})
LAST = YEARS[-1]


def history(truth, key, **ages):
    """A real series, which stays as it is whatever the truth behind it is taken to be."""
    return truth * fl.Noise(seed=key, iters=(1,)).lognormal(0.1, year=YEARS, **ages)


def surveys():
    past = stock()
    ages = history(past.stock_n.sel(age=range(1, 5)).with_units(""), 1, age=range(1, 5))
    biomass = history(past.annual("biomass").with_units(""), 2)
    length = history(fl.Quant(32, year=YEARS, units="cm"), 3)
    return {
        "ages": fl.Survey(index=fl.Index(index=ages, timing=(0, 0)), catchability=1, sd=0.1),
        "cpue": fl.CPUE(sd=0.1, history=biomass),
        "length": fl.MeanLength(sd=0.1, growth=GROWTH, history=length),
    }


def world(past=None, curve=CURVE, **settings):
    usual = {"surveys": surveys(), "deviances": fl.Lognormal(sd=0.3), "catch_sd": 0.1}
    return model(past, curve, **usual | settings)


def asks_everything(view):
    """A user's rule that depends on every method of the View."""
    fbar = fl.Target("fbar", value=0.3)
    parts = [view.previous(name) for name in ("catch", "landings", "discards")]
    parts += [view.previous(fl.Target("catch", value=0, fleet="fleet"))]
    parts += [view.index(name).mean("year", skipna=True) for name in view.indices]
    parts += [view.index("cpue", stock="cod").mean("year"), view.noise.lognormal(0.1)]
    parts += [view.previous("fbar"), view.previous("ssb")]
    parts += [view.forecast(fbar, recruits=900).annual("catch").mean("year")]
    view.remember("last", view.recall("last", 0) + view.previous(transfers=True))
    view.track("last", view.recall("last", 0) + view.unadvised)
    parts += [view.tracked("last")]
    return fl.Target("catch", value=sum(part.with_units("") for part in parts) / 20)


def own_estimator(stock, indices, noise, previous):
    fitted = fl.VPA(terminal_f=0.4).fit(stock, indices).stock
    memory = 1 if previous is None else 1.01
    return fitted.replace(stock_n=fitted.stock_n * noise.lognormal(0.1) * memory)


def own_step(target, view):
    return target.replace(value=(target.value.with_units("") + view.previous(target)) / 2)


def always_fails(view):
    return fl.Target("catch", value=np.nan * view.previous())


VPA = fl.VPA(terminal_f=0.4)
FIXED = fl.FixedF(target=0.3)
LIMIT = fl.ChangeLimit(down=0.05, up=0.05)
BY_QUOTA, DRAWN = fl.Forecast(intermediate="tac"), fl.Forecast(draws=10)
WHILE_LOW = LIMIT.replace(unless=fl.Condition("forecast_ssb", above="trigger"))
LOW = fl.ConstantCatch(catch=100)


def assessed(estimator=VPA, rule=FIXED, *steps):
    return {"estimator": estimator, "rule": rule, "advice": [fl.TAC(), *steps]}


def beyond_the_truth(ssb):
    return lambda view: [fl.Target("fbar", value=1.5), fl.Target("ssb_end", min=ssb)]


PROCEDURES = {
    "FixedF": assessed(),
    "HockeyStick": assessed(VPA, fl.HockeyStick(target=0.4, trigger=2000)),
    "HarvestRate": {"estimator": VPA, "rule": fl.HarvestRate(rate=0.3, trigger=2000)},
    "ConstantCatch": {"rule": fl.ConstantCatch(catch=0.8, catch_years=(2003, 2007))},
    "IndexSlope": {"rule": fl.IndexSlope(index=["ages", "cpue"])},
    "IndexTarget": {"rule": fl.IndexTarget(index="cpue", catch=200, target=900)},
    "IndexStep": {"rule": fl.IndexStep(index="length", step=10, reference=(2001, 2005))},
    "TwoOverThree": {"rule": fl.TwoOverThree(index="ages")},
    "RFB": {"rule": fl.RFB(index="cpue", length="length", reference_length=32)},
    "RB": {"rule": fl.RB(index="cpue", down=1)},
    "ICESRule": assessed(VPA, fl.ICESRule(target=0.4, trigger=2000, forecast=BY_QUOTA)),
    "Escapement": assessed(VPA, fl.Escapement(escapement=500)),
    "draws": assessed(fl.SAM(), fl.ICESRule(target=0.4, trigger=2000, forecast=DRAWN)),
    "CHR": {"rule": fl.CHR(index="cpue", length="length", reference_length=30)},
    "ChangeLimit": {"rule": LOW, "advice": LIMIT},
    "ChangeLimit on F": {"estimator": VPA, "rule": fl.FixedF(target=0.1), "advice": LIMIT},
    "ChangeLimit above": assessed(VPA, FIXED, fl.ChangeLimit(down=0.01, up=0.01, above=400)),
    "BankAndBorrow": assessed(VPA, FIXED, fl.BankAndBorrow(unless=lambda v: v.previous() > 500)),
    "Condition": assessed(VPA, fl.ICESRule(target=0.4, trigger=2000), WHILE_LOW),
    "SplitBySurvey": {"rule": LOW, "advice": fl.SplitBySurvey(index="cpue")},
    "TAC with a bound": assessed(VPA, beyond_the_truth(400)),
    "XSA": assessed(fl.XSA()),
    "SeparableVPA": assessed(fl.SeparableVPA(terminal_f=0.4, reference_age=3)),
    "SCA": assessed(fl.SCA()),
    "SAM": assessed(fl.SAM()),
    "ICA": assessed(fl.ICA(reference_age=3)),
    "ASAP": assessed(fl.ASAP()),
    "SurplusProduction": assessed(fl.SurplusProduction(priors={"umsy": (0.3, 0.1)})),
    "a unit": assessed(VPA, FIXED, LIMIT) | {"stock": fl.ManagementUnit()},
    "a fallback": {"rule": always_fails, "fallback": fl.IndexSlope(index="cpue")},
    "a user's pieces": {"estimator": own_estimator, "rule": asks_everything, "advice": own_step},
}


def other_truth():
    """Other numbers and F behind the same catches."""
    past = stock()
    tilt = by_age([1.9, 1.5, 1.3, 1.2, 1.4])
    return past.replace(stock_n=past.stock_n * tilt, harvest=past.harvest / tilt)


def other_future(past=None):
    longer = (past or stock()).extend(FIRST + 1)
    return changed(longer, [FIRST, FIRST + 1], m=1.3, stock_wt=0.8, catch_wt=0.8, mat=0.9,
                   harvest=by_age([2, 1.5, 1, 1, 0.5]))  # fmt: skip


def all_else_differs():
    """Every secret that can be kept from the first advice, at once."""
    return world(
        other_future(other_truth()),
        fl.StockRecruit("ricker", a=4, b=0.001),
        deviances=fl.Lognormal(sd=0.6),
        variation=[fl.Fluctuation(slot="weight", sd=0.2), fl.PastYears(slots="m", since=FIRST + 1)],
        catch_correlation=0.5,
        process_error=fl.ProcessError(sd=0.2),
        feedback=fl.DensityDependence(slot="m", power=0.5),
        implementation=fl.Implementation(bias=1.2),
        misreporting=fl.Misreporting(bias=1.3, years="future"),
        **{"catch_sd": 0.3, "max_f": 2, "average": 5, "blim": 90, "bmsy": 500, "fmsy": 0.2},
    )


def advice(results, name=None, until=FIRST + 1):
    """What each step of a procedure set."""
    table = results.decisions(name).query("step not in ('interim', 'implemented')")
    return table[table["year"] <= until].reset_index(drop=True)


def assert_same_advice(first, second):
    assert (first["step"] == "advice").any()
    assert first.drop(columns="value").equals(second.drop(columns="value"))
    close(first["value"], second["value"], 1e-7)


@functools.cache
def first_advice(build):
    procedures = {name: fl.Procedure(**fields) for name, fields in PROCEDURES.items()}
    return noted(run, build(), procedures, years=2, iters=2)[0]


@pytest.mark.parametrize("name", PROCEDURES)
def test_advice_follows_from_the_data_alone(name):
    usual, other = first_advice(world), first_advice(all_else_differs)
    assert not usual.stock(name).ssb().equals(other.stock(name).ssb())
    assert name == "a fallback" or not (usual.failures()["procedure"] == name).any()
    assert_same_advice(advice(usual, name), advice(other, name))


def test_other_draws_from_a_fit_give_the_same_first_advice():
    fit = fl.SCA().fit(stock(), surveys()["ages"].index)
    settings = {
        "iters": 2,
        "deviances": fl.Resampled(smooth=True),
        "observation": fl.MeanBiology(years=(LAST - 2, LAST)),
    }
    procedure = fl.Procedure(**assessed(fl.XSA()))
    usual, other = (
        noted(run, om, procedure, years=2, iters=2)[0]
        for om in (
            noted(fl.OperatingModel.from_fit, fit, "geomean", seed=seed, **settings)[0]
            for seed in (1, 2)
        )
    )
    assert not usual.stock().ssb().equals(other.stock().ssb()) and usual.failures().empty
    assert_same_advice(advice(usual), advice(other))


def two_stocks(cod, hake):
    series = {
        f"trawl {name}": fl.CPUE(
            stock=name, sd=0.1, history=history(stock().annual("biomass"), key)
        )
        for key, name in enumerate(["cod", "hake"])
    }
    return with_hake(hake, cod, surveys=series, catch_sd=0.1)


JOINT = fl.HierarchicalProduction(
    model=fl.SurplusProduction(process_sd=0.1, index_sd=0.1), priors={"umsy": (0.3, 0.1)}
)
BOTH = ["cod", "hake"]
TEAMS = {
    "a joint estimator": {"stock": BOTH, "estimator": JOINT, "rule": fl.HarvestRate(times=0.7)},
    "a quota for each stock": {"stock": BOTH} | assessed(VPA, FIXED, LIMIT),
    "a pooled quota": {"stock": fl.ManagementUnit(), "rule": LOW, "advice": LIMIT},
}


@pytest.mark.parametrize("name", TEAMS)
def test_advice_for_several_stocks_follows_from_the_data_alone(name):
    usual, other = (
        noted(run, two_stocks(past, past), fl.Procedure(**TEAMS[name]), years=2, iters=2)[0]
        for past in (stock(), other_truth())
    )
    assert usual.failures().empty
    assert_same_advice(advice(usual), advice(other))


class Spy:
    """An estimator and a rule that note what they could reach when they were called."""

    def __init__(self, parts=()):
        self.parts, self.numbers, self.classes = parts, {}, set()

    def __deepcopy__(self, memo):
        return self  # A run works on a copy of its procedure.

    def note(self, year, held):
        self.numbers[year] = np.union1d(self.numbers.get(year, []), numbers_in(held))
        kinds = {type(thing) for thing in reached(held)}
        self.classes |= {kind.__name__ for kind in kinds if kind.__module__.startswith("flrpy")}

    def fit(self, stock, indices, noise, previous):
        self.note(stock.years[-1], (stock, indices, noise, previous))
        return VPA.fit(stock.pooled())

    def __call__(self, view):
        for part in self.parts:
            view.index(next(iter(view.indices)), stock=part)
        self.note(view.data_year, view)
        return fl.Target("catch", value=0.3 * view.previous() + 10)


def late(year, factor):
    """Recruitment deviances that are the same until a year."""
    years = range(FIRST, FIRST + 6)
    return fl.Quant([factor if y >= year else 1.1 for y in years], year=years)


def misreported(factor):
    """The same catches on record, of which the true ones are a multiple."""
    past = changed(stock(), YEARS, catch_n=factor, landings_n=factor, discards_n=factor)
    return world(past, misreporting=fl.Misreporting(bias=factor))


def revised(year):
    """Other catches, biology and survey values in a past year."""
    slots = ("catch_n", "landings_n", "discards_n", "stock_n", "harvest", "m", "stock_wt")
    series = surveys()
    index = changed(series["ages"].index, year, index=1.7)
    series["ages"] = series["ages"].replace(index=index)
    return world(changed(stock(), year, **dict.fromkeys(slots, 1.2)), surveys=series)


def lagged(lag, past=None, last=1.0, **settings):
    """One survey, with a lag of its own, and its `last` real value times a factor."""
    survey = surveys()["ages"]
    survey = survey.replace(lag=lag, index=changed(survey.index, LAST, index=last))
    return world(past, surveys={"ages": survey}, **settings)


def split(past=None, **settings):
    return model((past or stock()).divided(areas=AREAS), **settings)


def south_times(factor):
    """Two areas with no movement, and another stock in the south."""
    past, times = stock().divided(areas=AREAS), fl.Quant([1, factor], area=list(AREAS))
    slots = {k: getattr(past, k) * times for k in ("catch_n", "landings_n", "discards_n")}
    return model(past.replace(**slots, stock_n=past.stock_n * times))


def with_hake(hake, cod=None, **settings):
    stocks = [cod or stock(), hake.replace(name="hake")]
    return fl.OperatingModel.from_stocks(stocks, CURVE, deviances=1, **settings)


# Two worlds, the last year of data in which they agree, and how they are run.
TWINS = {
    "the true numbers and F": (world, lambda: world(other_truth()), LAST, {}),
    "the truth behind a unit": (
        split, lambda: split(other_truth()), LAST, {"stock": fl.ManagementUnit()},
    ),
    "the truth behind two fleets": (two_fleets, lambda: two_fleets(other_truth()), LAST, {}),
    "the truth of another stock": (
        lambda: with_hake(stock()), lambda: with_hake(other_truth()), LAST, {"stock": "cod"},
    ),
    "the curve": (world, lambda: world(curve=fl.StockRecruit("geomean", a=500)), LAST, {}),
    "future biology and selectivity": (world, lambda: world(other_future()), LAST, {}),
    "future movement": (split, lambda: split(movement=RATES), LAST, {"stock": NORTH}),
    "recruits in the year under way": (
        lambda: world(deviances=late(FIRST + 2, 0.5)),
        lambda: world(deviances=late(FIRST + 2, 2.0)),
        FIRST + 1,
        {},
    ),
    "recruits inside a data lag": (
        lambda: world(deviances=late(FIRST + 1, 0.5)),
        lambda: world(deviances=late(FIRST + 1, 2.0)),
        FIRST,
        {"data_lag": 3},
    ),
    "a past year inside a data lag": (world, lambda: revised(LAST), LAST - 1, {"data_lag": 2}),
    "a value inside a survey's own lag": (lambda: lagged(2), lambda: lagged(2, last=1.7), LAST, {}),
    "the year after an early survey": (
        lambda: lagged(0, deviances=late(FIRST + 2, 0.5)),
        lambda: lagged(0, deviances=late(FIRST + 2, 2.0)),
        FIRST,
        {},
    ),
    "the fishing after a survey on 1 January": (
        lambda: lagged(0), lambda: lagged(0, other_future()), LAST, {"management_lag": 0},
    ),
    "max_f": (world, lambda: world(max_f=2.5), FIRST + 2, {}),
    "the reference points": (world, lambda: world(blim=90, bmsy=500, fmsy=0.2), FIRST + 2, {}),
    "hidden misreporting": (lambda: misreported(1.0), lambda: misreported(1.5), LAST, {}),
    "implementation error": (
        world, lambda: world(implementation=fl.Implementation(sd=0.3)), FIRST, {},
    ),
    "all else": (world, all_else_differs, LAST, {}),
}  # fmt: skip


def spied_on(om, last_seen, fields):
    """A run whose last advice has the data of the year after `last_seen`."""
    spy = Spy(parts=["cod"] if om.surveys else [])
    procedure = fl.Procedure(estimator=spy, rule=spy, **fields)
    years = last_seen + procedure.data_lag + 3 - FIRST
    return spy, noted(run, om, procedure, years=years, iters=2)[0]


@pytest.mark.parametrize("secret", TWINS)
def test_nothing_that_a_procedure_holds_tells_two_worlds_apart(secret):
    *builders, last_seen, fields = TWINS[secret]
    (spy, results), (twin, other) = (spied_on(build(), last_seen, fields) for build in builders)
    assert spy.classes | twin.classes <= DATA
    years = [year for year in spy.numbers if year <= last_seen]
    assert years
    for year in years:
        # Effort is a datum too, which is in the logbooks.
        efforts = [
            fleet.effort.sel(year=year).values
            for fished in (results, other)
            for fleet in fished.fleets().values()
        ]
        first, second = (np.union1d(held.numbers[year], efforts) for held in (spy, twin))
        assert not strangers(first, second).size
        assert not strangers(second, first).size
    until = last_seen + fields.get("data_lag", 1) + fields.get("management_lag", 1)
    assert_same_advice(advice(results, until=until), advice(other, until=until))


def test_the_walk_finds_what_hides_behind_closures_partials_methods_and_slices():
    secrets = np.array([1.5, 2.5, 3.5, 4.5, 5.5])
    closure, bound, by_partial = (secrets[[place]] for place in range(3))
    held = [lambda: closure, {"": bound}.get, functools.partial(print, by_partial)]
    close(numbers_in([*held, secrets[3:].copy()[:1]]), secrets)


def team(spy, **fields):
    return [fl.Procedure(stock=unit, estimator=spy, rule=spy, **fields) for unit in (NORTH, SOUTH)]


def watched(**settings):
    series = {"trawl": fl.BiomassSurvey(sd=0.1), "ages": fl.AgeSurvey(sd=0.1)}
    return split(surveys=series, catch_sd=0.1, deviances=fl.Lognormal(sd=0.3), **settings)


def alone(spy, **fields):
    return fl.Procedure(estimator=spy, rule=spy, **fields)


SETTINGS = {
    "one stock": (world, alone, []),
    "hidden misreporting": (lambda: misreported(1.5), alone, ["cod"]),
    "two fleets": (lambda: two_fleets(behaviour=fl.FleetBehaviour(), catch_sd=0.1), alone, []),
    "a team": (lambda: watched(movement=RATES), team, [NORTH, SOUTH]),
    "a closure": (watched, functools.partial(alone, closures=fl.Closure(areas="north")), []),
    "a long lag": (world, functools.partial(alone, data_lag=3, interval=2), []),
    "an early survey": (lambda: lagged(0), alone, []),
    "in-year advice": (lambda: lagged(0), functools.partial(alone, management_lag=0), []),
    "no lag in data": (world, functools.partial(alone, data_lag=0), []),
}


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_procedure_reaches_no_simulation_and_no_unobserved_value(setting):
    build, manage, parts = SETTINGS[setting]
    spy = Spy(parts)
    truth = noted(run, build(), {"spied": manage(spy)}, years=4, iters=2)[0].stock()
    assert "View" in spy.classes
    assert spy.classes <= DATA
    for year, numbers in spy.numbers.items():
        future = truth.sel(year=slice(FIRST, None))
        secrets = [future.stock_n, future.harvest, future.catch_n]
        secrets += [truth.stock_n.sel(year=LAST), truth.catch_n.sel(year=slice(year + 1, None))]
        values = np.concatenate([secret.values.ravel() for secret in secrets])
        assert not np.isin(values[values > 0], numbers).any()


def test_an_interim_quota_is_known_but_not_what_is_caught_under_it():
    procedure = fl.Procedure(rule=LOW, advice=LIMIT)
    for om in (world(), world(misreporting=fl.Misreporting(bias=1.3, years="future"))):
        results = run(om, procedure, years=2, iters=2, interim=fl.Target("catch", value=200))
        close(advice(results).query("step == 'advice'")["value"], 200 * (1 - LIMIT.down))


def test_one_unit_s_advice_does_not_follow_the_fish_of_another():
    managed = [fl.Procedure(stock=unit, **assessed(VPA, FIXED, LIMIT)) for unit in (NORTH, SOUTH)]
    usual, other = (
        advice(run(south_times(x), {"both": managed}, years=2, iters=1)) for x in (1, 3)
    )
    assert_same_advice(*(table.query("unit == 'north'") for table in (usual, other)))
    assert not usual.equals(other)


def test_advice_on_effort_that_was_made_from_f_is_said_to_act_on_the_truth():
    def rule(view):
        return fl.Target("effort", value=0.3)

    results = run(model(), fl.Procedure(rule=rule), years=2, iters=1)
    close(results.stock().fbar().sel(year=FIRST + 1).item(), 0.3)
    assert "true stock" in results.summary()


def names_the_truth(stock, indices, truth):
    return truth


def takes_anything(stock, indices, *more, **extras):
    return extras.get("truth") or VPA.fit(stock)


@pytest.mark.parametrize(
    ("estimator", "knows"),
    [
        (fl.Perfect(), True),
        (fl.Shortcut(sd=0.2), True),
        (names_the_truth, True),
        (takes_anything, False),
        (own_estimator, False),
    ],
)
def test_only_those_that_name_the_truth_get_it(estimator, knows):
    procedure = fl.Procedure(**assessed(estimator))
    usual, other = (
        advice(noted(run, world(past), procedure, years=2, iters=2)[0])["value"]
        for past in (stock(), other_truth())
    )
    assert np.allclose(usual, other) is not knows


BOUNDS = {
    "F beside a catch": ("fbar", 0.3, [fl.Target("catch", value=900), fl.Target("fbar", max=0.3)]),
    "a least F": ("fbar", 0.3, [fl.Target("catch", value=1), fl.Target("fbar", min=0.3)]),
    "a bound alone": ("fbar", 0.2, [fl.Target("fbar", max=0.2)]),
    "F in one Target": ("fbar", 0.3, [fl.Target("fbar", value=0.9, max=0.3)]),
    "a fleet's F": (
        "fbar", 0.2, [fl.Target("catch", value=400), fl.Target("fbar", max=0.2, fleet="fleet")],
    ),
    "escapement": ("ssb", 450, [fl.Target("fbar", value=1.5), fl.Target("ssb_next", min=450)]),
}  # fmt: skip


@pytest.mark.parametrize("name", BOUNDS)
def test_no_bound_is_met_exactly_by_a_stock_that_is_known_with_error(name):
    quantity, level, targets = BOUNDS[name]
    procedure = fl.Procedure(**assessed(fl.Shortcut(sd=0.2), lambda view: targets))
    truth = noted(run, world(), procedure, years=4, iters=8)[0].stock()
    realised = truth.annual(quantity).sel(year=slice(FIRST + 1, None)).values
    assert not np.isclose(realised, level, rtol=1e-5).any()
    assert realised.min() < level < realised.max()
