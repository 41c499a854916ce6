"""Changing a setting deep inside a model or procedure, by a path like "rule.target"."""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

from flrpy.basics.checks import check_kind
from flrpy.basics.errors import FlrpyError, located, suggest, warn
from flrpy.model.records.pieces import name_of, parameters
from flrpy.model.records.priors import opened
from flrpy.model.records.record import amended
from flrpy.operating.operating_model import OperatingModel, unchangeable
from flrpy.operating.prior_model import PriorModel
from flrpy.operating.standing import Level, as_factors
from flrpy.quant.quant import Quant

T = TypeVar("T")
Key = str | int  # The name of a part, or its place in a list.
Parts = dict[Key, object]


def changed(whole: T, changes: Mapping[str, object]) -> T:
    """A copy with each path set. They are set together, so only the result must be valid.

    A step of a path is a field, a key, a function's keyword, or for a list the place from 1 or the
    name of the only piece of its type. A list of one piece may be passed through without a step.
    """
    parts, rebuild = _parts(whole)
    fixed = unchangeable(whole)
    direct: Parts = {}
    deeper: dict[Key, dict[str, object]] = {}
    for path, value in changes.items():
        check_kind("A parameter's name", path, str)
        key, rest = _step(whole, parts, path)
        if key in fixed and not changes.keys() & {"errors", "ended"}:
            raise FlrpyError(f"{key} {fixed[str(key)]}.")
        if rest:
            deeper.setdefault(key, {})[rest] = value
        else:
            direct[key] = value
    for key, inner in deeper.items():
        with located(str(key + 1 if isinstance(key, int) else key)):
            direct[key] = changed(direct.get(key, parts[key]), inner)
    return rebuild(direct)


def _parts(whole: object) -> tuple[Parts, Callable[..., Any]]:
    """What it holds, and a function that makes it again with some of that changed."""
    if inspect.isroutine(whole) or isinstance(whole, functools.partial):
        settings = list(parameters(whole).values())[1:]
        defaults: Parts = {setting.name: setting.default for setting in settings}
        return defaults, lambda new: functools.partial(whole, **new)
    return opened(whole)


def _step(whole: object, parts: Parts, path: str) -> tuple[Key, str]:
    """The part that a path leads into, and the rest of the path."""
    names = {str(key): key for key in parts}
    head, rest = _split(path, names)
    if isinstance(whole, list | tuple):
        types = [name_of(piece) for piece in whole]
        names = {name: i for i, name in enumerate(types) if types.count(name) == 1}
        names |= {str(i + 1): i for i in range(len(whole))}
        if len(whole) == 1 and head not in names and not head.isdecimal():
            return 0, path
    if isinstance(whole, dict) and not rest:  # Its owner checks a new key.
        if head not in names and difflib.get_close_matches(head, names, cutoff=0.7):
            warn(f"{head!r} is added, and replaces nothing. {suggest(head, names)}")
        return names.get(head, head), rest
    if head not in names:
        if not names:
            raise FlrpyError(
                f"It holds no piece with a {head!r} to change. Give a whole new value."
            )
        if isinstance(whole, list | tuple) and all(hasattr(piece, head) for piece in whole):
            raise FlrpyError(f"There are {len(whole)} in the list. Say which, like '1.{path}'.")
        raise FlrpyError(f"There is no {head!r} in {name_of(whole)}. {suggest(head, names)}")
    return names[head], rest


def _split(path: str, names: Iterable[str]) -> tuple[str, str]:
    """The first step and the rest. A name may hold dots itself, as the stock "sol.27.4" does."""
    matches = [name for name in names if f"{path}.".startswith(f"{name}.")]
    head = max(matches, key=len, default=path.partition(".")[0])
    return head, path[len(head) + 1 :]


def trials(base: T, changes: Mapping[str, Mapping[str, object]]) -> dict[str, T]:
    """An operating model or PriorModel as "base", and a changed copy for each named trial.

        trials(model, {"low M": {"life_history.m": 0.1}, "noisy": {"surveys.cpue.sd": 0.4}})

    To combine two trials, join their changes with `|`. Each setting that a trial changes is one of
    its `factors`. The level is the number or text, or else the name of the first trial to set it.
    """
    if not isinstance(changes, Mapping) or not all(
        isinstance(v, Mapping) for v in changes.values()
    ):
        raise FlrpyError('Trials are a dict of dicts: {"name": {"setting": value}}.')
    if "base" in changes:
        raise FlrpyError("'base' names the unchanged model. Give that trial another name.")
    models = {"base": base}
    for name, settings in changes.items():
        with located(f"Trial {name!r}"):
            models[name] = as_trial(changed(base, settings), name, changes)
    return models


def as_trial(model: T, name: str, changes: Mapping[str, Mapping[str, object]]) -> T:
    """A model with the factors that its trial changes, unless the trial names its own."""
    heads = {path: path.partition(".")[0] for path in changes[name]}
    if not isinstance(model, OperatingModel | PriorModel) or "factors" in heads.values():
        return model
    levels = {
        path: _level(path, value, changes)
        for path, value in changes[name].items()
        if heads[path] not in ("weight", "role")
    }
    return cast(T, amended(model, factors=model.factors | as_factors(levels)))


def _level(path: str, value: object, changes: Mapping[str, Mapping[str, object]]) -> Level:
    if isinstance(value, str | int | float):
        return value
    setting = {name: each[path] for name, each in changes.items() if path in each}
    return next(name for name, other in setting.items() if _is_alike(other, value))


def _is_alike(left: object, right: object) -> bool:
    if isinstance(left, Quant):
        return left is right or left.equals(right)
    try:
        return left is right or bool(left == right)
    except ValueError:  # They hold arrays, which have no one answer.
        return False
