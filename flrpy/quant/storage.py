"""Arrays without the axes along which they only repeat, as they are sent and stored."""

import numpy as np


def compact(values: np.ndarray, *, copy: bool = True) -> np.ndarray:
    """With length one wherever it was broadcast. Under `copy`, it is laid out in C's order too."""
    small = values[tuple(slice(None) if stride else slice(1) for stride in values.strides)]
    return np.ascontiguousarray(small) if copy else small
