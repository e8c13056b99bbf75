"""Certified globally optimal transmit powers for interfering wireless links."""

from importlib.metadata import version as _version

from jaxwsr import (
    channels,
    files,
    heuristics,
    learn,
    methods,
    models,
    plot,
    regions,
    results,
    scheduling,
)
from jaxwsr._feasibility import min_power
from jaxwsr._maximize import maximize
from jaxwsr._network import Network, rates
from jaxwsr._objectives import (
    GlobalEfficiency,
    MinEfficiency,
    MinRate,
    ProportionalFair,
    SumEfficiency,
    SumRate,
)
from jaxwsr._score import score
from jaxwsr._search.driver import Resources
from jaxwsr._solution import Solution
from jaxwsr._solve import solve
from jaxwsr._sweep.run import sweep
from jaxwsr._time_share.schedule import time_share

__version__ = _version("jaxwsr")

__all__ = [
    "GlobalEfficiency",
    "MinEfficiency",
    "MinRate",
    "Network",
    "ProportionalFair",
    "Resources",
    "Solution",
    "SumEfficiency",
    "SumRate",
    "channels",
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
    "results",
    "scheduling",
    "score",
    "solve",
    "sweep",
    "time_share",
]
