"""All that the method does with one box of an uplink's powers."""

import dataclasses
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    between,
    down,
    largest,
    log1p,
    smallest,
    stored,
    sum_of,
    times,
    tiny,
    total,
    up,
)
from jaxwsr._objectives import Objective
from jaxwsr._search.protocol import FirstBoxes, Split, Verdict
from jaxwsr.methods._mixed.rates import RateProgram
from jaxwsr.methods._mmse.bound import HarmedRates, Priced, price_bound
from jaxwsr.methods._mmse.data import UplinkData, fullest_budget
from jaxwsr.methods._mmse.harm import harm_in
from jaxwsr.methods._mmse.local import UplinkSearch
from jaxwsr.methods._mmse.tangent import objective_bound, tangent
from jaxwsr.methods._picking import split_edge
from jaxwsr.models._antennas.whitening import uplink_rates, whitened
from jaxwsr.models._system import Rates

# A link is on if its least power can give this SINR. One that may be off is split at the second.
_ON, _SWITCHING = 0.2, 2
# An undecided link takes this share of its multiplier from the parent, and the rest from its slope.
_INHERITED = 0.8


class UplinkBox(NamedTuple):
    """The limits of the powers, and where the parent's `Priced` ended."""

    low: Array
    high: Array
    point: Array
    multiplier: Array
    price: Array

    @classmethod
    def unpack(cls, box: Array) -> Self:
        return cls._make([*jnp.split(box[:-1], 4), box[-1]])

    def pack(self) -> Array:
        return jnp.concatenate([*self[:-1], self.price[None]])


def first_box(data: UplinkData, x: Array) -> FirstBoxes:
    alone = data.uplink.direct / len(x)
    multiplier = data.terms.weight * alone / (1 + alone) / 2
    return FirstBoxes(UplinkBox(0 * x, data.top, x, multiplier, total(multiplier)).pack())


@dataclasses.dataclass(frozen=True)
class UplinkKernel:
    """For an objective of the class ``kind``. See `HarmedRates.is_spent`."""

    kind: type[Objective]
    is_spent: bool

    def __call__(self, data: UplinkData, vector: Array, threshold: Array) -> Verdict:
        """Take the lesser of the corner bound and the price bound, and choose a split."""
        box = UplinkBox.unpack(vector)
        corner, high, is_empty = _within_budgets(data, box.low, box.high, self.is_spent)
        heard = whitened(data.uplink, corner)
        gain, kept = stored((up(data.uplink.direct * heard.gain, 16), heard.kept))
        harm, low, target = harm_in(data.uplink, heard, high - corner), corner, None
        if data.target is not None:
            target = down(data.target, 256)  # An exponential magnifies the rounding of its rate.
            low, high, is_short = _within_budgets(data, at_least(low, down(target / gain)), high)
            is_empty |= is_short
        point = stored(between(box.point, low, high))
        budget = fullest_budget(data, point)
        # The weights and the cost follow, from the rates at the centre.
        relaxed = HarmedRates(gain, None, gain, harm, corner, target, budget, self.is_spent)

        centre, most = stored(((low + high) / 2, up(log1p(up(high * gain)))))
        rates = at_least(log1p(centre * gain * relaxed.share_at(centre)), most / 8)
        plane = tangent(self.kind, data.terms, rates, threshold)
        relaxed = relaxed._replace(weight=plane.weight, cost=plane.cost)
        multiplier = _first_multipliers(relaxed, box._replace(low=low, point=point))
        found = price_bound(relaxed, low, high, multiplier, plane.level)
        sinr = found.point * gain
        lost = plane.weight * log1p(sinr * (1 - kept) / (1 + sinr * kept))
        # The search takes an allowance several times, and this estimate is on the safe side.
        raised = total(at_least(lost, found.multiplier * (1 - kept))) / 2
        bound, rounding = objective_bound(
            self.kind, data.terms, plane, low, found.bound, found.rounding + raised
        )
        at_corner, estimate = RateProgram(uplink_rates, self.kind).objective(
            data.terms, Rates(most, log1p(high * gain * kept)), low, high
        )
        rounding = jnp.where(bound < at_corner, rounding, at_corner - estimate)

        is_empty |= largest(found.low > found.high)
        found = found._replace(low=at_most(found.low, high), high=at_least(found.high, low))
        split, can_split = _split(relaxed, low, high, found)
        return Verdict(
            UplinkBox(found.low, found.high, found.point, found.multiplier, found.price).pack(),
            jnp.where(is_empty, -jnp.inf, jnp.fmin(bound, at_corner)),
            jnp.where(can_split, rounding, jnp.inf),
            split,
            UplinkSearch(self.kind, self.is_spent).candidate(data, relaxed, found.point, kept),
        )


