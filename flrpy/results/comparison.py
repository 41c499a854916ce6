"""Procedures side by side: by iteration, over a grid, and on the frontier of a trade-off."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from flrpy.basics.checks import check_choice
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.model.records.names import the_one
from flrpy.model.records.pieces import as_pieces
from flrpy.results.evaluation import Evaluation
from flrpy.results.formulas import rank_among
from flrpy.results.grids import cells, short_names
from flrpy.results.measuring import values_by_run
from flrpy.results.performance import performance_table
from flrpy.results.periods import Period, one_period
from flrpy.results.statistics import NameOrFunction, UserStatistics, best_end


def one_table(
    evaluation: Evaluation, period: Period, stock: str | None, added: UserStatistics | None
) -> pd.DataFrame:
    """The performance of one stock in one period. Unnamed, it is each model's only stock."""
    periods, name = one_period(period)
    table = performance_table(evaluation, periods, added, only=name)
    if stock is None and all(len(history.biols) == 1 for history in evaluation.histories.values()):
        return table
    return table[table["stock"] == the_one("stock", stock, dict.fromkeys(table["stock"]))]


def means(evaluation: Evaluation, period: Period, added: UserStatistics | None) -> pd.DataFrame:
    periods, name = one_period(period)
    table = performance_table(evaluation, periods, added, only=name)
    keys = [k for k in ("om", "procedure", "stock") if k == "procedure" or table[k].nunique() > 1]
    return _means(table, keys).rename_axis(columns=None)


def by_iteration(
    evaluation: Evaluation, statistic: NameOrFunction, period: Period, stock: str | None
) -> xr.DataArray:
    by_run = values_by_run(evaluation, statistic, period, stock)
    iters = evaluation.first_run.status.labels("iter")
    coords = {
        "om": list(evaluation.runs),
        "procedure": list(evaluation.procedures),
        "iter": list(iters),
    }
    values = [
        [np.broadcast_to(by_run[om, name], len(iters)) for name in evaluation.procedures]
        for om in evaluation.runs
    ]
    return xr.DataArray(np.array(values), coords, list(coords))


def ranks(
    evaluation: Evaluation, statistic: NameOrFunction, best: str | None, period: Period
) -> xr.DataArray:
    best = best or best_end(statistic)
    check_choice("For this statistic, best", best, ("low", "high"))
    ranked = evaluation.sel(procedure=evaluation.ranked)
    models_of: dict[str, list[str]] = {}
    for om, history in evaluation.histories.items():
        for stock in history.biols:
            models_of.setdefault(stock, []).append(om)
    by_stock = []
    for stock, models in models_of.items():
        in_its_models = by_iteration(ranked.sel(om=models), statistic, period, stock)
        by_stock.append(in_its_models.reindex(om=list(evaluation.runs)))
    values = xr.concat(by_stock, "stock").assign_coords(stock=list(models_of))
    values = values.transpose("procedure", ...)
    scores = values.values * (1 if best == "low" else -1)
    places = values.copy(data=[rank_among(score, scores) for score in scores])
    return places.transpose("om", "procedure", "stock", "iter")


def _means(table: pd.DataFrame, keys: Sequence[str] = ("om", "procedure")) -> pd.DataFrame:
    """A row for each om and procedure, and a column for each statistic, in their own order."""
    wide = table.pivot(index=list(keys), columns="statistic", values="value")
    order = table.drop_duplicates(list(keys)).set_index(list(keys)).index
    return wide.reindex(index=order, columns=table["statistic"].unique())


def gridded(evaluation: Evaluation, name: str | None, table: pd.DataFrame) -> xr.Dataset:
    if not evaluation.grids:
        raise FlrpyError("These results have no grid. Give evaluate a Grid among its procedures.")
    name = the_one("grid", name, evaluation.grids)
    values, models = evaluation.grids[name], list(table["om"].unique())
    names = list(cells(name, values))
    rows = _means(table).loc[[(om, label) for om in models for label in names]]
    taken = [*rows.columns]
    dims = [
        path if end in taken else end for path, end in zip(values, short_names(values), strict=True)
    ]
    settings = {dim: list(tried) for dim, tried in zip(dims, values.values(), strict=True)}
    shape = [len(tried) for tried in values.values()]
    coords = {"om": models, **settings}
    variables = {
        statistic: (list(coords), rows[statistic].to_numpy().reshape(-1, *shape))
        for statistic in rows
    }
    return xr.Dataset(variables, coords).assign_coords(procedure=(dims, np.reshape(names, shape)))


def check_statistic(name: str, table: pd.DataFrame) -> None:
    try:
        check_choice("statistic", name, list(table["statistic"].unique()))
    except FlrpyError as error:
        raise FlrpyError(
            f"{error} Add one of your own with statistics={{name: function}}."
        ) from None


def choices(evaluation: Evaluation, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the procedures that a manager could follow: no Omniscient, unless it is alone."""
    real = table[~table["procedure"].isin(evaluation.unranked)]
    return table if real.empty else real


def warn_of_unknown(table: pd.DataFrame, names: Sequence[str]) -> None:
    """A frontier takes a missing value as the worst there is."""
    rows = table[table["statistic"].isin(names) & table["value"].isna()]
    for name, missing in rows.groupby("statistic", sort=False):
        warn(
            f"{name} is missing under {listing(missing['procedure'].unique())}, and counts there "
            "as the worst possible. See results.reference_points(), or choose another statistic."
        )


def frontier(
    table: pd.DataFrame, high: str | Sequence[str], low: str | Sequence[str]
) -> pd.DataFrame:
    wide = _means(table)
    rising, falling = list(as_pieces(high)), list(as_pieces(low))
    names = rising + falling
    if not names or len(set(names)) < len(names):
        raise FlrpyError("Name at least one statistic in high or low, and none of them twice.")
    for name in names:
        check_statistic(name, table)
    signs = [1 if name in rising else -1 for name in names]
    unbeaten = []
    for _, rows in wide[names].groupby("om", sort=False):
        scores = np.nan_to_num(rows.to_numpy() * signs, nan=-np.inf)
        beaten = [((scores >= score).all(1) & (scores > score).any(1)).any() for score in scores]
        unbeaten.append(rows[~np.array(beaten)].sort_values(names[0]))
    return pd.concat(unbeaten).rename_axis(columns=None)
