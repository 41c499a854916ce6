"""Running scenarios at many values of F, here or on workers, and pooling their last years."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from flrpy.dynamics.equations import Array
from flrpy.experiments.eqsim.future import QUANTITIES, Future, Scenario
from flrpy.experiments.running import blocks, bundle
from flrpy.experiments.running.fingerprint import Reading
from flrpy.experiments.running.pool import Pool
from flrpy.experiments.running.tasks import Place
from flrpy.quant.noise import Noise

QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
Summary = dict[str, Array]  # Each has F as its first axis.

_BLOCK_CELLS = 1_500_000  # Ages, years and iterations in each of a Simulation's dozen arrays.
_KEPT_CELLS = 8_000_000  # Values that wait to be pooled.


class Stretch(NamedTuple):
    """Some values of F in one scenario, with all the iterations. It is a job for a Pool."""

    name: str
    scenario: Scenario
    noise: Noise
    f: list[float]
    blim: float

    def title(self) -> str:
        return f"The run {self.name!r} of the scan"

    def results(self) -> Iterator[tuple[str, object]]:
        yield self.name, {key: values.tolist() for key, values in self.summary().items()}

    def summary(self) -> Summary:
        scenario, iters = self.scenario, self.noise.iters
        cells = scenario.stock.m.values[:, 0, ..., 0].size * len(scenario.years)
        room = min(max(_BLOCK_CELLS // cells, 2), blocks.USUAL_BLOCK)
        edges = blocks.edges(len(iters), room, 1, 1)
        kept = np.empty((len(self.f), len(QUANTITIES), scenario.last, len(iters)))
        for span in map(slice, edges, edges[1:]):
            noise = Noise(seed=self.noise.seed, iters=iters[span], source=self.noise.source)
            # As in any block, one iteration alone would add up its ages in another order.
            least = 2 if len(noise.iters) == 1 else 1
            copies = max(min(room // len(noise.iters), len(self.f)), least)
            future = Future(blocks.cut(scenario, iters, span), noise, copies)
            for first in range(0, len(self.f), copies):
                rows = slice(first, first + copies)
                kept[rows, ..., span] = future.fished_at(self.f[rows])
            del future  # So that two are never held at once.
        pooled = [_pooled(dict(zip(QUANTITIES, at_f, strict=True)), self.blim) for at_f in kept]
        return {key: np.array([row[key] for row in pooled]) for key in pooled[0]}


def _pooled(series: Mapping[str, Array], blim: float) -> dict[str, Array | float]:
    """Figures for one F, from series by (year, iter)."""
    figures: dict[str, Array | float] = {"risk": (series["ssb"] < blim).mean()}
    for name, values in series.items():
        # These are np.quantile's, which takes longer to select them than a sort takes.
        places = np.multiply(QUANTILES, values.size - 1)
        figures[name] = np.interp(places, np.arange(values.size), np.sort(values, axis=None))
        figures[f"mean_{name}"] = values.mean()
    return figures | {"drift": _drift(series["ssb"])}


def _drift(ssb: Array) -> float:
    """The typical change in log SSB between the halves of the years, if it is beyond chance."""
    half = len(ssb) // 2
    if not half:
        return 0.0
    early, late = ssb[:half].mean(0), ssb[-half:].mean(0)
    alive = (early > 0) & (late > 0)
    changes = np.log(late[alive] / early[alive])
    # A sign test, at four standard errors.
    if not alive.any() or abs(np.sign(changes).sum()) < min(4 * len(changes) ** 0.5, len(changes)):
        return 0.0
    return float(np.median(changes))


def summaries(
    scenarios: Mapping[str, Scenario], f: list[float], noise: Noise, blim: float, pool: Pool
) -> dict[str, Summary]:
    """Work is shared out by F, so no number depends on who does it."""
    last = next(iter(scenarios.values())).last
    most = max(_KEPT_CELLS // (len(QUANTITIES) * last * len(noise.iters)), 1)
    size = min(math.ceil(len(f) / pool.size), most)
    stretches = {
        Place(name, first): Stretch(name, scenario, noise, f[first : first + size], blim)
        for name, scenario in scenarios.items()
        for first in range(0, len(f), size)
    }
    parts: dict[Place, Summary] = {}

    def take(place: Place, packed: Mapping[str, bytes]) -> None:
        for data in packed.values():
            with bundle.opened(data) as file:
                parts[place] = {key: np.array(values) for key, values in file.read().items()}

    if pool.here:
        parts = {place: stretch.summary() for place, stretch in stretches.items()}
    else:
        pool.run(stretches.items(), Reading(dict(scenarios)), take)
    joined = {}
    for name in scenarios:
        ordered = [parts[place] for place in stretches if place.om == name]
        joined[name] = {key: np.concatenate([part[key] for part in ordered]) for key in ordered[0]}
    return joined
