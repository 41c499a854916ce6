"""The loop's fourth step: the operating model's `implementation` acts on the advice."""

import attrs

from flrpy.loop.manager import Aim, Manager
from flrpy.model.records.pieces import noted
from flrpy.procedures.decide import Decided, flag
from flrpy.procedures.observed import Observed
from flrpy.procedures.reader import Reader, acted_on


def implement(advice: Decided, observed: Observed, manager: Manager) -> Aim:
    """What the fleets aim at. Where that fails it is the advice, whose status then says so."""
    step = manager.world.om.implementation
    if step is None:
        return Aim(advice.allowed, advice.notes)
    # It can read what the procedure tracked. Its memory is its own, as that is part of the truth.
    remembered = manager.fleets_remember(advice.plan.years[0])
    before = attrs.evolve(advice.notes, remembered=remembered, recalled=set(), written=set())
    notes = before.copy()
    view = attrs.evolve(advice.view, noise=manager.noise_for("implementation"), notes=notes)
    reader = Reader(view, None if manager.procedure.stock is None else observed.remit.scope)
    unadvised = advice.memory.unadvised
    with (
        observed.others.asked_by(observed.unit.name),
        noted(f"Step: implementation, in {view.year}"),
    ):
        aim, fails = acted_on(step, advice.allowed, reader, unadvised, "implementation")
    flag(advice.status, fails, "implementation")
    return Aim(aim, notes.unless(fails, before) if fails.any() else notes)
