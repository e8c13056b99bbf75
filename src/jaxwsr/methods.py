"""Settings of the methods. Pass one to `jaxwsr.solve` as ``method``, in place of its name."""

from jaxwsr._published.settings import Sinr, Spectral

__all__ = ["Sinr", "Spectral"]
