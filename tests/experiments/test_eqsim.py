"""Stochastic reference points, against closed forms, the deterministic ones and EqSim's."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tiny
from helpers import close, noted
from scipy.stats import norm

import flrpy as fl
from flrpy.dynamics.equilibrium import Equilibrium
from flrpy.experiments.eqsim import points, runs

QUIET = {"deviances": 1, "f_sd": 0, "iters": 1, "constant": ("biology", "selectivity")}
THREE = {"biology_years": (2008, 2010), "selectivity_years": (2008, 2010)}
HOCKEY = fl.StockRecruit("segreg", a=2.5, b=400)


def scanned(stock=None, sr=HOCKEY, **settings):
    usual = {"blim": 350, "f": np.linspace(0, 1.6, 9), "years": 12, "iters": 4}
    settings = usual | {"deviances": fl.Lognormal(sd=0.3)} | settings
    return noted(fl.eqsim, stock or tiny.stock(), sr, **settings)


@pytest.mark.parametrize(
    "stock",
    [
        tiny.stock(),
        tiny.stock(first_age=2, before_spawning=0.4),
        tiny.stock().divided(seasons=2),
    ],
)
def test_without_noise_it_ends_at_the_stocks_equilibrium(stock):
    f = np.linspace(0, 0.8, 5)
    scan, _ = scanned(stock, tiny.CURVE, f=f, years=160, last=1, **QUIET, **THREE)
    expected, curves = stock.equilibrium(tiny.CURVE, fbar=f), scan.curves.sel(run="no rule")
    for ours, theirs in {"landings": "yield", "ssb": "ssb", "rec": "rec"}.items():
        close(curves[f"mean_{ours}"], expected[theirs], 1e-9)
    close(curves["mean_fbar"], f)


def test_its_points_are_those_of_the_equilibrium():
    stock, sr = tiny.stock(), fl.StockRecruit("bevholt", a=1500, b=350)
    scan, said = scanned(stock, sr, f=np.linspace(0, 1, 41), years=100, last=1, **QUIET, **THREE)
    found, msy = scan.points, stock.reference_points(sr).sel(point="msy")
    assert not said
    close([found["fmsy"], found["msy"]], [msy["fbar"], msy["yield"]], 0.01)
    ends = stock.equilibrium(sr, fbar=[found["fmsy_lower"], found["fmsy_upper"]])
    close(ends["yield"], [0.95 * msy["yield"]] * 2, 0.002)
    there = stock.equilibrium(sr, fbar=[found["fmsy"]])["ssb"]
    close([found["bmsy"], found["btrigger_candidate"]], [there] * 2, 1e-6)
    around = stock.equilibrium(sr, fbar=[found["flim"] - 0.025, found["flim"] + 0.025])["ssb"]
    assert around[0] > scan.blim > around[1]


def test_the_rule_acts_on_the_ssb_that_its_advice_leaves():
    stock = tiny.stock(before_spawning=0.6)
    scan, _ = scanned(stock, btrigger=900, years=3, last=1, **QUIET)
    ruled = scan.curves.sel(run="rule")
    assert (ruled["mean_ssb"] < 900).any()
    close(ruled["mean_fbar"], ruled["f"] * np.minimum(ruled["mean_ssb"] / 900, 1), 1e-8)


def test_risk_and_advice_error_follow_their_closed_forms():
    """Only recruits are mature, so SSB is lognormal. Flat recruitment makes years independent."""
    stock = tiny.stock().replace(mat=tiny.by_age([1, 0, 0, 0, 0]), stock_wt=1)
    scan, _ = scanned(
        stock, fl.StockRecruit("geomean", a=1000), blim=700, f=[0, 0.1, 0.2, 0.5, 1], iters=1500,
        last=10, f_sd=0.2, f_rho=0.6,
    )  # fmt: skip
    curves = scan.curves.sel(run="no rule", f=1)
    close(curves["risk"], norm.cdf(math.log(0.7) / 0.3), 0, 0.01)
    scores = norm.ppf(curves["quantile"])
    close(np.log(curves["ssb"] / 1000), 0.3 * scores, 0, 0.02)
    close(np.log(curves["fbar"]), 0.2 / math.sqrt(1 - 0.6**2) * scores, 0, 0.025)
    close(scan.curves["fbar"].sel(run="limit", f=1), np.ones(7))


def test_biology_and_selectivity_are_drawn_apart_from_their_own_years():
    """Only recruits have weight, so each pair of years gives one value of the landings."""
    only = tiny.by_age([1, 0, 0, 0, 0])
    stock = tiny.stock(discards=False)
    stock = stock.replace(landings_wt=stock.landings_wt * only)
    scan, _ = scanned(
        stock, fl.StockRecruit("geomean", a=1000), deviances=1, f_sd=0, iters=400, last=10,
        f=[0, 0.1, 0.2, 0.5, 1], biology_years=(2001, 2002), selectivity_years=(2009, 2010),
    )  # fmt: skip
    f = (stock.harvest / stock.fbar()).sel(age=1, year=[2009, 2010]).values.reshape(2, 1)
    m, wt = (q.sel(age=1, year=[2001, 2002]).values.ravel() for q in (stock.m, stock.landings_wt))
    each = np.sort(1000 * wt * f / (f + m) * (1 - np.exp(-f - m)), axis=None)
    curves = scan.curves.sel(run="no rule", f=1)
    close(curves["landings"].sel(quantile=[0.05, 0.95]), each[[0, -1]])
    close(curves["mean_landings"], each.mean(), 0.003)


def test_ices_caps_fmsy_and_its_range():
    f = np.linspace(0, 1, 41)
    curve = points.YieldCurve(f, f * (0.8 - f))  # A parabola, which the smoother leaves alone.
    half = 0.4 * math.sqrt(0.05)
    free = points.msy_points(curve, math.inf)
    close(list(free.values()), [0.4, 0.4 - half, 0.4 + half] * 2 + [0.16], 1e-5)
    capped = points.msy_points(curve, 0.3)
    lower = 0.4 - math.sqrt(0.16 - 0.95 * 0.3 * 0.5)
    close(
        [capped[f"fmsy{end}_capped"] for end in ("", "_lower", "_upper")], [0.3, lower, 0.3], 1e-5
    )


@pytest.mark.parametrize(
    ("settings", "missing", "words"),
    [
        ({"f": np.linspace(0, 0.1, 5)}, "fmsy", "Above the scanned F.*fmsy, .*Scan higher"),
        ({"f": np.linspace(2, 3, 5)}, "fp05", "Below the scanned F.*fp05.*Scan lower"),
        ({"blim": 1e6}, "flim", "Even no fishing"),
    ],
)
def test_a_point_outside_the_scan_is_missing_and_said_to_be(settings, missing, words):
    with pytest.warns(fl.FlrpyWarning, match=words):
        scan = fl.eqsim(tiny.stock(), HOCKEY, years=60, **{"blim": 350} | QUIET | settings)
    assert math.isnan(scan.points[missing])


def test_it_warns_of_a_coarse_scan_a_short_run_and_a_closed_year():
    assert "first or last step" in scanned(f=[0, 1, 2, 3, 4])[1]
    slow = fl.StockRecruit("bevholt", a=15_000, b=4000)
    assert "Run more years" in scanned(sr=slow, years=6, **QUIET)[1]
    closed = tiny.changed(tiny.stock(), [2010], harvest=0)
    scan, said = scanned(closed, selectivity_years=(2008, 2010), **QUIET)
    assert "Fbar is 0 in 2010" in said
    alike, _ = scanned(closed, selectivity_years=(2008, 2009), **QUIET)
    assert scan.curves.equals(alike.curves)


def test_a_weight_for_no_fish_takes_its_ages_mean():
    stock = tiny.stock().replace(landings_wt=1.5, discards_wt=0.5)
    blank = tiny.changed(stock, [2007], discards_n=0, discards_wt=0, landings_wt=np.nan)
    settings = {"selectivity_years": (2009, 2010)}
    close(
        scanned(blank, **settings)[0].curves["catch"], scanned(stock, **settings)[0].curves["catch"]
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"f": [0.1, 0.2]}, "at least 5 rising"),
        ({"blim": fl.Quant(3, units="kg")}, "blim is in 'kg'"),
        ({"biology_years": (2005, 2011)}, "within 2001-2010"),
        ({"deviances": None}, "was not fitted"),
        ({"ssb_sd": 0.2}, "Give a btrigger"),
        ({"last": 12}, "last must be"),
        ({"constant": "weights"}, "constant cannot be"),
        ({"sr": HOCKEY.replace(a=fl.Quant([2, 3], iter=[1, 2]))}, "Leave iters out"),
        ({"stock": tiny.stock().divided(areas={"n": 0.5, "s": 0.5})}, "one area"),
        ({"stock": tiny.changed(tiny.stock(), [2008], mat=np.nan)}, "mat.*2008"),
    ],
)
def test_bad_input_is_refused(settings, words):
    with pytest.raises(fl.FlrpyError, match=words):
        scanned(**settings)


def test_no_split_of_the_work_changes_a_bit(monkeypatch, tmp_path):
    stock = tiny.stock(first_age=0, before_spawning=0.3)
    stock = stock.replace(m=stock.m * fl.Quant(np.linspace(0.9, 1.1, 6), iter=range(1, 7)))
    curves, _ = noted(fl.StockRecruit.ensemble, stock, iters=6, seed=1)
    settings = {"deviances": None, "iters": None, "btrigger": 600, "ssb_sd": 0.2, "years": 6}
    whole, _ = scanned(stock, curves, **settings)
    with ThreadPoolExecutor(2) as threads:
        assert scanned(stock, curves, executor=threads, **settings)[0].curves.equals(whole.curves)
    monkeypatch.setattr(runs, "_BLOCK_CELLS", 90)
    assert scanned(stock, curves, **settings)[0].curves.equals(whole.curves)
    fl.save(whole, tmp_path / "scan.nc")
    loaded = fl.load(tmp_path / "scan.nc")
    assert loaded.curves.identical(whole.curves)
    assert repr(loaded) == repr(whole)


def test_flim_has_a_hockey_stick_at_blim_unless_the_curve_was_stated():
    stock = tiny.stock()
    fitted = fl.StockRecruit.fit(stock, "ricker")
    stick = fl.StockRecruit.fit(stock, "segreg", fixed={"b": 350})

    def limit(sr, **settings):
        return scanned(sr=sr, **settings)[0].curves["ssb"].sel(run="limit")

    assert limit(fitted).equals(limit(stick.replace(b=350), limit_sr=stick))
    halved = fitted.replace(a=fitted.params["a"] / 2)
    assert limit(halved).equals(limit(fitted, limit_sr=halved))
    assert not limit(halved).equals(limit(fitted))


def test_it_uses_the_present_regime_and_says_so():
    shifted = HOCKEY.with_regime(2005, a=3).with_regime(2015, a=1)
    scan, _ = scanned(sr=shifted)
    assert scan.curves.equals(scanned(sr=HOCKEY.replace(a=3))[0].curves)
    assert "in the regime from 2005" in scan.notes["Recruitment"]


# EqSim's own answers

STOCKS = ["codNS", "herNS", "ple4", "saiNS"]


def eqsim_case(real, name):
    answers = json.loads((real / "eqsim" / name / "answers.json").read_text())
    [stock] = noted(fl.read_rdata, real / "eqsim" / name / answers["stock"])[0].values()
    return stock, answers


def as_eqsim_averages(stock, settings):
    """Its last year holds EqSim's means. There, the landed share is a ratio of means."""
    biology, fishing = (stock.sel(year=slice(*settings[k])) for k in ("bio.years", "sel.years"))
    weights = {k: getattr(biology, k) for k in ("stock_wt", "catch_wt")}
    means = {k: wt.where(wt > 0).mean("year", skipna=True) for k, wt in weights.items()}
    for slot in ("m", "mat", "m_spwn", "harvest_spwn", "landings_wt"):
        means[slot] = getattr(biology, slot).mean("year")
    means["harvest"] = (fishing.harvest / fishing.fbar()).mean("year")
    means["catch_n"], means["landings_n"] = (
        n.mean("year") for n in (fishing.catch_n, fishing.landings_n)
    )
    means["discards_n"] = (means["catch_n"] - means["landings_n"]).clip(0, np.inf)
    last = stock.years[-1]
    slots = {k: getattr(stock, k).put(v.with_units(""), year=last) for k, v in means.items()}
    return noted(stock.replace, **slots)[0]


