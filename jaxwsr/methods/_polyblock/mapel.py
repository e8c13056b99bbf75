"""MAPEL: a polyblock in ``1 + sinr`` (Qian et al. 2009), the same in the rates, and max-min."""

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import largest, log1p, total, up
from jaxwsr._search.protocol import Candidate, Split, Verdict
from jaxwsr.methods._picking import split_edge
from jaxwsr.methods._polyblock.projection import EqualRates, Path, RateRay, Ray, project
from jaxwsr.methods._sinr.boxes import (
    corners,
    middle_rate,
    rated,
    rounding_in,
    sinr_error,
    vertex_bound,
)
from jaxwsr.methods._sinr.least_power import least_power
from jaxwsr.models._network.interference import sinr_at
from jaxwsr.models._network.scaled import Scaled


def examine_sum_rate(data: Scaled, box: Array, threshold: Array) -> Verdict:
    """MAPEL projects along a ray in ``1 + sinr``."""
    return _cut_on(Ray(corners(box)[1]), data, box, threshold)


def examine_rates(data: Scaled, box: Array, threshold: Array) -> Verdict:
    """The polyblock in the rates projects along a ray of those (Matthiesen et al. 2020, IV-A)."""
    return _cut_on(RateRay(log1p(corners(box)[1])), data, box, threshold)


def _cut_on(path: Path, data: Scaled, box: Array, threshold: Array) -> Verdict:
    """Bound a box by its vertex, and cut it where the path to the vertex becomes infeasible.

    The path reaches the vertex at the level 1. The box's lower corner enters the projection just as
    minimum rates do in the paper.
    """
    low, vertex = corners(box)
    lowest = least_power(data, low)
    found = project(data, lowest, path, jnp.ones_like(threshold))
    # A vertex within rounding of the boundary gives no cut, and any point splits the box.
    point = jnp.where(found.refuted, found.beyond, middle_rate(low, vertex))
    split, splittable = split_edge(low, vertex, point, (point - low) / (1 + low))
    bound, candidate = vertex_bound(data, vertex), rated(data, found.power)
    rounding = rounding_in(data, bound, vertex) + sinr_error(low) * total(data.weight)
    return Verdict(
        box=box,
        bound=jnp.where(lowest.infeasible, -jnp.inf, bound),
        rounding=jnp.where(splittable, rounding, jnp.inf),
        split=split,
        candidate=candidate.unless(lowest.infeasible),
    )


def examine_least_rate(data: Scaled, box: Array, threshold: Array) -> Verdict:
    """Project along equal weighted rates.

    Every feasible point is below an infeasible one in some link. That link is not held at its
    minimum rate there, and its weighted rate bounds the least.
    """
    low, high = corners(box)
    lowest, path = least_power(data, low), EqualRates(data.weight)
    top = path.level(high)
    found = project(data, lowest, path, top)
    cut = largest(jnp.where(found.beyond > low, data.weight * log1p(found.beyond), 0))
    bound = up(jnp.where(found.refuted, cut, top), 16)
    value = path.level(sinr_at(data, found.power))
    edge = jnp.zeros(top.shape, jnp.int32)
    return Verdict(
        box=box,
        bound=jnp.where(lowest.infeasible, -jnp.inf, bound),
        rounding=jnp.full_like(top, jnp.inf),
        split=Split(edge, edge, low[0]),
        candidate=Candidate(found.power, value).unless(lowest.infeasible),
    )
