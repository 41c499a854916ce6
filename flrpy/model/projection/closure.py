"""Closure: areas or seasons in which fleets may not fish."""

from collections.abc import Sequence

import attrs

from flrpy.basics.checks import as_span, check_choice, check_kind, kind
from flrpy.basics.errors import FlrpyError, listing
from flrpy.basics.frozen import Frozen
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.projection.calendar import Calendar
from flrpy.model.records.pieces import as_names
from flrpy.model.records.record import amended
from flrpy.model.space.movement import places
from flrpy.quant.quant import Quant


def _years(given: Sequence[int] | None) -> tuple[int, int] | None:
    return None if given is None else as_span("Closure.years", given)


@attrs.frozen(kw_only=True)
class Closure(Frozen):
    """No fishing in some `areas` during some `seasons`, from the first to the last of `years`.

    Give one of those two at least. What is left out means all.
    The usual effort goes to what stays open, unless `displace` is
    false; a target on F or catch sets its own. `fleets` names those that it binds.
    """

    areas: tuple[str | int, ...] | None = attrs.field(default=None, converter=as_names)
    seasons: tuple[str | int, ...] | None = attrs.field(default=None, converter=as_names)
    years: tuple[int, int] | None = attrs.field(default=None, converter=_years)
    fleets: tuple[str | int, ...] | None = attrs.field(default=None, converter=as_names)
    displace: bool = attrs.field(default=True, validator=kind(bool))

    def __attrs_post_init__(self) -> None:
        if self.areas is None and self.seasons is None:
            raise FlrpyError(
                "Say which areas or seasons the Closure is for. To stop all fishing, or a fleet's, "
                "use a Target of 0."
            )

    def __str__(self) -> str:
        where = "All areas are" if self.areas is None else f"Area {listing(self.areas)} is"
        parts = [f"{where} closed"] + [
            f"{word} {listing(names)}"
            for word, names in (("to", self.fleets), ("in season", self.seasons))
            if names is not None
        ]
        if self.years:
            parts.append(f"in {self.years[0]}-{self.years[1]}")
        return " ".join(parts) + (", and effort moves elsewhere" if self.displace else "")


def closed_years(closure: Closure, allowed: range) -> range:
    """Its own years among those allowed."""
    first, last = closure.years or (allowed[0], allowed[-1])
    if not (years := range(max(first, allowed[0]), min(last, allowed[-1]) + 1)):
        raise FlrpyError(f"The Closure's years {closure.years} lie outside {listing(allowed)}.")
    return years


def closed(fleets: dict[str, Fleet], closures: Sequence[tuple[Closure, range]]) -> dict[str, Fleet]:
    """The fleets under closures, each in some of its own years, which the fleets must reach."""
    for closure, _ in closures:
        check_kind("Each of closures", closure, Closure)
        for name in closure.fleets or ():
            check_choice("A fleet in the Closure", name, fleets)
    # Effort is dropped before any is displaced, so that the order of the closures does not matter.
    for closure, years in sorted(closures, key=lambda pair: pair[0].displace):
        fleets = {name: _under(closure, fleet, years) for name, fleet in fleets.items()}
    return fleets


def closed_under(
    calendar: Calendar, fleets: dict[str, Fleet], closures: Sequence[tuple[Closure, range]]
) -> dict[str, Fleet]:
    """A closure that starts with the first advice moves no effort into the seasons before it."""
    under_all, year = closed(fleets, closures), calendar.first_advised
    if not closures or not calendar.start or year is None:
        return under_all
    dated = closed(fleets, [pair for pair in closures if pair[0].years is not None])
    seasons = list(calendar.seasons[: calendar.start])
    for name, fleet in under_all.items():
        if year in fleet.years:
            before = dated[name].effort.sel(year=year, season=seasons)
            effort = fleet.effort.put(before, year=year, season=seasons)
            under_all[name] = amended(fleet, effort=effort)
    return under_all


def _under(closure: Closure, fleet: Fleet, allowed: range) -> Fleet:
    """The fleet with no effort or selectivity where the closure binds it."""
    if closure.fleets is not None and fleet.name not in closure.fleets:
        return fleet
    years = closed_years(closure, allowed)
    shut = Quant([year in years for year in fleet.years], year=fleet.years)
    for dim, chosen in (("area", closure.areas), ("season", closure.seasons)):
        if chosen is not None:
            labels = fleet.effort.labels(dim)
            spots = places(chosen, labels, f"A closed {dim}")
            flags = [place in spots for place in range(len(labels))]
            shut = shut * Quant(flags, units="", **{dim: labels})
    effort = fleet.effort * (1 - shut)
    if closure.displace:
        before, after = fleet.effort.sum("season", "area"), effort.sum("season", "area")
        effort = effort * (before / after.where(after > 0)).where(after > 0, 1)
    # Without selectivity there, no target can draw effort back in.
    catches = {
        name: amended(catch, selectivity=catch.selectivity * (1 - shut))
        for name, catch in fleet.catches.items()
    }
    return amended(fleet, effort=effort, catches=catches)
