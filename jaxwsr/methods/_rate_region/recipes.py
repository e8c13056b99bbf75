"""The method for rate regions, as `solve` is offered it."""

from typing import Any

from jaxwsr._objectives import GlobalEfficiency, MinRate, SumRate
from jaxwsr._search.ledger import Ledger
from jaxwsr.methods._base import Recipe, Run
from jaxwsr.methods._rate_region.method import RegionMethod
from jaxwsr.models._problem import Utility
from jaxwsr.models._regions.model import RegionModel


def applies(model: Any, objective: Any) -> bool:
    return isinstance(model, RegionModel) and isinstance(
        objective, SumRate | MinRate | GlobalEfficiency
    )


def _prove(problem: Utility, ledger: Ledger, run: Run, _: None) -> None:
    run(RegionMethod(problem), ledger)


RECIPE = Recipe(name="auto", applies=applies, pose=Utility, prove=_prove)