def _within_budgets(
    data: UplinkData, low: Array, high: Array, is_spent: bool = False
) -> tuple[Array, Array, Array]:
    """Shrink a box to the budgets, and tell whether nothing is left. It stays a box even then."""
    if data.budget is not None:
        links, per_share = len(low), 1 / (data.budget + tiny(low))
        room = 1 - down(times(data.budget, low), links)
        more = smallest(up(room)[:, None] * per_share)
        high = jnp.where(smallest(room) < 0, -1, at_most(high, up(low + up(more))))
    if is_spent:
        low = at_least(low, down(high - up(up(total(high), links) - 1)))
    is_empty, low = largest(low > high), at_most(low, 1)
    return stored((low, at_least(high, low), is_empty))


def _first_multipliers(relaxed: HarmedRates, box: UplinkBox) -> Array:
    """Give a link that is on its slope in g at the parent's point.

    Where a target binds, that slope is what the power costs that makes up for a lower g.
    """
    sinr, share = box.point * relaxed.gain, stored(relaxed.share_at(box.point))
    slope = relaxed.weight * sinr / (1 + sinr * share)
    undecided = _INHERITED * box.multiplier + (1 - _INHERITED) * slope / 2
    multiplier = jnp.where(box.low * relaxed.gain > _ON, slope, undecided)
    if relaxed.target is not None:
        harm, extra = relaxed.harm, box.point - relaxed.corner
        rises = harm.slope / (1 + harm.bend * extra[:, None]) ** 2
        cost = times(rises, box.multiplier) + (0 if relaxed.cost is None else relaxed.cost)
        cost += 0 if relaxed.budget is None else box.price * relaxed.budget
        needed = relaxed.target / (relaxed.gain * at_least(share, 0.25) ** 2)
        binding = (at_least(slope, cost * needed) + box.multiplier) / 2
        multiplier = jnp.where(relaxed.target > 0, binding, multiplier)
    return stored(jnp.where(multiplier < jnp.inf, multiplier, 0))


def _split(relaxed: HarmedRates, low: Array, high: Array, found: Priced) -> tuple[Split, Array]:
    """Halve the rates of the link that does the most harm on what is left of its side."""
    gain, left = relaxed.gain, found.high - found.low
    start, end = 1 + found.low * gain, 1 + found.high * gain
    slope = at_least(relaxed.weight * found.high * gain / end, found.multiplier)
    harm = sum_of(lax.mul, relaxed.harm.at(high - relaxed.corner), slope[None], axis=1)
    before, after = log1p((high - low) * gain / (1 + low * gain)), log1p(left * gain / start)
    score = harm * after * jnp.sqrt(after) / (before + tiny(low))
    score += 1e-6 * slope * after + tiny(low) ** 0.5 * left  # Harmless links are split in the end.
    point = found.low + left / (1 + jnp.sqrt(end / start))
    point = jnp.where(start < 1 + _ON, at_most(point, _SWITCHING / gain), point)
    return split_edge(found.low, found.high, point, score)
