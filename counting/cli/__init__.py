"""The `pramcount` command."""

from __future__ import annotations

import gc
import os
import sys
import threading

from counting.cli import output, signals


def main() -> None:
    signals.listen()
    sys.stdout, sys.stderr = output.forgiving(sys.stdout), output.forgiving(sys.stderr)
    # What imports and numba build lives to the end. Not searching it for cycles saves a third of a small run.
    gc.disable()
    try:
        from counting.cli.commands import run
    except KeyboardInterrupt:
        print("interrupted: there is no estimate yet", file=sys.stderr)
        sys.exit(signals.interrupted_status())
    except ImportError as error:
        print(f"error: a library is missing, or of a version that does not fit: {error}", file=sys.stderr)
        sys.exit(2)
    gc.freeze()
    gc.enable()
    status = run()
    gc.freeze()
    if any(thread.name.startswith("pramcount") for thread in threading.enumerate()):
        # A thread of a run that was cut short may be deep in the compiler. Do not wait for it.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
