"""What `evaluate` and `tune` return. Each of the two may hold the other.

The methods here only hand over to the modules that do the work, which read an `Evaluation`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import pandas as pd
import xarray as xr

from flrpy import charts
from flrpy.basics.errors import listing
from flrpy.loop.run import History
from flrpy.model.records.record import Record, amended
from flrpy.procedures.procedure import Procedure
from flrpy.quant.display import number
from flrpy.results import comparison, figures, tracked
from flrpy.results.evaluation import Runs, Selection
from flrpy.results.factors import Statistics, effects, value_of_information
from flrpy.results.headline import summary_text
from flrpy.results.performance import performance_table
from flrpy.results.periods import Period, Periods
from flrpy.results.recorded import Recorded, evaluation_of
from flrpy.results.statistics import NameOrFunction, UserStatistics
from flrpy.results.troubles import cautions, give_warnings, troubles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flrpy.charts.sheet import GivenAxes


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Results(Recorded):
    """What `evaluate` returns. A procedure, `om` or `stock` may go unnamed if there is only one.

    `procedures` describes each procedure by name. `seed`, `version` and `study` (the text of the
    study file, if there was one) say how the results were made. `grids` has each Grid's values,
    and `tunings` what was found for each procedure that the study file tuned.

    `weights` has those of the reference set, whose models the statistics and plots pool. Any other
    model is a robustness model. `replace(weights=...)` weighs them anew without running anything.
    `factors` has each model's levels.
    """

    tunings: dict[str, Tuning] = attrs.field(factory=dict)

    def sel(self, *, procedure: Selection = None, om: Selection = None) -> Results:
        """The results of some procedures or operating models, in the order given."""
        chosen = evaluation_of(self).sel(procedure=procedure, om=om)
        tunings = {name: tuned for name, tuned in self.tunings.items() if name in chosen.procedures}
        return self.replace(
            histories=chosen.histories,
            runs=chosen.runs,
            procedures=chosen.procedures,
            yardsticks=chosen.yardsticks,
            grids=chosen.grids,
            tunings=tunings,
            weights=chosen.weights,
            factors=chosen.factors,
        )

    def apart(self) -> Results:
        """The same results with no reference set, so that each model is shown by itself."""
        return self.replace(weights={})

    def performance(
        self,
        *,
        periods: Periods | None = None,
        statistics: UserStatistics | None = None,
    ) -> pd.DataFrame:
        """A row for each om, procedure, stock, period and statistic.

        `value` is the mean over iterations and `mc_error` its standard error; `p05`, `median` and
        `p95` show their spread, in `units`. `periods` maps names to (first, last) years. By default
        they are the first five managed years, the next five, the rest, and "all". `statistics` adds
        your own: functions of an `Outcome`, whose results are averaged over its years, or a
        `Quantile`, `Recovered` or `RecoveryYear`. A reference set is pooled, as "reference set".
        """
        return performance_table(evaluation_of(self), periods, statistics)

    def means(
        self, *, period: Period = "all", statistics: UserStatistics | None = None
    ) -> pd.DataFrame:
        """Those values for one period, with a column for each statistic.

        The rows are by procedure, and by om and stock where there are several.
        """
        return comparison.means(evaluation_of(self), period, statistics)

    def statistic(
        self, statistic: NameOrFunction, *, period: Period = "all", stock: str | None = None
    ) -> xr.DataArray:
        """A statistic, by its name or as a function of an `Outcome`, by om, procedure and iter."""
        return comparison.by_iteration(evaluation_of(self), statistic, period, stock)

    def ranks(
        self,
        statistic: NameOrFunction = "catch_loss",
        *,
        best: str | None = None,
        period: Period = "all",
    ) -> xr.DataArray:
        """Each procedure's rank by a statistic, from 1, within each om, stock and iteration.

        The `best` value is "low" or "high"; a built-in statistic may know which. Ties share their
        ranks, and an `Omniscient` is left out.
        """
        return comparison.ranks(evaluation_of(self), statistic, best, period)

    def grid(
        self,
        name: str | None = None,
        *,
        period: Period = "all",
        stock: str | None = None,
        statistics: UserStatistics | None = None,
    ) -> xr.Dataset:
        """The mean of each statistic under a Grid, by om and by each of the grid's settings."""
        evaluation = evaluation_of(self)
        table = comparison.one_table(evaluation, period, stock, statistics)
        return comparison.gridded(evaluation, name, table)

    def frontier(
        self,
        *,
        high: str | Sequence[str] = "catch",
        low: str | Sequence[str] = "risk3",
        period: Period = "all",
        stock: str | None = None,
        statistics: UserStatistics | None = None,
    ) -> pd.DataFrame:
        """The procedures that no other beats, with some statistics wanted `high` and some `low`.

        One beats another if it is as good in all of them, and better in one. Each om is apart,
        and an `Omniscient` is left out.
        """
        evaluation = evaluation_of(self)
        table = comparison.one_table(evaluation, period, stock, statistics)
        table = comparison.choices(evaluation, table)
        best = comparison.frontier(table, high, low)
        comparison.warn_of_unknown(table, list(best.columns))
        return best

    def factor_effects(
        self,
        statistics: Statistics = figures.USUAL_EFFECTS,
        *,
        period: Period = "all",
        stock: str | None = None,
    ) -> pd.DataFrame:
        """Each statistic's `value` at each level of each factor, over the reference models.

        A factor's `effect` is the gap between its highest and lowest level, and the largest comes
        first. The levels are `matched` if they could be compared over the same mix of the other
        factors. Statistics are names or functions, in a list or in a dict by name.
        """
        return effects(evaluation_of(self), statistics, period, stock)

    def value_of_information(
        self,
        statistic: NameOrFunction = "catch",
        *,
        best: str | None = None,
        period: Period = "all",
        stock: str | None = None,
    ) -> pd.DataFrame:
        """The `gain` in a mean statistic from knowing the true model, or one factor's true level.

        `without` that, the `choice` is the procedure that is `best` ("high" or "low") over the
        reference set. `with` it, each level gets its own best, and `changes` lists those that
        differ. An `Omniscient` is left out.
        """
        return value_of_information(evaluation_of(self), statistic, best, period, stock)

    def summary(self, performance: pd.DataFrame | None = None) -> str:
        """The main statistics over the longest period, as text to print.

        A median is given beside a mean that is far from it. Notes follow on what the table cannot
        show, such as an estimator whose SSB or Fbar is biased by over 15%.
        """
        table = self.performance() if performance is None else performance
        return summary_text(evaluation_of(self), table, self.tunings)

    def plot(
        self,
        *,
        om: str | None = None,
        stock: str | None = None,
        samples: int = 2,
        since: int | None = None,
    ) -> Figure:
        """Each procedure's SSB, catch, Fbar and recruitment: ribbons, and `samples` iterations.

        Unless an `om` is named, a reference set is drawn, with each robustness model's median.
        """
        return figures.trajectories(evaluation_of(self), om, stock, samples, since)

    def plot_tracked(
        self,
        names: str | Sequence[str] | None = None,
        *,
        om: str | None = None,
        unit: str | None = None,
        ax: GivenAxes = None,
    ) -> Figure:
        """A panel for each tracked series, or for those named, with a ribbon for each procedure."""
        return tracked.figure(evaluation_of(self), names, om, unit, ax)

    def plot_tradeoff(
        self,
        x: str = "risk3",
        y: str = "catch",
        *,
        period: Period = "all",
        stock: str | None = None,
        statistics: UserStatistics | None = None,
        ax: GivenAxes = None,
    ) -> Figure:
        """Two statistics against each other, with a point for each procedure and model.

        Among many procedures, a line joins those on the frontier.
        """
        evaluation = evaluation_of(self)
        table = comparison.one_table(evaluation, period, stock, statistics)
        return figures.tradeoff(evaluation, table, x, y, ax)

    def plot_factors(
        self,
        statistics: Statistics = figures.USUAL_EFFECTS,
        *,
        period: Period = "all",
        stock: str | None = None,
        ax: GivenAxes = None,
    ) -> Figure:
        """The `factor_effects`, with a panel for each procedure and statistic."""
        return figures.factor_effects(evaluation_of(self), statistics, period, stock, ax)

    def plot_kobe(
        self,
        *,
        om: str | None = None,
        stock: str | None = None,
        year: int | None = None,
        ax: GivenAxes = None,
    ) -> Figure:
        """Each iteration's SSB and F against their MSY values in one year: by default the last."""
        return figures.kobe(evaluation_of(self), om, stock, year, ax)

    def _facts(self) -> list[str]:
        evaluation = evaluation_of(self)
        years = evaluation.first_run.status.years
        return [
            f"operating models: {listing(self.operating_models)}",
            f"procedures: {listing(self.procedures)}",
            f"{len(years)} years, {self.iters} iterations, seed {self.seed}, flrpy {self.version}",
            *troubles(evaluation),
            *cautions(evaluation),
        ]


