"""One block of one operating model under some candidates."""

import copy
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple, Protocol, TypeVar

import attrs

from flrpy.basics.errors import listing, located
from flrpy.experiments.design import Candidates
from flrpy.experiments.running.blas import one_thread
from flrpy.experiments.running.own_code import is_users
from flrpy.loop.cycle import run_loop
from flrpy.loop.interim import Interim
from flrpy.loop.omniscient import Omniscient, run_omniscient
from flrpy.loop.outset import check_team
from flrpy.loop.run import Run
from flrpy.loop.world import World
from flrpy.model.records.pieces import noted
from flrpy.model.records.record import Record, amended
from flrpy.operating.operating_model import OperatingModel
from flrpy.procedures.estimators import is_joint
from flrpy.procedures.observed import PartsWanted, Unit
from flrpy.procedures.procedure import Procedure, Team
from flrpy.quant.noise import Noise
from flrpy.results.totals import kept

R = TypeVar("R", bound=Record)


class Place(NamedTuple):
    om: str
    block: int


class Job(Protocol):
    """Work that can be sent to a worker."""

    def title(self) -> str:
        """Its name in a message."""

    def results(self) -> Iterator[tuple[str, object]]:
        """Each by name, as it is finished."""


class Task(NamedTuple):
    name: str  # Of the operating model.
    om: OperatingModel
    noise: Noise
    years: int
    interim: Interim
    candidates: Candidates
    keep: tuple[str, ...]
    partial: bool  # Whether there are other blocks.
    lone: bool  # Whether there is one iteration only because nothing seemed to be random.

    def world(self) -> World:
        with located(f"Operating model {self.name!r}"), one_thread():
            return World(self.om, self.years, self.noise, lone=self.lone).prepared()

    def title(self) -> str:
        return f"{listing(self.candidates)} on {self.name!r}"

    def results(self) -> Iterator[tuple[str, Run]]:
        return self.runs(self.world(), lambda: None)

    def where(self, name: str) -> str:
        return f"Procedure {name!r} on operating model {self.name!r}"

    def runs(self, world: World, tick: Callable[[], object]) -> Iterator[tuple[str, Run]]:
        some = f", iterations {listing(self.noise.iters)}" if self.partial else ""
        for name, candidate in self.candidates.items():
            with noted(self.where(name) + some), one_thread() as extend_limit:
                if isinstance(candidate, Omniscient):
                    run = run_omniscient(candidate, _afresh(world, ())[0])
                    for _ in world.years:
                        tick()
                else:
                    run = self._managed(world, candidate, _in_turn(extend_limit, tick))
                run = kept(run, world.om.fleets, world.hidden, self.keep)
            yield name, run

    def _managed(self, world: World, team: Team, tick: Callable[[], object]) -> Run:
        """A procedure that asks for another unit's data is run anew, and handed those too."""
        parts: dict[str, list[Unit]] = {}
        while True:
            new_world, new_team = _afresh(world, team)
            try:
                interim = check_team(new_world, new_team, self.interim)
                return run_loop(new_world, new_team, interim, parts, tick)
            except PartsWanted as wanted:
                parts.setdefault(wanted.asker, []).extend(wanted.units)


def _afresh(world: World, team: Team) -> tuple[World, Team]:
    """Each unit in each run gets its own copies of the user's objects, as they may remember."""
    shared: dict[int, object] = {}
    new_world = copy.copy(world)
    new_world.om = _renewed(world.om, shared, "observation", "implementation", "feedback")
    for member in team:
        if is_joint(member.estimator):  # One fit serves all its units.
            _fresh(member.estimator, shared)
    return new_world, tuple(_renewed_procedure(member, dict(shared)) for member in team)


def _renewed_procedure(procedure: Procedure, copies: dict[int, object]) -> Procedure:
    revisions = tuple(_renewed(each, copies, "rule", "advice") for each in procedure.revisions)
    renewed = _renewed(procedure, copies, "estimator", "rule", "advice", "fallback")
    return amended(renewed, revisions=revisions)


def _renewed(record: R, copies: dict[int, object], *fields: str) -> R:
    return amended(record, **{name: _fresh(getattr(record, name), copies) for name in fields})


def _fresh(piece: object, copies: dict[int, object]) -> object:
    """`copies` are those made so far, so that pieces which share an object still do."""
    if type(piece) is tuple:
        return tuple(_fresh(part, copies) for part in piece)
    owner = piece.__self__ if inspect.ismethod(piece) else piece
    if is_users(type(owner).__module__):
        with suppress(TypeError):  # It holds a file or a lock, and has to be shared.
            made = copy.deepcopy(piece, copies)
            if attrs.has(type(piece)) and hasattr(piece, "__dict__"):  # attrs copies only fields.
                vars(made).update(copy.deepcopy(vars(piece), copies))
            return made
    return piece


def _in_turn(first: Callable[[], object], second: Callable[[], object]) -> Callable[[], object]:
    return lambda: (first(), second())
