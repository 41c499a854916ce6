import numpy as np
import pytest
from helpers import Case, close, refused, warned
from hypothesis import given
from hypothesis import strategies as st

import flrpy as fl


def project(case, *targets, stock=None, **settings):
    return (stock or case.stock).project(list(targets), sr=case.sr, **settings)


def test_the_past_is_untouched_and_shared_slots_keep_one_iteration(awkward):
    ahead = project(
        awkward,
        fl.Target("fbar", years=awkward.future(3), value=0.2),
        deviances=awkward.deviances(np.ones((5, 3))),
    )
    assert (ahead.stock_n.iters, ahead.m.iters, ahead.catch_wt.iters) == (5, 1, 1)
    for slot in ("stock_n", "harvest", "catch_n", "catch_wt", "discards_n", "m"):
        past = getattr(ahead.sel(year=awkward.stock.years, iter=5), slot)
        np.testing.assert_array_equal(past.values, getattr(awkward.stock, slot).values)


@given(
    st.sampled_from(["simple", "awkward", "age_zero"]),
    st.sampled_from(["catch", "landings", "discards"]),
    st.lists(st.floats(1e-4, 3), min_size=2, max_size=4),
)
def test_solving_for_a_catch_recovers_the_f_that_gave_it(name, quantity, fs):
    case = Case.named(name if quantity != "discards" else "awkward")
    years, fbar = case.future(3), fl.Quant(fs, iter=range(1, len(fs) + 1))
    first = project(case, fl.Target("fbar", years=years, value=fbar))
    again = project(case, fl.Target(quantity, years=years, value=first.annual(quantity)))
    close(again.fbar(), first.fbar(), 1e-7)


@pytest.mark.parametrize("quantity", ["ssb", "biomass"])
def test_biomass_at_spawning_as_a_target(awkward, quantity):
    years = awkward.future(3)
    first = project(awkward, fl.Target("fbar", years=years, value=[0.1, 0.6, 0.3]))
    again = project(awkward, fl.Target(quantity, years=years, value=first.annual(quantity)))
    close(again.fbar().sel(year=years), [0.1, 0.6, 0.3], 1e-7)


def test_biomass_at_the_end_of_the_year(simple):
    end = project(simple, fl.Target("biomass_end", years=simple.first, value=120_000)).sel(
        year=simple.first
    )
    close((end.stock_n * np.exp(-end.z()) * end.stock_wt).sum(), 120_000)


def test_an_ssb_target_that_fishing_cannot_move_is_refused(simple):
    with refused("Use 'ssb_end'"):
        project(simple, fl.Target("ssb", years=simple.first, value=1000))


def test_bounds_by_iteration(simple):
    year, ceiling = simple.first, fl.Quant([1e4, 1e9], iter=[1, 2])
    ahead = project(
        simple,
        fl.Target("catch", years=year, max=ceiling),
        fl.Target("fbar", years=year, value=0.3),
    )
    close(ahead.catch().sel(year=year, iter=1), 1e4)
    close(ahead.fbar().sel(year=year, iter=2), 0.3)
    assert not ahead.target_missed.sum()


def test_a_bound_alone_starts_from_the_usual_f(simple):
    ahead = project(simple, fl.Target("fbar", years=simple.first, max=4))
    close(
        ahead.fbar().sel(year=simple.first), simple.stock.fbar().sel(year=slice(2018, None)).mean()
    )


def test_a_floor_reopens_a_closed_year(simple):
    year = simple.first
    ahead = project(
        simple, fl.Target("fbar", years=year, value=0), fl.Target("catch", years=year, min=500)
    )
    close(ahead.catch().sel(year=year), 500)


def test_a_missed_catch_is_flagged_for_its_year_and_iteration(simple):
    wanted = fl.Quant([[1e4, 1e4], [1e4, 1e9]], iter=[1, 2], year=simple.future(2))
    with warned("could not be met 1 time, first at year 2022, iter 2"):
        ahead = project(simple, fl.Target("catch", value=wanted), max_f=3)
    assert ahead.target_missed.to_pandas().query("value > 0")[["year", "iter"]].values.tolist() == [
        [2022, 2]
    ]
    close(ahead.fbar().sel(year=2022, iter=2), 3)
    assert (
        project(simple, fl.Target("fbar", years=2023, value=0), stock=ahead)
        .target_missed.sum()
        .item()
        == 1
    )


