"""The model's `lengths`, from the report's last year, so that it can be given a size limit."""

import numpy as np

from flrpy.dynamics.equations import Array, ratio
from flrpy.io.ss3 import lengths as reported
from flrpy.io.ss3.assessment import Assessment
from flrpy.io.ss3.findings import percent
from flrpy.io.ss3.frame import Frame
from flrpy.io.ss3.gears import Gear
from flrpy.model.biol import Biol
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.life.lengths import Lengths
from flrpy.quant.axes import AREA, UNIT, YEAR, Axes
from flrpy.quant.quant import Quant, wrap

_FAR = 0.05  # Lengths whose weights are further than this from the report's are not its own.
_PRINTED = 1e-4  # A difference between two curves that is under this share of them is rounding.


def model_lengths(
    assessment: Assessment, tables: reported.Lengths | None, biol: Biol, fleets: dict[str, Fleet]
) -> Lengths | None:
    """None if the report lacks the tables, or its weights at age do not come from them."""
    if tables is None:
        return None
    frame = assessment.frame
    curves: dict[str, dict[str, Quant]] = {}
    for gear in assessment.fisheries:
        if (of_fleet := _curves(tables, gear)) is None:
            assessment.findings.note(
                "Length tables", f"left out, as {gear.name} has no curves by length"
            )
            return None
        for name, curve in of_fleet.items():
            curves.setdefault(name, {})[gear.name] = _by_length(curve, tables, frame)
    growth, sd = (
        frame.quant(values[:, None, :, :, None, None], "cm", without=(YEAR, AREA))
        for values in (tables.mean, tables.sd)
    )
    weight = _by_length(tables.weight, tables, frame).with_units("kg")
    lengths = Lengths(
        growth=growth,
        sd=sd,
        weight=weight,
        selectivity=curves["selectivity"],
        retention=curves.get("retention"),
        discard_survival=curves.get("discard_survival"),
    )
    gap = _weight_gap(assessment, lengths, biol, fleets)
    if gap > _FAR:
        text = f"left out, as the report's growth misses the weights of its catch by {percent(gap)}"
        assessment.findings.note("Length tables", text)
        return None
    text = f"those of {frame.years[-1]}, whose gap from the weights in its catch is {percent(gap)}"
    assessment.findings.note("Length tables", text)
    return lengths


def _curves(tables: reported.Lengths, gear: Gear) -> dict[str, Array] | None:
    """By (bin, unit). One that changes nothing is left out."""
    if (selected := tables.curve(gear, "Lsel")) is None:
        return None
    curves = {"selectivity": selected[:, -1]}
    if (kept := _share(tables, gear, "Ret", "Keep")) is not None and (kept < 1 - _PRINTED).any():
        curves["retention"] = kept
    if (dying := tables.curve(gear, "Mort")) is not None:
        survival = 1 - dying[:, -1]
    elif kept is not None and (dead := _share(tables, gear, "", "Dead")) is not None:
        survival = _nearest(ratio(1 - dead, np.where(kept < 1 - _PRINTED, 1 - kept, 0), np.nan))
    else:
        return curves
    # The report's rate of discard mortality means nothing for a fleet that keeps every fish.
    if "retention" in curves and (survival > _PRINTED).any():
        curves["discard_survival"] = survival.clip(0, 1)
    return curves


def _share(tables: reported.Lengths, gear: Gear, own: str, times_selected: str) -> Array | None:
    """Of the fish captured, from its own rows, or else from those that include selectivity."""
    if (share := tables.curve(gear, own)) is not None:
        return share[:, -1].clip(0, 1)
    selected, part = (tables.curve(gear, name) for name in ("Lsel", times_selected))
    if selected is None or part is None:
        return None
    return _nearest(ratio(part[:, -1], selected[:, -1], np.nan), otherwise=1).clip(0, 1)


def _nearest(curve: Array, otherwise: float = 0.0) -> Array:
    """Bins in which it cannot be known take the values of those around them."""
    places, filled = np.arange(len(curve)), np.full(curve.shape, float(otherwise))
    for unit, values in enumerate(curve.T):
        if (known := np.isfinite(values)).any():
            filled[:, unit] = np.interp(places, places[known], values[known])
    return filled


def _by_length(values: Array, tables: reported.Lengths, frame: Frame) -> Quant:
    axes = Axes.of({"length": tables.edges.tolist()}).put(UNIT, frame.axes().labels[UNIT])
    return wrap(values.reshape(axes.shape).copy(), axes)


def _weight_gap(
    assessment: Assessment, lengths: Lengths, biol: Biol, fleets: dict[str, Fleet]
) -> float:
    """The largest, over fleets, of the mean error at age in the weight of the fish captured."""
    gaps = [0.0]
    captured = lengths.replace(retention=None, discard_survival=None)
    last_year = biol.sel(year=assessment.frame.years[-1])
    for gear in assessment.fisheries:
        if (stated := assessment.factor("bodywt", gear)) is None:
            continue
        ours = captured.at_age(last_year, fleet=gear.name)["landings_wt"].values
        catch = fleets[gear.name].catches[biol.name].sel(year=assessment.frame.years[-1])
        fish = (catch.selectivity * last_year.n).values.sum(AREA, keepdims=True)
        fish = fish * (stated[:, -1:] > 0)
        error, mass = (fish * np.abs(ours - stated[:, -1:])).sum(), (fish * stated[:, -1:]).sum()
        gaps.append(error / mass if mass > 0 else 0.0)
    return float(max(gaps))
