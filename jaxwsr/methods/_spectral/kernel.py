"""Tan's branch and bound: chords of the rates over tangents of the spectral radii, in log SINR.

Take any powers q, and let ``z = log(p / q)`` and ``d = log(sinr / sinr(q))``. The logarithm of the
interference is convex in z, so ``d <= z - S z``, where ``S[i, j]`` is link j's share of the noise
and interference at receiver i. Hence ``z >= (I - S)⁻¹ d``, and each limit on the powers becomes a
linear limit on d. Where q meets link l's limit, row l is the Friedland-Karlin tangent of
``log ρ(diag(sinr) (F + v e_lᵀ)) <= 0`` (Tan et al. 2011, Theorem A.2).

A link that may be off has no finite log SINR. It is left out of the tangents, and keeps its highest
rate until a split settles it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import (
    down,
    exp_above,
    log,
    log1p,
    relative_error,
    times,
    tiny,
    total,
    transposed_times,
    up,
)
from jaxwsr._search.protocol import Candidate, Split, Verdict
from jaxwsr.methods._linear.simplex import simplex
from jaxwsr.methods._picking import split_edge
from jaxwsr.methods._sinr.boxes import (
    SinrKernels,
    corners,
    filled,
    rated,
    rounding_in,
    vertex_bound,
)
from jaxwsr.methods._sinr.condense import condense
from jaxwsr.methods._sinr.least_power import (
    LeastPower,
    extra_for,
    geometric_series,
    least_power,
    raised,
)
from jaxwsr.methods._sinr.system import SinrProblem
from jaxwsr.models._network.interference import interference_at
from jaxwsr.models._network.scaled import Scaled

_PROGRAMS = 50
# No useful price comes near this. It keeps the effect of underflow within `tiny`.
_HIGHEST_PRICE = 1e3


class Tangent(NamedTuple):
    """The point of the tangents, and the box as seen from it. Links that are not on have zeros.

    Attributes:
        on: Marks the links whose SINR is bounded away from 0.
        power: q.
        share: S.
        spent: ``budget * q``, or None.
        sinr_range: The limits of d.
        power_range: The limits of z.
    """

    on: Array
    power: Array
    share: Array
    spent: Array | None
    sinr_range: tuple[Array, Array]
    power_range: tuple[Array, Array]


class SpectralKernels(SinrKernels):
    def __init__(self, problem: SinrProblem) -> None:
        super().__init__(problem, examine)
        self.improve, self.starts = improve, np.zeros((1, problem.links))


def improve(data: Scaled, x: Array) -> Candidate:
    """Reweight from the incumbent, which is how the paper's Algorithm 2 ends."""
    least = least_power(data, data.target)
    return rated(data, filled(data, condense(data, least, data.sinr_cap, x, _PROGRAMS)))


def examine(data: Scaled, box: Array, threshold: Array) -> Verdict:
    low, high = corners(box)
    corner = vertex_bound(data, high)
    low = jnp.fmax(low, least_worthwhile(data, high, corner - threshold))
    least = least_power(data, low)
    tangent = tangent_of(data, least, high)
    rise, exponent, price = solve_relaxation(data, tangent, low, high)
    bound, allowance = dual_bound(data, tangent, low, high, exponent, price)
    bound, allowance = jnp.fmin(bound, corner), jnp.where(bound < corner, allowance, 0)

    def towards(sinr: Array) -> Candidate:
        extra = extra_for(data, least, sinr, tangent.power)
        return rated(data, raised(data, least, extra, jnp.inf))

    solution = low * jnp.exp(rise)
    candidate = towards(solution).or_better(towards(jnp.where(tangent.on, solution, high)))
    split, splittable = _split(data, tangent, low, high)
    return Verdict(
        box=jnp.concatenate([low, high]),
        bound=jnp.where(least.infeasible, -jnp.inf, bound),
        rounding=jnp.where(splittable, allowance + rounding_in(data, bound, high), jnp.inf),
        split=split,
        candidate=candidate.unless(least.infeasible),
    )


def least_worthwhile(data: Scaled, high: Array, slack: Array) -> Array:
    """Return the SINRs below which one link alone loses more than ``slack`` against ``high``.

    The paper has no such step. Without it, every link that is on would take a split to tell.
    """
    return down(down((1 + high) / exp_above(up(jnp.maximum(slack, 0) / data.weight))) - 1)


