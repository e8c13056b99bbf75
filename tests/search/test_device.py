"""What must hold on accelerators, checked on a CPU."""

import re
import subprocess
import sys

import jax
import numpy as np
import pytest
from jaxwsr._search.tiling import Tiling

import jaxwsr
from experiments.accelerators.host import Meter
from jaxwsr import Network, Resources, solve
from jaxwsr._core.arithmetic import enable_float64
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
@pytest.mark.parametrize("kernel", ["examine", "improve"])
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
    assert len(compilations) == 2
    for count in 1, 700:
        solve(Network(jaxwsr.channels.rayleigh(count, 3), 1, 2), atol=0.01, resources=resources)
    assert len(compilations) == 2


@pytest.mark.slow
def test_an_accelerators_tiling_gives_the_same_optima(monkeypatch):
    network = Network(jaxwsr.channels.rayleigh(5000, 3), 0.1, 1)
    expected = solve(network)
    monkeypatch.setattr(Tiling, "choose", lambda *_, choose=Tiling.choose: choose("cuda", 3, 2**14))
    solution = solve(network)
    assert (solution.status == "optimal").all()
    np.testing.assert_allclose(solution.value, expected.value, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_boxes_that_spill_to_the_host_change_nothing(precision, monkeypatch):
    network = Network(jaxwsr.channels.square(40, 3, side=3), 1e-4, 1)
    monkeypatch.setattr(Tiling, "choose", lambda *_: Tiling(4, 32, remote=True))
    expected = solve(network, precision=precision)
    monkeypatch.setattr("jaxwsr._search.pool.device_bytes", lambda _: 1000)
    solution = solve(network, precision=precision)
    assert (solution.status == "optimal").all()
    np.testing.assert_array_equal(solution.bound, expected.bound)
    np.testing.assert_array_equal(solution.boxes, expected.boxes)


@pytest.mark.slow
def test_the_boxes_stay_on_the_device():
    gains, tiling = jaxwsr.channels.rayleigh(30, 20), Tiling.choose("gpu", 20, 4096)
    with (meter := Meter(tiling)).installed():
        boxes = solve(Network(gains, 1, 1), atol=0.01).boxes.sum()
    assert boxes > 10 * tiling.size
    assert meter.bytes_up + meter.bytes_down < 100 * boxes


def test_many_antennas_get_small_tiles_on_an_accelerator(monkeypatch):
    def on_a_card(_, *rest, choose=Tiling.choose):
        raise LookupError(choose("gpu", *rest))

    monkeypatch.setattr(Tiling, "choose", on_a_card)
    with pytest.raises(LookupError) as chosen:
        solve(jaxwsr.models.Simo(np.ones((20, 20, 2)), 1, 1))
    # Compiled for an A100, such a box has 6 MB of working memory.
    assert chosen.value.args[0].step_size * 6e6 < 4 * 2**30


def test_one_small_channel_moves_little():
    with (meter := Meter(Tiling.choose("gpu", 3, None))).installed():
        solution = solve(Network(jaxwsr.channels.rayleigh(1, 3), 0.1, 1))
    assert solution.status == "optimal"
    assert meter.bytes_up + meter.bytes_down < 2**22


SEVERAL_DEVICES = """
import logging
import jax

jax.config.update("jax_num_cpu_devices", 3)
jax.config.update("jax_debug_nans", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
before = dict(jax.config.values), logging.root.level, list(logging.root.handlers)

import jaxwsr
from jaxwsr._search.device import Workers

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
