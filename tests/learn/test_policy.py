import re
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, heuristics, learn
from tests import oracle

SAVED = Path(__file__).parent / "saved"
KINDS = {"graph": learn.GraphNetwork, "unfolded": learn.UnfoldedWmmse}
both = pytest.mark.parametrize("kind", KINDS)


def drawn():
    rng = np.random.default_rng(0)
    return [oracle.draw(rng, "budgets", links=5, decades=(-1, 2)) for _ in range(16)]


def saved(kind):
    return learn.load(SAVED / f"{kind}-1.npz")


@both
def test_a_policy_saved_in_format_1_gives_the_same_powers(kind):
    with np.load(SAVED / "powers-1.npz") as case:
        network = Network(case["gains"], 0.1, 1, budget=(case["shares"], 1.5))
        np.testing.assert_allclose(saved(kind)(network, case["weights"]), case[kind], atol=1e-4)


@both
def test_any_parameters_keep_the_limits(kind):
    rng = np.random.default_rng(1)
    wild = jax.tree.map(lambda a: rng.normal(0, 3, a.shape).astype(a.dtype), saved(kind))
    instances = [oracle.draw(rng, "budgets", links=5, decades=(-9, 11)) for _ in range(16)]
    for instance, field in zip(instances, ["gains", "weights", "max_power"] * 2, strict=False):
        getattr(instance, field)[: rng.choice([2, 5])] = 0
    network, objective = oracle.stack(instances)
    for instance, power in zip(instances, wild(network, objective.weights), strict=True):
        assert instance.feasible(power)
        assert not power[instance.weights * np.diag(instance.gains) == 0].any()


@both
def test_renumbering_links_and_changing_units_changes_nothing(kind):
    network, objective = oracle.stack(drawn())
    order, (shares, limits) = [3, 0, 4, 1, 2], network.budget
    other = Network(
        network.gains[:, order][:, :, order] * 1e-10,
        network.noise[:, order] * 1e-13,
        network.max_power[:, order] * 1e-3,
        budget=(shares[..., order], limits * 1e-3),
        self_interference=network.self_interference[:, order] * 1e-10,
        sinr_gap=network.sinr_gap[:, order],
    )
    policy = saved(kind)
    expected = policy(network, objective.weights)[:, order] * 1e-3
    np.testing.assert_allclose(policy(other, 7 * objective.weights[:, order]), expected, atol=1e-6)


def test_an_untrained_unfolding_is_wmmse_from_the_anchor():
    network = Network(jaxwsr.channels.rayleigh(16, 3), 0.3, 1)
    start = 0.1 + 0.9 * heuristics.best_link(network)
    stepped = heuristics.wmmse(network, start=start, iterations=1)
    found = learn.UnfoldedWmmse(layers=1, candidates=1)(network)
    np.testing.assert_allclose(found, stepped / stepped.max(1, keepdims=True), rtol=1e-4)


@both
def test_lowers_for_accelerators_in_full_precision(kind):
    network = Network(np.ones((2, 3, 3)), 1, 1, total_power=2)
    traced = jax.jit(lambda policy, n: policy(n)).trace(saved(kind), network)
    module = traced.lower(lowering_platforms=("cuda", "tpu")).as_text()
    products = re.findall(".*dot_general.*", module)
    assert products
    assert all("HIGHEST" in line for line in products)
    assert "f64" not in module


@both
def test_saving_keeps_everything(kind, tmp_path):
    policy = KINDS[kind](layers=3, width=5, candidates=2, seed=4)
    policy.history = {"step": np.arange(3)}
    policy.save(tmp_path / "policy")
    again = learn.load(tmp_path / "policy")
    assert repr(again) == f"{KINDS[kind].__name__}(layers=3, width=5, candidates=2)"
    np.testing.assert_equal(vars(again), vars(policy))
    assert [path.name for path in tmp_path.iterdir()] == ["policy"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"policy_format": 2}, "format 2, and this jaxwsr reads up to 1; upgrade"),
        ({"kind": "other"}, "unknown kind 'other'"),
        ({"candidates": 0}, "damaged: its candidates is 0"),
        ({"parameters.mix": np.zeros(3)}, "damaged: its arrays"),
        ({"parameters.bias": np.array([[np.nan]])}, "damaged: its parameter 'bias'"),
        ({"parameters.mix": np.array([{}])}, "not a saved policy"),
    ],
)
def test_changed_files_are_refused(change, message, tmp_path):
    with np.load(SAVED / "graph-1.npz") as arrays:
        np.savez(tmp_path / "changed.npz", **dict(arrays) | change)
    with pytest.raises(ValueError, match=message):
        learn.load(tmp_path / "changed.npz")


def test_other_files_are_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes((SAVED / "graph-1.npz").read_bytes()[:500])
    for path in tmp_path / "cut.npz", SAVED / "powers-1.npz":
        with pytest.raises(ValueError, match="is not a saved policy"):
            learn.load(path)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="layers is 0"):
        learn.GraphNetwork(layers=0)
