"""ReferenceSet: operating models that are made only when they are wanted."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self

import pandas as pd

from flrpy.basics.checks import brief, check_choice, check_kind, check_number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.experiments.weighting import standing_of, with_standing
from flrpy.model.records.pieces import check_piece, noted
from flrpy.operating.operating_model import OperatingModel
from flrpy.operating.prior_model import PriorModel
from flrpy.operating.standing import Level, Standing
from flrpy.results.grids import value_label

Model = OperatingModel | PriorModel
Source = Model | Callable[[], Model]
Rows = Mapping[str, Mapping[str, Level | None]]  # By model, and then by column.
_USUAL = Standing(role="reference")


class ReferenceSet(Mapping[str, Model]):
    """Operating models by name, for `evaluate`, `tune` or a `Study`, which pool them by weight.

    Each of `models` is a model, or a function of no arguments that makes one. That is called
    whenever the model is asked for, and once in a run. With a `store`, a run then holds only one
    model and its results at a time.

    `table` has a row for each model, as a DataFrame or a dict of dicts by name. Its columns are
    "weight", "role" and any factors. What it leaves empty is as the model has it, and without any
    weights all count alike. `|` joins a set to another, or to a dict of models.
    """

    def __init__(
        self, models: Mapping[str, Source], *, table: pd.DataFrame | Rows | None = None
    ) -> None:
        if isinstance(models, ReferenceSet):
            table = models._rows if table is None else table
            models = models._sources
        if not isinstance(models, Mapping) or not models:
            raise FlrpyError(f"models must be a dict of models or functions, not {brief(models)}.")
        for name, source in models.items():
            check_kind("A model's name", name, str)
            if not isinstance(source, OperatingModel | PriorModel):
                check_piece(f"models[{name!r}], unless it is a model,", source, "f()", 0)
        self._sources: dict[str, Source] = dict(models)
        self._rows: Rows = {name: {} for name in models} if table is None else as_rows(table)
        for name in self._rows:
            check_choice("A model in the table", name, models)
        if lacking := [name for name in models if name not in self._rows]:
            raise FlrpyError(f"The table has no row for {listing(lacking)}. Add one for each.")
        self._standings = {name: _standing(name, self._rows[name]) for name in models}

    @classmethod
    def crossed(
        cls,
        make: Callable[..., Model],
        levels: Mapping[str, Sequence[Level] | Mapping[Level, float]],
    ) -> Self:
        """A model for each combination of `levels`, which `make` is given by their factors' names.

        A factor has a list of levels, or a dict of their weights. A model's weight is the product.
        """
        check_kind("levels", levels, Mapping)
        for factor, given in levels.items():
            is_list = isinstance(given, list | tuple | range | Mapping)
            if not is_list or not given or len(set(given)) < len(given):
                raise FlrpyError(f"The factor {factor!r} needs a list of different levels.")
        weights = {k: given for k, given in levels.items() if isinstance(given, Mapping)}
        models, rows = {}, {}
        for combination in itertools.product(*levels.values()):
            row = dict(zip(levels, combination, strict=True))
            name = ", ".join(f"{factor}={value_label(level)}" for factor, level in row.items())
            models[name] = functools.partial(make, **row)
            rows[name] = row | weight_by_levels(row, weights)
        return cls(models, table=rows)

    def table(self) -> pd.DataFrame:
        """Each model's weight, role and factors, as far as they are known without making it."""
        rows = {}
        for name, source in self._sources.items():
            standing = self._standing_over(name, source)
            weight = None if standing.role == "robustness" else standing.weight
            rows[name] = {"weight": weight, "role": standing.role, **standing.factors}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("om")

    def _standing_over(self, name: str, source: Source) -> Standing:
        own = standing_of(source) if isinstance(source, OperatingModel | PriorModel) else _USUAL
        return self._standings[name].over(own.over(_USUAL))

    def __getitem__(self, name: str) -> Model:
        source = self._sources[name]
        with noted(f"Making the operating model {name!r}"), located(f"Operating model {name!r}"):
            model = source if isinstance(source, OperatingModel | PriorModel) else source()
            if not isinstance(model, OperatingModel | PriorModel):
                raise FlrpyError(f"Its function must give an OperatingModel, not {brief(model)}.")
        return with_standing(model, self._standing_over(name, model))

    def __contains__(self, name: object) -> bool:
        return name in self._sources

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __or__(self, other: Mapping[str, Source]) -> "ReferenceSet":
        added = ReferenceSet(other)
        if both := [name for name in added if name in self]:
            raise FlrpyError(f"Both have a model called {listing(both)}. Rename one.")
        return ReferenceSet(self._sources | added._sources, table={**self._rows, **added._rows})

    def __ror__(self, other: Mapping[str, Source]) -> "ReferenceSet":
        return ReferenceSet(other) | self

    def __repr__(self) -> str:
        return f"ReferenceSet of {len(self)} operating models\n{self.table()}"


def as_rows(table: pd.DataFrame | Rows) -> dict[str, dict[str, Level | None]]:
    """Without their empty cells."""
    if isinstance(table, pd.DataFrame):
        if not table.index.is_unique or not table.columns.is_unique:
            raise FlrpyError("The table repeats a model or a column. Keep one of each.")
        table = table.to_dict("index")
    if not isinstance(table, Mapping) or not all(isinstance(v, Mapping) for v in table.values()):
        raise FlrpyError(f"table must be a DataFrame or a dict of dicts, not {brief(table)}.")
    return {
        name: {column: cell for column, cell in row.items() if pd.isna(cell) is not True}
        for name, row in table.items()
    }


def weight_by_levels(
    row: Mapping[str, Level | None], weights: Mapping[str, Mapping[Level, float]]
) -> dict[str, Level]:
    """The cell for a model's weight, if any factors weigh their levels."""
    parts = []
    for factor, by_level in weights.items():
        check_choice("A factor in weights", factor, row)
        check_kind(f"The weights of {factor!r}", by_level, Mapping)
        if (level := row[factor]) is None or level not in by_level:
            raise FlrpyError(f"The level {level!r} of {factor!r} has no weight. Give it one.")
        check_number(f"The weight of {factor} = {level}", by_level[level], least=0)
        parts.append(by_level[level])
    return {"weight": math.prod(parts)} if parts else {}


def _standing(name: str, row: Mapping[str, Any]) -> Standing:
    factors = {column: cell for column, cell in row.items() if column not in ("weight", "role")}
    with located(f"The table's row for {name!r}"):
        for column in factors:  # As a factor, it would leave every model with the same weight.
            if str(column).strip().lower() in ("weight", "weights", "role", "roles"):
                raise FlrpyError(f'Call the column {column!r} just "weight" or "role".')
        return Standing(weight=row.get("weight"), role=row.get("role"), factors=factors)
