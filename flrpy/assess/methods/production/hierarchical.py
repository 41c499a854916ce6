"""HierarchicalProduction: several stocks in one fit, each borrowing strength from the others."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import attrs
import numpy as np

from flrpy.assess import plausibility
from flrpy.assess.data import GivenIndices
from flrpy.assess.fit import Fit
from flrpy.assess.fitting.iterations import only
from flrpy.assess.fitting.report import reported
from flrpy.assess.fitting.search import Start, batches, settled
from flrpy.assess.fitting.uncertainty import standard_errors
from flrpy.assess.method import caution, hushed
from flrpy.assess.methods.production.hierarchy import Hierarchy, shared_precision
from flrpy.assess.methods.production.method import SurplusProduction, as_priors, model_for, resumed
from flrpy.assess.methods.production.objective import ProductionModel
from flrpy.assess.outset import Foreseen, warn_of_unused_years
from flrpy.assess.settings import copied, for_each_series
from flrpy.basics.checks import brief, check_choice, check_kind, check_number, number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.basics.frozen import Frozen
from flrpy.model.records.pieces import as_names
from flrpy.model.records.record import amended, quants_in, same_fields
from flrpy.model.records.slots import iterations
from flrpy.model.stock import Stock
from flrpy.quant.quant import Quant, by_iteration
from flrpy.quant.units import product

_BATCH = 25  # Iterations fitted together, to stay in the processor's cache.
_CATCHABILITY = "catchability "


def _groups(given: Mapping[str, str | Sequence[str]] | None) -> dict[str, tuple[str, ...]] | None:
    if given is None:
        return None
    check_kind("groups", given, Mapping)
    return {str(name): as_names(stocks) or () for name, stocks in given.items()}


def _units_by_series(models: dict[str, ProductionModel]) -> dict[str, set[str]]:
    """The units of each index's catchability, in the stocks whose catches have units."""
    units: dict[str, set[str]] = {}
    for model in models.values():
        if catch := model.data.stock.catch_n.units:
            for name, index in model.data.indices.items():
                units.setdefault(name, set()).add(product(index.index.units, catch, -1) or "none")
    return units


