"""Units of measure, and how they follow arithmetic: 1000 * kg = t.

Values are never rescaled. A unit is a power of ten times named parts with exponents, and the
empty string is both "none" and "not stated".
"""

import math
import re
from collections import defaultdict
from functools import lru_cache

from flrpy.basics.errors import FlrpyError

_RATES = frozenset("fmz")
_MASSES = {"g": -3, "kg": 0, "t": 3}
_SPELLINGS = {
    "na": "", "nc": "", "kg": "kg", "t": "t", "f": "f", "hr": "hr",
    "tonnes": "t", "tonne": "t", "kilograms": "kg", "grams": "g",
    "thousands": "1000", "thousand": "1000", "millions": "1e6", "million": "1e6",
}  # fmt: skip
_POWER_OF_TEN = re.compile(r"(?:10\^|1e\+?)(-?\d{1,2})|1(0*)")
_PART = re.compile(r"(.+?)(?:\^(-?\d+(?:\.\d+)?))?")


@lru_cache(maxsize=1024)
def tidy(units: str) -> str:
    """The one spelling of a unit: 'Tonnes' is 't', and '10^3' is '1000'."""
    units = str(units).strip()
    units = _SPELLINGS.get(units.lower(), units)
    return _write(*_read(units)) if _POWER_OF_TEN.fullmatch(units) and units != "1" else units


@lru_cache(maxsize=1024)
def product(left: str, right: str, sign: int = 1) -> str:
    """The units of left * right, or of left / right when `sign` is -1."""
    if not right:
        return left
    if not left and sign == 1:
        return right
    scale, parts = _read(left)
    other_scale, others = _read(right)
    for name, exponent in others.items():
        parts[name] = parts.get(name, 0) + sign * exponent
    return _write(scale + sign * other_scale, parts)


@lru_cache(maxsize=1024)
def power(units: str, exponent: float) -> str:
    if exponent == 1:
        return units
    scale, parts = _read(units)
    return _write(scale * exponent, {name: before * exponent for name, before in parts.items()})


@lru_cache(maxsize=1024)
def common(left: str, right: str) -> str:
    """The units of a sum, difference or comparison, whose sides must agree."""
    if not left or not right or left == right:
        return left or right
    if left in _RATES and right in _RATES:
        return "z"
    if _read(left) == _read(right) and not {left, right} & _RATES:
        return left
    raise FlrpyError(
        f"The units differ: {left!r} against {right!r}. "
        "Rescale one side, and relabel it with .with_units()."
    )


@lru_cache(maxsize=1024)
def factor(given: str, wanted: str) -> float:
    """What turns amounts in `given` units into `wanted` ones: 0.001 from kg to t.

    It is 1 unless both are known, and are the same thing on different scales.
    """
    (scale, parts), (other_scale, others) = _read(given), _read(wanted)
    return 10.0 ** (scale - other_scale) if given and wanted and parts == others else 1.0


def _read(units: str) -> tuple[float, dict[str, float]]:
    """A unit as its power of ten and the exponent of each part. All masses are in kg."""
    scale: float = 0
    parts: dict[str, float] = defaultdict(float)
    for side, text in enumerate(units.split("/")):
        sign = -1 if side else 1
        for word in text.replace("*", " ").split():
            word = _SPELLINGS.get(word.lower(), word)
            if ten := _POWER_OF_TEN.fullmatch(word):
                scale += sign * (int(ten[1]) if ten[1] else len(ten[2]))
            elif word not in _RATES and (part := _PART.fullmatch(word)):
                exponent = sign * float(part[2] or 1)
                scale += _MASSES.get(part[1], 0) * exponent
                parts["kg" if part[1] in _MASSES else part[1]] += exponent
    return scale, {name: exponent for name, exponent in parts.items() if exponent}


def _write(scale: float, parts: dict[str, float]) -> str:
    """The reverse of `_read`, in the mass that leaves the least power of ten over."""
    parts = {name: exponent for name, exponent in parts.items() if exponent}
    if exponent := parts.pop("kg", 0):
        mass = min(_MASSES, key=lambda name: abs(scale - _MASSES[name] * exponent))
        scale -= _MASSES[mass] * exponent
        parts = {mass: exponent} | parts
    if not math.isclose(scale, round(scale)):
        return ""

    def words(sign: int) -> list[str]:
        kept = {name: exponent * sign for name, exponent in parts.items() if exponent * sign > 0}
        return [
            name if exponent == 1 else f"{name}^{exponent:g}" for name, exponent in kept.items()
        ]

    ten = round(scale)
    above, below = words(1), words(-1)
    if ten:
        above.insert(0, str(10**ten) if 0 < ten <= 3 else f"1e{ten}")
    top = " ".join(above)
    return f"{top or 1}/{' '.join(below)}" if below else top
