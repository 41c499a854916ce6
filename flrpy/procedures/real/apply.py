"""One turn of the loop on real data: estimate and decide, with nothing hushed."""

from collections.abc import Mapping

import attrs
import numpy as np

from flrpy.assess.fit import Fit
from flrpy.basics.checks import check_kind
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.model.index import Index
from flrpy.model.life.size_limit import SizeLimit
from flrpy.model.projection.closure import Closure
from flrpy.model.records.pieces import name_of, noted
from flrpy.model.records.record import by_name, quants_in, title_of
from flrpy.model.records.slots import iterations
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.procedures.decide import STATUSES, Decided, decide
from flrpy.procedures.estimators import Seen, estimate, is_joint, names_truth
from flrpy.procedures.observed import Observed, PartsWanted
from flrpy.procedures.plan import Plan
from flrpy.procedures.protocols import Outset, Recipe, check_outset
from flrpy.procedures.real.advice import Advice, shown
from flrpy.procedures.real.data import RealData, known_in, last_index_year, observed_from
from flrpy.procedures.real.handover import Handover, source_of
from flrpy.procedures.real.in_year import (
    by_management_year,
    calendar_for,
    timing_notes,
    without_year_under_way,
)
from flrpy.procedures.real.start import Before, first_year_of, memory_from, quota_quantity
from flrpy.procedures.real.unit import indices_of, scope_of, stock_of
from flrpy.procedures.stand_ins import Perfect, Shortcut
from flrpy.procedures.view import settled
from flrpy.quant.noise import Noise
from flrpy.quant.quant import by_iteration

Indices = Index | list[Index] | tuple[Index, ...] | Mapping[str, Index] | None


def advise(
    procedure: Recipe,
    stock: Stock,
    indices: Indices,
    before: Before,
    *,
    year: int | None,
    lags: Mapping[str, int],
    seed: int,
    fall_back: bool,
) -> Advice:
    check_kind("stock", stock, Stock)
    check_kind("fall_back", fall_back, bool)
    _check_is_for_one_stock(procedure)
    whole, calendar = stock, calendar_for(procedure, stock)
    if calendar is not None:
        stock = without_year_under_way(whole)
    scope = scope_of(procedure, stock)
    named = by_name(indices, Index, "indices")
    data = known_in(year, stock, named, procedure.data_lag, lags)
    data = data._replace(indices=indices_of(scope, data.indices, named))
    given = [data.stock, data.indices, before.previous, before.allowed, before.memory]
    noise = Noise(seed=seed, iters=iterations(list(quants_in(given))))
    first_year = first_year_of(before, data.year)
    source = source_of(procedure, data.stock, data.indices)
    if before.handover is not None:
        before.handover.check_source(source)
    memory = memory_from(before, procedure, scope, data.stock, data.year, noise.iters)
    observed = observed_from(data, procedure, scope, first_year, noise)
    data = data._replace(stock=stock_of(scope, data.stock))
    if calendar is not None:
        observed = by_management_year(observed, whole, procedure, calendar)
    if first_year == data.year:
        _check_outset(procedure, observed)

    with noted(f"Step: estimator, in {data.year}"):
        fit = _fit(procedure, data, observed, scope.noise_from(noise), memory.fit)
    try:
        decided = decide(procedure, observed, fit, memory)
    except PartsWanted as wanted:
        raise FlrpyError(
            f"A piece asks for the data on {listing(map(str, wanted.units))}, and apply has those "
            "of one stock only. Apply the procedure without that piece."
        ) from None

    failure = _failure(decided, fall_back=fall_back)
    _check_obeyed(before, procedure, decided)
    last = {} if _is_default(before) else {"previous": memory.plans[-1]}
    plans = last | decided.steps | {"advice": _as_amounts(decided)} | decided.transfers
    return Advice(
        year=data.year,
        data_year=data.data_year,
        advice_years=decided.plan.years,
        fit=fit,
        steps={step: tuple(plan.targets()) for step, plan in plans.items()},
        tracked=dict(decided.notes.tracked),
        fell_back=by_iteration(1.0 * (decided.status > 0), noise.iters),
        memory=Handover.of(decided.memory, source, first_year),
        notes=(*failure, *_basis(procedure, data, fit, before), *timing_notes(observed)),
        units=stock.catch().units,
        number_units=stock.catch_n.units,
    )


def _as_amounts(decided: Decided) -> Plan:
    """The advice, with its quotas held by its relative bounds too."""
    plan = decided.plan
    levels = settled(plan, decided.view).levels
    values = {key: level for key, level in levels.items() if key.kind == "value"}
    return attrs.evolve(plan, levels=plan.levels | values)


def _check_is_for_one_stock(procedure: Recipe) -> None:
    if isinstance(procedure.stock, tuple):
        raise FlrpyError(
            "The procedure manages a list of units, and apply takes the data of one. Apply "
            "procedure.replace(stock=...) to each."
        )
    if is_joint(procedure.estimator):
        raise FlrpyError(
            f"{name_of(procedure.estimator)} fits several stocks together, and apply takes one. "
            "Fit them first, and apply procedure.replace(estimator=Perfect()) to each estimate."
        )
    for piece in (procedure.rule, *procedure.advice):
        if hasattr(piece, "parts_wanted"):
            raise FlrpyError(
                f"{name_of(piece)} needs the data on each part of the unit, and apply has those "
                "of the whole only. Apply the procedure without it."
            )


