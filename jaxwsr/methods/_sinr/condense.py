"""Local search by successive geometric programs. Nothing here affects a bound's truth."""

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import times, tiny, total, transposed_times
from jaxwsr.methods._sinr.boxes import filled
from jaxwsr.methods._sinr.least_power import LeastPower, extra_for, raised
from jaxwsr.models._network.interference import charges, interference_at, sinr_at
from jaxwsr.models._network.scaled import Scaled

# Steps on each program. It starts from the last one's answer, so it needs few.
_STEPS = 6

# The powers, the exponents with the multipliers of the SINR limits added, and the budgets' prices.
_State = tuple[Array, Array, Array | None]


def condense(data: Scaled, least: LeastPower, high: Array, start: Array, programs: int) -> Array:
    """Climb from ``start``, among the powers whose SINRs lie between ``least.sinr`` and ``high``.

    Each program maximises ``Σ m log sinr``, with ``m = w sinr / (1 + sinr)`` at the last answer
    (Weeraddana, Algorithm 3; Tan, Algorithm 2). Its steps iterate the first-order conditions
    ``p = m / cost``, raising m for a link that is too low and lowering it for one that is too high.
    """
    small = tiny(start)

    def exponents(power: Array) -> Array:
        sinr = jnp.clip(sinr_at(data, power), least.sinr, high)
        slope: Array = (data.weight + 1e-6 * (least.sinr > 0)) * sinr / (1 + sinr)
        return slope

    def program(_: Array, state: _State) -> _State:
        wanted = exponents(state[0])

        def step(_: Array, state: _State) -> _State:
            power, exponent, price = state
            interference = interference_at(data, power)
            per_sinr = exponent / (data.direct * power / interference + small)
            exponent = jnp.clip(wanted, per_sinr * least.sinr, per_sinr * high)
            cost = charges(data, exponent, interference)
            if price is not None:
                cost += transposed_times(data.budget, price)
            power = jnp.minimum(exponent / cost, 1)
            if price is not None:
                price = price * times(data.budget, power)
            return filled(data, power), exponent, price

        solved: _State = lax.fori_loop(0, _STEPS, step, state)
        return solved

    exponent, price = exponents(start), None
    if data.budget is not None:
        # At an optimum, the prices of all limits add up to this.
        price = total(exponent / interference_at(data, start)) * jnp.ones_like(data.budget[:, 0])
    power = lax.fori_loop(0, programs, program, (start, exponent, price))[0]
    return raised(
        data, least, extra_for(data, least, jnp.minimum(sinr_at(data, power), high), power)
    )
