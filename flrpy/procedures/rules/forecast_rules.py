"""Rules that set F by the forecast SSB: ICES's advice rule, and the escapement strategy."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from flrpy.basics.checks import choice, kind, number
from flrpy.basics.errors import FlrpyError, warn
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.equations import Array
from flrpy.dynamics.roots import rising_root
from flrpy.model.records.structure import spawn_index
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.procedures.forecast.assumptions import Forecast, with_forecast
from flrpy.procedures.rules.simple import above_limit
from flrpy.procedures.view import View
from flrpy.quant.axes import Labels
from flrpy.quant.display import number as shown
from flrpy.quant.quant import Quant, by_iteration

_TOLERANCE = 1e-9
_SHARE = 0.25
_BELOW_LIMIT = {
    "rebuild": "is cut further if need be, to bring SSB back to that",
    "slope": "keeps to that line",
    "fixed": "is {share:.0%} of the target",
    "floor": "is at least {share:.0%} of the target",
    "zero": "is zero",
}


class Prospect(NamedTuple):
    """The stock under any Fbar. `ahead` takes a Target, `years_after` and `ssb_quantile`."""

    ahead: Callable[[Target, int, float | None], Stock]
    years: range
    iters: Labels

    @classmethod
    def of(cls, view: View, forecast: Forecast | None) -> "Prospect":
        def ahead(target: Target, after: int, quantile: float | None) -> Stock:
            return view.forecast(
                target, forecast=forecast, years_after=after, ssb_quantile=quantile
            )

        return cls(ahead, view.advice_years, view.noise.iters)

    def target(self, fbar: Array) -> Target:
        level = Quant(fbar.item()) if fbar.size == 1 else by_iteration(fbar, self.iters)
        return Target("fbar", years=self.years, value=level)

    def during(self, fbar: Array) -> Stock:
        """In the first advice year."""
        return self.ahead(self.target(fbar), 0, None).sel(year=self.years[0])

    def ssb_after(self, fbar: Array, quantile: float) -> Quant:
        """The lowest of the years that follow an advice year, with that Fbar kept up."""
        ssb = self.ahead(self.target(fbar), 1, quantile).annual("ssb")
        return ssb.sel(year=slice(self.years[0] + 1, None)).min("year")

    def f_that_leaves(self, ssb: float, most: Array, quantile: float = 0.5) -> Array:
        """The highest Fbar up to `most` that leaves this SSB, or zero if none does."""

        def shortfall(fbar: Array) -> Array:
            return 1 - self.ssb_after(fbar, quantile).values.ravel() / ssb

        unfished = shortfall(np.zeros(1))
        fbar = rising_root(shortfall, unfished, most, _TOLERANCE)
        return np.where(np.isnan(unfished), np.nan, fbar)


@attrs.frozen(kw_only=True)
class ICESRule(Frozen):
    """Fish at `target`, times SSB over `trigger` while that is less than 1.

    SSB is the forecast for the first advice year, at spawning time. Where fishing comes before
    spawning, it is the SSB under the F on that slope. If it is under `limit`, `below_limit` says
    what F is, and SSB is not worked out again:

    - "rebuild", as in ICES's advice: no more than brings SSB to `limit` a year later, or zero;
    - "slope": as above the limit;
    - "fixed": `share` times the target;
    - "floor": as above the limit, but at least `share` times the target;
    - "zero".

    The `forecast` is shared with the procedure's `TAC`. It tracks that SSB as "forecast_ssb", and
    its "trigger", so that a Condition can follow that through a Grid or tuning.
    """

    needs_estimator: ClassVar[bool] = True
    needs_forecast: ClassVar[bool] = True

    target: float = attrs.field(validator=number(least=0))
    trigger: float = attrs.field(validator=above_limit)
    limit: float = 0.0
    below_limit: str = attrs.field(default="rebuild", validator=choice(*_BELOW_LIMIT))
    share: float = attrs.field(default=_SHARE, validator=number(least=0, most=1))
    forecast: Forecast | None = attrs.field(default=None, validator=kind(Forecast, optional=True))

    def __attrs_post_init__(self) -> None:
        if not self.limit and self.below_limit not in ("rebuild", "slope"):
            raise FlrpyError(f"ICESRule(below_limit={self.below_limit!r}) needs a limit: Blim.")
        if self.share != _SHARE and self.below_limit not in ("fixed", "floor"):
            warn('ICESRule.share has no effect unless below_limit is "fixed" or "floor".')

    def __call__(self, view: View) -> Target:
        prospect = Prospect.of(view, self.forecast)
        fbar, ssb = advised_f(self, prospect)
        view.track("forecast_ssb", ssb)
        view.track("trigger", self.trigger)
        return prospect.target(fbar)

    def __str__(self) -> str:
        words = (
            f"F is {self.target:g} while the forecast SSB is above {shown(self.trigger)}, and "
            "falls in proportion to it below that"
        )
        if self.limit and self.below_limit != "slope":
            below = _BELOW_LIMIT[self.below_limit].format(share=self.share)
            words += f". Under {shown(self.limit)} it {below}"
        return with_forecast(words, self.forecast)


def advised_f(rule: ICESRule, prospect: Prospect) -> tuple[Array, Quant]:
    """By iteration, the rule's Fbar, and the SSB behind it."""

    def on_slope(stock: Stock) -> Array:
        return rule.target * np.minimum(stock.annual("ssb").values.ravel() / rule.trigger, 1)

    def excess(fbar: Array) -> Array:
        return fbar - on_slope(prospect.during(fbar))

    stock = prospect.during(np.zeros(1))
    if spawn_index(stock) or stock.harvest_spwn.values[:, :, :, 0].any():
        most = on_slope(stock)
        stock = prospect.during(rising_root(excess, -most, most, np.full(1, _TOLERANCE)))
    ssb, fbar = stock.annual("ssb"), on_slope(stock)
    is_low = ssb.values.ravel() < rule.limit
    if not is_low.any() or rule.below_limit == "slope":
        return fbar, ssb
    least = rule.share * rule.target
    if rule.below_limit == "rebuild":
        below = prospect.f_that_leaves(rule.limit, np.where(is_low, fbar, 0))
    elif rule.below_limit == "floor":
        below = np.maximum(fbar, least)
    else:
        below = np.full(1, least if rule.below_limit == "fixed" else 0.0)
    return np.where(is_low, below, fbar), ssb


