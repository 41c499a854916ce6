"""What `flrpy convert` takes from its sources, and how each format holds it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

import flrpy as fl

T = TypeVar("T")
Objects = dict[str, object]


def writer_for(target: Path, *, force: bool) -> Callable[[Objects, Path], str]:
    """A function that writes the objects, and says what it wrote."""
    writers = {".rds": _one_kind, ".csv": _one_kind, ".nc": _everything, "": _lowestoft}
    if (ending := "" if target.is_dir() else target.suffix.lower()) not in writers:
        raise fl.FlrpyError(f"{target} must end in .rds, .csv or .nc, or be a folder.")
    if not force and (any(target.iterdir()) if target.is_dir() else target.exists()):
        raise fl.FlrpyError(f"{target} exists already. Choose another name, or give --force.")
    return writers[ending]


def chosen(sources: list[Objects], name: str | None) -> Objects:
    """The objects by their own names, or by their whole paths where those would clash."""
    entries = [entry for source in sources for entry in _flattened(source, ())]
    if name is not None:
        if not any(name in path for path, _ in entries):
            names = ", ".join(dict.fromkeys(part for path, _ in entries for part in path))
            raise fl.FlrpyError(f"Nothing is called {name!r}. There are: {names}.")
        entries = [(path, value) for path, value in entries if name in path]
    by_name = {path[-1]: value for path, value in entries}
    by_path = {"/".join(path): value for path, value in entries}
    for named in (by_name, by_path):
        if len(named) == len(entries):
            return named
    raise fl.FlrpyError("Two sources hold objects of the same name. Convert them one at a time.")


def _flattened(value: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], object]]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _flattened(member, (*path, str(key)))
    else:
        yield path, value


def _of(objects: Objects, kind: type[T]) -> dict[str, T]:
    return {name: value for name, value in objects.items() if isinstance(value, kind)}


def _summary(written: Collection[str], objects: Objects) -> str:
    left = ", ".join(name for name in objects if name not in written)
    names = ", ".join(written)
    return f"{names} (but not {left}, which this format cannot hold)" if left else names


def _everything(objects: Objects, target: Path) -> str:
    fl.save(objects, target)
    return _summary(objects, objects)


def _as_stocks(objects: Objects) -> Objects:
    """Where there are only operating models, their populations, each with all its fleets."""
    models = _of(objects, fl.OperatingModel)
    if len(models) < len(objects):
        return objects
    return {f"{name}_{stock}": om.stock(stock) for name, om in models.items() for stock in om.biols}


def _one_kind(objects: Objects, target: Path) -> str:
    objects = _as_stocks(objects)
    groups: list[Mapping[str, fl.Stock | fl.Index | fl.Quant]] = [
        _of(objects, fl.Stock),
        _of(objects, fl.Index),
        _of(objects, fl.Quant),
    ]
    kinds = [group for group in groups if group]
    if len(kinds) != 1:
        raise fl.FlrpyError(
            f"A {target.suffix} file holds stocks, indices or quants, of one kind, and there are: "
            f"{', '.join(objects)}. Choose with --name: an object, or a list like 'indices'."
        )
    [chosen_group] = kinds
    [first, *others] = chosen_group.values()
    single = not others and not isinstance(first, fl.Index)
    write = fl.write_rds if target.suffix.lower() == ".rds" else fl.write_csv
    write(first if single else chosen_group, target)
    return _summary(chosen_group, objects)


def _lowestoft(objects: Objects, target: Path) -> str:
    stocks, indices = _of(objects, fl.Stock), _of(objects, fl.Index)
    if len(stocks) > 1 or not (stocks or indices):
        raise fl.FlrpyError(
            f"Lowestoft files hold one stock and its indices, and there are: {', '.join(objects)}. "
            "Choose with --name."
        )
    fl.write_lowestoft(next(iter(stocks.values()), None), target, indices=indices)
    return _summary(stocks | indices, objects)
