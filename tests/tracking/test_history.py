import heapq
import pickle

import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, Resources, solve
from jaxwsr._tracking import history as history_module
from jaxwsr.methods import Sinr, Spectral

NETWORK = Network(jaxwsr.channels.coupled(6, 3).reshape(2, 3, 3, 3), 0.03, 1.0)
METHODS = ["auto", "sinr", "polyblock", "spectral", Spectral(relaxation="total")]


def check(solution):
    seconds, boxes, value, bound = solution.history
    assert seconds.shape[:-1] == solution.value.shape
    for rising in seconds, boxes, value, -bound:
        assert (np.diff(rising) >= 0).all()
    assert (boxes[..., 0] == 0).all()
    for name in "boxes", "value", "bound":
        np.testing.assert_array_equal(
            getattr(solution.history, name)[..., -1], getattr(solution, name)
        )
    assert (bound >= solve(NETWORK).value[..., None]).all()


@pytest.mark.parametrize("history", [True, "stepwise"])
@pytest.mark.parametrize("method", METHODS)
def test_every_step_holds_and_the_last_is_the_solution(method, history):
    solution = solve(NETWORK, method=method, history=history, max_boxes=300)
    check(solution)
    assert solution.history.boxes.shape[-1] > 3


@pytest.mark.parametrize("history", [True, "stepwise"])
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"resources": Resources(memory=4096)}])
def test_limits_keep_a_history_true(history, limit):
    check(solve(NETWORK, method="sinr", history=history, max_boxes=300, **limit))


def test_recording_leaves_the_search_as_it_is():
    plain, recorded = (solve(NETWORK, method="sinr", atol=0.02, history=h) for h in (False, True))
    assert plain.history is None
    np.testing.assert_array_equal(recorded.boxes, plain.boxes)
    np.testing.assert_array_equal(recorded.power, plain.power)


def serial_bounds(gains, noise, iterations):
    """Weeraddana's Algorithm 1 with the basic bound, and nothing pruned but infeasible boxes."""
    direct = np.diag(gains)

    def entries(*boxes):
        for low, high in boxes:
            coupling = (low / direct)[:, None] * (gains - np.diag(direct))
            power = np.linalg.solve(np.eye(3) - coupling, low / direct * noise)
            if np.abs(np.linalg.eigvals(coupling)).max() < 1 and power.max() <= 1:
                yield -np.log2(1 + high).sum(), tuple(low), tuple(high)

    heap = list(entries((np.zeros(3), direct / noise)))
    for _ in range(iterations):
        bound, low, high = map(np.array, heapq.heappop(heap))
        yield -bound
        edge, middle = np.arange(3) == np.argmax(high - low), (low + high) / 2
        for entry in entries(
            (low, np.where(edge, middle, high)), (np.where(edge, middle, low), high)
        ):
            heapq.heappush(heap, entry)


def test_stepwise_follows_a_serial_search():
    gains = jaxwsr.channels.coupled(1, 3)[0]
    method = Sinr(bound="basic", incumbent="basic", branching="longest")
    history = solve(
        Network(gains, 0.1, 1), method=method, history="stepwise", max_boxes=199
    ).history
    np.testing.assert_array_equal(history.boxes, [0, *range(1, 200, 2)])
    np.testing.assert_allclose(history.bound[1:], list(serial_bounds(gains, 0.1, 100)), rtol=1e-5)


def test_a_long_history_is_thinned_to_fit(monkeypatch):
    monkeypatch.setattr(history_module, "_MOST_ENTRIES", 60)
    solution = solve(NETWORK, method="sinr", history="stepwise", max_boxes=100)
    assert solution.history.bound.shape == (2, 3, 10)
    check(solution)


def test_files_leave_a_history_out_and_pickles_keep_it(tmp_path):
    solution = solve(NETWORK, history=True)
    jaxwsr.files.save_solution(tmp_path / "optima.npz", solution)
    assert jaxwsr.files.load_solution(tmp_path / "optima.npz").history is None
    check(pickle.loads(pickle.dumps(solution)))


def test_an_empty_batch_has_an_empty_history():
    assert len(solve(Network(np.ones((0, 3, 3)), 1, 1), history=True).history.bound) == 0


def test_an_unknown_kind_of_history_is_refused():
    with pytest.raises(ValueError, match="history is 'all'; use True, False or 'stepwise'"):
        solve(NETWORK, history="all")
