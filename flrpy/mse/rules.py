"""Harvest rules: each turns a View into a Target."""

from typing import Any, ClassVar

import attrs

from flrpy._checks import check_number, number
from flrpy.model.record import require
from flrpy.model.target import Target
from flrpy.mse.indicators import CatchRule
from flrpy.mse.view import Outset, View
from flrpy.quant.display import number as shown


def above_limit(owner: Any, field: Any, value: float) -> None:
    check_number(f"{type(owner).__name__}.limit", owner.limit, least=0)
    check_number(f"{type(owner).__name__}.{field.name}", value, above=owner.limit)


@attrs.frozen(kw_only=True)
class HockeyStick:
    """Fish at `target` above `trigger` SSB, falling in a line to zero at `limit`."""

    needs_estimator: ClassVar[bool] = True

    target: float = attrs.field(validator=number(least=0))
    trigger: float = attrs.field(validator=above_limit)
    limit: float = 0.0

    def __call__(self, view: View) -> Target:
        ssb = view.stock.sel(year=view.data_year).annual("ssb")
        share = ((ssb - self.limit) / (self.trigger - self.limit)).clip(0, 1)
        return Target("fbar", years=view.advice_years, value=self.target * share)

    def _check(self, outset: Outset) -> None:
        if outset.data_year < outset.first_year:
            for slot in ("mat", "stock_wt"):
                require(getattr(outset.past, slot), [outset.data_year], slot, "HockeyStick's SSB")

    def __str__(self) -> str:
        return (
            f"F is {self.target:g} while SSB is above {shown(self.trigger)}, "
            f"and falls to zero at an SSB of {shown(self.limit)}"
        )


@attrs.frozen(kw_only=True)
class FixedF:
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