@attrs.frozen(kw_only=True, eq=False)
class HierarchicalProduction(Frozen):
    """State-space production models whose productivity and catchability share priors.

    `model` is each stock's `SurplusProduction`: one for all, or a dict by name. Log `umsy` is
    normal, with `umsy_sd`, about the mean of the stock's group, and those means about one mean.
    `groups` lists the stocks of each species; without it there is one level. The log catchabilities
    of indices with the same name are tied likewise, by `catchability_sd`: one for all, or a dict
    by name. `None` unties either. `priors` are on the overall means, as (median, SD of the log),
    for "umsy" or "catchability NAME" (Johnson and Cox 2021).
    """

    joint: ClassVar[bool] = True

    model: SurplusProduction | Mapping[str, SurplusProduction] = attrs.field(
        factory=lambda: SurplusProduction(process_sd=None), converter=copied
    )
    groups: dict[str, tuple[str, ...]] | None = attrs.field(default=None, converter=_groups)
    umsy_sd: float | None = attrs.field(default=0.2, validator=number(above=0, optional=True))
    catchability_sd: float | Mapping[str, float] | None = attrs.field(
        default=None, converter=copied
    )
    priors: dict[str, tuple[float, float]] = attrs.field(factory=dict, converter=as_priors)
    tol: float = attrs.field(default=1e-9, validator=number(above=0))
    max_iter: int = attrs.field(default=200, validator=number(least=1, whole=True))

    def __attrs_post_init__(self) -> None:
        if (sds := self.catchability_sd) is not None:
            for sd in sds.values() if isinstance(sds, Mapping) else [sds]:
                check_number("HierarchicalProduction.catchability_sd", sd, above=0)
        for model in self.model.values() if isinstance(self.model, Mapping) else [self.model]:
            check_kind("HierarchicalProduction.model", model, SurplusProduction)
            if model.process_sd == 0:
                raise FlrpyError(
                    "HierarchicalProduction needs state-space models. Give each a process_sd "
                    "above 0, or None to estimate it."
                )

    def fit(
        self,
        stocks: Mapping[str, Stock | Quant],
        indices: Mapping[str, GivenIndices],
        *,
        previous: Mapping[str, Fit] | None = None,
    ) -> dict[str, Fit]:
        """A Fit for each stock, from dicts by its name. In an iteration, all converge or none."""
        models = self._models(stocks, indices, previous or {})
        for message in self._idle_settings(models):
            caution(message)
        with np.errstate(all="ignore"):
            whole = self._hierarchy(models)
            starts = [Start.of(model, (previous or {}).get(name)) for name, model in models.items()]
            start = Start(
                np.hstack([part.x for part in starts]),
                np.any(np.broadcast_arrays(*(part.warm for part in starts)), 0),
                lambda: np.hstack([part.cold() for part in starts]),
            )
            parts = [
                settled(self, only(whole, batch), start.part(batch))[:4]
                for batch in batches(len(start.x), _BATCH)
            ]
            x, spread, status, steps = map(np.concatenate, zip(*parts, strict=True))
            shared = by_iteration(whole.prior(x).value, whole.models[0].data.iters)
            fits = {}
            for (name, model), place in zip(models.items(), whole.places, strict=True):
                state = model.state(model.split(x[:, place]))
                se = standard_errors(model, x[:, place], spread[:, place, place], state)
                with hushed():
                    fit = reported(self, model, x[:, place], se, status, steps, state)
                model.data.flag(*plausibility.of_fishing(model.data, fit.stock, status == 0))
                for message in model.data.flags:
                    caution(f"Stock {name!r}: {message}")
                objective = fit.objective | {"part of the shared priors": shared / len(models)}
                fits[name] = amended(
                    fit,
                    stock=amended(fit.stock, name=name),
                    objective=objective,
                    notes=tuple(model.data.notes),
                )
        if status.any():
            caution(
                f"The hierarchical fit has failed in {np.count_nonzero(status)} of {len(status)} "
                f"iterations: see each Fit's status(). {ProductionModel.remedy}"
            )
        return fits

    def _idle_settings(self, models: dict[str, ProductionModel]) -> Iterator[str]:
        if isinstance(self.model, Mapping) and (absent := self.model.keys() - models.keys()):
            yield (
                f"HierarchicalProduction.model names {listing(sorted(absent))}, and the stocks are "
                f"{listing(models)}. Leave that out, or give its data."
            )
        usual = SurplusProduction()
        methods = [_method_for(self, name) for name in models]
        limits = {(method.tol, method.max_iter) for method in methods}
        if limits - {(usual.tol, usual.max_iter), (self.tol, self.max_iter)}:
            yield (
                "The stocks are fitted in one search, so their own models' tol and max_iter have "
                "no effect. Set those of HierarchicalProduction."
            )
        if self.groups is not None and self.umsy_sd is None and not self.catchability_sd:
            yield "groups has no effect, as nothing is shared. Give umsy_sd or catchability_sd."
        if self.catchability_sd:
            for what, units in _units_by_series(models).items():
                tied = not isinstance(self.catchability_sd, Mapping) or what in self.catchability_sd
                if tied and len(units) > 1:
                    yield (
                        f"The catchabilities of {what} are tied, but their units differ among the "
                        f"stocks: {listing(sorted(units))}. Rescale the catches or that index."
                    )

    def _models(
        self,
        stocks: Mapping[str, Stock | Quant],
        indices: Mapping[str, GivenIndices],
        previous: Mapping[str, Fit],
    ) -> dict[str, ProductionModel]:
        if not isinstance(stocks, Mapping) or len(stocks) < 2:
            raise FlrpyError(
                "HierarchicalProduction needs two stocks or more, in a dict by name. "
                "In a loop, give its Procedure a list as stock."
            )
        if not isinstance(indices, Mapping) or indices.keys() != stocks.keys():
            raise FlrpyError(
                f"indices must be a dict with the indices of each of {listing(stocks)}."
            )
        if not isinstance(previous, Mapping):
            raise FlrpyError(f"previous must be an earlier dict of Fits, not {brief(previous)}.")
        models = {}
        for name, stock in stocks.items():
            with located(f"Stock {name!r}"):
                models[name] = model_for(_method_for(self, name), stock, indices[name])
        iters = iterations(
            quants_in([[model.data.stock, model.data.indices] for model in models.values()])
        )
        return {
            name: resumed(
                attrs.evolve(model, data=attrs.evolve(model.data, iters=iters)), previous.get(name)
            )
            for name, model in models.items()
        }

    def _group_of(self, names: Sequence[str]) -> dict[str, str] | None:
        if self.groups is None:
            return None
        members = [(stock, group) for group, stocks in self.groups.items() for stock in stocks]
        if sorted(stock for stock, _ in members) != sorted(names):
            raise FlrpyError(
                f"groups must hold each of {listing(names, 20)} once, "
                f"and hold {listing((stock for stock, _ in members), 20)}."
            )
        return dict(members)

    def _hierarchy(self, models: dict[str, ProductionModel]) -> Hierarchy:
        columns = [(stock, name) for stock, model in models.items() for name in model.blocks]
        named = [k.removeprefix(_CATCHABILITY) for _, k in columns if k.startswith(_CATCHABILITY)]
        given = for_each_series("catchability_sd", self.catchability_sd, named, None)
        sds = {_CATCHABILITY + name: sd for name, sd in given.items()}
        tied = {name: sd for name, sd in ({"umsy": self.umsy_sd} | sds).items() if sd is not None}
        for name in self.priors:
            check_choice("A shared parameter with a prior", name, tied)
        group, size = self._group_of(list(models)), len(columns)
        means, precision = np.zeros((1, size)), np.zeros((1, size, size))
        for name, sd in tied.items():
            places = [place for place, (_, parameter) in enumerate(columns) if parameter == name]
            median, top_sd = self.priors.get(name, (1.0, np.inf))
            groups = None if group is None else [group[columns[place][0]] for place in places]
            means[0, places] = np.log(median)
            precision[0][np.ix_(places, places)] = shared_precision(groups, len(places), sd, top_sd)
        return Hierarchy(models=list(models.values()), means=means, precision=precision)

    def __eq__(self, other: object) -> bool:
        return same_fields(self, other)

    def check_outset(self, outset: Foreseen) -> None:
        """Warn of survey years that it will be given, and cannot use."""
        warn_of_unused_years(type(self).__name__, outset)

    def __str__(self) -> str:
        sds = {"productivity": self.umsy_sd, "catchability": self.catchability_sd}
        shared = [name for name, sd in sds.items() if sd]
        tied = f", with shared priors on {' and '.join(shared)}" if shared else ""
        return f"The stocks are assessed together by state-space production models{tied}"


def _method_for(joint: HierarchicalProduction, stock: str) -> SurplusProduction:
    if not isinstance(joint.model, Mapping):
        return joint.model
    check_choice("With a model for each stock, a stock", stock, joint.model)
    return joint.model[stock]


def production_model(fit: Fit) -> SurplusProduction | None:
    """The model by which a fit's stock grows, if it is one biomass."""
    if isinstance(fit.method, HierarchicalProduction):
        return _method_for(fit.method, fit.stock.name)
    return fit.method if isinstance(fit.method, SurplusProduction) else None
