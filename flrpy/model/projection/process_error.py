"""ProcessError: chance in how many fish survive from one year to the next."""

from typing import NamedTuple

import attrs

from flrpy.basics.checks import kind
from flrpy.basics.errors import FlrpyError, listing
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.equations import Array
from flrpy.model.records.priors import Parameter, as_drawn, parameter, worded
from flrpy.quant.axes import AGE, YEAR, Labels, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant


@attrs.frozen(kw_only=True)
class ProcessError(Frozen):
    """Lognormal error on the survivors at each age on 1 January. Recruits have none.

    It has median 1, or mean 1 under `bias_correct`. `sd` may vary by age, and `rho` is the
    correlation between years at one age. All units and areas share an age's error. Numbers that
    the model was given stay as they are.

    The year is fished from the numbers with the error. Under `after_catch`, F and the catch come
    from those without it, and only the stock itself has the error.
    """

    sd: Parameter = parameter(by=(AGE,), least=0)
    rho: Parameter = parameter(0.0, above=-1, below=1)
    bias_correct: bool = attrs.field(default=False, validator=kind(bool))
    after_catch: bool = attrs.field(default=False, validator=kind(bool))

    def __str__(self) -> str:
        parts = [f"lognormal on survivors, with sd {worded(self.sd)}"]
        if worded(self.rho) != "0":
            parts.append(f"autocorrelation {worded(self.rho)}")
        if self.bias_correct:
            parts.append("corrected to a mean of 1")
        if self.after_catch:
            parts.append("applied after F and the catch are found")
        return ", ".join(parts)


class SurvivalError(NamedTuple):
    """A ProcessError as it was drawn: `factors` by age, year and iteration."""

    factors: Quant
    after_catch: bool

    def by_place(self, first: int) -> dict[int, Array]:
        """As the engine takes them, if their first year has this place among its years."""
        return dict(enumerate(self.factors.values[:, :, :, 0].swapaxes(0, YEAR), first))


def check_ages(error: ProcessError, ages: Labels) -> None:
    """An sd by age may leave out the recruits."""
    if not isinstance(error.sd, Quant) or "age" not in axes_of(error.sd).given():
        return
    if list(error.sd.ages) not in (list(ages), list(ages[1:])):
        raise FlrpyError(
            f"Its sd is for ages {listing(error.sd.ages)}, and the population has "
            f"{listing(ages)}. Give all of those, or all but the first."
        )


def draw_error(error: ProcessError, ages: Labels, years: range, noise: Noise) -> SurvivalError:
    sd = as_drawn(error.sd)
    if isinstance(sd, Quant) and list(sd.ages) == list(ages[1:]):
        sd = Quant(0, age=ages).put(sd, age=sd.ages)
    factors = noise.lognormal(
        sd, rho=as_drawn(error.rho), bias_correct=error.bias_correct, age=ages, year=years
    )
    return SurvivalError(factors, error.after_catch)