@pytest.mark.parametrize(
    "targets",
    [
        [{"quantity": "fbar", "value": 9}],
        [{"quantity": "ssb_end", "value": 1e9}],
        [{"quantity": "discards", "value": 1e9}],
        [{"quantity": "catch", "min": 5e4}, {"quantity": "fbar", "max": 0.01}],
    ],
)
def test_every_kind_of_miss_is_flagged(simple, targets):
    with warned("could not be met"):
        ahead = project(simple, *(fl.Target(years=simple.first, **one) for one in targets))
    assert ahead.target_missed.sel(year=simple.first).item() == 1


def test_years_at_zero_f_do_not_wipe_out_selectivity(awkward):
    closed = project(awkward, fl.Target("fbar", years=awkward.future(5), value=0))
    year = awkward.first + 5
    reopened = project(awkward, fl.Target("catch", years=year, value=5e4), stock=closed).sel(
        year=year
    )
    close(reopened.catch(), 5e4)
    recent = awkward.stock.sel(year=slice(2018, None))
    close(reopened.harvest / reopened.fbar(), (recent.harvest / recent.fbar()).mean("year"))
    close(
        reopened.discards_n / reopened.catch_n,
        (recent.discards_n / (recent.landings_n + recent.discards_n)).mean("year"),
    )


def test_extending_first_changes_nothing_and_its_years_can_be_edited(awkward):
    target, longer = (
        fl.Target("catch", years=awkward.future(3), value=6e4),
        awkward.stock.extend(2030),
    )
    plain, after = project(awkward, target), project(awkward, target, stock=longer)
    close(after.ssb().sel(year=plain.years), plain.ssb())
    assert np.isnan(after.ssb().sel(year=2024).item())
    harsher = project(awkward, target, stock=longer.replace(m=longer.m.put(1.0, year=2022)))
    close(harsher.z().sel(year=2022) - harsher.harvest.sel(year=2022), 1)
    close(harsher.ssb().sel(year=2021), plain.ssb().sel(year=2021))


def test_replaying_past_f_and_recruitment_gives_the_past(awkward):
    stock, years = awkward.stock, range(2000, 2021)
    target = fl.Target("fbar", years=years, value=stock.fbar())
    again = stock.project(target, sr=fl.StockRecruit("geomean", a=1), deviances=stock.rec())
    close(again.stock_n, stock.stock_n, 1e-5)


def test_without_a_plus_group_the_oldest_fish_leave(simple):
    stock = simple.stock.replace(plus_group=False)
    ahead = project(simple, fl.Target("fbar", years=2021, value=0.1), stock=stock)
    close(
        ahead.stock_n.sel(age=8, year=2021),
        (stock.stock_n * np.exp(-stock.z())).sel(age=7, year=2020),
    )


def test_a_changed_catch_weight_is_not_ignored_in_silence(awkward):
    with warned("differs from catch_wt"):
        project(
            awkward,
            fl.Target("fbar", years=2021, value=0.1),
            stock=awkward.stock.replace(catch_wt=awkward.stock.catch_wt * 2),
        )


def test_discard_weights_are_needed_only_where_there_are_discards(simple):
    target = fl.Target("catch", years=2021, value=2e4)
    landed = simple.stock.replace(
        landings_n=simple.stock.catch_n, landings_wt=simple.stock.catch_wt, discards_n=0
    )
    ahead = project(simple, target, stock=landed.replace(discards_wt=np.nan))
    close(ahead.fbar(), project(simple, target, stock=landed).fbar())
    close(ahead.discards(), 0)
    with refused("discards_wt where there are discards"):
        project(simple, target, stock=simple.stock.replace(discards_wt=np.nan))


@pytest.mark.parametrize(
    ("slot", "year"),
    [("stock_n", 2019), ("m", 2018), ("harvest", 2020), ("stock_wt", 2019), ("mat", 2020)],
)
def test_a_missing_value_is_refused_by_name(awkward, slot, year):
    stock = awkward.stock.replace(
        **{slot: getattr(awkward.stock, slot).put(np.nan, age=4, year=year)}
    )
    with refused(f"needs {slot}.* missing at .*year {year}"):
        project(awkward, fl.Target("fbar", years=2021, value=0.1), stock=stock)


