"""Choosing what each figure of the results shows. The drawing is in `charts`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flrpy import charts
from flrpy.basics.checks import check_choice, check_kind, check_number
from flrpy.basics.errors import FlrpyError
from flrpy.model.records.pieces import as_pieces
from flrpy.model.stock_data import SERIES
from flrpy.operating.standing import POOL
from flrpy.quant.quant import Quant
from flrpy.results.comparison import check_statistic, choices, frontier
from flrpy.results.drawn import QUANTITIES, beside_pool, drawn
from flrpy.results.evaluation import Evaluation, points_in
from flrpy.results.factors import Statistics, effects
from flrpy.results.headline import label, overall_period
from flrpy.results.periods import Period
from flrpy.results.statistics import CHANCES, PRECAUTIONARY, best_end, is_share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flrpy.charts.sheet import GivenAxes

USUAL_EFFECTS = ("catch", "risk3", "kobe_green")


def typical(point: Quant) -> float:
    """A reference point's median, over the iterations in which it exists."""
    known = point.values[~np.isnan(point.values)]
    return float(np.median(known)) if known.size else np.nan


def _level(point: Quant) -> Quant:
    """Its median, by year if it changes."""
    return point.median("iter", skipna=True) if len(point.years) > 1 else Quant(typical(point))


def trajectories(
    evaluation: Evaluation, om: str | None, stock: str | None, samples: int, since: int | None
) -> Figure:
    series, points, years = drawn(evaluation, om, stock)
    if since is None:
        since = max(years[0] - len(years), next(iter(series.values()))["ssb"].years[0])
    panels = {
        SERIES[name]: {
            procedure: totals[name].sel(year=slice(since, None))
            for procedure, totals in series.items()
        }
        for name in QUANTITIES
    }
    levels = {k: _level(point) for k, point in points_in(points, slice(since, None)).items()}
    lines = {
        "SSB": {"Blim": levels["blim"], "Bmsy": levels["bmsy"]},
        "Fbar": {"Fmsy": levels["fmsy"]},
    }
    if "dynamic_b0" in levels:
        lines["SSB"]["Dynamic B0"] = levels["dynamic_b0"]
    is_of_set = bool(evaluation.weights) and om in (None, POOL)
    beside = _medians_beside(evaluation, stock, years[0]) if is_of_set else {}
    return charts.plot_comparison(
        panels, lines=lines, start=years[0], samples=samples, beside=beside
    )


def _medians_beside(
    evaluation: Evaluation, stock: str | None, first: int
) -> dict[str, dict[str, dict[str, Quant]]]:
    """By robustness model, quantity and procedure."""
    medians = {}
    for om, name in beside_pool(evaluation, stock).items():
        series = drawn(evaluation, om, name).series
        medians[om] = {
            SERIES[key]: {
                procedure: totals[key].sel(year=slice(first - 1, None)).median("iter")
                for procedure, totals in series.items()
            }
            for key in QUANTITIES
        }
    return medians


def tradeoff(evaluation: Evaluation, table: pd.DataFrame, x: str, y: str, ax: GivenAxes) -> Figure:
    """From the performance of one stock in one period."""
    axes = []
    for name in (x, y):
        check_statistic(name, table)
        rows = table[table["statistic"] == name].set_index(["om", "procedure"])
        share = is_share(name)
        limit = PRECAUTIONARY if name == "risk3" else None
        axes.append(charts.Axis(rows["value"], rows["mc_error"], *label(table, name), share, limit))
    best = None
    if best_end(x) and best_end(y):
        high = [name for name in (x, y) if best_end(name) == "high"]
        low = [name for name in (x, y) if best_end(name) == "low"]
        best = frontier(choices(evaluation, table), high, low).index
    title = f"{table['first_year'].min()} to {table['last_year'].max()}"
    return charts.plot_tradeoff(axes[0], axes[1], ax, title=title, frontier=best)


