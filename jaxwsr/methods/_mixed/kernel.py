"""Bound, reduce and split one box of a mixed monotonic program."""

import dataclasses
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import largest, link_numbers, smallest, stored
from jaxwsr._search.protocol import Candidate, Split, Verdict
from jaxwsr._tracking.problem import Fault
from jaxwsr.methods._picking import first_largest, picked
from jaxwsr.models._monotonic import MixedProgram, Reach, Read

# Reduction finds each new limit to within this many halvings of the box's side.
_REDUCTION_STEPS = 4
# When looking ahead, the longest side scores this share of the box's gap for its length alone.
_LENGTH_SHARE = 0.3
# A side this many times shorter scores less for its gain. So every side is split in the end, even
# where halving a short one keeps cutting off a sliver along the threshold's level set.
_SLENDER = 32
# Rounding does not hold back a bound that halving lowers by this many allowances. The allowance may
# even be that of a half which is cut off, and far larger than what is left.
_PROGRESS = 16


class Appraisal(NamedTuple):
    """What a box's corners and one point in it show. The fields are those of a `Verdict`."""

    bound: Array
    rounding: Array
    candidate: Candidate
    fault: Array | None


@dataclasses.dataclass(frozen=True)
class Bisect(Generic[Read]):
    """The kernel for a box, which is its lower corner followed by its upper one.

    Attributes:
        reduce: Whether to apply `reduced` first.
        look_ahead: Whether to choose the split by `look_ahead`, and not by the longest side.
    """

    program: MixedProgram[Read]
    reduce: bool = False
    look_ahead: bool = False

    def __call__(self, data: Read, box: Array, threshold: Array) -> Verdict:
        low, high = jnp.split(box, 2)
        if self.reduce:
            low, high = reduced(self.program, data, low, high, threshold)
        found, score = appraise(self.program, data, low, high), high - low
        if self.look_ahead:
            bound, rounding = found.bound, found.rounding
            low, high, tighter, score = look_ahead(self.program, data, low, high, bound, threshold)
            rounding = jnp.where(tighter < bound - _PROGRESS * rounding, 0, rounding)
            found = found._replace(bound=tighter, rounding=rounding)
        return bisected(low, high, score, found)


def appraise(program: MixedProgram[Read], data: Read, low: Array, high: Array) -> Appraisal:
    """Return a box's bound, the allowance for rounding in it, and a point to try.

    The point is the centre, except that it lies on any one face that the box shares with the first
    box, since optima often do.
    """
    bottom, top = low <= 0, high >= data.top
    x = jnp.where(bottom == top, (low + high) / 2, jnp.where(top, high, low))
    x = program.propose(data, x)
    both = reaches(program, data, jnp.stack([low, x]), jnp.stack([high, x]))
    whole, point = (Reach(*(field[n] for field in both)) for n in range(2))
    # At a jump or a pole the allowance is large, but a split can leave that behind.
    rounding = jnp.fmin(whole.bound - whole.estimate, point.bound - point.estimate)
    return Appraisal(
        bound=jnp.where(whole.excluded, -jnp.inf, whole.bound),
        rounding=jnp.where(rounding > 0, rounding, 0),
        candidate=Candidate(x, value_of(point)),
        fault=_fault(whole, point) if program.suspect else None,
    )


