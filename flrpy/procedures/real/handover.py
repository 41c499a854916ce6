"""What one year's advice leaves for the next: as it is saved, and as it is given by hand."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import attrs
import numpy as np

from flrpy.assess.fit import Fit
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.model.checks.scale import mass_units, unlike
from flrpy.model.index import Index
from flrpy.model.records.pieces import describe
from flrpy.model.records.record import Record
from flrpy.model.records.structure import fecundity_of
from flrpy.model.stock import Stock
from flrpy.model.target import Target, as_targets
from flrpy.procedures.memory import Memory
from flrpy.procedures.notes import Notes, Remembered
from flrpy.procedures.plan import Plan
from flrpy.procedures.protocols import Recipe
from flrpy.quant.axes import Labels
from flrpy.quant.quant import Quant, by_iteration

Earlier = Quant | float | Target | Sequence[Target]  # An advice: the amount, or its targets.
Planned = tuple[Target, ...]


class Source(NamedTuple):
    """What an advice was made of and by. `units` are those of each kind of amount in its data."""

    stock: str
    procedure: tuple[str, ...]
    units: dict[str, str]


def source_of(procedure: Recipe, stock: Stock, indices: Mapping[str, Index]) -> Source:
    pieces = (procedure.estimator, procedure.rule, *procedure.advice)
    timing = (procedure.data_lag, procedure.management_lag, procedure.interval)
    words = (
        # An object's default repr holds its address, which differs from run to run.
        *(
            re.sub(" at 0x[0-9a-fA-F]+", "", describe(piece))
            for piece in pieces
            if piece is not None
        ),
        "Data lag {}, management lag {} and interval {}".format(*timing),
        f"It manages {procedure.stock or 'the whole stock'}",
    )
    units = {"catch": stock.catch().units, "numbers": stock.catch_n.units}
    units["SSB"] = mass_units(stock.catch_n, fecundity_of(stock))
    units |= {f"index {name!r}": index.index.units for name, index in indices.items()}
    return Source(stock.name, words, units)


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Handover(Record):
    """A Memory in terms that a file can hold. `remembered` is what the pieces remember."""

    stock: str
    first_year: int
    next_year: int  # The first year that has no advice yet.
    advice: tuple[Planned, ...]
    allowed: tuple[Planned, ...]
    steps: tuple[Planned, ...]
    unadvised: Quant
    fit: Fit | None
    remembered: dict[str, Quant]
    known: dict[str, Quant]
    procedure: tuple[str, ...] = ()
    units: dict[str, str] = attrs.field(factory=dict)

    @classmethod
    def of(cls, memory: Memory, source: Source, first_year: int) -> Self:
        last = memory.plans[-1]
        kept = memory.remembered
        return cls(
            stock=source.stock,
            procedure=source.procedure,
            units=source.units,
            first_year=first_year,
            next_year=last.years.stop,
            advice=_planned(memory.plans),
            allowed=_planned(memory.allowed),
            steps=_planned(memory.steps),
            unadvised=by_iteration(1.0 * memory.unadvised, last.iters),
            fit=memory.fit,
            remembered={name: kept[name].value for name in kept},
            known={name: by_iteration(1.0 * kept[name].known, last.iters) for name in kept},
        )

    def check_source(self, now: Source) -> None:
        """Refuse data in other units, and warn of another stock or procedure."""
        for name, units in now.units.items():
            if unlike(earlier := self.units.get(name, ""), units):
                raise FlrpyError(
                    f"The memory has the {name} in {earlier!r}, and these data have it in "
                    f"{units!r}. Values are never rescaled, so convert the data, or give previous "
                    "and the memory by hand."
                )
        if self.stock != now.stock:
            warn(f"The memory is of {self.stock!r}, and the data of {now.stock!r}.")
        if self.procedure and tuple(self.procedure) != now.procedure:
            gone = [words for words in self.procedure if words not in now.procedure]
            new = [words for words in now.procedure if words not in self.procedure]
            warn(
                f"The memory is of another procedure. That had: {'; '.join(gone) or 'no more'}. "
                f"This has: {'; '.join(new) or 'no more'}. To start afresh, give only previous."
            )

    def as_memory(self, iters: Labels) -> Memory:
        if self.unadvised.labels("iter") != iters:
            raise FlrpyError(
                f"The memory has iterations {listing(self.unadvised.labels('iter'))}, and the "
                f"data have {listing(iters)}. Give data with the same."
            )
        plans = _plans(self.advice, iters)
        return Memory(
            plans=plans,
            allowed=_plans(self.allowed, iters),
            standing=plans[-1],
            unadvised=self.unadvised.values.ravel() == 1,
            steps=_plans(self.steps, iters),
            fit=self.fit,
            remembered={
                name: Remembered(value, self.known[name].values.ravel() == 1)
                for name, value in self.remembered.items()
            },
        )

    def _title(self) -> str:
        return f"Memory for the advice for {self.next_year}"

    def _facts(self) -> list[str]:
        return [f"The procedure was first applied in {self.first_year}"]

    def _quants_shown(self) -> dict[str, Quant]:
        return self.remembered


def _planned(plans: Sequence[Plan]) -> tuple[Planned, ...]:
    return tuple(tuple(plan.targets()) for plan in plans if plan.levels)


def _plans(planned: Sequence[Planned], iters: Labels) -> tuple[Plan, ...]:
    """A level that is missing here does not apply, and is no failure."""
    plans = (Plan.of(targets, _years_of(targets), iters) for targets in planned)
    return tuple(attrs.evolve(plan, failed=np.zeros(len(iters), bool)) for plan in plans)


def _years_of(targets: Sequence[Target]) -> range:
    years = [year for target in targets for year in target.years or ()]
    return range(min(years), max(years) + 1)


def earlier_targets(given: Earlier, quantity: str, year: int) -> list[Target]:
    """Advice that ends in a year. A bare amount is of the `quantity`."""
    if not isinstance(given, Target | list | tuple):
        given = Target(quantity, value=given)  # type: ignore[arg-type]
    targets = [target.replace(years=target.years or year) for target in as_targets(given, "It")]
    if (years := _years_of(targets))[-1] != year:
        raise FlrpyError(
            f"It is for {listing(years)}, and must end in {year}, the year before the new advice."
        )
    return targets


def earlier_plan(targets: Sequence[Target], iters: Labels) -> Plan:
    plan = Plan.of(targets, _years_of(targets), iters)
    if plan.failed.any():
        raise FlrpyError("It has a missing or negative value. Give a number for every iteration.")
    return plan


def by_hand(given: Mapping[str, Quant | float], iters: Labels) -> dict[str, Remembered]:
    notes = Notes(range(0), iters, {})
    for name, value in given.items():
        notes.remember(name, value)
    return notes.remembered
