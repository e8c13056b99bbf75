import re
import sys
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import jaxwsr
from jaxwsr._tracking import progress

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


def test_the_bar_shows_what_is_left_and_promises_no_time(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PAUSE_SECONDS", 0)
    gains = np.vstack([np.tile(np.eye(8), (299, 1, 1)), jaxwsr.channels.square(1, 8, side=5)])
    jaxwsr.solve(jaxwsr.Network(gains, 1e-4, 1), progress=True, max_boxes=200)
    shown = capsys.readouterr().err
    assert re.search(r"299/300 proven.*1 unproven, gap up to \d", shown)
    assert "100%" not in shown
    assert "<" not in shown


def test_a_bar_is_full_when_it_closes(monkeypatch):
    """A notebook colours any other bar red, and keeps it."""
    bar = mock.Mock(total=7)
    monkeypatch.setattr(progress, "new_bar", lambda **_: bar)
    jaxwsr.solve(NETWORK, progress=True)
    assert (bar.n, bar.close.call_count) == (7, 1)


@pytest.mark.parametrize(
    ("value", "bound", "text"),
    [
        ([10, 4], [11, 6], "2 unproven, gap up to 2 (50.0%)"),
        ([0], [3], "1 unproven, gap up to 3"),
        ([-np.inf, 1], [2, 2], "2 unproven, 1 with no feasible point yet"),
    ],
)
def test_what_is_left_is_put_in_words(value, bound, text):
    assert progress.what_is_left(np.array(value, float), np.array(bound, float)) == text
