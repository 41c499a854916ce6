"""What is fished where no procedure has advised: before the first advice, or with no procedure."""

from collections.abc import Sequence

import numpy as np

from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.model.checks.scale import check_units
from flrpy.model.layout import Layout
from flrpy.model.records.record import title_of
from flrpy.model.target import Target, as_targets
from flrpy.observation.units import Scope
from flrpy.operating.operating_model import OperatingModel
from flrpy.procedures.plan import Plan
from flrpy.quant.axes import Labels
from flrpy.quant.quant import Quant

Interim = Target | Sequence[Target] | None
_NOTABLE = 0.1  # A new selectivity or pattern of effort may shift its level by this share.


def interim_plan(om: OperatingModel, given: Interim, years: range, iters: Labels) -> Plan:
    """By default, one stock's last Fbar, or with several, each fleet's last effort."""
    if given is None and len(om.biols) == 1:
        given = Target("fbar", value=1, relative=True)
    elif given is None:
        given = [Target("effort", value=1, relative=True, fleet=name) for name in om.fleets]
    targets = as_targets(given, "interim")
    check_units(targets, om.biols, om.fleets)
    plan = Plan.of(interim_targets(targets, years), years, iters)
    if plan.failed.any():
        raise FlrpyError("It has a missing or negative value. Give a number for every iteration.")
    return plan


def interim_targets(targets: Sequence[Target], years: range) -> list[Target]:
    """One for each of these years that it covers."""
    return [
        target.replace(years=year)
        for target in targets
        for year in target.years or years
        if year in years
    ]


def standing_plan(interim: Plan, scope: Scope, layout: Layout) -> Plan:
    """Among several units, each falls back on its own part of the interim alone."""
    quantity = "catch" if scope.lumped else "fbar"
    steady = scope.aimed(Target(quantity, value=1, relative=True, years=interim.years))
    for_unit = [
        target
        for target in interim.targets()
        if target.quantity != "effort" and (layout.counted(target) == layout.counted(steady)).all()
    ]
    return Plan.of(for_unit or [steady], interim.years, interim.iters)


def check_used(targets: Target | Sequence[Target], what: str, years: Sequence[int]) -> None:
    for target in as_targets(targets, what):
        if target.years is not None and not set(target.years) & set(years):
            warn(
                f"{title_of(target)} for {listing(target.years)} has no effect, as {what} can "
                f"apply only in {listing(sorted(set(years)))}. Change its years, or leave it out."
            )


def check_default(om: OperatingModel, what: str, years: range) -> None:
    """Warn where fishing as in the last year would take the place of what the model holds."""
    model_years = next(iter(om.biols.values())).years
    past = range(model_years[0], years[0])
    held = [year for year in years if year <= model_years[-1]]
    if "Hindsight" in om.notes or not held:
        return
    for name, fleet in om.fleets.items():
        effort = fleet.effort.sum("season", "area")
        last = effort.sel(year=past[-1]).values
        usual = effort.sel(year=past[-om.average :]).mean("year").values
        changed = (np.abs(effort.sel(year=held).values - usual) > _NOTABLE * usual) & (last > 0)
        if changed.any() and _is_carried_on(effort, past, held):
            changed[:] = False
        catches = [catch.catch_n.sel(year=held).values for catch in fleet.catches.values()]
        if changed.any() or any((caught > 0).any() for caught in catches):
            warn(
                f"The default {what} is to fish as in {past[-1]}, and that takes the place of "
                f"the {'effort or F' if changed.any() else 'catch'} that {name!r} was given "
                f"for {listing(held)}. Say what is fished, with {what}=Target(...)."
            )


def _is_carried_on(effort: Quant, past: range, held: list[int]) -> bool:
    """Whether it is only the mean of some last years, as where `average` was changed later."""
    means = (effort.sel(year=range(first, past.stop)).mean("year") for first in past)
    return any(np.allclose(effort.sel(year=held).values, mean.values, atol=0) for mean in means)
