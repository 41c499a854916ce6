"""From model.cfg's matrices of keys to the settings of `SAM`.

A key becomes the group at its position, so that `start` and `fixed` line up with R's vectors.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flrpy.assess.arrays import those
from flrpy.assess.methods.sam import settings
from flrpy.assess.methods.sam.grouping import gaps_within
from flrpy.assess.methods.sam.groups import NONE, Span, written
from flrpy.assess.methods.sam.keys import usual_f_states, youngest_ages
from flrpy.assess.methods.sam.method import SAM
from flrpy.basics.errors import listing, located
from flrpy.dynamics.equations import Array
from flrpy.io.sam.config import Config
from flrpy.quant.quant import Quant

Table = dict[str, Span]


class Fleet(NamedTuple):
    """A row of model.cfg: the catch, and then each survey."""

    name: str
    ages: Sequence[int]  # Empty if it has none. Its keys are then in the first column.
    seen: Array  # By age, whether it has any value.


class Cell(NamedTuple):
    fleet: str
    age: int | None
    key: int


def per_fleet(config: Config, name: str, count: int, default: int) -> list[int]:
    """Old files have one value for all."""
    values = config.integers(name) or [default]
    if 1 < len(values) < count:
        raise config.error(name, f"has {len(values)} values for {count} fleets. Give one each.")
    return values * count if len(values) == 1 else values[:count]


def measures_of(config: Config, fleets: list[Fleet]) -> dict[str, str]:
    codes = per_fleet(config, "keyBiomassTreat", len(fleets), 0)
    return {
        fleet.name: config.meaning("keyBiomassTreat", code, settings.MEASURES)
        for fleet, code in zip(fleets, codes, strict=True)
        if not fleet.ages
    }


def method_of(
    config: Config,
    ages: range,
    fleets: list[Fleet],
    weights: Mapping[str, Quant],
    tags: Mapping[str, Array] | None,
) -> SAM:
    reader = _Reader(config, ages, fleets)
    uses = per_fleet(config, "fixVarToWeight", len(fleets), 0)
    tables: dict[str, dict[str, Quant]] = {"weights": {}, "variances": {}}
    for fleet, use in zip(fleets, uses, strict=True):
        setting = config.meaning("fixVarToWeight", use, {"weights": 0, "variances": 1})
        if fleet.name in weights:
            tables[setting][fleet.name] = weights[fleet.name]
    if any(uses) and not tables["variances"]:
        config.note("fixVarToWeight", "has no effect without weights. Give them as weights=.")
    fields = reader.process() | reader.stock_weights() | reader.observation() | reader.errors()
    with located(config.source.place):
        return SAM().replace(**fields, **tables, tags=tags)


class _Reader:
    def __init__(self, config: Config, ages: range, fleets: list[Fleet]) -> None:
        self.config, self.ages, self.fleets = config, ages, fleets
        self.measures = measures_of(config, fleets)
        first = config.table("keyLogFsta", 1, len(ages))
        self.f_state = None if first is None else first[0]
        self.fished = fleets[0].seen.cumsum() > 0 if first is None else first[0] >= 0

    def _coded(self, name: str, default: int, choices: Mapping[str, int]) -> str:
        return self.config.meaning(name, self.config.single(name, default), choices)

    def _by_age(self, name: str, keys: Array | None, required: Array | bool) -> list[Span] | None:
        if keys is None:
            return None
        if lacking := those(self.ages, (keys < 0) & required):
            raise self.config.error(name, f"has no key at age {listing(lacking)}. Give it one.")
        groups = [those(self.ages, keys == key) for key in range(keys.max() + 1)]
        return [written(ages) if ages else [] for ages in groups]

    def _vector(self, name: str) -> list[Span] | None:
        keys = self.config.table(name, 1, len(self.ages))
        return self._by_age(name, None if keys is None else keys[0], True)

    def _f_groups(self) -> list[Span] | None:
        if (groups := self._by_age("keyLogFsta", self.f_state, False)) is None:
            return None
        if not groups or [] in groups:
            raise self.config.error("keyLogFsta", "must number F's states 0, 1, 2 and so on.")
        unfished = those(self.ages, ~self.fished)
        return [f"{NONE}{written(unfished)}", *groups] if unfished else groups

    def _f_sd_groups(self) -> list[Span] | None:
        """A state takes the key of its youngest age."""
        if (table := self.config.table("keyVarF", 1, len(self.ages))) is None:
            return None
        states = usual_f_states(self.fleets[0].seen) if self.f_state is None else self.f_state
        keys = np.where(self.fished, table[0, youngest_ages(states)][states], -1)
        groups = self._by_age("keyVarF", keys, self.fished) or []
        return groups + [[] for _ in range(len(groups), table.max() + 1)]

    def process(self) -> dict[str, object]:
        config = self.config
        correlation = self._coded("corFlag", 2, settings.F_CORRELATIONS)
        recruitment = self._coded("stockRecruitmentModelCode", 0, settings.RECRUITMENTS)
        breaks = sorted(math.floor(year) for year in config.numbers("constRecBreaks") if year > 0)
        if breaks and recruitment != "geomean":
            config.note("constRecBreaks", "has no effect unless stockRecruitmentModelCode is 3.")
        centres = config.integers("logNMeanAssumption") or [0, 0]
        return {
            "f_groups": self._f_groups(),
            "f_sd_groups": None if correlation == "separable" else self._f_sd_groups(),
            "f_correlation": correlation,
            "n_sd_groups": self._vector("keyVarLogN"),
            "n_centres": [
                config.meaning("logNMeanAssumption", code, settings.CENTRES) for code in centres
            ],
            "recruitment": recruitment,
            "recruitment_breaks": breaks if recruitment == "geomean" else [],
            "initial_state": self._coded("initState", 0, {"free": 0, "estimated": 1}) != "free",
        }

    def stock_weights(self) -> dict[str, object]:
        if self._coded("stockWeightModel", 0, {"exact": 0, "latent": 1}) == "exact":
            return {}
        return {
            "latent_stock_wt": True,
            "stock_wt_groups": self._vector("keyStockWeightMean"),
            "stock_wt_sd_groups": self._vector("keyStockWeightObsVar"),
        }

    def observation(self) -> dict[str, object]:
        surveys = self.fleets[1:]
        powered = [
            fleet
            for fleet in surveys
            if fleet.ages or self.measures[fleet.name] in ("ssb", "exploitable")
        ]
        flags = self.config.integers("maxAgePlusGroup")
        if len(flags) > 1:
            flags = per_fleet(self.config, "maxAgePlusGroup", len(self.fleets), 0)
        return {
            "q_groups": self._by_fleet("keyLogFpar", surveys, absent="none"),
            "q_power_groups": self._by_fleet("keyQpow", powered, absent="skip"),
            "plus_groups": [
                fleet.name
                for fleet, flag in zip(surveys, flags[1:], strict=False)
                if flag == 1 and fleet.ages and fleet.ages[-1] < self.ages[-1]
            ],
            "measures": self.measures,
            "catch_scaling": self._scaling(),
        }

    def errors(self) -> dict[str, object]:
        config, fleets = self.config, self.fleets
        codes = config.words("obsCorStruct") or ["ID"] * len(fleets)
        if len(codes) < len(fleets):
            raise config.error("obsCorStruct", f"needs a value for each of {len(fleets)} fleets.")
        correlation = {
            fleet.name: config.meaning("obsCorStruct", code, settings.CORRELATIONS)
            for fleet, code in zip(fleets, codes, strict=False)
            if code != "ID" and len(fleet.ages) > 1
        }
        catch = fleets[0]._replace(seen=fleets[0].seen & self.fished)
        gaps = [
            Fleet(name, ages[:-1], gaps_within(seen))
            for name, ages, seen in (catch, *fleets[1:])
            if correlation.get(name) == "ar1"
        ]
        aged = [fleet for fleet in fleets if fleet.ages]
        return {
            "sd_groups": self._by_fleet("keyVarObs", [catch, *fleets[1:]], absent="refuse"),
            "sd_link_groups": self._by_fleet("predVarObsLink", aged, absent="skip"),
            "extra_sd": self._extra_sds(),
            "correlation": correlation,
            "correlation_groups": self._by_fleet("keyCorObs", gaps, absent="refuse"),
        }

    def _by_fleet(
        self, name: str, fleets: list[Fleet], *, absent: str
    ) -> dict[str, list[Span]] | list[Table]:
        """Keys at ages that a fleet lacks are dropped. `absent` says what to do without one."""
        if (absent == "skip" or not fleets) and max(self.config.integers(name), default=-1) < 0:
            return {}
        columns = len(self.ages) - (name == "keyCorObs")
        if (table := self.config.table(name, len(self.fleets), columns)) is None:
            return {}
        cells, rows = [], [fleet.name for fleet in self.fleets]
        for fleet in fleets:
            row = rows.index(fleet.name)
            keys = table[row, [age - self.ages[0] for age in fleet.ages] or [0]]
            if absent == "refuse" and ((keys < 0) & fleet.seen).any():
                raise self.config.error(name, f"lacks a key where {fleet.name} has data.", row)
            ages: Sequence[int | None] = fleet.ages or [None]
            cells += [
                Cell(fleet.name, age, max(key, -1)) for age, key in zip(ages, keys, strict=True)
            ]
        groups = [_table(cells, key) for key in range(table.max(initial=-1) + 1)]
        if unused := [key for key, group in enumerate(groups) if not group and key in table]:
            self.config.note(name, f"has the key {listing(unused)}, which has no effect.")
        without = _table(cells, -1) if absent == "none" else {}
        return _plainest(groups, {fleet: f"{NONE}{span}" for fleet, span in without.items()}, rows)

    def _scaling(self) -> list[Table | list[Table]]:
        config = self.config
        years, count = config.integers("keyScaledYears"), config.single("noScaledYears", 0)
        if count != len(years):
            if not 0 <= count < len(years):
                raise config.error("keyScaledYears", f"needs noScaledYears = {count} years.")
            config.note("keyScaledYears", f"has no effect after the first noScaledYears = {count}.")
        if not count:
            return []
        if (table := config.table("keyParScaledYA", count, len(self.ages))) is None:
            raise config.error("keyParScaledYA", "needs a row for each of keyScaledYears.")
        rows = [
            (1, year, age, table[row, column])
            for row, year in enumerate(years[:count])
            for column, age in enumerate(self.ages)
        ]
        return self._by_cell(np.array(rows), named=False)

    def _extra_sds(self) -> list[Table | list[Table]]:
        table = self.config.table("keyXtraSd", len(self.config.rows("keyXtraSd")), 4)
        if table is None:
            return []
        for row, (number, _, age, _) in enumerate(table):
            ages = self.fleets[number - 1].ages if 0 < number <= len(self.fleets) else None
            if ages is not None and not ages:
                fault = "names an index without ages, where R's SAM ignores it. Delete that row."
                raise self.config.error("keyXtraSd", fault, row)
            if ages is None or age not in ages:
                raise self.config.error("keyXtraSd", "names no fleet and age in the data.", row)
        return self._by_cell(table, named=True)

    def _by_cell(self, rows: Array, *, named: bool) -> list[Table | list[Table]]:
        """Rows are (fleet, year, age, key). Years with the same ages share a table."""
        groups: list[Table | list[Table]] = []
        for key in range(rows[:, 3].max() + 1):
            mine = rows[rows[:, 3] == key]
            years: dict[tuple[str, int | str], list[int]] = {}
            for number, year in np.unique(mine[:, :2], axis=0):
                fleet = self.fleets[number - 1]
                ages = set(mine[(mine[:, 0] == number) & (mine[:, 1] == year), 2])
                span = "all" if ages >= set(fleet.ages) else written(ages)
                years.setdefault((fleet.name, span), []).append(year)
            tables: list[Table] = []
            for (name, span), listed in years.items():
                series: Table = {"series": name} if named else {}
                tables.append(series | {"years": written(listed), "ages": span})
            groups.append(tables[0] if len(tables) == 1 else tables)
        return groups


def _table(cells: list[Cell], key: int) -> Table:
    """The ages of each fleet that have a key."""
    ages: dict[str, list[int]] = {}
    for cell in cells:
        if cell.key == key:
            ages.setdefault(cell.fleet, []).extend([] if cell.age is None else [cell.age])
    return {fleet: written(listed) if listed else "all" for fleet, listed in ages.items()}


def _plainest(
    groups: list[Table], without: Table, order: list[str]
) -> dict[str, list[Span]] | list[Table]:
    """By fleet, unless fleets share a key or their keys are out of order."""
    places = [order.index(fleet) for group in groups for fleet in group]
    if any(len(group) != 1 for group in groups) or places != sorted(places):
        return [*groups, without] if without else groups
    by_fleet: dict[str, list[Span]] = {}
    for group in (*groups, without):
        for fleet, span in group.items():
            by_fleet.setdefault(fleet, []).append(span)
    return by_fleet
