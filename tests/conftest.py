from collections import Counter
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "reference.jsonl").exists():
        pytest.skip("../shared is absent")
    return folder


def pytest_addoption(parser):
    parser.addoption(
        "--sweeps", action="store_true", help="Run only the cases that `make test` leaves to `make trials`."
    )


def pytest_collection_modifyitems(config, items):
    """Of a test marked `sweep(k)`, every k-th case runs with the others, and the rest under --sweeps.

    With no k, all of it is left to --sweeps.
    """
    seen, quick, long = Counter(), [], []
    for item in items:
        mark = item.get_closest_marker("sweep")
        (long if mark and (not mark.args or seen[item.function] % mark.args[0]) else quick).append(item)
        seen[item.function] += 1
    items[:], others = (long, quick) if config.getoption("--sweeps") else (quick, long)
    config.hook.pytest_deselected(items=others)
