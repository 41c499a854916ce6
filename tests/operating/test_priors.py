import numpy as np
import pytest
from helpers import CATCH, close, life, priors, quota, refused, run, table, warned
from scipy import optimize, stats

import flrpy as fl

UNCERTAIN = {
    "life_history": life(m=stats.uniform(0.2, 0.2), steepness=stats.uniform(0.5, 0.4)),
    "depletion": stats.uniform(0.25, 0.2),
    "deviances": fl.Lognormal(sd=0.3),
    "variation": fl.Fluctuation(sd=0.3, rho_age=0.5),
}


def past(om):
    return om.stock().sel(year=CATCH.years)


def depletion_by_hand(ssb0):
    """Equations 2.1 to 2.10 of Geromont (2014), one year at a time."""
    age, selectivity = np.arange(9), np.array(life().selectivity)
    wt, mid = (1e-5 * (50 * (1 - np.exp(-0.25 * (age + t + 0.5)))) ** 3 for t in (0, 0.5))
    n = np.exp(-0.3 * age)
    n[-1] /= 1 - np.exp(-0.3)
    n *= ssb0 / (n * wt)[2:].sum()
    alpha, beta = 2.8 * n[0] / 2.5, ssb0 * 0.3 / 2.5
    for catch in table(CATCH)[:-1]:

        def excess(f, n=n, catch=catch):
            z = 0.3 + f * selectivity
            return (mid * n * f * selectivity / z * (1 - np.exp(-z))).sum() - catch

        left = n * np.exp(-0.3 - optimize.brentq(excess, 0, 5, xtol=1e-14) * selectivity)
        n = np.array([0, *left[:-2], left[-2:].sum()])
        ssb = (n * wt)[2:].sum()
        n[0] = alpha * ssb / (beta + ssb)
    return ssb / ssb0


def test_conditioning_agrees_with_a_plain_production_model():
    om = priors().condition(iters=1, seed=1)
    close(depletion_by_hand(om.parameters["ssb0"].item()), 0.4, 1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"initial_fbar": stats.uniform(0, 0.05)},
        {"life_history": life(ages=(2, 10), spawning=0.4, m=fl.Lorenzen(scale=1.5))},
        {"life_history": life(m=fl.Quant([0.25, 0.35], unit=["f", "m"]))},
    ],
)
def test_every_draw_yields_the_catches_and_ends_at_its_depletion(changes):
    om = priors(**UNCERTAIN | changes).condition(iters=30, seed=1)
    drawn = om.parameters
    close(past(om).annual("catch") / CATCH, np.ones((8, 30)))
    close(past(om).annual("ssb").sel(year=2008) / drawn["ssb0"], drawn["depletion"], 1e-4)


def test_an_iteration_does_not_depend_on_the_others():
    few, many = (priors(**UNCERTAIN).condition(iters=n, seed=3) for n in (3, 12))
    close(past(few).stock_n, past(many).stock_n.sel(iter=[1, 2, 3]), 1e-12)


def test_evaluate_conditions_with_its_own_seed_and_has_reference_points_by_iteration():
    model, procedure = priors(**UNCERTAIN), quota(fl.ConstantCatch(catch=200))
    results = run(model, procedure, seed=5)
    assert results.stock() == run(model.condition(iters=4, seed=5), procedure, seed=5).stock()
    drawn, points = results.parameters(), results.reference_points()
    close(points["ssb0"], drawn["ssb0"])
    close(points["blim"], 0.2 * drawn["ssb0"])
    for row in drawn.rename(columns=lambda name: name.split(".")[-1]).itertuples():
        own = life(m=row.m, steepness=row.steepness)
        stock = own.stock(years=[1], ssb0=row.ssb0, fbar=0.1)
        msy = stock.reference_points(own.recruitment(ssb0=row.ssb0)).sel(point="msy")
        close(points["bmsy"].sel(iter=row.Index), msy["ssb"], 1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"depletion": 0.9, "deviances": fl.Lognormal(sd=0.7)}, "even without fishing"),
        ({"depletion": stats.uniform(0.005, 0.1)}, "could not have yielded the catches"),
    ],
)
@pytest.mark.usefixtures("undrawn")
def test_draws_that_cannot_reach_their_depletion_are_counted_and_replaced(changes, cause, tmp_path):
    with warned(f"draws could not reach their depletion.*{cause}") as caught:
        results = run(priors(**changes), quota(fl.ConstantCatch(catch=0)), iters=12, years=1)
    drawn = results.parameters()
    count = int(drawn["redrawn"].sum())
    assert count > 0
    assert f"{count} of {12 + count} draws" in str(caught[0].message)
    close(table(results.stock().ssb(), 2008) / drawn["ssb0"], drawn["depletion"], 1e-3)
    fl.write_report(results, tmp_path / "report.html")
    assert f"{count} of {12 + count} draws" in (tmp_path / "report.html").read_text("utf-8")


