"""Aim: which parameter is to be tuned, and to what goal."""

from collections.abc import Sequence

import attrs
import numpy as np

from flrpy.basics.checks import brief, check_choice, check_kind, check_number, choice, number
from flrpy.basics.errors import FlrpyError, located
from flrpy.experiments.design import GivenProcedure
from flrpy.experiments.trials import changed
from flrpy.model.records.pieces import as_pieces
from flrpy.procedures.procedure import as_team
from flrpy.results.measuring import values_by_run
from flrpy.results.periods import Period
from flrpy.results.pooled import pools_of
from flrpy.results.quantile import Quantile
from flrpy.results.rebuilding import Recovered, RecoveryYear
from flrpy.results.recorded import evaluation_of
from flrpy.results.results import Results
from flrpy.results.samples import Sample, mean
from flrpy.results.statistics import CHANCES, NameOrFunction, as_statistic, statistic_name


def _range(given: Sequence[float]) -> tuple[float, float]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise FlrpyError(f"between must be the lowest and highest values, not {brief(given)}.")
    check_number("The first of between", given[0])
    check_number("The last of between", given[1], above=given[0])
    return float(given[0]), float(given[1])


def _paths(given: str | Sequence[str]) -> tuple[str, ...]:
    paths = as_pieces(given)
    for path in paths or [given]:  # None and an empty list are refused too.
        check_kind("parameter", path, str)
    return paths


@attrs.frozen(kw_only=True)
class Aim:
    """The arguments of `tune` that say what is wanted. A study file's `tune` table holds these."""

    parameter: tuple[str, ...] = attrs.field(converter=_paths)
    between: tuple[float, float] = attrs.field(converter=_range)
    statistic: NameOrFunction
    goal: float
    quantile: float | None = None
    period: Period = "all"
    side: str | None = attrs.field(
        default=None, validator=attrs.validators.optional(choice("below", "above", "either"))
    )
    tolerance: float | None = attrs.field(default=None, validator=number(above=0, optional=True))
    stock: str | None = None

    def __attrs_post_init__(self) -> None:
        check_number("goal", self.goal)
        as_statistic(self.statistic)
        if self.quantile is not None:
            check_number("quantile", self.quantile, least=0, most=1)
            if isinstance(self.statistic, Quantile | Recovered | RecoveryYear):
                raise FlrpyError(f"The statistic is {self.statistic}. Leave quantile out.")
        if self.is_year:
            check_number("The goal for a year of recovery", self.goal, whole=True)
        if self.is_chance:
            if self.quantile is not None and str(self.statistic).startswith("risk"):
                raise FlrpyError(f"{self.statistic} is a probability already. Leave quantile out.")
            check_number(
                f"The goal for {self.statistic}, which is a share,", self.goal, least=0, most=1
            )

    @property
    def is_chance(self) -> bool:
        if isinstance(self.statistic, str):
            return self.statistic in CHANCES
        return isinstance(self.statistic, Recovered)

    @property
    def is_year(self) -> bool:
        return isinstance(self.statistic, RecoveryYear)

    @property
    def usual_side(self) -> str:
        """Risks and recovery end on the safe side of their goal."""
        if isinstance(self.statistic, Recovered):
            return "above"
        return "below" if self.is_year or str(self.statistic).startswith("risk") else "either"

    @property
    def label(self) -> str:
        name = statistic_name(self.statistic)
        return name if self.quantile is None else f"the {100 * self.quantile:g}% quantile of {name}"

    @property
    def name(self) -> str:
        return " and ".join(self.parameter)

    def at(self, procedure: GivenProcedure, value: float) -> GivenProcedure:
        with located(f"With {self.name} at {value:g}"):
            return changed(procedure, dict.fromkeys(self.parameter, value))

    def sample(self, procedure: GivenProcedure) -> GivenProcedure:
        """One that will be run, to size the experiment by. A tuned error is above zero in it."""
        return self.at(procedure, self.between[1])

    def suffix(self, value: float) -> str:
        """What keeps the run at this value apart from the others, in a store."""
        return f" at {self.name} = {value!r}"

    def measure(self, results: Results, *, pooled: bool = True) -> float:
        """The iterations of all operating models are one sample, or else a sample for each."""
        evaluation = evaluation_of(results)
        wanted = evaluation, self.statistic, self.period, self.stock
        if pooled:
            [pool] = pools_of(*wanted).values()
            summary = pool.summary(evaluation.shares)
        else:
            tables = [values[None] for values in values_by_run(*wanted).values()]
            summary = mean(Sample(tables, np.full(len(tables), 1 / len(tables))))
        if self.quantile is None or np.isnan(summary.value):
            return summary.value
        if summary.spread is None or len(summary.sway) < results.iters:
            raise FlrpyError("A quantile needs a statistic that has a value for each iteration.")
        return float(summary.spread([self.quantile])[0])


def check_aim(aim: Aim, procedure: GivenProcedure) -> None:
    as_team(procedure, "procedure")
    if isinstance(aim.period, str):
        check_choice("period", aim.period, ("short", "medium", "long", "all"))
    try:
        for end in aim.between:
            aim.at(procedure, end)
    except FlrpyError as error:
        if "a whole number" in str(error):
            raise FlrpyError(
                f"{aim.name} is a whole number, so try its values in a Grid."
            ) from None
        raise
