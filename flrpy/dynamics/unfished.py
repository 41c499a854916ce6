"""The numbers that a population would have had, in years that are known, without fishing.

Each year is projected from the one before twice: as it was fished, and unfished. The real numbers
depart from the first by their recruitment deviances and process error, and the second is given
the same departures.
"""

import attrs
import numpy as np

from flrpy.dynamics.equations import AREA, SEASON, UNIT, Array, ratio
from flrpy.dynamics.system import Population
from flrpy.dynamics.year import Trial, Year, carried_over, starting_numbers

_NO_EFFORT = np.zeros(1)


def unfished_numbers(population: Population, count: int, start: Array | None = None) -> Array:
    """In its first `count` years. They start from the real numbers on the first 1 January.

    `start` multiplies those, by (age, unit, area, iter), to undo any fishing before then.
    """
    gain = np.ones((1, 1, 1, 1)) if start is None else start
    real = attrs.evolve(population, fishing=(), given={}, survival_error={})
    spared = attrs.evolve(real, n=real.n.copy(), f=np.zeros(real.f.shape))
    for index in range(count):
        n = real.n[:, index]
        january = n[:, :, 0] * gain if index == 0 else _on_new_year(real, spared, index)
        expected = _projected(real, index, n[:, :, 0])
        spared.n[:, index] = _gained(real, n, _projected(spared, index, january), expected)
        # Recruits whose parents are not known arrive as before.
        if index < max(real.first_age, 1 if start is None else 0):
            f = real.f[0, index] * (n[0] > 0)
            spared.n[0, index] = n[0] * np.exp(f.cumsum(1) - f) * gain[0, :, None]
    return spared.n[:, :count]


def _on_new_year(real: Population, spared: Population, index: int) -> Array:
    """The unfished survivors, by (age, unit, area, iter)."""
    expected, more = (
        carried_over(Year(population, index - 1, _NO_EFFORT), with_error=False)[:, :, None]
        for population in (real, spared)
    )
    n = real.n[:, index, :, :1]
    unfished = _gained(real, n, more, expected)
    if real.plus_group:
        # A VPA's plus group does not follow from its survivors. As a factor, that gap would
        # compound without end in fish that die so slowly, so the extra ones are spared it.
        unfished[-1] = np.maximum(n[-1] + more[-1] - expected[-1], 0)
    return unfished[:, :, 0]


def _projected(population: Population, index: int, january: Array) -> Array:
    """A year's numbers from its survivors on 1 January, and the recruits that the curve gives."""
    start = january
    if index > 0:
        survivors = january.copy()
        survivors[0] = np.nan
        population = attrs.evolve(population, given={index: survivors})
        start = starting_numbers(Year(population, index - 1, _NO_EFFORT))
    trial = Trial(population, index, _NO_EFFORT, start)
    trial.f = population.f[:, index]
    return trial.n


def _gained(population: Population, n: Array, unfished: Array, fished: Array) -> Array:
    """The real numbers `n`, with what they gain from not being fished."""
    gained = n * _gain(unfished, fished)
    if population.movement is None:
        return gained
    # The past may not follow the movement. That must not make or lose fish over all the areas.
    n, unfished, fished, total = (x.sum(AREA, keepdims=True) for x in (n, unfished, fished, gained))
    return gained * ratio(n * _gain(unfished, fished), total, 1.0)


def _gain(unfished: Array, fished: Array) -> Array:
    """Their ratio. Where no fish were expected it is that of the whole age, or else 1."""
    cells = (UNIT, SEASON, AREA)
    of_age = ratio(unfished.sum(cells, keepdims=True), fished.sum(cells, keepdims=True), 1.0)
    return ratio(unfished, fished, of_age)
