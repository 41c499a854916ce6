"""What is kept of an operating model's past, and of each procedure's run on it."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import NotRequired, TypedDict, TypeVar

import attrs
import numpy as np

from flrpy.model.biol import Biol
from flrpy.model.catches import NUMBERS
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.records.future import extended
from flrpy.model.records.record import Record, Slotted, amended, slots_of
from flrpy.model.records.slots import iterations
from flrpy.model.stock import stock_of
from flrpy.model.stock_data import SERIES
from flrpy.model.target import Names
from flrpy.procedures.measures import Measure
from flrpy.quant.axes import ITER, axes_of
from flrpy.quant.quant import Quant, spread

Slots = TypeVar("Slots", bound=Slotted)
# What a Biol needs only in order to be projected.
BARE = dict.fromkeys(("recruitment", "movement", "recruit_shares", "unit_shares"))


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class History(Record):
    """The years that all procedures share, and by stock the points that they are judged against."""

    biols: dict[str, Biol]
    fleets: dict[str, Fleet]
    reference: dict[str, dict[str, Quant]]
    assumptions: dict[str, str]
    parameters: dict[str, Quant] = attrs.field(factory=dict)
    hidden: dict[str, Quant] = attrs.field(factory=dict)  # True catch over the catch that is seen.

    @functools.cached_property
    def series(self) -> dict[str, dict[str, Quant]]:
        """By stock. Every procedure's results start with these."""
        return self._annual(list(SERIES))

    @functools.cached_property
    def counts(self) -> dict[str, dict[str, Quant]]:
        """The same for the numbers caught."""
        return self._annual(list(NUMBERS))

    def _annual(self, keys: list[str]) -> dict[str, dict[str, Quant]]:
        stocks = {name: stock_of(biol, self.fleets) for name, biol in self.biols.items()}
        return {name: {key: stocks[name].annual(key) for key in keys} for name in stocks}


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Decision(Record):
    """What one step set, by the year it was for. `kind` is "value", "min" or "max"."""

    step: str
    quantity: str
    stock: Names
    fleet: str | None
    season: int | str | None
    relative: bool
    kind: str
    level: Quant
    area: Names = None
    unit: str | None = None
    place: tuple[int, int] = (0, 0)  # Of its unit in the procedure, and of its step in the year.

    @property
    def key(self) -> tuple[object, ...]:
        return tuple(value for name, value in sorted(vars(self).items()) if name != "level")


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Managed(Record):
    """One unit in a run: the `population` that it is taken to be, and its own true `series`."""

    population: str | None
    series: dict[str, Quant]
    indices: dict[str, Index]
    perceived: dict[str, Quant]
    status: Quant
    populations: tuple[str, ...] = ()


class FleetTotals(TypedDict):
    """One fleet's yearly totals. It has a profit and revenues only if it has prices."""

    effort: Quant
    stocks: dict[str, dict[str, Quant]]  # By stock: its "catch", "released" and "revenue".
    profit: NotRequired[Quant]


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Run(Record):
    """The simulated years under one procedure."""

    stock: str
    first_advice: int
    biols: dict[str, Biol]
    fleets: dict[str, Fleet]
    indices: dict[str, Index]
    perceived: dict[str, Quant]
    decisions: tuple[Decision, ...]
    status: Quant
    target_missed: Quant
    units: dict[str, Managed] = attrs.field(factory=dict)
    # By fleet and stock: its "quota", its "uptake" of that, and 1 in "choke" if that stopped it.
    quotas: dict[str, dict[str, dict[str, Quant]]] = attrs.field(factory=dict)
    totals: dict[str, dict[str, Quant]] = attrs.field(factory=dict)  # By stock.
    by_fleet: dict[str, FleetTotals] = attrs.field(factory=dict)
    kept: tuple[str, ...] = ("ages", "indices", "decisions")
    # The quantities whose targets were applied to the true stock, with no quota between.
    on_truth: tuple[str, ...] = ()
    tracked: dict[str, dict[str, Quant]] = attrs.field(factory=dict)  # By unit, and then by name.
    observed: dict[str, dict[str, Quant]] = attrs.field(factory=dict)  # Yearly data, likewise.
    measures: dict[str, dict[str, Measure]] = attrs.field(factory=dict)  # Of those from indices.
    intervals: dict[str, int] = attrs.field(factory=dict)  # Each unit's years between advice.
    # The first season of the management year, by which its advice, quotas and failures go.
    year_starts: int | str | None = None


def in_order(decisions: Iterable[Decision]) -> tuple[Decision, ...]:
    """Those that set anything, in an order that does not depend on when they first did."""
    made = [decision for decision in decisions if not np.isnan(decision.level.values).all()]
    return tuple(sorted(made, key=lambda decision: (decision.place, repr(decision.key))))


def joined(past: Quant, future: Quant) -> Quant:
    """One Quant after the other in time."""
    axes = axes_of(past).put(ITER, iterations([past, future]))
    return extended(spread(past, axes), future.years[-1], future.values).with_units(future.units)


def joined_slots(past: Slots, future: Slots) -> Slots:
    """A Stock, Biol, Catch or Fleet over both spans of years."""
    slots: dict[str, object] = {}
    for name, slot in slots_of(future).items():
        if (
            earlier := getattr(past, name)
        ) is None:  # A size limit may be the first to release fish.
            earlier = spread(Quant(0), axes_of(past).without(ITER))
        slots[name] = joined(earlier, slot)
    if isinstance(past, Fleet) and isinstance(future, Fleet):
        slots["catches"] = {k: joined_slots(past.catches[k], c) for k, c in future.catches.items()}
    return amended(future, **slots)
