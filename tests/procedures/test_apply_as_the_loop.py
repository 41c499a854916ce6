"""Units, closures, relative bounds and memories mean the same on real data as in the loop."""

import numpy as np
import pytest
import tiny
from helpers import close, noted, refused, warned

import flrpy as fl

COD = tiny.stock()
SPLIT = COD.divided(areas={"a": 0.3, "b": 0.7})
QUOTA = fl.Procedure(estimator=fl.Perfect(), rule=fl.FixedF(target=0.2), advice=fl.TAC())
LAST_QUOTA = fl.Target("catch", value=100)


def bounded(view):
    return [fl.Target("fbar", value=1.5), fl.Target("catch", max=1.1, relative=True)]


def first_advice(stock, procedure, **settings):
    results = fl.evaluate(tiny.model(stock), procedure, years=2, iters=1, **settings)
    return results.decisions().query("step == 'advice'")["value"].iloc[0]


@pytest.mark.parametrize(
    ("stock", "changes"),
    [
        (SPLIT, {"stock": fl.ManagementUnit(areas="a")}),
        (COD.divided(seasons=2), {"stock": fl.ManagementUnit()}),
        (SPLIT, {"closures": fl.Closure(areas="a", displace=False, years=(2011, 2015))}),
    ],
)
def test_a_unit_or_closure_gives_the_loops_first_advice(stock, changes):
    procedure = QUOTA.replace(**changes)
    close(procedure.apply(stock).value.item(), first_advice(stock, procedure))


def test_previous_is_the_quota_of_the_units_own_areas():
    procedure = QUOTA.replace(
        stock=fl.ManagementUnit(areas="a"), advice=[fl.TAC(), fl.ChangeLimit(up=0.1)]
    )
    close(procedure.apply(SPLIT, previous=10).value.item(), 11)


def test_a_unit_gets_its_own_surveys_only():
    def rule(view):
        return fl.Target("catch", value=len(view.indices))

    indices = [fl.Index(name=name, index=COD.tsb()) for name in ("one", "two")]
    procedure = fl.Procedure(rule=rule, stock=fl.ManagementUnit(surveys="two"))
    assert procedure.apply(COD, indices).value.item() == 1
    with refused("A survey of the unit"):
        procedure.apply(COD, indices[:1])


def test_data_that_may_not_be_the_units_are_questioned():
    with refused("Give the data of the whole unit"):
        QUOTA.replace(stock=fl.ManagementUnit(populations=["cod", "coastal"])).apply(COD)
    with refused("An area"):
        QUOTA.replace(stock=fl.ManagementUnit(areas="c")).apply(SPLIT)
    with warned("has no areas"):
        QUOTA.replace(stock=fl.ManagementUnit(areas="a")).apply(COD)
    with warned("leaves out the closure to trawl"):
        QUOTA.replace(closures=fl.Closure(areas="a", fleets="trawl")).apply(SPLIT)


@pytest.mark.parametrize("by_managers", [True, False])
def test_a_quota_under_a_relative_bound_is_banked(by_managers):
    steps = [fl.TAC(), fl.BankAndBorrow()] if by_managers else [fl.TAC()]
    om = tiny.model(implementation=None if by_managers else fl.BankAndBorrow())
    procedure = QUOTA.replace(rule=bounded, advice=steps)
    results = fl.evaluate(om, procedure, years=3, iters=1, interim=LAST_QUOTA)
    caught = results.stock().catch()
    close(caught.sel(year=2012).item(), 0.9 * 110)
    if by_managers:  # The bound is on what could be caught, and the transfers may pass it.
        close(caught.sel(year=2013).item(), 1.1 * (1.1 * 99) + 11)


def test_the_advice_and_what_is_tracked_obey_a_relative_bound():
    tac = fl.TAC(forecast=fl.Forecast(intermediate="tac"))
    advice = QUOTA.replace(rule=bounded, advice=tac).apply(COD, previous=100)
    close([advice.value.item(), advice.allowed.item()], [110, 110])
    wanted = fl.catch_options(
        COD, {"110": fl.Target("catch", value=110)}, forecast=tac.forecast, tac=100
    ).iloc[0]
    close(advice.tracked["advice_fbar"].item(), wanted["fbar"])
    close(advice.tracked["advice_ssb_next"].item(), wanted["ssb_next"])


def test_a_memory_must_suit_the_data_and_the_procedure(tmp_path):
    fl.save(QUOTA.apply(COD, previous=100, year=2010).memory, tmp_path / "memory.nc")
    memory = fl.load(tmp_path / "memory.nc")
    assert not noted(QUOTA.apply, COD, memory=memory)[1]
    weights = ("stock_wt", "catch_wt", "landings_wt", "discards_wt")
    grams = COD.replace(**{k: (getattr(COD, k) * 1000).with_units("g") for k in weights})
    with refused("The memory has the catch in 't'"):
        QUOTA.apply(grams, memory=memory)
    with warned("of another procedure"):
        QUOTA.replace(rule=fl.FixedF(target=0.3)).apply(COD, memory=memory)
    banking = QUOTA.replace(advice=[fl.TAC(), fl.BankAndBorrow()])
    with warned("is not converted"):
        banking.apply(COD, memory={"banked_catch": fl.Quant(5, units="kg")})
    old = banking.apply(COD, previous=100, year=2008)
    with warned("are used for 2012 as they stand"):
        banking.apply(COD, memory=old, previous=100, allowed=90)


def test_an_intermediate_target_in_other_units_is_questioned():
    between = fl.Target("catch", value=fl.Quant(100, units="kg"))
    with warned("is in 'kg'"):
        advice = QUOTA.replace(advice=fl.TAC(forecast=fl.Forecast(intermediate=between))).apply(COD)
    assert np.isfinite(advice.value.item())


def test_an_amount_that_other_bounds_may_cut_is_warned_of():
    targets = [fl.Target("catch", value=100), fl.Target("landings", max=50)]
    advice = fl.Procedure(rule=lambda view: targets).apply(COD)
    with warned("before the advice's other bounds: landings at most 50"):
        assert advice.value.item() == 100
