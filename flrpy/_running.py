"""The options with which commands spread their work, and carry on after they were stopped."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click

import flrpy as fl

UNFINISHED = ".flrpy-unfinished"
NAMES = ("workers", "scheduler", "store", "block", "restart")
_OPTIONS = (
    click.option("--workers", type=int, help="Use this many cores, or -1 for all."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option(
        "--store",
        type=click.Path(file_okay=False, path_type=Path),
        help="Keep the finished blocks in this folder, even once the run is complete.",
    ),
    click.option("--block", type=int, help="Run at most this many iterations at once."),
    click.option("--restart", is_flag=True, help="Discard what an unfinished run left in --out."),
)


def options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@contextmanager
def means(
    out: Path,
    workers: int | None,
    scheduler: str | None,
    store: Path | None,
    block: int | None,
    restart: bool,
) -> Iterator[dict[str, Any]]:
    """The `workers`, `executor`, `store` and `block`. The usual store goes once all is done."""
    if restart and store is not None:
        raise fl.FlrpyError("--restart never deletes your own --store. Name another, or delete it.")
    own = out / UNFINISHED
    if restart and own.exists():
        shutil.rmtree(own)
    folder = store or own
    if any(folder.rglob("*.npz")):
        click.echo(f"Carrying on from the blocks in {folder}.", err=True)
    try:
        with ExitStack() as stack:
            client = None if scheduler is None else stack.enter_context(_client(scheduler))
            yield {"workers": workers, "executor": client, "store": folder, "block": block}
    except BaseException as error:
        if not any(folder.rglob("*.npz")):
            shutil.rmtree(own, ignore_errors=True)
        elif isinstance(error, KeyboardInterrupt):
            click.echo("\nThe same command will carry on from the blocks that are done.", err=True)
        elif store is None:
            error.add_note("The same command carries on from what is done. --restart discards it.")
        raise
    if store is None:
        shutil.rmtree(own, ignore_errors=True)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise fl.FlrpyError(
            '--scheduler needs Dask. Install it:  pip install "flrpy[dask]"'
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise fl.FlrpyError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    if not client.nthreads():
        click.echo("The cluster has no workers yet. Waiting for some...", err=True)
    return client
