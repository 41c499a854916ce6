"""Biol: a population, apart from whoever fishes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self, cast

import attrs
import numpy as np

from flrpy import charts
from flrpy.basics.checks import kind
from flrpy.basics.errors import FlrpyError, located
from flrpy.dynamics import equations as eq
from flrpy.dynamics.movement import Moving
from flrpy.model.records import future
from flrpy.model.records.record import ZERO, amended, as_optional_slot, as_slot, quants_in, title_of
from flrpy.model.records.slots import iterations, weigh
from flrpy.model.records.structure import AgeStructured, recruits_in
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.space import settling
from flrpy.model.space.movement import (
    Movement,
    Redistribution,
    Row,
    Shares,
    as_moving,
    as_shares,
    check_movement,
    with_iterations,
)
from flrpy.quant.axes import ITER, YEAR, Axes, Labels, Selection, axes_of
from flrpy.quant.quant import Quant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BIOLOGY = ("m", "wt", "mat", "harvest_spwn", "m_spwn")


def _as_row(given: Shares | None) -> Row | None:
    """Types the field for checkers. Biol converts it, where its own name is known."""
    return cast("Row | None", given)


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Biol(AgeStructured):
    """Numbers `n` at the start of each season, their biology, and their recruitment.

    Sexes or other components go in `unit`. `m` is the mortality of one season, so of the year
    only where there are no seasons. Years after the last known `n` hold what a projection assumes.
    `fecundity` is what a mature fish adds to SSB, such as its eggs, if that is not its weight.
    `movement` is `MovementRates`, `Transitions` or `Redistribution`.

    Recruits arrive at the start of `recruit_season`, which may be a dict by unit. They divide by
    `unit_shares`, a dict by unit, and then by `recruit_shares`, a dict by area. Without either,
    they divide as in the last years.
    """

    n: Quant = attrs.field(converter=as_slot)
    m: Quant = attrs.field(converter=as_slot)
    wt: Quant = attrs.field(converter=as_slot)
    mat: Quant = attrs.field(converter=as_slot)
    harvest_spwn: Quant = attrs.field(default=ZERO, converter=as_slot)
    m_spwn: Quant = attrs.field(default=ZERO, converter=as_slot)
    fecundity: Quant | None = attrs.field(default=None, converter=as_optional_slot)
    recruitment: StockRecruit | None = attrs.field(
        default=None, validator=kind(StockRecruit, optional=True)
    )
    movement: Movement | None = attrs.field(default=None, validator=kind(Movement, optional=True))
    recruit_shares: Row | None = attrs.field(default=None, converter=_as_row)
    unit_shares: Row | None = attrs.field(default=None, converter=_as_row)

    def __attrs_post_init__(self) -> None:
        self._align(self._with_fecundity(["n", *BIOLOGY]))
        self._check_structure()
        with located(self._title()):
            if self.movement is not None:
                check_movement(self.movement, self._axes)
                iterations(quants_in([self.n, self.m, self.movement]))
            if self.unit_shares is not None:
                self._set(unit_shares=as_shares(self.unit_shares, "unit_shares", "unit"))
            if self.recruit_shares is not None:
                self._set(recruit_shares=as_shares(self.recruit_shares, "recruit_shares"))
                if isinstance(self.movement, Redistribution):
                    raise FlrpyError(
                        "Redistribution spreads recruits too. Leave recruit_shares out."
                    )
            if self.unit_shares is not None or self.recruit_shares is not None:
                settling.check_shares(self.unit_shares, self.recruit_shares, self._axes)

    def sel(self, **labels: Selection) -> Self:
        """Select from every slot by label, as `Quant.sel` does."""
        if "iter" not in labels:
            return super().sel(**labels)
        with located(self._title()):
            every = Axes().put(ITER, iterations(quants_in(self)))
            wanted = every.locate("iter", labels.pop("iter"))[1]
        return with_iterations(self, wanted).sel(**labels)

    def biomass(self) -> Quant:
        """Biomass at the start of each season. For SSB, which depends on F, make a Stock."""
        return weigh(self.n, self.wt.values, self.wt.units, self._axes.labels[ITER])

    def extend(self, to: int, *, average: int = 3) -> Self:
        """Add years up to `to`, with no numbers and the mean biology of the last years."""
        if future.reaches(self.years, to, average):
            return self
        slots = {name: getattr(self, name) for name in self._with_fecundity(BIOLOGY)}
        means = future.future_biology(slots, self.n, self.wt, to, average)
        return amended(self, n=future.extended(self.n, to, np.nan), **means)

    def plot(self, *, ax: charts.GivenAxes = None) -> Figure:
        """Recruitment and biomass at the start of the year."""
        seasons = self.n.labels("season")
        recruits = recruits_in(self, self.n)
        panels = {"Recruitment": recruits, "Biomass": self.biomass().sel(season=seasons[0])}
        totals = {title: {"": quant.sum("unit", "area")} for title, quant in panels.items()}
        return charts.plot_series(totals, ax, title=self.name)

    def _facts(self) -> list[str]:
        facts = super()._facts()
        if self.recruitment is not None:
            facts.append(title_of(self.recruitment))
        if self.movement is not None:
            facts.append(str(self.movement))
        return facts


def moving_of(biol: Biol, years: Labels, average: int) -> Moving | None:
    if biol.movement is None:
        return None
    return as_moving(biol.movement, axes_of(biol).put(YEAR, years), average)


def recruit_shares_of(biol: Biol, first: int, years: Labels, average: int) -> eq.Array:
    """By (year, unit, area, iter) in some years or one for all, in a projection from `first`."""
    usual = settling.recent_shares(biol, biol.n.values[:, : first - biol.years[0]], average)
    axes = axes_of(biol.n).put(YEAR, years)
    return settling.as_given(usual, biol.unit_shares, biol.recruit_shares, axes, average)
