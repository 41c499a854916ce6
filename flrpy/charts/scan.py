"""Long-run landings, SSB, recruitment and risk against F."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from flrpy.charts import style
from flrpy.charts.sheet import GivenAxes, sheet

_PANELS = {"landings": "Landings", "ssb": "SSB", "rec": "Recruits"}
_BANDS = {(0.05, 0.95): 0.17, (0.25, 0.75): 0.3}
_RUNS = {"no rule": "no rule", "rule": "under the rule", "limit": "the run for Flim"}
# Each point's name, and the number of its colour, which is that of its run.
_POINTS = {"fp05": ("Fp.05", 0), "fp05_rule": ("Fp.05 with the rule", 1), "flim": ("Flim", 2)}


def plot_scan(
    curves: xr.Dataset,
    points: Mapping[str, float],
    blim: float,
    btrigger: float | None,
    given: GivenAxes,
) -> Figure:
    with sheet(4, 2, (10, 7.2), given, sharex=True) as page:
        for ax, (name, label) in zip(page.axes, _PANELS.items(), strict=False):
            _draw_spread(ax, curves[name])
            ax.set_ylabel(style.titled(label, curves[name].attrs["units"]))
        _mark_ssbs(page.axes[1], blim, btrigger)
        keys = _draw_risks(page.axes[3], curves["risk"])
        keys["middle 50% of years"] = Patch(color=style.colour(0), alpha=0.42, linewidth=0)
        keys["middle 90%"] = Patch(color=style.colour(0), alpha=0.17, linewidth=0)
        for ax in page.axes:
            marks = _mark_points(ax, points)
            ax.set_xlim(*curves["f"].values[[0, -1]])
        keys |= marks
        page.labels("Target F")
        page.legend(keys.values(), keys, side="upper center", ncols=5 if given is None else 1)
    return page.figure


def _draw_spread(ax: Axes, curve: xr.DataArray) -> None:
    f, free = curve["f"].values, curve.sel(run="no rule")
    for ends, opacity in _BANDS.items():
        low, high = (free.sel(quantile=end).values for end in ends)
        ax.fill_between(f, low, high, color=style.colour(0), alpha=opacity, linewidth=0)
    medians = curve.sel(quantile=0.5).drop_sel(run="limit").values
    for number, median in enumerate(medians):
        ax.plot(f, median, color=style.colour(number), linewidth=1.7, zorder=4 - number)
    # A few curves with no ceiling must not squash all the rest.
    ax.set_ylim(0, 1.05 * min(free.sel(quantile=0.95).values.max(), 4 * medians.max()) or 1)
    style.plain_numbers(ax.yaxis)


def _draw_risks(ax: Axes, risks: xr.DataArray) -> dict[str, Line2D | Patch]:
    keys: dict[str, Line2D | Patch] = {}
    for number, (run, label) in enumerate(_RUNS.items()):
        if run in risks["run"]:
            risk = risks.sel(run=run).values
            [keys[label]] = ax.plot(risks["f"].values, risk, color=style.colour(number), lw=1.7)
    for level in (0.05, 0.5):
        ax.axhline(level, color=style.INK, linewidth=0.6)
    ax.set(ylim=(0, 1), ylabel="Risk that SSB is below Blim", yticks=[0.05, 0.25, 0.5, 0.75, 1])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return keys


def _mark_ssbs(ax: Axes, blim: float, btrigger: float | None) -> None:
    for label, level, side in (("Blim", blim, 0.01), ("Btrigger", btrigger, 0.99)):
        if level is not None:
            ax.axhline(level, color=style.INK, linewidth=0.6)
            align = "left" if side < 0.5 else "right"
            place = ax.get_yaxis_transform()
            ax.text(
                side,
                level,
                label,
                transform=place,
                ha=align,
                va="top" if label == "Blim" else "bottom",
                size="small",
                clip_on=True,
            )


def _mark_points(ax: Axes, points: Mapping[str, float]) -> dict[str, Line2D]:
    marks = {}
    if np.isfinite(points["fmsy"]):
        marks[f"Fmsy {points['fmsy']:.3f}"] = ax.axvline(points["fmsy"], color=style.INK, lw=1.1)
    ends = [points["fmsy_lower"], points["fmsy_upper"]]
    for end in filter(np.isfinite, ends):
        label = "its range, " + " to ".join(
            f"{x:.3f}".replace("nan", "beyond the scan") for x in ends
        )
        marks[label] = ax.axvline(end, color=style.INK, linewidth=1, linestyle=":")
    for name, (label, number) in _POINTS.items():
        if np.isfinite(value := points.get(name, np.nan)):
            line = ax.axvline(value, color=style.colour(number), linewidth=1.1, linestyle="--")
            marks[f"{label} {value:.3f}"] = line
    return marks
