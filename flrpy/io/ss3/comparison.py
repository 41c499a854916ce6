"""What was built, beside what the report states: its totals, survivors and reference points."""

import numpy as np

from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.io.common import limits
from flrpy.io.ss3.assessment import Assessment
from flrpy.io.ss3.findings import TOLERANCE, gaps, percent
from flrpy.io.ss3.mortality import following_numbers
from flrpy.model.biol import Biol, moving_of
from flrpy.model.stock import Stock
from flrpy.operating.equilibrium import Lasting
from flrpy.operating.operating_model import OperatingModel

_SAME_BASIS = 0.02  # How near the model's own reference point must be, for the report's to stand.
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


def reference_points(assessment: Assessment, om: OperatingModel) -> dict[str, float]:
    """The report's Bmsy and Fmsy, where the model's own equilibrium shows them to mean the same.

    The report's may be of other years' biology and fishing, of the dead catch, or a proxy.
    """
    [(name, biol)], derived = om.biols.items(), assessment.derived
    bmsy, note = derived.get("SSB_MSY", np.nan), assessment.findings.note
    if not bmsy > 0:
        note("The report's reference points", "the model's own, as the report has none")
        return {}
    # Far enough ahead to be in the last of any recruitment regimes.
    equilibrium = Lasting(om, om.first_year + limits.YEARS).equilibrium(name)
    own_f = equilibrium.f_msy()
    own_b = equilibrium.at(own_f)["ssb"].item()
    if not abs(own_b / bmsy - 1) <= _SAME_BASIS:
        note(
            "The report's reference points",
            f"the model's own, for the most landings under its recent biology and fishing. Its "
            f"Bmsy is {own_b:.6g}, and the report's {bmsy:.6g} is on another basis",
        )
        return {}
    fmsy = derived.get("annF_MSY", derived.get("Fstd_MSY", np.nan))
    same_ages = biol.fbar_ages is not None and biol.fbar_ages == stated_fbar_ages(assessment)
    if same_ages and fmsy > 0 and abs(own_f.item() / fmsy - 1) <= _SAME_BASIS:
        note("The report's reference points", "Bmsy and Fmsy are the report's")
        return {"bmsy": bmsy, "fmsy": fmsy}
    note(
        "The report's reference points",
        "Bmsy is the report's. Fmsy is the model's own, on the scale of Fbar",
    )
    return {"bmsy": bmsy}
