"""The past years from which a scan draws its biology and its fishing."""

from collections.abc import Collection

import attrs
import numpy as np

from flrpy.basics.checks import as_span
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.model.biol import BIOLOGY
from flrpy.model.convert import STOCK_NAMES
from flrpy.model.records.cells import first_cell, require
from flrpy.model.records.future import last_measured, padding
from flrpy.model.records.slots import like
from flrpy.model.records.structure import with_fecundity
from flrpy.model.space.settling import recent_shares
from flrpy.model.stock import Stock
from flrpy.model.stock_data import landed_shares
from flrpy.quant.axes import ITER, YEAR, axes_of
from flrpy.quant.quant import Quant

Span = tuple[int, int] | None
GROUPS = ("biology", "selectivity")
_USUAL_YEARS = 5
_PURPOSE = "The scan"


@attrs.frozen(eq=False)
class Conditions:
    """Two groups of slots, as a Biol and a Catch name them. A group's slots share their years."""

    biology: dict[str, Quant]  # With the weights of the catch.
    selectivity: dict[str, Quant]  # With the landed share.
    recruit_share: Quant  # Of each unit and area: the mean of the biology's years.

    def averaged(self, groups: Collection[str]) -> "Conditions":
        """Some groups as their means, which are those that `Stock.reference_points` takes."""
        biology, fishing = self.biology, self.selectivity
        if "biology" in groups:
            biology = {name: slot.mean("year") for name, slot in biology.items()}
        if "selectivity" in groups:
            caught = fishing["selectivity"].mean("year")
            landed = (fishing["selectivity"] * fishing["retention"]).mean("year")
            share = like(landed, eq.ratio(landed.values, caught.values, 1.0), landed.labels("iter"))
            fishing = {"selectivity": caught, "retention": share}
        return Conditions(biology, fishing, self.recruit_share)


def years_of(stock: Stock, name: str, span: Span) -> range:
    if span is None:
        return range(max(stock.years[0], stock.years[-1] + 1 - _USUAL_YEARS), stock.years[-1] + 1)
    first, last = as_span(name, span)
    if first < stock.years[0] or last > stock.years[-1]:
        raise FlrpyError(f"{name} must lie within {listing(stock.years)}, not {first}-{last}.")
    return range(first, last + 1)


def conditions_of(stock: Stock, biology_years: range, selectivity_years: range) -> Conditions:
    fishing = _fishing(stock, selectivity_years)
    blank = padding(stock.stock_n.values, stock.stock_wt.values)
    biology = {}
    for name in with_fecundity(stock, BIOLOGY):
        slot = getattr(stock, STOCK_NAMES[name])
        require(slot, biology_years, STOCK_NAMES[name], _PURPOSE)
        unknown = slot.values == 0 if name == "wt" else blank
        biology[name] = _mended(stock, slot, unknown, biology_years)
    _question_zeros("stock_wt", stock.stock_wt, stock.stock_n, biology_years, "Its mean is used")
    if stock.plus_group and not biology["m"].values[-1].any((0, 2)).all():
        raise FlrpyError(f"m is 0 in the plus group, age {stock.ages[-1]}. Fill it in.")
    shares = {"landings_wt": fishing["retention"], "discards_wt": 1 - fishing["retention"]}
    for name, share in shares.items():
        slot = getattr(stock, name)
        caught = getattr(stock, name.replace("_wt", "_n"))
        _question_zeros(name, slot, caught, biology_years, "It is used as it stands")
        unweighed = np.isnan(slot.values) | ((slot.values == 0) & ~(caught.values > 0))
        weight = _mended(stock, slot, unweighed, biology_years)
        taken = (fishing["selectivity"] * share).max("year") > 0
        biology[name] = weight.where(taken, 0)
        require(biology[name], biology_years, name, _PURPOSE)
    return Conditions(biology, fishing, _recruit_share(stock, biology_years))


def _recruit_share(stock: Stock, years: range) -> Quant:
    numbers = stock.stock_n.sel(year=slice(None, years[-1]))
    shares = recent_shares(stock, numbers.values, len(years))[None, None, :, None]
    return like(numbers.sum("age", "year", "season"), shares, axes_of(stock).labels[ITER], "")


def _question_zeros(name: str, weight: Quant, n: Quant, years: range, outcome: str) -> None:
    weightless = (weight.sel(year=years) == 0) * (n.sel(year=years) > 0)
    if (cells := weightless.values > 0).any():
        warn(
            f"{name} is 0 where there are fish, first at {first_cell(weightless, cells)}. "
            f"{outcome}. Fill it in, or give other biology_years."
        )


def _mended(stock: Stock, slot: Quant, unknown: Array, years: range) -> Quant:
    """A slot in some years. An `unknown` cell takes its age's mean in those, or in others."""
    rows = np.s_[:, years[0] - stock.years[0] : years[-1] + 1 - stock.years[0]]
    if not unknown[rows].any():
        return slot.sel(year=years)
    mean = eq.known_mean(np.where(unknown, np.nan, slot.values)[rows], YEAR, np.nan)
    mean = np.where(np.isnan(mean), last_measured(slot.values, unknown, len(years)), mean)
    values = np.where(unknown & ~np.isnan(mean), mean, slot.values)
    return like(slot, values, axes_of(stock).labels[ITER]).sel(year=years)


def _fishing(stock: Stock, years: range) -> dict[str, Quant]:
    require(stock.harvest, years, "harvest", _PURPOSE)
    fbar = stock.annual("fbar").sel(year=years)
    fished = [year for year in years if (fbar.sel(year=year).values > 0).all()]
    if not fished:
        raise FlrpyError(f"Fbar is 0 in {listing(years)}. Give selectivity_years that were fished.")
    if closed := [year for year in years if year not in fished]:
        warn(
            f"Fbar is 0 in {listing(closed)}, so selectivity is drawn from {listing(fished)} alone."
        )
    retention = like(stock.harvest, landed_shares(stock, 3), axes_of(stock).labels[ITER], "")
    selectivity = stock.harvest.sel(year=fished) / fbar.sel(year=fished)
    return {"selectivity": selectivity.with_units(""), "retention": retention.sel(year=fished)}
