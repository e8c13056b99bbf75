"""Boxes around known points, laid out as the kernels take them."""

import jax
import numpy as np

from jaxwsr._core.arithmetic import enable_float64
from jaxwsr.methods._prices.box import Box
from jaxwsr.methods._prices.boxes import PriceKernels
from tests.kernels import compiled, posed

COUNT = 512


class Scene:
    """An instance in the kernels' units, with a box around each of `COUNT` points."""

    def __init__(self, rng, instance, power, dtype, *, blur=0.0):
        """A point's coordinates are trusted up to the relative error ``blur``."""
        self.dtype, self._blur = np.dtype(dtype), blur
        problem = posed(*instance.problem())
        data = PriceKernels(problem).load(np.zeros(COUNT, int), self.dtype)
        self.data = jax.tree.map(lambda x: np.moveaxis(x, 0, -1), data)
        power = np.broadcast_to(power, (COUNT, instance.links)).astype(np.longdouble)
        self.power = np.minimum(power / np.where(problem.x_unit > 0, problem.x_unit, 1), 1).T
        self.sinr = instance.sinr(power).T
        self.value = instance.value(power) / problem.value_unit

        sinr_low, sinr_high = self._around(rng, self.sinr, 1.01 * self.data.direct)
        if data.sinr_cap is not None:
            sinr_high = np.minimum(sinr_high, self.data.sinr_cap * (1 + 4 * np.finfo(dtype).eps))
        if data.target is not None:
            sinr_low = np.maximum(sinr_low, self.data.target * (1 - 4 * np.finfo(dtype).eps))
        loudest = (self.power == self.power.max(0)) & (rng.random(COUNT) < 0.5)
        self.box = Box(
            *self._around(rng, self.power, self.data.limit),
            sinr_low,
            sinr_high,
            loudest=loudest.astype(dtype),
            point=rng.random(self.power.shape).astype(dtype),
            surcharge=np.zeros(self.power.shape, dtype),
            budget_price=rng.random((problem.system.model._limits.row_count, COUNT)).astype(dtype),
        )

    def run(self, kernel, *arguments):
        with enable_float64(self.dtype == np.float64):
            return jax.tree.map(np.asarray, compiled(kernel)(self.data, self.box, *arguments))

    def threshold(self, rng):
        """Return thresholds that each point beats, often by next to nothing."""
        share = 10 ** rng.uniform(-16, 0, COUNT) + self._blur
        return np.nextafter((self.value - np.abs(self.value) * share).astype(self.dtype), -np.inf)

    def keeps(self, box):
        """Mark the boxes that still hold their point."""
        wider = 1 + self._blur
        return (
            (box.power_low <= self.power * wider)
            & (self.power <= box.power_high * wider)
            & (box.sinr_low <= self.sinr * wider)
            & (self.sinr <= box.sinr_high * wider)
        ).all(0)

    def shrunk(self, box):
        """Return the share of boxes that lost something."""
        return np.mean(np.any(np.array(box[:4]) != np.array(self.box[:4]), axis=(0, 1)))

    def _around(self, rng, x, top):
        """Return intervals from the width of a rounding to everything, often with x at an end."""
        scale = 10 ** rng.uniform(-7, 1, COUNT) ** np.where(rng.random(COUNT) < 0.5, 1, 0)
        widths = scale * rng.exponential(0.2, (2, *x.shape)) * (rng.random((2, *x.shape)) < 0.7)
        widths = np.exp(np.minimum(widths, 20) + self._blur)
        whole = rng.random((2, *x.shape)) < 0.4 * rng.random(COUNT)
        low = np.where(whole[0], 0, x / widths[0]).astype(self.dtype)
        high = np.where(whole[1], top, np.minimum(x * widths[1], top)).astype(self.dtype)
        return np.nextafter(low, 0), np.minimum(np.nextafter(high, np.inf), top)


def scattered(rng, instance):
    """Return `COUNT` feasible powers, many of them with links off or at their limits."""
    shape = (16 * COUNT, instance.links)
    level = np.where(rng.random(shape) < 0.6, rng.random(shape), 10 ** rng.uniform(-8, 0, shape))
    level = np.where(rng.random(shape) < 0.3, rng.integers(0, 2, shape), level)
    # Where power has a cost or a rival must transmit, the search covers less than the limits.
    power = instance.onto_budgets(np.minimum(level * instance.max_power, _reach(instance)))
    power = (
        instance.under_caps(power[: 4 * COUNT]) if np.isfinite(instance.sinr_cap).any() else power
    )
    return rng.choice(power[instance.feasible(power, -1e-12) & ~instance.clashes(power)], COUNT)


def _reach(instance):
    plain = instance.cost is None and not instance.rivals.any()
    return np.inf if plain else posed(*instance.problem()).x_unit
