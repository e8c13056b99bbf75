"""The short way for a plain sum rate gives what the general one does."""

import jax
import numpy as np
import pytest

import jaxwsr
from jaxwsr._devices.device import RemoteDevice
from jaxwsr._devices.float64 import OnDevice, OnHost
from jaxwsr.methods._prices.boxes import PriceKernels
from jaxwsr.methods._prices.method import BestLinkFirst
from jaxwsr.models._plain import PlainProblem
from jaxwsr.models._problem import ModelProblem


def drawn(count, links):
    """Every argument in use, with zeros wherever they are allowed, and two batch axes."""
    rng = np.random.default_rng(links)

    def some(*shape):
        return 10 ** rng.uniform(-3, 3, shape) * (rng.random(shape) > 0.2)

    network = jaxwsr.Network(
        some(count, links, links),
        noise=[[[1e-3]], [[7.0]]],
        max_power=some(count, links),
        self_interference=some(links),
        sinr_gap=2.5,
    )
    return network, jaxwsr.SumRate(some(count, links))


@pytest.mark.parametrize("on_device", [False, True])
@pytest.mark.parametrize("links", [1, 3, 11])
def test_it_agrees_with_the_general_problem(links, on_device):
    network, objective = drawn(100, links)
    compute = OnDevice(RemoteDevice(jax.devices()[0]), 64) if on_device else OnHost(links**2)
    plain = PlainProblem(network, objective, BestLinkFirst, compute)
    general = ModelProblem(network, objective, BestLinkFirst)
    np.testing.assert_array_equal(plain.x_unit, general.x_unit)
    np.testing.assert_array_equal(plain.value_unit, general.value_unit)

    index, dtype = np.arange(3, 190, 3), np.dtype("float32")
    x = np.random.default_rng(0).uniform(-0.2, 1.2, general.x_unit.shape) * general.x_unit
    found, expected = (
        (
            problem.outset(None),
            problem.confirm(index, x[index]),
            problem.describe(np.abs(x)),
            problem.fits(dtype),
        )
        for problem in (plain, general)
    )
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-14), found, expected)
    found, expected = (PriceKernels(problem).load(index, dtype) for problem in (plain, general))
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a[: len(b)], b, 2e-7), found, expected)
