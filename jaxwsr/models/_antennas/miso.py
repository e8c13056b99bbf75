"""The two-user interference channel with several antennas at each transmitter."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import log1p, up
from jaxwsr._core.arrays import MARGIN, Floats, Indices, array_module
from jaxwsr._core.checks import Numbers
from jaxwsr.models._antennas.base import AntennaModel, AntennaSystem, solution_fields, squared_norm
from jaxwsr.models._system import Rates


class Miso(AntennaModel):
    """Two links, each with several transmit antennas and one receive antenna.

    ::

        sinr[k] = p[k] |h[k, k]ᴴ b[k]|² / (noise[k] + p[j] |h[k, j]ᴴ b[j]|²),  with j = 1 - k

    ``x`` is ``(p[0], p[1], ζ[0], ζ[1])``. The beamformer ``b[k]`` has norm 1, and points along
    ``ζ[k]`` times the maximum-ratio one plus ``1 - ζ[k]`` times the zero-forcing one. No other
    gives a link more gain for the same leakage, so the bound holds for all beamformers. A
    solution's ``details["beamformers"]`` holds b, ``[..., link, antenna]``.

    Args:
        channels: Complex amplitudes h, ``[..., rx, tx, antenna]``, with two antennas or more.
        noise: Noise power at each receiver, ``[..., link]``.
        max_power: This and the other limits are as for `jaxwsr.Network`.
    """

    @staticmethod
    def _check_shape(shape: tuple[int, ...]) -> None:
        if shape[-2] != 2 or shape[-1] < 2:
            raise ValueError(
                f"channels has shape {shape}, but Miso takes (..., 2, 2, M) with M >= 2 antennas; "
                "for one antenna or for fixed beamformers, use Network"
            )

    def _rates_at(self, x: Numbers) -> Numbers:
        power, mix, noise = x[..., :2], x[..., 2:], self.noise * np.ones(2)
        direct, cross = map(squared_norm, _outgoing(self.channels))
        shared, free = np.moveaxis(_frame(self.channels)[1], -1, 0)
        norm = _norm(Geometry(direct, cross, shared, free), mix)
        signal = power * (direct / noise) * (mix + (1 - mix) * free) ** 2 / norm
        leak = power * (cross / noise[..., ::-1]) * (mix * shared) ** 2 / norm
        return array_module(x).log1p(signal / (1 + leak[..., [1, 0]]) / self.sinr_gap) / math.log(2)


class Geometry(NamedTuple):
    """Each transmitter's channels, ``[tx]``, in scaled units.

    Attributes:
        direct: The gain to its own receiver under maximum ratio, after the SINR gap.
        cross: The largest gain to the other receiver.
        shared: The share of the direct channel's norm that lies along the cross channel.
        free: The share that is orthogonal to it.
    """

    direct: Numbers
    cross: Numbers
    shared: Numbers
    free: Numbers


def miso_rates(data: Geometry, low: Array, high: Array) -> Rates:
    """The gain to a link's own receiver and the leakage to the other both rise with ζ."""

    def sinr(doubt: float) -> Array:
        mix, other = high[2:], low[2:]
        gain = (mix + (1 - mix) * data.free + doubt) ** 2 / _norm(data, mix)
        leak = (other * jnp.maximum(data.shared - doubt, 0)) ** 2 / _norm(data, other)
        unwanted = 1 + (data.cross * low[:2] * leak)[::-1]
        ratio: Array = data.direct * high[:2] * gain / unwanted
        return ratio * (1 + 16 * doubt)

    # The host found the two shares to within an absolute margin.
    above = up(sinr(MARGIN), 64)
    return Rates(up(log1p(above)), log1p(sinr(0)), above)


def _norm(data: Geometry, mix: Array) -> Array:
    """Return the mixture's squared norm, which is at least a half."""
    norm: Array = (mix * data.shared) ** 2 + (mix * data.free + (1 - mix)) ** 2
    return norm


class MisoSystem(AntennaSystem[Geometry]):
    """A flat batch of MISO channels."""

    rates_over = staticmethod(miso_rates)

    def __init__(self, model: AntennaModel, weights: Floats) -> None:
        super().__init__(model, weights)
        self.x_unit = np.hstack([self.x_unit, self.x_unit > 0])

    def data(self, index: Indices) -> Geometry:
        model = self.take(index)
        direct, cross = map(squared_norm, _outgoing(self.scaled_channels(index, model)))
        _, shares = _frame(model.channels)
        return Geometry(direct / model.sinr_gap, cross, *np.moveaxis(shares, -1, 0))

    def _fields(self, index: Indices, model: AntennaModel, x: Floats) -> dict[str, Numbers]:
        channels = model.channels
        basis, shares = _frame(channels)
        power, mix = np.split(np.nan_to_num(x), 2, axis=1)
        weights = mix[..., None] * shares + (1 - mix[..., None]) * np.array([0, 1])
        weights /= np.linalg.norm(weights, axis=-1, keepdims=True)
        beamformers = np.einsum("nkmd,nkd->nkm", basis, weights)
        signal, leak = (
            power * np.abs((each.conj() * beamformers).sum(-1)) ** 2 for each in _outgoing(channels)
        )
        sinr = signal / (model.noise + leak[:, ::-1])
        return solution_fields(model, x, sinr, beamformers)


def _outgoing(channels: Numbers) -> tuple[Numbers, Numbers]:
    """Return each transmitter's channel to its own receiver, and to the other."""
    return channels[..., [0, 1], [0, 1], :], channels[..., [1, 0], [0, 1], :]


def _frame(channels: Numbers) -> tuple[Numbers, Floats]:
    """Return unit vectors along the cross channel and across it, and the direct one's shares."""
    direct, cross = _outgoing(channels)
    basis, triangle = np.linalg.qr(np.stack([cross, direct], axis=-1))
    parts = triangle[..., 1]
    norm = np.hypot(*np.abs(np.moveaxis(parts, -1, 0)))[..., None]
    shares = np.where(norm > 0, np.abs(parts) / np.where(norm > 0, norm, 1), [0.0, 1.0])
    return basis * np.exp(1j * np.angle(parts))[..., None, :], shares
