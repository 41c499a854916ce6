"""Choosing what each figure of the results shows. The drawing is in `charts`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from flrpy._checks import check_choice, check_number
from flrpy._errors import FlrpyError
from flrpy.model.projection import the_one
from flrpy.model.stock import SERIES
from flrpy.mse.performance import PRECAUTIONARY, STATISTICS
from flrpy.mse.summary import label

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from flrpy.mse.results import Results


def _series(results: Results, om: str | None, stock: str | None) -> tuple[Any, Any, Any]:
    om = the_one("om", om, results._runs)
    stock = the_one("stock", stock, results._histories[om].biols)
    series = {name: results._annual(om, name, stock) for name in results.procedures}
    years = next(iter(results._runs[om].values())).status.years
    return series, results.reference_points(om=om, stock=stock), years


def trajectories(
    results: Results, om: str | None, stock: str | None, samples: int, since: int | None
) -> Figure:
    from flrpy.charts.series import plot_comparison

    series, points, years = _series(results, om, stock)
    if since is None:
        since = max(years[0] - len(years), next(iter(series.values()))["ssb"].years[0])
    panels = {
        SERIES[name]: {k: own[name].sel(year=slice(since, None)) for k, own in series.items()}
        for name in ("ssb", "catch", "fbar", "rec")
    }
    levels = {name.capitalize(): points[name].median().item() for name in ("blim", "bmsy", "fmsy")}
    lines = {"SSB": {k: levels[k] for k in ("Blim", "Bmsy")}, "Fbar": {"Fmsy": levels["Fmsy"]}}
    return plot_comparison(panels, lines=lines, start=years[0], samples=samples)


def tradeoff(
    results: Results, x: str, y: str, period: Any, stock: str | None, own: Mapping[str, Any]
) -> Figure:
    named = isinstance(period, str)
    table = results.performance(periods=None if named else {"chosen": period}, statistics=own)
    if named:
        check_choice("period", period, list(table["period"].unique()))
        table = table[table["period"] == period]
    stock = the_one("stock", stock, dict.fromkeys(table["stock"]))
    return tradeoff_of(results, table[table["stock"] == stock], x, y)


def tradeoff_of(results: Results, table: pd.DataFrame, x: str, y: str) -> Figure:
    """From the performance of one stock in one period."""
    from flrpy.charts.tradeoff import Axis, plot_tradeoff

    axes = []
    for name in (x, y):
        check_choice("statistic", name, list(table["statistic"].unique()))
        rows = table[table["statistic"] == name].set_index(["om", "procedure"])
        share = name in STATISTICS and STATISTICS[name].share
        limit = PRECAUTIONARY if name == "risk3" else None
        axes.append(
            Axis(rows["value"], rows["mc_error"], *label(results, table, name), share, limit)
        )
    return plot_tradeoff(*axes, title=f"{table['first_year'].min()} to {table['last_year'].max()}")


def kobe(results: Results, om: str | None, stock: str | None, year: int | None) -> Figure:
    from flrpy.charts.kobe import plot_kobe

    series, points, years = _series(results, om, stock)
    year = years[-1] if year is None else year
    check_number("year", year, least=years[0], most=years[-1], whole=True)
    if not has_msy(points):
        raise FlrpyError(
            "This stock has no MSY to plot against. Give the model a bmsy and an fmsy."
        )
    span = slice(years[0] - 1, year)
    paths = {
        k: (own["ssb"].sel(year=span) / points["bmsy"], own["fbar"].sel(year=span) / points["fmsy"])
        for k, own in series.items()
    }
    return plot_kobe(paths)


def has_msy(points: Mapping[str, Any]) -> bool:
    return all((points[name].values > 0).any() for name in ("bmsy", "fmsy"))
