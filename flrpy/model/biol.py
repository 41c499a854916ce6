"""Biol: a population, apart from whoever fishes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from flrpy._checks import kind
from flrpy.dynamics import equations as eq
from flrpy.model import future
from flrpy.model.record import ZERO, as_slot, like
from flrpy.model.stock_recruit import StockRecruit
from flrpy.model.structure import AgeStructured
from flrpy.quant import units
from flrpy.quant.axes import ITER, Labels
from flrpy.quant.quant import Quant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BIOLOGY = ("m", "wt", "mat", "harvest_spwn", "m_spwn")


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Biol(AgeStructured):
    """Numbers `n` at the start of each season, their biology, and their recruitment.

    Sexes or other components go in `unit`. `m` is the mortality of one season, so of the year
    only where there are no seasons. Years after the last known `n` hold what a projection assumes.
    """

    n: Quant = attrs.field(converter=as_slot)
    m: Quant = attrs.field(converter=as_slot)
    wt: Quant = attrs.field(converter=as_slot)
    mat: Quant = attrs.field(converter=as_slot)
    harvest_spwn: Quant = attrs.field(default=ZERO, converter=as_slot)
    m_spwn: Quant = attrs.field(default=ZERO, converter=as_slot)
    recruitment: StockRecruit | None = attrs.field(
        default=None, validator=kind(StockRecruit, optional=True)
    )

    def __attrs_post_init__(self) -> None:
        self._align(["n", *BIOLOGY])
        self._check_structure()

    def biomass(self) -> Quant:
        """Biomass at the start of each season. For SSB, which depends on F, make a Stock."""
        return weigh(self.n, self.wt.values, self.wt.units, self._axes.labels[ITER])

    def extend(self, to: int, *, average: int = 3) -> Self:
        """Add years up to `to`, with no numbers and the mean biology of the last years."""
        if future.reaches(self.years[-1], to, average):
            return self
        slots = {name: getattr(self, name) for name in BIOLOGY}
        means = {
            k: future.extended(q, to, future.recent(q.values, average)) for k, q in slots.items()
        }
        return self._with(n=future.extended(self.n, to, np.nan), **means)

    def plot(self) -> Figure:
        """Recruitment and biomass at the start of the year."""
        from flrpy.charts.series import plot_series

        seasons = self.n.labels("season")
        recruits = self.n.sel(age=self.ages[0], season=seasons[self._recruit_index])
        panels = {"Recruitment": recruits, "Biomass": self.biomass().sel(season=seasons[0])}
        totals = {title: {"": quant.sum("unit", "area")} for title, quant in panels.items()}
        return plot_series(totals, title=self.name)

    def _facts(self) -> list[str]:
        curve = [self.recruitment._title()] if self.recruitment else []
        return super()._facts() + curve


def weigh(n: Quant, weight: eq.Array, weight_units: str, iters: Labels) -> Quant:
    """Numbers times weight over all ages. The total has units only if both factors do."""
    total = eq.total_weight(n.values, weight)[None]
    known = units.product(n.units, weight_units) if n.units and weight_units else ""
    found = like(n, total, iters, known)
    return found.relabel(age="all") if n.shape[0] == 1 else found
