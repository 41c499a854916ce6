import numpy as np
import pytest
from helpers import close, refused, warned
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import flrpy as fl

AREAS, AGES, YEARS = ["a", "b", "c"], range(1, 5), range(1, 4)
seeds = st.integers(0, 10**6)


def moves(kind, rng, seasons):
    """Random figures that vary by age and season."""
    shape = (3, 3, len(AGES), len(seasons))
    table = rng.uniform(0, 2, shape) * (rng.random(shape) < 0.8) + 1e-9
    table = table if kind in ("rates", "midway") else table / table.sum(1, keepdims=True)
    rows = {
        a: {b: fl.Quant(table[i, j], age=AGES, season=seasons) for j, b in enumerate(AREAS)}
        for i, a in enumerate(AREAS)
    }
    if kind in ("rates", "midway"):
        rows = {a: {b: q for b, q in row.items() if b != a} for a, row in rows.items()}
        return fl.MovementRates(rows, midway=kind == "midway")
    return fl.Transitions(rows) if kind == "transitions" else fl.Redistribution(rows["a"])


KINDS = st.sampled_from(["rates", "midway", "transitions", "shares"])


def population(rng, movement, seasons=(1,), m=0.2, name="fish", **more):
    n = fl.Quant(rng.uniform(10, 100, (4, 3)), age=AGES, area=AREAS)
    return fl.Biol(
        name=name,
        n=n * fl.Quant(1, year=1, season=seasons),
        m=m,
        wt=fl.Quant([1, 2, 3, 4], age=AGES),
        mat=1,
        recruitment=fl.StockRecruit("geomean", a=50),
        movement=movement,
        **more,
    )


def fleet(rng, name, stocks, seasons=(1,), most=0.6):
    effort = fl.Quant(rng.uniform(0, most, (len(seasons), 3)), season=seasons, area=AREAS, year=1)
    catches = {
        one: fl.Catch(
            selectivity=fl.Quant(rng.uniform(0.1, 1, 4), age=AGES, year=1),
            catch_wt=fl.Quant([1, 2, 3, 4], age=AGES),
        )
        for one in stocks
    }
    return fl.Fleet(name=name, effort=effort, catches=catches)


def as_usual(fleets, years=YEARS[1:]):
    return [fl.Target("effort", value=1, relative=True, fleet=f.name, years=years) for f in fleets]


@given(seeds, KINDS, st.integers(1, 4))
def test_every_fish_survives_or_is_caught(seed, kind, count):
    rng, seasons = np.random.default_rng(seed), range(1, count + 1)
    biol = population(rng, moves(kind, rng, seasons), seasons, m=0)
    fleets = [fleet(rng, name, ["fish"], seasons) for name in "xy"]
    stock = fl.project(biol, fleets, as_usual(fleets)).stock()
    start = stock.stock_n.sel(season=1).sum("area")
    close(start.sel(age=1, year=3).item(), 50)
    left = start.sel(year=3, age=[2, 3, 4]).sum().item()
    close(left + stock.catch_n.sel(year=2).sum().item(), start.sel(year=2).sum().item())
    assert (stock.stock_n.values >= 0).all()


@given(seeds, KINDS)
def test_fleets_catches_add_up_to_each_populations(seed, kind):
    rng, seasons = np.random.default_rng(seed), (1, 2)
    biols = [population(rng, moves(kind, rng, seasons), seasons, name=name) for name in "pq"]
    fleets = [fleet(rng, "x", "pq", seasons), fleet(rng, "y", "pq", seasons)]
    found = fl.project(biols, fleets, as_usual(fleets))
    for name in "pq":
        stock = found.stock(name).sel(year=3)
        caught = [one.catches[name].catch_n.sel(year=3) for one in found.fleets.values()]
        close((caught[0] + caught[1]).values, stock.catch_n.values)
        # Under one Z, the fleets share the catch as they share F.
        share = found.fleets["x"].harvest(name).sel(year=3) / stock.harvest
        close(caught[0].values, (share * stock.catch_n).values)
        close(stock.pooled().catch().item(), stock.catch().sum().item())


