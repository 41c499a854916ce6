"""What the plot of a curve shows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from flrpy import charts
from flrpy.dynamics.equations import Array
from flrpy.model.records.record import amended, title_of
from flrpy.model.recruitment.curve_data import CurveData, changed_names
from flrpy.model.recruitment.parameters import (
    COVARIATE,
    FORM,
    changing,
    forms_of,
    regime_starts,
)
from flrpy.model.recruitment.through_time import recruits_of, settled, settled_note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FOR_EVER = 10**6  # A year that follows every regime, and a span that holds every covariate.
_YEAR_CLASSES = 10_000  # Enough draws for smooth bands.


def plot_curve(sr: CurveData, ax: charts.GivenAxes) -> Figure:
    title = title_of(sr) + (", changed since its fit" if changed_names(sr) else "")
    if note := settled_note(sr, _FOR_EVER, _FOR_EVER):
        title += f"\n{note}"
    latest = settled(sr, _FOR_EVER, _FOR_EVER)
    grid = np.linspace(1e-6, 1.05, 200) * _highest_ssb(latest)
    recruits = _along(latest, grid)
    lines = _earlier_regimes(sr, grid)
    if sr.ssb is None or sr.rec is None:
        return charts.plot_recruitment(grid, recruits, title, ax, lines=lines)
    ensemble = isinstance(sr.model, tuple)
    if ensemble:
        lines |= _forms(sr, recruits)
        recruits = _year_classes(recruits, sr.sd().values.ravel())
    data = sr.ssb, sr.rec, sr.residuals()
    return charts.plot_recruitment(grid, recruits, title, ax, data, lines=lines, noisy=ensemble)


def _highest_ssb(sr: CurveData) -> float:
    if sr.ssb is not None:
        return float(np.nan_to_num(sr.ssb.values).max()) or 1.0  # A geomean may have no SSB.
    form, names = next(iter(forms_of(sr.model).items()), ("", {"b": "b", "ssb0": "ssb0"}))
    bends = [sr.params[names[key]] for key in ("ssb0", "b") if names.get(key) in sr.params]
    scale = bends[0].median().item() if bends else 1.0
    if scale <= 0:
        return 1.0
    return 3 / scale if form == "ricker" else 3 * scale


def _along(sr: CurveData, grid: Array) -> Array:
    """Recruits by (SSB, iter)."""
    return np.broadcast_to(recruits_of(sr)(grid[:, None]), (len(grid), sr.iters))


def _earlier_regimes(sr: CurveData, grid: Array) -> dict[str, Array]:
    """The median curve of each, if they are few enough to tell apart."""
    starts = regime_starts(sr.params)
    params = dict(sr.params)
    if COVARIATE in changing(params):
        params[COVARIATE] = settled(sr, _FOR_EVER, _FOR_EVER).params[COVARIATE]
    steady = amended(sr, params=params)
    return {
        f"up to {start - 1}": np.median(_along(settled(steady, start - 1, 1), grid), axis=1)
        for start in (starts if len(starts) <= 5 else ())
    }


def _forms(sr: CurveData, recruits: Array) -> dict[str, Array]:
    """The median curve of each form, among the iterations that follow it."""
    form = np.broadcast_to(sr.params[FORM].values.ravel(), sr.iters)
    return {
        f"{name}, {weight:.0%}": np.median(recruits[:, form == place], axis=1)
        for place, (name, weight) in enumerate(sr.weights().items())
        if weight > 0
    }


def _year_classes(recruits: Array, sd: Array) -> Array:
    """Each iteration's curve, with lognormal noise at even quantiles."""
    from scipy.special import ndtri

    count = max(_YEAR_CLASSES // recruits.shape[1], 50)
    scores = ndtri((np.arange(count) + 0.5) / count)
    return (recruits[:, None] * np.exp(scores[:, None] * sd)).reshape(len(recruits), -1)
