"""A user's code runs only during the user's call, and no program gets another's compiled code."""

import threading
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxwsr
from jaxwsr import maximize
from jaxwsr._core.arithmetic import enable_float64
from jaxwsr._core.tracing import Traced
from jaxwsr._devices.workers import Workers
from jaxwsr.methods import Sinr

pytestmark = pytest.mark.slow

SCALAR = jax.ShapeDtypeStruct((), np.float64)
untracked = pytest.mark.filterwarnings("ignore:objective uses")


def assert_proves(solution, optimum):
    assert solution.status == "optimal"
    assert solution.value - 1e-12 <= optimum <= solution.bound


def on_host(function, x):
    return jax.pure_callback(
        function, jax.ShapeDtypeStruct((), x.dtype), x, vmap_method="expand_dims"
    )


@pytest.fixture
def slow_workers(monkeypatch):
    """Have the time run out just as a worker starts. Return a function that waits for the work."""
    run, started, ended = Workers._run, threading.Event(), threading.Event()

    def run_late(*arguments):
        started.set()
        time.sleep(0.5)
        try:
            return run(*arguments)
        finally:
            ended.set()

    def finish():
        assert ended.wait(120)
        monkeypatch.undo()

    monkeypatch.setattr(Workers, "_run", run_late)
    goal = "jaxwsr._tracking.goal.Goal.seconds_left"
    monkeypatch.setattr(goal, lambda _: 0.0 if started.is_set() else 0.05)
    return finish


def test_work_that_outlasts_a_time_limit_does_not_read_changed_variables(slow_workers):
    gain, threads = np.array([3.25]), []

    def objective(x, y):
        threads.append(threading.current_thread())
        return jnp.sum(gain * jnp.sqrt(x) - y)

    assert maximize(objective, [0], [40], time_limit=60).status == "time_limit"
    gain[:] = 1
    slow_workers()
    assert threads == [threading.current_thread()]
    gain[:] = 3.25
    assert_proves(maximize(objective, [0], [40]), 3.25**2 / 4)


@untracked
def test_a_callback_is_not_called_after_a_time_limit(slow_workers):
    calls = []

    def root(x):
        calls.append(x)
        return np.sqrt(x)

    solution = maximize(lambda x, y: on_host(root, x[0]) - y[0], [0], [4], time_limit=60)
    count = len(calls)
    slow_workers()
    assert solution.status == "time_limit"
    assert len(calls) == count


@untracked
def test_programs_that_differ_only_in_a_callback_get_their_own_answers():
    def program(gain):
        return lambda x, y: on_host(lambda v: gain * np.sqrt(v), x[0]) - y[0]

    for gain in 1, 3:
        assert_proves(maximize(program(gain), [0], [4]), gain**2 / 4)


@untracked
def test_a_callback_gets_float64_in_a_program_large_enough_for_several_threads():
    kinds, gain = set(), np.arange(1.0, 4)

    def objective(x, y):
        roots = [on_host(lambda v: kinds.add(v.dtype.name) or np.sqrt(v), each) for each in x]
        return gain @ jnp.stack(roots) - y.sum()

    solution = maximize(objective, [0] * 3, [4] * 3, atol=0.1)
    assert solution.value <= (gain**2).sum() / 4 <= solution.bound <= solution.value + 0.1
    assert kinds == {"float64"}


def test_a_rate_function_is_read_afresh_by_each_solve():
    gain = 1.0
    method = Sinr(rate=lambda sinr: gain * jnp.sqrt(sinr))
    network = jaxwsr.Network([[4.0, 0], [0, 9.0]], 1, 1)
    assert_proves(jaxwsr.solve(network, method=method), 5)
    gain = 2.0
    assert_proves(jaxwsr.solve(network, method=method), 10)


def long_table(last):
    return np.r_[np.ones(5000), last]


@pytest.mark.parametrize(
    "function",
    [
        lambda x, a: x * (1 + 1e-15 * a),
        lambda x, a: x ** int(a),
        lambda x, a: (x * long_table(a)).sum(),
        lambda x, a: jax.jit(lambda v: (v * long_table(a)).sum())(x),
        lambda x, a: lax.fori_loop(0, 3, lambda _, v: v * a, x),
        lambda x, a: lax.fori_loop(0, 3, lambda _, v: (v * long_table(a)).sum(), x),
        lambda x, a: lax.cond(x > 0, lambda v: v * a, lambda v: v, x),
    ],
)
def test_functions_are_the_same_only_if_all_their_numbers_are(function):
    first, again, other = (Traced(lambda x, a=a: function(x, a), SCALAR) for a in (2.0, 2.0, 3.0))
    assert first == again
    assert hash(first) == hash(again)
    assert first != other


def test_a_number_that_is_changed_in_place_does_not_reach_a_loops_body():
    gain = np.array(2.0)
    traced = Traced(lambda x: lax.fori_loop(0, 3, lambda _, v: v * gain, x), SCALAR)
    gain[...] = 5
    with enable_float64(True):
        assert traced(np.float64(1)) == 8


def test_the_probes_stop_at_the_time_limit_and_unprobed_instances_get_no_bound(monkeypatch):
    monkeypatch.setattr("jaxwsr.models._program.problem._GRACE", -1)
    gains = np.linspace(1, 9, 5000)
    solution = maximize(
        lambda x, y, a: a * jnp.sqrt(x[0]) - y[0], [0], [40], parameters=gains, time_limit=0
    )
    assert (solution.status == "time_limit").all()
    assert (solution.bound >= gains**2 / 4).all()
    assert 0 < np.isfinite(solution.bound).sum() < 1000