def test_missing_catch_weights_are_refused(simple):
    stock = simple.stock.replace(catch_wt=np.nan, landings_wt=np.nan, discards_wt=np.nan)
    with refused("catch's weight at age"):
        project(simple, fl.Target("catch", years=2021, value=1), stock=stock)


@pytest.mark.parametrize(
    ("targets", "settings", "message"),
    [
        ([{"years": 2023, "value": 1}], {}, "must start by 2021"),
        ([{"years": [2021, 2023, 2024], "value": 1}], {}, "no target for 2022"),
        ([{"value": 1}], {}, "which years"),
        ([{"years": 2021}], {}, "a value, a min or a max"),
        ([{"years": 2021, "value": -1}], {}, "at least 0"),
        ([{"years": 2021, "min": 2, "max": 1}], {}, "min is above max"),
        ([{"years": 2021, "value": [1, 2]}], {}, "one number a year"),
        ([{"years": 2021, "value": fl.Quant([1, np.nan], iter=[1, 2])}], {}, "missing at iter 2"),
        ([{"years": 2021, "value": 1}] * 2, {}, "Make one of them a min or a max"),
        ([{"years": 2021, "value": 1, "fleet": "trawl"}], {}, "fleet cannot be 'trawl'"),
        (
            [{"years": [2021, 2022], "value": 1}],
            {"deviances": fl.Quant(1, year=2021)},
            "2022 must be projected too",
        ),
        ([{"years": 2021, "value": 1}], {"deviances": -0.2}, "are not logs"),
        (
            [{"years": 2021, "value": fl.Quant(1, iter=[1, 2])}],
            {"deviances": fl.Quant(1, iter=[1, 2, 3])},
            "iter labels differ",
        ),
    ],
)
def test_bad_targets(simple, targets, settings, message):
    with refused(message):
        project(simple, *(fl.Target("catch", **one) for one in targets), **settings)


def test_a_curve_that_gives_nonsense_is_stopped(simple):
    with refused("Recruitment of 'simple' in 2021"):
        simple.stock.project(
            fl.Target("fbar", years=2021, value=0.1), sr=fl.StockRecruit(lambda ssb: -ssb)
        )


@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_ssb_next_sets_the_next_years_ssb(first_age):
    sole = fl.datasets.stock("sole").sel(year=slice(2000, None))
    ages = range(first_age, first_age + len(sole.ages))
    slots = {k: v.relabel(age=ages) for k, v in vars(sole).items() if isinstance(v, fl.Quant)}
    stock = fl.Stock(**slots | {"mat": slots["mat"].clip(0.2), "m_spwn": 0.3}).extend(2012)
    stock = stock.replace(
        stock_wt=stock.stock_wt * fl.Quant(1.0, year=stock.years).put(1.2, year=2011)
    )
    noise = fl.Quant(1, year=[2010, 2011]).lognormal(0.2, iters=3, seed=1)
    targets = [
        fl.Target("ssb_next", years=2010, value=45_000),
        fl.Target("fbar", years=2011, value=0.3),
    ]
    ahead = stock.project(targets, sr=fl.StockRecruit("bevholt", a=1e5, b=2e4), deviances=noise)
    close(ahead.ssb().sel(year=2011), [45_000] * 3)


def test_ssb_next_holds_in_a_last_year_and_in_the_loop():
    sole = fl.datasets.stock("sole")
    sr, keep = fl.StockRecruit("geomean", a=1e5), fl.Target("ssb_next", value=40_000)
    once = sole.project(keep.replace(years=2010), sr=sr, average=1)
    close(
        once.project(fl.Target("fbar", years=2011, value=0), sr=sr, average=1).ssb().sel(year=2011),
        40_000,
    )
    om = fl.OperatingModel.from_stock(sole, sr, deviances=1)
    results = fl.evaluate(om, fl.Procedure(rule=lambda view: keep), years=4, progress=False)
    close(results.stock().ssb().sel(year=[2012, 2013]), [40_000] * 2)
    with refused("Next year's own fishing comes before its spawning"):
        sole.replace(harvest_spwn=0.5).project(keep.replace(years=2010), sr=sr)
    longer = sole.extend(2011)
    with refused("needs mat in 2011"):
        longer.replace(mat=longer.mat.put(np.nan, year=2011)).project(
            keep.replace(years=2010), sr=sr
        )
