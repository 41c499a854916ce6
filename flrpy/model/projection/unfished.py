"""A population as it would have been if it had never been fished."""

from collections.abc import Mapping

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, hiding, located, warn
from flrpy.dynamics.unfished import unfished_numbers
from flrpy.model.biol import BIOLOGY, Biol
from flrpy.model.convert import STOCK_NAMES
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.cells import require
from flrpy.model.records.record import amended, quants_in
from flrpy.model.records.slots import iterations
from flrpy.model.records.structure import fecundity_of, with_fecundity
from flrpy.model.recruitment.through_time import check_covariate
from flrpy.quant.axes import ITER, SEASON, YEAR, axes_of
from flrpy.quant.quant import Quant, as_quant, spread, wrap

_LASTING = 0.2  # The share of the first year's old fish that would outlive the past, unfished.
_OLDEST = 200  # The years for which fish are followed in a plus group.
_LIGHT = 0.1  # An F under this share of M leaves a stock all but unfished.


def check_retraceable(biol: Biol, harvest: Quant, years: range, start: Quant | None = None) -> None:
    """One gap would leave every later year unknown. A short past is questioned."""
    purpose = f"The dynamic B0 of {biol.name!r}"
    for slot in with_fecundity(biol, ["n", *BIOLOGY]):
        require(getattr(biol, slot), years, STOCK_NAMES[slot], purpose)
    require(harvest, years, "harvest", purpose)
    if start is not None:
        return
    m = biol.m.sel(age=biol.ages[-1], year=years).sum("season").mean("unit", "area").with_units("")
    first_f = harvest.sel(year=years[0]).sum("season").max("age", "unit", "area").with_units("")
    is_lasting = m.sum("year").values < -np.log(_LASTING)
    if (is_lasting & (first_f.values > _LIGHT * m.mean("year").values)).any():
        first, last = _shortfall(biol, harvest, years)
        warn(
            f"{purpose} starts in {years[0]} from a stock that was fished already, and its past is "
            "too short for that to fade. So it is too low, and the stock looks less depleted "
            f"than it is: if that year's F had long held, by {first:.0%} then and {last:.0%} in "
            f"{years[-1]}, before any effect on recruits. Start from an earlier year, or give an "
            "operating model its initial_depletion."
        )


def _shortfall(biol: Biol, harvest: Quant, years: range) -> tuple[float, float]:
    """The share of unfished SSB that an equilibrium at the first F lacks, at first and at last."""
    m, f = (
        rate.sel(year=years[0]).sum("season").mean("unit", "area", "iter").values.ravel()
        for rate in (biol.m, harvest)
    )
    output = (fecundity_of(biol) * biol.mat).sel(year=years[0]).values.mean((1, 2, 3, 4, 5))
    ages = np.arange(len(m) + (_OLDEST if biol.plus_group else 0)).clip(max=len(m) - 1)
    m, f, output = m[ages], f[ages], output[ages]
    unfished = np.exp(m - m.cumsum()) * output
    if not unfished.sum() > 0:
        return 0.0, 0.0
    lacking, later = (1 - np.exp(f - f.cumsum())) / unfished.sum(), unfished[len(years) - 1 :]
    return float(unfished @ lacking), float(later @ lacking[: len(later)])


def start_of(biol: Biol, depletion: Quant | float | None) -> Quant | None:
    """An `initial_depletion` by age, unit and area, unless it is of another year than the first."""
    if depletion is None:
        return None
    given, axes = as_quant(depletion), axes_of(biol.n).without(YEAR, SEASON, ITER)
    if "year" in axes_of(given).given():
        if biol.years[0] not in given.years:
            return None
        given = given.sel(year=biol.years[0]).sum("year")
    with located(f"initial_depletion of {biol.name!r}"):
        if (
            not (given.values > 0).all()
            or axes.join(axes_of(given)).shape[:ITER] != axes.shape[:ITER]
        ):
            raise FlrpyError(
                "It must be above 0, and vary only by the stock's ages, units or areas."
            )
    return spread(given, axes.put(ITER, given.labels("iter")))


def never_fished(run: Simulation, biol: Biol, last: int, start: Quant | None) -> Biol:
    """The Biol with unfished numbers in place of those that it has, up to a year of the run."""
    population = run.system.populations[run.layout.stocks.index(biol.name)]
    count = run.all_years.index(last) + 1
    axes = axes_of(biol.n).put(ITER, run.iters)
    n = np.full(axes.shape, np.nan)
    gain = None if start is None else 1 / start.values[:, 0, :, 0]
    n[:, :count] = unfished_numbers(population, count, gain)
    return amended(biol, n=wrap(np.where(np.isnan(biol.n.values), np.nan, n), axes, biol.n.units))


def unfished_past(biol: Biol, fleets: Mapping[str, Fleet], harvest: Quant) -> Quant:
    """Its numbers, where all its years are known."""
    years = range(biol.years[0], biol.years[-1] + 1)
    if len(years) < 2:
        raise FlrpyError("A dynamic B0 needs at least two years. Give a stock that has more.")
    check_retraceable(biol, harvest, years)
    assert biol.recruitment is not None
    check_covariate(biol.recruitment, years[-1:])
    iters = iterations(quants_in([biol, fleets]))
    with hiding("give catch_n in the years before."):  # No year is projected.
        run = Simulation(
            {biol.name: biol},
            fleets,
            years=years[-1:],
            iters=iters,
            deviances={biol.name: Quant(1)},
            average=1,
            max_f=np.inf,
        )
    [laid_out] = run.system.populations
    n, f = (np.broadcast_to(slot.values, laid_out.n.shape) for slot in (biol.n, harvest))
    unfished = unfished_numbers(attrs.evolve(laid_out, n=n, f=f), len(years))
    return wrap(unfished, axes_of(biol.n).put(ITER, iters), biol.n.units)
