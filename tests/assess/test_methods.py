"""What every method promises, and how each treats awkward data."""

import attrs
import numpy as np
import pytest
from helpers import close, refused, run, step, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated import noisy, production, survey, truth

import flrpy as fl

PRIORS = {"r": (0.6, 0.3), "k": (4e5, 0.5)}
METHODS = {
    "XSA": fl.XSA(plateau_age=4, power_age=1),
    "SCA": fl.SCA(),
    "ICA": fl.ICA(reference_age=4),
    "ASAP": fl.ASAP(qmodel="~ logistic(age)"),
    "VPA": fl.VPA(terminal_f=0.4),
    "SeparableVPA": fl.SeparableVPA(terminal_f=0.4, reference_age=4),
    "production": fl.SurplusProduction(initial=0.4, priors=PRIORS),
    "state space": fl.SurplusProduction(initial=0.4, process_sd=None, priors=PRIORS),
}
TUNED = ["XSA", "SCA", "ICA", "ASAP"]
OWN_FORMULA = fl.SCA(fmodel="~ factor(pmin(age, 6)) + factor(year)")
STOCK, INDEX = noisy(truth(), survey(truth()), 1)


def without(thing, value=np.nan, **cells):
    slot = "index" if isinstance(thing, fl.Index) else "catch_n"
    return thing.replace(**{slot: getattr(thing, slot).put(value, **cells)})


@pytest.mark.parametrize("name", METHODS)
def test_the_truth_in_the_input_is_never_read(name):
    wrong = STOCK.replace(stock_n=STOCK.stock_n.lognormal(1, seed=1, iters=3), harvest=0.01)
    assert METHODS[name].fit(wrong, INDEX).stock == METHODS[name].fit(STOCK, INDEX).stock


@pytest.mark.parametrize("name", METHODS)
def test_an_iterations_fit_is_the_same_to_the_bit_alone(name):
    stock, index = noisy(truth(), survey(truth()), 9)
    together = METHODS[name].fit(stock, index)
    for one in (2, 9):
        alone = METHODS[name].fit(stock.sel(iter=one), index.sel(iter=one))
        assert np.array_equal(alone.stock.stock_n, together.stock.stock_n.sel(iter=one))


def test_a_production_fit_is_the_same_to_the_bit_where_only_the_index_varies(awkward):
    indices = {
        name: index.replace(index=index.index.lognormal(0.2, seed=1, iters=5))
        for name, index in awkward.indices.items()
    }
    priors = {"r": (0.6, 0.3), "initial": (0.4, 0.3), "k": (4e5, 0.5)}
    method = fl.SurplusProduction(initial=None, priors=priors)
    together = method.fit(awkward.stock, indices)
    alone = method.fit(awkward.stock, {name: index.sel(iter=2) for name, index in indices.items()})
    assert np.array_equal(alone.stock.stock_n, together.stock.stock_n.sel(iter=2))


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("varying", ["index", "m"])
def test_any_one_input_may_have_iterations(name, varying):
    noise = fl.Quant([1, 1.1, 0.9], iter=[1, 2, 3])
    stock = STOCK.replace(m=STOCK.m * noise) if varying == "m" else STOCK
    index = (
        INDEX.replace(index=INDEX.index.with_units("") ** noise) if varying == "index" else INDEX
    )
    fitted = METHODS[name].fit(stock, index).stock.ssb()
    close(fitted.sel(iter=1), METHODS[name].fit(STOCK, INDEX).stock.ssb(), 1e-6)


@pytest.mark.parametrize("name", [*TUNED, "production", "state space"])
def test_last_years_fit_is_only_a_start(name):
    method = METHODS[name]
    before = method.fit(STOCK.sel(year=slice(None, 2023)), INDEX)
    cold, warm = method.fit(STOCK, INDEX), method.fit(STOCK, INDEX, previous=before)
    close(warm.stock.ssb(), cold.stock.ssb(), 1e-3)
    assert warm.steps.item() <= cold.steps.item()
    failed = before.replace(converged=0)
    assert method.fit(STOCK, INDEX, previous=failed).stock == cold.stock


@pytest.mark.parametrize("name", METHODS)
def test_a_fit_is_saved_whole(name, tmp_path):
    fit = METHODS[name].fit(STOCK, INDEX)
    fl.save(fit, tmp_path / "fit.nc")
    again = fl.load(tmp_path / "fit.nc")
    assert again == fit
    assert again.method.fit(again.stock, again.indices).stock.ssb().equals(fit.stock.ssb())
    assert len(fit.parameters()) == sum(one.values.size for one in fit.params.values())
    assert "converged" in repr(fit)


