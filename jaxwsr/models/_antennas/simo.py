"""The interference channel with several antennas at each receiver."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import link_numbers, log1p, relative_error, tiny, total, up
from jaxwsr._core.arrays import Floats, Indices, array_module
from jaxwsr._core.checks import Numbers
from jaxwsr.models._antennas.base import AntennaModel, MmseSystem, solution_fields, squared_norm
from jaxwsr.models._system import Rates


class Simo(AntennaModel):
    """Links with one transmit antenna and an MMSE receiver of several. ``x`` is the powers.

    ::

        sinr[k] = p[k] h[k, k]ᴴ (noise[k] I + Σ_j≠k p[j] h[k, j] h[k, j]ᴴ)⁻¹ h[k, k]

    A solution's ``details["beamformers"]`` holds the receive filters, ``[..., link, antenna]``, of
    norm 1. Receiver k multiplies what it hears by its filter's conjugate.

    Args:
        channels: Complex amplitudes h, ``[..., rx, tx, antenna]``.
        noise: Noise power at each antenna of a receiver, ``[..., link]``.
        max_power: This and the other limits are as for `jaxwsr.Network`.
    """

    def _rates_at(self, x: Numbers) -> Numbers:
        xp, links = array_module(x), self.links
        channels = self.channels / np.sqrt(self.noise * np.ones(links))[..., None, None]
        loud = channels * (x[..., None, :] * (1 - np.eye(links)))[..., None]
        unwanted = (loud[..., None] * channels[..., None, :].conj()).sum(-3)
        direct = np.diagonal(channels, axis1=-3, axis2=-2).mT
        filters = xp.linalg.solve(unwanted + np.eye(channels.shape[-1]), direct[..., None])[..., 0]
        return xp.log1p(x * (direct.conj() * filters).sum(-1).real / self.sinr_gap) / math.log(2)


class Channels(NamedTuple):
    """The scaled channels, ``[tx, antenna, rx]``, and one over the SINR gap."""

    real: Numbers
    imaginary: Numbers
    per_gap: Numbers


def simo_rates(data: Channels, low: Array, high: Array) -> Rates:
    """Bound each SINR by a least-squares problem, which any coefficients c bound from above::

        hᴴ (I + Σ p_j h_j h_jᴴ)⁻¹ h  =  min |h - Σ p_j c_j h_j|² + Σ p_j |c_j|²

    So only the right side's evaluation needs care about rounding, and the search for c needs none.
    """
    links, antennas = data.real.shape[:2]
    channels = lax.complex(data.real, data.imaginary)
    own = link_numbers(low)[:, None] == link_numbers(low)
    power = jnp.where(own, 0, low[:, None])
    coefficient = _coefficients(channels, own, power)

    amount = jnp.where(own, 1, power * coefficient)[:, None]
    residual = total(amount * channels)
    error = 2 * relative_error(low, links) * total(_size(amount) * _size(channels))
    penalty = total(power * _square(coefficient))
    loose = (jnp.abs(residual.real) + error) ** 2 + (jnp.abs(residual.imag) + error) ** 2
    above = up(up(total(loose) + penalty, links + antennas) * high * data.per_gap)
    estimate = (total(_square(residual)) + penalty) * high * data.per_gap
    return Rates(up(log1p(above)), log1p(estimate), above)


def _coefficients(channels: Array, own: Array, power: Array) -> Array:
    """Return ``-c[tx, rx]``, by modified Gram-Schmidt with the penalty as further rows."""
    links = len(channels)
    top = jnp.where(own, 1, power)[:, None] * channels
    bottom = jnp.broadcast_to(own[:, :, None], (links, *power.shape)).astype(top.dtype)
    columns = jnp.concatenate([top, bottom], axis=1)
    metric = jnp.concatenate([jnp.ones_like(top[0].real), power])

    def sweep(j: Array, columns: Array) -> Array:
        pivot = jnp.where(own[j], 0, columns[j])
        weighted = metric * pivot.conj()
        overlap = total(jnp.swapaxes(weighted * columns, 0, 1))
        share = overlap * (1 / (total(metric * _square(pivot)) + tiny(power)))
        return columns - share[:, None] * pivot

    columns = lax.fori_loop(0, links, sweep, columns)
    return total(jnp.where(own[:, None], columns[:, -links:], 0))


def _square(z: Array) -> Array:
    return z.real**2 + z.imag**2


def _size(z: Array) -> Array:
    return jnp.abs(z.real) + jnp.abs(z.imag)


class SimoSystem(MmseSystem[Channels]):
    """A flat batch of SIMO channels."""

    rates_over = staticmethod(simo_rates)

    def data(self, index: Indices) -> Channels:
        model = self.take(index)
        channels = self.scaled_channels(index, model).transpose(0, 2, 3, 1)
        return Channels(channels.real, channels.imag, 1 / model.sinr_gap)

    def _fields(self, index: Indices, model: AntennaModel, x: Floats) -> dict[str, Numbers]:
        """The filter is the residual of the least-squares problem, which QR finds stably."""
        channels, links = model.channels, self.links
        noise, power, antennas = model.noise, np.nan_to_num(x), channels.shape[-1]
        loudness = np.sqrt(power[:, None] / noise[..., None] * (1 - np.eye(links)))
        direct = np.diagonal(channels, axis1=1, axis2=2).mT
        system = np.zeros((len(x), links, antennas + links, links + 1), complex)
        system[..., :antennas, :-1] = (loudness[..., None] * channels).mT
        system[..., antennas:, :-1] = np.eye(links)
        system[..., :antennas, -1] = direct
        basis, triangle = np.linalg.qr(system)
        filters = basis[..., :antennas, -1] * triangle[..., -1, -1:]
        norm = np.sqrt(squared_norm(filters))[..., None]
        filters = np.where(norm > 0, filters / np.where(norm > 0, norm, 1), np.eye(antennas)[0])
        # The SINR that these filters attain errs only by the square of their error.
        heard = np.abs(np.einsum("nkm,nkjm->nkj", filters.conj(), channels)) ** 2 * power[:, None]
        unwanted = noise + (heard * (1 - np.eye(links))).sum(2)
        return solution_fields(model, x, np.diagonal(heard, axis1=1, axis2=2) / unwanted, filters)
