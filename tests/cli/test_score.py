import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import jaxwsr
from tests import solved

GAINS = jaxwsr.channels.rayleigh(6, solved.LINKS)
POWER = np.random.default_rng(0).random((6, solved.LINKS))
NETWORK = jaxwsr.Network(GAINS, 0.1, 1)


@pytest.fixture
def run(run):
    np.save("gains.npy", GAINS)
    np.save("mine.npy", POWER)
    run("solve gains.npy --noise 0.1 --max-power 1 --weights 1,2,1,2 --out optima.npz")
    return run


def scores(printed):
    return json.loads(printed)["scores"]


def mean_value(power, weights=(1, 2, 1, 2)):
    return (weights * jaxwsr.rates(NETWORK, power)).sum(-1).mean()


def test_the_result_file_supplies_the_problem(run):
    ratio = mean_value(POWER) / np.load("optima.npz")["value"].mean()
    printed = run("score optima.npz mine.npy --heuristic full_power")
    assert "mine.npy: read the array (6 x 4) as [6 channels, 4 links]" in printed
    assert f"ratio of means  {ratio:.3%}" in printed
    assert f"full_power: Score of 6 instances\n  mean value      {mean_value(1):.6g}" in printed


def test_powers_come_in_any_format_and_either_way_round(run):
    scipy.io.savemat("mine.mat", {"p": POWER.T, "other": 1})
    np.savetxt("mine.csv", POWER, delimiter=",", header="p1,p2,p3,p4")
    found = scores(run("score optima.npz mine.mat:p mine.csv optima.npz:power --json"))
    assert [s["mean_value"] for s in found[:2]] == pytest.approx([mean_value(POWER)] * 2)
    assert found[2]["ratio_of_means"] == pytest.approx(1)


def test_a_sweep_is_scored_for_each_snr_on_the_selected_channels(run):
    run("solve gains.npy --snr 0,10 --select 1:4 --out sweep.npz")
    np.save("each.npy", np.stack([3 * np.ones((3, 4)), POWER[1:4]]))
    found = scores(run("score sweep.npz mine.npy each.npy --json"))
    assert [(s["snr_db"], s["violations"]) for s in found] == [(0, 0), (10, 0), (0, 3), (10, 0)]
    expected = jaxwsr.rates(NETWORK, POWER).sum(-1)[1:4].mean()
    assert [s["mean_value"] for s in found[1::2]] == pytest.approx([expected] * 2)


def test_channels_are_found_beside_the_result_or_by_flag(run, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert "Score of 6" in run("score ../optima.npz ../mine.npy")
    (tmp_path / "gains.npy").rename("moved.npy")
    assert "pass --channels FILE" in run("score ../optima.npz ../mine.npy", 2)
    assert "Score of 6" in run("score ../optima.npz ../mine.npy --channels moved.npy")


def test_a_solution_from_python_takes_the_problems_flags(run):
    jaxwsr.files.save_solution("own.npz", jaxwsr.solve(NETWORK))
    assert "does not record its channels" in run("score own.npz mine.npy", 2)
    command = "score own.npz mine.npy --channels gains.npy --max-power 1 --json --noise "
    assert scores(run(command + "0.1"))[0]["mean_value"] == pytest.approx(mean_value(POWER, 1))
    assert "that were solved" in run(command + "0.2", 2)


def test_an_early_stop_is_announced_in_print_and_in_json(run):
    run("solve gains.npy --noise 0.1 --max-power 1 --time-limit 0 --out early.npz", 1)
    assert "mine.npy: Score of 6 instances, 6 unproven" in run("score early.npz mine.npy")
    for name, expected in {"early": (6, "best known"), "optima": (0, "optimum")}.items():
        [found] = scores(run(f"score {name}.npz mine.npy --json"))
        assert (found["unproven"], found["reference"]) == expected


def test_json_keeps_every_entry_of_its_first_version(run):
    def assert_within(stored, found):
        if isinstance(stored, dict):
            for key, entry in stored.items():
                assert_within(entry, found[key])
        elif isinstance(stored, list):
            for pair in zip(stored, found, strict=True):
                assert_within(*pair)
        else:
            assert found == pytest.approx(stored, abs=1e-3)

    stored = json.loads((Path(__file__).parent / "stored/score_1.json").read_text("utf-8"))
    assert_within(stored, json.loads(run("score optima.npz mine.npy --json")))


def test_another_objective_is_scored(run):
    run("solve gains.npy --snr 0 --objective min-rate --out fair.npz")
    least = jaxwsr.rates(jaxwsr.Network(GAINS, 1, 1), POWER).min(1)
    (record,) = json.loads(run("score fair.npz mine.npy --json"))["scores"]
    assert record["mean_value"] == pytest.approx(least.mean())


def test_bad_input_gets_one_line(run):
    np.save("short.npy", POWER[:5])
    assert "nothing to score" in run("score optima.npz", 2)
    assert "has the shape (5, 4)" in run("score optima.npz short.npy", 2)
    assert "not a result file" in run("score mine.npy optima.npz", 2)
    assert "(max_power was 1.0)" in run("score optima.npz mine.npy --max-power 2", 2)
    np.save("gains.npy", GAINS[::-1])
    assert "another problem (other gains)" in run("score optima.npz mine.npy", 2)
