"""The public call in progress, which its threads share, so that Ctrl-C stops them all."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from jaxlife.errors import warn_caller

Result = TypeVar("Result")

# Seconds that a stopped call waits for its threads. One that is still compiling then ends by itself.
_GRACE = 1.0


class Call:
    """The unfinished `tasks` of its other threads, what it has found out (`known`), and what it has to say."""

    def __init__(self) -> None:
        self.thread, self.is_stopped = threading.get_ident(), False
        self.tasks: set[Future[Any]] = set()
        self.known: dict[Hashable, Any] = {}
        self.warnings: dict[str, type[Warning]] = {}
        self.warned: set[str] = set()

    def stop(self) -> None:
        self.is_stopped = True
        wait([task for task in self.tasks.copy() if not task.cancel()], _GRACE)

    def give_warnings(self) -> None:
        for message, category in self.warnings.copy().items():
            if message not in self.warned:
                self.warned.add(message)
                warn_caller(message, category)


_call: ContextVar[Call | None] = ContextVar("call", default=None)


@contextmanager
def public_call() -> Iterator[None]:
    """Within another call, it is part of that one."""
    if _call.get() is not None:
        yield
        return
    token = _call.set(call := Call())
    try:
        with _noting_interrupts(call):
            yield
        stop_if_asked()
    except BaseException:
        call.stop()
        raise
    finally:
        _call.reset(token)
    call.give_warnings()


@contextmanager
def _noting_interrupts(call: Call) -> Iterator[None]:
    """Python drops an interrupt that falls within a garbage collection, so Ctrl-C also marks the call."""

    def interrupt(*_: Any) -> None:
        call.is_stopped = True
        raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    try:
        signal.signal(signal.SIGINT, interrupt)
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is interrupt:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def submit(pool: Executor, function: Callable[[], Result]) -> Future[Result]:
    """Run a part of the current call in another thread."""
    call = _call.get()

    def run() -> Result:
        token = _call.set(call)
        try:
            return function()
        finally:
            _call.reset(token)

    stop_if_asked()
    task = pool.submit(run)
    if call is not None:
        call.tasks.add(task)
        task.add_done_callback(call.tasks.discard)
    return task


def stop_if_asked() -> None:
    """Each thread asks before each compilation and each program, since Python interrupts only the main one."""
    if (call := _call.get()) is not None and call.is_stopped:
        raise KeyboardInterrupt


def once_in_a_call(key: Hashable, find: Callable[[], Result]) -> Result:
    if (call := _call.get()) is None:
        return find()
    if key not in call.known:
        call.known[key] = find()
    return call.known[key]


def warn_once_in_a_call(message: str, category: type[Warning]) -> None:
    """Always from the user's own thread, so that it names their line."""
    if (call := _call.get()) is None:
        warn_caller(message, category)
        return
    call.warnings[message] = category
    if call.thread == threading.get_ident():
        call.give_warnings()
