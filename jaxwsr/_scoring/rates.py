"""The rates that a user's powers or beams give."""

from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr._core.tensors import takes_tensors
from jaxwsr.models._antennas.beams import checked_beams
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network


@takes_tensors
def rates(network: Network | MisoDownlink | Multicarrier, power: ArrayLike) -> Numbers:
    """Return each link's rate in bit, ``[..., link]``.

    It works under ``jit``, ``vmap`` and ``grad``. Outside them it returns float64 NumPy, or for a
    torch tensor of powers, a tensor with their gradient.

    Args:
        network: A network, a `jaxwsr.models.MisoDownlink` or a `jaxwsr.models.Multicarrier`.
        power: ``[..., link]``; for a downlink, complex beams ``[..., user, antenna]``, and for a
            multicarrier model ``[..., channel, link]``.
    """
    if isinstance(network, MisoDownlink):
        return network._rates_at(checked_beams(network, "beams", power))
    if isinstance(network, Multicarrier):
        return network._rates_at(
            network._flattened("power", checks.nonnegative("power", power, LINEAR))
        )
    return signals.rates(network, power)
