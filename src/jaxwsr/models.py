"""Models other than `jaxwsr.Network`, for `jaxwsr.solve`."""

from jaxwsr._models.aloha import Aloha
from jaxwsr._models.miso import Miso
from jaxwsr._models.simo import Simo
from jaxwsr._region.han_kobayashi import HanKobayashi
from jaxwsr._region.joint import JointDecoding
from jaxwsr._region.model import RateRegion
from jaxwsr._region.relay import Relay

__all__ = ["Aloha", "HanKobayashi", "JointDecoding", "Miso", "RateRegion", "Relay", "Simo"]
