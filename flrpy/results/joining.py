"""A user's statistic that compares iterations must see those of all the models at once."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.quant.axes import ITER, axes_of
from flrpy.quant.quant import Quant, wrap
from flrpy.results.measuring import values_of
from flrpy.results.outcome import Outcome
from flrpy.results.statistics import StatisticFunction

_MOST_COPIES = 100  # Of all the models together, unless they are many.


def in_company(
    function: StatisticFunction, outcomes: Sequence[Outcome], copies: Sequence[int], iters: int
) -> list[np.ndarray]:
    """Each model's values, where the function sees some `copies` of every model's iterations."""
    every = [outcome for outcome, n in zip(outcomes, copies, strict=True) for _ in range(n)]
    parts, start = [], 0
    for outcome, count in zip(outcomes, copies, strict=True):
        values = values_of(function(_joined(every, outcome, iters)))
        is_whole = len(values) == len(every) * iters
        parts.append(values[start:][:iters] if is_whole else values.mean(keepdims=True))
        start += count * iters
    return parts


def compares_iterations(
    function: StatisticFunction, pair: Sequence[Outcome], alone: Sequence[np.ndarray], iters: int
) -> bool:
    """Whether the values that two models have `alone` change when they are seen together."""
    try:
        together = in_company(function, pair, [1, 1], iters)
    except FlrpyError:  # It may hold a Quant of its own, with one model's iterations.
        return any(values.size < iters for values in alone)
    pairs = zip(alone, together, strict=True)
    return not all(np.allclose(a, b, rtol=1e-10, atol=0, equal_nan=True) for a, b in pairs)


def copies_for(shares: np.ndarray) -> list[int]:
    """How many times each model must be there, to have its share of the iterations."""
    most = max(_MOST_COPIES, 4 * len(shares))
    total = math.lcm(*(Fraction(share).limit_denominator(most).denominator for share in shares))
    if total > most or not np.allclose(shares * total, np.round(shares * total), rtol=1e-9, atol=0):
        raise FlrpyError(
            "It compares iterations, so it can take only weights that are in the ratio of whole "
            f"numbers with a sum of at most {most}. Round the weights, or use fl.Quantile, or "
            "make it give each iteration's own value."
        )
    return [round(share * total) for share in shares]


def _joined(outcomes: Sequence[Outcome], model: Outcome, iters: int) -> Outcome:
    """All the iterations side by side, under the years and units of one `model`."""

    def side_by_side(read: Callable[[Outcome], Quant]) -> Quant:
        pattern = read(model)
        shape = (*pattern.shape[:ITER], iters)
        parts = [np.broadcast_to(read(outcome).values, shape) for outcome in outcomes]
        axes = axes_of(pattern).put(ITER, range(1, len(parts) * iters + 1))
        return wrap(np.concatenate(parts, ITER), axes, pattern.units)

    def tracked(name: str, unit: str | None) -> Quant:
        return side_by_side(lambda outcome: outcome.tracked(name, unit=unit))

    fields = {
        field.name.lstrip("_"): side_by_side(operator.attrgetter(field.name))
        for field in attrs.fields(Outcome)
        if all(isinstance(getattr(outcome, field.name), Quant) for outcome in outcomes)
    }
    return Outcome(**fields, rivals=None, tracked=tracked)
