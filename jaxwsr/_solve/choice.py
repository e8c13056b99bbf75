"""Every method that `solve` knows, and the choice among them."""

from typing import Any

from jaxwsr._objectives import Objective
from jaxwsr._solve.reasons import reason
from jaxwsr._tracking.problem import Problem
from jaxwsr.methods._base import Method
from jaxwsr.methods._blocks.method import PricedBlocks
from jaxwsr.methods._dinkelbach import Dinkelbach
from jaxwsr.methods._interior_point import InteriorPoint
from jaxwsr.methods._levels.method import Levels, PricesAndFlips
from jaxwsr.methods._max_min import MaxMin
from jaxwsr.methods._mixed.filling import WaterFilling
from jaxwsr.methods._mixed.method import LookAhead, Mmp, Monotonic
from jaxwsr.methods._mixed.slopes import Slopes
from jaxwsr.methods._mmse.balancing import Balancing
from jaxwsr.methods._mmse.method import MmsePrices
from jaxwsr.methods._partition.method import Partition
from jaxwsr.methods._planes.multipliers import PricedMinimums
from jaxwsr.methods._planes.network import NetworkPlanes
from jaxwsr.methods._polyblock.method import Polyblock
from jaxwsr.methods._prices.efficiency import EfficiencyPrices
from jaxwsr.methods._prices.method import InterferencePrices
from jaxwsr.methods._rate_region.curved import CurvedRelaxation
from jaxwsr.methods._rate_region.method import LinearRelaxation
from jaxwsr.methods._sinr.method import Sinr
from jaxwsr.methods._sit.method import Sit
from jaxwsr.methods._spectral.method import Spectral
from jaxwsr.models._base import Model
from jaxwsr.models._program.evaluator import Program

# ``method="auto"`` takes the first that applies, so the fastest come first.
METHODS: list[type[Method[Any]]] = [
    Partition,
    PricedBlocks,
    InterferencePrices,
    PricesAndFlips,
    PricedMinimums,
    Levels,
    MaxMin,
    InteriorPoint,
    EfficiencyPrices,
    Slopes,
    NetworkPlanes,
    MmsePrices,
    Balancing,
    WaterFilling,
    LookAhead,
    LinearRelaxation,
    CurvedRelaxation,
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
    if isinstance(model, Model):
        model._check_objective(objective)
    if isinstance(method, Method) and method._applies(model, objective):
        return method
    usable = []
    for kind in METHODS:
        if kind._applies(model, objective):
            if isinstance(method, str) and method in ("auto", kind._algorithm()):
                return kind()
            usable.append(kind._name)

    task, why = "this program", ""
    if isinstance(model, Model):
        task = f"{type(objective).__name__} on this {type(model).__name__}"
        for kind in METHODS:
            if type(method) is kind or (isinstance(method, str) and method == kind._algorithm()):
                method, why = kind._algorithm(), f": {reason(kind, model, objective)}"
        if objective._needs_power and not model._has_power:
            why = ": an efficiency needs transmit powers, and the model has none"
    if not usable:
        raise ValueError(f"no method solves {task}{why}; choose another objective")
    names = list(dict.fromkeys(["auto", *usable]))
    raise ValueError(f"method {method!r} does not apply to {task}{why}; use one of {names}")
