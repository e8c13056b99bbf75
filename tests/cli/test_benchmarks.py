import json

import numpy as np
import pytest
import scipy.io

import jaxwsr
from jaxwsr import benchmarks


def test_the_list_marks_the_sets_without_proofs(run):
    lines = dict(line.split(None, 1) for line in run("benchmarks").splitlines())
    assert list(lines) == benchmarks.names()
    assert lines["scheduling-50"] == "100 channels, all proven to 0.1%"
    assert lines["cellular-100"].startswith("20 channels, best known values")
    assert "Naderializadeh" in run("benchmarks scheduling-4")


def test_powers_are_scored_either_way_round(run):
    benchmark = benchmarks.load("weighted-10")
    power = np.random.default_rng(0).random((1000, 10))
    np.save("mine.npy", power)
    scipy.io.savemat("mine.mat", {"p": power.T})
    value = (benchmark.objective.weights * jaxwsr.rates(benchmark.network, power)).sum()
    scores = json.loads(run("benchmarks weighted-10 mine.npy mine.mat --json"))["scores"]
    expected = value / benchmark.solution.value.sum()
    assert [score["ratio_of_means"] for score in scores] == pytest.approx([expected] * 2)
    np.save("few.npy", power[:7])
    assert "1,000 channels" in run("benchmarks weighted-10 few.npy", 2)


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5", "csv"])
@pytest.mark.parametrize("name", ["scheduling-4", "weighted-10"])
def test_an_export_is_a_result_and_states_its_problem(name, suffix, run):
    benchmark, out, channels = benchmarks.load(name), f"b.{suffix}", f"b-channels.{suffix}"
    assert channels in run(f"benchmarks {name} --out {out}")
    assert np.array_equal(jaxwsr.files.load_solution(out).bound, benchmark.solution.bound)
    assert np.array_equal(jaxwsr.files.load_gains(channels), benchmark.network.gains)
    run(f"verify {out} --tries 10")
    assert "ratio of means" in run(f"score {out} --heuristic full_power")

    jaxwsr.files.save_solution("plain.npz", benchmark.solution)
    flags = "--noise :noise --max-power :max_power --weights :weights --rtol 1e-5 --tries 0"
    levels = "--power-levels 0,1" * (name == "scheduling-4")
    run(f"verify plain.npz --channels {channels} {flags} {levels}")


def test_an_export_holds_budgets_and_self_interference(run):
    run("benchmarks cell-free-downlink-40 --out b.npz")
    jaxwsr.files.save_solution("plain.npz", jaxwsr.files.load_solution("b.npz"))
    run(
        "verify plain.npz --channels b-channels.npz --key gains --noise :noise --weights :weights "
        "--max-power :max_power --self-interference :self_interference --rtol 1e-3 --tries 100 "
        "--budget :budget_shares :budget_limits"
    )


def test_an_export_replaces_nothing_unasked(run, tmp_path):
    (tmp_path / "b-channels.csv").write_text("mine")
    assert "--overwrite" in run("benchmarks scheduling-4 --out b.csv", 2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    run("benchmarks scheduling-4 --out b.csv --overwrite")
    assert "which --noise does not apply to" in run("verify b.csv --noise 1", 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("scheduling-5", "scheduling-50"),
        ("--out b.npz", "--out applies only"),
        ("--heuristic wmmse", "--heuristic applies only"),
        ("scheduling-4 --heuristic wmmse --out b.npz", "--out applies only"),
        ("scheduling-4 --json", "--json applies only"),
        ("scheduling-4 --overwrite", "--overwrite applies only"),
        ("scheduling-4 --out b.txt", "must end in"),
    ],
)
def test_what_cannot_be_honoured_is_refused(arguments, message, run):
    assert message in run(f"benchmarks {arguments}", 2)
