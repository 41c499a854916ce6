"""Harvest rules: each turns a View into a Target."""

from typing import ClassVar, Protocol

import attrs

from flrpy.basics.checks import check_number, choice, kind, number
from flrpy.basics.errors import FlrpyError
from flrpy.basics.frozen import Frozen
from flrpy.model.checks.scale import is_mass
from flrpy.model.records.cells import require
from flrpy.model.records.structure import fecundity_slot
from flrpy.model.target import Target
from flrpy.procedures.forecast.assumptions import Forecast, with_forecast
from flrpy.procedures.forecast.outlook import usual_recruits
from flrpy.procedures.protocols import Outset
from flrpy.procedures.rules.indicators import CatchRule
from flrpy.procedures.view import View
from flrpy.quant.display import number as shown
from flrpy.quant.quant import Quant


class _Limited(Protocol):
    @property
    def limit(self) -> float: ...


def above_limit(owner: _Limited, field: "attrs.Attribute[float]", value: float) -> None:
    check_number(f"{type(owner).__name__}.limit", owner.limit, least=0)
    check_number(f"{type(owner).__name__}.{field.name}", value, above=owner.limit)


def _ramp(biomass: Quant, limit: float, trigger: float) -> Quant:
    return ((biomass - limit) / (trigger - limit)).clip(0, 1)


@attrs.frozen(kw_only=True)
class HockeyStick(Frozen):
    """Fish at `target` above `trigger` SSB, falling in a line to `floor` at `limit`.

    Under `limit`, F stays at `floor`, which is zero by default.
    """

    needs_estimator: ClassVar[bool] = True

    target: float = attrs.field(validator=number(least=0))
    trigger: float = attrs.field(validator=above_limit)
    limit: float = 0.0
    floor: float = attrs.field(default=0.0, validator=number(least=0))

    def __attrs_post_init__(self) -> None:
        if self.floor > self.target:
            raise FlrpyError(
                f"HockeyStick.floor, {self.floor:g}, is above its target, {self.target:g}, so F "
                "would rise as SSB falls. Lower the floor."
            )

    def __call__(self, view: View) -> Target:
        ssb = view.stock.sel(year=view.data_year).annual("ssb")
        share = _ramp(ssb, self.limit, self.trigger)
        fbar = self.floor + (self.target - self.floor) * share
        return Target("fbar", years=view.advice_years, value=fbar)

    def check_outset(self, outset: Outset) -> None:
        """Refuse data that it could not work on."""
        if outset.data_year < outset.first_year:
            for slot in ("mat", fecundity_slot(outset.stock)):
                require(getattr(outset.stock, slot), [outset.data_year], slot, "HockeyStick's SSB")

    def __str__(self) -> str:
        floor = f"{self.floor:g}" if self.floor else "zero"
        return (
            f"F is {self.target:g} while SSB is above {shown(self.trigger)}, "
            f"and falls to {floor} at an SSB of {shown(self.limit)}"
        )


@attrs.frozen(kw_only=True)
class HarvestRate(Frozen):
    """The quota is a share of the "ssb" or "biomass" that is forecast for the first advice year.

    The share is `times` the `rate`, or without one, `times` a production model's own `umsy`.
    Under a `trigger` biomass it falls in a line to zero at `limit`. With a `forecast`, a forecast
    SSB is tracked as "forecast_ssb".
    """

    needs_estimator: ClassVar[bool] = True

    rate: float | None = attrs.field(default=None, validator=number(least=0, optional=True))
    times: float = attrs.field(default=1.0, validator=number(least=0))
    of: str = attrs.field(default="ssb", validator=choice("ssb", "biomass"))
    trigger: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(above_limit)
    )
    limit: float = attrs.field(default=0.0, validator=number(least=0))
    forecast: Forecast | None = attrs.field(default=None, validator=kind(Forecast, optional=True))

    def __attrs_post_init__(self) -> None:
        if self.limit and self.trigger is None:
            raise FlrpyError("HarvestRate has a limit, so it needs a trigger too.")

    def __call__(self, view: View) -> Target:
        rate: Quant | float | None = self.rate
        if rate is None:
            if view.fit is None or "umsy" not in view.fit.params:
                raise FlrpyError("HarvestRate needs a rate, as this estimator gives no umsy.")
            rate = view.fit.params["umsy"]
        fecundity = view.stock.fecundity
        if self.of == "ssb" and fecundity is not None and not is_mass(fecundity.units):
            raise FlrpyError(
                "HarvestRate takes a share of a weight, and this SSB comes from a fecundity that "
                "is not labelled as one. Give of='biomass'."
            )
        biomass = self._biomass(view)
        share = 1 if self.trigger is None else _ramp(biomass, self.limit, self.trigger)
        return Target("catch", years=view.advice_years, value=self.times * rate * share * biomass)

    def _biomass(self, view: View) -> Quant:
        if self.forecast is None and view.assumptions is None:
            as_before = Target("fbar", value=view.stock.sel(year=view.data_year).annual("fbar"))
            recruits = usual_recruits(view.stock, view.data_year - 2)
            ahead = view.forecast(as_before, recruits=recruits)
            return ahead.annual(self.of).sel(year=view.advice_years[0])
        ahead = view.forecast(Target("fbar", value=1, relative=True), forecast=self.forecast)
        biomass = ahead.annual(self.of).sel(year=view.advice_years[0])
        if self.of == "ssb":
            view.track("forecast_ssb", biomass)
        return biomass

    def __str__(self) -> str:
        rate = f"{self.times:.3g} times the estimated harvest rate at MSY, of"
        if self.rate is not None:
            rate = f"{self.times * self.rate:.1%} of"
        less = "" if self.trigger is None else f", and less below {shown(self.trigger)}"
        words = f"The quota is {rate} the forecast {self.of.replace('ssb', 'SSB')}{less}"
        return with_forecast(words, self.forecast)


@attrs.frozen(kw_only=True)
class FixedF(Frozen):
    """Fish at an Fbar of `target`, whatever the state of the stock."""

    target: float = attrs.field(validator=number(least=0))

    def __call__(self, view: View) -> Target:
        return Target("fbar", years=view.advice_years, value=self.target)

    def __str__(self) -> str:
        return f"F is {self.target:g} every year"


@attrs.frozen(kw_only=True)
class ConstantCatch(CatchRule):
    """Take the same `catch` every year: a weight, or a multiple of the mean in `catch_years`."""

    catch: float = attrs.field(validator=number(least=0))

    def __call__(self, view: View) -> Target:
        return Target("catch", years=view.advice_years, value=self.catch * self._unit(view.stock))

    def __str__(self) -> str:
        return f"The catch is {self._amount(self.catch)} every year"
