"""The stored optima belong to their channels, and are true."""

import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxwsr
from jaxwsr import benchmarks
from jaxwsr.benchmarks import _stored
from jaxwsr.benchmarks._catalogue import drawn
from tests.downlinks import beams_in
from tests.subcarriers import grid

FORMAT_1 = Path(__file__).parent / "stored" / "format_1.npz"
OUT_OF_REACH = "faded-d2d-50", "multiple-access-80", "cellular-100", "cell-free-downlink-40"
OUT_OF_REACH += "cellular-20-on-2", "cellular-20-on-4"
NEARLY_PROVEN = "ad-hoc-20", "cell-free-uplink-40"


@pytest.mark.parametrize("name", benchmarks.names())
def test_a_set_is_proven_or_says_that_it_is_not(name):
    benchmark = benchmarks.load(name)
    solution = benchmark.solution
    score = benchmark.score(beams_in(solution) if "beams" in name else solution.power)
    proven = solution.gap <= benchmark.rtol * solution.value
    assert np.array_equal(solution.status == "optimal", proven)
    if name not in OUT_OF_REACH:
        assert len(solution) >= 100
        assert proven.all() or (name in NEARLY_PROVEN and proven.mean() > 0.9)
    assert ("best known" in repr(benchmark)) == ("best known" in repr(score)) == (not proven.all())
    assert score.ratio_of_means == pytest.approx(1)
    assert score.feasible.all()
    assert benchmark.description


@pytest.mark.parametrize("links", [4, 6, 8, 10])
def test_small_schedules_agree_with_exhaustive_search(links):
    benchmark = benchmarks.load(f"scheduling-{links}")
    network, solution = benchmark.network, benchmark.solution
    power = np.array(list(itertools.product([0, network.max_power], repeat=links)))
    signal = network.gains.diagonal(axis1=1, axis2=2)[:, None] * power
    heard = network.noise + power @ (network.gains * (1 - np.eye(links))).mT
    best = np.log2(1 + signal / heard).sum(-1).max(-1)
    assert (best <= solution.bound).all()
    np.testing.assert_allclose(solution.value, best, rtol=benchmark.rtol)


def test_the_vehicles_agree_with_exhaustive_search():
    benchmark = benchmarks.load("vehicles-4")
    network, solution = benchmark.network.network[:40], benchmark.solution[:40]
    power = network.max_power * grid(network.power_levels, 4, 4, one_channel=True)
    signal = network.gains.diagonal(axis1=2, axis2=3)[:, None] * power
    heard = np.einsum("nckj,pcj->npck", network.gains * (1 - np.eye(4)), power)
    best = np.log2(1 + signal / (network.noise[:, None] + heard)).sum((2, 3)).max(1)
    assert (best <= solution.bound).all()
    np.testing.assert_allclose(solution.value, best, rtol=benchmark.rtol)


@pytest.mark.slow
@pytest.mark.parametrize("name", benchmarks.names())
def test_verify_accepts_a_set(name):
    b = benchmarks.load(name)
    found = jaxwsr.verify(b.network, b.solution, b.objective, atol=0, rtol=b.rtol, tries=50)
    assert (found.faults, found.untested) == ({}, {})


@pytest.mark.slow
@pytest.mark.parametrize("name", benchmarks.names())
def test_a_sample_solved_again_agrees(name):
    benchmark = benchmarks.load(name)
    rows = np.argsort(benchmark.solution.boxes[:20])[:3]
    weights = (benchmark.objective.weights * np.ones(benchmark.solution.rates.shape))[rows]
    stored, within_reach = benchmark.solution[rows], name not in OUT_OF_REACH
    again = jaxwsr.solve(
        benchmark.network[rows],
        jaxwsr.SumRate(weights),
        atol=0,
        rtol=1e-3,
        max_boxes=None if within_reach else 300,
    )
    assert (again.value <= stored.bound).all()
    assert (stored.value <= again.bound * (1 + 1e-12)).all()
    assert (again.status == "optimal").all() or not within_reach


