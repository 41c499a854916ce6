"""The report: one HTML file, with its figures inside, written for a manager to read."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from flrpy._checks import brief, check_kind
from flrpy._errors import FlrpyError
from flrpy._files import PathLike
from flrpy.assess.assessment import Assessment
from flrpy.io import assessment_report, simulation_report
from flrpy.io.page import embedded, write_page
from flrpy.mse.comparison import frontier
from flrpy.mse.figures import has_msy, tradeoff
from flrpy.mse.performance import HEADLINE, PRECAUTIONARY, STATISTICS
from flrpy.mse.results import Results
from flrpy.mse.simulation_test import SimulationTest
from flrpy.mse.summary import (
    cell,
    estimated_over_true,
    headline,
    misjudged,
    overall_period,
    troubles,
)
from flrpy.quant.display import number

_MOST_DRAWN = 8


def write_report(
    results: Results | SimulationTest | Assessment | Mapping[str, Sequence[Any]],
    path: PathLike,
    *,
    performance: pd.DataFrame | None = None,
    title: str = "",
    description: str = "",
) -> None:
    """Write a self-contained page on an MSE, a simulation test, or an Assessment's diagnostics.

    For an MSE, give `performance` to show your own periods and statistics. For a page of your
    own, give a dict of headings, each with a list of paragraphs, DataFrames and figures.
    """
    if isinstance(results, SimulationTest):
        results, title = simulation_report.sections(results), title or "Simulation test"
    if isinstance(results, Mapping):
        sections = {str(name): _blocks(name, own) for name, own in results.items()}
        write_page("own", path, title=title or "Report", description=description, sections=sections)
        return
    if isinstance(results, Assessment):
        usual = " ".join(["Assessment", *["of", results.stock.name] * bool(results.stock.name)])
        write_page(
            "assessment",
            path,
            title=title or results.title or usual,
            description=description or results.description,
            **assessment_report.contents(results),
        )
        return
    check_kind("results", results, Results)
    table = results.performance() if performance is None else performance
    write_page(
        "report",
        path,
        title=title or "Management strategy evaluation",
        description=description,
        results=results,
        sections=list(_sections(results, table)),
        units=_units(results),
        glossary=[STATISTICS[name] for name in HEADLINE if name in set(table["statistic"])],
        fleets=_fleets(results),
    )


def _blocks(heading: str, given: Any) -> list[tuple[str, Any]]:
    blocks: list[tuple[str, Any]] = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if isinstance(one, str):
            blocks.append(("text", one))
        elif isinstance(one, pd.DataFrame):
            flat = one.reset_index([name for name in one.index.names if name is not None])
            blocks.append(("table", flat.map(lambda x: number(x) if isinstance(x, float) else x)))
        elif hasattr(one, "savefig"):
            blocks.append(("figure", (embedded(one), 6 * one.get_figwidth())))
        else:
            raise FlrpyError(
                f"{heading!r} may hold text, DataFrames and figures, not {brief(one)}."
            )
    return blocks


def _shown(results: Results, best: pd.DataFrame) -> list[str]:
    """The procedures that get figures of their own: among many, some of those on the frontier."""
    if len(results.procedures) <= _MOST_DRAWN:
        return list(results.procedures)
    spots = np.linspace(0, len(best) - 1, min(len(best), _MOST_DRAWN)).round().astype(int)
    return list(best.index.get_level_values("procedure")[spots])


def _sections(results: Results, table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    groups = list(table.groupby(["om", "stock"], sort=False))
    for (om, stock), rows in groups:
        period = overall_period(rows)
        overall = rows[rows["period"] == period]
        points = results.reference_points(om=om, stock=stock)
        values = overall.pivot(index="procedure", columns="statistic", values="value")
        chosen = {"om": om, "stock": stock}
        drawn = results.sel(procedure=_shown(results, frontier(overall, "catch", "risk3")))
        yield {
            "heading": f"{stock}, in operating model “{om}”" if len(groups) > 1 else "",
            "years": _years(overall),
            "findings": _findings(overall, points["blim"].median().item(), points["blim"].units),
            "table": headline(overall),
            "risky": set(values.index[values["risk3"] > PRECAUTIONARY]),
            "risk_column": STATISTICS["risk3"].label,
            "troubles": troubles(results, om) + misjudged(results, om),
            "periods": {
                f"{name}: {_years(part)}": headline(part)
                for name, part in rows.groupby("period", sort=False)
                if name != period
            },
            "tradeoff": embedded(tradeoff(overall, "risk3", "catch", None))
            if len(values) > 1
            else None,
            "trajectories": embedded(drawn.plot(**chosen)),
            "drawn": len(drawn.procedures),
            "kobe": embedded(drawn.plot_kobe(**chosen)) if has_msy(points) else None,
            "assumptions": results._histories[om].assumptions
            | {"Reference values": _points(points)},
        }


def _units(results: Results) -> pd.DataFrame:
    """What was caught in each management unit, and how well its SSB was known."""
    rows = {}
    for om, procedure, run in results._each():
        for name, unit in run.units.items():
            managed = slice(run.first_advice, None)
            catch, fbar = (unit.series[key].sel(year=managed) for key in ("catch", "fbar"))
            judged = unit.series["ssb"]
            if unit.population is not None:
                judged = results._annual(om, procedure, unit.population)["ssb"]
            ratio = estimated_over_true(unit.perceived["ssb"], judged)
            label = f"{procedure}: {name}" + f", in “{om}”" * (len(results.operating_models) > 1)
            rows[label] = {
                "Mean catch": f"{number(catch.mean().item())} {catch.units}".strip(),
                "Mean F": cell("fbar", fbar.mean().item()),
                "Estimated / true SSB": "n/a" if np.isnan(ratio) else f"{ratio:.2f}",
                "Failed": cell("failures", (unit.status > 0).mean().item()),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def _fleets(results: Results) -> pd.DataFrame:
    """Each fleet's mean effort and earnings, and what stopped it, where the model has those."""
    rows = {}
    for om, procedure, run in results._each():
        if not run.quotas and all(f.prices is None for f in results._histories[om].fleets.values()):
            continue
        found = results.fishery(procedure, om=om).sel(year=slice(results._first_advice(om), None))
        for name in found["fleet"].values if {"choke", "profit"} & set(found) else ():
            own, row = found.sel(fleet=name), {}
            if "revenue" in own:
                own["revenue"] = own["revenue"].sum("stock", min_count=1)
            for key in (key for key in ("effort", "revenue", "profit") if key in own):
                mean = own[key].values.mean()
                row[f"Mean {key}"] = "n/a" if np.isnan(mean) else number(mean)
            if "choke" in own:
                shares = own["choke"].to_series().value_counts(normalize=True)
                row["Stopped by"] = ", ".join(
                    f"{k or 'no quota'} {v:.0%}" for k, v in shares.items()
                )
            label = f"{procedure}: {name}" + f", in “{om}”" * (len(results.operating_models) > 1)
            rows[label] = row
    return pd.DataFrame.from_dict(rows, orient="index").fillna("n/a")


