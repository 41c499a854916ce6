"""Experiment: operating models on which procedures are run, block by block."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Self, TypeVar

from flrpy._version import __version__
from flrpy.basics.checks import check_number
from flrpy.basics.errors import located
from flrpy.basics.files import PathLike
from flrpy.experiments.design import (
    Candidates,
    GivenModels,
    GivenProcedures,
    described,
    settle_models,
    settle_procedures,
    teams_among,
    worlds_of,
)
from flrpy.experiments.reference_set import Model, ReferenceSet
from flrpy.experiments.running import blocks, progress
from flrpy.experiments.running.fingerprint import Reading, fingerprint
from flrpy.experiments.running.gathering import InMemory, InStore
from flrpy.experiments.running.means import Means
from flrpy.experiments.running.old_stores import EarlierStore
from flrpy.experiments.running.pool import Pool
from flrpy.experiments.running.shelf import Shelf
from flrpy.experiments.running.store import Entry, Stems, Store
from flrpy.experiments.running.tasks import Place, Task
from flrpy.experiments.weighting import standing_of, weights_of, with_standing
from flrpy.loop.interim import Interim
from flrpy.loop.omniscient import Omniscient
from flrpy.loop.outset import check_interim_used, check_team
from flrpy.loop.run import History
from flrpy.loop.world import World
from flrpy.operating.standing import Standing
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant
from flrpy.results.evaluation import Runs
from flrpy.results.results import Results

T = TypeVar("T")
_MOST_PER_TASK = 16


class Experiment:
    """It is run inside a `with` block, throughout which it holds its store."""

    def __init__(
        self,
        om: GivenModels,
        procedures: GivenProcedures,
        years: int,
        iters: int | None,
        seed: int,
        interim: Interim,
        means: Means,
    ) -> None:
        if means.block is not None:
            check_number("block", means.block, least=1, whole=True)
        self.lineup = settle_procedures(procedures)
        self.pool = Pool(means.workers, means.executor)
        candidates = self.lineup.candidates
        members = [member for team in teams_among(candidates).values() for member in team]
        estimators = [member.estimator for member in members]
        self.is_set = isinstance(om, ReferenceSet)
        standings: dict[str, Standing] = {}
        models = self._held(_without_standing(settle_models(om), standings))
        self.weights = weights_of(standings)
        self.has_reference = any(each.role != "robustness" for each in standings.values())
        self.factors = {name: each.factors for name, each in standings.items() if each.factors}
        self.worlds = self._held(worlds_of(models, years, iters, seed, interim, estimators))
        if interim is not None:
            check_interim_used(interim, self.worlds.values(), members)

        self.years, self.seed, self.interim, self.means = years, int(seed), interim, means
        self.lag = min((member.management_lag for member in members), default=0)
        self.iters = next(iter(self.worlds.values())).noise.iters
        self.lone = iters is None and len(self.iters) == 1
        pairs = len(candidates) * len(self.worlds)
        self.edges = blocks.edges(len(self.iters), means.block, pairs, self.pool.size)

        self._latest: tuple[Place, World] | None = None
        self._stems: dict[str, Stems] = {}  # By the suffix of each run.
        self._pasts: dict[str, History] = {}
        self._stored_pasts: set[str] = set()
        self._holding = ExitStack()
        self.store: Store | None = None
        self.earlier = None if means.store is None else self._earlier(means.store)
        if self.earlier is None:
            self._check(candidates)

    def _held(self, items: Iterable[tuple[str, T]]) -> Mapping[str, T]:
        return Shelf(items) if self.is_set else dict(items)

    def __enter__(self) -> Self:
        if self.means.store is not None and self.earlier is None:
            self.store = self._opened(self.means.store)
        return self

    def __exit__(self, *error: object) -> None:
        self._holding.close()

    def run(
        self,
        procedures: GivenProcedures | None = None,
        *,
        suffix: str = "",
        study: str | None = None,
        models: Sequence[str] | None = None,
    ) -> Results:
        """Run the procedures that it was made with, or others in their place, as tuning does.

        `suffix` keeps them apart in the store from others of the same names. Without one, the run
        is the experiment's last. `study` is the text of its study file. `models` are those to run,
        if not all.
        """
        models = list(self.worlds if models is None else models)
        candidates, grids = self.lineup if procedures is None else settle_procedures(procedures)
        descriptions = {name: described(candidate) for name, candidate in candidates.items()}
        if self.earlier is None:
            runs = self._runs(models, candidates, suffix)
            histories = self._histories(models)
        else:
            histories, runs = self.earlier.results(candidates, suffix)
        omniscient = tuple(name for name in candidates if isinstance(candidates[name], Omniscient))
        results = Results(
            histories=histories,
            runs=runs,
            procedures=descriptions,
            yardsticks=_catches(runs, omniscient[0]) if omniscient else {},
            unranked=omniscient,
            grids=grids,
            weights={om: weight for om, weight in self.weights.items() if om in models},
            factors={om: levels for om, levels in self.factors.items() if om in models},
            lag=self.lag,
            seed=self.seed,
            study=study,
            version=__version__ if self.earlier is None else self.earlier.version,
        )
        if not suffix:
            self.finish(results)
        return results

    def finish(self, results: Results, suffix: str = "") -> None:
        """Make these the results that the store opens as, or say that it is an old one."""
        if self.earlier is not None:
            self.earlier.warn()
        elif self.store is not None:
            prints = {om: self._model_prints[om] for om in results.operating_models}
            self.store.finish(results, self._stems[suffix], prints if self.is_set else None)

    def _histories(self, models: list[str]) -> Mapping[str, History]:
        """Those of a set wait in the store, beside its runs."""
        store = self.store
        if store is None or not self.is_set or not store.writable:
            self._pasts |= {om: self.worlds[om].history for om in models if om not in self._pasts}
            return {om: self._pasts[om] for om in models}
        for om in models:
            if om not in self._stored_pasts:
                store.put_history(om, self._model_prints[om], self.worlds[om].history)
                self._stored_pasts.add(om)
        return store.histories({om: self._model_prints[om] for om in models})

    def _settings(self) -> dict[str, object]:
        """What all the runs in a store share."""
        return {
            "seed": self.seed,
            "years": int(self.years),
            "iters": self.iters,
            "interim": self.interim,
            "keep": list(self.means.keep),
        }

    def _earlier(self, folder: PathLike) -> EarlierStore | None:
        earlier = EarlierStore.at(folder, self._settings())
        if earlier is not None:
            for om, world in self.worlds.items():
                earlier.check_model(om, world.om, world.history)
        return earlier

    def _opened(self, folder: PathLike) -> Store:
        digests = {"iters": fingerprint(self.iters), "interim": fingerprint(self.interim)}
        settings = self._settings() | digests
        self._model_prints = {om: fingerprint(world.om) for om, world in self.worlds.items()}
        store = self._holding.enter_context(Store.held(folder, settings, self.edges, self.iters))
        if store.edges != self.edges:
            self.edges, self._latest = store.edges, None
        return store

    def _task(self, place: Place, candidates: Candidates) -> Task:
        span = slice(self.edges[place.block], self.edges[place.block + 1])
        whole = (self.worlds[place.om].om, self.interim, candidates)
        om, interim, candidates = blocks.cut(whole, self.iters, span)
        return Task(
            name=place.om,
            om=om,
            noise=Noise(seed=self.seed, iters=self.iters[span]),
            years=self.years,
            interim=interim,
            candidates=candidates,
            keep=self.means.keep,
            partial=len(self.edges) > 2,
            lone=self.lone,
        )

    def _world(self, place: Place, task: Task) -> World:
        """The last one is kept, as the next run of a tuning may want it too."""
        if self._latest is None or self._latest[0] != place:
            self._latest = None  # So that two are never held at once.
            self._latest = place, task.world()
        return self._latest[1]

    def _check(self, candidates: Candidates) -> None:
        """Refuse what cannot run, before anything has."""
        for om in reversed(list(self.worlds)):
            place = Place(om, block=0)
            task = self._task(place, candidates)
            world = self._world(place, task)
            for name, team in teams_among(task.candidates).items():
                with located(task.where(name)):
                    check_team(world, team, task.interim)

    def _runs(self, models: list[str], candidates: Candidates, suffix: str) -> Runs:
        pairs = list(itertools.product(models, candidates))
        gathered: InMemory | InStore
        if self.store is None:
            gathered = InMemory(pairs, self.iters, self.edges)
        else:
            prints = {name: fingerprint(candidate) for name, candidate in candidates.items()}
            entries = {
                (om, name): Entry(om, self._model_prints[om], name + suffix, prints[name])
                for om, name in pairs
            }
            gathered = InStore(self.store, entries, lazily=self.is_set)
            self._stems[suffix] = gathered.stems
        self._simulate(models, candidates, gathered)
        return gathered.runs()

    def _simulate(
        self, models: list[str], candidates: Candidates, gathered: InMemory | InStore
    ) -> None:
        """Run the blocks that have not been gathered yet."""
        missing = {
            Place(om, block): {
                name: candidate
                for name, candidate in candidates.items()
                if not gathered.has((om, name), block)
            }
            for om, block in itertools.product(models, range(len(self.edges) - 1))
        }
        if self.store is not None and any(missing.values()):
            self.store.check_writable()
        total = len(missing) * len(candidates) * self.years
        done = total - sum(map(len, missing.values())) * self.years
        bar = progress.bar(self.means.progress, total, done)

        def take(place: Place, runs: Mapping[str, bytes]) -> None:
            for name, packed in runs.items():
                bar.update(self.years)
                gathered.put((place.om, name), place.block, packed)

        with bar:
            if self.pool.here:
                for place, task in self._tasks(missing, size=len(candidates)):
                    for name, run in task.runs(self._world(place, task), bar.update):
                        gathered.put((place.om, name), place.block, run)
            else:
                code = Reading(candidates)
                for om in models:
                    code.include(Reading(self.worlds[om].om))
                self.pool.run(self._tasks(missing, self._task_size(missing)), code, take)

    def _task_size(self, missing: dict[Place, Candidates]) -> int:
        """Candidates travel together to share their world, while every worker has plenty to do."""
        size = sum(map(len, missing.values())) // (8 * self.pool.size)
        return min(max(size, 1), _MOST_PER_TASK)

    def _tasks(self, missing: dict[Place, Candidates], size: int) -> Iterator[tuple[Place, Task]]:
        """Each has up to `size` of the candidates."""
        for place, candidates in missing.items():
            items = list(candidates.items())
            for first in range(0, len(items), size):
                yield place, self._task(place, dict(items[first : first + size]))


def _catches(runs: Runs, name: str) -> dict[str, dict[str, Quant]]:
    """One candidate's, by operating model and stock."""
    return {
        om: {stock: totals["catch"] for stock, totals in by_name[name].totals.items()}
        for om, by_name in runs.items()
    }


def _without_standing(
    models: Mapping[str, Model], standings: dict[str, Standing]
) -> Iterator[tuple[str, Model]]:
    """That changes no run, so a store must not know a model by it. It is put in `standings`."""
    for name, model in models.items():
        standings[name] = standing_of(model)
        yield name, with_standing(model, Standing())