def reduced(
    program: MixedProgram[Read], data: Read, low: Array, high: Array, threshold: Array
) -> tuple[Array, Array]:
    """Cut from each side the thickest slice that is infeasible or bounded by the threshold.

    First every lower limit rises, and then every upper one falls (Matthiesen et al. 2020, III-B).
    """

    def trim(side: Array, box: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = box
        rising = side == 0

        def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            cut, kept = bracket
            middle = (cut + kept) / 2
            lows = each_replaced(low, jnp.where(rising, low, middle))
            highs = each_replaced(high, jnp.where(rising, middle, high))
            found = reaches(program, data, lows, highs)
            dead = ceiling_of(found) <= threshold
            return jnp.where(dead, middle, cut), jnp.where(dead, kept, middle)

        bracket = jnp.where(rising, low, high), jnp.where(rising, high, low)
        cut, _ = lax.fori_loop(0, _REDUCTION_STEPS, halve, bracket)
        return jnp.where(rising, cut, low), jnp.where(rising, high, cut)

    box: tuple[Array, Array] = lax.fori_loop(0, 2, trim, (low, high))
    return box


def look_ahead(
    program: MixedProgram[Read], data: Read, low: Array, high: Array, bound: Array, threshold: Array
) -> tuple[Array, Array, Array, Array]:
    """Bound both halves along every side. Return the box, its bound, and each side's score.

    A half that cannot beat the threshold is cut off, and the better of two halves bounds the box.
    A side scores by how far splitting it lowers its halves' bounds.
    """
    middle, count = (low + high) / 2, len(low)
    lows = jnp.concatenate([each_replaced(low, low), each_replaced(low, middle)])
    highs = jnp.concatenate([each_replaced(high, middle), each_replaced(high, high)])
    halves = jnp.fmin(ceiling_of(reaches(program, data, lows, highs)), bound)
    lower, upper = halves[:count], halves[count:]
    low = jnp.where(lower <= threshold, middle, low)
    high = jnp.where(upper <= threshold, middle, high)

    gap = bound - threshold
    # Without an incumbent or a bound the gap is infinite, and only the lengths count.
    gain = (2 * bound - jnp.maximum(lower, threshold) - jnp.maximum(upper, threshold)) / gap
    gain = jnp.where(gain > 0, gain, 0) * jnp.where(jnp.minimum(lower, upper) > threshold, 1, 0.5)
    length = (high - low) / largest(high - low)
    score = gain * jnp.minimum(_SLENDER * length, 1) + _LENGTH_SHARE * length
    return low, high, jnp.fmin(bound, smallest(jnp.maximum(lower, upper))), score


def bisected(low: Array, high: Array, score: Array, found: Appraisal) -> Verdict:
    """Return the verdict that halves the side of the highest score, of those that can be."""
    middle = (low + high) / 2
    score = jnp.where((low < middle) & (middle < high), jnp.fmax(score, 0), -1)
    chosen = first_largest(score)
    side = picked(chosen, link_numbers(score))
    return Verdict(
        box=jnp.concatenate([low, high]),
        bound=found.bound,
        rounding=jnp.where(largest(score) >= 0, found.rounding, jnp.inf),
        split=Split(side, len(low) + side, picked(chosen, middle)),
        candidate=found.candidate,
        fault=found.fault,
    )


def reaches(program: MixedProgram[Read], data: Read, lows: Array, highs: Array) -> Reach:
    """Evaluate several boxes, stacked along a new first axis."""
    return stored(jax.vmap(program.reach, (None, 0, 0))(data, *stored((lows, highs))))


def value_of(point: Reach) -> Array:
    """Return a point's value, or ``-inf`` if it is infeasible or has none."""
    return jnp.where(point.met & ~jnp.isnan(point.estimate), point.estimate, -jnp.inf)


def ceiling_of(reach: Reach) -> Array:
    """Return the bound, ``-inf`` if the box is infeasible, and NaN if the program gave one."""
    bound = jnp.where(reach.excluded, -jnp.inf, reach.bound)
    return jnp.where(jnp.isnan(reach.estimate), jnp.nan, bound)


def each_replaced(corner: Array, values: Array) -> Array:
    """Stack copies of a corner, of which copy j has its entry j from ``values``."""
    return jnp.where(link_numbers(corner)[:, None] == link_numbers(corner), values, corner)


def _fault(whole: Reach, point: Reach) -> Array:
    # The point lies in the box, so it can do no better than the box.
    outdoes = point.estimate - 4 * (point.bound - point.estimate) > whole.bound
    outdoes |= whole.excluded & point.met & ~point.excluded
    undefined = jnp.isnan(whole.estimate) | jnp.isnan(point.estimate)
    return jnp.where(undefined, int(Fault.NAN), int(Fault.NOT_MONOTONIC) * outdoes).astype(np.int32)
