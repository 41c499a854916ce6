"""CPU time and memory of stochastic reference points, at the size of an ICES benchmark.

python benchmarks/eqsim.py [--profile]

EqSim takes about 28 s for one run of 41 values of F, with 500 draws and 100 years. `eqsim` makes
three such runs: with no rule, under the rule, and for Flim.
"""

import cProfile
import pstats
import resource
import sys
import time
import warnings

import numpy as np

import flrpy as fl

RUNS = 3


def main() -> None:
    warnings.simplefilter("ignore", fl.FlrpyWarning)
    stock = fl.datasets.stock("plaice")
    blim = stock.ssb().min("year").item()

    def scan(curves: fl.StockRecruit, years: int) -> fl.Scan:
        f = np.linspace(0, 0.8, 41)
        return fl.eqsim(stock, curves, blim=blim, btrigger=1.4 * blim, f=f, years=years, seed=1)

    scan(fl.StockRecruit.ensemble(stock, iters=4, seed=1), 2)  # So that imports are not timed.
    start = time.process_time()
    curves = fl.StockRecruit.ensemble(stock, iters=500, seed=1)
    print(f"An ensemble of 500: {time.process_time() - start:.2f} s")
    start = time.process_time()
    scan(curves, 100)
    spent = time.process_time() - start
    print(f"eqsim, {len(stock.ages)} ages: {spent:.1f} s, or {spent / RUNS:.2f} s for each run")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    if "--profile" in sys.argv:
        with cProfile.Profile() as profile:
            scan(curves, 100)
        pstats.Stats(profile).sort_stats("tottime").print_stats(25)


if __name__ == "__main__":
    main()
