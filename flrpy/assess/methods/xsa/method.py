"""Extended survivors analysis (Darby and Flatman 1994; Shepherd 1999)."""

from collections.abc import Iterator

import attrs
import numpy as np

from flrpy.assess.data import NO_GAPS, Data, GivenIndices
from flrpy.assess.earlier import Earlier
from flrpy.assess.fit import NOT_CONVERGED, NOT_IDENTIFIED, Fit
from flrpy.assess.method import finished
from flrpy.assess.methods.xsa.passes import POWER_FROM_PASS, Problem, Tuning, converge, one_pass
from flrpy.assess.methods.xsa.tables import tables_of
from flrpy.assess.outset import Foreseen, warn_of_unused_years
from flrpy.assess.population.cohorts import Cohorts, OldestRule, ends, plus_group
from flrpy.assess.series import Series
from flrpy.basics.checks import kind, number
from flrpy.basics.errors import FlrpyError, listing
from flrpy.basics.frozen import Frozen
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.model.stock import Stock

_UNTUNED = "It needs survey values in every iteration."
_UNSETTLED = "Raise max_iter, or shrink harder with a smaller shrink_se."
_NEXT_TO_NOTHING = 1e-4  # As a share of the largest catch.
_AGE = number(least=0, whole=True, optional=True)


