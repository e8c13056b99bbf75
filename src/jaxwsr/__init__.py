"""Certified globally optimal transmit powers for interfering wireless links."""

from importlib.metadata import version as _version

from jaxwsr import channels, files, heuristics, learn, methods, models, plot, regions, scheduling
from jaxwsr._efficiency.region import efficiency_region
from jaxwsr._feasibility import MinPower, min_power
from jaxwsr._network import Network, rates
from jaxwsr._objectives import (
    GlobalEfficiency,
    MinEfficiency,
    MinRate,
    ProportionalFair,
    SumEfficiency,
    SumRate,
)
from jaxwsr._own.maximize import maximize
from jaxwsr._score import Score, score
from jaxwsr._search.driver import Resources
from jaxwsr._solution import Solution
from jaxwsr._solve import solve
from jaxwsr._sweep.run import sweep
from jaxwsr._time_share.schedule import Schedule, time_share

__version__ = _version("jaxwsr")

__all__ = [
    "GlobalEfficiency",
    "MinEfficiency",
    "MinPower",
    "MinRate",
    "Network",
    "ProportionalFair",
    "Resources",
    "Schedule",
    "Score",
    "Solution",
    "SumEfficiency",
    "SumRate",
    "channels",
    "efficiency_region",
    "files",
    "heuristics",
    "learn",
    "maximize",
    "methods",
    "min_power",
    "models",
    "plot",
    "rates",
    "regions",
    "scheduling",
    "score",
    "solve",
    "sweep",
    "time_share",
]
