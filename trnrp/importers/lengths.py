"""The length of each line: as the file gives it, or else from the map."""

from collections.abc import Sequence

import numpy as np

from trnrp.importers.network import Branch
from trnrp.importers.positions import Placement, kilometres
from trnrp.instances.assumptions import assume, some
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted


def line_lengths(branches: Sequence[Branch], placement: Placement) -> tuple[list[float], bool]:
    """The lengths, and whether they are in km. If not, their unit is unknown."""
    given = any(branch.length for branch in branches)
    if not given and not placement.is_map:
        raise InputError(
            "has no line lengths, and no coordinates of a known unit. Add a length column, or give "
            "--coordinate-unit."
        )
    in_km = not given or placement.km_per_length is not None
    lengths = [(branch.length or 0.0) * (placement.km_per_length or 1.0) for branch in branches]
    unknown = [number for number, branch in enumerate(branches) if branch.length is None]
    at = placement.positions if placement.is_map and in_km else {}
    if mapped := [
        number for number in unknown if branches[number].start in at and branches[number].end in at
    ]:
        starts = np.array([at[branches[number].start] for number in mapped])
        ends = np.array([at[branches[number].end] for number in mapped])
        for number, length in zip(
            mapped, kilometres(starts, ends, str(placement.unit)).tolist(), strict=True
        ):
            lengths[number] = length
        assume(f"Taken as straight, for want of a length: {counted(len(mapped), 'lines')}.")
    if rest := [branches[number].name for number in sorted(set(unknown).difference(mapped))]:
        assume(f"Taken to have no length, since none is given: {some(rest)}.")
    return lengths, in_km
