"""ASAP 3's input file: one stream of numbers in a fixed order, whose comments mean nothing."""

import math
from typing import Any, NamedTuple

import numpy as np

from flrpy._errors import listing, located
from flrpy._files import PathLike
from flrpy.assess.asap import ASAP
from flrpy.assess.data import those
from flrpy.dynamics import equations as eq
from flrpy.io import free_format, limits
from flrpy.io.text import Source
from flrpy.model.index import Index
from flrpy.model.stock import Stock
from flrpy.quant.quant import Quant

_LAST_VALUE = "-23456"
_BIOMASS = 1


def is_asap(source: Source) -> bool:
    return any("ASAP VERSION" in line.upper() for line in source.lines[:20])


def read_asap(path: PathLike, *, encoding: str | None = None) -> dict[str, Any]:
    """The `stock`, its `indices` and an ASAP `method`, from an ASAP 3 input file.

    The fleets are summed. The method has the file's CVs and sample sizes, but flrpy's default
    selectivity. `Assessment(**read_asap(path))` is ready to fit.
    """
    source = Source(path).read(encoding)
    with np.errstate(all="ignore"):
        found = _File(source).contents()
    source.announce()
    return found


class _Survey(NamedTuple):
    units: int
    share_units: int
    weights: int
    month: float
    fleet: int
    selectivity_type: int
    first_age: int
    last_age: int
    has_shares: int
    used: int


