"""Every model and method that `solve` knows."""

from typing import Any

from jaxwsr.methods import _efficiency_recipes as efficiency
from jaxwsr.methods import _own_recipes as own
from jaxwsr.methods import _published_recipes as published
from jaxwsr.methods import _utility_recipes as utility
from jaxwsr.methods._base import Recipe
from jaxwsr.methods._prices import recipe as sum_rate
from jaxwsr.methods._rate_region import recipes as region
from jaxwsr.methods._sit import region as region_sit
from jaxwsr.models._base import Model
from jaxwsr.models._network import Network
from jaxwsr.models._program.problem import Program

MODELS: tuple[type, ...] = (Network, Model, Program)
# ``method="auto"`` takes the first that applies, so the fastest come first.
RECIPES = (
    sum_rate.RECIPE,
    utility.MAX_MIN,
    utility.FAIR,
    efficiency.GLOBAL,
    efficiency.SUM,
    efficiency.ANTENNAS,
    utility.LOOK_AHEAD,
    utility.MMP,
    utility.MONOTONIC,
    efficiency.DINKELBACH,
    *published.RECIPES,
    *own.RECIPES,
    region.RECIPE,
    region_sit.RECIPE,
)


def choose(model: object, objective: object, method: object) -> tuple[Recipe, Any]:
    """Return the recipe that ``method`` names, and its settings."""
    usable = [recipe for recipe in RECIPES if recipe.applies(model, objective)]
    for recipe in usable:
        if isinstance(method, str) and method in ("auto", recipe.name):
            return recipe, recipe.settings()
        if method is not None and isinstance(method, recipe.settings):
            return recipe, method
    task = f"{type(objective).__name__} on this {type(model).__name__}"
    if not usable:
        raise ValueError(f"no method solves {task}; choose another objective")
    names = list(dict.fromkeys(["auto", *(recipe.name for recipe in usable)]))
    raise ValueError(f"method {method!r} does not apply to {task}; use one of {names}")
