"""A stock's quota, and what was taken under it, where the management year starts in mid-year."""

from collections.abc import Mapping

import numpy as np

from flrpy.dynamics.year import QUOTAS_OF_A_STOCK
from flrpy.loop.run import Run, joined_slots
from flrpy.model.catches import NUMBERS, amount_of
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.projection.calendar import by_management_year
from flrpy.model.records.record import amended, in_years, map_slots
from flrpy.quant.quant import Quant
from flrpy.results.quotas import Fleets, quota_of, quota_series


def managed_quota_of(
    run: Run, past: Fleets, stock: str, hidden: Mapping[str, Quant]
) -> dict[str, Quant]:
    """The "managed quota" and "managed taken", from the year before the run's first.

    The run ends before its last management year does, so what was taken in that is missing. Where
    that year has no quota, the amount seen in the calendar year stands in.
    """
    years = run.status.years
    before = range(years[0] - 1, years[0])
    fleets = [joined_slots(in_years(past[name], before), run.fleets[name]) for name in run.fleets]
    seen = {fleet.name: _managed(_as_seen(fleet, hidden), run) for fleet in fleets}
    true = {fleet.name: _managed(fleet, run) for fleet in fleets}

    series = _totals(seen, stock)
    in_run = amended(run, fleets={name: in_years(fleet, years) for name, fleet in seen.items()})
    during = {name: total.sel(year=years) for name, total in series.items()}
    quotas = quota_of(in_run, seen, stock, during, {})
    quota = quota_series(series | quotas, 1, run.first_advice)["quota"]
    taken = quota_series(_totals(true, stock) | quotas, 1, run.first_advice)["taken"]
    return {"managed quota": quota, "managed taken": taken.put(np.nan, year=years[-1])}


def _as_seen(fleet: Fleet, hidden: Mapping[str, Quant]) -> Fleet:
    catches = dict(fleet.catches)
    for stock in catches.keys() & hidden.keys():
        unseen = hidden[stock].sel(year=fleet.years)
        numbers = {slot: getattr(catches[stock], slot) / unseen for slot in NUMBERS}
        catches[stock] = amended(catches[stock], **numbers)
    return amended(fleet, catches=catches)


def _managed(fleet: Fleet, run: Run) -> Fleet:
    assert run.year_starts is not None
    start = fleet.effort.labels("season").index(run.year_starts)
    catches = {
        stock: map_slots(catch, lambda slot: by_management_year(slot, start))
        for stock, catch in fleet.catches.items()
    }
    return amended(fleet, catches=catches)


def _totals(fleets: Fleets, stock: str) -> dict[str, Quant]:
    totals = {}
    for quantity in QUOTAS_OF_A_STOCK:
        first, *others = (
            amount_of(fleet.catches[stock], quantity).sum("unit", "season", "area")
            for fleet in fleets.values()
            if stock in fleet.catches
        )
        totals[quantity] = sum(others, first)
    return totals
