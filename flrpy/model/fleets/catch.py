"""Catch: one fleet's fishing on one population, and what of that is deadly."""

from typing import Self

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, located, warn
from flrpy.dynamics import equations as eq
from flrpy.model.catches import NUMBERS, Catches, unfished_years
from flrpy.model.records.cells import check_range, first_cell
from flrpy.model.records.record import amended, as_optional_slot, as_slot, map_slots
from flrpy.model.records.slots import iterations, like, weigh
from flrpy.quant.axes import ITER, YEAR, Axes, axes_of
from flrpy.quant.quant import Quant, as_quant, spread

_RELEASE = ("discard_survival", "released_n")


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Catch(Catches):
    """One fleet's fishing on one population.

    `selectivity` is the rate of capture at age per unit of effort, so it includes catchability.
    `retention` is the landed share of the numbers captured; without it, the numbers give it.

    The rest are put back, and die unless there is a `discard_survival`. Those that live are
    `released_n`. They are no part of F, of the catch or of the discards, which count dead fish.
    """

    selectivity: Quant = attrs.field(converter=as_slot)
    retention: Quant = attrs.field(default=None, converter=as_slot)
    discard_survival: Quant | None = attrs.field(default=None, converter=as_optional_slot)
    released_n: Quant | None = attrs.field(default=None, converter=as_optional_slot)

    def __attrs_post_init__(self) -> None:
        derive = self.retention is None
        given = [name for name in _RELEASE if getattr(self, name) is not None]
        if given == ["released_n"]:
            raise FlrpyError("A Catch with released_n needs a discard_survival too.")
        self._align_catches(["selectivity", "retention", *given])
        if derive:
            share = self._implied_retention()
            self._set(retention=like(self.retention, share, self._axes.labels[ITER]))
        if given == ["discard_survival"]:
            self._set(released_n=self._implied_releases())

    def released(self) -> Quant:
        """The total weight of the fish that were put back and lived, at the discards' weights."""
        n = 0 * self.discards_n if self.released_n is None else self.released_n
        wt = self.discards_wt
        return weigh(n, wt.values, wt.units, iterations([n, wt]))

    def _retention(self, average: int) -> eq.Array:
        return deadly(self).retention.values

    def _implied_retention(self) -> eq.Array:
        """The landed share of the fish captured, as the numbers have it."""
        captured = self
        if self.discard_survival is not None:
            if self.released_n is not None:
                back = self.discards_n + self.released_n
            elif (self.discard_survival.values == 1).any():
                raise FlrpyError(
                    "Where discard_survival is 1, dead discards cannot show how many fish were put "
                    "back. Give the Catch a retention, or released_n."
                )
            else:
                back = self.discards_n / (1 - self.discard_survival)
            captured = amended(self, discards_n=back, catch_n=self.catch_n - self.discards_n + back)
        return captured._landed_share(3, unfished_years(self))

    def _implied_releases(self) -> Quant:
        """They are unknown where every fish that is captured lives."""
        assert self.discard_survival is not None
        living = eq.released_share(self.retention.values, self.discard_survival.values)
        numbers = self.catch_n.values * eq.ratio(living, 1 - living, np.nan)
        return like(self.catch_n, numbers, self._axes.labels[ITER])

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed. What came from the numbers follows them."""
        if self.released_n is not None and "released_n" not in changes:
            ends = changes.get("discard_survival", self.discard_survival) is None
            if ends or self.released_n.equals(self._implied_releases()):
                changes["released_n"] = None
        changed = super().replace(**changes)
        if axes_of(changed).without(ITER) != self._axes.without(ITER):
            return changed
        iters = axes_of(changed).labels[ITER]
        if "retention" not in changes and changes.keys() & set(NUMBERS):
            changed = changed._following_numbers(self)
        if "selectivity" not in changes:
            changed._question_past(self)
        if "catch_wt" in changes or not (unfished := unfished_years(changed)):
            return changed
        parts = (deadly(changed).retention, changed.landings_wt, changed.discards_wt)
        mixed = eq.catch_weight(*(slot.values for slot in parts))
        ahead = np.arange(len(self.years)).reshape(-1, 1, 1, 1, 1) >= len(self.years) - unfished
        weights = np.where(ahead, mixed, changed.catch_wt.values)
        return amended(changed, catch_wt=like(self.catch_wt, weights, iters))

    def _following_numbers(self, old: "Catch") -> Self:
        """Where discards may live, retention sets F, so new numbers leave it alone."""
        if self.discard_survival is not None or old.discard_survival is not None:
            return self
        before, after = old._implied_retention(), self._implied_retention()
        share = np.where(np.isclose(old.retention.values, before), after, old.retention.values)
        return amended(self, retention=like(old.retention, share, self._axes.labels[ITER]))

    def _question_past(self, old: "Catch") -> None:
        """Warn if a new retention or survival alters the F of years that have been fished."""
        if self.discard_survival is None and old.discard_survival is None:
            return
        before, after = (deadly(catch).selectivity.values for catch in (old, self))
        if (moved := (np.abs(after - before) > 1e-9 * before) & (self.catch_n.values > 0)).any():
            year = self.years[int(np.argwhere(moved)[0, 1])]
            warn(
                f"This changes the F of years that have a catch, first {year}, and not their "
                "numbers. For a change in the future, extend the fleet and change the added years. "
                "If the discards on record are the dead ones, use Fleet.with_discard_survival."
            )


def deadly(catch: Catch) -> Catch:
    """The fishing that kills: its selectivity is F, and its retention the dead's landed share."""
    if catch.discard_survival is None:
        return catch
    kept, iters = catch.retention.values, axes_of(catch).labels[ITER]
    dying = 1 - eq.released_share(kept, catch.discard_survival.values)
    landed = eq.landed_share(kept, catch.discard_survival.values)
    return amended(
        catch,
        selectivity=like(catch.selectivity, catch.selectivity.values * dying, iters),
        retention=like(catch.retention, landed, iters),
        **dict.fromkeys(_RELEASE),
    )


