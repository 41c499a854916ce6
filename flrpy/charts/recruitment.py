"""A stock-recruit curve with its data."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from flrpy.charts import style
from flrpy.charts.series import ribbon_key, ribbons
from flrpy.quant.quant import Quant


def plot_recruitment(
    predict: Callable[[Quant], Quant],
    top: float,
    title: str,
    data: tuple[Quant, Quant, Quant] | None = None,
) -> Figure:
    """The curve up to an SSB of `top`. `data` are the SSB, recruits and residuals of a fit."""
    grid = np.linspace(1e-6, 1.05, 200) * top
    curve = predict(Quant(grid, year=range(len(grid))))
    with style.panels(1, 2 if data else 1, (10, 4) if data else (6, 4)) as (figure, axes):
        ax = axes[0, 0]
        ribbons(ax, list(grid), curve.values.reshape(len(grid), -1), style.colour(0))
        ax.set(xlabel=style.titled("SSB", data[0].units if data else ""), xlim=(0, grid[-1]))
        ax.set_ylabel(style.titled("Recruits", curve.units))
        if data:
            ssb, rec, residuals = (one.median("iter").values.ravel() for one in data)
            ax.scatter(ssb, rec, 14, color=style.INK, alpha=0.7, linewidths=0, zorder=3)
            side = axes[0, 1]
            side.bar(data[2].years, residuals, color=[style.colour(int(r < 0)) for r in residuals])
            side.set(xlabel="Year of recruitment", ylabel="Log residual")
            style.whole_numbers(side.xaxis)
        style.plain_numbers(ax.xaxis)
        style.plain_numbers(ax.yaxis)
        style.from_zero(ax)
        figure.suptitle(title)
        if curve.iters > 1:
            figure.legend(*ribbon_key(0), loc="outside lower center", ncols=3)
    return figure
