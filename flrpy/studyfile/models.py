"""The operating models of a study file: from stocks, fits, populations or priors."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import attrs

from flrpy.assess.fit import Fit
from flrpy.basics.checks import check_kind, check_number
from flrpy.basics.errors import FlrpyError, hiding, located
from flrpy.experiments.trials import changed
from flrpy.experiments.weighting import standing_of, with_standing
from flrpy.model.biol import Biol
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.life.life_history import LifeHistory
from flrpy.model.records.names import for_each, the_one
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.stock import Stock, assessed_years
from flrpy.observation.survey import Survey
from flrpy.operating.operating_model import OperatingModel
from flrpy.operating.prior_model import PriorModel
from flrpy.operating.standing import Standing
from flrpy.quant.quant import Quant
from flrpy.studyfile.assessment import assessment
from flrpy.studyfile.changes import flattened, is_one_value
from flrpy.studyfile.parts import Parts
from flrpy.studyfile.settings import setting
from flrpy.studyfile.tables import Table, as_arguments, as_table, call, quoted

_OWN = ("biols", "fleets", "parameters", "notes")
_SHARED = [name for name in attrs.fields_dict(OperatingModel) if name not in _OWN]
_OF_A_SURVEY = ("lag", "observed_until", "rho", "correlation")
_STANDING = ("weight", "role", "factors")
_MOVING = ("movement", "recruit_shares")


def model(parts: Parts, value: object, at: str) -> OperatingModel | PriorModel:
    table = as_table(value, at)
    given: dict[str, Any] = {key: table[key] for key in _STANDING if key in table}
    standing = call(Standing, given, at)
    made = _made(parts, {key: table[key] for key in table if key not in given}, at)
    return with_standing(made, standing.over(standing_of(made)))


def _made(parts: Parts, table: Table, at: str) -> OperatingModel | PriorModel:
    """A table's keys show which way of making a model it means."""
    if "type" in table:
        return parts.data.single(table, at, OperatingModel)
    if "file" in table:
        return _from_file(parts, table, at)
    if table.keys() & {"assessment", "fit"}:
        return _from_fit(parts, table, at)
    if "stock" in table:
        return _from_stock(parts, table, at)
    if "basket" in table:
        return _from_basket(parts, table, at)
    if table.keys() & {"life_history", "catch", "depletion"}:
        return _from_priors(parts, table, at)
    if table.keys() & {"stocks", "availability"}:
        return _from_stocks(parts, table, at)
    if table.keys() & {"biols", "fleets"}:
        return _from_biols(parts, table, at)
    return _from_stock(parts, table, at)


def _from_file(parts: Parts, table: Table, at: str) -> OperatingModel:
    """A whole model, with changes to any of the fields that models share."""
    source = {key: value for key, value in table.items() if key not in _SHARED}
    om = parts.data.single(source, at, OperatingModel)
    changes = _shared(parts, table, at)
    if "surveys" in table:
        changes["surveys"] = {**om.surveys, **_surveys(parts, table, at, om.stock)}
    with located(at):
        return om.replace(**changes) if changes else om


def _from_stock(parts: Parts, table: Table, at: str) -> OperatingModel:
    known = [*inspect.signature(OperatingModel.from_stock).parameters, "divided"]
    as_table(table, at, known=known)
    arguments = {key: value for key, value in table.items() if key not in ("divided", "surveys")}
    given = parts.with_pieces(OperatingModel.from_stock, arguments, at)
    stock = parts.data.single(table["stock"], f"{at}.stock", Stock)
    given["recruitment"] = _recruitment(parts, table["recruitment"], f"{at}.recruitment", stock)
    if "divided" in table:
        place = f"{at}.divided"
        stock = call(stock.divided, setting(table["divided"], place), place)
    if "indices" in table:
        given["indices"] = parts.data.indices(table["indices"], f"{at}.indices")
    given["surveys"] = _surveys(parts, table, at, lambda name: stock)
    return call(OperatingModel.from_stock, given | {"stock": stock}, at)


def _from_fit(parts: Parts, table: Table, at: str) -> OperatingModel:
    """From an `assessment` to make, laid out like its own file, or from a saved `fit`."""
    own = ["recruitment", "iters", "seed", "recruit_years", "first_numbers", "index_sd"]
    source = "assessment" if "assessment" in table else "fit"
    shared = [
        name for name in _SHARED if name not in ("start_year", "catch_scaling", "initial_depletion")
    ]
    as_table(table, at, known=[source, *own, *shared], needed=own[:3])
    given = _shared(parts, table, at)
    given |= {key: setting(table[key], f"{at}.{key}") for key in own if key in table}
    if source == "fit":
        fit = parts.data.single(table["fit"], f"{at}.fit", Fit)
    else:
        with located(f"{at}.assessment"):
            fit = assessment(parts, as_table(table["assessment"], "It")).fit
    given["surveys"] = _surveys(parts, table, at, lambda name: fit.stock)
    return call(functools.partial(OperatingModel.from_fit, fit), given, at)


