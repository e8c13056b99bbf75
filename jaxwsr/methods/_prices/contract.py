"""Contractions: rules that shrink a box without looking at the incumbent.

The formulas write the box as ``l <= p <= u`` and ``a <= sinr <= b``, the direct gains as g, the
cross gains as F, and the interference as ``I = 1 + F p``.

Under a cap, a box's SINRs are those that count, ``min(cap, g p / I)``. The search follows an
optimum at which no link exceeds its cap, unless it is at its floor or is the one held at its limit.
"""

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    down,
    largest,
    largest_product,
    smallest,
    stored_on_cpu,
    times,
    tiny,
    total,
    transposed_times,
    up,
)
from jaxwsr.methods._prices.box import Box, Interference
from jaxwsr.methods._prices.exclusion import has_rival, silence_rivals
from jaxwsr.models._network.interference import (
    capped,
    extremes,
    heard_by_each,
    in_a_row,
    may_be_worst,
    terms,
)
from jaxwsr.models._network.scaled import Scaled


def contract(data: Scaled, box: Box, dearest: Array | None = None) -> Box:
    """Apply each rule once. See `stationary` for ``dearest``."""
    if data.budget is not None:
        box = keep_budgets(data, box)
        if scales_up(data):
            box = spend_budgets(data, box)
    box, interference = agree(data, box)
    box = stationary(data, box, interference, dearest)
    return box if data.rivals is None else silence_rivals(data, box)


def scales_up(data: Scaled) -> bool:
    """Tell whether the optimum that is followed has a link at its limit or a budget spent.

    A cost on power speaks against that. Links that come down to their caps may leave a budget.
    """
    return data.cost is None and (data.sinr_cap is None or data.budget is None)


def contract_plain(data: Scaled, box: Box) -> tuple[Box, Interference]:
    """Do all that pays in a plain network, where each pass over the gains is a large part."""
    for _ in range(2):
        box, interference = sinr_range(data, box)
        box = _power_from_sinr(data, box, interference)
        box = stored_on_cpu(stationary(data, box, interference))
    return _sinr_from_power(data, box, interference), interference


def sinr_range(data: Scaled, box: Box) -> tuple[Box, Interference]:
    """Narrow SINRs and interference by ``sinr = g p / I``. It keeps every point of the box."""
    linear = Interference.over(data, box)
    box = _sinr_from_power(data, box, linear)
    return box, _interference_from_sinr(data, box, linear)


def agree(data: Scaled, box: Box) -> tuple[Box, Interference]:
    """Make powers, SINRs and interference agree. It keeps every point of the box.

    ``a I_lo / g <= p <= b I_hi / g`` is one step of the power-from-SINR iteration. And a receiver
    with ``a > 0`` bears at most ``I = g u / a``, which caps every power that it hears.
    """
    linear = Interference.over(data, box)
    box = _sinr_from_power(data, box, linear)
    interference = _interference_from_sinr(data, box, linear)
    bearable = _bearable(data, box)
    if data.receivers is None:
        cross, room = data.cross, bearable - linear.low
    else:
        least = down(heard_by_each(data.receivers, box.power_low), terms(data))
        cross, room = map(in_a_row, (down(data.receivers.cross), bearable - least))
    box = box.narrowed(power_high=_cap(box, cross, room))
    return _power_from_sinr(data, box, interference), interference


def stationary(
    data: Scaled, box: Box, interference: Interference, dearest: Array | None = None
) -> Box:
    """Keep the powers that can meet the first-order conditions. It keeps every optimum.

    With ``σ = sinr / (1 + sinr)``, receiver i charges the price ``π = w σ / I``, and link j pays
    ``c = Fᵀ π`` for its power, and more for budgets that are spent. A link that could lower its
    power has ``p <= w / c - I / g`` and ``p <= w σ / c``. One that could raise it has the reverse.

    A link at its minimum rate cannot lower its power, and may keep the others from raising theirs.
    A link cannot raise its power while a rival transmits. A multicast link's price is charged
    through some mean of its worst receivers. A link at its cap gains nothing by more power, and
    may charge any price down to 0. A link at its floor cannot lower its power.

    Given ``dearest``, it keeps the optima for all costs of power from the data's up to that.
    """
    links = len(data.direct)
    share_low = down(data.weight * (box.sinr_low / (1 + box.sinr_low)))
    share_high = up(data.weight * (box.sinr_high / (1 + box.sinr_high)))
    price_low, price_high = down(share_low / interference.high), up(share_high / interference.low)
    if data.sinr_cap is not None:
        price_low = jnp.where(_may_be_capped(data, box), 0, price_low)
    quiet = loud = data
    if data.receivers is not None:
        worst = may_be_worst(data, box.power_high, interference.low)
        quiet, loud = extremes(data, worst)
    cost_low = transposed_times(quiet.cross, price_low)
    cost_high = transposed_times(loud.cross, price_high)
    if data.budget is not None:
        least, most = _budget_shares(data, box)
        cost_low += total(price_low if quiet.noise is None else price_low * quiet.noise) * least
        cost_high += total(price_high if loud.noise is None else price_high * loud.noise) * most
    if data.cost is not None:
        cost_low += data.cost
        cost_high += data.cost if dearest is None else dearest
    per_cost_high, per_cost_low = down(1 / up(cost_high, links)), up(1 / down(cost_low, links))

    floor = at_least(
        down(data.weight * per_cost_high) - up(interference.high / data.direct),
        share_low * per_cost_high,
    )
    ceiling = at_most(
        up(data.weight * per_cost_low) - down(interference.low / data.direct),
        share_high * per_cost_low,
    )
    unrounded = ceiling
    floor, ceiling = at_most(down(floor), data.limit), up(at_least(ceiling, 0))
    if data.sinr_cap is not None:
        floor = at_most(floor, down(down(data.sinr_cap * interference.low) / data.direct))
    if data.floor is not None:
        ceiling = at_least(ceiling, up(data.floor))
        if data.budget is not None:  # The budgets' prices have no limit while a floor binds.
            floor = jnp.where((most > 0) & largest(_may_be_floored(data, box)), 0, floor)
    if data.rivals is not None:
        floor = jnp.where(has_rival(data, box.power_high > 0), 0, floor)
        # Only a link that is exactly off frees its rivals.
        ceiling = jnp.where(unrounded < 0, 0, ceiling)
    if data.target is not None:
        binding = (data.target > 0) & (box.sinr_low <= up(data.target))
        floor = jnp.where(largest(binding), 0, floor)
        needed = up(data.target * interference.high / data.direct)
        ceiling = jnp.where(binding, jnp.maximum(ceiling, needed), ceiling)
    return box.narrowed(power_low=floor, power_high=ceiling)


