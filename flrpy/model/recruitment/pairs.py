"""The data that a curve is fitted to: recruits, their parents, and what else explains them."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from flrpy.basics.checks import brief, check_kind, check_not_span, check_number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.equations import Array
from flrpy.model.records.cells import check_range
from flrpy.model.recruitment.curve_data import CurveData, data_of, fitted_params
from flrpy.model.recruitment.parameters import (
    COVARIATE,
    is_by_year,
    regime_starts,
    table,
    values_in,
)
from flrpy.model.recruitment.parents import parents_ssb
from flrpy.model.stock_data import StockData
from flrpy.quant.axes import ITER, YEAR, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, by_year, varies_only_by, wrap

Years = Iterable[int] | slice | None


@attrs.frozen(eq=False)
class Pairs:
    """All are by year of recruitment. The covariate may have other years too."""

    ssb: Quant
    rec: Quant
    regimes: tuple[int, ...] = ()  # The years in which new ones start.
    covariate: Quant | None = None

    def explained(self, regimes: Sequence[int], covariate: Quant | None) -> "Pairs":
        """With a user's regimes and covariate."""
        if not isinstance(regimes, list | tuple | range):
            raise FlrpyError(
                f"regimes lists the years when new ones start, like [1988], not {brief(regimes)}."
            )
        for start in regimes:
            check_number("The start of a regime", start, whole=True)
        if covariate is not None:
            _check_series("covariate", covariate)
        return Pairs(self.ssb, self.rec, tuple(sorted(map(int, regimes))), covariate)

    def regime_numbers(self) -> Array:
        """Each year's, from 0."""
        return np.searchsorted(self.regimes, self.rec.years, side="right")

    def covariate_by_year(self) -> Quant:
        """In the years of the recruits. Without one, it is 0."""
        if self.covariate is None:
            return Quant(0, year=self.rec.years)
        values = values_in(COVARIATE, self.covariate, self.rec.years)
        return by_year(values, self.rec.years, self.covariate.labels("iter"))

    def resampled(self, noise: Noise, known: Quant) -> "Pairs":
        """As many years as are `known`, each drawn from the known years of its own regime."""
        regime, years = self.regime_numbers(), np.array(self.rec.years)

        def draw(series: Quant) -> Quant:
            values = np.empty((len(years), len(noise.iters)))
            for rows in (regime == number for number in np.unique(regime)):
                within = years[rows].tolist()
                pool, usable = series.sel(year=within), known.sel(year=within)
                values[rows] = table(noise.resample(pool, years=within, known=usable))
            axes = axes_of(series).put(ITER, noise.iters)
            return wrap(values.reshape(axes.shape), axes, series.units)

        rec = draw(self.rec).where(as_quant(np.isfinite(known)))
        covariate = None if self.covariate is None else draw(self.covariate_by_year())
        return Pairs(draw(self.ssb), rec, self.regimes, covariate)


def stock_pairs(stock: StockData, years: Years, *, needs_ssb: bool) -> Pairs:
    lag, known = stock.ages[0], stock.years
    if len(known) <= lag and needs_ssb:
        raise FlrpyError(f"Recruits are aged {lag}, so it needs more than {lag} years.")
    check_not_span(years)
    rec = stock.annual("rec").sel(year=(known[lag:] or known) if years is None else years)
    return Pairs(parents_ssb(stock, rec.years), rec)


def series_pairs(ssb: Quant, rec: Quant, lag: int, years: Years) -> Pairs:
    check_number("lag", lag, least=0, whole=True)
    for name, series in {"ssb": ssb, "rec": rec}.items():
        _check_series(name, series)
        with located(name):
            check_range(series)
    check_not_span(years)
    spawned = [year for year in rec.years if year - lag in ssb.years]
    if not spawned:
        raise FlrpyError(
            f"No recruits of {listing(rec.years)} come {lag} years after an SSB of "
            f"{listing(ssb.years)}. Label each series with its own years."
        )
    rec = rec.sel(year=spawned if years is None else years)
    parents = np.full((len(rec.years), ssb.iters), np.nan)
    for row, year in enumerate(rec.years):
        if year in spawned:
            parents[row] = table(ssb)[ssb.years.index(year - lag)]
    return Pairs(
        by_year(parents, rec.years, ssb.labels("iter"), ssb.units),
        by_year(table(rec), rec.years, rec.labels("iter"), rec.units),
    )


def pairs_of_curve(sr: CurveData) -> Pairs:
    """Those that a curve was fitted to."""
    params = fitted_params(sr)
    covariate = params.get(COVARIATE) if COVARIATE in sr.fixed else None
    return Pairs(*data_of(sr), regime_starts(params), covariate)


def _check_series(name: str, series: Quant) -> None:
    check_kind(f"{name}, as from Quant(values, year=...),", series, Quant)
    if not is_by_year(series) or not varies_only_by(series, YEAR, ITER):
        raise FlrpyError(f"{name} must be a series by year, which may also vary by iteration.")
    if list(series.years) != sorted(series.years):
        raise FlrpyError(f"The years of {name} must rise, and are {listing(series.years)}.")
