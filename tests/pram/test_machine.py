import json
import math
import pickle

import numpy as np
import pytest

from pram import Machine
from pram.machine import ceil_log2, combining_widths, forest_widths, tree_widths


def counters(cost):
    return cost.depth, cost.work, cost.processors, cost.rounds, cost.samples


def test_steps_in_sequence_add_and_idle_steps_are_free():
    machine = Machine()
    assert counters(machine.cost) == (0, 0, 0, 0, 0)
    machine.step(5)
    machine.step(0)
    machine.steps([3, 0, 1], copies=4, times=2)
    machine.steps([7], copies=0)
    machine.steps([7], times=0)
    assert machine.cost.profile.tolist() == [5, 12, 4, 12, 4]
    assert counters(machine.cost) == (5, 37, 12, 0, 0)


@pytest.mark.parametrize("bad", [{"widths": [2, -1]}, {"copies": -1}, {"times": -1}])
def test_negative_counts_are_refused(bad):
    with pytest.raises(ValueError, match="negative"):
        Machine().steps(**{"widths": [1], **bad})


def test_branches_share_depth_and_rounds_and_add_work_and_samples():
    machine = Machine()
    machine.step(1)
    with machine.parallel() as fork:
        with fork.branch():
            machine.steps([4, 4, 4])
            machine.round(10)
        with fork.branch():
            machine.step(6)
            machine.round(1)
            machine.round(2)
    machine.round(100)
    assert machine.cost.profile.tolist() == [1, 10, 4, 4]
    assert counters(machine.cost) == (4, 19, 10, 3, 113)


def test_a_branch_may_run_on_a_machine_in_another_process():
    machine, elsewhere = Machine(), Machine()
    with elsewhere.phase("far"):
        elsewhere.steps([2, 3])
    with machine.parallel() as fork:
        fork.join(pickle.loads(pickle.dumps(elsewhere)))
        fork.join(elsewhere)
    assert counters(machine.cost.phase("far")) == counters(machine.cost) == (2, 10, 6, 0, 0)
    assert elsewhere.cost.profile.tolist() == [2, 3]


def test_phases_nest_and_merge_by_name():
    machine = Machine()
    for width in (2, 3):
        with machine.phase("loop"):
            machine.step(1)
            with machine.phase("body"):
                machine.step(width)
                machine.round(width)
    cost = machine.cost
    assert [phase.name for phase in cost.phases] == ["loop"]
    assert counters(cost.phase("loop", "body")) == (2, 5, 3, 2, 5)
    assert json.loads(json.dumps(cost.to_dict()))["phases"][0]["phases"][0]["work"] == 5
    with pytest.raises(ValueError, match=r"no phase 'tail' in 'loop'.*body"):
        cost.phase("loop", "tail")


def test_branches_that_reach_a_phase_at_different_times_do_not_crowd_it():
    machine = Machine()
    with machine.parallel() as fork:
        for delay in (0, 1):
            with fork.branch():
                machine.steps([1], times=delay)
                with machine.phase("wide"):
                    machine.step(10)
    assert counters(machine.cost.phase("wide")) == (1, 20, 10, 0, 0)
    assert machine.cost.profile.tolist() == [11, 10]


def test_what_ran_before_an_exception_counts():
    machine = Machine()

    def fail():
        with machine.phase("doomed"), machine.parallel() as fork, fork.branch():
            machine.step(3)
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    machine.step(1)
    assert (machine.cost.phase("doomed").work, machine.cost.work) == (3, 4)


def run_random_program(machine, rng, levels):
    """Returns the width of each step, worked out apart from the machine."""
    widths = []
    for kind in rng.integers(3 if levels else 1, size=rng.integers(1, 4)):
        if kind == 0:
            widths.append(int(rng.integers(1, 50)))
            machine.step(widths[-1])
        elif kind == 1:
            with machine.phase(f"phase {rng.integers(2)}"):
                widths += run_random_program(machine, rng, levels - 1)
        else:
            branches = []
            with machine.parallel() as fork:
                for _ in range(3):
                    with fork.branch():
                        branches.append(run_random_program(machine, rng, levels - 1))
            longest = max(map(len, branches))
            widths += [sum(branch[t] for branch in branches if t < len(branch)) for t in range(longest)]
    return widths


