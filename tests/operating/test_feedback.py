"""Feedback: what it sets, who sees that, and that runs stay apart."""

import numpy as np
import pytest
import tiny
from helpers import close, refused, warned
from scipy import optimize, stats

import flrpy as fl

FIXED = fl.Procedure(rule=fl.FixedF(target=0.3), management_lag=0)
QUOTA = fl.Procedure(rule=lambda view: fl.Target("catch", value=150), management_lag=0)
GROWTH = fl.DensityDependence(slot="weight", power=-0.3)
POINTS = {"fmsy": 0.3, "bmsy": 500}
FUTURE = range(tiny.FIRST, tiny.FIRST + 4)


def model(feedback, past=None, **settings):
    return tiny.model(past, feedback=feedback, **POINTS | settings)


def run(om, procedures=FIXED, years=4, iters=4, **settings):
    return fl.evaluate(om, procedures, years=years, iters=iters, seed=1, progress=False, **settings)


def future(om, procedure=FIXED, **settings):
    return run(om, procedure, **settings).stock().sel(year=FUTURE)


def noisy(feedback, **settings):
    error = fl.ProcessError(sd=0.2)
    return model(feedback, deviances=fl.Lognormal(sd=0.4), process_error=error, **settings)


def test_an_unfished_stock_settles_where_the_closed_form_says():
    usual = tiny.stock().m.sel(year=slice(2008, 2010)).mean("year").values.ravel()

    def total(numbers):
        m = usual * (numbers / 1500) ** 0.5
        n = 1000 * np.exp(-np.append(0, m[:-1].cumsum()))
        return n[:-1].sum() + n[-1] / -np.expm1(-m[-1])

    piece = fl.DensityDependence(slot="m", power=0.5, density="numbers", reference=1500)
    om = tiny.model(curve=fl.StockRecruit("geomean", a=1000), feedback=piece, **POINTS)
    stock = run(om, FIXED.replace(rule=fl.FixedF(target=0)), years=45, iters=1).stock()
    expected = optimize.brentq(lambda numbers: total(numbers) - numbers, 100, 1e4)
    close(stock.stock_n.values[:, -1].sum(), expected, rtol=1e-8)


def test_results_surveys_and_data_hold_the_changed_weights():
    seen = []

    def rule(view):
        seen.append(view.stock)
        return fl.Target("catch", value=150)

    survey = {"acoustic": fl.BiomassSurvey(sd=0, timing=(0, 0))}
    results = run(noisy(GROWTH, surveys=survey), QUOTA.replace(rule=rule))
    stock, usual = results.stock().sel(year=FUTURE), future(tiny.model())
    growth = (stock.stock_wt / usual.stock_wt).values
    assert growth.std() > 0.01
    for slot in ("catch_wt", "landings_wt", "discards_wt"):
        close((getattr(stock, slot) / getattr(usual, slot)).values, growth)
    close((stock.catch_n * stock.catch_wt).sum("age").values, 150)
    for slot in ("stock_wt", "catch_wt"):
        observed = getattr(seen[-1], slot).sel(year=FUTURE[:-1])
        close(observed.values, getattr(stock, slot).sel(year=FUTURE[:-1]).values)
    index = results.indices()["acoustic"].index.sel(year=FUTURE)
    close(index.values, stock.tsb().values)


@pytest.mark.parametrize("after_catch", [False, True])
def test_a_function_is_given_the_numbers_that_the_year_starts_with(after_catch):
    def cannibalism(state):
        assert state.past.years[-1] == state.last_year.years[0] == state.year - 1
        adults = state.n.sel(age=slice(3, None)).sum("age").with_units("")
        return {"m": state.m.put(0.3 + 0.001 * adults, age=1)}

    error = fl.ProcessError(sd=0.2, after_catch=after_catch)
    stock = future(model(cannibalism, process_error=error))
    close(stock.m.values[0], 0.3 + 0.001 * stock.stock_n.values[2:].sum(0))
    close((stock.m / future(tiny.model()).m).values[1:], 1)


def test_it_acts_on_top_of_variation_and_of_earlier_pieces():
    def halved(state):
        return {"m": state.m / 2}

    wobble = fl.Fluctuation(slot="m", sd=0.3)
    stock = future(model([halved, halved], variation=wobble))
    close(4 * stock.m.values, future(tiny.model(variation=wobble)).m.values)


def test_no_procedure_or_split_changes_another_runs_bits(tmp_path):
    om = noisy(GROWTH.replace(power=stats.uniform(-0.4, 0.2)))
    procedures = {"quota": QUOTA, "fixed": FIXED}
    alone = run(om, {"fixed": FIXED}).stock()
    for settings in ({}, {"block": 2}, {"block": 2, "store": tmp_path / "store"}):
        results = run(om, procedures, **settings)
        assert results.stock("fixed") == alone
        assert not results.stock("quota").stock_wt.equals(alone.stock_wt)


