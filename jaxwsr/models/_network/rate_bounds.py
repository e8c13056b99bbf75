"""The most that a network's rates can be over a box of powers. Its gains are taken `apart`."""

from jax import Array

from jaxwsr._core.arithmetic import down, log1p, relative_error, times, up
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._system import Rates


def mixed_rates(data: Scaled, low: Array, high: Array) -> Rates:
    """A rate rises with the link's own power, and falls with every other."""
    sinr = data.direct * high / (1 + data.own * high + times(data.cross, low))
    rate = log1p(sinr)
    # A logarithm's relative error is at most that of the SINR, and its own.
    return Rates(up(up(rate), len(low)), rate)


def difference_rates(data: Scaled, low: Array, high: Array) -> Rates:
    """A rate is ``log(interference + signal) - log(interference)``, and both parts rise."""
    heard = log1p((data.direct + data.own) * high + times(data.cross, high))
    unwanted = log1p(data.own * low + times(data.cross, low))
    above = up(up(heard), len(low)) - down(down(unwanted), len(low))
    return Rates(above + relative_error(above) * heard, heard - unwanted)
