"""A store that flrpy 0.1 made: its results are given back as they were, and it is only read.

Later versions correct some results, so none of its blocks may lie beside a new one.
"""

import functools
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NoReturn

import attrs
import numpy as np

from flrpy._version import __version__
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.basics.files import PathLike
from flrpy.experiments.design import Candidate, Candidates, described
from flrpy.experiments.running.fingerprint import Reading, fingerprint
from flrpy.experiments.running.store import SETTINGS, Entry, Stems, Store, is_store, tag
from flrpy.loop.run import History
from flrpy.model.records.names import for_each
from flrpy.operating.operating_model import OperatingModel
from flrpy.quant.axes import axes_of
from flrpy.quant.quant import Quant, as_quant
from flrpy.results.evaluation import Runs
from flrpy.results.recorded import evaluation_of
from flrpy.results.troubles import is_uncorrected

# The assumptions that are noted only for a model that has such a part.
_OPTIONAL_NOTES = (
    "Survey ", "Fleet ", "Movement", "Variation", "Further observation", "Hindsight",
    "Points by year", "Dynamic B0",
)  # fmt: skip
_NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(e[-+]?\d+)?")


@functools.cache
def _earlier_fields() -> dict[str, str]:
    """The fields that each public class had in 0.1.0."""
    return json.loads(Path(__file__).with_name("fields_0_1.json").read_bytes())


class _EarlierReading(Reading):
    """The digest that 0.1.0 would have made. A newer field counts only once it is set."""

    def fields(self, value: attrs.AttrsInstance) -> list[object]:
        earlier = _earlier_fields()
        added = {
            field.name
            for kind in type(value).__mro__
            if kind.__module__.startswith("flrpy.") and kind.__name__ in earlier
            for field in attrs.fields(kind)
            if field.name not in earlier[kind.__name__].split() and _is_unset(value, field)
        }
        fields = attrs.fields(type(value))
        return [getattr(value, field.name) for field in fields if field.name not in added]


def _is_unset(owner: object, field: "attrs.Attribute[object]") -> bool:
    if not field.init or field.name.startswith("_"):  # It follows from the other fields.
        return True
    factory = getattr(field.default, "factory", None)
    default = field.default if factory is None else factory()
    return fingerprint(getattr(owner, field.name)) == fingerprint(default)


def _digests(value: object) -> set[str]:
    return {_EarlierReading(value).digest, fingerprint(value)}


class EarlierStore:
    """Each model and procedure is known by its digest, or else by what the store records of it."""

    def __init__(self, store: Store, settings: Mapping[str, object]) -> None:
        self.store, self.version = store, store.header["flrpy"]
        if not store.is_finished:
            raise FlrpyError(
                f"The store {store.folder} holds an unfinished run of flrpy {self.version}, whose "
                f"blocks cannot be mixed with the corrected ones of {__version__}. Name another "
                f"store, or finish that run with flrpy {self.version}."
            )
        for key, value in settings.items():
            by_digest = key in ("iters", "interim")
            if store.header.get(key) not in (_digests(value) if by_digest else [value]):
                self._refuse(f"were made with another {SETTINGS[key]}")
        self.outline = evaluation_of(store.outline())
        self.entries = store.entries()
        self.model_digests: dict[str, str] = {}
        self.doubts: dict[str, None] = {}

    @classmethod
    def at(cls, folder: PathLike, settings: Mapping[str, object]) -> "EarlierStore | None":
        """None unless the folder holds some blocks of flrpy 0.1."""
        if not is_store(folder):
            return None
        store = Store.read(folder)
        if is_uncorrected(store.header.get("flrpy")) and (store.entries() or store.is_finished):
            return cls(store, settings)
        return None

    def _refuse(self, reason: str) -> NoReturn:
        raise FlrpyError(
            f"The results in the store {self.store.folder} {reason}. They are from flrpy "
            f"{self.version}, so nothing can be added to them. Name another store to run this "
            "afresh, or read what that one holds with fl.load."
        )

    def check_model(self, name: str, om: OperatingModel, history: History) -> None:
        """Its digest covers derived arrays, so a correction to those changes it too."""
        held = {entry.om_print for entry in self.entries if entry.om_tag == tag(name)}
        if not held or name not in self.outline.histories:
            self._refuse(f"have no operating model {name!r}")
        self.model_digests[name] = digest = held.pop()
        if digest in _digests(om):
            return
        recorded = self.outline.histories[name]
        if changes := _changed_past(recorded, history, om) + _changed_points(recorded, om):
            self._refuse(f"are of an operating model {name!r} with other {listing(changes)}")
        doubt = f"the operating model {name!r}"
        for heading, (then, now) in _changed_notes(recorded, history).items():
            change = f"{heading!r} was {then!r} and is now {now!r}"
            if not _is_derived(heading, om) or _NUMBER.sub("", then) != _NUMBER.sub("", now):
                self._refuse(f"are of another operating model {name!r}: {change}")
            doubt += f", whose {change}"
        self.doubts[doubt] = None

    def results(self, candidates: Candidates, suffix: str) -> tuple[dict[str, History], Runs]:
        """The histories of the models that were checked, and their runs under these candidates."""
        stems: Stems = {om: {} for om in self.model_digests}
        for label, candidate in candidates.items():
            digest = self._procedure_digest(label, suffix, candidate)
            for om, model_digest in self.model_digests.items():
                stem = stems[om][label] = Entry(om, model_digest, label + suffix, digest).stem
                if not self.store.has_all(stem):
                    self._refuse(f"lack some runs of {label + suffix!r} on {om!r}")
        return {om: self.outline.histories[om] for om in stems}, self.store.runs(stems)

    def _procedure_digest(self, label: str, suffix: str, candidate: Candidate) -> str:
        name = label + suffix
        held = {entry.procedure_print for entry in self.entries if entry.procedure_tag == tag(name)}
        if not held:
            self._refuse(f"have no procedure {name!r}")
        if (digest := held.pop()) in _digests(candidate):
            return digest
        # Versions before 0.1.0 made their digests in other ways, and arrays may have been derived.
        inexact = ".dev" in self.version or _EarlierReading(candidate).has_quants
        if not inexact or (
            not suffix and self.outline.procedures.get(label) != described(candidate)
        ):
            self._refuse(f"are of a procedure {label!r} with other settings or code")
        self.doubts[f"the procedure {label!r}"] = None
        return digest

    def warn(self) -> None:
        message = (
            f"These results were made by flrpy {self.version}, and are read unchanged from the "
            f"store {self.store.folder}. They lack the corrections of {__version__}, which its "
            "changelog lists. Name another store to run them afresh."
        )
        if self.doubts:
            message += (
                " The store's record is too brief to prove that these are the same as yours in "
                f"every setting: {'; '.join(self.doubts)}. If you have changed one, the results "
                "do not show it."
            )
        warn(message)


