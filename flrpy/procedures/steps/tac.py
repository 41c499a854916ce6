"""TAC: from a target on F or biomass to a quota, by a short forecast."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import attrs

from flrpy.basics.checks import choice, kind, number
from flrpy.basics.errors import FlrpyError, warn
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.year import COUNTS, QUOTAS, QUOTAS_OF_A_STOCK
from flrpy.model.catches import amount_of
from flrpy.model.projection.calendar import by_management_year
from flrpy.model.records.cells import require
from flrpy.model.records.record import map_slots, slots_of
from flrpy.model.records.structure import with_fecundity
from flrpy.model.stock import Stock
from flrpy.model.stock_data import is_one_biomass
from flrpy.model.target import Target, as_targets
from flrpy.procedures.forecast.assumptions import Forecast, with_forecast
from flrpy.procedures.forecast.basis import last_surveyed
from flrpy.procedures.forecast.outlook import usual_recruits
from flrpy.procedures.protocols import Outset
from flrpy.procedures.view import View
from flrpy.quant.quant import Quant


@attrs.frozen(kw_only=True)
class TAC(Frozen):
    """Turn a target into a quota, by a short forecast from the perceived stock.

    The `quantity` is "catch" or "landings", or for a quota in numbers, "catch_n" or "landings_n".

    Fbar stays at its last value until the advice applies. Recruitment is the geometric mean of all
    years but the last `skip_recruits`, and biology the mean of the last `average`. Advice for
    several years has a quota for each, or under `constant` the first year's throughout. If a
    survey carries the estimate a year beyond the catches, as after SAM, that year is the last.

    A `forecast` gives other assumptions, in place of those two settings, and is shared with the
    rule. With one, it tracks what it expects under the quota: "advice_ssb" and "advice_fbar" in the
    first advice year, and "advice_ssb_next" in the year after.

    A rule's targets are forecast together, so bounds on F or biomass hold in the forecast and never
    touch the true stock. If any of them names a season, each season gets a quota of its own.
    """

    takes_all_targets: ClassVar[bool] = True
    needs_estimator: ClassVar[bool] = True

    quantity: str = attrs.field(default="catch", validator=choice(*QUOTAS_OF_A_STOCK))
    skip_recruits: int = attrs.field(default=2, validator=number(least=0, whole=True))
    average: int = attrs.field(default=3, validator=number(least=1, whole=True))
    constant: bool = attrs.field(default=False, validator=kind(bool))
    forecast: Forecast | None = attrs.field(default=None, validator=kind(Forecast, optional=True))

    def __attrs_post_init__(self) -> None:
        if self.forecast is not None:
            self.check_forecast(self.forecast)

    def check_forecast(self, forecast: Forecast) -> None:
        """Refuse the settings that a Forecast takes the place of."""
        if (self.skip_recruits, self.average) != (2, 3):
            raise FlrpyError(
                "TAC's skip_recruits and average cannot go with a Forecast, its own or the rule's. "
                "Leave them out, and give forecast=Forecast(recruit_years=..., biology_years=..., "
                "selectivity_years=...)."
            )

    def __call__(self, target: Target | Sequence[Target], view: View) -> Target | list[Target]:
        if self.quantity in COUNTS and is_one_biomass(view.stock):
            raise FlrpyError(
                "TAC cannot set a quota in numbers, as the stock is estimated as one biomass. Give "
                f"quantity={self.quantity.removesuffix('_n')!r}, or use an assessment by age."
            )
        targets = as_targets(target)
        limits = [given for given in targets if _stays_in_force(given, view)]
        for limit in limits:
            if limit.quantity not in (*QUOTAS, "effort"):
                warn(
                    f"TAC leaves a bound on {limit.quantity} to act on the true stock, so risks "
                    f"may be too low. {view.objection_to(limit)}"
                )
        if len(limits) == len(targets):
            return limits
        aims = [given for given in targets if _is_forecast(given, view)]
        advice = self._targets(self._ahead(aims, limits, view), aims, view) + limits
        return advice[0] if len(advice) == 1 else advice

    def _targets(self, forecast: Stock, aims: list[Target], view: View) -> list[Target]:
        stock = next((aim.stock for aim in aims if aim.stock is not None), None)
        return [
            Target(self.quantity, years=view.advice_years, value=quota, stock=stock, season=season)
            for season, quota in self._quotas(forecast, aims).items()
        ]

    def _ahead(self, aims: list[Target], limits: list[Target], view: View) -> Stock:
        """The stock in the advice years, which are management years."""
        after = 0 if view.year_starts is None else 1
        if self.forecast is None and view.assumptions is None:
            last = last_surveyed(view.stock, view.data_year)
            recruits = usual_recruits(view.stock, last - self.skip_recruits)
            ahead = view.forecast(aims, recruits=recruits, average=self.average, years_after=after)
            return _as_managed(ahead, view) if after else ahead
        first, after = view.advice_years[0], max(after, int(len(view.advice_years) == 1))
        under = partial(view.forecast, forecast=self.forecast, years_after=after, ssb_quantile=0.5)
        ahead = under(aims)
        # A relative bound acts once the quota is fished, so it changes only what is expected.
        bounds = _relative_as_amounts(limits, view)
        if len(ahead.m.labels("season")) > 1:  # A quota may be shared out otherwise than F.
            bounds += [limit for limit in limits if _is_forecast(limit, view)]
            expected = under(self._targets(_as_managed(ahead, view), aims, view) + bounds)
        else:
            expected = under(aims + bounds) if bounds else ahead
        ssb, expected = expected.annual("ssb"), _as_managed(expected, view)
        view.track("advice_ssb", ssb.sel(year=first))
        view.track("advice_fbar", expected.annual("fbar").sel(year=first))
        view.track("advice_ssb_next", ssb.sel(year=first + 1))
        return _as_managed(ahead, view)

    def _quotas(self, forecast: Stock, aims: list[Target]) -> dict[int | str | None, Quant]:
        """For the whole year, or for each season."""
        taken = amount_of(forecast, self.quantity).sum("age", "unit", "area")
        if self.constant:
            taken = taken.sel(year=forecast.years[0])
        if all(aim.season is None for aim in aims):
            return {None: taken.sum("season")}
        return {season: taken.sel(season=season).sum("season") for season in taken.labels("season")}

    def check_outset(self, outset: Outset) -> None:
        """Refuse data that it could not work on."""
        past, data_year = outset.stock, outset.data_year
        if (last := data_year - self.skip_recruits) < past.years[0]:
            raise FlrpyError(f"TAC needs recruitment up to {last}. Lower skip_recruits.")
        years = [year for year in past.years if data_year - self.average < year <= data_year]
        for slot in with_fecundity(past, ("m", "mat", "stock_wt")):
            require(getattr(past, slot), years, slot, "TAC's forecast")

    def __str__(self) -> str:
        quota = self.quantity.replace("_n", " in numbers")
        words = f"A short forecast turns that into a quota on {quota}"
        return with_forecast(words, self.forecast)


def _as_managed(ahead: Stock, view: View) -> Stock:
    if view.year_starts is not None:
        start = ahead.m.labels("season").index(view.year_starts)
        ahead = map_slots(ahead, lambda slot: by_management_year(slot, start))
    return ahead.sel(year=view.advice_years)


def _stays_in_force(target: Target, view: View) -> bool:
    """A bound on catch can be kept without knowing the stock. Some others cannot be forecast."""
    is_bound = target.value is None
    return is_bound and (target.quantity in QUOTAS or view.objection_to(target) is not None)


def _relative_as_amounts(limits: list[Target], view: View) -> list[Target]:
    """Relative bounds on catch in the first advice year, from what could be caught before it."""
    first, bounds = view.advice_years[0], []
    for limit in limits:
        if limit.relative and first in (limit.years or [first]) and not view.objection_to(limit):
            before = view.previous(limit, transfers=True)
            shares = slots_of(limit.replace(years=first) if limit.years else limit)
            amounts = {kind: share.mean("year") * before for kind, share in shares.items()}
            bounds.append(limit.replace(years=first, relative=False, **amounts))
    return bounds


def _is_forecast(target: Target, view: View) -> bool:
    """A bound that stays in force goes into the forecast too, if that can take it."""
    if not _stays_in_force(target, view):
        return True
    return view.objection_to(target) is None and not target.relative
