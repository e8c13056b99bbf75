"""What must hold on accelerators, checked on a CPU."""

import os
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxwsr
from experiments.accelerators.host import Meter
from experiments.soak import tampering
from jaxwsr import Network, Resources, solve
from jaxwsr._core.arithmetic import enable_float64
from jaxwsr._devices.quotients import with_refined_quotients
from jaxwsr._search.shapes import Shapes
from jaxwsr.methods._prices.boxes import PriceKernels
from tests import oracle
from tests.kernels import posed, traced_step

TARGETS = [("cuda", "float32"), ("cuda", "float64"), ("tpu", "float32")]


def trace(kernel, kind, platform, dtype):
    method = PriceKernels(posed(*oracle.draw(np.random.default_rng(0), kind).problem()))
    return traced_step(method, 3, kernel, platform, dtype)


def check_module(traced, platform, dtype):
    module = traced.lower(lowering_platforms=(platform,)).as_text()
    assert ("f64" in module) == (dtype == "float64")
    # Matrix units round to TF32 or bfloat16, and a custom call may not exist on the device.
    assert not re.search("dot_general|convolution|custom_call", module)
    return module


@pytest.mark.parametrize(("platform", "dtype"), TARGETS)
@pytest.mark.parametrize("kind", ["plain", "both"])
@pytest.mark.parametrize("kernel", ["examine", "improve", "first_boxes"])
def test_kernels_lower(kernel, kind, platform, dtype):
    with enable_float64(dtype == "float64"):
        module = check_module(trace(kernel, kind, platform, dtype), platform, dtype)
    assert not re.search(r"stablehlo\.log\b|log_plus_one", module)


@pytest.mark.parametrize(("platform", "dtype"), TARGETS)
@pytest.mark.parametrize("function", [jaxwsr.rates, jaxwsr.min_power])
def test_public_functions_lower(function, platform, dtype):
    network = Network(np.ones((5, 3, 3)), 1, 1, total_power=2)
    with enable_float64(dtype == "float64"):
        check_module(jax.jit(function).trace(network, np.ones(3)), platform, dtype)


def test_barriers_survive_compilation_on_a_cpu():
    """If XLA renames the pass that drops them, results stay right and solves get much slower."""
    assert "opt-barrier" in trace("improve", "plain", "cpu", "float32").lower().compile().as_text()


def test_another_batch_size_compiles_nothing():
    compilations = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compilations.extend([event] * ("backend_compile" in event))
    )
    resources = Resources(tile_size=192)
    solve(Network(jaxwsr.channels.rayleigh(5, 3), 0.1, 1), resources=resources)
    assert (first := len(compilations)) == 4  # The three steps, and the empty state.
    for count in 1, 700, 5000:
        solve(Network(jaxwsr.channels.rayleigh(count, 3), 1, 2), atol=0.01, resources=resources)
    assert len(compilations) == first


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_gpus_settings_give_the_same_optima(precision):
    rng = np.random.default_rng(0)
    gains = jaxwsr.channels.rayleigh(5000, 3) * (rng.random((5000, 3, 3)) > 0.1)
    network = Network(gains, [[[0.1]], [[2.0]]], rng.uniform(1, 2, (5000, 3)), sinr_gap=1.5)
    objective = jaxwsr.SumRate(rng.integers(0, 3, (5000, 3)) * np.log(2))
    expected = solve(network, objective)
    with Meter(2**12).installed():
        solution = solve(network, objective, precision=precision)
    assert (solution.status == "optimal").all()
    assert (solution.bound >= expected.value).all()
    assert (solution.power <= network.max_power).all()
    np.testing.assert_allclose(solution.rates, jaxwsr.rates(network, solution.power), rtol=1e-13)
    np.testing.assert_allclose(solution.value, (objective.weights * solution.rates).sum(-1))


@pytest.mark.slow
def test_the_boxes_of_easy_instances_stay_on_the_device():
    with (meter := Meter(2**15)).installed():
        boxes = solve(Network(jaxwsr.channels.rayleigh(256, 20), 0.01, 1), atol=0.01).boxes.sum()
    assert boxes > 100_000
    assert meter.bytes_up + meter.bytes_down < 100 * boxes


