"""How far each factor of a set of operating models moves each statistic."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flrpy.charts import style
from flrpy.charts.sheet import GivenAxes, sheet


def plot_factors(
    table: pd.DataFrame, labels: Mapping[str, tuple[str, bool]], given: GivenAxes
) -> Figure:
    """A row of panels for each procedure, and a column for each statistic.

    `labels` has each statistic in words, and whether it is a share.
    """
    procedures, factors = table["procedure"].unique(), table["factor"].nunique()
    size = (0.6 + 4 * len(labels), 0.6 + len(procedures) * (0.8 + 0.5 * factors))
    with sheet(len(procedures) * len(labels), len(labels), size, given) as page:
        axes = np.array(page.axes, object).reshape(len(procedures), -1)
        for column, (statistic, (words, is_share)) in zip(axes.T, labels.items(), strict=True):
            for number, (ax, procedure) in enumerate(zip(column, procedures, strict=True)):
                rows = table[(table["statistic"] == statistic) & (table["procedure"] == procedure)]
                _draw(ax, rows, style.colour(number))
                ax.set_title(style.wrapped(f"{words}: {procedure}", 44))
                if is_share:
                    ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
        page.labels(
            "The statistic at each level of a factor. The factor that moves it most is on top"
        )
    return page.figure


def _draw(ax: Axes, rows: pd.DataFrame, colour: str) -> None:
    factors = list(rows["factor"].unique())
    for place, factor in enumerate(factors):
        levels = rows[(rows["factor"] == factor) & np.isfinite(rows["value"])].sort_values("value")
        values = levels["value"].to_numpy()
        ax.plot(values, [place] * len(values), color=colour, linewidth=7, alpha=0.3)
        ax.plot(values, [place] * len(values), "o", color=colour, markersize=5)
        for number, (level, value) in enumerate(zip(levels["level"], values, strict=True)):
            ax.annotate(  # Neighbours go on opposite sides, as they may be close.
                style.wrapped(f"{level:g}" if isinstance(level, float) else str(level), 16),
                (value, place),
                (0, -6 if number % 2 else 5),
                textcoords="offset points",
                ha="center",
                va="top" if number % 2 else "bottom",
                fontsize=8,
            )
    ax.set_yticks(range(len(factors)), [style.wrapped(factor, 18) for factor in factors])
    ax.set_ylim(len(factors) - 0.4, -0.6)
    ax.margins(x=0.12)
    ax.grid(visible=False, axis="y")
    style.plain_numbers(ax.xaxis, 4)
