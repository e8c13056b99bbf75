"""Sweeps over the SNR or a power, and the units and places of values in files."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import jaxwsr
from jaxwsr._cli import flags, parser, problem
from jaxwsr.files import load_settings
from tests import solved

GAINS = jaxwsr.channels.rayleigh(6, solved.LINKS)
TABLE = "g11,g12,g21,g22,{}\n9,0.1,0.2,7,10\n5,0.3,0.1,8,20"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arrays = {"G": GAINS.transpose(1, 2, 0), "snr_dB": [0, 10, 20], "own": np.arange(6) * 10}
    scipy.io.savemat("a.mat", arrays)


def network(line):
    return problem.build(flags.given(parser().parse_args(["solve", *line.split()]))).batch.whole()[
        0
    ]


@pytest.mark.parametrize(
    ("line", "name", "expected"),
    [
        ("--noise 1 --max-power 10:10:40dBm", "max_power", [[[x]] for x in (0.01, 0.1, 1, 10)]),
        ("--noise 1 --max-power 100mW:100mW:200mW", "max_power", [[[0.1]], [[0.2]]]),
        ("--noise 1 --total-power 1:2:5", "total_power", [[1], [3], [5]]),
        ("--snr :snr_dB", "noise", [[[1]], [[0.1]], [[0.01]]]),
        ("--snr :own --per-channel snr", "noise", 10.0 ** -np.arange(6)[:, None]),
    ],
)
def test_levels(line, name, expected):
    np.testing.assert_allclose(getattr(network(f"a.mat {line}"), name), expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--snr :own", "--per-channel snr"),
        ("--snr 0,10 --max-power 1:1:3", "over the SNR or over a power"),
        ("--noise 1 --max-power 1:1:3 --total-power 1:1:3", "only one of"),
        ("--noise 1 --max-power 1mW:1:40dBm", "a range in one unit"),
    ],
)
def test_bad_levels(line, message):
    with pytest.raises(ValueError, match=message):
        network(f"a.mat {line}")


def test_a_sweep_over_the_power_is_saved_verified_and_scored(run):
    printed = run("solve a.mat --noise 0.1 --max-power 20:10:30dBm --out a.npz")
    assert "Max power 30 dBm" in printed
    assert load_settings("a.npz")["swept_power"] == [0.1, 1] == [*np.load("a.npz")["swept_power"]]
    run("verify a.npz --tries 100")
    scores = json.loads(run("score a.npz --heuristic full_power --json"))["scores"]
    for found, power in zip(scores, (0.1, 1), strict=True):
        rates = jaxwsr.rates(jaxwsr.Network(GAINS, 0.1, power), power)
        assert found["swept_power"] == power
        assert found["mean_value"] == pytest.approx(rates.sum(-1).mean())


def test_powers_in_matlabs_order_with_an_snr_axis(run):
    run("solve a.mat --snr :snr_dB --out a.npz")
    scipy.io.savemat("mine.mat", {"P": np.load("a.npz")["power"].T})
    scores = json.loads(run("score a.npz mine.mat --json"))["scores"]
    assert [(x["snr_db"], x["share_optimal"]) for x in scores] == [(0, 1), (10, 1), (20, 1)]


@pytest.mark.parametrize(
    ("heading", "expected"),
    [("noise", [10, 20]), ("noise_mW", [0.01, 0.02]), ("noise (dBm)", [0.01, 0.1])],
)
def test_a_column_beside_the_gains_is_each_rows_in_its_unit(heading, expected):
    Path("a.csv").write_text(TABLE.format(heading))
    assert network("a.csv --noise :5 --max-power 1").noise.tolist() == [[x] for x in expected]


@pytest.mark.parametrize(
    "saved", [{"noisemW": 2}, {"noise": 2, "noise_unit": "mW"}, {"P": {"value": 2, "units": "mW"}}]
)
def test_a_unit_at_the_end_of_a_word_or_beside_the_value(saved):
    Path("n.json").write_text(json.dumps(saved))
    scipy.io.savemat("n.mat", saved)
    for file in "n.json", "n.mat":
        assert network(f"a.mat --noise {file} --max-power 1").noise == 0.002


@pytest.mark.parametrize("text", ["2 mW", "noise,unit\n2,mW", "# noise in dB\n2"])
def test_a_unit_in_other_text_is_refused(text):
    Path("n.csv").write_text(text)
    with pytest.raises(ValueError, match="put the unit in its name"):
        network("a.mat --noise n.csv --max-power 1")


@pytest.mark.parametrize("serving", [[0, 0, 1, 1, 2, 2], [0, 1, 2, 0, 1, 2]])
@pytest.mark.parametrize("header", ["", "cell,bs1,bs2,bs3"])
def test_a_column_that_a_flag_takes_is_no_index(serving, header):
    gains = np.random.default_rng(0).random((6, 3))
    np.savetxt("a.csv", np.c_[serving, gains], delimiter=",", header=header, comments="")
    expected = jaxwsr.Network.from_cells(gains, serving, 1, 1, downlink=True)
    assert np.array_equal(network("a.csv --serving :1 --downlink --snr 0").gains, expected.gains)


def test_the_name_of_an_array_or_a_file_gives_its_unit():
    np.savez("setup.npz", noise_dBm=-90, P_mW=200)
    np.savetxt("noise_dBm.txt", [-90])
    for noise in "setup.npz:noise_dBm", "noise_dBm.txt":
        found = network(f"a.mat --noise {noise} --max-power setup.npz:P_mW")
        assert (found.noise, found.max_power) == (1e-12, 0.2)


@pytest.mark.parametrize(
    ("heading", "line", "message"),
    [
        ("weight_mW", "--snr 0 --weights :5", "is in mW, which --weights cannot be"),
        ("noise_dBm/Hz", "--max-power 1 --noise :5", "give --bandwidth"),
        ("noise", "--columns 1:4 --snr 0 --weights :4:5", "read as gains too"),
    ],
)
def test_a_column_that_cannot_be_meant_is_refused(heading, line, message):
    Path("a.csv").write_text(TABLE.format(heading))
    with pytest.raises(ValueError, match=message):
        network(f"a.csv {line}")


def test_columns_by_number():
    np.savetxt("a.txt", table := np.random.default_rng(0).random((7, 12)))
    found = network("a.txt --noise :10:12 --max-power 1")
    assert np.array_equal(found.gains, table[:, :9].reshape(7, 3, 3))
    assert np.array_equal(found.noise, table[:, 9:])


@pytest.mark.parametrize("shape", [(4,), (1, 4), (4, 1), (3, 4)])
def test_one_links_subcarriers(shape):
    np.save("a.npy", gains := np.random.default_rng(0).random(shape))
    line = "a.npy --subcarriers 4 --noise 1 --max-power 1"
    assert np.array_equal(network(line).network.gains.reshape(-1, 4), gains.reshape(-1, 4))
    joined = network(f"{line} --joined").gains
    assert np.array_equal(joined.reshape(-1, 4, 4), gains.reshape(-1, 4, 1) * np.eye(4))


def test_two_axes_that_may_be_the_subcarriers():
    np.save("a.npy", gains := np.random.default_rng(0).random((2, 2, 3, 3)))
    line = "a.npy --batch-axis first --subcarriers 2 --noise 1 --max-power 1"
    with pytest.raises(ValueError, match="subcarrier_axis=0"):
        network(line)
    assert np.array_equal(network(f"{line} --subcarrier-axis 0").network.gains[:, 1], gains[1])
    assert np.array_equal(network(f"{line} --subcarrier-axis 1").network.gains[:, 1], gains[:, 1])
