"""The default way to maximise a network's weighted sum rate."""

from jaxwsr._network import Network
from jaxwsr._objectives import PricedRate, SumRate
from jaxwsr._power_control import PowerControl
from jaxwsr._recipe import Recipe, Run
from jaxwsr._search.ledger import Ledger
from jaxwsr._sum_rate.groups import bound_by_groups
from jaxwsr._sum_rate.method import PriceMethod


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
