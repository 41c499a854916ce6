"""Series over years: a median line, ribbons over iterations, and single iterations."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypedDict

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flrpy.basics.checks import check_number
from flrpy.charts import style
from flrpy.charts.sheet import GivenAxes, sheet
from flrpy.quant.axes import Labels
from flrpy.quant.quant import Quant

Panels = Mapping[str, Mapping[str, Quant]]
_KEY_COLUMNS = 4
_RIBBONS = {(0.05, 0.95): 0.17, (0.25, 0.75): 0.3}  # Quantiles, and the opacity between them.


def ribbons(ax: Axes, x: Labels, values: np.ndarray, colour: str, samples: int = 0) -> Line2D:
    """Draw a table by (x, iter), and return its median line."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        quantile: Callable[..., np.ndarray] = (
            np.nanquantile if np.isnan(values).any() else np.quantile
        )
        middle = quantile(values, 0.5, axis=1)
        if values.shape[1] > 1:
            for probs, opacity in _RIBBONS.items():
                low, high = quantile(values, probs, axis=1)
                ax.fill_between(x, low, high, color=colour, alpha=opacity, linewidth=0)
            for sample in values.T[:samples]:
                ax.plot(x, sample, color=style.INK, linewidth=0.6, alpha=0.55)
    known = np.pad(np.isfinite(middle), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    return ax.plot(
        x, middle, color=colour, linewidth=1.7, marker="o", markersize=3, markevery=alone
    )[0]


def ribbon_key(samples: int) -> tuple[list[Artist], list[str]]:
    """The handles and labels of a legend for `ribbons`."""
    handles: list[Artist] = [Line2D([], [], color=style.INK, linewidth=1.7)]
    handles += [Patch(color=style.INK, alpha=opacity, linewidth=0) for opacity in (0.4, 0.17)]
    labels = ["median", "middle 50% of iterations", "middle 90%"]
    if samples:
        handles.append(Line2D([], [], color=style.INK, linewidth=0.6))
        labels.append("single iterations")
    return handles, labels


def _draw(ax: Axes, quant: Quant, colour: str, samples: int) -> Line2D:
    style.plain_numbers(ax.yaxis)
    style.whole_numbers(ax.xaxis)
    return ribbons(ax, quant.years, quant.values.reshape(len(quant.years), -1), colour, samples)


def plot_series(panels: Panels, given: GivenAxes, *, title: str = "", samples: int = 0) -> Figure:
    """A panel for each quantity, one above the other."""
    check_number("samples", samples, least=0, whole=True)
    with sheet(len(panels), 1, (7.5, 1 + 1.6 * len(panels)), given, sharex=True) as page:
        for ax, (name, series) in zip(page.axes, panels.items(), strict=True):
            lines = [_draw(ax, q, style.colour(i), samples) for i, q in enumerate(series.values())]
            quant = next(iter(series.values()))
            ax.set_ylabel(style.wrapped(style.titled(name, quant.units), 20))
            style.from_zero(ax)
            if ax is page.axes[-1] or given is not None:
                ax.set_xlabel("Year")
        if title:
            page.title(title)
        spread = any(quant.iters > 1 for series in panels.values() for quant in series.values())
        if len(series) > 1:
            names = list(map(style.wrapped, series))
            side = "upper center" if spread else "lower center"
            page.legend(lines, names, side=side, ncols=min(len(names), 4))
        if spread:
            page.legend(*ribbon_key(samples), side="lower center", ncols=4)
    return page.figure


def plot_comparison(
    panels: Panels,
    *,
    lines: Mapping[str, Mapping[str, Quant]],
    start: int,
    samples: int,
    beside: Mapping[str, Panels],
) -> Figure:
    """A row for each procedure and a column for each quantity, which shares its scale.

    `beside` has, by name, the medians of other operating models.
    """
    check_number("samples", samples, least=0, whole=True)
    names = list(next(iter(panels.values())))
    width, height = 3 * len(panels), 1.2 + 1.55 * len(names)
    key_height = 0.25 * math.ceil(len(beside) / _KEY_COLUMNS)
    height += key_height
    # Fixed margins: solving a layout for this many panels takes longer than the simulation.
    margins = {"left": 1.35 / width, "right": 1 - 0.2 / width, "wspace": 0.42, "hspace": 0.14}
    margins |= {"bottom": (0.5 + key_height) / height, "top": 1 - 0.75 / height}
    options: style.Layout = {
        "sharex": True,
        "sharey": "col",
        "layout": "none",
        "gridspec_kw": margins,
    }
    with style.panels(len(names), len(panels), (width, height), **options) as (figure, axes):
        for column, (quantity, series) in zip(axes.T, panels.items(), strict=True):
            marks = lines.get(quantity, {})
            levels = {k: level for k, level in marks.items() if np.isfinite(level.values).any()}
            for number, (ax, quant) in enumerate(zip(column, series.values(), strict=True)):
                _draw(ax, quant, style.colour(number), samples)
                ax.axvline(start - 0.5, color="#999999", linewidth=0.8)
                for name, level in levels.items():
                    _draw_level(ax, name, level)
            medians = _draw_beside(column, [others[quantity] for others in beside.values()])
            style.whole_numbers(ax.xaxis, 5)
            column[0].set_title(style.titled(quantity, quant.units), y=1.02)
            top = _ceiling(series, {k: np.nanmax(level.values) for k, level in levels.items()})
            column[0].set_ylim(0, np.clip(1.05 * _highest(medians), top, 2 * top))
            column[-1].set_xlabel("Year")
        for ax, name in zip(axes[:, 0], names, strict=True):
            ax.set_ylabel(style.wrapped(name, 16), fontweight="bold")
            ax.yaxis.set_label_coords(-0.41, 0.5)
        handles, labels = ribbon_key(samples)
        handles += [Line2D([], [], **_reference_line(name)) for name in ("Blim", "MSY")]
        labels += ["Blim", "Bmsy, Fmsy"]
        if "Dynamic B0" in lines.get("SSB", {}):
            handles.append(Line2D([], [], **_reference_line("Dynamic B0")))
            labels.append("Dynamic B0")
        figure.legend(handles, labels, loc="upper center", ncols=len(labels))
        if beside:
            labels = [f"median in {name}" for name in beside]
            figure.legend(medians[: len(beside)], labels, loc="lower center", ncols=_KEY_COLUMNS)
    return figure


def _draw_level(ax: Axes, name: str, level: Quant) -> None:
    if len(level.years) > 1:
        ax.plot(level.years, level.values.ravel(), **_reference_line(name))
    else:
        ax.axhline(level.item(), **_reference_line(name))


def _draw_beside(column: np.ndarray, models: Sequence[Mapping[str, Quant]]) -> list[Line2D]:
    """The lines of the first row come first."""
    lines = []
    for row, ax in enumerate(column):
        for number, by_procedure in enumerate(models):
            median = list(by_procedure.values())[row]
            lines += ax.plot(
                median.years,
                median.values.ravel(),
                color="black",
                linewidth=0.9,
                marker=style.marker(number),
                markersize=3.5,
                markerfacecolor="white",
                markevery=max(len(median.years) // 5, 1),
            )
    return lines


def _highest(lines: Sequence[Line2D]) -> float:
    return max((np.nanmax(line.get_ydata(), initial=0) for line in lines), default=0)


def plot_estimates(rows: Mapping[str, Mapping[str, tuple[Quant, Quant]]]) -> Figure:
    """A row for each case, and a column for each quantity with its truth and its estimate."""
    quantities = list(dict.fromkeys(name for row in rows.values() for name in row))
    size = (0.8 + 3 * len(quantities), 1 + 1.7 * len(rows))
    with style.panels(len(rows), len(quantities), size, sharex=True) as (figure, axes):
        for line, (name, row) in zip(axes, rows.items(), strict=True):
            for quantity, (true, estimated) in row.items():
                ax = line[quantities.index(quantity)]
                handles: list[Artist] = [
                    _draw(ax, true, style.INK, 0),
                    _draw(ax, estimated, style.colour(1), 0),
                ]
                style.whole_numbers(ax.xaxis, 5)
                style.from_zero(ax)
                axes[0, quantities.index(quantity)].set_title(style.titled(quantity, true.units))
            line[0].set_ylabel(style.wrapped(name, 18), fontweight="bold")
        for ax in axes[-1]:
            ax.set_xlabel("Year")
        figure.align_ylabels()
        labels = ["true", "estimated"]
        if any(pair[1].iters > 1 for row in rows.values() for pair in row.values()):
            (_, *patches), (_, *shares) = ribbon_key(0)
            handles, labels = handles + patches, labels + shares
        figure.legend(handles, labels, loc="outside upper center", ncols=4)
    return figure


class _Line(TypedDict):
    color: str
    linewidth: float
    linestyle: Literal[":", "--", "-."]


def _reference_line(name: str) -> _Line:
    if name == "Blim":
        return {"color": "#b00020", "linewidth": 1.2, "linestyle": ":"}
    if name == "Dynamic B0":
        return {"color": "#777777", "linewidth": 0.9, "linestyle": "-."}
    return {"color": style.INK, "linewidth": 0.9, "linestyle": "--"}


def _ceiling(series: Mapping[str, Quant], levels: Mapping[str, float]) -> float:
    """Room for the ribbons and reference lines, unless a few collapses would flatten the rest."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        tops = [q.quantile([0.5, 0.95]).max("year", skipna=True).values for q in series.values()]
        median, upper = np.nanmax(np.reshape(tops, (-1, 2)), axis=0)
    return 1.08 * np.nanmax([min(upper, 3 * median or upper), *levels.values(), 0]) or 1
