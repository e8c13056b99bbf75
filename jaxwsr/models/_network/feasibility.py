"""Which SINR targets can be met, and with how little power.

Targets ``t`` ask for ``p >= B p + v``, with ``B = t cross / direct`` and ``v = t / direct``. Some
power meets them just when the spectral radius of B is below 1, and then ``(I - B)⁻¹ v`` is the
least such power in every link (Weeraddana et al. 2011, Section IV-A).

With multicast, each choice of one receiver for each link gives such a system. The least power and
the spectral radius are the largest over all choices. A floor on a power acts as one more receiver,
which hears no interference.
"""

from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arithmetic import enable_float64
from jaxwsr._core.checks import Numbers
from jaxwsr._core.coupled import solve_coupled
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network, per_link_argument

_Result = TypeVar("_Result")


class MinPower(NamedTuple):
    """What `min_power` returns, with the batch's shape in front.

    Attributes:
        power: The least powers that meet the targets and keep to the floor and the levels,
            whatever the other limits; infinite if none do.
        feasible: Whether those powers keep the network's power limits, up to rounding.
        spectral_radius: Below 1 just when enough power would meet the targets.
    """

    power: Numbers
    feasible: Numbers
    spectral_radius: Numbers


def min_power(network: Network, sinr: ArrayLike) -> MinPower:
    """Return the least powers that give each link at least the target ``sinr[..., link]``.

    Targets are linear SINRs, before the SINR gap. One above the ``sinr_cap`` cannot be met. The
    network's minimum rates play no part. It works under ``jit`` and ``vmap``. Outside them it
    returns float64 NumPy.

    Example:
        >>> network = Network([[1.0, 0.5], [0.5, 1.0]], noise=0.25, max_power=1.0)
        >>> min_power(network, 1.0)
        MinPower(power=array([0.5, 0.5]), feasible=array(True), spectral_radius=array(0.5))
    """
    targets = per_link_argument(network, "sinr", sinr)
    least: MinPower = precisely(_min_power, network, targets)
    return least


def precisely(function: Callable[..., _Result], *arguments: object) -> _Result:
    """Call a JAX function. Outside a transformation, work in float64 and return NumPy."""
    if checks.is_traced(arguments):
        return function(*arguments)
    host = jax.devices("cpu")[0] if jax.default_backend() == "tpu" else None
    with enable_float64(True), jax.default_device(host) if host else nullcontext():
        result: _Result = jax.tree.map(np.asarray, function(*arguments))
        return result


@jax.jit
def _min_power(network: Network, targets: Array) -> MinPower:
    network, blocks = signals.split_infinite(network)
    direct, cross = signals.split_gains(network)
    batch = np.broadcast_shapes(network.batch_shape, targets.shape[:-1])
    alone = signals.at_receivers(network, targets) / jnp.where(direct > 0, direct, 1)
    members = signals.members(network)
    alone = jnp.broadcast_to(alone[..., members], batch + members.shape)
    coupling = alone[..., None] * cross[..., members, :]
    limits = network._limits
    least = jnp.broadcast_to(limits.least(), (*batch, network.links))
    blocked = signals.blocked_by(blocks, targets + least)
    deaf = ((targets > 0) & ((signals.worst(network, direct) == 0) | blocked)).any(-1)
    if network.power_levels is None:
        solve = jnp.vectorize(_solve_above, signature="(m,k,k),(m,k),(k)->(k),()")
        power, exists = solve(coupling, alone, least)
    else:
        solve = jnp.vectorize(_solve_on_levels, signature="(m,k,k),(m,k),(k),(n,k)->(k),()")
        power, exists = solve(coupling, alone, least, limits.choices())
    radius = jnp.vectorize(_spectral_radius, signature="(m,k,k)->()")(lax.stop_gradient(coupling))
    rounding = 1 + 64 * network.links * np.finfo(power.dtype).eps
    exists &= ~deaf & (targets <= rounding * network.sinr_cap).all(-1)
    shares, limits = limits.rows()
    within = (power <= rounding * network.max_power).all(-1)
    within &= ((shares * power[..., None, :]).sum(-1) <= rounding * limits).all(-1)
    power = jnp.where(exists[..., None], power, jnp.inf)
    return MinPower(power, exists & within, jnp.where(deaf, jnp.inf, radius))


