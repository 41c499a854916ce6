"""Zero and missing, put in each slot in turn, have a stated meaning or are named in a message.

A new slot joins with one line in SLOTS, and a new use of the slots with one in USES. Each slot
meets every shape, time and use, but only some of their crossings. FLRPY_ALL_GAPS=1 runs them all.
"""

import functools
import itertools
import os
import re
import warnings
from typing import NamedTuple

import attrs
import numpy as np
import pytest
from helpers import close, refused, run
from tiny import CURVE, FIRST, YEARS, stock

import flrpy as fl

LAST = YEARS[-1]
AGE = 3
AHEAD = range(FIRST, FIRST + 3)
WHEN = {"old": 2003, "recent": LAST - 1, "last": LAST, "assumed": FIRST}
SHAPES = ("cell", "age", "year", "iteration")
LEFT_OUT = 0.015  # The most that a mean moves when one of its years is left out.
SMALL = 1e-9
OTHER_PART = {"landings_n": "discards_n", "discards_n": "landings_n"}
LIMIT = fl.ChangeLimit(down=0.1, up=0.1)
# Its F is so low that the limit on change binds in every year.
PROCEDURE = fl.Procedure(
    estimator=fl.Perfect(), rule=fl.FixedF(target=0.01), advice=[fl.TAC(), LIMIT]
)

NUMBERS = "catch_n|landings_n|discards_n"
WEIGHTS = "catch_wt|landings_wt|discards_wt"
# Each slot, and the names that a message about it may use.
CATCHES = dict.fromkeys(NUMBERS.split("|"), NUMBERS) | dict.fromkeys(WEIGHTS.split("|"), WEIGHTS)
BIOLOGY = {name: name for name in ("m", "mat", "harvest_spwn", "m_spwn")}
SLOTS = {
    fl.Stock: BIOLOGY | CATCHES | {name: name for name in ("stock_n", "stock_wt", "harvest")},
    fl.Biol: BIOLOGY | {"n": "stock_n", "wt": "stock_wt"},
    fl.Catch: CATCHES | {"selectivity": "selectivity", "retention": "retention"},
    fl.Fleet: {"effort": "effort"},
}


class Gap(NamedTuple):
    owner: type
    slot: str
    shape: str
    when: str

    def cells(self):
        """An age is spoilt from its year on, and the rest in that year alone."""
        year = WHEN[self.when]
        age = {} if self.owner is fl.Fleet else {"age": AGE}
        return {
            "cell": {"year": year, **age},
            "age": {"year": slice(year, None), **age},
            "year": {"year": year},
            "iteration": {"year": year, "iter": 2, **age},
        }[self.shape]

    def put_in(self, record, value):
        if value is None or not isinstance(record, self.owner):
            return record
        values = {self.slot: value}
        if value == SMALL and self.when == "assumed" and self.slot in OTHER_PART:
            values[OTHER_PART[self.slot]] = 1  # Only a zero gives the landed share by itself.
        iters = 2 if self.shape == "iteration" else None
        for name, one in values.items():
            slot = getattr(record, name)
            slot = slot.propagate(iters) if iters else slot
            values[name] = slot.put(one, **self.cells())
        return record.replace(**values)

    def is_named_in(self, messages, use):
        """Whether one message has the slot, the year, and any one age or iteration.

        `extend` carries a gap into the years that it adds, and it may be found there.
        """
        years = f"{WHEN[self.when]}|{FIRST}" if use == "extend" else WHEN[self.when]
        cells = self.cells()
        wanted = [rf"\b({SLOTS[self.owner][self.slot]})\b"]
        wanted += [r"year 20\d\d" if self.shape == "age" else f"year ({years})"]
        wanted += [f"{dim} {cells[dim]}" for dim in ("age", "iter") if dim in cells]
        return any(all(re.search(part, text) for part in wanted) for text in messages)

    def __str__(self):
        return f"{self.owner.__name__}.{self.slot}-{self.shape}-{self.when}"


