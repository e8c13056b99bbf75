"""The optimum as a differentiable function of the problem."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core import checks
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import SumRate
from jaxwsr._scoring import audit
from jaxwsr.heuristics import _instance
from jaxwsr.heuristics._instance import Instance
from jaxwsr.models._antennas.beams import as_network
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network

# A constraint with more than this share of its limit to spare gets no multiplier.
_NEARLY_ACTIVE = 0.05
_NO_MULTIPLIERS = frozenset({"listens_to", "infinite gains", "min_sum_rate"})


def optimal_value(network: Network | MisoDownlink, objective: SumRate, solution: Solution) -> Array:
    """Return ``solution.value`` as a JAX value, with the gradient of the optimum.

    By the envelope theorem that is the gradient of the Lagrangian, with the optimal powers and the
    multipliers of the active constraints held fixed. It covers every array of the network and the
    weights. It holds where the problem was solved, so solve again after you move, and solve tightly
    for a precise gradient. Second derivatives are not the optimum's.

    With ``power_levels``, each link keeps its level, so only ``max_power`` moves the powers. A
    `jaxwsr.models.MisoDownlink` keeps its beamformers, and has a gradient in its complex channels.

    Where optima tie, the optimum has a kink, and this is the gradient of the one that was found. A
    limit of exactly 0, and an instance without a feasible point, get the gradient 0.

    Example:
        >>> import jaxwsr
        >>> network = Network([[1.0, 0.9], [0.9, 3.0]], noise=0.2, max_power=1.0)
        >>> solution = jaxwsr.solve(network)
        >>> slopes = jax.grad(optimal_value)(network, SumRate(), solution)
        >>> print(f"{slopes.max_power:.3f} bit for a unit of power")
        1.353 bit for a unit of power
    """
    model, power = network, None
    if isinstance(network, MisoDownlink):
        audit.require_solution(solution)
        network, power = as_network(network, audit.points_of(network, solution))
    weights = audit.weights_of(network, objective, "optimal_value")
    if unmet := network._restrictions() & _NO_MULTIPLIERS:
        raise ValueError(
            f"optimal_value cannot handle {' and '.join(sorted(unmet))}; differentiate "
            "jaxwsr.rates at the solution's powers, which is right where no constraint binds"
        )
    audit.require_labels(model, objective, solution, 1)
    value = jnp.asarray(solution.value)
    if not checks.is_traced(network, weights):
        return value
    power = audit.usable(solution.x) if power is None else power
    lagrangian: Array = _lagrangians(network, weights, power)
    return value + jnp.where(jnp.isfinite(value), lagrangian - lax.stop_gradient(lagrangian), 0)


@jax.jit
def _lagrangians(network: Network, weights: Array, power: Array) -> Array:
    shape = power.shape[:-1]
    if network.power_levels is not None:
        level = _instance.share_of(power, lax.stop_gradient(network.max_power))
        rates = signals.rates(_instance.over_noise(network), level * network.max_power)
        return jnp.sum(weights * rates, -1)
    instances, unit = _instance.instances_of(network, weights, shape)
    floor = _instance.flat(network._limits.least(), shape, 1)
    return jax.vmap(_lagrangian)(
        instances._replace(
            weight=_instance.flat(weights / math.log(2), shape, 1),
            floor=_instance.share_of(floor, unit),
        ),
        _instance.flat(network.min_rate * np.full(network.links, math.log(2)), shape, 1),
        _instance.share_of(_instance.flat(power, shape, 1), unit),
    ).reshape(shape)


def _lagrangian(instance: Instance, min_rate: Array, power: Array) -> Array:
    multipliers = _multipliers(*lax.stop_gradient((instance, min_rate, power)))
    return instance.value(power) + (multipliers * _slacks(instance, min_rate, power)).sum()


def _slacks(instance: Instance, min_rate: Array, power: Array) -> Array:
    """Return the share that is to spare of each limit, budget, minimum rate and floor.

    A rate has a kink at its cap, so staying on the present side of that counts as a constraint too.
    """

    def surplus(have: Array, least: Array) -> Array:
        return jnp.where(least > _instance.TINY, _instance.ratio(have - least, least), 1)

    beyond = surplus(jnp.log1p(instance.sinr(power)), jnp.log1p(instance.sinr_cap))
    side = jnp.where(instance.sinr(power) > instance.sinr_cap, 1, -1)
    upper = 1 - power, 1 - instance.spending(power)
    lower = surplus(instance.rates(power), min_rate), surplus(power, instance.floor)
    return jnp.concatenate([*upper, *lower, side * beyond])


def _multipliers(instance: Instance, min_rate: Array, power: Array) -> Array:
    """Fit nonnegative multipliers to stationarity and complementary slackness, by least squares.

    The point is optimal only to a tolerance, so neither condition holds exactly. Slopes are taken
    in the logarithms of the powers: links that are off then drop out, and faint ones are in scale.
    """
    slack = _slacks(instance, min_rate, power)
    normals = power * jax.jacobian(_slacks, 2)(instance, min_rate, power)
    system = jnp.vstack([normals.T, jnp.diag(slack.clip(0, 1))])
    target = jnp.concatenate([-power * jax.grad(instance.value)(power), jnp.zeros_like(slack)])

    def fit(active: Array) -> tuple[Array, Array]:
        with jax.default_matmul_precision("highest"):
            fitted = jnp.linalg.lstsq(system * active, target)[0]
        # With all links off the system is zero, for which JAX 0.7 returns NaN.
        return active, jnp.where(active & (system * active).any(), fitted, 0)

    def drop_most_negative(state: tuple[Array, Array]) -> tuple[Array, Array]:
        active, multipliers = state
        return fit(active.at[multipliers.argmin()].set(False))

    first = fit(slack < _NEARLY_ACTIVE)
    return lax.while_loop(lambda state: state[1].min() < 0, drop_most_negative, first)[1]
