"""What the report says of a reference set: its models, and which of their differences matter."""

import pandas as pd

from flrpy.reports.page import embedded
from flrpy.results import factors, figures
from flrpy.results.drawn import beside_pool
from flrpy.results.evaluation import Evaluation
from flrpy.results.headline import headline
from flrpy.results.pooled import pooled_stocks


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


def factor_figure(evaluation: Evaluation, rows: pd.DataFrame) -> str | None:
    """Over all the managed years. `rows` are the pool's, for one stock."""
    stock, known = rows["stock"].iloc[0], set(rows["statistic"][rows["value"].notna()])
    names = [name for name in figures.USUAL_EFFECTS if name in known]
    if not names or not factors.varied_factors(evaluation, list(pooled_stocks(evaluation)[stock])):
        return None
    return embedded(figures.factor_effects(evaluation, names, "all", stock, None))
