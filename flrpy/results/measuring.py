"""From one Outcome to the numbers that a statistic is summarised from."""

from typing import NamedTuple

import numpy as np

from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.quant.axes import ITER, YEAR
from flrpy.quant.quant import as_quant, varies_only_by
from flrpy.results.evaluation import Evaluation
from flrpy.results.outcome import Outcome, outcomes_in
from flrpy.results.periods import Period
from flrpy.results.statistics import NameOrFunction, Statistic, as_statistic


class Measured(NamedTuple):
    table: np.ndarray  # By year and iteration. It has one row or column where it lacks those.
    units: str


def measured(statistic: Statistic, outcome: Outcome, iters: int) -> Measured:
    if statistic.cells is not None:
        cells = statistic.cells(outcome)
        return Measured(cells.values[0, :, 0, 0, 0], cells.units)
    quant = as_quant(statistic.compute(outcome))
    values = values_of(quant)
    return Measured(
        values[None] if len(values) == iters else values.mean()[None, None], quant.units
    )


def values_by_run(
    evaluation: Evaluation, given: NameOrFunction, period: Period, stock: str | None
) -> dict[tuple[str, str], np.ndarray]:
    """One statistic's value in each iteration, by operating model and procedure."""
    statistic, by_run, ever_applies = as_statistic(given), {}, False
    for case, outcome in outcomes_in(evaluation, period, stock):
        applies = statistic.applies_to(outcome)
        with located("statistic"):
            values = values_of(statistic.compute(outcome)) if applies else np.full(1, np.nan)
        by_run[case.om, case.procedure] = values
        ever_applies |= applies
    if not ever_applies:
        raise FlrpyError(f"{given!r} {statistic.lack}")
    return by_run


def values_of(returned: object) -> np.ndarray:
    """What a statistic returned, checked, and averaged over its years."""
    quant = as_quant(returned)
    if not varies_only_by(quant, YEAR, ITER):
        raise FlrpyError("It must give a Quant by year and iteration only.")
    if quant.iters > 1 and all(str(label).endswith("%") for label in quant.labels("iter")):
        warn(
            f"A statistic gives the quantiles {listing(quant.labels('iter'))}, and they are "
            "averaged. Make a statistic of each."
        )
    return quant.mean("year").values.ravel()
