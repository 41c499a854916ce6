"""Fleet: effort, and what that effort takes from each population."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from flrpy import charts
from flrpy.basics.checks import check_choice
from flrpy.basics.errors import FlrpyError, located
from flrpy.dynamics import equations as eq
from flrpy.model.biol import Biol
from flrpy.model.catches import unfished_years
from flrpy.model.fleets import economics
from flrpy.model.fleets.catch import with_survivors
from flrpy.model.fleets.fleet_data import FleetData, extended_fleet
from flrpy.model.fleets.joint_fleet import joint_fleet
from flrpy.model.records import future
from flrpy.model.stock_data import StockData
from flrpy.quant.axes import AREA, SEASON, YEAR
from flrpy.quant.quant import Quant

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Fleet(FleetData):
    """Effort by year, season and area, and a Catch for each Biol it fishes, by that Biol's name.

    A target scales the fleet's effort, and keeps its pattern over seasons and areas. `prices` are
    of a unit weight of each population's landings: numbers, or Quants by age and year. `cost` is
    that of a unit of effort, and `fixed_cost` that of a year.
    """

    @classmethod
    def from_stocks(
        cls,
        stocks: Sequence[StockData] | Mapping[str, StockData],
        *,
        name: str = "fleet",
        shares: Mapping[str, Quant | float] | None = None,
        effort: Quant | None = None,
        catchability: Mapping[str, float] | None = None,
        prices: Mapping[str, Quant | float] | None = None,
        cost: float = 0.0,
        fixed_cost: float = 0.0,
        average: int = 3,
    ) -> Fleet:
        """One fleet that took `shares` of the F on some assessed stocks: by default all of each.

        `catchability` is each stock's future Fbar for a unit of effort, if not that of the last
        `average` years. `effort` is by year. Without it, effort follows the stocks' mean of Fbar
        over catchability, so only the ratios of the catchabilities alter F.
        """
        with located(f"Fleet {name!r}"):
            fleet = joint_fleet(Fleet, stocks, name, shares, effort, catchability, average)
        return fleet.replace(prices=prices, cost=cost, fixed_cost=fixed_cost)

    def with_discard_survival(self, share: Quant | float, *, stock: str | None = None) -> Fleet:
        """The same F and dead catch, where this `share` of the fish that were put back lived.

        The discards on record are taken to be the dead ones, so more fish were captured. A later
        change in retention then changes F. It is for all the fleet's stocks, or for one.

        A share by year may run on into the future, and the fleet is then extended. Capture goes on
        there as in the last years, so a better survival lowers F.
        """
        if isinstance(share, Quant) and share.shape[YEAR] > 1 and share.years[-1] > self.years[-1]:
            return self.extend(share.years[-1]).with_discard_survival(share, stock=stock)
        if stock is not None:
            check_choice("stock", stock, self.catches)
        with located(self._title()):
            catches = {
                name: with_survivors(catch, share) if stock in (None, name) else catch
                for name, catch in self.catches.items()
            }
        return self.replace(catches=catches)

    def revenue(self, stock: str | None = None) -> Quant:
        """The worth of each year's landings, of one population or of all."""
        if self.prices is None:
            raise FlrpyError(
                f"{self._title()} has no prices. Give it some, with .replace(prices=...)."
            )
        if stock is None:
            return sum((self.revenue(name) for name in self.catches), Quant(0))
        check_choice("stock", stock, self.catches)
        return economics.revenue(self.catches[stock], self.prices[stock], self.years)

    def profit(self) -> Quant:
        """Each year's revenue less its costs."""
        effort = self.effort.sum("season", "area").with_units("")
        return self.revenue() - self.cost * effort - self.fixed_cost

    def plot(self, *, ax: charts.GivenAxes = None) -> Figure:
        """Effort, and the catch of each population."""
        panels = {"Effort": self.effort}
        panels |= {f"Catch of {name}": catch.catch() for name, catch in self.catches.items()}
        totals = {title: {"": q.sum("unit", "season", "area")} for title, q in panels.items()}
        return charts.plot_series(totals, ax, title=self.name)


def reopening_effort(fleet: Fleet, before: int, average: int) -> eq.Array:
    """By (season, area, iter): the mean effort in the last years with any, `before` one."""
    effort = fleet.effort.values[:, : before - fleet.years[0]]
    idle = ~(effort.sum((SEASON, AREA), keepdims=True) > 0)
    if idle[:, -average:].any():
        return np.nan_to_num(future.last_measured(effort, idle, average))[0, 0, 0]
    return np.nan_to_num(future.recent(effort, average))[0, 0, 0]


def extended_together(
    biols: Mapping[str, Biol], fleets: Mapping[str, Fleet], to: int, average: int
) -> tuple[dict[str, Biol], dict[str, Fleet]]:
    """Both carried on to a year. The populations' numbers say which years are assumptions."""
    known = min(biol.years[-1] - future.assumed_years(biol.n.values) for biol in biols.values())
    return (
        {name: biol.extend(to, average=average) for name, biol in biols.items()},
        {
            name: extended_fleet(fleet, to, average, max(fleet.years[-1] - known, 0))
            for name, fleet in fleets.items()
        },
    )


def as_long_as_planned(
    biols: Mapping[str, Biol], fleets: Mapping[str, Fleet], average: int
) -> tuple[dict[str, Biol], dict[str, Fleet]]:
    """All carried on to the last year for which any fleet has a survival of discards."""
    lasts = {biol.years[-1] for biol in biols.values()}
    planned = [
        catch.years[-1]
        for fleet in fleets.values()
        for catch in fleet.catches.values()
        if catch.discard_survival is not None
        and {catch.years[-1] - ahead for ahead in range(1, unfished_years(catch) + 1)} >= lasts
    ]
    if not planned or len(lasts) != 1 or min(f.years[-1] for f in fleets.values()) < min(lasts):
        return dict(biols), dict(fleets)
    return extended_together(biols, fleets, max(planned), average)
