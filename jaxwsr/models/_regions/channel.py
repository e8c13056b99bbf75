"""What the coding schemes for the Gaussian interference channel share."""

import abc
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.checks import Numbers
from jaxwsr.models._base import Core, PoweredModel, refuse_tracers
from jaxwsr.models._network.network import Network
from jaxwsr.models._regions.model import RateRegion, RegionModel

_ARGUMENTS = ("gains", "noise", "max_power", "total_power", "budget", "min_rate")


class Scheme(NamedTuple):
    """A rate region, apart from the channel. The last three fields are those of `RateRegion`.

    Attributes:
        receiver: ``[term]``, where each capacity is measured.
        wanted: ``[term, power]``, 1 for the powers that are its signal.
        unwanted: Likewise for those that it hears as noise.
    """

    receiver: Indices
    wanted: Floats
    unwanted: Floats
    constraints: tuple[Floats, Floats]
    sent_by: Indices
    union: Mask | None = None


class InterferenceChannel(RegionModel, PoweredModel):
    """The gains and the limits of a `Network`, with receivers that do more than bear the noise."""

    gains: Numbers
    _network: Network

    def __init__(
        self,
        gains: ArrayLike,
        noise: ArrayLike,
        max_power: ArrayLike,
        *,
        total_power: ArrayLike | None = None,
        budget: tuple[ArrayLike, ArrayLike] | None = None,
        min_rate: ArrayLike = 0,
    ) -> None:
        given = gains, noise, max_power, total_power, budget, min_rate
        refuse_tracers(type(self).__name__, given)
        network = Network(*given[:3], total_power=total_power, budget=budget, min_rate=min_rate)
        scheme = self._scheme(network.links)
        remedy = f"{type(self).__name__} needs finite gains; only a Network takes others"
        checks.refuse("gains", network.gains, np.isinf(network.gains), remedy)
        vars(self).update({name: getattr(network, name) for name in _ARGUMENTS})
        vars(self).update(_network=network, _general=_region_of(network, scheme))

    @staticmethod
    @abc.abstractmethod
    def _scheme(links: int) -> Scheme:
        """Return the scheme for this many links, or refuse them."""

    def _cores(self) -> dict[str, Core]:
        return {"gains": (self.links, self.links)} | super()._cores()


def _region_of(network: Network, scheme: Scheme) -> RateRegion:
    heard = network.gains[..., scheme.receiver[:, None], scheme.sent_by]
    shares, limits = network._limits.rows()
    return RateRegion(
        heard * scheme.wanted,
        heard * scheme.unwanted,
        (network.noise * np.ones(network.links))[..., scheme.receiver],
        network.max_power,
        constraints=scheme.constraints,
        union=scheme.union,
        sent_by=scheme.sent_by,
        budget=(shares[..., scheme.sent_by], limits) if limits.shape[-1] else None,
        min_rate=network.min_rate,
    )
