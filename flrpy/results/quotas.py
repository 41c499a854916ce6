"""What one stock's quota was, whatever areas, fleets or other stocks the advice was for."""

from collections.abc import Mapping

import numpy as np

from flrpy.dynamics.equations import Array, ratio
from flrpy.dynamics.year import COUNTS, QUOTAS_OF_A_STOCK
from flrpy.loop.run import Decision, Run
from flrpy.model.catches import amount_of
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.records.pieces import as_names
from flrpy.model.records.record import amended, in_years
from flrpy.procedures.plan import held
from flrpy.quant.axes import axes_of
from flrpy.quant.quant import Quant, by_year, wrap

Fleets = Mapping[str, Fleet]


def quota_of(
    run: Run, past: Fleets, stock: str, series: dict[str, Quant], hidden: Mapping[str, Quant]
) -> dict[str, Quant]:
    """The advice on its "catch" and on its "landings", as "catch quota" and so on.

    One that was never advised is left out. Outside the advice's areas, fleets or years, the amount
    seen counts. A quota for several stocks counts by this one's share of what was caught under it.
    One that limits a part of another adds nothing to it. `past` has the fleets' earlier years.
    """
    quotas = {}
    for quantity in QUOTAS_OF_A_STOCK:
        advice = [
            _as_amount(run, past, decision, hidden)
            for decision in run.decisions
            if decision.step in ("interim", "advice")
            and decision.quantity == quantity
            and stock in _stocks(run, decision)
        ]
        if values := [_held(run, value, advice) for value in advice if value.kind == "value"]:
            unseen = hidden[stock].sel(year=run.status.years) if stock in hidden else Quant(1)
            total = _summed(run, stock, values, series[quantity], unseen)
            on_total = [bound for bound in advice if _is_whole(run, bound)]
            quotas[f"{quantity} quota"] = _within(total, on_total)
    return quotas


def counts_advised(run: Run) -> list[str]:
    """The quantities in numbers that `quota_of` needs among its series."""
    advised = {decision.quantity for decision in run.decisions}
    return [name for name in QUOTAS_OF_A_STOCK if name in COUNTS and name in advised]


def _as_amount(run: Run, past: Fleets, decision: Decision, hidden: Mapping[str, Quant]) -> Decision:
    """A relative level, times what was reported as caught a year earlier."""
    if not decision.relative:
        return decision
    years = range(run.status.years[0] - 1, run.status.years[-1])
    last_past = {name: in_years(fleet, years[:1]) for name, fleet in past.items()}
    base = np.zeros((len(years), run.status.iters))
    for stock in _stocks(run, decision):
        caught = np.empty(base.shape)
        caught[:1] = _caught(last_past, decision, stock)
        caught[1:] = _caught(run.fleets, decision, stock)[:-1]
        unseen = hidden[stock].sel(year=years).values[0, :, 0, 0, 0] if stock in hidden else 1
        base += caught / unseen
    level = decision.level * by_year(base, run.status.years, run.status.labels("iter"))
    return amended(decision, level=level, relative=False)


def _held(run: Run, value: Decision, advice: list[Decision]) -> Decision:
    """A value within the bounds that were set on the same fishing."""

    def subject(decision: Decision) -> tuple[object, ...]:
        return _stocks(run, decision), decision.fleet, decision.season, decision.area

    bounds = [decision for decision in advice if subject(decision) == subject(value)]
    return amended(value, level=_within(value.level, bounds))


def _within(amount: Quant, decisions: list[Decision]) -> Quant:
    level = amount.values
    for bound in decisions:
        if bound.kind != "value":
            level = held(level, bound.kind, bound.level.values)
    return wrap(level, axes_of(amount), amount.units)


