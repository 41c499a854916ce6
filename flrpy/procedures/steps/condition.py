"""Condition: when a limit lapses, in terms of what the rule and earlier steps have tracked."""

import functools
import operator
from collections.abc import Callable

import attrs
import numpy as np

from flrpy.basics.checks import Field, check_number, kind
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.basics.frozen import Frozen
from flrpy.model.records.pieces import as_pieces, check_piece, describe
from flrpy.procedures.view import View
from flrpy.quant.axes import ITER, YEAR, axes_of
from flrpy.quant.display import number as shown
from flrpy.quant.quant import Quant, as_quant, spread, varies_only_by

Test = Callable[[View], Quant | bool]


def _level(owner: object, field: Field, value: object) -> None:
    if value is not None and not isinstance(value, str):
        check_number(f"Condition.{field.name}", value)


def check_test(owner: object, field: Field, value: object) -> None:
    """A validator for a field such as `unless`."""
    if value is not None:
        check_piece(f"{type(owner).__name__}.{field.name}", value, "f(view)", 1)


@attrs.frozen
class Condition(Frozen):
    """True where the value `tracked` under a name is `below` one level, or `above` one.

    A level is a number, or the name of another tracked value. With both, the value must lie between
    them. Or it is true where `all` or `any` of some others are, which `&` and `|` also say.
    """

    tracked: str | None = attrs.field(default=None, validator=kind(str, optional=True))
    below: float | str | None = attrs.field(default=None, kw_only=True, validator=_level)
    above: float | str | None = attrs.field(default=None, kw_only=True, validator=_level)
    all: tuple[Test, ...] = attrs.field(default=(), kw_only=True, converter=as_pieces)
    any: tuple[Test, ...] = attrs.field(default=(), kw_only=True, converter=as_pieces)

    def __attrs_post_init__(self) -> None:
        forms = (self.tracked is not None) + bool(self.all) + bool(self.any)
        if forms != 1 or (self.tracked is None) != (self.below is None and self.above is None):
            raise FlrpyError(
                "A Condition has a tracked name with below or above, like "
                'Condition("advice_ssb", below=150_000). Or it has just one of all and any.'
            )
        low, high = self.above, self.below
        if isinstance(low, int | float) and isinstance(high, int | float) and low >= high:
            raise FlrpyError(
                f"Nothing is both above {shown(low)} and below {shown(high)}. For either, join "
                "two Conditions with any."
            )
        for part in (*self.all, *self.any):
            check_piece("Each part of a Condition", part, "f(view)", 1)

    def __call__(self, view: View) -> Quant:
        if self.tracked is None:
            answers = [answer(part, view) for part in self.all or self.any]
            return functools.reduce(operator.and_ if self.all else operator.or_, answers)
        value, holds = view.tracked(self.tracked), as_quant(1)
        for level, compare in ((self.below, operator.lt), (self.above, operator.gt)):
            if level is not None:
                holds &= compare(value, view.tracked(level) if isinstance(level, str) else level)
        return holds

    def __and__(self, other: Test) -> "Condition":
        return Condition(all=(*(self.all or [self]), other))

    def __or__(self, other: Test) -> "Condition":
        return Condition(any=(*(self.any or [self]), other))

    def __bool__(self) -> bool:
        raise FlrpyError("Join Conditions with & and |. Python's `and` and `or` would drop one.")

    def __str__(self) -> str:
        if self.tracked is None:
            parts = [
                f"({part})" if isinstance(part, Condition) and not part.tracked else describe(part)
                for part in self.all or self.any
            ]
            return (" and " if self.all else " or ").join(parts)
        sides = [
            f"{side} {level if isinstance(level, str) else shown(level)}"
            for side, level in (("above", self.above), ("below", self.below))
            if level is not None
        ]
        return f"{self.tracked} is {' and '.join(sides)}"


def answer(test: Test, view: View) -> Quant:
    """By advice year and iteration: 1 where it holds, 0 where not, and NaN where it cannot tell."""
    returned = test(view)
    with located(f"The condition {describe(test)}"):
        holds = in_advice_years(as_quant(returned), view)
        if not (np.isnan(holds.values) | (holds.values == 0) | (holds.values == 1)).all():
            raise FlrpyError("It must give true or false. Compare its value with a level.")
    return holds


def in_advice_years(quant: Quant, view: View) -> Quant:
    """One year's value stands for all of them."""
    if not varies_only_by(quant, YEAR, ITER):
        raise FlrpyError("It may vary by year and iteration only. Sum over the rest.")
    if quant.shape[YEAR] == 1:
        return spread(quant, axes_of(quant).put(YEAR, view.advice_years))
    if lacking := [year for year in view.advice_years if year not in quant.years]:
        raise FlrpyError(
            f"It is for {listing(quant.years)}, and advice is wanted for {listing(lacking)} too. "
            "Give a value for each advice year, or one for them all."
        )
    return quant.sel(year=view.advice_years)
