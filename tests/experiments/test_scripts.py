"""Each experiment runs in its quick mode, and prints a table that makes sense."""

import importlib
import sys

import pytest

from experiments.benchmarks.compare_heuristics import POWER_RULES
from experiments.benchmarks.train_policies import restarted_wmmse
from jaxwsr import benchmarks, learn
from tests.experiments.printed import number, rows_of

pytestmark = pytest.mark.slow


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *flags):
        monkeypatch.setattr(sys, "argv", [name, "--quick", *map(str, flags)])
        importlib.import_module(f"experiments.{name}").main()
        return rows_of(capsys.readouterr().out)

    return run


def test_mapel_comparison(run, tmp_path):
    rows = run("papers.mapel_comparison", "--out", tmp_path)
    # As in the paper's Fig. 11, GP comes nearer to the optimum as the minimum rate rises.
    loose, tight = rows[-10], rows[-5]
    assert (loose[0], tight[0]) == ("0", "4")
    assert number(loose[4]) < number(tight[4]) <= 100.1
    assert rows[2][:2] == ["4", "SPC"]
    assert number(rows[2][3]) == pytest.approx(98.7, abs=1.5)
    assert rows[-2][:2] == ["G1", "4.656"]
    # Three standard errors of a share among 64 starts, around the paper's figures.
    assert [number(cell) for cell in rows[-2][2:]] == pytest.approx([70.8, 62.6], abs=18)


def test_compare_heuristics(run, tmp_path):
    rows = run("benchmarks.compare_heuristics", "--noise", 0.1, "--figure", tmp_path / "cdf.png")
    ratios = {row[0].strip("`"): number(row[1]) for row in rows[2:]}
    assert list(ratios) == POWER_RULES
    assert ratios["full_power"] < ratios["wmmse"] <= 100
    assert (tmp_path / "cdf.png").read_bytes().startswith(b"\x89PNG")


def test_schedule(run, tmp_path):
    run("benchmarks.schedule", "--out", tmp_path)
    assert (tmp_path / "schedule.png").read_bytes().startswith(b"\x89PNG")


def test_train_policies(run):
    rows = run("benchmarks.train_policies", "scheduling-4")
    usual, restarted, _, unlabelled, labelled = (number(row[2]) for row in rows[2:])
    untrained = 100 * benchmarks.load("scheduling-4").score(learn.GraphNetwork()).ratio_of_means
    assert usual < restarted
    assert max(usual, untrained) < 98 < min(unlabelled, labelled)


def test_restarts_bring_wmmse_near_the_optimum_of_rayleigh_channels():
    benchmark = benchmarks.load("gaussian-10")
    usual, restarted = (benchmark.score(x).ratio_of_means for x in ("wmmse", restarted_wmmse))
    assert usual < 0.98 < restarted


def test_baselines(run, tmp_path):
    names, _, (benchmark, count, _, *shares) = run("benchmarks.baselines", "--out", tmp_path)
    shares = dict(zip(names[3:], map(number, shares), strict=True))
    assert (benchmark, count) == ("`scheduling-4`", "1,000")
    assert shares["full power"] < shares["greedy"] < shares["our policy"] <= 100
    assert (tmp_path / "baselines.png").read_bytes().startswith(b"\x89PNG")
