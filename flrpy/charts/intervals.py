"""Medians and intervals of statistics, for procedures side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from flrpy.charts import style
from flrpy.charts.sheet import GivenAxes, sheet


class Panel(NamedTuple):
    rows: pd.DataFrame  # p05, median and p95, by operating model and procedure.
    label: str
    share: bool
    lines: Sequence[float]
    is_year: bool = False


def plot_intervals(panels: Sequence[Panel], given: GivenAxes) -> Figure:
    """A row for each procedure, in a colour for each model. One procedure has a row a model."""
    keys = [key for panel in panels for key in panel.rows.index]
    groups, names = (list(dict.fromkeys(key[level] for key in keys)) for level in (0, 1))
    swapped = len(names) == 1 < len(groups)
    if swapped:
        groups, names = names, groups
    size = (2 + 2.2 * len(panels), 1.4 + len(names) * (0.16 + 0.09 * len(groups)))
    with sheet(len(panels), len(panels), size, given, sharey=True) as page:
        handles = {}
        for ax, panel in zip(page.axes, panels, strict=True):
            for group, rows in (panel.rows.swaplevel() if swapped else panel.rows).groupby(level=0):
                number = groups.index(group)
                places = np.array([names.index(key[1]) for key in rows.index], float)
                places += 0.6 * ((number + 0.5) / len(groups) - 0.5)
                colour, marker = style.colour(number), style.marker(number)
                ax.hlines(places, rows["p05"], rows["p95"], color=colour, linewidth=1.3)
                [handles[number]] = ax.plot(rows["median"], places, marker, color=colour, ms=4.5)
            for level in panel.lines:
                ax.axvline(level, color=style.INK, linestyle="--", linewidth=0.9)
            style.plain_numbers(ax.xaxis, 3 if ax.dataLim.xmax >= 1e3 else 5)
            if panel.share:
                ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
            if panel.is_year:
                style.whole_numbers(ax.xaxis, 4)
            elif ax.dataLim.xmin >= 0:
                ax.set_xlim(0, 1.05 * ax.dataLim.xmax or 1)
            ax.set_title(style.wrapped(panel.label))
            ax.set_yticks(range(len(names)), [style.wrapped(name, 40) for name in names])
            ax.set_ylim(len(names) - 0.4, -0.6)
        if any((panel.rows["p95"] > panel.rows["p05"]).any() for panel in panels):
            page.labels("Medians, with lines from 5% to 95% of the iterations")
        if len(groups) > 1:
            labels = [style.wrapped(name) for name in groups]
            ordered = [handles[number] for number in range(len(groups))]
            page.legend(ordered, labels, side="upper center", ncols=min(len(groups), 5))
    return page.figure