def test_a_heuristic_is_run_with_the_weights():
    benchmark, greedy = benchmarks.load("weighted-10"), jaxwsr.heuristics.greedy
    weighted = benchmark.score(greedy(benchmark.network, benchmark.objective.weights))
    assert weighted.ratio_of_means > 1.1 * benchmark.score(greedy(benchmark.network)).ratio_of_means
    for method in greedy, "greedy":
        np.testing.assert_array_equal(benchmark.score(method).value, weighted.value)
    with pytest.raises(ValueError, match=r"heuristic is 'gredy'; use one of .*'greedy'"):
        benchmark.score("gredy")


@pytest.mark.parametrize(("name", "published"), [("beams-4x4", 9.8), ("beams-4x4-20db", 19.42)])
def test_wmmse_has_about_its_published_mean_on_beams(name, published):
    """The means are those of lpkg/WMMSE-deep-unfolding and AI4Finance-Foundation/RLSolver."""
    score = benchmarks.load(name).score("wmmse")
    assert score.value.mean() == pytest.approx(published, rel=0.02)
    assert 0.95 < score.ratio_of_means < 1


def test_format_1_loads():
    (network, _), solution, rtol = _stored.restored("scheduling-4", FORMAT_1)
    assert (len(solution), rtol) == (6, 1e-5)
    np.testing.assert_allclose(solution.value, benchmarks.load("scheduling-4").solution.value[:6])
    assert np.isin(solution.power, [0, network.max_power]).all()


@pytest.mark.parametrize(("change", "loads"), [(1e-14, True), (1e-6, False)])
def test_channels_may_differ_only_in_their_last_digits(change, loads, monkeypatch):
    network, objective = drawn("scheduling-4", 6)
    gains = network.gains.copy()
    gains[4, 1, 2] *= 1 + change
    other = jaxwsr.Network(gains, network.noise, network.max_power, power_levels=[0, 1])
    monkeypatch.setattr(_stored, "drawn", lambda *_: benchmarks.Draw(other, objective))
    if loads:
        assert jaxwsr.verify(other, _stored.restored("scheduling-4", FORMAT_1)[1], rtol=1e-5)
    else:
        with pytest.raises(ValueError, match="does not belong to channel 4 of scheduling-4"):
            _stored.restored("scheduling-4", FORMAT_1)


def test_a_newer_or_damaged_set_is_refused(tmp_path):
    with np.load(FORMAT_1) as archive:
        np.savez(tmp_path / "newer.npz", **dict(archive) | {"benchmark_format": 2})
    with pytest.raises(ValueError, match="upgrade jaxwsr"):
        _stored.read(tmp_path / "newer.npz")
    (tmp_path / "cut.npz").write_bytes(FORMAT_1.read_bytes()[:500])
    with pytest.raises(ValueError, match=r"cut\.npz"):
        _stored.read(tmp_path / "cut.npz")


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(ValueError, match=r"no benchmark 'adhoc20'; use one of \['ad-hoc-20'"):
        benchmarks.load("adhoc20")


def test_the_sets_keep_the_wheel_small():
    assert sum(_stored.path_of(name).stat().st_size for name in benchmarks.names()) < 8e6


@pytest.mark.slow
def test_storing_resumes_without_solving_again(tmp_path):
    command = [sys.executable, "-m", "experiments.benchmarks.store_optima", "scheduling-4"]
    command += ["--quick", "--work", tmp_path]
    subprocess.run(command, check=True)
    first, second = sorted(tmp_path.glob("scheduling-4-*.npz"))
    written = first.stat().st_mtime_ns
    second.unlink()
    subprocess.run(command, check=True)
    assert first.stat().st_mtime_ns == written
    found, expected = (_stored.read(path) for path in (tmp_path / "scheduling-4.npz", FORMAT_1))
    assert np.array_equal(found.share, expected.share)
