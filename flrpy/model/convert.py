"""Between a Stock and a Biol with its Fleets."""

from collections.abc import Mapping
from functools import reduce
from operator import add

import numpy as np

from flrpy.basics.checks import check_kind
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics import equations as eq
from flrpy.model.biol import BIOLOGY, Biol
from flrpy.model.catches import NUMBERS, WEIGHTS
from flrpy.model.fleets.catch import covering, deadly
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.fleets.single_fleet import effort_and_catch
from flrpy.model.records.future import fill_gaps
from flrpy.model.records.record import amended, assemble, in_years, title_of
from flrpy.model.records.slots import iterations, like
from flrpy.model.records.structure import settings_of, with_fecundity
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.stock_data import StockData
from flrpy.quant import units
from flrpy.quant.axes import AGE, AREA, DIMS, ITER, SEASON, UNIT, axes_of
from flrpy.quant.quant import Quant, spread

# Each of a Biol's slots, and its name in a Stock.
STOCK_NAMES = {"n": "stock_n", "wt": "stock_wt"} | {
    name: name for name in ("m", "mat", "harvest_spwn", "m_spwn", "fecundity")
}


def biol_of(stock: StockData, recruitment: StockRecruit | None) -> Biol:
    if recruitment is not None:
        check_kind("recruitment", recruitment, StockRecruit)
    slots = {name: getattr(stock, theirs) for name, theirs in STOCK_NAMES.items()}
    settings = settings_of(stock) | {"name": stock.name or "stock"}
    return assemble(
        Biol,
        **settings,
        **slots,
        recruitment=recruitment,
        movement=None,
        recruit_shares=None,
        unit_shares=None,
    )


def fleet_of(stock: StockData, name: str, average: int) -> Fleet:
    check_kind("name", name, str)
    effort, catch = effort_and_catch(stock, average)
    free = {"prices": None, "cost": 0.0, "fixed_cost": 0.0}
    return assemble(Fleet, name=name, effort=effort, catches={stock.name or "stock": catch}, **free)


def fitted_to(fleet: Fleet, biols: Mapping[str, Biol]) -> Fleet:
    """The fleet's catches of these populations, with each one's ages, units, seasons and areas."""
    catches, effort = {}, fleet.effort
    for name, biol in biols.items():
        if name not in fleet.catches:
            continue
        axes = axes_of(biol).without(ITER)
        catch_axes = axes_of(fleet.catches[name])
        with located(f"{title_of(fleet)} against {title_of(biol)}"):
            for dim, mine, theirs in zip(DIMS[:ITER], catch_axes.labels, axes.labels, strict=False):
                if mine != theirs and (dim in catch_axes.given() or dim == "year"):
                    raise FlrpyError(
                        f"The {dim} labels differ: {listing(mine)} against {listing(theirs)}. "
                        "Give both the same, with zero effort or selectivity where none is fished."
                    )
        catches[name] = covering(fleet.catches[name], axes)
        effort = spread(effort, axes.without(AGE, UNIT).put(ITER, effort.labels("iter")))
    return amended(fleet, effort=effort, catches=catches)


def stock_slots(biol: Biol, fleets: Mapping[str, Fleet]) -> dict[str, Quant]:
    """The slots of a population's Stock, from those of the fleets that fish it."""
    fishing = [fitted_to(f, {biol.name: biol}) for f in fleets.values() if biol.name in f.catches]
    if not fishing:
        fished = {name for fleet in fleets.values() for name in fleet.catches}
        raise FlrpyError(
            f"No fleet catches {title_of(biol)}; they catch: {listing(sorted(fished))}. "
            "A fleet's catches are keyed by the name of the Biol."
        )
    harvest = reduce(add, (fleet.harvest(biol.name) for fleet in fishing))
    return combined(biol, fishing, harvest)


def joint_retention(biol: Biol, fleets: Mapping[str, Fleet]) -> eq.Array:
    """The landed share of all that the fleets would catch of a population."""
    fishing = [fitted_to(f, {biol.name: biol}) for f in fleets.values() if biol.name in f.catches]
    shares = [deadly(fleet.catches[biol.name]).retention.values for fleet in fishing]
    if len(fishing) == 1:
        return shares[0]
    return eq.mean_weight(_usual_takes(fishing, biol, "catch_n"), shares)


def combined(
    biol: Biol, fleets: list[Fleet], harvest: Quant, years: range | None = None
) -> dict[str, Quant]:
    """A Stock's slots, in some years or all. With one fleet they are that fleet's own arrays."""
    catches = [fleet.catches[biol.name] for fleet in fleets]
    if years is not None:
        biol, catches = in_years(biol, years), [in_years(catch, years) for catch in catches]
        harvest = harvest.sel(year=years)
    slots = {
        STOCK_NAMES[name]: getattr(biol, name) for name in with_fecundity(biol, ["n", *BIOLOGY])
    }
    for numbers, weights in zip(NUMBERS, WEIGHTS, strict=True):
        n, wt = ([getattr(catch, name) for catch in catches] for name in (numbers, weights))
        slots[numbers], slots[weights] = reduce(add, n), wt[0]
        if not all(other is wt[0] or other.equals(wt[0]) for other in wt[1:]):
            counts = [np.nan_to_num(count.values) for count in n]
            if (uncaught := reduce(add, counts) == 0).any():
                stand_ins = _usual_takes(fleets, biol, numbers)
                counts = [np.where(uncaught, *pair) for pair in zip(stand_ins, counts, strict=True)]
            mean = eq.mean_weight(counts, [weight.values for weight in wt])
            shared = reduce(units.common, (weight.units for weight in wt))
            slots[weights] = like(wt[0], mean, iterations([*n, *wt, harvest]), shared)
    return slots | {"harvest": harvest}


def _usual_takes(fleets: list[Fleet], biol: Biol, numbers: str) -> list[eq.Array]:
    """What each fleet counts for in the Biol's years if none has a catch: the F that it would have.

    Where no fleet on the stock has any effort, each has that of its last years with some.
    """
    rows = slice(biol.years[0] - fleets[0].years[0], biol.years[-1] + 1 - fleets[0].years[0])
    efforts = [fleet.effort.values[:, : rows.stop] for fleet in fleets]
    if (reduce(add, (effort[:, rows].sum((SEASON, AREA)) for effort in efforts)) > 0).all():
        efforts = [effort[:, rows] for effort in efforts]
    else:
        idle = reduce(add, (effort.sum((SEASON, AREA), keepdims=True) for effort in efforts)) == 0
        efforts = [fill_gaps(np.where(idle, np.nan, effort), 3)[:, rows] for effort in efforts]
    takes = []
    for fleet, effort in zip(fleets, efforts, strict=True):
        catch = deadly(fleet.catches[biol.name])
        kept = catch.retention.values[:, rows]
        part = {"catch_n": 1, "landings_n": kept, "discards_n": 1 - kept}[numbers]
        takes.append(np.nan_to_num(catch.selectivity.values[:, rows] * effort * part))
    return takes
