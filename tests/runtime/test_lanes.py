import numpy as np
import pytest

from trnrp.runtime.jit import kernel
from trnrp.runtime.lanes import (
    filled,
    infinite_where,
    lesser,
    load,
    minimum,
    multiply_add,
    prefetch,
    store,
    store_bytes,
    transpose,
    where_at_most,
)


def test_a_choice_among_lanes_is_stored_as_bytes():
    @kernel
    def choose(values, out):
        store_bytes(out, 1, where_at_most(load(values, 0, 8), filled(3.0, 8), 200, load(values, 0, 8)))

    out = np.zeros(10, dtype=np.uint8)
    choose(np.arange(8.0), out)
    assert out.tolist() == [0, 200, 200, 200, 200, 4, 5, 6, 7, 0]


def test_vector_operations_match_numpy():
    @kernel
    def combine(values, masks, out):
        mixed = multiply_add(2.0, load(values, 1, 8), minimum(load(values, 2, 8), load(values, 20, 8)))
        store(out, 0, infinite_where(lesser(mixed, filled(1.5, 8)), masks, 0, 2))

    values, masks, out = np.random.default_rng(0).random(32), np.arange(8), np.zeros(8)
    combine(values, masks, out)
    assert out == pytest.approx(
        np.where(
            masks & 2, np.inf, np.minimum(2 * values[1:9] + np.minimum(values[2:10], values[20:28]), 1.5)
        )
    )


def test_a_square_is_transposed_and_a_prefetch_changes_nothing():
    @kernel
    def turn(values, out):
        prefetch(values, -64, 64)
        transpose(values, 2, 10, out, 1, 8)

    values, out = np.arange(80.0), np.zeros(66)
    turn(values, out)
    assert out.tolist() == [0, *values.reshape(8, 10)[:, 2:].T.ravel(), 0]
