"""Keys: which parameter each age and year has, once the settings meet the data.

A key is a position in one of SAM's vectors of parameters, and -1 means none.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.assess.arrays import those
from flrpy.assess.data import CATCH_N
from flrpy.assess.methods.sam import groups
from flrpy.assess.methods.sam.groups import Group, Groups, written
from flrpy.assess.methods.sam.inputs import SURVEYED, Inputs, Observations
from flrpy.assess.methods.sam.settings import PARAMETERS, Settings
from flrpy.basics.errors import FlrpyError, listing, located, suggest
from flrpy.dynamics.equations import Array

UNUSED = "unused"  # How the label of an empty group starts. Such a group keeps a key's place.
_STOCK = "the stock"
_CURVES = {
    "ricker": ["log a", "log b"],
    "bevholt": ["log a", "log b"],
    "segreg": ["log plateau", "log breakpoint"],
    "ar1": ["log mean", "autocorrelation"],
}


class Keyed(NamedTuple):
    """One vector of parameters: each one's label, and the keys of each series or of the stock."""

    labels: list[str]
    keys: dict[str, Array]


class Domain(NamedTuple):
    """The ages that a setting may name, and those of them that it must."""

    ages: range
    required: Array | bool = False


@attrs.frozen(kw_only=True, eq=False)
class Keys:
    labels: dict[str, list[str]]  # Of each vector that the model has, in SAM's order.
    by_series: dict[str, dict[str, Array]]  # By vector and series: keys by age, or (year, age).
    by_age: dict[str, Array]  # By vector, for those of the stock as a whole.
    f_state: Array | None  # By age. None, if it follows each iteration's catches.

    @classmethod
    def of(cls, settings: Settings, inputs: Inputs) -> "Keys":
        ages, f_state = inputs.data.ages, None
        caught = ages_seen(inputs.series[CATCH_N].values)
        if settings.f_groups is not None:
            f_state = _f_states(settings.f_groups, inputs, caught)
        states = usual_f_states(caught) if f_state is None else f_state
        of_stock = _of_stock(settings, ages, states)
        of_series = _of_series(settings, inputs, states >= 0)
        labels = {name: keyed.labels for name, keyed in (of_stock | of_series).items()}
        labels |= _unkeyed(settings, inputs, states)
        return cls(
            labels={name: labels[name] for name in PARAMETERS if labels.get(name)},
            by_series={name: keyed.keys for name, keyed in of_series.items()},
            by_age={name: keyed.keys[_STOCK] for name, keyed in of_stock.items()},
            f_state=f_state,
        )


def ages_seen(values: Array) -> Array:
    """By age, whether any iteration and year has a value."""
    return np.asarray((values > 0).any((0, 1)))


def gaps_within(seen: Array) -> Array:
    """For each age but the last, whether the gap to the next lies between ages that are seen."""
    return (seen.cumsum()[:-1] > 0) & (seen[::-1].cumsum()[::-1][1:] > 0)


def usual_f_states(caught: Array) -> Array:
    """One for each age with catches, the last two shared. Younger ages are not fished."""
    return np.minimum(caught.cumsum() - 1, max(caught.sum() - 2, 0))


def youngest_ages(f_state: Array) -> list[int]:
    """For each state of F, the place of the first age that has it."""
    states = f_state.tolist()
    return [states.index(state) for state in range(max(states) + 1)]


def _label(name: str, ages: range, places: Iterable[int]) -> str:
    span = f"age {written([ages[place] for place in places])}" if ages else ""
    return span if name == _STOCK else f"{name} {span}".strip()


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
                    raise FlrpyError(f"{_label(name, ages, twice)} is in two groups. Keep one.")
                for place in places:
                    row[place] = -1 if group.is_none else len(labels)
                parts += [_label(name, ages, places)] if places else []
            if not group.is_none:
                labels.append(" & ".join(parts) or f"{UNUSED} {len(labels)}")
        least = -1 if setting in ("f_groups", "q_groups") else 0
        for name, (ages, required) in domains.items():
            if min(keys[name]) < least and (lacking := required & np.less(keys[name], least)).any():
                label = _label(name, ages, np.flatnonzero(lacking).tolist())
                raise FlrpyError(f"{label} is in no group. Add it.")
    return Keyed(labels, {name: np.maximum(row, -1) for name, row in keys.items()})


def _by_age(setting: str, given: Groups, ages: range, required: Array | bool = True) -> Keyed:
    return _keyed(setting, groups.of_ages(given, _STOCK), {_STOCK: Domain(ages, required)}, "")


def _f_states(given: Groups, inputs: Inputs, caught: Array) -> Array:
    ages = inputs.data.ages
    labels, keys = _by_age("f_groups", given, ages, caught)
    if not labels or any(label.startswith(UNUSED) for label in labels):
        raise FlrpyError("SAM.f_groups needs at least one group, and an age in each.")
    if ignored := those(ages, caught & (keys[_STOCK] < 0)):
        inputs.data.notes.append(f"Age {listing(ignored)} has no F, so its catch is left out.")
    with_catch = keys[_STOCK][caught].tolist()
    if uncaught := [label for key, label in enumerate(labels) if key not in with_catch]:
        inputs.data.flag(
            f"SAM.f_groups: {listing(uncaught)} has an F of its own, and no catch to estimate it "
            "by. Join it to another group, or give it no F, as in 'none: 0'."
        )
    return keys[_STOCK]


