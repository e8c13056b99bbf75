"""Certified globally optimal transmit powers for interfering wireless links."""

from importlib.metadata import version as _version

from jaxwsr import channels, files, heuristics, learn, methods, plot
from jaxwsr._feasibility import MinPower, min_power
from jaxwsr._network import Network, rates
from jaxwsr._objectives import MinRate, ProportionalFair, SumRate
from jaxwsr._score import Score, score
from jaxwsr._search.driver import Resources
from jaxwsr._solution import Solution
from jaxwsr._solve import solve
from jaxwsr._sweep.run import sweep

__version__ = _version("jaxwsr")

__all__ = [
    "MinPower",
    "MinRate",
    "Network",
    "ProportionalFair",
    "Resources",
    "Score",
    "Solution",
    "SumRate",
    "channels",
    "files",
    "heuristics",
    "learn",
    "methods",
    "min_power",
    "plot",
    "rates",
    "score",
    "solve",
    "sweep",
]
