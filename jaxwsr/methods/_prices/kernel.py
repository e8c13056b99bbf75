"""All that the default method does with one box."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import stored, stored_on_cpu
from jaxwsr._search.protocol import Verdict
from jaxwsr.methods._prices import local
from jaxwsr.methods._prices.bound import corner_bound, price_bound, shape_of
from jaxwsr.methods._prices.box import Box, Notes
from jaxwsr.methods._prices.contract import contract, contract_plain, sinr_range
from jaxwsr.methods._prices.exclusion import silence_rivals
from jaxwsr.methods._prices.multipliers import find_blend, find_prices
from jaxwsr.methods._prices.newton import exact_prices
from jaxwsr.methods._prices.split import choose_split
from jaxwsr.models._network.interference import blended
from jaxwsr.models._network.scaled import Scaled

_CONTRACTIONS = 3


def examine(
    data: Scaled,
    box: Array,
    threshold: Array,
    shrink: Callable[[Scaled, Box], Box] = contract,
    *,
    exact: bool = False,
) -> Verdict:
    """Contract a box by ``shrink``, take the lesser of two bounds, and choose a split.

    With ``exact``, the price bound is also taken at the multipliers of Newton's method.
    """
    box, notes = Notes.detach(data, box)
    start = stored_on_cpu(Box.unpack(box, len(data.direct)))
    if data.rivals is not None:
        start = silence_rivals(data, start, notes.may_rest == 0)
    if data.is_plain:
        narrow, interference = contract_plain(data, start)
    else:
        narrow = lax.fori_loop(0, _CONTRACTIONS, lambda _, box: shrink(data, box), start)
        narrow, interference = sinr_range(data, narrow)
    # If a compiler repeated this work, its copies might disagree on which links are on.
    narrow, interference = stored((narrow, interference))
    if data.receivers is None:
        heard, shape = data, shape_of(data, narrow, interference)
        prices = find_prices(data, narrow, shape)
    else:
        prices, mix = find_blend(data, narrow, interference, notes.mix)
        heard, notes = blended(data, mix), notes._replace(mix=mix)
        shape = shape_of(heard, narrow, interference)
    corner = corner_bound(data, narrow, shape, threshold)
    priced = price_bound(heard, narrow, shape, prices, threshold)
    point = prices.point
    if exact:
        polished = exact_prices(heard, narrow, shape, prices)
        second = price_bound(heard, narrow, shape, polished, threshold)
        better = second.value < priced.value
        priced, prices = jax.tree.map(
            partial(jnp.where, better), (second, polished), (priced, prices)
        )
        point = polished.point
    narrow = priced.box.narrowed(sinr_low=corner.box.sinr_low)._replace(
        point=prices.point, surcharge=prices.receiver - shape.slope, budget_price=prices.budget
    )
    if data.rivals is not None:
        narrow = narrow.narrowed(power_high=corner.box.power_high)
        narrow = silence_rivals(data, narrow, notes.may_rest == 0)
    scale_matters = any(
        each is not None
        for each in (data.receivers, data.cost, data.target, data.floor, data.sinr_cap)
    )
    excess = jnp.fmin(priced.value, corner.value) - threshold if scale_matters else None
    split, splittable = choose_split(data, narrow, shape, excess)
    if any(each is not None for each in (data.receivers, data.target, data.budget, data.sinr_cap)):
        # The point may swing around a tie, a constraint or a cap, and never land on it.
        point = jnp.clip(point, narrow.power_low, narrow.power_high)
    tighter = priced.value < corner.value
    bound = jnp.where(tighter, priced.value, corner.value)
    rounding = jnp.where(tighter, priced.rounding, corner.rounding)
    return Verdict(
        box=notes.attach(stored_on_cpu(narrow).pack()),
        bound=jnp.where(narrow.is_empty(), -jnp.inf, bound),
        rounding=jnp.where(splittable, rounding, jnp.inf),
        split=split,
        candidate=local.candidate(data, point),
    )


def examine_exactly(data: Scaled, box: Array, threshold: Array) -> Verdict:
    return examine(data, box, threshold, exact=True)