@attrs.frozen(kw_only=True)
class XSA(Frozen):
    """A cohort analysis whose survivors are tuned to surveys of numbers at age.

    - Catchability depends on abundance up to `power_age`, and is constant from `plateau_age`.
    - Survivors shrink, with standard error `shrink_se`, to those implied by the mean F of
      `shrink_years` earlier years, or at the oldest age of `shrink_ages` younger ages.
      `shrink_n` also shrinks the ages up to `power_age` to their mean numbers.
    - Years lose weight over `taper_years`. No survey value counts as surer than `min_se`.
    - It has converged when a pass changes no cohort's log survivors by `tol`. `accelerate`
      reaches the same answer in far fewer passes. Turn it off to repeat a run that stopped short.

    `None` turns off the power model, the plateau, F shrinkage or the taper.
    """

    power_age: int | None = attrs.field(default=None, validator=_AGE)
    plateau_age: int | None = attrs.field(default=None, validator=_AGE)
    shrink_n: bool = attrs.field(default=True, validator=kind(bool))
    shrink_se: float | None = attrs.field(default=0.5, validator=number(above=0, optional=True))
    shrink_years: int = attrs.field(default=5, validator=number(least=1, whole=True))
    shrink_ages: int = attrs.field(default=5, validator=number(least=1, whole=True))
    taper_years: int | None = attrs.field(
        default=20, validator=number(least=3, whole=True, optional=True)
    )
    taper_power: float = attrs.field(default=3, validator=number(above=0))
    min_se: float = attrs.field(default=0.3, validator=number(above=0))
    tol: float = attrs.field(default=1e-5, validator=number(above=0))
    max_iter: int = attrs.field(default=500, validator=number(least=1, whole=True))
    accelerate: bool = attrs.field(default=True, validator=kind(bool))

    def __attrs_post_init__(self) -> None:
        if self.power_age is None or self.plateau_age is None:
            return
        if self.plateau_age <= self.power_age:
            raise FlrpyError(
                f"XSA.plateau_age must be above power_age ({self.power_age}), not "
                f"{self.plateau_age}: catchability cannot both be constant and follow a power."
            )

    def fit(
        self, stock: Stock, indices: GivenIndices = None, *, previous: Fit | None = None
    ) -> Fit:
        """Estimate numbers and F. The survivors of a `previous` fit are the start, if given."""
        data = Data.of("XSA", stock, indices)
        data.require("catch_n", "m", remedy=NO_GAPS)
        data.require_size(ages=3, years=3)
        data = attrs.evolve(data, series=self._usable(data))
        data.require_indices()
        data.note_zeros()
        data.flag_unused_variances(
            "It weighs a survey by its fit. Leave it out, or use SCA or ICA."
        )
        data.flag(*self._idle_settings(data))
        data.note_empty_plus_group()
        # A lone iteration is doubled, so that its sums run in the same order as among many.
        width, true = max(data.count, 2), len(data.true_ages)
        catch, m = (np.ascontiguousarray(data.slot(name).T) for name in ("catch_n", "m"))
        catch = np.broadcast_to(catch, (*catch.shape[:2], width))
        with np.errstate(all="ignore"):
            cohorts = Cohorts.of(catch[:true], m[:true])
            oldest = OldestRule.of(cohorts, catch[:true], min(self.shrink_ages, true - 1))
            first = self._first_tuned(data)
            problem = self._problem(data, cohorts, oldest, catch[: true - 1, -1], first)
            survivors, warm = _start(catch[:true], m[:true], Earlier.of(previous, data))
            survivors[first:], passes, done = converge(
                problem,
                survivors[first:],
                warm,
                tol=self.tol,
                most=self.max_iter,
                accelerate=self.accelerate,
            )
            for cohort in reversed(range(first)):
                implied = oldest.of_cohorts(slice(cohort, cohort + 1)).survivors(survivors[cohort:])
                survivors[cohort] = np.where(implied > 0, implied, survivors[cohort])[0]
            n = cohorts.numbers(survivors)
            f = cohorts.harvest(n)
            regress = warm | (passes >= POWER_FROM_PASS)
            last = one_pass(problem, survivors[first:], regress)
            tables = tables_of(data, problem, last, survivors[first:], n, f + m[:true])
            if stock.plus_group:
                n, f = plus_group(n, f, catch, m)
        count, tuned = data.count, sum(survey.points.sum((0, 1)) for survey in problem.surveys) > 0
        status = np.where(tuned, np.where(done, 0, NOT_CONVERGED), NOT_IDENTIFIED)
        return finished(
            self,
            data,
            status[:count],
            passes[:count],
            _UNSETTLED if np.all(tuned) else _UNTUNED,
            stock=data.estimated(n.T[:count], f.T[:count]),
            tables=tables,
        )

    def _idle_settings(self, data: Data) -> Iterator[str]:
        if self.taper_years is None and self.taper_power != attrs.fields(XSA).taper_power.default:
            yield "XSA.taper_power has no effect without taper_years. Give that, or leave it out."
        if self.plateau_age is not None and self.plateau_age > data.ages[-1]:
            yield (
                f"XSA.plateau_age {self.plateau_age} has no effect: the stock's ages are "
                f"{listing(data.ages)}. Choose one of those, or leave it out."
            )

    def _usable(self, data: Data) -> list[Series]:
        """The surveys of numbers, at true ages, that have values within the taper."""
        usable, taper = [], self._taper(len(data.years))
        for series in data.series:
            if series.kind != "numbers":
                data.notes.append(f"{series.name} is left out: XSA takes only numbers at age.")
                continue
            ages = range(series.ages[0], min(series.ages[-1], data.true_ages[-1]) + 1)
            values = series.values[..., : len(ages)]
            if not (values[:, taper[series.cells[1]] > 0] > 0).any():
                data.notes.append(f"{series.name} has no value at a true age within the taper.")
                continue
            first = series.cells[2].start
            cells = (*series.cells[:2], slice(first, first + len(ages)))
            usable.append(attrs.evolve(series, ages=ages, values=values, cells=cells))
        return usable

    def _taper(self, years: int) -> Array:
        if self.taper_years is None:
            return np.ones(years)
        back = np.minimum(np.arange(years)[::-1] / self.taper_years, 1)
        return (1 - back**self.taper_power) ** self.taper_power

    def _shrunk_ages(self, data: Data) -> int:
        if not self.shrink_n or self.power_age is None:
            return 0
        return sum(age <= self.power_age for age in data.true_ages[:-1])

    def _first_tuned(self, data: Data) -> int:
        """The first year that the passes need. Cohorts that end before it follow from the rest."""
        weighted = int(np.argmax(self._taper(len(data.years)) > 0))
        surveyed = (
            0 if self._shrunk_ages(data) else min(series.cells[1].start for series in data.series)
        )
        return max(min(max(weighted, surveyed), len(data.years) - 1 - self.shrink_years), 0)

    def _problem(
        self, data: Data, cohorts: Cohorts, oldest: OldestRule, last_catch: Array, first: int
    ) -> Problem:
        taper = self._taper(len(data.years))[:, None]
        return Problem(
            cohorts=cohorts.since(first),
            oldest=oldest.of_cohorts(slice(first, None)),
            surveys=[self._tuning(series, taper, first) for series in data.series],
            last_catch=last_catch,
            taper=taper[first:],
            shrink_weight=0.0 if self.shrink_se is None else self.shrink_se**-2,
            shrink_years=self.shrink_years,
            shrunk_ages=self._shrunk_ages(data),
            min_se=self.min_se,
        )

    def _tuning(self, series: Series, taper: Array, first: int) -> Tuning:
        start = max(series.cells[1].start, first)
        logs = np.ascontiguousarray(series.logs[:, start - series.cells[1].start :].T)
        weight = np.where(np.isnan(logs), 0.0, taper[start:])
        plateau = None
        if self.plateau_age is not None and self.plateau_age < series.ages[-1]:
            plateau = self.plateau_age - series.ages[0]
            if plateau < 0 or not weight[plateau].any():
                raise FlrpyError(
                    f"XSA gives older ages the catchability at plateau_age {self.plateau_age}, "
                    f"where {series.name!r} (ages {listing(series.ages)}) has no value. "
                    "Choose another."
                )
        return Tuning(
            cells=(series.cells[2], slice(start - first, None)),
            timing=series.timing,
            plateau=plateau,
            power_ages=0
            if self.power_age is None
            else sum(a <= self.power_age for a in series.ages),
            logs=np.where(weight > 0, logs, 0.0),
            weight=weight,
            # Summed in order, as np.sum would not do for a survey with one iteration.
            total=weight.cumsum(1)[:, -1:],
            points=(weight > 0).sum(1, keepdims=True),
        )

    def check_outset(self, outset: Foreseen) -> None:
        """Warn of survey years that it will be given, and cannot use."""
        warn_of_unused_years(type(self).__name__, outset)

    def __str__(self) -> str:
        parts = ["The stock is assessed by XSA"]
        if self.plateau_age is not None:
            parts.append(f"catchability constant from age {self.plateau_age}")
        if self.power_age is not None:
            parts.append(f"a power model up to age {self.power_age}")
        shrunk = self.shrink_se is not None
        parts.append(f"shrinkage SE {self.shrink_se:g}" if shrunk else "no F shrinkage")
        parts.append(f"a taper of {self.taper_years} years" if self.taper_years else "no taper")
        return ", ".join(parts)


def _start(catch: Array, m: Array, earlier: Earlier | None) -> tuple[Array, Array]:
    """Each cohort's last catch, or its survivors in an earlier fit, and where that is used."""
    # FLXSA's floor of one is no longer next to nothing when catches are counted in millions.
    floor = _NEXT_TO_NOTHING * catch.max((0, 1))
    cold = np.maximum(ends(catch), np.where((floor > 0) & (floor < 1), floor, 1.0))
    if earlier is None:
        return cold, np.zeros(cold.shape[-1], bool)
    n, f = (table.T[: len(catch)] for table in (earlier.n, earlier.f))
    survivors = ends(n) * eq.survival(ends(f + m))
    warm = earlier.safe & (survivors > 0).all(0) & np.ones(cold.shape[-1], bool)
    return np.where(warm, survivors, cold), warm
