"""Subcarriers from their file to their score."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxwsr
from jaxwsr.files import load_solution
from tests.subcarriers import NOISE, fading, rates_of, wideband

GAINS, STORED = fading(0, 3, 5, 2), Path(__file__).parent / "stored"
LINE = f"g.npy --subcarriers 5 --noise {NOISE} --max-power 1"


@pytest.fixture
def run(run):
    np.save("g.npy", GAINS)
    return run


def ratio(printed):
    return json.loads(printed)["scores"][0]["ratio_of_means"]


def test_ofdma_is_solved_as_in_python_and_is_verified_and_scored(run):
    limits = "--subcarrier-power 0.6 --subcarrier-budget 1,2 1 --weights 1,2 --objective min-rate"
    assert "priced-blocks" in run(f"solve {LINE} --one-link {limits} --out o.mat")
    model = wideband(GAINS, channel_power=0.6, channel_budget=([1, 2], 1), one_link=True)
    solution, expected = load_solution("o.mat"), jaxwsr.solve(model, jaxwsr.MinRate([1, 2]))
    np.testing.assert_allclose(solution.value, expected.value, atol=1e-3)
    run("verify o.mat --tries 200")
    np.save("half.npy", solution.power / 2)
    worth = (rates_of(GAINS, solution.power / 2) * [1, 2]).min(1).sum()
    assert ratio(run("score o.mat half.npy --json")) == pytest.approx(worth / solution.value.sum())
    assert 0 < ratio(run("score o.mat --heuristic greedy --json")) <= 1


def test_a_sweep_from_python_is_verified(run):
    model = wideband(GAINS, channel_power=0.6, channel_budget=([1, 2], 1), one_link=True)
    jaxwsr.sweep(model, out="o.npz", progress=False)
    run("verify o.npz --channels g.npy --tries 200")


def test_the_report_names_each_links_subcarriers(run):
    np.save("s.npy", np.array([4.0, 0.1, 2.0]).reshape(3, 1, 1))
    printed = run("solve s.npy --subcarriers 3 --noise 1 --subcarrier-power 1 --total-power 1")
    assert printed.splitlines()[4].split()[:2] == ["1", "1,3"]
    assert "value 4.04" in run("solve s.npy --subcarriers 3 --noise 1 --subcarrier-power 1")


@pytest.mark.parametrize("rate", [3, 1e-4])
def test_the_least_power_fills_with_water(rate, run):
    np.save("s.npy", np.array([4.0, 0.1, 2.0]).reshape(3, 1, 1))
    run(f"min-power s.npy --subcarriers 3 --noise 1 --max-power 9 --min-rate {rate} --out o.npz")
    least = 2 * (2**rate / 8) ** 0.5 - 0.75 if rate > 1 else (2**rate - 1) / 4
    solution = load_solution("o.npz")
    assert -solution.bound <= least <= -solution.value <= least * 1.0011
    run("verify o.npz --tries 200")
    assert "infeasible" in run(
        "min-power s.npy --subcarriers 3 --noise 1 --max-power 1 --min-rate 3"
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve g.npy --snr 0 --one-link", "--one-link applies only with --subcarriers"),
        (f"solve {LINE} --joined --one-channel", "--one-channel does not apply to --joined"),
        (f"solve {LINE} --joined --objective min-rate", "does not apply to --joined"),
        (f"solve {LINE} --weights w.npy", "--weights differs between subcarriers.* --joined"),
        (f"solve {LINE} --one-link --power-floor 0.1", "leave out --power-floor"),
        ("min-power g.npy --snr 0 --min-rate 1 --rtol 0.1", "--rtol applies only with"),
    ],
)
def test_bad_flags(line, message, run):
    np.save("w.npy", np.random.default_rng(0).random((3, 5, 2)))
    assert re.search(message, run(line, 2))


@pytest.mark.parametrize("name", ["subcarriers_2.npz", "subcarriers_2.npz.partial"])
def test_the_work_of_version_0_2_stays_joined(name, run):
    shutil.copy(STORED / name, name)
    np.save("s.npy", np.array([[4.0, 2.0, 0.5], [1.0, 1.0, 1.0]]).reshape(2, 3, 1, 1))
    assert "ratio of means" in run(f"score {name} --heuristic full_power")
    run("solve s.npy --subcarriers 3 --noise 1 --max-power 1 --out subcarriers_2.npz")
    solution = load_solution("subcarriers_2.npz")
    assert solution.rates.shape == (2, 3)
    np.testing.assert_allclose(solution.value, np.log2([3.5 * 1.75, 64 / 27]), atol=1e-3)
    run("verify subcarriers_2.npz --tries 100")


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_a_benchmark_is_exported_and_scores_powers(suffix, run):
    benchmark = jaxwsr.benchmarks.load("vehicles-4")
    run(f"benchmarks vehicles-4 --out b.{suffix}")
    if suffix == "npz":
        given = dict(np.load("b-channels.npz"))
        signal = np.einsum("nckk->nck", given["gains"]) * benchmark.solution.power
        heard = (given["gains"] @ benchmark.solution.power[..., None])[..., 0] - signal
        value = np.log2(1 + signal / (given["noise"] + heard)).sum((1, 2))
        np.testing.assert_allclose(value, benchmark.solution.value, rtol=1e-6)
    else:
        assert "band4_rx1_tx2" in Path("b-channels.csv").read_text().partition("\n")[0]
    np.save("p.npy", jaxwsr.heuristics.greedy(benchmark.network))
    expected = benchmark.score("greedy").ratio_of_means
    assert ratio(run("benchmarks vehicles-4 p.npy --json")) == pytest.approx(expected)
    run(f"verify b.{suffix} --tries 0")
