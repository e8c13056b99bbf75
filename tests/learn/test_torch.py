"""Rates and losses on torch tensors agree with NumPy's values and with finite differences."""

import subprocess
import sys

import numpy as np
import pytest

import jaxwsr
from experiments.combinations import MODELS, OBJECTIVES, model_with
from jaxwsr import Network, learn
from tests import oracle, solved

torch = pytest.importorskip("torch")


@pytest.mark.parametrize("kind", ["plain", "all", "capped"])
def test_rates_follow_the_formula(kind):
    rng = np.random.default_rng(0)
    instances = [oracle.draw(rng, kind) for _ in range(6)]
    network, _ = oracle.stack(instances)
    power = rng.uniform(0.1, 1, (6, 3)) * (rng.random((6, 3)) < 0.7)
    expected = [each.rates(p) for each, p in zip(instances, power, strict=True)]
    np.testing.assert_allclose(jaxwsr.rates(network, torch.tensor(power)), expected, 1e-12)


@pytest.mark.parametrize("loss", [learn.regret, learn.imitation])
@pytest.mark.parametrize(
    ("name", "objective"),
    [
        *((name, "SumRate") for name in MODELS if name != "MisoDownlink"),
        *(("listens_to", name) for name in OBJECTIVES),
    ],
)
def test_losses_have_the_right_gradient(name, objective, loss):
    model, objective = model_with(name, "none"), OBJECTIVES[objective]
    best = np.linspace(0.9, 0.5, {"Miso": 4, "Multicarrier": 4, "JointDecoding": 5}.get(name, 2))
    x = np.outer([0.5, 0.8], best[::-1])
    tensor = torch.tensor(x, requires_grad=True)
    found = loss(model, tensor, torch.tensor(best), objective)
    np.testing.assert_allclose(found.detach(), loss(model, x, best, objective), 1e-10)
    assert torch.autograd.gradcheck(lambda x: loss(model, x, best, objective), tensor)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.bool])
def test_physical_units_work_in_low_precision(dtype):
    gains = 1e-20 * jaxwsr.channels.rayleigh(4, 3)
    network, power = Network(gains, 1e-26, 1), torch.tensor([1, 0, 1], dtype=dtype)
    found = jaxwsr.rates(network, power=power)
    assert found.dtype == torch.float32
    np.testing.assert_allclose(found, jaxwsr.rates(network, [1, 0, 1]), 1e-5)


def test_the_result_stays_on_the_device():
    network, solution = solved.rayleigh()
    power = torch.ones(solution.x.shape, device="meta")
    assert learn.imitation(network, power, solution).device == power.device


def test_tensors_state_a_problem_index_it_and_are_scored():
    network, solution = solved.rayleigh()
    rows = torch.tensor([3, 1])
    part = Network(torch.tensor(network.gains)[rows], torch.tensor(0.1, dtype=float), 1)
    power = torch.tensor(solution[rows].power, requires_grad=True)
    assert jaxwsr.score(part, power, solution[rows]).ratio_of_means == pytest.approx(1)
    with pytest.warns(UserWarning, match="gains is copied as a constant"):
        Network(torch.eye(2, requires_grad=True), 1, 1)
    with pytest.raises(ValueError, match=r"power has shape \(5,\)"):
        jaxwsr.rates(network, torch.ones(5))


def test_the_package_does_not_import_torch():
    code = "from jaxwsr import *; import sys; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
