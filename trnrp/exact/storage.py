"""The saved optimal policy: its first stop and, where one fits, its table of best stops."""

from trnrp.archive import read_archive, write_archive
from trnrp.exact.policy import OptimalPolicy
from trnrp.exact.records import LOW_BITS
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import PathLike

FORMAT, VERSION = "trnrp-exact-policy", 1


def save_optimal_policy(policy: OptimalPolicy, path: PathLike) -> None:
    start = State.start(policy.instance)
    first_stop = None if start.done else policy.instance.ids[policy.next_stop(start)]
    header = {"format": FORMAT, "version": VERSION, "pruning": policy.pruning, "first_stop": first_stop}
    arrays = {} if policy.table is None else {"best_stop": policy.table}
    write_archive(path, policy.instance, header, arrays, compress=True)


def load_optimal_policy(path: PathLike, instance: Instance, memory_limit: int | None = None) -> OptimalPolicy:
    header, arrays = read_archive(path, instance, FORMAT, VERSION)
    start = State.start(instance)
    width = max(len(start.stops), LOW_BITS)
    with located(path):
        table = arrays.get("best_stop")
        if {"pruning", "first_stop"} - header.keys() or (
            table is not None and table.shape != (width, 1 << (width - 1))
        ):
            raise InputError("is damaged: it does not hold a policy of this instance's size.")
        policy = OptimalPolicy(instance, header["pruning"], memory_limit)
        policy.table = table
        if not start.done:
            policy.decided[start] = instance.index(header["first_stop"])
    return policy
