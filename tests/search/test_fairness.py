"""Hard instances hold nobody up, and a stopped search has strong points. No test reads a clock."""

import signal

import jax.numpy as jnp
import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, Resources, solve
from jaxwsr._search.loop import Search
from jaxwsr._tracking.goal import Goal

LINKS = 8
EASY = jaxwsr.channels.rayleigh(300, LINKS) / 0.01
HARD = jaxwsr.channels.square(6, LINKS, side=5) / 1e-4
SPARSE = Network(jaxwsr.channels.itu1411(3, 16, side=400), 6.3e-14, 10)


@pytest.fixture
def after_boxes(monkeypatch):
    """Arrange for something to happen once, when the search has bounded so many boxes."""

    def arrange(boxes, action, enter=Search._enter):
        pending = [action]

        def enter_and_look(search, *given, **named):
            enter(search, *given, **named)
            if search._results.boxes.sum() >= boxes and pending:
                pending.pop()()

        monkeypatch.setattr(Search, "_enter", enter_and_look)

    return arrange


@pytest.fixture(autouse=True)
def usual_ctrl_c():
    """A process that a shell has put in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def time_ends(after_boxes, monkeypatch):
    def arrange(boxes):
        after_boxes(boxes, lambda: monkeypatch.setattr(Goal, "seconds_left", lambda _: 0.0))

    return arrange


@pytest.mark.parametrize("hard_first", [True, False])
def test_easy_instances_finish_at_their_own_speed(hard_first, time_ends):
    """MMP proves a weak link among silent ones at once, and takes millions of boxes on the rest."""
    easy = np.tile(np.diag([0.5] + [0.0] * (LINKS - 1)), (300, 1, 1)) * EASY / 100
    options = {"method": "mmp", "resources": Resources(tile_size=1024)}
    alone = solve(Network(easy, 1, 1), **options).boxes.sum()
    time_ends(alone + 200_000)
    solution = solve(Network(np.vstack([HARD, easy])[:: 1 if hard_first else -1], 1, 1), **options)
    status, boxes = (x[:: 1 if hard_first else -1] for x in (solution.status, solution.boxes))
    assert (status[6:] == "optimal").all()
    assert (status[:6] == "time_limit").all()
    assert boxes[:6].max() < 1.2 * boxes[:6].min()


def test_hard_instances_do_not_keep_the_queue_waiting(time_ends):
    easy, resources = np.pad(EASY, [(0, 0), (0, 8), (0, 8)]), Resources(tile_size=1024)
    hard = SPARSE.gains * 10 / 6.3e-14
    alone = solve(Network(easy, 1, 1), resources=resources).boxes.sum()
    time_ends(alone + 40 * 1024)
    solution = solve(Network(np.vstack([hard, easy]), 1, 1), resources=resources)
    assert (solution.status[3:] == "optimal").all()
    assert (solution.status[:3] == "time_limit").all()


@pytest.mark.slow
def test_many_hard_instances_fit_a_small_memory():
    network = Network(jaxwsr.channels.square(100, LINKS, side=7), 1e-4, 1)
    solution = solve(network, atol=0.01, resources=Resources(memory=2**20))
    assert (solution.status == "optimal").all()


def test_a_batch_gives_up_nothing_that_its_memory_proves_one_at_a_time():
    gains = jaxwsr.channels.rayleigh(300, LINKS) * np.where(np.eye(LINKS), 1, 0.1)
    solution = solve(Network(gains, 0.01, 1), resources=Resources(memory=2**21))
    assert (solution.status == "optimal").all()


@pytest.mark.slow
def test_a_programs_easy_instances_do_not_wait_for_its_hard_ones(time_ends):
    """Where all of a plateau is optimal, no box is pruned until it is tiny."""

    def objective(x, y, plateau):
        return jnp.sum(x - plateau * y)

    plateau, resources = np.repeat([1.0, 0.5], [20, 200]), Resources(tile_size=1024)
    options = {"atol": 1e-3, "resources": resources}
    alone = jaxwsr.maximize(objective, [0] * 4, [1] * 4, parameters=plateau[20:], **options)
    time_ends(alone.boxes.sum() + 20 * 4 * alone.boxes.max() + 40_000)
    solution = jaxwsr.maximize(objective, [0] * 4, [1] * 4, parameters=plateau, **options)
    assert solution.status.tolist() == ["time_limit"] * 20 + ["optimal"] * 200


def test_a_stopped_search_has_the_best_pattern_of_links():
    patterns = 10.0 * (np.arange(2**16)[:, None] >> np.arange(16) & 1)
    best = [jaxwsr.rates(Network(g, 6.3e-14, 10), patterns).sum(1).max() for g in SPARSE.gains]
    solution = solve(SPARSE, max_boxes=300, resources=Resources(tile_size=1024))
    assert (solution.status == "box_limit").all()
    assert (solution.value >= best).all()


def test_ctrl_c_keeps_what_was_proven(after_boxes):
    resources, before = Resources(tile_size=1024), signal.getsignal(signal.SIGINT)
    network = Network(np.tile(EASY, (20, 1, 1)), 1, 1)
    exact = solve(network, resources=resources)
    after_boxes(exact.boxes.sum() / 2, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(network, resources=resources)
    solution = caught.value.solution
    assert set(solution.status) == {"optimal", "time_limit"}
    assert (solution.bound >= exact.value).all()
    rates = jaxwsr.rates(network, solution.power)
    np.testing.assert_allclose(solution.value, rates.sum(1))
    assert signal.getsignal(signal.SIGINT) is before


def test_ctrl_c_during_the_set_up_keeps_a_solution_too(monkeypatch):
    def interrupted(network, checked=Network._checked):
        signal.raise_signal(signal.SIGINT)
        return checked(network)

    monkeypatch.setattr(Network, "_checked", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(Network(EASY, 1, 1))
    best_alone = np.log2(1 + EASY.diagonal(axis1=1, axis2=2).max(1))
    np.testing.assert_allclose(caught.value.solution.value, best_alone)


def test_a_second_ctrl_c_does_not_wait(after_boxes):
    went_on = []

    def twice():
        for _ in range(2):
            signal.raise_signal(signal.SIGINT)
            went_on.append(True)

    after_boxes(1, twice)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(Network(EASY, 1, 1), resources=Resources(tile_size=1024))
    assert len(went_on) == 1
    assert (caught.value.solution.bound >= solve(Network(EASY, 1, 1)).value).all()


def test_a_handler_of_the_users_own_decides(after_boxes):
    calls = []
    signal.signal(signal.SIGINT, lambda *_: calls.append(True))
    after_boxes(1, lambda: signal.raise_signal(signal.SIGINT))
    solution = solve(Network(EASY, 1, 1), resources=Resources(tile_size=1024))
    assert calls
    assert (solution.status == "optimal").all()
