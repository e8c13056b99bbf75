"""Where to branch. Any split is valid, so nothing here needs care about rounding."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    between,
    largest,
    link_numbers,
    log,
    log1p,
    relative_error,
    total,
)
from jaxwsr._search.protocol import Split
from jaxwsr.methods._picking import first_largest, picked
from jaxwsr.methods._prices.bound import Shape
from jaxwsr.methods._prices.box import Box
from jaxwsr.methods._prices.exclusion import has_rival
from jaxwsr.models._network.scaled import Scaled

# The bound is taken to overrate an undecided link by this share of its highest rate.
_UNDECIDED_ERROR = 0.25
# The half that is nearly off ends at this share of the highest rate, or at this SINR.
_NEARLY_OFF_SHARE, _NEARLY_OFF_SINR = 0.3, 0.6
# The rates' errors explain an excess of up to this many times their sum.
_EXPLAINED = 4


def choose_split(
    data: Scaled, box: Box, shape: Shape, excess: Array | None = None
) -> tuple[Split, Array]:
    """Split the SINR of the link whose rate is overrated most, and tell whether there is one.

    A link that is on is split where its chord errs most. An undecided one is split low, into a
    half that is nearly off and a half that is on. One whose rivals may transmit is split into a
    half where it is silent, and a half where it transmits and they are silent.

    Given the bound's ``excess`` over the threshold, a power is split where the rates' errors are
    too small to explain it.
    """
    links = len(data.direct)
    low, high = box.sinr_low, box.sinr_high
    middle, rate_high = jnp.sqrt(low) * jnp.sqrt(high), log1p(high)
    peak, error = _chord_error(box, shape, middle, rate_high)
    nearly_off = at_most(jnp.expm1(_NEARLY_OFF_SHARE * rate_high), _NEARLY_OFF_SINR)
    point = jnp.where(shape.on, peak, jnp.where(nearly_off > low, nearly_off, middle))

    score = data.weight * jnp.where(shape.on, error, _UNDECIDED_ERROR * rate_high)
    wide = (point > low) & (point < high) & (high > low * (1 + 8 * relative_error(low, links)))
    score = jnp.where(wide & (score >= 0), score, -1)
    chosen = first_largest(score)
    link, point = picked(chosen, link_numbers(score)), picked(chosen, point)
    lower, upper = (Box._fields.index(name) * links + link for name in ("sinr_low", "sinr_high"))
    if data.rivals is not None:
        live = box.power_high > 0
        contested = largest(live & has_rival(data, live) & chosen)
        # `Notes.may_rest` follows the box in its vector.
        lower = jnp.where(contested, sum(map(len, box)) + link, lower)
        upper = jnp.where(contested, Box._fields.index("power_high") * links + link, upper)
        point = jnp.where(contested, 0, point)
    split, splittable = Split(lower, upper, point), largest(score) >= 0
    if excess is not None:
        other, wider = _power_split(box, shape)
        unexplained = wider & (excess > _EXPLAINED * total(at_least(score, 0)))
        split = jax.tree.map(partial(jnp.where, unexplained), other, split)
        splittable |= unexplained
    return split, splittable


def _power_split(box: Box, shape: Shape) -> tuple[Split, Array]:
    """Halve the widest power of a link that is on, and tell whether it is wider than the SINRs.

    At high SNR the SINRs hardly fix the powers' scale. But the cost of power depends on it, and
    so may which receiver is worst.
    """
    links = len(box.point)
    width = log(jnp.where(shape.on, box.power_high / box.power_low, 1))
    chosen, middle = first_largest(width), jnp.sqrt(box.power_low) * jnp.sqrt(box.power_high)
    link = picked(chosen, link_numbers(width))
    lower, upper = (Box._fields.index(name) * links + link for name in ("power_low", "power_high"))
    wider = largest(width) > largest(shape.span) + 8 * relative_error(width, links)
    return Split(lower, upper, picked(chosen, middle)), wider


def _chord_error(box: Box, shape: Shape, middle: Array, rate_high: Array) -> tuple[Array, Array]:
    """Return the SINR at which the chord in log SINR is furthest above the rate, and how far."""
    low, high = box.sinr_low, box.sinr_high
    span, rate_low = log(jnp.where(shape.on, high / low, 1)), log1p(low)
    slope = (rate_high - rate_low) / span
    peak = between(slope / at_least(1 - slope, 1e-6), low * 1.05, high / 1.05)
    error = at_least(rate_low + slope * log(peak / low) - log1p(peak), 0)
    # Over a short span that cancels badly, and the rate is nearly a parabola.
    short = span < 0.25
    parabola = span**2 / 8 * (middle / (1 + middle)) / (1 + middle)
    return jnp.where(short, middle, peak), jnp.where(short, parabola, error)
