import re
import sys
import time

import pytest

from jaxwsr._sweep import meter


@pytest.fixture
def shown(capsys, monkeypatch):
    """Return what a meter of 2,000 instances prints, up to the remark of one update."""

    def shown(terminal, done, finished, remark, **more):
        monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
        monkeypatch.setattr(meter, "FIRST_LINE_SECONDS", 0.01)
        running, text = meter.Meter(2000, done, show=True), ""
        running.update(finished, remark, **more)
        for _ in range(3000):
            text += capsys.readouterr().err
            if remark in text:
                break
            time.sleep(0.01)
        running.close()
        return text

    return shown


@pytest.mark.parametrize(
    ("terminal", "expected"),
    [
        (False, r"1,500 of 2,000 instances \(75%\), [\d.]+/s, \d\d:\d\d left, waiting\n"),
        (True, r"1500/2000 \[\d\d:\d\d<\d\d:\d\d, [\d.]+ instances/s, waiting"),
    ],
)
def test_rate_and_time_left(terminal, expected, shown):
    text = shown(terminal, 1000, 500, "waiting")
    assert re.search(expected, text)


def test_a_script_is_left_in_peace(capsys):
    meter.Meter(2000, 1000, show=None).close()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("terminal", [False, True])
def test_a_hard_instance_is_not_rounded_away(terminal, shown):
    text = shown(terminal, 0, 1999, "1 unproven", has_hard_ones=True)
    assert "99%" in text
    assert not re.search("100%|left|<", text)
