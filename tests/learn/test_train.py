import jax
import numpy as np
import optax
import pytest

import jaxwsr
from jaxwsr import Network, SumRate, benchmarks, learn
from tests import solved


def ratio(policy):
    network, solution = solved.rayleigh(256, seed=1)
    return jaxwsr.score(network, policy(network), solution).ratio_of_means


@pytest.mark.slow
def test_the_default_policy_nears_the_optimum_on_unseen_channels():
    network, solution = solved.rayleigh(640)
    policy = learn.train(network, solution, steps=200)
    assert ratio(learn.GraphNetwork()) < 0.95
    assert ratio(policy) > 0.995
    assert list(policy.history) == ["step", "loss", "value", "ratio"]
    assert policy.history["step"][[0, -1]].tolist() == [0, 200]

    held_out = np.random.default_rng(0).permutation(640)[:64]
    score = jaxwsr.score(network, policy(network), solution)[held_out]
    assert score.ratio_of_means == pytest.approx(policy.history["ratio"].max())


@pytest.mark.slow
def test_the_unfolding_learns_without_labels_and_seeds_repeat(capsys):
    network, _ = solved.rayleigh(640)
    first = learn.UnfoldedWmmse(layers=2, candidates=2)
    options = {"policy": first, "optimizer": optax.adam(0.03), "steps": 100, "validation": 0}
    policy = learn.train(network, None, **options, progress=True)
    assert "100/100" in capsys.readouterr().err
    assert ratio(policy) > ratio(first) + 0.02
    assert list(policy.history) == ["step", "loss"]
    np.testing.assert_equal(learn.train(network, None, **options).parameters, policy.parameters)
    other = learn.train(network, None, **options, seed=1)
    assert (other.parameters["read"] != policy.parameters["read"]).any()
    assert not capsys.readouterr().err


@pytest.mark.slow
def test_training_without_labels_does_not_end_with_one_link_on():
    benchmark = benchmarks.load("weighted-20")  # The best link alone has 84%.
    network, objective = benchmark.draw(2000)
    for seed in range(3):
        policy = learn.train(
            network, None, objective, steps=300, batch_size=16, validation=0, seed=seed
        )
        power = policy(benchmark.network, benchmark.objective.weights)
        assert benchmark.score(power).ratio_of_means > 0.99


def harmful(network, power, optimum, objective):
    return -learn.regret(network, power, optimum, objective)


HARM = {"loss": harmful, "optimizer": optax.sgd(1.0), "steps": 20}


def test_a_users_loss_is_used_and_the_best_policy_is_kept():
    first = learn.UnfoldedWmmse(layers=1, candidates=1)
    policy = learn.train(*solved.rayleigh(640), policy=first, **HARM)
    assert policy.history["ratio"][-1] < policy.history["ratio"][0] - 0.01
    assert jax.tree.all(jax.tree.map(np.array_equal, policy, first))


def test_divergence_is_reported():
    broken = jax.tree.map(lambda a: a * np.nan, learn.UnfoldedWmmse(layers=1, candidates=1))
    with pytest.raises(ValueError, match="diverged by step 1;"):
        learn.train(*solved.rayleigh(640), policy=broken, validation=0, **HARM)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"objective": SumRate([1, 2, 3, 4])}, ValueError, "same weights"),
        ({"network": Network(np.eye(4), 1, 1)}, ValueError, r"solution.power has shape \(640, 4\)"),
        (
            {"network": Network(np.eye(4), 1, 1, min_rate=2), "solution": None},
            ValueError,
            "minimum rates",
        ),
        ({"network": Network(np.ones((0, 4, 4)), 1, 1)}, ValueError, "at least one network"),
        ({"solution": np.ones(4)}, TypeError, "solution is of type ndarray"),
        ({"solution": None, "loss": learn.regret}, ValueError, "needs optima"),
        ({"policy": learn.GraphNetwork}, TypeError, r"pass learn.GraphNetwork\(\)"),
        ({"optimizer": optax.adam}, TypeError, "optax.adam"),
        ({"loss": "regret"}, TypeError, "pass a function"),
        ({"loss": lambda n, power, *_: power.sum()}, ValueError, "one loss for each"),
        ({"validation": 1}, ValueError, "below 1"),
        ({"steps": 0}, ValueError, "steps is 0"),
    ],
)
def test_bad_input_is_named(options, error, message):
    network, solution = solved.rayleigh(640)
    with pytest.raises(error, match=message):
        learn.train(**{"network": network, "solution": solution} | options)