@attrs.frozen(kw_only=True)
class Escapement(Frozen):
    """Fish as hard as leaves an SSB of `escapement` in the year after, with Fbar at most `cap`.

    F is zero if even that leaves less. Under a forecast with draws, the SSB is left with this
    `probability`. The `forecast` is shared with the procedure's `TAC`. It tracks the SSB that it
    expects to leave as "forecast_ssb".
    """

    needs_estimator: ClassVar[bool] = True
    needs_forecast: ClassVar[bool] = True

    escapement: float = attrs.field(validator=number(above=0))
    cap: float = attrs.field(default=5.0, validator=number(above=0, most=5))
    probability: float = attrs.field(default=0.5, validator=number(above=0, below=1))
    forecast: Forecast | None = attrs.field(default=None, validator=kind(Forecast, optional=True))

    def __call__(self, view: View) -> Target:
        prospect, quantile = Prospect.of(view, self.forecast), 1 - self.probability
        fbar = prospect.f_that_leaves(self.escapement, np.full(1, float(self.cap)), quantile)
        view.track("forecast_ssb", prospect.ssb_after(fbar, quantile))
        return prospect.target(fbar)

    def __str__(self) -> str:
        sure = "" if self.probability == 0.5 else f" with a probability of {self.probability:.0%}"
        words = (
            f"F is the highest, up to {self.cap:g}, that leaves an SSB of "
            f"{shown(self.escapement)}{sure}"
        )
        return with_forecast(words, self.forecast)
