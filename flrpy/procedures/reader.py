"""Reader: from what a piece returns to a Plan, and a step that acts on advice that is settled."""

import attrs
import numpy as np

from flrpy.basics.errors import warn
from flrpy.dynamics.equations import Array
from flrpy.dynamics.year import BIOMASSES
from flrpy.model.checks.scale import question_units
from flrpy.model.records.pieces import Piece, adjust, name_of
from flrpy.model.records.record import amended
from flrpy.model.target import Target, as_targets, folded
from flrpy.observation.units import Scope
from flrpy.procedures.plan import Key, Plan
from flrpy.procedures.protocols import makes_transfers, takes_bounds
from flrpy.procedures.view import View, settled


@attrs.frozen(eq=False)
class Reader:
    """Reads what a piece returns: it is for the advice years and the unit, unless it says."""

    view: View
    scope: Scope | None

    def targets(self, returned: object, what: str) -> list[Target]:
        targets = []
        for target in as_targets(returned, what):
            question_units(target, self.view.stock, what)
            dated = amended(folded(target), years=target.years or self.view.advice_years)
            targets.append(dated if self.scope is None else self.scope.aimed(dated))
        return targets

    def plan(self, targets: list[Target]) -> Plan:
        return Plan.of(targets, self.view.advice_years, self.view.noise.iters)


def acted_on(
    step: Piece, plan: Plan, reader: Reader, unadvised: Array, what: str
) -> tuple[Plan, Array]:
    """The plan after a step, and the iterations in which that failed and so changed nothing."""
    if not takes_bounds(step) and all(key.kind != "value" for key in plan.levels):
        warn(f"{name_of(step)} has no effect: it acts on values, and the advice is only bounds.")
    if makes_transfers(step):
        plan = settled(plan, reader.view)
    levels, fails = dict(plan.levels), np.zeros(len(plan.iters), bool)
    for key, table in plan.levels.items():
        if key.kind != "value" and (key.quantity in BIOMASSES or not takes_bounds(step)):
            continue
        returned = adjust(step, plan.target(key), reader.view)
        changed = reader.plan(reader.targets(returned, f"{what}'s result")).levels
        advised = np.isfinite(table)
        unusable = advised & np.isnan(np.array(list(changed.values()))).all(0)
        fails |= unusable.any(0)
        levels[key] = np.where(advised, np.nan, levels[key])
        for new_key, values in changed.items():
            levels[new_key] = np.where(advised, values, levels.get(new_key, np.nan))
        # An interim that says "as last year" has no error, which would grow year on year.
        as_last_year = unadvised & key.relative
        levels[key] = np.where(unusable | as_last_year, table, levels[key])
    if makes_transfers(step):
        levels |= _widened_bounds(plan, levels)
    return Plan(plan.years, plan.iters, levels, plan.failed), fails


def _widened_bounds(before: Plan, after: dict[Key, Array]) -> dict[Key, Array]:
    """A bound on a quota has held that already, and must not undo a transfer."""
    widened = {}
    for key, bound in before.levels.items():
        if key.kind != "value" and (value := after.get(key._replace(kind="value"))) is not None:
            beyond = value < bound if key.kind == "min" else value > bound
            widened[key] = np.where(beyond, value, bound)
    return widened
