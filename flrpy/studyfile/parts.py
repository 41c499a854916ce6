"""The pieces of a study file: tables with a `type`, made into flrpy's objects or the user's."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path

from flrpy.assess.methods.production.hierarchical import HierarchicalProduction
from flrpy.assess.methods.production.method import SurplusProduction
from flrpy.assess.methods.sam.method import SAM
from flrpy.io.saved.registry import PIECES
from flrpy.loop.omniscient import Omniscient
from flrpy.model.life.lengths import Lengths
from flrpy.model.projection.process_error import ProcessError
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.target import Target
from flrpy.observation.units import ManagementUnit
from flrpy.operating.fleet_behaviour import FleetBehaviour
from flrpy.procedures.envelope import Envelope
from flrpy.procedures.forecast.assumptions import Forecast
from flrpy.procedures.steps.bank_and_borrow import BankAndBorrow
from flrpy.procedures.steps.change_limit import ChangeLimit
from flrpy.procedures.steps.condition import Condition
from flrpy.procedures.steps.split_by_survey import SplitBySurvey
from flrpy.procedures.timing import Revision
from flrpy.studyfile.data import Data
from flrpy.studyfile.sam import method_from_file
from flrpy.studyfile.settings import is_prior, is_quant, setting
from flrpy.studyfile.tables import Table, as_arguments, as_table, call, listed, quoted
from flrpy.studyfile.user_code import UserCode

_LISTS = (
    "advice",
    "variation",
    "feedback",
    "misreporting",
    "catch_scaling",
    "closures",
    "size_limits",
)
_ONE_TYPE = {
    "misreporting": "Misreporting",
    "catch_scaling": "Misreporting",
    "closures": "Closure",
    "size_limits": "SizeLimit",
}
_MAY_BE_PLAIN = ("deviances", "maturity", "selectivity", "m")


class Parts:
    """Each method takes a value from the file, and its dotted place there for errors."""

    def __init__(self, folder: Path) -> None:
        self.code = UserCode(folder)
        self.data = Data(folder, self.code)

    def with_pieces(self, function: Callable[..., object], value: object, at: str) -> Table:
        """A table of a function's arguments, with those that are pieces made."""
        table = as_arguments(function, value, at)
        return {key: self.field(key, given, f"{at}.{key}") for key, given in table.items()}

    def field(self, key: str, value: object, at: str) -> object:
        """A value, made into what a field of this name holds."""
        if key == "behaviour":
            return self._one_or_each(FleetBehaviour, value, at)
        if key == "process_error":
            return self._one_or_each(ProcessError, value, at)
        if key == "lengths":
            return self._one_or_each(Lengths, value, at)
        if key == "surveys":
            return {
                name: self.survey(name, table, at) for name, table in as_table(value, at).items()
            }
        if key == "revisions":
            return [
                call(Revision, self.with_pieces(Revision, item, place), place)
                for item, place in listed(value, at)
            ]
        if key == "history":
            return self.data.series(value, at)
        if key in _LISTS:
            implied = {"type": _ONE_TYPE[key]} if key in _ONE_TYPE else {}
            return [
                self.piece(implied | item if isinstance(item, dict) else item, place, PIECES[key])
                for item, place in listed(value, at)
            ]
        plain = is_prior(value) or is_quant(value) or not isinstance(value, dict | str)
        if key not in PIECES or (plain and key in _MAY_BE_PLAIN):
            return setting(value, at)
        return self.piece(value, at, PIECES[key])

    def survey(self, name: str, value: object, at: str) -> object:
        """One entry of the table of surveys that is `at` this place."""
        return self.piece(value, f"{at}.{quoted(name)}", PIECES["surveys"])

    def statistic(self, value: object, at: str) -> object:
        """A Quantile may be of a function of the user's."""
        is_quantile = isinstance(value, dict) and value.get("type") == "Quantile"
        if isinstance(value, dict) and is_quantile and ":" in str(value.get("of")):
            value = value | {"of": self.piece(value["of"], f"{at}.of", {})}
        return self.piece(value, at, PIECES["statistics"])

    def piece(self, value: object, at: str, choices: Mapping[str, type]) -> object:
        """One of flrpy's classes, or the user's class or function, with its settings."""
        maker, settings = self.code.maker(value, at, choices)
        settings = {key: setting(given, f"{at}.{key}") for key, given in settings.items()}
        if maker is SAM and "file" in settings:
            return method_from_file(self.data, settings, at)
        if maker is Envelope and "file" in settings:
            return self._saved_envelope(settings, at)
        settings |= self._inner_pieces(maker, settings, at)
        if isinstance(maker, type):
            return call(maker, settings, at)
        if not settings:
            return maker
        as_arguments(maker, settings, at, complete=False)
        return functools.partial(maker, **settings)

    def _saved_envelope(self, settings: Table, at: str) -> Envelope:
        source = as_table(settings, at, known=["file", "name"])
        return self.data.single(source, at, Envelope)

    def _inner_pieces(self, maker: object, settings: Table, at: str) -> Table:
        """The few settings of pieces that are pieces themselves."""
        if maker in PIECES["surveys"].values():
            keys = settings.keys() & {"growth", "history"}
            return {key: self.field(key, settings[key], f"{at}.{key}") for key in keys}
        if isinstance(table := settings.get("forecast"), dict):
            return {"forecast": _forecast(table, f"{at}.forecast")}
        if maker is HierarchicalProduction and "model" in settings:
            return {"model": self._one_or_each(SurplusProduction, settings["model"], f"{at}.model")}
        if maker in (ChangeLimit, BankAndBorrow, Condition):
            return self._tests(settings, at)
        if maker is SplitBySurvey and "parts" in settings:
            return {"parts": unit(settings["parts"], f"{at}.parts")}
        if maker is Omniscient:
            made = {}
            if "objective" in settings:
                made["objective"] = self.piece(settings["objective"], f"{at}.objective", {})
            if (limits := settings.get("size_limits")) is not None:
                made["size_limits"] = self.field("size_limits", limits, f"{at}.size_limits")
            return made
        if maker is Lengths:
            return {key: self._curve(key, value, f"{at}.{key}") for key, value in settings.items()}
        return {}

    def _curve(self, key: str, value: object, at: str) -> object:
        """One of the fields of Lengths. A table with no type is by fleet."""
        if isinstance(value, dict) and "type" not in value:
            return {
                k: self._curve(key, setting(v, at), f"{at}.{quoted(k)}") for k, v in value.items()
            }
        if not isinstance(value, dict | str):
            return value
        return self.piece(value, at, PIECES[key if key in ("growth", "weight") else "selectivity"])

    def _tests(self, settings: Table, at: str) -> Table:
        """A table with no type is a Condition."""

        def test(value: object, place: str) -> object:
            typed = {"type": "Condition"} | value if isinstance(value, dict) else value
            return self.piece(typed, place, PIECES["unless"])

        made: Table = {}
        for key, value in settings.items():
            if key in ("all", "any"):
                made[key] = [test(part, place) for part, place in listed(value, f"{at}.{key}")]
            elif key == "unless" and value is not None:
                made[key] = test(value, f"{at}.{key}")
            elif key == "pattern" and isinstance(value, str | dict):
                made[key] = self.piece(value, f"{at}.{key}", {})
        return made

    def _one_or_each(self, maker: type, value: object, at: str) -> object:
        """The fields of a class, or a table of those by name."""
        table, fields = as_table(value, at), inspect.signature(maker).parameters
        if table and all(isinstance(table[key], dict) and key not in fields for key in table):
            return {
                name: self._one_or_each(maker, inner, f"{at}.{quoted(name)}")
                for name, inner in table.items()
            }
        return self.piece({"type": maker.__name__, **table}, at, {maker.__name__: maker})


def _forecast(table: Table, at: str) -> object:
    """Its `intermediate` may be the fields of a Target, and its `recruits` those of a curve."""
    fields = dict(table)
    for key, maker in (("intermediate", Target), ("recruits", StockRecruit)):
        if isinstance(inner := table.get(key), dict):
            fields[key] = call(maker, inner, f"{at}.{key}")
    return call(Forecast, fields, at)


def unit(value: object, at: str) -> object:
    """A population's name or the fields of a ManagementUnit, or a list of those."""
    if isinstance(value, list):
        return [unit(item, place) for item, place in listed(value, at)]
    return call(ManagementUnit, value, at) if isinstance(value, dict) else value
