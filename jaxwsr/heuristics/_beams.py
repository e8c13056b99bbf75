"""Beams for a downlink, by formulas that NumPy and JAX can both follow."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import array_module, lowest
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr.heuristics._allocate import allocate, has_minimums
from jaxwsr.heuristics._instance import Instance
from jaxwsr.models._antennas.base import squared_norm
from jaxwsr.models._antennas.beams import as_network
from jaxwsr.models._antennas.downlink import MisoDownlink


class Downlink(NamedTuple):
    """In units that make the noise and the total power 1. A user that is not served has zeros."""

    channels: Numbers
    weight: Numbers

    @property
    def served(self) -> Numbers:
        return squared_norm(self.channels) > 0


_Rule: TypeAlias = Callable[[Downlink], Numbers]


def form_beams(who: str, rule: _Rule, model: MisoDownlink, weights: ArrayLike) -> Numbers:
    """Return a rule's beams at the total power. Minimum rates then move power between them."""
    checks.kind("model", model, MisoDownlink, f"a jaxwsr.models.MisoDownlink to {who}")
    weights = checks.nonnegative("weights", weights, LINEAR)
    shapes = {
        "model": model.batch_shape,
        "weights": checks.per_link("weights", weights, model.links),
    }
    xp, shape = array_module(model, weights), (*checks.common_batch(shapes), model.links)
    amplitude = xp.sqrt(model.total_power)[..., None, None]
    is_served = xp.broadcast_to((weights > 0) | (model.min_rate > 0), shape)
    channels = model._over_noise() * amplitude * is_served[..., None]
    # A user that only has a minimum rate counts as much as all others.
    weight = xp.where(weights > 0, _ratio(weights, (weights * is_served).sum(-1, keepdims=True)), 1)
    downlink = Downlink(channels, weight * is_served)
    with jax.default_matmul_precision("highest"):
        beams = _at_full_power(rule(downlink))
        if not has_minimums(model):
            return beams * amplitude
        # A user whom the rule has switched off may need a direction after all.
        power = squared_norm(beams)
        is_off = power < xp.finfo(power.dtype).eps ** 2
        directions = _unit(xp.where(is_off[..., None], regularized_zero_forcing(downlink), beams))
    power = xp.where(is_off, 0, power) * model.total_power[..., None]
    power = allocate(who, Partial(_unchanged), as_network(model, directions)[0], weights, power)
    return directions * (_root(power) + 0 * power)[..., None]


def maximum_ratio(downlink: Downlink) -> Numbers:
    return _unit(downlink.channels)


def regularized_zero_forcing(downlink: Downlink) -> Numbers:
    served = downlink.served
    return _unit(_regularized(downlink.channels, served * 1.0, served.sum(-1)))


def zero_forcing(downlink: Downlink) -> Numbers:
    """Serve the users of the best weighted rates when alone, as many as there are antennas."""
    xp, (channels, weight) = array_module(downlink), downlink
    rank = (-weight * xp.log1p(squared_norm(channels))).argsort(-1, stable=True).argsort(-1)
    chosen = _unit(channels) * (rank < channels.shape[-1])[..., None]
    directions = _unit(_regularized(chosen, xp.ones_like(weight), xp.zeros(())))
    gain = squared_norm((channels.conj() * directions).sum(-1, keepdims=True))
    return directions * _root(_water_filled(weight, gain))[..., None]


def wmmse(downlink: Downlink, start: Numbers | None, iterations: int) -> Numbers:
    """With the beams' common scale among the unknowns, the power's price has a closed form."""
    channels, weight = downlink
    own = np.eye(channels.shape[-2])

    def step(_: object, beams: Numbers) -> Numbers:
        heard = channels.conj() @ _at_full_power(beams).mT
        wanted = (heard * own).sum(-1)
        signal, unwanted = squared_norm(wanted[..., None]), 1 + squared_norm(heard * (1 - own))
        load = weight * signal / unwanted / (unwanted + signal)
        return _regularized(channels, load, load.sum(-1)) * (weight * wanted / unwanted)[..., None]

    beams = regularized_zero_forcing(downlink) if start is None else start + 0 * channels
    if checks.is_traced(downlink, beams):
        return lax.fori_loop(0, iterations, step, jnp.asarray(beams))
    for number in range(iterations):
        beams = step(number, beams)
    return beams


def _regularized(channels: Numbers, load: Numbers, noise: Numbers) -> Numbers:
    """Return ``(noise I + Σ load_j h_j h_jᴴ)⁻¹ h_k``, by a system in the users or the antennas."""
    xp, (users, antennas) = array_module(channels, load), channels.shape[-2:]
    loaded = channels.conj() * load[..., None]
    # With less noise, channels that depend on each other would make the system singular.
    least = 4 * xp.finfo(channels.dtype).eps * (load * squared_norm(channels)).sum(-1)
    noise = xp.where(least > 0, xp.maximum(noise, least), 1)[..., None, None]
    if antennas < users:
        matrix = channels.mT @ loaded + noise * np.eye(antennas)
        return xp.linalg.solve(matrix, channels.mT).mT
    return xp.linalg.solve(channels @ loaded.mT + noise * np.eye(users), channels)


def _water_filled(weight: Numbers, gain: Numbers) -> Numbers:
    """Return ``max(weight level - 1 / gain, 0)``, which adds up to 1.

    Any set of users would spend it at a level of its own. The best users' have the lowest.
    """
    xp, merit, floor = array_module(weight, gain), weight * gain, _ratio(1, gain)
    is_on = (merit[..., None, :] >= merit[..., None]) & (merit > 0)[..., None, :]
    levels = _ratio(
        1 + (is_on * floor[..., None, :]).sum(-1), (is_on * weight[..., None, :]).sum(-1)
    )
    power = xp.where(merit > 0, weight * lowest(levels)[..., None] - floor, 0)
    # Far below the noise, the difference is lost in rounding, and the best user gets all.
    return xp.where(
        (power > 0).any(-1, keepdims=True), power, merit == merit.max(-1, keepdims=True)
    )


def _unchanged(instance: Instance, start: Array) -> Array:
    return start


def _at_full_power(beams: Numbers) -> Numbers:
    return beams * _ratio(1, _root(squared_norm(beams).sum(-1)))[..., None, None]


def _unit(vectors: Numbers) -> Numbers:
    return vectors * _ratio(1, _root(squared_norm(vectors)))[..., None]


def _root(x: Numbers) -> Numbers:
    """Return 0 for no more than 0, and with a finite gradient. So does `_ratio`."""
    xp = array_module(x)
    return xp.where(x > 0, xp.sqrt(xp.where(x > 0, x, 1)), 0)


def _ratio(above: Numbers, below: Numbers) -> Numbers:
    xp = array_module(above, below)
    return xp.where(below > 0, above / xp.where(below > 0, below, 1), 0)
