"""Each rule alone, on random boxes around points whose neighbours are all known."""

import numpy as np
import pytest
from hypothesis import given

from jaxwsr._core.arithmetic import enable_float64
from jaxwsr._core.arrays import select
from jaxwsr.methods._levels import bound, flips
from jaxwsr.methods._levels.box import Span
from jaxwsr.methods._levels.kernel import network_of
from jaxwsr.methods._levels.method import PricedLevelKernels
from jaxwsr.methods._levels.reception import Reception, feasible_levels
from tests import oracle
from tests.kernels import applied, posed
from tests.methods.levels import exhaustive

LINKS, COUNT = 4, 256
slow = pytest.mark.slow
pytestmark = pytest.mark.parametrize(
    ("kind", "levels", "dtype"),
    [
        ("everything", exhaustive.FIVE, "float32"),
        pytest.param("everything", exhaustive.ON_OFF, "float64", marks=slow),
        pytest.param("everything", exhaustive.ALWAYS_ON, "float32", marks=slow),
        pytest.param("plain", exhaustive.ON_OFF, "float32", marks=slow),
        pytest.param("plain", exhaustive.FIVE, "float64", marks=slow),
    ],
)


class Scene:
    """Boxes around feasible points of one instance, which is posed in a batch of several."""

    def __init__(self, seed, kind, levels, dtype):
        self.rng = rng = np.random.default_rng(seed)
        options = {"decades": (-4, 8), "spread": rng.choice([1, 3])}
        self.instance = instance = exhaustive.draw(rng, kind, LINKS, levels, **options)
        # With these beside it, the data has every field, and so one shape for all seeds.
        fixed = np.random.default_rng(0)
        others = [exhaustive.draw(fixed, kind, LINKS, levels) for _ in range(20)]
        self.problem = posed(*oracle.stack([instance, *others]))
        kernels = PricedLevelKernels(self.problem)
        self.data = kernels.load(np.zeros(1, int), np.dtype(dtype))
        with enable_float64(True):
            box = kernels.first_boxes(select(self.data, 0), np.zeros(LINKS)).box
            box = np.asarray(box)
        self.first, self.last = np.reshape(box[: 2 * LINKS], (2, -1))

        every = exhaustive.numbers(instance)
        every = every[((self.first <= every) & (every <= self.last)).all(1)]
        self.number = rng.choice(every[instance.feasible(self.power(every))], COUNT)
        widths = rng.integers(0, len(levels), (2, COUNT, LINKS))
        widths *= rng.random(widths.shape) < rng.random((COUNT, 1))
        self.low = np.maximum(self.number - widths[0], self.first)
        self.high = np.minimum(self.number + widths[1], self.last)

    def power(self, number):
        exact = np.array(self.instance.power_levels)[number] * self.instance.max_power
        return np.minimum(exact, self.problem.x_unit[0]).astype(np.longdouble)

    def run(self, kernel, *rows):
        return applied(kernel, self.data, np.zeros(COUNT, np.int32), self.low, self.high, *rows)

    def improves(self, marked, step):
        """Tell for each marked link whether moving it by a step is feasible and gains."""
        rows, link = np.nonzero(marked)
        here = self.power(self.number[rows])
        there = self.power(self.number[rows] + step * np.eye(LINKS, dtype=int)[link])
        return self.instance.feasible(there) & (
            self.instance.value(there) > self.instance.value(here)
        )


def heard_in(data, low, high):
    network, span = network_of(data.problem), Span(low, high)
    return network, data.levels, span, Reception.over(network, data.levels, span)


def falls(data, low, high):
    return flips.must_fall(*heard_in(data, low, high))


def rises(data, low, high):
    return flips.must_rise(*heard_in(data, low, high))[0]


def fitting(data, low, high):
    network, levels, _, heard = heard_in(data, low, high)
    return feasible_levels(network, levels, heard)


def priced(data, low, high, receiver, budget, threshold):
    network, levels, span, heard = heard_in(data, low, high)
    rates = bound.LevelRates.of(network, levels, heard, span.holds(levels))
    prices = bound.first_prices(network, heard, rates, bound.LevelPrices(receiver, budget))
    prices = prices._replace(receiver=prices.receiver + receiver * (receiver > 0.8))
    charged = bound.charges(network, levels, heard, rates, prices)
    return bound.price_bound(network, heard, rates, prices, charged, threshold)


@given(seed=oracle.seeds)
def test_a_link_that_must_fall_gains_by_it(kind, levels, dtype, seed):
    scene = Scene(seed, kind, levels, dtype)
    assert scene.improves(scene.run(falls) & (scene.number == scene.high), -1).all()


@given(seed=oracle.seeds)
def test_a_link_that_must_rise_gains_by_it(kind, levels, dtype, seed):
    scene = Scene(seed, kind, levels, dtype)
    assert scene.improves(scene.run(rises) & (scene.number == scene.low), 1).all()


@given(seed=oracle.seeds)
def test_the_constraints_keep_every_feasible_point(kind, levels, dtype, seed):
    scene = Scene(seed, kind, levels, dtype)
    kept = np.take_along_axis(scene.run(fitting), scene.number[:, None], 1)[:, 0].all(1)
    blocked = (scene.power(scene.number) > 0) @ np.isinf(scene.instance.gains).T
    assert kept[~(blocked & (scene.number > scene.first)).any(1)].all()


@given(seed=oracle.seeds)
def test_no_point_beats_the_price_bound_or_is_cut_off(kind, levels, dtype, seed):
    scene = Scene(seed, kind, levels, dtype)
    rng, rows = scene.rng, len(scene.instance.limits)
    value = scene.instance.value(scene.power(scene.number)) / scene.problem.value_unit[0]
    threshold = np.nextafter(
        (value - abs(value) * 10 ** rng.uniform(-16, 0, COUNT)).astype(dtype), -np.inf
    )
    prices = (
        rng.random((COUNT, width)) ** 4 * (rng.random((COUNT, 1)) < 0.7) for width in (LINKS, rows)
    )
    found = scene.run(priced, *prices, threshold)
    assert (found.value >= value).all()
    assert ((found.span.first <= scene.number) & (scene.number <= found.span.last)).all()
    assert np.min(found.value - value) < 1e-2


def test_the_rules_have_something_to_cut(kind, levels, dtype):
    scenes = [Scene(seed, kind, levels, dtype) for seed in range(12)]
    for rule in falls, rises:
        assert np.mean([scene.run(rule).any() for scene in scenes]) > 0.3
    assert any(not scene.run(fitting).all() for scene in scenes) == (kind == "everything")
