"""The door of an experiment: a user's models and procedures are checked and settled here, once.

Beyond it, `models` is always a mapping of models by name, and `candidates` a dict of candidates.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple, TypeVar

from flrpy.basics.checks import a_kind, brief, check_kind, check_number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.experiments.grid import Grid, labels_of, procedures_in
from flrpy.experiments.reference_set import Model, ReferenceSet
from flrpy.loop.interim import Interim
from flrpy.loop.omniscient import Omniscient
from flrpy.loop.world import World
from flrpy.model.records.record import quants_in
from flrpy.model.records.slots import iterations
from flrpy.operating.operating_model import OperatingModel
from flrpy.operating.prior_model import PriorModel, conditioned
from flrpy.operating.randomness import is_noisy, is_random
from flrpy.procedures.procedure import Procedure, Team, as_team, team_facts
from flrpy.quant.axes import Labels
from flrpy.quant.noise import Noise
from flrpy.results.grids import GridValues

T = TypeVar("T")

# What a user may give.
GivenModels = Model | Mapping[str, Model]
GivenProcedure = Procedure | Sequence[Procedure]  # One, or one for each management unit.
GivenProcedures = Procedure | Grid | Omniscient | Mapping[str, GivenProcedure | Grid | Omniscient]

# What that is settled into. A team has one Procedure for each management unit.
Candidate = Team | Omniscient
Candidates = dict[str, Candidate]

_USUAL_ITERS = 100
_MOST_ITERS = 1_000_000


class Lineup(NamedTuple):
    """All that is to be compared, and the values of each grid that some of it came from."""

    candidates: Candidates
    grids: dict[str, GridValues]


def settle_models(om: GivenModels) -> Mapping[str, Model]:
    if isinstance(om, ReferenceSet):  # It checks each model as it makes it.
        return om
    given = {"base": om} if isinstance(om, OperatingModel | PriorModel) else om
    return _checked("om", given, (OperatingModel, PriorModel))


def settle_procedures(procedures: GivenProcedures) -> Lineup:
    """Each gets a name, and a Grid becomes a candidate for each of its combinations."""
    if isinstance(procedures, Procedure | Grid | Omniscient):
        procedures = {"grid" if isinstance(procedures, Grid) else "procedure": procedures}
    if isinstance(procedures, list | tuple):
        raise FlrpyError(
            'Name the procedures in a dict: {"one": a, "other": b} to compare them, '
            'or {"both": [a, b]} for them to act together.'
        )
    candidates: Candidates = {}
    grids = {}
    kinds = (Procedure, Grid, Omniscient, list, tuple)
    for key, given in _checked("procedures", procedures, kinds).items():
        entries = procedures_in(given, key) if isinstance(given, Grid) else {key: given}
        if isinstance(given, Grid):
            grids[key] = labels_of(given)
        for name in entries.keys() & candidates.keys():
            raise FlrpyError(f"Two procedures are called {name!r}. Rename one.")
        candidates |= {name: _as_candidate(entry, name) for name, entry in entries.items()}
    return Lineup(candidates, grids)


def _as_candidate(given: GivenProcedure | Omniscient, name: str) -> Candidate:
    return given if isinstance(given, Omniscient) else as_team(given, f"procedures[{name!r}]")


def _checked(what: str, given: Mapping[str, T], kinds: tuple[type, ...]) -> dict[str, T]:
    """A dict of these kinds, of which messages name the first."""
    if not isinstance(given, Mapping) or not given:
        wanted = a_kind(kinds[0])
        raise FlrpyError(f"{what} must be {wanted} or a dict of them, not {brief(given)}.")
    for name, value in given.items():
        check_kind(f"A name in {what}", name, str)
        if not isinstance(value, kinds):
            check_kind(f"{what}[{name!r}]", value, kinds[0])
    return dict(given)


def teams_among(candidates: Candidates) -> dict[str, Team]:
    return {name: team for name, team in candidates.items() if not isinstance(team, Omniscient)}


def described(candidate: Candidate) -> tuple[str, ...]:
    return (str(candidate),) if isinstance(candidate, Omniscient) else team_facts(candidate)


def worlds_of(
    models: Mapping[str, Model],
    years: int,
    iters: int | None,
    seed: int,
    interim: Interim,
    pieces: Sequence[object],
) -> Iterator[tuple[str, World]]:
    """Each operating model with its priors drawn, and conditioned if it needs to be.

    `pieces` are whatever else may be random, such as the estimators.
    """
    check_number("years", years, least=1, most=10_000, whole=True)
    check_number("seed", seed, least=0, whole=True)
    noise = Noise(seed=seed, iters=_iterations(models, pieces, interim, iters))
    for name, model in models.items():
        with located(f"Operating model {name!r}"):
            if isinstance(model, PriorModel):
                model = conditioned(model, noise, f"Operating model {name!r}: ")
            world = World(model, years, noise)
        yield name, world


def _iterations(
    models: Mapping[str, Model], pieces: Sequence[object], interim: Interim, iters: int | None
) -> int | Labels:
    """The labels of those that the models hold, or else how many to draw."""
    if iters is not None:
        check_number("iters", iters, least=1, most=_MOST_ITERS, whole=True)
    with located("The operating models and interim"):
        held = iterations(chain.from_iterable(map(quants_in, chain(models.values(), [interim]))))
    if len(held) == 1:
        drawn = any(isinstance(om, PriorModel) or is_random(om) for om in models.values())
        drawn |= any(map(is_noisy, pieces))
        usual = _USUAL_ITERS if drawn else 1
        return usual if iters is None else iters
    if iters is not None and iters != len(held):
        raise FlrpyError(
            f"iters is {iters}, but the operating model has iterations {listing(held)}. "
            "Leave iters out, or build the model from that many: stock.sel(iter=...)."
        )
    return held
