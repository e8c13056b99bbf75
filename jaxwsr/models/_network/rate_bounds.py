"""The interference network, for any objective."""

import math
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import down, log1p, relative_error, times, up
from jaxwsr._search.protocol import Floats, Indices, Mask
from jaxwsr.models._network import Network
from jaxwsr.models._powered import Powered
from jaxwsr.models._system import LogRates, Rates

# No rate in range comes near this many nat.
_LARGEST_RATE = 200


class Gains(NamedTuple):
    """Link k has the SINR ``direct[k] p[k] / (1 + own[k] p[k] + others[k] @ p)``."""

    direct: Any
    own: Any
    others: Any


def mixed_rates(data: Gains, low: Array, high: Array) -> Rates:
    """A rate rises with the link's own power, and falls with every other."""
    sinr = data.direct * high / (1 + data.own * high + times(data.others, low))
    rate = log1p(sinr)
    # A logarithm's relative error is at most that of the SINR, and its own.
    return Rates(up(up(rate), len(low)), rate)


def difference_rates(data: Gains, low: Array, high: Array) -> Rates:
    """A rate is ``log(interference + signal) - log(interference)``, and both parts rise."""
    heard = log1p((data.direct + data.own) * high + times(data.others, high))
    unwanted = log1p(data.own * low + times(data.others, low))
    above = up(up(heard), len(low)) - down(down(unwanted), len(low))
    return Rates(above + relative_error(above) * heard, heard - unwanted)


class NetworkSystem(Powered):
    """A flat batch of networks."""

    kernel = staticmethod(mixed_rates)

    def __init__(self, network: Network, wanted: Mask) -> None:
        if not network._is_plain():
            raise ValueError(
                "the network has an infinite gain or listens_to, which this objective and method "
                "do not support; use SumRate with method='auto'"
            )
        super().__init__(network, wanted)

    def take(self, index: Indices) -> Network:
        return self.network(index)

    def data(self, index: Indices) -> Gains:
        scaled = self.control.scaled(index)
        own = np.diagonal(scaled.cross, axis1=1, axis2=2)
        return Gains(scaled.direct, own, scaled.cross * (1 - np.eye(self.links)))

    def safe(self, index: Indices) -> Floats:
        data = self.control.scaled(index)
        safe: Floats = np.zeros_like(data.direct) if data.safe is None else data.safe
        return safe

    def needs(self, data: Gains, x: Floats, rate: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """The need ``(exp(rate) - 1) I / g`` is a product of two rising convex functions."""
        cross, interference = _heard(data, x)
        per_gain = np.divide(1, data.direct, out=np.zeros_like(x), where=data.direct > 0)
        sinr = np.expm1(np.minimum(rate, _LARGEST_RATE))
        own = slope * (1 + sinr) * interference * per_gain
        jacobian = (sinr * per_gain)[..., None] * cross + own[..., None] * np.eye(self.links)
        return sinr * interference * per_gain, jacobian

    def log_rates(self, data: Gains, x: Floats) -> LogRates:
        """A rate's logarithm is concave and rising in log SINR, which is concave in log power."""
        cross, interference = _heard(data, x)
        sinr = np.where(x > 0, data.direct * x / interference, 1)
        share, rate = sinr / (1 + sinr), np.log1p(sinr)
        slope = share / rate
        bend = slope * np.maximum(slope + share - 1, 0)
        harm, identity = cross * x[:, None] / interference[..., None], np.eye(self.links)

        def curvature(multiplier: Floats) -> Floats:
            weighted = (multiplier * slope)[..., None] * harm
            outer = (identity - harm).mT @ ((multiplier * bend)[..., None] * (identity - harm))
            result: Floats = outer + identity * weighted.sum(1)[:, None] - harm.mT @ weighted
            return result

        jacobian, size = (slope[..., None] * (identity + sign * harm) for sign in (-1, 1))
        return LogRates(np.log(rate / math.log(2)), jacobian, size, curvature)

    def steepness(self, data: Gains) -> Floats:
        steepness: Floats = data.direct / math.log(2)
        return steepness


def _heard(data: Gains, x: Floats) -> tuple[Floats, Floats]:
    """Return all gains that interfere, and the noise plus interference."""
    cross = data.others + data.own[..., None] * np.eye(x.shape[1])
    return cross, 1 + np.einsum("nij,nj->ni", cross, x)
