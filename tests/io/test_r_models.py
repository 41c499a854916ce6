"""FLR's operating models and R's plain values, in files that the tests write themselves."""

import struct
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import close, noted, refused
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import flrpy as fl
from flrpy.cli import commands as cli
from flrpy.io.r import codes as r
from flrpy.io.r import serialise
from flrpy.io.r import writer as rds
from flrpy.io.r.serialise import Value
from flrpy.io.r.writer import _object, _quant, _text

SOLE = fl.datasets.stock("sole").replace(name="sole")
LAST = SOLE.years[-1]
SOLE = SOLE.sel(year=slice(LAST - 9, None))
AHEAD = range(LAST + 1, LAST + 5)
CURVE = fl.StockRecruit("bevholt", a=SOLE.rec().median().item(), b=1)
DRAWN = fl.Quant(np.linspace(0.5, 2, 8).reshape(4, 2), year=AHEAD, iter=[1, 2])
FIXED = fl.Procedure(rule=fl.FixedF(target=0.2))


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


GLOBAL, NULL = integers(253), integers(r.NULL)


def symbol(name):
    return integers(r.SYMBOL) + serialise._characters(name)


def call(head, *arguments):
    rest = b"".join(integers(r.PAIRLIST) + argument for argument in arguments)
    return integers(r.CALL) + symbol(head) + rest + integers(r.NULL)


def tagged(name, content):
    return integers(r.PAIRLIST | r.HAS_TAG) + symbol(name) + content


def function(*, environment=GLOBAL, body=NULL):
    arguments = tagged("x", integers(251)) + integers(r.NULL)
    return integers(r.CLOSURE | r.HAS_TAG) + environment + arguments + body


A, B, SSB = map(symbol, ("a", "b", "ssb"))
BEVHOLT = call("~", symbol("rec"), call("/", call("*", A, SSB), call("+", B, SSB)))


def listed(**items):
    return Value(r.LIST, list(items.values()), {"names": _text(*items)})


def reals(*values, **attributes):
    return Value(r.REAL, np.array(values, float), attributes)


def flpar(seasons=None, **values):
    labels = {"params": list(values)} | ({"season": seasons} if seasons else {}) | {"iter": [1]}
    dimnames = listed(**{dim: _text(*names) for dim, names in labels.items()})
    return _object("FLPar", {"dimnames": dimnames}, r.REAL, np.array([*values.values()], float))


def flsr(residuals=DRAWN, **params):
    params = params or {name: value.item() for name, value in CURVE.params.items()}
    slots = {"model": BEVHOLT, "params": flpar(**params), "residuals": _quant(residuals)}
    return _object("FLSR", slots)


def added(stock=SOLE):
    """The stock as stf leaves it, with shares for landings and discards."""
    longer = stock.extend(AHEAD[-1])
    shares = {"landings_n": 0.75, "discards_n": 0.25}
    return longer.replace(
        catch_n=longer.catch_n,
        **{slot: getattr(longer, slot).put(share, year=AHEAD) for slot, share in shares.items()},
    )


