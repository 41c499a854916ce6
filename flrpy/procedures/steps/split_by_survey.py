"""SplitBySurvey: one quota shared among populations or areas."""

from collections.abc import Sequence
from itertools import combinations

import attrs

from flrpy.basics.checks import check_choice, kind
from flrpy.basics.errors import FlrpyError, listing
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.year import QUOTAS
from flrpy.model.index import index_total
from flrpy.model.records.future import fill_gaps
from flrpy.model.records.pieces import as_names, as_pieces
from flrpy.model.target import Target
from flrpy.observation.units import ManagementUnit
from flrpy.procedures.observed import Part, Unit
from flrpy.procedures.view import View
from flrpy.quant.axes import YEAR, axes_of
from flrpy.quant.quant import Quant, wrap


@attrs.frozen(kw_only=True)
class SplitBySurvey(Frozen):
    """Share a pooled quota among `parts`, in proportion to each one's latest value of an `index`.

    The parts are populations' names or ManagementUnits: by default, the unit's own populations
    (Johnson and Cox 2021, equation 13).
    """

    index: str = attrs.field(validator=kind(str))
    parts: tuple[Unit, ...] = attrs.field(default=(), converter=as_pieces)

    def __call__(self, target: Target, view: View) -> list[Target]:
        if target.quantity not in QUOTAS or target.relative or target.value is None:
            raise FlrpyError("SplitBySurvey shares out a quota. Put TAC() before it.")
        whole = view.part()
        parts = [view.part(unit) for unit in self.parts_wanted(whole.populations, whole.areas)]
        _check_make_up(parts, whole)
        _check_for_whole(target, whole)
        self._check_index(parts)
        latest = [self._latest(part) for part in parts]
        total = sum(latest[1:], latest[0])
        shares = [
            (index / total.where(total > 0)).where(total > 0, 1 / len(parts)) for index in latest
        ]
        return [
            target.replace(stock=part.populations, area=part.areas, value=target.value * share)
            for part, share in zip(parts, shares, strict=True)
        ]

    def parts_wanted(
        self, populations: tuple[str, ...], areas: tuple[int | str, ...] | None
    ) -> tuple[Unit, ...]:
        """The parts of a unit that has these populations and areas."""
        if self.parts or areas is None:
            return self.parts or populations
        return tuple(ManagementUnit(populations=name, areas=areas) for name in populations)

    def _check_index(self, parts: list[Part]) -> None:
        for place, part in enumerate(parts):
            check_choice(f"An index of {part.name!r}", self.index, part.indices)
            if part.indices[self.index].kind == "length":
                raise FlrpyError(f"{self.index!r} is of lengths, and says nothing of abundance.")
            twins = [other for other in parts[:place] if set(other.surveyed) & set(part.surveyed)]
            if twins and self.index not in part.by_area:
                raise FlrpyError(
                    f"The survey {self.index!r} goes whole to both {twins[0].name!r} and "
                    f"{part.name!r}, so it cannot tell them apart. Use a BiomassSurvey, "
                    "or an AgeSurvey with no stock."
                )

    def _latest(self, part: Part) -> Quant:
        """A part in which the survey found no fish gets no quota."""
        last = part.stock.years[-1]
        series = index_total(part.indices[self.index], part.stock, zeros=True, weighed_to=last)
        return wrap(fill_gaps(series.values, 1)[:, -1:], axes_of(series).without(YEAR))

    def __str__(self) -> str:
        return f"The quota is shared out as the survey {self.index} last found the fish"


def _areas(part: Part) -> Sequence[object]:
    return part.areas or part.all_areas


def _check_make_up(parts: list[Part], whole: Part) -> None:
    """Every fish of the whole must be in just one part."""
    for other, part in combinations(parts, 2):
        same_fish = set(part.populations) & set(other.populations)
        if (same_fish and set(_areas(part)) & set(_areas(other))) or part.name == other.name:
            raise FlrpyError(
                f"The parts {other.name!r} and {part.name!r} share some fish, or their name. "
                "Give each its own."
            )
    held = {name for part in parts for name in part.populations}
    if held != set(whole.populations):
        raise FlrpyError(
            f"The parts hold {listing(sorted(held))}, and must make up the procedure's own "
            f"unit: {listing(whole.populations)}."
        )
    for name in whole.populations:
        areas = [area for part in parts if name in part.populations for area in _areas(part)]
        if set(areas) != set(_areas(whole)):
            raise FlrpyError(
                f"The parts hold {name!r} in {listing(areas)}, and must make up the "
                f"procedure's own areas: {listing(_areas(whole))}."
            )


def _check_for_whole(target: Target, whole: Part) -> None:
    for named, wanted in ((target.stock, whole.populations), (target.area, _areas(whole))):
        if set(map(str, as_names(named) or wanted)) != set(map(str, wanted)):
            raise FlrpyError("SplitBySurvey shares out a quota for the whole unit, not for a part.")
