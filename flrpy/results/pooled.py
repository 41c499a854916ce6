"""A statistic over several operating models, whose iterations count as one sample."""

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, located
from flrpy.quant import units
from flrpy.quant.axes import ITER, axes_of
from flrpy.quant.quant import Quant, as_quant, wrap
from flrpy.results.evaluation import Evaluation
from flrpy.results.outcome import Outcome, outcomes_in
from flrpy.results.performance import values_by_run, values_of
from flrpy.results.periods import Period
from flrpy.results.statistics import NameOrFunction, as_statistic


def pooled_values(
    evaluation: Evaluation, statistic: NameOrFunction, period: Period, stock: str | None
) -> np.ndarray:
    """One procedure's statistic in each iteration of each model, or its one value for them all.

    The statistic sees every iteration at once, since it may compare them, as the worst year of a
    risk does. Models that start in different years are lined up by the year of the period.
    """
    apart = values_by_run(evaluation, statistic, period, stock)
    if len(apart) == 1 or np.isnan(list(map(np.mean, apart.values()))).all():
        return np.concatenate(list(apart.values()))
    function, iters = as_statistic(statistic).compute, evaluation.iters
    outcomes = [outcome for _, outcome in outcomes_in(evaluation, period, stock)]
    with located("The statistic cannot be pooled over these operating models"):
        shared_units = ""
        for outcome in outcomes:
            shared_units = units.common(shared_units, as_quant(function(outcome)).units)
        parts = []
        for place, (outcome, alone) in enumerate(zip(outcomes, apart.values(), strict=True)):
            try:
                values = values_of(function(_joined(outcomes, outcome, iters)))
            except FlrpyError:
                if len(alone) < iters:
                    raise
                parts.append(alone)  # It holds a Quant of its own, with one model's iterations.
            else:
                whole = len(values) == len(outcomes) * iters
                parts.append(values[place * iters :][:iters] if whole else values)
    return np.concatenate(parts)


def _joined(outcomes: list[Outcome], model: Outcome, iters: int) -> Outcome:
    """All the iterations side by side, under the years and units of one `model`."""

    def tracked(name: str, unit: str | None) -> Quant:
        quants = [outcome.tracked(name, unit=unit) for outcome in outcomes]
        return _side_by_side(quants, model.tracked(name, unit=unit), iters)

    fields = {}
    for field in attrs.fields(Outcome):
        quants = [getattr(outcome, field.name) for outcome in outcomes]
        if all(isinstance(quant, Quant) for quant in quants):
            pattern = getattr(model, field.name)
            fields[field.name.lstrip("_")] = _side_by_side(quants, pattern, iters)
    return Outcome(**fields, rivals=None, tracked=tracked)


def _side_by_side(quants: list[Quant], pattern: Quant, iters: int) -> Quant:
    shape = (*pattern.shape[:ITER], iters)
    values = np.concatenate([np.broadcast_to(quant.values, shape) for quant in quants], ITER)
    axes = axes_of(pattern).put(ITER, range(1, values.shape[ITER] + 1))
    return wrap(values, axes, pattern.units)
