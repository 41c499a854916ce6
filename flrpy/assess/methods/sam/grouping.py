"""From groups of ages to keys. A loop asks the same each year, so the answers are remembered."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

from flrpy.assess.data import CATCH_N
from flrpy.assess.methods.sam import groups
from flrpy.assess.methods.sam.groups import Group, Groups, GroupsBySeries, written
from flrpy.assess.methods.sam.inputs import SURVEYED
from flrpy.basics.errors import FlrpyError, located, suggest
from flrpy.dynamics.equations import Array

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

UNUSED = "unused"  # How the label of an empty group starts. Such a group keeps a key's place.
STOCK = "the stock"
BY_SERIES = ("q_groups", "q_power_groups", "sd_groups", "sd_link_groups", "correlation_groups")
_MOST_REMEMBERED = 256


class Keyed(NamedTuple):
    """One vector of parameters: each one's label, and the keys of each series or of the stock."""

    labels: list[str]
    keys: dict[str, Array]


class Domain(NamedTuple):
    """The ages that a setting may name, and those of them that it must."""

    ages: range
    required: Sequence[bool] = (False,)


class Outline(NamedTuple):
    """All that a series' keys by age depend on."""

    ages: range
    seen: list[bool]
    measure: str
    correlation: str | None


def _remembered(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For arguments that `repr` writes out in full: lists and dicts, but no arrays."""
    answers: dict[str, Result] = {}

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if (answer := answers.get(question := repr((args, kwargs)))) is None:
            if len(answers) >= _MOST_REMEMBERED:
                answers.clear()
            answer = answers[question] = function(*args, **kwargs)
        return answer

    return call


@_remembered
def by_age(setting: str, given: Groups, ages: range, required: Sequence[bool]) -> Keyed:
    """A vector of the stock as a whole."""
    return _keyed(setting, groups.of_ages(given, STOCK), {STOCK: Domain(ages, required)}, "")


@_remembered
def by_series(
    settings: Mapping[str, GroupsBySeries], series: Mapping[str, Outline]
) -> dict[str, Keyed]:
    """The vectors that the settings in `BY_SERIES` shape."""
    needed = {name: Domain(each.ages, each.seen) for name, each in series.items()}
    surveys = {name: domain for name, domain in needed.items() if name != CATCH_N}
    aged = {name: Domain(each.ages) for name, each in series.items() if each.ages}
    powered = {
        name: Domain(each.ages)
        for name, each in series.items()
        if each.measure in (SURVEYED, "ssb", "exploitable")
    }
    gaps = {
        name: Domain(each.ages[:-1], gaps_within(np.array(each.seen)).tolist())
        for name, each in series.items()
        if each.correlation == "ar1"
    }

    def given(
        setting: str, domains: Mapping[str, Domain], kind: str, defaults: Mapping[str, Groups]
    ) -> Keyed:
        return _keyed(setting, groups.of_series(settings[setting], defaults), domains, kind)

    usual_q = {name: _last_two_shared(series[name].ages) for name in surveys}
    kind = "survey with ages, nor an index of 'ssb' or 'exploitable'"
    return {
        "logFpar": given("q_groups", surveys, "index in the data", usual_q),
        "logQpow": given("q_power_groups", powered, kind, dict.fromkeys(powered, ())),
        "logSdLogObs": given("sd_groups", needed, "series in the data", _one_each(needed)),
        "predVarObs": given("sd_link_groups", aged, "series with ages", dict.fromkeys(aged, ())),
        "transfIRARdist": given(
            "correlation_groups", gaps, "series whose correlation is 'ar1'", _one_each(gaps)
        ),
    }


def gaps_within(seen: Array) -> Array:
    """For each age but the last, whether the gap to the next lies between ages that are seen."""
    return (seen.cumsum()[:-1] > 0) & (seen[::-1].cumsum()[::-1][1:] > 0)


def _one_each(domains: Mapping[str, Domain]) -> dict[str, Groups]:
    return {name: ["all"] for name in domains}


def _last_two_shared(ages: range) -> Groups:
    return [*ages[:-2], ages[-2:]] if ages else ["all"]


def label_of(name: str, ages: range, places: Iterable[int]) -> str:
    span = f"age {written([ages[place] for place in places])}" if ages else ""
    return span if name == STOCK else f"{name} {span}".strip()


def _keyed(setting: str, given: list[Group], domains: Mapping[str, Domain], kind: str) -> Keyed:
    unset = -2
    keys = {name: [unset] * (len(domain.ages) or 1) for name, domain in domains.items()}
    labels: list[str] = []
    with located(f"SAM.{setting}"):
        for group in given:
            parts = []
            for name, span in group.spans.items():
                if name not in domains:
                    raise FlrpyError(f"{name!r} is no {kind}. {suggest(name, domains)}")
                ages, row = domains[name].ages, keys[name]
                places = groups.among(span, ages, name)
                if twice := [place for place in places if row[place] != unset]:
                    raise FlrpyError(f"{label_of(name, ages, twice)} is in two groups. Keep one.")
                for place in places:
                    row[place] = -1 if group.is_none else len(labels)
                parts += [label_of(name, ages, places)] if places else []
            if not group.is_none:
                labels.append(" & ".join(parts) or f"{UNUSED} {len(labels)}")
        least = -1 if setting in ("f_groups", "q_groups") else 0
        for name, (ages, required) in domains.items():
            if min(keys[name]) < least and (lacking := np.less(keys[name], least) & required).any():
                label = label_of(name, ages, np.flatnonzero(lacking).tolist())
                raise FlrpyError(f"{label} is in no group. Add it.")
    arrays = {name: np.maximum(row, -1) for name, row in keys.items()}
    for array in arrays.values():
        array.flags.writeable = False  # Many fits share it.
    return Keyed(labels, arrays)
