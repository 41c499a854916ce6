"""What the report says of a reference set: its models, and which of their differences matter."""

import pandas as pd

from flrpy.reports.page import embedded
from flrpy.results import factors, figures
from flrpy.results.drawn import beside_pool
from flrpy.results.evaluation import Evaluation
from flrpy.results.headline import headline
from flrpy.results.pooled import pooled_stocks
from flrpy.results.statistics import PRECAUTIONARY


def members(evaluation: Evaluation) -> pd.DataFrame:
    """A row for each model, with its share of the weight and its levels."""
    varied = factors.varied_factors(evaluation, list(evaluation.runs))
    shares = {om: f"{evaluation.shares.get(om, 0):.1%}" for om in evaluation.weights}
    weights = {om: shares.get(om, "robustness") for om in evaluation.runs}
    return pd.concat([pd.DataFrame({"Weight": weights}), pd.DataFrame(varied, dtype=str)], axis=1)


def shared_assumptions(evaluation: Evaluation) -> dict[str, str]:
    """Those of the reference models. Where they differ, the heaviest model's is an example."""
    heaviest = max(evaluation.shares, key=evaluation.shares.__getitem__)
    notes = {om: evaluation.histories[om].assumptions for om in evaluation.shares}
    shared = {}
    for heading in dict.fromkeys(heading for each in notes.values() for heading in each):
        note = notes[heaviest].get(heading, "none")
        is_shared = all(each.get(heading) == note for each in notes.values())
        shared[heading] = note if is_shared else f"differs by model. In “{heaviest}”: {note}"
    return shared


def with_robustness(
    evaluation: Evaluation, table: pd.DataFrame, pool: pd.DataFrame
) -> pd.DataFrame:
    """Some rows of the pool's, and those of the robustness models for the same stock and period."""
    stocks = beside_pool(evaluation, pool["stock"].iloc[0])
    is_wanted = (table["om"].map(stocks) == table["stock"]) & table["period"].isin(pool["period"])
    return pd.concat([pool, table[is_wanted]])


def side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    """Under each procedure, the pool and then each robustness model."""
    order = {name: place for place, name in enumerate(rows["procedure"].unique())}
    rows = rows.sort_values("procedure", key=lambda names: names.map(order), kind="stable")
    return headline(rows.assign(procedure=rows["procedure"] + ": " + rows["om"]))


def risky_rows(rows: pd.DataFrame) -> set[str]:
    """Those of `side_by_side` whose risk is too high."""
    risky = rows[(rows["statistic"] == "risk3") & (rows["value"] > PRECAUTIONARY)]
    return set(risky["procedure"] + ": " + risky["om"])


def factor_effects(evaluation: Evaluation, rows: pd.DataFrame) -> pd.DataFrame | None:
    """Of the statistics that some factor moves. `rows` are the pool's, for one stock and period."""
    stock, known = rows["stock"].iloc[0], set(rows["statistic"][rows["value"].notna()])
    names = [name for name in figures.USUAL_EFFECTS if name in known]
    if not names or not factors.varied_factors(evaluation, list(pooled_stocks(evaluation)[stock])):
        return None
    first = rows.iloc[0]
    years = int(first["first_year"]), int(first["last_year"])
    # The pool's years span those of its models, which may start in different ones.
    procedure = next(iter(evaluation.procedures))
    simulated = (evaluation.runs[om][procedure].status.years for om in evaluation.shares)
    is_shared = all(set(years) <= set(each) for each in simulated)
    table = factors.effects(evaluation, names, years if is_shared else "all", stock)
    moved = table[table.groupby("statistic")["effect"].transform("max") > 0]
    return moved if len(moved) else None


def factor_figure(effects: pd.DataFrame | None) -> str | None:
    return None if effects is None else embedded(figures.effects_drawn(effects, None))
