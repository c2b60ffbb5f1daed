"""Sets held in the bits of words, for use inside kernels."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from trnrp.runtime.jit import lean_kernel

_HASH = 0x2545F4914F6CDD1D


@lean_kernel
def bucket_of(low: int, high: int, buckets: int) -> int:
    """Of a set of two words, in a hash table whose size is a power of 2."""
    mixed = (np.uint64(low) + np.uint64(high) * np.uint64(_HASH)) * np.uint64(_HASH)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(_HASH)
    return np.int64(mixed >> np.uint64(36)) & (buckets - 1)  # type: ignore[return-value]


@intrinsic  # type: ignore[untyped-decorator]
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest bit that is set. The word must not be 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit
