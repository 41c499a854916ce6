"""An operating model's past as results keep it, with the points that they are judged against."""

from __future__ import annotations

import numpy as np

from flrpy.basics.errors import warn
from flrpy.loop.run import BARE, History
from flrpy.model.checks.scale import check_bmsy
from flrpy.model.records.names import for_each
from flrpy.model.records.record import amended, in_years, quants_in
from flrpy.model.records.slots import iterations
from flrpy.operating.assumptions import assumptions_of
from flrpy.operating.equilibrium import Lasting
from flrpy.operating.feedback import acting_on
from flrpy.operating.fished import past_of
from flrpy.operating.operating_model import OperatingModel
from flrpy.quant.quant import Quant, as_quant, by_iteration


def _reference(om: OperatingModel, name: str, lasting: Lasting) -> dict[str, Quant]:
    """Worked out for each run from the latest biology that it uses, so they cannot go stale."""
    past = past_of(om, name)
    ssb = past.annual("ssb")
    given = {k: for_each(k, getattr(om, k), om.biols, None)[name] for k in ("blim", "bmsy", "fmsy")}
    set_points = {k: as_quant(value) for k, value in given.items() if value is not None}
    at_msy = dict.fromkeys(("fmsy", "bmsy", "msy", "ssb0"), np.full(1, np.nan))
    model = lasting.equilibrium(name)
    if model.immortal():
        warn(f"{name!r} has no reference points, as m is 0 in its plus group. Fill in m.")
    else:
        fmsy = set_points["fmsy"].values.ravel() if "fmsy" in set_points else model.f_msy()
        best, ssb0 = model.at(fmsy), model.at(np.zeros(1))["ssb"]
        alive = np.where((best["ssb"] > 0) & model.selectivity.any((0, 1, 2, 3)), 1, np.nan)
        at_msy = {
            "fmsy": fmsy,
            "bmsy": best["ssb"] * alive,
            "msy": best["yield"] * alive,
            "ssb0": np.where(ssb0 > 0, ssb0, np.nan),
        }
    if acting_on(name, om.feedback):
        at_msy |= dict.fromkeys(("msy", "ssb0"), np.full(1, np.nan))
        if not set_points.keys() >= {"fmsy", "bmsy"}:
            warn(
                f"The Fmsy and Bmsy of {name!r} are of its usual biology, and leave out the "
                "model's feedback. Give the operating model both fmsy and bmsy."
            )
    if "bmsy" not in set_points:
        check_bmsy(at_msy["bmsy"], past)
    iters = iterations(quants_in([om.biols[name], om.fleets, om.deviances, set_points]))
    # No SSB is below zero, so a Blim of zero would hide all risk.
    points = {"blim": ssb.where(ssb > 0).min("year", skipna=True)}
    points |= {key: by_iteration(values, iters) for key, values in at_msy.items()} | set_points
    units = {"fmsy": "f", "msy": past.landings().units}
    return {k: q.with_units(q.units or units.get(k, ssb.units)) for k, q in points.items()}


def history_of(om: OperatingModel, future: range) -> History:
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
    lasting = Lasting(om, future[-1])
    if recruitment := lasting.recruitment_note():
        notes["Reference points"] += f"; at equilibrium, {recruitment}"
    return History(
        biols={k: amended(in_years(biol, past), **BARE) for k, biol in om.biols.items()},
        fleets={name: in_years(fleet, past) for name, fleet in om.fleets.items()},
        reference={name: _reference(om, name, lasting) for name in om.biols},
        assumptions=assumptions_of(om) | notes,
    )
