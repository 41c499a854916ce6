"""How settings name ages and years, and the groups of them that share a parameter."""

import functools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from flrpy.basics.checks import brief
from flrpy.basics.errors import FlrpyError, listing, suggest

# 3, "3-6", "3+", "all", or a list of those.
Span: TypeAlias = int | str | Sequence[int | str]
Groups: TypeAlias = Sequence[Span]
# Each series' own groups, or a list of parameters, each with the ages it has in any series.
GroupsBySeries: TypeAlias = Mapping[str, Groups] | Sequence[Mapping[str, Span]]
# A table with "years", and maybe "ages" and "series", or a list of tables that share a parameter.
Cells: TypeAlias = Mapping[str, Span] | Sequence[Mapping[str, Span]]

NONE = "none: "  # In front of ages that have no parameter at all.
_RANGE = re.compile(r"(\d{1,6})\s*(?:(\+)|-\s*(\d{1,6}))?", re.ASCII)


class Group(NamedTuple):
    """The ages of each series that share a parameter, or that have none."""

    spans: dict[str, Span]
    is_none: bool = False


Run: TypeAlias = tuple[float, float]  # The first and last. An open end is infinite.


def limits(span: object) -> Sequence[Run]:
    if type(span) is int:
        return ((span, span),)
    if isinstance(span, str):
        return _runs_in(span)
    if isinstance(span, list | tuple | range):
        return [run for part in span for run in limits(part)]
    raise _no_span(span)


@functools.lru_cache
def _runs_in(text: str) -> tuple[Run, ...]:
    if text == "all":
        return ((-math.inf, math.inf),)
    if "," in text:
        return tuple(limits([part.strip() for part in text.split(",")]))
    if match := _RANGE.fullmatch(text):
        first, last = int(match[1]), math.inf if match[2] else int(match[3] or match[1])
        if first <= last:
            return ((first, last),)
    raise _no_span(text)


def _no_span(given: object) -> FlrpyError:
    return FlrpyError(
        f"{brief(given)} names no ages or years. Write 3, '3-6', '3+', 'all', or a list of those."
    )


def within(span: object, labels: range) -> list[int]:
    """The places of the labels that it covers."""
    places: set[int] = set()
    for low, high in limits(span):
        first, stop = max(low, labels.start), min(high + 1, labels.stop)
        places.update(range(int(first) - labels.start, int(stop) - labels.start))
    return sorted(places)


def among(span: object, ages: range, owner: str) -> list[int]:
    """As `within`, but it may name no other age. An index without ages has one cell, 'all'."""
    if type(span) is int and span in ages:
        return [span - ages.start]
    for run in limits(span):
        for end in run:
            if math.isfinite(end) and end not in ages:
                if not ages:
                    raise FlrpyError(f"{owner} has no ages. Write 'all' in place of {brief(span)}.")
                raise FlrpyError(f"It names age {end}, and {owner} has {listing(ages, 20)}.")
    return within(span, ages or range(1))


def written(labels: Iterable[int]) -> int | str:
    """The shortest span for some ages or years: 3, '3-6', or '1, 3-6'."""
    runs: list[list[int]] = []
    for label in sorted(map(int, labels)):
        if runs and label == runs[-1][1] + 1:
            runs[-1][1] = label
        else:
            runs.append([label, label])
    text = ", ".join([str(low) if low == high else f"{low}-{high}" for low, high in runs])
    return int(text) if text.isdecimal() else text


def _group(spans: Mapping[str, Span]) -> Group:
    bare, marked = {}, 0
    for name, span in spans.items():
        if isinstance(span, str) and span.startswith(NONE):
            span, marked = span.removeprefix(NONE), marked + 1
        bare[name] = span
        limits(span)
    if 0 < marked < len(spans):
        raise FlrpyError(f"A group cannot mix {NONE!r} with ages that have a parameter.")
    return Group(bare, marked > 0)


def of_ages(given: object, series: str = "") -> list[Group]:
    """The groups of one series, or of the stock."""
    if not isinstance(given, list | tuple | range):
        raise FlrpyError(f"Give a list of groups of ages, like [1, 2, '3+'], not {brief(given)}.")
    return [_group({series: span}) for span in given]


def of_series(given: object, defaults: Mapping[str, Groups] | None = None) -> list[Group]:
    """In the order of their parameters. A series that is not named takes its default.

    Groups that are given by series are in the order of the `defaults`.
    """
    defaults = defaults or {}
    if isinstance(given, Mapping):
        by_series = {**defaults, **given}
        return [group for name, spans in by_series.items() for group in of_ages(spans, name)]
    if not isinstance(given, list | tuple) or not all(isinstance(part, Mapping) for part in given):
        raise FlrpyError(
            "Give the groups of each series, like {'IBTS': [1, '2+']}, or a list of groups that "
            f"may span series, like [{{'IBTS': 1}}, {{'IBTS': '2+', 'BTS': 'all'}}], not "
            f"{brief(given)}."
        )
    named = {name for spans in given for name in spans}
    rest = {name: spans for name, spans in defaults.items() if name not in named}
    return [*map(_group, given), *of_series(rest)]


def of_cells(given: object, required: Sequence[str]) -> list[list[Mapping[str, Span]]]:
    """For each parameter, its tables. Each has the `required` entries, and may have "ages"."""
    example = {name: {"years": "1993-1995", "series": "IBTS"}[name] for name in required}
    usage = f"Give a list of tables like {example | {'ages': '2+'}}."
    if not isinstance(given, list | tuple):
        raise FlrpyError(usage)
    groups = [list(group) if isinstance(group, list | tuple) else [group] for group in given]
    for table in (table for group in groups for table in group):
        if not isinstance(table, Mapping) or not set(required) <= table.keys():
            raise FlrpyError(usage)
        for name in table.keys() - {*required, "ages"}:
            raise FlrpyError(f"A table has no {name!r}. {suggest(name, [*required, 'ages'])}")
        limits([table["years"], table.get("ages", "all")])
    return groups
