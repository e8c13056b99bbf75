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
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import (
    GlobalEfficiency,
    MinEfficiency,
    MinRate,
    ProportionalFair,
    SumEfficiency,
    SumRate,
)
from jaxwsr._scoring.score import score
from jaxwsr._search.driver import Resources
from jaxwsr._solve import solve
from jaxwsr._solve.maximize import maximize
from jaxwsr._sweep.run import sweep
from jaxwsr.models._network import Network, rates
from jaxwsr.models._network.feasibility import min_power
from jaxwsr.scheduling._time_share import time_share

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
