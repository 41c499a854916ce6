"""Fleet: effort, and what that effort takes from each population."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from flrpy._checks import brief, check_choice, kind, number
from flrpy._errors import FlrpyError, located
from flrpy.dynamics import equations as eq
from flrpy.model import economics, future
from flrpy.model.biol import weigh
from flrpy.model.record import Slotted, as_slot, iterations, like, once, quants_in
from flrpy.quant.axes import AGE, ITER, UNIT, Axes
from flrpy.quant.quant import Quant, as_quant, spread, varies_only_by

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flrpy.model.stock import Stock

NUMBERS = ("catch_n", "landings_n", "discards_n")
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
            mixed = eq.mean_weight(numbers, [self.landings_wt.values, self.discards_wt.values])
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
        for kind_ in ("n", "wt"):
            catch, landings = f"catch_{kind_}", f"landings_{kind_}"
            follows = catch in changes and not {landings, f"discards_{kind_}"} & set(changes)
            if follows and getattr(self, catch).equals(getattr(self, landings)):
                changes[landings] = changes[catch]
                if getattr(self, catch).equals(getattr(self, f"discards_{kind_}")):
                    changes[f"discards_{kind_}"] = changes[catch] if kind_ == "wt" else None
        return super().replace(**changes)

    def _landed_share(self, average: int) -> eq.Array:
        """Landings over landings plus discards. Years without catch borrow from those before."""
        landed, discarded = self.landings_n.values, self.discards_n.values
        share = future.fill_gaps(eq.ratio(landed, landed + discarded, np.nan), average)
        return np.where(np.isnan(share), 1.0, share)

    def _future_catches(self, to: int, average: int, retention: eq.Array) -> dict[str, Quant]:
        """The six slots carried on to `to`. Catch weight is a mix of the other two."""
        landed, discarded = (
            future.recent_known(wt.values, average) for wt in (self.landings_wt, self.discards_wt)
        )
        weights = [eq.catch_weight(retention, landed, discarded), landed, discarded]
        longer = once(lambda quant: future.extended(quant, to, np.nan))
        slots = {name: longer(getattr(self, name)) for name in NUMBERS}
        for name, values in zip(WEIGHTS, weights, strict=True):
            slot = getattr(self, name)
            wide = slot if values.shape[ITER] == 1 else spread(slot, self._axes)
            slots[name] = future.extended(wide, to, values)
        return slots


def _less(catch: Quant, part: Quant, name: str) -> Quant:
    if (part.values > catch.values * (1 + 1e-3)).any():
        raise FlrpyError(f"{name} exceeds catch_n. Correct it, or give all three of the numbers.")
    return (catch - part).clip(0)


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Catch(Catches):
    """One fleet's fishing on one population.

    `selectivity` is F at age per unit of effort, so it includes catchability. `retention` is the
    landed share of the numbers caught; without it, the landings and discards give that share.
    """

    selectivity: Quant = attrs.field(converter=as_slot)
    retention: Quant = attrs.field(default=None, converter=as_slot)

    def __attrs_post_init__(self) -> None:
        derive = self.retention is None
        self._align_catches(["selectivity", "retention"])
        if derive:
            self._set(
                retention=like(self.retention, self._landed_share(3), self._axes.labels[ITER])
            )


def _as_dict(catches: Mapping[str, Catch]) -> dict[str, Catch]:
    if not isinstance(catches, Mapping) or not catches:
        raise FlrpyError(
            f"Fleet.catches must be a dict of Catch by Biol name, not {brief(catches)}."
        )
    for name, catch in catches.items():
        if not isinstance(catch, Catch):
            raise FlrpyError(f"Fleet.catches[{name!r}] must be a Catch, not {brief(catch)}.")
    return dict(catches)


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Fleet(Slotted):
    """Effort by year, season and area, and a Catch for each Biol it fishes, by that Biol's name.

    A target scales the fleet's effort, and keeps its pattern over seasons and areas. `prices` are
    of a unit weight of each population's landings: numbers, or Quants by age and year. `cost` is
    that of a unit of effort, and `fixed_cost` that of a year.
    """

    name: str = attrs.field(default="", validator=kind(str))
    effort: Quant = attrs.field(converter=as_slot)
    catches: dict[str, Catch] = attrs.field(converter=_as_dict)
    prices: Mapping[str, Any] | None = None
    cost: float = attrs.field(default=0.0, validator=number(least=0))
    fixed_cost: float = attrs.field(default=0.0, validator=number(least=0))

    def __attrs_post_init__(self) -> None:
        with located(f"{self._title()}, effort"):
            effort = as_quant(self.effort)
            if not varies_only_by(effort, 1, 3, 4, 5):
                raise FlrpyError("Effort has no ages or units. Put those in the selectivity.")
        axes = effort._axes.without(AGE, UNIT)
        for name, catch in self.catches.items():
            with located(f"{self._title()}, catch of {name!r}"):
                axes = axes.join(catch._axes.without(AGE, UNIT))
        self._set(effort=spread(effort, axes.put(ITER, effort.labels("iter"))))
        self._align(["effort"], by_age=False)
        self._set(catches={name: covering(catch, axes) for name, catch in self.catches.items()})
        with located(self._title()):
            self._set(prices=economics.checked_prices(self))

    @classmethod
    def from_stocks(
        cls,
        stocks: Sequence[Stock] | Mapping[str, Stock],
        *,
        name: str = "fleet",
        shares: Mapping[str, Quant | float] | None = None,
        effort: Quant | None = None,
        catchability: Mapping[str, float] | None = None,
        prices: Mapping[str, Any] | None = None,
        cost: float = 0.0,
        fixed_cost: float = 0.0,
        average: int = 3,
    ) -> Fleet:
        """One fleet that took `shares` of the F on some assessed stocks: by default all of each.

        `catchability` is each stock's future Fbar for a unit of effort, if not that of the last
        `average` years. `effort` is by year. Without it, effort follows the stocks' mean of Fbar
        over catchability, so only the ratios of the catchabilities alter F.
        """
        from flrpy.model.joint_fleet import joint_fleet

        with located(f"Fleet {name!r}"):
            found = joint_fleet(stocks, name, shares, effort, catchability, average)
        return found.replace(prices=prices, cost=cost, fixed_cost=fixed_cost)

    def revenue(self, stock: str | None = None) -> Quant:
        """The worth of each year's landings, of one population or of all."""
        return economics.revenue(self, stock)

    def profit(self) -> Quant:
        """Each year's revenue less its costs."""
        effort = self.effort.sum("season", "area").with_units("")
        return self.revenue() - self.cost * effort - self.fixed_cost

    @property
    def _axes(self) -> Axes:
        return self.effort._axes.put(ITER, iterations(quants_in(self)))

    def _map(self, change: Callable[[Quant], Quant]) -> Self:
        catches = {name: catch._map(change) for name, catch in self.catches.items()}
        return self._with(effort=change(self.effort), catches=catches)

    def harvest(self, stock: str) -> Quant:
        """This fleet's part of the F at age on one population."""
        check_choice("stock", stock, self.catches)
        return (self.catches[stock].selectivity * self.effort).with_units("f")

    def extend(self, to: int, *, average: int = 3) -> Self:
        """Add years up to `to`, with the mean effort, F at age and retention of the last years."""
        if future.reaches(self.years, to, average):
            return self
        effort = future.recent(self.effort.values, average)
        catches = {}
        for name, catch in self.catches.items():
            harvest = future.recent(catch.selectivity.values * self.effort.values, average)
            selectivity = eq.ratio(
                harvest, effort, future.recent(catch.selectivity.values, average)
            )
            wide = spread(catch.selectivity, catch.selectivity._axes.join(self.effort._axes))
            retention = future.recent(catch.retention.values, average)
            catches[name] = catch._with(
                selectivity=future.extended(wide, to, selectivity),
                retention=future.extended(catch.retention, to, retention),
                **catch._future_catches(to, average, retention),
            )
        return self._with(effort=future.extended(self.effort, to, effort), catches=catches)

    def plot(self, *, ax: Any = None) -> Figure:
        """Effort, and the catch of each population."""
        from flrpy.charts.series import plot_series

        panels = {"Effort": self.effort} | {
            f"Catch of {k}": c.catch() for k, c in self.catches.items()
        }
        totals = {title: {"": q.sum("unit", "season", "area")} for title, q in panels.items()}
        return plot_series(totals, ax, title=self.name)

    def _quants_shown(self) -> dict[str, Quant]:
        shown = ("selectivity", "retention", "catch_n", "catch_wt")
        inner = {
            f"{k}: {slot}": getattr(c, slot) for k, c in self.catches.items() for slot in shown
        }
        return {"effort": self.effort} | inner


def covering(catch: Catch, axes: Axes) -> Catch:
    """The Catch with its dimensions of length one repeated over `axes`, iterations aside."""
    wider = axes.without(ITER).join(catch._axes.without(ITER))
    return catch._map(lambda quant: spread(quant, wider.put(ITER, quant.labels("iter"))))
