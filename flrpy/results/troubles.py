"""What went wrong in the runs, and what else a reader of their statistics must know."""

import numpy as np

from flrpy.basics.errors import listing, warn
from flrpy.loop.run import Run
from flrpy.procedures.decide import STATUSES
from flrpy.results import bias
from flrpy.results.evaluation import Evaluation

_TARGETS = {"fbar": "F", "ssb": "SSB", "biomass": "biomass"}
_MOST_OF_A_SET = 8
_BLIND = " Without an estimator, view.stock has no numbers, F or SSB for a rule of your own."


def troubles(evaluation: Evaluation, only: str | None = None) -> list[str]:
    """Failed steps and missed targets, counted in a sentence each."""
    kinds = {
        "status": "A step failed, and the fallback was used,",
        "target_missed": "The target could not be met",
    }
    sentences = []
    for flags, what in kinds.items():
        counts = []
        for om, procedure, run in evaluation.each(only):
            if count := np.count_nonzero(getattr(run, flags).values):
                where = f" on {om!r}" if evaluation.has_several_models else ""
                counts.append(f"{count:,} under {procedure!r}{where}")
        if counts:
            total = evaluation.first_run.status.values.size
            sentences.append(f"{what} in some of the {total:,} simulated years: {listing(counts)}.")
    return sentences


def give_warnings(evaluation: Evaluation) -> None:
    for trouble in troubles(evaluation):
        blind = trouble.startswith("A step") and any(_blind(run) for *_, run in evaluation.each())
        warn(f"{trouble} See results.failures().{_BLIND if blind else ''}")
    for sentence in _without_limit(evaluation):
        warn(sentence)


def _blind(run: Run) -> bool:
    """Whether a rule that had no estimates failed to the end, in every iteration."""
    failed = (run.status.values[:, -1] == STATUSES.index("rule")).all()
    return bool(failed and np.isnan(run.perceived["ssb"].values).all())


def _without_limit(evaluation: Evaluation, only: str | None = None) -> list[str]:
    """No SSB is below a Blim of zero, so the risks would look perfect."""
    sentences = []
    for om, history in evaluation.histories.items():
        for stock, points in history.reference.items():
            if only in (None, om) and not (points["blim"].values > 0).all():
                where = f" in {om!r}" if evaluation.has_several_models else ""
                sentences.append(
                    f"The Blim of {stock!r}{where} is zero or missing, so its risks mean nothing. "
                    "Give the operating model a blim."
                )
    return sentences


def _without_msy(evaluation: Evaluation, only: str | None) -> list[str]:
    """No iteration is left out of a mean, so a few without an MSY make the whole mean missing."""
    sentences = []
    for om, history in evaluation.histories.items():
        for stock, points in history.reference.items():
            missing = np.isnan(points["bmsy"].values + points["fmsy"].values)
            missing = missing[:, -len(evaluation.first_run.status.years) :].any(1).ravel()
            if only in (None, om) and missing.any() and not missing.all():
                where = f" in {om!r}" if evaluation.has_several_models else ""
                sentences.append(
                    f"{stock!r}{where} has no Bmsy or Fmsy in {missing.sum():,} of "
                    f"{len(missing):,} iterations, so the means that need them are missing. Give "
                    "the operating model a bmsy and an fmsy."
                )
    return sentences


def targets_on_truth(evaluation: Evaluation, only: str | None = None) -> str:
    """Which targets on F or a biomass acted on the true stock, and under which procedures."""
    by_procedure: dict[str, set[str]] = {}
    for _, procedure, run in evaluation.each(only):
        if run.on_truth:
            words = {_TARGETS[quantity.partition("_")[0]] for quantity in run.on_truth}
            by_procedure.setdefault(procedure, set()).update(words)
    by_targets: dict[str, list[str]] = {}
    for procedure, words in by_procedure.items():
        by_targets.setdefault(" and ".join(sorted(words)), []).append(repr(procedure))
    return "; ".join(f"{targets} under {listing(names)}" for targets, names in by_targets.items())


def _management_years(evaluation: Evaluation, only: str | None) -> list[str]:
    by_season: dict[int | str, dict[str, None]] = {}
    for _, procedure, run in evaluation.each(only):
        if run.year_starts is not None:
            by_season.setdefault(run.year_starts, {})[repr(procedure)] = None
    return [
        f"Under {listing(names)}, advice, quotas and failures go by the management year that "
        f"starts in season {season} of the year named. Catch, F and SSB go by calendar year."
        for season, names in by_season.items()
    ]


def is_uncorrected(version: object) -> bool:
    """Whether results of this version of flrpy came before the corrections of 0.2.0."""
    return str(version).startswith("0.1.")


def cautions(evaluation: Evaluation, only: str | None = None) -> list[str]:
    """What a reader of the statistics must know, in every operating model or `only` one."""
    sentences = _without_limit(evaluation, only) + _without_msy(evaluation, only)
    sentences += bias.remarks(evaluation, only)
    if evaluation.is_pooled and len(sentences) > _MOST_OF_A_SET:
        more = f"There are {len(sentences) - _MOST_OF_A_SET} more such notes: see results.apart()."
        sentences[_MOST_OF_A_SET:] = [more]
    sentences += _management_years(evaluation, only)
    if len(evaluation.unranked) > 1:
        first = evaluation.unranked[0]
        sentences.append(f"Catch loss is measured against {first!r}, the first Omniscient.")
    if is_uncorrected(version := evaluation.version):
        sentences.append(
            f"These results are from flrpy {version}, and lack the corrections made since."
        )
    return sentences
