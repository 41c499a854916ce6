"""FLR's stocks and indices."""

from typing import Any

from flrpy.io.common import consistency, limits
from flrpy.io.common.consistency import Note
from flrpy.io.r.slots import filled, in_range, slot
from flrpy.io.r.tree import Node
from flrpy.model.catches import NUMBERS, WEIGHTS
from flrpy.model.index import Index
from flrpy.model.stock import Stock
from flrpy.model.stock_data import POPULATION
from flrpy.quant.quant import Quant, is_by_age


def stock_from(node: Node, note: Note) -> Stock:
    slots: dict[str, Any] = {name: slot(node, name, note) for name in POPULATION}
    slots |= {name: filled(node, name, note) for name in NUMBERS + WEIGHTS}
    limits.check_spread(slots.values())
    slots["harvest"] = consistency.as_f(slots["harvest"], note)
    if (fbar_ages := in_range(node, "minfbar", "maxfbar")) is None:
        note(consistency.NO_FBAR)
    spawning = node.text("desc").partition("spawn_season: ")[2]
    whole = Stock(
        name=node.text("name"),
        fbar_ages=fbar_ages,
        plus_group=in_range(node, "plusgroup") is not None,
        **consistency.seasons_of(slots["stock_n"], slots["mat"], slots["m_spwn"], note, spawning),
        **slots,
    )
    consistency.compare_totals(whole.catch(), filled(node, "catch"), note)
    return consistency.without_stale_labels(consistency.with_seasonal_f(whole, note), note)


def index_from(node: Node, note: Note) -> Index:
    values = slot(node, "index")
    kind = node.text("type").lower()
    by_age = is_by_age(values) and values.labels(values.dims[0])[0] != -1
    if kind not in ("biomass", "ssb"):
        kind = "numbers" if by_age and node.r_class == "FLIndex" else "biomass"
    if (timing := in_range(node, "startf", "endf")) is None and kind != "ssb":
        note("It has no startf and endf, so it spans the whole year. Set timing with .replace().")
    if (variance := filled(node, "index_var")) is not None:
        variance = variance if kind == "numbers" else variance.mean(variance.dims[0])
        variance = variance.where(variance >= 0)
    pattern, ages = _ages_counted(node, values, note) if kind == "biomass" else (None, None)
    return Index(
        name=node.text("name"),
        index=values.where(values >= 0),
        kind=kind,
        timing=timing or (0.0, 1.0),
        index_var=variance,
        sel_pattern=pattern,
        age_range=ages,
    )


def _ages_counted(
    node: Node, values: Quant, note: Note
) -> tuple[Quant | None, tuple[int, int] | None]:
    """A biomass index's selectivity and range of ages, where it has real ones."""
    pattern, ages = filled(node, "sel_pattern"), in_range(node, "min", "max")
    if pattern is not None and len(pattern.labels("unit")) > len(values.labels("unit")):
        note("Its selectivity is by unit, and is read as their mean.")
        pattern = pattern.mean("unit")
    if pattern is not None and pattern.shape[0] == 1:
        pattern = None
    # Without real ages FLR leaves the range at 0-0 or 1-1, which says nothing.
    if ages and (ages[0] < 0 or ages in ((0, 0), (1, 1))):
        ages = None
    return pattern, ages
