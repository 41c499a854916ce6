"""Two statistics against each other."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from flrpy.charts import style


class Axis(NamedTuple):
    value: pd.Series  # By operating model and procedure.
    error: pd.Series
    label: str
    units: str
    share: bool
    limit: float | None


def plot_tradeoff(x: Axis, y: Axis, *, title: str) -> Figure:
    models, procedures = (list(x.value.index.unique(level)) for level in (0, 1))
    with style.panels(1, 1, (8.5, 4.4)) as (figure, axes):
        ax = axes[0, 0]
        for key in x.value.index:
            number = procedures.index(key[1])
            shape = style.marker(models.index(key[0]) if len(models) > 1 else number)
            reach = [2 * np.nan_to_num(axis.error[key]) for axis in (x, y)]
            ax.errorbar(
                x.value[key],
                y.value[key],
                xerr=reach[0],
                yerr=reach[1],
                color=style.colour(number),
                marker=shape,
                markersize=8,
                markeredgecolor="white",
                linewidth=1,
            )
        _label(ax.xaxis, x, ax.axvline)
        _label(ax.yaxis, y, ax.axhline)
        ax.margins(0.08)
        ax.set_title(f"{title}. Bars show two Monte Carlo standard errors", loc="left")
        keys = [
            (name, style.colour(i), style.marker(i if len(models) == 1 else 0))
            for i, name in enumerate(procedures)
        ]
        keys += [
            (name, style.INK, style.marker(i)) for i, name in enumerate(models) if len(models) > 1
        ]
        handles = [Line2D([], [], color=c, marker=m, linestyle="") for _, c, m in keys]
        labels = [style.wrapped(name) for name, _, _ in keys]
        if limit := x.limit or y.limit:
            handles.append(Line2D([], [], color=style.INK, linestyle="--", linewidth=0.9))
            labels.append(f"{limit:.0%} risk")
        figure.legend(handles, labels, loc="outside right center")
    return figure


def _label(side: Any, axis: Axis, line: Any) -> None:
    side.set_label_text(style.titled(axis.label, axis.units))
    style.plain_numbers(side)
    if axis.share:
        side.set_major_formatter(PercentFormatter(1))
    if axis.limit is not None:
        line(axis.limit, color=style.INK, linestyle="--", linewidth=0.9)
