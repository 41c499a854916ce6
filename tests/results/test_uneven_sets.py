"""Sets whose models are deterministic, alone or out of step, and the yearly chance of recovery."""

import functools

import numpy as np
import pandas as pd
import pytest
import tiny
from helpers import close, refused, run

import flrpy as fl

FIRST = tiny.FIRST
RULE = fl.Procedure(rule=fl.FixedF(target=0.2))
EXACT = tiny.model(deviances=1)
NOISY = tiny.model(deviances=fl.Lognormal(sd=0.6))


@pytest.mark.parametrize("iters", [None, 4])
def test_deterministic_models_spread_by_their_weights(iters):
    models = {"a": EXACT.replace(weight=1), "b": EXACT.replace(weight=3, deviances=0.5)}
    results = run(models, RULE, years=5, iters=iters)
    row = results.performance().query("period == 'all' and statistic == 'catch'").iloc[0]
    a, b = results.apart().means()["catch"]
    close(row[["p05", "median", "p95"]].to_numpy(float), [b, b, a])


def test_a_statistic_that_some_models_lack_has_no_pool():
    earlier = fl.OperatingModel.from_stock(
        tiny.stock().sel(year=slice(None, FIRST - 2)), tiny.CURVE, deviances=1, weight=1
    )
    results = run({"a": EXACT.replace(weight=1, dynamic_b0=True), "b": earlier}, RULE, years=7)
    table = results.performance(statistics={"by": fl.Recovered(threshold=1, by=FIRST + 5)})
    assert list(table.query("statistic == 'by'")["period"]) == ["all"]
    assert "dynamic_depletion" not in set(table["statistic"])
    with refused("must apply to every model"):
        results.means(statistics={"by": fl.Recovered(by=FIRST + 6)})
    yearly = fl.RecoveryYear(threshold=1, yearly=True)
    assert results.means(statistics={"year": yearly})["year"].item() == FIRST + 1  # Both manage it.


def test_robustness_models_alone_are_not_tuned_on():
    models = dict.fromkeys("ab", EXACT.replace(role="robustness"))
    aim = {"parameter": "rule.target", "between": (0.1, 1), "statistic": "fbar", "goal": 0.3}
    with refused("Every operating model is a robustness model"):
        fl.tune(models, RULE, years=2, **aim)


def test_a_lone_reference_model_is_the_default():
    models = {"poor": NOISY.replace(role="robustness", deviances=0.5), "a": NOISY.replace(weight=1)}
    results = run(models, RULE, years=3, iters=5)
    envelope = results.envelope()
    assert envelope == results.envelope(om="a") == results.envelope(om="reference set")
    assert len(results.plot().axes[0].lines) == len(results.plot(om="a").axes[0].lines) + 1
    assert results.plot_kobe().axes and results.plot_flags(envelope).axes


@functools.cache
def rebuilding():
    models = {"a": NOISY.replace(weight=3), "b": NOISY.replace(weight=1, deviances=0.9)}
    return run(models, RULE, years=10, iters=40)


@pytest.mark.parametrize("chance", [0.3, 0.5, 0.75, 0.95])
@pytest.mark.parametrize("hold", [1, 4])
def test_the_yearly_chance_must_be_reached_and_kept(chance, hold):
    years = list(range(FIRST, FIRST + 10))
    ssb = rebuilding().series()["ssb"].sel(year=years).squeeze().values
    threshold = float(np.quantile(ssb, 0.35))
    chances = np.array([0.75, 0.25]) @ (ssb >= threshold).mean(-1)
    kept = [y for i, y in enumerate(years[: 11 - hold]) if chances[i:].min() >= chance - 1e-12]
    statistic = fl.RecoveryYear(threshold=threshold, chance=chance, hold=hold, yearly=True)
    year = rebuilding().means(statistics={"year": statistic})["year"].item()
    assert year == min(kept, default=np.inf)
    own = [
        min((y for i, y in enumerate(years[: 11 - hold]) if path[i:].all()), default=np.inf)
        for path in threshold <= ssb[0].T
    ]
    assert list(rebuilding().statistic(statistic).values[0, 0]) == own


@pytest.mark.parametrize(
    ("index", "lines"),
    [
        (["a", "b"], ["index,x", "a,1", "b,2"]),
        ([2020, 2021], ["index,x", "2020,1", "2021,2"]),
        ([0.5, 0.9], ["index,x", "0.5,1", "0.9,2"]),
        ([7, 3], ["x", "1", "2"]),
        (pd.MultiIndex.from_tuples([("a", 0), ("b", 0)]), ["level_0,x", "a,1", "b,2"]),
        (pd.Index([5, 6], name="x"), ["x,x", "5,1", "6,2"]),
    ],
)
def test_a_table_keeps_its_row_labels(index, lines, tmp_path):
    fl.write_csv(pd.DataFrame({"x": [1, 2]}, index=index), tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().splitlines() == lines


def test_the_report_says_what_the_pooled_chance_of_green_hides(undrawn, tmp_path):
    def make(fmsy):
        return EXACT.replace(blim=1, bmsy=2, fmsy=fmsy)

    models = fl.ReferenceSet.crossed(make, {"fmsy": {0.1: 1, 0.3: 3}})
    procedures = {"low": RULE, "high": fl.Procedure(rule=fl.FixedF(target=0.4))}
    results = run(models, procedures, years=4, iters=2)
    table = results.performance(periods={"late": (FIRST + 2, FIRST + 3)})
    fl.write_report(results, tmp_path / "report.html", performance=table)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "runs from 75.0% under “low” to 0.0% under “high”" in page
    assert "under “low” it is 0.0% at 0.1, and 100.0% at 0.3" in page
    assert "Catch against Kobe green" in page


def test_a_stored_set_has_its_past_fleets_when_they_are_asked_for(tmp_path):
    models = fl.ReferenceSet({"a": NOISY, "b": EXACT})
    held, stored = (run(models, RULE, years=2, store=at) for at in (None, tmp_path / "store"))
    fl.save(stored, tmp_path / "results.nc")
    for results in (stored, fl.load(tmp_path / "results.nc"), fl.load(tmp_path / "store")):
        assert results.fleets(om="b") == held.fleets(om="b")
        assert results.stock(om="a") == held.stock(om="a")
        assert results.envelope() == held.envelope()
