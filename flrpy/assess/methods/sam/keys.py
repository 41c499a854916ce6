"""Keys: which parameter each age and year has, once the settings meet the data.

A key is a position in one of SAM's vectors of parameters, and -1 means none.
"""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from flrpy.assess.arrays import those
from flrpy.assess.data import CATCH_N
from flrpy.assess.methods.sam import grouping, groups
from flrpy.assess.methods.sam.grouping import STOCK, UNUSED, Keyed, Outline, label_of
from flrpy.assess.methods.sam.groups import Groups, written
from flrpy.assess.methods.sam.inputs import Inputs, Observations
from flrpy.assess.methods.sam.settings import PARAMETERS, Settings
from flrpy.basics.errors import FlrpyError, listing, located, suggest
from flrpy.dynamics.equations import Array

_CURVES = {
    "ricker": ["log a", "log b"],
    "bevholt": ["log a", "log b"],
    "segreg": ["log plateau", "log breakpoint"],
    "ar1": ["log mean", "autocorrelation"],
}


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
            labels={name: list(labels[name]) for name in PARAMETERS if labels.get(name)},
            by_series={name: keyed.keys for name, keyed in of_series.items()},
            by_age={name: keyed.keys[STOCK] for name, keyed in of_stock.items()},
            f_state=f_state,
        )


def ages_seen(values: Array) -> Array:
    """By age, whether any iteration and year has a value."""
    return np.asarray((values > 0).any((0, 1)))


def usual_f_states(caught: Array) -> Array:
    """One for each age with catches, the last two shared. Younger ages are not fished."""
    return np.minimum(caught.cumsum() - 1, max(caught.sum() - 2, 0))


def youngest_ages(f_state: Array) -> list[int]:
    """For each state of F, the place of the first age that has it."""
    states = f_state.tolist()
    return [states.index(state) for state in range(max(states) + 1)]


def _f_states(given: Groups, inputs: Inputs, caught: Array) -> Array:
    ages = inputs.data.ages
    labels, keys = grouping.by_age("f_groups", given, ages, caught.tolist())
    if not labels or any(label.startswith(UNUSED) for label in labels):
        raise FlrpyError("SAM.f_groups needs at least one group, and an age in each.")
    if ignored := those(ages, caught & (keys[STOCK] < 0)):
        inputs.data.notes.append(f"Age {listing(ignored)} has no F, so its catch is left out.")
    with_catch = keys[STOCK][caught].tolist()
    if uncaught := [label for key, label in enumerate(labels) if key not in with_catch]:
        inputs.data.flag(
            f"SAM.f_groups: {listing(uncaught)} has an F of its own, and no catch to estimate it "
            "by. Join it to another group, or give it no F, as in 'none: 0'."
        )
    return keys[STOCK]


def _of_stock(settings: Settings, ages: range, f_state: Array) -> dict[str, Keyed]:
    def given(setting: str, default: Groups, required: Sequence[bool] = (True,)) -> Keyed:
        spans = getattr(settings, setting)
        return grouping.by_age(setting, default if spans is None else spans, ages, required)

    vectors = {"logSdLogN": given("n_sd_groups", [ages[0], *([ages[1:]] if ages[1:] else [])])}
    if settings.f_correlation != "separable":
        fished = f_state >= 0
        vectors["logSdLogFsta"] = sds = given("f_sd_groups", ["all"], fished.tolist())
        keys = sds.keys[STOCK]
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
    outlines = {
        name: Outline(each.ages, seen[name].tolist(), each.measure, settings.correlation.get(name))
        for name, each in series.items()
    }
    given = {name: getattr(settings, name) for name in grouping.BY_SERIES}
    return grouping.by_series(given, outlines) | {
        "logScale": _by_cell("catch_scaling", settings, ["years"], {CATCH_N: series[CATCH_N]}),
        "logXtraSd": _by_cell("extra_sd", settings, ["series", "years"], series),
    }


def _by_cell(
    setting: str, settings: Settings, required: list[str], series: Mapping[str, Observations]
) -> Keyed:
    """Years that the data lack are allowed, as a loop may yet reach them."""
    keys = {name: np.full(each.values.shape[1:], -1) for name, each in series.items()}
    labels: list[str] = []
    if not getattr(settings, setting):
        return Keyed(labels, keys)
    with located(f"SAM.{setting}"):
        for tables in groups.of_cells(getattr(settings, setting), required):
            parts = []
            for table in tables:
                if (name := str(table.get("series", CATCH_N))) not in series:
                    raise FlrpyError(f"{name!r} is no series in the data. {suggest(name, series)}")
                ages = groups.among(table.get("ages", "all"), series[name].ages, name)
                years = groups.within(table["years"], series[name].years)
                hits = [year * len(keys[name][0]) + age for year in years for age in ages]
                parts.append(f"{label_of(name, series[name].ages, ages)} in {table['years']}")
                if max(keys[name].take(hits).tolist(), default=-1) >= 0:
                    raise FlrpyError(f"{parts[-1]} is in an earlier group too. Keep one.")
                keys[name].put(hits, len(labels))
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