class Fishery(NamedTuple):
    """A Stock if the gap is in one, and always its Biol and Fleet."""

    stock: fl.Stock | None
    biol: fl.Biol
    fleet: fl.Fleet

    @classmethod
    def with_gap(cls, gap, value):
        whole = stock(before_spawning=0.2)
        whole = gap.put_in(whole.extend(FIRST + 1) if gap.when == "assumed" else whole, value)
        fleet = gap.put_in(whole.to_fleet(), value)
        fleet = fleet.replace(catches={"cod": gap.put_in(fleet.catches["cod"], value)})
        biol = gap.put_in(whole.to_biol(CURVE), value)
        return cls(whole if gap.owner is fl.Stock else None, biol, fleet)

    def model(self):
        if self.stock is not None:
            return fl.OperatingModel.from_stock(self.stock, CURVE, deviances=1, fmsy=0.4)
        return fl.OperatingModel(biols=self.biol, fleets=self.fleet, deviances=1, fmsy=0.4)

    def extended(self):
        if self.stock is not None:
            return self._replace(stock=self.stock.extend(AHEAD[-1]))
        return Fishery(None, self.biol.extend(AHEAD[-1]), self.fleet.extend(AHEAD[-1]))


def totals(truth, year):
    return {
        key: truth.annual(key).sel(year=year).values.ravel() for key in ("ssb", "catch", "landings")
    }


def projected(fishery):
    target = fl.Target("fbar", years=AHEAD, value=0.3)
    if fishery.stock is not None:
        return totals(fishery.stock.project(target, sr=CURVE), AHEAD[-1])
    return totals(fl.project(fishery.biol, fishery.fleet, target).stock(), AHEAD[-1])


def at_equilibrium(fishery):
    if fishery.stock is not None:
        point = fishery.stock.equilibrium(CURVE, fbar=[0.3])
    else:
        point = fishery.model().equilibrium(times=[1])
    return {key: point[key].values.ravel() for key in ("ssb", "yield")}


def evaluated(fishery):
    om = fishery.model()
    results = run(om, PROCEDURE, years=3, iters=2)
    rows = results.decisions()
    quotas = rows[rows["step"] == "advice"].pivot(index="year", columns="iter", values="value")
    first, second = quotas.values
    points = {key: point.values.ravel() for key, point in results.reference_points().items()}
    advice = {"quota": first, "change": second / first}
    return totals(results.stock(), om.first_year + 2) | points | advice


USES = {
    "project": projected,
    "extend": lambda fishery: projected(fishery.extended()),
    "equilibrium": at_equilibrium,
    "evaluate": evaluated,
}


@functools.cache
def outcome(gap, value, use):
    """The figures, or None if it was refused, and all that was said."""
    figures, said = None, []
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("error")
        warnings.simplefilter("always", fl.FlrpyWarning)
        try:
            figures = USES[use](Fishery.with_gap(gap, value))
        except fl.FlrpyError as error:
            said = [str(error)]
    return figures, [str(warning.message) for warning in seen] + said


def usual(gap, use):
    """The figures with no gap."""
    owner = fl.Stock if gap.owner is fl.Stock else fl.Biol
    when = "assumed" if gap.when == "assumed" else "old"
    figures, said = outcome(Gap(owner, "m", "cell", when), None, use)
    assert not said
    return figures


