"""Targets, as one aim for each year of a forecast."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.equations import Array
from flrpy.dynamics.goal import Kind
from flrpy.model.records.record import title_of
from flrpy.model.target import Target, check_covered, levels_in

_QUANTITIES = ("fbar", "catch", "landings", "ssb_next")
_UNCOVERED = ("min", "max", "stock", "fleet", "season", "area")
LEVEL = "level"  # An aim that is the multiplier of F itself.


class Aim(NamedTuple):
    quantity: str
    level: Array  # By iteration, or one for all.
    relative: bool
    exact: bool  # In each iteration, and not only by their median.
    kind: Kind = "value"


def aims_of(
    targets: Sequence[Target], base: int, exact: bool | Collection[int], iters: int
) -> dict[int, Aim]:
    """By year. Only the base year may lack one."""
    aims: dict[int, Aim] = {}
    for target in targets:
        with located(title_of(target)):
            _check(target, base, iters)
            for year in map(int, target.years or ()):
                if year in aims:
                    raise FlrpyError(f"{year} has another target too. Keep one.")
                is_exact = exact if isinstance(exact, bool) else year in exact
                level = levels_in(target, year)["value"]
                if not (np.isfinite(level) & (level >= 0)).all():
                    raise FlrpyError(f"It is missing or negative in {year}. Give a number there.")
                if len(level) > 1 and not is_exact:
                    raise FlrpyError(f"It varies by iteration in {year}. Put that year in exact.")
                aims[year] = Aim(target.quantity, level, target.relative, is_exact)
    check_covered(targets, range(base + 1, max(aims) + 1))
    if not isinstance(exact, bool) and (idle := sorted(set(exact) - aims.keys())):
        raise FlrpyError(f"exact names {listing(idle)}, which has no target. Leave it out.")
    return aims


def check_covers(target: Target, uncovered: Sequence[str], who: str = "SAM's forecast") -> None:
    """Refuse a target that the projection cannot meet, or that has one of these fields."""
    if target.quantity not in _QUANTITIES:
        raise FlrpyError(f"{who} does not cover it. Use one of {listing(_QUANTITIES)}.")
    for name in uncovered:
        if getattr(target, name) is not None:
            raise FlrpyError(f"{who} does not cover {name}. Leave it out.")
    if target.relative and target.quantity != "fbar":
        raise FlrpyError(f"{who} covers relative only for 'fbar'. Give the value itself.")


def _check(target: Target, base: int, iters: int) -> None:
    check_covers(target, _UNCOVERED)
    if target.years is None:
        raise FlrpyError("Say which years it is for, with years=...")
    if min(target.years) < base:
        raise FlrpyError(
            f"The forecast starts in {base}. Leave out {min(target.years)}, or see base_year."
        )
    if target.relative and base in target.years:
        raise FlrpyError(
            f"It cannot be relative in {base}, the base year, which has an F of its own. Leave "
            "that year out to keep its F, or give the value itself."
        )
    assert target.value is not None
    if target.value.iters > 1 and list(target.value.labels("iter")) != list(range(1, iters + 1)):
        raise FlrpyError(f"It must have one iteration, or the forecast's {iters}.")
