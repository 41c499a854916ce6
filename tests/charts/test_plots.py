import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import close, mixed_fishery, refused, run

import flrpy as fl


def drawn(figure):
    figure.canvas.draw()
    return figure.axes


def test_a_stock_plot_shows_its_series_and_units():
    stock = fl.datasets.stock("sole")
    axes = drawn(stock.plot())
    assert [ax.get_ylabel() for ax in axes][1:] == ["SSB (t)", "Catch (t)", "Fbar (per year)"]
    close(axes[1].lines[0].get_ydata(), stock.ssb())


def test_ribbons_are_quantiles():
    [ax] = drawn(fl.Quant([np.arange(101)] * 2, year=[1, 2], iter=range(1, 102)).plot())
    assert [sorted(set(one.get_paths()[0].vertices[:, 1])) for one in ax.collections] == [
        [5, 95],
        [25, 75],
    ]


def test_every_object_plots(awkward):
    biols, fleets, _ = mixed_fishery()
    n, fitted = awkward.stock.stock_n, fl.StockRecruit.fit(awkward.stock)
    panels = [
        (n.plot(), 9),
        (n.sel(year=2000).plot(), 1),
        (np.log(n / n.mean("year")).plot(kind="bubbles"), 1),
        (fl.Quant(np.nan).plot(), 1),
        (awkward.indices["spring"].plot(), 6),
        (awkward.stock.replace(stock_n=np.nan).plot(), 4),
        (biols[0].plot(), 2),
        (fleets[0].plot(), 3),
        (awkward.sr.plot(), 1),
        (fitted.bootstrap(5, seed=1).plot(), 2),
    ]
    assert [len(drawn(figure)) for figure, _ in panels] == [count for _, count in panels]


@pytest.fixture(scope="module")
def results(simple):
    procedures = {f"F {f}": fl.Procedure(rule=fl.FixedF(target=f)) for f in (0.1, 0.3)}
    return run({"a": simple.om(), "b": simple.om(deviances=1)}, procedures)


def test_result_plots_show_the_results(results):
    stock = results.stock("F 0.3", om="a")
    ssb = drawn(results.plot(om="a", samples=1, since=2010))[4]
    close(ssb.lines[0].get_ydata(), stock.ssb().sel(year=slice(2010, None), iter=1))
    [ax] = drawn(results.plot_tradeoff("ssb", "catch", period=(2023, 2026)))
    catches = results.performance(periods={"p": (2023, 2026)}).query("statistic == 'catch'")[
        "value"
    ]
    close([bar.lines[0].get_ydata()[0] for bar in ax.containers], catches)
    points, dots = (
        results.reference_points(om="a"),
        drawn(results.plot_kobe(om="a"))[1].collections[0],
    )
    close(dots.get_offsets()[:, 0], stock.ssb().sel(year=2026) / points["bmsy"])
    with refused("Did you mean 'catch'"):
        results.plot_tradeoff(y="cach")


def test_plots_go_into_the_axes_given_and_leave_the_rest_of_the_figure(simple):
    stock, sr = simple.stock, fl.StockRecruit.fit(simple.stock)
    om = fl.OperatingModel.from_stock(stock, sr)
    results = run(om, fl.Procedure(rule=fl.FixedF(target=0.2)), years=3, iters=5)
    check = fl.Assessment(method=fl.XSA(), stock=stock, indices=simple.indices, peels=2)
    plots = [
        (stock.ssb().lognormal(0.1, seed=1, iters=9).plot, 1),
        (lambda ax: stock.catch_n.plot(kind="bubbles", ax=ax), 1),
        (stock.plot, 4),
        (stock.to_biol().plot, 2),
        (stock.to_fleet().plot, 2),
        (sr.plot, 1),
        (sr.plot, 2),
        (results.plot_tradeoff, 1),
        (results.plot_kobe, 1),
        (lambda ax: fl.plot_performance(results.performance(), ax=ax), 3),
        (check.fit.plot, 4),
        (check.retrospective().plot, 3),
        (check.catch_curves().plot, 2),
    ]
    for plot, count in plots:
        figure, (other, *own) = plt.subplots(count + 1)
        assert plot(ax=own[0] if count == 1 else own) is figure
        assert plt.get_fignums() == [figure.number] and len(drawn(figure)) == count + 1
        assert all(ax.has_data() and ax.get_xlabel() for ax in own) and not other.has_data()
        assert not figure.legends and not figure.texts
        plt.close(figure)
    with refused("4 panels, and ax has 1"):
        stock.plot(ax=plt.gca())
    with refused("ax must be Matplotlib Axes"):
        stock.plot(ax=plt.gcf())


def test_fits_and_stocks_compare_in_one_call(simple):
    fit = fl.XSA().fit(simple.stock, simple.indices)
    figure = fl.plot_stocks([simple.stock.replace(name="truth"), fit])
    assert [one.get_text() for one in figure.legends[0].texts] == ["truth", "XSA"]
    close(drawn(figure)[1].lines[1].get_ydata(), fit.stock.ssb())
    with refused("Two of the stocks are called 'XSA'. Name them in a dict"):
        fl.plot_stocks([fit, fit])


def test_performance_is_drawn_with_its_units():
    stock = fl.datasets.stock("sole")
    om = fl.OperatingModel.from_stock(stock, fl.StockRecruit.fit(stock, "segreg"))
    results = run(om, fl.Procedure(rule=fl.FixedF(target=0.2)), years=3, iters=5)
    table = results.performance(statistics={"kt": lambda outcome: outcome.catch / 1000})
    titles = [ax.get_title() for ax in fl.plot_performance(table, ["catch", "ssb_bmsy", "kt"]).axes]
    assert titles == ["Mean catch (t)", "SSB / Bmsy", "kt"]
