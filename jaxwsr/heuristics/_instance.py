"""A sum-rate problem as heuristics, policies and losses see it: scaled, and differentiable."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core import checks
from jaxwsr._core.arithmetic import stored
from jaxwsr._core.arrays import array_module, highest
from jaxwsr._core.checks import Numbers
from jaxwsr.models._network import signals
from jaxwsr.models._network.interference import capped
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.scaled import Receivers, Scaled, scale

# The derivative of a quotient squares the divisor, and these squares still fit in float32.
TINY, LARGEST_SNR = 1e-18, 1e16


class Instance(Scaled):
    """One scaled problem, with formulas that can be differentiated.

    It has ``direct``, ``cross``, ``weight`` and ``budget``, which may have no rows, and may have a
    ``sinr_cap``, a ``target``, ``receivers``, and ``blocks`` with a ``floor``. The formulas take no
    notice of the blocks. A link that nothing can be gained from has the weight 0. The methods take
    powers as ``[..., link]``, and a batch of problems goes through ``vmap``.
    """

    direct: Array
    cross: Array
    weight: Array
    budget: Array

    def interference(self, power: Array) -> Array:
        """Return the noise and interference at each link's worst receiver."""
        if self.receivers is not None:
            return jnp.asarray(highest(self.heard(power), -2))
        return 1 + matmul(power, self.cross.T)

    def heard(self, power: Array) -> Array:
        """Return that at all receivers of multicast links, ``[..., member, link]``."""
        noise, cross = self.receivers
        heard: Array = noise + jnp.einsum("mkj,...j->...mk", cross, power, precision="highest")
        return heard

    def sinr(self, power: Array) -> Array:
        return self.direct * power / self.interference(power)

    def value(self, power: Array) -> Array:
        """Return the weighted sum rate, in nat."""
        return (self.weight * self.rates(power)).sum(-1)

    def rates(self, power: Array) -> Array:
        return jnp.log1p(capped(self, self.sinr(power)))

    def prices(self, power: Array) -> Array:
        """Return the weighted rate that each receiver loses for a unit more of interference."""
        interference, signal = self.interference(power), self.direct * power
        return self.weight * signal / (interference + signal) / interference

    def charges(self, prices: Array) -> Array:
        """Return what a unit of each transmitter's power costs at the receivers' prices."""
        return matmul(prices, self.cross)

    def spending(self, power: Array) -> Array:
        """Return the share of each budget that is used, ``[..., row]``."""
        return matmul(power, self.budget.T)

    def load(self, power: Array) -> Array:
        """Return the largest share that is used of any limit or budget, ``[..., 1]``."""
        return jnp.expand_dims(highest(jnp.concatenate([power, self.spending(power)], -1)), -1)

    def within_budgets(self, power: Array) -> Array:
        """Scale each link down by as much as the most overdrawn of its budgets requires."""
        overdrawn = jnp.where(self.budget > 0, self.spending(power)[..., None], 1)
        return power / jnp.maximum(highest(overdrawn, -2), 1)

    def filled(self, power: Array) -> Array:
        """Scale all powers until the first limit or budget is just met.

        Scaling up raises every SINR, so it never does harm.
        """
        return capped_ratio(power, self.load(power))


def matmul(left: Array, right: Array) -> Array:
    """Multiply in full precision, where an accelerator would round to TF32 or bfloat16."""
    return jnp.matmul(left, right, precision="highest")


def ratio(top: Array, bottom: Array) -> Array:
    """Return ``top / bottom``, or 0 where ``bottom`` vanishes, with a finite gradient."""
    usable = bottom > TINY
    return jnp.where(usable, top / jnp.where(usable, bottom, 1), 0)


def capped_ratio(top: Array, bottom: Array) -> Array:
    """Return ``min(top / bottom, 1)``, or 0 where both vanish."""
    full = (top >= bottom) & (top > 0)
    return jnp.where(full, 1, jnp.minimum(ratio(top, jnp.where(full, 1, bottom)), 1))


