"""Quantile: a statistic that takes all years and iterations as one sample."""

from collections.abc import Callable

import attrs
import numpy as np

from flrpy.basics.checks import check_choice, number
from flrpy.basics.errors import FlrpyError
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.equations import ratio
from flrpy.model.records.pieces import check_piece, name_of
from flrpy.quant.axes import ITER, YEAR, axes_of
from flrpy.quant.quant import Quant, as_quant, varies_only_by, wrap
from flrpy.results.formulas import dynamic_depletion
from flrpy.results.outcome import Outcome
from flrpy.results.samples import Sample

Series = Callable[[Outcome], Quant]


def _change(now: Quant, before: Quant) -> Quant:
    """From nothing, it is 0 to nothing and infinite to anything."""
    step = abs(now - before)
    from_nothing = np.where(step.values > 0, np.inf, step.values)
    change = ratio(step.values, np.broadcast_to(before.values, step.shape), from_nothing)
    return wrap(change, axes_of(step))


_FIELDS = ("catch", "landings", "discards", "quota", "ssb", "biomass", "fbar", "rec")
_DERIVED: dict[str, Series] = {
    "catch_change": lambda o: _change(o.catch, o.previous_catch),
    "quota_change": lambda o: _change(o.quota, o.previous_quota),
    "ssb_bmsy": lambda o: o.ssb / o.bmsy,
    "f_fmsy": lambda o: o.fbar / o.fmsy,
    "depletion": lambda o: o.ssb / o.ssb0,
    "dynamic_depletion": dynamic_depletion,
}


@attrs.frozen(kw_only=True)
class Quantile(Frozen):
    """A statistic: one quantile `of` a series, over all the period's years and iterations.

    The series is "catch", "landings", "discards", "quota", "ssb", "biomass", "fbar", "rec",
    "ssb_bmsy", "f_fmsy", "depletion" or "dynamic_depletion"; "catch_change" or "quota_change", the
    size of each year's change as a share of the year before; or a function of an `Outcome`. The
    default is the median.
    """

    of: str | Series
    level: float = attrs.field(default=0.5, validator=number(least=0, most=1))

    def __attrs_post_init__(self) -> None:
        if isinstance(self.of, str):
            check_choice("Quantile.of", self.of, [*_FIELDS, *_DERIVED])
        else:
            check_piece("Quantile.of, unless it is a name,", self.of, "f(outcome)", 1)

    def __call__(self, outcome: Outcome) -> Quant:
        cells = cells_of(self, outcome)
        [value] = Sample([cells.values], np.ones(1)).quantiles([self.level])
        return Quant(value, units=cells.units)

    def __str__(self) -> str:
        which = "median" if self.level == 0.5 else f"{100 * self.level:g}% quantile"
        return f"the {which} of {self.of if isinstance(self.of, str) else name_of(self.of)}"


def cells_of(statistic: Quantile, outcome: Outcome) -> Quant:
    of = statistic.of
    if isinstance(of, str):
        return _DERIVED[of](outcome) if of in _DERIVED else getattr(outcome, of)
    cells = as_quant(of(outcome))
    if not varies_only_by(cells, YEAR, ITER):
        raise FlrpyError("Quantile.of must give a Quant by year and iteration only.")
    return cells
