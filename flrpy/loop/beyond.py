"""The year after a run, into which its last management year may reach."""

import attrs
import numpy as np

from flrpy.dynamics.equations import Array
from flrpy.loop.world import World
from flrpy.model.projection.closure import closed, closed_years
from flrpy.procedures.procedure import Team
from flrpy.procedures.timing import LAST_YEAR


def effort_after(world: World, team: Team) -> Array | None:
    """The last year's usual effort under the next one's closures, or None if none can matter."""
    if not world.calendar(team).start:
        return None
    if not (closures := world.closures(team, range(world.years[0], LAST_YEAR))):
        return None
    last = world.years[-1:]
    standing = [
        (attrs.evolve(closure, years=None), last)
        for closure, allowed in closures
        if last.stop in closed_years(closure, allowed)
    ]
    fleets = closed(world.fleets, standing).values()
    efforts = [fleet.effort.sel(year=last).values[0, 0, 0] for fleet in fleets]
    return np.stack(np.broadcast_arrays(*efforts))
