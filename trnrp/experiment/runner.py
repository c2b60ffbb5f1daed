"""Running the cells that an experiment's folder lacks. Workers return results; only this process writes."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

from trnrp.adp.settings import check_preset
from trnrp.adp.trainer import MAX_DARK_NODES
from trnrp.exact.sweep import memory_needed
from trnrp.experiment.cell import CellResult, run_cell
from trnrp.experiment.folder import prepare_folder, read_cells, save_cell
from trnrp.experiment.grid import Cell, Protocol
from trnrp.instances.assumptions import assume
from trnrp.model.policy import Policy
from trnrp.policies.named import ADP_METHODS, NAMES, make_policy
from trnrp.runtime.errors import InputError, did_you_mean
from trnrp.runtime.files import PathLike, read_bytes
from trnrp.runtime.limits import Progress, available_memory, no_progress
from trnrp.study.cluster import ClusterError
from trnrp.study.parallel import Workers

_BUILT_IN = tuple(name for name in NAMES if name != "optimal")
_SMALL_CELL = Cell("square", 6, 0, 1.0, 0.5)


class CellCounts(NamedTuple):
    ran: int
    kept: int  # were in the folder already
    failed: dict[str, str]  # the cause, by the cell's name


def run_experiment(
    folder: PathLike,
    cells: Sequence[Cell],
    protocol: Protocol,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> CellCounts:
    """Each cell is saved as it ends. One that fails is reported and left for the next run."""
    check_preset(protocol.preset)
    if (most := max((cell.nodes for cell in cells), default=0)) > MAX_DARK_NODES:
        raise InputError(f"a cell has {most:,} nodes. The experiment takes up to {MAX_DARK_NODES:,}.")
    protocol, own = _with_own_policies(protocol)
    _note_unused_training(protocol)
    finished = {result.cell for result in read_cells(folder, protocol)}
    missing = sorted(set(cells) - finished, key=lambda cell: (cell.nodes, cell))
    prepare_folder(folder)
    failed, ran = {}, 0
    if missing:
        progress(0.0)
        with Workers(jobs, scheduler) as workers:
            if scheduler is None and workers.count > 1:
                _compile(protocol)
            for at_most, alike in groupby(
                missing, lambda cell: _jobs_that_fit(cell, protocol, workers.count_on_one_machine)
            ):
                for cell, outcome in _outcomes(workers, list(alike), (protocol, own, at_most), at_most):
                    if isinstance(outcome, str):
                        failed[cell.name] = outcome
                    else:
                        save_cell(folder, protocol, outcome)
                        ran += 1
                    progress((ran + len(failed)) / len(missing))
    return CellCounts(ran, len(finished.intersection(cells)), dict(sorted(failed.items())))


def _with_own_policies(protocol: Protocol) -> tuple[Protocol, dict[str, Policy]]:
    """A user's classes are loaded here and sent whole, since workers may not have the file."""
    own, hashes = {}, []
    names = tuple(dict.fromkeys(protocol.policies or ()))
    for name in names:
        file = name.rpartition(":")[0]
        if file.endswith(".py"):
            own[name] = make_policy(name, _SMALL_CELL.instance(0))
            hashes.append(hashlib.sha256(read_bytes(file)).hexdigest()[:16])
        elif name not in _BUILT_IN:
            raise InputError(
                f'an experiment cannot run the policy "{name}".{did_you_mean(name, _BUILT_IN)} '
                f"Choose from {', '.join(_BUILT_IN)} and FILE.py:CLASS."
            )
    return replace(protocol, policies=names or None, policy_file_hashes=tuple(hashes)), own


def _note_unused_training(protocol: Protocol) -> None:
    given = {
        "--preset": protocol.preset != Protocol.preset,
        "--episodes": protocol.episodes is not None,
        "--time-limit": protocol.time_limit is not None,
    }
    if protocol.policies and set(protocol.policies).isdisjoint(ADP_METHODS):
        for flag in filter(given.__getitem__, given):
            assume(f"{flag} is not used: it is for training, and none of the policies is an ADP method.")


def _compile(protocol: Protocol) -> None:
    """Here once, instead of in every worker."""
    built_in = tuple(name for name in protocol.policies_at(_SMALL_CELL.nodes) if name in _BUILT_IN)
    run_cell(_SMALL_CELL, replace(protocol, policies=built_in or ("ps",), episodes=1, scenarios=2), {})


def _jobs_that_fit(cell: Cell, protocol: Protocol, jobs: int) -> int:
    if cell.nodes > protocol.exact_up_to:
        return jobs
    return min(jobs, available_memory() // memory_needed(cell.nodes)) or jobs  # none fits: none is solved


def _outcomes(
    workers: Workers, cells: list[Cell], shared: tuple[Any, ...], at_most: int
) -> Iterator[tuple[Cell, CellResult | str]]:
    """A process that dies takes the other running cells with it, so each of those is then tried alone."""
    waiting = cells[::-1]
    while waiting:
        running: dict[int, Cell] = {}

        def hand_out(running: dict[int, Cell] = running) -> Iterator[tuple[Any, ...]]:
            for position in range(len(waiting)):
                running[position] = waiting.pop()
                yield running[position], *shared

        try:
            for position, outcome in workers.map(_attempt, hand_out(), at_most):
                yield running.pop(position), outcome
        except ClusterError:
            raise
        except Exception as error:  # a lost worker, or a task that cannot be sent
            if not running:
                raise
            if workers.scheduler is not None and len(running) == 1:  # Dask has tried it again already
                yield running.popitem()[1], _cause(error)
        for cell in running.values():
            try:
                [(_, outcome)] = workers.map(_attempt, [(cell, *shared)])
            except ClusterError:
                raise
            except Exception as error:
                outcome = _cause(error)
            yield cell, outcome


def _attempt(cell: Cell, protocol: Protocol, own: Mapping[str, Policy], jobs: int) -> CellResult | str:
    try:
        return run_cell(cell, protocol, own, jobs)
    except Exception as error:
        return _cause(error)


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
