"""Advice: what a procedure makes of real data, and how it got there."""

from collections.abc import Iterable, Mapping

import attrs
import numpy as np
import pandas as pd

from flrpy.assess.fit import Fit
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.dynamics.year import CATCHES, COUNTS
from flrpy.model.records.pieces import as_names
from flrpy.model.records.record import Record, slots_of
from flrpy.model.target import Target
from flrpy.procedures.real.handover import Handover, Planned
from flrpy.quant.display import number
from flrpy.quant.quant import Quant

_PLACES = ("stock", "fleet", "season", "area")


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Advice(Record):
    """What `Procedure.apply` returns. It was made in `year`, from catches up to `data_year`.

    `fit` is the estimator's. `steps` has the Targets after each step, by name, of which "advice"
    is the result. `tracked` is what the pieces tracked, and `memory` is for next year's call.
    `fell_back` is 1 in an iteration in which a step failed. `notes` say what it rests on.
    """

    year: int
    data_year: int
    advice_years: range
    fit: Fit | None
    steps: dict[str, Planned]
    tracked: dict[str, Quant]
    fell_back: Quant
    memory: Handover
    notes: tuple[str, ...]
    _units: str  # Of the catch.
    _number_units: str = ""

    @property
    def targets(self) -> Planned:
        """The advice, with any bounds."""
        return self.steps["advice"]

    @property
    def value(self) -> Quant:
        """The amount advised, by year, if there is just one: within bounds, before transfers."""
        return self._amount(self.targets)

    @property
    def allowed(self) -> Quant:
        """The amount that may be fished: `value`, after any banking and borrowing."""
        return self._amount([*self.steps.values()][-1])

    def table(self) -> pd.DataFrame:
        """What each step set, with the columns of `Results.decisions`."""
        rows = [
            {
                "year": year,
                "iter": iteration,
                "step": step,
                "quantity": target.quantity,
                **{place: _named(getattr(target, place)) for place in _PLACES},
                "relative": target.relative,
                "kind": kind,
                "value": value,
            }
            for step, targets in self.steps.items()
            for target in targets
            for kind, level in slots_of(target).items()
            for year, values in zip(level.years, level.values[0, :, 0, 0, 0], strict=True)
            for iteration, value in zip(level.labels("iter"), values, strict=True)
            if not np.isnan(value)
        ]
        return pd.DataFrame(rows)

    def _amount(self, targets: Planned) -> Quant:
        values = [target for target in targets if target.value is not None]
        if len(values) != 1 or values[0].relative or values[0].value is None:
            raise FlrpyError(
                f"The advice is not one amount, but {self._worded(targets)}. See its targets, "
                "or its table()."
            )
        quota = values[0]
        if others := [target for target in targets if _subject(target) != _subject(quota)]:
            warn(f"That amount is before the advice's other bounds: {self._worded(others)}.")
        return values[0].value.with_units(self._units_of(values[0]))

    def _units_of(self, target: Target) -> str:
        if target.quantity in COUNTS and not target.relative:
            return self._number_units
        return self._units if target.quantity in CATCHES and not target.relative else ""

    def _worded(self, targets: Iterable[Target]) -> str:
        phrases = []
        for target in targets:
            where = [f"{k} {_named(getattr(target, k))}" for k in _PLACES[1:] if getattr(target, k)]
            subject = f"{target.quantity} in {', '.join(where)}" if where else target.quantity
            units = "times last year's" if target.relative else self._units_of(target)
            for kind, level in slots_of(target).items():
                bound = {"value": "", "min": "at least ", "max": "at most "}[kind]
                phrases.append(f"{subject} {bound}{shown(level, units)}")
        return "; ".join(phrases) or "nothing"

    def _title(self) -> str:
        return f"Advice for {listing(self.advice_years)}: {self._worded(self.targets)}"

    def _facts(self) -> list[str]:
        facts = list(self.notes)
        if self.fell_back.iters > 1:
            facts.append(f"The figures are medians of {self.fell_back.iters} iterations")
        steps = {step: self._worded(targets) for step, targets in self.steps.items()}
        tracked = {name: shown(value, value.units) for name, value in self.tracked.items()}
        return [*facts, *_section("Steps", steps), *_section("Tracked", tracked)]

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


def shown(quant: Quant, units: str) -> str:
    """Each year's median over the iterations that have a value."""
    known = [row[~np.isnan(row)] for row in quant.values[0, :, 0, 0, 0]]
    medians = [float(np.median(row)) if row.size else np.nan for row in known]
    amounts = " then ".join("missing" if np.isnan(each) else number(each) for each in medians)
    return amounts if units in ("", "f") or np.isnan(medians).all() else f"{amounts} {units}"


def _subject(target: Target) -> tuple[object, ...]:
    return target.quantity, *(getattr(target, place) for place in _PLACES)


def _named(given: object) -> object:
    return listing(as_names(given) or ()) if isinstance(given, tuple) else given


def _section(heading: str, lines: Mapping[str, str]) -> list[str]:
    width = max(map(len, lines), default=0)
    rows = [f"  {name:{width}}  {words}" for name, words in lines.items()]
    return [heading, *rows] if rows else []
