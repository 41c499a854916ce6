"""What every reader checks and settles about a stock, whatever the format. Each gives notes."""

from collections.abc import Callable, Collection
from typing import TypedDict

import numpy as np

from flrpy.basics.errors import listing
from flrpy.model.checks import labels
from flrpy.model.records.cells import first_cell
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.quant.quant import Quant

Note = Callable[[str], None]
_SAME_CATCH = 0.01
NO_FBAR = "It does not say which ages Fbar covers, so Fbar is over all of them. Give fbar_ages."


def without_negatives(name: str, quant: Quant, note: Note) -> Quant:
    if not (negative := quant.values < 0).any():
        return quant
    note(
        f"{name} is negative at {first_cell(quant, negative)}. Negative values are read as missing."
    )
    return quant.where(quant >= 0)


def name_absent(given: Collection[str], note: Note) -> None:
    """Say which of the usual inputs no file gives."""
    absent = [slot for slot in ("stock_wt", "m", "mat") if slot not in given]
    if "catch_wt" not in given and "landings_wt" not in given:
        absent.insert(0, "catch_wt")
    if absent:
        note(f"No file gives {listing(absent)}, so that is missing. Give it with .replace().")
    if shares := [slot for slot in ("harvest_spwn", "m_spwn") if slot not in given]:
        note(f"No file gives {listing(shares)}, so that is 0: spawning starts the year.")


def without_stale_labels(stock: Stock, note: Note) -> Stock:
    """R's arithmetic on units can leave a slot with a label that its values do not have."""
    relabelled = {}
    for slot, model in labels.stale_labels(stock).items():
        units = getattr(stock, model).units
        note(f"{labels.described(stock, slot, model)} It is read as {units!r}.")
        relabelled[slot] = getattr(stock, slot).with_units(units)
    return amended(stock, **relabelled)


def as_f(harvest: Quant, note: Note) -> Quant:
    """A harvest rate must never pass for F."""
    if harvest.units == "f" or np.isnan(harvest.values).all():
        return harvest.with_units("f")
    if not harvest.units:
        note("harvest has no units, and is read as F. If it is a harvest rate, convert it.")
        return harvest
    note(
        f"harvest is in {harvest.units!r} and not F, so it is left empty. "
        "Convert it to F, or give F with .replace(harvest=...)."
    )
    return (harvest * np.nan).with_units("f")


class Seasons(TypedDict):
    spawn_season: int | str | None
    recruit_season: int | str | dict[int | str, int | str] | None


def seasons_of(n: Quant, mat: Quant, m_spwn: Quant, note: Note, stated: str = "") -> Seasons:
    """FLR has no such settings. Each unit's recruits arrive when its first age first has fish.

    A file that flrpy wrote has `stated` the spawning season.
    """
    if len(seasons := n.labels("season")) == 1:
        return Seasons(spawn_season=None, recruit_season=None)
    present = np.asarray((n.values[0] > 0).any((0, 3, 4)))  # By unit and season.
    newborn = n.labels(n.dims[0])[0] == 0
    first = int(present.any(0).argmax()) if newborn and present.any() else None
    names = [str(season) for season in seasons]
    spawning = names.index(stated) if stated in names else _spawning(n, mat, m_spwn, first, note)
    usual = spawning if newborn else 0
    arrivals = [int(there.argmax()) if there.any() else usual for there in present]
    if newborn and min(arrivals) < spawning:
        note(
            f"Fish of age 0 appear in season {seasons[min(arrivals)]}, before any are mature. They "
            f"are taken to arrive at spawning, in season {seasons[spawning]}. Check spawn_season."
        )
        arrivals = [max(arrival, spawning) for arrival in arrivals]
    settings = Seasons(spawn_season=seasons[spawning], recruit_season=None)
    if len(set(arrivals)) > 1:
        by_unit = zip(n.labels("unit"), arrivals, strict=True)
        settings["recruit_season"] = {unit: seasons[arrival] for unit, arrival in by_unit}
    elif arrivals[0] != usual:
        settings["recruit_season"] = seasons[arrivals[0]]
    return settings


