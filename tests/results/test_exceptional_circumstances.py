"""Envelopes and their flags, against quantiles and counts done by hand."""

import functools

import numpy as np
import pytest
import tiny
from helpers import close, quota, refused, run, step, warned

import flrpy as fl

FIRST, ITERS = tiny.FIRST, 20
YEARS = range(FIRST, FIRST + 5)
SURVEYS = {"cpue": fl.BiomassSurvey(sd=0.2), "ages": fl.AgeSurvey(sd=0.2)}
MODEL = tiny.model(deviances=fl.Lognormal(sd=0.4), surveys=SURVEYS, catch_sd=0.1)
POOR = MODEL.replace(deviances=0.2, role="robustness")


def watching(view):
    view.track("latest", view.index("cpue").sel(year=view.data_year))
    return fl.Target("fbar", value=0.3)


RULE = quota(watching)


@functools.cache
def results():
    return run({"base": MODEL, "poor": POOR}, RULE, years=5, iters=ITERS)


def cpue(om):
    return results().indices(om=om)["cpue"].index.sel(year=YEARS).values.reshape(5, ITERS)


def test_the_limits_are_quantiles_of_what_was_observed():
    envelope = results().envelope(om="base", level=0.8)
    assert list(envelope.lower) == ["catch", "cpue", "ages"]
    close(envelope.lower["cpue"], np.quantile(cpue("base"), 0.1, 1))
    close(envelope.upper["cpue"], np.quantile(cpue("base"), 0.9, 1))
    stock, ages = results().stock(om="base").sel(year=YEARS), results().indices(om="base")["ages"]
    weighed = (ages.index.sel(year=YEARS) * stock.stock_wt).sum("age")
    close(envelope.upper["ages"], weighed.quantile(0.9))
    assert not np.allclose(envelope.upper["catch"].values, stock.catch().quantile(0.9).values)
    lower = results().envelope(om="base", side="lower")
    close(lower.lower["cpue"], np.quantile(cpue("base"), 0.1, 1))
    assert not lower.upper


def test_a_reference_set_has_one_envelope():
    pooled = results().replace(weights={"base": 3, "poor": 1}).envelope(level=0.8)
    copies = np.sort(np.hstack([cpue("base")] * 3 + [cpue("poor")]), 1)
    close(pooled.lower["cpue"], copies[:, 7])


def test_real_data_are_flagged_by_their_runs():
    years = range(2020, 2027)
    envelope = fl.Envelope(
        lower={"cpue": dict.fromkeys(years, 1)}, upper={"cpue": dict.fromkeys(years, 2)}
    ).replace(consecutive=2)
    values = dict(zip(range(2019, 2028), [9, 0.5, np.nan, 0, 3, 3, 2, 3, 3], strict=True))
    table = envelope.flags(series={"cpue": values})
    places = ["below", "missing", "below", "above", "above", "inside", "above", "untested"]
    assert list(table["place"]) == places
    assert list(table["run"]) == [1, 1, 2, 1, 2, 0, 1, 1]
    assert list(table["year"][table["flagged"]]) == [2022, 2024]
    outside, flagged = envelope.plot(series={"cpue": values}).axes[0].lines[1:3]
    assert list(flagged.get_xdata()) == [2022, 2024] and len(outside.get_xdata()) == 5


def test_a_stock_and_its_indices_are_read_as_the_simulated_ones_were():
    exact = run(MODEL.replace(catch_sd=0), RULE, years=3, iters=2)
    stock = exact.stock().sel(iter=1)
    indices = {name: index.sel(iter=1) for name, index in exact.indices().items()}
    envelope = exact.envelope(level=1)
    table = envelope.flags(stock, indices)
    gap = np.minimum(abs(table["value"] - table["lower"]), abs(table["value"] - table["upper"]))
    assert len(table) == 9 and (gap < 1e-9).all() and not table["flagged"].any()
    with warned("no new data on cpue, ages"):
        late = envelope.flags(tiny.changed(stock, FIRST + 2, catch_n=np.nan, landings_n=np.nan))
    assert late["place"].iloc[-1] == "missing"
    with refused("units differ"):
        envelope.flags(stock, indices, series={"catch": fl.Quant(1, year=[FIRST], units="kg")})
    with refused("no data to judge"):
        envelope.flags(tiny.stock())


