"""What a procedure's `stock` and `closures` make of real data."""

from collections.abc import Collection, Mapping

import attrs
import numpy as np

from flrpy.basics.checks import check_choice
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.model.index import Index
from flrpy.model.layout import Layout
from flrpy.model.projection.closure import Closure
from flrpy.model.records.record import title_of
from flrpy.model.records.structure import with_fecundity
from flrpy.model.space.movement import places
from flrpy.model.stock import Stock
from flrpy.observation.units import ManagementUnit, Scope, label_of
from flrpy.procedures.protocols import Recipe
from flrpy.procedures.timing import LAST_YEAR, closure_spans, management_calendar
from flrpy.quant.axes import AREA, UNIT


def scope_of(procedure: Recipe, stock: Stock) -> Scope:
    """The unit within the one stock that is given."""
    unit = procedure.stock
    if not isinstance(unit, ManagementUnit):
        name = unit if isinstance(unit, str) else stock.name or "stock"
        if stock.name not in ("", name):
            raise FlrpyError(
                f"The procedure manages {name!r}, and these data are of {stock.name!r}."
            )
        return Scope(
            name=name, populations=(name,), areas=None, principal=name, pooled=False, whole=True
        )
    label, populations = label_of(unit), unit.populations or (stock.name,)
    principal = unit.assumed or (populations[0] if len(populations) == 1 else label)
    if stock.name not in ("", label, principal):
        raise FlrpyError(
            f"The procedure manages {unit}, and these data are of {stock.name!r}. Give the data of "
            f"the whole unit, with the name {label!r}."
        )
    name = stock.name or principal or "stock"
    areas = _areas_of(unit, stock)
    return Scope(
        name=label,
        populations=(name,),
        areas=areas,
        principal=name,
        pooled=True,
        whole=areas is None,
        surveys=unit.surveys,
    )


def _areas_of(unit: ManagementUnit, stock: Stock) -> tuple[str | int, ...] | None:
    """None if the unit has all of the stock's."""
    labels, label = stock.m.labels("area"), label_of(unit)
    if unit.areas is None:
        return None
    if labels == ("unique",):
        if stock.name != label:
            warn(
                f"{title_of(stock)} has no areas, so all of it is taken to be the unit's, in "
                f"{listing(unit.areas)}. If that is so, give it the name {label!r}."
            )
        return None
    with located(f"ManagementUnit {label!r}"):
        spots = sorted(places(unit.areas, labels))
    return None if len(spots) == len(labels) else tuple(labels[spot] for spot in spots)


def stock_of(scope: Scope, stock: Stock) -> Stock:
    """A ManagementUnit's fish are one annual stock."""
    if scope.pooled and np.isnan(stock.stock_n.values).all():
        own = stock if scope.areas is None else stock.sel(area=list(scope.areas))
        for slot in with_fecundity(own, ("m", "mat", "stock_wt")):
            if (np.ptp(getattr(own, slot).values, (UNIT, AREA)) > 0).any():
                warn(
                    f"The unit's {slot} is a plain mean over its areas or sexes, as there is no "
                    "stock_n to weight it by. Give the unit's own data, as one annual stock."
                )
    return scope.truth({scope.populations[0]: stock})


def indices_of(
    scope: Scope, known: Mapping[str, Index], given: Collection[str]
) -> dict[str, Index]:
    """Those that the unit names, or else all but those of other areas."""
    if scope.surveys is not None:
        for name in scope.surveys:
            check_choice(f"A survey of the unit {scope.name!r}", name, given)
        return {name: index for name, index in known.items() if name in scope.surveys}
    return {name: index for name, index in known.items() if scope.reaches(_areas_surveyed(index))}


def _areas_surveyed(index: Index) -> list[str] | None:
    labels = index.index.labels("area")
    return None if labels == ("unique",) else [str(label) for label in labels]


def closures_of(
    procedure: Recipe, scope: Scope, layout: Layout, first_year: int
) -> tuple[tuple[Closure, range], ...]:
    """Those that a forecast can allow for, each with the years that it may cover."""
    closures, years = [], range(first_year, LAST_YEAR)
    calendar = management_calendar(procedure.year_starts, procedure.season_shares, layout.seasons)
    shares = zip(layout.seasons, calendar.shares or (), strict=False)
    shut = [season for season, share in shares if not share]
    unshared = [Closure(seasons=shut, displace=False)] if shut else []
    for closure in (*procedure.closures, *unshared):
        if closure.years and closure.years[1] < first_year:
            continue
        if closure.fleets not in (None, ("fleet",)):
            warn(
                f"A forecast leaves out the closure to {listing(closure.fleets or ())}, as the "
                "data have no fleets. If it binds them all, leave out its fleets."
            )
            continue
        if not scope.pooled:
            places(closure.areas or (), layout.areas, "A closed area")
            places(closure.seasons or (), layout.seasons, "A closed season")
        binding = attrs.evolve(closure, fleets=None, areas=closure.areas or scope.areas)
        closures += closure_spans(binding, years, procedure.management_lag, calendar)
    return tuple(closures)
