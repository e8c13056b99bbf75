"""Geometric programs in the powers, for one scaled instance."""

from jax import Array, lax

from jaxwsr.heuristics._instance import Instance, capped_ratio
from jaxwsr.heuristics._roots import meet_budgets, no_prices

# The powers, and the prices of the budgets.
_State = tuple[Array, Array]
# Each condensed program starts from the last one's answer, so it needs few steps.
_WARM_STEPS = 20


def high_sinr(instance: Instance, start: Array, *, iterations: int) -> Array:
    return _solve(instance, instance.weight, (start, no_prices(instance)), iterations)[0]


def condensation(instance: Instance, start: Array, *, iterations: int) -> Array:
    def condense(_: Array, state: _State) -> _State:
        sinr = instance.sinr(state[0])
        return _solve(instance, instance.weight * sinr / (1 + sinr), state, _WARM_STEPS)

    power: Array = lax.fori_loop(0, iterations, condense, (start, no_prices(instance)))[0]
    return power


def _solve(instance: Instance, exponent: Array, first: _State, steps: int) -> _State:
    """Maximise ``Σ exponent[k] log sinr[k]``, which is concave in the logarithms of the powers.

    The tangent of ``-log interference`` lies below it. So each step maximises the lower bound
    ``Σ exponent[k] log p[k] - cost[k] p[k]`` in closed form, and the objective rises to its
    maximum. Filling the limits takes at once the one direction in which the steps would crawl.
    """

    def step(_: Array, state: _State) -> _State:
        power, prices = state
        cost = instance.charges(exponent / instance.interference(power))
        power, prices = meet_budgets(
            instance, lambda tax: capped_ratio(exponent, cost + tax), prices
        )
        return instance.filled(power), prices

    last: _State = lax.fori_loop(0, steps, step, first)
    return last
