"""Weights, noise and powers in files go to the links and channels that their labels name."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from jaxwsr._cli import flags, main, parser, problem

GAINS = np.random.default_rng(5).exponential(size=(3, 3, 3))
TABLE = np.arange(1.0, 10).reshape(3, 3)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("g.npy", GAINS)


def build(line, file="g.npy --batch-axis first"):
    return problem.build(flags.given(parser().parse_args(f"solve {file} {line}".split())))


def run(line):
    return main(line.split())


def weights(stated):
    return np.broadcast_to(stated.batch.objective.weights, (*stated.batch.shape, 3)).tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("link,weight\n3,3\n1,1\n2,2", [[1, 2, 3]] * 3),
        ("weight,user\n3,2\n1,0\n2,1", [[1, 2, 3]] * 3),
        ("link 3,3\nlink 1,1\nlink 2,2", [[1, 2, 3]] * 3),
        ("w3,w1,w2\n3,1,2", [[1, 2, 3]] * 3),
        ("trial,weight\n3,3\n1,1\n2,2", [[1] * 3, [2] * 3, [3] * 3]),
        ("instance,w1,w2,w3\n2,7,8,9\n0,1,2,3\n1,4,5,6", TABLE.tolist()),
        ("link,a,b,c\n2,2,5,8\n1,1,4,7\n3,3,6,9", TABLE.tolist()),
        (
            "link,trial,w\n" + "\n".join(f"{k},{n},{TABLE[n, k]}" for k, n in np.ndindex(3, 3)),
            TABLE.tolist(),
        ),
    ],
)
def test_labels_decide(text, expected):
    Path("w.csv").write_text(text)
    assert weights(build("--snr 0 --weights w.csv")) == expected


def test_a_link_number_may_not_be_missing_or_repeated():
    np.save("g.npy", np.ones((4, 3, 3)))
    for text in "link,w\n1,1\n2,1\n3,1\n4,1", "link,w\n1,1\n2,1\n2,1":
        Path("w.csv").write_text(text)
        with pytest.raises(ValueError, match=r"links first|no row for"):
            build("--snr 0 --weights w.csv")


def test_rows_follow_the_numbers_in_the_channels_table():
    Path("g.csv").write_text(
        "id,g11,g12,g21,g22,noise_dBm\n7,1,0,0,1,30\n5,2,0,0,2,40\n6,3,0,0,3,0"
    )
    Path("p.csv").write_text("id,power\n5,50\n6,60\n7,70")
    stated = build("--noise :noise_dBm --max-power p.csv --select 0:2", "g.csv")
    network, _ = stated.batch.whole()
    assert network.gains[:, 0, 0].tolist() == [1, 2]
    assert network.noise.tolist() == [[1], [10]]
    assert network.max_power.tolist() == [[70], [50]]
    assert "as one for each channel, converted from dBm" in stated.lines[1]


def test_noise_in_a_long_table_belongs_to_the_receiver():
    rows = (f"{n},{j},{k},{GAINS[n, k, j]},{TABLE[n, k]}" for n, j, k in np.ndindex(3, 3, 3))
    Path("g.csv").write_text("\n".join(["trial,tx,rx,gain,noise", *rows]))
    network, _ = build("--noise :noise --max-power 1", "g.csv").batch.whole()
    assert np.array_equal(network.gains, GAINS)
    assert np.array_equal(network.noise, TABLE)


def test_each_file_of_a_folder_has_its_own_values():
    Path("set").mkdir()
    for n in range(3):
        scipy.io.savemat(f"set/{n}.mat", {"G": GAINS[n], "w": TABLE[n], "sigma2": n + 1})
    stated = build("--noise :sigma2 --max-power 1 --weights :w", "set")
    assert weights(stated) == TABLE.tolist()
    assert stated.batch.model.noise.tolist() == [[1], [2], [3]]


def test_a_shape_that_fits_both_ways_is_refused_with_its_flags():
    np.save("g.npy", np.ones((3, 5, 3, 3)))
    np.save("w.npy", [1, 2, 3])
    with pytest.raises(ValueError, match=r"--per-channel weights.*each link .--per-link weights"):
        build("--snr 0 --weights w.npy")
    assert weights(build("--snr 0 --weights w.npy --per-link weights"))[2][4] == [1, 2, 3]
    assert weights(build("--snr 0 --weights w.npy --per-channel weights"))[2][4] == [3, 3, 3]
    with pytest.raises(ValueError, match="no file is given for --noise"):
        build("--noise 1 --max-power 1 --per-link noise")
    with pytest.raises(ValueError, match="only where POWERS are scored"):
        build("--snr 0 --per-link powers")


def test_powers_are_scored_by_their_instance_numbers(capsys):
    assert run("solve g.npy --batch-axis first --snr 0 --out a.npz") == 0
    power = np.load("a.npz")["power"]
    assert (power[0] != power[2]).any()
    rows = (",".join(map(str, [n, *power[n]])) for n in (2, 0, 1))
    Path("p.csv").write_text("\n".join(["instance,p1,p2,p3", *rows]))
    np.save("t.npy", power.T)
    capsys.readouterr()
    for powers in "p.csv", "t.npy --per-link powers":
        assert run(f"score a.npz {powers} --json") == 0
        assert json.loads(capsys.readouterr().out)["scores"][0]["share_optimal"] == 1


def test_a_pattern_is_solved_and_found_again():
    Path("out").mkdir()
    for n in range(3):
        np.savez(f"h{n}.npz", G=GAINS[n], sigma2=n + 1)
    assert run("solve *.npz --noise :sigma2 --max-power 1 --out out/a.npz") == 0
    assert run("verify out/a.npz --tries 100") == 0
    np.savez("h3.npz", G=GAINS[0], sigma2=1)
    assert run("verify out/a.npz --tries 100") == 2
