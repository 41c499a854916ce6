"""Surveys on 1 January, which can inform the advice for their own year."""

from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.year import Trial, Year, starting_numbers
from flrpy.loop.world import World
from flrpy.model.biol import Biol
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.structure import spawn_index
from flrpy.observation.observer import Sources
from flrpy.observation.source import Series


def early_series(sources: Sources, management_lag: int) -> dict[str, Series]:
    """Those that are read in a year which has yet to be fished."""
    return {
        name: series
        for name, series in sources.series.items()
        if series.lag == 0 == management_lag and series.read is not None
    }


def check_knowable(sources: Sources, management_lag: int, world: World) -> None:
    """Advice cannot use values that depend on the fishing which it is about to set."""
    for name, series in early_series(sources, management_lag).items():
        if world.om.feedback:
            raise FlrpyError(
                f"The survey {name!r} has a lag of 0, and the procedure a management_lag of 0. "
                "Under feedback, a year's biology is not set until it is fished. Set one to 1."
            )
        if not all(_precedes_fishing(series, biol, world.years) for biol in world.biols.values()):
            raise FlrpyError(
                f"The survey {name!r} has a lag of 0, and the procedure a management_lag of 0. A "
                "year's advice cannot use values that depend on that year's fishing. Set one of "
                "them to 1, or give a survey of the stock the timing (0, 0)."
            )


def _precedes_fishing(series: Series, biol: Biol, years: range) -> bool:
    measure = series.measure or series.index.kind
    if series.of_fishery or measure not in ("numbers", "biomass", "ssb"):
        return False
    in_first_season = spawn_index(biol) == 0
    fished_first = biol.harvest_spwn.sel(year=years).values[:, :, :, 0].any()
    if measure == "ssb":
        return in_first_season and not fished_first
    # Fish of age 0 are there from the start of their season, but come from its spawning.
    born_late = biol.ages[0] == 0 and in_first_season and fished_first
    return series.index.timing == (0, 0) and not born_late


def open_year(run: Simulation, year: int) -> None:
    """Fill in a year as it would go under its usual effort. Fishing it then overwrites that."""
    index, effort = run.all_years.index(year), run.system.effort
    for population in run.system.populations:
        start = starting_numbers(Year(population, index - 1, effort[index - 1]))
        Trial(population, index, effort[index], start).record()
