"""BankAndBorrow: moving a share of the quota from one year to the next."""

from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from flrpy.basics.checks import Field, choice, number
from flrpy.basics.errors import FlrpyError, located, warn
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.year import QUOTAS
from flrpy.model.records.pieces import as_names, check_piece, describe
from flrpy.model.records.priors import check_parameter, comparable, is_prior
from flrpy.model.target import Target
from flrpy.procedures.steps.condition import Test, answer, check_test, in_advice_years
from flrpy.procedures.view import View
from flrpy.quant.axes import YEAR
from flrpy.quant.quant import Quant, as_quant

Pattern = Quant | float | Callable[[View], Quant | float]
_USUAL_SHARE = 0.1


def _check_pattern(owner: object, field: Field, value: object) -> None:
    if is_prior(value):
        raise FlrpyError("BankAndBorrow.pattern takes no prior. Draw from view.noise instead.")
    if callable(value):
        check_piece("BankAndBorrow.pattern", value, "f(view)", 1)
    elif value is not None:
        check_parameter("BankAndBorrow.pattern", value, by=(YEAR,), least=-1, most=1)


@attrs.frozen(kw_only=True)
class BankAndBorrow(Frozen):
    """Bank a `share` of one year's quota, borrow as much of the next year's, and so on by turns.

    Each transfer is settled a year later. `first` is what the first advised year does. A `pattern`
    replaces those turns: it is the share banked, negative if borrowed, as a number, a Quant by year
    or a function of the View. No new transfer is made where `unless(view)` is true, or where the
    advice failed, but the last one is still settled.

    It changes what may be caught, and not the advice. It is the last step of a procedure's
    `advice`, or an operating model's `implementation` if managers do not know of the transfers.
    """

    makes_transfers: ClassVar[bool] = True

    share: float = attrs.field(default=_USUAL_SHARE, validator=number(least=0, most=1))
    first: str = attrs.field(default="bank", validator=choice("bank", "borrow"))
    pattern: Pattern | None = attrs.field(default=None, validator=_check_pattern, eq=comparable)
    unless: Test | None = attrs.field(default=None, validator=check_test)

    def __attrs_post_init__(self) -> None:
        if self.pattern is not None and (self.share, self.first) != (_USUAL_SHARE, "bank"):
            raise FlrpyError("A pattern gives each year's share itself. Leave out share and first.")

    def __call__(self, target: Target, view: View) -> Target:
        if target.value is None:
            return target
        if target.quantity not in QUOTAS or target.relative:
            if (np.isfinite(target.value.values) & (view.fell_back.values == 0)).any():
                raise FlrpyError(
                    "BankAndBorrow needs a quota, given as an amount. Put TAC() before it."
                )
            return target
        name, shares = _account(target, view), self._shares(view)
        quotas = in_advice_years(target.value.with_units(""), view)
        balance = view.recall(name, 0)
        _warn_of_other_balances(target, quotas, view)
        allowed = balances = Quant(np.nan, year=view.advice_years)
        for year in view.advice_years:
            quota = quotas.sel(year=year)
            banked = quota * shares.sel(year=year)
            left = quota - banked + balance
            allowed = allowed.put(left.clip(0), year=year)
            # A debt that this quota cannot pay stays owed.
            balances = balances.put(banked + left.clip(None, 0), year=year)
            balance = balances.sel(year=year).where(as_quant(np.isfinite(quota)), balance)
        view.remember(name, balance)
        # A fallback may word the same quota otherwise, and so come in a call of its own.
        view.track(name, balances.where(as_quant(np.isfinite(quotas)), view.tracked(name, np.nan)))
        return target.replace(value=allowed, years=view.advice_years)

    def _shares(self, view: View) -> Quant:
        """What is banked of each year's quota."""
        shares = self._wanted(view)
        if self.unless is not None:
            shares = as_quant(0).where(answer(self.unless, view), shares)
        shares = as_quant(0).where(view.fell_back, shares)
        if np.isnan(shares.values).any():
            warn(
                "BankAndBorrow's pattern or condition is missing in some iterations, so no "
                "transfer is made there. Give it a value in each."
            )
        return shares.where(as_quant(np.isfinite(shares)), 0)

    def _wanted(self, view: View) -> Quant:
        years = view.advice_years
        if self.pattern is None:
            start = view.first_advice_year
            first = self.share if self.first == "bank" else -self.share
            return Quant([-first if (year - start) % 2 else first for year in years], year=years)
        given = self.pattern(view) if callable(self.pattern) else self.pattern
        with located("BankAndBorrow.pattern"):
            shares = in_advice_years(as_quant(given), view)
            if (np.abs(shares.values) > 1).any():
                raise FlrpyError("It must give shares of the quota, from -1 to 1, not amounts.")
        return shares.with_units("")

    def __str__(self) -> str:
        if self.pattern is None:
            turns = "banked and borrowed" if self.first == "bank" else "borrowed and banked"
            words = f"{100 * self.share:g}% of the quota is {turns} in alternate years"
        elif isinstance(self.pattern, int | float):
            how = "borrowed" if self.pattern < 0 else "banked"
            words = f"{100 * abs(self.pattern):g}% of the quota is {how} every year"
        else:
            source = describe(self.pattern) if callable(self.pattern) else "a given pattern"
            words = f"Quota is banked and borrowed by {source}"
        return words if self.unless is None else f"{words}, unless {describe(self.unless)}"


def _warn_of_other_balances(target: Target, quotas: Quant, view: View) -> None:
    """What a tonne of catch is worth in landings or in numbers cannot be known."""
    for quantity in QUOTAS:
        owed = view.recall(_account(target.replace(quantity=quantity), view), 0).values
        if quantity != target.quantity and (np.abs(owed * quotas.values) > 0).any():
            warn(
                f"BankAndBorrow has a balance of {quantity}, which a quota on {target.quantity} "
                "does not settle. Give every quota, a fallback's too, in one quantity."
            )


def _account(target: Target, view: View) -> str:
    """The name of a quota's balance: "banked_catch", with the part of the unit that it is for."""
    unit, parts = view.part(), []
    wholes = {"stock": unit.populations, "area": unit.areas or unit.all_areas}
    for dim in ("stock", "fleet", "season", "area"):
        names = sorted(map(str, as_names(getattr(target, dim)) or ()))
        if names and names != sorted(map(str, wholes.get(dim, ()))):
            parts += [dim, *names]
    return "_".join(["banked", target.quantity, *parts])