def _spawning(n: Quant, mat: Quant, m_spwn: Quant, newborn: int | None, note: Note) -> int:
    """It has maturity and an m.spwn. It is the last such by the one when `newborn` fish appear."""
    mature = mat.with_units("") + 0 * m_spwn.with_units("") + np.isnan(n) * 0
    spawns = np.asarray((mature.values > 0).any((0, 1, 2, 4, 5)))
    if newborn is not None and (spawns[newborn] or not spawns.any()):
        later = (n.values[0] > 0).any((0, 3, 4)).argmax(1)
        if not spawns[later[later > newborn]].any():
            return newborn
        chosen = newborn  # Other units may have been spawned later, and flrpy spawns once a year.
    else:
        earlier = np.flatnonzero(spawns[: newborn or 0])
        chosen = int(earlier[-1] if earlier.size else spawns.argmax())
    if spawns.sum() != 1:
        season = n.labels("season")[chosen]
        note(f"Season {season} is taken as the spawning season. Set spawn_season with .replace().")
    return chosen


def with_seasonal_f(stock: Stock, note: Note) -> Stock:
    """Stock Synthesis gives each season's F as a yearly rate, and its readers may leave it so."""
    if (count := len(stock.m.labels("season"))) == 1:
        return stock
    divided = amended(stock, harvest=(stock.harvest / count).with_units("f"))
    caught = stock.catch_n.values
    gaps = np.abs(divided.expected_catch_n().values - caught)
    if not np.nansum(gaps) < _SAME_CATCH * np.nansum(caught + 0 * gaps):
        return stock
    note(
        f"Its harvest is a yearly rate in each season, as only 1/{count} of it gives its catches. "
        f"It is divided by {count}."
    )
    return divided


def compare_totals(
    derived: Quant, stated: Quant | None, note: Note, place: Callable[[int], str] = lambda year: ""
) -> bool:
    """Whether numbers times weights have the scale of the stated totals. `place` finds a year."""
    if stated is None or stated.shape[:5] != derived.shape[:5]:
        return True
    if (lost := ((stated.values > 0) & ~(derived.values > 0)).any((0, 2, 3, 4, 5))).any():
        years = [stated.years[int(column)] for column in np.flatnonzero(lost)]
        note(
            f"A total is stated for {listing(years)}{place(years[0])}, but numbers or weights at "
            "age are missing or 0 there. flrpy works totals out from those, so it has none. Fill "
            "them in, with 0 for an age that was not caught."
        )
    with np.errstate(all="ignore"):
        ratio = derived.where(derived > 0).with_units("") / stated.where(stated > 0).with_units("")
    gap = np.abs(ratio.values - 1)
    if not np.isfinite(gap).any() or np.nanmax(gap) <= 0.01:
        return True
    worst, usual = gap == np.nanmax(gap), np.nanmedian(ratio.values)
    where = first_cell(ratio, worst) + place(ratio.years[np.argwhere(worst)[0, 1]])
    if not 0.1 < usual < 10:
        note(
            f"Numbers times weights come to {usual:.3g} times the total catch ({where}). The "
            "weights may be grams, or the numbers single fish. flrpy uses them as they are."
        )
        return False
    note(
        f"Numbers times weights differ from the total catch by up to {np.nanmax(gap):.0%} "
        f"({where}). flrpy uses the numbers and weights."
    )
    return True


def compare_weights(stock: Stock, note: Note) -> None:
    stock_units, catch_units = stock.stock_wt.units, stock.catch_wt.units
    if stock_units and catch_units and stock_units != catch_units:
        return
    with np.errstate(all="ignore"):
        ratios = stock.stock_wt.values / stock.catch_wt.values
    known = ratios[np.isfinite(ratios) & (ratios > 0)]
    if known.size and not 0.02 < (usual := np.median(known)) < 50:
        note(f"Stock weights are {usual:.3g} times catch weights. One of the two may be in grams.")
    for name in ("stock_wt", "catch_wt"):
        weights = getattr(stock, name)
        if weights.units == "kg" and (heavy := weights.values > 1000).any():
            note(f"{name} is over 1,000 kg at {first_cell(weights, heavy)}. It may be in grams.")
