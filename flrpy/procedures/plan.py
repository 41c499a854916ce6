"""Plan: some Targets as plain arrays, so that they can be checked and mixed by iteration."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics.equations import Array
from flrpy.model.records.record import assemble, slots_of, title_of
from flrpy.model.target import KINDS, Names, Target, check_covered
from flrpy.quant.axes import Labels
from flrpy.quant.quant import by_year


class Key(NamedTuple):
    quantity: str
    stock: Names
    fleet: str | None
    season: int | str | None
    relative: bool
    kind: str
    area: Names


@attrs.frozen(eq=False)
class Plan:
    """Levels by (year, iter), missing where they do not apply. `failed` marks unusable ones."""

    years: range
    iters: Labels
    levels: dict[Key, Array]
    failed: Array

    @classmethod
    def of(cls, targets: Sequence[Target], years: range, iters: Labels) -> "Plan":
        """From targets that each name their years."""
        levels: dict[Key, Array] = {}
        failed = np.zeros(len(iters), bool)
        for target in targets:
            covered = target.years or ()
            if not set(covered) <= set(years):
                raise FlrpyError(
                    f"{title_of(target)} is for {listing(covered)}, but advice is wanted for "
                    f"{listing(years)}. Use years=view.advice_years."
                )
            for kind, quant in slots_of(target).items():
                if quant.iters > 1 and quant.labels("iter") != iters:
                    raise FlrpyError(
                        f"{title_of(target)} has iterations {listing(quant.labels('iter'))}, "
                        f"but the run has {listing(iters)}."
                    )
                values = quant.values[0, :, 0, 0, 0]
                usable = (values >= 0) & (values < np.inf)
                failed = failed | ~usable.all(0)
                table = np.full((len(years), len(iters)), np.nan)
                table[[year - years[0] for year in covered]] = np.where(usable, values, np.nan)
                key = Key(
                    target.quantity,
                    target.stock,
                    target.fleet,
                    target.season,
                    target.relative,
                    kind,
                    target.area,
                )
                levels[key] = _merge(key, levels[key], table) if key in levels else table
        check_covered(targets, years)
        return cls(years, iters, levels, failed)

    def unless(self, replaced: Array, other: "Plan") -> "Plan":
        """This plan, but the other in the iterations marked."""
        levels = {
            key: np.where(replaced, other.levels.get(key, np.nan), self.levels.get(key, np.nan))
            for key in self.levels | other.levels
        }
        live = {key: table for key, table in levels.items() if not np.isnan(table).all()}
        return Plan(self.years, self.iters, live, np.where(replaced, other.failed, self.failed))

    def without(self, dropped: Array) -> "Plan":
        """This plan, but with nothing in the iterations marked."""
        return self.unless(dropped, attrs.evolve(self, levels={}))

    def within_bounds(self) -> "Plan":
        """Each value held within the bounds on the same thing, so that it is the real advice."""
        levels = dict(self.levels)
        for key, table in self.levels.items():
            value = key._replace(kind="value")
            if key.kind != "value" and value in levels:
                levels[value] = held(levels[value], key.kind, table)
        return Plan(self.years, self.iters, levels, self.failed)

    def repeated(self, years: range) -> "Plan":
        """The last year's levels, for other years."""
        levels = {key: np.tile(table[-1], (len(years), 1)) for key, table in self.levels.items()}
        return Plan(years, self.iters, levels, self.failed)

    def since(self, year: int) -> "Plan":
        """Without the years before this one."""
        skipped = max(year - self.years[0], 0)
        levels = {key: table[skipped:] for key, table in self.levels.items()}
        return Plan(self.years[skipped:], self.iters, levels, self.failed)

    def targets(self) -> list[Target]:
        return [self.target(key) for key in self.levels]

    def target(self, key: Key) -> Target:
        fields = key._asdict()
        levels = dict.fromkeys(KINDS) | {
            fields.pop("kind"): by_year(self.levels[key], self.years, self.iters)
        }
        return assemble(Target, **fields, years=self.years, **levels)


def held(level: Array, kind: str, bound: Array) -> Array:
    """A level within a "min" or "max". A missing level stays so, and a missing bound is none."""
    return np.where(level < bound if kind == "min" else level > bound, bound, level)


def _merge(key: Key, old: Array, new: Array) -> Array:
    if key.kind == "value" and np.isfinite(old + new).any():
        raise FlrpyError(f"There are two values for {key.quantity} in one year. Give one.")
    return np.fmin(old, new) if key.kind == "max" else np.fmax(old, new)
