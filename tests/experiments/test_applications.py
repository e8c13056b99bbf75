import numpy as np
import pytest

import jaxwsr
from experiments.benchmarks import networks
from experiments.papers import time_sharing
from experiments.papers.weeraddana import __main__ as weeraddana
from experiments.papers.weeraddana._setting import cgp

pytestmark = pytest.mark.slow


def test_a_quick_run_draws_every_figure(tmp_path, capsys):
    for experiment in weeraddana, time_sharing:
        experiment.main(["--quick", "--out", str(tmp_path)])
    names = {f"weeraddana-{number}" for number in (9, 10, 12, 13, 14)} | {"rate-balancing"}
    assert names <= {path.stem for path in tmp_path.glob("*.png")}
    printed = capsys.readouterr().out
    assert "| coded time sharing | 3 of 3 |" in printed
    assert "| Miso | coded time sharing | 2 of 2 |" in printed
    assert printed.count("| 4 of 4 | yes |") == 4
    assert "nan" not in printed


def test_a_quick_run_proves_each_kind_of_network(capsys):
    networks.main(["--quick"])
    assert capsys.readouterr().out.count("| 5 of 5 |") == 3


def test_cgp_fills_water_where_nothing_interferes():
    power = cgp(jaxwsr.Network(np.diag([2, 4, 1]), 1, 1), 1.0, senders=[0, 0, 1])
    np.testing.assert_allclose(power, [0.375, 0.625, 1], atol=1e-3)
