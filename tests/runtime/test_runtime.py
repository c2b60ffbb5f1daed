import numpy as np
import pytest

from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import require_extra
from trnrp.runtime.files import atomic_writer, read_bytes
from trnrp.runtime.jit import kernel
from trnrp.runtime.kernel_cache import source_hash
from trnrp.runtime.lanes import (
    filled,
    infinite_where,
    lesser,
    load,
    load_column,
    multiply_add,
    store,
    store_bytes,
    where_at_most,
)


def test_an_interrupted_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")

    def write_half():
        with atomic_writer(path) as file:
            file.write(b"ne")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("kept", "old")]


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(bytes(2**20 + 1))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_bytes(tmp_path / "big", limit=2**20)


def test_a_missing_extra_names_the_command_that_installs_it():
    with pytest.raises(InputError, match=r'pip install "\.\[plot\]"'):
        require_extra("plot", "a_module_that_is_not_there", "plotting")


def test_the_kernel_cache_notices_a_change_two_imports_away(tmp_path):
    (tmp_path / "top.py").write_text("from trnrp.middle import x\n")
    (tmp_path / "middle.py").write_text("from trnrp.bottom import x\n")
    hashes = set()
    for constant in (1, 2):
        (tmp_path / "bottom.py").write_text(f"x = {constant}\n")
        hashes.add(source_hash(tmp_path / "top.py", tmp_path))
    assert len(hashes) == 2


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
        mixed = multiply_add(2.0, load(values, 1, 8), load_column(values, 2, 3, 8))
        store(out, 0, infinite_where(lesser(mixed, filled(1.5, 8)), masks, 0, 2))

    values, masks, out = np.random.default_rng(0).random(32), np.arange(8), np.zeros(8)
    combine(values, masks, out)
    assert out == pytest.approx(
        np.where(masks & 2, np.inf, np.minimum(2 * values[1:9] + values[2:26:3], 1.5))
    )
