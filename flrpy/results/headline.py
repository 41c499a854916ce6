"""What people read first: a few statistics as a table of text."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from flrpy.quant.display import number
from flrpy.results.drawn import is_pool
from flrpy.results.evaluation import Evaluation
from flrpy.results.statistics import CHANCES, HEADLINE, STATISTICS, is_share
from flrpy.results.troubles import cautions, targets_on_truth

_SKEWED = 0.25  # The share of a median by which a mean must differ from it, for both to be shown.
MEDIANS = (
    "A median is given beside a mean that is over 25% away from it. A few extreme futures then "
    "rule the mean, such as those in which the stock collapses."
)


def overall_period(rows: pd.DataFrame) -> str:
    """The longest period."""
    lengths = (rows["last_year"] - rows["first_year"]).to_numpy()
    return rows["period"].iloc[int(lengths.argmax())]


def cell(statistic: str, value: float) -> str:
    if np.isnan(value):
        return "n/a"
    if is_share(statistic):
        return "<0.1%" if 0 < value < 0.0005 else f"{value:.1%}"
    return f"{value:.2f}" if statistic in ("ssb_bmsy", "f_fmsy") else number(value)


def label(rows: pd.DataFrame, statistic: str) -> tuple[str, str]:
    """A statistic's name in words, and its units if all the rows agree on them."""
    rows = rows[rows["statistic"] == statistic]
    units = rows["units"].fillna("").unique() if "units" in rows else []
    words = STATISTICS[statistic].label if statistic in STATISTICS else statistic
    if len(units) > 1:
        return words, "mixed units"
    return words, units[0] if len(units) else ""


def _is_skewed(statistic: str, row: pd.Series) -> bool:
    """A chance is a mean of zeros and ones, whose median says nothing."""
    if not {"p05", "median", "p95"} <= set(row.index):
        return False
    like_a_chance = statistic not in STATISTICS and row["p05"] >= 0 and row["p95"] <= 1
    if statistic in CHANCES or like_a_chance:
        return False
    far = abs(row["value"] - row["median"]) > _SKEWED * abs(row["median"])
    return far and cell(statistic, row["value"]) != cell(statistic, row["median"])


def _mean_and_median(statistic: str, row: pd.Series) -> str:
    if row.get("units") == "year":
        return _year(row)
    mean = cell(statistic, row["value"])
    if _is_skewed(statistic, row):
        return f"{mean} (median {cell(statistic, row['median'])})"
    return mean


def _year(row: pd.Series) -> str:
    if np.isinf(row["value"]):
        return "not reached"
    return "n/a" if np.isnan(row["value"]) else f"{row['value']:.0f}"


def has_medians(table: pd.DataFrame) -> bool:
    """Whether a table from `headline` gives any."""
    return any("(median" in text for text in table.to_numpy().ravel())


def headline(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each procedure, for one model, stock and period. Users' statistics come last."""
    added = [name for name in rows["statistic"].unique() if name not in STATISTICS]
    columns = {}
    for statistic in (*HEADLINE, *added):
        figures = rows[rows["statistic"] == statistic].set_index("procedure")
        values = figures["value"]
        if len(values) and (statistic not in ("closures", "failures", "missed") or values.any()):
            name, units = label(rows, statistic)
            columns[name if units in ("", "year") else f"{name} ({units})"] = {
                procedure: _mean_and_median(statistic, row) for procedure, row in figures.iterrows()
            }
    return pd.DataFrame(columns, index=rows["procedure"].unique()).fillna("n/a")


def summary_text(evaluation: Evaluation, table: pd.DataFrame, tunings: Mapping[str, object]) -> str:
    """The headline of each model and stock in a table of performance, and then any notes."""
    blocks, medians = [], False
    for (om, stock), rows in table.groupby(["om", "stock"], sort=False):
        overall = rows[rows["period"] == overall_period(rows)]
        model = f" in operating model {om!r}" if evaluation.has_several_models else ""
        of = f"means of {evaluation.iters} iterations"
        if is_pool(evaluation, str(om)):
            model = f" in the reference set of {len(evaluation.weights)} operating models"
            of = f"weighted {of} in each"
        elif evaluation.weights and om not in evaluation.weights:
            model = f" in robustness model {om!r}"
        years = f"{overall['first_year'].iloc[0]}-{overall['last_year'].iloc[0]}"
        shown = headline(overall)
        medians |= has_medians(shown)
        halves = [_halves(name) for name in shown.columns]
        shown.columns = pd.MultiIndex.from_tuples(halves)
        body = shown.to_string(sparsify=False)
        blocks.append(f"{stock}{model}, {years}: {of}\n\n{body}")
    notes = [MEDIANS] if medians else []
    notes += [f"{name}: {tuning}." for name, tuning in tunings.items()]
    notes += cautions(evaluation)
    if targets := targets_on_truth(evaluation):
        notes.append(f"Applied to the true stock, with no quota between: the target on {targets}.")
    return "\n\n".join([*blocks, "\n".join(notes)] if notes else blocks)


def _halves(heading: str) -> tuple[str, str]:
    """A heading on two lines of similar length, to keep the table narrow."""
    words = heading.split(" ")
    splits = [(" ".join(words[:i]), " ".join(words[i:])) for i in range(len(words))]
    return min(reversed(splits), key=lambda pair: max(map(len, pair)))
