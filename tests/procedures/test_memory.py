"""What pieces remember and track: by hand, where advice fails, and on any split of the work."""

import numpy as np
import pytest
import tiny
from helpers import close, refused, run, step

import flrpy as fl

OM = tiny.model(deviances=fl.Lognormal(sd=0.3))
YEARS = range(tiny.FIRST + 1, tiny.FIRST + 6)
CATCH = fl.Target("catch", value=100)


def table(results, name, **labels):
    return results.tracked(name).sel(year=list(YEARS), **labels).squeeze().values


def fails(view, year, iters):
    """One, but missing in some iterations of the advice for a year."""
    failing = [view.advice_years[0] == year and i in iters for i in view.noise.iters]
    return fl.Quant(np.where(failing, np.nan, 1), iter=view.noise.iters)


def counter(view):
    count = view.recall("count", 0) + 1
    view.remember("count", count)
    view.track("count", count)
    return fl.Target("catch", value=100 * fails(view, 2012, [1]) * fails(view, 2014, [1, 2]))


def rescue(view):
    view.track("count", -view.recall("count", 0))
    view.remember("rescues", view.recall("rescues", 0) + 1)
    view.track("rescues", view.recall("rescues", 0))
    return fl.Target("catch", value=50 * fails(view, 2014, [2]))


def test_a_failed_advice_leaves_no_trace():
    with pytest.warns(fl.FlrpyWarning):
        results = run(OM, fl.Procedure(rule=counter))
    nan = np.nan
    want = [[nan, 1, nan, 2, 3], [1, 2, nan, 3, 4], [1, 2, 3, 4, 5], [1, 2, 3, 4, 5]]
    np.testing.assert_array_equal(table(results, "count").T, want)
    assert results.tracked("count").dims == ("om", "procedure", "unit", "year", "iter")


@pytest.mark.filterwarnings("ignore::flrpy.FlrpyWarning")
def test_a_fallbacks_notes_count_where_it_gave_the_advice_on_any_split(tmp_path):
    procedure = fl.Procedure(rule=counter, fallback=rescue)
    whole = run(OM, procedure)
    np.testing.assert_array_equal(table(whole, "count")[:, 0], [0, 1, -1, 2, 3])
    np.testing.assert_array_equal(table(whole, "rescues")[[0, 2], 0], [1, 2])
    assert np.isnan(table(whole, "rescues")[:, 1:]).all()
    fl.save(whole, tmp_path / "saved.nc")
    for other in (
        run(OM, procedure, block=2),
        run(OM, procedure, block=2, store=tmp_path / "store", keep=[]),
        fl.load(tmp_path / "store"),
        fl.load(tmp_path / "saved.nc"),
    ):
        assert other.tracked().identical(whole.tracked())


@pytest.mark.filterwarnings("ignore::flrpy.FlrpyWarning")
def test_a_moving_window_keeps_its_labels_whichever_iterations_fail():
    def rule(view):
        view.track("known", np.isfinite(view.recall("window", np.nan)).sum("age", "year"))
        recent = slice(view.data_year - 2, view.data_year)
        view.remember("window", view.stock.catch_n.sel(year=recent))
        return fl.Target("catch", value=100 * fails(view, 2013, [1]))

    for block in (2, 4):
        known = table(run(OM, fl.Procedure(rule=rule), block=block), "known")
        np.testing.assert_array_equal(known[:, 0], [0, np.nan, 10, 15, 15])
        assert (known[1:, 1:] == 15).all()


def test_a_later_step_reads_what_was_tracked_and_each_advice_year_gets_it():
    def rule(view):
        view.track("made", view.year)
        view.track("each", fl.Quant(list(view.advice_years), year=view.advice_years))
        return CATCH

    def use(target, view):
        return target.replace(value=view.tracked("each") - view.tracked("made"))

    results = run(OM, fl.Procedure(rule=rule, advice=use, interval=2), iters=2)
    close(table(results, "made", iter=1), [2011, 2011, 2013, 2013, 2015])
    close(step(results, "advice")[1], [1, 2, 1, 2, 1])


def test_the_implementation_has_a_memory_that_the_procedure_cannot_read():
    def rule(view):
        view.track("seen", view.recall("owed", -1))
        return CATCH

    def overshoot(target, view):
        view.remember("owed", view.recall("owed", 0) + 10 * view.tracked("seen") ** 2)
        view.track("owed", view.recall("owed", 0))
        return target.replace(value=target.value + view.recall("owed", 0))

    results = run(OM.replace(implementation=overshoot), fl.Procedure(rule=rule), iters=2)
    assert (table(results, "seen") == -1).all()
    close(table(results, "owed", iter=2), [10, 20, 30, 40, 50])
    close(results.stock().catch().sel(year=YEARS, iter=2).values, [110, 120, 130, 140, 150], 1e-8)


def test_each_unit_has_its_own_and_a_statistic_and_a_plot_can_use_them():
    def rule(view):
        total = view.recall("total", 0) + len(view.part().name)
        view.remember("total", total)
        view.track("total", total)
        return CATCH

    stocks = [tiny.stock(), tiny.stock(name="haddock")]
    fleets = [fl.Fleet.from_stocks([stock], name=stock.name) for stock in stocks]
    om = fl.OperatingModel.from_stocks(stocks, tiny.CURVE, fleets=fleets, deviances=1)
    both = ["cod", "haddock"]
    procedures = {
        "noting": fl.Procedure(rule=rule, stock=both),
        "plain": fl.Procedure(rule=lambda view: CATCH, stock=both),
    }
    results = run(om, procedures, iters=1)
    close(table(results, "total", procedure="noting", unit="haddock"), [7, 14, 21, 28, 35])
    mean = results.statistic(lambda outcome: outcome.tracked("total"), stock="cod")
    np.testing.assert_array_equal(mean.squeeze(), [9, np.nan])
    [ax] = results.plot_tracked(unit="cod").axes
    close(ax.lines[0].get_ydata()[1:], [3, 6, 9, 12, 15])
    with refused("total"):
        results.statistic(lambda outcome: outcome.tracked("totl"), stock="cod")
    with refused("Nothing was tracked"):
        results.sel(procedure="plain").tracked()


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda view: view.track("n", view.stock.catch_n.sel(year=2010)), "not by age"),
        (lambda view: view.track("c", view.stock.catch()), "one year's value"),
        (lambda view: view.track("year", 1), "dimension"),
        (lambda view: view.remember("x", [1, 2]), r"remember\('x'\).*A Quant or one number"),
        (lambda view: view.recall("x", None), "A Quant or one number"),
        (lambda view: view.remember("x", fl.Quant([1, 2], iter=[7, 8])), "iterations 7"),
        (lambda view: view.tracked("x"), "No rule or earlier step has tracked 'x'"),
    ],
)
def test_what_cannot_be_noted_is_refused(act, message):
    with refused(message):
        run(OM, fl.Procedure(rule=lambda view: act(view) or CATCH), years=2)
