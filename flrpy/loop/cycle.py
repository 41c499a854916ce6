"""The loop: each year, observe, estimate, decide, implement and fish.

Every step handles all iterations at once. The advice for the year that is about to be fished
dates from `management_lag` years earlier, and the data end `data_lag` years before that: with both
at 1, the advice for 2015 is that of 2014, from data up to 2013.

A period is a whole year, unless the management year starts in a later season, is shared out by
season, or has revisions. It is then the seasons up to the next of those stops.
"""

from collections.abc import Callable, Mapping, Sequence

from flrpy.loop.beyond import effort_after
from flrpy.loop.estimation import estimate_all
from flrpy.loop.implement import implement
from flrpy.loop.manager import Manager, appoint
from flrpy.loop.recording import run_of
from flrpy.loop.run import Run
from flrpy.loop.world import World
from flrpy.model.layout import Layout
from flrpy.model.target import Target
from flrpy.operating.allocation import Allocation
from flrpy.procedures.decide import decide
from flrpy.procedures.observed import Unit
from flrpy.procedures.plan import Plan
from flrpy.procedures.procedure import Team
from flrpy.procedures.revise import revise


def run_loop(
    world: World,
    team: Team,
    interim: Plan,
    parts: Mapping[str, Sequence[Unit]],
    tick: Callable[[], object],
) -> Run:
    """Run a team of procedures, one for each management unit, through a world's years.

    `interim` is fished until their first advice. A procedure may read data on a stock or area other
    than its own, and `parts` lists those by its unit's name. `tick` moves the progress bar.
    """
    world = world.with_size_limits(world.size_limits_of(team))
    truth = world.simulation(world.fleets_under(team))
    calendar = world.calendar(team)
    fleets = Allocation(world.om.behaviour, truth, world.om.average, calendar)
    fleets.accounts.effort_after = effort_after(world, team)
    managers = appoint(team, world, truth, calendar, interim, parts)
    # What the fleets follow, by who gave it. All first advise together, which ends the interim.
    orders = {managers[0]: interim.targets()}
    # With several stocks or units, more than one quota may claim the same fleet's effort.
    shared = len(team) > 1 or len(managers[0].remit.scope.populations) > 1

    for period in calendar.periods(world.years):
        due = [manager for manager in managers if manager.is_due(period)]

        # 1. Observe: the truth becomes catches and surveys, with their errors.
        data = {manager: manager.observe(period) for manager in due}

        # 2. Estimate: the data become a perceived stock.
        fits = estimate_all(data)

        for manager in due:
            # 3. Decide: the rule and its steps give advice. They cannot reach the truth.
            if calendar.opens(period):
                advice = decide(manager.procedure, data[manager], fits[manager], manager.memory)
            else:
                advice = revise(manager.procedure, data[manager], fits[manager], manager.standing)

            # 4. Implement: the advice becomes what the fleets really aim at.
            aim = implement(advice, data[manager], manager)
            manager.remember(advice, aim)
            orders[manager] = aim.plan.targets()

        # 5. Fish: the true stock lives through the period, and its recruits arrive.
        fleets.fish_in(period, _in_force(orders, team, truth.layout), shared=shared)
        if calendar.ends_year(period):
            tick()

    return run_of(managers, fleets)


def _in_force(orders: Mapping[Manager, list[Target]], team: Team, layout: Layout) -> list[Target]:
    targets = [target for given in orders.values() for target in given]
    if len(team) > 1:  # Bounds on fewer fleets act first, whichever procedure set them.
        targets.sort(key=lambda target: len(layout.reach(target).fleets))
    return targets
