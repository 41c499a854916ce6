"""In an index, zero is a year when no fish were found, and NaN or a negative value is a gap.

Geromont's rules take a zero in the real past for a gap too. ICES's count it.
"""

import functools

import numpy as np
import pytest
from helpers import close, life, quota, refused, run, step, table, warned

import flrpy as fl

YEARS = range(2001, 2009)
LAST = 1000  # The advice before the first.
NAN = np.nan
FREE = {"down": 1, "up": None}
LENGTHS = {"length": "l", "reference_length": 30}
GAPS = pytest.mark.parametrize("gap", [NAN, -1])


@functools.cache
def model():
    stock = life().stock(years=YEARS, ssb0=1e5, fbar=0.1).replace(stock_wt=1)
    return fl.OperatingModel.from_stock(stock, life().recruitment(ssb0=1e5), deviances=1)


def survey_of(values, source="survey"):
    series = fl.Quant(values, year=YEARS)
    if source == "history":
        return fl.CPUE(sd=0, history=series)
    by_age = series * fl.Quant([0.25, 0.75], age=[2, 3]) if source == "ages" else series
    return fl.Survey(index=fl.Index(index=by_age), catchability=1e-6, sd=0)


def mean_lengths(values):
    return fl.MeanLength(sd=0, growth=life().growth, history=fl.Quant(values, year=YEARS))


def advice(rule, latest, source="survey", **surveys):
    """The first advice, when the index was 4 until its `latest` values."""
    values = [4] * (len(YEARS) - len(latest)) + latest
    surveys = {"i": survey_of(values, source), "l": mean_lengths(30)} | surveys
    results = run(
        model().replace(surveys=surveys),
        fl.Procedure(rule=rule),
        years=2,
        iters=1,
        interim=fl.Target("catch", value=LAST),
    )
    return step(results, "advice").at[2010, 1]


def slope(values):
    known = np.isfinite(values)
    return np.polyfit(np.arange(len(values))[known], np.log(values)[known], 1)[0]


TWO_OVER_THREE = fl.TwoOverThree(index="i", cap=None)
RFB = fl.RFB(index="i", multiplier=1, trigger=1, **LENGTHS, **FREE)
CHR = fl.CHR(index="i", harvest_rate=100, multiplier=1, **FREE)
TARGET = fl.IndexTarget(index="i", catch=LAST, target=4, weight=0)
STEP = fl.IndexStep(index="i", step=100, reference=(2001, 2003), down=(0.9, 0.5))
SLOPE = fl.IndexSlope(index="i")


@pytest.mark.parametrize(("latest", "level"), [([2, 6], 4), ([2, 6, 0], 3), ([2, 6, np.nan], 6)])
def test_the_mean_index_of_chr_counts_a_zero_and_leaves_out_a_gap(latest, level):
    rule = CHR.replace(index_years=2, trigger_times=2.5)  # The trigger is then 5.
    close(advice(rule, latest), 100 * level * min(level / 5, 1))


def later_advice(rule, latest):
    """The second advice, when the index was 4 until its `latest` five simulated values."""
    values = fl.Quant([4] * len(YEARS) + latest, year=range(2001, 2014))

    def observation(stock, indices):
        return stock, {"i": fl.Index(index=values.sel(year=stock.years))}

    om = model().replace(surveys={"i": survey_of(4)}, observation=observation)
    started = rule.replace(start=LAST) if hasattr(rule, "start") else rule
    return step(run(om, quota(started, interval=5), iters=1), "advice").at[2014, 1]


@pytest.mark.parametrize("source", ["survey", "ages", "history"])
@pytest.mark.parametrize(
    ("rule", "expected"),
    [(TWO_OVER_THREE, LAST / 2), (RFB, LAST / 2), (TARGET, LAST), (STEP, LAST), (SLOPE, LAST)],
)
def test_a_zero_in_the_past(rule, expected, source):
    close(advice(rule, [0, 4], source), expected)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [(TARGET, LAST * 4 / 5), (STEP, LAST - 100), (SLOPE, LAST * (1 + slope([4, 4, 4, 2, 4])))],
)
def test_a_simulated_zero_counts(rule, expected):
    close(later_advice(rule, [4, 4, 4, 0, 4]), expected)


