"""Small problems take few boxes in every regime. A weak multiplier shows here as a stall."""

import numpy as np
import pytest

import jaxwsr
from tests import oracle

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("kind", oracle.KINDS)
def test_no_instance_stalls(kind):
    rng = np.random.default_rng(2)
    instances = [oracle.draw(rng, kind, decades=(-1, 6)) for _ in range(300)]
    solution = jaxwsr.solve(*oracle.stack(instances), max_boxes=1000)
    assert (solution.status == "optimal").all()


@pytest.mark.parametrize("kind", ["rivals", "multicast", "all", "all_priced"])
def test_special_networks_take_few_boxes(kind):
    rng = np.random.default_rng(2)
    instances = [oracle.draw(rng, kind, decades=(-1, 6)) for _ in range(300)]
    solution = jaxwsr.solve(*oracle.stack(instances), max_boxes=10_000)
    assert (solution.status == "optimal").all()
    assert solution.boxes.mean() < 50


def test_a_total_power_at_high_snr():
    """Noise hardly matters here, so only the budget's small price fixes the powers' scale."""
    gains = jaxwsr.channels.rayleigh(300, 3) * (1 + 50 * np.eye(3))
    shares = np.array([[1, 1, 1], [0, 0, 0]])
    solution = jaxwsr.solve(jaxwsr.Network(gains, 0.001, 1, budget=(shares, 1)), max_boxes=1000)
    assert (solution.status == "optimal").all()


@pytest.mark.parametrize("crosstalk", [1, 0.1])
def test_minimum_rates_that_bind_at_full_power(crosstalk):
    gains = jaxwsr.channels.rayleigh(100, 4) * np.where(np.eye(4), 1, crosstalk)
    network = jaxwsr.Network(gains, np.array([1, 0.1, 0.01])[:, None, None], 1, min_rate=0.1)
    solution = jaxwsr.solve(network, max_boxes=5000)
    assert np.isin(solution.status, ["optimal", "infeasible"]).all()
    assert (solution.status == "optimal").sum() > 100
