"""Scan: the reference points and curves that `eqsim` finds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import pandas as pd
import xarray as xr

from flrpy import charts
from flrpy.basics.frozen import Frozen
from flrpy.quant.display import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEANINGS = {
    "fmsy": "the peak of median landings, with no rule",
    "fmsy_lower": "the lowest F with 95% of that peak",
    "fmsy_upper": "the highest such F",
    "fp05": "the F with a 5% risk to Blim, with no rule",
    "fp05_rule": "the same under the rule",
    "flim": "the F with a 50% risk, with no advice error",
    "fmsy_capped": "fmsy, or the precautionary F if that is less",
    "fmsy_lower_capped": "the lowest F with 95% of the landings there",
    "fmsy_upper_capped": "fmsy_upper, or the precautionary F if that is less",
    "msy": "median landings at fmsy",
    "bmsy": "median SSB at fmsy",
    "btrigger_candidate": "the 5th percentile of SSB at fmsy, with no advice error",
}


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Scan(Frozen):
    """What `eqsim` returns.

    - `points`: each reference point by name. One that lies outside the scanned F is NaN.
    - `curves`: by `run` and `f`, the `risk` that SSB is below Blim, and each `quantile` and the
      mean of `landings`, `catch`, `ssb`, `rec` and the `fbar` that was realised.
    - `notes`: what was assumed, in words.
    """

    points: dict[str, float]
    curves: xr.Dataset
    blim: float
    btrigger: float | None
    notes: dict[str, str]

    def summary(self) -> pd.DataFrame:
        """The points as a table, with what each one means."""
        rows = {name: (value, MEANINGS[name]) for name, value in self.points.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "meaning"])
        return table.rename_axis("point")

    def plot(self, *, ax: charts.GivenAxes = None) -> Figure:
        """Landings, SSB, recruitment and risk against F, with the points marked."""
        return charts.plot_scan(self.curves, self.points, self.blim, self.btrigger, ax)

    def __repr__(self) -> str:
        lines = []
        for name, value in self.points.items():
            shown = f"{value:.3f}" if name.startswith("f") else number(value)
            lines.append(f"{name:<19}{shown:>9}  {MEANINGS[name]}")
        return "\n".join([*lines, *(f"{name}: {note}" for name, note in self.notes.items())])
