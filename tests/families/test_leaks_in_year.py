"""No leak: advice within the year knows nothing of the seasons that are yet to be fished."""

import numpy as np
import pytest
from helpers import close, noted, run
from reaching import DATA, numbers_in, reached, strangers
from tiny import CURVE, FIRST, model, stock

import flrpy as fl

SEASONS = [1, 2, 3, 4]
NUMBERS = ("stock_n", "catch_n", "landings_n", "discards_n")
SURVEYS = {
    "spring": fl.AgeSurvey(sd=0.1, timing=(0.25, 0.5), lag=0),
    "spawners": fl.BiomassSurvey(sd=0.1, selectivity="ssb", lag=0),
    "autumn": fl.BiomassSurvey(sd=0.1, timing=(0.5, 0.75), lag=0),
    "cpue": fl.CPUE(sd=0.1),
}


def world(factor):
    """From the third season of the first year, biology, fishing and recruits differ by a factor."""
    spawning = fl.Quant([0, 1, 0, 0], season=SEASONS)
    past = stock(first_age=0).divided(seasons=4)
    past = past.replace(
        mat=(past.mat * spawning).put(0, age=0),
        spawn_season=2,
        recruit_season=3,
        **{slot: getattr(past, slot).put(0, age=0, season=[1, 2]) for slot in NUMBERS},
    ).extend(FIRST)
    late = {"year": FIRST, "season": [3, 4]}
    slots = {k: getattr(past, k) for k in ("m", "stock_wt", "landings_wt")}
    past = past.replace(**{k: q.put(q.sel(**late) * factor, **late) for k, q in slots.items()})
    return model(past, CURVE, surveys=SURVEYS, deviances=factor, catch_sd=0.1)


class Spy:
    """A rule that notes all that it could reach before the third season."""

    def __deepcopy__(self, memo):
        return self

    def __call__(self, view):
        if view.season == 3:
            self.numbers = numbers_in(view)
            kinds = {type(thing) for thing in reached(view)}
            self.classes = {k.__name__ for k in kinds if k.__module__.startswith("flrpy")}
            assert view.index_year("spring") == view.index_year("spawners") == FIRST
        return fl.Target("catch", value=100)


@pytest.mark.parametrize("unit", [None, fl.ManagementUnit()])
@pytest.mark.parametrize("revises", [False, True])
def test_nothing_of_the_later_seasons_can_be_reached(unit, revises):
    spies, after = [Spy(), Spy()], []
    for spy, factor in zip(spies, (1.0, 1.37), strict=True):
        procedure = fl.Procedure(
            stock=unit,
            estimator=fl.Perfect(),
            rule=spy,
            management_lag=0,
            year_starts=2 if revises else 3,
            revisions=[fl.Revision(season=season) for season in ([3, 4] if revises else [4])],
        )
        interim = fl.Target("fbar", value=1, relative=True)
        results, _ = noted(run, world(factor), procedure, years=1, iters=2, interim=interim)
        after.append(results.indices()["autumn"].index.sel(year=FIRST).values)
    assert not np.allclose(*after)
    assert spies[0].classes <= DATA
    assert not len(strangers(spies[1].numbers, spies[0].numbers))


def test_a_forecast_within_the_year_follows_from_the_data_alone():
    procedure = fl.Procedure(
        estimator=fl.Shortcut(sd=0.2),
        rule=fl.Escapement(escapement=300, cap=0.8),
        advice=fl.TAC(),
        management_lag=0,
        year_starts=3,
    )
    worlds = [world(factor).replace(surveys={"spring": SURVEYS["spring"]}) for factor in (1, 1.37)]
    usual, other = (noted(run, om, procedure, years=1, iters=2)[0] for om in worlds)
    assert usual.failures().empty
    close(usual.decisions()["value"], other.decisions()["value"], 1e-12)