def tangent_of(data: Scaled, least: LeastPower, high: Array) -> Tangent:
    """Take the tangents about where the box's diagonal meets the boundary of the feasible set."""
    low, small = least.sinr, tiny(high)
    extra = extra_for(data, least, jnp.where(low > 0, high, 0), least.power)
    power = jnp.clip(jnp.nan_to_num(raised(data, least, extra, jnp.inf)), least.power, 1)
    # These limits keep every quotient below a normal number, as `log` needs.
    on = (jnp.minimum(low, data.direct * power / interference_at(data, power)) > small**0.5) & (
        least.power > small
    )
    power = jnp.where(on, power, 0)
    interference = interference_at(data, power)
    sinr = data.direct * power / interference

    def log_ratio(top: Array | float, bottom: Array) -> Array:
        return log(jnp.where(on, top / bottom, 1))

    return Tangent(
        on=on,
        power=power,
        share=jnp.where(on[:, None], data.cross * power / interference[:, None], 0),
        spent=None if data.budget is None else data.budget * power,
        sinr_range=(log_ratio(low, sinr), log_ratio(high, sinr)),
        power_range=(log_ratio(least.power, power), log_ratio(1, power)),
    )


def solve_relaxation(
    data: Scaled, tangent: Tangent, low: Array, high: Array
) -> tuple[Array, Array, Array]:
    """Maximise the rates' chords under the tangents: the paper's linear program (4.4).

    Returns:
        The solution's ``log(sinr / low)``, the combination of the tangents that the dual solution
        makes, and the budgets' part in it.
    """
    links = len(low)
    # Without noise the series would diverge, and rounding must not remove the noise.
    rows, _ = geometric_series(tangent.share * (1 - relative_error(low, links) / 4), lambda x: x)
    limit = tangent.power_range[1]
    if tangent.spent is not None:
        rows = jnp.concatenate([rows, jax.vmap(transposed_times, (None, 0))(rows, tangent.spent)])
        limit = jnp.concatenate([limit, 1 - times(data.budget, tangent.power)])

    span = log1p(jnp.where(tangent.on, (high - low) / low, 0))
    chord = jnp.where(span > 0, data.weight * log1p((high - low) / (1 + low)) / span, 0)
    room = limit - times(rows, tangent.sinr_range[0])
    share, prices = simplex(chord * span, rows * span, room)
    return share * span, transposed_times(rows, prices), prices[links:]


def dual_bound(
    data: Scaled, tangent: Tangent, low: Array, high: Array, exponent: Array, price: Array
) -> tuple[Array, Array]:
    """Bound the sum rate over the box, for any exponents and any prices of the budgets.

    Add ``exponent @ (z - S z - d) >= 0`` to the sum rate, and for each budget its price times
    ``1 - Σ spent (1 + z) >= 0``. The result is convex in each d and linear in each z, so it is
    largest at an end of each. For the exact dual solution it is the linear program's optimum.

    Returns:
        The bound, and its allowance for rounding.
    """
    exponent = jnp.where(tangent.on, jnp.clip(exponent, 0, _HIGHEST_PRICE), 0)
    charge = transposed_times(tangent.share, exponent)
    income = size = jnp.zeros_like(low[0])
    if tangent.spent is not None:
        price = jnp.clip(price, 0, _HIGHEST_PRICE)
        charge += transposed_times(tangent.spent, price)
        load = times(data.budget, tangent.power)
        income, size = total(price * (1 - load)), total(price * (1 + load))

    (d_low, d_high), (z_low, z_high) = tangent.sinr_range, tangent.power_range
    best = data.weight * log1p(high)
    rates = jnp.maximum(data.weight * log1p(low) - exponent * d_low, best - exponent * d_high)
    powers = jnp.maximum((exponent - charge) * z_low, (exponent - charge) * z_high)
    size += total(
        best
        + exponent * (1 + jnp.maximum(jnp.abs(d_low), jnp.abs(d_high)))
        + (exponent + charge) * (1 + jnp.maximum(-z_low, z_high))
    )
    allowance = size * relative_error(low, 3 * len(low) + len(price) + 16) + tiny(low)
    return total(rates + powers) + income + allowance, allowance


def _split(data: Scaled, tangent: Tangent, low: Array, high: Array) -> tuple[Split, Array]:
    """Halve in log SINR the edge that can cause the most error, or part a link's off from its on.

    A chord errs by a share of its rise that grows with its length, and so does a tangent.
    """
    rise = data.weight * log1p((high - low) / (1 + low))
    length = tangent.sinr_range[1] - tangent.sinr_range[0]
    error = rise * jnp.where(tangent.on, jnp.minimum(length / 4, 1), 1)
    point = jnp.where(low > 0, jnp.sqrt(low) * jnp.sqrt(high), jnp.minimum(high / 8, 1))
    return split_edge(low, high, point, error)