def over_noise(network: Network) -> Network:
    """Return the same network with noise 1, so that no derivative squares a noise near 1e-20."""
    level = lax.stop_gradient(network.noise) if checks.is_traced(network.noise) else network.noise
    level = level * np.ones(network.gains.shape[-2])
    # XLA would merge two divisions by the noise into one by its square, which underflows.
    noise = stored(network.noise / level) if checks.is_traced(level) else network.noise / level
    fields = vars(network) | {
        "gains": network.gains / level[..., None],
        "noise": noise,
        "self_interference": network.self_interference / level,
    }
    return Network(**fields)


def instances_of(
    network: Network, weights: Numbers, shape: tuple[int, ...]
) -> tuple[Instance, Numbers]:
    """Return a batch of this shape as flat instances, and their units of power.

    Outside a JAX transformation the scaling is done in float64.
    """
    xp = array_module(network, weights)
    unit, blocks = network._limits.most(), None
    if checks.is_traced(network.gains) or network._has_infinite_gains():
        network, blocks = signals.split_infinite(network)
    scaled = scale(over_noise(network), unit)
    direct, cross = _within_range(scaled.direct, scaled.cross)
    weights = xp.where(direct > 0, weights, 0)
    heaviest = weights.max(-1, keepdims=True)
    budget = np.zeros((0, network.links)) if scaled.budget is None else scaled.budget

    instances = Instance(
        direct=flat(direct, shape, 1),
        cross=flat(cross, shape, 2),
        weight=flat(weights / xp.where(heaviest > 0, heaviest, 1), shape, 1),
        budget=flat(budget, shape, 2),
    )
    if network._has_cap():
        # An infinite cap would give the gap a gradient of NaN.
        cap = xp.minimum(network.sinr_cap, LARGEST_SNR * network.sinr_gap) / network.sinr_gap
        instances = instances._replace(sinr_cap=flat(cap * np.ones(network.links), shape, 1))
    if checks.is_traced(network.min_rate) or network.min_rate.any():
        target = xp.expm1(xp.minimum(network.min_rate * math.log(2), math.log(LARGEST_SNR)))
        instances = instances._replace(target=flat(target * np.ones(network.links), shape, 1))
    if scaled.receivers is not None:
        noise, cross = scaled.receivers
        _check_range(scaled.direct, cross)
        instances = instances._replace(
            receivers=Receivers(flat(noise, shape, 2), flat(cross, shape, 3))
        )
    if blocks is not None:
        floor = share_of(network._limits.least(), unit)
        instances = instances._replace(
            blocks=flat(1.0 * blocks, shape, 2), floor=flat(floor, shape, 1)
        )
    return instances, flat(unit, shape, 1)


def flat(array: Numbers, shape: tuple[int, ...], core: int) -> Numbers:
    """Spell out the batch axes before the last ``core`` axes, and merge them into one."""
    tail = array.shape[array.ndim - core :]
    full = array_module(array).broadcast_to(array, shape + tail)
    return full.reshape(int(np.prod(shape)), *tail)


def share_of(power: Numbers, unit: Numbers) -> Numbers:
    """Return powers as shares of their units, and 0 for a link that has no power."""
    xp = array_module(power, unit)
    return xp.where(unit > 0, power, 0) / xp.where(unit > 0, unit, 1)


def _within_range(direct: Numbers, cross: Numbers) -> tuple[Numbers, Numbers]:
    """Raise the noise of a receiver whose strongest signal is over `LARGEST_SNR` times as large.

    A path-loss law without a least distance gives a few of those in a large draw. If they are half
    of a network's receivers, the units are taken to be wrong.
    """
    xp = array_module(direct, cross)
    strongest = xp.maximum(direct, highest(cross))
    if xp is np:
        is_over = strongest > LARGEST_SNR
        if not is_over.any():
            return direct, cross
        _check_range(strongest[(is_over.mean(-1) >= 0.5) | np.isinf(strongest).any(-1)])
    noise = xp.maximum(strongest / LARGEST_SNR, 1)
    return direct / noise, cross / noise[..., None]


def _check_range(*gains: Numbers) -> None:
    if not checks.is_traced(gains):
        largest = max(each.max(initial=0) for each in gains)
        if largest > LARGEST_SNR:
            raise ValueError(
                f"gains times max_power is up to {largest:.3g} times the noise, over the limit of "
                f"{LARGEST_SNR:g}; check the units of all three"
            )
