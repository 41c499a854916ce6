"""What was built, beside what the report states: its totals, survivors and reference points."""

import numpy as np

from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.io.ss3.assessment import Assessment
from flrpy.io.ss3.findings import TOLERANCE, gaps, percent
from flrpy.io.ss3.mortality import following_numbers
from flrpy.model.biol import Biol, moving_of
from flrpy.model.stock import Stock

_NOT_YEARS = (0, 2, 3, 4, 5)


def compare(assessment: Assessment, biol: Biol, stock: Stock) -> None:
    def fleets(column: str) -> Array:
        return sum((assessment.fleet_total(column, g) for g in assessment.fisheries), np.zeros(1))

    first = np.s_[:, :, :, :1]
    pairs = {
        "SSB": (stock.annual("ssb").values, assessment.total("spawnbio", gaps=True)),
        "biomass": (biol.biomass().values[first], assessment.total("bio_all")[first]),
        "dead catch": (stock.catch().values, fleets("dead(b)")),
        "landings": (stock.landings().values, fleets("retain(b)")),
    }
    by_year = {
        what: gaps(ours.sum(_NOT_YEARS), np.nansum(theirs, _NOT_YEARS))
        for what, (ours, theirs) in pairs.items()
    }
    by_year["survivors"] = _survivors_gap(assessment, biol, stock)
    for what, gap in by_year.items():
        assessment.findings.note("Agreement with the report", f"{what} {percent(gap.max())}")
        if gap.max() > TOLERANCE:
            year = assessment.frame.years[int(gap.argmax())]
            assessment.findings.caveat(
                f"Gap in {what}",
                f"the model is up to {percent(gap.max())} from the report, in {year}",
            )


def _survivors_gap(assessment: Assessment, biol: Biol, stock: Stock) -> Array:
    """By year: the share of the biomass that one season's deaths and movement put out of place."""
    left = assessment.n * eq.survival(stock.z().values)
    left[:, :, :, -1] = eq.grow_older(left[:, :, :, -1], plus_group=True)
    later = following_numbers(assessment)
    later[1:, :, :, -1], later[0, :, :, -1] = later[:-1, :, :, -1].copy(), 0
    later[0] = np.where(left[0].any(3, keepdims=True), later[0], 0)  # Recruits are no survivors.
    if (moving := moving_of(biol, biol.years[-1:], 1)) is not None:
        moving = moving._replace(table=moving.table[:, 0])
        for year, season in np.ndindex(left.shape[1], left.shape[3]):
            following = (season + 1) % left.shape[3]
            left[:, year, :, season] = moving.entering(left[:, year, :, season], following)
    weight = biol.wt.values
    misplaced = np.nansum(np.abs(left - later) * weight, (0, 2, 4, 5))
    return eq.ratio(misplaced, (left * weight).sum((0, 2, 4, 5)), 0.0).max(1)


def stated_fbar_ages(assessment: Assessment) -> tuple[int, int] | None:
    """The ages of the report's F, if that is a mean over some."""
    ages = assessment.report.stated("DERIVED_QUANTITIES", r"^\s*F_\w*basis:.*ages\D*(\d+_\d+)")
    first, last = map(int, (ages or "1_0").split("_"))
    first, last = max(first, assessment.frame.ages[0]), min(last, assessment.frame.ages[-1])
    return (first, last) if first <= last else None


def note_reference_points(assessment: Assessment) -> None:
    """The model finds its own, which follow any change to it. The report's are only noted."""
    derived = assessment.derived
    stated = {
        "Bmsy": derived.get("SSB_MSY", np.nan),
        "Fmsy": derived.get("annF_MSY", derived.get("Fstd_MSY", np.nan)),
    }
    values = [f"{name} {value:.6g}" for name, value in stated.items() if value > 0]
    assessment.findings.note(
        "The report's reference points",
        f"{' and '.join(values)}, which may be on another basis. The model uses its own, for the "
        "most landings under its recent biology and fishing"
        if values
        else "the model's own, as the report has none",
    )
