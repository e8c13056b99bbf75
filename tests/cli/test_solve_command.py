import os
import socket

import numpy as np
import pytest
import scipy.io

import jaxwsr
from jaxwsr._cli import cluster, main, problem
from jaxwsr.files import load_settings, load_solution
from jaxwsr.files._results import FIELDS
from tests.sweeping import FLAGS, GAINS, NOISE, assert_proven, assert_true, sum_rate


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("gains.npy", GAINS)


def test_a_sweep_over_snrs(capsys):
    assert main(["solve", "gains.npy", "--snr", "-10:10:10", "--out", "a.mat"]) == 0
    solution = load_solution("a.mat")
    noise = np.array([10, 1, 0.1])
    for level in range(3):
        fields = {name: getattr(solution, name)[level] for name in FIELDS}
        assert_proven(jaxwsr.Solution(**fields), noise=noise[level])
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("gains.npy: read the array (60 x 3 x 3) as 60 channels of 3 links")
    assert lines[1] == "180 instances: 180 optimal"
    assert lines[2].startswith(f"SNR -10 dB: mean value {solution.value[0].mean():.6g}")

    settings = load_settings("a.mat")
    assert settings["snr_db"] == [-10, 0, 10]
    assert problem.build(settings["flags"]).batch.fingerprint() == settings["problem"]


def test_the_exit_code_tells_whether_all_is_proven(capsys):
    command = ["solve", "gains.npy", "--noise", "-10dBW", "--max-power", "1", "--out", "a.csv"]
    assert main([*command, "--max-boxes", "2", "--memory", "1GB", "--time-limit", "1h"]) == 1
    assert "box_limit: raise --max-boxes" in capsys.readouterr().out
    assert_true(load_solution("a.csv"))
    assert_proven(jaxwsr.sweep(jaxwsr.Network(GAINS, NOISE, 1), out="a.csv"))
    assert main(command) == 0


def test_infeasible_counts_as_proven(capsys):
    assert main(["solve", "gains.npy", *FLAGS, "--min-rate", "20", "--out", "a.h5"]) == 0
    assert "60 instances: 60 infeasible" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.mat", "missing.mat: No such file or directory"),
        (".", ".: holds several kinds of file"),
        ("gains*.npy --out gains2.npy", "would be read as an input"),
        ("cube.npy", "(--batch-axis first) or 3 channels of 3 links (--batch-axis last)"),
        ("gains.npy --out notes.csv", "choose another --out, or replace it with --overwrite"),
        ("notes.csv --out notes.csv --overwrite", "is an input of this command"),
        ("gains.npy --method guess", "'guess' does not apply"),
        ("gains.npy --workers 0", "--workers is 0"),
        ("gains.npy --scheduler=", "--scheduler is empty"),
        ("gains.npy --time-limit soon", "--time-limit is 'soon'"),
        ("gains.npy --noise -104", "noise is -104"),
    ],
)
def test_bad_input_gets_one_line(line, message, capsys):
    np.save("cube.npy", GAINS[:3])
    np.savetxt("notes.csv", GAINS[0])
    before = sorted(os.listdir())
    assert main(["solve", *FLAGS, "--out", "a.npz", *line.split()]) == 2
    (error,) = capsys.readouterr().err.splitlines()
    assert message in error
    assert sorted(os.listdir()) == before


def test_a_scheduler_that_does_not_answer(capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main(["solve", "gains.npy", *FLAGS, "--out", "a.npz", "--scheduler", address]) == 2
    (error,) = capsys.readouterr().err.splitlines()
    assert f"no Dask scheduler answers at '{address}'" in error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key", "noise", "flags", "count"),
    [
        ("beamformed_4_users", "effectiveChannelGains", 3.1623e-4, "--total-power 1", 2000),
        ("d2d_10_links", "g", 5e-12, "--max-power 1 --select 0:20", 20),
    ],
)
def test_published_files_as_they_are(name, key, noise, flags, count, reference):
    path = reference / f"{name}.mat"
    options = f"--noise {noise} {flags} --out a.npz".split()
    assert main(["solve", str(path), *options]) == 0
    solution, gains = load_solution("a.npz"), scipy.io.loadmat(path)[key][:count]
    np.testing.assert_allclose(solution.value, sum_rate(gains, solution.power, noise), 1e-8)
    for power in np.random.default_rng(0).dirichlet(np.ones(gains.shape[-1]) / 2, 50):
        assert (sum_rate(gains, power, noise) <= solution.bound).all()
    assert (solution.gap <= 1e-3).all()
