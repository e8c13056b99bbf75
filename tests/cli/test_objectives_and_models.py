"""Other objectives and models, from the command line and in sweeps."""

import json

import numpy as np
import pytest

import jaxwsr
from jaxwsr import models
from jaxwsr._cli import main, problem
from jaxwsr.files import load_settings, load_solution
from jaxwsr.methods import Mmp
from jaxwsr.models import Aloha, Miso

RNG = np.random.default_rng(0)
GAINS, STATIC = RNG.exponential(size=(5, 3, 3)), RNG.uniform(0.5, 2, 5)
CHANNELS = RNG.normal(size=(5, 2, 2, 3, 2)) @ [1, 1j]
LINK_RATE, COLLIDES = RNG.uniform(1, 2, (5, 3)), RNG.random((5, 3, 3)) < 0.7


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("a.npz", gains=GAINS, static=STATIC)
    np.savez("aloha.npz", rate=LINK_RATE, hits=COLLIDES)
    np.save("h.npy", np.moveaxis(CHANNELS, 0, -1))


def run(line, out="out.npz"):
    return main(["solve", *line.split(), "--out", out])


def test_an_efficiency_with_units():
    flags = "--objective min-efficiency --inefficiency 4 --static-power 100mW --weights 1,2,3"
    assert run(f"a.npz --snr 0,10 {flags}") == 0
    network = jaxwsr.Network(GAINS, np.array([1, 0.1])[:, None, None], 1)
    expected = jaxwsr.solve(network, jaxwsr.MinEfficiency(4, 0.1, [1, 2, 3]))
    np.testing.assert_allclose(load_solution("out.npz").value, expected.value, atol=1e-3)


def test_the_static_power_of_global_efficiency_is_one_for_each_channel():
    flags = {"file": "a.npz", "snr": "0,10", "objective": "global-efficiency"}
    batch = problem.build(flags | {"inefficiency": "1,2,3", "static_power": ":static"}).batch
    _, objective = batch.take(np.array([9, 0]))
    assert np.array_equal(objective.static_power, STATIC[[4, 0]])
    assert np.array_equal(objective.inefficiency, [[1, 2, 3]] * 2)


@pytest.mark.parametrize("out", ["out.npz", "out.csv"])
def test_aloha_is_saved_and_goes_on_in_python(out):
    line = "aloha.npz --model aloha --key rate --collides :hits --select 1:4 --min-rate 0.01"
    assert run(f"{line} --objective proportional-fair --max-boxes 2", out) == 1
    model = Aloha(LINK_RATE[1:4], COLLIDES[1:4], 0.01)
    solution = jaxwsr.sweep(model, jaxwsr.ProportionalFair(), out=out)
    assert solution.power is None
    expected = jaxwsr.solve(model, jaxwsr.ProportionalFair())
    np.testing.assert_allclose(load_solution(out).value, expected.value, atol=1e-3)
    with pytest.raises(ValueError, match="other link_rate"):
        jaxwsr.sweep(Aloha(1, COLLIDES[1:4], 0.01), jaxwsr.ProportionalFair(), out=out)


def test_a_sweep_of_antennas_returns_the_beamformers():
    assert run("h.npy --model miso --batch-axis last --snr 10 --time-limit 0") == 1
    model = Miso(CHANNELS, 0.1, 1)
    solution = jaxwsr.sweep(model, out="out.npz", time_limit=0)
    direct = CHANNELS[:, [0, 1], [0, 1]]
    matched = direct / np.linalg.norm(direct, axis=-1, keepdims=True)
    np.testing.assert_allclose(solution.details["beamformers"], matched)
    np.testing.assert_allclose(load_solution("out.npz").details["beamformers"], matched)