def _differ(then: Quant, now: Quant) -> bool:
    if axes_of(then).labels[:-1] != axes_of(now).labels[:-1]:
        return True
    return not np.allclose(then.values, now.values, rtol=1e-9, atol=0, equal_nan=True)


def _changed_past(then: History, now: History, om: OperatingModel) -> list[str]:
    """The data that differ. A past that was conditioned on priors is derived, and is left out."""
    if then.biols.keys() != now.biols.keys() or then.fleets.keys() != now.fleets.keys():
        return ["stocks or fleets"]
    changes = []
    for name, biol in now.biols.items():
        recorded = then.biols[name]
        if (recorded.years, recorded.fbar_ages) != (biol.years, biol.fbar_ages):
            return ["years or Fbar ages"]
        if "Conditioning" not in om.notes:
            slots = ("n", "m", "wt", "mat", "harvest_spwn", "m_spwn")
            changes += [k for k in slots if _differ(getattr(recorded, k), getattr(biol, k))]
            if _differ(then.series[name]["catch"], now.series[name]["catch"]):
                changes.append("catch")
    return [f"past values of {slot}" for slot in dict.fromkeys(changes)]


def _changed_points(then: History, om: OperatingModel) -> list[str]:
    """The reference points that were given on one side only, or with another value."""
    changes = []
    for point in ("blim", "bmsy", "fmsy"):
        was_given = f"{point.capitalize()} is as given" in then.assumptions["Reference points"]
        given = for_each(point, getattr(om, point), om.biols, None)
        moved = any(
            value is not None and _differ(then.reference[stock][point], as_quant(value))
            for stock, value in given.items()
        )
        if was_given != (getattr(om, point) is not None) or (
            moved and "Conditioning" not in om.notes
        ):
            changes.append(point)
    return changes


def _changed_notes(then: History, now: History) -> dict[str, tuple[str, str]]:
    """By heading, the assumptions that are worded otherwise, as they were and as they are."""
    optional = (
        heading
        for heading in (*then.assumptions, *now.assumptions)
        if heading.startswith(_OPTIONAL_NOTES)
    )
    shared = [heading for heading in then.assumptions if heading in now.assumptions]
    notes = {
        heading: (then.assumptions.get(heading, "absent"), now.assumptions.get(heading, "absent"))
        for heading in (*shared, *optional)
        if heading not in ("Reference points", "Conditioning")
    }
    return {heading: pair for heading, pair in notes.items() if pair[0] != pair[1]}


def _is_derived(heading: str, om: OperatingModel) -> bool:
    """Whether the numbers in a note may come from a fit, which a correction can move."""
    if heading.startswith("Recruitment") and not heading.startswith("Recruitment noise"):
        curves = [biol.recruitment for biol in om.biols.values()]
        fitted = any(curve is not None and curve.rec is not None for curve in curves)
        return fitted or "Conditioning" in om.notes
    return heading.startswith("Survey ")
