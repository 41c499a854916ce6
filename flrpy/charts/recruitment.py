"""A stock-recruit curve with its data."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from flrpy.charts import style
from flrpy.charts.series import ribbon_key, ribbons
from flrpy.charts.sheet import GivenAxes, sheet
from flrpy.quant.quant import Quant


def plot_recruitment(
    grid: np.ndarray,
    recruits: np.ndarray,
    title: str,
    given: GivenAxes,
    data: tuple[Quant, Quant, Quant] | None = None,
    *,
    lines: Mapping[str, np.ndarray],
    noisy: bool = False,
) -> Figure:
    """Recruits by (SSB, iter) along a `grid`, and other `lines`. `noisy` ones are year classes.

    `data` are the SSB, recruits and residuals of a fit. The residuals are left out if just one
    Axes is `given`.
    """
    count = 2 if data and (given is None or np.array(given, dtype=object).size > 1) else 1
    with sheet(count, count, (2 + 4 * count, 4), given) as page:
        ax = page.axes[0]
        ribbons(ax, list(grid), recruits, style.colour(0))
        handles, labels = ribbon_key(0) if recruits.shape[1] > 1 else ([], [])
        if noisy:
            labels[1] = "middle 50% of year classes"
        for number, (label, line) in enumerate(lines.items(), 1):
            handles += ax.plot(grid, line, "--", color=style.colour(number), linewidth=1.4)
            labels.append(label)
        ax.set(xlabel=style.titled("SSB", data[0].units if data else ""), xlim=(0, grid[-1]))
        ax.set_ylabel(style.titled("Recruits", data[1].units if data else ""))
        if data:
            ssb, rec, residuals = (quant.median("iter").values.ravel() for quant in data)
            ax.scatter(ssb, rec, 14, color=style.INK, alpha=0.7, linewidths=0, zorder=3)
            for side in page.axes[1:]:
                colours = [style.colour(int(residual < 0)) for residual in residuals]
                side.bar(data[2].years, residuals, color=colours)
                side.set(xlabel="Year of recruitment", ylabel="Log residual")
                style.whole_numbers(side.xaxis)
        style.plain_numbers(ax.xaxis)
        style.plain_numbers(ax.yaxis)
        style.from_zero(ax)
        page.title(title)
        if handles:
            page.legend(handles, labels, side="lower center", ncols=6 if count > 1 else 3)
    return page.figure
