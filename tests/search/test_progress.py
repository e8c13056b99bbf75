import sys
from types import SimpleNamespace

import pytest

import jaxwsr
from jaxwsr._search import progress

NETWORK = jaxwsr.Network(jaxwsr.channels.rayleigh(7, 3), 0.1, 1)


@pytest.mark.parametrize(
    ("terminal", "patience", "asked", "drawn"),
    [
        (True, 0, None, True),
        (True, 1e9, None, False),
        (True, 0, False, False),
        (False, 0, None, False),
        (False, 1e9, True, True),
    ],
)
def test_bar_is_for_long_solves_on_a_terminal(
    terminal, patience, asked, drawn, capsys, monkeypatch
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", patience)
    jaxwsr.solve(NETWORK, progress=asked)
    out, err = capsys.readouterr()
    assert not out
    assert "/7" in err if drawn else not err


def test_a_notebook_counts_as_watched(monkeypatch):
    shell = SimpleNamespace(kernel=object())
    assert not progress.is_watched()
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    assert progress.is_watched()
