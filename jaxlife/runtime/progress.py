"""One line of progress for the call that the user is waiting on, compiling included."""

from __future__ import annotations

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

DELAY, _TICK, _TICK_IN_A_LOG = 1.0, 0.2, 5.0
_lock = threading.Lock()
_current: Activity | None = None


def _is_watched() -> bool:
    """Whether there is a terminal or a notebook to draw in."""
    if os.environ.get("JAXLIFE_PROGRESS") == "0":
        return False
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


class Activity:
    """The line is drawn by a thread of its own, so that it moves while the others wait for the compiler."""

    def __init__(self, label: str) -> None:
        self.label, self.began = label, time.monotonic()
        self.done = self.total = self.compiling = self.compiled = 0
        self.is_muted, self.advice = False, ""
        self._finished = threading.Event()
        self._thread: threading.Thread | None = None

    def expect(self, fits: int) -> None:
        with _lock:
            self.total += fits

    def advance(self, fits: int) -> None:
        with _lock:
            # A chunk that ran out of memory is counted again.
            self.done = min(self.total, self.done + fits)

    def show(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._draw, name="jaxlife progress", daemon=True)
            self._thread.start()

    def close(self) -> None:
        self._finished.set()
        if self._thread is not None:
            self._thread.join()

    def _draw(self) -> None:
        if self._finished.wait(DELAY):
            return
        from tqdm import tqdm

        bar: Any = None
        while not self._finished.is_set():
            if not self.is_muted:
                if bar is None:
                    bar = tqdm(leave=False, bar_format="{desc}", ncols=shutil.get_terminal_size().columns - 1, nrows=20)
                state = f"compiling ({self.compiled} done)" if self.compiling else "running"
                bar.total, bar.n = self.total or None, self.done
                bar.bar_format = "{desc} {percentage:3.0f}%|{bar:20}| {n:,}/{total:,} fits" if self.total else "{desc}"
                bar.bar_format += self.advice and f"; {self.advice}"
                bar.set_description_str(f"{self.label}: {state}, {time.monotonic() - self.began:.0f} s")
            self._finished.wait(_TICK if _is_watched() else _TICK_IN_A_LOG)
        if bar is not None:
            bar.close()


@contextmanager
def activity(label: str, show: bool | None = None) -> Iterator[Activity]:
    """Within another activity, it is that one. `show` overrides the choice by where the output goes."""
    global _current
    with _lock:
        is_outermost = _current is None
        own = _current = _current or Activity(label)
        was_muted, own.is_muted = own.is_muted, own.is_muted or show is False
        if not own.is_muted and (
            is_outermost and _is_watched() if show is None else os.environ.get("JAXLIFE_PROGRESS") != "0"
        ):
            own.show()
    try:
        yield own
    finally:
        if show is False:
            own.is_muted = was_muted
        if is_outermost:
            _current = None
            own.close()


def advance(fits: int) -> None:
    if (own := _current) is not None:
        own.advance(fits)


def advise(text: str) -> None:
    """Add a few words to the line of the call in progress."""
    if (own := _current) is not None:
        own.advice = text


@contextmanager
def compiling() -> Iterator[None]:
    with activity("jaxlife") as own:
        with _lock:
            own.compiling += 1
        try:
            yield
        finally:
            with _lock:
                own.compiling, own.compiled = own.compiling - 1, own.compiled + 1
