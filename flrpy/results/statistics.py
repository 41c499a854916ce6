"""The list of performance statistics. To add one, add it to `STATISTICS`."""

import functools
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from flrpy.basics.checks import brief, check_choice
from flrpy.basics.errors import FlrpyError
from flrpy.model.records.pieces import check_piece, name_of
from flrpy.quant.quant import Quant
from flrpy.results import formulas, samples
from flrpy.results.formulas import final, kobe
from flrpy.results.outcome import NEEDS, Outcome, has_part
from flrpy.results.quantile import Quantile, cells_of
from flrpy.results.rebuilding import (
    Rebuilding,
    RecoveryYear,
    can_judge,
    signed_years,
    year_with_chance,
    year_with_yearly_chance,
)

# What it gives is averaged over its years. It gives None for a part that the Outcome lacks.
StatisticFunction = Callable[[Outcome], Quant | float | None]
NameOrFunction = str | StatisticFunction
UserStatistics = Mapping[str, StatisticFunction]

PRECAUTIONARY = 0.05  # The highest risk of type 3 that ICES accepts.


class Statistic(NamedTuple):
    compute: StatisticFunction
    label: str
    meaning: str = ""  # For the glossary of a report.
    share: bool = False  # Whether it reads best as a percentage.
    needs: str | None = None  # The part of an Outcome without which it is left out.
    best: Literal["high", "low"] | None = None
    # One that is no mean over iterations says what it is made from, by year and iteration, and how.
    cells: Callable[[Outcome], Quant] | None = None
    summary: samples.Summary = samples.mean
    is_users: bool = False  # Whether it is a function of which nothing is known.

    def applies_to(self, outcome: Outcome) -> bool:
        if isinstance(self.compute, Rebuilding):
            return can_judge(self.compute, outcome)
        return self.needs is None or has_part(outcome, self.needs)

    @property
    def lack(self) -> str:
        """Why it applies to no outcome, to follow its name."""
        if self.needs is not None:
            return f"needs {NEEDS[self.needs]}, and these results have none."
        return (
            "needs a period that has the year to recover by, and the years to hold it. Choose "
            "another period or year, or run more years."
        )


STATISTICS = {
    "catch": Statistic(
        lambda o: o.catch, "Mean catch", "The average yearly catch, with discards.", best="high"
    ),
    "landings": Statistic(
        lambda o: o.landings, "Mean landings", "The average yearly landings.", best="high"
    ),
    "catch_variation": Statistic(
        formulas.catch_variation,
        "Catch variation",
        "The typical change in catch from one year to the next.",
        share=True,
        best="low",
    ),
    "quota": Statistic(lambda o: o.quota, "Mean quota", best="high"),
    "aav": Statistic(formulas.quota_variation, "Quota variation (AAV)", share=True, best="low"),
    "final_ssb": Statistic(lambda o: final(o.ssb), "Final SSB", best="high"),
    "lowest_ssb": Statistic(lambda o: o.ssb.min("year"), "Lowest SSB", best="high"),
    "final_depletion": Statistic(
        lambda o: final(o.ssb / o.ssb0), "Final SSB / unfished", best="high"
    ),
    "final_ssb_bmsy": Statistic(lambda o: final(o.ssb / o.bmsy), "Final SSB / Bmsy", best="high"),
    "dynamic_depletion": Statistic(
        formulas.dynamic_depletion,
        "SSB / dynamic B0",
        "The spawning stock, as a share of what it would have been in that year without fishing.",
        needs="dynamic_b0",
        best="high",
    ),
    "final_dynamic_depletion": Statistic(
        lambda o: final(formulas.dynamic_depletion(o)),
        "Final SSB / dynamic B0",
        needs="dynamic_b0",
        best="high",
    ),
    "ssb": Statistic(
        lambda o: o.ssb, "Mean SSB", "The average weight of spawning fish.", best="high"
    ),
    "fbar": Statistic(lambda o: o.fbar, "Mean F", "The average fishing mortality."),
    "ssb_bmsy": Statistic(
        lambda o: o.ssb / o.bmsy,
        "SSB / Bmsy",
        "The spawning stock, as a multiple of the size that gives the maximum sustainable yield.",
        best="high",
    ),
    "f_fmsy": Statistic(
        lambda o: o.fbar / o.fmsy,
        "F / Fmsy",
        "Fishing mortality, as a multiple of the rate that gives the maximum sustainable yield. "
        "Above 1 is overfishing.",
    ),
    "risk1": Statistic(
        lambda o: o.ssb < o.blim,
        "Average risk",
        "The chance that SSB is below Blim, averaged over the years.",
        share=True,
        best="low",
    ),
    "risk2": Statistic(
        lambda o: (o.ssb < o.blim).max("year"),
        "Risk in any year",
        "The chance that SSB is below Blim at least once.",
        share=True,
        best="low",
    ),
    "risk3": Statistic(
        formulas.below_blim_in_worst_year,
        "Risk in worst year",
        "The chance that the spawning stock (SSB) is below its limit, Blim, in the year when that "
        "chance is highest. ICES calls a procedure precautionary if it is at most 5%.",
        share=True,
        best="low",
        cells=lambda o: o.ssb < o.blim,
        summary=samples.worst_year,
    ),
    "kobe_green": Statistic(
        kobe(healthy=True, overfishing=False),
        "Kobe green",
        "The share of years with SSB at or above Bmsy, and no overfishing.",
        share=True,
        best="high",
    ),
    "kobe_yellow": Statistic(kobe(healthy=False, overfishing=False), "Kobe yellow", share=True),
    "kobe_orange": Statistic(kobe(healthy=True, overfishing=True), "Kobe orange", share=True),
    "kobe_red": Statistic(
        kobe(healthy=False, overfishing=True), "Kobe red", share=True, best="low"
    ),
    "closures": Statistic(
        lambda o: o.catch == 0,
        "Closed",
        "The share of years with no catch.",
        share=True,
        best="low",
    ),
    "failures": Statistic(
        lambda o: o.failed,
        "Failed",
        "The share of years in which a step failed and the fallback was used.",
        share=True,
    ),
    "missed": Statistic(
        lambda o: o.missed,
        "Missed",
        "The share of years in which the target could not be met, "
        "as when a quota exceeds what can be caught.",
        share=True,
    ),
    "uptake": Statistic(
        formulas.uptake,
        "Quota uptake",
        "The catch as a share of the quota.",
        share=True,
        needs="choke",
        best="high",
    ),
    "choke": Statistic(
        lambda o: o.choke,
        "Choke",
        "The share of years in which this stock's quota stopped a fleet.",
        share=True,
        needs="choke",
    ),
    "revenue": Statistic(lambda o: o.revenue, "Mean revenue", needs="revenue", best="high"),
    "profit": Statistic(
        lambda o: o.profit, "Mean profit of all fleets", needs="profit", best="high"
    ),
    "catch_loss": Statistic(
        formulas.loss,
        "Catch loss",
        "The summed gaps between the catch and that of a manager who knows the future.",
        needs="best_catch",
        best="low",
    ),
    "loss_rank": Statistic(formulas.loss_rank, "Rank by catch loss", needs="rivals", best="low"),
}
# Those that count iterations or years, and so move in steps.
CHANCES = [
    name
    for name, statistic in STATISTICS.items()
    if statistic.share and name not in ("catch_variation", "aav", "uptake")
]
# Those that a summary shows, in its order.
HEADLINE = (
    "catch", "catch_variation", "risk3", "ssb_bmsy", "f_fmsy", "kobe_green", "dynamic_depletion",
    "uptake", "choke", "catch_loss", "closures", "failures", "missed",
)  # fmt: skip


