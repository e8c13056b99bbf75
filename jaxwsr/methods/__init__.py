"""Settings of the methods. Pass one to `jaxwsr.solve` as ``method``, in place of its name.

`perron_weights` is a closed form from the paper behind `Spectral`.
"""

from jaxwsr.methods._dinkelbach import Dinkelbach
from jaxwsr.methods._mixed.method import Mmp, Monotonic
from jaxwsr.methods._polyblock.method import Polyblock
from jaxwsr.methods._sinr.method import Sinr
from jaxwsr.methods._sit.method import Sit
from jaxwsr.methods._spectral.method import Spectral
from jaxwsr.methods._spectral.perron import PerronWeights, perron_weights

__all__ = [
    "Dinkelbach",
    "Mmp",
    "Monotonic",
    "PerronWeights",
    "Polyblock",
    "Sinr",
    "Sit",
    "Spectral",
    "perron_weights",
]
