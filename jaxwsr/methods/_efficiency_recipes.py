"""The methods for energy efficiency, as `solve` is offered them."""

from jaxwsr._objectives import GlobalEfficiency, MinEfficiency, SumEfficiency
from jaxwsr._search.ledger import Ledger
from jaxwsr.methods import _dinkelbach
from jaxwsr.methods._base import Run
from jaxwsr.methods._mixed.filling import FilledProgram
from jaxwsr.methods._mixed.method import MixedMethod
from jaxwsr.methods._mixed.slopes import SlopedProgram
from jaxwsr.methods._prices.efficiency import EfficiencyMethod
from jaxwsr.methods._utility_recipes import recipe
from jaxwsr.models._antennas.base import AntennaModel
from jaxwsr.models._network import Network
from jaxwsr.models._network.rate_bounds import mixed_rates
from jaxwsr.models._problem import Utility


def _by_prices(problem: Utility, ledger: Ledger, run: Run, _: None) -> None:
    run(EfficiencyMethod(problem), ledger)


def _by_slopes(problem: Utility, ledger: Ledger, run: Run, _: None) -> None:
    run(MixedMethod(problem, SlopedProgram(mixed_rates, SumEfficiency), None), ledger)


def _by_filling(problem: Utility, ledger: Ledger, run: Run, _: None) -> None:
    program = FilledProgram(problem.system.kernel, type(problem.objective))
    run(MixedMethod(problem, program, None), ledger)


GLOBAL = recipe("auto", Network, GlobalEfficiency, _by_prices)
SUM = recipe("auto", Network, SumEfficiency, _by_slopes)
ANTENNAS = recipe(
    "auto", AntennaModel, GlobalEfficiency | SumEfficiency | MinEfficiency, _by_filling
)
DINKELBACH = recipe(
    "dinkelbach", object, GlobalEfficiency, _dinkelbach.prove, settings=_dinkelbach.Dinkelbach
)
