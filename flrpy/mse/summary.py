"""The few statistics that people read first, as a table of text."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flrpy.mse.performance import HEADLINE, STATISTICS
from flrpy.quant.display import number

if TYPE_CHECKING:
    from flrpy.mse.results import Results


def overall_period(rows: pd.DataFrame) -> str:
    """The longest period."""
    lengths = (rows["last_year"] - rows["first_year"]).to_numpy()
    return rows["period"].iloc[int(lengths.argmax())]


def cell(statistic: str, value: float) -> str:
    if np.isnan(value):
        return "n/a"
    if statistic in STATISTICS and STATISTICS[statistic].share:
        return "<0.1%" if 0 < value < 0.0005 else f"{value:.1%}"
    return f"{value:.2f}" if statistic in ("ssb_bmsy", "f_fmsy") else number(value)


def label(rows: pd.DataFrame, statistic: str) -> tuple[str, str]:
    """A statistic's name in words, and its units if all the rows agree on them."""
    own = rows[rows["statistic"] == statistic]
    units = own["units"].fillna("").unique() if "units" in own else []
    words = STATISTICS[statistic].label if statistic in STATISTICS else statistic
    return words, units[0] if len(units) == 1 else ""


def headline(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each procedure, for one model, stock and period. Users' statistics come last."""
    own = [name for name in rows["statistic"].unique() if name not in STATISTICS]
    columns = {}
    for statistic in (*HEADLINE, *own):
        values = rows[rows["statistic"] == statistic].set_index("procedure")["value"]
        if len(values) and (statistic not in ("closures", "failures", "missed") or values.any()):
            name, units = label(rows, statistic)
            columns[f"{name} ({units})" if units else name] = values.map(
                lambda v, s=statistic: cell(s, v)
            )
    return pd.DataFrame(columns, index=rows["procedure"].unique()).fillna("n/a")


def text(results: Results, table: pd.DataFrame) -> str:
    blocks = []
    for (om, stock), rows in table.groupby(["om", "stock"], sort=False):
        overall = rows[rows["period"] == overall_period(rows)]
        model = f" in operating model {om!r}" * (len(results.operating_models) > 1)
        years = f"{overall['first_year'].iloc[0]}-{overall['last_year'].iloc[0]}"
        shown = headline(overall)
        halves = [_halves(name) for name in shown.columns]
        shown.columns = pd.MultiIndex.from_tuples(halves)
        body = shown.to_string(sparsify=False)
        blocks.append(f"{stock}{model}, {years}: means of {results.iters} iterations\n\n{body}")
    tuned = [f"{name}: {one}." for name, one in results.tunings.items()]
    return "\n\n".join(blocks + ["\n".join(tuned)] * bool(tuned))


def _halves(heading: str) -> tuple[str, str]:
    """A heading on two lines of similar length, to keep the table narrow."""
    words = heading.split(" ")
    splits = [(" ".join(words[:i]), " ".join(words[i:])) for i in range(len(words))]
    return min(reversed(splits), key=lambda pair: max(map(len, pair)))
