"""Population: the states of SAM, and what follows from them, as expressions by (year, age)."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from flrpy.assess.methods.sam.engine.expressions import (
    Expression,
    columns,
    exp,
    log,
    log_mean_survival,
)
from flrpy.assess.methods.sam.engine.graph import Graph
from flrpy.dynamics.equations import Array


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Population:
    graph: Graph
    slot: Callable[[str], Array]  # The stock's, by name, in the graph's iterations.
    log_n: Expression
    log_f_states: Expression  # By (year, state).
    f_state: Array  # By age, and -1 where there is no fishing.
    log_stock_wt: Expression | None  # If it is latent.
    has_fecundity: bool
    closed: Array  # By year. The states of F walk on unseen through a closure.

    @cached_property
    def fished(self) -> Array:
        return self.f_state >= 0

    @cached_property
    def log_f(self) -> Expression:
        """It means nothing at ages that are not fished."""
        return columns(self.log_f_states, self.f_state)

    @cached_property
    def f_if_open(self) -> Expression:
        return columns(exp(self.log_f_states), self.f_state)

    @cached_property
    def f(self) -> Expression:
        if not self.closed.any():
            return self.f_if_open
        is_open = np.broadcast_to(~self.closed[:, None], self.f_if_open.shape)
        return self.f_if_open * self.graph.data(is_open[None].astype(float))

    @cached_property
    def m(self) -> Expression:
        return self.graph.data(self.slot("m"))

    @cached_property
    def z(self) -> Expression:
        return self.f + self.m

    @cached_property
    def log_catch(self) -> Expression:
        """Baranov's equation."""
        return self.log_n + self.log_f + log_mean_survival(self.z)

    @cached_property
    def log_ssb(self) -> Expression:
        spawners = self.log_n
        if (share := self.slot("harvest_spwn")).any():  # If not, SSB needs none of F's states.
            spawners = spawners - self.f * self.graph.data(share)
        spawners = spawners - self.graph.data(self.slot("m") * self.slot("m_spwn"))
        if self.has_fecundity:
            return self.log_total(spawners, self.slot("mat") * self.slot("fecundity"))
        return self.log_biomass(spawners, self.slot("mat"))

    def log_alive(self, time: float) -> Expression:
        return self.log_n - time * self.z

    def log_biomass(self, log_numbers: Expression, share: Array) -> Expression:
        if self.log_stock_wt is None:
            return self.log_total(log_numbers, share * self.slot("stock_wt"))
        return self.log_total(log_numbers + self.log_stock_wt, share)

    def log_total(self, logs: Expression, weight: Array) -> Expression:
        """The log of a weighted sum over ages."""
        return log((exp(logs) * self.graph.data(weight)).sum())

    def log_caught_weight(self, logs: Expression) -> Expression:
        """The log of a sum over the ages that are fished, by their weights in the catch."""
        return self.log_total(logs[:, self.fished], self.slot("catch_wt")[:, :, self.fished])


def with_plus_group(logs: Expression, ages: int) -> Expression:
    """Log numbers at the first `ages`, the last of which holds all the older ones too."""
    is_last = np.arange(ages) == ages - 1
    return logs[:, :ages] * ~is_last + log(exp(logs[:, ages - 1 :]).sum())[:, None] * is_last
