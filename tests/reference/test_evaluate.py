"""The loop against the reference simulator, under given deviances and advice that is fixed."""

from dataclasses import replace

from helpers import noted
from hypothesis import given

import flrpy as fl
from reference import compare, translate
from reference.models import models
from reference.plans import one_value, plans, shared_quotas


def procedure(model, targets, stock):
    def rule(view):
        return [
            translate.target(replace(target, stocks=None))
            for target in targets
            if target.year == view.year and target.stocks in (None, [stock])
        ]

    return fl.Procedure(
        rule=rule,
        stock=stock,
        management_lag=0,
        closures=translate.closures(model),
        size_limits=translate.size_limits(model),
    )


def check_loop(model, targets, **fields):
    run = compare.expected_run(model, targets)
    om = fl.OperatingModel(
        biols=translate.biols(model),
        fleets=translate.fleets(model),
        deviances=translate.deviances(model),
        average=model.average,
        max_f=model.max_f,
        **fields,
    )
    procedures = {"fixed": [procedure(model, targets, stock) for stock in model.populations]}
    results, _ = noted(
        fl.evaluate, om, procedures, years=len(run.missed), iters=1, seed=1, progress=False
    )
    for fleet in results.fleets().values():
        compare.check_fleet(run, fleet)
    for name in model.populations:
        compare.check_stock(run, results.stock(stock=name))
    assert set(results.failures()["year"]) == {year for year in run.missed if run.missed[year]}


@compare.examples(9)
@given(plans(models(populations=(1,)), one_value))
def test_advice_on_one_stock(plan):
    check_loop(*plan)


@compare.examples(8)
@given(plans(models(populations=(2,)), shared_quotas))
def test_quotas_that_share_effort(plan):
    check_loop(*plan)