def _from_stocks(parts: Parts, table: Table, at: str) -> OperatingModel:
    known = ["stocks", "recruitment", "fleets", "availability", "least", *_MOVING, *_SHARED]
    as_table(table, at, known=known, needed=["stocks"])
    stocks, curves = _stocks_and_curves(parts, table, at)
    given = _shared(parts, table, at) | {"stocks": stocks, "recruitment": curves}
    for key in table.keys() & {"availability", "least"}:
        given[key] = setting(table[key], f"{at}.{key}")
    given |= {key: _by_stock(parts, key, table[key], at) for key in _MOVING if key in table}
    if "fleets" in table:
        given["fleets"] = [
            _fleet(parts, value, f"{at}.fleets.{quoted(name)}", name, stocks)
            for name, value in as_table(table["fleets"], f"{at}.fleets").items()
        ]
    return _surveyed(parts, table, at, call(OperatingModel.from_stocks, given, at))


def _stocks_and_curves(
    parts: Parts, table: Table, at: str
) -> tuple[dict[str, Stock], dict[str, StockRecruit | str]]:
    stocks: dict[str, Stock] = {}
    curves: dict[str, StockRecruit | str] = {}
    for name, source in as_table(table["stocks"], f"{at}.stocks").items():
        place = f"{at}.stocks.{quoted(name)}"
        if isinstance(source, dict) and "life_history" in source:
            stocks[name], curves[name] = _from_life(parts, source, place)
        else:
            stocks[name] = parts.data.single(source, place, Stock)
    wanted = table.get("recruitment", {})
    with located(at):
        for name, value in for_each("recruitment", wanted, stocks, None).items():
            if isinstance(value, str) and "availability" in table:
                curves[name] = value  # It is fitted later, to the unmixed population.
            elif value is not None:
                place = f"recruitment.{quoted(name)}"
                curves[name] = _recruitment(parts, value, place, stocks[name])
            elif name not in curves:
                raise FlrpyError(f"It lacks recruitment for {name!r}. Add it.")
    return stocks, curves


def _life(parts: Parts, table: object, at: str) -> LifeHistory:
    return call(LifeHistory, parts.with_pieces(LifeHistory, table, at), at)


def _from_life(parts: Parts, table: dict[str, Any], at: str) -> tuple[Stock, StockRecruit]:
    """The arguments of `LifeHistory.history`."""
    needed = ["life_history", "ssb0", "catch"]
    as_table(table, at, known=[*needed, "deviances"], needed=needed)
    life = _life(parts, table["life_history"], f"{at}.life_history")
    catch = parts.data.series(table["catch"], f"{at}.catch")
    deviances: Any = setting(table.get("deviances", 1), f"{at}.deviances")
    with located(at):
        stock = life.history(catch=catch, ssb0=table["ssb0"], deviances=deviances)
        return stock, life.recruitment(ssb0=table["ssb0"])


def _fleet(parts: Parts, value: object, at: str, name: str, stocks: dict[str, Stock]) -> Fleet:
    table = as_table(value, at)
    given = as_table(setting(table, at), at)
    if "effort" in table and not isinstance(given["effort"], Quant):
        given["effort"] = parts.data.series(table["effort"], f"{at}.effort")
    return call(functools.partial(Fleet.from_stocks, stocks, name=name), given, at)


def _from_biols(parts: Parts, table: Table, at: str) -> OperatingModel:
    as_table(table, at, known=["biols", "fleets", *_SHARED], needed=["biols", "fleets"])
    given = _shared(parts, table, at)
    given["biols"] = parts.data.members(table["biols"], f"{at}.biols", Biol)
    given["fleets"] = parts.data.members(table["fleets"], f"{at}.fleets", Fleet)
    return _surveyed(parts, table, at, call(OperatingModel, given, at))


def _shared(parts: Parts, table: Table, at: str) -> Table:
    """The fields of a model of several populations. Its deviances may be a table by population."""
    return {
        key: _by_stock(parts, key, table[key], at)
        for key in table
        if key in _SHARED and key != "surveys"
    }


def _by_stock(parts: Parts, key: str, value: object, at: str) -> object:
    place = f"{at}.{key}"
    if key in ("deviances", "movement") and isinstance(value, dict) and not is_one_value(value):
        return {
            name: parts.field(key, inner, f"{place}.{quoted(name)}")
            for name, inner in value.items()
        }
    return parts.field(key, value, place)


def _surveyed(parts: Parts, table: Table, at: str, om: OperatingModel) -> OperatingModel:
    if not (surveys := _surveys(parts, table, at, om.stock)):
        return om
    with located(at), hiding("if that is what you want."):  # It has said that once.
        return om.replace(surveys=surveys)


