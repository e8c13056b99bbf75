import dataclasses

import jax
import numpy as np
import optax
import pytest
from scipy.special import rel_entr

import jaxwsr
from jaxwsr import Network, SumRate, learn
from tests import oracle, solved

TWINS = Network([[1.0, 1.0], [1.0, 1.0]], noise=0.1, max_power=1.0)
both = pytest.mark.parametrize("loss", [learn.regret, learn.imitation])


def test_losses_follow_their_formulas():
    instance = oracle.draw(np.random.default_rng(0), "plain")
    network, objective = instance.problem()
    wanted, chosen = np.array([1, 0.3, 0.1]), np.array([0.2, 0.5, 0.9])
    best, power = wanted * instance.max_power, chosen * instance.max_power
    regret = 1 - instance.value(power) / instance.value(best)
    assert learn.regret(network, power, best, objective) == pytest.approx(regret)
    divergence = (rel_entr(wanted, chosen) + rel_entr(1 - wanted, 1 - chosen)).sum()
    expected = np.tanh(abs(regret) / 0.05) * divergence
    assert learn.imitation(network, power, best, objective) == pytest.approx(expected, rel=1e-3)


def test_imitation_leads_to_whichever_tied_optimum_is_near():
    slope = jax.jit(jax.grad(lambda power: learn.imitation(TWINS, power, [1, 0])))
    assert learn.imitation(TWINS, [0, 1], [1, 0]) == 0
    near_the_twin = slope(np.array([0.001, 0.999]))
    assert near_the_twin[0] > 0 > near_the_twin[1]
    undecided = slope(np.array([0.5, 0.5]))
    assert undecided[0] < 0 < undecided[1]


@pytest.mark.parametrize(
    "use",
    [
        lambda network, solution: learn.regret(network, 1.0, solution),
        lambda network, solution: learn.imitation(network, 1.0, solution),
        lambda network, solution: learn.optimal_value(network, SumRate(), solution),
        lambda network, solution: learn.train(network, solution, steps=1),
    ],
    ids=["regret", "imitation", "optimal_value", "train"],
)
def test_unproven_labels_are_counted_in_a_warning(use):
    network, solution = solved.rayleigh()
    status = np.where(np.arange(64) < 3, "time_limit", solution.status)
    stopped = dataclasses.replace(solution, status=status, bound=solution.bound + 1)
    with pytest.warns(UserWarning, match="3 of the solution's 64 instances are unproven") as seen:
        use(network, stopped)
    assert [each.filename for each in seen] == [__file__]


@both
def test_an_instance_without_an_optimum_has_no_loss(loss):
    labels = np.array([[np.nan, np.nan], [1, 0]])
    total = jax.jit(jax.value_and_grad(lambda power, best: loss(TWINS, power, best).sum()))
    value, slopes = total(np.ones((2, 2)), labels)
    assert value == pytest.approx(loss(TWINS, [1, 1], [1, 0]), rel=1e-3)
    assert (slopes[0] == 0).all()
    assert np.isfinite(slopes).all()


@both
def test_a_users_model_learns_with_optax(loss):
    network, solution = solved.rayleigh()
    tiny = Network(network.gains * 1e-12, 1e-13, 1)
    features = np.log(np.diagonal(network.gains, axis1=1, axis2=2))
    features -= features.max(1, keepdims=True)
    optimizer = optax.adam(0.2)

    def model(theta):
        return jax.nn.sigmoid(theta[0] * features + theta[1])

    @jax.jit
    def step(theta, state, network, labels):
        slopes = jax.grad(lambda t: loss(network, model(t), labels).mean())(theta)
        change, state = optimizer.update(slopes, state)
        return theta + change, state

    theta = np.zeros(2, np.float32)
    before, state = jaxwsr.score(network, model(theta), solution), optimizer.init(theta)
    for _ in range(100):
        theta, state = step(theta, state, tiny, solution.power)
    after = jaxwsr.score(network, model(theta), solution)
    assert after.mean_of_ratios > before.mean_of_ratios + 0.15
    mean_regret = learn.regret(network, model(theta), solution).mean()
    assert mean_regret == pytest.approx(1 - after.mean_of_ratios)


@both
def test_bad_input_is_named(loss):
    network, solution = solved.rayleigh()
    with pytest.raises(ValueError, match="same weights"):
        loss(network, 1, solution, SumRate(2))
    with pytest.raises(ValueError, match=r"optimum has shape \(64,\)"):
        loss(network, 1, solution.value)