@pytest.mark.parametrize("density", ["ssb", "biomass", "numbers", "cohort"])
def test_areas_that_are_alike_change_nothing(density):
    pieces = [GROWTH.replace(slot=slot, density=density) for slot in ("m", "weight", "maturity")]
    whole = tiny.stock(first_age=0)
    parts = whole.divided(areas={"north": 0.4, "south": 0.6})
    one, two = (future(noisy(pieces, past=past), QUOTA).annual("ssb") for past in (whole, parts))
    close(one.values, two.values)


def test_the_omniscient_manager_plans_with_both_processes():
    planned = []

    def objective(stocks, fleets):
        planned.append(stocks["cod"].catch().values.reshape(3, -1))
        return stocks["cod"].annual("catch").sum("year").with_units("")

    om = noisy(GROWTH.replace(power=stats.uniform(-0.4, 0.2)))
    manager = fl.Omniscient(objective=objective, knots=1, extra_years=0, tol=1e-2)
    stock = run(om, manager, years=3, iters=2).stock()
    close(stock.catch().values.reshape(-1, 2)[-3:], planned[-1])


def test_a_simulation_test_has_both_processes():
    truths = []

    def estimator(stock, indices, truth):
        truths.append(truth)
        return truth

    target = fl.Target("fbar", value=0.3)
    fl.simulation_test(noisy(GROWTH), estimator, targets=target, years=4, iters=4, seed=1)
    close(truths[-1].ssb().sel(year=FUTURE).values, future(noisy(GROWTH)).ssb().values)


def test_a_population_that_is_gone_leaves_finite_biology():
    piece = fl.DensityDependence(slot="weight", power=-0.3, density="cohort")
    usual = future(tiny.model()).stock_wt.sel(age=1)
    for limit, factor in ((None, 1), (2, 2)):
        stock = future(model(piece.replace(max=limit), deviances=0))
        close((stock.stock_wt.sel(age=1) / usual).values, factor)


def test_reference_points_do_not_pass_for_those_with_feedback():
    with warned("Give the operating model both fmsy and bmsy"):
        run(tiny.model(feedback=GROWTH))
    with warned("leaves out the model's feedback"):
        model(GROWTH).equilibrium(times=[1])
    results = run(model(GROWTH))
    assert np.isnan(results.reference_points()["ssb0"].values).all()
    assert "weight goes as (biomass / its recent mean)" in repr(model(GROWTH))


def test_it_is_saved_and_read_from_a_study_file(tmp_path):
    om = noisy(GROWTH)
    fl.save(om, tmp_path / "om.nc")
    assert fl.load(tmp_path / "om.nc") == om
    fl.save(tiny.model(**POINTS), tmp_path / "plain.nc")
    (tmp_path / "study.toml").write_text(
        """
        years = 2
        procedures.f.rule = { type = "FixedF", target = 0.1 }
        [operating_model]
        file = "plain.nc"
        deviances = { type = "Lognormal", sd = 0.4 }
        process_error = { sd = 0.2 }
        feedback = { type = "DensityDependence", slot = "weight", power = -0.3 }
        """
    )
    assert list(fl.read_study(tmp_path / "study.toml").operating_models.values()) == [om]


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (None, "must return a dict"),
        ({"mat": 1}, "maturity"),
        ({"maturity": 1.2}, "between 0 and 1"),
        ({"m": -0.1}, "on 'cod' in 2011: m: -0.1"),
        ({"m": np.nan}, "missing"),
        ({"m": fl.Quant([0.3], age=[2])}, "It has age 2"),
        ({"m": fl.Quant([0.3, 0.4], year=[2011, 2012])}, "It has year"),
        ({"weight": fl.Quant(300, units="g")}, "in 'g'"),
    ],
)
def test_what_a_function_returns_is_checked(returned, words):
    with refused(words):
        run(model(lambda state: returned))


def test_what_cannot_be_obeyed_is_refused():
    with refused("of each season"):
        run(model(lambda state: {"m": 0.4}, tiny.stock().divided(seasons=2)))
    with refused("Use 'ssb_end'"):
        run(model(GROWTH), QUOTA.replace(rule=lambda view: fl.Target("ssb_next", value=500)))
    with refused("DensityDependence.of"):
        model(GROWTH.replace(of="seal"))
    with refused("DensityDependence.stock"):
        model(GROWTH.replace(stock="seal"))
    with refused("present on 1 January"):
        model(GROWTH.replace(ages=(0, 2)), tiny.stock(first_age=0))
    with refused("Give all of those"):
        model(GROWTH.replace(power=tiny.by_age([0.1])))
    with refused("in 'kg'"):
        run(model(GROWTH.replace(reference=fl.Quant(9e5, units="kg"))))
    with warned("Check its units"):
        run(model(GROWTH.replace(reference=9e5)))
