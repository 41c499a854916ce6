"""Which differences between operating models matter: to a statistic, and to the best choice."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from flrpy.basics.checks import check_choice
from flrpy.basics.errors import FlrpyError, listing
from flrpy.model.records.pieces import as_pieces
from flrpy.operating.standing import UNCHANGED, Level
from flrpy.results import samples
from flrpy.results.evaluation import Evaluation
from flrpy.results.performance import has_units
from flrpy.results.periods import Period
from flrpy.results.pooled import Pool, pools_of
from flrpy.results.samples import Summarised, standard_error
from flrpy.results.statistics import NameOrFunction, as_statistic, best_end, statistic_name

Weights = dict[str, float]  # By operating model.
Levels = dict[str, dict[str, Level]]  # By factor, and then by operating model.
Statistics = NameOrFunction | Sequence[NameOrFunction] | Mapping[str, NameOrFunction]


def varied_factors(evaluation: Evaluation, models: Sequence[str]) -> Levels:
    """Those in which these models differ."""
    given = {om: evaluation.factors.get(om, {}) for om in models}
    names = dict.fromkeys(name for levels in given.values() for name in levels)
    every = {name: {om: given[om].get(name, UNCHANGED) for om in models} for name in names}
    return {name: levels for name, levels in every.items() if len(set(levels.values())) > 1}


def _by_level(levels: Mapping[str, Level], shares: Weights) -> dict[Level, Weights]:
    groups: dict[Level, Weights] = {}
    for om, level in levels.items():
        groups.setdefault(level, {})[om] = shares[om]
    return groups


def _like_for_like(factor: str, factors: Levels, shares: Weights) -> dict[Level, Weights] | None:
    """For each level, weights that give it the same mix of the other factors.

    Only those combinations of the others count that were run at every level. There may be none.
    """
    strata: dict[tuple[Level, ...], dict[str, Level]] = {}
    for om, level in factors[factor].items():
        others = tuple(levels[om] for name, levels in factors.items() if name != factor)
        strata.setdefault(others, {})[om] = level
    matched: dict[Level, Weights] = {level: {} for level in factors[factor].values()}
    for stratum in strata.values():
        groups, whole = _by_level(stratum, shares), sum(shares[om] for om in stratum)
        if len(groups) == len(matched):
            for level, group in groups.items():
                matched[level] |= {om: whole * group[om] / sum(group.values()) for om in group}
    return matched if all(matched.values()) else None


def effects(
    evaluation: Evaluation, statistics: Statistics, period: Period, stock: str | None
) -> pd.DataFrame:
    if not isinstance(statistics, Mapping):
        listed = as_pieces(statistics)
        statistics = {statistic_name(given): given for given in listed}
        if len(statistics) < max(len(listed), 1):
            raise FlrpyError("Give at least one statistic, and name those that differ in a dict.")
    rows = []
    for name, statistic in statistics.items():
        for procedure, pool in pools_of(evaluation, statistic, period, stock).items():
            table = pd.DataFrame(_effects(evaluation, pool))
            table = table.sort_values("effect", ascending=False, kind="stable")
            units = pool.units if has_units(name, pool.statistic) else ""
            rows.append(table.assign(procedure=procedure, statistic=name, units=units))
    table = pd.concat(rows, ignore_index=True)
    first = ["statistic", "procedure"]
    return table[[*first, *(column for column in table if column not in first)]]


def _effects(evaluation: Evaluation, pool: Pool) -> Iterator[dict[str, object]]:
    factors, shares = varied_factors(evaluation, list(pool.cases)), evaluation.shares
    if not factors:
        raise FlrpyError(
            "The reference models do not differ in any factor. Give each its levels, like "
            'factors={"m": "low"}, or make them with trials or a ReferenceSet.'
        )
    for factor, levels in factors.items():
        matched = _like_for_like(factor, factors, shares)
        at = {k: pool.summary(v) for k, v in (matched or _by_level(levels, shares)).items()}
        summaries = list(at.values())
        values = np.array([summary.value for summary in summaries])
        low, high = summaries[values.argmin()], summaries[values.argmax()]  # Or a missing one.
        with np.errstate(invalid="ignore"):
            effect, error = high.value - low.value, standard_error(high.sway - low.sway)
        for level, summary in at.items():
            yield {
                "factor": factor,
                "level": level,
                "value": summary.value,
                "mc_error": summary.error,
                "effect": effect,
                "effect_error": error,
                "matched": matched is not None,
            }


def value_of_information(
    evaluation: Evaluation,
    statistic: NameOrFunction,
    best: str | None,
    period: Period,
    stock: str | None,
) -> pd.DataFrame:
    best = best or best_end(statistic)
    check_choice("For this statistic, best", best, ("low", "high"))
    every = pools_of(evaluation, statistic, period, stock)
    pools = {name: every[name] for name in evaluation.ranked if name in every}
    if len(pools) < 2 or len(evaluation.shares) < 2:
        raise FlrpyError("Information has a value only among several procedures and models.")
    compares = any(pool.compares for pool in pools.values())
    if compares or as_statistic(statistic).summary is not samples.mean:
        raise FlrpyError(
            f"A value of information needs a mean over iterations, and {statistic_name(statistic)} "
            "is none. Choose one like catch or risk1, or a function that scores each iteration."
        )
    models = list(next(iter(pools.values())).cases)
    shares = {om: evaluation.shares[om] for om in models}
    total, sign = sum(shares.values()), 1 if best == "high" else -1
    knowledge: Levels = {"model": {om: om for om in models}}
    for factor, levels in varied_factors(evaluation, models).items():
        knowledge["factor model" if factor == "model" else factor] = levels

    chosen, without = _choice(pools, shares, sign)
    rows = {}
    for name, levels in knowledge.items():
        informed, choices = np.zeros(1), {}
        for level, group in _by_level(levels, shares).items():
            choices[level], summary = _choice(pools, group, sign)
            informed = informed + sum(group.values()) / total * summary.sway
        changes = [f"{level}: {choice}" for level, choice in choices.items() if choice != chosen]
        gains = sign * (informed - without.sway) if changes else np.zeros_like(informed)
        rows[name] = {
            "without": without.value,
            "with": without.value + sign * gains.mean(),
            "gain": gains.mean(),
            "mc_error": standard_error(gains),
            "choice": chosen,
            "changes": listing(changes),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("knowing")


def _choice(pools: Mapping[str, Pool], weights: Weights, sign: int) -> tuple[str, Summarised]:
    """The best procedure for one who believes in these models."""
    summaries = {name: pool.summary(weights) for name, pool in pools.items()}
    if unknown := [name for name, summary in summaries.items() if not np.isfinite(summary.value)]:
        raise FlrpyError(
            f"The statistic has no finite value under {listing(unknown)}, so none can be called "
            "best. Choose another statistic, or leave those out with sel."
        )
    name = max(summaries, key=lambda name: sign * summaries[name].value)
    return name, summaries[name]
