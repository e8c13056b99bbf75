"""Keep users' pickles loading. A pickle names the private module that defined each class."""

import sys

# Each module that a release had, and the one that now has its public classes and functions.
_MOVED = {
    "_efficiency.dinkelbach": "methods",
    "_feasibility": "models._network.feasibility",
    "_maximize": "_solve.maximize",
    "_mixed.settings": "methods",
    "_models.aloha": "models",
    "_models.miso": "models",
    "_models.simo": "models",
    "_network.network": "models._network.network",
    "_network.signals": "models._network.signals",
    "_published.settings": "methods",
    "_region.han_kobayashi": "models",
    "_region.joint": "models",
    "_region.model": "models",
    "_region.relay": "models",
    "_region.structure": "models._regions.structure",
    "_score": "_scoring.score",
    "_sit.settings": "methods",
    "_solution": "_core.solution",
    "_time_share.schedule": "scheduling._time_share",
}


def register_old_modules() -> None:
    """Let each old name be imported, along with the package that it was in."""
    for old, new in _MOVED.items():
        for name in old, old.split(".")[0]:
            sys.modules.setdefault(f"jaxwsr.{name}", sys.modules[f"jaxwsr.{new}"])
