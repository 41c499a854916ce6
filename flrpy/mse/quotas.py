"""What one stock's quota was, whatever areas, fleets or other stocks the advice was for."""

import numpy as np

from flrpy.dynamics.equations import Array, ratio
from flrpy.model.pieces import as_names
from flrpy.mse.run import Decision, Run
from flrpy.quant.quant import Quant, wrap


def quota_of(run: Run, stock: str, series: dict[str, Quant], hidden: Quant | float) -> Quant:
    """The advice on its catch or landings, plus the amount seen wherever there was none.

    A quota for several stocks counts by this one's share of what was caught under it.
    """
    advice = [
        one
        for one in run.decisions
        if one.step in ("interim", "advice")
        and one.quantity in ("catch", "landings")
        and (one.kind, one.relative) == ("value", False)
        and stock in _stocks(run, one)
    ]
    quantity = advice[-1].quantity if advice else "catch"
    taken = series[quantity] / hidden
    values = taken.values.copy()
    future = values[0, -len(run.status.years) :, 0, 0, 0]
    unseen = (Quant(1, year=taken.years) * hidden).values[0, -len(future) :, 0, 0, 0]
    for one in (one for one in advice if one.quantity == quantity):
        stocks, level = _stocks(run, one), one.level.values[0, :, 0, 0, 0]
        if (stocks, one.fleet, one.season, one.area) != ((stock,), None, None, None):
            caught = {name: _caught(run, one, name) for name in stocks}
            share = ratio(caught[stock], sum(caught.values(), np.zeros(1)), 1 / len(stocks))
            level = future - caught[stock] / unseen + level * share
        np.copyto(future, level, where=np.isfinite(level))
    return wrap(values, taken._axes, taken.units)


def _stocks(run: Run, decision: Decision) -> tuple[str, ...]:
    fished = run.biols if decision.fleet is None else run.fleets[decision.fleet].catches
    return as_names(decision.stock) or tuple(fished)[:1]


def _caught(run: Run, decision: Decision, stock: str) -> Array:
    """By year and iteration, in the fleets, seasons and areas that the decision was for."""
    total = np.zeros(1)
    for name, fleet in run.fleets.items():
        if stock in fleet.catches and decision.fleet in (None, name):
            part = getattr(fleet.catches[stock], decision.quantity)()
            for dim in ("season", "area"):
                if wanted := as_names(getattr(decision, dim)):
                    own = [x for x in part.labels(dim) if str(x) in map(str, wanted)]
                    part = part.sel(**{dim: own})
            total = total + part.values.sum((0, 2, 3, 4))
    return total
