"""The tables and figures of the North Sea cod study."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

import flrpy as fl
from flrpy.studies.reproduction import Section, beside

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SOURCES = {
    True: "The data are the workshop's own.",
    False: "No --data was given, so the stock is a simulated stand-in, and its figures are not "
    "expected to match the workshop's.",
}
# Each statistic's heading, and its decimals.
_COLUMNS = {
    "catch_median_long": ("Catch (t)", 0),
    "ssb_median_long": ("SSB (t)", 0),
    "fbar_median_long": ("Fbar", 3),
    "risk3_long": ("Risk 3", 3),
    "iav_long": ("Change in catch", 3),
}
_CLOSED_COLUMNS = {
    "ssb_median_short": ("Short-term SSB (t)", 0),
    "ssb_median_medium": ("Medium-term SSB (t)", 0),
    "ssb_median_long": ("Long-term SSB (t)", 0),
    "risk3_short": ("Short-term risk 3", 3),
}


def sections(
    comparison: pd.DataFrame,
    full: fl.Results,
    quick: fl.Results,
    shortcut: fl.Shortcut,
    periods: Mapping[str, tuple[int, int]],
) -> dict[str, Section]:
    cells = list(dict.fromkeys(key.rpartition("/")[0] for key in comparison.index))
    closed = [cell for cell in cells if cell.endswith("F0")]
    fished = [cell for cell in cells if cell not in closed]
    failed = (full.series()["status"] > 0).sum().item()
    return {
        "The rules": [
            "Medians over 2029-2038, with the workshop's figures in brackets. "
            "Risk 3 is the highest yearly chance that SSB is below Blim. Under "
            f"the baseline, {failed:,} assessments or forecasts failed.",
            _beside_published(comparison, fished, _COLUMNS),
        ],
        "No fishing": [_beside_published(comparison, closed, _CLOSED_COLUMNS)],
        "A shortcut in place of SAM": [
            f"{shortcut}. Those are SAM's own errors in SSB under the first rule, which one "
            "would not know without the full loop. The forecast is then deterministic. Each risk "
            "has its Monte Carlo error.",
            _risks({"SAM": full, "Shortcut": quick}, periods["long"]),
        ],
        "The stock under the first two rules": [_trajectories(full, fished[:2])],
    }


def _label(cell: str) -> str:
    cell = cell.replace("/ftrgt_", ", F ").replace("/btrigger_", ", trigger ")
    return cell.replace("/", ": ").replace("F0", "F = 0")


def _beside_published(
    comparison: pd.DataFrame, cells: list[str], columns: Mapping[str, tuple[str, int]]
) -> pd.DataFrame:
    ours, theirs = comparison["reproduced"], comparison["published"]
    rows = {
        _label(cell): {
            heading: beside(ours[f"{cell}/{name}"], theirs[f"{cell}/{name}"], digits)
            for name, (heading, digits) in columns.items()
        }
        for cell in cells
    }
    return pd.DataFrame(rows).T.rename_axis("Run")


def _trajectories(results: fl.Results, cells: list[str]) -> "Figure":
    series = results.series().sel(year=slice(1990, None)).squeeze(["om", "stock"], drop=True)
    titles = {"ssb": "SSB", "catch": "Catch", "fbar": "Fbar"}
    return fl.plot_quants(
        {
            title: {
                _label(cell): fl.Quant.from_xarray(series[name].sel(procedure=cell, drop=True))
                for cell in cells
            }
            for name, title in titles.items()
        }
    )


def _risks(runs: Mapping[str, fl.Results], years: tuple[int, int]) -> pd.DataFrame:
    rows: dict[str, dict[str, str]] = {}
    for statistic, heading in (("risk3", "Risk 3"), ("risk1", "Risk 1")):
        for name, results in runs.items():
            table = results.performance(periods={"long": years})
            for row in table[table["statistic"] == statistic].to_dict("records"):
                if row["procedure"] != "F0":
                    shown = f"{row['value']:.3f} ± {row['mc_error']:.3f}"
                    rows.setdefault(_label(row["procedure"]), {})[f"{heading}: {name}"] = shown
    return pd.DataFrame(rows).T.rename_axis("Rule")
