"""Bounds, closures, size limits and fleets' quotas, where the year is fished in periods."""

import numpy as np
import pytest
from helpers import close, noted
from tiny import FIRST, model, stock, two_fleets

import flrpy as fl

SEASONS = [1, 2, 3, 4]
QUOTA = fl.Target("catch", value=120)
JULY = {"year_starts": 3}
TIMINGS = [JULY, {"revisions": fl.Revision(season=3)}, {"season_shares": {1: 0.1, 3: 0.9}}]


def quarterly(**settings):
    return stock(**settings).divided(seasons=4)


def ran(om, advice, interim=None, **settings):
    procedure = fl.Procedure(**{"rule": lambda view: advice, "management_lag": 0} | settings)
    return noted(
        fl.evaluate, om, procedure, years=2, iters=1, seed=1, progress=False, interim=interim
    )[0]


def seasonal(results, quantity="catch"):
    """The run's eight seasons."""
    return getattr(results.stock(), quantity)().sel(year=slice(FIRST, None)).values.ravel()


def early_and_late():
    shares = {"early": [0.9, 0.9, 0.1, 0.1], "late": [0.1, 0.1, 0.9, 0.9]}
    fish = quarterly()
    fleets = [
        fl.Fleet.from_stocks([fish], name=name, shares={"cod": fl.Quant(share, season=SEASONS)})
        for name, share in shares.items()
    ]
    return fl.OperatingModel.from_stocks(
        [fish], "geomean", fleets=fleets, deviances=1, behaviour=fl.FleetBehaviour()
    )


@pytest.mark.parametrize("timing", TIMINGS)
def test_bounds_that_are_only_just_slack_change_nothing(timing):
    om = model(quarterly())
    free = ran(om, QUOTA, **timing)
    first = 2 if timing is JULY else 0
    for quantity in ("fbar", "discards"):
        amount = seasonal(free, quantity)[first : first + 4].sum()
        bounds = fl.Target(quantity, min=0.999 * amount, max=1.001 * amount)
        bounded = ran(om, [QUOTA, bounds], **timing)
        close(seasonal(bounded)[: first + 4], seasonal(free)[: first + 4], atol=1e-9)


def test_a_cap_on_what_was_never_taken_leaves_the_fishery_open():
    results = ran(model(quarterly(discards=False)), [QUOTA, fl.Target("discards", max=50)], **JULY)
    close(seasonal(results)[2:6].sum(), 120)


@pytest.mark.parametrize("timing", TIMINGS)
def test_a_floor_is_made_up(timing):
    advice = [fl.Target("fbar", value=0.01), fl.Target("catch", min=60)]
    first = 2 if timing is JULY else 0
    close(seasonal(ran(model(quarterly()), advice, **timing))[first : first + 4].sum(), 60)


def test_a_cap_on_the_quota_itself_keeps_the_shares():
    advice = [QUOTA, fl.Target("catch", max=80)]
    results = ran(model(quarterly()), advice, season_shares={1: 0.5, 2: 0.5})
    close(seasonal(results)[:4], [40, 40, 0, 0], atol=1e-9)


@pytest.mark.parametrize("interim", [None, fl.Target("catch", value=300)])
@pytest.mark.parametrize(("timing", "count"), [(JULY, 6), ({}, 4)])
def test_nothing_that_starts_with_the_advice_changes_the_interim(timing, count, interim):
    om = model(quarterly())
    measures = [
        {},
        {"closures": fl.Closure(seasons=4)},
        {"season_shares": {1: 0.1, 4: 0.9}},
        {"revisions": fl.Revision(season=4)},
    ]
    first, *others = (
        seasonal(ran(om, QUOTA, interim, management_lag=1, **timing, **measure))[:count]
        for measure in measures
    )
    close(others, [first] * 3)


def test_nor_does_a_later_closure_change_a_forecast_of_the_interim():
    seen = []

    def rule(view):
        fish = view.forecast(fl.Target("fbar", value=0.2))
        seen.append(fish.fbar().sel(year=FIRST + 1, season=[1, 2]).values)
        return QUOTA

    for closures in ((), fl.Closure(seasons=4)):
        settings = {"rule": rule, "estimator": fl.Perfect(), "management_lag": 1}
        ran(model(quarterly()), None, closures=closures, **settings, **JULY)
    close(*seen)


def test_the_default_interim_repeats_each_seasons_last_f():
    fish, uneven = quarterly(), fl.Quant([0.4, 1.2, 2, 0.4], season=SEASONS)
    last = fish.harvest.sel(year=FIRST - 1) * uneven
    fish = fish.replace(harvest=fish.harvest.put(last, year=FIRST - 1))
    f = seasonal(ran(model(fish), QUOTA, management_lag=1, **JULY), "fbar")
    close(f[:6], np.tile(fish.fbar().sel(year=FIRST - 1).values.ravel(), 2)[:6])


def test_a_season_of_the_interim_reopens_at_the_f_it_had():
    shut = fl.Closure(seasons=1, years=(FIRST, FIRST))
    f = seasonal(ran(model(quarterly()), QUOTA, management_lag=1, closures=shut, **JULY), "fbar")
    last = quarterly().fbar().sel(year=FIRST - 1).values.ravel()
    close(f[:6], [0, *last[1:], *last[:2]], atol=1e-12)


def test_a_size_limit_starts_with_the_first_advice_unless_it_has_years():
    lengths = fl.Lengths(growth=fl.VonBertalanffy(linf=40, k=0.35, t0=-1), cv=0.1)
    om = model(quarterly(discards=False), lengths=lengths)
    for years, first in ((None, 2), ((FIRST, FIRST + 1), 0)):
        results = ran(om, QUOTA, size_limits=fl.SizeLimit(min=29, years=years), **JULY)
        assert list(np.flatnonzero(seasonal(results, "discards"))) == list(range(first, 8))


@pytest.mark.parametrize("revised", [40, 80, 200])
def test_what_one_fleet_is_over_a_revised_quota_comes_off_the_others(revised):
    revision = fl.Revision(season=3, rule=fl.ConstantCatch(catch=revised))
    caught = seasonal(ran(early_and_late(), QUOTA, revisions=revision))
    assert 40 < caught[:2].sum() < 80
    close(caught[2:4].sum(), max(revised - caught[:2].sum(), 0), atol=1e-9)


@pytest.mark.parametrize(
    "advice",
    [
        fl.Target("catch", value=20, season=1),
        fl.Target("catch", value=20, season=4),
        fl.Target("catch", value=20, fleet="small"),
        fl.Target("catch", max=900),
    ],
)
def test_a_season_with_no_share_is_closed_whatever_the_advice(advice):
    results = ran(two_fleets(quarterly()), advice, season_shares={1: 0.5, 2: 0.5})
    caught = seasonal(results).reshape(2, 4)
    assert caught[:, :2].all() and not caught[:, 2:].any()
    assert results.failures().empty == (advice.season != 4)
