"""Surveys that are done before a season's fishing, and so can inform the advice for it."""

import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.year import Trial, Year, starting_numbers
from flrpy.loop.world import World
from flrpy.model.biol import Biol
from flrpy.model.projection.calendar import Calendar
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.record import amended
from flrpy.model.records.structure import spawn_index
from flrpy.model.stock import Stock
from flrpy.observation.observer import Observer, Sources, true_stock
from flrpy.observation.source import Series
from flrpy.procedures.procedure import Procedure
from flrpy.procedures.stand_ins import with_year_under_way
from flrpy.procedures.timing import revisions_by_place
from flrpy.quant.axes import axes_of
from flrpy.quant.quant import wrap


def of_this_year(sources: Sources) -> dict[str, Series]:
    """The series that have no lag, and go on."""
    return {
        name: series
        for name, series in sources.series.items()
        if series.lag == 0 and series.read is not None
    }


def pending(sources: Sources, season: int | None, world: World) -> frozenset[str]:
    """Of those, the ones that are not yet done at the start of a season."""
    if season is None:
        return frozenset()
    return frozenset(
        name
        for name, series in of_this_year(sources).items()
        if (world.om.feedback and season == 0)
        or not all(_is_done(series, biol, world.years, season) for biol in world.biols.values())
    )


def check_knowable(
    sources: Sources, procedure: Procedure, calendar: Calendar, world: World
) -> None:
    """Advice cannot use values that depend on the fishing which it is about to set."""
    if procedure.management_lag:
        return
    season = max([calendar.start, *revisions_by_place(procedure, calendar.seasons)])
    for name in sorted(pending(sources, season, world)):
        lags = f"The survey {name!r} has a lag of 0, and the procedure a management_lag of 0."
        if season:
            raise FlrpyError(
                f"{lags} The year's last advice is made at the start of season "
                f"{calendar.seasons[season]}, before it is done. Give it a lag of 1, or give a "
                f"survey of the stock a timing that ends by {season / len(calendar.seasons):g}. "
                "One of SSB is done at spawning."
            )
        if world.om.feedback:
            raise FlrpyError(
                f"{lags} Under feedback, a year's biology is not set until it is fished. "
                "Set one to 1."
            )
        raise FlrpyError(
            f"{lags} A year's advice cannot use values that depend on that year's fishing. Set "
            "one of them to 1, or give a survey of the stock the timing (0, 0)."
        )


def _is_done(series: Series, biol: Biol, years: range, season: int) -> bool:
    measure = series.measure or series.index.kind
    if series.of_fishery or measure not in ("numbers", "biomass", "ssb"):
        return False
    spawning = spawn_index(biol)
    fished_first = biol.harvest_spwn.sel(year=years).values[:, :, :, spawning].any()
    # On 1 January it is enough that the year's fishing cannot alter the SSB.
    waits = season > 0 and biol.m_spwn.sel(year=years).values[:, :, :, spawning].any()
    has_spawned = spawning < season or (spawning == season and not fished_first and not waits)
    if measure == "ssb":
        return has_spawned
    if series.counts_spawners and not has_spawned:
        return False
    (start, end), now = series.index.timing, season / len(biol.m.labels("season"))
    # Fish of age 0 are there from the start of their season, but come from its spawning.
    born_late = biol.ages[0] == 0 and spawning == season and fished_first
    return end <= now and not (born_late and start == now)


def open_year(run: Simulation, year: int) -> None:
    """Fill in a year as it would go under its usual effort. Fishing it then overwrites that."""
    index, effort = run.all_years.index(year), run.system.effort
    for population in run.system.populations:
        start = starting_numbers(Year(population, index - 1, effort[index - 1]))
        Trial(population, index, effort[index], start).record()


def truth_so_far(observer: Observer, truth: Stock, season: int) -> Stock:
    """With one more year, which has only the numbers of the seasons before this one."""
    years, truths = range(truth.years[-1] + 1, truth.years[-1] + 2), {}
    for name in observer.run.biols:
        stock = true_stock(observer.run, name, years)
        n = stock.stock_n.values.copy()
        n[:, :, :, season:] = np.nan
        truths[name] = amended(stock, stock_n=wrap(n, axes_of(stock.stock_n), stock.stock_n.units))
    return with_year_under_way(truth, observer.scope.truth(truths).stock_n.values)
