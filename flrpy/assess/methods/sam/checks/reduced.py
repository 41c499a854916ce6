"""Fewer years or fewer surveys, and the settings that are left for them."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from flrpy.assess.arrays import plain, those
from flrpy.assess.fit import Fit
from flrpy.assess.methods.sam import groups
from flrpy.assess.methods.sam.grouping import UNUSED
from flrpy.assess.methods.sam.groups import Cells, GroupsBySeries
from flrpy.assess.methods.sam.method import SAM
from flrpy.assess.methods.sam.model import Model
from flrpy.assess.methods.sam.settings import Values
from flrpy.basics.errors import FlrpyError
from flrpy.model.index import Index
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock

Indices = Mapping[str, Index]

PEELED_TAGS = (
    "Each peel has the tags that had been recaptured by its last year. The R package drops years "
    "of release instead, and keeps later recaptures, so its retrospective differs."
)
_BY_NAME = ("measures", "weights", "variances", "correlation")
_GROUPS = ("q_groups", "q_power_groups", "sd_groups", "sd_link_groups", "correlation_groups")


def _last_catch(stock: Stock) -> int:
    return max(those(stock.years, np.isfinite(plain(stock.catch_n)).any((0, 2))))


def peeled(stock: Stock, indices: Indices, last: int, count: int) -> tuple[Stock, Indices]:
    """Without the last `count` years of the catch and of each index. The fit ended in `last`."""
    shorter = stock.sel(year=slice(None, stock.years[-1] - count))
    if later := [year for year in shorter.years if year > _last_catch(stock) - count]:
        slots = ("catch_n", "landings_n", "discards_n")
        blank = {slot: getattr(shorter, slot).put(np.nan, year=later) for slot in slots}
        shorter = amended(shorter, **blank)
    kept = {}
    for name, index in indices.items():
        end = min(max(index.years), last) - count
        if years := [year for year in index.years if year <= end]:
            kept[name] = index.sel(year=years)
    return shorter, kept


def to_last_data(stock: Stock, indices: Indices) -> Stock:
    """Without any last years that neither the catch nor an index reaches."""
    end = max([_last_catch(stock), *(max(index.years) for index in indices.values())])
    return stock.sel(year=slice(None, min(end, stock.years[-1])))


def settings_for(method: SAM, whole: Fit, stock: Stock, indices: Indices) -> SAM:
    """The method of the `whole` fit, without what it says of indices that these data lack."""
    if not (gone := whole.indices.keys() - indices.keys()):
        return method
    by_name = {
        setting: {name: part for name, part in getattr(method, setting).items() if name not in gone}
        for setting in _BY_NAME
    }
    rest = method.replace(
        **by_name,
        **{setting: _groups_without(getattr(method, setting), gone) for setting in _GROUPS},
        plus_groups=[name for name in method.plus_groups if name not in gone],
        extra_sd=_cells_without(method.extra_sd, gone),
        start={},
        fixed={},
    )
    if not method.start and not method.fixed:
        return rest
    labels = Model.of(rest, stock, indices).parameters.labels
    return rest.replace(
        start=_followed(method.start, whole, labels), fixed=_followed(method.fixed, whole, labels)
    )


def _groups_without(given: GroupsBySeries, gone: Collection[str]) -> GroupsBySeries:
    if isinstance(given, Mapping):
        return {name: spans for name, spans in given.items() if name not in gone}
    left = ({name: span for name, span in group.items() if name not in gone} for group in given)
    return [group for group in left if group]


def _cells_without(given: Sequence[Cells], gone: Collection[str]) -> list[Cells]:
    shared = groups.of_cells(given, ["series", "years"])
    left = ([table for table in tables if table["series"] not in gone] for tables in shared)
    return [tables for tables in left if tables]


def _followed(given: Values, whole: Fit, labels: Mapping[str, list[str]]) -> Values:
    """Each value goes with its parameter, wherever that now lies."""
    moved: dict[str, float | Sequence[float | None]] = {}
    for name, values in given.items():
        if name not in labels:
            continue
        if isinstance(values, Sequence):
            before = [str(label) for label in whole.params[name].labels("unit")]
            values = [
                None if label.startswith(UNUSED) else values[_place(label, before)]
                for label in labels[name]
            ]
        moved[name] = values
    return moved


def _place(label: str, before: list[str]) -> int:
    """A parameter that several series shared has lost a part of its label."""
    if label in before:
        return before.index(label)
    for place, longer in enumerate(before):
        if set(label.split(" & ")) <= set(longer.split(" & ")):
            return place
    raise FlrpyError(f"SAM's start or fixed has no value for {label}, which only this fit has.")
