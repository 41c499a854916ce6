"""What a procedure carries from one advice to the next, and how it recalls the last advice."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import attrs
import numpy as np

from flrpy.assess.fit import Fit
from flrpy.basics.errors import warn
from flrpy.dynamics.equations import Array, ratio
from flrpy.dynamics.year import COUNTS, QUOTAS, QUOTAS_OF_A_STOCK
from flrpy.model.records.cells import first_cell
from flrpy.model.records.future import fill_gaps
from flrpy.model.stock import Stock
from flrpy.model.stock_data import SERIES, is_one_biomass
from flrpy.model.target import Target
from flrpy.procedures.notes import Remembered
from flrpy.procedures.observed import Observed
from flrpy.procedures.plan import Key, Plan, held

_CELLS = (0, 1, 2, 3)
_WHOLE_CATCH = Target("catch", value=0)


@attrs.frozen(kw_only=True, eq=False)
class Memory:
    plans: tuple[Plan, ...]  # The interim of all units, and then each advice.
    allowed: tuple[Plan, ...]  # The same, after any banking and borrowing.
    standing: Plan  # What is repeated where a step fails.
    unadvised: Array  # By iteration, whether every advice so far has been the interim repeated.
    steps: tuple[Plan, ...] = ()  # What the rule and each step made on the way to the last advice.
    fit: Fit | None = None
    remembered: Mapping[str, Remembered] = attrs.field(factory=dict)  # By the pieces themselves.

    @classmethod
    def at_first(cls, interim: Plan, standing: Plan) -> Self:
        unadvised = np.ones(len(interim.iters), bool)
        return cls(plans=(interim,), allowed=(interim,), standing=standing, unadvised=unadvised)

    def after_transfers(self) -> Self:
        """As if the advice had been what could be fished."""
        return attrs.evolve(self, plans=self.allowed)

    @property
    def is_first(self) -> bool:
        return len(self.plans) == 1


class _Amount(NamedTuple):
    cells: Array  # Whose fishing it counts.
    level: Array


class Recall:
    """Answers what went before: from the advice if it can, and otherwise from the data."""

    def __init__(self, memory: Memory, observed: Observed, stock: Stock) -> None:
        self.memory, self.observed, self.stock = memory, observed, stock
        self.scope, self.layout = observed.remit.scope, observed.remit.layout
        self.logged_year = max(observed.logbooks, default=observed.data_year)

    def previous(self, subject: Target, *, any_step: bool) -> Array:
        """The last advice on a subject, or its part of a quota, or else the data.

        What was set on the way to the last advice counts if it is a catch, such as one that became
        a quota on landings. With `any_step` so does the rest, such as the F behind a quota.
        """
        quantity, cells = subject.quantity, self.counted(subject)
        last = self.memory.plans[-1]
        amount = self._advised(last, last.years[-1], quantity, cells)
        for plan in reversed(self.memory.steps) if any_step or quantity in QUOTAS else ():
            if np.isnan(amount).any():
                amount = _filled(amount, self._advised(plan, plan.years[-1], quantity, cells))
        if np.isnan(amount).any() and quantity in QUOTAS:
            amount = _filled(amount, self._part_of_quotas(last, quantity, cells))
        if np.isnan(amount).any():
            amount = _filled(amount, self._in_data(quantity, cells, self._last_known(quantity)))
        return self._held(last, last.years[-1], quantity, _Amount(cells, amount))

    def quotas(self, year: int) -> dict[str, Array]:
        """By iteration, the unit's quotas of each kind for a year. NaN is none."""
        cells = self.counted(_WHOLE_CATCH)
        plans = [plan for plan in self.memory.plans if year in plan.years]
        return {
            quantity: self._advised(plans[-1], year, quantity, cells)
            for quantity in (QUOTAS_OF_A_STOCK if plans else ())
        }

    def settled(self, plan: Plan) -> Plan:
        """The latest plan, with each quota held by its relative bounds, which then lapse."""
        levels = dict(plan.levels)
        bounds = [key for key in levels if key.relative and key.kind != "value"]
        for quota in (key for key in plan.levels if key.kind == "value" and not key.relative):
            cells = self.layout.counted(plan.target(quota))
            for bound in bounds:
                is_same = bound.quantity == quota.quantity and quota.quantity in QUOTAS
                if is_same and (self.layout.counted(plan.target(bound)) == cells).all():
                    limit = np.array([self._amount(plan, bound, year).level for year in plan.years])
                    levels[quota] = held(levels[quota], bound.kind, limit)
                    is_spent = np.isfinite(limit + levels[quota])
                    levels[bound] = np.where(is_spent, np.nan, levels[bound])
        spent = [key for key in bounds if np.isnan(levels[key]).all()]
        return attrs.evolve(plan, levels={key: levels[key] for key in levels if key not in spent})

    def counted(self, subject: Target) -> Array:
        """Whose fishing a target counts, where it is for this unit unless it says otherwise."""
        return self.layout.counted(self.scope.aimed(subject))

    def share(self, quantity: str, part: Array, whole: Array) -> Array:
        """A part's share of some catch in the last year of data. Of none, it is even."""
        if (part == whole).all():
            return np.ones(1)
        year = self.logged_year
        taken, total = self._logged(quantity, part, year), self._logged(quantity, whole, year)
        return ratio(taken, total, part.sum() / whole.sum())

    def so_far(self, subject: Target) -> Array:
        """By season and iteration, what has been reported of this calendar year."""
        assert self.observed.so_far is not None
        reported = self.observed.so_far[subject.quantity]
        total = np.where(self.counted(subject), reported, 0).sum((0, 1, 3))
        return np.where(np.isnan(reported).all((0, 1, 3)), np.nan, total)

    def _is_logged(self, quantity: str) -> bool:
        return any(quantity in book for book in self.observed.logbooks.values())

    def _last_known(self, quantity: str) -> int:
        """The logbooks are by management year, and the stock is by calendar year."""
        return self.logged_year if self._is_logged(quantity) else self.observed.data_year

    def _advised(self, plan: Plan, year: int, quantity: str, cells: Array) -> Array:
        """The advice on just these cells, or the sum of quotas that make up the whole of them."""
        exact = np.full(len(plan.iters), np.nan)
        total, times = np.zeros(exact.shape), np.zeros(cells.shape)
        for amount in self._amounts(plan, year, quantity):
            if (amount.cells == cells).all():
                exact = _filled(exact, amount.level)
            elif quantity in QUOTAS and (amount.cells <= cells).all():
                total = total + np.nan_to_num(amount.level)
                times = times + amount.cells * np.isfinite(amount.level)
        return np.where(np.isnan(exact) & (times == cells).all(_CELLS), total, exact)

    def _amounts(self, plan: Plan, year: int, quantity: str) -> list[_Amount]:
        """A plan's values for a quantity in a year, each within the bounds on the same cells."""
        keys = [key for key in plan.levels if (key.quantity, key.kind) == (quantity, "value")]
        values = [self._amount(plan, key, year) for key in keys]
        return [_Amount(value.cells, self._held(plan, year, quantity, value)) for value in values]

    def _held(self, plan: Plan, year: int, quantity: str, amount: _Amount) -> Array:
        """An amount, within a plan's bounds on the same cells."""
        level = amount.level
        for key in plan.levels:
            if key.quantity == quantity and key.kind != "value":
                bound = self._amount(plan, key, year)
                if (bound.cells == amount.cells).all():
                    level = held(level, key.kind, bound.level)
        return level

    def _amount(self, plan: Plan, key: Key, year: int) -> _Amount:
        """A relative level is turned into an amount, as far as the data and the advice tell it."""
        cells = self.layout.counted(plan.target(key))
        level = plan.levels[key][year - plan.years[0]]
        if not key.relative:
            return _Amount(cells, level)
        if key.quantity not in QUOTAS and year <= self._last_known(key.quantity):
            return _Amount(cells, level * np.nan)  # The data tell it better.
        return _Amount(cells, level * self._in_year(key.quantity, cells, year - 1))

    def _in_year(self, quantity: str, cells: Array, year: int) -> Array:
        """From the data, or if they stop short of the year, from what may be caught in it."""
        data_year = self._last_known(quantity)
        amount = self._in_data(quantity, cells, min(year, data_year))
        for plan in self.memory.allowed if year > data_year else ():
            if year in plan.years:
                amount = _filled(self._advised(plan, year, quantity, cells), amount)
        return amount

    def _part_of_quotas(self, plan: Plan, quantity: str, cells: Array) -> Array:
        """Each quota counts by these cells' share of it in the last year of data."""
        quotas = self._amounts(plan, plan.years[-1], quantity)
        quotas = [
            quota
            for quota in quotas
            if (quota.cells & cells).any() and not any(_is_inside(quota, other) for other in quotas)
        ]
        if not quotas:
            return np.full(1, np.nan)
        outside = cells & ~np.any([quota.cells for quota in quotas], axis=0)
        total = self._logged(quantity, outside, self.logged_year)
        for quota in quotas:
            total = total + quota.level * self.share(quantity, quota.cells & cells, quota.cells)
        return total

    def _logged(self, quantity: str, cells: Array, year: int) -> Array:
        return np.where(cells, self.observed.logbooks[year][quantity], 0).sum(_CELLS)

    def _in_data(self, quantity: str, cells: Array, year: int) -> Array:
        """The latest value by a year in the unit's own data, or for any part, in the logbooks."""
        is_shifted = self.observed.remit.start > 0 and self._is_logged(quantity)
        is_held = quantity in SERIES or (quantity in COUNTS and not is_one_biomass(self.stock))
        if is_held and not is_shifted and (cells == self.counted(_WHOLE_CATCH)).all():
            stock = self.stock
            if stock.years[0] <= year < stock.years[-1]:
                stock = stock.sel(year=slice(None, year))
            series = stock.annual(quantity).values
            latest = fill_gaps(series, 1)[:, -1]
            if quantity in QUOTAS and (np.isnan(series[:, -1]) & (latest >= 0)).any():
                _warn_of_gap(stock, quantity)
            return latest.ravel()
        if quantity in self.observed.logbooks.get(year, ()):
            return self._logged(quantity, cells, year)
        return np.full(1, np.nan)


def _is_inside(part: _Amount, wider: _Amount) -> bool:
    """Such a quota only limits a part of the other, and adds nothing to it."""
    return bool((part.cells <= wider.cells).all() and (part.cells < wider.cells).any())


def _filled(amount: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(amount), otherwise, amount)


def _warn_of_gap(stock: Stock, quantity: str) -> None:
    last = stock.sel(year=stock.years[-1])
    slots = [quantity] if quantity in COUNTS else [f"{quantity}_n", f"{quantity}_wt"]
    cells = getattr(last, slots[0]) * getattr(last, slots[-1])
    warn(
        f"{' or '.join(slots)} is missing at {first_cell(cells, np.isnan(cells.values))}, "
        f"so an earlier year's {quantity} stands in for the last. Fill it in, or give the rule or "
        "its limit a start."
    )