def _summed(run: Run, stock: str, advice: list[Decision], taken: Quant, unseen: Quant) -> Quant:
    """It is missing where there was no advice at all."""
    values = (taken / unseen).values.copy()
    future = values[0, :, 0, 0, 0]
    advised = np.zeros(future.shape, bool)
    # A quota on this stock alone comes last, and so stands beside one that it shares with others.
    for quota in sorted(advice, key=lambda decision: _is_whole(run, decision)):
        stocks, level = _stocks(run, quota), quota.level.values[0, :, 0, 0, 0]
        for wider in (other for other in advice if _lies_within(run, quota, other)):
            level = np.where(np.isfinite(wider.level.values[0, :, 0, 0, 0]), np.nan, level)
        if not _is_whole(run, quota):
            caught = {name: _caught(run.fleets, quota, name) for name in stocks}
            share = ratio(caught[stock], sum(caught.values(), np.zeros(1)), 1 / len(stocks))
            level = future - caught[stock] / unseen.values[0, :, 0, 0, 0] + level * share
        np.copyto(future, level, where=np.isfinite(level))
        advised |= np.isfinite(level)
    future[~advised] = np.nan
    return wrap(values, axes_of(taken), taken.units)


def quota_series(
    series: dict[str, Quant], hidden: Quant | float, first_advice: int
) -> dict[str, Quant]:
    """In all years: the `quota`, or else the amount seen, and what was `taken` under it.

    It is on catch or landings, in weight or numbers: whichever was most advised after the interim.
    """
    given = {k: series[f"{k} quota"] for k in QUOTAS_OF_A_STOCK if f"{k} quota" in series}
    if not given:
        return {"quota": series["catch"] / hidden, "taken": series["catch"]}
    advised = {key: quota.sel(year=slice(first_advice, None)) for key, quota in given.items()}
    quantity = max(advised, key=lambda key: np.isfinite(advised[key].values).sum())
    seen, quota = series[quantity] / hidden, given[quantity].values
    values = seen.values.copy()
    np.copyto(values[:, -quota.shape[1] :], quota, where=np.isfinite(quota))
    return {"quota": wrap(values, axes_of(seen), seen.units), "taken": series[quantity]}


def _is_whole(run: Run, decision: Decision) -> bool:
    """Whether it is for one stock, in all its fleets, seasons and areas."""
    parts = (decision.fleet, decision.season, decision.area)
    return len(_stocks(run, decision)) == 1 and parts == (None, None, None)


def _lies_within(run: Run, part: Decision, wider: Decision) -> bool:
    """Whether one quota only limits some fleets, seasons or areas of another on the same stocks."""
    scopes = [(_named(part, dim), _named(wider, dim)) for dim in ("fleet", "season", "area")]
    inside = all(not outer or (inner and inner <= outer) for inner, outer in scopes)
    narrower = any(inner != outer for inner, outer in scopes)
    return inside and narrower and set(_stocks(run, part)) == set(_stocks(run, wider))


def _named(decision: Decision, dim: str) -> set[str]:
    """The fleets, seasons or areas that it names. None stands for all."""
    return set(map(str, as_names(getattr(decision, dim)) or ()))


def _stocks(run: Run, decision: Decision) -> tuple[str, ...]:
    fished = run.biols if decision.fleet is None else run.fleets[decision.fleet].catches
    return tuple(map(str, as_names(decision.stock) or ())) or tuple(fished)[:1]


def _caught(fleets: Fleets, decision: Decision, stock: str) -> Array:
    """By year and iteration, in the fleets, seasons and areas that the decision was for."""
    total = np.zeros(1)
    for name, fleet in fleets.items():
        if stock in fleet.catches and decision.fleet in (None, name):
            part = amount_of(fleet.catches[stock], decision.quantity)
            for dim in ("season", "area"):
                if wanted := as_names(getattr(decision, dim)):
                    labels = [label for label in part.labels(dim) if str(label) in map(str, wanted)]
                    part = part.sel(**{dim: labels})
            total = total + part.values.sum((0, 2, 3, 4))
    return total
