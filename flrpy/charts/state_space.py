"""Figures of a state-space assessment: its estimates, selectivity, SDs and correlations."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from flrpy.charts import style
from flrpy.charts.sheet import sheet
from flrpy.quant.quant import Quant

_MOST_NUMBERED = 10  # Ages in a table of correlations that has room for its numbers.


class Band(NamedTuple):
    """A series by year, with the ends of its interval and any observations of it."""

    estimate: Quant
    low: np.ndarray
    high: np.ndarray
    observed: np.ndarray | None = None


def plot_bands(bands: Mapping[str, Band]) -> Figure:
    with sheet(len(bands), 2, (9.5, 6), None, sharex=True) as page:
        keys: dict[str, Artist] = {}
        for ax, (name, (estimate, low, high, observed)) in zip(
            page.axes, bands.items(), strict=True
        ):
            years, colour = estimate.years, style.colour(0)
            ax.plot(years, estimate.values.ravel(), color=colour, label="estimate")
            ax.fill_between(years, low, high, color=colour, alpha=0.2, lw=0, label="95% interval")
            if observed is not None:
                ax.plot(years, observed, "x", color=style.INK, ms=4, label="reported catch")
            ax.set_title(style.titled(name, estimate.units))
            style.whole_numbers(ax.xaxis)
            style.plain_numbers(ax.yaxis)
            style.from_zero(ax)
            handles, labels = ax.get_legend_handles_labels()
            keys |= dict(zip(labels, handles, strict=True))
        page.legend(keys.values(), keys, side="lower center", ncols=3)
    return page.figure


def plot_fitted(series: Mapping[str, tuple[Quant, Quant]]) -> Figure:
    """The observed and the predicted values of each panel, by year, on a log scale."""
    columns = min(len(series), 4)
    size = (9.5, 0.6 + 1.7 * math.ceil(len(series) / columns))
    with sheet(len(series), columns, size, None) as page:
        for ax, (name, (observed, predicted)) in zip(page.axes, series.items(), strict=True):
            years = observed.years
            ax.plot(years, np.log(observed.values.ravel()), "x", color=style.INK, ms=3)
            ax.plot(years, np.log(predicted.values.ravel()), color=style.colour(0), lw=1.2)
            ax.set_title(name, fontsize="small")
            ax.locator_params(nbins=3, integer=True)
            ax.tick_params(labelsize="small")
        page.legend(page.axes[0].lines, ["observed", "predicted"], side="lower center", ncols=2)
    return page.figure


def plot_selectivity(selectivity: Quant) -> Figure:
    """Each age over the years, and each year over the ages."""
    years, ages = selectivity.years, selectivity.ages
    values = selectivity.values.reshape(len(ages), len(years))
    with sheet(2, 2, (9.5, 3.8), None, sharey=True) as page:
        over_years, over_ages = page.axes
        for ax, x, lines, labels, name, colours in (
            (over_years, years, values, ages, "Age", "plasma"),
            (over_ages, ages, values.T, years, "Year", "viridis"),
        ):
            # The palest end of each scale would not show on white.
            scale = plt.get_cmap(colours)(np.linspace(0.88, 0, len(lines)))
            for line, colour in zip(lines, scale, strict=True):
                ax.plot(x, line, color=colour, linewidth=1.4 if ax is over_years else 0.9)
            ends = Normalize(int(labels[0]) - 0.5, int(labels[-1]) + 0.5)
            key = page.figure.colorbar(ScalarMappable(ends, ListedColormap(scale)), ax=ax)
            key.ax.set_title(name, fontsize="medium")
            style.whole_numbers(key.ax.yaxis)
            style.whole_numbers(ax.xaxis)
        over_years.set(xlabel="Year", ylabel="F at age over Fbar", title="Each age")
        over_ages.set(xlabel="Age", title="Each year")
        style.from_zero(over_years, over_ages)
    return page.figure


def plot_sds(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each table of `estimate`, `low` and `high`, with a row for each SD."""
    heights = [len(table) + 1.0 for table in tables.values()]
    size = (9.0, 0.5 + 0.4 * len(tables) + 0.22 * sum(heights))
    with sheet(len(tables), 1, size, None, sharex=True, height_ratios=heights) as page:
        for ax, (name, table) in zip(page.axes, tables.items(), strict=True):
            rows = np.arange(len(table))
            ax.hlines(rows, table["low"], table["high"], color=style.colour(0), linewidth=1.3)
            ax.plot(table["estimate"], rows, "o", color=style.colour(0), ms=4.5, clip_on=False)
            ax.set_yticks(rows, [style.wrapped(label, 60) for label in table.index])
            ax.set_ylim(len(table) - 0.3, -0.7)
            ax.set_title(name, loc="left")
        largest = max(table["estimate"].max() for table in tables.values())
        widest = max(ax.dataLim.xmax for ax in page.axes)
        ax.set(xlim=(0, 1.05 * min(widest, 2 * largest)), xlabel="SD of the log, with 95% interval")
    return page.figure


def plot_correlations(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each square table, whose labels are ages."""
    columns = min(len(tables), 3)
    size = (max(1.2 + 3.3 * columns, 7.8), 0.3 + 3.3 * math.ceil(len(tables) / columns))
    with sheet(len(tables), columns, size, None) as page:
        for ax, (name, table) in zip(page.axes, tables.items(), strict=True):
            values, places = table.to_numpy(), range(len(table))
            image = ax.imshow(values, cmap="RdBu", vmin=-1, vmax=1)
            ax.set_xticks(places, table.columns, fontsize="small")
            ax.set_yticks(places, table.index, fontsize="small")
            ax.set(title=style.wrapped(name), xlabel="Age", ylabel="Age")
            ax.grid(False)
            for (row, column), value in np.ndenumerate(values):
                if len(table) <= _MOST_NUMBERED and row != column:
                    text = f"{value:.2f}".replace("0.", ".")
                    ink = "white" if abs(value) > 0.55 else style.INK
                    ax.text(column, row, text, ha="center", va="center", color=ink, fontsize=7)
        page.figure.colorbar(image, ax=page.axes, label="Correlation", shrink=0.8, panchor=False)
    return page.figure
