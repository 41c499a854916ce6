"""Allocation: how fleets that catch several stocks at once turn their quotas into effort."""

from collections.abc import Hashable, Mapping

import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.equations import Array, ratio
from flrpy.dynamics.year import BIOMASSES, COUNTS, QUOTAS
from flrpy.model.projection.accounts import Accounts
from flrpy.model.projection.calendar import Calendar, Period
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.pieces import as_names
from flrpy.model.records.record import amended
from flrpy.model.target import Target, covers, levels_in
from flrpy.operating.fleet_behaviour import Behaviours, behaviours, lately, shared_out
from flrpy.quant.quant import Quant, by_iteration, by_year

_TAKEN = 1e-6  # A quota is used up to within this share of it.


class Allocation:
    """Fishes a run's years with each target shared among the fleets, and keeps the record.

    The years of its targets and its record are management years, if it is given a `calendar`.
    """

    def __init__(
        self,
        given: Behaviours | None,
        run: Simulation,
        average: int,
        calendar: Calendar | None = None,
    ) -> None:
        self.run, self.rules = run, behaviours(given, run.fleets)
        self.calendar = calendar or Calendar(seasons=run.layout.seasons)
        self.accounts = Accounts(run, self.calendar, average)
        self._idle = {  # By year and iteration, whether it has no usual effort.
            name: run.fleets[name].effort.values.sum((0, 2, 3, 4)) == 0 for name in self.rules
        }
        self.past, self.average = range(run.all_years[0], run.years[0]), average
        self._shares: dict[tuple[Hashable, ...], dict[str, Array]] = {}
        # By management year and subject, its first value. It is missing once it has been revised.
        self._unrevised: dict[tuple[Hashable, ...], Array] = {}
        shape = (3, len(run.years), len(run.iters))  # Quota, amount taken under it, and choke.
        self.tables = {
            fleet: {stock: np.zeros(shape) for stock in run.fleets[fleet].catches}
            for fleet in self.rules
        }
        self.has_quota = {  # In weight, and in numbers.
            fleet: {stock: np.zeros((2, *shape[1:]), bool) for stock in stocks}
            for fleet, stocks in self.tables.items()
        }

    def fish(self, year: int, targets: list[Target], *, shared: bool) -> None:
        for period in self.calendar.periods(range(year, year + 1)):
            self.fish_in(period, targets, shared=shared)

    def fish_in(self, period: Period, targets: list[Target], *, shared: bool) -> None:
        if self.rules:
            self._fish_by_fleet(period, targets)
        else:
            self.accounts.fish(period, targets, shared=shared)
        self.run.check_year(period.year)

    def _fish_by_fleet(self, period: Period, targets: list[Target]) -> None:
        year = period.managed
        due = [target for target in targets if covers(target, year)]
        parts, aims = [], []
        for target in due:
            split = self._split(target, year)
            parts += split
            aims += self._within_total(target, split, period)
        limits = [
            Target("effort", years=year, fleet=name, min=rule.min_effort, max=rule.max_effort)
            for name, rule in self.rules.items()
            if (rule.min_effort, rule.max_effort) != (None, None)
        ]
        last = [name for name, rule in self.rules.items() if rule.stop == "last"]
        heeded = [self._heeded(aim, aims, period) for aim in aims]
        self.accounts.fish(period, heeded + limits, shared=True, last=last)
        ends_run = period.year == self.run.years[-1] and self.calendar.ends_year(period)
        if year not in self.run.years or not (self.calendar.closes(period) or ends_run):
            return
        for part, aim, binding in zip(parts, aims, heeded, strict=True):
            if part.value is not None and part.fleet and part.quantity != "effort":
                # A fleet that neither fishes nor has a share is not stopped by anything.
                idle = self._idle[part.fleet][self.run.all_years.index(year)]
                absent = idle & (levels_in(part, year)["value"] == 0)
                self._note(part, aim, period, self._binds(binding, period) & ~absent)
            if part.max is not None and part.quantity in QUOTAS:
                self._note_cap(part, period)

    def _split(self, target: Target, year: int) -> list[Target]:
        """A value for one year, for each fleet. Bounds hold for the fleets together."""
        if target.value is None or target.quantity == "effort":
            return [target]
        if target.quantity in BIOMASSES:
            raise FlrpyError(
                f"A target on {target.quantity} cannot be shared among fleets. "
                "Add TAC() to the procedure's advice."
            )
        reach = self.run.layout.reach(target)
        stocks, fleets = reach.stocks, reach.fleets
        if target.quantity == "fbar" and len(stocks) > 1 < len(fleets) and not target.relative:
            raise FlrpyError(
                "One F for several stocks cannot be shared among fleets. Add TAC() to the advice."
            )
        shares: Mapping[str, Array | int] = dict.fromkeys(fleets, 1)
        if len(fleets) > 1 and not target.relative:
            shares = self._shares_of(target, stocks, fleets)
        level, parts = levels_in(target, year)["value"], []
        for name, share in shares.items():
            caught = tuple(stock for stock in stocks if stock in self.run.fleets[name].catches)
            value = by_iteration(level * share, self.run.iters)
            parts.append(amended(target, fleet=name, stock=caught, value=value, min=None, max=None))
        if target.min is not None or target.max is not None:
            parts.append(amended(target, value=None))
        return parts

    def _within_total(self, target: Target, parts: list[Target], period: Period) -> list[Target]:
        """The parts that are fished. What a revision leaves one fleet over comes off the others."""
        year, values = period.managed, [part for part in parts if part.value is not None]
        is_by_season = year < self.run.years[0] and (
            target.relative or target.quantity not in QUOTAS
        )
        if self.calendar.is_plain or len(values) < 2 or target.season is not None or is_by_season:
            return parts
        if not (is_revised := self._is_revised(target, period)).any():
            return parts
        lefts, takings, bases = [], [], []
        for part in values:
            bases.append(self.accounts.recorded(part, year - 1) if part.relative else np.ones(1))
            takings.append(self.accounts.recorded(part, year))
            lefts.append(levels_in(part, year)["value"] * bases[-1] - takings[-1])
        room = np.maximum(np.sum(lefts, axis=0), 0)
        kept = ratio(room, np.maximum(lefts, 0).sum(0), 0.0)
        aims = []
        for part, left, taken, base in zip(values, lefts, takings, bases, strict=True):
            given = levels_in(part, year)["value"]
            value = ratio(taken + np.maximum(left, 0) * kept, base, given)
            value = np.where(is_revised & np.isfinite(left), value, given)
            aims.append(amended(part, value=by_iteration(value, self.run.iters)))
        return aims + parts[len(values) :]

    def _is_revised(self, target: Target, period: Period) -> Array:
        """By iteration, whether some of the management year was fished under another value."""
        subject = (target.quantity, target.relative, target.stock, target.area)
        key, value = (period.managed, *subject), levels_in(target, period.managed)["value"]
        first = value if self.calendar.opens(period) else self._unrevised.get(key, np.nan)
        is_same = np.isclose(value, first, rtol=_TAKEN, atol=0)
        self._unrevised[key] = np.where(is_same, first, np.nan)
        return ~is_same

    def _shares_of(self, target: Target, stocks: list[str], fleets: list[str]) -> dict[str, Array]:
        """Each fleet's share of a target, with each stock counting by how much of it was taken."""
        key = (target.quantity, *stocks, target.season, target.area)
        if key not in self._shares:
            taken = {stock: self._taken(target, stock, fleets) for stock in stocks}
            totals = {
                stock: sum(by_fleet.values(), np.zeros(1)) for stock, by_fleet in taken.items()
            }
            whole = sum(totals.values(), np.zeros(1))
            shares = dict.fromkeys(fleets, np.zeros(1))
            for stock, by_fleet in taken.items():
                weight = ratio(totals[stock], whole, 1 / len(stocks))
                for name, share in shared_out(self.rules, stock, by_fleet).items():
                    shares[name] = shares[name] + weight * share
            self._shares[key] = shares
        return self._shares[key]

    def _taken(self, target: Target, stock: str, fleets: list[str]) -> dict[str, Array]:
        """In the last years, as each fleet's F implies: its catch may not be on record."""
        subjects = {
            fleet: amended(target, stock=stock, fleet=fleet)
            for fleet in fleets
            if stock in self.run.fleets[fleet].catches
        }

        def amounts(year: int) -> dict[str, Array]:
            return {
                fleet: self.run.recorded(subject, year, implied=True)
                for fleet, subject in subjects.items()
            }

        return lately(amounts, self.past, self.average)

    def _binds(self, target: Target, period: Period) -> Array:
        """By (season, area, iter): where one fleet's value can set its effort."""
        year = period.year
        goal, system = self.run.goal(target, year), self.run.system
        cells = goal.cells(system) & goal.fishers(system, self.run.all_years.index(year))
        return cells.any(0) & np.isfinite(levels_in(target, period.managed)["value"])

    def _heeded(self, target: Target, parts: list[Target], period: Period) -> Target:
        """A fleet that fishes for one stock ignores its other quotas, wherever it has that one."""
        if target.fleet is None or target.value is None or target.quantity == "effort":
            return target
        stop = self.rules[target.fleet].stop
        if stop in ("first", "last") or stop in (as_names(target.stock) or ()):
            return target
        elsewhere = self._binds(target, period)
        for part in parts:
            for_it = part.value is not None and stop in (as_names(part.stock) or ())
            if for_it and part.fleet == target.fleet:
                elsewhere = elsewhere & ~self._binds(part, period)
        heeded = by_iteration(np.where(elsewhere.any((0, 1)), 1.0, 0.0), self.run.iters)
        return amended(target, value=target.value.where(heeded))

    def _note(self, target: Target, aim: Target, period: Period, binds: Array) -> None:
        """Record a fleet's quota, how much of it was taken, and whether it stopped the fleet."""
        heeded, year = binds.any((0, 1)), period.managed
        level, row = levels_in(target, year)["value"], year - self.run.years[0]
        base = self.accounts.recorded(target, year - 1) if target.relative else 1
        level = level * base
        taken, known = self.accounts.recorded(target, year), np.isfinite(level)
        asked = levels_in(aim, year)["value"] * base
        due = self.accounts.due(target, asked, period)
        assert target.fleet is not None
        if self.rules[target.fleet].stop == "last":  # A quota that it went past did not stop it.
            due = np.minimum(due, asked)
        stocks = self.run.layout.reach(target).stocks
        for stock in stocks:
            quota, used, choke = self.tables[target.fleet][stock][:, row]
            stopped = heeded & (np.abs(taken - due) <= _TAKEN * due)
            if target.quantity in QUOTAS:
                caught = self.accounts.recorded(amended(target, stock=stock), year)
                share = ratio(caught, taken, 1 / len(stocks))
                overrun = self.accounts.overran(stock, year)
                quota += np.where(known, level * share * overrun, 0)
                used += np.where(known, caught * overrun, 0)
                self.has_quota[target.fleet][stock][int(target.quantity in COUNTS), row] |= known
                # A joint quota is reached by what is caught.
                stopped &= (caught > 0) | (taken == 0)
            np.maximum(choke, stopped, out=choke)

    def _note_cap(self, target: Target, period: Period) -> None:
        """A cap on catch that is reached has stopped every fleet that fished under it."""
        year = period.managed
        level = levels_in(target, year)["max"]
        if target.relative:
            level = level * self.accounts.recorded(target, year - 1)
        reached = np.abs(self.accounts.recorded(target, year) - level) <= _TAKEN * level
        reach = self.run.layout.reach(target)
        for fleet in reach.fleets:
            for stock in self.tables[fleet].keys() & set(reach.stocks):
                caught = self.accounts.recorded(amended(target, fleet=fleet, stock=stock), year)
                choke = self.tables[fleet][stock][2, year - self.run.years[0]]
                np.maximum(choke, reached & (caught > 0), out=choke)

    def record(self) -> dict[str, dict[str, dict[str, Quant]]]:
        """By fleet and stock: its "quota", its "uptake" of that, and whether it was a "choke"."""
        return {
            fleet: {stock: self._record_of(fleet, stock) for stock in stocks}
            for fleet, stocks in self.tables.items()
        }

    def _record_of(self, fleet: str, stock: str) -> dict[str, Quant]:
        quota, used, choke = self.tables[fleet][stock]
        # A weight and a number cannot be added.
        quota = np.where(self.has_quota[fleet][stock].sum(0) == 1, quota, np.nan)
        uptake = ratio(used, quota, np.where(used > 0, np.inf, 1.0))
        if self.calendar.start:  # The run ends before its last management year does.
            uptake[-1] = np.nan
        tables = {"quota": quota, "uptake": uptake, "choke": choke}
        return {
            key: by_year(table, self.run.years, self.run.iters) for key, table in tables.items()
        }
