"""The closed loop: observe, estimate, decide, advise, implement, fish."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from flrpy._checks import a_kind, brief, check_kind, check_number
from flrpy._errors import FlrpyError, listing, located, warn
from flrpy._version import __version__
from flrpy.model.deviances import draw_deviances
from flrpy.model.projection import check_finite, the_one
from flrpy.model.readiness import check_ready
from flrpy.model.record import iterations, quants_in
from flrpy.model.simulation import Simulation
from flrpy.model.target import Target, as_targets
from flrpy.mse.manager import Manager
from flrpy.mse.observation import Errors, Observer, source
from flrpy.mse.operating_model import OperatingModel
from flrpy.mse.pieces import noted
from flrpy.mse.plan import Plan
from flrpy.mse.procedure import Procedure
from flrpy.mse.results import Results
from flrpy.mse.run import History, Run
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant

_USUAL_ITERS = 100
_MOST_ITERS = 1_000_000


def evaluate(
    om: OperatingModel | Mapping[str, OperatingModel],
    procedures: Procedure | Mapping[str, Procedure],
    *,
    years: int,
    iters: int | None = None,
    seed: int = 0,
    interim: Target | Sequence[Target] | None = None,
    progress: bool = True,
) -> Results:
    """Run every procedure on every operating model for `years` years, all under the same noise.

    `iters` defaults to the number that the models have, or 100 if they draw their deviances.
    `interim` is what is fished until the first advice applies: by default, the last Fbar.
    """
    from tqdm.auto import tqdm

    models = _named("om", om, OperatingModel, "base")
    named = _named("procedures", procedures, Procedure, "procedure")
    check_number("years", years, least=1, most=10_000, whole=True)
    check_number("seed", seed, least=0, whole=True)
    noise = Noise(seed=seed, iters=_iterations(models, interim, iters))
    worlds, interims = {}, {}
    for name, model in models.items():
        with located(f"Operating model {name!r}"):
            worlds[name] = _World.draw(model, years, noise)
        for label, procedure in named.items():
            with located(f"Procedure {label!r} on operating model {name!r}"):
                interims[name, label] = worlds[name].check(procedure, interim)
    runs: dict[str, dict[str, Run]] = {name: {} for name in models}
    total = years * len(interims)
    with tqdm(
        total=total, unit="year", desc="Simulating", disable=not progress, leave=False
    ) as bar:
        for (name, label), plan in interims.items():
            with noted(f"Procedure {label!r} on operating model {name!r}"):
                runs[name][label] = worlds[name].run(named[label], plan, bar.update)
    results = Results(
        histories={name: world.history for name, world in worlds.items()},
        runs=runs,
        procedures={label: tuple(procedure._facts()) for label, procedure in named.items()},
        seed=int(seed),
        version=__version__,
    )
    for trouble in results._troubles():
        warn(f"{trouble} See results.failures().")
    return results


@attrs.frozen(kw_only=True, eq=False)
class _World:
    """An operating model with its future noise drawn, ready for any procedure."""

    om: OperatingModel
    years: range
    noise: Noise
    deviances: dict[str, Quant]
    errors: Errors
    history: History

    @classmethod
    def draw(cls, om: OperatingModel, count: int, noise: Noise) -> "_World":
        years = range(om.first_year, om.first_year + count)
        check_ready(om.biols, om.fleets, years, om.average, om.max_f)
        deviances = {}
        for name, given in om._deviances().items():
            sr: Any = om.biols[name].recruitment
            deviances[name] = draw_deviances(
                given, sr, years, noise.named(source("recruitment", name, om))
            )
        errors, history = Errors.draw(om, years, noise), History.of(om, years)
        return cls(
            om=om, years=years, noise=noise, deviances=deviances, errors=errors, history=history
        )

    def check(self, procedure: Procedure, interim: Target | Sequence[Target] | None) -> Plan:
        """Refuse a procedure that cannot run here. Returns what is fished before its advice."""
        stock = the_one("stock", procedure.stock, self.om.biols)
        first, lag = self.years[0], procedure.management_lag
        if lag >= len(self.years):
            raise FlrpyError(
                f"Its first advice is for {first + lag}. Run at least {lag + 1} years."
            )
        data_year, start = first - procedure.data_lag, self.om.biols[stock].years[0]
        if data_year < start:
            raise FlrpyError(
                f"data_lag asks for data up to {data_year}, but they start in {start}."
            )
        for piece in procedure._pieces():
            if hasattr(piece, "_check"):
                piece._check(self.om, stock, data_year)
        with located("interim"):
            return self._interim(interim if lag else None, range(first, first + max(lag, 1)))

    def _interim(self, given: Target | Sequence[Target] | None, years: range) -> Plan:
        if given is None and len(self.om.biols) == 1:
            given = Target("fbar", value=1, relative=True)
        elif given is None:
            given = [
                Target("effort", value=1, relative=True, fleet=name) for name in self.om.fleets
            ]
        targets = []
        for target in as_targets(given, "interim"):
            if used := [year for year in target.years or years if year in years]:
                targets.append(target.replace(years=used))
        plan = Plan.of(targets, years, self.noise.iters)
        if plan.failed.any():
            raise FlrpyError(
                "It has a missing or negative value. Give a number for every iteration."
            )
        return plan

    def run(self, procedure: Procedure, interim: Plan, tick: Callable[[], Any]) -> Run:
        om, years = self.om, self.years
        truth = Simulation(
            om.biols,
            om.fleets,
            years=years,
            iters=self.noise.iters,
            deviances=self.deviances,
            average=om.average,
            max_f=om.max_f,
        )
        observer = Observer(om, truth, the_one("stock", procedure.stock, om.biols), self.errors)
        manager = Manager(om, procedure, observer, self.noise, interim)
        targets = interim.targets()
        for year in years:
            if year in years[procedure.management_lag :: procedure.interval]:
                targets = manager.advise(year)
            truth.fish(year, targets)
            check_finite(truth, year)
            tick()
        return Run.of(manager)


def _named(what: str, given: Any, kind: type, default: str) -> dict[str, Any]:
    named = {default: given} if isinstance(given, kind) else given
    if not isinstance(named, Mapping) or not named:
        raise FlrpyError(f"{what} must be {a_kind(kind)} or a dict of them, not {brief(given)}.")
    for name, one in named.items():
        check_kind(f"A name in {what}", name, str)
        check_kind(f"{what}[{name!r}]", one, kind)
    return dict(named)


def _iterations(models: dict[str, OperatingModel], interim: Any, iters: int | None) -> Any:
    if iters is not None:
        check_number("iters", iters, least=1, most=_MOST_ITERS, whole=True)
    with located("The operating models and interim"):
        held = iterations(quants_in([models, interim]))
    if len(held) == 1:
        drawn = any(callable(one) for om in models.values() for one in om._deviances().values())
        return iters if iters is not None else _USUAL_ITERS if drawn else 1
    if iters is not None and iters != len(held):
        raise FlrpyError(
            f"iters is {iters}, but the operating model has iterations {listing(held)}. "
            "Leave iters out, or select that many with .sel(iter=...) first."
        )
    return held
