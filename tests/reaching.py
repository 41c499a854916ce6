"""What can be reached from an object that a procedure is given."""

import gc
import types

import numpy as np


def reached(root):
    """Every object that can be reached from one, short of modules, classes and their globals."""
    seen, waiting = {}, [root]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | types.ModuleType | str | int | float):
            continue
        seen[id(thing)] = thing
        if isinstance(thing, types.FunctionType):
            waiting += [thing.__closure__, thing.__defaults__, thing.__kwdefaults__, vars(thing)]
        elif isinstance(thing, np.ndarray):
            waiting += [thing.base, *(thing.flat if thing.dtype == object else ())]
        else:
            waiting += gc.get_referents(thing)
    return list(seen.values())


def numbers_in(root):
    """All the numbers in the arrays that it leads to, whether it shows them or not."""
    arrays = [x for x in reached(root) if isinstance(x, np.ndarray) and x.dtype == float]
    values = np.concatenate([array.ravel() for array in arrays])
    return np.unique(values[np.isfinite(values)])


def strangers(values, known):
    """The values that are not among those known, to within rounding."""
    above = np.searchsorted(known, values).clip(1, len(known) - 1)
    gap = np.minimum(abs(known[above] - values), abs(known[above - 1] - values))
    return values[gap > 1e-9 * abs(values)]


# All the classes of flrpy that a procedure may hold. Each is data, so think before adding one.
DATA = {
    "View", "Stock", "Index", "Fit", "Quant", "Axes", "Noise", "Closure", "ManagementUnit", "Part",
    "Observed", "Remit", "OtherParts", "Memory", "Layout", "Scope", "Plan", "Key", "VPA",
    "Notes", "Remembered", "Calendar", "Draws",
}  # fmt: skip
