"""Lengths and size limits, against closed forms and against fleets that are built by length."""

import numpy as np
import pytest
import tiny
from helpers import close, life, noted, priors, refused, run, table, warned
from scipy import stats

import flrpy as fl

GROWTH = fl.VonBertalanffy(linf=70, k=0.3)
MEANS = 70 * (1 - np.exp(-0.3 * np.arange(1.5, 6)))
LENGTHS = fl.Lengths(growth=GROWTH, cv=0.1)
BINS = range(4, 90, 2)
MIDDLES = np.array(BINS) + 1.0
FUTURE = [2011, 2012]
AS_USUAL = fl.Procedure(rule=lambda view: fl.Target("effort", value=0.4), management_lag=0)


def by_length(values):
    return fl.Quant(values, length=BINS)


def under(om, *limits, procedure=AS_USUAL, **settings):
    return run(om, procedure.replace(size_limits=limits), **{"years": 2, "iters": 1} | settings)


def catch_of(results, fleet="fleet"):
    return results.fleets()[fleet].catches["cod"].sel(year=FUTURE[0])


def test_a_minimum_size_lands_the_upper_tail_of_each_age():
    om = tiny.model(tiny.stock(discards=False), lengths=LENGTHS.replace(weight=lambda cm: cm))
    free, catch = catch_of(under(om)), catch_of(under(om, fl.SizeLimit(min=40)))
    scores = (40 - MEANS) / (0.1 * MEANS)
    close(catch.retention.values, stats.norm.sf(scores), 0, 5e-4)
    longer = 1 + 0.1 * stats.norm.pdf(scores) / stats.norm.sf(scores)
    close((catch.landings_wt / free.landings_wt).values.ravel()[1:], longer[1:], 1e-3)
    # They all die, so the catch is what it was, in number and in weight.
    close(catch.catch_n.values, free.catch_n.values)
    close(catch.catch().values, free.catch().values)
    assert catch.discard_survival is None


def test_a_slot_and_a_spread():
    om = tiny.model(tiny.stock(discards=False), lengths=LENGTHS)
    lengths = stats.norm(MEANS, 0.1 * MEANS)
    slot = catch_of(under(om, fl.SizeLimit(min=35, max=50)))
    close(slot.retention.values, lengths.cdf(50) - lengths.cdf(35), 0, 5e-4)
    cm = np.linspace(0, 100, 2001)[:, None]
    kept = (lengths.pdf(cm) / (1 + 19 ** (-(cm - 40) / 6))).sum(0) * 0.05
    close(catch_of(under(om, fl.SizeLimit(min=40, spread=6))).retention.values, kept, 0, 5e-4)


SORTING = fl.Lengths(
    growth=GROWTH,
    sd=5,
    weight=by_length(1e-5 * MIDDLES**3),
    selectivity=fl.Logistic(at50=30, at95=45, by="length"),
    retention=by_length(0.9 / (1 + np.exp(-(MIDDLES - 32) / 3))),
    discard_survival=by_length(np.linspace(0.2, 0.9, len(BINS))),
)


def built(lengths, **settings):
    biol = tiny.stock().to_biol(tiny.CURVE)
    catch = fl.Catch(**lengths.at_age(biol), catch_n=tiny.stock().catch_n)
    fleet = fl.Fleet(name="fleet", effort=fl.Quant(0.4, year=tiny.YEARS), catches={"cod": catch})
    return fl.OperatingModel(biols=biol, fleets=fleet, deviances=1, lengths=lengths, **settings)


