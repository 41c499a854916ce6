"""A Revision: the management year's advice is decided again, from the same memory and new data."""

import attrs

from flrpy.assess.fit import Fit
from flrpy.model.records.record import amended
from flrpy.procedures.decide import Decided, decide
from flrpy.procedures.observed import Observed
from flrpy.procedures.procedure import Procedure
from flrpy.procedures.protocols import makes_transfers
from flrpy.procedures.timing import revisions_by_place


def revise(procedure: Procedure, observed: Observed, fit: Fit | None, standing: Decided) -> Decided:
    """The advice that takes the place of the `standing` one, which stays where a step fails."""
    before = attrs.evolve(standing.before, standing=standing.plan)
    recipe = _recipe(procedure, observed, standing.plan.years[0])
    revised = decide(recipe, observed, fit, before, revises=standing)
    fails = revised.status > 0

    # What only the earlier pieces remembered is kept for the next year's.
    kept = {
        name: value
        for name, value in revised.notes.remembered.items()
        if name in revised.notes.written
    }
    notes = attrs.evolve(revised.notes, remembered=standing.notes.remembered | kept)
    notes = notes.unless(fails, standing.notes)
    allowed = revised.allowed.unless(fails, standing.allowed)
    memory = attrs.evolve(
        revised.memory,
        allowed=(*before.allowed, allowed),
        unadvised=standing.memory.unadvised & fails,
        steps=(*standing.memory.steps, *revised.memory.steps),
        remembered=notes.remembered,
    )
    transfers = dict.fromkeys(revised.transfers, allowed)
    # The advice that stands is no fallback, unless it was one already.
    view = attrs.evolve(revised.view, fell_back=revised.view.fell_back * standing.view.fell_back)
    return attrs.evolve(revised, view=view, transfers=transfers, notes=notes, memory=memory)


def _recipe(procedure: Procedure, observed: Observed, advised: int) -> Procedure:
    assert observed.season is not None
    revision = revisions_by_place(procedure, observed.remit.layout.seasons)[observed.season]
    steps = procedure.advice
    if revision.advice is not None:
        steps = (*revision.advice, *filter(makes_transfers, steps))
    return amended(
        procedure,
        rule=procedure.rule if revision.rule is None else revision.rule,
        advice=steps,
        fallback=None,
        management_lag=advised - observed.year,
    )
