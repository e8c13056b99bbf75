"""No optimum gains by moving one link by one level, which rules out the ends of some spans.

More interference δ, on top of J, takes ``w log(1 + σ δ / (J + δ (1 - σ)))`` from a receiver, where
``σ = sinr / (1 + sinr)``. That *harm* rises with σ and with ``δ / J``. For ``w <= 1``::

    1 + w x / (1 + (1 - w) x)  <=  (1 + x) ** w  <=  1 + w x

with equality at ``w = 1``. So a link's harms to all receivers are summed as one product.
"""

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    down,
    largest,
    log,
    log1p,
    product_of,
    relative_error,
    times,
    tiny,
    transposed_times,
    up,
)
from jaxwsr.methods._levels.box import Span, level_at
from jaxwsr.methods._levels.reception import Reception, pressure
from jaxwsr.models._network.rate_bounds import is_blocked
from jaxwsr.models._network.scaled import Scaled

# Products are cut off here, which is far beyond any rate.
_HUGE = 1e36


def must_fall(data: Scaled, levels: Array, span: Span, heard: Reception) -> Array:
    """Mark the links that lose less by leaving their highest level than the others surely gain."""
    links, lower = len(heard.low), level_at(levels, span.last - 1)
    step, loud = heard.high - lower, up(heard.loud, links)
    sinr = up(heard.sinr(data, heard.high, heard.quiet), links)
    kept = down(lower / heard.high * ((loud + data.own * heard.high) / (loud + data.own * lower)))
    loss = up(up(data.weight * log1p(up(sinr * (1 - down(kept)) / (1 + sinr * kept)))))

    least = down(heard.sinr(data, heard.low, loud))
    if data.blocks is not None:
        least = jnp.where(is_blocked(data, heard.high), 0, least)
    share, unit = down(least / (1 + least)), largest(data.weight) + tiny(least)
    weight = down(data.weight / unit)
    unwanted = up(loud + data.own * heard.high)
    most = None
    if data.sinr_cap is not None:  # No relief takes a receiver beyond its cap.
        room = down(at_least(down(data.sinr_cap) - sinr, 0) / (1 + sinr))
        most = down(weight * room / (1 + (1 - weight) * room))
    factor = _harms(data, step, weight * share, unwanted, (1 - weight) * share - 1, most)
    gain = down(unit * at_least(down(log(at_most(factor, _HUGE))) - _doubt(factor), 0))
    if data.cost is not None:
        gain += down(data.cost * step)
    falls = (step > 0) & (loss < down(gain))
    if data.target is not None:
        after = down(heard.sinr(data, lower, loud))
        falls &= (data.target == 0) | (after >= up(data.target))
    return falls


def must_rise(data: Scaled, levels: Array, span: Span, heard: Reception) -> tuple[Array, Array]:
    """Mark the links that gain more by leaving their lowest level than the others can lose.

    Returns:
        The marks, and the most that the others lose.
    """
    links, higher = len(heard.low), level_at(levels, span.first + 1)
    step, quiet = higher - heard.low, down(heard.quiet, links)
    sinr = down(heard.sinr(data._replace(sinr_cap=None), higher, up(heard.loud, links)))
    kept = up(heard.low / higher * ((quiet + data.own * higher) / (quiet + data.own * heard.low)))
    growth = down(sinr * at_least(1 - up(kept), 0) / (1 + sinr * kept))
    if data.sinr_cap is not None:
        before = up(heard.sinr(data, heard.low, quiet))
        growth = at_most(growth, down(at_least(data.sinr_cap - before, 0) / (1 + before)))
    gain = down(down(data.weight * log1p(growth)))

    most, unit = up(heard.sinr(data, heard.high, quiet)), largest(data.weight) + tiny(quiet)
    share, unwanted = (
        up(data.weight / unit * (most / (1 + most))),
        down(quiet + data.own * heard.low),
    )
    factor = _harms(data, step, share, unwanted, down(1 / (1 + most)))
    harm = up(unit * (up(log(at_most(factor, _HUGE))) + _doubt(factor)))
    loss = harm if data.cost is None else harm + up(data.cost * step)
    rises = (step > 0) & (factor < _HUGE) & (gain > up(loss))
    return rises & _is_free_to_rise(data, heard, step), harm


def _harms(
    data: Scaled,
    step: Array,
    share: Array,
    unwanted: Array,
    slope: Array,
    most: Array | None = None,
) -> Array:
    """Multiply ``1 + min(share δ / (unwanted + slope δ), most)`` over each link's receivers."""

    def factor(
        cross: Array, step: Array, share: Array, unwanted: Array, slope: Array, *most: Array
    ) -> Array:
        added = cross * step
        harm = share * added / (unwanted + slope * added)
        return 1 + (at_most(harm, *most) if most else harm)

    columns = (each[:, None] for each in (share, unwanted, slope, most) if each is not None)
    return product_of(factor, data.cross, step[None], *columns)


def _doubt(factor: Array) -> float:
    """Each factor and each product is rounded, which moves the logarithm by this much at most."""
    return relative_error(factor, 2 * len(factor))


def _is_free_to_rise(data: Scaled, heard: Reception, step: Array) -> Array:
    """Mark the steps that keep every constraint, from any point of the box."""
    links, free = len(step), jnp.ones(step.shape, bool)
    if data.budget is not None:
        free &= _surely_fits(data.budget, 1 - up(times(data.budget, heard.high), links), step)
    if data.target is not None:
        bearable = down(down(heard.direct * heard.low) / data.target) - up(data.own * heard.low)
        room = jnp.where(data.target > 0, bearable - up(heard.loud, links), jnp.inf)
        free &= _surely_fits(data.cross, room, step)
    if data.blocks is not None:
        sending = (heard.high > 0).astype(step.dtype)
        free &= ~is_blocked(data, heard.high) & (transposed_times(data.blocks, sending) == 0)
    return free


def _surely_fits(matrix: Array, room: Array, step: Array) -> Array:
    is_full = (room < 1e12 * tiny(room)).astype(room.dtype)
    return (up(step * pressure(matrix, room)) < 1) & (transposed_times(matrix, is_full) == 0)
