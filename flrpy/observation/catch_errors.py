"""The errors in observed catches at age: lognormal ones, and those of sampling."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flrpy.dynamics.equations import ratio
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.observation.errors import Correlation, lognormal_errors
from flrpy.quant.axes import ITER, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, wrap

CatchError = Callable[[Stock], Quant]  # Gives the multipliers of a true stock's catches at age.


def catch_error(
    sd: Quant | float,
    total_sd: Quant | float,
    sample_size: int | None,
    correlation: Correlation,
    noise: Noise,
) -> CatchError | None:
    """`sd` is at each age, and `total_sd` on all ages together. None if catches are exact."""
    by_age, overall = as_quant(sd).values.any(), as_quant(total_sd).values.any()
    if not (by_age or overall or sample_size):
        return None

    def error(truth: Stock) -> Quant:
        cells: dict[str, Any] = axes_of(truth.catch_n).without(ITER).given()
        factor = Quant(1)
        if by_age:
            factor = lognormal_errors(noise, sd, correlation=correlation, **cells)
        if overall:
            factor = factor * noise.named("total").lognormal(total_sd, year=truth.years)
        if sample_size:
            factor = factor * _sampling(truth, sample_size, noise.named("sample"))
        return factor

    return error


def _sampling(truth: Stock, size: int, noise: Noise) -> Quant:
    """A sample of the catch's ages, raised to its true weight, over the true numbers."""
    counts = noise.multinomial(truth.catch_n, size=size)
    weight = amended(truth, catch_n=counts).catch().values
    raised = counts.values * ratio(truth.catch().values, weight, 0.0)
    return wrap(np.nan_to_num(ratio(raised, truth.catch_n.values, 1.0), nan=1.0), axes_of(counts))