def flom(stock=None, sr=None):
    slots = {"stock": rds._stock(stock or added()), "sr": sr or flsr()}
    slots["refpts"] = flpar(SBlim=30_000, SBMSY=70_000, Fmsy=0.2, Btrigger=40_000)
    return _object("FLom", slots | {"projection": _object("mseCtrl", {"method": function()})})


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Writes a workspace. Bytes go in as they are, for what write_rds never writes."""
    usual = serialise._serialised
    monkeypatch.setattr(
        serialise,
        "_serialised",
        lambda value: [value] if isinstance(value, bytes) else usual(value),
    )

    def save(header=serialise._HEADER, **objects):
        body = (
            tagged(name, b"".join(serialise._serialised(value))) for name, value in objects.items()
        )
        path = tmp_path / "om.RData"
        path.write_bytes(b"RDX2\n" + header + b"".join(body) + integers(r.NULL))
        return path

    return save


def read_model(path):
    found, notes = noted(fl.read_rdata, path)
    return found["om"], notes


def test_an_flom_runs_with_its_curve_deviances_and_reference_points(saved):
    om, notes = read_model(saved(om=flom()))
    assert (om.first_year, om.blim, om.bmsy, om.fmsy) == (AHEAD[0], 30_000, 70_000, 0.2)
    assert "the method of projection (flrpy's own projection takes its place)" in notes
    close(om.stock().ssb().sel(year=SOLE.years), SOLE.ssb())
    assert np.isnan(om.stock().landings_n.sel(year=AHEAD).values).all()
    run = fl.evaluate(om, FIXED, years=4).stock()
    interim = fl.Target("fbar", years=AHEAD[0], value=SOLE.fbar().sel(year=LAST).item())
    targets = [interim, fl.Target("fbar", years=AHEAD[1:], value=0.2)]
    close(run.ssb(), SOLE.project(targets, sr=CURVE, deviances=DRAWN).ssb(), 1e-6)
    close((run.landings_n / run.catch_n).sel(year=AHEAD[-1], age=3), [0.75, 0.75])


@pytest.mark.parametrize("average", [1, 3])
def test_numbers_that_fill_the_added_years_are_not_history(saved, average):
    filling = SOLE.stock_n.sel(year=SOLE.years[-average:]).mean("year")
    stock = added()
    stock = stock.replace(stock_n=stock.stock_n.put(filling, year=AHEAD))
    om, notes = read_model(saved(om=flom(stock)))
    assert om.first_year == AHEAD[0] and f"after {LAST} only repeat" in notes
    assert np.isnan(om.stock().stock_n.sel(year=AHEAD).values).all()


def test_a_stock_at_equilibrium_keeps_its_history(saved):
    curve = fl.StockRecruit("geomean", a=CURVE.params["a"])
    steady = SOLE.project(fl.Target("fbar", years=range(LAST + 1, LAST + 90), value=0.5), sr=curve)
    steady = steady.sel(year=slice(LAST + 80, None))
    steady = steady.replace(
        stock_n=steady.stock_n.put(
            steady.stock_n.sel(year=LAST + 89).mean("year"), year=steady.years
        )
    )
    assert read_model(saved(om=flom(steady)))[0].first_year == LAST + 90


def test_survivors_are_kept_and_their_shares_are_no_catch(saved):
    stock = added()
    stock = stock.replace(stock_n=stock.stock_n.put(1234.0, year=AHEAD[0]))
    whole = read_model(saved(om=flom(stock)))[0].stock()
    assert (whole.stock_n.sel(year=AHEAD[0]).values == 1234).all()
    assert np.isnan(whole.landings_n.sel(year=AHEAD[0]).values).all()


def test_added_years_that_are_empty_are_dropped(saved):
    stock = added()
    om, _ = read_model(saved(om=flom(stock.replace(m=stock.m.put(np.nan, year=AHEAD)))))
    assert om.stock().years == SOLE.years


@pytest.mark.parametrize("logs", [True, False])
def test_past_residuals_give_the_size_of_future_noise(saved, logs):
    residuals = fl.Quant([0.3, -0.3] * 5, year=SOLE.years)
    om, notes = read_model(saved(om=flom(sr=flsr(residuals if logs else np.exp(residuals)))))
    close([om.deviances.sd, om.deviances.rho], [0.3, -0.9])
    assert f"deviances of sole stop before {AHEAD[0]}" in notes


@pytest.mark.parametrize("q", [0.2, 0.1])
def test_an_floem_gives_surveys_and_errors(saved, q):
    stock = added()
    ones = fl.Quant(np.ones((2, len(stock.years))), age=[2, 3], year=stock.years)
    values = 0.1 * stock.stock_n.sel(age=[2, 3]).with_units("").put(1e-17, year=LAST)
    index = rds._index(fl.Index(index=values, timing=(0, 0)))
    index.attributes.update({"index.q": _quant(q * ones), "sel.pattern": _quant(0.5 * ones)})
    errors = {
        "stk": listed(**{"catch.n": _quant(np.exp(0.2) * (0 * stock.m.with_units("") + 1))}),
        "idx": listed(misspelt=_quant(1.1 * ones)),
    }
    slots = {"observations": listed(idx=listed(trawl=index)), "deviances": listed(**errors)}
    oem = _object("FLoem", slots | {"method": function()})
    iem = _object("FLiem", {"method": function()})
    found, notes = noted(fl.read_rdata, saved(om=flom(), oem=oem, iem=iem))
    survey = found["om"].surveys["trawl"]
    assert np.isnan(survey.index.index.sel(year=LAST).values).all()
    assert ("index.q alone" in notes) == (q == 0.1) and "will jump" not in notes
    close(survey.catchability, [0.1, 0.1])
    close(survey.errors, 1.1 * ones.sel(year=AHEAD))
    close(found["om"].catch_sd, [0.2] * len(SOLE.ages))
    assert list(found) == ["om"] and "method of oem (" in notes and "method of iem (" in notes
    assert fl.evaluate(found["om"], FIXED, years=2).stock().years[-1] == AHEAD[1]


def test_an_flombf_links_catches_by_fcb(saved):
    stock = added()

    def flbiol(scale):
        slots = {"n": scale * stock.stock_n, "m": stock.m, "wt": stock.stock_wt, "mat": stock.mat}
        slots["spwn"] = stock.m_spwn.sel(age=stock.ages[0])
        params = flpar(a=scale * CURVE.params["a"].item(), b=1)
        curve = {"names": _text("residuals"), "model": BEVHOLT, "params": params}
        rec = _object("predictModel", curve, r.LIST, [_quant(DRAWN)])
        return _object("FLBiol", {name: _quant(q) for name, q in slots.items()} | {"rec": rec})

    def flcatch(alpha):
        names = ("landings_n", "landings_wt", "discards_n", "discards_wt")
        slots = {name: _quant(getattr(stock, name)) for name in names}
        slots |= {"catch_sel": _quant(stock.harvest), "catch_q": flpar(alpha=alpha, beta=0)}
        return _object("FLCatch", slots)

    effort = fl.Quant(1, year=stock.years, season=[1])
    slots = {"names": _text("x", "y"), "effort": _quant(effort)}
    model = {
        "biols": listed(small=flbiol(1), large=flbiol(2)),
        "fisheries": listed(beam=_object("FLFishery", slots, r.LIST, [flcatch(3), flcatch(1)])),
        "FCB": reals(1, 1, 1, 2, 2, 1),
        "refpts": listed(large=flpar(Blim=5)),
    }
    om, notes = read_model(saved(om=_object("FLombf", model)))
    close(om.stock("large").harvest, 3 * stock.harvest)
    close(om.stock("small").harvest, stock.harvest)
    assert (om.first_year, om.blim) == (AHEAD[0], {"large": 5})
    assert "F on large is effort times selectivity" in notes
    assert np.isnan(om.stock("small").catch_n.sel(year=AHEAD).values).all()
    assert fl.evaluate(om, FIXED.replace(stock="small"), years=2).stock(stock="large").iters == 2


def test_a_study_names_only_the_file_and_a_procedure(saved, tmp_path):
    saved(om=flom())
    text = 'years = 3\nprocedures.a.rule = { type = "FixedF", target = 0.2 }\n'
    (study := tmp_path / "study.toml").write_text(text + 'operating_model.file = "om.RData"\n')
    noted(cli.main, ["run", str(study), "--out", str(tmp_path / "out")], standalone_mode=False)
    assert fl.load(tmp_path / "out" / "results.nc").stock().years[-1] == AHEAD[2]
    study.write_text(study.read_text() + "trials.low.blim = 10\ntrials.low.deviances = 1\n")
    models = noted(fl.read_study, study)[0].operating_models
    assert (models["base"].blim, models["low"].blim, models["low"].deviances) == (30_000, 10, 1)


def test_curves_by_season_and_with_a_variance(saved):
    nan = np.nan
    seasonal = flsr(seasons=[1, 2], a=[nan, 900], b=[nan, 30])
    twice = flsr(seasons=[1, 2], a=[900, 900], b=[30, 30])
    path = saved(seasonal=seasonal, old=flsr(a=900, b=30, sigma2=0.2), twice=twice)
    found, notes = noted(fl.read_rdata, path)
    assert found["seasonal"] == found["old"] == fl.StockRecruit("bevholt", a=900, b=30)
    assert "twice was left out. It has recruits in seasons 1, 2" in notes


def test_an_flstockr_is_a_stock(saved):
    found, notes = noted(
        fl.read_rdata,
        saved(
            x=_object(
                "FLStockR", {k: v for k, v in rds._stock(SOLE).attributes.items() if k != "class"}
            )
        ),
    )
    close(found["x"].ssb(), SOLE.ssb())
    assert "no place for its slots refpts and sr" in notes


def test_resampled_iterations_are_numbered_afresh(saved):
    quant = _quant(fl.Quant([5.0, 5.0, 7.0], iter=[1, 2, 3]))
    quant.attributes["dimnames"].content[-1] = _text(2, 2, 1)
    assert fl.read_rdata(saved(x=quant))["x"].equals(fl.Quant([5.0, 5.0, 7.0], iter=[1, 2, 3]))


def test_unmarked_text_is_in_the_encoding_of_the_header(saved):
    header = b"X\n" + integers(3, 0x040103, 0x030500, 6) + b"CP1250"
    word = integers(r.STRINGS, 1, r.CHARACTERS, 5) + "Śledź".encode("cp1250")
    assert fl.read_rdata(saved(header, name=word), plain=True) == {"name": "Śledź"}


def clutter():
    """A function with an environment and compiled code, and a sum of 5,000 terms."""
    frame = tagged("first", integers(r.REAL, 1) + bytes(8)) + integers(r.NULL)
    environment = integers(r.ENVIRONMENT, 0, 253) + frame + integers(r.NULL, r.NULL)
    code = integers(r.INTEGER, 1, 12)
    shared = integers(r.SHARED, 0, r.CALL, r.NULL, 0) + symbol("f") + integers(0, r.NULL)
    constants = integers(3) + shared + integers(r.SHARED_USE, 0, r.BYTECODE) + code + integers(0)
    body = integers(r.BYTECODE, 1) + code + constants
    deep = integers(r.CALL) * 5000 + integers(r.NULL) * 5001
    return {"f": function(environment=environment, body=body), "deep": deep}


def test_clutter_is_stepped_over_and_its_names_are_remembered(saved):
    path = saved(**clutter(), x=_quant(DRAWN))
    # R writes a name only once. "first" follows the name "f" and the environment.
    path.write_bytes(
        path.read_bytes().replace(
            symbol("x") + integers(782 | 1 << 16), integers(3 << 8 | 255, 782 | 1 << 16)
        )
    )
    found, notes = noted(fl.read_rdata, path)
    assert found["first"].equals(DRAWN) and "does not read them: f, deep." in notes


def plain_values():
    factor = Value(r.INTEGER, [2, 1], {"levels": _text("cod", "sole"), "class": _text("factor")})
    table = listed(stock=factor, year=Value(r.INTEGER, [2001, 2002]), tac=reals(5, np.nan))
    table.attributes["class"] = _text("data.frame")
    dimnames = listed(age=_text(1, 2), year=_text(2001, 2002))
    return {
        "rho": listed(SSB=reals(0.5)),
        "uptake": reals(0.6, 0.4),
        "points": reals(1, 2, names=_text("Blim", "Bpa")),
        "table": table,
        "grid": reals(1, 2, 3, 4, dim=Value(r.INTEGER, [2, 2]), dimnames=dimnames),
        "day": reals(1, **{"class": _text("Date")}),
        "flag": Value(r.LOGICAL, [1]),
    }


def test_plain_values_come_only_on_request(saved):
    path = saved(**plain_values(), x=_quant(DRAWN))
    found, notes = noted(fl.read_rdata, path)
    assert list(found) == ["x"] and "plain=True" in notes
    found = fl.read_rdata(path, plain=True)
    assert (found["rho"], found["uptake"].tolist()) == ({"SSB": 0.5}, [0.6, 0.4])
    assert (found["points"]["Bpa"], str(found["day"]), found["flag"]) == (2, "1970-01-02", True)
    assert found["grid"].sel(age="1", year="2002").item() == 3
    table = pd.DataFrame({"stock": ["sole", "cod"], "year": [2001, 2002], "tac": [5, np.nan]})
    pd.testing.assert_frame_equal(found["table"], table)


def test_the_sole_forecasts_plain_values(real):
    found, _ = noted(fl.read_rdata, real / "sole_forecast" / "aap.rda", plain=True)
    close([found["mrho"]["SSB"], found["uptake"][0]], [0.555643227963, 0.597891137076])


def test_a_model_without_a_curve_names_the_cause(saved):
    with refused("om was left out. Slot sr: Its parameters are not set"):
        fl.read_rdata(saved(om=flom(sr=flsr(a=np.nan, b=np.nan))))


@settings(
    max_examples=60,
    derandomize=True,
    phases=[Phase.generate],
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.booleans(), st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_a_damaged_file_is_read_or_refused(saved, model, place, byte):
    small = {"om": flom(added(SOLE.sel(year=SOLE.years[-3:])))} if model else plain_values()
    path = saved(f=clutter()["f"], **small)
    content = bytearray(path.read_bytes())
    content[int(place * len(content))] = byte
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fl.FlrpyWarning)
        try:
            assert fl.read_rdata(path, plain=True)
        except fl.FlrpyError as error:
            assert path.name in str(error)


def test_fbar_ages_reach_an_operating_model(saved):
    path = saved(om=flom())
    found, notes = noted(fl.read, path, fbar_ages=(3, 5))
    assert (found["om"].stock().fbar_ages, found["om"].fmsy) == ((3, 5), None)
    assert "Fmsy is over other ages" in notes
    assert noted(fl.read, path, fbar_ages=SOLE.fbar_ages)[0]["om"].fmsy == 0.2


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_curves_stale_units_are_told_from_real_ones(saved, scale):
    sr = flsr()
    ssb = (SOLE.ssb() * scale).with_units("kg")
    sr.attributes.update({"rec": _quant(SOLE.rec()), "ssb": _quant(ssb)})
    om, notes = read_model(saved(om=flom(sr=sr)))
    assert om.biols["sole"].recruitment.ssb.units == ("t" if scale == 1 else "kg")
    assert ("labelled 'kg', but is on the stock's scale" in notes) == (scale == 1)


@pytest.mark.parametrize("times", [1, 3])
def test_biology_that_an_floem_assumes_is_warned_of(saved, times):
    seen = rds._stock(added(SOLE.replace(m=SOLE.m * times)))
    oem = _object("FLoem", {"observations": listed(stk=seen)})
    notes = read_model(saved(om=flom(), oem=oem))[1]
    assert ("sees sole with other m than the true ones" in notes) == (times == 3)


def at_age(*values, **labels):
    return _quant(fl.Quant(np.array(values, float), age=[1, 2, 3], **{"year": [1]} | labels))


def flbrp(**changes):
    slots = {
        "m": at_age(0.2, 0.2, 0.2),
        "mat": at_age(0, 1, 1),
        "harvest.spwn": at_age(0, 0, 0),
        "m.spwn": at_age(0, 0, 0),
        "landings.sel": at_age(0, 0.75, 1),
        "discards.sel": at_age(0, 0.25, 0),
        "bycatch.harvest": at_age(0, 0, 0),
        "range": rds._range(min=1, max=3, plusgroup=3, minfbar=2, maxfbar=3),
        "model": BEVHOLT,
        "params": flpar(a=1000, b=500),
        "refpts": flpar(Fmsy=0.3),
    }
    slots |= {f"{name}.wt": at_age(1, 2, 2) for name in ("stock", "landings", "discards")}
    return _object("FLBRP", slots | changes)


def ssb_at(f, m=0.2):
    """Beverton and Holt's, where all fish from age 2 are mature, fished, and weigh 2."""
    return 1000 * 2 * np.exp(-m) / (1 - np.exp(-m - f)) - 500


