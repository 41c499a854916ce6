"""A reference set's statistics, errors and values of information, against sums done by hand."""

import functools

import numpy as np
import pytest
import tiny
from helpers import close, quota, refused, run, warned

import flrpy as fl

FIRST, ITERS, YEARS, POOL = tiny.FIRST, 12, 4, "reference set"
PERIODS = {"all": (FIRST, FIRST + YEARS - 1)}
RULES = {"low": quota(fl.FixedF(target=0.1)), "high": quota(fl.FixedF(target=0.6))}
WEIGHTS = {"a": 4, "b": 2, "c": 1, "d": 1}
SHARES = np.array([0.5, 0.25, 0.125, 0.125])


def model(productivity, early, **standing):
    """Recruitment is poor early or late, so the models' worst years differ."""
    years = range(FIRST, FIRST + YEARS)
    pattern = fl.Quant([0.1, 2, 2, 2] if early else [2, 0.1, 0.1, 0.1], year=years)
    noise = tiny.CURVE.deviances(fl.Lognormal(sd=0.5), years=years, iters=ITERS, seed=1)
    factors = {"productivity": productivity, "poor": "early" if early else "late"}
    deviances = productivity * pattern * noise
    return tiny.model(deviances=deviances, blim=330, factors=factors, **standing)


MODELS = {
    "a": model(1, True, weight=4),
    "b": model(1, False, weight=2),
    "c": model(2, True, weight=1),
    "d": model(2, False, weight=1),
    "crash": model(0.8, True, role="robustness"),
}


@functools.cache
def results():
    return run(MODELS, RULES, years=YEARS, iters=None)


def series(name, procedure="high"):
    """By reference model, year and iteration."""
    every = results().series()[name].sel(procedure=procedure, stock="cod", om=list(WEIGHTS))
    return every.sel(year=slice(FIRST, None)).values


def pooled(source=None, **added):
    table = (source or results()).sel(procedure="high").performance(statistics=added)
    return table[table["om"] == POOL].set_index("statistic")


def test_a_mean_and_its_error_come_from_each_iterations_weighted_sum():
    by_iteration, row = SHARES @ series("ssb").mean(1), pooled().loc["ssb"]
    close(row["value"], by_iteration.mean())
    close(row["mc_error"], by_iteration.std(ddof=1) / np.sqrt(ITERS))
    copies = np.repeat(series("ssb").mean(1), [4, 2, 1, 1], 0)
    close(row["p05"], np.sort(copies, None)[4])  # 5% of 96 is 4.8.
    assert row["units"] == "t"


def test_twins_are_no_surer_than_one():
    twins = run({"x": MODELS["a"], "y": MODELS["a"]}, RULES, years=YEARS, iters=None)
    columns = ["value", "mc_error"]
    close(twins.performance()[columns], twins.sel(om="x").performance()[columns], atol=1e-9)


