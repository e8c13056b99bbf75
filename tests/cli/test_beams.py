"""A downlink from its file to its score."""

import json

import numpy as np
import pytest
import scipy.io

import jaxwsr
from tests.downlinks import beams_in, gaussian, rates_of

CHANNELS = gaussian(np.random.default_rng(0), 5, 4, 3)
LINE = "--model miso-downlink --rtol 1e-3 --precision float32"


def ratios(printed):
    return [score["ratio_of_means"] for score in json.loads(printed)["scores"]]


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5", "csv"])
def test_a_sweep_keeps_its_beams_and_is_verified_and_scored(suffix, run):
    scipy.io.savemat("h.mat", {"H": CHANNELS.transpose(2, 1, 0)})
    reading = "--batch-axis last --transposed --select 1:"
    assert "mmse-prices" in run(f"solve h.mat {LINE} {reading} --snr 0,10 --out o.{suffix}")
    solution = jaxwsr.files.load_solution(f"o.{suffix}")
    scaled = CHANNELS[1:] * np.sqrt([1, 10])[:, None, None, None]
    np.testing.assert_allclose(rates_of(scaled, beams_in(solution)), solution.rates, atol=1e-12)
    run(f"verify o.{suffix} --tries 200")

    mine = CHANNELS / np.linalg.norm(CHANNELS, axis=-1, keepdims=True) / 2
    scipy.io.savemat("mine.mat", {"W": mine.transpose(2, 1, 0)})
    expected = rates_of(scaled, mine[1:]).sum((1, 2)) / solution.value.sum(1)
    found = ratios(run(f"score o.{suffix} mine.mat --heuristic maximum_ratio --json"))
    assert found == pytest.approx([*expected, *expected])


def test_an_snr_sets_the_total_power_and_a_limit_for_each_user_is_refused(run):
    np.save("h.npy", CHANNELS)
    line = f"solve h.npy {LINE} --batch-axis first"
    run(f"{line} --noise 2 --snr 10 --min-sinr -10dB --objective min-rate --out o.npz")
    np.testing.assert_allclose(jaxwsr.files.load_solution("o.npz").power.sum(1), 20)
    assert "--max-power does not apply" in run(f"{line} --noise 1 --max-power 1", 2)
    assert "--total-power is missing" in run(f"{line} --noise 1", 2)
    assert "the same --noise for all" in run(f"{line} --noise 1,2,3,4 --snr 0", 2)


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_a_benchmark_is_exported_and_scores_beams(suffix, run):
    benchmark = jaxwsr.benchmarks.load("beams-4x4")
    run(f"benchmarks beams-4x4 --out b.{suffix}")
    channels = f"b-channels.{suffix}{' --key channels' * (suffix == 'npz')}"
    run(f"solve {channels} {LINE} --noise 1 --total-power 10 --select :9 --out again.npz")
    again = jaxwsr.files.load_solution("again.npz")
    np.testing.assert_allclose(again.value, benchmark.solution.value[:9], rtol=1e-3)
    np.save("mine.npy", beams_in(benchmark.solution))
    assert ratios(run(f"score b.{suffix} mine.npy --json")) == pytest.approx([1])
