"""The hockey stick's floor, the settings that tune the chr rule, and an error in SSB alone."""

import pytest
import tiny
from helpers import close, refused

import flrpy as fl

SOLE = fl.datasets.stock("sole")
SSB = SOLE.ssb().sel(year=2009).item()


@pytest.mark.parametrize(
    ("limit", "trigger", "fbar"), [(0.2, 0.9, 0.25), (0.5, 2.5, 0.1), (1.5, 2, 0.05)]
)
def test_f_falls_in_a_line_to_the_floor_and_stays_there(limit, trigger, fbar):
    rule = fl.HockeyStick(target=0.25, floor=0.05, limit=limit * SSB, trigger=trigger * SSB)
    close(fl.Procedure(estimator=fl.Perfect(), rule=rule).apply(SOLE).value.item(), fbar)
    assert "falls to 0.05 at" in str(rule)


def test_settings_that_conflict_are_refused():
    with refused("floor, 0.3, is above its target"):
        fl.HockeyStick(target=0.2, trigger=1, floor=0.3)
    with refused("a trigger or trigger_times"):
        fl.CHR(index="i", harvest_rate=1, trigger=2, trigger_times=3)


def test_a_tuned_chr_rule_says_how():
    words = str(fl.CHR(index="i", harvest_rate=1, index_years=2, trigger_times=3.7))
    assert "the last 2 years of i" in words and "3.7 times the lowest" in words


def series(om, estimator, rule):
    procedure = fl.Procedure(estimator=estimator, rule=rule, advice=fl.TAC())
    return fl.evaluate(om, procedure, years=4, iters=3, seed=1).series()


def test_an_error_in_ssb_alone_leaves_the_quota_for_an_f_as_it_was():
    om, rule = tiny.model(), fl.FixedF(target=0.2)
    known = series(om, fl.Perfect(), rule)
    alone, whole = (series(om, fl.Shortcut(sd=0.3, of=of), rule) for of in ("ssb", "numbers"))
    close(alone["catch"].values, known["catch"].values)
    errors = [(run["perceived_ssb"] / run["ssb"]).dropna("year").values for run in (alone, whole)]
    close(*errors)
    assert errors[0].std() > 0.1


@pytest.mark.parametrize("kind", [fl.HockeyStick, fl.ICESRule])
def test_a_bias_in_ssb_alone_acts_as_a_lower_trigger(kind):
    om = fl.OperatingModel.from_stock(SOLE, "segreg")
    rule = kind(target=0.3, trigger=4 * SSB, limit=2)
    biased = series(om, fl.Shortcut(sd=0, bias=2, of="ssb"), rule)
    known = series(om, fl.Perfect(), rule.replace(trigger=2 * SSB, limit=1))
    close(biased["catch"].values, known["catch"].values)
