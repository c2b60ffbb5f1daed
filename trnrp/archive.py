"""The container of every saved policy: a zip of a JSON header and numpy arrays, with no pickle.

The header names the format, its version and the instance. The zip's checksums catch a cut or altered file.
"""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError, LimitError, located
from trnrp.runtime.files import PathLike, atomic_writer
from trnrp.runtime.limits import available_memory, describe_bytes

_HEADER = "header.json"


def write_archive(
    path: PathLike,
    instance: Instance,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    compress: bool = False,
) -> None:
    """`header` holds "format", "version" and whatever else the format needs."""
    tie = {"instance": {"name": instance.name, "fingerprint": instance.fingerprint}}
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with atomic_writer(path) as file, zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
        archive.writestr(_HEADER, json.dumps({**header, **tie}, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def archive_format(path: PathLike, memory_limit: int | None = None) -> str:
    """The name of the format, once the contents are known to fit in memory."""
    with _opened(path, memory_limit) as archive:
        return str(json.loads(archive.read(_HEADER))["format"])


def read_archive(
    path: PathLike, instance: Instance, format_name: str, newest_version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays, once the format, the version and the instance are checked."""
    with _opened(path) as archive:
        header = json.loads(archive.read(_HEADER))
        if header["format"] != format_name:
            raise InputError(f'is a "{header["format"]}" file, where a "{format_name}" file is needed.')
        if header["version"] > newest_version:
            raise InputError(
                f"has format version {header['version']}, and this trnrp reads up to {newest_version}. "
                "Upgrade trnrp."
            )
        if header["instance"]["fingerprint"] != instance.fingerprint:
            raise InputError(
                f'was made for another instance ("{header["instance"]["name"]}"), whose nodes, values, '
                f'travel or outage differ from those of "{instance.name}". Solve or train again for this one.'
            )
        arrays = {}
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
        return header, arrays


@contextmanager
def _opened(path: PathLike, memory_limit: int | None = None) -> Iterator[zipfile.ZipFile]:
    with located(path):
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
                if size > min(available_memory(), memory_limit or size):
                    raise LimitError(
                        f"needs {describe_bytes(size)} of memory, more than is available or allowed."
                    )
                yield archive
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}.") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError):
            raise InputError("is not a saved trnrp policy, or is cut short or damaged.") from None
