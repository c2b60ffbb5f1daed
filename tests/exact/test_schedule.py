import random

import pytest

from trnrp.exact.schedule import Fold, Schedule


def top_nodes(rng, count):
    """Ancestor masks and chances by bit, of a random forest in depth-first order."""
    ancestors, path = {}, []
    for bit in reversed(range(count)):
        path = path[: rng.randint(0, len(path) + 2)]
        ancestors[bit] = sum(1 << above for above in path)
        path.append(bit)
    masks = [ancestors[bit] for bit in range(count)]
    return masks, [rng.choice([0.3, 0.6, 1.0]) if mask else 1.0 for mask in masks]


def play(schedule, threads, finish_which):
    """Check that each buffer is read as its writer left it, and return the buffers that were used."""
    holds, busy, running, finished = {}, set(), [], []
    while schedule.slices_left:
        while len(running) < threads and (task := schedule.take()):
            running.append(task)
            if isinstance(task, Fold):
                assert not busy & set(task.pairs.flat)
                assert all(holds[buffer][0] == task.group.node for buffer in task.pairs.flat)
                continue
            folding = {buffer for each in running if isinstance(each, Fold) for buffer in each.pairs.flat}
            assert not (busy | folding) & set(task.buffers)
            busy |= set(task.buffers)
            for node, buffer in enumerate(task.buffers):
                if not task.cleared >> node & 1:
                    assert holds[buffer] == (node, task.cleared | 1 << node)
                    holds[buffer] = None
            for node, buffer in enumerate(task.buffers):
                if task.cleared >> node & 1:
                    assert holds.get(buffer) is None
                    holds[buffer] = (node, task.cleared)
        assert running, "every task that is left waits for another"
        task = running.pop(finish_which(running))
        schedule.finish(task)
        if not isinstance(task, Fold):
            busy -= set(task.buffers)
            finished.append(task.cleared)
    assert sorted(finished) == list(range(schedule.slices))
    return set(holds)


@pytest.mark.parametrize("seed", range(24))
def test_in_any_order_of_finishing_no_buffer_is_lost_and_the_pool_suffices(seed):
    rng = random.Random(seed)
    count = 4 + seed % 6
    threads = rng.randint(2, 2**count // 8)
    stalling = [lambda running: -1, lambda running: rng.randrange(len(running))][seed // 6 % 2]
    used = play(Schedule(*top_nodes(rng, count), threads, 4), threads, stalling)
    assert threads <= min(used)
    assert max(used) < 2**count


@pytest.mark.parametrize("count", range(1, 9))
def test_one_thread_uses_two_thirds_of_the_pool(count):
    used = play(Schedule(*top_nodes(random.Random(count), count), 1, 4), 1, lambda running: 0)
    assert len(used) == 2 * 2**count // 3


def test_slices_that_do_not_contain_one_another_run_together():
    schedule = Schedule([0] * 5, [1.0] * 5, 4, 4)
    first = schedule.take()
    assert first.cleared == 0b11111
    assert schedule.take() is None
    schedule.finish(first)
    assert [schedule.take().cleared for _ in range(4)] == [0b11110, 0b11101, 0b11011, 0b10111]
