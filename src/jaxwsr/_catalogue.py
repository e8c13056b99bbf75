"""Every model and method that `solve` knows."""

from typing import Any

from jaxwsr._efficiency import recipes as efficiency
from jaxwsr._models.base import Model
from jaxwsr._network import Network
from jaxwsr._own import recipes as own
from jaxwsr._own.problem import Program
from jaxwsr._published import recipes as published
from jaxwsr._recipe import Recipe
from jaxwsr._region import recipes as region
from jaxwsr._region import sit as region_sit
from jaxwsr._sum_rate import recipe as sum_rate
from jaxwsr._utility import recipes as utility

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
