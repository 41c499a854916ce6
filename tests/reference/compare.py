"""Whether flrpy's results are the simulator's."""

import numpy as np
from hypothesis import HealthCheck, event, reject, settings

from reference import translate
from reference.features import features
from reference.simulator.model import Target, Unstated
from reference.simulator.projection import project
from reference.simulator.quantities import landings_and_discards

CELL_DIMS = ("year", "age", "unit", "season", "area")


def examples(count):
    """Drawing an example runs a pilot projection, which Hypothesis may think too slow."""
    return settings(max_examples=count, suppress_health_check=[HealthCheck.too_slow])


def expected_run(model, targets):
    try:
        run = project(model, targets)
    except Unstated as reason:
        event(f"left out: {reason}")
        reject()
    for feature in features(model, targets, run):
        event(feature)
    return run


def agree(what, quant, expected, years, dims=CELL_DIMS):
    values = quant.sel(year=years).xr.transpose(*dims, ...).values
    expected = np.asarray(expected, float)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(
        values.reshape(expected.shape), expected, rtol=1e-8, atol=1e-10, err_msg=what
    )


def check_fleet(run, fleet):
    years = list(run.missed)
    effort = translate.effort_array(run.model, fleet.name, [run.effort[year] for year in years])
    agree(f"effort of {fleet.name}", fleet.effort, effort, years, ("year", "season", "area"))
    for name, catch in fleet.catches.items():
        population = run.model.populations[name]
        f = [run.histories[name][year].f[fleet.name] for year in years]
        agree(f"F of {fleet.name}", fleet.harvest(name), translate.as_array(population, f), years)
        check_catches(run, name, catch, fleet.name)
        if population.gears[years[0]][fleet.name].survival:
            released = [run.histories[name][year].released[fleet.name] for year in years]
            agree("released", catch.released_n, translate.as_array(population, released), years)


def check_stock(run, stock):
    years, population = list(run.missed), run.model.populations[stock.name]
    outcomes = [run.histories[stock.name][year] for year in years]
    f = translate.as_array(population, [outcome.total_f for outcome in outcomes])
    numbers = translate.as_array(population, [outcome.numbers for outcome in outcomes])
    agree(f"F on {stock.name}", stock.harvest, f, years)
    agree(f"numbers of {stock.name}", stock.stock_n, numbers, years)
    check_catches(run, stock.name, stock)


def check_catches(run, name, caught, fleet=None):
    """`caught` is one fleet's Catch, or a Stock with the catches of all."""
    years, population = list(run.missed), run.model.populations[name]
    outcomes = [run.histories[name][year] for year in years]
    fleets = [fleet] if fleet else list(outcomes[0].f)
    landed = sum(translate.as_array(population, [o.landed[g] for o in outcomes]) for g in fleets)
    discarded = sum(
        translate.as_array(population, [o.discarded[g] for o in outcomes]) for g in fleets
    )
    landings, discards = np.transpose(
        [
            landings_and_discards(population, Target("catch", year, fleet=fleet), year, outcome)
            for year, outcome in zip(years, outcomes, strict=True)
        ]
    )
    whose = f"of {name} by {fleet or 'all fleets'}"
    agree(f"numbers landed {whose}", caught.landings_n, landed, years)
    agree(f"numbers discarded {whose}", caught.discards_n, discarded, years)
    agree(f"numbers caught {whose}", caught.catch_n, landed + discarded, years)
    totals = {"landings": landings, "discards": discards, "catch": landings + discards}
    for quantity, expected in totals.items():
        total = getattr(caught, quantity)().sum("unit").sum("season").sum("area")
        agree(f"{quantity} {whose}", total, expected, years, ("year",))


def check_missed(run, flags):
    years = list(run.missed)
    assert [bool(flags.sel(year=year).item()) for year in years] == list(run.missed.values())
