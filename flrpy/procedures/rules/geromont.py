"""The rules of Geromont (2014), which set a catch from an index of abundance or from lengths."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import ClassVar

import attrs
import numpy as np

from flrpy.basics.checks import as_span, check_number, number
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.model.records.future import fill_gaps
from flrpy.model.target import Target
from flrpy.procedures.protocols import Outset
from flrpy.procedures.rules.indicators import (
    CatchRule,
    check_seen,
    check_series,
    latest,
    lowest_positive,
    mean,
    relative,
    times,
    within,
    years_of,
)
from flrpy.procedures.rules.simple import above_limit
from flrpy.procedures.view import View
from flrpy.quant.axes import YEAR, axes_of
from flrpy.quant.display import number as shown
from flrpy.quant.quant import Quant, as_quant, wrap


def _names(given: str | list[str] | tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not names or not all(isinstance(name, str) for name in names):
        raise FlrpyError(f"index must be the name of an index, or a list of them, not {given!r}.")
    return names


def _reference(given: Sequence[int]) -> tuple[int, int]:
    return as_span("reference", given)


def _optional_reference(given: Sequence[int] | None) -> tuple[int, int] | None:
    return None if given is None else _reference(given)


@attrs.frozen(kw_only=True)
class _IndexRule(CatchRule):
    """A catch from the last `years` of an index, or the mean of those from several indices.

    It reads them as `View.index` does. Missing years are left out, and so is an index that has too
    few years left.
    """

    _fewest: ClassVar[int] = 1

    index: tuple[str, ...] = attrs.field(converter=_names)
    years: int = attrs.field(default=5)

    @years.validator
    def _enough_years(self, field: object, value: int) -> None:
        check_number(f"{type(self).__name__}.years", value, least=self._fewest, whole=True)

    def __call__(self, view: View) -> Target:
        catches = [
            self._catch(
                view.index(name).with_units(""), latest(self.years, view.index_year(name)), view
            )
            for name in self.index
        ]
        known = [as_quant(np.isfinite(catch)) for catch in catches]
        total = reduce(
            add, (catch.where(has, 0) for catch, has in zip(catches, known, strict=True))
        )
        count = reduce(add, known)
        return Target("catch", years=view.advice_years, value=total / count.where(count > 0))

    def _catch(self, series: Quant, window: range, view: View) -> Quant:
        raise NotImplementedError

    def _level(self, series: Quant, window: range, reference: tuple[int, int] | None) -> Quant:
        level = mean(series, window)
        return level if reference is None else relative(level, mean(series, years_of(reference)))

    def _last(self, view: View, start: float | None) -> Quant | float:
        if start is None or not view.unadvised.values.any():
            return view.previous("catch")
        first = as_quant(start * self._unit(view.stock))
        if view.unadvised.values.all():
            return first
        return first.where(view.unadvised, view.previous("catch"))

    def check_outset(self, outset: Outset) -> None:
        """Refuse data that it could not work on."""
        super().check_outset(outset)
        reference = getattr(self, "reference", None)
        for name in self.index:
            needs = [(latest(self.years, outset.index_year(name)), self._fewest)]
            if reference is not None:
                check_seen(outset, "reference", reference, name)
                needs.append((years_of(reference), 1))
            check_series(outset, type(self).__name__, name, needs, zeros=False)

    def _starting(self, start: float | None) -> str:
        return "" if start is None else f", starting from {self._amount(start)}"


@attrs.frozen(kw_only=True)
class IndexSlope(_IndexRule):
    """The last catch advice times 1 + `gain` times the slope of the log index over `years`.

    Equation 2.21 of Geromont (2014). Missing years stay out of the slope. `start` stands in for
    the last advice the first time; by default that is the latest catch.

    A simulated zero has no log. As the latest value it closes the fishery, which is where the
    equation tends. An earlier one counts as half the lowest value above zero in those years.
    """

    _fewest: ClassVar[int] = 2

    gain: float = attrs.field(default=1.0, validator=number(least=0))
    start: float | None = attrs.field(default=None, validator=number(least=0, optional=True))

    def __attrs_post_init__(self) -> None:
        if self.catch_years is not None and self.start is None:
            warn("IndexSlope.catch_years has no effect without start. Give both, or neither.")

    def _catch(self, series: Quant, window: range, view: View) -> Quant:
        values = within(series, window)
        logs = as_quant(np.log(values.where(values != 0, lowest_positive(values) / 2)))
        time = Quant(list(logs.years), year=logs.years).where(logs == logs)
        time = time - mean(time, window)
        spread = mean(time**2, window)
        slope = mean(time * logs, window) / spread.where(spread > 0)
        last = wrap(fill_gaps(values.values, 1)[:, -1:], axes_of(values).without(YEAR))
        change = (1 + self.gain * slope).clip(0).where(last != 0, 0 if self.gain else 1)
        return times(as_quant(self._last(view, self.start)), change)

    def __str__(self) -> str:
        return (
            f"The catch changes by {self.gain:g} times the trend of {listing(self.index)} "
            f"over the last {self.years} years{self._starting(self.start)}"
        )


@attrs.frozen(kw_only=True)
class IndexTarget(_IndexRule):
    """Take `catch` when the mean of an index, or of a mean length, over `years` is at `target`.

    The catch falls in a line to `weight` times that at `limit`, and with the square of the index
    below it: equations 2.18 and 2.22 of Geromont (2014). With `reference` years (first, last),
    `target` and `limit` are multiples of the index's mean in those years.
    Only a `limit` above zero, or a `weight` of zero, lets the catch fall to nothing.
    """

    catch: float = attrs.field(validator=number(least=0))
    target: float = attrs.field(validator=above_limit)
    limit: float = 0.0
    weight: float = attrs.field(default=0.5, validator=number(least=0, most=1))
    reference: tuple[int, int] | None = attrs.field(default=None, converter=_optional_reference)

    def __attrs_post_init__(self) -> None:
        if len(self.index) > 1 and self.reference is None:
            raise FlrpyError(
                "IndexTarget needs reference years to put several indices on one scale."
            )

    def _catch(self, series: Quant, window: range, view: View) -> Quant:
        level = self._level(series, window, self.reference)
        share = self.weight + (1 - self.weight) * (level - self.limit) / (self.target - self.limit)
        if self.limit > 0:
            share = share.where(level >= self.limit, self.weight * (level / self.limit) ** 2)
        return self.catch * self._unit(view.stock) * share

    def __str__(self) -> str:
        scale = " times its mean in {}-{}".format(*self.reference) if self.reference else ""
        return (
            f"The catch is {self._amount(self.catch)} when the {self.years}-year mean of "
            f"{listing(self.index)} is at {shown(self.target)}{scale}, and moves with it"
        )


def _thresholds(given: float | list[float] | tuple[float, ...]) -> tuple[float, ...]:
    ratios = tuple(given) if isinstance(given, list | tuple) else (given,)
    for ratio in ratios:
        check_number("Each of IndexStep's up and down", ratio, above=0)
    return ratios


@attrs.frozen(kw_only=True)
class IndexStep(_IndexRule):
    """Keep the last catch advice, unless a mean length or an index has clearly changed.

    Its mean over `years` is divided by its mean in the `reference` years. The catch rises by a
    `step` for each ratio in `up` that this exceeds, and falls by one for each in `down` that it is
    under: equations 2.16 and 2.17 of Geromont (2014). `start` is as in `IndexSlope`.
    """

    step: float = attrs.field(validator=number(above=0))
    reference: tuple[int, int] = attrs.field(converter=_reference)
    up: tuple[float, ...] = attrs.field(default=(1.05,), converter=_thresholds)
    down: tuple[float, ...] = attrs.field(default=(0.98, 0.96), converter=_thresholds)
    start: float | None = attrs.field(default=None, validator=number(least=0, optional=True))

    def __attrs_post_init__(self) -> None:
        if max(self.down, default=0) > min(self.up, default=np.inf):
            raise FlrpyError("IndexStep's down must lie under its up. Both are ratios, near 1.")

    def _catch(self, series: Quant, window: range, view: View) -> Quant:
        level = self._level(series, window, self.reference)
        steps = sum((level > ratio for ratio in self.up), 0 * level)
        steps = steps - sum((level < ratio for ratio in self.down), 0 * level)
        return (self._last(view, self.start) + steps * self.step * self._unit(view.stock)).clip(0)

    def __str__(self) -> str:
        ways = [
            f"{way} {listing(ratios)} times that of {listing(years_of(self.reference))}"
            for way, ratios in (("up if over", self.up), ("down if under", self.down))
            if ratios
        ]
        return (
            f"The catch moves in steps of {self._amount(self.step)}{self._starting(self.start)}, "
            f"by the {self.years}-year mean of {listing(self.index)}: {', and '.join(ways)}"
        )