def numbers_to_fifty(model, fbar):
    """EqSim starts with a plus group that ends at the 50th age, and slow runs still recall that."""
    z = model.selectivity * fbar + model.m
    ages = np.minimum(np.arange(50), len(z) - 1)
    n = np.exp(z[ages] - z[ages].cumsum(0))
    return np.concatenate([n[: len(z) - 1], n[len(z) - 1 :].sum(0, keepdims=True)])


def without_noise(stock, sr, settings, f, years):
    """The last year under the rule, by quantity and F."""
    last = (stock.years[-1],) * 2
    sources = {"biology_years": last, "selectivity_years": last}
    rule = {"blim": settings["Blim"], "btrigger": settings["Bpa"]}
    scan, _ = scanned(stock, sr, f=f, years=years, last=1, **sources, **rule, **QUIET)
    return scan.curves.sel(run="rule")


@pytest.mark.parametrize("name", STOCKS)
def test_eqsims_runs_without_noise(real, name, monkeypatch):
    monkeypatch.setattr(Equilibrium, "numbers", numbers_to_fifty)
    stock, answers = eqsim_case(real, name)
    wanted, fits, settings = answers["noise_free"], answers["best_fits"], answers["settings"]
    stock = as_eqsim_averages(stock, settings)
    ahead = 100 - stock.ages[0] - 1  # EqSim counts the years that it sets at equilibrium.
    gaps = []
    for model, a, b in zip(fits["model"], fits["a"], fits["b"], strict=True):
        a, b = (a / b, 1 / b) if model == "Bevholt" else (a, b)
        sr = fl.StockRecruit(model.lower(), a=a, b=b)
        end = without_noise(stock, sr, settings, wanted["Fscan"], ahead)
        # EqSim files each year's catch under the next.
        before = without_noise(stock, sr, settings, wanted["Fscan"], ahead - 1)
        for key, year in {"ssb": end, "rec": end, "landings": before}.items():
            got, theirs = year[f"mean_{key}"].values, np.array(wanted[key][model])
            gaps.append(np.abs(got - theirs) / np.maximum(theirs, 1))
    assert np.max(gaps) < 1e-9


@pytest.mark.parametrize("name", STOCKS)
def test_the_forms_that_eqsims_resamples_take_when_fitted_exactly(real, name):
    stock, answers = eqsim_case(real, name)
    years = [year + stock.ages[0] for year in answers["pairs"]["year"]]
    curves, _ = noted(fl.StockRecruit.ensemble, stock, iters=500, seed=1, years=years)
    close(curves.ssb.values, answers["pairs"]["ssb"])
    for form, weight in curves.weights().items():
        theirs = [
            run["weights_if_fitted_exactly"][form.title()] for run in answers["seeds"].values()
        ]
        close(weight, np.mean(theirs), 0, 0.07)  # Three standard errors of the difference.
