"""Models other than `jaxwsr.Network`, for `jaxwsr.solve`."""

from jaxwsr._models.aloha import Aloha
from jaxwsr._models.miso import Miso
from jaxwsr._models.simo import Simo

__all__ = ["Aloha", "Miso", "Simo"]
