"""The `flrpy` command."""

from pathlib import Path
from typing import Unpack

import click

import flrpy as fl
from flrpy import studies
from flrpy.cli import conversion, running
from flrpy.cli.advise import advise
from flrpy.cli.eqsim import eqsim
from flrpy.cli.finding import find
from flrpy.cli.messages import plain_messages
from flrpy.cli.settings import setting

_OUT = click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the results.",
)

_FBAR = click.option("--fbar", nargs=2, type=int, help="The first and last ages of Fbar.")


@click.group()
@click.version_option(fl.__version__, prog_name="flrpy")
def main() -> None:
    """Management strategy evaluation for fisheries. Try:  flrpy run sole --out out"""


@main.command()
@click.argument("study")
@_OUT
@click.option("--iters", type=click.IntRange(min=1), help="Use this many iterations instead.")
@click.option("--seed", type=click.IntRange(min=0), help="Use this seed instead.")
@running.options
def run(
    study: str, out: Path, iters: int | None, seed: int | None, **options: Unpack[running.Options]
) -> None:
    """Run STUDY: a TOML file, or the name of a bundled study (sole).

    Prints the main table, and writes results.nc, performance.csv and report.html. Those of an
    earlier run are replaced only when all three new ones are ready. If it is stopped, the same
    command carries on.
    """
    with plain_messages():
        changes = {
            name: value for name, value in (("iters", iters), ("seed", seed)) if value is not None
        }
        path = find(study, studies.bundled())
        plan = fl.read_study(path).replace(**changes)
        files = ("results.nc", "performance.csv", "report.html")
        with running.resumable(out, files, **options) as (means, folder):
            try:
                results = plan.run(**means)
            except fl.FlrpyError as error:
                error.args = (f"{path}: {error}",)
                raise
            table = plan.performance(results)
            tested = isinstance(results, fl.SimulationTest)
            click.echo(results.summary().round(3).to_string() if tested else results.summary(table))
            fl.save(results, folder / "results.nc")
            fl.write_csv(table, folder / "performance.csv")
            about = {"title": plan.title, "description": plan.description}
            fl.write_report(results, folder / "report.html", performance=table, **about)
    click.echo(f"\nOpen {out / 'report.html'}. Beside it are performance.csv and results.nc.")


@main.command()
@click.argument("name", type=click.Choice(studies.PAPERS))
@_OUT
@click.option("--iters", type=click.IntRange(min=1), help="Use this many, and not the paper's.")
@click.option("--seed", type=click.IntRange(min=0), default=1, help="The seed, if not 1.")
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder of real inputs, for a study that otherwise uses stand-ins.",
)
@click.option(
    "--sensitivity", is_flag=True, help="Add the paper's sensitivity runs, which are slow."
)
@running.options
def reproduce(
    name: str,
    out: Path,
    iters: int | None,
    seed: int,
    data: Path | None,
    sensitivity: bool,
    **options: Unpack[running.Options],
) -> None:
    """Repeat a published study, and set its figures beside the paper's.

    Writes comparison.csv (key, published, reproduced) and report.html.
    """
    with plain_messages():
        study = studies.paper(name, iters=iters, seed=seed, data=data, sensitivity=sensitivity)
        files = ("comparison.csv", "report.html")
        with running.resumable(out, files, **options) as (means, folder):
            click.echo(f"Running {name}...", err=True)
            repeated = study(means)
            fl.write_csv(
                repeated.comparison[["published", "reproduced"]], folder / "comparison.csv"
            )
            about = {"title": repeated.title, "description": repeated.description}
            fl.write_report(repeated.page(), folder / "report.html", **about)
    click.echo(f"{repeated.verdict()}\nOpen {out / 'report.html'}. Beside it is comparison.csv.")


@main.command()
@click.argument("stock")
@click.argument("indices", nargs=-1)
@_OUT
@click.option(
    "--method",
    help="An assessment method by name, like XSA or SAM. The default is a SAM folder's or "
    "saved fit's own model, or else SCA.",
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="A setting of the method, like plateau_age=6. It may be repeated.",
)
@click.option("--peels", type=click.IntRange(min=1), help="Years to peel off, if not 5.")
@_FBAR
def assess(
    stock: str,
    indices: tuple[str, ...],
    out: Path,
    method: str | None,
    settings: tuple[str, ...],
    peels: int | None,
    fbar: tuple[int, int] | None,
) -> None:
    """Fit a stock, and run every diagnostic on the fit.

    STOCK is a stock's file, followed by the files of its INDICES. Or it is a TOML file that names
    those and the method, or the name of a bundled example (sole). Writes fit.nc, summary.csv and
    report.html. The exit code is 1 if the fit fails to converge.
    """
    with plain_messages():
        if settings and method is None:
            raise fl.FlrpyError("--set needs --method, to say what the settings are for.")
        chosen = {"type": method, **dict(map(setting, settings))} if method else method
        plan = fl.read_assessment(
            find(stock, studies.assessments()), *indices, method=chosen, fbar_ages=fbar
        )
        plan = plan if peels is None else plan.replace(peels=peels)
        files = ("fit.nc", "summary.csv", "report.html")
        with running.holding(out), running.staged(out, files) as folder:
            fit = plan.fit
            table = fit.stock.summary().drop(columns="rec" if len(fit.stock.ages) == 1 else [])
            click.echo(f"{fit}\n\n{table.tail().to_string(float_format=_rounded)}")
            fl.save(fit, folder / "fit.nc")
            fl.write_csv(table, folder / "summary.csv")
            fl.write_report(plan, folder / "report.html")
    click.echo(f"\nOpen {out / 'report.html'}. Beside it are summary.csv and fit.nc.")
    if fit.converged.item() != 1:
        raise click.ClickException("The fit has not converged. Do not use its estimates.")


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


@main.command()
@click.argument("sources", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.argument("target", type=click.Path(path_type=Path))
@click.option("--name", help="Take only the object or list with this name.")
@_FBAR
@click.option("--sheet", help="Read only this sheet of a workbook.")
@click.option("--encoding", help="The code page of text files, like cp1250.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark of text files.")
@click.option("--force", is_flag=True, help="Replace TARGET if it exists.")
def convert(
    sources: tuple[Path, ...],
    target: Path,
    name: str | None,
    fbar: tuple[int, int] | None,
    force: bool,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
) -> None:
    """Read SOURCES in any format, and write them as TARGET.

    TARGET's ending gives its format: .rds for FLR, .csv for a long table, .nc for flrpy, or none
    for a folder of Lowestoft files.
    """
    with plain_messages():
        write = conversion.writer_for(target, force=force)
        contents = [
            fl.read(source, fbar_ages=fbar, sheet=sheet, encoding=encoding, decimal=decimal)
            for source in sources
        ]
        written = write(conversion.chosen(contents, name), target)
    click.echo(f"Wrote {written} to {target}.")


@main.command()
@click.argument("file", default="study.toml", type=click.Path(dir_okay=False, path_type=Path))
def new(file: Path) -> None:
    """Write a commented starter study to FILE (study.toml)."""
    with plain_messages():
        try:
            with file.open("xb") as starter:
                starter.write(studies.STARTER.read_bytes())
        except FileExistsError:
            raise fl.FlrpyError(f"{file} exists already. Choose another name.") from None
    click.echo(f"Wrote {file}. Edit it, and then:  flrpy run {file} --out out")


main.add_command(advise)
main.add_command(eqsim)
