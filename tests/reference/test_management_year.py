"""The loop against the reference simulator, where the management year spans the new year."""

from helpers import noted
from hypothesis import assume, given
from hypothesis import strategies as st

import flrpy as fl
from reference import compare, translate
from reference.models import FIRST_PROJECTED, models
from reference.simulator.management_year import project_from_second_season
from reference.simulator.model import Target
from reference.simulator.projection import start_run
from reference.simulator.quantities import measure

SEASONAL = models(populations=(1,), seasons=(2,), closures=(0,), assumed=(0,), always_fished=True)


@compare.examples(6)
@given(SEASONAL, st.sampled_from(["catch", "landings", "fbar", "effort"]))
def test_advice_is_shared_out_and_what_is_left_is_carried_over(model, quantity):
    last = model.past[-1]
    usual = measure(start_run(model, last + 1), Target(quantity, last), last, model.effort[last])
    levels = {FIRST_PROJECTED + n: usual * share for n, share in enumerate([0.3, 0.1, 0.2])}
    advice = [Target(quantity, year, value=level) for year, level in levels.items()]
    run = project_from_second_season(model, advice, interim=0.5)
    assume(not any(run.missed.values()))

    om = fl.OperatingModel(
        biols=translate.biols(model),
        fleets=translate.fleets(model),
        deviances=translate.deviances(model),
        average=model.average,
        max_f=model.max_f,
    )
    procedure = fl.Procedure(
        rule=lambda view: fl.Target(quantity, value=levels[view.year]),
        year_starts=2,
        management_lag=0,
    )
    interim = fl.Target("effort", season=1, value=0.5)
    settings = {"years": 3, "iters": 1, "seed": 1, "progress": False}
    results, _ = noted(fl.evaluate, om, procedure, interim=interim, **settings)
    for fleet in results.fleets().values():
        compare.check_fleet(run, fleet)
    compare.check_stock(run, results.stock())
    assert results.failures().empty