@given(seeds, KINDS, st.sampled_from([1, 2, 12]), st.sampled_from(["catch", "fbar"]))
def test_identical_areas_and_seasons_give_the_plain_answer(simple, seed, kind, count, quantity):
    rng, stock, years = np.random.default_rng(seed), simple.stock, simple.future(4)
    shares = dict(zip(AREAS, rng.dirichlet([2, 2, 2]).tolist(), strict=True))
    movement = {
        "rates": fl.MovementRates({"a": {"b": 0.4}, "c": {"a": 2}}),
        "midway": None,
        "transitions": fl.Transitions({"a": shares}),
        "shares": fl.Redistribution(shares),
    }[kind]
    level = stock.annual(quantity).sel(year=stock.years[-1]).item() * rng.uniform(0.3, 1.2)
    target = fl.Target(quantity, value=level, years=years)
    plain = stock.project(target, sr=simple.sr)
    split = stock.divided(seasons=count, areas=shares)
    biol = split.to_biol(simple.sr).replace(movement=movement)
    found = fl.project(biol, split.to_fleet(), target).stock().pooled()
    for slot in ("stock_n", "catch_n", "harvest"):
        close(*(getattr(one, slot).sel(year=years).values for one in (found, plain)), 1e-7)
    close(found.ssb().values, plain.ssb().values, 1e-7)


def test_rates_follow_the_matrix_exponential():
    rng = np.random.default_rng(1)
    rates = np.array([[0, 0.7, 0.1], [3, 0, 0], [0, 0.2, 0]])
    rows = {a: dict(zip(AREAS, row, strict=True)) for a, row in zip(AREAS, rates, strict=True)}
    boat = fleet(rng, "x", ["fish"])
    stock = fl.project(population(rng, fl.MovementRates(rows)), boat, as_usual([boat])).stock()
    cell = {"age": 2, "year": 2}
    n, f = (getattr(stock, slot).sel(**cell).values.ravel() for slot in ("stock_n", "harvest"))
    change = rates - np.diag(f + 0.2 + rates.sum(1))
    close(stock.stock_n.sel(age=3, year=3).values, n @ expm(change))
    close(
        stock.catch_n.sel(**cell).values,
        f * (n @ np.linalg.solve(change, expm(change) - np.eye(3))),
    )


@pytest.mark.parametrize("kind", ["rates", "midway", "transitions", "shares"])
def test_reference_points_are_where_a_long_projection_settles(kind):
    rng, seasons = np.random.default_rng(2), (1, 2)
    settling = {} if kind == "shares" else {"recruit_shares": {"a": 0.7, "c": 0.3}}
    biol = population(rng, moves(kind, rng, seasons), seasons, **settling)
    boat = fleet(rng, "x", ["fish"], seasons)
    om = fl.OperatingModel(biols=biol, fleets=boat, deviances=1, fmsy=0.3)
    procedure = fl.Procedure(rule=fl.FixedF(target=0.3))
    results = fl.evaluate(om, procedure, years=60, progress=False)
    points, last = results.reference_points(), results.stock().sel(year=61)
    close(points["bmsy"].item(), last.annual("ssb").item(), 1e-6)
    close(points["msy"].item(), last.annual("catch").item(), 1e-6)


def test_recruits_settle_by_their_shares():
    rng = np.random.default_rng(3)
    biol, boat = (
        population(rng, None, recruit_shares={"a": 0.25, "c": 0.75}),
        fleet(rng, "x", ["fish"]),
    )
    close(
        fl.project(biol, boat, as_usual([boat])).stock().rec().sel(year=3).values, [12.5, 0, 37.5]
    )


def test_sampled_shares_have_the_multinomials_variance():
    drawn = fl.Redistribution({"a": 0.2, "b": 0.8}, sample_size=50).draw(
        years=range(1, 5), iters=1000, seed=1
    )
    share = drawn.shares["a"].values
    close([share.mean(), share.var()], [0.2, 0.2 * 0.8 / 50], 0.06)
    close((drawn.shares["a"] + drawn.shares["b"]).values, np.ones((4, 1000)))


def test_a_closure_moves_the_effort_and_no_target_reopens_it():
    rng = np.random.default_rng(4)
    biol, boat = population(rng, None), fleet(rng, "x", ["fish"])
    closure = fl.Closure(areas="b", years=(3, 3))
    loose = fl.project(biol, boat, fl.Target("catch", max=1e9, years=[2, 3]), closures=closure)
    close(loose.fleets["x"].effort.sum("area").values, [boat.effort.sum().item()] * 3)
    quota = fl.Target("catch", value=80, years=[2, 3, 4])
    catch = fl.project(biol, boat, quota, closures=closure).stock().catch()
    assert list(catch.sel(area="b", year=[2, 3, 4]).values.ravel() > 0) == [True, False, True]
    close(catch.sel(year=3).sum().item(), 80)
    with warned("could not be met"):
        fl.project(biol, boat, quota.replace(value=5, area="b"), closures=closure)


