"""Statistics over several operating models, whose iterations count as one weighted sample.

Only one model's run is read at a time. Models that start in different years are lined up by the
year of the period.
"""

import functools
from collections.abc import Iterator, Mapping

import numpy as np

from flrpy.basics.errors import FlrpyError, located
from flrpy.model.records.names import the_one
from flrpy.model.records.pieces import noted
from flrpy.operating.standing import POOL
from flrpy.quant import units
from flrpy.results.evaluation import Evaluation
from flrpy.results.joining import compares_iterations, copies_for, in_company
from flrpy.results.measuring import measured
from flrpy.results.outcome import Case, Outcome, outcomes
from flrpy.results.periods import Period, Periods, one_period
from flrpy.results.samples import MISSING, Sample, Summarised
from flrpy.results.statistics import NameOrFunction, Statistic, as_statistic, statistic_name

_CANNOT = "The statistic cannot be pooled over these operating models"


class Pool:
    """One statistic's numbers in each model, for one procedure, stock and period."""

    def __init__(self, evaluation: Evaluation, statistic: Statistic, case: Case) -> None:
        self.evaluation, self.statistic = evaluation, statistic
        self.case = case  # Its years span those of all the models.
        self.cases: dict[str, Case] = {}  # By model, as are the tables.
        self.tables: dict[str, np.ndarray] = {}
        self._units: dict[str, None] = {}
        self._last: tuple[Outcome, np.ndarray] | None = None
        self.compares = False  # Whether an iteration's value depends on the others.

    def add(self, case: Case, outcome: Outcome, iters: int) -> None:
        self.cases[case.om] = case
        self.case = self.case._replace(
            first_year=min(self.case.first_year, case.first_year),
            last_year=max(self.case.last_year, case.last_year),
        )
        if not self.statistic.applies_to(outcome):
            return
        table, given_units = measured(self.statistic, outcome, iters)
        self.tables[case.om], self._units[given_units] = table, None
        if self.statistic.is_users and not self.compares:
            if self._last is not None:
                pair, alone = (self._last[0], outcome), (self._last[1], table)
                self.compares = compares_iterations(self.statistic.compute, pair, alone, iters)
            self._last = outcome, table

    @property
    def units(self) -> str | None:
        """None if the models differ in them."""
        try:
            return self._common_units()
        except FlrpyError:
            return None

    def _common_units(self) -> str:
        return functools.reduce(units.common, self._units, "")

    def summary(self, weights: Mapping[str, float]) -> Summarised:
        """Over those of these models that have the stock."""
        models = [om for om in weights if om in self.cases]
        if not models:
            return MISSING
        shares = np.array([weights[om] for om in models], float)
        shares /= shares.sum()
        tables = [self.tables[om] for om in models]
        with located(_CANNOT):
            self._common_units()
            if self.compares and len(models) > 1:
                seen = [self._outcome(om) for om in models]
                function, iters = self.statistic.compute, self.evaluation.iters
                tables = [
                    row[None] for row in in_company(function, seen, copies_for(shares), iters)
                ]
        return self.statistic.summary(Sample(tables, shares))

    def _outcome(self, om: str) -> Outcome:
        case = self.cases[om]
        periods, name = one_period((case.first_year, case.last_year))
        every = outcomes(self.evaluation.sel(om=om), periods, name, procedure=case.procedure)
        return next(outcome for other, outcome in every if other.stock == case.stock)


def pooled_stocks(evaluation: Evaluation) -> dict[str, dict[str, str]]:
    """For each stock of the pool, its name in each model that has it.

    Stocks go by their names, unless every model has only one.
    """
    names = {om: list(evaluation.histories[om].biols) for om in evaluation.shares}
    are_single = all(len(stocks) == 1 for stocks in names.values())
    are_renamed = are_single and len({stocks[0] for stocks in names.values()}) > 1
    by_stock: dict[str, dict[str, str]] = {}
    for om, stocks in names.items():
        for stock in stocks:
            by_stock.setdefault("stock" if are_renamed else stock, {})[om] = stock
    return by_stock


def pools(
    evaluation: Evaluation,
    statistics: Mapping[str, Statistic],
    periods: Periods | None,
    only: str | None,
    stock: str | None = None,
) -> Iterator[tuple[str, Pool]]:
    """Each statistic's name and pool, by procedure, period and every stock or the one named.

    There is none where the statistic does not apply to every model that has the stock.
    """
    models, iters = evaluation.sel(om=list(evaluation.shares)), evaluation.iters
    pooled_as = {
        pair: pooled
        for pooled, names in pooled_stocks(evaluation).items()
        if stock in (None, pooled)
        for pair in names.items()
    }
    for procedure in evaluation.procedures:
        gathered: dict[tuple[str, str, str], Pool] = {}
        for case, outcome in outcomes(models, periods, only, procedure=procedure):
            if (pooled := pooled_as.get((case.om, case.stock))) is None:
                continue
            for name, statistic in statistics.items():
                if (key := (pooled, case.period, name)) not in gathered:
                    gathered[key] = Pool(models, statistic, case._replace(om=POOL, stock=pooled))
                with noted(f"Statistic {name!r}"), located(f"Statistic {name!r}"):
                    gathered[key].add(case, outcome, iters)
        for (*_, name), pool in gathered.items():
            if pool.tables.keys() == pool.cases.keys():
                yield name, pool


def lack_in(evaluation: Evaluation, statistic: Statistic) -> str:
    """Why a statistic has no pool, to follow its name."""
    every = " To be pooled, it must apply to every model: or see results.apart()."
    return statistic.lack + (every if evaluation.is_pooled else "")


def pools_of(
    evaluation: Evaluation, given: NameOrFunction, period: Period, stock: str | None
) -> dict[str, Pool]:
    """By procedure, for one statistic, period and stock."""
    statistic, (periods, name) = as_statistic(given), one_period(period)
    stock = the_one("stock", stock, pooled_stocks(evaluation))
    every = pools(evaluation, {statistic_name(given): statistic}, periods, name, stock)
    if not (by_procedure := {pool.case.procedure: pool for _, pool in every}):
        raise FlrpyError(f"{given!r} {lack_in(evaluation, statistic)}")
    return by_procedure
