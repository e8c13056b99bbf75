import re

import pytest

from experiments.benchmarks import overview

pytestmark = pytest.mark.slow


def test_the_picture_shows_a_finished_proof(tmp_path, capsys):
    overview.main(["--quick", "--out", str(tmp_path)])
    value, bound = map(float, re.findall(r"\d+\.\d{4}", capsys.readouterr().out)[:2])
    assert 0 < value <= bound <= value + 0.0011
    assert (tmp_path / "overview.png").read_bytes().startswith(b"\x89PNG")
