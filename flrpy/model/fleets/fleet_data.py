"""FleetData: what a Fleet holds, and how that is carried on into later years."""

from collections.abc import Callable, Mapping
from typing import Self, TypeVar, cast

import attrs
import numpy as np

from flrpy.basics.checks import brief, check_choice, kind, number
from flrpy.basics.errors import FlrpyError, located
from flrpy.dynamics import equations as eq
from flrpy.model.catches import future_catches, unfished_years
from flrpy.model.fleets import economics
from flrpy.model.fleets.catch import Catch, covering, deadly
from flrpy.model.records import future
from flrpy.model.records.record import Slotted, amended, as_slot, map_slots, quants_in
from flrpy.model.records.slots import iterations
from flrpy.quant.axes import AGE, AREA, ITER, SEASON, UNIT, YEAR, Axes, axes_of
from flrpy.quant.quant import Quant, as_quant, spread, varies_only_by

F = TypeVar("F", bound="FleetData")


def _as_dict(catches: Mapping[str, Catch]) -> dict[str, Catch]:
    if not isinstance(catches, Mapping) or not catches:
        raise FlrpyError(
            f"Fleet.catches must be a dict of Catch by Biol name, not {brief(catches)}."
        )
    for name, catch in catches.items():
        if not isinstance(catch, Catch):
            raise FlrpyError(f"Fleet.catches[{name!r}] must be a Catch, not {brief(catch)}.")
    return dict(catches)


def _as_prices(given: Mapping[str, Quant | float] | None) -> Mapping[str, Quant] | None:
    """Types the field for checkers. Its numbers become Quants once the catches are known."""
    return cast("Mapping[str, Quant] | None", given)


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class FleetData(Slotted):
    """All that a Fleet holds. Fleet adds its earnings, its plot and `from_stocks`."""

    name: str = attrs.field(default="", validator=kind(str))
    effort: Quant = attrs.field(converter=as_slot)
    catches: dict[str, Catch] = attrs.field(converter=_as_dict)
    prices: Mapping[str, Quant] | None = attrs.field(default=None, converter=_as_prices)
    cost: float = attrs.field(default=0.0, validator=number(least=0))
    fixed_cost: float = attrs.field(default=0.0, validator=number(least=0))

    def __attrs_post_init__(self) -> None:
        with located(f"{self._title()}, effort"):
            effort = as_quant(self.effort)
            if not varies_only_by(effort, YEAR, SEASON, AREA, ITER):
                raise FlrpyError("Effort has no ages or units. Put those in the selectivity.")
        axes = axes_of(effort).without(AGE, UNIT)
        for name, catch in self.catches.items():
            with located(f"{self._title()}, catch of {name!r}"):
                axes = axes.join(axes_of(catch).without(AGE, UNIT))
        self._set(effort=spread(effort, axes.put(ITER, effort.labels("iter"))))
        self._align(["effort"], by_age=False)
        self._set(catches={name: covering(catch, axes) for name, catch in self.catches.items()})
        with located(self._title()):
            if self.prices is not None:
                self._set(prices=economics.checked_prices(self.prices, self.catches))
            elif self.cost or self.fixed_cost:
                raise FlrpyError("It has costs and no prices. Give it prices too.")

    @property
    def _axes(self) -> Axes:
        return axes_of(self.effort).put(ITER, iterations(quants_in(self)))

    def _map(self, change: Callable[[Quant], Quant]) -> Self:
        catches = {name: map_slots(catch, change) for name, catch in self.catches.items()}
        return amended(self, effort=change(self.effort), catches=catches)

    def harvest(self, stock: str) -> Quant:
        """This fleet's part of the F at age on one population. Released fish are not in it."""
        check_choice("stock", stock, self.catches)
        return (deadly(self.catches[stock]).selectivity * self.effort).with_units("f")

    def extend(self, to: int, *, average: int = 3) -> Self:
        """Add years up to `to`, with the mean effort, F at age and retention of the last years.

        Last years that have no `catch_n` are taken for assumptions, and the mean is of those alone.
        """
        assumed = min(unfished_years(catch) for catch in self.catches.values())
        return extended_fleet(self, to, average, assumed)

    def _quants_shown(self) -> dict[str, Quant]:
        shown = (
            "selectivity",
            "retention",
            "discard_survival",
            "catch_n",
            "released_n",
            "catch_wt",
        )
        inner = {
            f"{name}: {slot}": getattr(catch, slot)
            for name, catch in self.catches.items()
            for slot in shown
            if getattr(catch, slot) is not None
        }
        return {"effort": self.effort} | inner


def _usual_selectivity(catch: Catch, effort: Quant, count: int) -> eq.Array:
    """That which gives the last years' mean rate at their mean effort."""
    rate = catch.selectivity.values[:, -count:] * effort.values[:, -count:]
    unfished = future.recent(catch.selectivity.values, count)
    return eq.ratio(future.recent(rate, count), future.recent(effort.values, count), unfished)


def extended_fleet(fleet: F, to: int, average: int, assumed: int) -> F:
    """As `Fleet.extend`, where the last years are known to be `assumed` already."""
    if future.reaches(fleet.years, to, average):
        return fleet
    count = future.window(average, assumed)
    effort = future.recent(fleet.effort.values, count)
    catches = {}
    for name, catch in fleet.catches.items():
        dead = deadly(catch)
        selectivity = _usual_selectivity(dead, fleet.effort, count)
        retention = landed = future.recent(dead.retention.values, count)
        slots = {}
        if catch.discard_survival is not None and catch.released_n is not None:
            # The dead go on as they would without survivors, and the capture is what that implies.
            survival = future.recent(catch.discard_survival.values, count)
            captured = landed + eq.ratio(1 - landed, 1 - survival, 0.0)
            # Where all live, the dead cannot show how many are put back.
            all_live, capture = survival > 1 - 1e-9, _usual_selectivity(catch, fleet.effort, count)
            kept = eq.ratio(selectivity, capture, future.recent(catch.retention.values, count))
            retention = np.where(all_live, kept.clip(max=1), eq.ratio(landed, captured, 0.0))
            selectivity = np.where(all_live, capture, selectivity * captured)
            slots["discard_survival"] = future.extended(catch.discard_survival, to, survival)
            slots["released_n"] = future.extended(catch.released_n, to, np.nan)
        wide = spread(catch.selectivity, axes_of(catch.selectivity).join(axes_of(fleet.effort)))
        iters = axes_of(dead.selectivity).join(axes_of(fleet.effort)).labels[ITER]
        slots["selectivity"] = future.extended(wide, to, selectivity, iters)
        slots["retention"] = future.extended(catch.retention, to, retention, iters)
        catches[name] = amended(
            catch, **slots, **future_catches(catch, to, average, assumed, landed)
        )
    return amended(
        fleet,
        effort=future.extended(fleet.effort, to, effort),
        catches=catches,
        prices=economics.later_prices(fleet.prices, fleet.years[-1], to, average, assumed),
    )