def _of_stock(settings: Settings, ages: range, f_state: Array) -> dict[str, Keyed]:
    def given(setting: str, default: Groups, required: Array | bool = True) -> Keyed:
        spans = getattr(settings, setting)
        return _by_age(setting, default if spans is None else spans, ages, required)

    vectors = {"logSdLogN": given("n_sd_groups", [ages[0], *([ages[1:]] if ages[1:] else [])])}
    if settings.f_correlation != "separable":
        fished = f_state >= 0
        vectors["logSdLogFsta"] = sds = given("f_sd_groups", ["all"], fished)
        keys = sds.keys[_STOCK]
        if split := those(ages, fished & (keys != keys[youngest_ages(f_state)][f_state])):
            raise FlrpyError(
                f"SAM.f_sd_groups: age {listing(split)} shares its F with a younger age, and so "
                "must share its SD. Join their groups, or part them in f_groups."
            )
    if settings.latent_stock_wt:
        vectors["meanLogSW"] = given("stock_wt_groups", ages)
        vectors["logSdLogSW"] = given("stock_wt_sd_groups", ["all"])
    return vectors


def _of_series(settings: Settings, inputs: Inputs, fished: Array) -> dict[str, Keyed]:
    series = inputs.series
    seen = {name: ages_seen(each.values) for name, each in series.items()}
    seen[CATCH_N] &= fished
    needed = {name: Domain(each.ages, seen[name]) for name, each in series.items()}
    surveys = {name: domain for name, domain in needed.items() if name != CATCH_N}
    aged = {name: Domain(each.ages) for name, each in series.items() if each.ages}
    powered = {
        name: Domain(each.ages)
        for name, each in series.items()
        if each.measure in (SURVEYED, "ssb", "exploitable")
    }
    gaps = {
        name: Domain(each.ages[:-1], gaps_within(seen[name]))
        for name, each in series.items()
        if settings.correlation.get(name) == "ar1"
    }

    def given(
        setting: str, domains: Mapping[str, Domain], kind: str, defaults: Mapping[str, Groups]
    ) -> Keyed:
        listed = groups.of_series(getattr(settings, setting), defaults)
        return _keyed(setting, listed, domains, kind)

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
        "logScale": _by_cell("catch_scaling", settings, ["years"], {CATCH_N: series[CATCH_N]}),
        "logXtraSd": _by_cell("extra_sd", settings, ["series", "years"], series),
    }


def _one_each(domains: Mapping[str, Domain]) -> dict[str, Groups]:
    return {name: ["all"] for name in domains}


def _last_two_shared(ages: range) -> Groups:
    return [*ages[:-2], ages[-2:]] if ages else ["all"]


def _by_cell(
    setting: str, settings: Settings, required: list[str], series: Mapping[str, Observations]
) -> Keyed:
    """Years that the data lack are allowed, as a loop may yet reach them."""
    keys = {name: np.full(each.values.shape[1:], -1) for name, each in series.items()}
    labels: list[str] = []
    with located(f"SAM.{setting}"):
        for tables in groups.of_cells(getattr(settings, setting), required):
            parts = []
            for table in tables:
                if (name := str(table.get("series", CATCH_N))) not in series:
                    raise FlrpyError(f"{name!r} is no series in the data. {suggest(name, series)}")
                ages = groups.among(table.get("ages", "all"), series[name].ages, name)
                years = np.array(groups.within(table["years"], series[name].years), int)
                hits = (years[:, None], np.array(ages, int))
                parts.append(f"{_label(name, series[name].ages, ages)} in {table['years']}")
                if (keys[name][hits] >= 0).any():
                    raise FlrpyError(f"{parts[-1]} is in an earlier group too. Keep one.")
                keys[name][hits] = len(labels)
            labels.append(" & ".join(parts) or f"{UNUSED} {len(labels)}")
    return Keyed(labels, keys)


def unstructured_labels(name: str, ages: Sequence[int]) -> list[str]:
    return [f"{name} ages {age} and {younger}" for age in ages for younger in ages if younger < age]


def _state_labels(ages: range, f_state: Array) -> list[str]:
    return [f"age {written(those(ages, f_state == state))}" for state in range(f_state.max() + 1)]


def _unkeyed(settings: Settings, inputs: Inputs, f_state: Array) -> dict[str, list[str]]:
    """The labels of the vectors that no groups shape."""
    ages, breaks = inputs.data.ages, settings.recruitment_breaks
    count = f_state.max() + 1
    labels = {"rec_pars": _CURVES.get(settings.recruitment, []), "sigmaObsParUS": []}
    if settings.recruitment == "geomean":
        labels["rec_pars"] = ["log mean", *(f"log mean after {year}" for year in breaks)]
    for name, series in inputs.series.items():
        if settings.correlation.get(name) == "unstructured":
            fitted = those(ages, f_state >= 0) if name == CATCH_N else series.ages
            labels["sigmaObsParUS"] += unstructured_labels(name, fitted)
    if settings.f_correlation in ("equal", "ar1") and count > 1:
        labels["itrans_rho"] = ["F"]
    if settings.f_correlation == "separable":
        labels["sepFalpha"] = [*_state_labels(ages, f_state)[:-1], "level"]
        labels["sepFlogitRho"] = labels["sepFlogSd"] = ["selectivity", "level"]
    if settings.initial_state:
        labels |= {"initF": _state_labels(ages, f_state), "initN": [f"age {age}" for age in ages]}
    if inputs.tags is not None:
        types = [f"Type {kind}" for kind in inputs.tags.types]
        labels["logitReleaseSurvival"] = labels["logitRecapturePhi"] = types
    if settings.latent_stock_wt:
        labels |= {"logPhiSW": ["years", "cohorts"], "logSdProcLogSW": ["stock_wt"]}
    return labels
