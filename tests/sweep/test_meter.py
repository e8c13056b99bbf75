import re
import sys
import time

import pytest

from jaxwsr._sweep import meter


@pytest.mark.parametrize(
    ("terminal", "expected"),
    [
        (False, r"1,500 of 2,000 instances \(75%\), [\d.]+/s, \d\d:\d\d left, waiting\n"),
        (True, r"1500/2000 \[\d\d:\d\d<\d\d:\d\d, [\d.]+ instances/s, waiting"),
    ],
)
def test_rate_and_time_left(terminal, expected, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(meter, "FIRST_LINE_SECONDS", 0.01)
    shown, text = meter.Meter(2000, 1000, show=True), ""
    shown.update(500, "waiting")
    for _ in range(3000):
        text += capsys.readouterr().err
        if "waiting" in text:
            break
        time.sleep(0.01)
    shown.close()
    assert re.search(expected, text)


def test_a_script_is_left_in_peace(capsys):
    meter.Meter(2000, 1000, show=None).close()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("terminal", [False, True])
def test_a_hard_instance_is_not_rounded_away(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(meter, "FIRST_LINE_SECONDS", 0.01)
    shown, text = meter.Meter(2000, 0, show=True), ""
    shown.update(1999, "1 unproven", has_hard_ones=True)
    for _ in range(3000):
        text += capsys.readouterr().err
        if "1 unproven" in text:
            break
        time.sleep(0.01)
    shown.close()
    assert "99%" in text
    assert not re.search("100%|left|<", text)
