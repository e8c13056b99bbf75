import itertools

import jax.numpy as jnp
import numpy as np
import pytest

import jaxwsr
from jaxwsr import Network, solve
from jaxwsr.methods import Sinr
from tests import oracle

THRESHOLDS = np.array([0.5, 2.0, 8.0, 30.0])


def steps(sinr):
    """A table of modulations: one bit more at each threshold."""
    return sum(sinr >= threshold for threshold in THRESHOLDS)


def saturating(sinr):
    return 4 * jnp.tanh(sinr / 8)


def best_of_table(gains, noise, least):
    """Try every choice of modulations, each by a linear solve."""
    best, direct = -np.inf, np.diag(gains)
    for bits in itertools.product(range(least, 5), repeat=3):
        need = np.r_[0, THRESHOLDS][list(bits)] / direct
        power = np.linalg.solve(np.eye(3) - need[:, None] * (gains - np.diag(direct)), need * noise)
        if ((power >= -1e-12) & (power <= 1)).all():
            best = max(best, sum(bits))
    return best


@pytest.mark.parametrize("least", [0, 1])
def test_a_table_of_modulations_gets_the_best_choice(least):
    gains = jaxwsr.channels.coupled(20, 3)
    network = Network(gains, 0.02, 1.0, min_rate=least)
    found = solve(network, method=Sinr(rate=steps), max_boxes=10**5)
    expected = np.array([best_of_table(each, 0.02, least) for each in gains])
    np.testing.assert_array_equal(found.value, expected)
    np.testing.assert_array_equal(found.status, np.where(expected > -1, "optimal", "infeasible"))
    np.testing.assert_array_equal(found.rates[expected > -1], steps(found.sinr[expected > -1]))


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_score_and_verify_say_that_they_lack_the_rate(tmp_path, suffix):
    network = Network(jaxwsr.channels.coupled(20, 3), 0.02, 1.0)
    found = solve(network, method=Sinr(rate=steps), max_boxes=10**5)
    jaxwsr.files.save_solution(tmp_path / f"found.{suffix}", found)
    for solution in found, jaxwsr.files.load_solution(tmp_path / f"found.{suffix}"):
        with pytest.raises(ValueError, match=r"found with methods.Sinr\(rate"):
            jaxwsr.verify(network, solution)
        with pytest.raises(ValueError, match=r"found with methods.Sinr\(rate"):
            jaxwsr.score(network, 1.0, solution)


def test_a_smooth_rate_beats_a_grid():
    rng = np.random.default_rng(0)
    instances = [oracle.draw(rng, "plain") for _ in range(10)]
    found = solve(
        *oracle.stack(instances), method=Sinr(rate=saturating), atol=0.02, max_boxes=10**6
    )
    assert (found.status == "optimal").all()
    for instance, power, value, bound in zip(
        instances, found.power, found.value, found.bound, strict=True
    ):
        points = np.vstack([power, instance.grid()])
        values = 4 * np.tanh(instance.sinr(points) / 8) @ instance.weights
        assert values[0] == pytest.approx(value)
        assert values.max() <= bound


def test_float32_is_not_trusted_with_a_users_function():
    found = solve(Network(np.ones((3, 3)), 0.1, 1), method=Sinr(rate=steps), precision="float32")
    assert (found.status, found.boxes) == ("precision_limit", 0)
    assert found.bound >= 9


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"rate": 2}, TypeError, "pass a function"),
        ({"rate": np.sqrt}, TypeError, "jax.numpy"),
        ({"rate": jnp.sum}, ValueError, "entry by entry"),
        ({"rate": jnp.cos}, ValueError, r"rate\(0\) is 1"),
        ({"rate": jnp.expm1}, ValueError, "must be finite"),
        ({"rate": jnp.sin}, ValueError, "never fall"),
        ({"rate": jnp.sqrt, "incumbent": "cgp"}, ValueError, "use 'improved'"),
    ],
)
def test_bad_rates_are_refused(settings, error, message):
    with pytest.raises(error, match=message):
        Sinr(**settings)
