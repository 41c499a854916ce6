"""Banking and borrowing, and limits that lapse, against sums that can be done by hand."""

import numpy as np
import pytest
import tiny
from helpers import close, refused, run, step, warned
from hypothesis import given, settings
from hypothesis import strategies as st

import flrpy as fl

OM = tiny.model()
YEARS = range(2012, 2017)
QUOTAS = [100, 120, 80, 90, 110]
failing = pytest.mark.filterwarnings("ignore::flrpy.FlrpyWarning")


def listed(values=QUOTAS, quantity="catch", **more):
    """A rule with these quotas, which tracks them and what it is told of the last."""
    quotas = fl.Quant([*values, values[-1]], year=range(2012, 2018))

    def rule(view):
        quota = quotas.sel(year=view.advice_years)
        view.track("wanted", quota)
        view.track("usual", 100)
        view.track("last", view.previous(quantity))
        view.track("last_allowed", view.previous(quantity, transfers=True))
        return fl.Target(quantity, value=quota, **more)

    return rule


def banking(rule=None, om=OM, advice=(), procedure=None, **step):
    steps = [*advice, fl.BankAndBorrow(**step)]
    return run(om, fl.Procedure(rule=rule or listed(), advice=steps, **procedure or {}), iters=1)


def caught(results, quantity="catch", **which):
    return results.stock(**which).annual(quantity).sel(year=YEARS).values.squeeze()


def series(results, name):
    return results.tracked(name).sel(year=list(YEARS)).squeeze().values


TURNS = [100 - 10, 120 + 12 + 10, 80 - 8 - 12, 90 + 9 + 8, 110 - 11 - 9]


@pytest.mark.parametrize("interval", [1, 2, 3])
@pytest.mark.parametrize("quantity", ["catch", "landings"])
def test_the_catch_has_the_transfers_and_the_advice_does_not(quantity, interval):
    rule = listed(quantity=quantity)
    if interval == 3:
        rule = lambda view: fl.Target(quantity, value=100)  # noqa: E731
    results = banking(rule, procedure={"interval": interval})
    close(caught(results, quantity), TURNS if interval < 3 else [90, 120, 80, 120, 80], 1e-8)
    close(step(results, "advice"), QUOTAS if interval < 3 else 100)


def test_the_procedure_is_told_both_and_a_limit_compares_quotas():
    results = banking(advice=[fl.ChangeLimit(down=0.25, start=100)])
    close(step(results, "advice"), [100, 120, 90, 90, 110])
    close(series(results, "last")[1:], [100, 120, 90, 90])
    close(series(results, "last_allowed")[1:], [90, 142, 69, 108])
    close(series(results, "banked_catch"), [10, -12, 9, -9, 11])
    order = ["interim", "rule", "ChangeLimit", "advice", "BankAndBorrow"]
    assert list(results.decisions()["step"].unique()) == order


def test_as_an_implementation_it_catches_the_same_and_managers_do_not_know():
    results = run(OM.replace(implementation=fl.BankAndBorrow()), fl.Procedure(rule=listed()))
    close(caught(results)[:, 0], TURNS, 1e-8)
    close(series(results, "last_allowed")[1:, 0], QUOTAS[:-1])


def test_a_forecast_at_the_known_quota_expects_what_will_be_caught():
    forecast = fl.Forecast(intermediate="tac")

    def rule(view):
        known = view.forecast(fl.Target("fbar", value=0), forecast=forecast)
        for name, transfers in (("after", True), ("before", False)):
            catch = fl.Target("catch", years=view.year, value=view.previous(transfers=transfers))
            told = view.forecast([catch, fl.Target("fbar", value=0)], forecast=fl.Forecast())
            view.track(name, told.annual("ssb") / known.annual("ssb"))
        return fl.Target("catch", value=100)

    results = banking(rule, procedure={"estimator": fl.Perfect()})
    close(series(results, "after")[1:], 1)
    assert (abs(series(results, "before")[1:] - 1) > 0.01).all()


