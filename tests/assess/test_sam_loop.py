"""SAM in the loop, and its kernels in other processes."""

import os
import subprocess
import sys

import numpy as np
from helpers import close, step, warned
from sam_stocks import INDICES, STOCK

import flrpy as fl
from flrpy.assess.methods.sam.engine.kernels.jit import COMPILING

CURVE = fl.StockRecruit("geomean", a=float(STOCK.rec().median("year").item()))
SETTINGS = {"years": 4, "iters": 4, "seed": 1, "progress": False}
RULE = fl.FixedF(target=0.3)


def model(**settings):
    usual = {"deviances": fl.Lognormal(sd=0.3), "indices": INDICES, "catch_sd": 0.15}
    return fl.OperatingModel.from_stock(STOCK, CURVE, **usual | settings)


def procedure(estimator=None):
    return fl.Procedure(estimator=estimator or fl.SAM(), rule=RULE, advice=fl.TAC())


def test_any_split_of_the_work_gives_the_same_bits_and_a_store_resumes(tmp_path):
    whole = fl.evaluate(model(), procedure(), **SETTINGS)
    assert abs(whole.stock().fbar().sel(year=slice(2026, None)).values.mean() - 0.3) < 0.06
    split = fl.evaluate(model(), procedure(), workers=2, **SETTINGS)
    fl.evaluate(model(), procedure(), store=tmp_path, block=2, **SETTINGS)
    (tmp_path / "results.npz").unlink()
    first, *kept = sorted(tmp_path.glob("*.npz"))
    first.unlink()
    written = [file.stat().st_mtime_ns for file in kept]
    resumed = fl.evaluate(model(), procedure(), store=tmp_path, block=2, **SETTINGS)
    assert first.exists() and kept
    assert written == [file.stat().st_mtime_ns for file in kept]
    assert split.stock() == whole.stock()
    assert resumed.stock() == whole.stock()


def test_a_grid_and_trials_take_groups_of_ages(tmp_path):
    groups = {"estimator.f_groups": [[1, "2+"], [1, 2, "3+"]]}
    grid = fl.Grid(procedure(), groups | {"estimator.sd_groups": [{"survey": [1, "2+"]}]})
    settings = SETTINGS | {"years": 2, "iters": 1}
    fl.save(fl.evaluate(model(), grid, **settings), tmp_path / "results.nc")
    results = fl.load(tmp_path / "results.nc")
    cell = results.grid().sel(f_groups="[1, 2, '3+']")["procedure"].item()
    changes = {"estimator.f_groups": [1, 2, "3+"], "estimator.sd_groups.survey": [1, "2+"]}
    alone = fl.evaluate(model(), fl.trials(procedure(), {"it": changes})["it"], **settings)
    assert results.stock(procedure=cell).catch_n.equals(alone.stock().catch_n)


def test_a_fit_that_fails_costs_one_iteration_one_year():
    def spoil(stock, indices):
        lost = stock.years[-1] == 2025
        return stock.replace(m=stock.m.propagate(4).put(np.nan, iter=2)) if lost else stock, indices

    with warned("A step failed"):
        failed = fl.evaluate(model(observation=spoil), procedure(), **SETTINGS).failures()
    assert failed[["year", "iter"]].values.tolist() == [[2027, 2]]  # Data to 2025 advise on 2027.


def test_the_forecast_starts_from_the_numbers_of_a_survey_year_after_the_catch():
    fits = []

    def with_a_later_survey(stock, indices):
        index = indices["survey"].index
        longer = fl.Quant(np.nan, age=index.ages, year=range(index.years[0], index.years[-1] + 2))
        longer = longer.put(index.sel(iter=1), year=index.years)
        longer = longer.put(
            2 * index.sel(iter=1, year=index.years[-1]).sum("year"), year=longer.years[-1]
        )
        fits.append(
            fl.SAM().fit(stock, indices | {"survey": indices["survey"].replace(index=longer)})
        )
        return fits[-1]

    results = fl.evaluate(
        model(), procedure(with_a_later_survey), **SETTINGS | {"years": 2, "iters": 1}
    )
    fitted, last = fits[0].stock, STOCK.years[-1]
    assert fitted.years[-1] == last + 1
    past = fitted.sel(year=slice(None, last))
    recruits = np.exp(np.log(fitted.rec().values.ravel()[:-2]).mean())
    targets = [
        fl.Target("fbar", years=last + 1, value=fitted.fbar().sel(year=last + 1).item()),
        fl.Target("fbar", years=last + 2, value=0.3),
    ]
    # It has the mean selectivity of the years with catches, and the numbers that the survey gave.
    start = past.extend(last + 2)
    numbers = start.stock_n.put(fitted.stock_n.sel(year=last + 1), year=last + 1)
    sr = fl.StockRecruit("geomean", a=recruits)
    expected = start.replace(stock_n=numbers).project(targets, sr=sr)
    close(expected.stock_n.sel(year=last + 1), fitted.stock_n.sel(year=last + 1))
    assert np.isclose(
        step(results, "advice").values.flat[0], expected.catch().sel(year=last + 2).item()
    )


def python(code, **environment):
    paths = os.pathsep.join(sys.path)
    variables = os.environ | {"PYTHONPATH": paths} | environment
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, env=variables
    )


def test_numba_waits_for_a_fit_which_compiles_only_once():
    fl.SAM().fit(STOCK, INDICES)
    done = python(
        "import sys, flrpy as fl; from sam_stocks import STOCK, INDICES\n"
        "method = fl.SAM(); fl.VPA(terminal_f=0.4).fit(STOCK); print('numba' in sys.modules)\n"
        "method.fit(STOCK, INDICES); print('numba' in sys.modules)"
    )
    assert done.stdout.split() == ["False", "True"]
    assert COMPILING not in done.stderr


def test_a_read_only_install_caches_in_the_users_folder(tmp_path):
    """A file in the place of __pycache__ stops even the administrator writing there."""
    kernels = tmp_path / "install"
    kernels.mkdir()
    (kernels / "__pycache__").touch()
    (kernels / "doubling.py").write_text(
        "from flrpy.assess.methods.sam.engine.kernels.jit import kernel\n"
        "@kernel\ndef double(x):\n    return 2 * x\n"
    )
    code = (
        f"import sys; sys.path.append({str(kernels)!r}); import doubling as d; print(d.double(4))"
    )
    home = {name: str(tmp_path / "home") for name in ("HOME", "XDG_CACHE_HOME")}
    first, second = (python(code, **home, NUMBA_CACHE_DIR="") for _ in range(2))
    assert first.stdout.strip() == second.stdout.strip() == "8"
    assert COMPILING in first.stderr
    assert COMPILING not in second.stderr


def test_with_nowhere_to_cache_a_kernel_is_compiled_and_says_so(tmp_path):
    """Numba is given one place to look, and that is under a file."""
    (tmp_path / "file").touch()
    done = python(
        "import numpy as np; from flrpy.assess.methods.sam.engine.kernels import band\n"
        "rows = np.ones((1, 1)); band.solve_each(4 * rows, np.zeros(1, np.uint32), rows)\n"
        "print(rows.item())",
        NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"),
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator",
    )
    assert done.stdout.strip() == "0.25"
    assert done.stderr.count(COMPILING) == 1
