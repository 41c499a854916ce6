"""Series against the limits within which they were tested."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flrpy.charts import style
from flrpy.charts.sheet import GivenAxes, sheet

_ALARM = "#b00020"


class Watched(NamedTuple):
    """Real data. All is by year."""

    limits: pd.DataFrame  # A column for the lower, and one for the upper.
    line: pd.Series
    outside: np.ndarray  # The years that are.
    flagged: np.ndarray


class Simulated(NamedTuple):
    limits: pd.DataFrame
    quantiles: pd.DataFrame  # 5%, 50% and 95%.
    chances: pd.DataFrame  # Of being "flagged" in the year, and "so_far".


def plot_watched(panels: Mapping[str, Watched], given: GivenAxes) -> Figure:
    with sheet(len(panels), 1, (7.5, 1 + 1.9 * len(panels)), given, sharex=True) as page:
        for ax, (name, panel) in zip(page.axes, panels.items(), strict=True):
            line = panel.line.dropna()
            keys: dict[str, Artist] = {}
            [keys["observed"]] = ax.plot(line, "o-", color=style.colour(0), markersize=3.5)
            for label, years in (("outside", panel.outside), ("flagged", panel.flagged)):
                fill = _ALARM if label == "flagged" else "white"
                [keys[label]] = ax.plot(line[years], "o", color=_ALARM, markerfacecolor=fill, ms=7)
            keys["tested range"] = _limits(ax, panel.limits, name)
        page.axes[-1].set_xlabel("Year")
        page.legend(keys.values(), keys, side="upper center", ncols=4)
    return page.figure


def plot_simulated(panels: Mapping[str, Simulated], title: str, given: GivenAxes) -> Figure:
    """A row for each series: its spread against the limits, and its chance of being flagged."""
    with sheet(2 * len(panels), 2, (9.5, 1.3 + 2 * len(panels)), given, sharex=True) as page:
        rows = zip(page.axes[::2], page.axes[1::2], panels.items(), strict=True)
        for left, right, (name, panel) in rows:
            known, colour = panel.quantiles.dropna(), style.colour(0)
            low, middle, high = known.to_numpy().T
            keys: dict[str, Artist] = {}
            [keys["median"]] = left.plot(known.index, middle, color=colour)
            keys["middle 90%"] = left.fill_between(known.index, low, high, color=colour, alpha=0.3)
            keys["tested range"] = _limits(left, panel.limits, name)
            [keys["flagged in the year"]] = right.plot(panel.chances["flagged"], color=_ALARM)
            [keys["flagged by then"]] = right.plot(panel.chances["so_far"], "--", color=_ALARM)
            right.set(ylim=(0, 1.03), ylabel="Chance")
            right.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
            style.whole_numbers(right.xaxis)
        for ax in page.axes[-2:]:
            ax.set_xlabel("Year")
        page.title(title)
        page.legend(keys.values(), keys, side="lower center", ncols=5)
    return page.figure


def _limits(ax: Axes, limits: pd.DataFrame, name: str) -> Artist:
    """Draw them last. A side that has no limit runs to the frame."""
    limits = limits.dropna(how="all")
    ax.plot(limits, "_-", color="#777777", linewidth=0.9, markersize=3, zorder=1)
    style.from_zero(ax)
    frame = ax.get_ylim()
    lower, upper = (limits[column].fillna(edge) for column, edge in zip(limits, frame, strict=True))
    band = ax.fill_between(limits.index, lower, upper, color="#dddddd", linewidth=0, zorder=0.6)
    ax.set(ylim=frame, ylabel=style.wrapped(name, 20))
    style.plain_numbers(ax.yaxis)
    style.whole_numbers(ax.xaxis)
    return band
