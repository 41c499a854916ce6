"""What a piece means, where it asks for the advice in force or for the fishing so far."""

from collections.abc import Collection

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics.equations import Array
from flrpy.model.target import Target
from flrpy.procedures.memory import Memory
from flrpy.procedures.plan import Plan


def with_last_step(memory: Memory, last: Plan, fails: Array) -> Memory:
    """That step tells what the advice is on, even if it failed in every iteration."""
    levels = {key: np.where(fails, np.nan, table) for key, table in last.levels.items()}
    return attrs.evolve(memory, steps=(*memory.steps, attrs.evolve(last, levels=levels)))


def subject_in_force(revised: Memory, asked: str | Target | None) -> Target:
    """What was asked for, if the advice has it, or else the advice's one target."""
    if asked is None:
        if len(values := _advised(revised)) != 1:
            raise FlrpyError(
                f"The advice in force sets {len(values)} values, so in_force must be told which. "
                "Give it a Target or a quantity, as in view.in_force(target)."
            )
        return values[0]
    subject = asked if isinstance(asked, Target) else Target(asked, value=0)
    plans = (revised.plans[-1], *revised.steps)
    known = {target.quantity for plan in plans for target in _values(plan)}
    if subject.quantity not in known:
        raise FlrpyError(
            f"No advice on {subject.quantity} is in force. Ask in_force for what was advised "
            f"({listing(sorted(known))}), or use previous, which falls back on the data."
        )
    return subject


def quantity_so_far(revised: Memory | None, last: Memory, logged: Collection[str]) -> str:
    """That of the advice which is revised. Otherwise catch, unless the last quota was another."""
    if revised is None:
        advised = set() if last.is_first else {each.quantity for each in _values(last.plans[-1])}
        if "catch" in advised or advised.isdisjoint(logged):
            return "catch"
    else:
        advised = {target.quantity for target in _advised(revised)}
        if len(advised) == 1 and advised <= set(logged):
            return advised.pop()
    raise FlrpyError(
        f"The advice is on {listing(sorted(advised))}, so so_far must be told what to count, as in "
        "view.so_far('landings')."
    )


def _advised(revised: Memory) -> list[Target]:
    """As the last step gave them, so that a fallback in some iterations changes nothing."""
    return _values(revised.steps[-1])


def _values(plan: Plan) -> list[Target]:
    return [plan.target(key) for key in plan.levels if key.kind == "value"]