def test_an_flbrp_starts_unfished_and_keeps_its_selectivity(saved):
    read = fl.read_rdata(saved(brp=flbrp()))["brp"]
    stock, curve = read["stock"], read["sr"]
    close(stock.ssb().item(), ssb_at(0))
    assert stock.catch().item() < 1e-6 and read["refpts"]["Fmsy"].item() == 0.3
    close(stock.equilibrium(curve, fbar=[0.3])["ssb"].item(), ssb_at(0.3))

    fished = stock.project(fl.Target("fbar", years=range(2, 90), value=0.3), sr=curve).sel(year=89)
    close(fished.ssb().item(), ssb_at(0.3))
    close(fished.discards_n.sel(age=2).item() / fished.catch_n.sel(age=2).item(), 0.25)


def test_each_iteration_of_an_flbrp_has_its_own_equilibrium(saved):
    m = at_age(*[[[0.2, 0.4]]] * 3, iter=[1, 2])
    stock = fl.read_rdata(saved(brp=flbrp(m=m)))["brp"]["stock"]
    close(stock.ssb().values.ravel(), [ssb_at(0, 0.2), ssb_at(0, 0.4)])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bycatch.harvest": at_age(0, 0.1, 0)}, "bycatch.harvest"),
        ({"m": at_age(*[[0.2, 0.2]] * 3, year=[1, 2])}, "It has years"),
    ],
)
def test_an_flbrp_that_a_stock_cannot_hold_is_refused(saved, changes, words):
    with refused(words):
        fl.read_rdata(saved(brp=flbrp(**changes)))
