"""The least powers for given SINRs, and how far each link can rise from there.

SINRs of at least ``a`` ask for ``p = B p + v + extra`` with ``extra >= 0``, where
``B = a cross / direct`` and ``v = a noise / direct``. With ``N = I + B + B² + ...``, they are
``N v + N extra``, and link i has the SINR ``a[i] + direct[i] extra[i] / interference[i]``.

The series is summed by elimination. Every step of that rises with its inputs, so rounding each
one down gives numbers that are at most the exact ones, however close the spectral radius is to 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import (
    down,
    largest,
    largest_product,
    stored,
    times,
    total,
    transposed_times,
    up,
)
from jaxwsr.models._network.interference import interference_at, loads_at
from jaxwsr.models._network.scaled import Scaled


class LeastPower(NamedTuple):
    """What some SINRs need.

    Attributes:
        sinr: Those SINRs.
        power: At most ``N v``.
        response: At most N: ``[j, i]`` is link j's power for a unit of link i's extra.
        room: At least what is left of each limit and budget, and positive.
        infeasible: Whether it is proven that no powers within the limits reach the SINRs.
    """

    sinr: Array
    power: Array
    response: Array
    room: Array
    infeasible: Array


def least_power(data: Scaled, sinr: Array) -> LeastPower:
    """Check SINRs by their spectral radius and their least powers (Weeraddana, Algorithm 2)."""
    alone = down(sinr / data.direct)
    response, diverges = geometric_series(down(alone[:, None] * data.cross), down)
    floor = alone if data.noise is None else down(alone * data.noise)
    power = down(times(response, floor), len(sinr))
    loads = down(loads_at(data, power), len(sinr))
    room = jnp.maximum(up(1 - loads), np.finfo(sinr.dtype).eps)
    infeasible = diverges | (largest(loads) > 1)
    return stored(LeastPower(sinr, jnp.minimum(power, 1), response, room, infeasible))


def geometric_series(matrix: Array, rounded: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return ``(I - matrix)⁻¹`` for ``matrix >= 0``, and whether its spectral radius reaches 1.

    Step k adds the paths through link k, which may loop there any number of times.
    """
    size, info = len(matrix), np.finfo(matrix.dtype)
    huge = float(np.sqrt(info.max)) / 16

    def admit(link: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        paths, diverges = state
        row = lax.dynamic_index_in_dim(paths, link, 0, keepdims=False)
        column = lax.dynamic_index_in_dim(paths, link, 1, keepdims=True)
        pivot = 1 - lax.dynamic_index_in_dim(row, link, 0, keepdims=False)
        onward = jnp.minimum(row / jnp.maximum(pivot, info.eps / 4), huge)
        column, onward = stored((column, onward))
        return jnp.minimum(rounded(paths + column * onward), huge), diverges | (pivot <= 0)

    first = jnp.minimum(matrix, huge), jnp.zeros(matrix.shape[2:], bool)
    paths, diverges = lax.fori_loop(0, size, admit, first)
    identity = jnp.eye(size, dtype=matrix.dtype).reshape(size, size, *[1] * (matrix.ndim - 2))
    return rounded(paths + identity), diverges


def raised(data: Scaled, least: LeastPower, extra: Array, most: float = 1) -> Array:
    """Add up to ``most`` times ``extra`` to the least powers, as far as the limits allow."""
    step = times(least.response, extra)
    overdraft = jnp.maximum(largest(loads_at(data, step) / least.room), 1 / most)
    return least.power + step / jnp.where(overdraft > 0, overdraft, 1)


def extra_for(data: Scaled, least: LeastPower, sinr: Array, power: Array) -> Array:
    """Return the extra that gives these SINRs, if the interference is that of ``power``."""
    extra: Array = jnp.maximum(sinr - least.sinr, 0) * interference_at(data, power) / data.direct
    return extra


def reach(data: Scaled, least: LeastPower, high: Array) -> tuple[Array, Array]:
    """Bound each link's SINR while all others keep theirs (Weeraddana, Equation 45).

    Extra for other links only spends the limits and adds interference. So link i does best with
    its own extra alone, raised until a limit is met or its SINR is ``high``.

    Returns:
        The bounds, and the extra that each takes.
    """
    links = len(high)
    spending = least.response
    if data.budget is not None:
        shared = jax.vmap(transposed_times, (None, 0))(least.response, data.budget)
        spending = jnp.concatenate([spending, shared])
    pressure = largest_product(spending, 1 / least.room)
    echo = total(jnp.swapaxes(data.cross, 0, 1) * least.response)
    interference = interference_at(data, least.power)
    divisor = jnp.minimum(interference * pressure + echo, np.finfo(high.dtype).max / 16)
    highest = jnp.minimum(up(least.sinr + data.direct / divisor, 2 * links + 16), high)
    gain = highest - least.sinr
    needed = gain * interference / jnp.maximum(data.direct - gain * echo, 0)
    return highest, jnp.minimum(needed, 1 / pressure)
