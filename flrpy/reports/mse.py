"""What the report on a management strategy evaluation shows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from flrpy.quant.display import number
from flrpy.quant.quant import Quant
from flrpy.reports import reference_set
from flrpy.reports.findings import findings, kobe_findings, robustness_findings
from flrpy.reports.page import embedded
from flrpy.results.bias import biases
from flrpy.results.comparison import choices, frontier
from flrpy.results.drawn import drawn, is_pool
from flrpy.results.evaluation import Evaluation
from flrpy.results.figures import has_msy, tradeoff, typical
from flrpy.results.headline import MEDIANS, cell, has_medians, headline, overall_period
from flrpy.results.recorded import evaluation_of
from flrpy.results.results import Results
from flrpy.results.statistics import HEADLINE, PRECAUTIONARY, STATISTICS
from flrpy.results.tables import by_fleet
from flrpy.results.troubles import cautions, targets_on_truth, troubles

_MOST_DRAWN = 8


def contents(results: Results, performance: pd.DataFrame | None) -> dict[str, object]:
    table = results.performance() if performance is None else performance
    evaluation = evaluation_of(results)
    return {
        "results": results,
        "sections": list(_sections(results, table)),
        "members": reference_set.members(evaluation) if evaluation.is_pooled else None,
        "units": _units(evaluation),
        "glossary": [STATISTICS[name] for name in HEADLINE if name in set(table["statistic"])],
        "fleets": _fleets(evaluation),
    }


def _shown(results: Results, best: pd.DataFrame) -> list[str]:
    """The procedures that get figures of their own: among many, some of those on the frontier."""
    if len(results.procedures) <= _MOST_DRAWN:
        return list(results.procedures)
    spots = np.linspace(0, len(best) - 1, min(len(best), _MOST_DRAWN)).round().astype(int)
    return list(best.index.get_level_values("procedure")[spots])


def _sections(results: Results, table: pd.DataFrame) -> Iterator[dict[str, object]]:
    """One for each operating model and stock. A reference set counts as one model."""
    evaluation = evaluation_of(results)
    groups = list(table.groupby(["om", "stock"], sort=False))
    for (om, stock), rows in groups:
        period = overall_period(rows)
        overall = rows[rows["period"] == period]
        pooled = is_pool(evaluation, om)
        models = evaluation.sel(om=list(evaluation.shares)) if pooled else evaluation
        only = None if pooled else om
        values = overall.pivot(index="procedure", columns="statistic", values="value")
        candidates = choices(evaluation, overall)
        some = results.sel(procedure=_shown(results, frontier(candidates, "catch", "risk3")))
        points = drawn(evaluation.sel(procedure=list(some.procedures)[:1]), om, stock).points
        periods = {
            f"{name}: {_years(part)}": headline(part)
            for name, part in rows.groupby("period", sort=False)
            if name != period
        }
        shown, sentences = headline(overall), findings(candidates, points["blim"], pooled=pooled)
        compared = reference_set.with_robustness(evaluation, table, overall) if pooled else overall
        effects = reference_set.factor_effects(evaluation_of(some), overall) if pooled else None
        if pooled:
            sentences += kobe_findings(candidates, effects)
        against = _against(compared) if evaluation.weights else "risk3"
        if has_others := len(compared) > len(overall):
            sentences += robustness_findings(choices(evaluation, compared))
        notes = (
            reference_set.shared_assumptions(models) if pooled else models.histories[om].assumptions
        )
        yield {
            "heading": _heading(evaluation, om, stock) if pooled or len(groups) > 1 else "",
            "years": _years(overall),
            "findings": sentences,
            "table": shown,
            "pooled": pooled,
            "robustness": reference_set.side_by_side(compared) if has_others else None,
            "factors": reference_set.factor_figure(effects),
            "risky_beside": reference_set.risky_rows(compared),
            "against": against,
            "medians": MEDIANS if any(map(has_medians, [shown, *periods.values()])) else "",
            "risky": set(values.index[values["risk3"] > PRECAUTIONARY]),
            "risk_column": STATISTICS["risk3"].label,
            "troubles": troubles(models, only) + cautions(models, only),
            "on_truth": targets_on_truth(models, only),
            "periods": periods,
            "tradeoff": embedded(tradeoff(evaluation, compared, against, "catch", None))
            if len(values) > 1
            else None,
            "trajectories": embedded(some.plot(om=om, stock=stock)),
            "drawn": len(some.procedures),
            "kobe": embedded(some.plot_kobe(om=om, stock=stock)) if has_msy(points) else None,
            "assumptions": notes
            | {"Reference values, as medians" if pooled else "Reference values": _points(points)}
            | _on_truth(models, only),
        }


def _against(rows: pd.DataFrame) -> str:
    """What catch is traded against. Risks that are all zero would tell no procedures apart."""
    risks, green = (rows["value"][rows["statistic"] == name] for name in ("risk3", "kobe_green"))
    return "kobe_green" if (risks == 0).all() and green.nunique() > 1 else "risk3"


def _heading(evaluation: Evaluation, om: str, stock: str) -> str:
    stock = "the stock" if stock == "stock" else stock
    if is_pool(evaluation, om):
        return f"{stock}, over the reference set"
    is_robustness = evaluation.weights and om not in evaluation.weights
    return f"{stock}, in {'robustness' if is_robustness else 'operating'} model “{om}”"


def _on_truth(evaluation: Evaluation, om: str | None) -> dict[str, str]:
    """The assumption, if any procedure's advice is not a catch or an effort."""
    if not (targets := targets_on_truth(evaluation, om)):
        return {}
    return {
        "Targets on the true stock": (
            f"The target on {targets} was applied to the true stock, with no quota between. "
            "That takes exact knowledge of the stock, which no manager has, so the risks are "
            "likely to be too low. Adding TAC() to a procedure's advice sets a quota from the "
            "estimate instead."
        )
    }


