"""Good feasible points for global efficiency. No bound rests on them."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import times, tiny, total, transposed_times
from jaxwsr._search.protocol import Candidate
from jaxwsr.methods._prices.local import feasible, sum_rate
from jaxwsr.models._network.scaled import Scaled

_CLIMB_STEPS = 48


class Drained(NamedTuple):
    """A network, and what each link draws at its power limit, over the static power."""

    network: Scaled
    drain: Any

    def priced(self, price: Array) -> Scaled:
        """Return the network whose objective is ``Σ w r - price drain @ p``."""
        return self.network._replace(cost=price * self.drain)

    def rated(self, power: Array) -> Candidate:
        """Return feasible powers with their efficiency."""
        return Candidate(power, sum_rate(self.network, power) / (1 + total(self.drain * power)))


def improve(data: Drained, start: Array) -> Candidate:
    """Water-fill against the prices of interference and of power, and keep the best on the way.

    The price of power is the best efficiency so far, as in Dinkelbach's method.
    """
    network = data.network

    def step(count: Array, state: tuple[Array, Candidate]) -> tuple[Array, Candidate]:
        power, best = state
        found = data.rated(feasible(data.priced(best.value), power))
        better = found.value > best.value
        best = Candidate(jnp.where(better, found.x, best.x), jnp.fmax(found.value, best.value))
        heard, signal = 1 + times(network.cross, found.x), network.direct * found.x
        share = network.weight * signal / (heard + signal)
        pays = transposed_times(network.cross, share / heard) + best.value * data.drain
        pays += tiny(power)
        filled = jnp.clip(network.weight / pays - heard / network.direct, 0, network.limit)
        # The first steps keep silent links silent, and cross many orders of magnitude.
        return jnp.where(count < _CLIMB_STEPS // 4, share / pays, (found.x + filled) / 2), best

    nothing = Candidate(start, jnp.full_like(start[0], -jnp.inf))
    best: Candidate = lax.fori_loop(0, _CLIMB_STEPS, step, (start, nothing))[1]
    return best