class _File:
    def __init__(self, source: Source) -> None:
        self.source, self.at = source, 0
        lines = free_format.lines_of(source)
        self.words = [(line.number, word) for line in lines for word in line.words()]
        if not any(word == _LAST_VALUE for _, word in self.words[-5:]):
            raise source.error(
                None, f"It is not a whole ASAP 3 input file, which ends with {_LAST_VALUE}."
            )
        count, first, ages = self.whole("the numbers of years and ages", 3, 1, 10**6)
        with located(source.at(self.line)):
            self.years, self.ages = (
                limits.span(first, first + count - 1, "years"),
                limits.span(1, ages, "ages"),
            )
        self.fleets, self.blocks, self.surveys = self.whole("the numbers of fleets", 3, 1, 1000)

    @property
    def line(self) -> int:
        return self.words[self.at - 1][0]

    def take(self, what: str, *shape: int) -> np.ndarray:
        end = self.at + math.prod(shape)
        if end >= len(self.words):
            raise self.source.error(
                self.words[-1][0], f"It ends within {what}. Check the counts at its top."
            )
        taken, self.at = self.words[self.at : end], end
        return np.array([self.source.number(word, line) for line, word in taken]).reshape(shape)

    def whole(self, what: str, count: int, least: int, most: int) -> list[int]:
        values = self.take(what, count)
        if not ((values >= least) & (values <= most) & (values % 1 == 0)).all():
            raise self.source.error(
                self.line,
                f"{what.capitalize()} must be whole numbers from {least} to {most}, not "
                f"{listing(f'{one:g}' for one in values)}. A table above may have the wrong size.",
            )
        return values.astype(int).tolist()

    def by_age(self, values: np.ndarray, units: str = "") -> Quant:
        return Quant(
            np.where(values < 0, np.nan, values), year=self.years, age=self.ages, units=units
        )

    def contents(self) -> dict[str, Any]:
        years, ages, fleets = len(self.years), len(self.ages), self.fleets
        m = self.take("natural mortality", years, ages)
        [fecundity], [spawning] = (
            self.whole("the fecundity option", 1, 0, 1),
            self.take("spawning time", 1),
        )
        mat = self.take("maturity", years, ages)
        [count] = self.whole("the number of weight matrices", 1, 1, 1000)
        matrices = self.take("the weights", count, years, ages)
        weights = [
            matrices[one - 1] for one in self.whole("the weight pointers", 2 * fleets + 4, 1, count)
        ]
        self.take("selectivity", fleets * years + self.blocks * (1 + 4 * (ages + 6)) + 2 * fleets)
        fbar_ages = self.whole("the ages of average F", 2, 1, ages)
        self.take("the options", 2 + fleets)
        catches = self._catches(self.take("the catches", 2, fleets, years, ages + 1), weights)
        self.take("the release shares", fleets, years, ages)
        indices, settings = self._indices(matrices)
        if fecundity:
            self.source.note(None, "Its maturity stands for fecundity, so the stock weights are 1.")
        with located(self.source.place):
            stock = Stock(
                name=self.source.path.stem,
                fbar_ages=(fbar_ages[0], fbar_ages[1]),
                m=self.by_age(m, "m"),
                mat=self.by_age(mat),
                stock_wt=1 if fecundity else self.by_age(weights[-2], "kg"),
                harvest_spwn=spawning,
                m_spwn=spawning,
                **catches,
            )
        settings |= self._settings()
        with located(self.source.place):
            return {"stock": stock, "indices": indices, "method": ASAP(**settings)}

    def _catches(self, tables: np.ndarray, weights: list[np.ndarray]) -> dict[str, Any]:
        """ASAP takes shares from the ages, and the scale from the total weight after them."""
        slots = {}
        for part, name in enumerate(("landings", "discards")):
            own = weights[part : 2 * self.fleets : 2]
            shares, total = np.maximum(tables[part, :, :, :-1], 0), tables[part, :, :, -1:]
            numbers = np.where(total == 0, 0, shares * total / (shares * own).sum(2, keepdims=True))
            if unknown := those(self.years, ~(numbers >= 0).all((0, 2))):
                self.source.note(
                    None,
                    f"The {name} of {listing(unknown)} lack ages or a total, so they are missing.",
                )
            numbers = np.where(numbers >= 0, numbers, np.nan)
            slots[f"{name}_n"] = self.by_age(numbers.sum(0), "1000")
            slots[f"{name}_wt"] = self.by_age(
                eq.mean_weight(list(np.nan_to_num(numbers)), own), "kg"
            )
        return slots

    def _indices(self, matrices: np.ndarray) -> tuple[dict[str, Index], dict[str, Any]]:
        count, ages = self.surveys, len(self.ages)
        ranges = [
            (1, 2),
            (1, 2),
            (1, len(matrices)),
            None,
            (-1, self.fleets),
            (1, 3),
            (1, ages),
            (1, ages),
            (0, 1),
            (0, 1),
        ]
        columns: Any = [
            self.whole("the index settings", count, *ends)
            if ends
            else self.take("the months", count).tolist()
            for ends in ranges
        ]
        selectivities = self.take("index selectivity", count, ages + 6, 4)
        indices: dict[str, Index] = {}
        settings: dict[str, Any] = {"index_cv": {}, "index_ess": {}}
        for name, row, selectivity in zip(
            self._names(), zip(*columns, strict=True), selectivities, strict=True
        ):
            survey, table = _Survey(*row), self.take("the index data", len(self.years), ages + 4)
            if table[:, 0].tolist() != list(self.years):
                raise self.source.error(
                    self.line,
                    f"{name}'s rows lack their years. A table above may have the wrong size.",
                )
            with located(f"{self.source.at(self.line)}: {name}"):
                index = self._index(name, survey, table, matrices[survey.weights - 1], selectivity)
            if index is not None:
                indices[name] = index
                for key, column in (("index_cv", 2), ("index_ess", -1)):
                    settings[key][name] = Quant(np.maximum(table[:, column], 0), year=self.years)
        return indices, settings

    def _names(self) -> list[str]:
        """ASAP's editor keeps the names of the fleets, and then of the indices, in comments."""
        marked = [
            (n, line[2:].strip())
            for n, line in enumerate(self.source.lines, 1)
            if line.startswith("#$")
        ]
        names = [self.source.label(name, n) for n, name in marked[self.fleets :]]
        usable = len(set(names) - {""}) == len(names) == self.surveys
        return names if usable else [f"index {number}" for number in range(1, self.surveys + 1)]

    def _index(
        self,
        name: str,
        survey: _Survey,
        table: np.ndarray,
        weights: np.ndarray,
        selectivity: np.ndarray,
    ) -> Index | None:
        ages = limits.span(survey.first_age, survey.last_age, "ages")
        own, total = (
            slice(ages[0] - 1, ages[-1]),
            np.where(table[:, 1:2] > 0, table[:, 1:2], np.nan),
        )
        timing = (0.0, 1.0) if survey.month == -1 else ((survey.month - 1) / 12,) * 2
        if not survey.used:
            self.source.note(None, f"{name} is switched off in the file, and is left out.")
            return None
        if survey.has_shares or len(ages) == 1:
            shares = (
                np.maximum(table[:, 3:-1][:, own], 0) if len(ages) > 1 else np.ones(total.shape)
            )
            shares = shares / weights[:, own] if survey.share_units == _BIOMASS else shares
            size = (shares * (weights[:, own] if survey.units == _BIOMASS else 1)).sum(
                1, keepdims=True
            )
            if bare := those(self.years, ((total > 0) & ~(size > 0))[:, 0]):
                self.source.note(
                    None, f"{name} has no ages in {listing(bare)}, so it is missing there."
                )
            numbers = shares * total / np.where(size > 0, size, np.nan)
            return Index(name=name, index=Quant(numbers, year=self.years, age=ages), timing=timing)
        if survey.units != _BIOMASS:
            self.source.note(
                None, f"{name} is numbers summed over ages, which flrpy cannot fit. It is left out."
            )
            return None
        fixed = (
            survey.fleet < 0 and survey.selectivity_type == 1 and (selectivity[own, 1] < 0).all()
        )
        if not fixed:
            self.source.note(
                None,
                f"{name} counts its ages equally here, as its selectivity is not fixed by age.",
            )
        pattern = Quant(selectivity[own, 0], age=ages) if fixed else None
        seen = Quant(total[:, 0], year=self.years)
        return Index(
            name=name, index=seen, timing=timing, age_range=(ages[0], ages[-1]), sel_pattern=pattern
        )

    def _settings(self) -> dict[str, Any]:
        years, fleets = len(self.years), self.fleets
        self.take("the phases", 8)
        recruitment_cv = self.take("the recruitment CVs", years)
        self.take("the lambdas", self.surveys + 2 * fleets)
        cv, _, size, _ = self.take("the CVs and sample sizes", 4, years, fleets)
        *_, weight = self.take("the lambdas", 4 * fleets + 3).tolist()
        joined = " The fleets are summed, with their mean CV and their total sample size." * (
            fleets > 1
        )
        self.source.note(
            None, f"Its selectivities, stock-recruit curve and other lambdas are not read.{joined}"
        )
        return {
            "catch_cv": Quant(cv.mean(1), year=self.years),
            "catch_ess": Quant(size.sum(1), year=self.years),
            "recruitment_cv": float(np.median(recruitment_cv)),
            "recruitment_weight": weight,
        }
