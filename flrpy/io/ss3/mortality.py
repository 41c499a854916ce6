"""Natural mortality, the dead catch of each fleet, and the F that goes with those."""

from typing import NamedTuple

import attrs
import numpy as np

from flrpy.basics.errors import listing
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.io.ss3.assessment import Assessment
from flrpy.io.ss3.findings import varies
from flrpy.io.ss3.frame import carried_forward, places_in
from flrpy.io.ss3.gears import PREDATOR, Gear
from flrpy.io.ss3.report import Table
from flrpy.model.space.pooling import baranov_f

_OTHER_M = 1e-3  # The gap in log survival that rounding cannot explain.
_ROUNDS = 8


class Deaths(NamedTuple):
    """M and F are those of one season. Catches are by fleet's number, in its own area."""

    m: Array
    f: Array
    catches: dict[int, Array]


def deaths_of(assessment: Assessment) -> Deaths:
    """F is solved from the catch, as the report's may count fish that live, or be Pope's."""
    frame, n = assessment.frame, assessment.n
    table = assessment.report.table("CATCH_AT_AGE", "fleet", "morph", "yr", "era")
    rows = table.only("era", "TIME").by("fleet")
    catches = {
        gear.number: _dead(assessment, gear, rows.get(str(gear.number), table.where([])))
        for gear in assessment.fisheries
    }
    total = np.zeros(frame.shape)
    for gear in assessment.fisheries:
        total += catches[gear.number] * frame.in_area(gear.area)
    for age, year, *_ in np.argwhere(total > n * 1.001 + 1e-9)[:1]:
        raise table.error(
            None, f"more are caught at age {frame.ages[age]} in {frame.years[year]} than there are."
        )
    m = _stated_m(assessment)
    # Pope's survivors differ a little from these at any M, and fish that change sex do not die.
    constant_pope = assessment.pope and not assessment.changing("NatM")
    if not constant_pope and not assessment.parameters_like("Herm"):
        m = _implied_m(assessment, m, total)
    if assessment.pope:
        assessment.findings.caveat(
            "Pope's approximation", "the assessment takes each catch at once in mid-season. Here "
            "the same catch is taken by a continuous F",
        )  # fmt: skip
    if predators := [gear.name for gear in assessment.gears if gear.kind == PREDATOR]:
        assessment.findings.caveat("Predators", f"deaths from {listing(predators)} are part of M")
    if varies(m):
        assessment.findings.caveat("Changes over time", "M goes on at its recent mean")
    return Deaths(m, baranov_f(total, n, m), catches)


def _dead(assessment: Assessment, gear: Gear, rows: Table) -> Array:
    frame = assessment.frame
    catch = frame.complete(frame.at_age(rows, areas=False), rows, f" of {gear.name}")
    ours, theirs = catch.sum((0, 2), keepdims=True), assessment.fleet_total("dead(n)", gear)
    for _, year, *_ in np.argwhere(np.abs(ours - theirs) > 0.01 * theirs + 1e-4 * theirs.max())[:1]:
        assessment.findings.caveat(
            "The report",
            f"CATCH_AT_AGE and TIME_SERIES disagree on the catch of {gear.name}, first in "
            f"{frame.years[year]}. The catch at age is used",
        )
    return catch


def _stated_m(assessment: Assessment) -> Array:
    frame = assessment.frame
    table = assessment.report.table("Natural_Mortality", "bio_pattern", "sex", "seas")
    if table.has("yr"):
        yearly = carried_forward(frame.at_age(table.only("era", "TIME").only("beg/mid", "B")))
        yearly = np.where(np.isnan(yearly), yearly[:, :, :, :, :1], yearly)
        return frame.complete(yearly, table) * frame.by_season(frame.durations)
    # Older reports have one year's, for all the platoons of a morph together.
    settlement = "settlement" if table.has("settlement") else "birthseas"
    kinds = np.column_stack([table.whole(name) for name in ("sex", "bio_pattern", settlement)])
    seasons, rates = places_in(table, "seas", list(frame.seasons)), table.block()
    if rates.shape[1] != frame.ages[-1] + 1:
        raise table.error(None, f"the ages are not 0-{frame.ages[-1]}, as those of the numbers.")
    yearly = np.full((len(frame.ages), 1, *frame.shape[2:4], 1, 1), np.nan)
    for unit, morph in enumerate(frame.morphs):
        for row in np.flatnonzero((kinds == (morph.sex, morph.pattern, morph.settlement)).all(1)):
            yearly[:, 0, unit, seasons[row], 0, 0] = rates[row, frame.ages[0] :]
    return frame.complete(yearly, table) * frame.by_season(frame.durations) * np.ones(frame.shape)


def _implied_m(assessment: Assessment, stated: Array, catch: Array) -> Array:
    """The M that leaves the report's survivors, where the one that it states does not."""
    m, later = stated, following_numbers(assessment).sum(4, keepdims=True)
    for _ in range(_ROUNDS):
        left = assessment.n * eq.survival(m + baranov_f(catch, assessment.n, m))
        left = left.sum(4, keepdims=True)
        left[-2:, :, :, -1] = left[-2:, :, :, -1].sum(0)  # These two ages end in one group.
        known = (left > 1e-20) & (later > 1e-20)
        gap = np.log(np.where(known, left, 1) / np.where(known, later, 1))
        if m is stated and np.abs(gap).max() < _OTHER_M:
            return stated
        m = np.maximum(m + gap, 0)
    if np.isnan(later[:, -1, :, -1]).any() and len(assessment.frame.years) > 1:
        m[:, -1, :, -1] = m[:, -2, :, -1]
    assessment.findings.caveat(
        "Natural mortality",
        f"the report's table does not give its survivors, so M is worked out from its numbers and "
        f"catches. It is up to {np.abs(m - stated).max():.3g} from the table's",
    )
    return m


def following_numbers(assessment: Assessment) -> Array:
    """For each age and season, the report's numbers of the same fish a season later.

    At the end of a year the last two ages both have the plus group. Without a forecast, the
    last season of all has NaN.
    """
    n = assessment.n
    later = np.empty_like(n)
    later[:, :, :, :-1] = n[:, :, :, 1:]
    new_year = np.concatenate([n[:, 1:, :, 0], forecast_numbers(assessment)[:, :, :, 0]], axis=1)
    later[:-1, :, :, -1], later[-1, :, :, -1] = new_year[1:], new_year[-1]
    return later


def forecast_numbers(assessment: Assessment) -> Array:
    """Those of the first year of the report's forecast, which are NaN if it has none."""
    first = assessment.frame.years.stop
    frame = attrs.evolve(assessment.frame, years=range(first, first + 1))
    n = frame.at_age(assessment.numbers.only("era", "FORE"), gaps=True)
    return n if n.any() else n * np.nan
