"""What is kept of an operating model's past, and of each procedure's run on it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from flrpy.model import reference
from flrpy.model.biol import Biol
from flrpy.model.convert import in_years
from flrpy.model.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.projection import for_each
from flrpy.model.record import Record, iterations, quants_in
from flrpy.mse.plan import by_year
from flrpy.quant.axes import ITER, YEAR
from flrpy.quant.quant import Quant, as_quant, by_iteration, wrap

if TYPE_CHECKING:
    from flrpy.mse.manager import Manager
    from flrpy.mse.operating_model import OperatingModel


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class History(Record):
    """The years that all procedures share, and by stock the points that they are judged against."""

    biols: dict[str, Biol]
    fleets: dict[str, Fleet]
    reference: dict[str, dict[str, Quant]]
    assumptions: dict[str, str]

    @classmethod
    def of(cls, om: OperatingModel, future: range) -> History:
        past = range(next(iter(om.biols.values())).years[0], future[0])
        sources = {
            "Blim": "the lowest past SSB" if om.blim is None else "as given",
            "Bmsy": "the model's own" if om.bmsy is None else "as given",
            "Fmsy": "the model's own" if om.fmsy is None else "as given",
        }
        notes = {"Reference points": "; ".join(f"{k} is {v}" for k, v in sources.items())}
        return cls(
            biols={k: in_years(biol, past)._with(recruitment=None) for k, biol in om.biols.items()},
            fleets={name: in_years(fleet, past) for name, fleet in om.fleets.items()},
            reference={name: _reference(om, name, future[-1]) for name in om.biols},
            assumptions=om._assumptions() | notes,
        )


def _reference(om: OperatingModel, name: str, last: int) -> dict[str, Quant]:
    """Worked out for each run from the latest biology that it uses, so they cannot go stale."""
    stock, sr = om.stock(name), om.biols[name].recruitment
    assert sr is not None
    stock = stock.sel(year=slice(None, min(last, stock.years[-1])))
    ssb = om._past(name).annual("ssb")
    points = {"blim": ssb.min("year", skipna=True)}
    unknown = np.full(1, np.nan)
    found = {"fmsy": unknown, "bmsy": unknown, "msy": unknown, "ssb0": unknown}
    if (stock.fbar().values > 0).any(tuple(range(ITER))).all():
        model = reference.equilibrium_of(stock, sr, om.average)
        best, virgin = model.at(model.f_msy()), model.at(np.zeros(1))
        found = {
            "fmsy": best["fbar"],
            "bmsy": best["ssb"],
            "msy": best["yield"],
            "ssb0": virgin["ssb"],
        }
    iters = iterations(quants_in([stock, sr.params]))
    points |= {point: by_iteration(values, iters) for point, values in found.items()}
    for point in ("blim", "bmsy", "fmsy"):
        if (given := for_each(point, getattr(om, point), om.biols, None)[name]) is not None:
            points[point] = as_quant(given)
    return {
        k: q if q.units else q.with_units("f" if k == "fmsy" else ssb.units)
        for k, q in points.items()
    }


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Decision(Record):
    """What one step set, by the year it was for. `kind` is "value", "min" or "max"."""

    step: str
    quantity: str
    stock: str | None
    fleet: str | None
    season: int | str | None
    relative: bool
    kind: str
    level: Quant


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Run(Record):
    """The simulated years under one procedure."""

    stock: str
    first_advice: int
    biols: dict[str, Biol]
    fleets: dict[str, Fleet]
    indices: dict[str, Index]
    perceived: dict[str, Quant]
    decisions: tuple[Decision, ...]
    status: Quant
    target_missed: Quant

    @classmethod
    def of(cls, manager: Manager) -> Run:
        run, observer = manager.run, manager.observer
        years, iters = run.years, run.iters
        whole = observer.truth(range(run.all_years[0], years[-1] + 1))
        last = whole.sel(year=years[-1])
        return cls(
            stock=observer.name,
            first_advice=years[0] + manager.procedure.management_lag,
            biols={k: _kept(biol, years)._with(recruitment=None) for k, biol in run.biols.items()},
            fleets={name: _kept(fleet, years) for name, fleet in run.fleets.items()},
            indices=observer.data(whole)[1],
            perceived={
                name: by_year(table, manager.perceived_years, iters, last.annual(name).units)
                for name, table in manager.perceived.items()
            },
            decisions=tuple(
                Decision(step=step, level=by_year(table, years, iters), **key._asdict())
                for (step, key), table in manager.decisions.items()
            ),
            status=by_year(manager.status, years, iters),
            target_missed=run.target_missed().sel(year=years),
        )


def _kept(record: Any, years: range) -> Any:
    """A copy of some years, so that the engine's arrays can be freed."""
    return in_years(record, years)._map(lambda q: wrap(q.values.copy(), q._axes, q.units))


def joined(past: Quant, future: Quant) -> Quant:
    """One Quant after the other in time."""
    axes = future._axes.put(YEAR, range(past.years[0], future.years[-1] + 1))
    axes = axes.put(ITER, iterations([past, future]))
    values = np.empty(axes.shape)
    values[:, : past.shape[YEAR]], values[:, past.shape[YEAR] :] = past.values, future.values
    return wrap(values, axes, future.units)


def joined_slots(past: Any, future: Any) -> Any:
    """A Stock, Biol, Catch or Fleet over both spans of years."""
    slots: dict[str, Any] = {k: joined(getattr(past, k), q) for k, q in future._quants().items()}
    if isinstance(future, Fleet):
        slots["catches"] = {k: joined_slots(past.catches[k], c) for k, c in future.catches.items()}
    return future._with(**slots)
