"""`flrpy eqsim` gives what `fl.eqsim` does."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import close

import flrpy as fl
from flrpy.cli.commands import main

SOLE = fl.datasets.stock("sole")
SCAN = {"f": [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1], "years": 30, "biology_years": [2001, 2009]}


def command(tmp_path, held, *options):
    fl.save(held, tmp_path / "held.nc")
    files = [str(tmp_path / "held.nc"), "--out", str(tmp_path / "out")]
    return CliRunner().invoke(main, ["eqsim", *files, "--blim", "25000", *options])


@pytest.mark.filterwarnings("ignore::flrpy.FlrpyWarning")  # So small a scan is rough.
def test_the_command_obeys_each_option(tmp_path):
    options = "--btrigger 35000 --model ricker --model segreg --recruit-years 1970 2007 --fbar 3 6"
    settings = [f"--set={name}={value}" for name, value in SCAN.items()]
    done = command(
        tmp_path, fl.Fit(stock=SOLE), *options.split(), "--iters=20", "--seed=3", *settings
    )
    plt.close("all")
    assert done.exit_code == 0, done.output

    stock, years = SOLE.replace(fbar_ages=(3, 6)), range(1970, 2008)
    curves = fl.StockRecruit.ensemble(stock, ["ricker", "segreg"], iters=20, seed=3, years=years)
    scan = fl.eqsim(stock, curves, blim=25_000, btrigger=35_000, seed=3, **SCAN)
    assert fl.load(tmp_path / "out/scan.nc").curves.equals(scan.curves)
    table = pd.read_csv(tmp_path / "out/points.csv", index_col=0)
    close(table.loc["fmsy", "value"], scan.points["fmsy"])
    assert (tmp_path / "out/scan.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("held", "options", "words"),
    [
        (SOLE, ["--set", "Fcv=0.2"], "cannot set 'Fcv'"),
        ({"a": SOLE, "b": SOLE}, [], "Choose with --name"),
        (fl.Fit(stock=SOLE, converged=fl.Quant(0)), [], "has not converged"),
    ],
)
def test_bad_input_is_refused(tmp_path, held, options, words):
    done = command(tmp_path, held, *options)
    assert done.exit_code == 1 and words in done.output
