"""Models other than `jaxwsr.Network`, for `jaxwsr.solve`."""

from jaxwsr.models._aloha import Aloha
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._antennas.miso import Miso
from jaxwsr.models._antennas.simo import Simo
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._regions.han_kobayashi import HanKobayashi
from jaxwsr.models._regions.joint import JointDecoding
from jaxwsr.models._regions.model import RateRegion
from jaxwsr.models._regions.relay import Relay

__all__ = [
    "Aloha",
    "HanKobayashi",
    "JointDecoding",
    "Miso",
    "MisoDownlink",
    "Multicarrier",
    "RateRegion",
    "Relay",
    "Simo",
]
