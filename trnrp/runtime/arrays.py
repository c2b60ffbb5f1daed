"""Names for the array types in signatures, and arrays for vector instructions."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

_CACHE_LINE = 64


def aligned(count: int, values: Floats | float | None = None, dtype: DTypeLike = np.float64) -> np.ndarray:
    """An array that starts on a cache line, so that no vector straddles two."""
    spare = np.empty(count + _CACHE_LINE // np.dtype(dtype).itemsize, dtype)
    skip = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    if values is not None:
        spare[skip : skip + count] = values
    return spare[skip : skip + count]