@pytest.mark.parametrize(("source", "gap"), [("survey", -1), ("ages", -1), ("history", NAN)])
@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (TWO_OVER_THREE, LAST / 2),
        (RFB, LAST / 2),
        (TARGET, LAST * 3.5 / 4),
        (STEP, LAST - 100),
        (SLOPE, LAST * (1 + slope([4, 4, 4, NAN, 2]))),
    ],
)
def test_a_gap_is_left_out(rule, expected, source, gap):
    close(advice(rule, [gap, 2], source), expected)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (TWO_OVER_THREE, 0),
        (fl.TwoOverThree(index="i"), 0.8 * LAST),
        (fl.RFB(index="i", **LENGTHS), 0),
        (fl.RB(index="i"), 0),
        (fl.CHR(index="i", harvest_rate=100), 0),
    ],
)
def test_a_past_collapse_cuts_the_catch_as_far_as_the_rule_can(rule, expected):
    close(advice(rule, [0] * 5), expected)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (TARGET, 0),
        (fl.IndexTarget(index="i", catch=LAST, target=4, limit=1), 0),
        (fl.IndexTarget(index="i", catch=LAST, target=4), LAST / 2),
        (STEP, LAST - 200),
        (SLOPE, 0),
    ],
)
def test_a_simulated_collapse_does_so_too(rule, expected):
    close(later_advice(rule, [0] * 5), expected)


def test_one_latest_zero_closes_the_fishery():
    assert advice(RFB, [0]) == advice(CHR, [0]) == later_advice(SLOPE, [4, 4, 4, 4, 0]) == 0


def test_a_slope_with_no_gain_ignores_even_a_zero():
    close(later_advice(SLOPE.replace(gain=0), [0] * 5), LAST)


@pytest.mark.parametrize(
    ("rule", "change"),
    [(fl.TwoOverThree(index="i"), 1.2), (TWO_OVER_THREE, 1), (RFB.replace(up=0.1), 1.1), (RFB, 1)],
)
def test_a_rise_from_zero_is_the_largest_allowed_or_none(rule, change):
    close(advice(rule, [0, 0, 0, 4, 4]), LAST * change)


def test_a_past_zero_does_not_switch_the_safeguard_off():
    close(advice(CHR, [0, 4, 2]), 100 * 2 / 1.4)


def test_a_year_of_zero_gives_no_harvest_rate():
    rule = fl.CHR(index="i", length="l", reference_length=20, multiplier=1, trigger=1, **FREE)
    close(advice(rule, [0, 4]), model().stock().catch().mean().item())


@GAPS
@pytest.mark.parametrize("rule", [RFB, CHR])
def test_a_rule_that_needs_the_latest_index_says_so(rule, gap):
    with refused("needs 'i' in at least 1 of the years 2008"):
        advice(rule, [gap])


@pytest.mark.parametrize("rule", [STEP, TARGET.replace(reference=(2001, 2003))])
def test_reference_years_of_zero_are_refused(rule):
    with refused("years 2001-2003. Fill them in with values above zero"):
        advice(rule, [0, 0, 0, 4, 4, 4, 4, 4])


def test_an_index_that_never_found_a_fish_is_refused():
    with refused("cannot follow 'i', which has never found any fish"):
        advice(TWO_OVER_THREE, [0] * 8)


@pytest.mark.parametrize("gap", [NAN, -1, 0])
def test_a_mean_length_of_zero_is_a_gap(gap):
    rule = fl.IndexTarget(index="l", catch=LAST, target=30, weight=0)
    close(advice(rule, [], l=mean_lengths([30] * 7 + [gap])), LAST)


