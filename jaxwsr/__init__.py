"""Certified globally optimal transmit powers for interfering wireless links."""

import importlib as _importlib
import typing as _typing
from importlib.metadata import version as _version

if _typing.TYPE_CHECKING:
    from jaxwsr import (
        benchmarks,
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
    from jaxwsr._scoring.rates import rates
    from jaxwsr._scoring.score import score
    from jaxwsr._search.driver import Resources
    from jaxwsr._solve import solve
    from jaxwsr._solve.maximize import maximize
    from jaxwsr._sweep.run import sweep
    from jaxwsr._verification import verify
    from jaxwsr.models._network.feasibility import min_power
    from jaxwsr.models._network.network import Network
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
    "benchmarks",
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
    "verify",
]

# Each name is imported on its first use, so that the command's help need not wait for JAX. Those
# that are not listed here are modules.
_HOMES = {
    "_core.solution": "Solution",
    "_objectives": "GlobalEfficiency MinEfficiency MinRate ProportionalFair SumEfficiency SumRate",
    "_scoring.rates": "rates",
    "_scoring.score": "score",
    "_search.driver": "Resources",
    "_solve": "solve",
    "_solve.maximize": "maximize",
    "_sweep.run": "sweep",
    "_verification": "verify",
    "models._network.feasibility": "min_power",
    "models._network.network": "Network",
    "scheduling._time_share": "time_share",
}


def _load(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'jaxwsr' has no attribute {name!r}")
    home = next((home for home, names in _HOMES.items() if name in names.split()), None)
    module = _importlib.import_module(f"jaxwsr.{home or name}")
    globals()[name] = getattr(module, name) if home else module
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not _typing.TYPE_CHECKING:  # A type checker would otherwise accept any misspelt name.
    __getattr__ = _load
