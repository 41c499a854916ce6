"""Refusals of goals that no effort could meet, or that contradict each other."""

from collections.abc import Mapping, Sequence

import numpy as np

from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics.goal import Goal
from flrpy.dynamics.system import System
from flrpy.dynamics.year import spawns_first
from flrpy.model.biol import Biol
from flrpy.model.records.cells import require
from flrpy.model.records.structure import fecundity_slot
from flrpy.quant.axes import UNIT


def check_precedes_spawning(goal: Goal, system: System, index: int) -> None:
    """A biomass at spawning answers only to fishing that comes before it."""
    population = system.populations[goal.populations[0]]
    first = goal.season.start or 0
    if first < population.spawn_season:
        return
    if first == population.spawn_season and population.f_spwn[:, index, :, first].any():
        return
    otherwise = ", or 'ssb_next' for next year's SSB" if goal.quantity == "ssb" else ""
    raise FlrpyError(
        "It is measured at spawning, and none of its fishing comes before that. "
        f"Use '{goal.quantity}_end' for what is left at the end of the year{otherwise}."
    )


def check_next_year(
    goal: Goal, system: System, biols: Sequence[Biol], year: int, *, fed_back: bool
) -> None:
    """The SSB after a year must follow from that year's fishing alone."""
    if fed_back:
        raise FlrpyError(
            "Under feedback, next year's biology is not known until this year is fished. "
            "Use 'ssb_end', or add TAC() to the advice so that a forecast meets the target."
        )
    for place in goal.populations:
        biol = biols[place]
        following = min(year + 1, biol.years[-1])
        if not spawns_first(system.populations[place], biol.years.index(following)):
            raise FlrpyError(
                "Next year's own fishing comes before its spawning. Give that year an 'ssb' "
                "target, or this year an 'ssb_end'."
            )
        for slot in (fecundity_slot(biol), "mat", "m", "m_spwn"):
            require(getattr(biol, slot), [following], slot, "It")


def check_one_fbar(biols: Mapping[str, Biol]) -> None:
    if len({(biol.ages, biol.fbar_ages, biol.n.shape[UNIT]) for biol in biols.values()}) > 1:
        raise FlrpyError(f"One Fbar for {listing(biols)} needs the same ages, units and fbar_ages.")


def check_conflicts(goals: Sequence[Goal], system: System, fleets: Sequence[str]) -> None:
    """Refuse two values for the same effort."""
    values = [goal for goal in goals if goal.kind == "value"]
    for number, goal in enumerate(values):
        for other in values[:number]:
            shared = (goal.cells(system) & other.cells(system)).any((1, 2, 3))
            if shared.any() and np.isfinite(goal.level + other.level).any():
                raise FlrpyError(
                    f"Values for both {other.quantity} and {goal.quantity} set the effort of "
                    f"{fleets[shared.argmax()]!r}. Make one of them a min or a max, "
                    "or give them different fleets, seasons or areas."
                )
