"""Forecaster: from an estimate, a Forecast and some targets to the stock in the advice years."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from flrpy.basics.checks import check_kind, check_number
from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics.equations import Array
from flrpy.dynamics.year import COUNTS
from flrpy.model.records.record import amended, quants_in
from flrpy.model.stock import Stock
from flrpy.model.target import Target, covers
from flrpy.procedures.forecast.assumptions import Forecast
from flrpy.procedures.forecast.basis import basis_of, last_surveyed
from flrpy.procedures.forecast.draws import Draws
from flrpy.procedures.forecast.outlook import Outlook
from flrpy.quant.quant import Quant, as_quant, by_iteration


@attrs.frozen(kw_only=True, eq=False)
class Forecaster:
    outlook: Outlook
    forecast: Forecast
    draws: Draws
    quotas: Callable[[int], Mapping[str, Array]]  # A year's, by quantity. NaN is none.
    recruits: Quant | float | None = None  # In place of the Forecast's.

    def __attrs_post_init__(self) -> None:
        check_kind("forecast", self.forecast, Forecast)

    def under(self, targets: list[Target], ssb_quantile: float | None = None) -> Stock:
        """The stock in the outlook's last years. An iteration that lacks an input gives NaN."""
        outlook, count = self.outlook, self.forecast.draws
        if ssb_quantile is not None:
            check_number("ssb_quantile", ssb_quantile, above=0, below=1)
            if count is None and ssb_quantile != 0.5:
                raise FlrpyError("A probability needs a forecast with draws: Forecast(draws=500).")
        if count is not None and outlook.sharing is not None:
            raise FlrpyError("A forecast with draws knows no seasons. Leave out Forecast.draws.")
        targets = self._given_intermediate(targets) + targets
        outlook.check(targets)
        basis = basis_of(outlook, self.forecast)
        if self.recruits is not None:
            basis = basis._replace(recruits=as_quant(self.recruits))
        held = outlook.status_quo(targets, basis.fbar)
        quotas = self._quotas(held)
        if count is None:
            aims = [_giving_way(target, quotas) for target in held] + quotas + targets
            ahead = outlook.fished(basis.biol, basis.fleet, aims, basis.recruits, basis.average)
        else:
            ahead = self.draws.medians(outlook, basis, count, held, quotas + targets, ssb_quantile)
        return outlook.unless_missing(ahead, held + targets)

    def _given_intermediate(self, targets: list[Target]) -> list[Target]:
        """The Forecast's own Target, in those years that have no other."""
        given, between = self.forecast.intermediate, self.outlook.intermediate_years
        if not isinstance(given, Target) or not between:
            return []
        if (given.stock, given.fleet, given.area) != (None, None, None):
            raise FlrpyError("Forecast.intermediate is for the whole stock. Name no part of it.")
        if any(level.iters > 1 for level in quants_in(given)):
            raise FlrpyError("Forecast.intermediate cannot vary by iteration. Give one value.")
        if absent := [year for year in between if given.years and not covers(given, year)]:
            raise FlrpyError(
                f"Forecast.intermediate has no value for {listing(absent)}. Leave its years out."
            )
        free = [
            year
            for year in between
            if not any(target.value is not None and covers(target, year) for target in targets)
        ]
        dated = given if given.years else amended(given, years=between)
        return [dated.replace(years=year) for year in free]

    def _quotas(self, held: list[Target]) -> list[Target]:
        """Those of the years that are held. Each iteration has one at most, and NaN in the rest."""
        if self.forecast.intermediate != "tac":
            return []
        targets, iters = [], self.outlook.iters
        for year in (target.years[0] for target in held if target.years and target.season is None):
            is_free = np.ones(len(iters), bool)
            for quantity, level in self.quotas(year).items():
                if quantity in COUNTS and np.isnan(level).all():
                    continue  # Not every forecast can take a quota in numbers.
                value = by_iteration(np.where(is_free, level, np.nan), iters)
                targets.append(Target(quantity, years=year, value=value))
                is_free = is_free & np.isnan(level)
        return targets


def plain_forecast(
    outlook: Outlook, targets: list[Target], recruits: Quant | float, average: int, draws: Draws
) -> Stock:
    """With no Forecast. Only a Forecaster can start from a year that has surveys and no catch."""
    data_year = outlook.stock.years[-1]
    if last_surveyed(outlook.known, data_year) == data_year:
        return outlook.under(targets, recruits, average)
    forecast = Forecast(biology_years=average, selectivity_years=average, recruits=1.0)
    return Forecaster(
        outlook=outlook, forecast=forecast, draws=draws, quotas=lambda _: {}, recruits=recruits
    ).under(targets)


def _giving_way(held: Target, quotas: list[Target]) -> Target:
    """It lapses in the iterations that have a quota for its year."""
    level = held.value
    for quota in quotas:
        if quota.years == held.years and quota.value is not None and level is not None:
            level = level.where(as_quant(np.isnan(quota.value)))
    return amended(held, value=level)


def held_after(year: int, count: int) -> list[Target]:
    """A year's Fbar, kept up for some years after it."""
    if not count:
        return []
    return [Target("fbar", years=range(year + 1, year + 1 + count), value=1, relative=True)]