def test_the_chance_of_a_flag_in_another_model():
    envelope = results().envelope(om="base", series="cpue", side="lower", consecutive=2)
    below = cpue("poor") < np.quantile(cpue("base"), 0.1, 1)[:, None]
    twice = np.vstack([np.zeros(ITERS, bool), below[1:] & below[:-1]])
    table = results().flags(envelope).query("om == 'poor'")
    assert twice[-1].mean() > 0.5
    close(table["below"], below.mean(1))
    close(table["flagged"], twice.mean(1))
    close(table["flagged_error"], twice.std(1, ddof=1) / np.sqrt(ITERS))
    close(table["so_far"], np.maximum.accumulate(twice).mean(1))
    assert len(results().plot_flags(envelope, om="poor").axes) == 2


@pytest.mark.parametrize(
    "watched", [{"series": ["catch", "ages"]}, {"series": [], "tracked": "latest"}]
)
def test_a_procedure_sees_the_flags_that_the_results_report(watched):
    envelope = results().envelope(om="base", level=0.6, consecutive=2, **watched)

    def noting(target, view):
        view.track("flag", envelope(view))
        assert envelope(view).equals(envelope(view))
        return target

    noted = run(POOR, RULE.replace(advice=noting), years=5, iters=ITERS, block=10)
    seen = noted.tracked("flag").mean("iter").values.ravel()
    reported = results().flags(envelope, om="poor")["flagged"].to_numpy()[-5:]
    assert reported[2:4].min() > 0
    close(seen, reported if "tracked" in watched else [0, *reported[:-1]])  # Data are a year late.


def test_a_limit_lapses_on_a_flag_and_an_envelope_must_last():
    always = fl.Envelope(upper={"cpue": dict.fromkeys(YEARS[:2], 0)})
    limit = fl.ChangeLimit(down=0.1, unless=always)
    procedure = quota(fl.ConstantCatch(catch=1), limit)
    advice = step(run(MODEL, procedure, years=3), "advice").to_numpy()
    assert (advice[0] > 50).all() and (advice[1:] == 1).all()
    assert "cpue is outside the tested range" in str(limit)
    with refused(f"ends in {FIRST + 1}"):
        run(MODEL, procedure, years=4)


def test_the_data_outlast_keep_blocks_stores_and_files(tmp_path):
    envelope = results().envelope(om="base")
    run(MODEL, RULE, years=5, iters=ITERS, keep=(), block=7, store=tmp_path / "store")
    fl.save([fl.load(tmp_path / "store"), envelope], tmp_path / "saved.nc")
    loaded, saved = fl.load(tmp_path / "saved.nc")
    assert loaded.envelope() == envelope == saved


def test_altered_data_are_kept_as_they_were_seen():
    def doubled(stock, indices):
        return stock, {k: index.replace(index=2 * index.index) for k, index in indices.items()}

    altered = run(MODEL.replace(observation=doubled), RULE, years=5, iters=ITERS).envelope()
    close(altered.lower["cpue"], 2 * np.quantile(cpue("base"), 0.05, 1)[:-1])


def test_each_management_unit_has_its_own_data():
    stocks = [tiny.stock(), tiny.stock(name="dab")]
    fleets = [fl.Fleet.from_stocks(stocks, name=s.name, shares={s.name: 1}) for s in stocks]
    om = fl.OperatingModel.from_stocks(stocks, tiny.CURVE, fleets=fleets, deviances=1)
    team = [quota(fl.ConstantCatch(catch=c), stock=k) for k, c in {"cod": 50, "dab": 70}.items()]
    both = run(om, {"both": team}, years=2)
    close(both.envelope(unit="dab").upper["catch"], [70, 70], rtol=1e-6)
    with refused("Say which unit"):
        both.envelope()
