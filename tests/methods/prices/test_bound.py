"""Each bound and its cuts alone, against the value of points inside the box."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

from jaxwsr.methods._prices.bound import Prices, corner_bound, price_bound, shape_of
from jaxwsr.methods._prices.contract import sinr_range
from jaxwsr.methods._prices.multipliers import find_prices
from jaxwsr.models._network.interference import blended
from tests import oracle
from tests.methods.prices.boxes import Scene, scattered

pytestmark = pytest.mark.parametrize("dtype", ["float32", "float64"])


def corner(data, box, threshold):
    box, interference = sinr_range(data, box)
    return corner_bound(data, box, shape_of(data, box, interference), threshold)


def found_prices(data, box, threshold):
    box, interference = sinr_range(data, box)
    shape = shape_of(data, box, interference)
    return price_bound(data, box, shape, find_prices(data, box, shape), threshold)


def arbitrary_prices(data, box, threshold):
    box, interference = sinr_range(data, box)
    if data.receivers is not None:
        data = blended(data, jnp.stack([box.point, box.point[::-1]]) ** 8)
    shape = shape_of(data, box, interference)
    near = jnp.clip(box.point, box.power_low / 2, 2 * box.power_high)
    point = jnp.where(shape.on, near, box.power_low)
    prices = Prices(point, box.point[::-1] ** 4, box.budget_price**4)
    return price_bound(data, box, shape, prices, threshold)


@pytest.mark.parametrize(
    ("rule", "kind"),
    [
        (corner, "plain"),
        (found_prices, "plain"),
        (found_prices, "both"),
        (arbitrary_prices, "budgets"),
        (corner, "rivals"),
        (corner, "all_priced"),
        (found_prices, "rivals"),
        (arbitrary_prices, "all_priced"),
        (arbitrary_prices, "capped"),
    ],
)
@given(seed=oracle.seeds)
def test_no_point_beats_the_bound_or_is_cut_off(rule, kind, dtype, seed):
    rng = np.random.default_rng(seed)
    instance = oracle.draw(rng, kind, decades=(-4, 10), spread=rng.choice([1, 3]))
    scene = Scene(rng, instance, scattered(rng, instance), dtype)
    bound = scene.run(rule, scene.threshold(rng))
    assert (bound.value >= scene.value).all()
    assert scene.keeps(bound.box).all()
    assert np.min(bound.value - scene.value) < 0.5


def test_price_bound_errs_to_second_order(dtype):
    """Around an optimum inside the limits, a tenth of the width leaves a hundredth of the gap."""
    rng = np.random.default_rng(0)
    instance = oracle.draw(rng, "budgets", links=2)
    instance.gains = np.array([[1, 0.01], [0.01, 1]])
    instance.noise, instance.max_power = np.full(2, 0.1), np.ones(2)
    instance.weights, instance.sinr_gap, instance.self_interference = np.ones(2), 1, 0
    instance.shares, instance.limits = np.ones((1, 2)), np.ones(1)
    scene = Scene(rng, instance, np.full(2, 0.5), dtype)

    def gap(ratio):
        ends = scene.power / ratio, scene.power * ratio, scene.sinr / ratio, scene.sinr * ratio
        fields = dict(zip(scene.box._fields, np.array(ends, dtype), strict=False))
        scene.box = scene.box._replace(**fields)
        return np.min(
            scene.run(found_prices, np.zeros(len(scene.value), dtype)).value - scene.value
        )

    assert 0 < gap(2**0.1) < gap(2) / 50