def test_values_at_age_are_sums_over_the_bins():
    key = np.diff(stats.norm(MEANS, 5).cdf(np.array([-np.inf, *BINS[1:], np.inf])[:, None]), axis=0)
    captured = key / (1 + 19 ** (-(MIDDLES[:, None] - 30) / 15))
    kept, lives, weight = (
        curve.values.reshape(-1, 1)
        for curve in (SORTING.retention, SORTING.discard_survival, SORTING.weight)
    )
    landed, back = captured * kept, captured * (1 - kept)
    wanted = {
        "selectivity": captured.sum(0),
        "retention": landed.sum(0) / captured.sum(0),
        "discard_survival": (back * lives).sum(0) / back.sum(0),
        "landings_wt": (landed * weight).sum(0) / landed.sum(0),
        "discards_wt": (back * (1 - lives) * weight).sum(0) / (back * (1 - lives)).sum(0),
    }
    slots = SORTING.at_age(tiny.stock().to_biol())
    assert slots.keys() == wanted.keys()
    for name, values in wanted.items():
        close(slots[name].sel(year=2005).values, values)


@pytest.mark.parametrize("replaces", [False, True])
def test_a_limit_is_the_same_as_a_fleet_that_was_built_with_it(replaces):
    legal = by_length(1.0 * (MIDDLES > 36))
    twin = built(SORTING.replace(retention=legal if replaces else legal * SORTING.retention))
    wanted = catch_of(under(twin))
    catch = catch_of(under(built(SORTING), fl.SizeLimit(min=36, replaces=replaces)))
    for slot in ("retention", "discard_survival", "landings_wt", "discards_wt"):
        close(getattr(catch, slot).values, getattr(wanted, slot).values, 1e-8)


def test_changes_that_change_nothing():
    def series(results):
        return [results.stock().annual(name).values for name in ("landings", "discards", "ssb")]

    om, slot = built(SORTING), fl.SizeLimit(min=35, max=55)
    close(series(under(om, fl.SizeLimit(min=0))), series(under(om)))
    ends = fl.SizeLimit(max=55), fl.SizeLimit(min=35), fl.SizeLimit(min=34.5)
    close(series(under(om, *ends)), series(under(om, slot)))
    in_cm = LENGTHS.replace(discard_survival=0.5)
    in_inches = in_cm.replace(growth=GROWTH.replace(linf=70 / 2.54))
    close(
        series(under(tiny.model(lengths=in_inches), fl.SizeLimit(min=35 / 2.54, max=55 / 2.54))),
        series(under(tiny.model(lengths=in_cm), slot)),
    )


def test_a_quota_of_landings_is_met_with_more_effort_and_fish_that_live_are_not_in_f():
    om = tiny.model(tiny.stock(discards=False), lengths=LENGTHS.replace(discard_survival=1))
    quota = AS_USUAL.replace(rule=lambda view: fl.Target("landings", value=60))
    free, limited = (under(om, *limits, procedure=quota) for limits in ([], [fl.SizeLimit(min=45)]))
    close(table(limited.stock().annual("landings"), FUTURE), [60, 60])
    close(table(limited.stock().annual("discards"), FUTURE), [0, 0], 0, 1e-9)
    assert (limited.fishery()["effort"] > 1.3 * free.fishery()["effort"]).all()
    assert limited.stock().harvest.sel(age=1, year=2011).item() < 1e-6
    released = limited.fleets()["fleet"].catches["cod"].released()
    assert released.sel(year=2010).item() == 0 < released.sel(year=2011).item()


def test_a_limit_binds_only_its_fleets_years_and_areas():
    om = tiny.two_fleets(lengths=LENGTHS)
    procedure = AS_USUAL.replace(rule=fl.FixedF(target=0.3))
    limit = fl.SizeLimit(min=40, fleets="small", years=(2012, 2030))
    free, limited = (under(om, *limits, procedure=procedure).fleets() for limits in ([], [limit]))
    changed = {
        name: (limited[name].catches["cod"].retention != fleet.catches["cod"].retention).max("age")
        for name, fleet in free.items()
    }
    assert table(changed["small"], FUTURE).tolist() == [0, 1]
    assert not changed["large"].values.any()

    split = tiny.stock(discards=False).divided(areas={"north": 0.5, "south": 0.5})
    north = procedure.replace(stock=fl.ManagementUnit(areas="north"), management_lag=1)
    results = under(tiny.model(split, lengths=LENGTHS), fl.SizeLimit(min=40), procedure=north)
    discards = results.stock().discards().sel(year=FUTURE).xr.squeeze().transpose("year", "area")
    assert (discards.values > 0).tolist() == [[False, False], [True, False]]


