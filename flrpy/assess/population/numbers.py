"""The age-structured population that the statistical methods fit. Arrays are (iter, year, age)."""

from typing import Self

import attrs
import numpy as np

from flrpy.assess.arrays import positive, those
from flrpy.assess.data import Data
from flrpy.assess.population.cohorts import Cohorts, ends, survivors_at
from flrpy.assess.series import Series
from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics import equations as eq
from flrpy.dynamics.dual import Dual, joined
from flrpy.dynamics.equations import Array, known_mean

USUAL_F = 0.3
_NOTHING = 1e-30
_SPAWNING = ("stock_wt", "mat", "harvest_spwn", "m_spwn")


@attrs.frozen(kw_only=True, eq=False)
class Biology:
    m: Array
    stock_wt: Array
    mat: Array
    fecundity: Array
    harvest_spwn: Array
    m_spwn: Array

    @classmethod
    def of(cls, data: Data, *, spawners: bool = False) -> Self:
        """The slots, with a check on those that the series, or a model of `spawners`, will use."""
        kinds = {series.kind for series in data.series}
        if spawners or "ssb" in kinds:
            data.require("m", *_SPAWNING, data.fecundity)
        elif "biomass" in kinds:
            data.require("m", "stock_wt")
        else:
            data.require("m")
        slots = {name: data.slot(name) for name in ("m", *_SPAWNING)}
        return cls(**slots, fecundity=data.slot(data.fecundity))

    def within(self, years: slice, ages: slice) -> Self:
        return type(self)(**{k: table[:, years, ages] for k, table in attrs.asdict(self).items()})


@attrs.frozen(kw_only=True, eq=False)
class Population:
    biology: Biology
    log_n: Dual
    f: Dual

    @property
    def z(self) -> Dual:
        return self.f + self.biology.m

    def log_catch(self, log_f: Dual) -> Dual:
        """Baranov's equation."""
        return self.log_n + log_f + np.log(eq.mean_survival(self.z))

    def ssb(self) -> Dual:
        life = self.biology
        alive = eq.spawning_survival(self.f, life.m, life.harvest_spwn, life.m_spwn)
        return (np.exp(self.log_n) * alive * (life.fecundity * life.mat)).sum(2, keepdims=True)

    def log_abundance(self, series: Series) -> Dual:
        """What an index measures: SSB at spawning, and the others at the middle of their timing."""
        if series.kind == "ssb":
            return _log_of_total(self.ssb()[series.cells[:2]])
        present = (self.log_n - self.z * np.mean(series.timing))[series.cells]
        if series.kind == "numbers":
            return present
        weight = self.biology.stock_wt[series.cells] * series.selection
        return _log_of_total((np.exp(present) * weight).sum(2, keepdims=True))


def _log_of_total(total: Dual) -> Dual:
    """A year in which nothing has weight has no index to fit, but a log of zero would spread."""
    empty = total.value == 0
    return np.log(total + _NOTHING * empty if empty.any() else total)


def measurable(data: Data, biology: Biology, series: Series) -> Series:
    """The series, once it is sure that each of its values has some fish to measure."""
    if series.kind == "numbers":
        return series
    seen = series.values > 0
    weight, slots = biology.stock_wt[series.cells], "stock_wt"
    if series.kind == "ssb":
        weight = biology.fecundity[series.cells] * biology.mat[series.cells]
        slots = f"{data.fecundity} times mat"
    elif data.indices[series.name].sel_pattern is not None:
        if (gaps := np.isnan(series.selection) & seen).any():
            _, year, age = np.argwhere(gaps)[0]
            raise FlrpyError(
                f"Index {series.name!r} needs a sel_pattern for each value, and age "
                f"{data.ages[series.cells[2]][age]}, year {series.years[year]} is without one. "
                "Fill it in, with 0 for fish that it does not count."
            )
        series = attrs.evolve(series, selection=np.nan_to_num(series.selection, nan=1.0))
        weight, slots = weight * series.selection, "stock_wt times sel_pattern"
    if years := those(series.years, (seen[..., 0] & ~weight.any(2)).any(0)):
        raise FlrpyError(
            f"Index {series.name!r} has a value in {listing(years)}, where {slots} is zero at "
            "every age that it counts. Fill that in, or make the value missing."
        )
    return series


def project(
    biology: Biology, log_recruits: Dual, log_first: Dual, f: Dual, *, plus_group: bool
) -> Population:
    """From recruits by (iter, year, 1), and the first year's older fish by (iter, 1, age)."""
    z = f + biology.m
    starts = joined([log_first[:, 0, ::-1], log_recruits[:, :, 0]], axis=1)
    log_n = by_cell(starts, z.shape[2]) - z.linear(before_in_cohort)
    if plus_group:
        gathered = _gathered(log_n[:, :, -1:], z[:, :, -1:])
        log_n = joined([log_n[:, :, :-1], gathered], axis=2)
    return Population(biology=biology, log_n=log_n, f=f)


def by_cell(cohorts: Dual, ages: int) -> Dual:
    """A value for each cohort, oldest first, at each of its cells."""
    years = cohorts.shape[1] - ages + 1
    places = np.arange(years)[:, None] - np.arange(ages) + ages - 1
    return cohorts.linear(lambda values: values.take(places, 1))


def before_in_cohort(cells: Array) -> Array:
    """At each cell, the sum of its cohort's earlier cells."""
    total = np.zeros(cells.shape)
    for age in range(1, cells.shape[2]):
        np.add(total[:, :-1, age - 1], cells[:, :-1, age - 1], out=total[:, 1:, age])
    return total


def last_in_cohort(cells: Array) -> Array:
    """Each cohort's last cell, by (iter, cohort)."""
    return ends(cells.swapaxes(0, 2)).swapaxes(0, 1)


def cohort_sums(cells: Array) -> Array:
    """By (iter, cohort), oldest first."""
    return last_in_cohort(cells + before_in_cohort(cells))


def _gathered(log_entrants: Dual, z: Dual) -> Dual:
    """The plus group: every year's entrants, less the mortality that they have met since."""
    passed = z.cumsum(1) - z
    passed = passed - passed.value[:, -1:] / 2  # It cancels, and keeps exp() in range.
    return np.log(np.exp(log_entrants + passed).cumsum(1)) - passed


def filled(logs: Array) -> Array:
    """Gaps take the mean of their age, or else of the whole series."""
    by_age = known_mean(logs, 1, np.nan)
    by_age = np.where(np.isnan(by_age), known_mean(by_age, 2), by_age)
    return np.where(np.isfinite(logs), logs, by_age)


def rough(catch: Array, m: Array) -> tuple[Array, Array]:
    """Numbers and F to start from: a cohort analysis that ends at a usual F, with gaps filled."""
    catch, m = np.exp(filled(np.log(positive(catch)))).T, m.T
    catch = np.broadcast_to(catch, np.broadcast_shapes(catch.shape, m.shape))
    cohorts = Cohorts.of(catch, m)
    n = cohorts.numbers(survivors_at(np.array(USUAL_F), ends(catch), ends(m)))
    return np.ascontiguousarray(n.T), np.ascontiguousarray(cohorts.harvest(n).T)


def unseen_cohorts(catch: Array, indices: list[Series]) -> Array:
    """By (iter, cohort), oldest first: those that no catch and no survey of numbers has met."""
    iters = max(len(catch), *(len(series.values) for series in indices))
    seen = np.broadcast_to(catch > 0, (iters, *catch.shape[1:])).astype(float)
    for series in indices:
        if series.kind == "numbers":
            seen[series.cells] += series.values > 0
    return cohort_sums(seen) == 0
