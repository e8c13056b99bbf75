"""Boxes of SINRs where links exclude each other or have several receivers (Weeraddana, II and V).

Both become an ordinary network for the box at hand, in which every SINR of the box that was
feasible still is.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import largest, times, total
from jaxwsr.methods._picking import first_largest
from jaxwsr.methods._sinr.boxes import sinr_error
from jaxwsr.methods._sinr.least_power import least_power
from jaxwsr.models._network.feasibility import most_switches
from jaxwsr.models._network.interference import blended, heard_by_each
from jaxwsr.models._network.scaled import Scaled


def without_rivals(data: Scaled, low: Array, high: Array) -> tuple[Array, Array]:
    """Lower to 0 the SINR of each link whose rival is on, and tell whether that empties the box.

    Of two rivals that both transmit, one is blocked. So their SINRs are never both positive.
    """
    if data.rivals is None:
        return high, jnp.zeros(low.shape[1:], bool)
    silenced = times(data.rivals, (low > 0).astype(low.dtype)) > 0
    return jnp.where(silenced, low, high), largest(silenced & (low > 0))


def neediest(data: Scaled, sinr: Array) -> Scaled:
    """Keep for each link the one receiver that needs the most power for these SINRs.

    Leaving receivers out only relaxes a network, so every choice gives true bounds. This one solves
    for the least powers, switches to the receivers that hear the most at them, and repeats. The
    powers only rise, and end as the solution of the paper's linear program.
    """
    if data.receivers is None:
        return data

    def switch(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        count, mix, _ = state
        least = least_power(blended(data, mix), sinr)
        heard = heard_by_each(data.receivers, least.power)
        short = (largest(heard) > total(mix * heard) * (1 + sinr_error(sinr))) & ~least.infeasible
        return count + 1, jnp.where(short, first_largest(heard), mix), short.any()

    noise = data.receivers.noise
    most = most_switches(*noise.shape[:2])
    first = 0, first_largest(noise).astype(noise.dtype), jnp.array(True)
    _, mix, _ = lax.while_loop(lambda state: (state[0] < most) & state[2], switch, first)
    return blended(data, mix)
