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
from jaxwsr._core.pickles import register_old_modules as _register_old_modules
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
from jaxwsr.models._network.feasibility import min_power
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.signals import rates
from jaxwsr.scheduling._time_share import time_share

__version__ = _version("jaxwsr")
_register_old_modules()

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
