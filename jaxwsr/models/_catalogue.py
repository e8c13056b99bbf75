"""Every model that `solve` knows."""

from typing import Any

from jaxwsr.models._aloha import Aloha, AlohaSystem
from jaxwsr.models._antennas.downlink import DownlinkSystem, MisoDownlink
from jaxwsr.models._antennas.miso import Miso, MisoSystem
from jaxwsr.models._antennas.simo import Simo, SimoSystem
from jaxwsr.models._base import Model
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._multicarrier.system import MulticarrierSystem
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._regions.model import RegionModel
from jaxwsr.models._regions.system import RegionSystem
from jaxwsr.models._system import System

# A subclass has the system of its base, unless it is listed too.
SYSTEMS: dict[type, type[System[Any, Any]]] = {
    Network: NetworkSystem,
    Multicarrier: MulticarrierSystem,
    Aloha: AlohaSystem,
    Simo: SimoSystem,
    Miso: MisoSystem,
    MisoDownlink: DownlinkSystem,
    RegionModel: RegionSystem,
}


def system_of(model: Model) -> type[System[Any, Any]]:
    for kind in type(model).__mro__:
        if kind in SYSTEMS:
            return SYSTEMS[kind]
    raise TypeError(f"the model {type(model).__name__} has no system; list one in SYSTEMS")
