"""Time flrpy on one thread:  python benchmarks/speed.py

docs/performance.md describes the workloads and holds the figures.
"""

import json
import os
import timeit
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import flrpy as fl  # noqa: E402

CASE = json.loads((Path(__file__).parents[1] / "tests/data/cases/simple.json").read_text())
LABELS = {"year": CASE["years"], "age": CASE["ages"]}
SLOTS = {name: fl.Quant(values, **LABELS) for name, values in CASE["inputs"]["stock"].items()}
STOCK = fl.Stock(fbar_ages=CASE["fbar_ages"], **SLOTS)
SR = fl.StockRecruit(**CASE["loop"]["sr"])


def deviances(years, iters):
    future = range(STOCK.years[-1] + 1, STOCK.years[-1] + 1 + years)
    return SR.deviances(fl.Lognormal(sd=0.5), years=future, iters=iters, seed=1)


def project():
    noise = deviances(30, 1000)
    target = fl.Target("catch", years=noise.years, value=30_000)
    return lambda: STOCK.project(target, sr=SR, deviances=noise).ssb()


def loop_perfect():
    om = fl.OperatingModel.from_stock(STOCK, SR, deviances=deviances(21, 250))
    rule = fl.HockeyStick(**CASE["loop"]["rule"])
    procedure = fl.Procedure(estimator=fl.Perfect(), rule=rule, advice=fl.TAC())
    return lambda: fl.evaluate(om, procedure, years=21, progress=False).stock().ssb()


if __name__ == "__main__":
    for workload in (project, loop_perfect):
        times = sorted(timeit.repeat(workload(), number=1, repeat=15))
        print(f"{workload.__name__}: best {times[0]:.4f} s, median {times[7]:.4f} s")