def most_switches(members: int, links: int) -> int:
    """Limit the rounds of choosing receivers. A few are usual; rounding could make them cycle."""
    return 16 + members * links


def _solve_above(coupling: Array, alone: Array, floor: Array) -> tuple[Array, Array]:
    couplings = jnp.concatenate([coupling, jnp.zeros_like(coupling[:1])])
    power, exists = solve_for_all(couplings, jnp.concatenate([alone, floor[None]]))
    return jnp.where(power < floor, floor, power), exists


def _solve_on_levels(
    coupling: Array, alone: Array, least: Array, choices: Array
) -> tuple[Array, Array]:
    """Raise each link to the first level that it needs, and repeat. No solution lies lower."""
    rounding = 1 + (len(least) + 8) * np.finfo(alone.dtype).eps
    fixed = lax.stop_gradient((coupling, alone, least, choices))

    def power_at(level: Array, choices: Array) -> Array:
        return jnp.take_along_axis(choices, level[None], 0, mode="clip")[0]

    def raised(state: tuple[Array, Array]) -> tuple[Array, Array]:
        (coupling, alone, _, choices), (level, _) = fixed, state
        needed = (alone + (coupling * power_at(level, choices)).sum(-1)).max(0)
        return jnp.maximum(level, (choices * rounding < needed).sum(0)), level

    first = (fixed[3] < fixed[2]).sum(0)
    level, _ = lax.while_loop(lambda state: (state[0] > state[1]).any(), raised, (first, first - 1))
    return power_at(level, choices), (level < len(choices)).all()


def solve_for_all(coupling: Array, alone: Array, level: Array | int = 1) -> tuple[Array, Array]:
    """Solve for all receivers ``[member, link]``: switch to the neediest, and repeat."""
    members, links = alone.shape
    if members == 1:
        return solve_coupled(coupling[0], alone[0], level)
    link = jnp.arange(links)

    def switch(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        chosen, rounds, _ = state
        power, exists = solve_coupled(coupling[chosen, link], alone[chosen, link], level)
        needed = alone + (coupling * power).sum(-1)
        short = needed.max(0) > needed[chosen, link] * (1 + links * np.finfo(power.dtype).eps)
        short &= exists & (rounds < most_switches(members, links))
        return jnp.where(short, needed.argmax(0), chosen), rounds + 1, short.any()

    start = alone.argmax(0), jnp.array(0), jnp.array(True)
    chosen, _, _ = lax.while_loop(lambda state: state[2], switch, start)
    return solve_coupled(coupling[chosen, link], alone[chosen, link], level)


def _spectral_radius(coupling: Array) -> Array:
    """Bisect on the pivots' signs, since a TPU has no eigenvalue routine.

    Positive floats are ordered like their bit patterns, so each step settles one bit.
    """
    width = 8 * coupling.dtype.itemsize
    one = jnp.ones((), f"int{width}")

    def settle(step: Array, bits: Array) -> Array:
        trial = bits | one << (width - 2 - step).astype(one.dtype)
        radius = lax.bitcast_convert_type(trial, coupling.dtype)
        _, above = solve_for_all(coupling, jnp.full_like(coupling[..., 0], radius), radius)
        return jnp.where(above | ~jnp.isfinite(radius), bits, trial)

    bits = lax.fori_loop(0, width - 1, settle, 0 * one)
    radius = lax.bitcast_convert_type(bits, coupling.dtype)
    return jnp.where(radius < np.finfo(coupling.dtype).tiny, 0, radius)
