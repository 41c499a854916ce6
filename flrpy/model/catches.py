"""What is caught at age: the slots that a Stock and a fleet's Catch share."""

from typing import Self, TypeVar

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, located, warn
from flrpy.dynamics import equations as eq
from flrpy.dynamics.year import COUNTS
from flrpy.model.records import future
from flrpy.model.records.record import Slotted, amended, as_slot
from flrpy.model.records.slots import iterations, like, once, weigh
from flrpy.quant import units
from flrpy.quant.axes import ITER, axes_of
from flrpy.quant.quant import Quant

C = TypeVar("C", bound="Catches")
NUMBERS = COUNTS
WEIGHTS = ("catch_wt", "landings_wt", "discards_wt")


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Catches(Slotted):
    """Catch, landings and discards at age. Slots that are left out follow from the others."""

    catch_n: Quant = attrs.field(default=None, converter=as_slot)
    catch_wt: Quant = attrs.field(default=None, converter=as_slot)
    landings_n: Quant = attrs.field(default=None, converter=as_slot)
    landings_wt: Quant = attrs.field(default=None, converter=as_slot)
    discards_n: Quant = attrs.field(default=None, converter=as_slot)
    discards_wt: Quant = attrs.field(default=None, converter=as_slot)

    def _align_catches(self, others: list[str]) -> None:
        absent = {name for name in NUMBERS + WEIGHTS if getattr(self, name) is None}
        self._align([*others, *NUMBERS, *WEIGHTS])
        if not absent:
            return
        with located(self._title()):
            self._complete_numbers(absent)
            self._complete_weights(absent)
        self._align([*NUMBERS, *WEIGHTS])

    def _complete_numbers(self, absent: set[str]) -> None:
        catch, landings, discards = self.catch_n, self.landings_n, self.discards_n
        if "discards_n" in absent:
            whole = landings if "catch_n" in absent else catch
            discards = _less(whole, whole if "landings_n" in absent else landings, "landings_n")
        if "landings_n" in absent:
            landings = _less(catch, discards, "discards_n")
        if "catch_n" in absent:
            catch = landings + discards
        self._set(catch_n=catch, landings_n=landings, discards_n=discards)

    def _complete_weights(self, absent: set[str]) -> None:
        known = self.landings_wt if "catch_wt" in absent else self.catch_wt
        self._set(**{name: known for name in WEIGHTS if name in absent})
        if "catch_wt" in absent and "discards_wt" not in absent:
            numbers = [self.landings_n.values, self.discards_n.values]
            discarded = _on_scale_of(self.landings_wt, self.discards_wt)
            mixed = eq.mean_weight(numbers, [self.landings_wt.values, discarded])
            self._set(catch_wt=like(known, mixed, self._axes.labels[ITER]))

    def _total(self, part: str) -> Quant:
        n, wt = getattr(self, f"{part}_n"), getattr(self, f"{part}_wt")
        return weigh(n, wt.values, wt.units, iterations([n, wt]))

    def catch(self) -> Quant:
        """Total catch in weight: numbers times weight, summed over ages."""
        return self._total("catch")

    def landings(self) -> Quant:
        """Total landings in weight."""
        return self._total("landings")

    def discards(self) -> Quant:
        """Total discards in weight."""
        return self._total("discards")

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed. Landings that equal the catch go on equalling it."""
        for ending in ("n", "wt"):
            catch, landings = f"catch_{ending}", f"landings_{ending}"
            follows = catch in changes and not {landings, f"discards_{ending}"} & set(changes)
            if follows and getattr(self, catch).equals(getattr(self, landings)):
                changes[landings] = changes[catch]
                if getattr(self, catch).equals(getattr(self, f"discards_{ending}")):
                    changes[f"discards_{ending}"] = changes[catch] if ending == "wt" else None
        changed = super().replace(**changes)
        if "catch_wt" in changes and not {"landings_wt", "discards_wt"} & set(changes):
            return changed._reweighed(self)
        if "catch_wt" in changes:
            changed._question_weights()
        return changed

    def _retention(self, average: int) -> eq.Array:
        """The landed share in every year, added ones included."""
        raise NotImplementedError

    def _question_weights(self) -> None:
        """Warn of a catch weight that a projection would ignore."""
        if not (unfished := unfished_years(self)):
            return
        mixed = eq.catch_weight(
            self._retention(3), self.landings_wt.values, self.discards_wt.values
        )
        gaps = np.abs(self.catch_wt.values - mixed) > 0.05 * mixed
        if gaps[:, -unfished:].any():
            warn(
                f"{self._title()}: from {self.years[-unfished]} on, catch_wt is not the mix of "
                "landings_wt and discards_wt, and a projection uses those two. Change catch_wt "
                "alone, and they will follow it."
            )

    def _reweighed(self, before: "Catches") -> Self:
        """In years yet to be fished, catch weight is a mix of the other two, so they follow it."""
        if self._axes.without(ITER) != axes_of(before).without(ITER):
            return self
        factor = eq.ratio(self.catch_wt.values, before.catch_wt.values, 1.0)
        factor[:, : len(self.years) - unfished_years(self)] = 1
        if ((factor := np.nan_to_num(factor, nan=1)) == 1).all():
            return self
        times = like(self.catch_wt, factor, iterations([self.catch_wt, before.catch_wt]), "")
        return amended(
            self, landings_wt=self.landings_wt * times, discards_wt=self.discards_wt * times
        )

    def _recorded_share(self) -> eq.Array:
        """The landed share of the numbers, from any two of the three. NaN without a catch."""
        catch, landed, discarded = (getattr(self, slot).values for slot in NUMBERS)
        share = eq.ratio(landed, landed + discarded, np.nan)
        if np.isnan(share).any():
            kept = np.where(np.isnan(landed), catch - discarded, landed)
            share = np.where(np.isnan(share), eq.ratio(kept, catch, np.nan).clip(0, 1), share)
            # One part alone gives the share only if it is zero.
            alone = np.isnan(catch) & np.isnan(landed + discarded)
            share = np.where(alone & (discarded == 0), 1, np.where(alone & (landed == 0), 0, share))
        return share

    def _landed_share(self, average: int, assumed: int = 0) -> eq.Array:
        """The landed share in every year, of which the last are `assumed`.

        Years without catch borrow from those before, and where none has any, all is landed.
        """
        share = self._recorded_share()
        empty = 0  # The last years, which are like added ones.
        while empty < assumed and np.isnan(share[:, -1 - empty]).all():
            empty += 1
        share = future.fill_gaps(share[:, : len(self.years) - empty], average)
        share = np.where(np.isnan(share), 1.0, share)
        if not empty:
            return share
        usual = future.recent(share, future.window(average, assumed - empty))
        return future.carried_on(share, empty, usual)


def amount_of(catches: Catches, quantity: str) -> Quant:
    """The total over ages of "catch" and the like in weight, or of "catch_n" and the like."""
    if quantity in COUNTS:
        return getattr(catches, quantity).sum("age")
    return getattr(catches, quantity)()


def unfished_years(catches: Catches) -> int:
    """How many of the last years have no catch on record. None, if no year has one."""
    for count in range(len(catches.years)):
        if not np.isnan(catches.catch_n.values[:, -1 - count]).all():
            return count
    return 0


def future_catches(
    catches: Catches, to: int, average: int, assumed: int, retention: eq.Array
) -> dict[str, Quant]:
    """The six slots carried on to `to`. Catch weight is a mix of the other two."""
    landed = future.future_weight(
        catches.landings_wt.values, catches.landings_n.values, average, assumed
    )
    discarded = future.future_weight(
        catches.discards_wt.values, catches.discards_n.values, average, assumed
    )
    weights = [eq.catch_weight(retention, landed, discarded), landed, discarded]
    longer = once(lambda quant: future.extended(quant, to, np.nan))
    slots = {name: longer(getattr(catches, name)) for name in NUMBERS}
    iters = axes_of(catches).labels[ITER]
    for name, values in zip(WEIGHTS, weights, strict=True):
        slots[name] = future.extended(getattr(catches, name), to, values, iters)
    return slots


def with_weights(catches: C, years: range, average: int) -> C:
    """With weights from earlier years, where some `years` caught no fish and so have none."""
    rows = slice(years[0] - catches.years[0], years[-1] + 1 - catches.years[0])
    slots = {}
    for part in ("landings", "discards"):
        n, wt = getattr(catches, f"{part}_n"), getattr(catches, f"{part}_wt")
        if (wt.values[:, rows] > 0).all() or not (wt.values > 0).any():
            continue
        blank = (n.values == 0) & ~(wt.values > 0)
        if blank[:, rows].any():
            filled = future.fill_gaps(np.where(blank, np.nan, wt.values), average)
            blank[:, : rows.start] = blank[:, rows.stop :] = False
            values = np.where(blank & np.isfinite(filled), filled, wt.values)
            slots[f"{part}_wt"] = like(wt, values, iterations([n, wt]))
    return amended(catches, **slots) if slots else catches


def _on_scale_of(landed: Quant, discarded: Quant) -> eq.Array:
    """Discards' weights in the landings' units, unless their values show that a label is stale."""
    factor = units.factor(discarded.units, landed.units)
    if factor == 1:
        return discarded.values
    ratios = eq.ratio(discarded.values, landed.values, np.nan)
    gap = np.log(np.median(ratios[ratios > 0])) if (ratios > 0).any() else -np.log(factor)
    return discarded.values * (factor if abs(gap + np.log(factor)) < abs(gap) else 1)


def _less(catch: Quant, part: Quant, name: str) -> Quant:
    """The rest of the catch, once the `part` that is called `name` is taken away."""
    if (part.values > catch.values * (1 + 1e-3)).any():
        raise FlrpyError(f"{name} exceeds catch_n. Correct it, or give all three of the numbers.")
    return (catch - part).clip(0)