def from_lengths(counts):
    history = fl.Quant([counts], year=[2008], length=[10, 20, 30])
    lengths = fl.LengthComposition(
        bins=[10, 20, 30], sample_size=9, growth=life().growth, history=history
    )
    return advice(RFB.replace(lc=20), [], l=lengths)


@pytest.mark.parametrize(("counts", "mean"), [([9, 0, 0], 20), ([0, 0, 5], 35), ([0, 5, 0], 25)])
def test_empty_bins_count_and_a_sample_all_under_lc_gives_lc(counts, mean):
    close(from_lengths(counts), LAST * mean / 30)


@pytest.mark.parametrize("counts", [[5, NAN, 5], [5, 5, -1], [0, 0, 0]])
def test_a_sample_with_a_missing_bin_or_no_fish_is_a_gap(counts):
    with refused("RFB needs 'l' in at least 1 of the years 2008"):
        from_lengths(counts)


@pytest.mark.parametrize("never", [NAN, 0])
def test_an_age_that_is_never_found_does_not_spoil_the_total(never):
    index = fl.Index(index=fl.Quant([4, never], age=[2, 3]) * fl.Quant(1, year=YEARS))
    om = model().replace(surveys={"i": fl.Survey.from_history(index, model().stock(), sd=0)})
    alone = fl.Survey.from_history(index.sel(age=2), model().stock(), sd=0)
    both, one = (run(m, quota(TARGET), iters=1) for m in (om, om.replace(surveys={"i": alone})))
    close(step(both, "advice"), step(one, "advice"))
    np.testing.assert_array_equal(table(both.indices()["i"].index.sel(age=3)), [never] * 14)


def test_a_year_that_lacks_one_age_is_a_gap():
    index = survey_of([4] * 7 + [2], "ages").index
    survey = survey_of(4).replace(index=index.replace(index=index.index.put(NAN, age=2, year=2008)))
    close(advice(TARGET, [], i=survey), LAST)


def test_an_index_that_stops_leaves_the_others_to_set_the_catch():
    om = model().replace(surveys={"i": fl.CPUE(sd=0), "j": fl.CPUE(sd=0, until=2008)})
    rule = fl.IndexTarget(index="i", catch=LAST, target=1, years=1, reference=(2001, 2003))
    both, one = (run(om, quota(r), iters=1) for r in (rule.replace(index=["i", "j"]), rule))
    close(step(both, "advice"), step(one, "advice"))
    with warned("A step failed"):
        run(om, quota(rule.replace(index="j")), iters=1)


@pytest.mark.parametrize(
    "rule", [fl.RFB(index="i", **LENGTHS), fl.CHR(index="i", harvest_rate=100), SLOPE]
)
def test_a_fishery_stays_closed_when_it_has_no_lengths_and_no_fish_are_found(rule):
    errors = fl.Quant([0] * 6, year=range(2009, 2015))
    surveys = {"i": survey_of(4).replace(errors=errors), "l": mean_lengths(30)}
    quotas = step(run(model().replace(surveys=surveys), quota(rule), iters=1), "advice")
    assert quotas.at[2009, 1] > 0
    close(quotas.loc[2010:], np.zeros(5))


@pytest.mark.parametrize("gap", [NAN, -1, 0])
def test_only_positive_catch_rates_set_the_scale(gap):
    def future(values):
        om = model().replace(surveys={"i": survey_of(values, "history")})
        results = run(om, quota(fl.ConstantCatch(catch=LAST)), years=2, iters=1)
        return results.indices()["i"].index.sel(year=2010)

    close(future([4] * 7 + [gap]), future([4] * 8))


@pytest.mark.parametrize("gap", [NAN, -1, 0])
def test_a_simulation_test_keeps_the_years_that_a_survey_missed(gap):
    seen = {}

    def estimator(stock, indices, truth):
        seen.update(indices)
        return truth

    om = model().replace(surveys={"i": survey_of([4, 4, gap, 4, 4, 4, 4, 4], "ages")})
    fl.simulation_test(om, estimator, years=1)
    assert np.isnan(table(seen["i"].index)).any(1).nonzero()[0].tolist() == [2]
