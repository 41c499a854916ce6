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
