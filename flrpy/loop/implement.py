"""The loop's fourth step: the operating model's `implementation` acts on the advice."""

import attrs
import numpy as np

from flrpy.basics.errors import warn
from flrpy.dynamics.equations import Array
from flrpy.dynamics.year import BIOMASSES
from flrpy.loop.manager import Aim, Manager
from flrpy.model.records.pieces import Piece, adjust, name_of, noted
from flrpy.procedures.decide import Advice, Reader, flag
from flrpy.procedures.observed import Observed
from flrpy.procedures.plan import Plan
from flrpy.procedures.protocols import takes_bounds


def implement(advice: Advice, observed: Observed, manager: Manager) -> Aim:
    """What the fleets aim at. Where that fails it is the advice, whose status then says so."""
    step = manager.world.om.implementation
    if step is None:
        return Aim(advice.plan, advice.notes)
    # It can read what the procedure tracked. Its memory is its own, as that is part of the truth.
    before = attrs.evolve(advice.notes, remembered=manager.fleets_remember)
    notes = before.copy()
    view = attrs.evolve(advice.view, noise=manager.noise_for("implementation"), notes=notes)
    reader = Reader(view, None if manager.procedure.stock is None else observed.remit.scope)
    with (
        observed.others.asked_by(observed.unit.name),
        noted(f"Step: implementation, in {view.year}"),
    ):
        aim, fails = _with_error(step, advice, reader)
    flag(advice.status, fails, "implementation")
    return Aim(aim, notes.unless(fails, before) if fails.any() else notes)


def _with_error(step: Piece, advice: Advice, reader: Reader) -> tuple[Plan, Array]:
    plan = advice.plan
    if not takes_bounds(step) and all(key.kind != "value" for key in plan.levels):
        warn(f"{name_of(step)} has no effect: it acts on values, and the advice is only bounds.")
    levels, fails = dict(plan.levels), np.zeros(len(plan.iters), bool)
    for key, table in plan.levels.items():
        if key.kind != "value" and (key.quantity in BIOMASSES or not takes_bounds(step)):
            continue
        returned = adjust(step, plan.target(key), reader.view)
        changed = reader.plan(reader.targets(returned, "implementation's result")).levels
        advised = np.isfinite(table)
        unusable = advised & np.isnan(np.array(list(changed.values()))).all(0)
        fails |= unusable.any(0)
        levels[key] = np.where(advised, np.nan, levels[key])
        for new_key, values in changed.items():
            levels[new_key] = np.where(advised, values, levels.get(new_key, np.nan))
        # An interim that says "as last year" has no error, which would grow year on year.
        as_last_year = advice.memory.unadvised & key.relative
        levels[key] = np.where(unusable | as_last_year, table, levels[key])
    return Plan(plan.years, plan.iters, levels, plan.failed), fails
