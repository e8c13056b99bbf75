"""Flags become the network and the objective that a user would have written in Python."""

import argparse
import inspect
import json

import numpy as np
import pytest
import scipy.io

import jaxwsr
from jaxwsr._cli import flags, problem
from jaxwsr._objectives import OBJECTIVES
from jaxwsr._sweep.batch import Batch
from jaxwsr.files import _channel_file

RNG = np.random.default_rng(2)
GAINS, WEIGHTS, TOTALS = RNG.exponential(size=(5, 3, 3)), RNG.random((5, 3)), RNG.random(5)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_channel_file, "PIECE_NUMBERS", 20)
    arrays = {"H": GAINS.transpose(1, 2, 0), "w": WEIGHTS.T, "P": TOTALS, "sigma2": 0.5}
    scipy.io.savemat("a.mat", arrays)
    np.save("w.npy", WEIGHTS)
    np.save("A.npy", WEIGHTS[:2])
    (tmp_path / "w.csv").write_text("link;weight\n1;0,5\n2;1\n3;2\n")


def parser():
    result = argparse.ArgumentParser()
    result.add_argument("file")
    flags.add_all(result)
    return result


def build(line):
    given = flags.given(parser().parse_args(["a.mat", *line.split()]))
    return problem.build(json.loads(json.dumps(given))).batch


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("--noise=-90dBm --max-power 200mW", {"noise": 1e-12, "max_power": 0.2}),
        ("--noise 0.1µW --max-power 1W,30dbm,0dBW", {"noise": 1e-7, "max_power": [1, 1, 1]}),
        ("--noise :sigma2 --total-power a.mat:P", {"noise": 0.5, "total_power": TOTALS}),
        ("--noise 1 --max-power :P", {"max_power": TOTALS[:, None]}),
        ("--snr 10", {"noise": 0.1, "max_power": 1}),
        ("--snr 0:10:20 --max-power 2", {"noise": [[[2]], [[0.2]], [[0.02]]], "max_power": 2}),
        ("--snr 0,10dB --noise 3", {"noise": 3, "max_power": [[[3]], [[30]]]}),
        ("--snr 10 --total-power :P", {"noise": TOTALS[:, None] / 10, "total_power": TOTALS}),
        ("--snr 0 --sinr-gap 10dB --min-rate 0,1,2", {"sinr_gap": 10, "min_rate": [0, 1, 2]}),
        ("--snr 0 --self-interference=-20dB", {"self_interference": 0.01}),
        ("--snr 0 --weights w.csv", {"weights": [0.5, 1, 2]}),
        ("--snr 0 --weights w.npy", {"weights": WEIGHTS}),
        ("--snr 0 --weights :w --select 1:4", {"weights": WEIGHTS[1:4], "gains": GAINS[1:4]}),
    ],
)
def test_values(line, expected):
    network, objective = build(line).whole()
    for name, value in ({"gains": GAINS} | expected).items():
        found = (vars(network) | vars(objective))[name]
        assert found.shape == np.shape(value)
        np.testing.assert_allclose(found, value, rtol=1e-14)


def test_budgets_join():
    network, _ = build("--noise 1 --budget 1,1,0 :P --budget A.npy 1mW,2mW").whole()
    shares, limits = network.budget
    assert shares.tolist() == [[1, 1, 0], *WEIGHTS[:2].tolist()]
    assert limits.tolist() == [[total, 0.001, 0.002] for total in TOTALS]


def test_a_file_and_an_array_are_the_same_problem():
    from_file = build("--snr 0,10 --weights :w")
    noise = np.array([1, 0.1])[:, None, None]
    in_memory = Batch(jaxwsr.Network(GAINS, noise, 1), jaxwsr.SumRate(WEIGHTS))
    assert from_file.fingerprint() == in_memory.fingerprint()
    network, objective = from_file.take(np.array([9, 0, 6]))
    assert np.array_equal(network.gains, GAINS[[4, 0, 1]])
    assert np.array_equal(objective.weights, WEIGHTS[[4, 0, 1]])
    assert network.noise[:, 0].tolist() == [0.1, 1, 0.1]


def test_every_argument_has_a_flag():
    names = vars(parser().parse_args(["a.mat"])).keys() | {"gains"}
    for kind in jaxwsr.Network, *OBJECTIVES.values():
        assert inspect.signature(kind).parameters.keys() <= names


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--max-power 1", "--noise is missing"),
        ("--noise 1", "--max-power is missing"),
        ("--snr 0 --noise 1 --max-power 1", "leave out one"),
        ("--snr 0:30", "first:step:last"),
        ("--snr 0:0:30", "first:step:last"),
        ("--snr 0:1e-9:30", "limit of 1,000"),
        ("--snr nan", "levels in dB"),
        ("--snr 0 --max-power 1MW", "unit 'MW'"),
        ("--snr 0 --max-power 1,2,3mW", "every entry a unit"),
        ("--snr 0 --max-power 0,5", "has 2 numbers"),
        ("--snr 0 --weights 1,2,3,4,5", "each of the 3 links"),
        ("--snr 0 --weights A.npy", r"shape \(2, 3\)"),
        ("--snr 0 --weights a.mat", "a.mat:NAME"),
        ("--snr 0 --weights missing.csv", "neither numbers nor a file"),
        ("--snr 0 --budget 1,1 1", "each of the 3 links"),
        ("--snr 0 --select 3", "START:STOP"),
    ],
)
def test_bad_flags(line, message):
    with pytest.raises(ValueError, match=message):
        build(line)
