"""The methods for any objective on any model, as `solve` is offered them."""

from typing import Any

from jaxwsr._objectives import MinEfficiency, MinRate, ProportionalFair, SumRate
from jaxwsr._search.ledger import Ledger
from jaxwsr.methods._base import Recipe, Run
from jaxwsr.methods._fairness import prove_fair
from jaxwsr.methods._max_min import prove_max_min
from jaxwsr.methods._mixed.method import MixedMethod
from jaxwsr.methods._mixed.rates import FORMULAS, RateProgram
from jaxwsr.methods._mixed.settings import Bisection, Mmp, Monotonic
from jaxwsr.models._aloha import Aloha
from jaxwsr.models._base import Model
from jaxwsr.models._network import Network
from jaxwsr.models._network.rate_bounds import difference_rates
from jaxwsr.models._problem import Utility


def applies(model: Any, objective: Any) -> bool:
    """Tell whether the objective means something on this model."""
    if type(objective) not in FORMULAS:
        return False
    if isinstance(model, Network):
        # Other objectives have no method for such networks, and posing them says so.
        return not isinstance(objective, SumRate) or model._is_plain()
    if not isinstance(model, Model) or model._chooses_rates:
        return False
    return model._has_power or not hasattr(objective, "inefficiency")


def mixed_method(problem: Utility, settings: Bisection | None) -> MixedMethod:
    rates = difference_rates if isinstance(settings, Monotonic) else problem.system.kernel
    return MixedMethod(problem, RateProgram(rates, type(problem.objective)), settings)


def _prove(problem: Utility, ledger: Ledger, run: Run, settings: Bisection | None) -> None:
    run(mixed_method(problem, settings), ledger)


def recipe(name: str, models: Any, objectives: Any, prove: Any, **more: type) -> Recipe:
    """Offer a way to fill the ledger of a `Utility`, for these classes."""

    def fits(model: Any, objective: Any) -> bool:
        kinds = isinstance(model, models) and isinstance(objective, objectives)
        return kinds and applies(model, objective)

    return Recipe(name=name, applies=fits, pose=Utility, prove=prove, **more)


MAX_MIN = recipe("auto", Network | Aloha, MinRate | MinEfficiency, prove_max_min)
FAIR = recipe("auto", Network | Aloha, ProportionalFair, prove_fair)
LOOK_AHEAD = recipe("auto", object, object, _prove)
MMP = recipe("mmp", object, object, _prove, settings=Mmp)
MONOTONIC = recipe("monotonic", Network, object, _prove, settings=Monotonic)