@pytest.mark.parametrize("seed", range(20))
def test_random_nestings_and_brents_time(seed):
    machine = Machine()
    widths = run_random_program(machine, np.random.default_rng(seed), 4)
    cost = machine.cost
    assert cost.profile.tolist() == widths
    assert counters(cost) == (len(widths), sum(widths), max(widths), 0, 0)
    for processors in (1, 3, 64):
        assert cost.brent_time(processors) == sum(-(-width // processors) for width in widths)
    assert cost.brent_time(math.inf) == cost.depth


@pytest.mark.parametrize("processors", [0, 0.5, -1, math.nan])
def test_brents_time_needs_a_processor(processors):
    with pytest.raises(ValueError, match="at least 1"):
        Machine().cost.brent_time(processors)


@pytest.mark.parametrize("width", [2**53 + 1, 2**62 + 1, 2**63 - 1, 10**30 + 1])
def test_counts_past_machine_words_stay_exact(width):
    machine = Machine()
    with machine.parallel() as fork:
        for _ in range(3):
            with fork.branch(), machine.phase("wide"):
                machine.step(width)
                machine.round(width)
    machine.steps(np.array([2**40]), copies=np.int64(3), times=np.int64(2))
    assert counters(machine.cost) == (3, 3 * width + 6 * 2**40, 3 * width, 1, 3 * width)
    assert machine.cost.phase("wide").processors == 3 * width
    assert machine.cost.brent_time(1) == pytest.approx(machine.cost.work)


def test_numpy_counts_do_not_wrap_when_multiplied():
    machine = Machine()
    machine.steps(np.array([2**40 + 1]), copies=np.int64(2**40 + 1))
    assert machine.cost.work == machine.cost.processors == (2**40 + 1) ** 2


def test_shapes_of_trees():
    assert [ceil_log2(n) for n in (0, 1, 2, 3, 4, 5, 2**70 + 1)] == [0, 0, 1, 2, 2, 3, 71]
    assert tree_widths(11) == (5, 3, 1, 1)
    assert forest_widths(np.array([0, 1, 2, 5, 5])) == [5, 2, 2]
    assert combining_widths(5) == [5, 5, 5, 5]


def test_a_long_loop_takes_no_memory_until_its_profile_is_read():
    machine = Machine()
    with machine.phase("loop"):
        machine.step(7)
        machine.steps([4, 1], copies=2, times=10**12)
        machine.step(3)
    cost = machine.cost
    assert (cost.depth, cost.work, cost.processors) == (2 * 10**12 + 2, 10**13 + 10, 8)
    assert cost.phase("loop").brent_time(4) == 3 * 10**12 + 3


def test_long_loops_side_by_side_add_up_step_by_step():
    machine = Machine()
    with machine.parallel() as fork:
        for widths in ([4, 1], [1, 2, 3]):
            with fork.branch():
                machine.steps(widths, times=60_000)
    machine.steps([9], times=70_000)
    expected = np.tile([1, 2, 3], 60_000) + np.pad(np.tile([4, 1], 60_000), (0, 60_000))
    assert machine.cost.profile.tolist() == [*expected, *[9] * 70_000]


@pytest.mark.parametrize("seed", range(5))
def test_the_widest_step_of_a_deep_run_is_that_of_its_profile(seed):
    machine, rng = Machine(), np.random.default_rng(seed)
    with machine.parallel() as fork:
        for _ in range(4):
            with fork.branch():
                for _ in range(12):
                    machine.steps(rng.integers(1, 99, rng.integers(1, 40)), times=rng.integers(1, 900))
    assert machine.cost.depth > 1 << 16
    assert machine.cost.processors == machine.cost.profile.max()
