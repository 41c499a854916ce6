"""Peak memory and time for a set of models:  python benchmarks/reference_set.py 100 [--dict]"""

import resource
import sys
import tempfile
import time

import flrpy as fl

ITERS = 100
SOLE = fl.datasets.stock("sole")
CURVE = fl.StockRecruit.fit(SOLE, "segreg")


def make(number):
    """Each iteration has a past of its own, as after conditioning."""
    past = SOLE.replace(m=SOLE.m.lognormal(sd=0.05, iters=ITERS, seed=number))
    return fl.OperatingModel.from_stock(past, CURVE)


def report(stage):
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{stage}: peak {peak:.0f} MB, {time.process_time():.1f} CPU s in this process")


if __name__ == "__main__":
    models = fl.ReferenceSet.crossed(make, {"number": range(int(sys.argv[1]))})
    with tempfile.TemporaryDirectory() as store:
        results = fl.evaluate(
            dict(models) if "--dict" in sys.argv else models,
            fl.Procedure(rule=fl.FixedF(target=0.3)),
            years=15,
            workers=2,
            store=store,
            progress=False,
        )
        report("run")
        results.summary()
        report("summary")