def keep_budgets(data: Scaled, box: Box) -> Box:
    """Cap each power by what the others leave of each budget. It keeps every feasible point."""
    left = 1 - down(times(data.budget, box.power_low), len(data.direct))
    box = box.narrowed(power_high=_cap(box, data.budget, left))
    return box.narrowed(power_high=jnp.where(smallest(left) < 0, -1, box.power_high))


def spend_budgets(data: Scaled, box: Box) -> Box:
    """Keep the points at which a budget is spent or a link is at its own limit.

    Scaling all powers up raises every SINR, so some optimum is such a point. The loudest link,
    if the box names one, also has at least the power of any other. So it has at least the power
    with which all links alike would reach a limit or spend a budget.
    """
    named = largest(box.loudest) > 0
    top = jnp.where(named, largest(box.loudest * box.power_high), 1)
    fullest = largest(up(times(data.budget, jnp.ones_like(box.loudest)), len(data.direct)))
    least = at_least(largest(box.power_low), down(1 / at_least(fullest, 1)))
    box = box.narrowed(power_low=box.loudest * least, power_high=top[None])

    # To spend a row, a link can stay below its highest power by no more than the row's excess.
    excess = up(times(data.budget, box.power_high), len(data.direct)) - 1
    leeway = up(excess[:, None] / jnp.maximum(data.budget, tiny(excess)))
    leeway = jnp.where(data.budget > tiny(excess), leeway, 1)
    to_spend = smallest(jnp.where(excess[:, None] >= 0, down(box.power_high) - leeway, 2))
    # If any link is at its limit, so is the loudest.
    to_reach = jnp.where(_can_reach_limit(data, box), box.loudest, 2)
    return box.narrowed(power_low=jnp.minimum(to_spend, to_reach))


def _can_reach_limit(data: Scaled, box: Box) -> Array:
    return largest((box.power_high >= 1) & (data.capped > 0))


def _budget_shares(data: Scaled, box: Box) -> tuple[Array, Array]:
    """Return limits on what budgets add to each link's cost, as a multiple of ``Σ π``.

    Scaling all powers gains ``Σ π`` at the margin, so the multipliers of the spent budgets and of
    the links' own limits add up to just that, or to less if power has a cost.
    """
    spendable = up(times(data.budget, box.power_high), len(data.direct))[:, None] >= 1
    least = smallest(jnp.where(spendable, data.budget, 1))
    most = largest(jnp.where(spendable, up(data.budget), 0))
    if data.cost is not None:
        return jnp.zeros_like(least), most
    return jnp.where(_can_reach_limit(data, box), 0, least), most


def _sinr_from_power(data: Scaled, box: Box, interference: Interference) -> Box:
    return box.narrowed(
        sinr_low=down(capped(data, data.direct * box.power_low / interference.high)),
        sinr_high=up(data.direct * box.power_high / interference.low),
    )


def _power_from_sinr(data: Scaled, box: Box, interference: Interference) -> Box:
    low = down(box.sinr_low * interference.low / data.direct)
    high = up(box.sinr_high * interference.high / data.direct)
    if data.sinr_cap is not None:
        held = at_least(box.power_low, 0 if data.floor is None else up(data.floor))
        high = jnp.where(_may_exceed_cap(data, box), at_least(high, held), high)
    return box.narrowed(power_low=low, power_high=high)


def _interference_from_sinr(data: Scaled, box: Box, linear: Interference) -> Interference:
    least = down(data.direct * box.power_low / up(box.sinr_high))
    if data.sinr_cap is not None:
        least = jnp.where(_may_exceed_cap(data, box), 0, least)
    return Interference(at_least(linear.low, least), at_most(linear.high, _bearable(data, box)))


def _may_be_capped(data: Scaled, box: Box) -> Array:
    return box.sinr_high >= down(data.sinr_cap)


def _may_be_floored(data: Scaled, box: Box) -> Array:
    return (box.power_low <= up(data.floor)) & (jnp.asarray(data.floor) > 0)


def _may_exceed_cap(data: Scaled, box: Box) -> Array:
    held = box.power_low >= 1
    if data.floor is not None:
        held |= _may_be_floored(data, box)
    return held & _may_be_capped(data, box)


def _bearable(data: Scaled, box: Box) -> Array:
    return up(up(data.direct * box.power_high) / box.sinr_low)


def _cap(box: Box, matrix: Array, room: Array) -> Array:
    """Return the highest powers that ``matrix @ (p - l) <= room`` allows."""
    pressure = largest_product(matrix, 1 / at_least(room, tiny(room)))
    return up(box.power_low + 1 / pressure)