def _years(rows: pd.DataFrame) -> str:
    return f"{rows['first_year'].iloc[0]} to {rows['last_year'].iloc[0]}"


def _points(points: dict[str, Any]) -> str:
    shown = []
    for name in ("blim", "bmsy", "fmsy"):
        value, units = points[name].median().item(), "" if name == "fmsy" else points[name].units
        shown.append(
            f"{name.capitalize()} "
            + ("does not exist" if np.isnan(value) else f"{number(value)} {units}".strip())
        )
    return "; ".join(shown)


def _findings(rows: pd.DataFrame, blim: float, units: str) -> list[str]:
    """What the table shows, in sentences. They describe, and leave the choice to the reader."""
    value, error = (
        rows.pivot(index="procedure", columns="statistic", values=v) for v in ("value", "mc_error")
    )
    order = list(rows["procedure"].unique())
    value, error = value.loc[order], error.loc[order]
    safe = value[value["risk3"] <= PRECAUTIONARY]
    limit = f"{number(blim)} {units}".strip()
    if len(value) == 1:
        who = f"“{order[0]}” {'keeps' if len(safe) else 'does not keep'}"
    else:
        who = f"{len(safe) or 'None'} of the {len(value)} procedures keep{'s' * (len(safe) < 2)}"
    found = [
        f"{who} the yearly risk of the spawning stock falling below its limit ({limit}) "
        f"to {PRECAUTIONARY:.0%} or less."
    ]
    if len(safe) > 1:
        most, steady = safe["catch"].idxmax(), safe["catch_variation"].idxmin()
        catch = f"{cell('catch', safe.at[most, 'catch'])} {units}".strip()
        change = cell("catch_variation", safe.at[steady, "catch_variation"])
        found.append(f"Of those, “{most}” has the highest mean catch, at {catch}.")
        found.append(f"Of those, “{steady}” has the steadiest, changing by {change} a year.")
    close = value.index[(value["risk3"] - PRECAUTIONARY).abs() < 2 * error["risk3"]]
    if len(close):
        names = ", ".join(f"“{name}”" for name in close)
        found.append(
            f"The risk under {names} is too close to {PRECAUTIONARY:.0%} to call "
            "without more simulations."
        )
    return found
