"""A study: all that one evaluation or simulation test needs, ready to run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from flrpy.basics.checks import check_number, kind, number
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.basics.files import PathLike
from flrpy.basics.frozen import Frozen
from flrpy.experiments.design import Model
from flrpy.experiments.grid import Grid
from flrpy.experiments.reference_set import ReferenceSet
from flrpy.experiments.running.experiment import Experiment
from flrpy.experiments.running.means import AnyExecutor, Means
from flrpy.experiments.simulation_test import simulation_test
from flrpy.experiments.tuning import tuned
from flrpy.experiments.tuning_aim import Aim
from flrpy.loop.interim import interim_targets
from flrpy.model.records.names import the_one
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.observation.source import lags_of
from flrpy.observation.units import ManagementUnit
from flrpy.procedures.protocols import Estimator
from flrpy.procedures.real.advice import Advice
from flrpy.procedures.real.apply import advise
from flrpy.procedures.real.data import last_catch_year
from flrpy.procedures.real.handover import Earlier
from flrpy.procedures.real.start import Before, GivenMemory
from flrpy.procedures.timing import interim_years
from flrpy.quant.quant import Quant
from flrpy.results.estimates import SimulationTest
from flrpy.results.outcome import Outcome
from flrpy.results.periods import spans_of
from flrpy.results.results import Results, warn_of_troubles
from flrpy.results.statistics import check_statistics
from flrpy.results.totals import DETAILS
from flrpy.studyfile.advice import DataReader, NewIndices, chosen_procedure, with_newer


@attrs.frozen(kw_only=True, eq=False)
class Study(Frozen):
    """The arguments of `evaluate` and `performance`, with a title and the text they came from.

    With `estimators` in place of procedures, they are those of `simulation_test`.
    """

    operating_models: Mapping[str, Model] = attrs.field(repr=listing)
    procedures: dict[str, Any] = attrs.field(factory=dict, repr=listing)
    years: int = attrs.field(default=0, validator=number(least=0, most=10_000, whole=True))
    iters: int | None = attrs.field(
        default=None, validator=number(least=1, whole=True, optional=True)
    )
    seed: int = attrs.field(default=0, validator=number(least=0, whole=True))
    interim: list[Target] | None = None
    periods: dict[str, Sequence[int]] | None = None
    statistics: dict[str, Callable[[Outcome], Quant]] = attrs.field(factory=dict)
    title: str = attrs.field(default="", validator=kind(str))
    description: str = attrs.field(default="", validator=kind(str), repr=False)
    text: str | None = attrs.field(default=None, repr=False)
    estimators: dict[str, Estimator] = attrs.field(factory=dict, repr=listing)
    scales: dict[str, ManagementUnit | Sequence[ManagementUnit]] | None = None
    targets: list[Target] | None = None
    keep: Sequence[str] = DETAILS
    _aims: dict[str, Aim] = attrs.field(factory=dict, repr=False)
    _data: dict[str, DataReader] = attrs.field(factory=dict, repr=False)

    def __attrs_post_init__(self) -> None:
        if bool(self.procedures) == bool(self.estimators):
            raise FlrpyError("A study has procedures, or for a simulation test, estimators.")
        idle = ("interim", "periods", "statistics") if self.estimators else ("scales", "targets")
        if given := [name for name in idle if getattr(self, name)]:
            having = "estimators" if self.estimators else "procedures"
            warn(f"A study of {having} has no use for {listing(given)}. Leave that out.")
        if self.estimators:
            return
        check_number("years", self.years, least=1, most=10_000, whole=True)
        check_statistics(self.statistics)
        Means(keep=self.keep)
        models = self.operating_models
        # To check all of a set here would be to read every assessment twice.
        names = list(models)[: 1 if isinstance(models, ReferenceSet) else None]
        checked = [models[name] for name in names]
        for om in checked:
            spans_of(self.periods, range(om.first_year, om.first_year + self.years), om.first_year)
        first = min((om.first_year for om in checked), default=0)
        if 1000 < first <= self.years < first + 500:
            warn(
                f"years is how many years to simulate, and {self.years} looks like the last one. "
                f"To run from {first} to {self.years}, give years = {self.years - first + 1}."
            )

    def run(
        self,
        *,
        progress: bool | None = None,
        workers: int | None = None,
        executor: AnyExecutor | None = None,
        store: PathLike | None = None,
        block: int | None = None,
    ) -> Any:
        """Tune the procedures that ask for it and evaluate them all, or run the simulation test.

        The settings are those of `evaluate`. A simulation test has no use for them.
        """
        if self.estimators:
            test = simulation_test(
                self.operating_models,
                self.estimators,
                scales=self.scales,
                targets=self.targets,
                years=self.years,
                iters=self.iters,
                seed=self.seed,
            )
            return test.replace(study=self.text)
        means = Means(
            progress=progress,
            workers=workers,
            executor=executor,
            store=store,
            block=block,
            keep=self.keep,
        )
        aims = {
            name: self._aims[name]
            for name, procedure in self.procedures.items()
            if name in self._aims and not isinstance(procedure, Grid)
        }
        experiment = Experiment(
            self.operating_models,
            self.procedures
            | {name: aim.sample(self.procedures[name]) for name, aim in aims.items()},
            self.years,
            self.iters,
            self.seed,
            self.interim,
            means,
        )
        with experiment:
            tunings = {
                name: tuned(experiment, self.procedures[name], aim, name)
                for name, aim in aims.items()
            }
            chosen = self.procedures | {name: tuning.procedure for name, tuning in tunings.items()}
            results = experiment.run(chosen, study=self.text)
        warn_of_troubles(results)
        return results.replace(
            tunings={name: amended(tuning, results=None) for name, tuning in tunings.items()},
        )

    def advise(
        self,
        procedure: str | None = None,
        *,
        om: str | None = None,
        stock: Stock | PathLike | None = None,
        indices: NewIndices = None,
        previous: Earlier | None = None,
        allowed: Earlier | None = None,
        memory: GivenMemory | None = None,
        year: int | None = None,
        first_year: int | None = None,
        fall_back: bool = False,
    ) -> Advice:
        """`Procedure.apply` for one of its procedures, with its seed and its surveys' lags.

        The data are those that the model was made from, unless a newer `stock` and `indices` are
        given, as objects or files. In the model's first year, the study's `interim` is in force.
        """
        if not self.procedures:
            raise FlrpyError("A simulation test has no procedures, so it can give no advice.")
        chosen = chosen_procedure(self.procedures, procedure, list(self._aims))
        om = the_one("om", om, self._data or self.operating_models)
        model = self.operating_models[the_one("om", om, self.operating_models)]
        data = with_newer(self._data[om]() if self._data else None, stock, indices)
        year = last_catch_year(data.stock) + chosen.data_lag if year is None else year
        interim = None
        years = interim_years(chosen, year, data.stock.m.labels("season"))
        if self.interim and year == model.first_year and years:
            interim = interim_targets(self.interim, years)
        lags = {name: lag for name, lag in lags_of(model.surveys).items() if name in data.indices}
        before = Before(previous, allowed, memory, first_year, interim)
        return advise(
            chosen, *data, before, year=year, lags=lags, seed=self.seed, fall_back=fall_back
        )

    def performance(self, results: Results | SimulationTest) -> pd.DataFrame:
        """The results' performance, by this study's periods and statistics, or a test's errors."""
        if isinstance(results, SimulationTest):
            tables = {year: results.summary(year=year) for year in ("last", "all")}
            return pd.concat(tables, names=["year"]).reset_index()
        return results.performance(periods=self.periods, statistics=self.statistics)