def test_length_data_see_the_gear_and_the_limit():
    edges = [0, 36, 50]
    surveys = {
        f"{kind} {part}": make(part=part, **settings)
        for part in ("catch", "landings")
        for kind, make, settings in (
            ("mean", fl.MeanLength, {"sd": 0}),
            ("bins", fl.LengthComposition, {"bins": edges, "sample_size": 10**9}),
        )
    }
    results = under(built(SORTING, surveys=surveys), fl.SizeLimit(min=36))
    stock, indices = results.stock().sel(year=2011), results.indices()
    z = stock.z().values.ravel()
    present = stock.stock_n.values.ravel() * (1 - np.exp(-z)) / z
    key = np.diff(stats.norm(MEANS, 5).cdf(np.array([-np.inf, *BINS[1:], np.inf])[:, None]), axis=0)
    captured = key @ present / (1 + 19 ** (-(MIDDLES - 30) / 15))
    kept = SORTING.retention.values.ravel() * (MIDDLES > 36)
    dead = kept + (1 - kept) * (1 - SORTING.discard_survival.values.ravel())
    for part, fish in (("landings", captured * kept), ("catch", captured * dead)):
        close(indices[f"mean {part}"].index.sel(year=2011).item(), fish @ MIDDLES / fish.sum())
        shares = np.histogram(MIDDLES, [*edges, 99], weights=fish)[0] / fish.sum()
        close(indices[f"bins {part}"].index.sel(year=2011).values / 1e9, shares, 0, 1e-4)


def test_a_model_from_priors_has_lengths_and_its_samples_follow_a_limit():
    sample = fl.LengthComposition(bins=[0, 25, 35], sample_size=500, part="landings")
    model = priors(
        life_history=life(growth=fl.VonBertalanffy(linf=stats.uniform(48, 4), k=0.25, t0=-0.5)),
        surveys={"lengths": sample},
        discard_survival=stats.uniform(0.5, 0.3),
    )
    procedure = AS_USUAL.replace(rule=fl.FixedF(target=0.2), management_lag=1)
    whole, split = (
        under(model, fl.SizeLimit(min=25), procedure=procedure, iters=4, block=block)
        for block in (4, 2)
    )
    assert whole.stock() == split.stock()
    small = table(whole.indices()["lengths"].index.sel(length=0).sum("length"))
    free = under(model, procedure=procedure, iters=4).indices()["lengths"].index
    assert (small[:, :-1] == table(free.sel(length=0).sum("length"))[:, :-1]).all()
    assert (small[:, -2] > 0).all()
    assert (small[:, -1] == 0).all()


def test_a_grid_and_tuning_vary_the_limit_and_it_is_saved(tmp_path):
    om = built(SORTING)
    procedure = fl.Procedure(rule=fl.FixedF(target=0.4), size_limits=fl.SizeLimit(min=30))
    grid = run(om, fl.Grid(procedure, {"size_limits.min": [30, 50]}), years=2, iters=1)
    low, high = sorted(grid.means()["landings"])
    tuning = fl.tune(
        om,
        procedure,
        parameter="size_limits.min",
        between=(30, 50),
        statistic="landings",
        goal=(low + high) / 2,
        years=2,
        seed=1,
    )
    assert tuning.met
    assert 30 < tuning.value < 50
    for name, part in {"om": om, "procedure": tuning.procedure, "results": grid}.items():
        fl.save(part, tmp_path / f"{name}.nc")
        assert fl.load(tmp_path / f"{name}.nc") == part


