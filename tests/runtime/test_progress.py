import io
import sys
import threading
import types

import pytest

import jaxlife as jl
from jaxlife.runtime import compiling, progress


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal, self.shows_compiling = is_terminal, threading.Event()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        if "compiling" in text:
            self.shows_compiling.set()
        return super().write(text)


def typed():
    return jl.Family("typed", cumhazard=lambda x, rate: rate * x, start=lambda x: {"rate": 1.0})


@pytest.mark.parametrize(
    ("where", "call", "shown"),
    [
        ("terminal", lambda: jl.fit(typed(), [1, 2]), "fit: compiling"),
        ("notebook", lambda: jl.compare([1, 2], typed()), "0/1 fits"),
        ("terminal", lambda: typed()(1.0).pdf(1.0), "jaxlife: compiling"),
        ("pipe", lambda: jl.fit(typed(), [1, 2]), ""),
        ("terminal", lambda: jl.monte_carlo(typed(), {"rate": 1}, 5, replicates=2, progress=False), ""),
    ],
)
def test_progress_is_shown_while_compiling_where_someone_watches(where, call, shown, monkeypatch):
    screen, original = Screen(where == "terminal"), compiling._compile

    def slowly(*arguments):
        screen.shows_compiling.wait(30 if shown else 0.05)
        return original(*arguments)

    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "DELAY", 0.0)
    monkeypatch.setattr(compiling, "_compile", slowly)
    if where == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    call()
    assert shown in screen.getvalue() if shown else not screen.getvalue()
    assert not any(thread.name == "jaxlife progress" for thread in threading.enumerate())