def is_share(name: str) -> bool:
    return name in STATISTICS and STATISTICS[name].share


def best_end(statistic: NameOrFunction) -> str | None:
    """Whether "high" or "low" values are wanted, if that is known."""
    if isinstance(statistic, str) and statistic in STATISTICS:
        return STATISTICS[statistic].best
    if isinstance(statistic, Rebuilding):
        return "low" if isinstance(statistic, RecoveryYear) else "high"
    return None


def statistic_name(given: NameOrFunction) -> str:
    if isinstance(given, str | Rebuilding | Quantile):
        return str(given)
    return name_of(given)


def as_statistic(given: NameOrFunction) -> Statistic:
    if isinstance(given, str):
        check_choice("statistic", given, STATISTICS)
        return STATISTICS[given]
    check_piece("statistic, unless it is a name,", given, "f(outcome)", 1)
    if isinstance(given, Quantile):
        summary = functools.partial(samples.quantile, level=given.level)
        return Statistic(given, "", cells=functools.partial(cells_of, given), summary=summary)
    if isinstance(given, RecoveryYear) and given.yearly:
        yearly = functools.partial(year_with_yearly_chance, given)
        return Statistic(given, "", cells=functools.partial(signed_years, given), summary=yearly)
    if isinstance(given, RecoveryYear):
        year = functools.partial(year_with_chance, given.chance)
        return Statistic(given, "", cells=given, summary=year)
    return Statistic(given, "", is_users=not isinstance(given, Rebuilding))


def with_added(added: UserStatistics | None) -> dict[str, Statistic]:
    """The built-in statistics, and then a user's."""
    check_statistics(added := added or {})
    return STATISTICS | {name: as_statistic(function) for name, function in added.items()}


def check_statistics(added: object) -> None:
    """Those that a user adds to the built-in ones."""
    if not isinstance(added, Mapping):
        raise FlrpyError(f"statistics must be a dict of functions by name, not {brief(added)}.")
    for name, function in added.items():
        if name in STATISTICS:
            raise FlrpyError(f"{name!r} is a built-in statistic. Give yours another name.")
        check_piece(f"The statistic {name!r}", function, "f(outcome)", 1)
