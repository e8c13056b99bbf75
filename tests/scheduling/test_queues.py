"""Backpressure on a half-duplex line, whose best throughputs have a closed form."""

import numpy as np
import pytest

from jaxwsr import Network
from jaxwsr.scheduling import backpressure, max_weight

LINKS = [(0, 1), (1, 2), (2, 3)]
# Each link alone carries 2 bit, and the outer two do not hear each other.
LINE = Network.from_nodes(3 * np.eye(4, k=-1), LINKS, 1, 1)


def best_schedule(_, weights):
    return np.where((weights @ [1, -1, 1] > 0)[..., None], [1, 0, 1], [0, 1, 0])


def test_a_slot_serves_the_steepest_drops():
    queues = [[[9, 1], [4, 7], [3, 0], [0, 0]], [[9, 1], [4, 9], [3, 0], [0, 0]]]
    slot = max_weight(LINE, LINKS, queues)
    assert slot.flow.tolist() == [[0, 1, 0]] * 2
    assert slot.weights.tolist() == [[5, 7, 3], [5, 9, 3]]
    assert slot.power.tolist() == [[1, 0, 1], [0, 1, 0]]
    assert (slot.bound >= [16, 18]).all()


@pytest.mark.slow
@pytest.mark.parametrize("heuristic", [None, best_schedule])
def test_throughputs_are_proportionally_fair(heuristic):
    """A flow x over all three links and a flow y over the middle one need ``2 x + y <= 2``."""
    settings = {"utility_weight": [[30, 30], [45, 15]], "max_admitted": 3, "heuristic": heuristic}
    traffic = backpressure(LINE, LINKS, [(0, 3), (1, 2)], slots=600, **settings)
    np.testing.assert_allclose(
        traffic.delivered[:, 300:].mean(1), [[0.5, 1], [0.75, 0.5]], atol=0.06
    )
    np.testing.assert_allclose((traffic.admitted - traffic.delivered).cumsum(1), traffic.backlog)
    assert (traffic.queues >= 0).all()


def test_a_run_goes_on_from_its_queues_and_follows_the_fading():
    gains = 3 * np.eye(4, k=-1) * np.random.default_rng(0).exponential(size=(40, 2, 4, 4))

    def run(first, slots, queues=None):
        def network(slot):
            return Network.from_nodes(gains[first + slot], LINKS, 1, 1)

        flows = [[(0, 3)], [(1, 3)]]
        return backpressure(
            network, LINKS, flows, slots=slots, queues=queues, heuristic=best_schedule
        )

    whole = run(0, 40)
    np.testing.assert_array_equal(run(25, 15, run(0, 25).queues).delivered, whole.delivered[:, 25:])
    assert (whole.delivered[..., 0] <= np.log2(1 + gains[..., 3, 2].T) + 1e-12).all()
    assert whole.delivered.any(1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"links": LINKS[1:]}, "links has 2 pairs"),
        ({"flows": [(0, 4)]}, r"flows\[0, 1\] is 4"),
        ({"flows": [(1, 1)]}, "must differ"),
        ({"queues": np.zeros((3, 1))}, "queues has shape"),
        ({"utility_weight": [1, 2]}, "utility_weight"),
        ({"heuristic": lambda _, weights: weights + 2}, "within max_power"),
        ({"heuristic": lambda *_: [1, 0]}, "has shape"),
        ({"heuristic": best_schedule, "atol": 1}, "exact solver only"),
        ({"network": Network(np.eye(3), 1, 1, min_rate=1)}, "min_rate"),
        (
            {
                "network": Network(np.eye(3), 1, 1, total_power=1),
                "heuristic": lambda *_: np.ones(3),
            },
            "overdrawn",
        ),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        backpressure(**{"network": LINE, "links": LINKS, "flows": [(0, 3)], "slots": 1} | options)