def test_omniscient_fishes_under_its_limit():
    om = tiny.model(tiny.stock(discards=False), lengths=LENGTHS)
    best = fl.Omniscient(knots=1, extra_years=1, size_limits=fl.SizeLimit(min=40))
    wanted = catch_of(under(om, fl.SizeLimit(min=40))).retention
    close(catch_of(run(om, best, years=2, iters=1)).retention.values, wanted.values)


def test_a_forecast_says_that_it_does_not_know_the_limit():
    procedure = fl.Procedure(estimator=fl.Perfect(), rule=fl.FixedF(target=0.3), advice=fl.TAC())
    with warned("does not know the procedure's size limit"):
        under(tiny.model(lengths=LENGTHS), fl.SizeLimit(min=40), procedure=procedure)
    limited = procedure.replace(size_limits=fl.SizeLimit(min=40))
    assert "size limit" in noted(limited.apply, tiny.stock())[1]
    earlier = procedure.replace(size_limits=fl.SizeLimit(min=40, years=(2000, 2030)))
    assert not noted(earlier.apply, tiny.stock())[1]


def test_a_study_file_has_lengths_and_limits(tmp_path):
    fl.save(tiny.model(), tmp_path / "om.nc")
    (tmp_path / "study.toml").write_text(
        """
        years = 2
        seed = 1
        [operating_models.base]
        file = "om.nc"
        [operating_models.base.lengths]
        growth = { type = "VonBertalanffy", linf = 70, k = 0.3 }
        cv = 0.1
        selectivity.fleet = { type = "Logistic", at50 = 30, at95 = 45, by = "length" }
        discard_survival = { values = [0.2, 0.8], length = [0, 50] }
        [procedures.slot]
        rule = { type = "FixedF", target = 0.3 }
        size_limits = { min = 35, max = 60 }
        """
    )
    study = fl.read_study(tmp_path / "study.toml")
    assert study.procedures["slot"].size_limits == (fl.SizeLimit(min=35, max=60),)
    [om] = study.operating_models.values()
    assert om.lengths == LENGTHS.replace(
        selectivity={"fleet": SORTING.selectivity},
        discard_survival=fl.Quant([0.2, 0.8], length=[0, 50]),
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: fl.SizeLimit(), "a min, a max, or both"),
        (lambda: fl.SizeLimit(min=50, max=40), "no fish is legal"),
        (lambda: fl.Lengths(growth=GROWTH), "either a cv or an sd"),
        (lambda: LENGTHS.replace(selectivity=fl.Logistic(at50=30)), 'by="length"'),
        (lambda: LENGTHS.replace(discard_survival=1.2), "discard_survival"),
        (lambda: LENGTHS.replace(retention=by_length(np.nan)), "retention"),
        (lambda: SORTING.replace(retention=fl.Quant([0, 1], length=[0, 9])), "the same bins"),
        (lambda: tiny.model(lengths=LENGTHS.replace(retention={"flete": 1})), "'fleet'"),
        (lambda: tiny.model(lengths=LENGTHS.replace(growth=tiny.by_age([9, 19]))), "age 1, 2, and"),
        (lambda: under(tiny.model(), fl.SizeLimit(min=40)), "needs the lengths of 'cod'"),
        (
            lambda: under(built(SORTING), fl.SizeLimit(min=9, fleets="net")),
            "fleet in the SizeLimit",
        ),
        (lambda: under(built(SORTING), fl.SizeLimit(min=9, years=(2001, 2002))), "lie outside"),
    ],
)
def test_bad_input_is_refused(action, message):
    with refused(message):
        action()


@pytest.mark.parametrize(("least", "words"), [(400, "no fish legal"), (0.4, "every fish legal")])
def test_a_limit_in_other_units_is_warned_of(least, words):
    with warned(words):
        under(tiny.model(lengths=LENGTHS), fl.SizeLimit(min=least))
