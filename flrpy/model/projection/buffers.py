"""The engine's arrays, each with a Quant that is a read-only view of it."""

import attrs
import numpy as np

from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.system import Fishing, Release
from flrpy.model.catches import NUMBERS
from flrpy.model.fleets.catch import Catch, deadly
from flrpy.model.records.record import amended
from flrpy.model.records.slots import like
from flrpy.quant.axes import ITER, Labels, axes_of
from flrpy.quant.quant import Quant, wrap


@attrs.frozen
class Buffers:
    """For a run that fishes the years from the place `first` up to the place `end`."""

    first: int
    end: int
    iters: Labels
    alterable: bool  # Whether feedback may change what is otherwise only read.

    def to_fill(self, quant: Quant, later: Array | float = np.nan) -> tuple[Array, Quant]:
        """An array for every iteration that starts with the Quant's past, and a view of it."""
        axes = axes_of(quant).put(ITER, self.iters)
        values = np.empty(axes.shape)
        values[:, : self.first], values[:, self.end :] = quant.values[:, : self.first], later
        return values, wrap(values, axes, quant.units)

    def to_read(self, **slots: Quant) -> tuple[dict[str, Array], dict[str, Quant]]:
        """Slots' arrays, and views of them. If they are alterable, they are this run's copies."""
        if not self.alterable:
            return {name: quant.values for name, quant in slots.items()}, slots
        arrays, views = {}, {}
        for name, quant in slots.items():
            axes = axes_of(quant).put(ITER, self.iters)
            arrays[name] = np.broadcast_to(quant.values, axes.shape).copy()
            views[name] = wrap(arrays[name], axes, quant.units)
        return arrays, views

    def zeros(self, quant: Quant) -> tuple[Array, Quant]:
        """A buffer that is never written to, so that one iteration can stand for all."""
        axes = axes_of(quant).put(ITER, self.iters)
        values = np.zeros((*axes.shape[:ITER], 1))
        values[:, self.end :] = np.nan
        everywhere = np.broadcast_to(values, axes.shape)
        return everywhere, wrap(everywhere, axes, quant.units)


def fishing_of(catch: Catch, fleet: int, buffers: Buffers) -> tuple[Fishing, Catch]:
    """A Catch in the engine's arrays, and as a view of those."""
    dead = deadly(catch)
    landed, discarded = catch.landings_wt.values, catch.discards_wt.values
    mixed = eq.catch_weight(dead.retention.values, landed, discarded)
    past = (np.arange(len(catch.years)) < buffers.first).reshape(-1, 1, 1, 1, 1)
    catch_wt = like(catch.catch_wt, np.where(past, catch.catch_wt.values, mixed), buffers.iters)
    all_landed = _is_all_landed(dead, buffers.first)
    if all_landed:  # One array then does for three.
        none = buffers.zeros(catch.discards_n)
        numbers = dict.fromkeys(NUMBERS, buffers.to_fill(catch.catch_n)) | {"discards_n": none}
    else:
        numbers = {slot: buffers.to_fill(getattr(catch, slot)) for slot in NUMBERS}
    weights, views = buffers.to_read(
        catch_wt=catch_wt, landings_wt=catch.landings_wt, discards_wt=catch.discards_wt
    )
    views |= {slot: view for slot, (_, view) in numbers.items()}
    release = None
    if catch.discard_survival is not None and catch.released_n is not None:
        living = eq.released_share(catch.retention.values, catch.discard_survival.values)
        released, views["released_n"] = buffers.to_fill(catch.released_n)
        release = Release(catch.selectivity.values * living, released)
    fishing = Fishing(
        fleet=fleet,
        selectivity=dead.selectivity.values,
        retention=dead.retention.values,
        all_landed=all_landed,
        release=release,
        **weights,
        **{slot: values for slot, (values, _) in numbers.items()},
    )
    return fishing, amended(catch, **views)


def _is_all_landed(catch: Catch, first: int) -> bool:
    whole, landed, discarded = (getattr(catch, slot).values[:, :first] for slot in NUMBERS)
    return (
        bool((catch.retention.values[:, first:] == 1).all())
        and not discarded.any()
        and catch.catch_n.units == catch.landings_n.units
        and (catch.catch_n is catch.landings_n or np.array_equal(whole, landed))
    )
