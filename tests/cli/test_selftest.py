import pytest

from experiments.soak import tampering
from jaxwsr._cli import main

pytestmark = pytest.mark.slow

COMMAND = ["selftest", "--count", "30", "--links", "3"]


def test_a_sound_device_passes(capsys):
    assert main(COMMAND) == 0
    assert capsys.readouterr().out.count("0 unproven, 0 of 30 bounds false") == 3


def test_a_device_whose_bounds_are_a_little_low_fails(capsys):
    with tampering.weakened("bound"):
        assert main(COMMAND) == 1
    assert "Some certificates failed" in capsys.readouterr().out
