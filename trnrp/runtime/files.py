"""Reading files within a size limit, and writing them whole or not at all."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from trnrp.runtime.errors import InputError

PathLike = str | os.PathLike[str]
MAX_FILE_BYTES = 512 * 2**20

_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.ENOTTY, errno.EOPNOTSUPP}


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            # A pipe reports no size, so the read is limited as well.
            if os.fstat(file.fileno()).st_size <= limit and len(data := file.read(limit + 1)) <= limit:
                return data
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    raise InputError(f"{path}: is larger than the limit of {limit // 2**20} MB.")


def check_writable(path: PathLike) -> None:
    """Call before long work, so that its result is not lost to a mistyped path."""
    target = Path(path)
    if os.path.isdir(target):
        raise InputError(f"{path}: is a folder. Name a file to write.")
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"{path}: is not an ordinary file. Name a file to write.")
    folder = Path(os.path.realpath(target) if os.path.islink(target) else target).parent
    if not os.path.isdir(folder):
        raise InputError(f"{path}: the folder {folder} does not exist.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: the folder {folder} is not writable.")
    try:
        target.stat()
    except FileNotFoundError:
        pass
    except OSError as error:  # the name is too long, for one
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


@contextmanager
def atomic_writer(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that replaces `path`, and takes its permissions, only once it is complete and on disk."""
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
    replacing = target.exists()
    mode = 0o600 if replacing else 0o666  # nobody may open the draft of a private file
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if replacing:
                _copy_permissions(target, draft)
            yield file
            sync_to_disk(file)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    _sync_folder(target.parent)


def write_text(path: PathLike, text: str) -> None:
    with atomic_writer(path) as file:
        file.write(text.encode("utf-8"))


def sync_to_disk(file: BinaryIO) -> None:
    """Return once all that was written would survive a power cut, as far as the file system can promise.

    Raises OSError if the data did not reach the disk.
    """
    file.flush()
    _sync(file.fileno())


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # where fsync stops at the drive's own cache
        import fcntl

        with _where_supported():
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    with _where_supported():
        os.fsync(descriptor)


@contextmanager
def _where_supported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def _sync_folder(folder: Path) -> None:
    """Windows and some shares refuse. The file is in place by now, so no failure here is a failed write."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _copy_permissions(source: Path, draft: Path) -> None:
    """The group, owner, mode and access list, each as far as this user and this file system allow."""
    if sys.platform != "win32":
        with suppress(OSError):
            old = source.stat()
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    with suppress(OSError):
        shutil.copystat(source, draft)
    with suppress(OSError):
        os.utime(draft)  # copystat brings the old times too
