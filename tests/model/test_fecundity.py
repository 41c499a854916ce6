"""SSB from a fecundity is the SSB of a twin whose fish weigh that much, wherever it is counted."""

import numpy as np
import pytest
from helpers import close, noted, refused, run
from tiny import CURVE, FIRST, by_age, model, stock

import flrpy as fl

PLAIN = stock(before_spawning=0.3)
EGGS = (PLAIN.stock_wt**1.4 * by_age([1, 1, 2, 2, 3])).with_units("eggs")
FECUND, TWIN = PLAIN.replace(fecundity=EGGS), PLAIN.replace(stock_wt=EGGS)
YEARS = range(FIRST, FIRST + 3)
FISHING = fl.Target("fbar", years=YEARS, value=0.3)
SURVEYS = [
    fl.Index(
        name="eggs",
        kind="ssb",
        index=TWIN.ssb().with_units("")
        * fl.Noise(seed=1, iters=1).lognormal(0.1, year=PLAIN.years),
    ),
    fl.Index(
        name="young",
        index=PLAIN.stock_n.sel(age=[1, 2, 3])
        * fl.Noise(seed=2, iters=1).lognormal(0.1, year=PLAIN.years, age=[1, 2, 3]),
        timing=(0, 0),
    ),
]
RULE = fl.Procedure(
    estimator=fl.Shortcut(sd=0.1), rule=fl.HockeyStick(target=0.4, trigger=3000), advice=fl.TAC()
)


def in_a_run(past, **settings):
    return (
        run(model(past, fmsy=0.3, bmsy=900, **settings), RULE, years=4, iters=2)
        .stock()
        .annual("ssb")
    )


def by_sam(past):
    fit, _ = noted(fl.SAM().fit, past, SURVEYS)
    targets = fl.Target("fbar", years=YEARS, value=0.3)
    return fl.sam_forecast(fit, targets, iters=4, seed=1).ssb()


SSBS = {
    "own": lambda past: past.ssb(),
    "extended": lambda past: past.extend(FIRST + 1).project(FISHING, sr=CURVE).ssb(),
    "target": lambda past: past.project(
        fl.Target("ssb_end", years=YEARS, value=500), sr=CURVE
    ).ssb(),
    "divided": lambda past: past.divided(seasons=2, areas={"a": 0.3, "b": 0.7}).annual("ssb"),
    "pooled": lambda past: past.divided(seasons=2).pooled(past.replace(m=0.3)).ssb(),
    "curve": lambda past: noted(fl.StockRecruit.fit, past, "ricker")[0].ssb,
    "points": lambda past: past.reference_points(CURVE)["ssb"].sel(point=["virgin", "msy"]),
    "model's points": lambda past: model(past).reference_points()["ssb"],
    "dynamic B0": lambda past: past.dynamic_b0(CURVE),
    "variation": lambda past: in_a_run(
        past, variation=[fl.PastYears(slots="weight"), fl.Fluctuation(slot="weight", sd=0.2)]
    ),
    "feedback": lambda past: in_a_run(
        past, feedback=fl.DensityDependence(slot="weight", density="ssb", power=-0.3)
    ),
    "mean biology": lambda past: in_a_run(past, observation=fl.MeanBiology(years=(2001, 2003))),
    "SCA": lambda past: noted(fl.SCA().fit, past, SURVEYS)[0].stock.ssb(),
    "SAM and its forecast": by_sam,
    "a Forecast": lambda past: (
        run(
            model(past),
            RULE.replace(
                rule=fl.ICESRule(target=0.4, trigger=3000, forecast=fl.Forecast(biology_years=5))
            ),
            years=4,
            iters=2,
        )
        .stock()
        .ssb()
    ),
}


@pytest.mark.parametrize("place", SSBS)
def test_ssb_is_that_of_the_twin(place):
    close(SSBS[place](FECUND).values, SSBS[place](TWIN).values, rtol=1e-8)


def test_a_scan_is_that_of_the_twin():
    settings = {"blim": 100, "f": np.linspace(0, 1, 11), "years": 20, "iters": 4}
    deviances = fl.Lognormal(sd=0.3)
    scans = [
        noted(fl.eqsim, past, CURVE, deviances=deviances, **settings)[0] for past in (FECUND, TWIN)
    ]
    close(*([scan.points[key] for key in ("fmsy", "bmsy")] for scan in scans))


def test_biomass_is_still_a_weight():
    assert FECUND.tsb().equals(PLAIN.tsb())
    assert FECUND.ssb().units == "1000 eggs"
    points = FECUND.reference_points(CURVE)
    assert [points[key].units for key in ("ssb", "spr", "biomass")] == ["1000 eggs", "eggs", "t"]


def test_a_plus_group_keeps_the_eggs():
    early = FECUND.replace(harvest_spwn=0, m_spwn=0, fbar_ages=(1, 2))
    close(early.with_plus_group(2).ssb().values, early.ssb().values)


def test_populations_that_pool_as_a_biomass_keep_their_eggs():
    young = stock(name="dab", first_age=0).replace(fecundity=fl.Quant(900, units="eggs"))
    om = fl.OperatingModel.from_stocks([FECUND, young], CURVE, deviances=1)
    whole = fl.Procedure(
        stock=fl.ManagementUnit(), rule=lambda view: fl.Target("effort", value=0.6)
    )
    results, _ = noted(run, om, whole, years=3, iters=1)
    each = sum(results.stock(stock=name).annual("ssb") for name in ("cod", "dab"))
    close(results.management_units()["ssb"].values, each.values)


def test_eggs_and_weights_never_meet():
    tonnes = fl.Quant(500, units="t")
    with refused("comes from fecundity"):
        model(FECUND, blim=tonnes)
    with refused("comes from fecundity"):
        FECUND.project(fl.Target("ssb_end", years=YEARS, value=tonnes), sr=CURVE)
    for fitted, used in ((PLAIN, FECUND), (FECUND, PLAIN)):
        curve, _ = noted(fl.StockRecruit.fit, fitted, "ricker")
        with refused("fecundity"):
            used.project(FISHING, sr=curve)
    with refused("Only one of .* has a fecundity"):
        FECUND.pooled(PLAIN)
    with refused("Give of='biomass'"):
        run(model(FECUND), RULE.replace(rule=fl.HarvestRate(rate=0.2), advice=()))


def test_a_missing_fecundity_is_named():
    with refused("fecundity .* missing at age 2, year 2010"):
        FECUND.replace(fecundity=EGGS.put(np.nan, age=2, year=2010)).project(FISHING, sr=CURVE)


def test_files_keep_it_or_refuse_it(tmp_path):
    fl.save(FECUND, tmp_path / "cod.nc")
    assert fl.load(tmp_path / "cod.nc") == FECUND
    fl.write_csv(FECUND, tmp_path / "cod.csv")
    close(fl.read(tmp_path / "cod.csv")["cod"].ssb().values, FECUND.ssb().values)
    for write in (fl.write_rds, fl.write_lowestoft):
        with refused("no place for the fecundity"):
            write(FECUND, tmp_path / "cod")
