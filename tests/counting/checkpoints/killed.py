"""A process that kills copies of a run with SIGKILL at seeded moments, until one ends. It prints what happened."""

import itertools
import json
import os
import signal
import sys

import numpy as np

from pram import Machine
from pram.host import journal
from tests.counting.checkpoints.runs import RUNS, bits


def die_at(moment, in_a_save, report, places):
    """At that step of any stage, or in that save with the new file half written. A short round is not skipped."""
    moments, phases, phase, step = itertools.count(), ["none"], Machine.phase, journal.Stage.step

    def die_when_due(where):
        is_due = (where == "save") == in_a_save and next(moments) == (
            0 if "save" not in places and in_a_save else moment
        )
        if is_due or (where.startswith("round") and where not in places):
            os.write(report, f"{where}\n".encode())
            os.kill(os.getpid(), signal.SIGKILL)

    def note(machine, name):
        phases.extend([name[:11]] * name.startswith(("calibration", "round")))
        return phase(machine, name)

    def half_written(descriptor):
        size = os.fstat(descriptor).st_size
        whole = os.pread(os.open(f"/dev/fd/{descriptor}", os.O_RDONLY), size, 0)
        os.ftruncate(descriptor, size // 2)
        die_when_due("save")
        os.pwrite(descriptor, whole, 0)

    Machine.phase = note
    if in_a_save:
        os.fsync = half_written
    journal.Stage.step = lambda stage: die_when_due(phases[-1]) or step(stage)


def main(name, file):
    alone, rng = RUNS[name](seed=1), np.random.default_rng(0)
    journal._SECONDS_APART, (reading, report) = (0, 0), os.pipe()
    places = []
    for life in itertools.count():
        moment, threads = int(rng.integers(1, 3 + life)), int(rng.integers(1, 4))
        if not (child := os.fork()):
            die_at(moment, life % 3 == 1, report, places)
            resumed = RUNS[name](seed=None if life else 1, threads=threads, checkpoint=file)
            os._exit(0 if bits(resumed) == bits(alone) and resumed.resumed else 1)
        if not os.WIFSIGNALED(status := os.waitpid(child, 0)[1]):
            break
        places.append(os.read(reading, 1 << 16).decode().strip())
    print(json.dumps({"same": status == 0, "killed in": places}))


if __name__ == "__main__":
    main(*sys.argv[1:])
