"""Future deviances: multipliers of the recruitment that a curve predicts.

Any function `f(sr, years, noise) -> Quant` can stand in for the classes here.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, Protocol, Unpack

import attrs
import numpy as np

from flrpy.basics.checks import Field, Limits, kind, number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.equations import ratio
from flrpy.model.records.cells import check_range, require
from flrpy.model.records.priors import (
    Parameter,
    as_drawn,
    check_parameter,
    comparable,
    parameter,
    worded,
)
from flrpy.model.records.record import Titled, title_of
from flrpy.model.records.slots import iterations, like
from flrpy.quant.axes import ITER, YEAR, Labels, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, by_iteration, spread, varies_only_by

Deviances = Quant | float | Callable[..., Quant]

_OFF_CENTRE = 0.2  # The mean log residual beyond which a curve is not the middle of its data.


class FittedCurve(Titled, Protocol):
    """What the deviances here need of a StockRecruit."""

    def residuals(self) -> Quant: ...

    def sd(self) -> Quant: ...

    def autocorrelation(self) -> Quant: ...


def _or_fit(default: str | float, **limits: Unpack[Limits]) -> Any:
    """An attrs field for a parameter, or the word "fit"."""

    def validate(owner: object, field: Field, value: object) -> None:
        if not isinstance(value, str) or value != "fit":
            check_parameter(f"Lognormal.{field.name}", value, **limits)

    return attrs.field(default=default, validator=validate, eq=comparable)


@attrs.frozen(kw_only=True)
class Lognormal(Frozen):
    """Lognormal deviances, with median 1, or with mean 1 under `bias_correct`.

    `sd` and the year-to-year correlation `rho` are numbers, or "fit" to take them from the
    curve's residuals. With `rho="fit"` the series carries on from last year's residual.
    `trim` truncates the logs at that many `sd`. `start` is last year's log deviance, in `sd`.
    """

    sd: Parameter | Literal["fit"] = _or_fit("fit", least=0)
    rho: Parameter | Literal["fit"] = _or_fit(0.0, above=-1, below=1)
    bias_correct: bool = attrs.field(default=False, validator=kind(bool))
    trim: float | None = attrs.field(default=None, validator=number(above=0, optional=True))
    start: Quant | float | None = parameter(None)

    def __attrs_post_init__(self) -> None:
        # A conditioned model sets a Quant itself, and a trial may then take the correlation away.
        given = self.start is not None and not isinstance(self.start, Quant)
        if given and self.rho != "fit" and worded(self.rho) == "0":
            warn("Lognormal.start has no effect while rho is 0. Give a rho, or leave start out.")

    def __call__(self, sr: FittedCurve, years: Labels, noise: Noise) -> Quant:
        if self.sd == "fit":
            _check_centred(sr)
        series = partial(
            noise.lognormal,
            sr.sd() if self.sd == "fit" else as_drawn(self.sd),
            rho=sr.autocorrelation() if self.rho == "fit" else as_drawn(self.rho),
            bias_correct=self.bias_correct,
            trim=self.trim,
            year=years,
        )
        if self.rho != "fit" or self.start is not None:
            return series(start=self.start)
        last = _last_score(sr, years[0] - 1)
        known = as_quant(np.isfinite(last))
        carried_on = series(start=last.where(known, 0))
        return carried_on if known.values.all() else carried_on.where(known, series(start=None))

    def __str__(self) -> str:
        sd, rho = (
            f"the fit's {word}" if x == "fit" else f"{word} {worded(x)}"
            for word, x in (("sd", self.sd), ("autocorrelation", self.rho))
        )
        parts = [f"lognormal, with {sd} and {rho}"]
        if self.bias_correct:
            parts.append("corrected to a mean of 1")
        if self.trim is not None:
            parts.append(f"trimmed at {self.trim:g} sd")
        return ", ".join(parts)


def continued_deviances(deviances: Lognormal, years: Labels, noise: Noise) -> Lognormal:
    """The same noise, carrying on from where it was after these years."""
    if worded(deviances.rho) == "0":
        return deviances
    scores = noise.normal(rho=as_drawn(deviances.rho), start=deviances.start, year=years)
    return attrs.evolve(deviances, start=scores.sel(year=years[-1]).mean("year"))


def _last_score(sr: FittedCurve, year: int) -> Quant:
    """A year's residual in standard deviations. It is missing in iterations that have none."""
    residuals = sr.residuals()
    if year not in residuals.years:
        return Quant(np.nan)
    last = residuals.sel(year=year)
    return like(last, ratio(last.values, sr.sd().values, 0.0), last.labels("iter"))


