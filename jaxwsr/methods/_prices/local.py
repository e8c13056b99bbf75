"""Good feasible points. The host confirms them, so nothing here affects a bound's truth."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import (
    down,
    largest,
    link_numbers,
    log1p,
    smallest,
    times,
    tiny,
    total,
    transposed_times,
    up,
)
from jaxwsr._core.arrays import Floats
from jaxwsr._search.protocol import Candidate
from jaxwsr.methods._prices.exclusion import without_losers
from jaxwsr.models._network.interference import (
    blended,
    charges,
    heard_by_each,
    interference_at,
    sum_rate,
    within_budgets,
)
from jaxwsr.models._network.scaled import Scaled

# After one flip of each link, this many attempts only climb. Each climb takes this many steps.
_POLISHES, _CLIMB_STEPS = 10, 3
_REPAIR_STEPS = 4
# A shake switches up to about this many links, and this share of its points begin from silence.
_MOST_FLIPS, _AFRESH = 6, 0.25


def candidate(data: Scaled, power: Array) -> Candidate:
    """Make powers feasible up to rounding, and return them with their value."""
    power = feasible(data, power)
    value = sum_rate(data, power)
    return Candidate(power, value if data.cost is None else value - total(data.cost * power))


def feasible(data: Scaled, power: Array) -> Array:
    """Move powers into the feasible set, up to rounding."""
    power = jnp.clip(power, 0, data.limit)
    if data.rivals is not None:
        power = without_losers(data, power, _merit(data, power))
    power = _fill(data, power)
    return power if data.target is None else _meet_targets(data, power)


def improve(data: Scaled, start: Array) -> Candidate:
    """Switch each link on or off in turn, climb from there, and keep what gains."""
    links = len(data.direct)

    def attempt(step: Array, best: Candidate) -> Candidate:
        flipped = link_numbers(start) == step - 1
        silent = data.direct * best.x < 0.05 * interference_at(data, best.x)
        power = jnp.where(flipped, jnp.where(silent, data.limit, 0), best.x)
        if data.rivals is not None:
            power = without_losers(data, power, _merit(data, power) + 1e3 * flipped)
        found = candidate(data, _climb(data, power))
        better = found.value >= best.value
        return Candidate(
            jnp.where(better, found.x, best.x), jnp.where(better, found.value, best.value)
        )

    first = Candidate(start * data.limit, jnp.full_like(start[0], -jnp.inf))
    best: Candidate = lax.fori_loop(0, links + _POLISHES, attempt, first)
    return best


def shaken(power: Floats, rng: np.random.Generator) -> Floats:
    """Switch a few links of each point, and begin some points again from a few links alone."""
    links, each = power.shape[-1], (*power.shape[:-1], 1)
    flipped = rng.random(power.shape) < rng.uniform(1, _MOST_FLIPS, each) / links
    power = power * (rng.random(each) > _AFRESH)
    return np.where(flipped, np.where(power > 1e-6, 0, 0.01 ** rng.random(power.shape)), power)


def _merit(data: Scaled, power: Array) -> Array:
    """Return the weighted rates without interference, with ties broken."""
    order = link_numbers(power).astype(power.dtype)
    merit: Array = data.weight * log1p(data.direct * power) * (1 + 1e-5 * order)
    return merit


def _climb(data: Scaled, power: Array) -> Array:
    """Iterate the first-order condition ``p = w σ / c``, with prices for the constraints."""

    def step(_: Array, state: tuple[Array, Array | None]) -> tuple[Array, Array | None]:
        power, paid = state
        interference = interference_at(data, power)
        share = data.weight * data.direct * power / (interference + data.direct * power)
        prices = share
        if paid is not None:
            # A link at its cap charges only what its own power costs the others.
            enough = data.sinr_cap * interference / data.direct
            prices = jnp.minimum(share, paid)
        heard = data
        if data.receivers is not None:
            heard = blended(data, (heard_by_each(data.receivers, power) / interference) ** 16)
        cost = charges(heard, prices, interference)
        if data.cost is not None:
            cost += data.cost
        if data.budget is not None:
            cost += _levy(data, power, prices - cost * power)
        power = share / cost
        if data.sinr_cap is not None:
            power = jnp.minimum(power, enough)
            paid = jnp.where(enough < data.limit, cost * enough, jnp.inf)
        if data.target is not None:
            power = jnp.maximum(power, data.target * interference / data.direct)
        return _fill(data, jnp.minimum(power, data.limit)), paid

    paid = None if data.sinr_cap is None else jnp.full_like(power, jnp.inf)
    climbed: Array = lax.fori_loop(0, _CLIMB_STEPS, step, (power, paid))[0]
    return climbed


def _levy(data: Scaled, power: Array, profit: Array) -> Array:
    """Price the nearly spent budgets so that they take the profit of links below their limits."""
    tax = transposed_times(data.budget, jnp.minimum(times(data.budget, power), 1) ** 16)
    free = (power < 1) | (data.capped == 0)
    return tax * jnp.maximum(total(free * profit), 0) / (total(free * tax * power) + 1e-9)


def _fill(data: Scaled, power: Array) -> Array:
    """Scale all powers until the first limit or budget is just met; only down if power costs."""
    if data.floor is not None:
        filled = _fill(data._replace(floor=None), jnp.maximum(power, data.floor))
        return within_budgets(data.budget, filled, data.floor)
    if data.budget is None:
        load = largest(power)
    else:
        power = _trim(data, power)
        load = jnp.maximum(largest(power), largest(times(data.budget, power)))
    if data.cost is not None:
        return power / jnp.maximum(load, 1)
    return jnp.where(power == load, 1, power / jnp.maximum(load, tiny(load))) * (load > 0)


def _trim(data: Scaled, power: Array) -> Array:
    """Take a small overdraft from the links below their limits, so that the others stay there."""
    free = jnp.where(power < 1, power, 0)
    left = 1 - times(data.budget, power - free)
    over = largest(times(data.budget, free) / jnp.maximum(left, tiny(left)))
    return jnp.where((power < 1) & (over > 1) & (over < 1.25), power / over, power)


def _meet_targets(data: Scaled, power: Array) -> Array:
    """Raise the links that fall short, then move towards the safe powers as far as needed."""

    def needed(power: Array) -> Array:
        result: Array = data.target * interference_at(data, power) / data.direct
        return result

    def raise_short(_: Array, power: Array) -> Array:
        # A link without a minimum must stay silent if it is, since it may have a rival.
        raised = jnp.maximum(power, up(needed(power), len(power)))
        return _fill(data, jnp.where(data.target > 0, raised, power))

    power = lax.fori_loop(0, _REPAIR_STEPS, raise_short, power)
    here, there = power - down(needed(power)), data.safe - down(needed(data.safe))
    # Each share is found by itself: one less the other would lose a share that is tiny.
    there = jnp.maximum(there, 0)
    kept = smallest(jnp.where(here < 0, there / (there - here), 1))
    mixed: Array = kept * power + largest(jnp.where(here < 0, here / (here - there), 0)) * data.safe
    return mixed