def _check_outset(procedure: Recipe, observed: Observed) -> None:
    outset = Outset(
        stock=observed.unit.stock,
        indices=observed.unit.indices,
        ended=frozenset(),
        first_year=observed.year,
        data_year=observed.data_year,
        lags=observed.lags,
    )
    if not isinstance(procedure.estimator, Perfect | Shortcut):
        check_outset(procedure.estimator, outset)
    for piece in (procedure.rule, *procedure.advice, procedure.fallback):
        check_outset(piece, outset)


def _fit(
    procedure: Recipe, data: RealData, observed: Observed, noise: Noise, previous: Fit | None
) -> Fit | None:
    """Perfect and Shortcut stood in for an assessment, so the real one takes their place."""
    estimator, stock = procedure.estimator, data.stock
    if estimator is None:
        return None
    if isinstance(estimator, Perfect | Shortcut):
        if np.isnan(stock.stock_n.sel(year=data.data_year).values).all():
            raise FlrpyError(
                f"{name_of(estimator)} stands in for an assessment, and {title_of(stock)} has no "
                f"numbers in {data.data_year}. Give the assessed stock, such as fit.stock."
            )
        return Fit(stock=stock)
    if names_truth(estimator):
        raise FlrpyError(
            f"{name_of(estimator)} asks for the truth, which is not known. Give an assessed stock "
            "to procedure.replace(estimator=Perfect())."
        )
    seen = Seen(observed.unit.stock, dict(data.indices), observed.unit.stock)
    return estimate(estimator, seen, noise, previous, quiet=False)


def _failure(decided: Decided, *, fall_back: bool) -> list[str]:
    """Refuse an advice in which a step failed, or else warn of it and give the words."""
    if not (fails := decided.status > 0).any():
        return []
    if (decided.status == STATUSES.index("estimator")).any():
        cause = "The estimator failed: it has not converged, or lacks the last year's numbers"
    else:
        steps = (step for step, plan in decided.steps.items() if plan.failed.any())
        step = next(steps, None) or next(iter(decided.transfers))
        cause = f"The step {step!r} failed: it gave a missing, negative or infinite value"
    if len(fails) > 1:
        iters = np.array(decided.plan.iters)[fails].tolist()
        cause += f", in iterations {listing(iters)}"
    if not fall_back:
        raise FlrpyError(
            f"{cause}. Check the latest data. For what the procedure would then do in a "
            "simulation, give fall_back=True."
        )
    words = f"{cause}. So THIS IS THE FALLBACK, and not the rule's advice"
    warn(f"{words}.")
    return [words]


def _check_obeyed(before: Before, procedure: Recipe, decided: Decided) -> None:
    """What was given by hand must not be passed over for being in the wrong terms."""
    quantity = quota_quantity(procedure)
    advised = {key.quantity for key in [*decided.steps.values()][-1].levels}
    is_bare = not isinstance(before.previous, Target | list | tuple | None)
    if is_bare and quantity not in advised:
        raise FlrpyError(
            f"A bare previous is taken to be {quantity}, and this advice is on "
            f"{listing(sorted(advised))}. Say which it is: previous=Target(quantity, value=...)."
        )
    if isinstance(before.memory, Mapping):
        recalled = decided.notes.recalled
        if unused := [name for name in before.memory if name not in recalled]:
            asked = listing(sorted(recalled)) if recalled else "nothing"
            warn(f"No piece recalled {listing(unused)} from the memory. They recalled {asked}.")


def _is_default(before: Before) -> bool:
    return before.previous is None and before.handover is None and before.interim is None


def _basis(procedure: Recipe, data: RealData, fit: Fit | None, before: Before) -> list[str]:
    by_end: dict[int, list[str]] = {data.data_year: ["catches"]}
    for name, index in data.indices.items():
        if (end := last_index_year(index)) is not None:
            by_end.setdefault(end, []).append(name)
    ends = "; ".join(f"{', '.join(names)} to {end}" for end, names in by_end.items())
    notes = [f"Made in {data.year}, from {ends}"]
    if fit is not None:
        last = fit.stock.sel(year=data.data_year)
        ssb, fbar = last.annual("ssb"), last.annual("fbar")
        source = name_of(procedure.estimator)
        if isinstance(procedure.estimator, Perfect | Shortcut):
            source = f"The stock as assessed, in place of {source}"
        notes.append(
            f"{source}: SSB {shown(ssb, ssb.units)} and Fbar {shown(fbar, '')} in {data.data_year}"
        )
    first = data.year + procedure.management_lag
    measures: list[Closure | SizeLimit] = [*procedure.closures, *procedure.size_limits]
    for measure in measures:
        start, end = measure.years or (first, first)
        if start < first + procedure.interval and end >= first:
            notes.append(str(measure))
    if _is_default(before):
        notes.append("No previous advice was given, so the latest data stand in for it")
    return notes
