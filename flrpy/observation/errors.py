"""Errors of observation: correlated between years and between ages, or those of a sample."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from flrpy.basics.checks import Field, brief, number
from flrpy.basics.errors import FlrpyError
from flrpy.model.records.priors import (
    Parameter,
    as_drawn,
    check_parameter,
    comparable,
    parameter,
    worded,
)
from flrpy.quant.axes import AGE, ITER, UNIT, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, varies_only_by, wrap

# That of neighbouring ages, or a matrix. One by iteration is a Quant with its columns in `unit`.
Correlation = Parameter | Sequence[Sequence[float]] | None


def rho_field() -> Any:
    """An attrs field for the correlation of one year's error with the next."""
    return parameter(0.0, above=-1, below=1)


def sample_size_field() -> Any:
    return attrs.field(
        default=None, validator=number(least=1, most=10**9, whole=True, optional=True)
    )


def correlation_field() -> Any:
    """An attrs field for a `Correlation` between ages."""
    return attrs.field(default=None, converter=_frozen, validator=_validate, eq=comparable)


def _frozen(given: object) -> object:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    return tuple(map(_frozen, given)) if isinstance(given, list | tuple) else given


def _validate(owner: object, field: Field, value: Correlation) -> None:
    name = f"{type(owner).__name__}.{field.name}"
    if value is None:
        return
    try:
        matrices = _matrices(value)
    except (TypeError, ValueError):
        raise FlrpyError(f"{name} must be a number or a matrix, not {brief(value)}.") from None
    if matrices is None:
        check_parameter(name, value, above=-1, below=1)
    elif not (
        matrices.ndim == 3
        and matrices.shape[1] == matrices.shape[2] > 0
        and np.allclose(matrices, matrices.mT)
        and np.allclose(matrices.diagonal(0, 1, 2), 1)
        and (np.linalg.eigvalsh(matrices) > 0).all()
    ):
        raise FlrpyError(
            f"{name} is no correlation matrix. It must be square, symmetric and positive definite, "
            "with ones on its diagonal."
        )


def _matrices(correlation: Correlation) -> np.ndarray | None:
    """By (iter, age, age), if it is not just one number."""
    if isinstance(correlation, Quant) and correlation.shape[UNIT] > 1:
        if not varies_only_by(correlation, AGE, UNIT, ITER):
            raise ValueError
        return np.ascontiguousarray(np.moveaxis(correlation.values[:, 0, :, 0, 0], -1, 0))
    return np.array([correlation], float) if isinstance(correlation, tuple) else None


def check_correlation(name: str, correlation: Correlation, ages: int) -> None:
    """Refuse one that does not suit a series with this many ages."""
    if correlation is not None and ages == 1:
        raise FlrpyError(f"{name} is between ages, and there is only one series. Leave it out.")
    if (matrices := _matrices(correlation)) is not None and matrices.shape[1] != ages:
        raise FlrpyError(
            f"{name} has {matrices.shape[1]} rows, and there are {ages} ages. Give one for each."
        )


def normal_scores(
    noise: Noise,
    *,
    rho: Parameter = 0.0,
    correlation: Correlation = None,
    real: Quant | None = None,
    **labels: Any,
) -> Quant:
    """Standard normal errors. They carry on from the last of the `real` ones at each age."""
    years, matrices = labels["year"], _matrices(correlation)
    real = None if worded(rho) == "0" else real
    if real is not None:
        labels["year"] = range(min(*real.years, years[0]), years[-1] + 1)
    neighbours = 0.0 if correlation is None or matrices is not None else correlation
    assert not isinstance(neighbours, Sequence)
    scores = noise.normal(rho=as_drawn(rho), rho_age=as_drawn(neighbours), **labels)
    if matrices is not None:
        check_correlation("The correlation", correlation, scores.shape[AGE])
        scores = _mixed(scores, matrices)
    if real is not None:
        scores = _carried_on(scores, real, as_quant(as_drawn(rho))).sel(year=years)
    return scores


def lognormal_errors(
    noise: Noise,
    sd: Parameter,
    *,
    rho: Parameter = 0.0,
    correlation: Correlation = None,
    real: Quant | None = None,
    **labels: Any,
) -> Quant:
    """Multipliers with median 1. `real` are those that earlier years had."""
    spread = as_quant(as_drawn(sd)).with_units("")
    if worded(rho) == "0" and correlation is None:
        return noise.lognormal(spread, **labels)
    if real is not None:
        real = as_quant(np.log(real.where(real > 0))) / spread.where(spread > 0)
    scores = normal_scores(noise, rho=rho, correlation=correlation, real=real, **labels)
    return as_quant(np.exp(spread * scores))


def apart(real: Quant, sd: Quant | float, total_sd: Quant | float) -> tuple[Quant, Quant]:
    """Real errors as those at each age and one on the total, shared out by their variances."""
    logs = as_quant(np.log(real.where(real > 0)))
    count = as_quant(np.isfinite(logs)).sum("age")
    of_mean = (as_quant(sd) ** 2).mean("age", skipna=True) / count.where(count > 0)
    whole = total_sd**2 + of_mean
    mean = logs.sum("age", skipna=True) / count.where(count > 0)
    total = as_quant(np.exp(mean * total_sd**2 / whole.where(whole > 0)))
    return real / total, total


def _mixed(scores: Quant, matrices: np.ndarray) -> Quant:
    """Age by age, so that no iteration's bits depend on how many there are."""
    weights = np.linalg.cholesky(matrices).T[:, :, None, None, None, None]
    mixed = sum(weight * score for weight, score in zip(weights, scores.values, strict=True))
    return wrap(np.asarray(mixed), axes_of(scores))


def _carried_on(scores: Quant, real: Quant, rho: Quant) -> Quant:
    """An AR(1) series given a value that it took: the gap there fades by `rho` each year."""
    values = scores.values.copy()
    gap = np.zeros(values[:, 0].shape)
    for column, year in enumerate(scores.years):
        gap = gap * rho.values[:, 0]
        if year in real.years:
            fresh = real.values[:, real.years.index(year)] - values[:, column]
            gap = np.where(np.isfinite(fresh), fresh, gap)
        values[:, column] += gap
    return wrap(values, axes_of(scores))


def sampled(fish: Quant, size: int, noise: Noise) -> Quant:
    """Their total, shared among ages and units as in a multinomial sample of this size."""
    total = fish.sum("age", "unit")
    counts = noise.named("sample").multinomial(fish, size=size, over=("age", "unit"))
    return (counts * total / size).where(total > 0, 0)


def correlations_worded(rho: Parameter, correlation: Correlation = None) -> list[str]:
    """In words, those that have an effect."""
    words = [] if worded(rho) == "0" else [f"autocorrelation {worded(rho)}"]
    if _matrices(correlation) is not None:
        words.append("correlated between ages")
    elif correlation is not None:
        words.append(f"a correlation of {worded(correlation)} between neighbouring ages")
    return words
