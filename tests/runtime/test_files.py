import errno
import os
import stat
import sys

import pytest

from trnrp.runtime.errors import InputError
from trnrp.runtime.files import atomic_writer, check_writable, read_bytes, write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def failing(code):
    def fail(*arguments):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.fixture
def kept(tmp_path):
    (tmp_path / "kept").write_text("old")
    return tmp_path / "kept"


def contents(folder):
    return {each.name: each.read_text() for each in folder.iterdir()}


def test_an_interrupted_write_leaves_the_old_file_and_no_litter(kept):
    def write_half():
        with atomic_writer(kept) as file:
            file.write(b"ne")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert contents(kept.parent) == {"kept": "old"}


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(bytes(2**20 + 1))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_bytes(tmp_path / "big", limit=2**20)


@pytest.mark.parametrize("code", [errno.EINVAL, errno.EIO, errno.EACCES])
def test_a_folder_that_cannot_be_synced_is_no_failed_write(kept, monkeypatch, code):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(os, "fsync", lambda fd: stat.S_ISDIR(os.fstat(fd).st_mode) and failing(code)())
    write_text(kept, "new")
    assert contents(kept.parent) == {"kept": "new"}


def test_data_that_did_not_reach_the_disk_replaces_nothing(kept, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(InputError, match="cannot be written: No space"):
        write_text(kept, "new")
    assert contents(kept.parent) == {"kept": "old"}


@posix
def test_macos_gets_a_full_sync_and_a_plain_one_where_that_is_unsupported(kept, monkeypatch):
    import fcntl

    calls = []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, command: calls.append(command))
    write_text(kept, "new")
    monkeypatch.setattr(fcntl, "fcntl", failing(errno.ENOTSUP))
    write_text(kept, "newer")
    assert calls == [51, 51, "fsync", "fsync"]


@posix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666, 0o755])
def test_a_rewritten_file_keeps_its_mode_from_its_first_byte(kept, mode):
    kept.chmod(mode)
    os.utime(kept, (0, 0))
    with atomic_writer(kept) as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == mode
    assert stat.S_IMODE(kept.stat().st_mode) == mode
    assert kept.stat().st_mtime > 0


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can give a file away")
def test_a_rewritten_file_keeps_its_owner_and_group(kept):
    os.chown(kept, 1234, 4321)
    write_text(kept, "new")
    assert (kept.stat().st_uid, kept.stat().st_gid) == (1234, 4321)


def test_a_new_file_gets_the_usual_mode(kept):
    write_text(kept.with_name("new"), "new")
    assert kept.with_name("new").stat().st_mode == kept.stat().st_mode


@posix
def test_a_link_is_written_through_and_a_broken_one_is_refused_before_the_work(kept, tmp_path):
    (tmp_path / "link").symlink_to(kept)
    write_text(tmp_path / "link", "new")
    assert kept.read_text() == "new"
    (tmp_path / "broken").symlink_to(tmp_path / "gone" / "file")
    with pytest.raises(InputError, match="gone does not exist"):
        check_writable(tmp_path / "broken")


def test_the_longest_name_is_written_and_a_longer_one_is_refused(tmp_path):
    write_text(tmp_path / ("停" * 85), "new")
    assert contents(tmp_path) == {"停" * 85: "new"}
    with pytest.raises(InputError, match="cannot be written"):
        check_writable(tmp_path / ("x" * 300))
