"""The table of performance: each statistic's value, error and spread, in each case."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.model.records.pieces import noted
from flrpy.results.evaluation import Evaluation
from flrpy.results.measuring import measured
from flrpy.results.outcome import Case, outcomes
from flrpy.results.periods import Periods
from flrpy.results.pooled import lack_in, pools
from flrpy.results.samples import MISSING, Sample
from flrpy.results.statistics import STATISTICS, Statistic, UserStatistics, with_added

Row = dict[str, object]
_MIXED = "mixed units"
# The statistics that are weights, each with the series whose units it has.
_WEIGHED_AS = {
    "catch": "catch",
    "quota": "catch",
    "catch_loss": "catch",
    "landings": "landings",
    "ssb": "ssb",
    "final_ssb": "ssb",
    "lowest_ssb": "ssb",
}


def performance_table(
    evaluation: Evaluation,
    periods: Periods | None,
    added: UserStatistics | None,
    only: str | None = None,
) -> pd.DataFrame:
    """The built-in statistics and those `added`, in all the periods or `only` one.

    A reference set has rows of its own in place of its models', and they come first.
    """
    statistics = with_added(added)
    rows: list[Row] = []
    if evaluation.is_pooled:
        rows += _pooled_rows(evaluation, statistics, periods, only)
    if evaluation.unpooled:
        rows += _rows(evaluation.sel(om=evaluation.unpooled), statistics, periods, only)
    table = pd.DataFrame(rows)
    for name in (added or {}).keys() - set(table["statistic"]):
        raise FlrpyError(f"The statistic {name!r} {lack_in(evaluation, statistics[name])}")
    if len(mixed := table["statistic"][table["units"] == _MIXED].unique()):
        warn(
            f"The reference models differ in their units, so there is no pooled {listing(mixed)}. "
            "Rescale the models to the same units, or see results.apart()."
        )
    return table


def _rows(
    evaluation: Evaluation,
    statistics: Mapping[str, Statistic],
    periods: Periods | None,
    only: str | None,
) -> Iterator[Row]:
    iters, whole = evaluation.iters, np.ones(1)
    for case, outcome in outcomes(evaluation, periods, only):
        for name, statistic in statistics.items():
            if not statistic.applies_to(outcome):
                continue
            with noted(f"Statistic {name!r}"), located(f"Statistic {name!r}"):
                table, units = measured(statistic, outcome, iters)
            figures = statistic.summary(Sample([table], whole)).figures()
            if name == "quota":  # It may be in numbers.
                units = outcome.quota.units
            elif name in _WEIGHED_AS:
                units = evaluation.histories[case.om].series[case.stock][_WEIGHED_AS[name]].units
            yield _row(case, name, figures, units if has_units(name, statistic) else "")


def _pooled_rows(
    evaluation: Evaluation,
    statistics: Mapping[str, Statistic],
    periods: Periods | None,
    only: str | None,
) -> Iterator[Row]:
    for name, pool in pools(evaluation, statistics, periods, only):
        if pool.units is None:
            yield _row(pool.case, name, MISSING.figures(), _MIXED)
            continue
        with noted(f"Statistic {name!r}"), located(f"Statistic {name!r}"):
            over_models = evaluation.iters == 1 and len(pool.tables) > 1
            figures = pool.summary(evaluation.shares).figures(over_models=over_models)
        yield _row(pool.case, name, figures, pool.units if has_units(name, pool.statistic) else "")


def has_units(name: str, statistic: Statistic) -> bool:
    """Those of a user's function follow from its arithmetic, and may mean nothing."""
    return name in _WEIGHED_AS or (name not in STATISTICS and statistic.cells is not None)


def _row(case: Case, statistic: str, figures: Mapping[str, float], units: str) -> Row:
    return {**case._asdict(), "statistic": statistic, **figures, "units": units}
