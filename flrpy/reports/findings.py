"""What a table of performance shows, in sentences for a manager."""

import numpy as np
import pandas as pd

from flrpy.basics.errors import listing
from flrpy.operating.standing import POOL
from flrpy.quant.display import number
from flrpy.quant.quant import Quant
from flrpy.results.headline import cell, label
from flrpy.results.statistics import PRECAUTIONARY


def findings(rows: pd.DataFrame, blim: Quant, *, pooled: bool = False) -> list[str]:
    """For one model, stock and period. They describe, and leave the choice to the reader."""
    value, error = (
        rows.pivot(index="procedure", columns="statistic", values=v) for v in ("value", "mc_error")
    )
    if not (blim.values > 0).all():
        return ["No risk can be judged, as the spawning stock has no limit to be held against."]
    order, units = list(rows["procedure"].unique()), blim.units
    value, error = value.loc[order], error.loc[order]
    safe = value[value["risk3"] <= PRECAUTIONARY]
    limit = f"{number(blim.median('year', 'iter').item())} {units}".strip()
    if len(blim.years) > 1:
        limit = f"each year's own, typically {limit}"
    elif pooled and np.ptp(blim.values) > 0:
        limit = f"each model's own, typically {limit}"
    if len(value) == 1:
        who = f"“{order[0]}” {'keeps' if len(safe) else 'does not keep'}"
    else:
        verb = "keeps" if len(safe) < 2 else "keep"
        who = f"{len(safe) or 'None'} of the {len(value)} procedures {verb}"
    sentences = [
        f"{who} the yearly risk of the spawning stock falling below its limit ({limit}) "
        f"to {PRECAUTIONARY:.0%} or less."
    ]
    if len(safe) > 1:
        most, least_change = safe["catch"].max(), safe["catch_variation"].min()
        catch = f"{cell('catch', most)} {label(rows, 'catch')[1]}".strip()
        sentences.append(
            f"Of those, {_having(safe['catch'], most)} the highest mean catch, at {catch}."
        )
        if not np.isnan(least_change):
            sentences.append(
                f"Of those, {_having(safe['catch_variation'], least_change)} the steadiest, "
                f"changing by {cell('catch_variation', least_change)} a year."
            )
    close = value.index[(value["risk3"] - PRECAUTIONARY).abs() < 2 * error["risk3"]]
    if len(close):
        names = ", ".join(f"“{name}”" for name in close)
        sentences.append(
            f"The risk under {names} is too close to {PRECAUTIONARY:.0%} to call "
            "without more simulations."
        )
    return sentences


def robustness_findings(rows: pd.DataFrame) -> list[str]:
    """Where procedures that are safe over the reference set are not. `rows` are of one stock."""
    risks = rows[rows["statistic"] == "risk3"].pivot(
        index="procedure", columns="om", values="value"
    )
    safe = risks[risks[POOL] <= PRECAUTIONARY].drop(columns=POOL)
    return [
        f"In the robustness model “{om}”, the risk rises above {PRECAUTIONARY:.0%} under "
        f"{listing(f'“{name}”' for name in safe.index[safe[om] > PRECAUTIONARY])}."
        for om in safe
        if (safe[om] > PRECAUTIONARY).any()
    ]


def kobe_findings(rows: pd.DataFrame, effects: pd.DataFrame | None) -> list[str]:
    """The pooled chance of green, and the widest spread that it hides among a factor's levels."""
    green = rows[rows["statistic"] == "kobe_green"].set_index("procedure")["value"].dropna()
    if green.empty:
        return []
    ends = dict.fromkeys([green.idxmax(), green.idxmin()])
    chances = " to ".join(f"{cell('kobe_green', green[name])} under “{name}”" for name in ends)
    sentences = [f"The chance of Kobe green {'runs from' if len(ends) > 1 else 'is'} {chances}."]
    if effects is None:
        return sentences
    clear = effects[
        (effects["statistic"] == "kobe_green")
        & effects["procedure"].isin(green.index)
        & effects["matched"]
        & (effects["effect"] > 2 * effects["effect_error"].fillna(0))
    ]
    if len(clear):
        procedure, factor = clear.loc[clear["effect"].idxmax(), ["procedure", "factor"]]
        levels = clear[(clear["procedure"] == procedure) & (clear["factor"] == factor)]
        low, high = (row for _, row in levels.sort_values("value").iloc[[0, -1]].iterrows())
        sentences.append(
            f"Of the factors, {factor} moves that most: under “{procedure}” it is "
            f"{cell('kobe_green', low['value'])} at {low['level']}, and "
            f"{cell('kobe_green', high['value'])} at {high['level']}."
        )
    return sentences


def _having(values: pd.Series, best: float) -> str:
    """All the procedures that tie for the best value, and their verb."""
    names = [f"“{name}”" for name in values.index[np.isclose(values, best, rtol=1e-9, atol=1e-12)]]
    return f"{listing(names)} {'has' if len(names) == 1 else 'have'}"