def test_a_depletion_that_nothing_can_reach_is_an_error():
    with refused("30 of 30 draws could not reach.*does not fit these catches"):
        priors(depletion=0.001).condition(iters=30, seed=1)


@pytest.mark.parametrize("status", ["depleted", "near target", "underexploited"])
@pytest.mark.parametrize("productivity", ["low", "medium", "high"])
def test_the_baskets_are_those_of_table_3_1(status, productivity):
    model = fl.PriorModel.basket(status, productivity, catch=CATCH)
    low = {"depleted": 0.1, "near target": 0.3, "underexploited": 0.5}[status]
    close(model.depletion.support(), [low, low + 0.2])
    m = {"low": (0.05, 0.2), "medium": (0.2, 0.4), "high": (0.4, 1)}[productivity]
    close(model.life_history.m.support(), m)


def test_the_future_may_have_another_selectivity_and_m():
    later = [0, 0, 0, 0.5, 1, 1, 1, 1, 1]
    model = priors(future={"selectivity": later, "m": 0.5})
    stock = run(model, quota(fl.FixedF(target=0.11)), iters=1).stock()
    close(stock.harvest.sel(year=2012), 0.12 * np.array(later))
    close(stock.m.sel(age=1, year=[2008, 2009]), [0.3, 0.5])


def test_the_future_has_the_expected_selectivity_and_not_the_last_years():
    stock = priors(**UNCERTAIN).condition(iters=3, seed=1).stock().sel(year=2009)
    close(table(stock.harvest / stock.fbar()), np.tile(life().selectivity, (3, 1)))


def test_autocorrelated_noise_carries_on_from_the_past():
    noisy = priors(
        deviances=fl.Lognormal(sd=0.2, rho=0.8),
        variation=fl.Fluctuation(slot="m", sd=0.1, rho_year=0.8, rho_age=0.5),
    )
    om = noisy.condition(iters=600, seed=1)
    stock = run(om, quota(fl.ConstantCatch(catch=0)), iters=600, years=1).stock()
    residuals = stock.rec() / om.biols["stock"].recruitment.predict(stock.ssb())
    for series in (residuals, stock.m.sel(age=4)):
        assert abs(np.corrcoef(np.log(table(series, [2008, 2009])).T)[0, 1] - 0.8) < 0.05


def test_any_operating_model_may_have_priors_in_its_pieces(simple):
    om = simple.om(implementation=fl.Implementation(bias=stats.uniform(1, 0.5)))
    caught = table(run(om, quota(fl.ConstantCatch(catch=100))).stock().catch(), simple.future(6))
    close(caught, np.tile(caught[:, :1], 6))
    assert len(set(caught[:, 0].round(3))) == 4
    assert caught.min() > 100 and caught.max() < 150


def test_priors_and_conditioned_models_are_saved_whole(tmp_path):
    model = fl.PriorModel.basket(
        "near target", "low", catch=CATCH, misreporting=fl.Misreporting(sd=0.1)
    )
    om = model.condition(iters=3, seed=1)
    results = run(om, quota(fl.IndexSlope(index="cpue", start=100)), iters=3)
    fl.save([model, om, results], tmp_path / "all.nc")
    loaded = fl.load(tmp_path / "all.nc")
    assert loaded == [model, om, results]
    assert loaded[0].condition(iters=3, seed=1) == om


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catch": CATCH.put(np.nan, year=2003)}, "missing at year 2003"),
        ({"catch": CATCH.sel(year=[2001, 2003])}, "consecutive"),
        ({"catch": CATCH * 0}, "Nothing was caught"),
        ({"catch": CATCH.with_units("kg")}, "units differ"),
        ({"depletion": 40}, "depletion must be a number, above 0 and below 1"),
        ({"future": {"m": fl.Quant([0.3, 0.4], unit=["f", "m"])}}, "has no units"),
        ({"future": {"selectivity": [1] + [0] * 8}}, "hardly takes ages 3-8"),
        ({"future": {"m": 0.5}, "variation": fl.PastYears(slots="m")}, "would overwrite"),
        ({"misreporting": fl.Misreporting(years="past", stock="cod")}, "cannot be 'cod'"),
        ({"deviances": fl.Lognormal()}, "no fit"),
        ({"future": {"growth": None}}, "A key of future cannot be 'growth'"),
    ],
)
def test_bad_priors_are_refused(changes, message):
    with refused(message):
        priors(**changes)
