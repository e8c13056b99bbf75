"""`Network.from_cells`, against the cellular formulas."""

import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network

RNG = np.random.default_rng(0)
GAINS, SERVING, POWER = RNG.random((6, 5, 3)), RNG.integers(3, size=(6, 5)), RNG.random((6, 5))


def test_a_downlink_user_hears_every_station_and_a_station_shares_its_power():
    noise, limit = np.arange(1, 6), np.array([1, 2, 3])
    network = Network.from_cells(GAINS, SERVING, noise, limit, downlink=True)
    for n, (gains, serving, power) in enumerate(zip(GAINS, SERVING, POWER, strict=True)):
        sent = np.bincount(serving, power, 3)
        signal = gains[range(5), serving] * power
        rates = np.log2(1 + signal / (noise + gains @ sent - signal))
        np.testing.assert_allclose(jaxwsr.rates(network, POWER)[n], rates)
        np.testing.assert_allclose(network.budget[0][n] @ power, sent)
        np.testing.assert_array_equal(network.max_power[n], limit[serving])
    assert (network.budget[1] == limit).all()


def test_an_uplink_station_hears_every_user():
    noise = np.array([1, 2, 3])
    network = Network.from_cells(GAINS, SERVING[0], noise, 1, downlink=False, sinr_cap=0.1)
    assert network.budget is None
    for n, (gains, power) in enumerate(zip(GAINS, POWER, strict=True)):
        signal = gains[range(5), SERVING[0]] * power
        sinr = signal / ((noise + power @ gains)[SERVING[0]] - signal)
        np.testing.assert_allclose(jaxwsr.rates(network, POWER)[n], np.log2(1 + sinr.clip(0, 0.1)))


def test_a_further_budget_joins_those_of_the_stations():
    further = np.ones(5), 0.5
    network = Network.from_cells(GAINS[0], [0, 0, 1, 2, 2], 1, 2, downlink=True, budget=further)
    assert network.budget[0].tolist() == [[1, 1, 0, 0, 0], [0, 0, 0, 1, 1], [1] * 5]
    assert network.budget[1].tolist() == [2, 2, 0.5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"serving": [0, 1, 2, 3, 0]}, r"serving\[3\] is 3; the 3 stations are numbered from 0"),
        ({"serving": [1, 1, 2, 3, 3]}, "subtract 1"),
        ({"serving": [0, 0.5, 1, 1, 1]}, r"serving\[1\] is 0.5"),
        ({"serving": [0, 1, 2]}, "one station for each of the 5 users"),
        ({"max_power": np.ones(5)}, "max_power .* 3 stations"),
        ({"noise": np.ones(5), "downlink": False}, "noise .* 3 stations"),
        ({"gains": np.ones(5)}, r"\[..., user, station\]"),
        ({"listens_to": range(5)}, "listens_to does not apply"),
        ({"downlink": "uplink"}, "pass True, or False"),
    ],
)
def test_bad_input_is_named(change, message):
    given = {"gains": GAINS, "serving": SERVING, "noise": 1, "max_power": 1, "downlink": True}
    with pytest.raises((ValueError, TypeError), match=message):
        Network.from_cells(**given | change)
