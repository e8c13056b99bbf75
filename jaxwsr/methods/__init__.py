"""Settings of the methods. Pass one to `jaxwsr.solve` as ``method``, in place of its name."""

from jaxwsr.methods._dinkelbach import Dinkelbach
from jaxwsr.methods._mixed.method import Mmp, Monotonic
from jaxwsr.methods._sinr.method import Sinr
from jaxwsr.methods._sit.method import Sit
from jaxwsr.methods._spectral.method import Spectral

__all__ = ["Dinkelbach", "Mmp", "Monotonic", "Sinr", "Sit", "Spectral"]
