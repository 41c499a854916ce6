"""An operating model's past as results keep it, with the points that they are judged against."""

from __future__ import annotations

import numpy as np

from flrpy.basics.errors import warn
from flrpy.loop.run import BARE, History
from flrpy.model.checks.scale import check_bmsy
from flrpy.model.records.names import for_each
from flrpy.model.records.record import amended, in_years, quants_in
from flrpy.model.records.slots import iterations
from flrpy.model.yearly_points import as_series, with_their_units
from flrpy.operating.assumptions import assumptions_of
from flrpy.operating.equilibrium import Lasting
from flrpy.operating.feedback import acting_on
from flrpy.operating.fished import past_of
from flrpy.operating.operating_model import OperatingModel
from flrpy.operating.points import Yearly, in_every_year, is_by_year, points_of
from flrpy.quant.axes import YEAR, Labels
from flrpy.quant.quant import Quant, by_iteration


def _reference(
    om: OperatingModel, name: str, future: range, basis: Lasting | Yearly, iters: Labels
) -> dict[str, Quant]:
    """Worked out for each run from the latest biology that it uses, so they cannot go stale."""
    past = past_of(om, name)
    ssb, years = past.annual("ssb"), range(past.years[0], future.stop)
    given = {k: for_each(k, getattr(om, k), om.biols, None)[name] for k in ("blim", "bmsy", "fmsy")}
    set_points = {
        key: in_every_year(key, value, years, future[0])
        for key, value in given.items()
        if value is not None
    }
    held = iterations(quants_in([om.biols[name], om.fleets, om.deviances, set_points]))
    at_msy = _at_msy(basis, name, set_points.get("fmsy"), years, held if len(held) > 1 else iters)
    if acting_on(name, om.feedback):
        at_msy |= dict.fromkeys(("msy", "ssb0"), by_iteration(np.full(1, np.nan), held))
        if not set_points.keys() >= {"fmsy", "bmsy"}:
            warn(
                f"The Fmsy and Bmsy of {name!r} are of its usual biology, and leave out the "
                "model's feedback. Give the operating model both fmsy and bmsy."
            )
    if "bmsy" not in set_points:
        check_bmsy(np.fmax.reduce(at_msy["bmsy"].values, YEAR).ravel(), past)
    # No SSB is below zero, so a Blim of zero would hide all risk.
    points = {"blim": ssb.where(ssb > 0).min("year", skipna=True)} | at_msy | set_points
    return with_their_units(points, past)


def _at_msy(
    basis: Lasting | Yearly, name: str, fmsy: Quant | None, years: range, iters: Labels
) -> dict[str, Quant]:
    """They are by year if the `basis` is, or an `fmsy` that is given."""
    if isinstance(basis, Lasting) and (fmsy is None or not is_by_year(fmsy)):
        points = points_of(basis, name, None if fmsy is None else fmsy.values.ravel())
        return {key: by_iteration(values, iters) for key, values in points.items()}
    rows = []
    for row, year in enumerate(years):
        level = None if fmsy is None else fmsy.values[0, row if is_by_year(fmsy) else 0].ravel()
        lasting = basis if isinstance(basis, Lasting) else basis.lasting(year)
        rows.append(points_of(lasting, name, level))
    return as_series(rows, years, iters)


def history_of(om: OperatingModel, future: range, iters: Labels, yearly: Yearly | None) -> History:
    """With `yearly`, the points are those of each year."""
    past = range(next(iter(om.biols.values())).years[0], future[0])
    sources = {
        "Blim": "the lowest past SSB" if om.blim is None else "as given",
        "Bmsy": "the SSB at which Fmsy would hold the stock" if om.bmsy is None else "as given",
        "Fmsy": "the F with the highest lasting yield in this model"
        if om.fmsy is None
        else "as given",
    }
    notes = {"Reference points": "; ".join(f"{k} is {v}" for k, v in sources.items())}
    if om.feedback:
        notes["Reference points"] += (
            ". Under feedback, MSY and the unfished SSB are not known, and any Fmsy or Bmsy that "
            "is not given is that of the usual biology"
        )
    basis = yearly or Lasting(om, future[-1])
    if isinstance(basis, Lasting) and (recruitment := basis.recruitment_note()):
        notes["Reference points"] += f"; at equilibrium, {recruitment}"
    return History(
        biols={k: amended(in_years(biol, past), **BARE) for k, biol in om.biols.items()},
        fleets={name: in_years(fleet, past) for name, fleet in om.fleets.items()},
        reference={name: _reference(om, name, future, basis, iters) for name in om.biols},
        assumptions=assumptions_of(om) | notes,
    )
