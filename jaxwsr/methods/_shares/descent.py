"""Search for shares and points that make the share bound tight. Any result gives a true bound."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import tiny
from jaxwsr.methods._shares.bound import Gains, Sharing

_CLIMB_STEPS, _LAST_CLIMB_STEPS, _BALANCING_STEPS = 6, 24, 20
# A climb's step in log power is this multiple of its pull, and this share of the step before.
_STRIDE, _MOMENTUM = 1.3, 0.75
_RATE = 0.5
# Steps multiply, so no power or share may be 0.
_FAINTEST, _LEAST_SHARE = 1e-7, 1e-9


def descend(gains: Gains, best: Array, sharing: Sharing, rounds: Array) -> Sharing:
    """Take rounds of mirror descent on the shares, for one box whose best known point is given."""
    heard, cross, weight = gains
    low, high = jnp.maximum(sharing.low, _FAINTEST * sharing.high), sharing.high
    usual = 1 + heard @ best

    def climbed(mix: Array, points: Array, steps: int) -> Array:
        """Move each bracket's point towards its maximum."""

        def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            points, last = state
            gain = mix / (1 + points @ heard.T) @ heard
            harm = cross / (1 + (points * cross).sum(1, keepdims=True))
            pull = jnp.log((gain + tiny(gain)) / (harm + tiny(gain))).clip(-3, 3)
            stride = _STRIDE * pull + _MOMENTUM * last
            free = points * jnp.exp(stride)
            moved = free.clip(low, high)
            return moved, jnp.where(moved == free, stride, 0)

        found: Array = lax.fori_loop(0, steps, step, (points, jnp.zeros_like(points)))[0]
        return found

    def balanced(mix: Array, steps: int = _BALANCING_STEPS) -> Array:
        """Scale the columns nearly to the weights, and the rows to 1 (Sinkhorn's iteration)."""

        def step(_: Array, columns: Array) -> Array:
            sums: Array = (weight / (mix @ columns)) @ mix
            return jnp.divide(weight, sums + tiny(mix)) + tiny(mix)

        columns: Array = lax.fori_loop(0, steps, step, jnp.ones_like(weight))
        mix = mix * columns
        return mix / mix.sum(1, keepdims=True)

    def turn(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        mix, points = state
        points = climbed(mix, points, _CLIMB_STEPS)
        rate = _RATE * jnp.minimum(2 * (1 - number / rounds), 1).astype(mix.dtype)
        mix = mix * ((1 + points @ heard.T) / usual) ** -rate
        return balanced(mix + _LEAST_SHARE * weight), points

    start = balanced(sharing.shares), sharing.points.clip(low, high)
    mix, points = lax.fori_loop(0, rounds, turn, start)
    mix = balanced(mix, 3 * _BALANCING_STEPS)
    return sharing._replace(shares=mix, points=climbed(mix, points, _LAST_CLIMB_STEPS))


def descend_all(gains: Gains, best: Array, sharing: Sharing, rounds: Array) -> Sharing:
    """Do that for a batch of boxes, which all have the same number of rounds."""
    with jax.default_matmul_precision("highest"):
        return jax.vmap(descend, (0, 0, 0, None))(gains, best, sharing, rounds[0].astype(int))
