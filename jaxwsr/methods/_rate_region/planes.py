"""Capacities at a point, and planes that lie above them on a box of powers."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, log1p, relative_error, stored, times, tiny, total, up
from jaxwsr.methods._rate_region.sums import combine
from jaxwsr.models._regions.structure import Structure
from jaxwsr.models._regions.system import ScaledRegion


class Planes(NamedTuple):
    """Bounds on each constraint's right side at the powers ``low + z (high - low)``, z in [0, 1].

    It is at most ``base + slope @ z``, and at most ``corner``, rounding included.
    """

    base: Array
    slope: Array
    corner: Array


def right_sides(structure: Structure, gains: ScaledRegion, power: Array) -> Array:
    """Return each constraint's sum of capacities at these powers, in nat, without allowances."""
    sinr = times(gains.signal, power) / (1 + times(gains.interference, power))
    return combine(structure.capacity_sums, log1p(sinr))


def planes_above(structure: Structure, gains: ScaledRegion, low: Array, high: Array) -> Planes:
    """Add up the planes above each constraint's capacities."""
    parts = capacity_planes(gains.signal, gains.interference, low, high)
    base, rise, fall, corner = (combine(structure.capacity_sums, x) for x in parts)
    terms = structure.addends
    return stored(
        Planes(up(base, terms), up(rise, terms) - down(fall, terms), up(corner, terms + 16))
    )


def capacity_planes(
    wanted: Array, unwanted: Array, low: Array, high: Array
) -> tuple[Array, Array, Array, Array]:
    """Bound each capacity ``f = log(1 + S / I)`` by a plane in its signal S and interference I.

    For any slope a, the largest ``f - a S`` is convex in I, so it lies below its chord. At each end
    of the chord, f is concave in S and lies below its tangent at the water-filling point, however
    roughly that was found. The plane's excess falls with the square of the box's width.

    Given gains as ``[term, power]``, it returns the base, the rising and the falling part of the
    slope, and the value at the best corner. Each needs one more outward rounding.
    """
    powers, width = len(low), high - low
    louder, noisier = stored((up(wanted * width), down(unwanted * width)))
    signal = up(times(wanted, low), powers)
    quiet = down(1 + times(unwanted, low), powers)
    signal_range, noise_range = (up(total(x.swapaxes(0, 1)), powers) for x in (louder, noisier))

    level = signal + quiet + (signal_range + noise_range) / 2
    slope = stored(1 / level)
    ends = jnp.stack([quiet, quiet + noise_range])
    added = stored(jnp.clip(level - signal - ends, 0, signal_range))
    capacity = log1p((signal + added) / ends)
    tilt = 1 / (signal + added + ends) - slope
    peak = capacity - slope * added + jnp.maximum(tilt * (signal_range - added), -tilt * added)
    allowance = 2 * relative_error(low) * (capacity[0] + 2 * slope * signal_range) + tiny(low)
    base, drop = stored((peak.max(0) + allowance, jnp.maximum(peak[0] - peak[1], 0)))

    rise, fall = slope[:, None] * louder, drop[:, None] * (noisier / noise_range[:, None])
    return base, rise, fall, log1p(up((signal + signal_range) / quiet))
