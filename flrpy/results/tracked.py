"""The series that procedures tracked: as a Dataset, in a figure, and for a statistic."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from flrpy import charts
from flrpy.basics.checks import check_choice
from flrpy.basics.errors import FlrpyError
from flrpy.loop.run import Run
from flrpy.model.records.names import the_one
from flrpy.model.records.pieces import as_pieces
from flrpy.quant.quant import Quant
from flrpy.results.evaluation import Evaluation
from flrpy.results.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flrpy.charts.sheet import GivenAxes


def dataset(evaluation: Evaluation) -> xr.Dataset:
    found = {
        (om, procedure, unit): series
        for om, procedure, run in evaluation.each()
        for unit, series in run.tracked.items()
        if series
    }
    years = [year for series in found.values() for year in next(iter(series.values())).years]
    _check_any(found)
    units = dict.fromkeys(unit for _, _, unit in found)
    table = Table(
        {"om": evaluation.runs, "procedure": evaluation.procedures, "unit": units},
        range(min(years), max(years) + 1),
        evaluation.first_run.status.labels("iter"),
    )
    for where, series in found.items():
        table.add(where, series)
    return xr.Dataset(dict(sorted(table.as_tuples().items())), table.coords)


def array(evaluation: Evaluation, name: str) -> xr.DataArray:
    every = dataset(evaluation)
    check_choice("A tracked name", name, [str(held) for held in every])
    return every[name]


def figure(
    evaluation: Evaluation,
    names: str | Sequence[str] | None,
    om: str | None,
    unit: str | None,
    ax: GivenAxes,
) -> Figure:
    runs = dict(evaluation.runs[evaluation.shown(om)])
    units = {held: None for run in runs.values() for held in run.tracked if run.tracked[held]}
    _check_any(units)
    unit = the_one("unit", unit, units)
    series = {name: run.tracked[unit] for name, run in runs.items() if run.tracked.get(unit)}
    known = sorted({name for tracked in series.values() for name in tracked})
    panels = {}
    for name in as_pieces(names) or known:
        check_choice("A tracked name", name, known)
        example = next(tracked[name] for tracked in series.values() if name in tracked)
        panels[name] = {
            procedure: tracked.get(name, example * np.nan) for procedure, tracked in series.items()
        }
    return charts.plot_series(panels, ax)


def for_stock(evaluation: Evaluation, run: Run, stock: str, name: str, unit: str | None) -> Quant:
    """What the unit that manages a stock tracked. It is missing if only other procedures did."""
    units = [held for held, managed in run.units.items() if stock in managed.populations]
    if unit is not None and run.tracked:
        check_choice("unit", unit, run.tracked)
    elif len(run.tracked) > 1:
        unit = the_one("unit", None, units) if units else None
    else:
        unit = next(iter(run.tracked), None)
    if unit is not None and name in run.tracked[unit]:
        return run.tracked[unit][name]
    known = {
        held
        for _, _, other in evaluation.each()
        for series in other.tracked.values()
        for held in series
    }
    _check_any(known)
    check_choice("A tracked name", name, sorted(known))
    return run.status * np.nan


def _check_any(tracked: Collection[object]) -> None:
    if not tracked:
        raise FlrpyError("Nothing was tracked. Call view.track(name, value) in a rule or step.")
