"""Every method that `solve` knows, and the choice among them."""

from typing import Any

from jaxwsr._objectives import Objective
from jaxwsr._search.protocol import Problem
from jaxwsr.methods._base import Method
from jaxwsr.methods._dinkelbach import Dinkelbach
from jaxwsr.methods._interior_point import InteriorPoint
from jaxwsr.methods._levels.method import Levels, PricesAndFlips
from jaxwsr.methods._max_min import MaxMin
from jaxwsr.methods._mixed.filling import WaterFilling
from jaxwsr.methods._mixed.method import LookAhead, Mmp, Monotonic
from jaxwsr.methods._mixed.slopes import Slopes
from jaxwsr.methods._polyblock.method import Polyblock
from jaxwsr.methods._prices.efficiency import EfficiencyPrices
from jaxwsr.methods._prices.method import InterferencePrices
from jaxwsr.methods._rate_region.method import LinearRelaxation
from jaxwsr.methods._sinr.method import Sinr
from jaxwsr.methods._sit.method import Sit
from jaxwsr.methods._spectral.method import Spectral
from jaxwsr.models._base import Model
from jaxwsr.models._program.evaluator import Program

# ``method="auto"`` takes the first that applies, so the fastest come first.
METHODS: list[type[Method[Any]]] = [
    InterferencePrices,
    PricesAndFlips,
    Levels,
    MaxMin,
    InteriorPoint,
    EfficiencyPrices,
    Slopes,
    WaterFilling,
    LookAhead,
    LinearRelaxation,
    Mmp,
    Monotonic,
    Dinkelbach,
    Spectral,
    Sinr,
    Polyblock,
    Sit,
]


def choose(model: Model | Program, objective: Objective, method: object) -> Method[Problem]:
    """Return the method that a user named or passed, if it applies."""
    if isinstance(method, Method) and method._applies(model, objective):
        return method
    usable = []
    for kind in METHODS:
        if kind._applies(model, objective):
            if isinstance(method, str) and method in ("auto", kind._name):
                return kind()
            usable.append(kind._name)

    task = "this program"
    if isinstance(model, Model):
        _refuse_restrictions(model, method)
        task = f"{type(objective).__name__} on this {type(model).__name__}"
    if not usable:
        raise ValueError(f"no method solves {task}; choose another objective")
    names = list(dict.fromkeys(["auto", *usable]))
    raise ValueError(f"method {method!r} does not apply to {task}; use one of {names}")


def _refuse_restrictions(model: Model, method: object) -> None:
    """Name the arguments of a model that the method asked for cannot honour."""
    for kind in METHODS:
        is_named = isinstance(method, str) and method == kind._name != "auto"
        if (is_named or type(method) is kind) and (unmet := model._restrictions() - kind._honours):
            names = " and ".join(sorted(unmet))
            raise ValueError(f"method {kind._name!r} cannot honour {names}; use method='auto'")