def _check_centred(sr: FittedCurve) -> None:
    offset = sr.residuals().mean("year", skipna=True).median().item()
    if abs(offset) > _OFF_CENTRE:
        warn(
            f"The recruits that {title_of(sr)} was fitted to are typically {np.exp(offset):.2f} "
            "times the curve, and noise from its residuals takes that gap for chance. To move a "
            "curve, fit it freely and then use .replace(). Or give Lognormal(sd=...)."
        )


@attrs.frozen(kw_only=True)
class Resampled(Frozen):
    """The curve's own residuals, drawn with replacement in runs of `block` years.

    With `smooth`, each gets normal noise, so that it is a draw from their kernel density. The
    bandwidth is Silverman's rule of thumb, for each iteration's own residuals.
    """

    block: int = attrs.field(default=1, validator=number(least=1, whole=True))
    smooth: bool = attrs.field(default=False, validator=kind(bool))

    def __call__(self, sr: FittedCurve, years: Labels, noise: Noise) -> Quant:
        _check_centred(sr)
        multipliers = as_quant(np.exp(sr.residuals()))
        drawn = noise.resample(multipliers, years=years, block=self.block)
        if not self.smooth:
            return drawn
        return drawn * noise.named("kernel").lognormal(_bandwidth(sr.residuals()), year=years)

    def __str__(self) -> str:
        runs = f" in runs of {self.block} years" if self.block > 1 else ""
        return f"the fit's residuals, resampled{runs}{' and smoothed' if self.smooth else ''}"


def _bandwidth(residuals: Quant) -> Quant:
    """Silverman (1986), equation 3.31. The SD stands alone where the quartiles are the same."""
    # Each iteration is a row of its own, so that its sums do not depend on the others.
    rows = np.ascontiguousarray(residuals.values.reshape(residuals.shape[YEAR], -1).T)
    count = np.isfinite(rows).sum(1)
    low, high = np.nanquantile(rows, [0.25, 0.75], axis=1)
    sd = np.nanstd(rows, axis=1, ddof=1)
    width = np.where(high > low, np.minimum(sd, (high - low) / 1.34), sd)
    return by_iteration(0.9 * width * count**-0.2, residuals.labels("iter"))


def draw_deviances(given: Deviances, sr: FittedCurve, years: Labels, noise: Noise) -> Quant:
    with located("deviances"):
        drawn = as_quant(given(sr, years, noise) if callable(given) else given)
        if len(iters := iterations([drawn])) > 1 and iters != noise.iters:
            raise FlrpyError(f"They have iterations {listing(iters)}, not {listing(noise.iters)}.")
    return check_deviances(drawn, years)


def check_deviances(given: Quant | float, years: Labels) -> Quant:
    """The deviances for just these years, all of which they must have."""
    with located("deviances"):
        if callable(given):
            raise FlrpyError("Draw them first: sr.deviances(kind, years=..., iters=..., seed=...).")
        quant = as_quant(given)
        if not varies_only_by(quant, YEAR, ITER):
            raise FlrpyError("They may vary by year and iteration only.")
        if "year" not in axes_of(quant).given():
            quant = spread(quant, axes_of(quant).put(YEAR, years))
        if absent := [year for year in years if year not in quant.years]:
            raise FlrpyError(
                f"They cover {listing(quant.years)}, but {listing(absent)} must be projected too. "
                "Add those years, or run fewer."
            )
        quant = quant.sel(year=years)
        require(quant, years, "a deviance", "The projection", "Give 1 for no deviance.")
    with located("deviances (which multiply recruitment, and are not logs)"):
        check_range(quant)
    return quant
