"""Stock: a population and its total fishery, as an assessment sees them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from flrpy import charts
from flrpy.basics.checks import check_kind
from flrpy.basics.errors import listing, located, warn
from flrpy.model import convert, plus_group, reference, yearly_points
from flrpy.model.assessed import last_assessed_year
from flrpy.model.biol import Biol
from flrpy.model.checks.labels import refuse_stale_labels
from flrpy.model.checks.msy import question_msy
from flrpy.model.checks.scale import check_curve_units
from flrpy.model.figures import plot_stocks
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.projection.simulate import simulate
from flrpy.model.projection.unfished import unfished_past
from flrpy.model.records.pieces import as_names
from flrpy.model.records.record import amended, by_name, title_of
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.space import pooling
from flrpy.model.space.dividing import divided
from flrpy.model.space.movement import Shares
from flrpy.model.stock_data import StockData, assembled_stock, retaining
from flrpy.model.target import Target
from flrpy.quant.quant import Quant

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Stock(StockData):
    """Catches, biology, numbers and F at age, under FLR's names.

    Each slot is a Quant or one number, and one that is left out is missing. Landings default to
    the whole catch. `harvest` is always an instantaneous F. `harvest_spwn` and `m_spwn` are the
    shares of F and M that come before spawning. `fbar_ages` is (first, last), by default all.
    `fecundity` is what a mature fish adds to SSB, such as its eggs, if that is not its weight.
    Recruits arrive at the start of `recruit_season`, which may be a dict by unit.
    """

    def with_plus_group(self, age: int) -> Self:
        """Gather `age` and all older ones into one group.

        Numbers add. Each weight is averaged by its own numbers, and the other slots by `stock_n`,
        or by `catch_n` in a stock that has not been assessed. Fecundity goes by the mature fish.
        """
        with located(self._title()):
            return self.replace(**plus_group.gather(self, age))

    def divided(self, *, seasons: int = 1, areas: Shares | None = None) -> Self:
        """The same stock in equal `seasons`, and in `areas` that hold these shares of its fish.

        F is the same in all of them, so numbers, catches and SSB add up to what they were.
        """
        with located(self._title()):
            return divided(self, seasons, areas)

    def pooled(
        self,
        *others: Stock,
        areas: str | int | Sequence[str | int] | None = None,
        name: str | None = None,
    ) -> Stock:
        """One annual stock from all units and seasons, in `areas` or all, with any other stocks.

        Numbers and catches add, and biology is averaged by the fish. F is the rate that takes the
        whole catch from the numbers at the start of the year (Hintzen et al. 2015, equation 2).
        """
        for other in others:
            check_kind("Each stock to pool", other, Stock)
        usual = " + ".join(stock.name for stock in (self, *others) if stock.name)
        return pooling.pooled([self, *others], as_names(areas), usual if name is None else name)

    def project(
        self,
        targets: Target | Sequence[Target],
        *,
        sr: StockRecruit,
        deviances: Quant | float = 1.0,
        average: int = 3,
        max_f: float = 5.0,
    ) -> Self:
        """Fish the stock through the years of the targets, adding years as needed.

        Added years take the means of the last `average`. Recruits are the curve `sr` times
        `deviances`. Fbar stops at `max_f`. A target that cannot be met gives a warning, and is
        flagged in the result's `target_missed`.
        """
        check_kind("sr", sr, StockRecruit)
        refuse_stale_labels(self)
        biol = self.to_biol(sr)
        fleets = {"fleet": self.to_fleet(average=average)}
        run = simulate(
            {biol.name: biol}, fleets, targets, deviances, average, max_f, harvest=self.harvest
        )
        missed = run.target_missed(self.target_missed)
        ahead = amended(self, **run.stock_slots(biol.name), target_missed=missed)
        return retaining(ahead, run.fleets["fleet"].catches[biol.name].retention.values)

    def reference_points(
        self, sr: StockRecruit, *, spr: Iterable[float] = (30,), average: int = 3
    ) -> xr.Dataset:
        """Equilibrium fbar, yield (landings), rec, ssb, biomass, ypr and spr at each `point`.

        The points are "virgin", "msy", "crash", "f0.1", "fmax", and "spr.30" and so on for each
        percentage in `spr`. One that does not exist for this stock and curve is NaN.
        """
        stock = with_known_f(self, "its equilibrium")
        points = reference.points(stock, sr, spr, average)
        question_msy(points, stock, sr)
        return points

    def reference_points_by_year(self, sr: StockRecruit, *, average: int = 1) -> dict[str, Quant]:
        """Each year's fmsy, bmsy, msy and ssb0, as `reference_points` would have given them then.

        They are of that year's recruitment regime, and of the mean biology and selectivity in the
        `average` years that end in it.
        """
        return yearly_points.of_stock(with_known_f(self, "its equilibrium"), sr, average)

    def dynamic_b0(self, sr: StockRecruit) -> Quant:
        """By year, the SSB that it would have had without any fishing since its first year.

        Recruits follow the curve from that larger SSB, with the residuals that they really had.
        """
        check_kind("sr", sr, StockRecruit)
        stock = with_known_f(self, "its dynamic B0")
        check_curve_units(sr, stock)
        n = unfished_past(stock.to_biol(sr), {"fleet": stock.to_fleet()}, stock.harvest)
        return amended(stock, stock_n=n, harvest=0 * stock.harvest).annual("ssb")

    def equilibrium(
        self, sr: StockRecruit, *, fbar: Iterable[float] | None = None, average: int = 3
    ) -> xr.Dataset:
        """The same quantities as `reference_points`, as curves against constant `fbar`."""
        return reference.curves(with_known_f(self, "its equilibrium"), sr, fbar, average)

    def to_biol(self, recruitment: StockRecruit | None = None) -> Biol:
        """The population alone. A stock without a name gives a Biol called "stock"."""
        return convert.biol_of(self, recruitment)

    def to_fleet(self, name: str = "fleet", *, average: int = 3) -> Fleet:
        """The fishery alone, as one fleet whose effort is Fbar.

        Years without fishing take their selectivity from the last `average` years with some.
        """
        return convert.fleet_of(self, name, average)

    @classmethod
    def from_biol(cls, biol: Biol, fleets: Fleet | Sequence[Fleet] | Mapping[str, Fleet]) -> Self:
        """A population with the summed F and catches of those fleets that fish it."""
        check_kind("biol", biol, Biol)
        named = by_name(fleets, Fleet, "fleets")
        stock = assembled_stock(cls, biol, convert.stock_slots(biol, named))
        return retaining(stock, convert.joint_retention(biol, named))

    def plot(self, *, samples: int = 0, ax: charts.GivenAxes = None) -> Figure:
        """Recruitment, SSB, catch and Fbar, with ribbons and `samples` single iterations."""
        return plot_stocks([self], samples=samples, ax=ax)


def with_known_f(stock: Stock, user: str) -> Stock:
    """Without last years that have neither F nor catch, such as that of XSA's survivors."""
    blank = (np.isnan(slot.values).all((0, 2, 3, 4, 5)) for slot in (stock.harvest, stock.catch_n))
    known = np.flatnonzero(~np.logical_and(*blank))
    if not known.size or not (later := stock.years[known[-1] + 1 :]):
        return stock
    warn(
        f"{title_of(stock)} has no harvest and no catch in {listing(later)}, so {user} uses the "
        f"years up to {later[0] - 1}. To use the rest, fill in harvest."
    )
    return stock.sel(year=slice(None, later[0] - 1))


def assessed_years(stock: Stock) -> Stock:
    """The years up to the last that has been assessed."""
    last = last_assessed_year(stock.name or "stock", stock.stock_n, [stock])
    return stock.sel(year=slice(None, last))


def stock_of(biol: Biol, fleets: Mapping[str, Fleet]) -> Stock:
    """As `Stock.from_biol`, for inputs that are trusted and have no assumed years to keep."""
    return stock_from_slots(biol, convert.stock_slots(biol, fleets))


def stock_from_slots(biol: Biol, slots: Mapping[str, Quant]) -> Stock:
    return assembled_stock(Stock, biol, slots)
