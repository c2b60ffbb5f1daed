"""The memory that is left under each limit on this process: a container's, systemd's, Slurm's or ulimit's."""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# The limit, the use, and the prefix of memory.stat's counts that include the groups below.
_CGROUP_FILES = [
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),  # past this one the process all but stops
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
]


def free_memory() -> int:
    """Bytes, under the tightest limit."""
    import psutil

    process = psutil.Process().memory_info()
    left = [
        psutil.virtual_memory().available,
        *left_in_cgroups(),
        *(limit - process.rss for limit in _slurm_allocation()),
        *(limit - process.vms for limit in _address_space_limit()),
    ]
    return max(0, int(min(left)))


def left_in_cgroups(root: Path = Path("/")) -> Iterator[int]:
    """Cached files count as free, since the kernel drops them before it kills anything."""
    for folder in _cgroup_folders(root):
        for limit_file, use_file, prefix in _CGROUP_FILES:
            with suppress(OSError, ValueError):  # no such controller, or "max"
                left = int((folder / limit_file).read_text()) - int((folder / use_file).read_text())
                with suppress(OSError, ValueError):
                    counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                    left += sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
                yield left


@functools.cache
def _cgroup_folders(root: Path) -> list[Path]:
    """Of this process's group and of all above it. Slurm limits the job, and runs us in a group within it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="surrogateescape").splitlines()
    except OSError:
        memberships = []
    folders = [root / "sys/fs/cgroup", root / "sys/fs/cgroup/memory"]
    for line in memberships:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers == "" or "memory" in controllers.split(","):
            mount = root / "sys/fs/cgroup" / controllers
            names = PurePosixPath(group).parts[1:]
            # A container mounts its own group as the top, but may still see it named from the host's top.
            tails = (names[k:] for k in range(len(names)))
            below = next((tail for tail in tails if os.path.isdir(mount.joinpath(*tail))), ())
            folders += [mount.joinpath(*below[:depth]) for depth in range(len(below) + 1)]
    return list(dict.fromkeys(folders))


def _slurm_allocation() -> Iterator[int]:
    """Without cgroups, Slurm watches the job and kills it past this. It gives 0 for the whole node."""
    with suppress(KeyError, ValueError):
        megabytes = int(os.environ.get("SLURM_MEM_PER_NODE", 0)) or (
            int(os.environ["SLURM_MEM_PER_CPU"]) * int(os.environ["SLURM_CPUS_ON_NODE"])
        )
        if megabytes > 0:
            yield megabytes * 2**20


def _address_space_limit() -> Iterator[int]:
    if sys.platform == "linux":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield limit