def crossings():
    slots = [(owner, slot) for owner, names in SLOTS.items() for slot in names]
    for turn, (owner, slot) in enumerate(slots):
        for (row, when), (column, shape), (layer, use) in itertools.product(
            enumerate(WHEN), enumerate(SHAPES), enumerate(USES)
        ):
            chosen = (row + column + turn) % 2 == 0 and (row + column // 2 + turn // 2) % 4 == layer
            if chosen or os.environ.get("FLRPY_ALL_GAPS"):
                yield Gap(owner, slot, shape, when), use


def cases(wanted=lambda gap: True):
    chosen = [(gap, use) for gap, use in crossings() if wanted(gap)]
    return pytest.mark.parametrize(("gap", "use"), chosen, ids=str)


def assert_alike(figures, expected, rtol):
    for key, values in figures.items():
        close(*np.broadcast_arrays(values, expected[key]), rtol)


def is_long_ago(gap):
    return gap.when == "old" and gap.shape != "age"


def is_of_numbers(gap):
    return gap.slot in ("n", "stock_n")


def ends_the_history(gap):
    """A last year with no numbers at all is an assumed one."""
    return is_of_numbers(gap) and (gap.shape, gap.when) == ("year", "last")


def cannot_be_zero(gap):
    """Fish that weigh nothing, a catch from no fish, or a year with no deaths or no spawners."""
    if is_long_ago(gap):
        return False
    if is_of_numbers(gap):
        return gap.when != "assumed" or gap.shape == "year"
    return gap.slot.endswith("wt") or (gap.slot in ("m", "mat") and gap.shape == "year")


@cases()
@pytest.mark.parametrize("value", [0, np.nan])
def test_a_gap_neither_spreads_nor_switches_a_step_off(gap, use, value):
    figures, said = outcome(gap, value, use)
    if figures is None:
        return
    for key, values in figures.items():
        assert np.isfinite(values).all(), key
        assert said or (values > 0).all(), key
        if gap.shape == "iteration":
            close(values[0], usual(gap, use)[key][0], 1e-7)
    if use == "evaluate" and not said:
        close(figures["change"], 1 - LIMIT.down)


@cases(is_long_ago)
@pytest.mark.parametrize("value", [0, np.nan])
def test_a_gap_long_ago_changes_nothing(gap, use, value):
    figures, said = outcome(gap, value, use)
    assert not said
    assert_alike(figures, usual(gap, use), 1e-9)


@cases(lambda gap: not ends_the_history(gap))
def test_a_missing_value_is_left_out_or_named(gap, use):
    figures, said = outcome(gap, np.nan, use)
    if said:
        assert gap.is_named_in(said, use), said
        return
    expected = usual(gap, use)
    if use == "evaluate" and gap.slot in ("catch_n", "catch_wt") and gap.when == "last":
        # The limit on change starts from the latest catch that is known.
        before = stock().catch().sel(year=LAST - 1).item()
        spoilt = slice(1, None) if gap.shape == "iteration" else slice(None)
        close(figures["quota"][spoilt], before * (1 - LIMIT.down))
        expected = expected | {key: figures[key] for key in ("quota", "ssb", "catch", "landings")}
    assert_alike(figures, expected, LEFT_OUT)


@cases(lambda gap: not cannot_be_zero(gap) and not is_long_ago(gap))
def test_a_zero_that_can_be_true_is_the_limit_of_small_values(gap, use):
    figures, said = outcome(gap, 0, use)
    assert figures is not None, said
    if not said:
        assert_alike(figures, outcome(gap, SMALL, use)[0], 1e-5)


@cases(cannot_be_zero)
def test_a_zero_that_cannot_be_true_is_left_out_or_named(gap, use):
    figures, said = outcome(gap, 0, use)
    if said:
        assert gap.is_named_in(said, use), said
    else:
        assert_alike(figures, usual(gap, use), LEFT_OUT)


def test_a_last_year_with_no_numbers_is_the_first_to_be_simulated():
    fishery = Fishery.with_gap(Gap(fl.Stock, "stock_n", "year", "last"), np.nan)
    assert fishery.model().first_year == LAST
    with refused(f"Numbers end in {LAST - 1}"):
        projected(fishery)


@pytest.mark.parametrize("owner", SLOTS, ids=lambda owner: owner.__name__)
def test_every_slot_has_its_cases(owner):
    past = stock()
    fleet = past.to_fleet()
    examples = [past, past.to_biol(), fleet, fleet.catches["cod"]]
    record = next(example for example in examples if isinstance(example, owner))
    fields = attrs.asdict(record, recurse=False)
    assert {name for name, slot in fields.items() if isinstance(slot, fl.Quant)} == {*SLOTS[owner]}
