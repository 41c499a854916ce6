"""How a year's recruits divide among units and areas."""

from functools import reduce

import numpy as np

from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.model.records.future import fill_gaps, in_any_years, recent
from flrpy.model.records.structure import AgeStructured, arrivals_of
from flrpy.model.space.movement import Row, by_area, check_labels, places
from flrpy.quant.axes import AGE, AREA, ITER, UNIT, YEAR, Axes, Labels, axes_of
from flrpy.quant.quant import Quant, varies_only_by, wrap


def recent_shares(population: AgeStructured, n: Array, average: int) -> Array:
    """How the last recruits in `n` were split, by (unit, area, iter). Evenly, if none are known."""
    cells = n.shape[UNIT] * n.shape[AREA]
    if cells == 1:
        return np.ones((1, 1, 1))
    recruits = eq.on_arrival(n[:1], arrivals_of(population))[:, :, :, None]
    shares = eq.ratio(recruits, recruits.sum((AGE, UNIT, AREA), keepdims=True), np.nan)
    return np.nan_to_num(recent(fill_gaps(shares, average), average), nan=1 / cells)[0, 0, :, 0]


def as_given(
    usual: Array, of_units: Row | None, of_areas: Row | None, axes: Axes, average: int
) -> Array:
    """The `usual` shares under those that were given, by (year, unit, area, iter).

    They have the years of `axes`, or one for all.
    """
    if of_units is None and of_areas is None:
        return usual[None]

    def in_years(shares: Quant) -> Array:
        return in_any_years(shares, axes.labels[YEAR], average)[0, :, :, 0]

    usual_units = usual.sum(1, keepdims=True)
    units = usual_units if of_units is None else in_years(_by_unit(of_units, axes.labels[UNIT]))
    if of_areas is None:  # A unit that has had no recruits settles as the others did.
        return units * eq.ratio(usual, usual_units, usual.sum(0))
    return units * in_years(by_area(of_areas, axes.labels[AREA], "recruit_shares"))


def check_shares(of_units: Row | None, of_areas: Row | None, axes: Axes) -> None:
    """Refuse shares that do not fit a population with these labels."""
    for name, row, dims in (
        ("unit_shares", of_units, {YEAR: "year"}),
        ("recruit_shares", of_areas, {YEAR: "year", UNIT: "unit"}),
    ):
        for share in (row or {}).values():
            if not varies_only_by(share, *dims, ITER):
                raise FlrpyError(
                    f"{name} may vary by {listing([*dims.values(), 'iteration'])} only."
                )
            with located(name):
                check_labels(share, axes)
    if of_units is not None:
        _by_unit(of_units, axes.labels[UNIT])
    if of_areas is not None:
        by_area(of_areas, axes.labels[AREA], "recruit_shares")


def _by_unit(row: Row, units: Labels) -> Quant:
    """A row as a Quant, with zero for the units that it leaves out."""
    axes = reduce(Axes.join, (axes_of(share) for share in row.values())).put(UNIT, units)
    values = np.zeros(axes.shape)
    for place, share in zip(places(row, units, "A unit in unit_shares"), row.values(), strict=True):
        values[:, :, place] = share.values[:, :, 0]
    return wrap(values, axes)