def test_implementation_error_acts_on_what_may_be_caught():
    results = banking(om=OM.replace(implementation=fl.Implementation(bias=1.1)))
    close(caught(results), 1.1 * np.array(TURNS), 1e-8)


@pytest.mark.parametrize(
    ("settings", "want"),
    [
        ({"share": 0.2, "first": "borrow"}, [120, 76, 120, 56, 150]),
        ({"pattern": -0.1}, [110, 122, 76, 91, 112]),
        ({"pattern": fl.Quant([0, 0.5, 0, 0, 0], year=YEARS)}, [100, 60, 140, 90, 110]),
        ({"pattern": lambda view: 0.5 * (view.year == 2012)}, [100, 60, 140, 90, 110]),
        ({"unless": fl.Condition("wanted", below=95)}, [90, 142, 68, 90, 99]),
    ],
)
def test_other_patterns_and_a_suspension(settings, want):
    close(caught(banking(**settings)), want, 1e-8)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([0, 1, 12, 20]), min_size=5, max_size=5),
    st.lists(st.integers(-100, 100).map(lambda percent: percent / 100), min_size=5, max_size=5),
)
def test_no_quota_is_made_or_lost(quotas, shares):
    results = banking(listed(quotas), pattern=fl.Quant(shares, year=YEARS))
    allowed = step(results, "BankAndBorrow").values.ravel()
    assert (allowed >= 0).all()
    close(np.cumsum(allowed) + series(results, "banked_catch"), np.cumsum(quotas), atol=1e-9)


def test_a_bound_holds_the_quota_and_does_not_undo_a_transfer():
    results = banking(lambda view: [fl.Target("catch", value=150), fl.Target("catch", max=100)])
    close(caught(results), [90, 120, 80, 120, 80], 1e-8)


def failing_in(year):
    def rule(view):
        fails = [view.advice_years[0] == year and i == 1 for i in view.noise.iters]
        return fl.Target(
            "catch", value=fl.Quant(np.where(fails, np.nan, 100), iter=view.noise.iters)
        )

    return rule


@failing
@pytest.mark.parametrize(
    ("year", "fallback", "want"),
    [
        (2013, None, [90, 110, 90, 120, 80]),
        (2013, lambda view: fl.Target("catch", value=50), [90, 60, 90, 120, 80]),
        (2013, lambda view: fl.Target("fbar", value=0), [90, 0, 100, 120, 80]),
        (2012, None, [70, 110, 80, 120, 80]),
    ],
)
def test_a_failed_advice_settles_the_last_transfer_and_makes_none(year, fallback, want):
    procedure = fl.Procedure(
        rule=failing_in(year), advice=fl.BankAndBorrow(), fallback=fallback, stock="cod"
    )
    whole, split = (
        run(OM, procedure, interim=fl.Target("catch", value=70), block=block) for block in (4, 2)
    )
    close(caught(whole)[:, 0], want, 1e-8)
    close(caught(whole)[:, 1], [90, 120, 80, 120, 80], 1e-8)
    assert split.tracked().identical(whole.tracked())


def test_each_quota_has_its_own_account():
    def rule(view):
        return [fl.Target("catch", fleet=k, value=v) for k, v in (("small", 20), ("large", 50))]

    results = banking(rule, tiny.two_fleets())
    close(series(results, "banked_catch_fleet_small"), [2, -2, 2, -2, 2])
    close(results.fishery()["catch"].sel(fleet="large", year=2013), 60, 1e-7)


def test_a_condition_that_cannot_be_told_is_spoken_of():
    with warned("no transfer is made"):
        close(caught(banking(unless=lambda view: fl.Quant(np.nan))), QUOTAS, 1e-8)


LOW, HIGH = fl.Condition("wanted", below=85), fl.Condition("wanted", above=115)