@pytest.mark.parametrize("name", [name for name in METHODS if name != "VPA"])
def test_a_fit_that_is_cut_short_says_so(name):
    with warned("has not converged in iterations 1, 2 of 2"):
        fit = attrs.evolve(METHODS[name], max_iter=1).fit(STOCK.propagate(2), INDEX)
    assert list(fit.status()["status"]) == ["not converged"] * 2
    with refused("one iteration|no covariance"):
        fit.draw(5, seed=1)


@pytest.mark.parametrize("name", [*TUNED, "production", "state space"])
@given(st.floats(1e-4, 1e4), st.floats(1e-3, 1e3))
@settings(max_examples=3)
def test_units_do_not_matter(name, q, scale):
    if "prod" in name or "state" in name:
        scale = 1.0
    stock = STOCK.replace(catch_n=STOCK.catch_n * scale)
    fit = METHODS[name].fit(stock, INDEX.replace(index=INDEX.index * q))
    close(
        fit.stock.ssb() / scale,
        METHODS[name].fit(STOCK, INDEX).stock.ssb(),
        1e-3 if name != "XSA" else 2e-2,
    )


@pytest.mark.parametrize("name", ["XSA", "SCA", "ICA"])
def test_a_zero_in_a_survey_is_missing_and_named(name):
    zero, gap = (METHODS[name].fit(STOCK, without(INDEX, v, age=3, year=2020)) for v in (0, np.nan))
    assert zero.stock == gap.stock
    assert zero.notes == ("In survey, age 3, year 2020 is zero, and taken as missing.",)


@pytest.mark.parametrize("name", [*TUNED, "production"])
def test_a_survey_that_outruns_the_catches(name):
    short = STOCK.sel(year=slice(None, 2022))
    fit = METHODS[name].fit(short, INDEX)
    assert fit.stock == METHODS[name].fit(short, INDEX.sel(year=slice(None, 2022))).stock
    assert "survey is left out in 2023, 2024, beyond the catch data." in fit.notes


@pytest.mark.parametrize("name", TUNED)
def test_a_survey_with_skipped_years_and_extra_ages(name):
    stock = STOCK.with_plus_group(6)
    sparse = INDEX.sel(year=list(INDEX.years[1::2]))
    fit = METHODS[name].fit(stock, sparse)
    assert (
        fit.stock
        == METHODS[name]
        .fit(stock, without(INDEX, year=list(INDEX.years[::2])).sel(age=slice(1, 5)))
        .stock
    )
    assert "left out at age 6, 7" in fit.notes[0]


def test_missing_catches():
    gappy = without(STOCK, year=2009)
    for name in ("XSA", "VPA"):
        with refused(
            f"{name} needs catch_n in every year, and 2009 is missing. Fill it in, or use SCA"
        ):
            METHODS[name].fit(gappy, INDEX)
    with refused("before 2019, and age 2, year 2009 is missing"):
        METHODS["ICA"].fit(without(STOCK, year=2009, age=2), INDEX)
    with refused("total catch in every year, and 2009 is missing"):
        METHODS["production"].fit(gappy, INDEX)
    clean = truth()
    for method in (fl.SCA(), fl.ASAP(recruitment_weight=0), METHODS["ICA"]):
        fit = method.fit(without(clean, year=2021), survey(clean))
        close(fit.stock.expected_catch_n(), clean.catch_n, 1e-3)
        assert np.isnan(fit.stock.catch_n.sel(year=2021).values).all()


@pytest.mark.parametrize("name", TUNED)
def test_recruits_that_nothing_has_seen_take_the_mean(name):
    method = (
        fl.ASAP(recruitment_weight=0)
        if name == "ASAP"
        else fl.XSA()
        if name == "XSA"
        else METHODS[name]
    )
    fit = method.fit(without(STOCK, 0, age=1, year=2024), INDEX.sel(age=slice(2, 7)))
    assert any("2024" in note and "mean" in note for note in fit.notes)
    if name != "ASAP":  # There a zero share is itself an observation.
        assert 0.7e5 < fit.stock.rec().sel(year=2024).item() < 1.4e5


def test_a_model_that_the_data_cannot_identify_names_its_parameters():
    with refused(r"SCA cannot estimate qmodel survey: factor\(year\)2015: the data do not"):
        fl.SCA(qmodel="~ factor(age) + factor(year)", fmodel="~ factor(pmin(age, 4))").fit(
            STOCK, without(INDEX, year=2015)
        )
    with refused(r"cannot estimate fmodel: factor\(year\)2024"):
        OWN_FORMULA.fit(without(STOCK, year=2024), without(INDEX, year=2024))


def test_one_iteration_that_cannot_be_identified_fails_alone():
    stock = without(STOCK.propagate(3), year=2024, iter=2)
    with warned("is not determined by the data in iterations 2 of 3"):
        fit = OWN_FORMULA.fit(stock, INDEX.sel(year=slice(None, 2023)))
    assert list(fit.status()["status"]) == ["converged", "not identified", "converged"]


