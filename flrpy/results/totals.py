"""The yearly totals of a run, which are all that its statistics and plots need."""

from collections.abc import Mapping, Sequence

from flrpy.loop.run import FleetTotals, Run
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.records.record import amended
from flrpy.model.stock import stock_of
from flrpy.model.stock_data import SERIES
from flrpy.quant.quant import Quant
from flrpy.results.management_years import managed_quota_of
from flrpy.results.quotas import Fleets, counts_advised, quota_of

DETAILS = ("ages", "indices", "decisions")


def kept(run: Run, past: Fleets, hidden: Mapping[str, Quant], keep: Sequence[str] = DETAILS) -> Run:
    """The run with its totals, and with only those details that are wanted."""
    by_fleet = {name: _of_fleet(fleet) for name, fleet in run.fleets.items()}
    totals = {name: _of_stock(run, past, name, by_fleet, hidden) for name in run.biols}
    run = amended(run, totals=totals, by_fleet=by_fleet, kept=tuple(keep))
    if "ages" not in keep:
        run = amended(run, biols={}, fleets={})
    if "indices" not in keep:
        units = {name: amended(unit, indices={}) for name, unit in run.units.items()}
        run = amended(run, indices={}, units=units)
    if "decisions" not in keep:
        run = amended(run, decisions=())
    return run


def _of_fleet(fleet: Fleet) -> FleetTotals:
    totals = FleetTotals(effort=fleet.effort.sum("season", "area"), stocks={})
    for stock, catch in fleet.catches.items():
        totals["stocks"][stock] = {"catch": catch.catch().sum("unit", "season", "area")}
        if catch.released_n is not None:
            totals["stocks"][stock]["released"] = catch.released().sum("unit", "season", "area")
        if fleet.prices is not None:
            totals["stocks"][stock]["revenue"] = fleet.revenue(stock)
    if fleet.prices is not None:
        totals["profit"] = fleet.profit()
    return totals


def _of_stock(
    run: Run, past: Fleets, name: str, by_fleet: dict[str, FleetTotals], hidden: Mapping[str, Quant]
) -> dict[str, Quant]:
    stock = stock_of(run.biols[name], run.fleets)
    totals = {key: stock.annual(key) for key in (*SERIES, *counts_advised(run))}
    if run.year_starts is None:
        totals |= quota_of(run, past, name, totals, hidden)
    else:
        totals |= managed_quota_of(run, past, name, hidden)
    statuses = [unit.status for unit in run.units.values() if name in unit.populations]
    totals["failed"] = (sum(statuses, 0 * run.status) if run.units else run.status) > 0
    if run.quotas:
        flags = [quotas[name]["choke"] for quotas in run.quotas.values() if name in quotas]
        totals["choke"] = sum(flags, 0 * run.status) > 0
    fleets = by_fleet.values()
    if all("profit" in fleet for fleet in fleets):
        earned = [fleet["stocks"][name]["revenue"] for fleet in fleets if name in fleet["stocks"]]
        totals["revenue"] = sum(earned, 0 * run.status)
        totals["profit"] = sum((fleet["profit"] for fleet in fleets), Quant(0))
    return totals
