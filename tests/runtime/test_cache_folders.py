import os
import time

from trnrp.runtime import cache_folders, kernel_cache
from trnrp.runtime.cache_folders import claimed, remove_unused
from trnrp.runtime.jit import kernel


def _age(root, days):
    then = time.time() - days * 24 * 3600
    for path in root.rglob("*"):
        os.utime(path, (then, then))


def _make(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()


def test_only_our_own_files_that_lay_unused_for_a_month_are_removed(tmp_path):
    old, mixed, released = (f"walks-{digit * 16}" for digit in "abc")
    others = [f"{mixed}/notes.txt", "mine/a.kernel", "b.kernel"]
    _make(tmp_path, f"{old}/a.kernel", f"{old}/a.1.tmp", f"{mixed}/a.kernel", f"{released}/x/a.nbi", *others)
    _age(tmp_path, 31)
    _make(tmp_path, f"{mixed}/recent.kernel")
    remove_unused(tmp_path)
    left = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*")}
    assert left == {*others, "mine", mixed, f"{mixed}/recent.kernel"}


def test_compiling_removes_unused_kernels_and_loading_counts_as_use(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_roots", lambda: [tmp_path])
    used, unused, new = (lambda: 1), (lambda x: 2), (lambda x, y: 3)
    kernel(used)()
    (stored,) = tmp_path.glob("*/*")
    kernel(unused)(0)
    _age(tmp_path, 31)
    remove_unused.cache_clear()
    kernel(used)()
    kernel(new)(0, 0)
    assert stored.exists()
    assert len(list(tmp_path.glob("*/*"))) == 2


def test_a_claim_that_is_never_given_up_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setattr(cache_folders, "_MOST_SECONDS_WAITED", 0.05)
    paths = [tmp_path / "a.kernel"]
    with claimed(paths), claimed(paths):
        assert list(tmp_path.iterdir()) == [tmp_path / "a.lock"]
    assert list(tmp_path.iterdir()) == []
