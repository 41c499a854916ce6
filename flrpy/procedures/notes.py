"""Notes: what a procedure's pieces remember for later advice, and what they track in this one."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.basics.checks import check_kind
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.equations import Array
from flrpy.quant.axes import BLANK, ITER, YEAR, Axes, Labels, axes_of
from flrpy.quant.quant import Quant, as_quant, spread, varies_only_by, wrap
from flrpy.quant.units import common


class Remembered(NamedTuple):
    value: Quant
    known: Array  # By iteration. It is false where every advice that set the value has failed.


@attrs.frozen(eq=False)
class Notes:
    """The pieces write in its two dicts while one advice, for some `years`, is being made."""

    years: range
    iters: Labels
    remembered: dict[str, Remembered]
    tracked: dict[str, Quant] = attrs.field(factory=dict)
    recalled: set[str] = attrs.field(factory=set)  # The names asked for. Copies share it.
    written: set[str] = attrs.field(factory=set)  # And those that were remembered.

    def remember(self, name: str, value: Quant | float) -> None:
        with located(f"remember({name!r})"):
            check_kind("The name", name, str)
            self.written.add(name)
            self.remembered[name] = Remembered(self._whole(value), np.ones(len(self.iters), bool))

    def recall(self, name: str, default: Quant | float) -> Quant:
        with located(f"recall({name!r})"):
            check_kind("The name", name, str)
            otherwise = self._whole(default)
            self.recalled.add(name)
            if name not in self.remembered:
                return otherwise
            value, known = self.remembered[name]
            return _mixed(value, ~known, otherwise)

    def track(self, name: str, value: Quant | float) -> None:
        with located(f"track({name!r})"):
            check_kind("The name", name, str)
            if name in ("", "om", "procedure", "unit", "year", "iter"):
                raise FlrpyError("The results use that name for a dimension. Choose another.")
            quant = self._whole(value)
            if not varies_only_by(quant, YEAR, ITER):
                raise FlrpyError(
                    "It may vary by iteration, but not by age, unit, season or area. Sum over "
                    "those, or track each under a name of its own."
                )
            axes = Axes().put(ITER, self.iters)
            if quant.shape[YEAR] > 1:
                if quant.years != self.years:
                    raise FlrpyError(
                        f"It is for {listing(quant.years)}. Give one year's value, or one for "
                        f"each of the advice years: {listing(self.years)}."
                    )
                axes = axes.put(YEAR, self.years)
            self.tracked[name] = wrap(quant.values, axes, quant.units)

    def read(self, name: str, default: Quant | float | None) -> Quant:
        if name not in self.tracked and default is not None:
            return self._whole(default)
        if name not in self.tracked:
            so_far = listing(sorted(self.tracked)) if self.tracked else "nothing"
            raise FlrpyError(
                f"No rule or earlier step has tracked {name!r} in this advice. So far they have "
                f"tracked {so_far}. Check the name, and the order of the steps."
            )
        return self.tracked[name]

    def afresh(self, remembered: Mapping[str, Remembered]) -> "Notes":
        """For the same advice, with this memory and nothing tracked."""
        return attrs.evolve(self, remembered=dict(remembered), tracked={})

    def copy(self) -> "Notes":
        return attrs.evolve(self, remembered=dict(self.remembered), tracked=dict(self.tracked))

    def unless(self, replaced: Array, other: "Notes") -> "Notes":
        """These notes, but the other's in the iterations marked.

        The labels stay as they are here, so that they do not depend on which iterations failed.
        """
        remembered = {}
        for name in self.remembered | other.remembered:
            ours = self.remembered.get(name) or self._unset(name, other.remembered[name].value)
            theirs = other.remembered.get(name, Remembered(as_quant(np.nan), np.zeros(1, bool)))
            with located(f"remember({name!r})"):
                value = _mixed(ours.value, replaced, theirs.value)
            remembered[name] = Remembered(value, np.where(replaced, theirs.known, ours.known))
        missing, test = as_quant(np.nan), self._by_iteration(replaced)
        tracked = {
            name: other.tracked.get(name, missing).where(test, self.tracked.get(name, missing))
            for name in self.tracked | other.tracked
        }
        return attrs.evolve(self, remembered=remembered, tracked=tracked)

    def _unset(self, name: str, value: Quant) -> Remembered:
        """A fallback runs only in blocks with a failure, so the others could not know a shape."""
        if not varies_only_by(value, ITER):
            raise FlrpyError(
                f"Only the fallback remembers {name!r}, so that may vary by iteration alone. "
                "Remember each part under a name of its own."
            )
        count = len(self.iters)
        return Remembered(self._by_iteration(np.full(count, np.nan)), np.zeros(count, bool))

    def _by_iteration(self, values: Array) -> Quant:
        axes = Axes().put(ITER, self.iters)
        return wrap(values.astype(float).reshape(axes.shape), axes)

    def _whole(self, value: Quant | float) -> Quant:
        """A copy with every iteration, laid out alike in every block."""
        quant = as_quant(value)
        if quant.iters > 1 and quant.labels("iter") != self.iters:
            raise FlrpyError(
                f"It has iterations {listing(quant.labels('iter'))}, but the run has "
                f"{listing(self.iters)}. Select them with .sel(iter=view.noise.iters)."
            )
        axes = axes_of(quant).put(ITER, self.iters)
        return wrap(np.array(spread(quant, axes).values, order="C"), axes, quant.units)


def _mixed(value: Quant, replaced: Array, other: Quant) -> Quant:
    """The other's values in the iterations marked, and missing at labels that it lacks."""
    units = common(value.units, other.units)
    if not replaced.any():
        return value.with_units(units)
    values = other.values
    for axis in range(ITER):
        wanted, held = axes_of(value).labels[axis], axes_of(other).labels[axis]
        if held in (wanted, BLANK[axis]) or len(held) == len(wanted) == 1:
            continue
        gap = np.full_like(values.take([0], axis), np.nan)
        spots = [held.index(label) if label in held else -1 for label in wanted]
        values = np.concatenate([values, gap], axis).take(spots, axis)
    mixed = np.ascontiguousarray(np.where(replaced, values, value.values))
    return wrap(mixed, axes_of(value), units)
