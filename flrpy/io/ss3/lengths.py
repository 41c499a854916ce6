"""Selectivity and retention by length, and what those come to at each age.

Whatever is to keep them by length, such as a size limit, starts from `Lengths` and `curve`.
"""

import attrs
import numpy as np
from scipy.special import ndtr

from flrpy.basics.errors import FlrpyError, located
from flrpy.dynamics.equations import Array
from flrpy.io.common import limits
from flrpy.io.ss3.assessment import Assessment
from flrpy.io.ss3.frame import carried_forward, places_in
from flrpy.io.ss3.gears import Gear
from flrpy.io.ss3.report import Table

_TITLES = ("BIOLOGY", "Biology_at_age_in_endyr", "LEN_SELEX")


@attrs.frozen(kw_only=True, eq=False)
class Lengths:
    """The last year's growth, in mid-season, and every fleet's curves by length."""

    edges: Array  # The lower edge of each bin.
    mean: Array  # Of length, by (age, unit, season).
    sd: Array
    first_mean: Array  # The same two at the start of the season.
    first_sd: Array
    weight: Array  # By (bin, unit).
    rows: dict[str, Table]  # Those of LEN_SELEX, by fleet.
    years: range
    sexes: list[int]  # Of each unit.

    def after(self, share: float) -> "Lengths":
        """When this share of each season has passed, and not half."""
        return attrs.evolve(
            self,
            mean=self.first_mean + 2 * share * (self.mean - self.first_mean),
            sd=self.first_sd + 2 * share * (self.sd - self.first_sd),
        )

    def key(self) -> Array:
        """The share of the fish in each bin, by (bin, age, unit, season)."""
        inner = self.edges[1:, None, None, None]
        below = ndtr((inner - self.mean) / np.maximum(self.sd, 1e-9))
        return np.diff(below, axis=0, prepend=0, append=1)

    def curve(self, gear: Gear, factor: str) -> Array | None:
        """By (bin, year, unit): the share that is selected ("Lsel"), kept ("Keep") or "Dead"."""
        if (rows := self.rows.get(str(gear.number))) is None:
            return None
        rows = rows.only("factor", factor)
        rows = rows.where(np.isin(rows.whole("yr"), self.years))
        sexes = sorted(set(self.sexes))
        values = np.full((len(self.edges), len(self.years), len(sexes)), np.nan)
        places = places_in(rows, "yr", list(self.years)), places_in(rows, "sex", sexes)
        values[:, places[0], places[1]] = rows.block().T
        values = carried_forward(values)[:, :, np.searchsorted(sexes, self.sexes)]
        return None if np.isnan(values).any() else values

    def at_age(self, curve: Array) -> tuple[Array, Array]:
        """The share of each age that a curve takes, and the weight taken for each fish there is."""
        key = self.key()
        share, mass = (
            np.einsum("laus,lyu->ayus", key, taken)[..., None, None]
            for taken in (curve, curve * self.weight[:, None])
        )
        return share, mass


def lengths_of(assessment: Assessment) -> Lengths | None:
    """None if the report was written without these tables."""
    report, frame = assessment.report, assessment.frame
    if not all(map(report.has, _TITLES)):
        return None
    selex = report.table("LEN_SELEX", "factor", "fleet", "yr")
    with located(report.source.at(selex.header_line)):
        cells = len(selex.labels()) * len(frame.morphs) * len(frame.seasons)
        limits.within(cells * max(frame.shape[:2]), limits.SS3_CELLS, "cells by length")
    try:
        return _lengths(assessment, selex)
    except FlrpyError as error:  # Some releases run two numbers together in these tables.
        assessment.findings.caveat("Lengths", f"they are left out. {error}".removesuffix("."))
        return None


def _lengths(assessment: Assessment, selex: Table) -> Lengths:
    report, frame = assessment.report, assessment.frame
    bins = report.table("BIOLOGY", "bin", "len_lo", "wt_f", ragged=True)
    patterns = bins.by("gp") if bins.has("gp") else {}
    tables = [patterns.get(str(morph.pattern), bins) for morph in frame.morphs]
    for table in tables:
        if len(table) != len(selex.labels()):
            raise table.error(None, f"there are not {len(selex.labels())} bins, as in LEN_SELEX.")
    growth = report.table("Biology_at_age_in_endyr", "morph", "len_mid", "sd_mid", ragged=True)
    for column in growth.header[: growth.header.index("sd_mid")]:
        growth.numbers(column, gaps=True)  # Numbers that ran together would shift the later ones.
    mean, sd, first_mean, first_sd = (
        _by_age(assessment, growth, column) for column in ("len_mid", "sd_mid", "len_beg", "sd_beg")
    )
    weights = [
        table.numbers("wt_f" if morph.sex == 1 else "wt_m")
        for table, morph in zip(tables, frame.morphs, strict=True)
    ]
    return Lengths(
        edges=tables[0].numbers("len_lo"),
        mean=mean,
        sd=sd,
        first_mean=first_mean,
        first_sd=first_sd,
        weight=np.column_stack(weights),
        rows=selex.by("fleet"),
        years=frame.years,
        sexes=[morph.sex for morph in frame.morphs],
    )


def _by_age(assessment: Assessment, growth: Table, column: str) -> Array:
    frame = assessment.frame
    growth = growth.where(growth.whole("age") >= frame.ages[0])
    values = np.full((len(frame.ages), len(frame.morphs), len(frame.seasons)), np.nan)
    values[
        places_in(growth, "age", list(frame.ages)),
        places_in(growth, "morph", [morph.number for morph in frame.morphs]),
        places_in(growth, "seas", list(frame.seasons)),
    ] = growth.numbers(column)
    if np.isnan(values).any():
        raise growth.error(None, "some ages, morphs or seasons have no row.")
    return values
