"""The lengths of the fish that were caught at each age, where gear and size limits sort them."""

from collections.abc import Callable

import numpy as np

from flrpy.dynamics.equations import Array, mean_weight
from flrpy.model.life.lengths import Bin, Lengths, Sizes, curve_for
from flrpy.model.life.sorting import Limits, Sorted, places_under, shares_of, sort
from flrpy.model.records.record import in_years
from flrpy.model.stock import Stock
from flrpy.observation.source import Fleets, Ground
from flrpy.quant.axes import AREA, SEASON, axes_of
from flrpy.quant.quant import Quant, as_quant


class Caught:
    """The mean of a trait among one population's landings or dead catch, by age, year and unit.

    The trait's array may have further axes in front of a Quant's six.
    """

    def __init__(
        self,
        lengths: Lengths,
        past: Stock,
        ground: Ground,
        part: str,
        trait: Callable[[Bin], Array],
    ) -> None:
        self.sizes, self.name = Sizes(lengths, axes_of(past)), past.name
        self.ground, self.part, self.trait = ground, part, trait
        self.mask = as_quant(ground.scope.mask(past)).values
        self._sorted: dict[tuple[str, Limits], Sorted] = {}

    def means(self, truth: Stock, fleets: Fleets) -> Array:
        """They are 0 at an age of which none was caught."""
        total = count = np.zeros(1)
        for name, fleet in fleets.items():
            if self.name not in fleet.catches:
                continue
            catch = in_years(fleet.catches[self.name], truth.years)
            planned = in_years(self.ground.fleets[name].catches[self.name], truth.years)
            is_by_length = curve_for(self.sizes.lengths, "discard_survival", name) is not None
            for limits, where in places_under(self.ground.size_limits, self.name, name, catch):
                if (name, limits) not in self._sorted:
                    self._sorted[name, limits] = sort(self.sizes, name, limits, self.trait)
                groups = self._sorted[name, limits]
                parts = [(catch.landings_n, groups.legal.mean)]
                if self.part == "catch":
                    shares = shares_of(planned, groups, limits, is_by_length)
                    amounts = [shares.unwanted, shares.killed]
                    mean = mean_weight(amounts, [groups.unwanted.mean, groups.killed.mean])
                    parts.append((catch.discards_n, mean))
                for numbers, mean in parts:
                    fish = np.where(where * self.mask > 0, numbers.values, 0)
                    total = total + _summed(np.where(fish == 0, 0, fish * mean))
                    count = count + _summed(fish)
        return total / np.where(count > 0, count, 1)

    def limited_years(self, truth: Stock) -> Quant:
        rulings = [ruling for ruling in self.ground.size_limits if self.name in ruling.stocks]
        flags = [any(year in ruling.years for ruling in rulings) for year in truth.years]
        return Quant(flags, year=truth.years)


def _summed(values: Array) -> Array:
    return values.sum((SEASON - 6, AREA - 6), keepdims=True)
