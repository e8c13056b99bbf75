"""Where to split a box of powers."""

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import largest, stored, times, tiny, total
from jaxwsr._search.protocol import Split
from jaxwsr.methods._picking import split_edge
from jaxwsr.methods._rate_region.planes import right_sides
from jaxwsr.methods._rate_region.relaxation import Best, Relaxed
from jaxwsr.methods._rate_region.sums import combine
from jaxwsr.models._regions.structure import Structure
from jaxwsr.models._regions.system import ScaledRegion

_LEAST_BLAME = 1e-3


def blame(structure: Structure, gains: ScaledRegion, box: Relaxed, best: Best) -> Array:
    """Weigh each constraint by its price, and by how far the relaxation's optimum breaks it."""
    limit = right_sides(structure, gains, best.power)
    broken = jnp.where(box.held, combine(structure.rate_sums, best.rates) - limit, 0)
    parts = jnp.maximum(broken, 0), best.solved.prices[: structure.rows]
    return jnp.where(box.held, sum(x / (largest(x) + tiny(x)) for x in parts) + _LEAST_BLAME, 0)


def split_power(
    structure: Structure, gains: ScaledRegion, low: Array, high: Array, weights: Array
) -> tuple[Split, Array]:
    """Split the power that bends the capacities most, and tell whether one could be split.

    ``weights`` has an entry for each constraint.
    """
    weight = combine(structure.capacity_sums.T, weights)
    return split_edge(low, high, *bending(gains.signal, gains.interference, low, high, weight))


def bending(
    wanted: Array, unwanted: Array, low: Array, high: Array, weight: Array
) -> tuple[Array, Array]:
    """Return where to split each power, and how much it bends the weighted capacities.

    A capacity is the logarithm of all that is heard, less that of the interference. Each power is
    scored by its part in the ranges of the two, and split where it halves them in the logarithm.
    """
    width, matrix = high - low, jnp.concatenate([wanted + unwanted, unwanted])
    swing = stored(matrix * width)
    floor, whole = 1 + times(matrix, low), total(swing.swapaxes(0, 1))
    middle = floor + whole / 2
    heard, noisy = jnp.split(middle, 2)
    weight = jnp.concatenate([weight, weight * (1 - noisy / heard)]) * whole / middle**2
    parts = stored(weight[:, None] * swing)
    rest = floor[:, None] + jnp.maximum(whole[:, None] - swing, 0) / 2
    score = total(parts)
    growth = 1 + total(parts * (swing / rest)) / score
    return low + width / (1 + jnp.sqrt(growth)), score
