"""One advice by one procedure: the rule, each step, and the fallback where one fails.

It needs only data and a memory, so it works alike in the loop and on a real stock.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from flrpy.assess.fit import Fit
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.dynamics.equations import Array
from flrpy.model.checks.scale import differ, mass_units, question_units
from flrpy.model.records.pieces import adjust, name_of, noted
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.model.target import Target, as_targets, folded
from flrpy.observation.units import Scope
from flrpy.procedures.estimators import failed
from flrpy.procedures.memory import Memory
from flrpy.procedures.notes import Notes
from flrpy.procedures.observed import Observed
from flrpy.procedures.plan import Plan
from flrpy.procedures.procedure import Procedure
from flrpy.procedures.protocols import AdviceStep, Rule, takes_all_targets
from flrpy.procedures.steps.change_limit import ChangeLimit
from flrpy.procedures.steps.tac import TAC
from flrpy.procedures.view import View, view_of

# A status is a position in this tuple: the first step that failed in that year and iteration.
STATUSES = ("ok", "estimator", "rule", "advice", "implementation")
# The steps that every procedure has. Its own come between the second and the third.
FIXED_STEPS = ("interim", "rule", "advice", "implemented")


@attrs.frozen(kw_only=True, eq=False)
class Advice:
    plan: Plan
    steps: dict[str, Plan]  # What the rule and each step made of it, by name.
    status: Array
    view: View
    notes: Notes
    memory: Memory  # For the next advice.


def decide(procedure: Procedure, observed: Observed, fit: Fit | None, memory: Memory) -> Advice:
    first = observed.year + procedure.management_lag
    years = range(first, first + procedure.interval)
    notes = Notes(years, observed.remit.noise.iters, dict(memory.remembered))
    view = view_of(observed, fit, memory, notes)
    reader = Reader(view, None if procedure.stock is None else observed.remit.scope)
    status = np.zeros(len(view.noise.iters))
    if fit is not None:
        with noted(f"Step: estimator, in {view.year}"):
            _check_estimate(fit.stock, observed)
            flag(status, failed(fit, observed.data_year), "estimator")

    with observed.others.asked_by(observed.unit.name):
        steps = _run_steps(procedure, reader, status)
        *on_the_way, last = steps.values()
        plan, fails = last.within_bounds(), status > 0
        if fails.any():
            instead, its_notes = _fallback(procedure.fallback, reader, memory, notes)
            plan, notes = plan.unless(fails, instead), notes.unless(fails, its_notes)
            on_the_way = [made.without(fails) for made in on_the_way]

    remembered = Memory(
        plans=(*memory.plans, plan),
        standing=plan,
        unadvised=memory.unadvised & fails & (procedure.fallback is None),
        steps=tuple(on_the_way),
        fit=fit,
        remembered=notes.remembered,
    )
    return Advice(plan=plan, steps=steps, status=status, view=view, notes=notes, memory=remembered)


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

    def writing_in(self, notes: Notes) -> "Reader":
        return Reader(attrs.evolve(self.view, notes=notes), self.scope)

    def plan(self, targets: list[Target]) -> Plan:
        return Plan.of(targets, self.view.advice_years, self.view.noise.iters)


def flag(status: Array, fails: Array, step: str) -> None:
    """Mark the iterations in which this step is the first to fail."""
    status[(status == 0) & fails] = STATUSES.index(step)


def _run_steps(procedure: Procedure, reader: Reader, status: Array) -> dict[str, Plan]:
    view = reader.view
    with noted(f"Step: rule, in {view.year}"):
        targets = reader.targets(procedure.rule(view), "The rule's result")
        plans = {"rule": reader.plan(targets)}
    flag(status, plans["rule"].failed, "rule")

    names = [name_of(step) for step in procedure.advice]
    for number, (name, step) in enumerate(zip(names, _in_effect(procedure.advice), strict=True), 1):
        with noted(f"Step: {name}, in {view.year}"):
            targets = _stepped(step, targets, reader)
            plan = reader.plan(targets)
        is_unique = names.count(name) == 1 and name not in FIXED_STEPS
        plans[name if is_unique else f"{name} {number}"] = plan
        flag(status, plan.failed, "advice")
    return plans


def _in_effect(steps: Sequence[AdviceStep]) -> list[AdviceStep]:
    """The steps as they act. A limit on change must leave a constant quota constant."""
    constant, acting = False, list(steps)
    for place, step in enumerate(steps):
        if isinstance(step, TAC):
            constant = step.constant
        elif constant and isinstance(step, ChangeLimit):
            acting[place] = attrs.evolve(step, per="advice")
    return acting


def _stepped(step: AdviceStep, targets: list[Target], reader: Reader) -> list[Target]:
    """A step acts on each value in turn, unless it takes all the targets together."""
    what = f"{name_of(step)}'s result"
    if takes_all_targets(step):
        return reader.targets(adjust(step, targets, reader.view), what)
    if all(target.value is None for target in targets):
        warn(f"{name_of(step)} has no effect: it acts on values, and was given only bounds.")
    changed = []
    for target in targets:
        if target.value is None:
            changed.append(target)
        else:
            changed += reader.targets(adjust(step, target, reader.view), what)
    return changed


def _fallback(
    rule: Rule | None, reader: Reader, memory: Memory, notes: Notes
) -> tuple[Plan, Notes]:
    """It starts from the memory as it was before this advice."""
    repeated, before = memory.standing.repeated(notes.years), notes.afresh(memory.remembered)
    if rule is None:
        return repeated, before
    notes = before.copy()
    reader = reader.writing_in(notes)
    with noted(f"Step: fallback, in {reader.view.year}"):
        plan = reader.plan(reader.targets(rule(reader.view), "The fallback's result"))
    return plan.within_bounds().unless(plan.failed, repeated), notes.unless(plan.failed, before)


def _check_estimate(estimate: Stock, observed: Observed) -> None:
    data = observed.unit.stock
    for slot in ("stock_wt", "landings_wt"):
        given = mass_units(estimate.stock_n, getattr(estimate, slot))
        wanted = mass_units(data.catch_n, getattr(data, slot))
        if differ(given, wanted):
            warn(
                f"The estimator's weights are in {given!r}, and the data's in {wanted!r}. Advice "
                "is never rescaled, so return the estimate in the units of the data."
            )
    if observed.data_year not in estimate.years:
        raise FlrpyError(
            f"The estimate is of {listing(estimate.years)}, and advice needs {observed.data_year}, "
            "the last year of the data. To use older data, raise the procedure's data_lag."
        )