def plot_performance(
    performance: pd.DataFrame,
    statistics: str | Sequence[str] = ("catch", "catch_variation", "ssb_bmsy"),
    *,
    lines: Mapping[str, float | Sequence[float]] | None = None,
    ax: GivenAxes = None,
) -> Figure:
    """A panel for each statistic, with its median and 90% interval by procedure and om.

    `performance` is from `Results.performance`, or several such tables joined. Its longest period
    is drawn. A probability is drawn as its mean, with its Monte Carlo error. `lines` gives levels
    to mark, by statistic.
    """
    check_kind("performance", performance, pd.DataFrame)
    for column in ("om", "procedure", "statistic", "value", "mc_error", "p05", "median", "p95"):
        if column not in performance:
            raise FlrpyError(f"The table has no column {column!r}. Give results.performance().")
    table = performance
    if {"period", "first_year", "last_year"} <= set(table) and table["period"].nunique() > 1:
        table = table[table["period"] == overall_period(table)]
    if table.duplicated(["om", "procedure", "statistic"]).any():
        raise FlrpyError("The table has several stocks, or repeats rows. Select one of each.")
    names, levels = list(as_pieces(statistics)), dict(lines or {})
    if not names:
        raise FlrpyError("Name at least one statistic to plot.")
    for name in levels:
        check_choice("A statistic in lines", name, names)
    return charts.plot_intervals([_panel(table, name, levels.get(name, ())) for name in names], ax)


def _panel(table: pd.DataFrame, name: str, lines: float | Sequence[float]) -> charts.Panel:
    check_statistic(name, table)
    rows = table[table["statistic"] == name].set_index(["om", "procedure"])
    words, share = charts.titled(*label(table, name)), is_share(name)
    if name in CHANCES:  # Most iterations have 0 or 1, so their quantiles say nothing.
        value, reach = rows["value"], 1.645 * rows["mc_error"]
        rows = rows.assign(
            median=value, p05=(value - reach).clip(0), p95=(value + reach).clip(0, 1)
        )
        words += " (mean, and its 90% interval)"
    if is_year := label(table, name)[1] == "year":  # What is never reached goes past the end.
        end = rows["last_year"].max()
        rows = rows.replace(np.inf, end + 1)
        words = f"{name} ({end + 1} is not reached)"
    for level in as_pieces(lines):
        check_number("A line", level)
    rows = rows.assign(median=rows["median"].fillna(rows["value"]))
    return charts.Panel(rows, words, share, as_pieces(lines), is_year)


def kobe(
    evaluation: Evaluation, om: str | None, stock: str | None, year: int | None, ax: GivenAxes
) -> Figure:
    series, points, years = drawn(evaluation, om, stock)
    year = years[-1] if year is None else year
    check_number("year", year, least=years[0], most=years[-1], whole=True)
    if not has_msy(points):
        raise FlrpyError(
            "This stock has no MSY to plot against. Give the model a bmsy and an fmsy."
        )
    span = slice(years[0] - 1, year)
    points, paths = points_in(points, span), {}
    for procedure, totals in series.items():
        ssb, fbar = totals["ssb"].sel(year=span), totals["fbar"].sel(year=span)
        paths[procedure] = ssb / points["bmsy"], fbar / points["fmsy"]
    return charts.plot_kobe(paths, ax)


def factor_effects(
    evaluation: Evaluation, statistics: Statistics, period: Period, stock: str | None, ax: GivenAxes
) -> Figure:
    return effects_drawn(effects(evaluation, statistics, period, stock), ax)


def effects_drawn(table: pd.DataFrame, ax: GivenAxes) -> Figure:
    names = table["statistic"].unique()
    labels = {name: (charts.titled(*label(table, name)), is_share(name)) for name in names}
    return charts.plot_factors(table, labels, ax)


def has_msy(points: Mapping[str, Quant]) -> bool:
    return all((points[name].values > 0).any() for name in ("bmsy", "fmsy"))
