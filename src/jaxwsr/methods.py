"""Settings of the methods. Pass one to `jaxwsr.solve` as ``method``, in place of its name."""

from jaxwsr._efficiency.dinkelbach import Dinkelbach
from jaxwsr._mixed.settings import Mmp, Monotonic
from jaxwsr._published.settings import Sinr, Spectral
from jaxwsr._sit.settings import Sit

__all__ = ["Dinkelbach", "Mmp", "Monotonic", "Sinr", "Sit", "Spectral"]
