"""The fishing fleets of an assessment: their effort, selectivity, landings and discards."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flrpy.basics.errors import listing
from flrpy.dynamics.equations import Array, ratio
from flrpy.io.ss3.assessment import Assessment
from flrpy.io.ss3.findings import TOLERANCE, gaps, percent, varies
from flrpy.io.ss3.gears import BYCATCH, Gear
from flrpy.io.ss3.lengths import Lengths
from flrpy.io.ss3.mortality import Deaths
from flrpy.io.ss3.report import Table
from flrpy.model.biol import Biol
from flrpy.model.fleets.catch import Catch
from flrpy.model.fleets.fleet import Fleet
from flrpy.quant.axes import AGE, UNIT

_CLOSE = 0.05  # How near shares at age must come to a fleet's totals, to be used.


class Fates(NamedTuple):
    """The shares of the fish captured that are landed, and that die, the landed included."""

    landed: Array
    dead: Array


class Fishing:
    """Makes the fleets, and gathers what they have in common for the findings."""

    def __init__(
        self, assessment: Assessment, biol: Biol, deaths: Deaths, lengths: Lengths | None
    ) -> None:
        self.assessment, self.biol, self.deaths, self.lengths = assessment, biol, deaths, lengths
        self.frame = assessment.frame
        self.discards: dict[str, Table] = {}
        if assessment.report.has("DISCARD_AT_AGE"):
            table = assessment.report.table("DISCARD_AT_AGE", "fleet", "type", "era")
            self.discards = table.only("era", "TIME").only("type", "sel", "ret").by("fleet")
        total = sum(
            deaths.catches[gear.number] * self.frame.in_area(gear.area)
            for gear in assessment.fisheries
        )
        self.f_per_fish = ratio(deaths.f, total + np.zeros(1), 0.0)
        self.changing: list[str] = []
        self.rescaled: dict[str, float] = {}
        self.ageless: list[str] = []

    def fleets(self) -> list[Fleet]:
        fleets = [self._fleet(gear) for gear in self.assessment.fisheries]
        for subject, names, text in self._caveats():
            if names:
                self.assessment.findings.caveat(subject, text.format(listing(names)))
        return fleets

    def _caveats(self) -> Iterator[tuple[str, list[str], str]]:
        gears = self.assessment.fisheries
        yield (
            "Changes over time",
            self.changing,
            "the selectivity or retention of {} goes on at its recent mean",
        )
        yield (
            "Selectivity by length",
            [gear.name for gear in gears if self._is_by_length(gear)],
            "the selectivity or retention of {} is kept as its mean at each age",
        )
        yield (
            "Catch weights",
            list(self.rescaled),
            "those of {} are scaled to give the report's landings and dead discards, from which "
            f"they were up to {percent(max(self.rescaled.values(), default=0))} apart",
        )
        yield (
            "Discards",
            self.ageless,
            "the report does not give those of {} by age, so all ages have the same share",
        )
        yield (
            "Bycatch fleets",
            [gear.name for gear in gears if gear.kind == BYCATCH],
            "a target that names no fleet scales the effort of {} too, and counts what they kill",
        )
        yield (
            "Catch multipliers",
            [gear.name for gear in gears if gear.catch_multiplied],
            "the catch of {} is the true one, and is seen as that. For the reported one, add "
            "Misreporting",
        )
        if counted := [gear.name for gear in gears if gear.catch_in_numbers]:
            self.assessment.findings.note(
                "Catch in numbers",
                f'for a quota in numbers on {listing(counted)}, use "landings_n"',
            )

    def _is_by_length(self, gear: Gear) -> bool:
        curves = [self.lengths.curve(gear, name) for name in ("Lsel", "Keep") if self.lengths]
        return any(curve is not None and np.ptp(curve, axis=0).max() > 1e-4 for curve in curves)

    def _fleet(self, gear: Gear) -> Fleet:
        assessment, frame = self.assessment, self.frame
        here, own_area = frame.in_area(gear.area), np.s_[:, :, :, :, gear.area - 1, None]
        dead = self.deaths.catches[gear.number]
        stated = assessment.factor("Asel2", gear)
        weight = assessment.factor("bodywt", gear)
        if stated is None or weight is None:
            raise assessment.factor_rows("Asel2", gear).error(
                None, f"there are no rows of Asel2 and bodywt for {gear.name}."
            )
        weight = np.where(weight > 0, weight, self.biol.wt.values[own_area])
        fates = self._fates(gear, dead)
        if any(map(varies, (stated, stated * fates.landed, stated * fates.dead))):
            self.changing.append(gear.name)

        if assessment.pope:
            effort = assessment.fleet_total("hrate", gear)
        else:
            effort = assessment.fleet_total("f", gear) * frame.by_season(frame.durations)
        f = dead * self.f_per_fish[own_area]
        effort = np.where(effort > 0, effort, f.max((AGE, UNIT), keepdims=True))
        selectivity = np.where(f > 0, ratio(f, effort * fates.dead, stated), stated)

        landings = dead * ratio(fates.landed, fates.dead, 0.0)
        landings_wt, discards_wt = self._weights(gear, weight, landings, dead - landings)
        survival = ratio(1 - fates.dead, 1 - fates.landed, 0.0).clip(0, 1)
        catch = Catch(
            selectivity=frame.quant(selectivity * here),
            retention=frame.quant(fates.landed),
            discard_survival=frame.quant(survival) if survival.any() else None,
            landings_n=frame.quant(landings * here, "1000"),
            discards_n=frame.quant((dead - landings) * here, "1000"),
            landings_wt=frame.quant(landings_wt, "kg"),
            discards_wt=frame.quant(discards_wt, "kg"),
        )
        by_area = frame.quant(effort * here, without=(AGE, UNIT))
        return Fleet(name=gear.name, effort=by_area, catches={self.biol.name: catch})

    def _fates(self, gear: Gear, dead: Array) -> Fates:
        """From the first source that gives the fleet's totals in numbers."""
        captured, killed, landed = (
            self.assessment.fleet_total(column, gear)
            for column in ("sel(n)", "dead(n)", "retain(n)")
        )
        everywhere = np.ones(dead.shape)
        by_length = self._fates_by_length(gear)
        if captured.any() and gaps(landed, captured).max() < 1e-5:
            return Fates(everywhere, everywhere)
        overall = Fates(
            *(
                everywhere
                * ratio(part, captured, ratio(part.sum(), captured.sum(), 1.0)).clip(0, 1)
                for part in (landed, killed)
            )
        )
        all_die = captured.any() and gaps(killed, captured).max() < 2e-5
        for fates in (self._fates_by_age(gear, dead, by_length or overall), by_length):
            if fates is None:
                continue
            if all_die:
                fates = fates._replace(dead=everywhere)
            ours = (dead * ratio(fates.landed, fates.dead, 0.0)).sum((AGE, UNIT), keepdims=True)
            if np.abs(ours - landed).sum() <= _CLOSE * killed.sum():
                return fates._replace(dead=np.maximum(*fates))
        if landed.any():
            self.ageless.append(gear.name)
        return overall._replace(dead=everywhere if all_die else np.maximum(*overall))

    def _fates_by_age(self, gear: Gear, dead: Array, otherwise: Fates) -> Fates | None:
        if (rows := self.discards.get(str(gear.number))) is None:
            return None
        captured, landed = (
            self.frame.complete(self.frame.at_age(part, areas=False), part, f" of {gear.name}")
            for part in (rows.only("type", "sel"), rows.only("type", "ret"))
        )
        return Fates(
            ratio(landed, captured, otherwise.landed).clip(0, 1),
            ratio(dead, captured, otherwise.dead).clip(0, 1),
        )

    def _by_length(self, gear: Gear) -> list[tuple[Array, Array]]:
        """The share and the mass at age that are captured, landed and killed, if they are known."""
        if self.lengths is None:
            return []
        curves = [self.lengths.curve(gear, factor) for factor in ("Lsel", "Keep", "Dead")]
        known = [self.lengths.at_age(curve) for curve in curves if curve is not None]
        return known if len(known) == len(curves) else []

    def _fates_by_length(self, gear: Gear) -> Fates | None:
        if not (parts := self._by_length(gear)):
            return None
        captured, landed, dead = (share for share, _ in parts)
        return Fates(*(ratio(part, captured, 1.0).clip(0, 1) for part in (landed, dead)))

    def _weights(
        self, gear: Gear, captured_wt: Array, landings: Array, discards: Array
    ) -> tuple[Array, Array]:
        """Of the landings and the dead discards. The report has only that of all fish captured."""
        if not discards.any():
            return captured_wt, captured_wt
        weights = [captured_wt, captured_wt]
        if parts := self._by_length(gear):
            (captured, mass), (kept, kept_mass), (dead, dead_mass) = parts
            usual = ratio(mass, captured, 0.0)
            lost = np.where(dead - kept > 1e-5 * captured, dead - kept, 0)  # Not just rounding.
            weights = [
                captured_wt * ratio(ratio(part, count, usual), usual, 1.0).clip(0)
                for part, count in ((kept_mass, kept), (dead_mass - kept_mass, lost))
            ]
        landed, killed = (self.assessment.fleet_total(c, gear) for c in ("retain(b)", "dead(b)"))
        ours = [
            (n * wt).sum((AGE, UNIT), keepdims=True)
            for n, wt in zip((landings, discards), weights, strict=True)
        ]
        gap = max(
            gaps(ours[0] + ours[1], killed).max(), gaps(killed - landed + ours[0], killed).max()
        )
        if gap < TOLERANCE / 5:
            return weights[0], weights[1]
        self.rescaled[gear.name] = gap
        lost = np.where(killed - landed > 1e-4 * killed, killed - landed, ours[1])
        return weights[0] * ratio(landed, ours[0], 1.0), weights[1] * ratio(lost, ours[1], 1.0)
