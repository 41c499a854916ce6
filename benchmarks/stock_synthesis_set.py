"""Tune a catch-rate rule on a swordfish set:  python benchmarks/stock_synthesis_set.py FOLDER OUT

FOLDER is one Stock Synthesis run of Indian Ocean swordfish. The set is made from it by factors, so
all its models share one past.
"""

import functools
import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import flrpy as fl

INDICES = ["UJPLL_NW", "UJPLL_NE", "UJPLL_SE", "UPOR_SW"]
LEVELS = {"steepness": {0.7: 1, 0.8: 2, 0.9: 1}, "sigma_r": [0.2, 0.4]}
PERIOD = (2029, 2033)
SIZE = {"years": 15, "iters": 50, "seed": 1, "keep": (), "progress": False}


def with_steepness(curve, steepness):
    """Rescaled, so that it gives the assessment's past the same geometric mean of recruits."""
    ssb0 = curve.params["ssb0"].item()

    def gap(scale):
        changed = curve.replace(steepness=steepness, ssb0=scale * ssb0)
        return np.log(changed.predict(curve.ssb).values / curve.predict(curve.ssb).values).mean()

    return curve.replace(steepness=steepness, ssb0=ssb0 * brentq(gap, 0.3, 3))


def make(assessed, steepness, sigma_r):
    biol = assessed.biols["stock"]
    om = assessed.replace(
        biols=biol.replace(recruitment=with_steepness(biol.recruitment, steepness)),
        deviances=assessed.deviances.replace(sd=sigma_r),
        surveys={name: assessed.surveys[name].replace(sd=0.2) for name in INDICES},
        bmsy=None,
        fmsy=None,
    )
    return om.replace(blim=0.1 * om.equilibrium(times=[0])["ssb"].item())


def score(outcome):
    return outcome.catch - 10_000 * (outcome.ssb < outcome.bmsy)


def done(stage, start):
    print(f"{stage}: {time.perf_counter() - start:.0f} s, {time.process_time():.0f} CPU s here")


def study(folder, out, workers):
    start = time.perf_counter()
    assessed = fl.read_ss3(folder)
    models = fl.ReferenceSet.crossed(functools.partial(make, assessed), LEVELS)
    poor = make(assessed, 0.8, 0.2).replace(deviances=0.8, role="robustness")
    models |= {"poor recruits": poor}
    done("read", start)

    rule = fl.IndexTarget(index=INDICES, catch=25_000, target=1, weight=0, reference=(2014, 2018))
    procedure = fl.Procedure(rule=rule, advice=[fl.ChangeLimit(down=0.15, up=0.15)], interval=3)
    settings = SIZE | {"workers": workers, "store": out / "store"}
    aim = {"statistic": "kobe_green", "goal": 0.6, "period": PERIOD, "tolerance": 0.01}
    tuning = fl.tune(
        models, procedure, parameter="rule.catch", between=(20_000, 32_000), **aim, **settings
    )
    print(tuning, tuning.tried, sep="\n")
    done("tuned", start)

    bolder = procedure.replace(rule=rule.replace(catch=round(1.15 * tuning.value, -2)))
    results = fl.evaluate(models, {"tuned": tuning.procedure, "bolder": bolder}, **settings)
    done("compared", start)
    print(results.means(period=PERIOD)[["catch", "kobe_green", "risk3"]])
    print(results.factor_effects("kobe_green", period=PERIOD).to_string())
    print(results.value_of_information(score, best="high").to_string())
    fl.write_report(results, out / "report.html")
    done("reported", start)


def usage(process):
    """Of a worker that is still alive, on Linux."""
    ticks = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    peak = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return f"{sum(map(int, ticks)) / 100:.0f} CPU s, peak {int(peak) / 1024:.0f} MB"


if __name__ == "__main__":
    folder, out = map(Path, sys.argv[1:3])
    out.mkdir(exist_ok=True)
    study(folder, out, workers=2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"main: {time.process_time():.0f} CPU s, peak {peak:.0f} MB")
    for worker in multiprocessing.active_children():
        print("worker:", usage(worker))
