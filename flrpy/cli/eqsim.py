"""The command `flrpy eqsim`."""

from pathlib import Path
from typing import Any

import click

import flrpy as fl
from flrpy.cli import conversion, running
from flrpy.cli.messages import plain_messages
from flrpy.cli.settings import setting

_SCAN = ("f", "years", "last", "workers")
_FUTURE = ("biology_years", "selectivity_years", "constant")
_SETTINGS = (*_SCAN, *_FUTURE, "f_sd", "f_rho", "ssb_sd")


@click.command()
@click.argument("stock", type=click.Path(exists=True, path_type=Path))
@click.option("--blim", type=float, required=True, help="The SSB that risk is measured against.")
@click.option("--btrigger", type=float, help="The SSB under which the advice rule lowers F.")
@click.option(
    "--model",
    "models",
    multiple=True,
    default=("ricker", "segreg", "bevholt"),
    help="A recruitment curve, if not ricker, segreg and bevholt. It may be repeated.",
)
@click.option("--recruit-years", nargs=2, type=int, help="The first and last years to fit them to.")
@click.option("--iters", type=click.IntRange(min=1), default=500, help="Iterations, if not 500.")
@click.option("--seed", type=click.IntRange(min=0), default=1, help="The seed, if not 1.")
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help=f"One of {', '.join(_SETTINGS)}. It may be repeated.",
)
@click.option("--name", help="Which stock, if the file has several.")
@click.option("--fbar", nargs=2, type=int, help="The first and last ages of Fbar.")
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results.",
)
def eqsim(
    stock: Path,
    blim: float,
    btrigger: float | None,
    models: tuple[str, ...],
    recruit_years: tuple[int, int] | None,
    iters: int,
    seed: int,
    settings: tuple[str, ...],
    name: str | None,
    fbar: tuple[int, int] | None,
    out: Path,
) -> None:
    """Find stochastic reference points for STOCK: an assessed stock's file, or a fit.nc.

    Prints the points, and writes points.csv, scan.nc and scan.png.
    """
    with plain_messages():
        given: dict[str, Any] = dict(setting(text, "f_sd=0.25") for text in settings)
        if unknown := [key for key in given if key not in _SETTINGS]:
            raise fl.FlrpyError(f"--set cannot set {unknown[0]!r}. Use: {', '.join(_SETTINGS)}.")
        assessed = _assessed(stock, name, fbar)
        years = range(recruit_years[0], recruit_years[1] + 1) if recruit_years else None
        files = ("points.csv", "scan.nc", "scan.png")
        with running.holding(out), running.staged(out, files) as folder:
            curves = fl.StockRecruit.ensemble(assessed, models, iters=iters, seed=seed, years=years)
            scan = fl.eqsim(assessed, curves, blim=blim, btrigger=btrigger, seed=seed, **given)
            click.echo(f"{curves}\n\n{scan}")
            fl.write_csv(scan.summary(), folder / "points.csv")
            fl.save(scan, folder / "scan.nc")
            scan.plot().savefig(folder / "scan.png", dpi=150)
    click.echo(f"\nOpen {out / 'scan.png'}. Beside it are points.csv and scan.nc.")


def _assessed(path: Path, name: str | None, fbar: tuple[int, int] | None) -> fl.Stock:
    objects = conversion.chosen([fl.read(path, fbar_ages=fbar)], name)
    held = [value.stock if isinstance(value, fl.Fit) else value for value in objects.values()]
    stocks = [value for value in held if isinstance(value, fl.Stock)]
    if len(stocks) != 1:
        raise fl.FlrpyError(
            f"{path} must hold one stock or fit, and has {len(stocks)} among: "
            f"{', '.join(objects)}. Choose with --name, or give another file."
        )
    fits = [value for value in objects.values() if isinstance(value, fl.Fit)]
    if any((fit.converged.values != 1).any() for fit in fits):
        raise fl.FlrpyError(f"The fit in {path} has not converged. Assess the stock again.")
    return stocks[0].replace(fbar_ages=fbar) if fbar else stocks[0]
