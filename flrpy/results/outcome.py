"""Outcome: what a statistic reads, cut from the runs by stock and period."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.basics.checks import check_choice
from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.year import COUNTS
from flrpy.loop.run import Run
from flrpy.model.records.names import the_one
from flrpy.quant.axes import Labels
from flrpy.quant.quant import Quant
from flrpy.results.evaluation import Evaluation, points_in
from flrpy.results.periods import Period, Periods, one_period, spans_of
from flrpy.results.quotas import quota_series
from flrpy.results.tracked import for_stock

# The parts that an Outcome may lack, and what a run needs in order to have each.
NEEDS = {
    "choke": "a FleetBehaviour",
    "revenue": "prices",
    "profit": "prices",
    "best_catch": "an Omniscient beside other procedures",
    "dynamic_b0": "an operating model with dynamic_b0=True",
    "rivals": "an Omniscient beside other procedures",
}


@attrs.frozen(kw_only=True, eq=False)
class Outcome:
    """One procedure's true results in one period, by year and iteration, for a statistic to read.

    `quota` is the advice on catch or landings, in numbers if it was given so, or else the catch as
    seen. `previous_catch` and `previous_quota` are from a year earlier. `failed` and `missed` are 1
    where a step failed or the target could not be met. The reference points are by iteration, and
    may be by year too.

    The rest are None unless the run has what they need. With a `FleetBehaviour`, `choke` is 1 where
    this stock's quota stopped a fleet. With prices, `revenue` is this stock's, and `profit` is all
    the fleets'. With an `Omniscient`, `best_catch` is its catch. If the operating model asks for
    it, `dynamic_b0` is the SSB that each year would have had without any fishing.
    """

    rec: Quant
    ssb: Quant
    biomass: Quant
    fbar: Quant
    catch: Quant
    landings: Quant
    discards: Quant
    previous_catch: Quant
    quota: Quant
    previous_quota: Quant
    failed: Quant
    missed: Quant
    blim: Quant
    bmsy: Quant
    fmsy: Quant
    msy: Quant
    ssb0: Quant
    choke: Quant | None = None
    revenue: Quant | None = None
    profit: Quant | None = None
    best_catch: Quant | None = None
    dynamic_b0: Quant | None = None
    _taken: Quant | None = None
    _rivals: Callable[[Labels], np.ndarray] | None = None
    _tracked: Callable[[str, str | None], Quant] | None = None

    def tracked(self, name: str, *, unit: str | None = None) -> Quant:
        """What this stock's management `unit` gave to `View.track`, by year and iteration.

        It is missing where the advice failed, and under a procedure that does not track it.
        """
        if self._tracked is None:
            raise FlrpyError("This Outcome is not from a run, so nothing was tracked in it.")
        return self._tracked(name, unit).sel(year=self.catch.years)


def has_part(outcome: Outcome, part: str) -> bool:
    """Whether it has one of the parts in `NEEDS`."""
    return (outcome._rivals if part == "rivals" else getattr(outcome, part)) is not None


def taken_under_quota(outcome: Outcome) -> Quant:
    """The catch, or the landings if the quota is on those."""
    assert outcome._taken is not None
    return outcome._taken


def rival_losses(outcome: Outcome) -> np.ndarray:
    """Along the first axis, the catch loss of each ranked procedure, of which this is one."""
    assert outcome._rivals is not None
    return outcome._rivals(outcome.catch.years)


def catch_loss(catch: Quant, best: Quant) -> Quant:
    """Johnson and Cox (2021), equation 19."""
    return abs(catch - best).sum("year")


class Case(NamedTuple):
    """What an Outcome is of. These are the first columns of the table of performance."""

    om: str
    procedure: str
    stock: str
    period: str
    first_year: int
    last_year: int


def outcomes_in(
    evaluation: Evaluation, period: Period, stock: str | None
) -> Iterator[tuple[Case, Outcome]]:
    """Those of one period and one stock, by operating model and then procedure."""
    periods, name = one_period(period)
    return outcomes(evaluation, periods, name, stock=stock, every_stock=False)


def outcomes(
    evaluation: Evaluation,
    periods: Periods | None,
    only: str | None,
    *,
    stock: str | None = None,
    every_stock: bool = True,
    procedure: str | None = None,
) -> Iterator[tuple[Case, Outcome]]:
    """Those of all the periods or `only` one, and of every stock and procedure or those named."""
    losses = functools.cache(functools.partial(_losses, evaluation))  # All rivals ask for them.
    runs = evaluation.each(procedure=procedure)
    for om, procedure, run in runs:
        spans = spans_of(periods, run.status.years, evaluation.first_advice(om))
        if only is not None:
            check_choice("period", only, spans)
            spans = {only: spans[only]}
        stocks = evaluation.histories[om].biols
        is_ranked = om in evaluation.yardsticks and procedure not in evaluation.unranked
        for name in stocks if every_stock else [the_one("stock", stock, stocks)]:
            series = _series(evaluation, om, procedure, run, name)
            points = evaluation.reference_points(om, name)
            rivals = functools.partial(losses, om, name) if is_ranked else None
            tracked = functools.partial(for_stock, evaluation, run, name)
            for period, (first, last) in spans.items():
                within = {key: quant.sel(year=slice(first, last)) for key, quant in series.items()}
                within |= points_in(points, slice(first, last))
                case = Case(om, procedure, name, period, first, last)
                yield case, Outcome(**within, rivals=rivals, tracked=tracked)


def _series(
    evaluation: Evaluation, om: str, procedure: str, run: Run, stock: str
) -> dict[str, Quant]:
    """The yearly fields of an Outcome, in all years."""
    totals = evaluation.annual(om, procedure, stock)
    hidden = evaluation.histories[om].hidden.get(stock, 1)
    # "catch quota" and the like give way to the one `quota`.
    series = {
        name: total for name, total in totals.items() if " " not in name and name not in COUNTS
    }
    if run.year_starts is None:
        series |= quota_series(totals, hidden, run.first_advice)
    else:
        series |= {"quota": totals["managed quota"], "taken": totals["managed taken"]}
    for name in ("catch", "quota"):
        later = [year + 1 for year in series[name].years]
        series[f"previous_{name}"] = series[name].relabel(year=later)
    series["missed"] = run.target_missed
    if om in evaluation.yardsticks:
        series["best_catch"] = evaluation.yardsticks[om][stock]
    return series


def _losses(evaluation: Evaluation, om: str, stock: str, years: Labels) -> np.ndarray:
    best = evaluation.yardsticks[om][stock].sel(year=years)
    catches = (evaluation.totalled(name, om).totals[stock]["catch"] for name in evaluation.ranked)
    return np.array([catch_loss(catch.sel(year=years), best).values for catch in catches])