def with_survivors(catch: Catch, survival: Quant | float) -> Catch:
    """The same F and dead fish, from as much more capture as a `survival` of discards implies."""
    dead = deadly(catch)
    with located("The survival of discards"):
        check_range(share := as_quant(survival).with_units(""), most=1)
        if axes_of(dead).join(axes_of(share)).shape[:ITER] != axes_of(dead).shape[:ITER]:
            raise FlrpyError("It varies along a dimension that the catch lacks.")
        given, share = share, _as_before(share, unfished_years(dead))
        discarded = 1 - dead.retention
        if (impossible := (share == 1) * (discarded > 0)).values.any():
            raise FlrpyError(
                f"It is 1 at {first_cell(impossible, impossible.values > 0)}, where some discards "
                "died. Give less than 1 there."
            )
    captured = dead.retention + discarded / (1 - share).where(share < 1, 1)
    living = dead.replace(
        selectivity=(dead.selectivity * captured).with_units(dead.selectivity.units),
        retention=dead.retention / captured,
        discard_survival=share,
    )
    return living if given is share else living.replace(discard_survival=given)


def _as_before(share: Quant, unfished: int) -> Quant:
    """A share by year, with the mean of the last fished years in those that are yet to come."""
    if not 0 < unfished < share.shape[YEAR]:
        return share
    usual = share.sel(year=share.years[:-unfished][-3:]).mean("year")
    return share.put(usual, year=share.years[-unfished:])


def covering(catch: Catch, axes: Axes) -> Catch:
    """The Catch with its dimensions of length one repeated over `axes`, iterations aside."""
    wider = axes.without(ITER).join(axes_of(catch).without(ITER))
    return map_slots(catch, lambda quant: spread(quant, wider.put(ITER, quant.labels("iter"))))
