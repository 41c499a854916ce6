"""The command `flrpy advise`."""

from pathlib import Path

import click

import flrpy as fl
from flrpy import studies
from flrpy.cli import running
from flrpy.cli.finding import find
from flrpy.cli.messages import plain_messages

_FILE = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("study")
@click.option("--procedure", help="Which of the study's procedures, if it has several.")
@click.option("--om", help="The operating model whose data to use, if it has several.")
@click.option("--stock", type=_FILE, help="A file with newer data than the study's.")
@click.option("--indices", type=_FILE, multiple=True, help="Newer indices. It may be repeated.")
@click.option("--previous", type=float, help="The quota in force before this advice.")
@click.option("--allowed", type=float, help="That quota after banking and borrowing.")
@click.option("--memory", type=_FILE, help="The advice.nc of the last advice.")
@click.option(
    "--remember",
    multiple=True,
    metavar="NAME=NUMBER",
    help="In place of --memory, what a piece remembers. It may be repeated.",
)
@click.option("--year", type=int, help="The year in which it is made, if not after the last data.")
@click.option("--first-year", type=int, help="The year of the first advice, if there is no memory.")
@click.option("--fall-back", is_flag=True, help="If a step fails, give the fallback's advice.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder for advice.nc and steps.csv.",
)
def advise(
    study: str,
    procedure: str | None,
    om: str | None,
    stock: Path | None,
    indices: tuple[Path, ...],
    previous: float | None,
    allowed: float | None,
    memory: Path | None,
    remember: tuple[str, ...],
    year: int | None,
    first_year: int | None,
    fall_back: bool,
    out: Path | None,
) -> None:
    """Give this year's advice by a procedure of STUDY, and show what each step did.

    It uses the study's own data, unless newer are given. With --out it writes steps.csv, and
    advice.nc to give as next year's --memory.
    """
    with plain_messages():
        if memory and remember:
            raise fl.FlrpyError("--remember takes the place of --memory. Give one of them.")
        if memory and out and memory.resolve() == (out / "advice.nc").resolve():
            raise fl.FlrpyError("This would write over the last advice. Choose another --out.")
        advice = fl.read_study(find(study, studies.bundled())).advise(
            procedure,
            om=om,
            stock=stock,
            indices=indices or None,
            previous=previous,
            allowed=allowed,
            memory=fl.load(memory) if memory else dict(map(_remembered, remember)) or None,
            year=year,
            first_year=first_year,
            fall_back=fall_back,
        )
        click.echo(advice)
        if out is None:
            return
        with running.holding(out), running.staged(out, ("advice.nc", "steps.csv")) as folder:
            fl.save(advice, folder / "advice.nc")
            fl.write_csv(advice.table(), folder / "steps.csv")
    click.echo(f"\nWrote steps.csv and advice.nc in {out}. Give that as next year's --memory.")


def _remembered(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise fl.FlrpyError(
            f"--remember takes NAME=NUMBER, like banked_catch=2950, not {text!r}."
        ) from None
