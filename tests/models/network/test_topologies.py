"""Networks from nodes, over several channels, with infinite gains and with multicast."""

import jax
import numpy as np
import pytest
from scipy.optimize import approx_fprime, brentq

import jaxwsr
from jaxwsr import Network, min_power, rates, solve
from jaxwsr._cli import main
from tests import oracle

INF = np.inf
NODES = np.arange(1.0, 17).reshape(4, 4)


@pytest.mark.parametrize("kind", ["rivals", "multicast", "all"])
def test_rates_follow_the_formula_inside_and_outside_jax(kind):
    rng = np.random.default_rng(0)
    instances = [oracle.draw(rng, kind) for _ in range(12)]
    power = rng.uniform(0.1, 1, (12, 3)) * (rng.random((12, 3)) < 0.7)
    network, _ = oracle.stack(instances)
    assert network._restrictions()
    expected = [each.rates(p) for each, p in zip(instances, power, strict=True)]
    np.testing.assert_allclose(rates(network, power), expected, 1e-12)
    np.testing.assert_allclose(jax.jit(jax.vmap(rates))(network, power), expected, 1e-4)
    by_network, by_power = jax.jit(jax.grad(lambda n, p: rates(n, p).sum(), (0, 1)))(network, power)
    assert np.isfinite(by_network.gains).all()
    for each, p, slope in zip(instances, power, by_power, strict=True):
        expected = approx_fprime(p, lambda p, each=each: each.rates(p).sum())
        np.testing.assert_allclose(slope[p > 0], expected[p > 0], rtol=1e-3, atol=1e-4)


def test_min_power_with_an_infinite_gain():
    least = min_power(Network([[1, INF], [0.5, 2]], 1, 1), [[1, 0], [0, 1], [0.1, 0.1]])
    assert least.power.tolist() == [[1, 0], [0, 0.5], [INF, INF]]
    assert least.feasible.tolist() == [True, True, False]
    assert least.spectral_radius.tolist() == [0, 0, INF]


@pytest.mark.parametrize(
    ("abilities", "blocked"),
    [
        ({"full_duplex": True}, []),
        ({}, [(0, 2)]),
        ({"full_duplex": [False, True, False, False]}, []),
        ({"full_duplex": True, "multi_send": False}, [(0, 1)]),
        ({"full_duplex": True, "multi_receive": False}, [(1, 2)]),
    ],
)
def test_nodes_exclude_what_they_cannot_do(abilities, blocked):
    links = [(0, 1), (0, 2), (1, 2)]
    network = Network.from_nodes(NODES, links, [1, 2, 3, 4], [5, 6, 7, 8], **abilities)
    expected = np.array([[5, 5, 6], [9, 9, 10], [9, 9, 10]], float)
    for pair in blocked:
        expected[pair] = expected[pair[::-1]] = INF
    assert network.gains.tolist() == expected.tolist()
    assert ("infinite gains" in network._restrictions()) == bool(blocked)
    assert (network.noise.tolist(), network.max_power.tolist()) == ([2, 3, 3], [5, 5, 6])
    if "multi_send" not in abilities:
        assert [part.tolist() for part in network.budget] == [[[1, 1, 0]], [5]]


def test_multicast_from_nodes():
    network = Network.from_nodes(NODES, [(0, [2, 3]), (1, 2)], 1, 1)
    assert (network.listens_to, network.gains.tolist()) == ((0, 0, 1), [[9, 10], [13, 14], [9, 10]])
    single = Network.from_nodes(NODES, [(0, [2, 3]), (1, 2)], 1, 1, multi_receive=False)
    assert rates(single, [[1, 1], [1, 0]]).tolist() == [[0, 0], [pytest.approx(np.log2(10)), 0]]


def test_one_link_on_three_channels_fills_water():
    gains = np.random.default_rng(0).exponential(size=(20, 3))
    solution = solve(Network(gains[..., None, None], 1, 2).join_channels(channel_power=1.5))
    for gain, value, bound in zip(gains, solution.value, solution.bound, strict=True):
        level = brentq(lambda x, g=gain: np.clip(x - 1 / g, 0, 1.5).sum() - 2, 0, 1e6, xtol=1e-14)
        best = np.log2(1 + gain * np.clip(level - 1 / gain, 0, 1.5)).sum()
        assert best - 1e-3 <= value <= best + 1e-12 <= bound