def with_runs(results: Results, runs: Runs) -> Results:
    """A store keeps the runs apart from the rest."""
    return amended(results, _runs=runs)


def with_histories(results: Results, histories: Mapping[str, History]) -> Results:
    return amended(results, _histories=histories)


def warn_of_troubles(results: Results) -> None:
    give_warnings(evaluation_of(results))


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Tuning(Record):
    """What `tune` found. Unless the goal is `met`, `value` is only the nearest that was tried.

    `procedure` has that value, and `results` are its run, unless it is itself inside Results.
    `tried` lists every run.
    """

    parameter: str
    statistic: str
    period: str
    goal: float
    met: bool
    value: float
    achieved: float
    procedure: Procedure | Sequence[Procedure]
    results: Results | None
    tried: pd.DataFrame

    def plot(self, *, ax: GivenAxes = None) -> Figure:
        """The statistic against the parameter, in every run."""
        names = {"x": self.parameter, "y": self.statistic}
        return charts.plot_tuning(
            self.tried, ax, goal=self.goal, chosen=self.value, met=self.met, **names
        )

    def __str__(self) -> str:
        reached = f"{self.statistic} is {self.achieved:.6g} over {self.period}"
        if self.met:
            return f"Tuned to {self.parameter} = {self.value:.6g}, where {reached}"
        values = self.tried["value"]
        lowest, highest = self.tried["achieved"].min(), self.tried["achieved"].max()
        if lowest < self.goal < highest:
            why = "It jumps past the goal: use more iterations, or a wider tolerance"
        else:
            why = (
                f"The {len(values)} values tried give {lowest:.4g} to {highest:.4g}: "
                "widen the range, or change the goal or the rule"
            )
        return (
            f"No {self.parameter} from {number(values.min())} to {number(values.max())} was found "
            f"to bring {self.statistic} to {self.goal:g}. {why}. "
            f"The nearest is {self.value:.6g}, where {reached}"
        )

    def _facts(self) -> list[str]:
        return [str(self)]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tuning) or not self.tried.equals(other.tried):
            return False
        return Record.__eq__(amended(self, tried=None), amended(other, tried=None))
