"""The default way to maximise a network's weighted sum rate."""

from jaxwsr._objectives import PricedRate, SumRate
from jaxwsr._search.ledger import Ledger
from jaxwsr.methods._base import Recipe, Run
from jaxwsr.methods._prices.groups import bound_by_groups
from jaxwsr.methods._prices.method import PriceMethod
from jaxwsr.models._network import Network
from jaxwsr.models._network.system import PowerControl


def _prove(problem: PowerControl, ledger: Ledger, run: Run, _: None) -> None:
    bound_by_groups(problem, ledger, run)
    run(PriceMethod(problem), ledger)


RECIPE = Recipe(
    name="auto",
    applies=lambda model, objective: (
        isinstance(model, Network) and isinstance(objective, SumRate | PricedRate)
    ),
    pose=PowerControl,
    prove=_prove,
)
