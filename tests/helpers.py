import functools
import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import flrpy as fl

DATA = Path(__file__).parent / "data"


class Case:
    """A simulated stock with its surveys, and FLR's answers for it."""

    def __init__(self, answers, stock, indices):
        self.answers, self.stock, self.indices = answers, stock, indices
        self.first = stock.years[-1] + 1
        spec = answers["loop"]["sr"]
        self.sr = fl.StockRecruit(spec["model"], a=spec["a"], b=spec["b"])

    @classmethod
    @functools.cache
    def named(cls, name):
        answers = json.loads((DATA / "cases" / f"{name}.json").read_text())
        labels = {"year": answers["years"], "age": answers["ages"]}
        slots = {k: fl.Quant(v, **labels) for k, v in answers["inputs"]["stock"].items()}
        indices = {
            k: fl.Index(
                name=k,
                index=fl.Quant(i["index"], year=i["years"], age=i["ages"]),
                timing=i["timing"],
            )
            for k, i in answers["inputs"]["indices"].items()
        }
        return cls(answers, fl.Stock(name=name, fbar_ages=answers["fbar_ages"], **slots), indices)

    def deviances(self, values):
        iters, years = np.shape(values)
        return fl.Quant(values, iter=range(1, iters + 1), year=self.future(years))

    def future(self, years):
        return range(self.first, self.first + years)

    def om(self, **settings):
        settings.setdefault("deviances", fl.Lognormal(sd=0.4))
        return fl.OperatingModel.from_stock(self.stock, self.sr, **settings)


def use_blas_threads(count):
    import scipy.linalg  # noqa: F401  It has a BLAS of its own.
    import threadpoolctl

    threadpoolctl.threadpool_limits(count, "blas")
    # threadpoolctl ignores all other threads until this one has left a `with` block.
    with threadpoolctl.threadpool_limits(count, "blas"):
        pass


def table(quant, years=None):
    """Values as [iter,] year [, age]."""
    data = (quant if years is None else quant.sel(year=years)).xr.squeeze()
    return data.transpose("iter", "year", "age", missing_dims="ignore").values


def close(got, want, rtol=1e-9, atol=0.0):
    got, want = np.squeeze(np.asarray(got, float)), np.squeeze(np.asarray(want, float))
    assert np.isfinite(got).all()
    np.testing.assert_allclose(got, want, rtol=rtol, atol=atol)


def refused(message):
    return pytest.raises(fl.FlrpyError, match=message)


def warned(message):
    return pytest.warns(fl.FlrpyWarning, match=message)


def run(om, procedures, **settings):
    return fl.evaluate(
        om, procedures, **({"years": 6, "iters": 4, "seed": 1, "progress": False} | settings)
    )


def step(results, name, procedure=None):
    """One step's values, as a (year, iter) table."""
    rows = results.decisions(procedure)
    rows = rows[(rows["step"] == name) & (rows["kind"] == "value")]
    return rows.pivot(index="year", columns="iter", values="value")


@functools.cache
def mixed_fishery():
    """Two stocks, two fleets and four seasons: biols, fleets, and FLasher's file on them."""
    saved = json.loads((DATA / "mixed_fishery.json").read_text())
    ages, frame = range(1, 6), {"year": 1, "season": range(1, 5)}
    stocks = saved["inputs"]["stocks"]
    biols = [
        fl.Biol(
            name=name,
            n=fl.Quant(s["n"], age=ages) * fl.Quant(1, **frame),
            m=s["m"],
            wt=fl.Quant(s["wt"], age=ages),
            mat=fl.Quant(s["mat"], age=ages),
            recruitment=fl.StockRecruit("bevholt", a=s["a"], b=s["b"]),
        )
        for name, s in stocks.items()
    ]
    fleets = [
        fl.Fleet(
            name=name,
            effort=fl.Quant(1, **frame),
            catches={
                stock: fl.Catch(
                    selectivity=fl.Quant(values, age=ages, year=1),
                    catch_wt=fl.Quant(stocks[stock]["wt"], age=ages),
                )
                for stock, values in selectivity.items()
            },
        )
        for name, selectivity in saved["inputs"]["selectivity"].items()
    ]
    return biols, fleets, saved


def noted(function, *args, **settings):
    """A function's result, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", fl.FlrpyWarning)
        found = function(*args, **settings)
    return found, "\n".join(str(one.message) for one in seen if one.category is fl.FlrpyWarning)


def life(**changes):
    usual = {
        "ages": (0, 8),
        "growth": fl.VonBertalanffy(linf=50, k=0.25, t0=-0.5),
        "weight": fl.LengthWeight(a=0.01),
        "maturity": fl.Logistic(at50=2),
        "selectivity": [0, 0.3, 0.7, 1, 1, 1, 1, 1, 1],
        "m": 0.3,
        "steepness": 0.7,
    }
    return fl.LifeHistory(**usual | changes)


CATCH = fl.Quant([200, 400, 700, 900, 900, 800, 600, 500], year=range(2001, 2009))


def priors(**changes):
    usual = {"life_history": life(), "catch": CATCH, "depletion": 0.4, "deviances": 1}
    return fl.PriorModel(**usual | changes)


def quota(rule, *advice, **settings):
    """A procedure whose advice applies at once."""
    return fl.Procedure(rule=rule, advice=advice, **{"management_lag": 0} | settings)