@pytest.mark.parametrize("interval", [1, 2])
@pytest.mark.parametrize(
    ("unless", "want"),
    [
        (None, [100, 100, 100, 100, 100]),
        (LOW, [100, 100, 80, 80, 80]),
        (LOW | HIGH, [100, 120, 80, 80, 80]),
        ((LOW | HIGH) & fl.Condition("wanted", above="usual"), [100, 120, 120, 120, 120]),
        (fl.Condition("wanted", above=85, below=95), [100, 100, 100, 90, 90]),
    ],
)
def test_a_limit_lapses_in_the_years_of_its_condition(unless, want, interval):
    limit = fl.ChangeLimit(down=0, up=0, start=100, unless=unless)
    results = run(OM, fl.Procedure(rule=listed(), advice=limit, interval=interval), iters=1)
    close(step(results, "advice"), want)


@failing
def test_a_limits_start_serves_until_an_advice_has_been_given():
    limit = fl.ChangeLimit(up=0.1, start=50)
    procedure = fl.Procedure(rule=failing_in(2012), advice=limit)
    advice = step(run(OM, procedure, years=4, interim=fl.Target("catch", value=70)), "advice")
    close(advice[1], [70, 55, 60.5])
    close(advice[2], [55, 60.5, 66.55])


def test_they_can_be_written_in_a_study_file_and_saved(tmp_path):
    fl.save(tiny.stock(), tmp_path / "cod.nc")
    (tmp_path / "study.toml").write_text("""
        years = 3
        [operating_model]
        stock = "cod.nc"
        recruitment = "geomean"
        [procedures.stable]
        rule = { type = "ConstantCatch", catch = 100 }
        [[procedures.stable.advice]]
        type = "ChangeLimit"
        up = 0.25
        unless = { tracked = "a", below = 1 }
        [[procedures.stable.advice]]
        type = "BankAndBorrow"
        pattern = { values = [0.1, -0.1], year = [2012, 2013] }
        unless.all = [
            { tracked = "a", below = 1 },
            { any = [{ tracked = "b", above = 2 }, { tracked = "c", below = "a" }] },
        ]
    """)
    procedure = fl.read_study(tmp_path / "study.toml").procedures["stable"]
    low = fl.Condition("a", below=1)
    both = low & (fl.Condition("b", above=2) | fl.Condition("c", below="a"))
    pattern = fl.Quant([0.1, -0.1], year=[2012, 2013])
    steps = fl.ChangeLimit(up=0.25, unless=low), fl.BankAndBorrow(pattern=pattern, unless=both)
    assert procedure.advice == steps
    assert "unless a is below 1 and (b is above 2 or c is below a)" in repr(procedure)
    fl.save(procedure, tmp_path / "procedure.nc")
    assert fl.load(tmp_path / "procedure.nc") == procedure


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: banking(lambda view: fl.Target("fbar", value=0.2)), "needs a quota"),
        (lambda: banking(advice=[fl.BankAndBorrow()]), "must be the last step"),
        (lambda: fl.BankAndBorrow(pattern=0.1, first="borrow"), "Leave out share and first"),
        (lambda: banking(pattern=lambda view: 500), "not amounts"),
        (lambda: banking(pattern=fl.Quant([0, 0], year=[2012, 2013])), "wanted for 2014"),
        (lambda: banking(unless=lambda view: view.previous()), "true or false"),
        (lambda: banking(unless=fl.Condition("ssb", below=1)), "has tracked 'ssb'"),
        (lambda: fl.ChangeLimit(up=0.1, unless=True), "callable"),
        (lambda: fl.Condition("ssb"), "below or above"),
        (lambda: fl.Condition("ssb", below=1, above=2), "Nothing is both"),
        (lambda: LOW or HIGH, "would drop one"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(act, message):
    with refused(message):
        act()


def test_a_balance_that_a_quota_in_numbers_cannot_settle_is_warned_of():
    om = fl.OperatingModel.from_stock(fl.datasets.stock("sole"), "geomean", deviances=1.0)

    def rule(view):
        return fl.Target("catch" if view.first_advice else "catch_n", value=1e4)

    procedure = fl.Procedure(rule=rule, advice=fl.BankAndBorrow(), management_lag=0)
    with pytest.warns(fl.FlrpyWarning, match="balance of catch, which a quota on catch_n"):
        fl.evaluate(om, procedure, years=2)
