"""Tuning: the value of a procedure's parameter at which a statistic meets a goal."""

from collections.abc import Sequence

import pandas as pd

from flrpy.basics.errors import FlrpyError, warn
from flrpy.basics.files import PathLike
from flrpy.experiments.design import GivenModels, GivenProcedure
from flrpy.experiments.running.experiment import Experiment
from flrpy.experiments.running.means import AnyExecutor, Means
from flrpy.experiments.tuning_aim import Aim, check_aim
from flrpy.experiments.tuning_search import Search
from flrpy.loop.interim import Interim
from flrpy.model.records.record import amended
from flrpy.results.periods import Period, years_of
from flrpy.results.recorded import evaluation_of
from flrpy.results.results import Results, Tuning, warn_of_troubles
from flrpy.results.statistics import NameOrFunction
from flrpy.results.totals import DETAILS


def tune(
    om: GivenModels,
    procedure: GivenProcedure,
    *,
    parameter: str | Sequence[str],
    between: tuple[float, float],
    statistic: NameOrFunction,
    goal: float,
    quantile: float | None = None,
    period: Period = "all",
    side: str | None = None,
    tolerance: float | None = None,
    stock: str | None = None,
    years: int,
    iters: int | None = None,
    seed: int = 0,
    interim: Interim = None,
    progress: bool | None = None,
    workers: int | None = None,
    executor: AnyExecutor | None = None,
    store: PathLike | None = None,
    block: int | None = None,
    keep: Sequence[str] = DETAILS,
) -> Tuning:
    """Find the `parameter`, such as "rule.target", at which a statistic meets `goal`.

    Several parameters in a list all take the same value.
    `statistic` is a name from `Results.performance`, or a function of an `Outcome`. Its mean over
    iterations is tuned, or its `quantile`. The iterations of several operating models are pooled by
    their weights before it is worked out, and robustness models are run only at the end. Every run
    meets the same noise. It may end within `tolerance` of the goal (by default 0.1%, or one
    iteration's worth for a probability), on the `side` "below", "above" or "either". Risks and a
    `RecoveryYear` end below by default, and `Recovered` above. If no value `between` the two given
    meets the goal, there is a warning, and the result is not `met`. The arguments from `years` on
    are those of `evaluate`.
    """
    aim = Aim(
        parameter=parameter,
        between=between,
        statistic=statistic,
        goal=goal,
        quantile=quantile,
        period=period,
        side=side,
        tolerance=tolerance,
        stock=stock,
    )
    check_aim(aim, procedure)
    means = Means(
        progress=progress, workers=workers, executor=executor, store=store, block=block, keep=keep
    )
    sample = {"tuned": aim.sample(procedure)}
    with Experiment(om, sample, years, iters, seed, interim, means) as experiment:
        tuning = tuned(experiment, procedure, aim, "tuned")
        results, suffix = tuning.results, aim.suffix(tuning.value)
        assert results is not None
        if len(results.operating_models) < len(experiment.worlds):
            results = experiment.run({"tuned": tuning.procedure}, suffix=suffix)
        experiment.finish(results, suffix)
    warn_of_troubles(results)
    return amended(tuning, results=results)


def tuned(experiment: Experiment, procedure: GivenProcedure, aim: Aim, name: str) -> Tuning:
    """Tune one procedure, under this `name`, in an experiment that is under way.

    Its results lack the models that do not count towards the goal.
    """
    if not experiment.has_reference and len(experiment.worlds) > 1:
        raise FlrpyError(
            "Every operating model is a robustness model, and those do not count towards a goal. "
            'Give the role "reference" to those that it should be tuned on.'
        )
    weights = experiment.weights or dict.fromkeys(experiment.worlds, 1.0)
    counted = [om for om, weight in weights.items() if weight > 0]

    def run(value: float) -> Results:
        candidate = {name: aim.at(procedure, value)}
        return experiment.run(candidate, suffix=aim.suffix(value), models=counted)

    # A store of flrpy 0.1 holds only the runs of a search that took each model apart.
    pooled = experiment.earlier is None
    if not pooled and experiment.weights:
        raise FlrpyError("A store of flrpy 0.1 was tuned without weights. Name another store.")
    share = max(weights.values()) / sum(weights.values())
    search = Search(aim, run, iters=len(experiment.iters), share=share, pooled=pooled)
    search.solve()
    best = search.best
    tuning = Tuning(
        parameter=aim.name,
        statistic=aim.label,
        period=years_of(evaluation_of(best.results), aim.period),
        goal=float(aim.goal),
        met=search.met(),
        value=best.value,
        achieved=best.achieved,
        procedure=aim.at(procedure, best.value),
        results=best.results,
        tried=pd.DataFrame(search.tried.items(), columns=["value", "achieved"]),
    )
    if not tuning.met:
        warn(f"{tuning}." if name == "tuned" else f"Procedure {name!r}: {tuning}.")
    return tuning
