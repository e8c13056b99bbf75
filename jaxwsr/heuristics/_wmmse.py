"""The weighted minimum mean square error iteration, for one scaled instance."""

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr.heuristics._instance import Instance, capped_ratio
from jaxwsr.heuristics._roots import meet_budgets, no_prices


def wmmse(instance: Instance, start: Array, *, iterations: int) -> Array:
    first = start, no_prices(instance)
    power: Array = lax.fori_loop(0, iterations, lambda _, state: step(instance, *state), first)[0]
    return power


def step(instance: Instance, power: Array, budget_prices: Array) -> tuple[Array, Array]:
    """Update the receivers, their weights and the transmitters, and return powers and prices.

    With the first two updates put into the third, link k's amplitude is multiplied by::

        (w[k] direct[k] / interference[k]) / (direct[k] price[k] + Σ_j cross[j, k] price[j] + tax)

    where ``price = w sinr / (signal + interference)``, and is then cut to its limit.
    """
    prices = instance.prices(power)
    # The square root has no finite slope at 0, where a link stays for good.
    on = power > 1e-30
    amplitude = jnp.where(on, jnp.sqrt(jnp.where(on, power, 1)), 0)
    gain = amplitude * instance.weight * instance.direct / instance.interference(power)
    cost = instance.direct * prices + instance.charges(prices)
    return meet_budgets(instance, lambda tax: capped_ratio(gain, cost + tax) ** 2, budget_prices)