def test_a_risk_and_a_quantile_are_of_the_pool():
    below = series("ssb") < 330
    table = pooled(median=fl.Quantile(of="ssb"), own=lambda o: o.ssb.quantile(0.2))
    by_year = np.einsum("m,myi->yi", SHARES, below)
    worst = by_year[by_year.mean(1).argmax()]
    close(table.loc["risk3", "value"], worst.mean())
    close(table.loc["risk3", "mc_error"], worst.std(ddof=1) / np.sqrt(ITERS))
    assert worst.mean() < SHARES @ below.mean(2).max(1) - 0.05
    copies = np.repeat(series("ssb"), [4, 2, 1, 1], 0)
    close(table.loc["median", "value"], np.sort(copies, None)[copies.size // 2 - 1])
    close(table.loc["own", "value"], np.quantile(copies, 0.2, (0, 2)).mean())


def test_a_users_worst_year_is_the_pools():
    def risk(outcome):
        below = outcome.ssb < outcome.blim
        return below.sel(year=below.years[below.mean("iter").values.argmax()])

    table = pooled(risk=risk)
    close(table.loc["risk", "value"], table.loc["risk3", "value"])
    awkward = results().replace(weights={"a": np.pi, "b": 1})
    with refused("Round the weights"):
        pooled(awkward, risk=risk)
    table = pooled(awkward, doubled=lambda o: 2 * o.ssb)
    close(table.loc["doubled", "value"], 2 * table.loc["ssb", "value"])


def test_robustness_models_stand_beside_the_pool_and_apart_shows_all():
    means, each = results().means(), results().apart().means()
    assert list(means.index.unique("om")) == [POOL, "crash"]
    assert list(each.index.unique("om")) == list(MODELS)
    assert means.loc["crash"].equals(each.loc["crash"])
    close(pooled(results().sel(om=["c", "d"])).loc["ssb", "value"], series("ssb")[2:].mean())
    assert "reference set of 4" in results().summary()


def test_a_weight_of_zero_does_not_count():
    some = results().replace(weights={"a": 1, "b": 1, "c": 0})
    close(pooled(some).loc["ssb", "value"], series("ssb")[:2].mean())


def test_weights_are_all_given_or_none():
    with refused("these have none: b"):
        run({"a": MODELS["a"], "b": MODELS["b"].replace(weight=None)}, RULES)
    with refused("weight must be"):
        MODELS["a"].replace(weight=-1)
    with refused("Did you mean 'robustness'"):
        MODELS["a"].replace(role="robust")
    with refused("weight of zero"):
        results().replace(weights={"a": 0})


def test_other_years_and_stock_names_are_lined_up():
    earlier = tiny.model(tiny.stock(name="dab").sel(year=slice(None, FIRST - 2)), weight=3)
    mixed = run({"now": tiny.model(weight=1), "then": earlier}, RULES["low"], years=3, iters=2)
    row = mixed.performance().set_index("statistic").loc["ssb"]
    close(row["value"], mixed.apart().means()["ssb"] @ np.array([0.25, 0.75]))
    assert (row["stock"], row["first_year"], row["last_year"]) == ("stock", FIRST - 1, FIRST + 2)


def test_other_units_are_not_pooled():
    slots = ("stock_n", "catch_n", "landings_n", "discards_n")
    stock = tiny.stock()
    in_kg = stock.replace(**{k: (getattr(stock, k) * 1000).with_units("1") for k in slots})
    models = {k: tiny.model(v, "geomean", weight=1) for k, v in {"t": stock, "kg": in_kg}.items()}
    with warned("differ in their units"):
        means = run(models, RULES["low"], years=2, iters=2).means()
    assert np.isnan(means["catch"].item()) and np.isfinite(means["ssb_bmsy"].item())


def test_tuning_is_by_weight_and_runs_robustness_once(tmp_path):
    aim = {"parameter": "rule.target", "between": (0, 1), "statistic": "ssb", "goal": 450}
    models = {name: MODELS[name] for name in ("a", "c", "crash")}
    tuning = fl.tune(models, RULES["low"], years=3, tolerance=20, store=tmp_path, **aim)
    each = tuning.results.apart().means()["ssb"]
    close(tuning.achieved, each @ np.array([0.8, 0.2, 0]))
    assert tuning.met and len(list(tmp_path.glob("*-1.npz"))) == 2 * len(tuning.tried) + 1
    assert fl.load(tmp_path).weights == {"a": 4, "c": 1}


def test_new_weights_need_no_new_runs_and_are_saved(tmp_path):
    settings = {"years": 2, "iters": None, "store": tmp_path / "store"}
    run({"a": MODELS["a"], "b": MODELS["b"]}, RULES["low"], **settings)
    again = run({"a": MODELS["a"].replace(weight=7), "b": MODELS["b"]}, RULES["low"], **settings)
    assert len(list(tmp_path.glob("store/*-1.npz"))) == 2
    fl.save(again, tmp_path / "results.nc")
    loaded = fl.load(tmp_path / "results.nc")
    assert loaded.weights == {"a": 7, "b": 2} and loaded.factors == again.factors


def test_factor_effects_compare_like_with_like():
    table = results().factor_effects("ssb").query("procedure == 'high'").set_index("level")
    a, b, c, d = series("ssb").mean(1)
    # Poor recruitment is early in 5 of the 8 weights, at either productivity.
    gap = 5 / 8 * (c - a) + 3 / 8 * (d - b)
    close(table.loc[2, ["effect", "effect_error"]], [gap.mean(), gap.std(ddof=1) / ITERS**0.5])
    close(table.loc["early", "value"], (6 / 8 * a + 2 / 8 * c).mean())
    assert table["effect"].is_monotonic_decreasing and table["matched"].all()


def test_trials_are_labelled_and_each_is_compared_with_the_base():
    steep = {"biols.cod.recruitment": tiny.CURVE.replace(a=2000)}
    models = fl.trials(tiny.model(), {"steep": steep, "poor": {"deviances": 0.5}})
    assert models["steep"].factors == {"biols.cod.recruitment": "steep"}
    assert models["poor"].factors == {"deviances": 0.5}
    tried = run(models, RULES["low"], years=3, iters=1)
    base, high, low = tried.means()["ssb"]
    effects = tried.factor_effects("ssb").groupby("factor")["effect"].first()
    close(effects[["biols.cod.recruitment", "deviances"]], [high - base, base - low])


def test_the_value_of_information_by_hand():
    def score(outcome):
        return outcome.catch - 500 * (outcome.ssb < outcome.blim)

    scores = np.array(
        [(series("catch", k) - 500 * (series("ssb", k) < 330)).mean(1) for k in RULES]
    )  # By procedure, model and iteration.
    weighted = scores * SHARES[:, None]

    def best(models):
        totals = weighted[:, models].sum(1)
        return totals[totals.mean(1).argmax()]

    table = results().value_of_information(score, best="high")
    groups = {"model": [[0], [1], [2], [3]], "productivity": [[0, 1], [2, 3]]}
    for name, parts in (groups | {"poor": [[0, 2], [1, 3]]}).items():
        gains = sum(map(best, parts)) - best([0, 1, 2, 3])
        by_hand = [gains.mean(), gains.std(ddof=1) / np.sqrt(ITERS)]
        close(table.loc[name, ["gain", "mc_error"]], by_hand, atol=1e-9)
    assert table.loc["model", "gain"] > 1
    flipped = results().value_of_information(lambda o: -score(o), best="low")
    close(flipped["gain"], table["gain"])


@pytest.mark.parametrize("statistic", ["risk3", lambda o: o.ssb.median()])
def test_information_is_valued_only_by_a_mean(statistic):
    with refused("needs a mean"):
        results().value_of_information(statistic, best="low")


def test_a_plot_draws_the_pool_and_the_robustness_median():
    ssb = results().sel(procedure="high").plot(samples=0).axes[0]
    drawn = [line.get_ydata()[-1] for line in ssb.lines]
    copies = np.repeat(series("ssb")[:, -1], [4, 2, 1, 1], 0)
    low, high = np.quantile(copies, [0.49, 0.51])
    assert low <= drawn[0] <= high
    close(drawn[-1], results().series()["ssb"].sel(om="crash", procedure="high")[0, -1].median())


def test_the_report_has_the_pool_first(tmp_path):
    fl.write_report(results().sel(procedure="high"), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    places = [
        "over the reference set",
        "high: crash",
        "Which uncertainties",
        "robustness model “cr",
    ]
    assert sorted(places, key=page.index) == places and "operating model “a”" not in page
