"""A table on disk: enough to act on it, to plot its learning curve, and to go on training it."""

from dataclasses import asdict

import msgspec
import numpy as np

from trnrp.adp.learner import History, Learner, Training
from trnrp.adp.settings import Recipe
from trnrp.adp.stopping import CurvePoint
from trnrp.adp.table import ENTRY, Entries, capacity_for, filled, spread
from trnrp.archive import read_archive, write_archive
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

FORMAT = "trnrp-table"
VERSION = 1


class _Header(msgspec.Struct):
    recipe: Recipe
    episodes: int
    stop_reason: str
    curve: tuple[CurvePoint, ...]  # of whole batches
    last: CurvePoint | None  # of a batch cut short


def save_training(training: Training, path: PathLike) -> None:
    learner = training.learner
    curve, best, watched = learner.history
    header = {
        "format": FORMAT,
        "version": VERSION,
        "recipe": asdict(learner.recipe),
        "episodes": training.episodes,
        "stop_reason": training.stop_reason,
        "curve": curve,
        "last": training.curve[-1] if len(training.curve) > len(curve) else None,
    }
    arrays = {"groups": learner.groups, "entries": filled(learner.slots), "watched": watched}
    write_archive(path, learner.instance, header, arrays if best is None else arrays | {"best": filled(best)})


def load_training(path: PathLike, instance: Instance) -> Training:
    """Read a lookup table.

    Args:
        path: A file that `train` saved.
        instance: The network and outage that it was trained for.

    Returns:
        The training, with its `policy`. `train` can resume it.

    Raises:
        InputError: The file is damaged, or was made for another instance.
    """
    document, arrays = read_archive(path, instance, FORMAT, VERSION)
    try:
        header = msgspec.convert(document, _Header)
        groups, size = arrays["groups"], len(State.start(instance).stops)
        if (
            groups.shape != (5, size)
            or groups.dtype.kind != "i"
            or not -1 <= groups.min() <= groups.max() < size
        ):
            raise ValueError
        if not 0 <= header.episodes < 2**62 or ("best" in arrays and not header.curve):
            raise ValueError
        entries, watched = _checked(arrays["entries"]), _checked(arrays["watched"])
        best = _checked(arrays["best"]) if "best" in arrays else None
    except (KeyError, ValueError, msgspec.ValidationError):
        raise InputError(f"{path}: is a damaged table. Train again.") from None
    learner = Learner(instance, header.recipe, groups)
    learner.slots = spread(entries, capacity_for(len(entries)))
    learner.tally[:] = header.episodes, len(entries)
    learner.history = History(
        header.curve, None if best is None else spread(best, capacity_for(len(best))), watched
    )
    return learner.result(header.stop_reason, header.last)


def _checked(entries: Entries) -> Entries:
    if entries.dtype != ENTRY or entries.ndim != 1:
        raise ValueError
    if not (np.isfinite(entries["value"]) & (entries["visits"] > 0)).all():
        raise ValueError
    return entries