def test_an_index_without_contrast_gives_no_silent_biomass():
    catch, _ = production()
    flat = fl.Index(index=fl.Quant(1, year=catch.years).lognormal(0.01, seed=2))
    with warned("little about the stock's size"):
        fl.SurplusProduction().fit(catch, flat)


def test_an_index_may_be_called_recruitment_but_cannot_hide_a_term():
    method = fl.SCA(srmodel="~ geomean(CV=0.5)")
    assert method.fit(STOCK, {"recruitment": INDEX}).stock == method.fit(STOCK, INDEX).stock
    with refused("names two parts"):
        method.fit(STOCK, {"recruitment penalty": INDEX})


def test_the_state_space_fit_survives_a_singular_laplace_approximation():
    method = fl.SurplusProduction(
        process_sd=None, initial=0.6, priors={"r": (0.6, 0.3), "k": (15e4, 0.5)}
    )
    fit = method.fit(fl.datasets.stock("sole"), fl.datasets.indices("sole")["bts_isis"])
    assert fit.converged.item() == 1 and "Gauss" in fit.notes[0]


def test_index_variance_weights_the_values():
    wild = without(INDEX, 1e9, age=3, year=2023)
    doubted = wild.replace(
        index_var=fl.Quant(1, age=INDEX.ages, year=INDEX.years).put(1e12, age=3, year=2023)
    )
    for name in ("SCA", "ICA"):
        want = METHODS[name].fit(STOCK, without(INDEX, age=3, year=2023)).stock.ssb()
        close(METHODS[name].fit(STOCK, doubted).stock.ssb(), want, 2e-3)
    with refused("positive index_var for each value, and 2010 is without"):
        fl.SCA().fit(STOCK, doubted.replace(index_var=doubted.index_var.put(0, year=2010)))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: fl.XSA(power_age=3, plateau_age=3), "must be above power_age"),
        (
            lambda: fl.XSA(plateau_age=1).fit(STOCK, INDEX.sel(age=slice(2, 7))),
            "plateau_age 1, where",
        ),
        (lambda: fl.XSA().fit(STOCK, survey(STOCK, kind="ssb")), "only numbers at age"),
        (lambda: fl.SCA().fit(STOCK), "needs an index"),
        (lambda: fl.SCA().fit(STOCK.replace(m=None), INDEX), "needs m in every year"),
        (lambda: fl.SCA().fit(STOCK, {"catch": INDEX}), "another name"),
        (lambda: fl.SCA(qmodel=["~ 1"] * 2).fit(STOCK, INDEX), "2 entries for 1 series"),
        (lambda: fl.SCA(qmodel={"surveys": "~ 1"}).fit(STOCK, INDEX), "Did you mean 'survey'"),
        (lambda: fl.SCA(srmodel="~ hockey(CV=0.1)"), "one of: bevholt, ricker, geomean"),
        (lambda: fl.SCA(srmodel="~ bevholt(CV=0)"), "CV must be a number, above 0"),
        (lambda: fl.SCA(srmodel="~ bevholt(a=1)"), "takes nothing else"),
        (
            lambda: fl.SCA().fit(STOCK.replace(m=STOCK.m * fl.Quant(1, unit=["f", "m"])), INDEX),
            "one unit",
        ),
        (lambda: fl.ICA(reference_age=7).fit(STOCK, INDEX), "Choose one of 1-6"),
        (lambda: fl.ICA(reference_age=4, age_weights={0: 1}).fit(STOCK, INDEX), "names age 0"),
        (lambda: fl.ICA(reference_age=4, age_weights=[1, 2]), "dict by age"),
        (lambda: fl.ICA(reference_age=4, separable_years=40).fit(STOCK, INDEX), "40 years"),
        (
            lambda: fl.ASAP(catch_cv=fl.Quant(0.1, year=range(2005, 2020))).fit(STOCK, INDEX),
            "for 2001",
        ),
        (lambda: fl.ASAP(index_ess={"survey": -1}), "at least 0"),
        (lambda: fl.VPA(terminal_f={2: 0.5}).fit(STOCK), "must start at age 1"),
        (lambda: fl.SurplusProduction(priors={"K": (1, 1)}).fit(STOCK, INDEX), "Did you mean 'k'"),
        (lambda: fl.SurplusProduction(priors={"r": 0.3}), "median, SD"),
        (lambda: fl.SurplusProduction(shape="shaefer"), "Did you mean 'schaefer'"),
        (lambda: fl.SurplusProduction().fit(STOCK.catch(), INDEX), "no weights at age"),
    ],
)
def test_refusals(attempt, message):
    with refused(message):
        attempt()