def _row_name(evaluation: Evaluation, om: str, procedure: str, part: str) -> str:
    where = f", in “{om}”" if evaluation.has_several_models else ""
    return f"{procedure}: {part}{where}"


def _units(evaluation: Evaluation) -> pd.DataFrame:
    """What was caught in each management unit, and how well its SSB was known."""
    rows = {}
    for om, procedure, run in evaluation.each():
        by_unit = biases(evaluation, om, procedure, run) if run.units else {}
        for name, unit in run.units.items():
            managed = slice(evaluation.first_advice(om), None)
            catch, fbar = (unit.series[key].sel(year=managed) for key in ("catch", "fbar"))
            ratio = by_unit[name]["ssb"].ratio if name in by_unit else np.nan
            rows[_row_name(evaluation, om, procedure, name)] = {
                "Mean catch": f"{number(catch.mean().item())} {catch.units}".strip(),
                "Mean F": cell("fbar", fbar.mean().item()),
                "Estimated / true SSB": "n/a" if np.isnan(ratio) else f"{ratio:.2f}",
                "Failed": cell("failures", (unit.status.sel(year=managed) > 0).mean().item()),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def _fleets(evaluation: Evaluation) -> pd.DataFrame:
    """Each fleet's mean effort and earnings, and what stopped it, where the model has those."""
    rows = {}
    for om, procedure, run in evaluation.each():
        fleets = evaluation.histories[om].fleets.values()
        if not run.quotas and all(fleet.prices is None for fleet in fleets):
            continue
        managed = slice(evaluation.first_advice(om), None)
        fishery = by_fleet(evaluation.totalled(procedure, om)).sel(year=managed)
        if "choke" in fishery or "profit" in fishery:
            for name in fishery["fleet"].values:
                row = _fleet_row(fishery.sel(fleet=name))
                rows[_row_name(evaluation, om, procedure, name)] = row
    return pd.DataFrame.from_dict(rows, orient="index").fillna("n/a")


def _fleet_row(fleet: xr.Dataset) -> dict[str, str]:
    row = {}
    if "revenue" in fleet:
        fleet["revenue"] = fleet["revenue"].sum("stock", min_count=1)
    for key in ("effort", "revenue", "profit"):
        if key in fleet:
            mean = fleet[key].values.mean()
            row[f"Mean {key}"] = "n/a" if np.isnan(mean) else number(mean)
    if "choke" in fleet:
        shares = fleet["choke"].to_series().value_counts(normalize=True)
        causes = [f"{stock or 'no quota'} {share:.0%}" for stock, share in shares.items()]
        row["Stopped by"] = ", ".join(causes)
    return row


def _years(rows: pd.DataFrame) -> str:
    return f"{rows['first_year'].iloc[0]} to {rows['last_year'].iloc[0]}"


def _points(points: dict[str, Quant]) -> str:
    shown = []
    for name in ("blim", "bmsy", "fmsy"):
        value, units = typical(points[name]), "" if name == "fmsy" else points[name].units
        words = "does not exist" if np.isnan(value) else f"{number(value)} {units}".strip()
        if len(points[name].years) > 1 and not np.isnan(value):
            words = f"changes by year, and is typically {words}"
        shown.append(f"{name.capitalize()} {words}")
    return "; ".join(shown)
