"""ChangeLimit: how far advice may move from the last."""

import attrs
import numpy as np

from flrpy.basics.checks import choice, number
from flrpy.basics.errors import FlrpyError, warn
from flrpy.basics.frozen import Frozen
from flrpy.model.records.pieces import describe
from flrpy.model.target import Target
from flrpy.procedures.steps.condition import Test, answer, check_test, in_advice_years
from flrpy.procedures.view import View
from flrpy.quant.axes import YEAR, Labels
from flrpy.quant.display import number as shown
from flrpy.quant.quant import Quant, as_quant


@attrs.frozen(kw_only=True)
class ChangeLimit(Frozen):
    """Keep each year's advice within shares `down` and `up` of the year before's.

    With `per="advice"`, every year of one advice stays within those shares of the last advice, so
    a change is made once. That is always so after `TAC(constant=True)`.

    The limit lapses where the perceived SSB is under `above`, and where there is nothing to change
    from: after a closure, the fishery could otherwise never reopen. A change of `min_limit` is
    always allowed, and one of over `max_limit` never is (Geromont 2014, equation 2.20). Those are
    weights, or whatever else is advised. It also lapses where `unless(view)`, such as a
    `Condition`, is true. `start` stands in for the last advice until there has been one.
    """

    down: float = attrs.field(default=1.0, validator=number(least=0, most=1))
    up: float | None = attrs.field(default=None, validator=number(least=0, optional=True))
    above: float | None = attrs.field(default=None, validator=number(least=0, optional=True))
    min_limit: float = attrs.field(default=0.0, validator=number(least=0))
    max_limit: float | None = attrs.field(default=None, validator=number(above=0, optional=True))
    start: float | None = attrs.field(default=None, validator=number(least=0, optional=True))
    per: str = attrs.field(default="year", validator=choice("year", "advice"))
    unless: Test | None = attrs.field(default=None, validator=check_test)

    def __attrs_post_init__(self) -> None:
        if self.max_limit is not None and self.min_limit > self.max_limit:
            raise FlrpyError("ChangeLimit.min_limit is above max_limit. Swap them.")
        if self.min_limit and self.down == 1 and self.up is None:
            raise FlrpyError("min_limit widens the limits down and up, so give one of those too.")
        free = (self.down, self.up, self.max_limit) == (1, None, None)
        if free and (self.above, self.start, self.unless) != (None, None, None):
            warn("This ChangeLimit limits nothing. Give it down, up or max_limit.")
        if 0.5 < self.down < 1 < (self.up or 0) < 2:
            warn(
                f"{self}. If {self.down:g} and {self.up:g} are multipliers, give the shares of "
                f"change: down={1 - self.down:g}, up={(self.up or 0) - 1:g}."
            )

    @property
    def needs_estimator(self) -> bool:
        """Whether it needs the perceived SSB."""
        return self.above is not None

    def __call__(self, target: Target, view: View) -> Target:
        if target.value is None:
            return target
        applies = Quant(1.0, year=view.advice_years)
        if self.above is not None:
            ssb = view.stock.sel(year=view.data_year).annual("ssb")
            applies = in_advice_years(ssb >= self.above, view)
        if self.unless is not None:
            applies &= ~answer(self.unless, view)
        years = target.years or view.advice_years
        self._check_target(target, years, view)
        before = self._before(target, view)
        if ((np.isnan(before.values) & (applies.values == 1)).any()) and view.first_advice:
            warn(
                f"ChangeLimit cannot limit the first advice, as the last {target.quantity} is not "
                "known. Fill in the data for it, or give start=..."
            )
        limited = Quant(np.nan, year=years)
        for year in years:
            wanted = target.value.sel(year=year) if target.value.shape[YEAR] > 1 else target.value
            # A change that is made once is judged once.
            holds = applies.sel(year=year if self.per == "year" else years[0]).relabel(year=[year])
            value = within_limit(self, wanted.with_units(""), before).where(
                holds, wanted.with_units("")
            )
            limited = limited.put(value, year=year)
            if self.per == "year" and not target.relative:
                before = value
        return target.replace(value=limited, years=years)

    def _check_target(self, target: Target, years: Labels, view: View) -> None:
        if years != view.advice_years and not target.relative and self.per == "year":
            raise FlrpyError(
                "ChangeLimit compares each year with the one before, so it needs one Target "
                "for all the advice years, with a value for each."
            )
        if target.relative and (self.min_limit or self.max_limit or self.start is not None):
            raise FlrpyError(
                "min_limit, max_limit and start are amounts, so the target cannot be relative."
            )
        if target.relative and self.per == "advice" and len(view.advice_years) > 1:
            raise FlrpyError('A relative target changes every year, so it needs per="year".')

    def _before(self, target: Target, view: View) -> Quant:
        if target.relative:
            return as_quant(1.0)
        if self.start is None or not view.unadvised.values.any():
            return view.previous(target, any_step=True)
        # `start` is for the whole unit, so a season, area or fleet takes its share of it.
        start = self.start * view.share(target)
        if view.unadvised.values.all():
            return start
        return start.where(view.unadvised, view.previous(target, any_step=True))

    def __str__(self) -> str:
        limits = []
        if self.down < 1:
            limits.append(f"fall by at most {self.down:.0%}")
        if self.up is not None:
            limits.append(f"rise by at most {self.up:.0%}")
        if self.max_limit is not None:
            limits.append(f"change by at most {shown(self.max_limit)}")
        often = "from year to year" if self.per == "year" else "from one advice to the next"
        words = f"Advice may {' and '.join(limits) or 'change freely'} {often}"
        if self.min_limit:
            words += f", but always by {shown(self.min_limit)}"
        if self.above is not None:
            words += f", unless SSB is below {shown(self.above)}"
        if self.unless is not None:
            words += f", {'unless' if self.above is None else 'or'} {describe(self.unless)}"
        if self.start is not None:
            words += f", starting from {shown(self.start)}"
        return words


def within_limit(limit: ChangeLimit, wanted: Quant, before: Quant) -> Quant:
    rise = as_quant(np.inf) if limit.up is None else before * limit.up
    rise = rise.clip(limit.min_limit, limit.max_limit)
    fall = (before * limit.down).clip(limit.min_limit, limit.max_limit)
    reopened = wanted.clip(None, limit.max_limit).where(as_quant(np.fmin(before, 1)) == 0, wanted)
    may_rise = as_quant(np.fmax(before + rise, 0)) > 0
    return wanted.clip(before - fall, before + rise).where(may_rise, reopened)
