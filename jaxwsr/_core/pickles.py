"""Keep users' pickles loading. A pickle names the private module that defined each class."""

import importlib
import sys
import types

# Each of today's modules, and those of a release whose public classes and functions it has.
_MOVED = {
    "_core.solution": "_solution",
    "_scoring.score": "_score",
    "_solve.maximize": "_maximize",
    "methods": "_efficiency.dinkelbach _mixed.settings _published.settings _sit.settings",
    "models": "_models.aloha _models.miso _models.simo _region.han_kobayashi _region.joint "
    "_region.model _region.relay",
    "models._network.feasibility": "_feasibility",
    "models._network.network": "_network.network",
    "models._network.signals": "_network.signals",
    "models._regions.structure": "_region.structure",
    "scheduling._time_share": "_time_share.schedule",
}


def register_old_modules() -> None:
    """Let each old name be imported, along with the package that it was in."""
    for new, names in _MOVED.items():
        for old in names.split():
            for name in old, old.split(".")[0]:
                sys.modules.setdefault(f"jaxwsr.{name}", _stand_in(name, new))


def _stand_in(old: str, new: str) -> types.ModuleType:
    """Return a module that imports the new one only when a pickle looks into it."""

    def find(name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module(f"jaxwsr.{new}"), name)

    module = types.ModuleType(f"jaxwsr.{old}")
    vars(module)["__getattr__"] = find
    return module