def test_joined_channels_keep_their_rates_and_share_their_limits():
    rng = np.random.default_rng(0)
    gains, noise = rng.exponential(size=(5, 2, 4, 4)), rng.uniform(1, 2, (2, 4))
    links = [(0, [1, 2]), (0, 3), (1, 2)]
    apart = Network.from_nodes(gains, links, noise, [1, 2, 3, 4], total_power=9, sinr_gap=[1, 2, 3])
    joined, power = apart.join_channels(), rng.random((5, 2, 3)) * rng.integers(2, size=(5, 2, 3))
    np.testing.assert_allclose(
        rates(joined, power.reshape(5, 6)), rates(apart, power).reshape(5, 6)
    )
    assert joined.budget[0].tolist() == [[0, 0, 1, 0, 0, 1], [1, 1, 0, 1, 1, 0]]
    assert (joined.budget[1].tolist(), joined.total_power, joined.batch_shape) == ([2, 1], 9, (5,))


@pytest.mark.parametrize("kind", ["rivals", "multicast"])
def test_a_sweep_saves_and_knows_its_problem(kind, tmp_path):
    rng = np.random.default_rng(0)
    network, objective = oracle.stack([oracle.draw(rng, kind) for _ in range(6)])
    swept = jaxwsr.sweep(network, objective, out=tmp_path / "a.npz")
    np.testing.assert_allclose(swept.value, solve(network, objective).value, atol=1e-3)
    if kind == "multicast":
        other = Network(**vars(network) | {"listens_to": [0, 1, 2, 1, 0]})
        with pytest.raises(ValueError, match="listens_to"):
            jaxwsr.sweep(other, objective, out=tmp_path / "a.npz")


def test_the_command_line_takes_infinite_gains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", [[[1, INF, 0], [0, 3, 0], [0, 0, 1]]] * 2)
    assert not main(["solve", "a.npy", "--snr", "0", "--out", "b.npz"])
    assert np.load("b.npz")["power"].tolist() == [[0, 1, 1]] * 2
    np.save("c.npy", [[1, 4000], [0, 3]])
    with pytest.raises(ValueError, match="overflows"):
        jaxwsr.files.load_gains("c.npy", values="db")
    np.save("d.npy", [[1, 0], [0, INF]])
    with pytest.raises(ValueError, match="own gain"):
        jaxwsr.files.load_gains("d.npy")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Network([[1, 0], [0, INF]], 1, 1), r"gains\[1, 1\] is inf; a link's own"),
        (lambda: Network([[1], [INF]], 1, 1, listens_to=[0, 0]), r"gains\[1, 0\] is inf"),
        (lambda: Network(np.ones((3, 2)), 1, 1), "listens_to for multicast"),
        (lambda: Network(np.ones((3, 2)), 1, 1, listens_to=[0, 1]), "each of the 3 rows"),
        (lambda: Network(np.ones((3, 2)), 1, 1, listens_to=[0, 1, 2]), r"listens_to\[2\] is 2"),
        (lambda: Network(np.ones((3, 2)), 1, 1, listens_to=[0, 0, 0]), "link 1 no receiver"),
        (lambda: Network(np.ones((3, 2)), [1, 1], 1, listens_to=[0, 1, 1]), "the 3 receivers"),
        (lambda: Network.from_nodes(NODES[:3], [(0, 1)], 1, 1), "for N nodes"),
        (lambda: Network.from_nodes(NODES, [(0, 1), (1, 4)], 1, 1), r"links\[1\] is \(1, 4\)"),
        (lambda: Network.from_nodes(NODES, [(1, 1)], 1, 1), "different nodes"),
        (lambda: Network.from_nodes(NODES, [(1, [])], 1, 1), "list pairs"),
        (lambda: Network.from_nodes(NODES, [0, 1], 1, 1), "list pairs"),
        (lambda: Network.from_nodes(NODES, [(0, 1)], [1, 1], 1), "the 4 nodes"),
        (lambda: Network.from_nodes(NODES, [(0, 1)], 1, 1, multi_send="no"), "multi_send is"),
        (lambda: Network(NODES, 1, 1).join_channels(), "no channels"),
        (lambda: Network([NODES] * 2, 1, [[1], [2]]).join_channels(), r"max_power\[1, 0\] is 2"),
        (lambda: Network([NODES] * 2, 1, 1, min_rate=[[1], [2]]).join_channels(), "min_rate"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
