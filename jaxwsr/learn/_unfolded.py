"""WMMSE, unfolded into a few layers with learned weights and strides."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwsr.heuristics import _wmmse
from jaxwsr.heuristics._instance import Instance, matmul
from jaxwsr.heuristics._roots import no_prices
from jaxwsr.learn._policy import Layout, Parameters, Policy, feasible_power

_FEATURES = 7
# The first power of all links but the anchor, and the least power that a stride starts from.
_BACKGROUND, _FLOOR = 0.1, 1e-12
# The powers, and the prices of the budgets.
_State = tuple[Array, Array]


class UnfoldedWmmse(Policy, kind="unfolded_wmmse"):
    """A few iterations of WMMSE, each with learned corrections.

    A candidate begins with its anchor at full power and the other links at a tenth. In each layer a
    small perceptron, shared by all links, scales each link's weight in the WMMSE update, and the
    length of its step in decibels. Untrained, both factors are 1.

    Args:
        layers: Iterations of WMMSE.
        width: The size of the perceptron's hidden layer.
        candidates: The number of candidates.
        seed: For the first parameters.
    """

    def __init__(
        self, *, layers: int = 6, width: int = 8, candidates: int = 8, seed: int = 0
    ) -> None:
        super().__init__(layers, width, candidates, seed)

    @staticmethod
    def _layout(width: int) -> Layout:
        return {"mix": ((_FEATURES, width), 1.3), "bias": ((width,), 0), "read": ((width, 2), 0)}

    def _grow(self, instance: Instance, anchors: Array) -> Array:
        def grow(anchor: Array) -> Array:
            start = feasible_power(instance, jnp.log(jnp.maximum(anchor, _BACKGROUND)))
            layer = partial(_layer, instance, anchor)
            return lax.scan(layer, (start, no_prices(instance)), self.parameters)[0][0]

        return jax.vmap(grow)(anchors)


def _layer(
    instance: Instance, anchor: Array, state: _State, parameters: Parameters
) -> tuple[_State, None]:
    power, prices = state
    interference = instance.interference(power)
    features = (
        anchor,
        power,
        instance.weight,
        instance.weight * jnp.log1p(instance.direct / interference) / 2,
        jnp.log1p(instance.charges(instance.prices(power))) / 2,
        jnp.log1p(instance.sinr(power)) / 2,
        jnp.log(interference) / 4,
    )
    hidden = jnp.tanh(matmul(jnp.stack(features, -1), parameters["mix"]) + parameters["bias"])
    emphasis, stride = jnp.exp(2 * jnp.tanh(matmul(hidden, parameters["read"]))).T
    stepped, prices = _wmmse.step(
        instance._replace(weight=instance.weight * emphasis), power, prices
    )
    before, after = jnp.log(power + _FLOOR), jnp.log(stepped + _FLOOR)
    return (
        feasible_power(instance, jnp.minimum(before + stride * (after - before), 0)),
        prices,
    ), None