@pytest.mark.parametrize("name", ["XSA", "SCA", "ICA", "ASAP"])
def test_in_the_loop_exact_data_give_the_advice_of_perfect_knowledge(name):
    stock = truth()
    methods = {"XSA": fl.XSA(plateau_age=4, shrink_se=None), "ASAP": fl.ASAP(recruitment_weight=0)}
    om = fl.OperatingModel.from_stock(
        stock,
        fl.StockRecruit("geomean", a=1e5),
        indices=survey(stock),
        deviances=fl.Lognormal(sd=0.4),
    )
    # The rule closes the fishery at first, so the fits must also get through years without catch.
    rule = fl.HockeyStick(limit=5e4, trigger=6e4, target=0.3)
    estimators = {"true": fl.Perfect(), "fitted": methods.get(name, METHODS[name])}
    results = run(
        om, {k: fl.Procedure(estimator=e, rule=rule) for k, e in estimators.items()}, years=7
    )
    want = step(results, "advice", "true")
    assert (want == 0).any(axis=None) and (want > 0).any(axis=None)
    close(step(results, "advice", "fitted"), want, atol=0.03 if name == "XSA" else 2e-3)


def test_in_the_loop_a_failed_fit_is_counted_and_not_announced():
    om = fl.OperatingModel.from_stock(STOCK, fl.StockRecruit.fit(STOCK, "geomean"), indices=INDEX)
    procedure = fl.Procedure(estimator=fl.XSA(max_iter=2), rule=fl.FixedF(target=0.1))
    with warned("fallback was used") as seen:
        run(om, procedure)
    assert len(seen) == 1


def test_a_production_models_quota_follows_its_own_curve():
    om = fl.OperatingModel.from_stock(STOCK, fl.StockRecruit.fit(STOCK, "geomean"), indices=INDEX)
    fits = []

    def rule(view):
        fits.append(view.fit)
        return fl.Target("fbar", value=view.fit.params["fmsy"])

    results = run(
        om,
        fl.Procedure(estimator=METHODS["production"], rule=rule, advice=fl.TAC()),
        years=2,
        iters=2,
    )
    b, r, k = (fits[0].params[name].values.ravel() for name in ("next biomass", "r", "k"))
    interim = b * -np.expm1(-fits[0].stock.fbar().sel(year=2024).values.ravel())
    close(step(results, "advice").loc[2026], r / 2 * (b + r * b * (1 - b / k) - interim), 1e-6)


def test_draws_condition_an_operating_model():
    fit = fl.SCA().fit(STOCK, INDEX)
    drawn = fit.draw(300, seed=1)
    assert drawn.sel(iter=slice(1, 5)) == fit.draw(5, seed=1)
    close(drawn.ssb().median("iter"), fit.stock.ssb(), 0.03)
    om = fl.OperatingModel.from_stock(drawn, fl.StockRecruit.fit(drawn, "geomean"), indices=INDEX)
    results = run(om, fl.Procedure(estimator=fl.Perfect(), rule=fl.FixedF(target=0.2)), iters=None)
    close(results.stock().ssb().sel(year=2024), drawn.ssb().sel(year=2024), 1e-12)


@pytest.mark.parametrize("name", ["SCA", "ASAP"])
def test_first_year_fish_that_nothing_has_seen(name):
    stock = without(STOCK.replace(plus_group=False), 0, age=8, year=2001)
    fit = METHODS[name].fit(stock, INDEX)
    assert "No data show the first year's fish of age 8. They follow the age below." in fit.notes
    assert (
        fit.stock.stock_n.sel(age=8, year=2001).item()
        < fit.stock.stock_n.sel(age=7, year=2001).item()
    )


def test_xsa_without_a_survey_in_one_iteration_fails_there():
    with warned("not determined by the data in iterations 2 of 2"):
        fit = fl.XSA().fit(STOCK, without(INDEX.propagate(2), iter=2))
    assert list(fit.status()["status"]) == ["converged", "not identified"]


def test_separable_vpa_refuses_a_closed_last_year():
    with refused("there are none in 2024"):
        METHODS["SeparableVPA"].fit(truth(closed=(2024,)))


@pytest.mark.parametrize("name", ["ASAP", "production"])
def test_zeros_that_are_summed_are_named(name):
    fit = METHODS[name].fit(STOCK, without(INDEX, 0, age=2, year=2020))
    assert "age 2, year 2020 is zero. That counts as no fish" in fit.notes[0]


@pytest.mark.parametrize("name", ["XSA", "ICA", "VPA"])
def test_a_plus_group_without_a_catch_is_named(name):
    fit = METHODS[name].fit(without(STOCK, 0, age=8, year=2001), INDEX)
    assert any("plus group has no catch in 2001" in note for note in fit.notes)