def test_targets_by_area_are_met_together_under_movement():
    rng = np.random.default_rng(5)
    biol, boat = population(rng, moves("rates", rng, (1,))), fleet(rng, "x", ["fish"])
    wanted = [("a", 30), (["b", "c"], 70)]
    targets = [fl.Target("catch", area=area, value=value, years=2) for area, value in wanted]
    catch = fl.project(biol, boat, targets).stock().catch().sel(year=2).values.ravel()
    close([catch[0], catch[1:].sum()], [30, 70], 1e-7)


def test_bad_movement_is_refused_by_name():
    rng = np.random.default_rng(0)
    with refused("the row for 'a' sums to 0.9, and must sum to 1"):
        fl.Transitions({"a": {"a": 0.6, "b": 0.3}})
    with refused("sums to 1.2 at season 2"):
        fl.Redistribution({"a": fl.Quant([0.5, 0.7], season=[1, 2]), "b": 0.5})
    with refused("area.* cannot be 'z'"):
        population(rng, fl.MovementRates({"a": {"z": 0.1}}))
    with refused("recruit_shares cannot be 'z'"):
        population(rng, None, recruit_shares={"z": 1})
    with refused("from 'a' to itself"):
        fl.MovementRates({"a": {"a": 0.9, "b": 0.1}})
    biol, boat = population(rng, None), fleet(rng, "x", ["fish"])
    for wrong in ({"areas": "z"}, {"areas": "a", "fleets": "z"}):
        with refused("cannot be 'z'"):
            fl.project(biol, boat, as_usual([boat]), closures=fl.Closure(**wrong))
    late = fl.MovementRates({"a": {"b": fl.Quant([1], year=[3])}})
    with refused("needs its movement from then on, and that starts in 3"):
        fl.project(biol.replace(movement=late), boat, as_usual([boat]))


def test_pooled_ssb_is_the_sum_whenever_the_parts_spawn(awkward):
    stock = awkward.stock
    late = stock.replace(
        name="late", m_spwn=0.9, harvest_spwn=0.9, mat=stock.mat * 0.2, m=stock.m * 3
    )
    close(stock.pooled(late).ssb().values, (stock.ssb() + late.ssb()).values)
    by_sex = {area: fl.Quant([0.5, 0.5], unit=["f", "m"]) for area in "ab"}
    with refused("vary by unit, and the stock has no units"):
        stock.divided(areas=by_sex)


def consistent(case, name, scale):
    """A stock whose numbers follow exactly from its F."""
    stock, years = case.stock, case.stock.years[3:]
    start = stock.replace(name=name, stock_n=stock.stock_n * scale)
    fbar = stock.fbar().sel(year=years) * scale**0.3
    return start.project(fl.Target("fbar", value=fbar), sr=case.sr, deviances=scale).sel(year=years)


def test_without_mixing_the_populations_are_the_stocks(simple):
    stocks = [consistent(simple, "north", 1), consistent(simple, "south", 0.5)]
    found = fl.unmix(stocks, {})
    for stock in stocks:
        own = found.stock(stock.name).pooled()
        close(own.stock_n.values, stock.stock_n.values, 1e-7)
        close(own.harvest.values, stock.harvest.values, 1e-7)


def test_unmixed_populations_follow_hintzens_equations(simple):
    north, south = consistent(simple, "north", 1), consistent(simple, "south", 0.5)
    found = fl.unmix([north, south], {"south": {"south": 0.8, "north": 0.2}})
    own = found.stock("south").pooled()
    close(own.rec().values, south.rec().values / 0.8)
    close(found.stock("north").pooled().rec().values, (north.rec() - south.rec() / 4).values)
    survival = 0.8 * np.exp(-south.z().values) + 0.2 * np.exp(-north.z().values)
    close(own.stock_n.values[1:-1, 1:], (own.stock_n.values * survival)[:-2, :-1])


def test_mixing_that_implies_negative_numbers_is_refused(simple):
    stocks = [consistent(simple, "north", 0.1), consistent(simple, "south", 1)]
    availability = {"south": {"south": 0.6, "north": 0.4}}
    with refused("negative numbers of 'north' at age 1, year"):
        fl.unmix(stocks, availability)
    with warned("'north' is raised to 0.05"):
        assert (fl.unmix(stocks, availability, least=0.05).biols["north"].n.values >= 0).all()
    with refused("cannot be 'east'"):
        fl.unmix(stocks, {"south": {"south": 0.6, "east": 0.4}})
