"""The share bound alone against sampled points, and in the default method."""

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import minimize

import jaxwsr
from jaxwsr import Network, SumRate, solve
from jaxwsr.methods._shares import method
from jaxwsr.methods._shares.bound import Gains, Sharing, share_bound
from tests import oracle
from tests.kernels import posed, without_local_search


@given(seed=oracle.seeds)
def test_no_point_beats_the_bound_at_any_shares_and_points(seed):
    rng, count, links = np.random.default_rng(seed), 64, 3
    spread = rng.choice([1, 12])

    def some(*shape):
        return 10 ** rng.uniform(-spread, spread, (count, *shape)) * (
            rng.random((count, *shape)) < 0.8
        )

    direct, cross, weight = (
        some(links),
        some(links, links),
        rng.random((count, links)) * (some(links) > 0),
    )
    low, high = np.sort(rng.random((2, count, links)) ** 4, axis=0)
    low, high = np.where(rng.random((count, 1)) < 0.3, high, low * (some(links) > 0)), high
    gains = Gains(cross + direct[..., None] * np.eye(links), cross, weight)
    points = np.where(rng.random((count, 1, 1)) < 0.5, high[:, None], rng.random(cross.shape))
    bound = share_bound(gains, Sharing(low, high, some(links, links) + 1e-20, points))

    between = np.vstack([np.indices([2] * links).reshape(links, -1).T, rng.random((200, links))])
    power = (low + between[:, None] * (high - low)).clip(low, high).astype(np.longdouble)
    sinr = direct * power / (1 + (cross * power[..., None, :]).sum(-1))
    assert (bound >= (weight * np.log1p(sinr)).sum(-1).max(0)).all()


def test_the_bound_is_exact_for_links_that_hear_only_themselves():
    direct, own, ones = np.array([[3.0, 8.0]]), np.array([[1.0, 0.0]]), np.ones((1, 2))
    gains = Gains((direct + own)[..., None] * np.eye(2), own[..., None] * np.eye(2), ones)
    bound = share_bound(gains, Sharing(0 * ones, ones, np.eye(2)[None], np.ones((1, 2, 2))))
    assert bound == pytest.approx(np.log(2.5 * 9), rel=1e-12)


def diffuse(count, links, seed=0):
    """Each link hears all others alike, and a few are best turned down."""
    rng = np.random.default_rng(seed)
    cross = rng.uniform(0, 1, (count, links, links)) * 10 ** rng.uniform(-0.5, 1, (count, 1, links))
    own = cross.max(2) * rng.uniform(0.3, 1.5, (count, links))
    gains = np.where(np.eye(links), cross.sum(1)[..., None] * rng.uniform(2, 6, cross.shape), cross)
    return Network(gains, 1, 1, self_interference=own)


def climbed(network, weights):
    def loss(power):
        return -(weights * jaxwsr.rates(network, power.clip(0, 1))).sum()

    found = minimize(
        loss, np.ones(network.links), method="L-BFGS-B", bounds=[(0, 1)] * network.links
    )
    return -found.fun


def test_only_networks_without_dominant_interferers_are_tried():
    def tried(network):
        return method._is_diffuse(posed(network, SumRate()).system.scaled(np.arange(8)))

    assert tried(diffuse(8, 20)).all()
    assert not tried(Network(jaxwsr.channels.rayleigh(8, 20), 0.1, 1)).any()
    assert not tried(Network(jaxwsr.channels.itu1411(8, 20), 6.3e-14, 10)).any()


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_diffuse_networks_are_proven_without_branching(precision):
    network, rng = diffuse(8, 17), np.random.default_rng(1)
    weights = rng.uniform(0.7, 1, (8, 17)) * (rng.random((8, 17)) < 0.95)
    solution = solve(
        network, SumRate(weights), atol=0, rtol=1e-3, precision=precision, max_boxes=600
    )
    assert (solution.status == "optimal").all()
    assert solution.boxes.max() > 17  # Some needed probing.
    for n in range(8):
        one = Network(network.gains[n], 1, 1, self_interference=network.self_interference[n])
        assert solution.bound[n] >= climbed(one, weights[n])


@pytest.mark.slow
def test_probing_keeps_the_optimum_when_the_incumbent_is_poor(monkeypatch):
    network = diffuse(8, 17, seed=2)
    best = solve(network, atol=0, rtol=1e-4, max_boxes=600)
    without_local_search(monkeypatch)
    assert (solve(network, atol=0, rtol=1e-4, max_boxes=600).bound >= best.value).all()
    for boxes in 0, 3, 6, 50:
        stopped = solve(network, atol=0, rtol=1e-4, max_boxes=boxes)
        assert (stopped.bound >= best.value).all()
        assert stopped.boxes.max() <= boxes
