"""One advice by one procedure: the rule, each step, and the fallback where one fails.

It needs only data and a memory, so it works alike in the loop and on a real stock.
"""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.assess.fit import Fit
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.dynamics.equations import Array
from flrpy.model.checks.scale import differ, mass_units
from flrpy.model.records.pieces import adjust, name_of, noted
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.procedures.estimators import failed
from flrpy.procedures.forecast.assumptions import shared_forecast
from flrpy.procedures.in_force import with_last_step
from flrpy.procedures.memory import Memory
from flrpy.procedures.notes import Notes
from flrpy.procedures.observed import Observed
from flrpy.procedures.plan import Plan
from flrpy.procedures.protocols import AdviceStep, Recipe, Rule, makes_transfers, takes_all_targets
from flrpy.procedures.reader import Reader, acted_on
from flrpy.procedures.steps.change_limit import ChangeLimit
from flrpy.procedures.steps.tac import TAC
from flrpy.procedures.view import View, view_of
from flrpy.quant.quant import by_iteration

# A status is a position in this tuple: the first step that failed in that year and iteration.
STATUSES = ("ok", "estimator", "rule", "advice", "implementation")
# The steps that every procedure has. Its own come between the second and the third.
FIXED_STEPS = ("interim", "rule", "advice", "implemented")


@attrs.frozen(kw_only=True, eq=False)
class Decided:
    plan: Plan  # The advice.
    steps: dict[str, Plan]  # What the rule and each step made of it on the way, by name.
    transfers: dict[str, Plan]  # What a last step, such as BankAndBorrow, then made of it.
    status: Array
    view: View
    notes: Notes
    memory: Memory  # For the next advice.
    before: Memory  # What it started from.

    @property
    def allowed(self) -> Plan:
        """What may be fished: the advice, after any transfers."""
        return self.memory.allowed[-1]


def decide(
    procedure: Recipe,
    observed: Observed,
    fit: Fit | None,
    memory: Memory,
    *,
    revises: Decided | None = None,
) -> Decided:
    first = observed.year + procedure.management_lag
    years = range(first, first + procedure.interval)
    notes = Notes(years, observed.remit.noise.iters, dict(memory.remembered))
    forecast = shared_forecast([procedure.rule, *procedure.advice, procedure.fallback])
    view = view_of(observed, fit, memory, notes, forecast)
    if revises is not None:
        notes.tracked.update(revises.notes.tracked)
        assumptions = revises.view.assumptions or forecast
        in_force = with_last_step(revises.memory, [*revises.steps.values()][-1], revises.status > 0)
        view = attrs.evolve(view, assumptions=assumptions, in_force=in_force)
    reader = Reader(view, None if procedure.stock is None else observed.remit.scope)
    status = np.zeros(len(view.noise.iters))
    if fit is not None:
        with noted(f"Step: estimator, in {view.year}"):
            _check_estimate(fit.stock, observed)
            flag(status, failed(fit, observed.data_year), "estimator")

    named = _by_name(procedure.advice)
    late = {name: named.pop(name) for name in list(named) if makes_transfers(named[name])}
    with observed.others.asked_by(observed.unit.name):
        steps = _run_steps(procedure.rule, named, reader, status)
        *on_the_way, last = steps.values()
        plan, fails = last.within_bounds(), status > 0
        unadvised = memory.unadvised & fails
        if fails.any():
            view = attrs.evolve(view, fell_back=by_iteration(1.0 * fails, notes.iters))
            instead = _fallback(procedure.fallback, Reader(view, reader.scope), memory, notes)
            plan, notes = plan.unless(fails, instead.plan), notes.unless(fails, instead.notes)
            unadvised &= instead.is_repeated
            on_the_way = [made.without(fails) for made in on_the_way]

        allowed, transfers = plan, {}
        for name, step in late.items():
            before, notes = notes, notes.copy()
            reader = Reader(attrs.evolve(view, notes=notes), reader.scope)
            with noted(f"Step: {name}, in {view.year}"):
                allowed, unusable = acted_on(step, allowed, reader, unadvised, name)
            flag(status, unusable, "advice")
            notes = notes.unless(unusable, before) if unusable.any() else notes
            transfers[name] = allowed

    remembered = Memory(
        plans=(*memory.plans, plan),
        allowed=(*memory.allowed, allowed),
        standing=plan,
        unadvised=unadvised,
        steps=tuple(on_the_way),
        fit=fit,
        remembered=notes.remembered,
    )
    return Decided(
        plan=plan,
        steps=steps,
        transfers=transfers,
        status=status,
        view=view,
        notes=notes,
        memory=remembered,
        before=memory,
    )


def flag(status: Array, fails: Array, step: str) -> None:
    """Mark the iterations in which this step is the first to fail."""
    status[(status == 0) & fails] = STATUSES.index(step)


def _by_name(steps: Sequence[AdviceStep]) -> dict[str, AdviceStep]:
    """The steps as they act. One whose name is taken has its number too."""
    names, named = [name_of(step) for step in steps], {}
    for number, (name, step) in enumerate(zip(names, _in_effect(steps), strict=True), 1):
        is_unique = names.count(name) == 1 and name not in FIXED_STEPS
        named[name if is_unique else f"{name} {number}"] = step
    return named


def _run_steps(
    rule: Rule, steps: dict[str, AdviceStep], reader: Reader, status: Array
) -> dict[str, Plan]:
    view = reader.view
    with noted(f"Step: rule, in {view.year}"):
        targets = reader.targets(rule(view), "The rule's result")
        plans = {"rule": reader.plan(targets)}
    flag(status, plans["rule"].failed, "rule")

    for name, step in steps.items():
        with noted(f"Step: {name_of(step)}, in {view.year}"):
            targets = _stepped(step, targets, reader)
            plans[name] = reader.plan(targets)
        flag(status, plans[name].failed, "advice")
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


class _Instead(NamedTuple):
    plan: Plan
    notes: Notes
    is_repeated: Array  # By iteration, whether it is only the last advice again.


def _fallback(rule: Rule | None, reader: Reader, memory: Memory, notes: Notes) -> _Instead:
    """It starts from the memory as it was before this advice."""
    repeated, before = memory.standing.repeated(notes.years), notes.afresh(memory.remembered)
    if rule is None:
        return _Instead(repeated, before, np.ones(len(notes.iters), bool))
    notes = before.copy()
    view = attrs.evolve(reader.view, notes=notes)
    with noted(f"Step: fallback, in {view.year}"):
        plan = reader.plan(reader.targets(rule(view), "The fallback's result"))
    fails = plan.failed
    return _Instead(
        plan.within_bounds().unless(fails, repeated), notes.unless(fails, before), fails
    )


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
    if data.fecundity is not None and estimate.fecundity is None:
        warn(
            "The data have a fecundity and the estimate has none, so the estimated SSB is a "
            "weight, and the true one may not be. Give the rule its triggers in weight, and do "
            "not compare the two."
        )
    if observed.data_year not in estimate.years:
        raise FlrpyError(
            f"The estimate is of {listing(estimate.years)}, and advice needs {observed.data_year}, "
            "the last year of the data. To use older data, raise the procedure's data_lag."
        )
