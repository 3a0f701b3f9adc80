"""How kernels are compiled."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from pram.host.sources import fingerprint


def kernel(function: Callable[..., Any], **options: bool) -> Any:
    """Compile without the GIL, so that plain threads use every core, and cache on disk where that is possible."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    name = function.__qualname__
    # With no readable source or no writable folder, the kernel compiles on each run.
    with suppress(OSError, RuntimeError):
        # numba watches a kernel's own file alone, though it compiles in helpers and constants from others.
        # It names the cache's files after the function, so a name that covers them all keeps versions apart.
        function.__qualname__ = f"{name}.{fingerprint(function.__module__, function.__code__.co_filename)}"
        compiled.enable_caching()
    function.__qualname__ = name
    return compiled


def borrowing_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that makes no array, and so need not count references, which can take half of its time."""
    return kernel(function, _nrt=False)


def inline(function: Callable[..., Any]) -> Any:
    """A piece of a kernel that must melt into its caller's loop, so that its vectors stay in registers."""
    # Unlike njit, this makes no wrapper for Python to call, which would take as long to compile as the piece does.
    return register_jitable(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function)


class _CompileTime(event.Listener):
    """Seconds during which any thread was compiling a kernel or loading one from the cache."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders, self._since, self._total = 0, 0.0, 0.0

    def on_start(self, _event: Any) -> None:
        with self._lock:
            if not self._holders:
                self._since = time.perf_counter()
            self._holders += 1

    def on_end(self, _event: Any) -> None:
        with self._lock:
            self._holders = max(self._holders - 1, 0)
            if not self._holders:
                self._total += time.perf_counter() - self._since

    def clock(self) -> float:
        with self._lock:
            return (self._since if self._holders else time.perf_counter()) - self._total


_compile_time = _CompileTime()
event.register("numba:compiler_lock", _compile_time)


def running_seconds() -> float:
    """A clock that stands still while kernels compile."""
    return _compile_time.clock()


class _FirstCompile(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self._waiting = [tell]

    def on_start(self, _event: Any) -> None:
        while self._waiting:
            self._waiting.pop()()

    def on_end(self, _event: Any) -> None:
        return


def on_first_compile(tell: Callable[[], None]) -> AbstractContextManager[Any]:
    """A context that calls `tell` once, when a kernel first has to be compiled and not just loaded."""
    return cast(AbstractContextManager[Any], event.install_listener("numba:compile", _FirstCompile(tell)))
