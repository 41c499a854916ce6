"""The memory that real advice starts from: last year's, or what is given by hand, or both."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.basics.checks import brief, check_number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.dynamics.year import QUOTAS
from flrpy.model.checks.scale import differ, question_units
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.observation.units import Scope
from flrpy.procedures.memory import Memory
from flrpy.procedures.notes import Remembered
from flrpy.procedures.plan import Plan
from flrpy.procedures.protocols import Recipe, makes_transfers
from flrpy.procedures.real.advice import Advice
from flrpy.procedures.real.handover import (
    Earlier,
    Handover,
    by_hand,
    earlier_plan,
    earlier_targets,
)
from flrpy.quant.axes import Labels
from flrpy.quant.quant import Quant

GivenMemory = Advice | Handover | Mapping[str, Quant | float]


class Before(NamedTuple):
    """What the caller says of earlier years. `interim` is fished before the first advice."""

    previous: Earlier | None = None
    allowed: Earlier | None = None
    memory: GivenMemory | None = None
    first_year: int | None = None
    interim: Earlier | None = None

    @property
    def handover(self) -> Handover | None:
        memory = self.memory.memory if isinstance(self.memory, Advice) else self.memory
        if not isinstance(memory, Handover | Mapping | None):
            raise FlrpyError(
                "memory must be the last Advice, its memory, or a dict of what the pieces "
                f"remember, not {brief(memory)}. Open a saved one with fl.load."
            )
        return memory if isinstance(memory, Handover) else None


def first_year_of(before: Before, year: int) -> int:
    """The year in which the procedure was first applied."""
    if before.first_year is not None:
        check_number("first_year", before.first_year, most=year, whole=True)
        return before.first_year
    return year if before.handover is None else before.handover.first_year


def quota_quantity(procedure: Recipe) -> str:
    """What a bare amount of earlier advice is of: the catch, unless a step says landings."""
    named = [getattr(step, "quantity", None) for step in procedure.advice]
    return next((name for name in reversed(named) if name in QUOTAS), "catch")


def memory_from(
    before: Before, procedure: Recipe, scope: Scope, stock: Stock, year: int, iters: Labels
) -> Memory:
    first = year + procedure.management_lag

    def plan_of(what: str, given: Earlier) -> Plan:
        with located(what):
            targets = earlier_targets(given, quota_quantity(procedure), first - 1)
            for target in targets:
                question_units(target, stock, what)
            if scope.areas is not None and what != "interim":
                targets = [scope.aimed(target) for target in targets]
            return earlier_plan(targets, iters)

    _check(before, procedure, first)
    if before.handover is not None:
        memory = before.handover.as_memory(iters)
    else:
        years = range(min(year, first - 1), first)
        usual = Target("fbar", value=1, relative=True, years=years)
        interim = plan_of("interim", usual if before.interim is None else before.interim)
        remembered = by_hand(before.memory, iters) if isinstance(before.memory, Mapping) else {}
        _question_units(remembered, stock)
        memory = attrs.evolve(Memory.at_first(interim, interim), remembered=remembered)
    if before.previous is None:
        return memory
    previous = plan_of("previous", before.previous)
    allowed = previous if before.allowed is None else plan_of("allowed", before.allowed)
    # Without a memory, this is still the procedure's first advice.
    is_first = before.memory is None and first_year_of(before, year) == year
    return attrs.evolve(
        memory,
        plans=(previous,) if is_first else (*memory.plans, previous),
        allowed=(allowed,) if is_first else (*memory.allowed, allowed),
        standing=previous,
        steps=memory.steps if memory.plans[-1].years.stop == first else (),
        unadvised=np.zeros(len(iters), bool),
    )


def _question_units(remembered: Mapping[str, Remembered], stock: Stock) -> None:
    """It may be of an index, in units of its own, so this is only a warning."""
    for name, (value, _) in remembered.items():
        for wanted in (stock.catch().units, stock.catch_n.units):
            if differ(value.units, wanted):
                warn(
                    f"The memory's {name!r} is in {value.units!r}, and is not converted to the "
                    f"stock's {wanted!r}. If it is an amount of fish, convert it."
                )


def _check(before: Before, procedure: Recipe, first: int) -> None:
    if before.previous is None and before.allowed is not None:
        raise FlrpyError("allowed is the previous advice after transfers. Give previous too.")
    transfers = any(map(makes_transfers, procedure.advice))
    if transfers and before.memory and before.previous is not None and before.allowed is None:
        raise FlrpyError(
            "This procedure moves quota between years, so previous does not tell what may be "
            "caught. Give that as allowed."
        )
    if before.handover is None:
        return
    if first < (due := before.handover.next_year):
        raise FlrpyError(
            f"The memory already has advice up to {due - 1}, and these data give advice for "
            f"{first}. Give the newer data, or the memory of the advice before."
        )
    if first > due and before.previous is None:
        raise FlrpyError(
            f"The memory has advice only up to {due - 1}, and these data give advice for {first}. "
            f"Give a later memory, or the advice for {first - 1} as previous."
        )
    if first > due and (kept := before.handover.remembered):
        warn(
            f"The memory's {listing(kept)} date from the advice up to {due - 1}, and are used for "
            f"{first} as they stand. If they have changed since, give the memory by hand."
        )
