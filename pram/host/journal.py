"""What a run has decided and finished, so that it can be run again without doing that twice.

A run is a fixed program of its seed. Run again, it takes the same turns, and each *stage* that it enters begins
where that stage last got to. Everything between stages is quick, and is simply done again.
"""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from typing import Any, Protocol, TypeVar, cast

import numpy as np

_Value = TypeVar("_Value")
# A save is due after so many times as long as the last took, which keeps writing under 3%; but within these seconds.
_SAVES_APART, _SECONDS_APART = 40, (5.0, 25.0)


class Counters(Protocol):
    """The machine's ledger, as far as a journal needs it."""

    def dump(self) -> Any: ...

    def load(self, saved: Any, /) -> object: ...


def plain(value: Any) -> Any:
    """A copy made of dicts, lists, numbers, text and arrays alone."""
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, np.ndarray):
        return value.copy()
    return value.item() if isinstance(value, np.generic) else value


def like(template: Any, saved: Any) -> Any:
    """A plain value, in the classes of `template`."""
    if is_dataclass(template) or hasattr(template, "_replace"):
        members = {name: like(getattr(template, name), each) for name, each in saved.items()}
        return (
            replace(cast(Any, template), **members)
            if is_dataclass(template)
            else template._replace(**members)
        )
    return plain(saved)


def arrays_in(value: Any) -> list[np.ndarray]:
    """Those of a plain value or of a dataclass, in order."""
    if isinstance(value, np.ndarray):
        return [value]
    members = vars(value) if is_dataclass(value) else value
    members = (
        members.values()
        if isinstance(members, dict)
        else members
        if isinstance(members, list | tuple)
        else ()
    )
    return [array for each in members for array in arrays_in(each)]


class Stage:
    """`saved` is what the stage last kept, or None. Its `ledger`, if it has one, is kept and restored with that."""

    def __init__(self, journal: Journal, entry: dict[str, Any], ledger: Counters | None = None) -> None:
        self._journal, self._entry, self._ledger = journal, entry, ledger
        self.saved: Any = plain(entry.get("state"))
        self._entered: Counter[str] = Counter()
        self._state: Callable[[], Any] | None = None
        self.is_whole, self._has_moved = True, False

    def restore_cost(self) -> None:
        if self._ledger and self.saved is not None:
            self._ledger.load(self._entry["cost"])

    def next_entry(self, name: str) -> dict[str, Any]:
        self._entered[name] += 1
        return cast(
            dict[str, Any],
            self._entry.setdefault("stages", {}).setdefault(f"{name} {self._entered[name]}", {}),
        )

    def keep(self, state: Any) -> None:
        """It replaces the last state, and all that stages within this one have kept since."""
        if self._journal.is_open:
            cost = {"cost": self._ledger.dump()} if self._ledger else {}
            # In one call, so that no signal comes between the new state and the old stages.
            self._entry.update({"state": plain(state), **cost, "stages": {}})
            self._entered.clear()
            self._journal.note_progress()

    def follow(self, state: Callable[[], Any]) -> None:
        """Keep `state()` after a `step` when a save is due, and when the stage ends for any reason."""
        self._state = state

    @contextmanager
    def step(self) -> Iterator[None]:
        """A change to the state. If it is interrupted, the last state that was kept stands."""
        self.is_whole = False
        yield
        self.is_whole, self._has_moved = True, True
        if self._state and self._journal.is_due:
            self.end()

    def end(self) -> None:
        if self._state and self.is_whole and self._has_moved:
            self._has_moved = False
            self.keep(self._state())


class Journal:
    """With no `write`, it keeps nothing. `entries` are those of an earlier run."""

    def __init__(
        self, entries: dict[str, Any] | None = None, write: Callable[[Any], None] | None = None
    ) -> None:
        self._entries, self._write, self.resumed = entries or {}, write, entries is not None
        self._open = [Stage(self, self._entries)]
        # Warnings for the user, from whoever writes.
        self.notes: list[str] = []
        self._due, self._is_saved, self.has_moved = time.monotonic() + _SECONDS_APART[0], True, False

    @property
    def is_open(self) -> bool:
        return self._write is not None

    @property
    def is_due(self) -> bool:
        return self.is_open and time.monotonic() >= self._due

    @contextmanager
    def stage(
        self, name: str, ledger: Counters | None = None, fits: Callable[[Any], bool] = lambda _saved: True
    ) -> Iterator[Stage]:
        """The next stage of this name. A state that no longer `fits`, as another release may have left, is dropped."""
        entry = self._open[-1].next_entry(name) if self.is_open else {}
        if "state" in entry and not fits(entry["state"]):
            entry.clear()
        self._open.append(stage := Stage(self, entry, ledger))
        try:
            stage.restore_cost()
            yield stage
        finally:
            self._open.pop().end()

    def decided(self, name: str, choice: _Value) -> _Value:
        """What an earlier run chose here, or else this `choice`. Sums mean nothing without the choices behind them."""
        if not self.is_open:
            return choice
        with self.stage(name) as stage:
            if stage.saved is not None:
                return cast(_Value, like(choice, stage.saved))
            stage.keep(choice)
        return choice

    def note_progress(self) -> None:
        self._is_saved, self.has_moved = False, True
        if self.is_due:
            self.save()

    def save(self) -> None:
        if self._write and not self._is_saved:
            began = time.monotonic()
            self._write(self._entries)
            now, self._is_saved = time.monotonic(), True
            self._due = now + float(np.clip(_SAVES_APART * (now - began), *_SECONDS_APART))

    def close(self) -> None:
        """Save, and keep no more. What a run does after a stop is not what it would have done without one."""
        self.save()
        self._write = None