def test_the_settings_of_a_method_bind_a_sweep():
    network, options = jaxwsr.Network(GAINS, 1, 1), {"out": "out.npz", "time_limit": 0}
    jaxwsr.sweep(network, method=Mmp(reduce=True), **options)
    assert load_settings("out.npz")["method"] == {"name": "Mmp", "reduce": True}
    with pytest.raises(ValueError, match=r"method was .*Mmp"):
        jaxwsr.sweep(network, method=Mmp(), **options)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.npz --snr 0 --objective sum-efficiency --inefficiency 2", "--static-power is missing"),
        ("a.npz --snr 0 --inefficiency 2", "--inefficiency does not apply to --objective sum-rate"),
        ("a.npz --snr 0 --collides 1", "--collides does not apply to --model network"),
        ("aloha.npz --model aloha", "choose one with --key"),
        ("aloha.npz --model aloha --key rate --noise 1", "--noise does not apply to --model aloha"),
        ("aloha.npz --model aloha --key rate --snr 1", "--snr does not apply"),
        ("aloha.npz --model aloha --key rate", "of 5 users (--batch-axis last)"),
        ("aloha.npz --model aloha --key rate --batch-axis first --collides :rate", "(3, 3) matrix"),
        ("aloha.npz --model aloha --key rate --batch-axis first --transposed", "out --transposed"),
        ("h.npy --model simo --snr 0 --batch-axis first", "not shaped as [..., rx, tx, antenna]"),
    ],
)
def test_a_bad_command_gets_one_line(line, message, capsys):
    assert run(line) == 2
    assert message in capsys.readouterr().err


REGION = "--model rate-region --rate-sums r.npz:sums --capacity-sums r.npz:terms --key signal"
SIGNAL, SUMS = np.array([[3.0, 0], [0, 7], [3, 7]]), np.array([[1, 0], [0, 1], [1, 1]])
AMPLITUDES = CHANNELS[:, 0]
STATED = {
    "a.npz --model joint-decoding": lambda: models.JointDecoding(GAINS, 0.1, 1),
    "a.npz --min-sum-rate 1,1,0 0.5": lambda: jaxwsr.Network(
        GAINS, 0.1, 1, min_sum_rate=([1, 1, 0], 0.5)
    ),
    "pair.npy --model han-kobayashi": lambda: models.HanKobayashi(GAINS[:, :2, :2], 0.1, 1),
    "streams.npy --listens-to 0,1,0": lambda: jaxwsr.Network(
        GAINS[..., :2], 0.1, 1, listens_to=[0, 1, 0]
    ),
    f"r.npz {REGION}": lambda: models.RateRegion(SIGNAL, 0, 0.1, 1, constraints=(SUMS, np.eye(3))),
    "relay.npy --model relay --decoding tin": lambda: models.Relay(
        AMPLITUDES[:, 0], AMPLITUDES[:, 1], 1, decoding="tin"
    ),
}


@pytest.mark.parametrize("line", STATED)
def test_regions_and_multicast_are_solved_verified_and_scored(line, capsys):
    np.save("pair.npy", GAINS[:, :2, :2])
    np.save("streams.npy", GAINS[..., :2])
    np.save("relay.npy", AMPLITUDES)
    np.savez("r.npz", signal=SIGNAL, sums=SUMS, terms=np.eye(3))
    noise = "" if "relay" in line else "--noise 0.1"
    assert run(f"{line} {noise} --max-power 1 --time-limit 0") in (0, 1), capsys.readouterr()
    saved, expected = load_solution("out.npz"), jaxwsr.solve(STATED[line](), time_limit=0)
    np.testing.assert_allclose(saved.bound, expected.bound)
    assert saved.details.keys() == expected.details.keys()
    assert main(["verify", "out.npz", "--tries", "200"]) == 0, capsys.readouterr()
    np.save("mine.npy", saved.x)
    capsys.readouterr()
    assert main(["score", "out.npz", "mine.npy", "--json"]) == 0, capsys.readouterr()
    assert json.loads(capsys.readouterr().out)["scores"][0]["ratio_of_means"] == pytest.approx(1)
