"""Each objective as a weighted sum rate less a cost of power, which lies above it."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import at_least, down, log, relative_error, stored, tiny, total, up
from jaxwsr._objectives import GlobalEfficiency, Objective, ProportionalFair
from jaxwsr._objectives.base import Terms
from jaxwsr._objectives.efficiency import as_efficiency, least_drawn


class RatePlane(NamedTuple):
    """A point is worth no more than the threshold if ``weight @ rates - cost @ q <= level``.

    Attributes:
        offset: What fairness adds to that sum, or the efficiency at which power is priced.
    """

    weight: Array
    cost: Array | None
    level: Array
    offset: Array


def tangent(kind: type[Objective], terms: Terms, rates: Array, threshold: Array) -> RatePlane:
    """Touch the logarithms of fairness at these rates, and an efficiency at the threshold."""
    if issubclass(kind, ProportionalFair):
        rates = stored(at_least(rates, tiny(rates) ** 0.5))
        logarithm = log(rates / math.log(2))
        size = total(terms.weight * (abs(logarithm) + 2))
        offset = total(terms.weight * (logarithm - 1)) + relative_error(size, len(rates)) * 2 * size
        level = threshold - offset - relative_error(size) * (abs(threshold) + size)
        return RatePlane(up(terms.weight / rates), None, level, offset)
    if issubclass(kind, GlobalEfficiency):
        price = at_least(threshold, 0)
        return RatePlane(terms.weight, down(price * terms.cost), threshold, price)
    return RatePlane(terms.weight, terms.cost, threshold, jnp.zeros_like(threshold))


def objective_bound(
    kind: type[Objective], terms: Terms, plane: RatePlane, low: Array, bound: Array, rounding: Array
) -> tuple[Array, Array]:
    """Turn a bound on the tangent's sum, and its allowance for rounding, into the objective's."""
    if issubclass(kind, GlobalEfficiency):
        return as_efficiency(bound, rounding, plane.offset, least_drawn(terms.cost, low))
    if issubclass(kind, ProportionalFair):
        allowance = relative_error(bound) * (abs(bound) + abs(plane.offset))
        return bound + plane.offset + allowance, rounding + (len(low) + 2) * allowance
    return bound, rounding
