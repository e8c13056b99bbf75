"""Bandwidths, SINR targets and subcarriers, against closed forms."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

import jaxwsr
from jaxwsr._cli import flags, parser, problem
from jaxwsr.files import load_solution

GAINS = jaxwsr.channels.rayleigh(12, 3, seed=1) * (0.1 + np.eye(3))


@pytest.fixture
def run(run):
    np.save("g.npy", GAINS)
    return run


def build(line):
    return problem.build(flags.given(parser().parse_args(f"solve {line}".split()))).batch


def test_without_out_the_answer_is_printed_and_nothing_is_written(run, tmp_path):
    np.savetxt("one.csv", np.diag([1.0, 3, 7]), delimiter=",")
    printed = run("solve one.csv --noise 1e-6W/Hz --bandwidth 1MHz --max-power 1")
    rows = [line.split() for line in printed.splitlines()]
    assert ["2", "1", "4.77", "2.0000", "2", "Mbit/s"] in rows
    bound = re.search(r"value 6 \(6 Mbit/s\); no feasible point exceeds (.*)", printed)[1]
    assert 6 <= float(bound) <= 6.0011
    assert run("solve g.npy --snr 0,10").count(": optimal") == 5
    assert sorted(path.name for path in tmp_path.iterdir()) == ["g.npy", "one.csv"]


def test_densities_rates_and_targets(run):
    line = "g.npy --noise -174dBm/Hz --bandwidth 10MHz --max-power 1 --min-rate 5Mbit/s,0bps,30Mbps"
    network = build(f"{line} --min-sinr 6 --sinr-gap 2").model
    assert network.noise == pytest.approx(10**-13.4, rel=1e-14, abs=0)
    assert network.min_rate.tolist() == [2, 2, 3]


def test_least_powers_solve_the_linear_system(run):
    run("min-power g.npy --min-sinr 3dB --noise 0.1 --max-power 1 --out least.csv")
    solution, own = load_solution("least.csv"), GAINS * np.eye(3)
    exact = np.linalg.solve(own / 10**0.3 - (GAINS - own), np.full((12, 3, 1), 0.1))[..., 0]
    feasible = ((exact > 0) & (exact <= 1)).all(1)
    assert 0 < feasible.sum() < 12
    assert solution.status.tolist() == np.where(feasible, "optimal", "infeasible").tolist()
    np.testing.assert_allclose(solution.power[feasible], exact[feasible], rtol=1e-12)
    assert (solution.bound[feasible] >= -exact[feasible].sum(1)).all()
    assert "Bounds: all 12" in run("verify least.csv --tries 200")
    assert "--overwrite" in run("min-power g.npy --min-sinr 1 --snr 0 --out least.csv", 2)
    assert "no ratio to score" in run("score least.csv --heuristic wmmse", 2)


def test_verify_refutes_powers_that_are_not_the_least(run):
    run("min-power g.npy --min-sinr 0dB --snr 20 --out least.npz")
    run("min-power g.npy --min-sinr 1dB --snr 20 --out more.npz")
    settings = jaxwsr.files.load_settings("least.npz")
    jaxwsr.files.save_solution("false.npz", load_solution("more.npz"), settings=settings)
    assert "a feasible point beats the bound" in run("verify false.npz --tries 200", 1)


def test_targets_at_the_edge_are_not_called_infeasible(run):
    np.save("edge.npy", [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
    line = "min-power edge.npy --min-sinr 1 --noise 0.5 --max-power "
    assert "total power 2.5;" in run(line + "1")
    assert "1 precision_limit" in run(line + "0.999999999999", 1)
    assert "1 infeasible" in run(line + "0.999999")


@pytest.mark.parametrize("layout", ["first", "last"])
def test_subcarriers_join_as_in_python(layout, run):
    gains, rng = GAINS.reshape(6, 2, 3, 3), np.random.default_rng(0)
    limits, weights = rng.random((6, 3)), rng.random((6, 2, 3))
    turn = (lambda array: array) if layout == "first" else np.transpose
    np.savez("s.npz", H=gains if layout == "first" else gains.transpose(2, 3, 1, 0))
    np.savez("v.npz", P=turn(limits), w=turn(weights))
    line = (
        "--noise 1W/Hz --bandwidth 4 --max-power v.npz:P --subcarrier-power 0.5 --weights v.npz:w"
    )
    network, objective = build(f"s.npz --subcarriers 2 --joined {line}").take(np.array([4, 1]))
    expected = jaxwsr.Network(gains, 2, limits[:, None]).join_channels(0.5)
    assert np.array_equal(network.gains, expected.gains[[4, 1]])
    assert np.array_equal(network.max_power, expected.max_power[[4, 1]])
    assert np.array_equal(network.budget[1], limits[[4, 1]])
    assert (network.noise == 2).all()
    assert np.array_equal(objective.weights, weights.reshape(6, 6)[[4, 1]])


@pytest.mark.slow
def test_subcarriers_are_water_filled_verified_and_scored(run):
    np.save("s.npy", np.array([4.0, 2.0, 0.5]).reshape(3, 1, 1))
    run("solve s.npy --subcarriers 3 --noise 1 --max-power 1 --bandwidth 3kHz --out a.npz")
    assert load_solution("a.npz").value == pytest.approx(np.log2(3.5 * 1.75), abs=1e-3)
    run("verify a.npz --tries 200")
    Path("p.csv").write_text("0.25\n0.5\n0")
    assert "in bit/s        2 kbit/s, where the optimum has 2.61" in run("score a.npz p.csv")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve g.npy --noise -174dBm/Hz --max-power 1", "needs --bandwidth"),
        ("solve g.npy --snr 0 --min-rate 1Mbit/s", "needs --bandwidth"),
        ("solve g.npy --snr 0 --bandwidth 0", "must be positive"),
        ("solve g.npy --snr 0 --min-sinr -3", "--min-sinr is -3"),
        ("solve g.npy --snr 0 --overwrite", "only with --out"),
        ("solve g.npy --snr 0 --subcarriers 5", "no axis of the batch has 5"),
        ("solve g.npy --snr 0 --subcarrier-power 1", "only with --subcarriers"),
        ("solve g.npy --snr 0 --subcarriers 12 --min-sinr 1", "does not apply"),
        ("min-power g.npy --snr 0", "no targets"),
    ],
)
def test_bad_flags(line, message, run):
    assert message in run(line, 2)


def test_levels_floors_and_caps_are_read_with_their_units(run):
    line = "g.npy --snr 9 --power-levels 0,-10dB,1 --power-floor 1mW --sinr-cap 30dB"
    for network in build(line).model, build(f"{line} --subcarriers 12").model.network:
        assert network.power_levels == (0, 0.1, 1)
        assert (network.power_floor.max(), network.sinr_cap.min()) == (1e-3, 1000)
    assert "power_levels[1] is 2" in run("solve g.npy --snr 9 --power-levels 0,2", 2)
    assert "--power-levels does not apply" in run("solve g.npy --model aloha --power-levels 1", 2)
    run("min-power g.npy --snr 9 --min-sinr 0.1 --power-floor 0.6 --out least.npz")
    assert np.nanmin(load_solution("least.npz").power) == 0.6


@pytest.mark.slow
def test_a_schedule_is_solved_scored_and_verified(run):
    run(
        "solve g.npy --snr 20 --power-levels 0,1 --sinr-cap 10dB --total-power 2 --max-power 1 "
        "--out s.npz"
    )
    power = np.array(list(itertools.product([0, 1], repeat=3)))[:-1, None]
    best = jaxwsr.rates(jaxwsr.Network(GAINS, 0.01, 1, sinr_cap=10), power).sum(-1).max(0)
    solution = load_solution("s.npz")
    np.testing.assert_allclose(solution.value, best, atol=1e-3)
    assert "within the tolerance of 12 of the 12" in run("verify s.npz")
    assert "power_levels by up to 50%" in run("score s.npz 0.5 --heuristic greedy")
    with np.load("s.npz") as stored:
        np.savez("s.npz", **dict(stored) | {"x": solution.x * 0.999})
    assert "not at one of its levels" in run("verify s.npz", 1)


@pytest.mark.parametrize("downlink", [True, False])
def test_cells_are_read_from_a_table_of_users_and_stations(run, downlink):
    gains, serving = GAINS[:, :, :2], np.arange(36).reshape(12, 3) % 2
    np.savez("c.npz", db=10 * np.log10(gains.mT), serving=serving)
    noise, limit = ([1, 2, 3], [4, 5]) if downlink else ([1, 2], [3, 4, 5])
    line = "c.npz --key db --values db --transposed --serving :serving --select 2:"
    line += f" --{'down' if downlink else 'up'}link --noise {noise} --max-power {limit}".replace(
        ", ", ","
    )
    want = jaxwsr.Network.from_cells(gains[2:], serving[2:], noise, limit, downlink=downlink)
    np.testing.assert_allclose(jaxwsr.rates(build(line).model, 1), jaxwsr.rates(want, 1))
    run(f"solve {line} --time-limit 0 --out c.mat", 1)
    run("verify c.mat --tries 100")
    assert "Score of 10 instances" in run("score c.mat 0")
    assert "--downlink and --uplink" in run("solve c.npz --key db --snr 0 --serving 0,1", 2)