def test_many_antennas_get_few_lanes_on_an_accelerator(monkeypatch):
    def on_a_card(_, *rest, choose=Shapes.choose):
        raise LookupError(choose("gpu", *rest))

    monkeypatch.setattr(Shapes, "choose", on_a_card)
    with pytest.raises(LookupError) as chosen:
        solve(jaxwsr.models.Simo(np.ones((20, 20, 2)), 1, 1))
    # Compiled for an A100, such a box has 6 MB of working memory.
    assert 2 * chosen.value.args[0].lanes * 6e6 < 4 * 2**30


@pytest.mark.slow
def test_one_small_channel_moves_little():
    with (meter := Meter()).installed():
        solution = solve(Network(jaxwsr.channels.rayleigh(1, 3), 0.1, 1))
    assert solution.status == "optimal"
    assert meter.bytes_up + meter.bytes_down < 2**22


def test_a_tpus_quotients_are_refined_to_their_allowance():
    def divided(a, b):
        return lax.fori_loop(0, 1, lambda *_: lax.cond(a[0] > 0, jnp.divide, jnp.add, a, b), a)

    a, b = (10 ** np.random.default_rng(0).uniform(-18, 18, (2, 100_000))).astype("f")
    a[1:5], b[1:5] = [1, 1, 0, np.inf], [0, np.inf, 3, 3]
    with tampering.imitated_tpu():
        rough, refined = (jax.jit(f)(a, b) for f in (divided, with_refined_quotients(divided, 0)))
    exact, rounding = a[5:] / b[5:].astype(float), 2.0**-24
    assert np.abs(np.asarray(rough)[5:] / exact - 1).max() > 198 * rounding
    assert np.abs(np.asarray(refined)[5:] / exact - 1).max() <= 4 * rounding
    assert refined[1:5].tolist() == [np.inf, 0, 0, np.inf]


@pytest.mark.slow
def test_a_tpu_divides_by_a_number_whose_parts_underflow():
    with tampering.imitated_tpu():
        solution = jaxwsr.maximize(
            lambda x, y: 1 / y[0],
            [8.75e-38],
            [5.6e-37],
            constraints=[lambda x, y: 3.4e-37 - y[0]],
            precision="float32",
            max_boxes=300,
        )
    assert solution.value <= (1 + 1e-12) / 3.4e-37
    assert solution.bound >= 1 / 3.4e-37


FORKED = """
import os, jaxwsr

network = jaxwsr.Network([[1.0, 0.5], [0.5, 1.0]], 0.1, 1)
jaxwsr.solve(network)
if not os.fork():
    import signal
    signal.alarm(60)
    try:
        jaxwsr.solve(network)
    except RuntimeError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_worker_is_told_to_spawn():
    done = subprocess.run([sys.executable, "-c", FORKED], capture_output=True, text=True)
    assert "start workers with 'spawn'" in done.stdout


SEVERAL_DEVICES = """
import logging
import jax

jax.config.update("jax_num_cpu_devices", 3)
jax.config.update("jax_debug_nans", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
before = dict(jax.config.values), logging.root.level, list(logging.root.handlers)

import jaxwsr
from jaxwsr._devices.workers import Workers

used, run = set(), Workers._run
Workers._run = lambda *arguments: used.add(arguments[2].device) or run(*arguments)
network = jaxwsr.Network(jaxwsr.channels.rayleigh(2000, 2), 0.1, 1)
solution = jaxwsr.solve(network, precision="float64")
best = jaxwsr.rates(network, [[[1, 0]], [[0, 1]], [[1, 1]]]).sum(-1).max(0)
assert (solution.status == "optimal").all() and (solution.bound >= best).all()
assert before == (dict(jax.config.values), logging.root.level, logging.root.handlers)
print(len(used))
"""


@pytest.mark.slow
def test_every_device_is_used_and_the_users_settings_stay():
    done = subprocess.run([sys.executable, "-c", SEVERAL_DEVICES], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("3\n", "")
