"""Evaluation: the runs inside a Results, which its statistics, tables and figures all read."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Self, TypeVar

import attrs

from flrpy.basics.checks import check_choice, check_kind, check_number
from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.year import COUNTS
from flrpy.loop.run import History, Run, joined
from flrpy.model.records.names import the_one
from flrpy.operating.standing import POOL, Level
from flrpy.quant.quant import Quant
from flrpy.results.grids import GridValues, cells
from flrpy.results.lazy import Lazy
from flrpy.results.totals import kept

T = TypeVar("T")
Runs = Mapping[str, Mapping[str, Run]]  # By operating model, and then by procedure.
Selection = str | Sequence[str] | None  # One name, several, or all.


@attrs.frozen(kw_only=True, eq=False)
class Evaluation:
    """Every procedure's run on every operating model. `om` is always a model's name here."""

    histories: Mapping[str, History]  # By operating model.
    runs: Runs
    procedures: dict[str, tuple[str, ...]]  # Each one in words.
    grids: dict[str, GridValues]
    lag: int | None  # The usual periods start with the earliest advice of the whole study.
    yardsticks: dict[str, dict[str, Quant]]  # The omniscient catches, by model and stock.
    unranked: tuple[str, ...]  # The procedures that are Omniscient.
    seed: int
    version: str
    weights: Mapping[str, float]  # Of the reference models, if there is a reference set.
    factors: Mapping[str, Mapping[str, Level]]  # By operating model.

    def each(
        self, only: str | None = None, *, procedure: str | None = None
    ) -> Iterator[tuple[str, str, Run]]:
        """Each run after its om and procedure, in every operating model or `only` one."""
        for om, runs in self.runs.items():
            if only in (None, om):
                for name in runs if procedure is None else [procedure]:
                    yield om, name, runs[name]

    @property
    def is_pooled(self) -> bool:
        """Whether its statistics are those of a reference set. A lone model is no pool."""
        return len(self.weights) > 1

    @property
    def shares(self) -> dict[str, float]:
        """Of the models that count in a pool. Without a reference set, all count alike."""
        weights = self.weights or dict.fromkeys(self.runs, 1.0)
        total = sum(weights.values())
        return {om: weight / total for om, weight in weights.items() if weight > 0}

    @property
    def unpooled(self) -> list[str]:
        """The models that are shown by themselves."""
        return [om for om in self.runs if not self.is_pooled or om not in self.weights]

    def shown(self, om: str | None) -> str:
        """The model that a figure or an envelope is of: by default, a lone reference model."""
        if len(self.weights) == 1 and om in (None, POOL):
            return next(iter(self.weights))
        return the_one("om", om, self.runs)

    @property
    def first_run(self) -> Run:
        """All runs have its iterations, and as many years."""
        _, _, run = next(self.each())
        return run

    @property
    def iters(self) -> int:
        return self.first_run.status.iters

    @property
    def has_several_models(self) -> bool:
        return len(self.runs) > 1

    @property
    def ranked(self) -> list[str]:
        """The procedures that a manager could follow."""
        return [name for name in self.procedures if name not in self.unranked]

    def first_advice(self, om: str) -> int:
        if self.lag is None:
            return min(run.first_advice for run in self.runs[om].values())
        biol = next(iter(self.histories[om].biols.values()))
        return biol.years[-1] + 1 + self.lag

    def history(self, om: str | None) -> History:
        return self.histories[the_one("om", om, self.runs)]

    def run(self, procedure: str | None, om: str | None, detail: str = "") -> Run:
        """One run, which must have kept the `detail`."""
        runs = self.runs[the_one("om", om, self.runs)]
        run = runs[the_one("procedure", procedure, self.procedures)]
        if detail and detail not in run.kept:
            raise FlrpyError(f"The {detail} were not kept. Run it with {detail!r} in keep.")
        return run

    def totalled(self, procedure: str | None, om: str | None) -> Run:
        """A run with its totals, which a file may have been saved without."""
        run, history = self.run(procedure, om), self.history(om)
        return run if run.totals else kept(run, history.fleets, history.hidden)

    def annual(self, om: str, procedure: str, stock: str) -> dict[str, Quant]:
        """A stock's totals. Those that have a past come with it."""
        history, future = self.histories[om], self.totalled(procedure, om).totals[stock]
        past = history.series[stock]
        if future.keys() & set(COUNTS):
            past = past | history.counts[stock]
        return {
            name: joined(past[name], total) if name in past else total
            for name, total in future.items()
        }

    def reference_points(self, om: str | None, stock: str | None) -> dict[str, Quant]:
        by_stock = self.history(om).reference
        return dict(by_stock[the_one("stock", stock, by_stock)])

    def sel(self, *, procedure: Selection = None, om: Selection = None) -> Self:
        names = _chosen("procedure", procedure, self.procedures)
        models = _chosen("om", om, self.runs)
        weights = {model: self.weights[model] for model in models if model in self.weights}
        return attrs.evolve(
            self,
            weights=weights if any(weights.values()) else {},
            factors={model: self.factors[model] for model in models if model in self.factors},
            histories=_some(self.histories, models),
            runs={model: _some(self.runs[model], names) for model in models},
            procedures={name: self.procedures[name] for name in names},
            yardsticks={model: best for model, best in self.yardsticks.items() if model in models},
            grids={
                grid: values
                for grid, values in self.grids.items()
                if set(cells(grid, values)) <= set(names)
            },
        )


def points_in(points: Mapping[str, Quant], years: slice) -> dict[str, Quant]:
    """Those that change are cut to some years."""
    return {k: q.sel(year=years) if len(q.years) > 1 else q for k, q in points.items()}


def check_weights(weights: Mapping[str, float], models: Collection[str]) -> None:
    check_kind("weights", weights, dict)
    for om, weight in weights.items():
        check_choice("A model in weights", om, models)
        check_number(f"The weight of {om!r}", weight, least=0)
    if weights and not any(weights.values()):
        raise FlrpyError("Every reference model has a weight of zero. Give some a weight above it.")
    if weights and POOL in models:
        raise FlrpyError(f"{POOL!r} names the reference models together. Rename that model.")


def _some(parts: Mapping[str, T], names: list[str]) -> Mapping[str, T]:
    """Those that are on disk stay there."""
    return parts.only(names) if isinstance(parts, Lazy) else {name: parts[name] for name in names}


def _chosen(what: str, given: Selection, names: Collection[str]) -> list[str]:
    if given is None:
        wanted = list(names)
    elif isinstance(given, Iterable) and not isinstance(given, str):
        wanted = list(given)
    else:
        wanted = [given]
    if not wanted:
        raise FlrpyError(f"Select at least one {what}.")
    for name in wanted:
        check_choice(what, name, names)
    return list(dict.fromkeys(wanted))