def _surveys(parts: Parts, table: Table, at: str, stock_of: Callable[[str | None], Stock]) -> Table:
    """A `Survey` has the arguments of `Survey.from_history`, with a population's name as stock."""
    given = as_table(table.get("surveys", {}), f"{at}.surveys")
    surveys: Table = {}
    for name, survey in given.items():
        place = f"{at}.surveys.{quoted(name)}"
        if not isinstance(survey, dict) or survey.get("type") != "Survey":
            surveys[name] = parts.survey(name, survey, f"{at}.surveys")
            continue
        as_table(
            survey,
            place,
            known=["type", "index", "stock", "sd", "areas", *_OF_A_SURVEY],
            needed=["index"],
        )
        indices = parts.data.indices(survey["index"], f"{place}.index")
        with located(place):
            index = indices[the_one("index", name if len(indices) > 1 else None, indices)]
            stock = stock_of(survey.get("stock"))
            past = assessed_years(stock)
            settings: dict[str, Any] = {
                key: setting(survey[key], key) for key in survey.keys() & {"sd", "areas"}
            }
            changes = {key: setting(survey[key], key) for key in survey.keys() & _OF_A_SURVEY}
            surveys[name] = Survey.from_history(index, past, **settings).replace(**changes)
    return surveys


def _recruitment(parts: Parts, value: object, at: str, stock: Stock) -> StockRecruit:
    """A model's name, or a table of the arguments of `StockRecruit.fit`.

    With `models`, they are those of `StockRecruit.ensemble`. `future` changes the fitted curve.
    """
    table: dict[str, Any] = dict(value) if isinstance(value, dict) else {"model": value}
    future = table.pop("future", None)
    method = StockRecruit.ensemble if "models" in table else StockRecruit.fit
    fit = functools.partial(method, stock)
    as_arguments(fit, table, at)
    if "covariate" in table:
        table["covariate"] = _series_or_setting(parts, table["covariate"], f"{at}.covariate")
    with located(at):
        if isinstance(table.get("model"), str) and ":" in table["model"]:
            table["model"] = parts.code.find(table["model"])
        for key in table.keys() & {"fixed", "start"}:
            check_kind(key, table[key], dict)
        curve = fit(**table)
    return curve if future is None else _future_curve(parts, curve, future, f"{at}.future")


def _future_curve(parts: Parts, curve: StockRecruit, value: object, at: str) -> StockRecruit:
    """With a `start`, the arguments of `with_regime`. Otherwise those of `replace`."""
    changes: dict[str, Any] = {
        key: _series_or_setting(parts, part, f"{at}.{key}")
        for key, part in as_table(value, at).items()
    }
    if "like" in changes:
        as_table(value, at, needed=["start"])
    with located(at):
        return curve.with_regime(**changes) if "start" in changes else curve.replace(**changes)


def _series_or_setting(parts: Parts, value: object, at: str) -> object:
    given = setting(value, at)
    if isinstance(value, dict) and "first_year" in value:  # Unlike a catch, it may be negative.
        keys = ("first_year", "values")
        as_table(value, at, known=keys, needed=keys)
        with located(at):
            check_number("first_year", first := value["first_year"], whole=True)
            check_kind("values", value["values"], list)
            return Quant(value["values"], year=range(first, first + len(value["values"])))
    return given if isinstance(given, Quant | int | float) else parts.data.series(value, at)


def _from_priors(parts: Parts, table: Table, at: str) -> PriorModel:
    given = parts.with_pieces(PriorModel, table, at)
    given["life_history"] = _life(parts, table["life_history"], f"{at}.life_history")
    given["catch"] = parts.data.series(table["catch"], f"{at}.catch")
    if isinstance(later := table.get("future"), dict):
        given["future"] = {
            key: parts.field(key, value, f"{at}.future.{key}") for key, value in later.items()
        }
    return call(PriorModel, given, at)


def _from_basket(parts: Parts, table: Table, at: str) -> PriorModel:
    """The other keys are changes to the preset."""
    as_table(table, at, needed=["catch"])
    rest = dict(table)
    catch = parts.data.series(rest.pop("catch"), f"{at}.catch")
    keys = ("status", "productivity")
    chosen = as_table(rest.pop("basket"), f"{at}.basket", known=keys, needed=keys)
    preset = call(functools.partial(PriorModel.basket, catch=catch), chosen, f"{at}.basket")
    changes = {}
    for path, value in flattened(rest):
        *before, key = path.split(".")
        if before == ["surveys"]:
            changes[path] = parts.survey(key, value, f"{at}.surveys")
        else:
            changes[path] = parts.field(key, value, f"{at}.{path}")
    with located(at):
        return changed(preset, changes)
