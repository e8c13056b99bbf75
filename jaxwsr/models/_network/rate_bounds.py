"""The most that a network's rates can be over a box of powers. Its gains are taken `apart`."""

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import at_most, down, largest, log1p, relative_error, times, up
from jaxwsr.models._network.interference import capped, heard_by_each, terms
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._system import Rates


def mixed_rates(data: Scaled, low: Array, high: Array) -> Rates:
    """A rate rises with the link's own power, and falls with every other."""
    if data.receivers is None:
        unwanted = 1 + data.own * high + times(data.cross, low)
    else:
        unwanted = largest(data.own * high + heard_by_each(data.receivers, low))
    sinr = capped(data, data.direct * high / unwanted)
    if data.blocks is not None:
        sinr = jnp.where(is_blocked(data, low), 0, sinr)
    rate = log1p(sinr)
    # A logarithm's relative error is at most that of the SINR, and its own.
    return Rates(up(up(rate), terms(data)), rate)


def difference_rates(data: Scaled, low: Array, high: Array) -> Rates:
    """A rate is ``log(interference + signal) - log(interference)``, and both parts rise.

    A cap limits the signal to a multiple of the interference.
    """
    loudest, signal = data.own * high + times(data.cross, high), data.direct * high
    if data.sinr_cap is not None:
        signal = at_most(signal, data.sinr_cap * (1 + loudest))
    heard = log1p(signal + loudest)
    unwanted = log1p(data.own * low + times(data.cross, low))
    above = up(up(heard), len(low)) - down(down(unwanted), len(low))
    return Rates(above + relative_error(above) * heard, heard - unwanted)


def is_blocked(data: Scaled, power: Array) -> Array:
    """Mark the links that have an infinite gain from one that transmits."""
    return times(data.blocks, (power > 0).astype(power.dtype)) > 0
